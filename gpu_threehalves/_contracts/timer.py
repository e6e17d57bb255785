"""An option that expires when enough variance has been realised."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._model import Model
from . import units
from .base import Changes, Kind, Option, contract
from .fixings import PastFixings
from .terms import (
    KIND,
    PAST,
    STRIKE,
    TIMES,
    BadTerms,
    between,
    term,
)


@contract
class Timer(Option):
    """A call or put that is exercised and paid once the squared log returns, summed from its start, reach a budget.

    strike: a price, or an array of them.
    budget: that sum. A volatility of 20% for a year is a budget of 0.04.
    times: the dates on which returns are taken, in years. On the last it expires in any case.
    kind: "call" or "put".
    past: the prices fixed so far, from its start on. Their returns count, and the next runs from the last of them.
        Without any, it starts today.
    payment_lag: the years from a date to its payment: one number, or one for each date.

    >>> round(th.price(model, th.Timer(strike=100, budget=0.04, times=[0.25, 0.5, 0.75, 1]), seed=1).value)
    10
    """

    strike: ArrayLike = term(STRIKE)
    budget: float = term(
        "the sum of squared log returns at which a timer expires",
        unit=units.VARIANCE,
        check=between(1e-12, 1e6),
        aliases="variancebudget",
    )
    times: ArrayLike = term(TIMES)
    kind: Kind = term(KIND, default="call")
    past: ArrayLike = term(PAST, default=())

    _names = "timer"
    _pays_on_any_date = True

    @property
    def _budget_left(self) -> float:
        return self.budget - float((np.diff(np.log(self._past)) ** 2).sum())

    @property
    def _why_ended(self) -> str:
        return "prices in past that used up its budget" if self._budget_left <= 0 else ""

    def _status(self, model: Model) -> str:
        return "budget spent" if self._why_ended else super()._status(model)

    def _record_of(self, fixings: PastFixings) -> Changes:
        if (fixings.start or 0.0) > 0:
            raise BadTerms({"start": "a timer cannot start later: leave the row out until then"})
        return {"past": fixings.past(self._past, from_start=True)}
