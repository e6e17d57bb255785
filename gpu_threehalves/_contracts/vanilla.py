"""Contracts on the final price."""

from __future__ import annotations

from numpy.typing import ArrayLike

from .._model import Model, dates_in, forward
from .base import Bounds, Kind, Paying, contract
from .terms import (
    KIND,
    MATURITY,
    STRIKE,
    term,
)


@contract
class OnFinalPrice(Paying):
    """The base of the contracts that look only at the price at maturity."""

    strike: ArrayLike = term(STRIKE)
    maturity: float = term(MATURITY)
    kind: Kind = term(KIND, default="call")


@contract
class European(OnFinalPrice):
    """Pays (S - strike)+ for a call, or (strike - S)+ for a put, at maturity.

    strike: a price, or an array of them.
    maturity: in years.
    kind: "call" or "put".
    payment_lag: the years from its end to the payment.

    >>> round(th.analytic_price(model, th.European(strike=100, maturity=0.5)), 4)
    7.5568
    """

    _names = "european vanilla europeanoption"

    def _bounds(self, model: Model) -> Bounds:
        return 0.0, forward(model, dates_in(model, self.maturity)) if self.kind == "call" else self._strikes


@contract
class Digital(OnFinalPrice):
    """Pays 1 at maturity if S is above the strike (a call) or below it (a put).

    strike: a price, or an array of them.
    maturity: in years.
    kind: "call" or "put".
    payment_lag: the years from its end to the payment.

    >>> round(th.analytic_price(model, th.Digital(strike=100, maturity=0.5)), 4)
    0.5198
    """

    _names = "digital binary"
    _has_cash_notional = True

    def _bounds(self, model: Model) -> Bounds:
        return 0.0, 1.0
