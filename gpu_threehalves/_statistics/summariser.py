"""Reducing a batch's arrays to its `Summary`, on their own backend. kernels/moments.cu does the sums."""

from typing import NamedTuple

import numpy as np

from .._backends import Array, Backend, to_host
from .._backends.layout import COLUMNS, MAGNITUDE_SUM, MOMENT_SUMS
from .._sampling.drivers import Batch, Drivers
from .summary import LEFT, RIGHT, ROUNDING, Summary

_POINTS_A_GPU_THREAD = 64  # enough that reading them outweighs writing the thread's own sums


class Column(NamedTuple):
    values: Array  # contiguous, of (strike, path) or (path,)
    known: float | np.ndarray  # the payoff's offset, or a control's true mean
    bias: float | np.ndarray = 0.0  # how far rounding may put a control's sampled mean from that


class Term(NamedTuple):
    """One slot's part in a figure. The first multiplies its values, and the rest their differences from those."""

    slot: int
    payoff: float
    controls: float


class Summariser:
    """Takes the estimators one by one, so that each one's arrays can go. Only the sums go to the host."""

    def __init__(self, backend: Backend, batch: Batch, drivers: Drivers, n_figures: int, weight: Array | None) -> None:
        self._backend, self._batch, self._weight = backend, batch, weight
        self._with_products = not drivers.is_sobol
        self._sums = backend.xp.zeros((MOMENT_SUMS, n_figures, drivers.replicates))
        self._known, self._bias = np.zeros((2, COLUMNS, n_figures))
        self._rows = slice(batch.first_row, batch.first_row + batch.rows)

    def add(self, start: int, figures: list[list[Term]], slots: dict[int, list[Column]], is_drawn: bool) -> None:
        """One estimator's figures at each strike, from the number `start` on. Each slot has a payoff and its controls.

        What is not drawn has no weight, which may not even have been worked out yet.
        """
        backend, batch, reference = self._backend, self._batch, slots[0]
        strikes = reference[0].values.size // batch.size
        count = len(figures) * strikes
        own, weight = slice(start, start + count), self._weight if is_drawn else None
        self._known[:, own], self._bias[:, own] = _known_values(figures, slots, strikes, is_weighted=weight is not None)
        addresses, factors = self._combinations(figures, slots)
        record = backend.record(
            "Figures",
            addresses=backend.upload(addresses),
            factors=backend.upload(factors),
            terms=addresses.shape[2],
            strikes=strikes,
            rows=batch.rows,
            points=batch.points,
            shared=sum(1 << i for i, column in enumerate(reference) if column.values.size == batch.size),
            weight=weight,
        )
        parts = 1 if backend.name == "cpu" else -(-batch.points // _POINTS_A_GPU_THREAD)
        partial = backend.xp.empty((MOMENT_SUMS, count, batch.rows, parts))
        threads, products = count * batch.rows * parts, int(self._with_products)
        backend.launch("sum_moments", n=threads, parts=parts, figures=record, products=products, out=partial)
        self._sums[:, own, self._rows] = partial[..., 0] if parts == 1 else partial.sum(axis=3)

    def _combinations(self, figures: list[list[Term]], slots: dict[int, list[Column]]) -> tuple[np.ndarray, np.ndarray]:
        """The addresses and factors of kernels/moments.cu, without the terms that would add nothing."""
        shape = len(figures), COLUMNS - 1, max(map(len, figures))
        addresses, factors = np.zeros(shape, dtype=np.uint64), np.zeros(shape)
        for column in range(len(slots[0])):
            address = {slot: self._backend.address(columns[column].values) for slot, columns in slots.items()}
            for figure, (first, *others) in enumerate(figures):
                used = [first, *(term for term in others if address[term.slot] != address[first.slot])]
                if _factor(first, column) or used[1:]:
                    addresses[figure, column, : len(used)] = [address[term.slot] for term in used]
                    factors[figure, column, : len(used)] = [_factor(term, column) for term in used]
        return addresses, factors

    def finish(self, notes: frozenset[str]) -> Summary:
        sums, points = to_host(self._sums), self._batch.points
        first, changes, products = sums[:COLUMNS], sums[COLUMNS:MAGNITUDE_SUM], sums[MAGNITUDE_SUM + 1 :]
        paths = np.zeros(sums.shape[2])
        paths[self._rows] = points
        shift = changes / points
        comoment = products - shift[LEFT] * changes[RIGHT]
        return Summary(paths, first + shift, comoment, sums[MAGNITUDE_SUM], self._known, self._bias, notes)


def _factor(term: Term, column: int) -> float:
    return term.controls if column else term.payoff


def _known_values(
    figures: list[list[Term]], slots: dict[int, list[Column]], strikes: int, is_weighted: bool
) -> np.ndarray:
    """As (column, figure): the same combinations of what is known as the kernel makes of what is sampled.

    Their possible bias comes second, which a difference magnifies.
    """
    known, bias = both = np.zeros((2, COLUMNS, len(figures), strikes))
    known[-1] = is_weighted  # a weight's mean is 1
    for column, reference in enumerate(slots[0]):
        own_bias = np.maximum(reference.bias, ROUNDING * np.abs(reference.known))
        for figure, (first, *others) in enumerate(figures):
            base = slots[first.slot][column].known
            changes = sum(_factor(term, column) * (slots[term.slot][column].known - base) for term in others)
            known[column, figure] = _factor(first, column) * base + changes
            bias[column, figure] = sum(abs(term.controls) for term in (first, *others)) * own_bias
    return both.reshape(2, COLUMNS, -1)
