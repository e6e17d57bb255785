"""Prices by simulation."""

from __future__ import annotations

import dataclasses
from typing import Any, Unpack, overload

from .._backends.engine import Engine
from .._common import checks as check
from .._common.options import DEFAULT_MAX_PATHS, DEFAULT_PATHS, DEFAULT_REPLICATES, Sampler
from .._common.progress import Progress
from .._contracts.base import Contract
from .._contracts.variance import VarianceSwap, VolatilitySwap
from .._execution.seeds import Seed
from .._jobs.settings import Settings
from .._model import Model, undiscounted
from .._results.estimate import Estimate
from .arguments import Contracts, PriceOptions, collecting, is_several
from .sharing import for_prices
from .tasks import Task, work_out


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
    formula: bool = False,
    replicates: int = DEFAULT_REPLICATES,
    target_error: float | None = None,
    max_paths: int = DEFAULT_MAX_PATHS,
    engine: Engine | None = None,
    progress: Progress = False,
) -> Any:
    """The discounted expected payoff, as an `Estimate` in the currency of the spot.

    model: a `Model`.
    contract: a contract. A list gives a list, from shared paths on the union of its dates. So does a `Book`, but only
        its rows with the same dates share paths, as on the command line.
    n_paths: Sobol points round it up to replicates * 2**m. Memory does not grow with it.
    seed: a whole number, or a NumPy Generator or SeedSequence. None draws a fresh one. The result records it.
    sampler: "sobol" for independent scrambles of Sobol points, or "pseudo".
    conditional: integrate the stock's own noise out, as far as the payoff allows.
    control: use put-call parity and control variates.
    formula: take the formula for each contract that has one, and simulate only the rest.
    replicates: the scrambles, whose scatter gives the standard error. Control variates need about 20.
    target_error, max_paths: double the sample from n_paths until every standard error is this small, or until doubling
        would pass max_paths, which warns.
    engine: an `Engine`, which says where and how the paths are made.
    progress: True for a bar, or a function of (paths done, paths in all).

    Ctrl-C raises `Interrupted`, which holds the estimate so far.

    >>> round(th.price(model, th.European(strike=100, maturity=0.5), seed=1).value, 2)
    7.56
    """
    check.instance("model", model, Model)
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
    return prices_of(model, contract, formula, control, settings)


def prices_of(model: Model, contract: Any, formula: bool, control: bool, settings: Settings) -> Any:
    """Price a contract, a list or a book, with options that have been checked."""
    sharing = for_prices(contract)
    ladders = sharing.ladders(model, contract, formula, control)
    tasks = [Task(model, [ladders[number] for number in run]) for run in sharing.runs(ladders)]
    with collecting(contract) as found:
        for _, ladder, (estimate,) in work_out(tasks, settings):
            for number, share in ladder.shared_out(estimate):
                found[number] = share
    return found if is_several(contract) else found[0]


def fair_strike(model: Model, swap: VarianceSwap | VolatilitySwap, **options: Any) -> Estimate:
    """The strike at which a variance or volatility swap is worth nothing, as an `Estimate` of an annualised decimal.

    model: a `Model`.
    swap: a `VarianceSwap` or a `VolatilitySwap`, whose own strike is ignored.
    options: those of `price`.

    >>> round(th.fair_strike(model, th.VolatilitySwap(maturity=1), seed=1).value, 2)
    0.28
    """
    check.instance("model", model, Model)
    if not isinstance(swap, VarianceSwap | VolatilitySwap):
        raise TypeError(f"swap must be a VarianceSwap or a VolatilitySwap, not {type(swap).__name__}")
    return price(undiscounted(model), dataclasses.replace(swap, strike=0.0), **options)
