"""Exercising early, at a boundary that exercise_fit.py finds.

The European option that could be held instead is known on every path and date. So only the premium over it is regressed
and sampled, which has far less noise than the payoff (Rasmussen, 2005). Amounts are in money of the last date.
"""

import math
from typing import NamedTuple

import numpy as np

from .._backends import Array
from .._model import is_martingale
from .path_batch import PathBatch
from .policy import Policy
from .stopping import Crossing, Stop, first_crossing

BANDS = 128
_OUTLYING = 1e-3  # the share of the paths on each side whose V counts as that of the outermost band


class Bands(NamedTuple):
    """Equal ranges of log V, on each date."""

    lowest: np.ndarray
    width: np.ndarray

    @classmethod
    def of(cls, variance: np.ndarray) -> "Bands":
        low, high = np.log(
            np.quantile(variance[:, :: max(variance.shape[1] >> 12, 1)], [_OUTLYING, 1 - _OUTLYING], axis=1)
        )
        return cls(low, (high - low + 1e-9) / BANDS)  # never 0, though the variance may be certain

    def places(self, paths: PathBatch) -> Array:
        """For each date and path, in a flattened array of (date, band)."""
        xp, (lowest, width) = paths.backend.xp, paths.per_row(np.array(self))
        band = xp.clip((xp.log(paths["variance"]) - lowest) / width, 0, BANDS - 1).astype(np.int64)
        return band + paths.per_row(BANDS * np.arange(self.lowest.size))


class Rule(NamedTuple):
    """Exercise where log(S / strike) is within `half` of `middle`, which are (date, band).

    That is one interval, since the value of waiting is convex in S. It rests on the price and the variance alone, so no
    bump changes it.
    """

    strike: float
    side: float
    bands: Bands
    middle: np.ndarray
    half: np.ndarray  # below 0 where it never exercises
    exercises_today: bool  # at the reference spot, whatever a scenario's is
    first_share: float  # of the paths from that spot, those that exercise on the first date after today


class Exercise(NamedTuple):
    """For each path, on the date when it is exercised, or else on the last."""

    gain: Array
    put: Array  # the European's value
    forward: Array


def holds_european(policy: Policy, side: float) -> bool:
    """Whether gains are measured against the European. Otherwise the whole payoff is the gain.

    A call's value comes from the put's by parity, which needs a martingale.
    """
    return side < 0 or is_martingale(policy.reference)


def exercised(paths: PathBatch, rule: Rule) -> Exercise:
    stop, strike, side = Stop(paths, _exercise_dates(paths, rule)), rule.strike, rule.side
    gain, put, forward = stop.interest() * side * (stop.price() - strike), stop.european(strike, -1.0), stop.forward()
    if holds_european(paths.policy, side):
        gain -= put if side < 0 else put + (forward - strike)
    return Exercise(stop.crossed * gain, put, forward)


def _exercise_dates(paths: PathBatch, rule: Rule) -> Crossing:
    backend = paths.backend
    places = paths.shared(("bands", np.array(rule.bands).tobytes()), lambda: rule.bands.places(paths))
    middle = rule.middle + math.log(max(rule.strike / paths.model.spot, 1e-300))
    middle, half = backend.upload(np.array([middle.ravel(), rule.half.ravel()], backend.real))
    outside = middle.take(places)
    outside -= paths["log_prices"]
    outside = abs(outside)
    outside -= half.take(places)
    least = np.zeros(paths.dates.size)
    if paths.dates[0] == 0 and paths.dates[-1] > 0:
        least[0] = np.inf if rule.exercises_today else -np.inf
    return first_crossing(paths, outside, lower=least)
