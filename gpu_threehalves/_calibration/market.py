"""The part of a fitted model that the quotes give outright: the spot, the day, the rates and the dividends."""

import math
from typing import Any

import numpy as np
from scipy import optimize

from .._model import LARGEST_RATE, Curve
from .quotes import Quotes

_FLAT = 1e-13  # a rate whose integral strays from a line by less is a constant but for rounding


def market_of(quotes: Quotes) -> dict[str, Any]:
    """Work out the fields of a model that gives each expiry's discount factor and forward."""
    years, interest = quotes._expiries.maturity, -np.log(quotes._expiries.discount)
    market = {name: getattr(quotes, name) for name in ("spot", "date", "hours_to_close", "cash_dividends")}
    for name, total in [("rate", interest), ("dividend", interest - _steady_carry(quotes))]:
        average = float(total[-1] / years[-1]) + 0.0  # never -0.0
        is_flat = np.abs(total - average * years).max() < _FLAT
        market[name] = average if is_flat else Curve.from_zero_rates(years, total / years)
        sizes = np.abs(np.diff(total, prepend=0.0) / np.diff(years, prepend=0.0))
        if sizes.max() > LARGEST_RATE:
            raise ValueError(
                f"quotes imply a {name} of {100 * sizes.max():.0f}% a year before maturity {years[sizes.argmax()]:g}: "
                f"check the spot, and that expiry's forward and discount"
            )
    return market


def _steady_carry(quotes: Quotes) -> np.ndarray:
    """Find the integral of the rate less the yield, up to each expiry. It is constant from one to the next."""
    expiries, dividends = quotes._expiries, quotes.cash_dividends
    if not dividends:
        return np.log(expiries.forward / quotes.spot)
    edges, levels = np.append(0.0, expiries.maturity), np.append(quotes.spot, expiries.forward)
    stretch, amounts = expiries.maturity.searchsorted(dividends._ex_from), np.array(dividends.amounts)
    shares_left = [(edges[k + 1] - dividends.times) / (edges[k + 1] - edges[k]) for k in range(edges.size - 1)]
    steps = [
        _carry_between(levels[k], levels[k + 1], amounts[stretch == k], left[stretch == k])
        for k, left in enumerate(shares_left)
    ]
    return np.cumsum(steps)


def _carry_between(first: float, last: float, amounts: np.ndarray, shares_left: np.ndarray) -> float:
    """Find the log growth from one forward to the next, if dividends are paid with these shares of the time left."""

    def miss(growth: float) -> float:
        return first - last * math.exp(-growth) - amounts @ np.exp((shares_left - 1) * growth)

    plain = math.log(last / first)
    if amounts.sum() >= first:
        raise ValueError(f"cash_dividends must be smaller than the forward, {first:g}: check the amounts' units")
    return optimize.brentq(miss, plain - 1, max(plain, 0) + 1 - math.log1p(-amounts.sum() / first), xtol=1e-16)
