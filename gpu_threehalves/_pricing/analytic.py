"""Prices by formula."""

from typing import Any, overload

from .._common import checks as check
from .._contracts.base import Contract
from .._estimators import estimator_for
from .._formulas.contracts import mean_payoffs
from .._jobs.diagnostics import warn_unless_martingale
from .._model import Model, check_horizon
from .arguments import Contracts, Prices, checked_contracts, is_several


@overload
def analytic_price(model: Model, contract: Contract) -> Prices: ...
@overload
def analytic_price(model: Model, contract: Contracts) -> list[Prices]: ...
def analytic_price(model: Model, contract: Contract | Contracts) -> Any:
    """The price by formula, as a float or an array shaped like the strike.

    model: a `Model`.
    contract: a European, Digital, Future, Forward, VixFuture, VixOption or VarianceSwap; others raise ValueError.
        A list or a `Book` gives a list, much faster than its contracts one by one.

    >>> round(th.analytic_price(model, th.European(strike=100, maturity=0.5)), 2)
    7.56
    """
    check.instance("model", model, Model)
    contracts = checked_contracts(contract)
    check_horizon(model, "maturity", max(contract._last_date for contract in contracts))
    prices = [
        check.plain((contract._discount(model) * mean).reshape(contract._shape))
        for contract, (mean,) in zip(contracts, mean_payoffs([model], contracts), strict=True)
    ]
    warn_unless_martingale(model, list(map(estimator_for, contracts)))
    return prices if is_several(contract) else prices[0]
