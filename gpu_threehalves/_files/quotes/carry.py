"""The smoothest carry that noisy forwards allow, and the spot that they point back to."""

import numpy as np
from scipy import optimize

from ..._model import Dividends

_MONTH = 1 / 12
_USUAL_BEND = 0.003  # in carry, over a year. A forward at the end of its slack costs as much as such a bend
_LEAST_SLACK = 1e-12  # the solver needs room between its bounds
_LEAST_SPAN = 0.1  # of the first maturity: expiries any closer together say nothing of the carry before them
_LEAST_DISAGREEMENT = 1e-4  # a spot's rounding


def dividends_by(dividends: Dividends | None, years: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """What the cash dividends until each time have grown to by then. With that added back, forwards are smooth."""
    total = np.zeros(np.broadcast(years, rate).shape)
    for time, amount in zip(dividends.times, dividends.amounts, strict=True) if dividends else ():
        if time <= years.max():
            total += amount * np.exp(rate * (years - time)) * (years >= time)
    return total


def check_dividends(forwards: np.ndarray, spot: float) -> None:
    if forwards.min() <= 0:
        raise ValueError(f"--dividends pays more than the forward: check that its amounts go with a spot of {spot:g}")


def smoothest(years: np.ndarray, forward: np.ndarray, slack: np.ndarray, spot: float | None = None) -> np.ndarray:
    """Forwards whose carry bends the least, each with its logarithm within `slack` of the given one's.

    Of those that bend alike, it takes the nearest. Without a spot, the carry before the first expiry is free.
    """
    times, logs = (years, np.log(forward)) if spot is None else (np.append(0.0, years), np.log([spot, *forward]))
    if times.size < 3 or not slack.any():
        return forward
    carries = np.diff(np.eye(times.size), axis=0) / np.diff(times)[:, None]
    bends = np.diff(carries, axis=0) / np.sqrt((times[2:] - times[:-2]) / 2)[:, None] / _USUAL_BEND
    slack = np.maximum(slack, _LEAST_SLACK)
    matrix = np.vstack([bends[:, -years.size :] * slack, np.eye(years.size)])
    target = np.append(-bends @ (logs - logs[0]), np.zeros(years.size))
    return forward * np.exp(slack * optimize.lsq_linear(matrix, target, bounds=(-1, 1), method="bvls").x)


def spot_before(years: np.ndarray, forward: np.ndarray) -> float | None:
    """Infer the spot from the first forward, at the carry just after it. None if the expiries span too little."""
    known = (years > 0) & (forward > 0)
    years, forward = years[known], forward[known]
    if not years.size or years[-1] - years[0] < _LEAST_SPAN * years[0]:
        return None
    later = min(int(np.searchsorted(years, years[0] + max(years[0], _MONTH))), years.size - 1)
    return float(forward[0] * (forward[0] / forward[later]) ** (years[0] / (years[later] - years[0])))


def agrees(spot: float, implied: float, years: float, slack: float) -> bool:
    """Whether two spots are within the first forward's slack, and what carry could differ by up to then.

    That is 5% a year at first. It grows, since a longer wait is more likely to hold a single stock's dividend.
    """
    return abs(np.log(spot / implied)) <= max(slack + (0.05 + 2 * years) * years, _LEAST_DISAGREEMENT)
