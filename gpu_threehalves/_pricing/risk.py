"""The figures of a risk report, with the paths spent where they cut the errors of the book's totals most."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._common.options import DEFAULT_REPLICATES, REPORT_PATHS
from .._contracts.base import Contract
from .._contracts.early import American
from .._contracts.linear import Future
from .._estimators import Estimator
from .._jobs.settings import Settings
from .._model import DAYS_A_YEAR, Model
from .._sensitivities.bumps import Bumps
from .._sensitivities.catalogue import GREEKS
from .effort import cost_in_dates, default_paths
from .estimate import Estimate
from .greeks import Makers, checked_buckets, with_stencils
from .ladders import Ladder
from .price import price
from .results import Greeks
from .sharing import WITH_SCENARIOS

_HEDGES: Makers = {"delta": GREEKS["delta"].stencil, "gamma": GREEKS["gamma"].stencil, "time_decay": Bumps.day}
_DEFAULTS: dict[str, Any] = {
    "seed": None,
    "sampler": "sobol",
    "conditional": True,
    "control": True,
    "replicates": DEFAULT_REPLICATES,
}
_TRIAL, _MOST = 1 / 4, 128  # times the usual number of paths: in the trial run, and at most in a further one
# A further run is for the hedges or for vega. These are their shares of the time: the spot's bumps share their paths.
_COSTS = np.array([0.35, 0.65])
# How much each total matters in the run that gives it. Delta's error falls with gamma's, and vega's is seldom large.
_WEIGHTS = {"gamma": (1.0, 0.0), "time_decay": (1.0, 0.0), "vega": (0.0, 0.2)}
_BUDGET = 1.3  # the time for further runs, over that of all figures on the usual number of paths


def book_risk(
    model: Model,
    contracts: Sequence[Contract],
    units: Sequence[float],
    buckets: Any,
    formula: bool,
    n_paths: int | None = None,
    **options: Any,
) -> list[Greeks]:
    """Work out each contract's value, delta, gamma and vega, and as `time_decay` its change in value by tomorrow.

    With `n_paths` None, a trial run shows whose noise matters in the totals. Those are run again, on more paths.
    A fast card takes more in both.
    """
    settings, times = Settings(**_DEFAULTS | options, n_paths=n_paths or REPORT_PATHS), checked_buckets(buckets)
    ladders_of = functools.partial(WITH_SCENARIOS.ladders, model, formula=formula, control=options.get("control", True))
    simulated = {} if n_paths else _simulated(ladders_of(contracts))
    usual = default_paths(list(simulated.values()), _TRIAL + _BUDGET, settings.engine, settings.n_paths)
    trial = n_paths or int(_TRIAL * usual)

    def run(numbers: Sequence[int], paths: int, makers: Makers, times: tuple[float, ...]) -> list[Greeks]:
        chosen = [contracts[number] for number in numbers]
        return with_stencils(model, chosen, ladders_of(chosen), makers, times, settings.changed(n_paths=paths))

    found = run(range(len(contracts)), trial, _HEDGES, times)
    if drawn := list(simulated):
        errors = [[units[number] * getattr(found[number], name).stderr for name in _WEIGHTS] for number in drawn]
        plan = _allocation(np.square(errors), np.array(list(map(cost_in_dates, simulated.values()))), usual)
        for counts, asked in zip(plan.T, [(_HEDGES, ()), ({}, times)], strict=True):
            for paths in sorted(set(counts.tolist()) - {trial}):
                numbers = np.compress(counts == paths, drawn).tolist()
                for number, again in zip(numbers, run(numbers, paths, *asked), strict=True):
                    found[number] = _better_of(found[number], again)
    return [_near_its_end(model, contract, found[number]) for number, contract in enumerate(contracts)]


def model_ranges(model: Model, alternatives: Sequence[Model], book: Any, **options: Any) -> np.ndarray:
    """Find how far each position's value, and then the total, can fall and rise over the models, as (row, 2).

    All are priced on the same random numbers, so `options` must have a seed.
    """
    options = {"n_paths": REPORT_PATHS} | options
    values = np.array([[found.value for found in price(other, book, **options)] for other in (model, *alternatives)])
    changes = (values - values[0]) * [position.units for position in book]
    changes = np.column_stack([changes, changes.sum(axis=1)])
    return np.column_stack([changes.min(axis=0), changes.max(axis=0)])


def _simulated(ladders: Sequence[Ladder]) -> dict[int, Estimator]:
    """The estimator of each contract that takes paths, by its number."""
    drawn = [ladder for ladder in ladders if not ladder.by_formula]
    return dict(sorted((number, ladder.estimator) for ladder in drawn for number in ladder.places))


def _allocation(variances: np.ndarray, costs: np.ndarray, usual: int) -> np.ndarray:
    """Choose the paths of each contract's further runs, as (contract, run), from the trial's (contract, total).

    They are doubled, one run at a time, wherever that takes the largest share off the totals' errors for its time.
    """
    weights, budget = np.array(list(_WEIGHTS.values())), _BUDGET * usual * costs.sum()
    trial, most = int(_TRIAL * usual), _MOST * usual
    paths = np.full((costs.size, _COSTS.size), trial)
    while True:
        left = variances / paths[:, weights.argmax(axis=1)]
        extra = np.outer(costs, _COSTS) * np.where(paths == trial, 2 * paths, paths)  # a trial is not used again
        gain = left / np.maximum(left.sum(axis=0), 1e-300) @ weights / extra * (extra <= budget) * (paths < most)
        if not gain.any():
            return paths
        best = np.unravel_index(gain.argmax(), gain.shape)
        budget, paths[best] = budget - extra[best], 2 * paths[best]


def _better_of(first: Greeks, again: Greeks) -> Greeks:
    """Take each figure from the run that had more paths."""
    figures = {name: figure for name, figure in vars(again).items() if isinstance(figure, Estimate)}
    return _with(first, **{name: new for name, new in figures.items() if new.n_paths > getattr(first, name).n_paths})


def _near_its_end(model: Model, contract: Contract, found: Greeks) -> Greeks:
    """What ended at today's close needs no hedge. An American that ends by tomorrow is then worth its payoff."""
    if contract._last_date == 0 and not isinstance(contract, Future):
        return _with(found, delta=0 * found.price, gamma=0 * found.price)
    if isinstance(contract, American) and contract.maturity <= 1 / DAYS_A_YEAR:
        return _with(
            found, time_decay=max(contract._side * (model.spot - float(contract._strikes[0])), 0.0) - found.price
        )
    return found


def _with(greeks: Greeks, **figures: Any) -> Greeks:
    return Greeks(**vars(greeks) | figures)
