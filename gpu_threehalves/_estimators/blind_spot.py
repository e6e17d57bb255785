"""What a run's paths can all miss, and how far the stock or its variance could move on such a path."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._backends.layout import WIDENING
from .._formulas.known import KnownMeans
from .._model import forward, jumps_of, without_jumps
from .._numerics.gaussian import both_beyond
from .lognormal import MOST_JUMP_TERMS, JumpTerms
from .policy import Policy, Reduction

_MISSED_PATHS = 3  # n paths all miss an event of probability 3 / n once in twenty runs
_TOUCHES = 3.0  # paths touch a level about twice as often as they end beyond it; this leaves some room
_LEAST_CHANCE = 1e-9  # that the formula for the tails gives to a digit


class Bursts(NamedTuple):
    """The parts of a quantity's mean and standard deviation that come from rare bursts of variance."""

    mean: Any = 0.0
    deviation: Any = 0.0

    def missed_by(self, n_paths: float) -> Any:
        """The error that they leave in a run's mean. It can be short of the root of their number, or at most of all."""
        return np.minimum(self.mean, self.deviation / math.sqrt(n_paths))


class BlindSpot:
    """The events that are too rare for one contract's paths to show.

    spots: the lowest and the highest that the run's scenarios start from.
    jumps_by_chance: jumps are drawn as they come, and are neither summed over nor priced apart.

    `chance` is the probability of an event in a tail that all paths can miss, and `in_the_bulk` that of any other.
    The first is the smaller where the normals are drawn too wide.
    """

    def __init__(
        self, policy: Policy, years: float, n_paths: int, spots: tuple[float, float], jumps_by_chance: bool
    ) -> None:
        self._known, self._years, self._spots, self._jumps_by_chance = policy.known, years, spots, jumps_by_chance
        self.chance = self.in_the_bulk = min(_MISSED_PATHS / n_paths, 1.0)
        if policy.uses(Reduction.IMPORTANCE):
            self.chance = min(float(special.ndtr(WIDENING * special.ndtri(self.chance))), self.chance)
        self._has_bursts = policy.leaves_bursts_to_chance(years)

    @functools.cached_property
    def _tails(self) -> tuple[np.ndarray, np.ndarray]:
        """The tails of log S, with jumps only if those are left to chance."""
        known = self._known
        return (known if self._jumps_by_chance else KnownMeans(without_jumps(known.model))).tails(self._years)

    @functools.cached_property
    def excess(self) -> float:
        """How far a missed path could go beyond a strike, on average and in money.

        It is the most over all strikes. One that is reached still more rarely than `chance` counts in proportion. A
        rise counts as the fall that would undo it, since a payoff that grows with the stock has scatter to show for it.
        """
        model, (moves, chances) = self._known.model, self._tails
        slices = (chances[:, 1:] + chances[:, :-1]) / 2 * -np.diff(np.exp(-moves))
        beyond = np.cumsum(slices[:, ::-1], axis=1)[:, ::-1] / np.maximum(chances[:, :-1], self.chance)
        return float(forward(model, self._years) * beyond.max())

    def excess_at(self, distances: np.ndarray) -> np.ndarray:
        """The same for strikes so far above the forward, in log S. It grows with them, as far as missed paths rise."""
        return self.excess * np.exp(np.clip(distances, 0.0, self._highest))

    @property
    def _highest(self) -> float:
        """The highest rise in log S that a run shows."""
        moves, (_, rises) = self._tails
        return float(moves[rises >= self.chance].max(initial=0.0))

    def _gain_beyond_the_last(self, values: np.ndarray, rising: np.ndarray | bool) -> np.ndarray:
        """How much more a function gives on the missed paths, on average, than on the outermost that a run shows.

        `values` has that function at each of the tail's moves, on its last axis.
        """
        chances = self._tails[1][np.asarray(rising, dtype=int)]
        nearer, further = chances[..., :-1], chances[..., 1:]
        missed = np.minimum(np.sqrt(nearer * further) / self.chance, 1.0) * (further < self.chance)
        return (missed * np.diff(values)).sum(axis=-1)

    @property
    def excess_of_rises(self) -> float:
        """How far the missed paths that rise lie beyond the highest that a run shows, on average and in money."""
        return float(forward(self._known.model, self._years) * self._gain_beyond_the_last(np.exp(self._tails[0]), True))

    def rise_above(self, distances: np.ndarray) -> np.ndarray:
        """How far those paths lie beyond the forward, or beyond strikes so far above it in log S."""
        shown = math.exp(self._highest) - np.exp(np.clip(distances, 0.0, self._highest))
        return self.excess_of_rises + float(forward(self._known.model, self._years)) * shown

    @property
    def excess_of_bursts(self) -> float:
        """How far the missed paths that fall lie beyond the lowest that a run shows, if bursts take them there."""
        if not self._known.has_rare_bursts(self._years):
            return 0.0
        falls = -np.exp(-self._tails[0])
        return float(forward(self._known.model, self._years) * self._gain_beyond_the_last(falls, False))

    def share_after_a_jump(self, distances: np.ndarray) -> np.ndarray:
        """The share of missed paths that jumps carry beyond levels so far above the forward, in log S.

        This is for a payoff that sums over the counts of jumps. What they do for the outermost paths of the run is no
        surprise, and does not count. A burst may do all the work, and then needs only that there is a jump.
        """
        jumps, expected = jumps_of(self._known.model), self._known.jump_count(self._years)
        if self._known.has_rare_bursts(self._years):
            return np.full(distances.size, min(expected, 1.0))
        chance, shift, variance = np.array(JumpTerms.of(jumps, expected, MOST_JUMP_TERMS))[:, 1:, None, None]
        short_by = np.sign(distances)[:, None] * (distances[:, None] - shift + variance / 2) - self._tails[0]
        beyond = (chance * special.ndtr(-short_by / np.sqrt(variance + 1e-100))).sum(axis=0)
        return self._gain_beyond_the_last(beyond, distances > 0)

    def share_beyond(self, distances: np.ndarray) -> np.ndarray:
        """The share of missed paths that end beyond levels so far above the forward, in log S.

        This is for a payoff that has the stock's own noise integrated out. That noise and the drawn ones are taken to
        carry the stock into its tail as two normals would. The tail's slope tells how much of the work the first can
        do: none where the tail is heavy, so that every path beyond a remote level is then a missed one. Rare bursts
        are not normal at all, so where there are such, any path beyond the level is taken to be one of them.
        """
        model, (moves, chances) = self._known.model, self._tails
        falls, rises = (_in_deviations(np.abs(distances), moves, side) for side in chances)
        depth, slope = np.where(distances > 0, rises, falls)
        deviation = math.sqrt(self._known.integrated_variance(self._years))
        hidden = np.maximum(math.sqrt(1 - model.rho**2) * np.minimum(slope * deviation, 1.0), 1e-6)
        share = both_beyond(depth, -special.ndtri(min(self.chance, 0.4)), np.sqrt(1 - hidden**2)) / self.chance
        of_bursts = special.ndtr(-depth) / max(self._known.burst_chance(self._years), self.chance)
        return np.maximum(share, np.minimum(of_bursts, 1.0) * self._known.has_rare_bursts(self._years))

    def weight_of(self, level: float) -> float:
        """How fully a path to this price counts: as 1, or in proportion if it is rarer still than `chance`."""
        model, (moves, chances) = self._known.model, self._known.tails(self._years)
        growth, (lowest, highest) = float(forward(model, self._years)) / model.spot, self._spots
        fall, rise = math.log(lowest * min(growth, 1.0) / level), math.log(level / highest / max(growth, 1.0))
        if (distance := max(fall, rise)) <= 0:
            return 1.0
        nearer = int(np.searchsorted(moves, distance, side="right")) - 1
        # Beyond the last of the moves, the chance of a rise falls at least as fast as the price grows.
        chance = chances[int(rise > fall), nearer] * math.exp(min(moves[-1] - rise, 0.0))
        return min(_TOUCHES * float(chance) / self.chance, 1.0)

    def of_bursts(self, bursts: Bursts) -> float:
        """The move of one missed path that would do as much to a payoff as its missed bursts."""
        return 2 * float(bursts.missed_by(_MISSED_PATHS / self.chance)) / self.chance * self._has_bursts


def _in_deviations(distances: np.ndarray, moves: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """Say how deep each distance lies in a tail, as the quantile of a normal, and give that depth's slope."""
    depths = np.maximum.accumulate(-special.ndtri(np.clip(chances, _LEAST_CHANCE, 1 - _LEAST_CHANCE)))
    usable = max(int(((chances > _LEAST_CHANCE) & (np.diff(moves, prepend=-1.0) > 0)).sum()), 2)
    below = np.clip(np.searchsorted(moves, distances) - 1, 0, usable - 2)
    slope = (depths[below + 1] - depths[below]) / np.maximum(moves[below + 1] - moves[below], 1e-100)
    return np.array([depths[below] + slope * (distances - moves[below]), slope])
