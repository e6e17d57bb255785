"""The figures of a risk report, with the paths spent where they cut the errors of the book's totals most."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._common.options import DEFAULT_REPLICATES, REPORT_PATHS
from .._contracts.base import Contract
from .._contracts.early import American
from .._contracts.linear import Future
from .._jobs.settings import Settings
from .._model import DAYS_A_YEAR, Model
from .._sensitivities.bumps import Bumps
from .._sensitivities.catalogue import GREEKS
from .greeks import Makers, checked_buckets, with_stencils
from .price import price
from .results import Estimate, Greeks
from .sharing import WITH_SCENARIOS

_HEDGES: Makers = {"delta": GREEKS["delta"].stencil, "gamma": GREEKS["gamma"].stencil, "time_decay": Bumps.day}
_DEFAULTS: dict[str, Any] = {
    "seed": None,
    "sampler": "sobol",
    "conditional": True,
    "control": True,
    "replicates": DEFAULT_REPLICATES,
}
_TRIAL_PATHS, _MOST_PATHS = REPORT_PATHS // 4, 2**21
_DATES_A_PATH, _OF_A_RULE = (
    25,
    8,
)  # what a path costs beside its dates, in dates; and what following a rule multiplies by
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
    """
    settings, times = Settings(**_DEFAULTS | options, n_paths=n_paths or _TRIAL_PATHS), checked_buckets(buckets)

    def run(numbers: Sequence[int], paths: int, makers: Makers, times: tuple[float, ...]) -> list[Greeks]:
        chosen = [contracts[number] for number in numbers]
        ladders = WITH_SCENARIOS.ladders(model, chosen, formula)
        return with_stencils(model, chosen, ladders, makers, times, settings.changed(n_paths=paths))

    found = run(range(len(contracts)), settings.n_paths, _HEDGES, times)
    if n_paths is None and (drawn := [number for number, greeks in enumerate(found) if greeks.price.n_paths]):
        errors = [[units[number] * getattr(found[number], name).stderr for name in _WEIGHTS] for number in drawn]
        plan = _allocation(np.square(errors), np.array([_cost(model, contracts[number]) for number in drawn]))
        for counts, asked in zip(plan.T, [(_HEDGES, ()), ({}, times)], strict=True):
            for paths in sorted(set(counts.tolist()) - {_TRIAL_PATHS}):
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


def _cost(model: Model, contract: Contract) -> float:
    (ladder,) = WITH_SCENARIOS.ladders(model, contract, formula=False)
    return len(ladder.estimator.dates) * (_OF_A_RULE if ladder.estimator.has_rule else 1) + _DATES_A_PATH


def _allocation(variances: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Choose the paths of each contract's further runs, as (contract, run), from the trial's (contract, total).

    They are doubled, one run at a time, wherever that takes the largest share off the totals' errors for its time.
    """
    weights, budget = np.array(list(_WEIGHTS.values())), _BUDGET * REPORT_PATHS * costs.sum()
    paths = np.full((costs.size, _COSTS.size), _TRIAL_PATHS)
    while True:
        left = variances / paths[:, weights.argmax(axis=1)]
        extra = np.outer(costs, _COSTS) * np.where(paths == _TRIAL_PATHS, 2 * paths, paths)  # a trial is not used again
        gain = left / np.maximum(left.sum(axis=0), 1e-300) @ weights / extra * (extra <= budget) * (paths < _MOST_PATHS)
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
