"""The work of pricing: from a batch's number to its summary."""

import dataclasses
import functools
from collections.abc import Callable, Sequence

import numpy as np

from .._backends import Array, Backend
from .._backends.engine import Engine
from .._contracts.base import Contract
from .._contracts.observed import Observed, Policy
from .._formulas.known import KnownMeans
from .._sampling.drivers import Batch, Drivers
from . import summary
from .branches import Branches
from .sights import Sight, SightPlan, SightSampler
from .stencil import Scenario, Stencil, scenarios_of
from .summary import Feature, Summariser, Summary, Term

_FEATURES_A_STRIKE = 2  # the payoff and the put control; other controls serve all strikes


@dataclasses.dataclass(frozen=True)
class PricingJob:
    """Output columns run over contracts, then over the price and each stencil, then over strikes.

    They are in units of each contract's discount factor in the reference model. With `less`, there are no stencils, and
    a column is that of a contract less that of its partner.
    """

    policy: Policy
    contracts: Sequence[Contract]
    stencils: Sequence[Stencil]
    times: np.ndarray
    drivers: Drivers
    branches: Branches
    engine: Engine
    less: Sequence[Contract] = ()

    @property
    def n_dates(self) -> int:
        return self.times.size

    @property
    def scenarios(self) -> list[Scenario]:
        return scenarios_of(self.policy.reference, self.stencils)

    @functools.cached_property
    def sights(self) -> SightPlan:
        return SightPlan(self.policy, [*self.contracts, *self.less], self.scenarios, self.branches)

    @property
    def values_per_path(self) -> int:
        features = [_FEATURES_A_STRIKE * contract._columns + 3 for contract in self.contracts]
        # A contract's features are kept until its last scenario, branch or partner completes them.
        waiting = len(self.scenarios) - (len(self.branches.each) == 1) + bool(self.less)
        kept = sum(features) * waiting
        return self.sights.values_per_path(self.drivers, self.engine) + kept + 2 * max(features)

    def bind(self, backend: Backend) -> Callable[[Batch], Summary]:
        return _BoundJob(self, backend)

    def merge(self, first: Summary, second: Summary) -> Summary:
        return summary.merge(first, second)


class _BoundJob:
    def __init__(self, job: PricingJob, backend: Backend) -> None:
        self._job, self._backend, self._scenarios = job, backend, job.scenarios
        self._sampler = SightSampler(backend, job.sights, job.drivers, job.times, job.engine)
        self._known = {each: KnownMeans(each.model) for each in self._scenarios} | {
            self._scenarios[0]: job.policy.known
        }
        self._figures = [self._terms(contract) for contract in job.contracts]
        self._starts = np.cumsum([0, *((1 + len(job.stencils)) * c._columns for c in job.contracts)]).tolist()
        self._members = [*job.contracts, *job.less]
        self._parts = [0] * len(job.contracts)  # how many sets of features complete each contract
        for view, members in enumerate(job.sights.contracts):
            for member in members:
                self._parts[member % len(job.contracts)] += len(self._scenarios) * len(job.sights.branches_of(view))
        self._usual_dates = [np.array(view.dates) for view in job.sights.views]
        self._notes: set[str] = set()

    def _terms(self, contract: Contract) -> list[list[Term]]:
        """The price, and each stencil.

        Controls are not discounted: the discounted stock ignores the rate, and would leave only rounding to fit.
        """

        def discount(scenario: Scenario) -> float:
            return contract._discount(scenario.model, float(scenario.dates(np.array(contract._dates[-1]))))

        if self._job.less:
            return [[Term(0, 0.0, 0.0), Term(1, -1.0, -1.0)]]
        figures = [[Term(0, 1.0, 1.0)]]
        for stencil in self._job.stencils:
            growth = {each: discount(each) / discount(self._scenarios[0]) for each in stencil.weights}
            own = sum(weight * (growth[each] - 1) for each, weight in stencil.weights.items())
            bumped = [Term(self._scenarios.index(each), w * growth[each], w) for each, w in stencil.weights.items()]
            figures.append([Term(0, own, 0.0), *bumped])
        return figures

    def __call__(self, batch: Batch) -> Summary:
        job, paths = self._job, self._sampler.start(batch)
        moments = Summariser(self._backend, batch, job.drivers, self._starts[-1], paths.weight)
        found: list[dict[int, list[Feature]]] = [{} for _ in job.contracts]
        waiting = self._parts.copy()
        for sight, fields in paths:
            for number in job.sights.scenarios[sight]:
                weight = self._weight(number, sight, fields)
                for member in job.sights.contracts[sight.view]:
                    is_subtracted, index = divmod(member, len(job.contracts))
                    features = self._features(self._members[member], number, sight, fields)
                    slot = number + is_subtracted
                    found[index][slot] = _mixed(found[index].get(slot), weight, features)
                    waiting[index] -= 1
                    if not waiting[index]:
                        is_drawn = job.contracts[index]._dates[-1] > 0
                        moments.add(self._starts[index], self._figures[index], found[index], is_drawn)
                        found[index] = {}
        return moments.finish(frozenset(self._notes))

    def _weight(self, number: int, sight: Sight, fields: dict) -> Array | float:
        if not self._job.sights.views[sight.view].of_jumps:
            return 1.0
        return self._job.branches.weight(self._scenarios[number], sight.branch, fields)

    def _features(self, contract: Contract, number: int, sight: Sight, fields: dict) -> list[Feature]:
        scenario, policy = self._scenarios[number], self._job.policy
        dates, usual = self._sampler.dates(sight), self._usual_dates[sight.view]
        paths = Observed(
            self._backend, scenario.model, policy, self._known[scenario], dates, usual, self._notes, fields
        )
        controls = contract._controls(paths) if policy.control and usual[-1] > 0 else []
        if policy.paired:  # the later ones are of the last date, and differ between partners by rounding alone
            controls = controls[:1]
        features = [contract._sample(paths), *controls]
        return [Feature(self._backend.upload(values), known) for values, known in features]


def _mixed(so_far: list[Feature] | None, weight: Array | float, features: list[Feature]) -> list[Feature]:
    """Add one branch's part to the values. What is known is the model's, and so the same in every branch."""
    if so_far is None:
        is_whole = isinstance(weight, float) and weight == 1
        return features if is_whole else [Feature(weight * values, known) for values, known in features]
    return [Feature(old.values + weight * new.values, old.known) for old, new in zip(so_far, features, strict=True)]
