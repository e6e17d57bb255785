"""What is kept of a batch: a few moments for each output column and replicate."""

from typing import NamedTuple

import numpy as np

from .._backends import Array, Backend, to_host
from .._backends.layout import FEATURES
from .._sampling.drivers import Batch, Drivers

_LEFT, _RIGHT = np.triu_indices(FEATURES)
_MAGNITUDE = 2 * FEATURES  # its place among the sums of kernels/moments.cu
_POINTS_A_GPU_THREAD = 64


class Summary(NamedTuple):
    """Features are the payoff, its controls, and the paths' weight if they have one.

    Pairs are those of the upper triangle, row by row."""

    paths: np.ndarray  # (replicate,)
    mean: np.ndarray  # (feature, column, replicate)
    comoment: np.ndarray  # (pair, column, replicate), about the mean; for Sobol points, of the payoff alone
    magnitude: np.ndarray  # (column, replicate): the sum of |payoff|
    known: np.ndarray  # (feature, column): the payoff's offset, then the controls' true means
    notes: frozenset[str] = frozenset()  # for the user, from wherever the batch ran

    def comoment_matrices(self) -> np.ndarray:
        """As (column, replicate, feature, feature)."""
        square = np.empty((FEATURES, FEATURES, *self.magnitude.shape))
        square[_LEFT, _RIGHT] = square[_RIGHT, _LEFT] = self.comoment
        return square.transpose(2, 3, 0, 1)

    def effective_paths(self) -> tuple[np.ndarray, np.ndarray]:
        """How many paths carry each column's payoff, (sum |y|)^2 / sum y^2; and its root mean square."""
        squares = (self.comoment[0] + self.paths * self.mean[0] ** 2).sum(axis=1)
        return self.magnitude.sum(axis=1) ** 2 / np.maximum(squares, 1e-300), np.sqrt(squares / self.paths.sum())

    def as_if_of(self, share: float) -> "Summary":
        """With the same means, as if it had this share of its paths."""
        return self._replace(paths=self.paths * share, comoment=self.comoment * share, magnitude=self.magnitude * share)

    def columns(self, which: slice) -> "Summary":
        mean, comoment, known = (array[:, which] for array in (self.mean, self.comoment, self.known))
        return Summary(self.paths, mean, comoment, self.magnitude[which], known, self.notes)


def side_by_side(parts: list[Summary]) -> Summary:
    """The columns of summaries that have as many paths as each other."""
    return Summary(
        paths=parts[0].paths,
        mean=np.concatenate([part.mean for part in parts], axis=1),
        comoment=np.concatenate([part.comoment for part in parts], axis=1),
        magnitude=np.concatenate([part.magnitude for part in parts]),
        known=np.concatenate([part.known for part in parts], axis=1),
        notes=frozenset().union(*(part.notes for part in parts)),
    )


def merge(a: Summary, b: Summary) -> Summary:
    """Chan's update, which loses no digits to a large mean."""
    paths = a.paths + b.paths
    change = b.mean - a.mean
    step = change * (b.paths / np.maximum(paths, 1))
    comoment = a.comoment + b.comoment + a.paths * step[_LEFT] * change[_RIGHT]
    return Summary(paths, a.mean + step, comoment, a.magnitude + b.magnitude, a.known, a.notes | b.notes)


class Feature(NamedTuple):
    values: Array  # contiguous, of (strike, path) or (path,)
    known: float | np.ndarray  # the payoff's offset, or a control's true mean


class Term(NamedTuple):
    """One scenario's part in a figure. The first multiplies its values, and the rest their differences from those."""

    scenario: int
    payoff: float
    controls: float


class Summariser:
    """Reduces one batch on its backend, contract by contract. Only the sums go to the host."""

    def __init__(self, backend: Backend, batch: Batch, drivers: Drivers, columns: int, weight: Array | None) -> None:
        self._backend, self._batch, self._weight = backend, batch, weight
        self._with_products = not drivers.is_sobol
        self._sums = backend.xp.zeros((_MAGNITUDE + 1 + _LEFT.size, columns, drivers.replicates))
        self._known = np.zeros((FEATURES, columns))
        self._rows = slice(batch.first_row, batch.first_row + batch.rows)

    def add(
        self, first_column: int, figures: list[list[Term]], scenarios: dict[int, list[Feature]], is_drawn: bool
    ) -> None:
        """One contract's figures, from its payoff and controls in each scenario.

        What is not drawn has no weight, which may not even have been worked out yet.
        """
        backend, batch, reference = self._backend, self._batch, scenarios[0]
        strikes = reference[0].values.size // batch.size
        columns, count = slice(first_column, first_column + len(figures) * strikes), len(figures) * strikes
        weight = self._weight if is_drawn else None
        self._known[-1, columns] = weight is not None
        addresses, factors = self._combinations(
            figures, scenarios, self._known[:, columns].reshape(FEATURES, -1, strikes)
        )
        record = backend.record(
            "Figures",
            addresses=backend.upload(addresses),
            factors=backend.upload(factors),
            terms=addresses.shape[2],
            strikes=strikes,
            rows=batch.rows,
            points=batch.points,
            shared=sum((feature.values.size == batch.size) << i for i, feature in enumerate(reference)),
            weight=weight,
        )
        parts = 1 if backend.name == "cpu" else -(-batch.points // _POINTS_A_GPU_THREAD)
        partial = backend.xp.empty((len(self._sums), count, batch.rows, parts))
        threads, products = count * batch.rows * parts, int(self._with_products)
        backend.launch("sum_moments", n=threads, parts=parts, figures=record, products=products, out=partial)
        self._sums[:, columns, self._rows] = partial[..., 0] if parts == 1 else partial.sum(axis=3)

    def _combinations(
        self, figures: list[list[Term]], scenarios: dict[int, list[Feature]], known: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The tables of kernels/moments.cu. The same combinations of the known values go into `known`."""
        shape = len(figures), FEATURES - 1, max(map(len, figures))
        addresses, factors = np.zeros(shape, dtype=np.uint64), np.zeros(shape)
        for i in range(len(scenarios[0])):
            where = {number: self._backend.address(own[i].values) for number, own in scenarios.items()}
            for f, terms in enumerate(figures):
                (first, own), *others = [(term.scenario, term.controls if i else term.payoff) for term in terms]
                base = scenarios[first][i].known
                known[i, f] = own * base + sum(w * (scenarios[number][i].known - base) for number, w in others)
                used = [(first, own), *((number, w) for number, w in others if where[number] != where[first])]
                if own or used[1:]:
                    addresses[f, i, : len(used)] = [where[number] for number, _ in used]
                    factors[f, i, : len(used)] = [w for _, w in used]
        return addresses, factors

    def finish(self, notes: frozenset[str]) -> Summary:
        sums, points = to_host(self._sums), self._batch.points
        first, changes = sums[:FEATURES], sums[FEATURES:_MAGNITUDE]
        paths = np.zeros(sums.shape[2])
        paths[self._rows] = points
        shift = changes / points
        comoment = sums[_MAGNITUDE + 1 :] - shift[_LEFT] * changes[_RIGHT]
        return Summary(paths, first + shift, comoment, sums[_MAGNITUDE], self._known, notes)
