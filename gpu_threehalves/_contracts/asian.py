"""Options on an average of prices."""

from __future__ import annotations

from typing import Literal

from numpy.typing import ArrayLike

from .base import Kind, Option, contract
from .terms import (
    KIND,
    PAST,
    STRIKE,
    TIMES,
    term,
)


@contract
class Asian(Option):
    """A call or put on the average of some prices, paid on the last of their dates.

    strike: a price, or an array of them. With None the average is the strike: a call pays (S - average)+.
    times: the dates still to be fixed, in years. A first date of 0 counts today's price.
    kind: "call" or "put".
    average: "arithmetic" or "geometric".
    past: the prices that are fixed already.
    payment_lag: the years from its end to the payment.

    >>> round(th.price(model, th.Asian(strike=100, times=[1 / 12, 2 / 12], past=[125] * 10), seed=1).value, 4)
    20.8333
    """

    strike: ArrayLike | None = term(STRIKE, default=None, is_required=True)
    times: ArrayLike = term(TIMES)
    kind: Kind = term(KIND, default="call")
    average: Literal["arithmetic", "geometric"] = term(
        "arithmetic or geometric",
        default="arithmetic",
        words={"arithmetic": "arith", "geometric": "geo geom"},
        aliases="avg averaging averagetype avgtype averagingtype averagingmethod",
        hint="averag|avg(?!cost|pr|px)|^mean",
    )
    past: ArrayLike = term(PAST, default=())

    _names = "asian"

    @property
    def _weight(self) -> float:
        """The weight of each price in the average."""
        return 1 / (len(self._dates) + len(self._past))
