"""Each expiry's forward and discount factor: from the file's own columns, from put-call parity, or from the user."""

from typing import NamedTuple

import numpy as np

from ..._common.errors import warn
from .chain import Chain, Options

_NEAREST = 40  # pairs around the money; those further out have one leg that hardly trades
_OUTLIER = 4.0  # robust standard deviations, which normal noise passes once in 16,000 quotes
_MAD_TO_DEVIATION = 1.4826  # for a normal law
_NO_OUTLIER = 0.25  # of the spread: a miss within this is what a spread means
_FEW_STRIKES = 4  # with no more, their scatter cannot be measured, and that share of the spread stands in for it
_LOWEST_DISCOUNT, _HIGHEST_DISCOUNT = 0.05, 1.5  # a slope outside these is no discount factor
_RATE_DRIFT = 0.01  # how far a zero rate is expected to move over a year of maturity
_UNKNOWN_RATE = 0.02  # a standard error at which parity has said nothing of the rate


class _Parity(NamedTuple):
    """Call less put at some strikes of one expiry, without outliers."""

    strike: np.ndarray
    difference: np.ndarray
    weight: np.ndarray
    discount: float = np.nan  # if the strikes cannot give it
    variance: float = np.inf  # of its logarithm

    def forward(self, discount: float) -> float:
        return float(np.average(self.strike + self.difference / discount, weights=self.weight))


def _parity(options: Options) -> _Parity | None:
    """From C - P = discount (forward - K), at the strikes that have both."""
    calls, puts = (options.select(options.side == side) for side in (1, -1))
    strike, of_calls, of_puts = np.intersect1d(calls.strike, puts.strike, return_indices=True)
    if not strike.size:
        return None
    calls, puts = calls.select(of_calls), puts.select(of_puts)
    difference = (calls.bid + calls.ask) / 2 - (puts.bid + puts.ask) / 2
    spread = (calls.ask - calls.bid) + (puts.ask - puts.bid)
    near = np.argsort(np.abs(difference), kind="stable")[:_NEAREST]
    strike, difference, spread = strike[near], difference[near], spread[near]
    spread = np.maximum(spread, max(np.median(spread) / 2, 1e-9 * strike[0]))  # so that no one pair has all the weight
    if strike.size == 1:
        return _Parity(strike, difference, 1 / spread**2)
    kept = ~_outliers(strike, difference, spread)
    return _with_discount(_Parity(strike[kept], difference[kept], 1 / spread[kept] ** 2))


def _outliers(strike: np.ndarray, difference: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """From a line by repeated medians of slopes (Siegel, 1982), which they cannot pull."""
    others = ~np.eye(strike.size, dtype=bool)
    rise, run = (np.subtract.outer(each, each)[others].reshape(strike.size, -1) for each in (difference, strike))
    intercepts = difference - np.median(np.median(rise / run, axis=1)) * strike
    miss = np.abs(intercepts - np.median(intercepts)) / spread
    return miss > max(_OUTLIER * _MAD_TO_DEVIATION * np.median(miss), _NO_OUTLIER)


def _with_discount(pairs: _Parity) -> _Parity:
    """By weighted least squares."""
    offset = pairs.strike - np.average(pairs.strike, weights=pairs.weight)
    leverage = (pairs.weight * offset) @ offset
    slope = (pairs.weight * offset) @ pairs.difference / leverage
    if not _LOWEST_DISCOUNT < -slope < _HIGHEST_DISCOUNT:
        return pairs
    residual = pairs.difference - np.average(pairs.difference, weights=pairs.weight) - slope * offset
    scatter = pairs.weight @ residual**2 / (offset.size - 2) if offset.size > _FEW_STRIKES else _NO_OUTLIER**2
    return pairs._replace(discount=-slope, variance=max(scatter / leverage, 1e-24) / slope**2)


def _smoothed_rates(years: np.ndarray, parities: list[_Parity | None]) -> np.ndarray | None:
    """Zero rates. A short expiry says little of its own, so each leans on its neighbours by the size of its error.

    That is Whittaker's smoother (1923), for rates that walk at random along the maturities.
    """
    precision = np.array([t * t / each.variance if each else 0.0 for t, each in zip(years, parities, strict=True)])
    if precision.sum() < _UNKNOWN_RATE**-2:
        return None
    rates = np.nan_to_num([-np.log(each.discount) if each else 0.0 for each in parities]) / years
    steps = np.diff(np.eye(years.size), axis=0) / (_RATE_DRIFT * np.sqrt(np.diff(years)))[:, None]
    return np.linalg.solve(np.diag(precision) + steps.T @ steps, precision * rates)


def _filled(years: np.ndarray, values: np.ndarray) -> np.ndarray | None:
    known = np.isfinite(values)
    return np.interp(years, years[known], values[known]) if known.any() else None


def forwards_and_discounts(
    chain: Chain, years: np.ndarray, spot: float | None, rate: float | None, dividend: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """At `years`, the chain's expiries. Without a spot, as for the VIX, every forward must come from the file."""
    groups = [chain.options.select(chain.options.years == each) for each in years]
    parities = [_parity(group) if chain.are_prices else None for group in groups]

    def given(name: str) -> np.ndarray:
        columns = (getattr(group, name) for group in groups)
        return np.array([np.median(own[np.isfinite(own)]) if np.isfinite(own).any() else np.nan for own in columns])

    assumed = []
    rates = np.full(years.size, rate) if rate is not None else _filled(years, -np.log(given("discount")) / years)
    rates = _smoothed_rates(years, parities) if rates is None else rates
    if rates is None:
        rates, assumed = np.zeros(years.size), ["--rate"]
    discount = np.exp(-rates * years)

    by_parity = [each.forward(factor) if each else np.nan for each, factor in zip(parities, discount, strict=True)]
    forward = np.where(np.isfinite(given("forward")), given("forward"), by_parity)
    if (forward <= 0).any():
        raise ValueError(
            "put-call parity gives a forward below 0: check that the figures are prices, and the strikes' units"
        )
    if spot is None:
        if np.isnan(forward).any():
            raise ValueError("it gives no future for some expiries: add a column forward, or both calls and puts")
        return forward, discount
    yields = _filled(years, rates - np.log(forward / spot) / years)
    if yields is not None and dividend is not None:
        warn("--dividend is not used, since the quotes give the forwards", UserWarning)
    if yields is None:
        yields = np.full(years.size, dividend) if dividend is not None else _filled(years, given("dividend"))
    if yields is None:
        yields, assumed = np.zeros(years.size), [*assumed, "--dividend"]
    _report_assumed(assumed, chain.are_prices)
    return np.where(np.isfinite(forward), forward, spot * np.exp((rates - yields) * years)), discount


def _report_assumed(flags: list[str], are_prices: bool) -> None:
    """Wrong rates hardly move a fit to volatilities, but they would distort those that come from prices."""
    if not flags:
        return
    give = f"give {' and '.join(flags)}"
    if are_prices:
        raise ValueError(f"too few strikes have both a call and a put for parity to give the rates: {give}")
    warn(f"volatilities do not give the rates, so 0 is assumed: {give} if it is not", UserWarning)
