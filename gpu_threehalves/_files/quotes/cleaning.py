"""Dropping the options that should not be fitted, and counting them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._formulas import black
from .chain import Options

REASONS = ("expired", "without a bid", "crossed", "duplicate", "in the money", "outside the band", "allowing arbitrage")
_SINGLE_FIGURE_SLACK = 0.002  # a figure without a spread is trusted to this, in volatility
_HIGHEST = 20.0  # volatility; an ask beyond all bounds is given this


class Sieve:
    def __init__(self, options: Options) -> None:
        self.options, self.dropped = options, dict.fromkeys(REASONS, 0)

    def drop(self, reason: str, unwanted: np.ndarray) -> None:
        self.dropped[reason] += int(unwanted.sum())
        self.options = self.options.select(~unwanted)
        if not self.options.years.size:
            counts = ", ".join(f"{count:,} {reason}" for reason, count in self.dropped.items() if count)
            raise ValueError(f"no usable quote is left ({counts}): check --date, --spot and --band")

    def drop_unusable(self) -> None:
        """Leaves the options in order of expiry, strike and side. Of duplicates, the narrowest spread stays."""
        self.drop("expired", self.options.years <= 0)
        self.drop("without a bid", ~((self.options.bid > 0) & (self.options.ask > 0) & (self.options.strike > 0)))
        self.drop("crossed", self.options.bid > self.options.ask)
        own = self.options
        self.options = own = own.select(np.lexsort((own.ask - own.bid, own.side, own.strike, own.years)))
        self.drop("duplicate", _repeats(own.years, own.strike, own.side))

    def to_volatilities(self, are_prices: bool, band: tuple[float, float]) -> dict[str, Any]:
        """The columns of `Quotes`. The options must have their forwards and discount factors."""
        self.drop("in the money", self.options.side * (self.options.strike - self.options.forward) < 0)
        self.drop("duplicate", _repeats(self.options.years, self.options.strike))
        own = self.options
        middle = (own.bid + own.ask) / 2
        if are_prices:
            middle, bid, ask = (_implied(own, price) for price in (middle, own.bid, own.ask))
            own = own._replace(bid=bid, ask=ask)
        self.options = own._replace(volatility=middle, ask=np.minimum(own.ask, _HIGHEST))
        self.drop("allowing arbitrage", (middle >= _HIGHEST) | (middle < 1e-4))
        self.drop("outside the band", self._by_expiry(lambda smile: _is_outside(smile, band)))
        self.drop("allowing arbitrage", self._by_expiry(_allows_arbitrage))
        own = self.options
        columns = {name: getattr(own, name) for name in ("strike", "forward", "discount", "bid", "ask")}
        return {
            **columns,
            "maturity": own.years,
            "volatility": own.volatility,
            "weight": np.nan_to_num(own.weight, nan=1.0),
        }

    def _by_expiry(self, test: Callable[[Options], np.ndarray]) -> np.ndarray:
        groups = np.split(np.arange(self.options.years.size), np.flatnonzero(np.diff(self.options.years)) + 1)
        return np.concatenate([test(self.options.select(group)) for group in groups])


def _repeats(*columns: np.ndarray) -> np.ndarray:
    """Which rows are the same as the one before."""
    return np.count_nonzero(np.diff(columns, prepend=np.nan), axis=0) == 0


def _implied(options: Options, price: np.ndarray) -> np.ndarray:
    share = price / options.discount / np.minimum(options.strike, options.forward)
    deviation = black.deviation_for(np.abs(np.log(options.strike / options.forward)), np.minimum(share, 1 - 1e-12))
    return np.where(share < 1, deviation / np.sqrt(options.years), _HIGHEST)


def _is_outside(smile: Options, band: tuple[float, float]) -> np.ndarray:
    """The band is in standard deviations at the money, where the median of three quotes withstands a bad one."""
    log_moneyness = np.log(smile.strike / smile.forward)
    at_the_money = np.median(smile.volatility[np.argsort(np.abs(log_moneyness), kind="stable")[:3]])
    deviations = log_moneyness / (at_the_money * np.sqrt(smile.years))
    return (deviations < band[0]) | (deviations > band[1])


def _allows_arbitrage(smile: Options) -> np.ndarray:
    """Drop quotes until no spread or butterfly of neighbours can be bought for less than nothing.

    Of those involved, the one furthest from its neighbours' volatility goes first.
    """
    strike, slack = smile.strike / smile.forward, _SINGLE_FIGURE_SLACK * (smile.bid == smile.ask)

    def calls(volatility: np.ndarray) -> np.ndarray:
        share = black.share_at(np.abs(np.log(strike)), np.maximum(volatility, 1e-6) * np.sqrt(smile.years))
        return share * np.minimum(strike, 1) + np.maximum(1 - strike, 0)

    all_bids, all_asks, left = calls(smile.bid - slack) - 1e-12, calls(smile.ask + slack), np.arange(strike.size)
    while left.size > 1:
        k, bid, ask, involved = strike[left], all_bids[left], all_asks[left], np.zeros(left.size, dtype=bool)
        spreads = np.flatnonzero((bid[1:] > ask[:-1]) | (bid[:-1] - ask[1:] > np.diff(k)))
        share = (k[2:] - k[1:-1]) / (k[2:] - k[:-2])
        butterflies = np.flatnonzero(bid[1:-1] > share * ask[:-2] + (1 - share) * ask[2:])
        involved[np.concatenate([spreads, spreads + 1, butterflies, butterflies + 1, butterflies + 2])] = True
        if not involved.any():
            break
        windows = np.lib.stride_tricks.sliding_window_view(np.pad(smile.volatility[left], 2, mode="reflect"), 5)
        oddness = np.abs(smile.volatility[left] - np.median(windows[:, [0, 1, 3, 4]], axis=1))
        left = np.delete(left, np.where(involved, oddness, -1.0).argmax())
    return ~np.isin(np.arange(strike.size), left)
