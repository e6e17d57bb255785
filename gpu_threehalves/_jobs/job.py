"""The work of pricing: from a batch's number to its summary."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Sequence

import numpy as np

from .._backends import Array, Backend
from .._backends.engine import Engine
from .._backends.layout import COLUMNS
from .._estimators import Estimator
from .._estimators.path_batch import PathBatch
from .._estimators.policy import Policy, Reduction
from .._formulas.known import KnownMeans
from .._model import Model
from .._sampling.drivers import Batch, Drivers
from .._sampling.observer import Fields
from .._statistics import summary
from .._statistics.summariser import Column, Summariser, Term
from .._statistics.summary import Summary
from .observations import Observation, ObservationPlan, ObservationSampler
from .stencil import Stencil, scenarios_of
from .strata import Strata

_COLUMNS_A_STRIKE = 2  # the payoff and the put control
_SHARED_COLUMNS = 3  # at most: the controls that serve all strikes


@dataclasses.dataclass(frozen=True)
class PricingJob:
    """Figures run over estimators, then over the price and each stencil, then over strikes.

    They are in units of each contract's discount factor in the reference model. With `coarser`, there are no stencils,
    and a figure is that of an estimator less that of its partner on the next level.
    """

    policy: Policy
    estimators: Sequence[Estimator]
    stencils: Sequence[Stencil]
    times: np.ndarray
    drivers: Drivers
    strata: Strata
    engine: Engine
    coarser: Sequence[Estimator] = ()

    @property
    def n_dates(self) -> int:
        return self.times.size

    @property
    def n_scenarios(self) -> int:
        return len(self.scenarios)

    @property
    def members(self) -> list[Estimator]:
        return [*self.estimators, *self.coarser]

    @functools.cached_property
    def scenarios(self) -> list[Model]:
        return scenarios_of(self.policy.reference, self.stencils)

    @property
    def figure_starts(self) -> list[int]:
        """Of each estimator, and then the number of figures."""
        return [0, *itertools.accumulate((1 + len(self.stencils)) * each.n_values for each in self.estimators)]

    @functools.cached_property
    def observations(self) -> ObservationPlan:
        return ObservationPlan(self.policy, self.members, self.scenarios, self.strata)

    @functools.cached_property
    def values_per_path(self) -> int:
        columns = [_COLUMNS_A_STRIKE * each.n_values + _SHARED_COLUMNS for each in self.estimators]
        # An estimator's columns are kept until its last scenario, stratum or partner completes them.
        waiting = len(self.scenarios) - (len(self.strata.each) == 1) + bool(self.coarser)
        kept, in_the_making = sum(columns) * waiting, 2 * max(columns)
        return self.observations.values_per_path(self.drivers, self.engine) + kept + in_the_making

    def bind(self, backend: Backend) -> Callable[[Batch], Summary]:
        return _BoundJob(self, backend)

    def merge(self, first: Summary, second: Summary) -> Summary:
        return summary.merge(first, second)


class _BoundJob:
    """An estimator's columns go into slots: one for each scenario, or one for itself and one for its partner."""

    def __init__(self, job: PricingJob, backend: Backend) -> None:
        self._job, self._backend, self._scenarios, self._members = job, backend, job.scenarios, job.members
        self._sampler = ObservationSampler(backend, job.observations, job.drivers, job.times, job.engine)
        self._known = [job.policy.known, *(KnownMeans(each) for each in self._scenarios[1:])]
        self._figures = [self._figures_of(each) for each in job.estimators]
        self._starts = job.figure_starts
        self._parts = [0] * len(job.estimators)  # how many sets of columns complete each estimator
        for monitoring, members in enumerate(job.observations.members):
            for member in members:
                self._parts[member % len(job.estimators)] += len(self._scenarios) * len(
                    job.observations.strata_of(monitoring)
                )
        self._usual_dates = [np.array(monitoring.dates) for monitoring in job.observations.monitorings]
        # Between two levels, all but the first control are of the last date, and so differ by rounding alone.
        self._most_controls = (1 if job.coarser else COLUMNS - 2) * job.policy.uses(Reduction.CONTROLS)
        self._notes: set[str] = set()

    def _figures_of(self, estimator: Estimator) -> list[list[Term]]:
        """The price, and each stencil."""
        if self._job.coarser:
            return [[Term(slot=0, payoff=0.0, controls=0.0), Term(slot=1, payoff=-1.0, controls=-1.0)]]
        price = [Term(slot=0, payoff=1.0, controls=1.0)]
        return [price, *(self._terms_of(stencil, estimator) for stencil in self._job.stencils)]

    def _terms_of(self, stencil: Stencil, estimator: Estimator) -> list[Term]:
        """Controls are not discounted: the discounted stock ignores the rate, and would leave only rounding to fit."""
        discount, reference = estimator.contract._discount, self._job.policy.reference
        of_reference, bumped = 0.0, []
        for scenario, weight in stencil.weights.items():
            growth = discount(scenario) / discount(reference)
            of_reference += weight * (growth - 1)
            bumped.append(Term(self._scenarios.index(scenario), payoff=weight * growth, controls=weight))
        return [Term(slot=0, payoff=of_reference, controls=0.0), *bumped]

    def __call__(self, batch: Batch) -> Summary:
        job, observations = self._job, self._sampler.start(batch)
        sums = Summariser(self._backend, batch, job.drivers, self._starts[-1], observations.weight)
        slots: list[dict[int, list[Column]]] = [{} for _ in job.estimators]
        waiting = self._parts.copy()
        for observation, fields in observations:
            for number in job.observations.scenarios[observation]:
                paths, weight = (
                    self._paths(number, observation, fields, batch),
                    self._weight(number, observation, fields),
                )
                for member in job.observations.members[observation.monitoring]:
                    is_partner, index = divmod(member, len(job.estimators))
                    slot, columns = number + is_partner, _columns(self._members[member], paths, self._most_controls)
                    slots[index][slot] = _mixed(slots[index].get(slot), weight, columns)
                    waiting[index] -= 1
                    if not waiting[index]:
                        sums.add(self._starts[index], self._figures[index], slots[index], is_drawn=paths.maturity > 0)
                        slots[index] = {}
        return sums.finish(frozenset(self._notes))

    def _paths(self, number: int, observation: Observation, fields: Fields, batch: Batch) -> PathBatch:
        return PathBatch(
            backend=self._backend,
            model=self._scenarios[number],
            policy=self._job.policy,
            known=self._known[number],
            dates=self._sampler.dates[observation],
            usual_dates=self._usual_dates[observation.monitoring],
            size=batch.size,
            fields=fields,
            notes=self._notes,
        )

    def _weight(self, number: int, observation: Observation, fields: Fields) -> Array | float:
        monitoring = self._job.observations.monitorings[observation.monitoring]
        if not monitoring.of_jumps:
            return 1.0
        return self._job.strata.weight(self._scenarios[number], observation.stratum, monitoring.dates[-1], fields)


def _columns(estimator: Estimator, paths: PathBatch, most_controls: int) -> list[Column]:
    controls = estimator.controls(paths)[:most_controls] if most_controls and paths.usual_dates[-1] > 0 else []
    return [Column(paths.backend.upload(values), *known) for values, *known in [estimator.sample(paths), *controls]]


def _mixed(so_far: list[Column] | None, weight: Array | float, columns: list[Column]) -> list[Column]:
    """Add one stratum's part to the values. What is known is the model's, and so the same in every stratum."""
    if so_far is None:
        is_whole = isinstance(weight, float) and weight == 1
        return columns if is_whole else [new._replace(values=weight * new.values) for new in columns]
    return [old._replace(values=old.values + weight * new.values) for old, new in zip(so_far, columns, strict=True)]
