"""What is kept of a batch: a few moments for each output column and replicate."""

from typing import NamedTuple

import numpy as np

from .._backends import Array, Backend, to_host
from .._backends.layout import FEATURES
from .._contracts.base import Sample
from .._contracts.observed import Control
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

    def comoment_matrices(self) -> np.ndarray:
        """As (column, replicate, feature, feature)."""
        square = np.empty((FEATURES, FEATURES, *self.magnitude.shape))
        square[_LEFT, _RIGHT] = square[_RIGHT, _LEFT] = self.comoment
        return square.transpose(2, 3, 0, 1)

    def effective_paths(self) -> tuple[np.ndarray, np.ndarray]:
        """How many paths carry each column's payoff, (sum |y|)^2 / sum y^2; and its root mean square."""
        squares = (self.comoment[0] + self.paths * self.mean[0] ** 2).sum(axis=1)
        return self.magnitude.sum(axis=1) ** 2 / np.maximum(squares, 1e-300), np.sqrt(squares / self.paths.sum())


def merge(a: Summary, b: Summary) -> Summary:
    """Chan's update, which loses no digits to a large mean."""
    paths = a.paths + b.paths
    change = b.mean - a.mean
    step = change * (b.paths / np.maximum(paths, 1))
    comoment = a.comoment + b.comoment + a.paths * step[_LEFT] * change[_RIGHT]
    return Summary(paths, a.mean + step, comoment, a.magnitude + b.magnitude, a.known)


class Summariser:
    """Reduces one batch on its backend, contract by contract. Only the sums go to the host."""

    def __init__(self, backend: Backend, batch: Batch, drivers: Drivers, columns: int, weight: Array | None) -> None:
        self._backend, self._batch, self._weight, self._with_products = (
            backend,
            batch,
            weight,
            not drivers.is_sobol,
        )
        self._sums = backend.xp.zeros((_MAGNITUDE + 1 + _LEFT.size, columns, drivers.replicates))
        self._known = np.zeros((FEATURES, columns))
        self._known[-1] = weight is not None
        self._filled, self._rows = 0, slice(batch.first_row, batch.first_row + batch.rows)

    def add(self, sample: Sample, controls: list[Control]) -> None:
        backend, batch = self._backend, self._batch
        features: list[Array] = [backend.upload(feature[0]) for feature in (sample, *controls)]
        count = features[0].size // batch.size
        columns = slice(self._filled, self._filled + count)
        self._filled += count
        for i, feature in enumerate((sample, *controls)):
            self._known[i, columns] = feature[1]
        parts = 1 if backend.name == "cpu" else -(-batch.points // _POINTS_A_GPU_THREAD)
        partial = backend.xp.empty((len(self._sums), count, batch.rows, parts))
        backend.launch(
            "sum_moments",
            n=count * batch.rows * parts,
            parts=parts,
            rows=batch.rows,
            points=batch.points,
            **{f"f{i}": features[i] if i < len(features) else None for i in range(FEATURES - 1)},
            weight=self._weight,
            shared=(1 << FEATURES - 1) + sum((feature.size == batch.size) << i for i, feature in enumerate(features)),
            products=int(self._with_products),
            out=partial,
        )
        self._sums[:, columns, self._rows] = partial[..., 0] if parts == 1 else partial.sum(axis=3)

    def finish(self) -> Summary:
        sums, points = to_host(self._sums), self._batch.points
        first, changes = sums[:FEATURES], sums[FEATURES:_MAGNITUDE]
        paths = np.zeros(sums.shape[2])
        paths[self._rows] = points
        shift = changes / points
        comoment = sums[_MAGNITUDE + 1 :] - shift[_LEFT] * changes[_RIGHT]
        return Summary(paths, first + shift, comoment, sums[_MAGNITUDE], self._known)
