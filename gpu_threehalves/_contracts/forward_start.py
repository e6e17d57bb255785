"""An option whose strike is set later."""

from __future__ import annotations

from numpy.typing import ArrayLike

from .._common.checks import MIN_STEP
from . import units
from .base import Changes, Kind, Option, contract
from .fixings import PastFixings
from .terms import (
    KIND,
    MATURITY,
    PAST,
    START,
    STRIKE,
    term,
)


@contract
class ForwardStart(Option):
    """A call pays (S(maturity) - strike S(start))+, and a put the reverse.

    strike: a ratio, which is 1 at the money; or an array of them.
    start, maturity: in years from today.
    kind: "call" or "put".
    past: for one that has been struck, with a start of 0: the price that was fixed then.
    payment_lag: the years from its end to the payment.

    >>> round(th.price(model, th.ForwardStart(strike=1, start=0.5, maturity=1), seed=1).value)
    8
    """

    strike: ArrayLike = term(STRIKE, unit=units.RATIO)
    start: float = term(START)
    maturity: float = term(MATURITY)
    kind: Kind = term(KIND, default="call")
    past: ArrayLike = term(PAST, default=())

    _names = "forward_start"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self._past and (self.start or self._past[1:]):
            raise ValueError("past must be the one price at a start that has passed: give it alone, with start=0")
        expires_today = self.start == self.maturity == 0
        if self.maturity < self.start + MIN_STEP and not expires_today:
            raise ValueError(
                f"start must be before maturity={self.maturity:g}, not {self.start:g}: both are years from today"
            )

    @property
    def _dates(self) -> tuple[float, ...]:
        return (self.start, self.maturity) if self.start else (self.maturity,)

    def _record_of(self, fixings: PastFixings) -> Changes:
        if self._past or not fixings.is_start_fixed:
            return {}
        return {"past": (fixings.first_price("give the price that was fixed then as past"),)}
