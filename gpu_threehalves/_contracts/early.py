"""Options that may be exercised early."""

from __future__ import annotations

from numpy.typing import ArrayLike

from .base import Kind, Option, contract
from .terms import (
    KIND,
    MATURITY,
    START,
    STRIKE,
    TIMES,
    term,
)


@contract
class Bermudan(Option):
    """A call or put that may be exercised on any of its dates.

    Its exercise rule is fitted on paths of its own, and then followed on fresh ones. No rule beats the best, so the
    price is a lower bound, and its standard error does not count the rule's shortfall. Greeks hold the rule fixed.

    strike: a price, or an array of them.
    times: the dates, in years. A first date of 0 allows exercise today.
    kind: "call" or "put".
    payment_lag: the years from a date to its payment: one number, or one for each date.

    >>> th.price(model, th.Bermudan(strike=100, times=[0.5, 1], kind="put"), seed=1).lower_bound
    True
    """

    strike: ArrayLike = term(STRIKE)
    times: ArrayLike = term(TIMES)
    kind: Kind = term(KIND, default="call")

    _names = "bermudan"
    _pays_on_any_date = True


@contract
class American(Option):
    """A call or put that may be exercised at any time.

    Its price is extrapolated from Bermudans with 16, 32 and 64 dates, and its standard error counts the error of that.

    strike: a price, or an array of them.
    maturity: in years.
    kind: "call" or "put".
    start: the first time at which it may be exercised, in years from today.
    payment_lag: the years from exercise to the payment.

    >>> flat = th.Model(spot=36, v0=0.04, kappa=1, theta=0.04, epsilon=0, rho=0, rate=0.06)
    >>> round(th.price(flat, th.American(strike=40, maturity=1, kind="put"), seed=1).value, 2)
    4.49
    """

    strike: ArrayLike = term(STRIKE)
    maturity: float = term(MATURITY)
    kind: Kind = term(KIND, default="call")
    start: float = term(START, default=0.0)

    _names = "american"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.start > self.maturity:
            raise ValueError(
                f"start must not be after maturity={self.maturity:g}, as {self.start:g} is: both are years from today"
            )
