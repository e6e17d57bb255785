"""A note with coupons that depend on the price, and a knock-in that may be watched every day."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common import checks as check
from .._common.checks import SAME_DATE
from .._model import Model
from . import units
from .base import LIVE, UNPAID, contract
from .note import PROTECTION, TRIGGER, Note
from .script import Fixings
from .scripted import ALL_TIMES, WATCH, WATCHED, Scripted
from .terms import YES_OR_NO, amount, one_or_each, term


def phoenix(
    fixings: Fixings, initial: float, trigger: Any, coupon: float, coupon_barrier: Any, memory: bool, protection: float
) -> Any:
    """What a phoenix pays on each date. Its levels are shares of the price at the start."""
    start, paid = fixings.spot[:, :1], np.zeros_like(fixings.spot)
    level = fixings.spot[:, 1:] / start
    is_called, coupons = level >= trigger, level >= coupon_barrier
    if memory:
        paid[:, 1:] = _most_so_far(coupons * np.asarray(range(1, level.shape[1] + 1), float, like=level))
        coupons = np.diff(paid, axis=1)
    paid[:, 1:] = coupon * coupons + is_called
    is_knocked_in = np.minimum(level[:, -1], fixings.lowest[:, -1] / start[:, 0]) < protection
    paid[:, -1] += ~is_called[:, -1] * np.where(is_knocked_in, np.minimum(level[:, -1] / initial, 1.0), 1.0)
    paid[:, 2:] *= ~_most_so_far(is_called[:, :-1])
    return paid


def _most_so_far(values: Any) -> Any:
    """Take the running maximum along the dates, in place. CuPy has no `maximum.accumulate`, so the reach doubles."""
    for power in range(max(values.shape[1] - 1, 0).bit_length()):
        values[:, 2**power :] = np.maximum(values[:, 2**power :], values[:, : -(2**power)])
    return values


def _yes_or_no(name: str, value: Any) -> bool:
    return check.choice(name, value, YES_OR_NO) == "yes" if isinstance(value, str) else check.flag(name, value)


@contract
class Phoenix(Note, Scripted):
    """A note of notional 1, which pays a coupon on each date with S >= coupon_barrier, and redeems if S >= trigger.

    If it never does, its last date pays 1, or min(S / initial, 1) if S was below `protection` then or on any date of
    `watch`. Without a trigger it is a reverse convertible, and without protection too, a bond.

    times: its dates, in years. Those that have passed may be left out, or be negative if a coupon is not yet paid.
    initial, protection: prices. Without protection, no capital is at risk.
    trigger, coupon_barrier: a price, or one for each date, past ones included. By default it never redeems early, and
        always pays its coupon.
    coupon, annual_coupon: a decimal for each period, or for a year. Give one of them.
    memory: a coupon also makes up for those that were missed since the last one.
    watch: the dates of the knock-in, in years, or a frequency such as "daily".
    start: a later time at which it is struck. All of its levels are then shares of the price on that day, such as 0.7.
    past: the prices on the dates that have passed.
    watched: the prices on the dates of `watch` that have passed. The lowest will do, if they are left out.
    payment_lag: the years from a date to its payment: one number, or one for each of `times`.

    >>> terms = {"initial": 100, "trigger": 100, "coupon_barrier": 80, "protection": 70, "watch": "weekly"}
    >>> round(th.price(model, th.Phoenix(times=[0.5, 1], annual_coupon=0.08, memory=True, **terms), seed=1).value, 2)
    0.98
    """

    times: ArrayLike = term(ALL_TIMES)
    trigger: ArrayLike | None = term(TRIGGER, default=None)
    protection: float | None = term(PROTECTION, default=None)
    coupon_barrier: ArrayLike | None = term(
        "the price from which a phoenix pays its coupon: one, or one for each date",
        default=None,
        unit=units.PRICE,
        check=one_or_each(amount),
        count="one or list",
        aliases="coupontrigger couponbarrierlevel couponthreshold",
        hint="^c(?:ou)?po?n(?:bar|trig|level)",
    )
    memory: bool = term(
        "yes if it makes up for the coupons that it missed",
        default=False,
        check=_yes_or_no,
        words=YES_OR_NO,
        aliases="couponmemory memorycoupon memoryeffect",
        hint="memory|snowball",
    )
    watch: ArrayLike = term(WATCH, default=())
    watched: ArrayLike = term(WATCHED, default=())

    _names = "phoenix reverseconvertible"
    _past_has_start = False

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("trigger", "coupon_barrier"):
            if np.ndim(given := getattr(self, name)) and len(given) != self._n_dates:
                raise ValueError(
                    f"{name} must be one price, or one for each of its {self._n_dates} dates, past ones included, not "
                    f"{len(given)}"
                )
        if self.protection is None and (self._watch or self._watched):
            raise ValueError("watch has nothing to watch for: give protection, the level of the knock-in")

    @property
    def _n_dates(self) -> int:
        return len(self._past) + sum(time >= 0 for time in self._times)

    @property
    def _known(self) -> tuple[float, ...]:
        return () if self.start else (self.initial, *self._past)

    def _levels(self, name: str, default: float) -> np.ndarray:
        """One level for each of its dates, past ones included."""
        return np.full(self._n_dates, default if (given := getattr(self, name)) is None else given)

    def _function(self) -> tuple[Callable[..., Any], dict[str, Any]]:
        unit = 1.0 if self.start else self.initial
        return phoenix, {
            "initial": self.initial / unit,
            "trigger": self._levels("trigger", np.inf) / unit,
            "coupon": self.coupon,
            "coupon_barrier": self._levels("coupon_barrier", 0.0) / unit,
            "memory": self.memory,
            "protection": (self.protection or 0.0) / unit,
        }

    def _call_among(self, prices: tuple[float, ...]) -> int | None:
        """The number of the first date, from 1, on which these prices call it."""
        calls = np.flatnonzero(np.array(prices) >= self._levels("trigger", np.inf)[: len(prices)])
        return int(calls[0]) + 1 if calls.size else None

    @property
    def _was_called(self) -> bool:
        return self._call_among(self._past) is not None

    @property
    def _was_knocked_in(self) -> bool:
        return min(self._watched, default=np.inf) < (self.protection or 0.0)

    @property
    def _why_ended(self) -> str:
        call = self._call_among(self._past)
        return "a price in past that reached its trigger" if call and not self._script.counts[: call + 1].any() else ""

    def _is_settled(self, model: Model) -> bool:
        is_a_bond = self.trigger is None and self.coupon_barrier is None and self.protection is None
        return super()._is_settled(model) or self._was_called or is_a_bond

    def _status(self, model: Model) -> str:
        if self._call_among(self._past + (model.spot,) * (0 in self._times)):
            script, call = self._script, self._call_among(self._past)
            return UNPAID if call and script.times[call] < -SAME_DATE and not self._why_ended else "called"
        return "knocked in" if self._was_knocked_in and not self._has_expired else super()._status(model)

    def _doubts(self, model: Model) -> dict[str, str]:
        if self.start or not self._watch or self._status(model) != LIVE or model.spot >= (self.protection or 0.0):
            return {}
        return {
            "protection": f"the spot, {model.spot:g}, is below it, but the note is priced as not yet knocked in. If it "
            f"was, give that day's price as watched"
        }
