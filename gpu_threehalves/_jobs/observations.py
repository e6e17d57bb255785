"""The least sampling that shows every estimator its paths in every scenario.

Scenarios share whatever they can. All have the same normals. Those that differ only in rho, rates or jumps have the same
paths of the variance. Those that differ only in the spot have the same observation of them.
"""

import collections
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._backends import Backend
from .._backends.engine import Engine
from .._backends.layout import BY_DATE, DRIVERS
from .._estimators import Estimator
from .._estimators.needs import Hides
from .._estimators.policy import Policy, Reduction
from .._model import Model, dates_in, variance_part, with_spot
from .._sampling.draws import Draws, NormalSource
from .._sampling.drivers import Batch, Drivers
from .._sampling.observer import Fields, JumpStratum, Observer
from .._sampling.samplers import Track, sampler_for, working_values
from .._sampling.table import Lookups
from .strata import Strata

_BY_DATE_TEMPORARIES = 5  # arrays of (date, path) that a payoff may make of those that it reads


class Monitoring(NamedTuple):
    """How an estimator looks at the paths: on which dates, and with the stock's noise hidden up to how many of them."""

    dates: tuple[float, ...]
    hidden: int
    of_stock: bool
    of_jumps: bool
    weights: tuple[float, ...]
    averages_jumps: bool

    @property
    def hides_all(self) -> bool:
        return self.hidden == len(self.dates) - (self.dates[0] == 0)

    @property
    def needs_noise(self) -> bool:
        return self.of_stock and not self.hides_all


class Observation(NamedTuple):
    scenario: Model  # with all that does not matter to the outputs taken out
    monitoring: int
    stratum: JumpStratum


def monitoring_of(estimator: Estimator, policy: Policy) -> Monitoring:
    needs, later = estimator.needs(policy), len(estimator.dates) - estimator.counts_today
    hides = needs.hides if policy.uses(Reduction.CONDITIONING) else Hides.NOTHING
    hidden = {Hides.NOTHING: 0, Hides.FIRST_STEP: min(1, later)}.get(hides, later)
    averages = hides is Hides.EVERYTHING_AND_JUMPS
    of_jumps = needs.involves_jumps and not averages
    return Monitoring(estimator.dates, hidden, needs.involves_stock, of_jumps, needs.weights, averages)


def outputs_of(estimator: Estimator, policy: Policy) -> frozenset[str]:
    """What it needs, with the variances of the noise that it hides, and the control that all may use."""
    needs, monitoring = estimator.needs(policy), monitoring_of(estimator, policy)
    hides_noise = monitoring.hidden > 0 and monitoring.of_stock
    needs = needs.adding("hidden", only_if=hides_noise)
    needs = needs.adding("geometric_hidden", only_if=hides_noise and "geometric_mean" in needs.names)
    return needs.adding("final_integral", only_if=policy.uses(Reduction.CONTROLS)).names


class ObservationPlan:
    """Monitorings, estimators and scenarios go by their numbers."""

    def __init__(
        self, policy: Policy, estimators: Sequence[Estimator], scenarios: Sequence[Model], strata: Strata
    ) -> None:
        members: dict[Monitoring, list[int]] = collections.defaultdict(list)
        names: dict[Monitoring, set[str]] = collections.defaultdict(set)
        for index, estimator in enumerate(estimators):
            monitoring = monitoring_of(estimator, policy)
            members[monitoring].append(index)
            names[monitoring] |= outputs_of(estimator, policy)
        for monitoring in filter(lambda each: each.of_jumps, names):
            names[monitoring].update(*(strata.outputs(scenario, np.array(monitoring.dates)) for scenario in scenarios))
        self.strata = strata
        self.monitorings = list(members)
        self.members = list(members.values())  # the estimators that have each monitoring
        self.names = list(names.values())  # the outputs of each monitoring
        self.scenarios: dict[Observation, list[int]] = {}  # those that each observation serves
        self.by_variance: dict[Model, list[Observation]] = {}  # by the model of the variance
        for number, scenario in enumerate(scenarios):
            self._add(number, scenario)

    def _add(self, number: int, scenario: Model) -> None:
        variance, without_spot = variance_part(scenario), with_spot(scenario, 1.0)
        for index, monitoring in enumerate(self.monitorings):
            # The VIX is worked out from the outputs and kept with them, and it depends on the jumps.
            seen = without_spot if monitoring.of_jumps or monitoring.of_stock or scenario.jumps else variance
            for stratum in self.strata_of(index):
                observation = Observation(seen, index, stratum)
                if observation not in self.scenarios:
                    self.by_variance.setdefault(variance, []).append(observation)
                self.scenarios.setdefault(observation, []).append(number)

    def strata_of(self, monitoring: int) -> tuple[JumpStratum, ...]:
        return self.strata.each if self.monitorings[monitoring].of_jumps else (JumpStratum(drawn=False),)

    @property
    def reads_by_date(self) -> bool:
        return any(names & BY_DATE for names in self.names)

    def values_per_path(self, drivers: Drivers, engine: Engine) -> int:
        by_date = max(
            len(monitoring.dates) * len(names & BY_DATE)
            for monitoring, names in zip(self.monitorings, self.names, strict=True)
        )
        if by_date:
            by_date += _BY_DATE_TEMPORARIES * drivers.n_steps
        statistics = sum(len(self.names[observation.monitoring]) for observation in self.scenarios)
        normals = DRIVERS if len(self.by_variance) > 1 else 0
        is_tracked = any(len(observations) > 1 for observations in self.by_variance.values())
        track = len(Track.parts(drivers, with_variance=True)) if is_tracked else 0
        sampling = max(working_values(drivers, variance, engine) for variance in self.by_variance)
        return sampling + (normals + track) * drivers.n_steps + by_date + statistics


class ObservationSampler:
    """A `ObservationPlan` on a backend."""

    def __init__(
        self, backend: Backend, plan: ObservationPlan, drivers: Drivers, times: np.ndarray, engine: Engine
    ) -> None:
        self.backend, self.plan, self.source = backend, plan, NormalSource(backend, drivers, times)
        later = times[times > 0]
        self.samplers = {
            variance: sampler_for(backend, drivers, variance, dates_in(variance, later), engine)
            for variance in plan.by_variance
        }
        self.dates: dict[Observation, np.ndarray] = {}
        self.observers: dict[Observation, Observer] = {}
        for observation in plan.scenarios:
            monitoring, names = plan.monitorings[observation.monitoring], plan.names[observation.monitoring]
            self.dates[observation] = dates_in(observation.scenario, monitoring.dates)
            self.observers[observation] = Observer(
                backend,
                observation.scenario,
                self.dates[observation],
                steps=np.searchsorted(later, monitoring.dates, side="right") - 1,
                names=names,
                hidden=monitoring.hidden,
                stratum=observation.stratum,
                weights=monitoring.weights,
                averages_jumps=monitoring.averages_jumps,
                tilts=plan.strata.tilts(observation.scenario, np.array(monitoring.dates))
                if "tilted_jumps" in names
                else 0.0,
            )

    def start(self, batch: Batch) -> "BatchObservations":
        return BatchObservations(self, Draws(self.source, batch))


class BatchObservations:
    """Iterates over the observations of one batch, with their outputs."""

    def __init__(self, sampler: ObservationSampler, draws: Draws) -> None:
        self._sampler, self._draws, self.weight = sampler, draws, draws.weight
        self._lookups = Lookups(sampler.backend)
        self._tracked: Model | None = None
        self._track: Track | None = None  # those paths, kept for their other observations
        if len(sampler.plan.by_variance) > 1:  # so that all of them share the normals
            draws.array()

    def __iter__(self) -> Iterator[tuple[Observation, Fields]]:
        """A GPU does all observations before anyone waits for it, unless their outputs are large."""
        plan = self._sampler.plan
        everything = [
            (variance, observation)
            for variance, observations in plan.by_variance.items()
            for observation in observations
        ]
        together = self._sampler.backend.name == "cuda" and not plan.reads_by_date
        for group in [everything] if together else ([each] for each in everything):
            outputs = [(observation, self._observe(variance, observation)) for variance, observation in group]
            while not self._lookups.complete():
                self._tracked = None
                outputs = [(observation, self._observe(variance, observation)) for variance, observation in group]
            while outputs:  # so that each can be freed once it has been used
                yield outputs.pop(0)

    def _observe(self, variance: Model, observation: Observation) -> Fields:
        observers, size = self._sampler.observers, self._draws.size
        observer, observations = observers[observation], self._sampler.plan.by_variance[variance]
        fields = observer.room(size)
        out = observer.outputs(fields, 0, size)
        if not observer.has_steps:
            return fields
        if self._track is not None and self._tracked is variance:
            self._track.observe(observer, out)
            return fields
        self._tracked, self._track = variance, None  # the last one's memory is freed first
        if observation != observations[-1]:
            self._track = Track.room(
                self._draws, with_variance=any(observers[each].reads_variance for each in observations)
            )
        self._sampler.samplers[variance].advance(self._draws, self._lookups, observer, out, self._track)
        return fields
