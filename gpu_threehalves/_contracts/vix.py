"""Contracts on the VIX. Both have a notional of 1."""

from __future__ import annotations

import math

from numpy.typing import ArrayLike

from .._model import Model
from . import units
from .base import Bounds, Contract, Kind, Paying, contract
from .terms import (
    KIND,
    MATURITY,
    STRIKE,
    term,
)


@contract
class OnVix(Contract):
    """The base of the contracts on the VIX at their maturity."""

    maturity: float = term(MATURITY)

    def _bounds(self, model: Model) -> Bounds:
        return 0.0, math.inf


@contract
class VixFuture(OnVix):
    """A future on the VIX. Its price is the expected VIX at maturity, in index points and not discounted.

    maturity: in years. With 0 it gives today's index.

    >>> round(th.analytic_price(model, th.VixFuture(maturity=0.25)), 2)
    27.96
    """

    _names = "vix_future"

    def _discount(self, model: Model) -> float:
        return 1.0


@contract
class VixOption(OnVix, Paying):
    """A call or put on the VIX at maturity.

    maturity: in years.
    strike: in index points, such as 25; or an array of them.
    kind: "call" or "put".
    payment_lag: the years from its end to the payment.

    >>> round(th.analytic_price(model, th.VixOption(strike=0, maturity=0.25)), 2)
    27.96
    """

    strike: ArrayLike = term(STRIKE, unit=units.VIX_POINTS)
    kind: Kind = term(KIND, default="call")

    _names = "vix_option"
