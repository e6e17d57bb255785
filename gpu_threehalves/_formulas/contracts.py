"""The contracts that have a formula."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._contracts.base import Contract
from .._contracts.linear import Linear
from .._contracts.owed import Owed
from .._contracts.vanilla import Digital, European, OnFinalPrice
from .._contracts.variance import OnRealisedVariance, VarianceSwap
from .._contracts.vix import VixFuture, VixOption
from .._model import Model, dates_in, forward
from . import fourier, vix
from .known import KnownMeans

_MOST_CLAIMS = 2**12  # in one call, over all scenarios. More would save no time, and only take memory


def has_formula(contract: Contract) -> bool:
    if isinstance(contract, VarianceSwap):
        return contract.cap is None
    return isinstance(contract, European | Digital | VixFuture | VixOption | Linear | Owed)


def uses_formula(contract: Contract, is_asked: bool) -> bool:
    return isinstance(contract, Linear | Owed) or (is_asked and has_formula(contract))


def check_formulas(contracts: Sequence[Contract]) -> None:
    if other := next((contract for contract in contracts if not has_formula(contract)), None):
        raise ValueError(
            f"contract has no formula: this {type(other).__name__} needs price(). analytic_price covers European, "
            "Digital, Future, Forward, VixFuture, VixOption and VarianceSwap without a cap"
        )


def mean_payoffs(
    scenarios: Sequence[Model], contracts: Sequence[Contract], wings: fourier.Wings = fourier.Wings.ALL
) -> list[np.ndarray]:
    """Work out each contract's mean payoff, as (scenario, strike). Those that take a Fourier integral go together."""
    check_formulas(contracts)
    found: dict[int, np.ndarray] = {}
    for kind, formula in [(European, fourier.options), (Digital, fourier.digitals)]:
        of_kind: dict[int, Any] = {i: contract for i, contract in enumerate(contracts) if isinstance(contract, kind)}
        if of_kind:
            values = _together(functools.partial(formula, wings=wings), scenarios, list(of_kind.values()))
            found.update(zip(of_kind, values, strict=True))
    return [
        found[i] if i in found else np.array([_mean_payoff(contract, scenario) for scenario in scenarios])
        for i, contract in enumerate(contracts)
    ]


def mean_realised_variance(contract: OnRealisedVariance, known: KnownMeans) -> float:
    model = known.model
    start, *dates = dates_in(model, [contract.start, *contract._dates]).tolist()
    move = contract._move_since_fixing(model.spot)
    if contract._is_continuous:
        return contract._annualised(move**2 + known.quadratic_variation(dates[-1]) - known.quadratic_variation(start))
    edges = dates if contract.start or not dates[0] else [0.0, *dates]
    first, squares = known.squared_returns(np.array(edges))
    return contract._annualised(squares + move * (move + 2 * first * contract._move_joins_first_return))


def _together(
    formula: Callable[..., np.ndarray], scenarios: Sequence[Model], contracts: list[OnFinalPrice]
) -> list[np.ndarray]:
    counts = [contract._strikes.size for contract in contracts]
    strikes = np.concatenate([contract._strikes for contract in contracts])
    years, sides = np.repeat([(contract.maturity, contract._side) for contract in contracts], counts, axis=0).T
    values, at_once = [], max(_MOST_CLAIMS // strikes.size, 1)
    for some in (scenarios[first : first + at_once] for first in range(0, len(scenarios), at_once)):
        values.append(formula(some, [dates_in(scenario, years) for scenario in some], strikes, sides))
    return np.split(np.concatenate(values), np.cumsum(counts)[:-1], axis=1)


def _mean_payoff(contract: Contract, model: Model) -> np.ndarray:
    if isinstance(contract, Owed):
        return np.array([contract.amount])
    if isinstance(contract, VarianceSwap):
        return mean_realised_variance(contract, KnownMeans(model)) - contract._strikes
    years = float(dates_in(model, contract._last_date))
    if isinstance(contract, Linear):
        return forward(model, years) - contract._strikes
    return vix.option(model, years, contract._strikes, contract._side if isinstance(contract, VixOption) else 1.0)
