"""What autocallables and phoenixes have in common: their levels, their coupon and a later start."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common import checks as check
from . import units
from .base import Changes, Contract, Option, closer, contract
from .fixings import PastFixings
from .terms import LEVEL, PAST, PERIODS_A_YEAR, START, TIMES, Term, between, level, one_or_each, term

_NEARLY = 0.06  # a period within this share of a usual one counts as that, since months and weeks differ in their days
_AGREEING = 0.02  # the share by which two statements of a coupon may differ in their rounding
_LARGEST_SHARE = 5.0  # of the price at a later start. A larger number is a price

TRIGGER = Term(
    "the price at which it redeems: one, or one for each date",
    units.PRICE,
    one_or_each(level),
    count="one or list",
    aliases="triggers triggerlevel autocalltrigger autocalllevel autocallbarrier",
)
PROTECTION = Term("the price below which it loses capital", units.PRICE, aliases="protectionlevel protectionbarrier")


@contract
class Note(Option):
    """The base of the notes that may redeem early. `Autocallable` explains the fields."""

    times: ArrayLike = term(TIMES)
    initial: float = term(
        LEVEL,
        help="a note's reference price (default: the price at its start)",
        aliases="initiallevel initialprice initialspot",
        if_blank="100%",
        is_base=True,
    )
    trigger: ArrayLike | None = term(TRIGGER)
    coupon: float = term(
        "its coupon for each period, as a decimal",
        default=None,
        unit=units.COUPON,
        check=between(0.0, 1e6),
        aliases="couponrate",
        is_required=True,
        instead="annual_coupon",
    )
    protection: float | None = term(PROTECTION)
    past: ArrayLike = term(PAST, default=())
    annual_coupon: float | None = term(
        "or its coupon for a year, which its periods share",
        default=None,
        unit=units.RATE,
        check=between(0.0, 1e6),
        aliases="couponpa couponperannum annualcouponrate couponratepa couponperyear yearlycoupon",
        is_usual=False,
    )
    start: float = term(START, default=0.0, is_usual=False)

    _has_cash_notional = _pays_on_any_date = _pays_by_period = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check.store(self, **self._with_one_coupon(None if self._past else self.start))
        self._check_later_start()
        if self.start and self.initial > _LARGEST_SHARE:
            raise ValueError(
                f"initial cannot be {self.initial:g}: with a later start, levels are shares of the price then, as 1 is"
            )

    def _with_one_coupon(self, start: float | None, periods_a_year: int | None = None) -> Changes:
        """Turn an annual coupon into that of a period. `start` is None if it is not known."""
        if self.annual_coupon is None:
            if self.coupon is None:
                raise ValueError("coupon is missing: give it for each period, or annual_coupon for a year")
            return {}
        coupon = self.annual_coupon / (periods_a_year or _periods_a_year(self._term("times"), start))
        if self.coupon is not None and abs(self.coupon - coupon) > _AGREEING * coupon:
            raise ValueError(f"annual_coupon makes {coupon:.4g} a period, but coupon is {self.coupon:.4g}: keep one")
        return {"coupon": coupon if self.coupon is None else self.coupon, "annual_coupon": None}

    def _record_of(self, fixings: PastFixings) -> Changes:
        start = fixings.start if len(self._past) <= len(fixings.dates) else None
        return super()._record_of(fixings) | self._with_one_coupon(start, fixings.periods_a_year)

    def _later(self, years: float, spot: float) -> Contract:
        """A note that starts in that time is struck at the spot."""
        if not self.start or closer(self.start, years) > 0:
            return super()._later(years, spot)
        shares = {name: getattr(self, name) for name, declared in self._terms.items() if declared.unit.is_money}
        levels: dict[str, Any] = {name: spot * np.array(share) for name, share in shares.items() if share}
        return dataclasses.replace(self, start=0.0, **levels)._later(years, spot)


def _periods_a_year(times: Sequence[float], start: float | None) -> float:
    """Count a schedule's periods in a year. The first is left out if there are others, as it may be long or short."""
    if len(times) == 1 and (start is None or start >= times[0]):
        raise ValueError("annual_coupon needs the length of a period, which one date does not show: give coupon")
    count = (len(times) - 1) / (times[-1] - times[0]) if len(times) > 1 else 1 / (times[0] - (start or 0.0))
    usual = min(PERIODS_A_YEAR.values(), key=lambda each: abs(count / each - 1))
    return usual if abs(count / usual - 1) < _NEARLY else count
