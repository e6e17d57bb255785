"""Prices by formula."""

from __future__ import annotations

from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from .._backends import select
from .._common import checks as check
from .._common.foreign import adopted, is_cupy
from .._contracts.base import Contract
from .._estimators import estimator_for
from .._formulas.contracts import check_formulas, mean_payoffs
from .._formulas.states import mean_payoffs_in_states
from .._jobs.diagnostics import warn_unless_martingale
from .._model import VARIANCE_RANGE, Model, check_horizon
from .arguments import Contracts, Prices, checked_book, is_several


@overload
def analytic_price(
    model: Model, contract: Contract, *, spot: ArrayLike | None = ..., v0: ArrayLike | None = ...
) -> Prices: ...
@overload
def analytic_price(
    model: Model, contract: Contracts, *, spot: ArrayLike | None = ..., v0: ArrayLike | None = ...
) -> list[Prices]: ...
def analytic_price(
    model: Model, contract: Contract | Contracts, *, spot: ArrayLike | None = None, v0: ArrayLike | None = None
) -> Any:
    """The price by formula, as a float or an array shaped like the strike.

    model: a `Model`.
    contract: a European, Digital, Future, Forward, VixFuture, VixOption or uncapped VarianceSwap; others raise
        ValueError. A list or a `Book` gives a list, much faster than its contracts one by one.
    spot, v0: arrays of states in place of the model's, which broadcast together. The result has their axes before the
        strike's, lies on their device, and is within 1e-8 of the spot.

    >>> round(th.analytic_price(model, th.European(strike=100, maturity=0.5)), 2)
    7.56
    >>> paths = th.simulate(model, [0.25], 1000, seed=1)
    >>> rest = th.European(strike=100, maturity=0.25)
    >>> th.analytic_price(model.after(0.25), rest, spot=paths.spot[:, 0], v0=paths.variance[:, 0]).shape
    (1000,)
    """
    check.instance("model", model, Model)
    contracts = checked_book(contract).contracts
    check_formulas(contracts)
    check_horizon(model, "maturity", max(contract._last_date for contract in contracts))
    if spot is None and v0 is None:
        means = [mean[0].reshape(c._shape) for c, mean in zip(contracts, mean_payoffs([model], contracts), strict=True)]
        prices = [check.plain(c._discount(model) * mean) for c, mean in zip(contracts, means, strict=True)]
    else:
        prices = _in_states(model, contracts, spot, v0)
    warn_unless_martingale(model, list(map(estimator_for, contracts)))
    return prices if is_several(contract) else prices[0]


def _in_states(model: Model, contracts: list[Contract], spot: Any, v0: Any) -> list[Any]:
    """Value contracts in each state. Formulas run on the host, so a GPU's states come here and their prices go back."""
    spot, v0 = adopted("spot", model.spot if spot is None else spot), adopted("v0", model.v0 if v0 is None else v0)
    devices = [array.device.id for array in (spot, v0) if is_cupy(array)]
    (home,) = select("cuda", devices[:1]) if devices else select("cpu")
    spot, v0 = check.array("spot", spot, *check.PRICE_RANGE), check.array("v0", v0, *VARIANCE_RANGE)
    shape, prices = check.broadcast_shape(spot=spot, v0=v0), []
    spot, v0 = (np.broadcast_to(array, shape).ravel() for array in (spot, v0))
    for contract in contracts:
        means = mean_payoffs_in_states(model, contract, spot, v0) if spot.size else np.zeros(0)
        found = (contract._discount(model) * means).reshape(shape + contract._shape)
        with home.activate():
            prices.append(home.brought(found) if found.ndim else found.item())
    return prices
