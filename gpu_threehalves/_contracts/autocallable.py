"""A note that redeems early."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common.checks import PRICE_RANGE
from .._model import Model
from .base import Changes, contract
from .fixings import PastFixings
from .note import PROTECTION, TRIGGER, Note
from .phoenix import Phoenix
from .terms import term


@contract
class Autocallable(Note):
    """A note of notional 1, which ends on the first date with S >= trigger, and then pays 1 and the coupons so far.

    If it never does, it pays on the last date 1 if S >= protection, and else S / initial.

    times: the dates that are left, in years. Ending on date number k, counted from 1, pays 1 + k coupon.
    initial, protection: prices.
    trigger: a price, or one for each date: of those that are left, or with the past ones first.
    coupon, annual_coupon: a decimal for each period, such as 0.02, or for a year. Give one of them.
    start: a later time at which it is struck. All of its levels are then shares of the price on that day, such as 0.7.
    past: the prices on the dates that have passed, whose coupons count. A note that one of them ended is worth 0.
    payment_lag: the years from a date to its payment: one number, or one for each date.

    >>> note = th.Autocallable(times=[0.5, 1], initial=100, trigger=100, coupon=0.04, protection=70)
    >>> round(th.price(model, note, seed=1).value, 2)
    0.98
    """

    trigger: ArrayLike = term(TRIGGER)
    protection: float = term(PROTECTION)

    _names = "autocallable autocall"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.start and self.protection > self.initial:
            raise ValueError("protection must not lie above initial in a note that starts later: lower it")
        n_triggers, n_dates = np.size(self.trigger), len(self._dates)
        if np.ndim(self.trigger) and n_triggers not in (n_dates, n_dates + len(self._past)):
            with_past = f", or for those and the {len(self._past)} of past" if self._past else ""
            raise ValueError(
                f"trigger must be one price, or one for each of the {n_dates} times{with_past}, not {n_triggers}"
            )

    @property
    def _as_phoenix(self) -> Phoenix:
        """The phoenix that pays the same, if it has no past and its protection is not above `initial`."""
        return Phoenix(**vars(self), coupon_barrier=self.trigger, memory=True)

    @property
    def _triggers(self) -> np.ndarray:
        return np.broadcast_to(np.ravel(self.trigger)[-len(self._dates) :], len(self._dates))

    @property
    def _why_ended(self) -> str:
        """A past price can have called it only if that date's trigger is given."""
        triggers = np.ravel(self.trigger)[: -len(self._dates)] if np.ndim(self.trigger) else self.trigger
        was_called = np.size(triggers) and np.greater_equal(self._past, triggers).any()
        return "a price in past that reached its trigger" if was_called else ""

    def _status(self, model: Model) -> str:
        is_called_today = self._dates[0] == 0 and model.spot >= self._triggers[0]
        return "called" if self._why_ended or is_called_today else super()._status(model)

    def _record_of(self, fixings: PastFixings) -> Changes:
        """Triggers that are given only for the dates that were left gain those of the past, which called nothing."""
        changes, triggers = super()._record_of(fixings), np.ravel(self.trigger).tolist()
        if (
            fixings.dates
            and "past" not in fixings.stated
            and np.ndim(self.trigger)
            and len(triggers) == len(self._dates)
        ):
            changes["trigger"] = [PRICE_RANGE[1]] * len(self._past) + triggers
        return changes

    def _ending_today(self) -> Changes:
        later = len(self._dates) - 1
        triggers = {"trigger": np.ravel(self.trigger)[:-later]} if np.ndim(self.trigger) else {}
        return super()._ending_today() | triggers

    @property
    def _redemptions(self) -> np.ndarray:
        """What it pays if it ends on each date."""
        return 1 + self.coupon * (len(self._past) + np.arange(1, len(self._dates) + 1))

    def _unredeemed(self, xp: Any, final_price: Any) -> Any:
        """What it pays if it never does. `xp` is the module of the array."""
        return xp.where(final_price >= self.protection, 1.0, final_price / self.initial)
