"""What is kept of a batch: a few moments for each output column and replicate."""

import itertools
from typing import NamedTuple

import numpy as np

from .._backends import Array, Backend, to_host
from .._contracts.base import MAX_CONTROLS, Sample
from .._contracts.observed import Control
from .._sampling.drivers import Batch

FEATURES = 1 + MAX_CONTROLS  # the payoff, then its controls


class Summary(NamedTuple):
    paths: np.ndarray  # (replicate,)
    mean: np.ndarray  # (column, replicate, feature)
    comoment: (
        np.ndarray | None
    )  # (column, replicate, feature, feature), about the mean; None for Sobol points
    mass: np.ndarray  # (column, 2): the sums of |payoff| and of its square
    known: np.ndarray  # (column, feature): the payoff's offset, then the controls' true means


def merge(a: Summary, b: Summary) -> Summary:
    """Chan's update, which loses no digits to a large mean."""
    count = a.paths + b.paths
    share, change = b.paths / np.maximum(count, 1), b.mean - a.mean
    comoment = None
    if a.comoment is not None and b.comoment is not None:
        between = (a.paths * share)[:, None, None] * change[..., :, None] * change[..., None, :]
        comoment = a.comoment + b.comoment + between
    return Summary(count, a.mean + share[:, None] * change, comoment, a.mass + b.mass, a.known)


class Summariser:
    """Reduces one batch on its backend, contract by contract. Only the moments go to the host."""

    def __init__(
        self, backend: Backend, batch: Batch, replicates: int, columns: int, with_comoments: bool
    ) -> None:
        self._xp, self._batch = backend.xp, batch
        self._mean = self._xp.zeros((columns, replicates, FEATURES))
        self._comoment = self._xp.zeros((columns, replicates, FEATURES, FEATURES)) if with_comoments else None
        self._mass, self._known = self._xp.empty((columns, 2)), np.zeros((columns, FEATURES))
        self._count = batch.points * (np.arange(replicates) < batch.rows).astype(np.float64)
        self._filled = 0

    def add(self, sample: Sample, controls: list[Control]) -> None:
        xp, batch = self._xp, self._batch
        features = [
            f.reshape(-1, batch.rows, batch.points) for f in (sample.values, *(c.values for c in controls))
        ]
        columns, rows = slice(self._filled, self._filled + len(features[0])), slice(batch.rows)
        self._filled = columns.stop
        for i, known in enumerate([sample.offset, *(control.mean for control in controls)]):
            self._known[columns, i] = known
        self._mass[columns, 0] = xp.abs(features[0]).sum(axis=(1, 2))
        self._mass[columns, 1] = self._dot(features[0], features[0]).sum(axis=1)
        means = [feature.sum(axis=2) / batch.points for feature in features]
        for i, mean in enumerate(means):
            self._mean[columns, rows, i] = mean
        if self._comoment is not None:
            centred = [feature - mean[:, :, None] for feature, mean in zip(features, means, strict=True)]
            for i, j in itertools.combinations_with_replacement(range(len(features)), 2):
                product = self._dot(centred[i], centred[j])
                self._comoment[columns, rows, i, j] = self._comoment[columns, rows, j, i] = product

    def _dot(self, a: Array, b: Array) -> Array:
        if self._xp is np:  # no temporary, and no BLAS threads; CuPy's einsum would load cuBLAS
            return np.einsum("...i,...i->...", a, b)
        return (a * b).sum(axis=-1)

    def finish(self) -> Summary:
        comoment = None if self._comoment is None else to_host(self._comoment)
        return Summary(self._count, to_host(self._mean), comoment, to_host(self._mass), self._known)
