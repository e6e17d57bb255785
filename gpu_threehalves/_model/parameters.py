"""The model's parameters, and their ranges."""

import copy
import dataclasses
import datetime
from typing import Any

from .._common import checks as check
from .curve import Curve
from .dividends import Dividends, running_value, too_large
from .jumps import Jumps

VARIANCE_RANGE = (1e-12, 1e8)  # volatilities from 0.0001% to a million percent; the tables are sized for these
MIN_EPSILON = 1e-6  # step 3 divides by it, and below this would lose its digits
LOWEST_ORDER = 0.1  # of nu; nearer to explosion, the tail is too heavy to tabulate
LARGEST_RATE = 10.0  # 1,000% a year: anything more is a mistake of units
DAYS_A_YEAR = 365.0
HOURS_A_YEAR = 24 * DAYS_A_YEAR
SPEED_RANGE = (1e-6, 1e6)  # of a clock; from all but still to a century in an hour
# Far wider than any market, and narrow enough that nothing overflows.
_RANGES = {
    "spot": check.PRICE_RANGE,
    "v0": VARIANCE_RANGE,
    "kappa": (-1e6, 1e6),
    "theta": (-VARIANCE_RANGE[1], VARIANCE_RANGE[1]),
    "epsilon": (0.0, 1e3),
    "rho": (-1.0, 1.0),
    "rate": (-LARGEST_RATE, LARGEST_RATE),
    "dividend": (-LARGEST_RATE, LARGEST_RATE),
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Model:
    """The 3/2 model under the pricing measure::

        dS = (rate - dividend) S dt + sqrt(V) S dB + jumps
        dV = kappa V (theta - V) dt + epsilon V^(3/2) dW,    dB dW = rho dt

    spot: today's price.
    v0: today's variance, such as 0.04 for a volatility of 20%. Time is in years throughout.
    kappa: the speed of mean reversion. It may be negative, down to -0.45 epsilon^2.
    theta: the variance that the drift pulls towards, with the sign of kappa; or a `Curve`.
    epsilon: the volatility of variance. With 0, the variance is not random.
    rho: the correlation of the stock and its variance.
    rate, dividend: continuously compounded decimals, such as 0.05; or each a `Curve`.
    jumps: `Jumps`, or None.
    clock: a `Curve` of positive speeds, or None. The variance, the stock's noise and the jumps run on its integral,
        the business time. Rates, knots and annualising stay in calendar time.
    date: the day that is time 0, or None. Calendar dates in books count from it.
    hours_to_close: from time 0 until that day's close, for quotes from during the day; or None at the close.
    cash_dividends: `Dividends`, which are paid on top of the yield `dividend`; or None.

    >>> th.Model(spot=100, v0=0.0243, kappa=-81, theta=-0.035, epsilon=17, rho=-0.78, rate=0.045).kappa
    -81.0
    """

    spot: float
    v0: float
    kappa: float
    theta: float | Curve
    epsilon: float
    rho: float
    rate: float | Curve = 0.0
    dividend: float | Curve = 0.0
    jumps: Jumps | None = None
    clock: Curve | None = None
    date: datetime.date | None = None
    hours_to_close: float | None = None
    cash_dividends: Dividends | None = None

    def __post_init__(self) -> None:
        check.store(self, **{name: _checked(name, getattr(self, name)) for name in _RANGES})
        if 0 < self.epsilon < MIN_EPSILON:
            raise ValueError(
                f"epsilon must be 0 or at least {MIN_EPSILON:g}, not {self.epsilon:g}: "
                f"use epsilon=0 for deterministic variance"
            )
        self._check_signs()
        if not isinstance(self.jumps, Jumps | None):
            raise ValueError(f"jumps must be Jumps(intensity=, mean=, volatility=) or None, not {self.jumps!r:.60}")
        _check_clock(self.clock)
        if dividends := checked_dividends(self.cash_dividends):
            values = running_value(dividends, self.rate, self.dividend)
            if values[-1] >= self.spot:
                raise too_large(dividends, values, self.spot)
        check.store(self, date=checked_day(self.date), hours_to_close=checked_hours(self.hours_to_close))
        for name in [name for name, value in vars(self).items() if value is None]:
            del vars(self)[name]  # so that `vars` of a plain model holds numbers and curves alone

    def after(self, years: float) -> "Model":
        """The model as seen that many years later, when its knots and its dividends have come closer.

        Its date moves on to the nearest day, and dividends that have been paid are gone. The spot and v0 stay as they
        are: to go on from the ends of paths, give those to `simulate`.

        >>> outer = th.simulate(model, [0.5], 1000, seed=1)
        >>> th.simulate(model.after(0.5), [0.5], 1000, spot=outer.spot[:, -1], v0=outer.variance[:, -1]).n_paths
        1000
        """
        return self._after(check.number("years", years, 0.0, check.MAX_TIME))

    def _after(self, years: float) -> "Model":
        moved, days = copy.copy(self), round(years * DAYS_A_YEAR)
        timed = {name: value for name, value in vars(self).items() if isinstance(value, Curve | Dividends)}
        check.store(moved, **{name: value._after(years) for name, value in timed.items()})
        if self.date is not None:
            check.store(moved, date=self.date + datetime.timedelta(days))
        if self.hours_to_close:
            check.store(moved, hours_to_close=round(self.hours_to_close + 24 * days - years * HOURS_A_YEAR, 9) or None)
        return moved

    def _check_signs(self) -> None:
        lowest = (LOWEST_ORDER - 1) * self.epsilon**2 / 2
        if self.kappa < lowest * (1 + 1e-12):
            raise ValueError(
                f"kappa must be at least -0.45 epsilon^2 = {lowest + 0:g}, not {self.kappa:g}. That keeps "
                f"nu = 1 + 2 kappa / epsilon^2 at {LOWEST_ORDER:g} or more: the variance explodes at nu = 0, and close "
                f"to that its tail is too heavy to tabulate. Raise kappa or epsilon"
            )
        if not isinstance(self.theta, Curve) and (self.theta * self.kappa < 0 or abs(self.theta) < VARIANCE_RANGE[0]):
            raise ValueError(
                f"theta must have the sign of kappa={self.kappa:g}, and a size of at least {VARIANCE_RANGE[0]:g}, not "
                f"{self.theta:g}: otherwise the variance dies away. Only a Curve may have pieces of 0 or of either sign"
            )


def _checked(name: str, value: Any) -> float | Curve:
    if isinstance(value, Curve) and name in ("theta", "rate", "dividend"):
        check.array(name, value.values, *_RANGES[name])
        return value
    return check.number(name, value, *_RANGES[name])


def _check_clock(clock: Any) -> None:
    if not isinstance(clock, Curve | None):
        raise ValueError(f"clock must be Curve(times, speeds) or None, not {clock!r:.60}")
    low, high = SPEED_RANGE
    if clock and (wrong := [speed for speed in clock.values if not low <= speed <= high]):
        raise ValueError(
            f"clock must have positive speeds, from {low:g} to {high:g}, not {wrong[0]:g}: for a day on which nothing "
            f"trades, give a small one such as 0.01"
        )


def checked_dividends(dividends: Any) -> Dividends | None:
    if not isinstance(dividends, Dividends | None):
        raise ValueError(f"cash_dividends must be Dividends(times, amounts) or None, not {dividends!r:.60}")
    return dividends


def checked_day(date: Any, name: str = "date") -> datetime.date | None:
    """Make a date of a date, a timestamp or ISO text."""
    try:
        return None if date is None else datetime.datetime.fromisoformat(str(date)).date()
    except ValueError:
        raise ValueError(f"{name} must be a day such as datetime.date(2027, 3, 19), not {date!r:.60}") from None


def checked_hours(hours: Any) -> float | None:
    """Check the hours to the close. They are negative after the day's expiry, in a market that never closes."""
    return None if hours is None else check.number("hours_to_close", hours, -48.0, 48.0) or None


PAPER_MODEL = Model(spot=1, v0=1, kappa=2, theta=1.5, epsilon=0.2, rho=-0.5, rate=0.05)
