"""A note that redeems early."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common.checks import PRICE_RANGE
from .._model import Model
from . import units
from .base import Changes, Option, contract
from .fixings import Fixings
from .terms import (
    LEVEL,
    PAST,
    TIMES,
    between,
    level,
    prices,
    term,
)


def _trigger(name: str, value: Any) -> float | tuple[float, ...]:
    return prices(name, value) if np.ndim(value) else level(name, value)


@contract
class Autocallable(Option):
    """A note of notional 1, which ends on the first date with S >= trigger, and then pays 1 and the coupons so far.

    If it never does, it pays on the last date 1 if S >= protection, and else S / initial.

    times: the dates that are left, in years. Ending on date number k, counted from 1, pays 1 + k coupon.
    initial, protection: prices.
    trigger: a price, or one for each date: of those that are left, or with the past ones first.
    coupon: a decimal for each period, such as 0.02.
    past: the prices on the dates that have passed, whose coupons count. A note that one of them ended is worth 0.

    >>> note = th.Autocallable(times=[0.5, 1], initial=100, trigger=100, coupon=0.04, protection=70)
    >>> round(th.price(model, note, seed=1).value, 2)
    0.98
    """

    times: ArrayLike = term(TIMES)
    initial: float = term(
        LEVEL,
        help="an autocallable's reference price (default: the price at its start)",
        aliases="initiallevel initialprice initialspot",
        if_blank="100%",
        is_base=True,
    )
    trigger: ArrayLike = term(
        "the price at which it redeems: one, or one for each date",
        unit=units.PRICE,
        check=_trigger,
        count="one or list",
        aliases="triggers triggerlevel autocalltrigger autocalllevel autocallbarrier",
    )
    coupon: float = term(
        "its coupon for each period, as a decimal", unit=units.COUPON, check=between(0.0, 1e6), aliases="couponrate"
    )
    protection: float = term(
        "the price below which it loses capital", unit=units.PRICE, aliases="protectionlevel protectionbarrier"
    )
    past: ArrayLike = term(PAST, default=())

    _names = "autocallable autocall"
    _has_cash_notional = True

    def __post_init__(self) -> None:
        super().__post_init__()
        n_triggers, n_dates = np.size(self.trigger), len(self._dates)
        if np.ndim(self.trigger) and n_triggers not in (n_dates, n_dates + len(self._past)):
            with_past = f", or for those and the {len(self._past)} of past" if self._past else ""
            raise ValueError(
                f"trigger must be one price, or one for each of the {n_dates} times{with_past}, not {n_triggers}"
            )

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

    def _record_of(self, fixings: Fixings) -> Changes:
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
