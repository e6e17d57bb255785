"""Prices, by simulation and by formula."""

import collections
import dataclasses
from typing import Any, Unpack, overload

from .._backends.engine import Engine
from .._common import checks as check
from .._common.options import DEFAULT_MAX_PATHS, DEFAULT_PATHS, DEFAULT_REPLICATES, Sampler
from .._contracts.base import Contract
from .._contracts.volatility import VarianceSwap, VolatilitySwap
from .._execution.progress import Progress
from .._execution.simulate import Seed
from .._model import Model, check_horizon, undiscounted
from . import policy
from .arguments import Contracts, PriceOptions, Prices
from .estimator import Estimator, Settings
from .results import Estimate, Interrupted


def checked_contracts(contract: Any) -> list[Contract]:
    """From one, a list, or a book."""
    contracts = list(getattr(contract, "contracts", contract)) if isinstance(contract, list | tuple) else [contract]
    if not contracts:
        raise ValueError("contract is an empty list: give at least one contract")
    for each in contracts:
        check.instance("contract", each, Contract)
    return contracts


@overload
def price(model: Model, contract: Contract, n_paths: int = ..., **options: Unpack[PriceOptions]) -> Estimate: ...
@overload
def price(model: Model, contract: Contracts, n_paths: int = ..., **options: Unpack[PriceOptions]) -> list[Estimate]: ...
def price(
    model: Model,
    contract: Contract | Contracts,
    n_paths: int = DEFAULT_PATHS,
    *,
    seed: Seed = None,
    sampler: Sampler = "sobol",
    conditional: bool = True,
    control: bool = True,
    replicates: int = DEFAULT_REPLICATES,
    target_error: float | None = None,
    max_paths: int = DEFAULT_MAX_PATHS,
    engine: Engine | None = None,
    progress: Progress = False,
) -> Any:
    """The discounted expected payoff as an `Estimate`; for a list or a `Book`, a list, from shared paths.

    n_paths: Sobol points round it up to replicates * 2**m. Memory does not grow with it.
    seed: a whole number, or a NumPy Generator or SeedSequence. None draws a fresh one. The result records it.
    sampler: "sobol" for independent scrambles of Sobol points, or "pseudo".
    conditional: integrate the stock's own noise out, as far as the payoff allows.
    control: use put-call parity and control variates.
    target_error: double the sample from n_paths until every standard error is this small, or until doubling
        would pass max_paths, which warns.
    progress: True for a bar, or a function of (paths done, paths in all).

    Ctrl-C raises `Interrupted`, which holds the estimate so far.

    >>> round(th.price(model, th.European(strike=100, maturity=0.5), seed=1).value, 2)
    7.56
    """
    check.instance("model", model, Model)
    contracts = checked_contracts(contract)
    settings = Settings(
        n_paths=n_paths,
        seed=seed,
        sampler=sampler,
        conditional=conditional,
        control=control,
        replicates=replicates,
        target_error=target_error,
        max_paths=max_paths,
        engine=engine,
        progress=progress,
    )

    def shaped(book: list[list[Estimate]]) -> Any:
        return [own[0] for own in book] if isinstance(contract, list | tuple) else book[0][0]

    try:
        return shaped(Estimator(model, contracts, [], settings).run())
    except Interrupted as interrupt:
        interrupt.partial = interrupt.partial and shaped(interrupt.partial)
        raise


@overload
def analytic_price(model: Model, contract: Contract) -> Prices: ...
@overload
def analytic_price(model: Model, contract: Contracts) -> list[Prices]: ...
def analytic_price(model: Model, contract: Contract | Contracts) -> Any:
    """The price by formula, as a float or an array shaped like the strike; for a list of contracts, a list.

    It covers European, Digital, VixFuture, VixOption and the continuous VarianceSwap; others raise ValueError.
    A list is much faster than its contracts one by one.

    >>> round(th.analytic_price(model, th.European(strike=100, maturity=0.5)), 2)
    7.56
    """
    check.instance("model", model, Model)
    contracts, by_class = checked_contracts(contract), collections.defaultdict(list)
    check_horizon(model, "maturity", max(each._dates[-1] for each in contracts))
    for index, each in enumerate(contracts):
        by_class[type(each)].append(index)
    prices: list[Any] = [None] * len(contracts)
    for kind, indices in by_class.items():
        members = [contracts[index] for index in indices]
        for index, each, mean in zip(indices, members, kind._expectations(model, members), strict=True):
            prices[index] = check.plain((each._discount(model, each._dates[-1]) * mean).reshape(each._shape))
    policy.warn_unless_martingale(policy.plain(model), contracts)
    return prices if isinstance(contract, list | tuple) else prices[0]


def fair_strike(model: Model, swap: VarianceSwap | VolatilitySwap, **options: Any) -> Estimate:
    """The strike at which a variance or volatility swap is worth nothing. Options are those of `price`.

    >>> round(th.fair_strike(model, th.VolatilitySwap(maturity=1), seed=1).value, 2)
    0.28
    """
    check.instance("model", model, Model)
    if not isinstance(swap, VarianceSwap | VolatilitySwap):
        raise TypeError(f"swap must be a VarianceSwap or a VolatilitySwap, not {type(swap).__name__}")
    return price(undiscounted(model), dataclasses.replace(swap, strike=0.0), **options)
