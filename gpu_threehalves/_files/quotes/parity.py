"""What put-call parity says of forwards and discount factors."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..._common.errors import warn
from ..._common.numbers import MAD_TO_DEVIATION
from .chain import Options

_NEAREST = 40  # pairs around the money; those further out have one leg that hardly trades
_OUTLIER = 4.0  # robust standard deviations, which normal noise passes once in 16,000 quotes
_NO_OUTLIER = 0.25  # of the spread: a miss within this is what a spread means
_FEW_STRIKES = 4  # with no more, their scatter cannot be measured, and that share of the spread stands in for it
_LOWEST_DISCOUNT, _HIGHEST_DISCOUNT = 0.05, 1.5  # a slope outside these is no discount factor
_RATE_DRIFT = 0.01  # how far a zero rate is expected to move over a year of maturity
_UNKNOWN_RATE = 0.02  # a standard error at which parity has said nothing of the rate


class Parity(NamedTuple):
    """Call less put at some strikes of one expiry, without outliers."""

    strike: np.ndarray
    difference: np.ndarray
    weight: np.ndarray
    spread: float  # the narrowest, of a call and a put together
    discount: float = np.nan  # if the strikes cannot give it
    variance: float = np.inf  # of its logarithm
    doubt: float = (
        np.inf
    )  # the same, if the middles may be off by a share of their spreads, however neatly they line up

    def forward(self, discount: float) -> float:
        return float(np.average(self.strike + self.difference / discount, weights=self.weight))

    def misses(self, discount: float) -> np.ndarray:
        """How far each strike's forward is off, at this discount."""
        return self.strike + self.difference / discount - self.forward(discount)

    def slack(self, discount: float) -> float:
        """How far the forward's logarithm may move.

        That is two thirds of what bid and ask allow, since volatilities on either side of it part as it moves; or two
        standard errors, if that is more.
        """
        variance = np.average(self.misses(discount) ** 2, weights=self.weight) / max(self.strike.size - 1, 1)
        return max(self.spread / 3, 2 * float(variance) ** 0.5) / abs(self.forward(discount))


def parity_of(options: Options) -> Parity | None:
    """Fit C - P = discount (forward - K), at the strikes that have both."""
    calls, puts = (options.select(options.side == side) for side in (1, -1))
    strike, of_calls, of_puts = np.intersect1d(calls.strike, puts.strike, return_indices=True)
    if not strike.size:
        return None
    calls, puts = calls.select(of_calls), puts.select(of_puts)
    difference = (calls.bid + calls.ask) / 2 - (puts.bid + puts.ask) / 2
    spread = (calls.ask - calls.bid) + (puts.ask - puts.bid)
    near = np.argsort(np.abs(difference), kind="stable")[:_NEAREST]
    strike, difference, spread = strike[near], difference[near], spread[near]
    narrowest = float(spread.min())
    spread = np.maximum(spread, max(np.median(spread) / 2, 1e-9 * strike[0]))  # so that no one pair has all the weight
    if strike.size == 1:
        return Parity(strike, difference, 1 / spread**2, narrowest)
    kept = ~_outliers(strike, difference, spread)
    return _with_discount(Parity(strike[kept], difference[kept], 1 / spread[kept] ** 2, narrowest))


def forward_across_the_money(options: Options, discount: float) -> tuple[float, float, float]:
    """Find the lowest, the likeliest and the highest forward from the highest put and the lowest call above it.

    Parity holds for them at some strike between theirs. The likeliest gives both the same volatility. All are NaN
    without such a pair.
    """
    puts, calls = (np.flatnonzero(options.side == side) for side in (-1, 1))
    if not (puts.size and calls.size and puts[-1] < calls[0]):
        return np.nan, np.nan, np.nan
    pair = options.select(np.array([puts[-1], calls[0]]))
    middle, reach = (pair.bid + pair.ask) / 2, (pair.ask - pair.bid).sum() / discount
    low, high = pair.strike + np.diff(middle) / discount
    if low <= 0:
        return np.nan, np.nan, np.nan

    def step(forward: float) -> float:
        tried = pair._replace(forward=np.full(2, forward), discount=np.full(2, discount))
        time_value = np.maximum(middle - tried.intrinsic, 1e-12 * forward)
        return abs(np.diff(tried.volatility_at(time_value)).item())

    likeliest = optimize.minimize_scalar(step, bounds=(low, high), options={"xatol": 1e-7 * high}).x
    return low - reach, likeliest, high + reach


def _outliers(strike: np.ndarray, difference: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """Find the strikes far from a line by repeated medians of slopes (Siegel, 1982), which they cannot pull."""
    others = ~np.eye(strike.size, dtype=bool)
    rise, run = (np.subtract.outer(column, column)[others].reshape(strike.size, -1) for column in (difference, strike))
    intercepts = difference - np.median(np.median(rise / run, axis=1)) * strike
    miss = np.abs(intercepts - np.median(intercepts)) / spread
    return miss > max(_OUTLIER * MAD_TO_DEVIATION * np.median(miss), _NO_OUTLIER)


def _with_discount(pairs: Parity) -> Parity:
    """Fit the forward and the discount together, by weighted least squares."""
    offset = pairs.strike - np.average(pairs.strike, weights=pairs.weight)
    leverage = (pairs.weight * offset) @ offset
    slope = (pairs.weight * offset) @ pairs.difference / leverage
    if not _LOWEST_DISCOUNT < -slope < _HIGHEST_DISCOUNT:
        return pairs
    residual = pairs.difference - np.average(pairs.difference, weights=pairs.weight) - slope * offset
    scatter = pairs.weight @ residual**2 / (offset.size - 2) if offset.size > _FEW_STRIKES else _NO_OUTLIER**2
    return pairs._replace(
        discount=-slope, variance=max(scatter / leverage, 1e-24) / slope**2, doubt=_NO_OUTLIER**2 / leverage / slope**2
    )


def smoothed_rates(years: np.ndarray, parities: list[Parity | None]) -> np.ndarray | None:
    """Zero rates. A short expiry says little of its own, so each leans on its neighbours by the size of its error.

    That is Whittaker's smoother (1923), for rates that walk at random along the maturities.
    """
    precision = np.array(
        [t * t / parity.variance if parity else 0.0 for t, parity in zip(years, parities, strict=True)]
    )
    if precision.sum() < _UNKNOWN_RATE**-2:
        return None
    rates = np.nan_to_num([-np.log(parity.discount) if parity else 0.0 for parity in parities]) / years
    steps = np.diff(np.eye(years.size), axis=0) / (_RATE_DRIFT * np.sqrt(np.diff(years)))[:, None]
    smoothed = np.linalg.solve(np.diag(precision) + steps.T @ steps, precision * rates)
    if sum(t * t / parity.doubt for t, parity in zip(years, parities, strict=True) if parity) < _UNKNOWN_RATE**-2:
        warn(
            f"spreads so wide cannot give the rate over {365 * years[-1]:.0f} days. The middles suggest "
            f"{smoothed[-1]:.1%}, "
            "which is used, but may be several points off: give --rate",
            UserWarning,
        )
    return smoothed
