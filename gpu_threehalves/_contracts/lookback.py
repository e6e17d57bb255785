"""Options on the highest or lowest price."""

from __future__ import annotations

from numpy.typing import ArrayLike

from .base import Changes, Kind, Option, contract
from .fixings import PastFixings
from .terms import (
    KIND,
    PAST,
    STRIKE,
    TIMES,
    term,
)


@contract
class Lookback(Option):
    """Pays (max - strike)+ for a call, or (strike - min)+ for a put, on the last date.

    strike: a price, or an array of them. With None the strike floats: a call pays S - min, and a put max - S.
    times: the dates on which extremes are taken, in years. A first date of 0 counts today's price.
    kind: "call" or "put".
    past: earlier prices that count too.
    payment_lag: the years from its end to the payment.

    >>> round(th.price(model, th.Lookback(strike=100, times=[0.5], past=[1000]), seed=1).value)
    900
    """

    strike: ArrayLike | None = term(STRIKE, default=None)
    times: ArrayLike = term(TIMES)
    kind: Kind = term(KIND, default="call")
    past: ArrayLike = term(PAST, default=())

    _names = "lookback"

    def _record_of(self, fixings: PastFixings) -> Changes:
        return {"past": fixings.past(self._past, extremes=True)}

    @property
    def _is_on_maximum(self) -> bool:
        """True of a call with a strike, and of a put without."""
        return (self.kind == "call") == (self.strike is not None)
