"""Revaluation over a grid of shifts in the spot and the volatility."""

from __future__ import annotations

import collections
import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from .._backends.engine import Engine
from .._common import checks as check
from .._common.errors import warn
from .._common.messages import Argument, Message
from .._common.options import (
    DEFAULT_PATHS,
    DEFAULT_REPLICATES,
    DEFAULT_SPOT_SHIFTS,
    DEFAULT_VOLATILITY_SHIFTS,
    AtLeast,
    Sampler,
)
from .._common.progress import Progress
from .._contracts.base import Contract
from .._execution.seeds import Seed
from .._formulas.volatility_shifts import term_structure
from .._jobs.settings import Settings
from .._jobs.stencil import Stencil
from .._jobs.training import neighbouring_spots
from .._model import Model, check_horizon, paid_out, with_spot
from .._results.estimate import Estimate, stacked, weighted_sum
from .._results.several import Stress
from .arguments import Contracts, StressOptions, collecting, is_several
from .effort import default_paths
from .ladders import Ladder
from .sharing import WITH_SCENARIOS
from .tasks import Task, work_out

_MOST_SHIFTS, _LARGEST_SHIFT = 201, 1e3
_USUAL_PATHS = AtLeast(DEFAULT_PATHS)
_OF_A_SPOT = 0.15  # what paying a further spot costs, beside making the paths


@overload
def stress(model: Model, contract: Contract, n_paths: int = ..., **options: Unpack[StressOptions]) -> Stress: ...
@overload
def stress(model: Model, contract: Contracts, n_paths: int = ..., **options: Unpack[StressOptions]) -> list[Stress]: ...
def stress(
    model: Model,
    contract: Contract | Contracts,
    n_paths: int = _USUAL_PATHS,
    *,
    spot: ArrayLike = DEFAULT_SPOT_SHIFTS,
    volatility: ArrayLike = DEFAULT_VOLATILITY_SHIFTS,
    seed: Seed = None,
    sampler: Sampler = "sobol",
    conditional: bool = True,
    control: bool = True,
    formula: bool = False,
    replicates: int = DEFAULT_REPLICATES,
    engine: Engine | None = None,
    progress: Progress = False,
) -> Any:
    """The change in value under each pair of shifts, on common random numbers, as a `Stress`.

    Strikes, barriers and past fixings stay where they are. An exercise rule is fitted again to the shifted model.

    model: a `Model`.
    contract: a contract. A list or a `Book` gives a list, which `Book.total` sums.
    spot: shifts as shares of the spot, such as -0.1 for a fall of 10%.
    volatility: shifts of the implied volatility at the forward, on all dates, such as 0.05 for five points more.
    n_paths: by default 65,536, or as many more as a GPU can do in about the time that the host needs anyway.
    seed, sampler, conditional, control, formula, replicates, engine, progress: as for `price`.

    >>> found = th.stress(model, th.European(strike=100, maturity=1), spot=[0], volatility=[0.01], formula=True)
    >>> round(float(found.change), 2)
    0.4
    """
    check.instance("model", model, Model)
    ladders = WITH_SCENARIOS.ladders(model, contract, formula, control)
    grid = _Grid(_checked_shifts("spot", spot), _checked_shifts("volatility", volatility))
    settings = Settings(
        n_paths=n_paths,
        seed=seed,
        sampler=sampler,
        conditional=conditional,
        control=control,
        replicates=replicates,
        engine=engine,
        progress=progress,
    )
    if isinstance(n_paths, AtLeast):
        drawn, work = [ladder.estimator for ladder in ladders if not ladder.by_formula], _OF_A_SPOT * len(grid.spot)
        settings = settings.changed(n_paths=default_paths(drawn, 1 + work, settings.engine, int(n_paths)))
    groups = WITH_SCENARIOS.runs(ladders, (_scenario_key(ladder) for ladder in ladders))
    runs = [run for group in groups for run in _runs(model, [ladders[number] for number in group], grid)]
    by_ladder: dict[int, dict[_Shift, list[Estimate]]] = collections.defaultdict(dict)
    with collecting(contract) as found:
        for task, ladder, (price, *figures) in work_out([run.task for run in runs], settings):
            values, run = by_ladder[min(ladder.places)], runs[task]
            values[run.base] = [price]
            for shift, stencil, figure in zip(run.others, run.task.stencils, figures, strict=True):
                values[shift] = [figure] if stencil.is_price else [price, figure]
            if values.keys() >= {_NO_SHIFT, *grid.shifts}:
                before, change = (dict(ladder.shared_out(e)) for e in (values[_NO_SHIFT][0], _changes(values, grid)))
                for number in ladder.places:
                    found[number] = Stress(price=before[number], change=change[number], **grid._asdict())
    return found if is_several(contract) else found[0]


class _Shift(NamedTuple):
    spot: float
    volatility: float


_NO_SHIFT = _Shift(0.0, 0.0)


class _Grid(NamedTuple):
    spot: tuple[float, ...]
    volatility: tuple[float, ...]

    @property
    def shifts(self) -> list[_Shift]:
        return [_Shift(*pair) for pair in itertools.product(self.spot, self.volatility)]


class _Run(NamedTuple):
    """One task of a stress test, and the shifts that its figures stand for."""

    task: Task
    base: _Shift  # of its model
    others: Sequence[_Shift] = ()  # of its stencils


def _checked_shifts(name: str, given: ArrayLike) -> tuple[float, ...]:
    argument = Argument(name, meaning=f"{name}_shifts")
    shifts = np.atleast_1d(check.array(name, given, -_LARGEST_SHIFT, _LARGEST_SHIFT))
    if shifts.ndim > 1 or not 0 < shifts.size <= _MOST_SHIFTS:
        raise ValueError(f"{name} must be a list of 1 to {_MOST_SHIFTS} shifts, such as [-0.1, 0, 0.1]")
    if name == "spot" and shifts.min() <= -1:
        problem = f" has a shift of {shifts.min():g}, which takes it to 0 or below: give -0.1 for -10%"
        raise ValueError(Message(argument, problem))
    if shifts.max() >= 1:
        unit = "%" if name == "spot" else " points"
        problem = f" has a shift of {shifts.max():g}, which is {100 * shifts.max():g}{unit}: give 0.1 for 10{unit}"
        warn(Message(argument, problem))
    return tuple((shifts + 0.0).tolist())


def _scenario_key(ladder: Ladder) -> tuple[object, ...]:
    """All that decides which shifted models a ladder is valued in."""
    return ladder.estimator.horizons, ladder.estimator.has_rule


def _runs(model: Model, ladders: list[Ladder], grid: _Grid) -> Iterator[_Run]:
    """Plan one run for each volatility, whose spots share its paths.

    An exercise rule is the same for all spots, but is fitted only near them. So spots that lie far apart have runs of
    their own. One run could weight its jumps over to another volatility, but a large shift makes those weights wild.
    """
    estimator = ladders[0].estimator
    check_horizon(model, "maturity", estimator.dates[-1])
    paid_out(model, estimator.dates[-1], model.spot * (1 + min(grid.spot)))  # dividends must leave some of each spot
    for volatility in dict.fromkeys([0.0, *grid.volatility]):
        is_moved = volatility and estimator.horizons
        moved = term_structure(model, estimator.horizons).shifted(volatility) if is_moved else model
        wanted = [shift.spot for shift in [_NO_SHIFT, *grid.shifts] if shift.volatility == volatility]
        levels = {shift: model.spot * (1 + shift) for shift in [0.0, *wanted]}
        together = neighbouring_spots(moved, levels, estimator.dates[-1]) if estimator.has_rule else [tuple(levels)]
        for shifts in together:
            if set(shifts).isdisjoint(wanted):
                continue
            base, spots = min(shifts, key=abs), tuple(sorted({levels[shift] for shift in shifts}))
            others = [_Shift(shift, volatility) for shift in shifts if shift != base]
            # What early exercise adds at one spot says little of that at another, so each has its own controls.
            blank = Stencil({}, steepness=0.0, is_discontinuous=True, is_price=estimator.has_rule)
            stencils = [blank._replace(weights={with_spot(moved, levels[other.spot]): 1.0}) for other in others]
            task = Task(with_spot(moved, levels[base]), _training_on(ladders, spots), stencils)
            yield _Run(task, _Shift(base, volatility), others)


def _training_on(ladders: list[Ladder], spots: tuple[float, ...]) -> list[Ladder]:
    """Set any exercise rules of these ladders to be fitted for all these spots."""
    return [
        ladder._replace(estimator=dataclasses.replace(ladder.estimator, training_spots=spots)) for ladder in ladders
    ]


def _changes(values: dict[_Shift, list[Estimate]], grid: _Grid) -> Estimate:
    """Take the base value from each scenario's, which is the sum of its list. A shared price cancels with its error."""
    base, changes = values[_NO_SHIFT][0], []
    for first, *rest in map(values.__getitem__, grid.shifts):
        is_other = float(first is not base)
        changes.append(weighted_sum([first, base, *rest], [is_other, -is_other, *(1.0 for _ in rest)]))
    return stacked(changes, len(grid.spot), len(grid.volatility))
