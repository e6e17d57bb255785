"""The contracts that have a formula."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._contracts.base import Contract
from .._contracts.vanilla import Digital, European, OnFinalPrice
from .._contracts.variance import OnRealisedVariance, VarianceSwap
from .._contracts.vix import VixFuture, VixOption
from .._model import Model
from . import fourier, vix
from .known import KnownMeans


def mean_payoffs(model: Model, contracts: Sequence[Contract]) -> list[np.ndarray]:
    """For each contract, at each of its strikes. Those that take a Fourier integral share its panels."""
    found: dict[int, np.ndarray] = {}
    for kind, formula in [(European, fourier.option), (Digital, fourier.digital)]:
        members: dict[int, Any] = {i: each for i, each in enumerate(contracts) if isinstance(each, kind)}
        if members:
            found.update(zip(members, _together(formula, model, list(members.values())), strict=True))
    return [found[i] if i in found else _mean_payoff(each, model) for i, each in enumerate(contracts)]


def mean_realised_variance(contract: OnRealisedVariance, known: KnownMeans) -> float:
    """Of the continuous kind, whichever the contract's is."""
    to_come = known.quadratic_variation(contract._last_date) - known.quadratic_variation(contract.start)
    return contract._annualised(to_come, contract._dates)


def _together(formula: Callable[..., np.ndarray], model: Model, contracts: list[OnFinalPrice]) -> list[np.ndarray]:
    strikes = [each._strikes for each in contracts]
    counts = [each.size for each in strikes]
    years = np.repeat([each.maturity for each in contracts], counts)
    sides = np.repeat([each._side for each in contracts], counts)
    return np.split(formula(model, years, np.concatenate(strikes), sides), np.cumsum(counts)[:-1])


def _no_formula(contract: Contract) -> ValueError:
    return ValueError(
        f"contract has no formula: this {type(contract).__name__} needs price(). analytic_price covers European, "
        f"Digital, VixFuture, VixOption and a VarianceSwap given by its maturity"
    )


@functools.singledispatch
def _mean_payoff(contract: Contract, model: Model) -> np.ndarray:
    raise _no_formula(contract)


@_mean_payoff.register
def _variance_swap(contract: VarianceSwap, model: Model) -> np.ndarray:
    if not contract._is_continuous:
        raise _no_formula(contract)
    return mean_realised_variance(contract, KnownMeans(model)) - contract._strikes


@_mean_payoff.register
def _vix_future(contract: VixFuture, model: Model) -> np.ndarray:
    return np.array([vix.future(model, contract.maturity)])


@_mean_payoff.register
def _vix_option(contract: VixOption, model: Model) -> np.ndarray:
    return vix.option(model, contract.maturity, contract._strikes, contract._side)
