"""Exercising early, at a boundary that exercise_fit.py finds.

The European option that could be held instead is known on every path and date. So only the premium over it is regressed
and sampled, which has far less noise than the payoff (Rasmussen, 2005). Amounts are in money of the last date.
"""

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from .._backends import Array, Record, to_host
from .._backends.layout import BANDS
from .._model import carry, is_martingale, with_spot
from .path_batch import PathBatch
from .policy import Policy
from .stopping import Stop

_OUTLYING = 1e-3  # the share of the paths on each side whose V counts as that of the outermost band
_RANKED = 2**12  # paths, which are enough to find that share


class Bands(NamedTuple):
    """Equal ranges of log V, into which each date's paths are sorted. Arrays are (date,)."""

    lowest: np.ndarray
    width: np.ndarray

    @classmethod
    def of(cls, paths: PathBatch) -> "Bands":
        ordered = paths.backend.xp.sort(paths["variance"][:, :: max(paths.size // _RANKED, 1)], axis=1)
        outlying = int(_OUTLYING * ordered.shape[1])
        low, high = (np.log(to_host(ordered[:, rank])) for rank in (outlying, -1 - outlying))
        return cls(low, (high - low + 1e-9) / BANDS)  # never 0, though the variance may be certain

    def levels(self, places: np.ndarray) -> np.ndarray:
        """Log V at these places, which count the bands below them, as (date, place)."""
        return self.lowest[:, None] + self.width[:, None] * places


class Rule(NamedTuple):
    """An exercise rule: exercise where log(S / strike) lies in `region`, which is (date, band, lower and upper end).

    That is one interval, since the value of waiting is convex in S. It rests on the price and the variance alone, so no
    bump changes it. Where the rule never exercises, the lower end is above the upper.
    """

    strike: float
    side: float
    bands: Bands
    region: np.ndarray
    moves: np.ndarray  # (date, band): the deviation of log S until the next date of its schedule
    exercises_today: dict[float, bool]  # by the spots that it was fitted for, which rise
    first_share: dict[float, float]  # of the paths from each of those spots, the share that exercise on the next date

    def deeper(self, by: float) -> "Rule":
        """Make the rule that waits until the option is so many moves deeper in the money."""
        region = self.region.copy()
        region[..., int(self.side < 0)] += self.side * by * self.moves
        return self._replace(region=region)

    @property
    def region_today(self) -> tuple[float, float]:
        """The log prices at which it exercises today. Each follows the nearest of its spots, and so do their bumps."""
        log_spots, taken = np.log(list(self.exercises_today)), np.flatnonzero(list(self.exercises_today.values()))
        borders = np.concatenate([[-np.inf], (log_spots[1:] + log_spots[:-1]) / 2, [np.inf]])
        return (borders[taken[0]], borders[taken[-1] + 1]) if taken.size else (np.inf, -np.inf)


def holds_european(policy: Policy, side: float) -> bool:
    """Whether gains are measured against the European. Otherwise the whole payoff is the gain.

    A call's value comes from the put's by parity, which needs a martingale.
    """
    return side < 0 or is_martingale(policy.reference)


def _stopping_rules(paths: PathBatch, rules: Sequence[Rule], by_date: np.ndarray) -> Record:
    """The rules as kernels/stopping.cu reads them, for logs over the reference spot that are `by_date` too low."""
    backend, spot, bands = paths.backend, paths.policy.reference.spot, rules[0].bands
    regions = np.array([rule.region + math.log(max(rule.strike / spot, 1e-300)) for rule in rules])
    regions -= by_date[:, None, None]
    if paths.dates[0] == 0 and paths.dates[-1] > 0:
        regions[:, 0] = np.array([[rule.region_today] for rule in rules]) - math.log(spot)
    # A path's band is looked up only once it has passed the nearest end of any band's region.
    is_open, never = regions[..., 0] <= regions[..., 1], np.full(regions.shape[:2], np.inf)
    lower = regions[..., 1].max(axis=2, where=is_open, initial=-np.inf) if rules[0].side < 0 else -never
    upper = regions[..., 0].min(axis=2, where=is_open, initial=np.inf) if rules[0].side > 0 else never
    arrays = {"lower": lower, "upper": upper, "regions": regions}
    arrays |= {"band_start": bands.lowest, "band_density": 1 / bands.width}
    return backend.record(
        "StoppingRules", **{name: backend.reals(array) for name, array in arrays.items()}, shift=0.0, on_squares=0
    )


def exercised(paths: PathBatch, owner: Hashable, rules: Sequence[Rule], decided_at: float) -> Array:
    """Follow each rule, with its strike, to the date when it exercises, or else to the last.

    That date is found as if the paths began at the spot `decided_at`, of which dividends take another share. The rules
    are kept on the backend under the name of their `owner`.
    The result is (3, rule, path): the gain from exercising, the European put's value then, and the forward then.
    """
    backend, known, model = paths.backend, paths.policy.known, paths.model
    side, strikes = rules[0].side, np.array([rule.strike for rule in rules])
    by_date = np.zeros(len(paths.dates))  # without cash dividends the carry is the same from any spot
    if model.cash_dividends:
        by_date = carry(with_spot(model, decided_at), paths.dates) - carry(model, paths.dates)
    record = known.table((owner, backend, by_date.tobytes()), lambda: _stopping_rules(paths, rules, by_date))
    stop = Stop.under(paths, record.replace(shift=math.log(decided_at / known.model.spot)))
    put, strike = stop.puts(strikes), paths.per_row(strikes)
    gain = stop.on_date(side * paths.interest_to_maturity) * (stop.price - strike)
    if holds_european(paths.policy, side):
        gain -= put if side < 0 else put + (stop.forward - strike)
    gain *= stop.crossed
    return backend.xp.concatenate([gain, put, stop.forward]).reshape(3, *gain.shape)
