"""Dropping the options that should not be fitted, and counting them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._calibration.quotes import VOLATILITY_RANGE
from ..._common.errors import warn
from ..._common.text import tally
from ..._formulas import black
from .chain import Options

REASONS = ("expired", "without a bid", "crossed", "duplicate", "in the money", "outside the band", "allowing arbitrage")
# For a file that loses its last option for that reason.
_REMEDIES = {
    "expired": "they have all expired, so give the day of the quotes with --date",
    "without a bid": "name a column of prices that is filled, with --column price=HEADING",
    "crossed": "the bids are above the asks, so name them with --column bid=HEADING ask=HEADING",
    "in the money": "it needs puts below the forward or calls above it, so check --spot and the calls' and puts' marks",
    "outside the band": "widen --band",
    "outside the expiries": "widen --expiries",
    "allowing arbitrage": "check that the prices are for one share in the strikes' currency, and the expiries' units",
}
_SINGLE_FIGURE_SLACK = 0.002  # a figure without a spread is trusted to this, in volatility: half a usual spread
_SAME_PRICE = 0.01  # a share by which one option's price may move while a chain is gathered
_LOWEST, _HIGHEST = VOLATILITY_RANGE


class Sieve:
    def __init__(self, options: Options) -> None:
        self.options, self.dropped = options, dict.fromkeys(REASONS, 0)

    def drop(self, reason: str, unwanted: np.ndarray) -> None:
        self.dropped[reason] = self.dropped.get(reason, 0) + int(unwanted.sum())
        self.options = self.options.select(~unwanted)
        if not self.options.years.size:
            raise ValueError(f"no usable quote is left ({tally(self.dropped)}): {_REMEDIES[reason]}")

    def drop_unusable(self) -> None:
        """Leaves the options in order of expiry, strike and side. Of duplicates, the narrowest spread stays."""
        self.drop("expired", self.options.years <= 0)
        self.drop("without a bid", ~((self.options.bid > 0) & (self.options.ask > 0) & (self.options.strike > 0)))
        self.drop("crossed", self.options.bid > self.options.ask)
        options = self.options
        self.options = options = options.select(
            np.lexsort((options.ask - options.bid, options.side, options.strike, options.years))
        )
        repeats = _repeats(options.years, options.strike, options.side)
        _warn_of_conflicts(options, repeats)
        self.drop("duplicate", repeats)

    def narrow_by_parity(self) -> None:
        """Narrow each spread to what the other option at its strike allows too, if the two overlap.

        Early exercise at a cash dividend is worth a little more or less in each model. So the middle of one option's
        spread could put the other's price outside its own.
        """
        options = self.options
        intrinsic = options.intrinsic
        starts = ~_repeats(options.years, options.strike)
        pair, first = np.cumsum(starts) - 1, np.flatnonzero(starts)
        bid = np.maximum.reduceat(options.bid - intrinsic, first)[pair] + intrinsic
        ask = np.minimum.reduceat(options.ask - intrinsic, first)[pair] + intrinsic
        bid, ask = np.where(bid < ask, [bid, ask], [options.bid, options.ask])
        self.options = options._replace(bid=bid, ask=ask)

    def to_volatilities(self, are_prices: bool, band: tuple[float, float]) -> dict[str, Any]:
        """The columns of `Quotes`. The options must have their forwards and discount factors."""
        self.drop("in the money", self.options.side * (self.options.strike - self.options.forward) < 0)
        self.drop("duplicate", _repeats(self.options.years, self.options.strike))
        options = self.options
        middle = (options.bid + options.ask) / 2
        if are_prices:
            middle, bid, ask = map(options.volatility_at, (middle, options.bid, options.ask))
            options = options._replace(bid=bid, ask=ask)
        self.options = options._replace(volatility=middle, ask=np.minimum(options.ask, _HIGHEST))
        self.drop("allowing arbitrage", (middle >= _HIGHEST) | (middle < _LOWEST))
        self.drop("outside the band", self._by_expiry(lambda smile: _is_outside(smile, band)))
        self.drop("allowing arbitrage", self._by_expiry(_allows_arbitrage))
        options = self.options
        columns = {name: getattr(options, name) for name in ("strike", "forward", "discount", "bid", "ask")}
        weight = np.nan_to_num(options.weight, nan=1.0)
        return {**columns, "maturity": options.years, "volatility": options.volatility, "weight": weight}

    def _by_expiry(self, test: Callable[[Options], np.ndarray]) -> np.ndarray:
        return np.concatenate(list(map(test, self.options.by_expiry())))


def _repeats(*columns: np.ndarray) -> np.ndarray:
    """Mark the rows that are the same as the one before."""
    return np.count_nonzero(np.diff(columns, prepend=np.nan), axis=0) == 0


def _warn_of_conflicts(options: Options, repeats: np.ndarray) -> None:
    """An option that comes twice, at prices which neither spread allows, is two different options."""
    bid, ask = options.bid, options.ask
    apart = np.maximum(bid[1:], bid[:-1]) > np.minimum(ask[1:], ask[:-1]) * (1 + _SAME_PRICE)
    if (conflicts := np.flatnonzero(repeats[1:] & apart)).size:
        at = conflicts[0]
        warn(
            f"{conflicts.size:,} options come again at another price, as at strike {options.strike[at]:g}: "
            f"{bid[at]:g} and "
            f"{bid[at + 1]:g}. One of each is dropped, but the file may mix several expiries, days or "
            f"underlyings: name "
            "the column that parts them, as with --column expiry=HEADING, or split the file"
        )


def _is_outside(smile: Options, band: tuple[float, float]) -> np.ndarray:
    """The band is in standard deviations at the money, where the median of three quotes withstands a bad one."""
    log_moneyness = np.log(smile.strike / smile.forward)
    at_the_money = np.median(smile.volatility[np.argsort(np.abs(log_moneyness), kind="stable")[:3]])
    deviations = log_moneyness / (at_the_money * np.sqrt(smile.years))
    return (deviations < band[0]) | (deviations > band[1])


def _allows_arbitrage(smile: Options) -> np.ndarray:
    """Drop quotes until no spread or butterfly of neighbours can be bought for less than nothing (Carr and Madan,
    2005).

    Of those involved, the one furthest from its neighbours' volatility goes first.
    """
    strike, slack = smile.strike / smile.forward, _SINGLE_FIGURE_SLACK * (smile.bid == smile.ask)

    def calls(volatility: np.ndarray) -> np.ndarray:
        share = black.share_at(np.abs(np.log(strike)), np.maximum(volatility, 1e-6) * np.sqrt(smile.years))
        return share * np.minimum(strike, 1) + np.maximum(1 - strike, 0)

    bid, ask = calls(smile.bid - slack) - 1e-12, calls(smile.ask + slack)  # rounding alone is no arbitrage
    left = np.arange(strike.size)
    while left.size > 1 and (involved := _in_an_arbitrage(strike[left], bid[left], ask[left])).any():
        left = np.delete(left, np.where(involved, _oddness(smile.volatility[left]), -1.0).argmax())
    return ~np.isin(np.arange(strike.size), left)


def _in_an_arbitrage(strike: np.ndarray, bid: np.ndarray, ask: np.ndarray) -> np.ndarray:
    """Mark the quotes that are part of an arbitrage, among undiscounted calls at rising strikes."""
    spreads = np.flatnonzero((bid[1:] > ask[:-1]) | (bid[:-1] - ask[1:] > np.diff(strike)))
    of_lower = (strike[2:] - strike[1:-1]) / (strike[2:] - strike[:-2])
    butterflies = np.flatnonzero(bid[1:-1] > of_lower * ask[:-2] + (1 - of_lower) * ask[2:])
    legs = np.concatenate([spreads, spreads + 1, butterflies, butterflies + 1, butterflies + 2])
    return np.isin(np.arange(strike.size), legs)


def _oddness(volatility: np.ndarray) -> np.ndarray:
    """How far each is from the median of its two neighbours on each side."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(volatility, 2, mode="reflect"), 5)
    return np.abs(volatility - np.median(windows[:, [0, 1, 3, 4]], axis=1))
