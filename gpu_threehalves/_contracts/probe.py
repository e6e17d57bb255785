"""Trying a term sheet's function on made-up paths, before it is trusted with real ones."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._backends import CPU
from .script import Fixings, Script
from .user_code import finite_doubles

_FEWEST_PATHS, _MOST_PATHS = 256, 2048
_USUAL_VALUES, _MOST_VALUES = 2**17, 2**21  # in an array of (date, path)
_DEVIATIONS = 0.02, 0.8  # of log S on the last date: from a quiet week to a wild year
_ROUNDING = 1e-6  # of the largest payment, since a function may work in float32
_FAR = 10.0  # in log S. It is tried at this move, and at twice it


class Growth(NamedTuple):
    """Which heavy tails a function's payments would inherit."""

    with_stock: bool = False
    with_variance: bool = False  # they grow without bound as the price falls, as squared returns do


def probe(script: Script, payments: Callable[[Script, Fixings], Any], spot: float, description: str) -> Growth:
    """Refuse a function that looks ahead or leaves its watch unread, and find out how its payments grow.

    Each path is paid again after its prices from some date on are changed. Earlier payments must stay as they were.
    """
    n_dates, random = script.dates.size, np.random.default_rng(0)
    n_paths = int(np.clip(max(_USUAL_VALUES, min(2 * n_dates**2, _MOST_VALUES)) // n_dates, _FEWEST_PATHS, _MOST_PATHS))
    deviations = np.geomspace(*_DEVIATIONS, n_paths)
    is_later = np.arange(n_dates)[:, None] >= (cuts := np.arange(n_paths) * max(n_dates // n_paths, 1) % n_dates)

    def walk() -> np.ndarray:
        return np.cumsum(random.standard_normal((n_dates, n_paths)), axis=0) * (deviations / n_dates**0.5)

    def paid(log_prices: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return CPU.brought(payments(script, Fixings(script, CPU, spot, log_prices))).astype(np.float64)

    usual = walk()
    fixings = Fixings(script, CPU, spot, usual)
    with np.errstate(all="ignore"):
        before = finite_doubles(payments(script, fixings), CPU, description)[0]
    if script.watch.size and not vars(fixings).keys() & {"lowest", "highest"}:
        raise ValueError(f"watch is given, but {description} reads neither fixings.lowest nor fixings.highest: drop it")

    after = paid(usual + is_later * (walk() + 0.3 * random.standard_normal(n_paths)))
    is_earlier = np.append(np.full(script.past.size, -1), script.rows) < cuts[:, None]
    has_changed = ~(np.abs(after - before) <= _ROUNDING * np.abs(before).max()) & is_earlier
    if has_changed.any():
        raise ValueError(
            f"{description} looks ahead: what it pays in column {has_changed.any(axis=0).argmax()} depends on a later "
            f"fixing, or on other paths. Pay each amount on a date by which it is known"
        )

    def grows(move: float, factor: float) -> bool:
        some = slice(None, None, max(n_paths // _FEWEST_PATHS * 2 - 1, 1))
        near, far = (np.abs(paid(usual[:, some] + is_later[:, some] * move * k)).max() for k in (1, 2))
        return not far <= factor * near

    return Growth(with_stock=grows(_FAR, 100.0), with_variance=grows(-_FAR, 1.5))
