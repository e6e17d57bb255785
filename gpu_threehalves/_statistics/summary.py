"""What is kept of a batch: a few moments for each replicate and figure, which is a price or a Greek at one strike."""

from typing import NamedTuple

import numpy as np

from .._backends.layout import COLUMNS
from .._estimators.blind_spot import Bursts

BEFOREHAND = 4  # numbers that are known of each column before any path is drawn
LEFT, RIGHT = np.triu_indices(COLUMNS)  # the two columns of each pair
ROUNDING = 4e-16  # two units in the last place: of a known mean, or of the amounts that a payoff is the difference of


class Summary(NamedTuple):
    """The moments that are kept of some paths, for each replicate and figure.

    Columns are the payoff, its controls, and the paths' weight if they have one. Pairs of columns are those of the
    upper triangle, row by row.
    """

    paths: np.ndarray  # (replicate,)
    mean: np.ndarray  # (column, figure, replicate)
    comoment: np.ndarray  # (pair, figure, replicate), about the mean; for Sobol points, of the payoff alone
    magnitude: np.ndarray  # (figure, replicate): the sum of |payoff|
    beforehand: np.ndarray  # (number, column, figure): `known`, `bias`, and the two numbers of `bursts`
    notes: frozenset[str] = frozenset()  # for the user, from wherever the batch ran
    paid: np.ndarray | None = None  # (2, figure, replicate): the sums of |y| and y^2, before the strata are mixed

    @property
    def known(self) -> np.ndarray:
        """The payoff's offset, and then the controls' true means."""
        return self.beforehand[0]

    @property
    def bias(self) -> np.ndarray:
        """The payoff's relative rounding, and then how far each control's mean may be off."""
        return self.beforehand[1]

    @property
    def bursts(self) -> Bursts:
        return Bursts(*self.beforehand[2:])

    def comoment_matrices(self) -> np.ndarray:
        """Unpack the co-moments as (figure, replicate, column, column)."""
        square = np.empty((COLUMNS, COLUMNS, *self.magnitude.shape))
        square[LEFT, RIGHT] = square[RIGHT, LEFT] = self.comoment
        return square.transpose(2, 3, 0, 1)

    def _squares(self) -> np.ndarray:
        return (self.comoment[0] + self.paths * self.mean[0] ** 2).sum(axis=1)

    def effective_paths(self) -> np.ndarray:
        """How many paths carry each figure's payoff y: (sum |y|)^2 / sum y^2 (Kish, 1965)."""
        return self.magnitude.sum(axis=1) ** 2 / np.maximum(self._squares(), 1e-300)

    def size_when_paid(self) -> np.ndarray:
        """E[y^2] / E[|y|] for each figure's payoff y: before its strata are weighted, where that was measured."""
        sums = np.array([self.magnitude.sum(axis=1), self._squares()])
        if self.paid is not None:
            sums = np.where(self.paid[0].any(axis=1), self.paid.sum(axis=2), sums)
        return sums[1] / np.maximum(sums[0], 1e-300)

    def root_mean_square(self) -> np.ndarray:
        return np.sqrt(self._squares() / self.paths.sum())

    def as_if_of(self, share: float) -> "Summary":
        """Rescale the summary as if it had this share of its paths, with the same means."""
        return self._replace(paths=self.paths * share, comoment=self.comoment * share, magnitude=self.magnitude * share)

    def figures(self, which: slice) -> "Summary":
        mean, comoment, beforehand = self.mean[:, which], self.comoment[:, which], self.beforehand[..., which]
        paid = None if self.paid is None else self.paid[:, which]
        return Summary(self.paths, mean, comoment, self.magnitude[which], beforehand, self.notes, paid)


def side_by_side(parts: list[Summary]) -> Summary:
    """Join the figures of summaries that have as many paths as each other."""
    return Summary(
        paths=parts[0].paths,
        mean=np.concatenate([part.mean for part in parts], axis=1),
        comoment=np.concatenate([part.comoment for part in parts], axis=1),
        magnitude=np.concatenate([part.magnitude for part in parts]),
        beforehand=np.concatenate([part.beforehand for part in parts], axis=2),
        notes=frozenset().union(*(part.notes for part in parts)),
    )


def merge(a: Summary, b: Summary) -> Summary:
    """Merge two summaries, without losing digits to a large mean (Chan, Golub and LeVeque, 1983)."""
    paths = a.paths + b.paths
    change = b.mean - a.mean
    step = change * (b.paths / np.maximum(paths, 1))
    comoment = a.comoment + b.comoment + a.paths * step[LEFT] * change[RIGHT]
    paid = None if a.paid is None or b.paid is None else a.paid + b.paid
    return Summary(paths, a.mean + step, comoment, a.magnitude + b.magnitude, a.beforehand, a.notes | b.notes, paid)
