"""Options that may be exercised early."""

from __future__ import annotations

from numpy.typing import ArrayLike

from .base import Kind, Option, contract


@contract
class Bermudan(Option):
    """A call or put that may be exercised on any of its dates.

    Its exercise rule is fitted on paths of its own, and then followed on fresh ones. No rule beats the best, so the
    price is a lower bound, and its standard error does not count the rule's shortfall. Greeks hold the rule fixed.

    strike: a price, or an array of them.
    times: the dates, in years. A first date of 0 allows exercise today.
    kind: "call" or "put".

    >>> th.price(model, th.Bermudan(strike=100, times=[0.5, 1], kind="put"), seed=1).lower_bound
    True
    """

    strike: ArrayLike
    times: ArrayLike
    kind: Kind = "call"


@contract
class American(Option):
    """A call or put that may be exercised at any time.

    Its price is extrapolated from Bermudans with 16, 32 and 64 dates, and its standard error counts the error of that.

    strike: a price, or an array of them.
    maturity: in years.
    kind: "call" or "put".

    >>> flat = th.Model(spot=36, v0=0.04, kappa=1, theta=0.04, epsilon=0, rho=0, rate=0.06)
    >>> round(th.price(flat, th.American(strike=40, maturity=1, kind="put"), seed=1).value, 2)
    4.49
    """

    strike: ArrayLike
    maturity: float
    kind: Kind = "call"
