"""The least sampling that shows every contract its paths in every scenario.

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
from .._contracts.base import Contract
from .._contracts.facts import Hides
from .._contracts.observed import Policy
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
    """How a contract looks at the paths: on which dates, and with the stock's noise hidden up to how many of them."""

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


def view_of(contract: Contract, policy: Policy) -> tuple[View, frozenset[str]]:
    """The contract's view, and the outputs that it needs."""
    reads, later = contract._reads(policy), len(contract._dates) - (contract._dates[0] == 0)
    hides = reads.hides if policy.conditional else Hides.NOTHING
    hidden = {Hides.NOTHING: 0, Hides.FIRST_STEP: min(1, later), Hides.EVERYTHING: later}[hides]
    names = set(reads.names)
    if hidden and reads.involves_stock:
        names |= {"hidden", "geometric_hidden"} if "geometric_mean" in names else {"hidden"}
    if policy.control:
        names.add("final_integral")
    return View(contract._dates, hidden, reads.involves_stock, reads.involves_jumps, reads.weights), frozenset(names)


class SightPlan:
    """Views are numbered. `contracts` lists who has each view, and `scenarios` who has each sight, by number too."""

    def __init__(
        self, policy: Policy, contracts: Sequence[Contract], scenarios: Sequence[Scenario], branches: Branches
    ) -> None:
        members: dict[View, list[int]] = collections.defaultdict(list)
        names: dict[View, set[str]] = collections.defaultdict(set)
        for index, contract in enumerate(contracts):
            view, wanted = view_of(contract, policy)
            members[view].append(index)
            names[view] |= wanted
            if view.of_jumps and any(map(branches.needs_counts, scenarios)):
                names[view] |= {"jump_count", "first_jump_count"}
        self.views, self.contracts, self.names = list(members), list(members.values()), list(names.values())
        self._branches = branches
        self.scenarios: dict[Sight, list[int]] = {}
        self.legs: dict[Scenario, list[Sight]] = {}
        for number, scenario in enumerate(scenarios):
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
        track = sum(Track.parts(drivers, with_variance=True)) if any(sights[1:] for sights in self.legs.values()) else 0
        sampling = max(working_values(drivers, leg.model, engine) for leg in self.legs)
        return sampling + (scores + track) * drivers.n_steps + by_date + statistics


class SightSampler:
    """A `SightPlan` on a backend."""

    def __init__(self, backend: Backend, plan: SightPlan, drivers: Drivers, times: np.ndarray, engine: Engine) -> None:
        self.backend, self.plan, self.source = backend, plan, ScoreSource(backend, drivers, times)
        later = times[times > 0]
        self.samplers = {leg: sampler_for(backend, drivers, leg.model, leg.dates(later), engine) for leg in plan.legs}
        self.observers, self._dates = {}, {}
        for sight in plan.scenarios:
            view = plan.views[sight.view]
            steps = np.searchsorted(later, view.dates, side="right") - 1
            self._dates[sight] = dates = sight.scenario.dates(np.array(view.dates))
            self.observers[sight] = Observer(
                backend,
                sight.scenario.model,
                dates,
                steps,
                view.hidden,
                plan.names[sight.view],
                sight.branch,
                view.weights,
            )

    def dates(self, sight: Sight) -> np.ndarray:
        return self._dates[sight]

    def start(self, batch: Batch) -> "BatchSights":
        return BatchSights(self, Draws(self.source, batch))


class BatchSights:
    """Iterates over the sights of one batch, with their outputs."""

    def __init__(self, sampler: SightSampler, draws: Draws) -> None:
        self._sampler, self._draws, self.weight = sampler, draws, draws.weight
        self._lookups = Lookups(sampler.backend)
        self._tracked: tuple[Scenario, Track] | None = None
        if len(sampler.plan.legs) > 1:
            draws.array()

    def __iter__(self) -> Iterator[tuple[Sight, Fields]]:
        """A GPU does all sights before anyone waits for it, unless their outputs are large."""
        plan = self._sampler.plan
        everything = [(leg, sight) for leg, sights in plan.legs.items() for sight in sights]
        together = self._sampler.backend.name == "cuda" and not plan.reads_by_date
        for group in [everything] if together else ([each] for each in everything):
            outputs = [(sight, self._observe(leg, sight)) for leg, sight in group]
            while not self._lookups.complete():
                self._tracked = None
                outputs = [(sight, self._observe(leg, sight)) for leg, sight in group]
            while outputs:
                yield outputs.pop(0)

    def _observe(self, leg: Scenario, sight: Sight) -> Fields:
        observers, size = self._sampler.observers, self._draws.size
        observer, sights = observers[sight], self._sampler.plan.legs[leg]
        fields = observer.room(size)
        out = observer.outputs(fields, 0, size)
        if not observer.has_steps:
            return fields
        if self._tracked is not None and self._tracked[0] is leg:
            self._tracked[1].observe(observer, out)
            return fields
        self._tracked = track = None
        if sight != sights[-1]:
            track = Track.room(self._draws, with_variance=any(observers[each].reads_variance for each in sights))
            self._tracked = leg, track
        self._sampler.samplers[leg].advance(self._draws, self._lookups, observer, out, track)
        return fields
