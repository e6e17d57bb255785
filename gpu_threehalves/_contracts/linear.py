"""The stock, futures and forwards, with which a book is hedged. They are always priced by formula."""

from __future__ import annotations

from numpy.typing import ArrayLike

from .._model import Model
from .base import Contract, Paying, contract
from .terms import (
    MATURITY,
    STRIKE,
    term,
)


@contract
class Linear(Contract):
    """A contract whose value moves one for one with the forward price."""

    maturity: float = term(MATURITY)


@contract
class Future(Linear):
    """A future on the stock. Its price is its level, which is the forward price and is not discounted.

    maturity: in years. With 0 it is the stock itself.

    >>> th.analytic_price(model, th.Future(maturity=0))
    100.0
    """

    _names = "future futures"

    def _discount(self, model: Model) -> float:
        return 1.0

    @property
    def _has_expired(self) -> bool:
        return False  # at a maturity of 0 it is the stock, which never ends


@contract
class Forward(Linear, Paying):
    """Pays S - strike at maturity.

    strike: a price, or an array of them.
    maturity: in years.
    payment_lag: the years from its end to the payment.

    >>> round(th.analytic_price(model, th.Forward(strike=98, maturity=0.5)), 4)
    2.0
    """

    strike: ArrayLike = term(STRIKE)

    _names = "forward"
