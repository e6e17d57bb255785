"""What a run's paths can all miss, and how far the stock or its variance could move on such a path."""

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy import special

from .._backends.layout import WIDENING
from .._formulas.known import KnownMeans
from .._model import forward, without_jumps
from .policy import Policy, Reduction

_MISSED_PATHS = 3  # n paths all miss an event of probability 3 / n once in twenty runs
_TOUCHES = 3.0  # paths touch a level about twice as often as they end beyond it; this leaves some room
_BURST = 8.0  # means of the integrated variance, from which a path counts as a burst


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
        moves, (_, rises) = self._tails
        return self.excess * np.exp(np.clip(distances, 0.0, moves[rises >= self.chance].max(initial=0.0)))

    def share_of_bursts(self, distances: np.ndarray) -> np.ndarray:
        """The largest share of missed bursts that could end beyond levels so far above the forward, in log S."""
        moves, chances = self._tails
        falls, rises = (np.interp(np.abs(distances), moves, np.log(side + 1e-300)) for side in chances)
        passing = np.exp(np.where(distances > 0, rises, falls))
        return np.minimum(passing / max(self._known.burst_chance(self._years), self.chance), 1.0)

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

    def of_bursts(self, payoff: Callable[[float], float], noise: float = 1.0) -> float:
        """What missed bursts could add to a payoff that is this function of the integrated variance.

        `noise` scales a burst, if the payoff measures it with an error. A run expects only a few bursts, and may fall
        short by about the root of their number.
        """
        if not self._has_bursts:
            return 0.0
        size = 2 * self._known.burst_size * noise  # about that of the bursts that hold the integral's own variance
        return payoff(size) * math.sqrt(self._held_by_bursts() / size / self.chance)

    def _held_by_bursts(self) -> float:
        """The part of the mean integrated variance that comes from paths on which it is many times that mean."""
        mean = self._known.integrated_variance(self._years)
        rate = 1 / (mean * _BURST)
        # 1 - exp(-x) is x for a usual path, and this sum of three of them is x up to the fourth order.
        levelled = 1 - self._known.discounted_by_integral(self._years, (rate, 2 * rate, 3 * rate))
        return max(mean - float(levelled @ [3, -3 / 2, 1 / 3]) / rate, 0.0)
