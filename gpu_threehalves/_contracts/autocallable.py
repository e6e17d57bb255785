"""A note that redeems early."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._model import Model
from . import fields
from .base import Option, contract


def _trigger(name: str, value: Any) -> float | tuple[float, ...]:
    return fields.prices(name, value) if np.ndim(value) else fields.level(name, value)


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

    times: ArrayLike
    initial: float
    trigger: ArrayLike
    coupon: float
    protection: float
    past: ArrayLike = ()

    _checks: ClassVar = {
        "initial": fields.level,
        "trigger": _trigger,
        "coupon": fields.between(0.0, 1e6),
        "protection": fields.amount,
    }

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
    def _was_called(self) -> bool:
        """Never, where the past's triggers are not given."""
        triggers = np.ravel(self.trigger)[: -len(self._dates)] if np.ndim(self.trigger) else self.trigger
        return bool(np.size(triggers) and np.greater_equal(self._past, triggers).any())

    def _is_settled(self, model: Model) -> bool:
        return super()._is_settled(model) or self._was_called

    @property
    def _redemptions(self) -> np.ndarray:
        """What it pays if it ends on each date."""
        return 1 + self.coupon * (len(self._past) + np.arange(1, len(self._dates) + 1))

    def _unredeemed(self, xp: Any, final_price: Any) -> Any:
        """What it pays if it never does. `xp` is the module of the array."""
        return xp.where(final_price >= self.protection, 1.0, final_price / self.initial)
