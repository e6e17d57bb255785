"""The least sampling that shows every estimator its paths in every scenario.

Scenarios share whatever they can. All have the same scores. Those that differ only in rho, rates or jumps have the same
variance paths, which make a leg. Those that differ only in the spot see the same outputs, which make a sight.
"""

import collections
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._backends import Backend
from .._backends.engine import Engine
from .._backends.layout import BY_DATE, DRIVERS
from .._estimators import Estimator
from .._estimators.policy import Policy
from .._estimators.reads import Hides
from .._model import variance_part, with_spot
from .._sampling.draws import Draws, ScoreSource
from .._sampling.drivers import Batch, Drivers
from .._sampling.observer import Fields, JumpBranch, Observer
from .._sampling.samplers import Track, sampler_for, working_values
from .._sampling.table import Lookups
from .branches import Branches
from .stencil import Scenario

_BY_DATE_TEMPORARIES = 5  # arrays of (date, path) that a payoff may make of those that it reads


class View(NamedTuple):
    """How an estimator looks at the paths: on which dates, and with the stock's noise hidden up to how many of them."""

    dates: tuple[float, ...]
    hidden: int
    of_stock: bool
    of_jumps: bool
    weights: tuple[float, ...]

    @property
    def hides_all(self) -> bool:
        return self.hidden == len(self.dates) - (self.dates[0] == 0)

    @property
    def needs_noise(self) -> bool:
        return self.of_stock and not self.hides_all


class Sight(NamedTuple):
    scenario: Scenario  # with all that does not matter to the outputs taken out
    view: int
    branch: JumpBranch


def view_of(estimator: Estimator, policy: Policy) -> View:
    reads, later = estimator.reads(policy), len(estimator.dates) - estimator.counts_today
    hides = reads.hides if policy.conditional else Hides.NOTHING
    hidden = {Hides.NOTHING: 0, Hides.FIRST_STEP: min(1, later), Hides.EVERYTHING: later}[hides]
    return View(estimator.dates, hidden, reads.involves_stock, reads.involves_jumps, reads.weights)


def outputs_of(estimator: Estimator, policy: Policy) -> frozenset[str]:
    """What it reads, with the variances of the noise that it hides, and the control that all may use."""
    reads, view = estimator.reads(policy), view_of(estimator, policy)
    hides_noise = view.hidden > 0 and view.of_stock
    reads = reads.adding("hidden", only_if=hides_noise)
    reads = reads.adding("geometric_hidden", only_if=hides_noise and "geometric_mean" in reads.names)
    return reads.adding("final_integral", only_if=policy.control).names


class SightPlan:
    """Views, estimators and scenarios go by their numbers."""

    def __init__(
        self, policy: Policy, estimators: Sequence[Estimator], scenarios: Sequence[Scenario], branches: Branches
    ) -> None:
        members: dict[View, list[int]] = collections.defaultdict(list)
        names: dict[View, set[str]] = collections.defaultdict(set)
        needs_counts = any(map(branches.needs_counts, scenarios))
        for index, estimator in enumerate(estimators):
            view = view_of(estimator, policy)
            members[view].append(index)
            names[view] |= outputs_of(estimator, policy)
            if view.of_jumps and needs_counts:
                names[view] |= {"jump_count", "first_jump_count"}
        self._branches = branches
        self.views = list(members)
        self.members = list(members.values())  # the estimators that have each view
        self.names = list(names.values())  # the outputs of each view
        self.scenarios: dict[Sight, list[int]] = {}  # those that each sight serves
        self.legs: dict[Scenario, list[Sight]] = {}
        for number, scenario in enumerate(scenarios):
            self._add(number, scenario)

    def _add(self, number: int, scenario: Scenario) -> None:
        leg = scenario._replace(model=variance_part(scenario.model))
        without_spot = scenario._replace(model=with_spot(scenario.model, 1.0))
        for index, view in enumerate(self.views):
            # The VIX is worked out from the outputs and kept with them, and it depends on the jumps.
            seen = without_spot if view.of_jumps or scenario.model.jumps else leg
            for branch in self.branches_of(index):
                sight = Sight(seen, index, branch)
                if sight not in self.scenarios:
                    self.legs.setdefault(leg, []).append(sight)
                self.scenarios.setdefault(sight, []).append(number)

    def branches_of(self, view: int) -> tuple[JumpBranch, ...]:
        return self._branches.each if self.views[view].of_jumps else (JumpBranch(drawn=False),)

    @property
    def reads_by_date(self) -> bool:
        return any(names & BY_DATE for names in self.names)

    def values_per_path(self, drivers: Drivers, engine: Engine) -> int:
        by_date = max(
            len(view.dates) * len(names & BY_DATE) for view, names in zip(self.views, self.names, strict=True)
        )
        if by_date:
            by_date += _BY_DATE_TEMPORARIES * drivers.n_steps
        statistics = sum(len(self.names[sight.view]) for sight in self.scenarios)
        scores = DRIVERS if len(self.legs) > 1 else 0
        is_tracked = any(len(sights) > 1 for sights in self.legs.values())
        track = len(Track.parts(drivers, with_variance=True)) if is_tracked else 0
        sampling = max(working_values(drivers, leg.model, engine) for leg in self.legs)
        return sampling + (scores + track) * drivers.n_steps + by_date + statistics


class SightSampler:
    """A `SightPlan` on a backend."""

    def __init__(self, backend: Backend, plan: SightPlan, drivers: Drivers, times: np.ndarray, engine: Engine) -> None:
        self.backend, self.plan, self.source = backend, plan, ScoreSource(backend, drivers, times)
        later = times[times > 0]
        self.samplers = {leg: sampler_for(backend, drivers, leg.model, leg.dates(later), engine) for leg in plan.legs}
        self.dates: dict[Sight, np.ndarray] = {}
        self.observers: dict[Sight, Observer] = {}
        for sight in plan.scenarios:
            view = plan.views[sight.view]
            self.dates[sight] = sight.scenario.dates(np.array(view.dates))
            self.observers[sight] = Observer(
                backend,
                sight.scenario.model,
                self.dates[sight],
                steps=np.searchsorted(later, view.dates, side="right") - 1,
                names=plan.names[sight.view],
                hidden=view.hidden,
                branch=sight.branch,
                weights=view.weights,
            )

    def start(self, batch: Batch) -> "BatchSights":
        return BatchSights(self, Draws(self.source, batch))


class BatchSights:
    """Iterates over the sights of one batch, with their outputs."""

    def __init__(self, sampler: SightSampler, draws: Draws) -> None:
        self._sampler, self._draws, self.weight = sampler, draws, draws.weight
        self._lookups = Lookups(sampler.backend)
        self._tracked_leg: Scenario | None = None
        self._track: Track | None = None  # that leg's paths, kept for its other sights
        if len(sampler.plan.legs) > 1:  # the legs share their scores
            draws.array()

    def __iter__(self) -> Iterator[tuple[Sight, Fields]]:
        """A GPU does all sights before anyone waits for it, unless their outputs are large."""
        plan = self._sampler.plan
        everything = [(leg, sight) for leg, sights in plan.legs.items() for sight in sights]
        together = self._sampler.backend.name == "cuda" and not plan.reads_by_date
        for group in [everything] if together else ([each] for each in everything):
            outputs = [(sight, self._observe(leg, sight)) for leg, sight in group]
            while not self._lookups.complete():
                self._tracked_leg = None
                outputs = [(sight, self._observe(leg, sight)) for leg, sight in group]
            while outputs:  # so that each can be freed once it has been used
                yield outputs.pop(0)

    def _observe(self, leg: Scenario, sight: Sight) -> Fields:
        observers, size = self._sampler.observers, self._draws.size
        observer, sights = observers[sight], self._sampler.plan.legs[leg]
        fields = observer.room(size)
        out = observer.outputs(fields, 0, size)
        if not observer.has_steps:
            return fields
        if self._track is not None and self._tracked_leg is leg:
            self._track.observe(observer, out)
            return fields
        self._tracked_leg, self._track = leg, None  # the last one's memory is freed first
        if sight != sights[-1]:
            self._track = Track.room(self._draws, with_variance=any(observers[each].reads_variance for each in sights))
        self._sampler.samplers[leg].advance(self._draws, self._lookups, observer, out, self._track)
        return fields
