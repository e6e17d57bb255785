"""A note that redeems early."""

import math
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._common import checks as check
from .._formulas import put_table
from .._formulas.known import KnownMeans
from .._model import Model, forward
from . import kinks
from .base import Option, Sample, contract, level, prices
from .facts import Kink, Reads
from .observed import Control, Observed, Policy
from .reduction import put_control
from .stopping import Stop, european_values_pay, first_crossing, growth_to_maturity


def _trigger(name: str, value: Any) -> float | tuple[float, ...]:
    return prices(name, value) if np.ndim(value) else level(name, value)


@contract
class Autocallable(Option):
    """A note of notional 1. On the first of `times`, number k from 1, with S >= `trigger`, it pays 1 + k `coupon` and
    ends.

    Otherwise it pays on the last date 1 if S >= `protection`, and else S / `initial`. `trigger`, `protection` and
    `initial` are prices, and `trigger` may have one for each date. `coupon` is a decimal for each period.

    >>> note = th.Autocallable(times=[0.5, 1], initial=100, trigger=100, coupon=0.04, protection=70)
    >>> round(th.price(model, note, seed=1).value, 2)
    0.98
    """

    times: ArrayLike
    initial: float
    trigger: ArrayLike
    coupon: float
    protection: float

    _checks: ClassVar = {
        "initial": level,
        "trigger": _trigger,
        "coupon": lambda name, value: check.number(name, value, 0.0, 1e6),
        "protection": lambda name, value: check.number(name, value, 0.0, 1e100),
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        if np.ndim(self.trigger) and np.size(self.trigger) != len(self._dates):
            raise ValueError(
                f"trigger must be one price, or one for each of the {len(self._dates)} times, not "
                f"{np.size(self.trigger)}"
            )

    @property
    def _triggers(self) -> np.ndarray:
        return np.broadcast_to(self.trigger, len(self._dates))

    def _reads(self, policy: Policy) -> Reads:
        return Reads.of("final", "log_prices", *["variance"] * european_values_pay(policy, self._dates))

    def _stop(self, paths: Observed) -> Stop:
        upper = np.log(self._triggers / paths.model.spot) - 1e-14  # touching counts
        return paths.shared((self, paths.model.spot), lambda: first_crossing(paths, paths["log_prices"], upper=upper))

    def _sample(self, paths: Observed) -> Sample:
        xp, stop, final = paths.backend.xp, self._stop(paths), paths.model.spot * paths.growth("final")
        redeemed = stop.on_date((1 + self.coupon * np.arange(1, paths.dates.size + 1)) * growth_to_maturity(paths))
        return Sample(
            xp.where(stop.crossed > 0, redeemed, xp.where(final >= self.protection, 1.0, final / self.initial))
        )

    def _controls(self, paths: Observed) -> list[Control]:
        stop, strike = self._stop(paths), np.array([self.protection])
        if european_values_pay(paths.policy, self._dates):
            put = Control(stop.european(self.protection, -1.0), paths.known.option(paths.maturity, strike, -1.0))
        else:
            put = put_control(paths, paths.law("final"), strike)
        return [put, *stop.stock_controls()]

    def _kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        dates = np.array(self._dates)
        triggers = kinks.on_each_date(model, known, dates, np.ones(1), jumps=True)
        triggers = triggers._replace(distance=kinks.log_distance(self._triggers, forward(model, dates)))
        return [triggers, kinks.on_each_date(model, known, dates[-1:], np.array([self.protection]), jumps=True)]

    def _typical_size(self, model: Model, known: KnownMeans) -> float:
        return min(1.0, math.sqrt(known.quadratic_variation(self._dates[-1])))

    def _bias(self, policy: Policy) -> float:
        return put_table.ACCURACY * european_values_pay(policy, self._dates)
