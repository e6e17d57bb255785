"""The errors of figures, in a form that can be scaled and added up.

Replicates are independent of each other in every run. So a sum's own replicates show its scatter, however its parts
hang together. What scatter cannot show is known only by bounds. Each bound keeps its sign and the name of its cause:
those with one cause are one error, and can cancel, while the others are added outright.
"""

import collections
import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

Stream: TypeAlias = tuple[int, int]  # a seed, and its number of replicates. Runs with other seeds are independent
_FEWEST_IN_COMMON = 8  # groups of replicates, from which two runs of one seed can show how they hang together
_SAMPLING, _BIAS = 0, 1  # the last bit of a cause


class Errors(NamedTuple):
    """The errors of some figures. Arrays have a row for each."""

    scatter: np.ndarray  # each replicate's part in the sampling error, so that the squares sum to its variance
    streams: tuple[Stream, ...]  # of the scatter's columns, in turn. Only a sum has more than one
    bounds: np.ndarray
    causes: np.ndarray  # a number for each bound

    @classmethod
    def of(
        cls,
        scatter: np.ndarray,
        seed: int,
        sampling: tuple[np.ndarray | float, Hashable] = (0.0, None),
        bias: tuple[np.ndarray | float, Hashable] = (0.0, None),
    ) -> "Errors":
        """Make them from a run's scatter and two bounds, each with its cause: on more sampling error, and on bias."""
        bounds, causes = np.empty((len(scatter), 2)), np.empty((len(scatter), 2), dtype=np.int64)
        for kind, (bound, cause) in [(_SAMPLING, sampling), (_BIAS, bias)]:
            bounds[:, kind], causes[:, kind] = bound, hash(cause) & ~1 | kind
        return cls(scatter, ((seed, scatter.shape[1]),), bounds, causes)

    def told_apart(self, labels: np.ndarray) -> "Errors":
        """Give the figures causes of their own, unless their labels, such as their strikes, are equal."""
        bits = np.asarray(labels, dtype=np.float64).view(np.int64)
        return self._replace(causes=self.causes + 2 * (bits ^ (bits >> 32))[:, None])

    @property
    def sampling_error(self) -> np.ndarray:
        return np.hypot(np.hypot.reduce(np.abs(self.scatter), axis=1), self._bound_on(_SAMPLING))

    @property
    def bias_bound(self) -> np.ndarray:
        return self._bound_on(_BIAS)

    @property
    def stderr(self) -> np.ndarray:
        return np.hypot(self.sampling_error, self.bias_bound)

    def _bound_on(self, kind: int) -> np.ndarray:
        return np.abs(self.bounds).sum(axis=1, where=self.causes & 1 == kind)

    def with_more_bias(self, bias: np.ndarray) -> "Errors":
        """Add a bias to figures that are no sums, as if their budget had had it."""
        bounds = self.bounds.copy()
        bounds[:, _BIAS] = np.hypot(bounds[:, _BIAS], bias)
        return self._replace(bounds=bounds)

    def taken(self, figures: np.ndarray) -> "Errors":
        return Errors(self.scatter[figures], self.streams, self.bounds[figures], self.causes[figures])

    def times(self, factors: np.ndarray | float) -> "Errors":
        """Scale the figures, by one number or by one for each."""
        column = np.reshape(factors, (-1, 1))
        return Errors(column * self.scatter, self.streams, _scaled(self.bounds, column), self.causes)

    def mixed(self, weights: np.ndarray) -> "Errors":
        """Turn each run of consecutive figures into its weighted sums. `weights` is (sum, figure of a run)."""
        scatter, bounds, causes = (a.reshape(-1, weights.shape[1], a.shape[1]) for a in self[:1] + self[2:])
        counted = np.argsort(weights == 0, kind="stable")[:, : max(np.count_nonzero(weights, axis=1).max(), 1)]
        bounds = _scaled(bounds[:, counted], np.take_along_axis(weights, counted, axis=1)[..., None])
        rows = len(scatter) * len(weights)
        netted = _netted(bounds.reshape(rows, -1), causes[:, counted].reshape(rows, -1))
        return Errors((weights @ scatter).reshape(rows, -1), self.streams, *netted)


def _scaled(bounds: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Multiply bounds by factors. Zero times an estimate has no error, even if the estimate's own is infinite."""
    return factors * np.where(factors == 0, 0.0, bounds)


def _netted(bounds: np.ndarray, causes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Add up each figure's bounds that have the same cause, and drop those that are 0."""
    rows, columns = np.nonzero(bounds)
    order = np.lexsort([causes[rows, columns], rows])
    rows, amounts, names = rows[order], bounds[rows, columns][order], causes[rows, columns][order]
    firsts = np.flatnonzero((np.diff(rows, prepend=-1) != 0) | (np.diff(names, prepend=0) != 0))
    rows = rows[firsts]
    places = np.arange(rows.size) - np.searchsorted(rows, rows)
    netted = np.zeros((len(bounds), places.max(initial=0) + 1))
    their_causes = np.zeros(netted.shape, dtype=np.int64)
    with np.errstate(invalid="ignore"):
        netted[rows, places], their_causes[rows, places] = np.add.reduceat(amounts, firsts), names[firsts]
    return np.where(np.isnan(netted), np.inf, netted), their_causes


def error_of_sum(parts: Sequence[Errors], quantities: Sequence[float]) -> Errors:
    """Work out the errors of a weighted sum of estimates, which have as many figures as each other."""
    alike = collections.defaultdict(list)
    for part, quantity in zip(parts, quantities, strict=True):
        alike[part.streams, part.bounds.shape].append((part.scatter, part.bounds, part.causes, quantity))
    bounds, causes, by_seed = [], [], collections.defaultdict[int, dict[int, np.ndarray]](dict)
    for (streams, (figures, _)), terms in alike.items():
        scatter, its_bounds, its_causes, weights = (np.stack(arrays, axis=-1) for arrays in zip(*terms, strict=True))
        bounds.append(_scaled(its_bounds, weights).reshape(figures, -1))
        causes.append(its_causes.reshape(figures, -1))
        ends = np.cumsum([replicates for _, replicates in streams])
        for (seed, replicates), summed in zip(streams, np.hsplit((scatter * weights).sum(axis=2), ends), strict=False):
            by_seed[seed][replicates] = by_seed[seed].get(replicates, 0.0) + summed

    sampled = {}
    for seed, by_count in by_seed.items():
        runs = [scatter for scatter in by_count.values() if scatter.any()]
        common = math.gcd(*(scatter.shape[1] for scatter in runs))
        if len(runs) == 1 or common >= _FEWEST_IN_COMMON:
            # Replicate r has one scramble in every run, and path i lies in replicate i modulo their number.
            sampled[seed, common] = sum(scatter.reshape(len(scatter), -1, common).sum(axis=1) for scatter in runs)
            continue
        for scatter in runs:  # at worst they move as one
            bounds.append(np.hypot.reduce(np.abs(scatter), axis=1, keepdims=True))
            causes.append(np.full(bounds[-1].shape, hash(scatter.tobytes()) & ~1 | _SAMPLING))
    sampled = sampled or {(seed, 1): np.zeros((len(bounds[0]), 1))}
    return Errors(np.hstack(list(sampled.values())), tuple(sampled), *_netted(np.hstack(bounds), np.hstack(causes)))


def one_after_another(parts: Sequence[Errors]) -> Errors:
    """Join the figures of estimates from one kind of run."""
    widest = max(parts, key=lambda part: part.scatter.shape[1])

    def joined(arrays: list[np.ndarray]) -> np.ndarray:
        width = max(array.shape[1] for array in arrays)
        return np.concatenate(
            [a if a.shape[1] == width else np.pad(a, [(0, 0), (0, width - a.shape[1])]) for a in arrays]
        )

    scatter, _, bounds, causes = map(list, zip(*parts, strict=True))
    return Errors(joined(scatter), widest.streams, joined(bounds), joined(causes))
