"""Reducing a batch's arrays to its `Summary`, on their own backend. kernels/moments.cu does the sums."""

import dataclasses
from typing import NamedTuple

import numpy as np

from .._backends import Array, Backend, to_host
from .._backends.layout import COLUMNS, MAGNITUDE_SUM, MOMENT_SUMS
from .._estimators.blind_spot import Bursts
from .._sampling.drivers import Batch, Drivers
from .summary import BEFOREHAND, LEFT, RIGHT, ROUNDING, Summary

_POINTS_A_GPU_THREAD = 64  # enough that reading them outweighs writing the thread's own sums
_VALUES, _RATIO, _JUMPLESS, _WEIGHT, _JUMPLESS_WEIGHT, _FACTOR, _TERM_SIZE = range(7)  # the kernel's `Term`


class Column(NamedTuple):
    """A payoff or a control variate, as a column of the regression."""

    values: Array  # contiguous, of (strike, path) or (path,)
    known: float | np.ndarray  # the payoff's offset, or a control's true mean
    bias: float | np.ndarray = 0.0  # how far rounding may put the sampled mean off; for the payoff, as a share
    bursts: Bursts = Bursts()


class Weight(NamedTuple):
    """The weight of one stratum's paths in one scenario: a number, times a likelihood ratio of shape (path,)."""

    factor: float = 1.0
    ratio: Array | None = None  # None stands for 1. Only the first stratum may have one


class Payment(NamedTuple):
    """What an estimator gave for one stratum of one scenario. A coarser level counts as a scenario too."""

    scenario: int
    weight: Weight
    columns: list[Column]


@dataclasses.dataclass
class Combination:
    """How an estimator's figures combine its scenarios. Arrays are (figure, term).

    The first term is always scenario 0, and its factor multiplies that scenario's values. The other factors multiply
    their scenarios' differences from those, so that a finite difference loses no digits.
    """

    scenarios: np.ndarray
    of_payoff: np.ndarray
    of_controls: np.ndarray
    rounding: float = 0.0  # that the paths' own precision leaves in a control's mean, as a share of it
    known: np.ndarray | None = None  # kept from the first batch, as it is the same in all

    def __post_init__(self) -> None:
        self.factors = np.stack([self.of_payoff, *[self.of_controls] * (COLUMNS - 2)], axis=1)  # (figure, column, term)


class Summariser:
    """The sums of one batch. It takes the estimators one by one, and only the sums go to the host.

    So many `spare` integers travel with the sums, so that whatever kernels report there costs no second wait.
    """

    def __init__(self, backend: Backend, batch: Batch, drivers: Drivers, n_figures: int, spare: int = 0) -> None:
        self._backend, self._batch, self._with_products = backend, batch, not drivers.is_sobol
        self._room = backend.xp.zeros(spare + MOMENT_SUMS * n_figures * drivers.replicates)
        self.spare, self._sums = (
            self._room[:spare].view(np.int64),
            self._room[spare:].reshape(MOMENT_SUMS, n_figures, -1),
        )
        self._known = np.zeros((BEFOREHAND, COLUMNS, n_figures))
        self._paid: Array | None = None
        self._replicates = slice(batch.first_replicate, batch.first_replicate + batch.replicates)

    def add(self, start: int, combination: Combination, payments: list[Payment], path_weights: Array | None) -> None:
        """Sum one estimator's figures at each strike, and keep them from the number `start` on."""
        backend, batch, columns = self._backend, self._batch, payments[0].columns
        strikes = columns[0].values.size // batch.size
        count = len(combination.scenarios) * strikes
        figures = slice(start, start + count)
        if combination.known is None:
            combination.known = _known_values(combination, payments, strikes, is_weighted=path_weights is not None)
        self._known[..., figures] = combination.known
        terms = self._terms(combination, payments)
        record = backend.record(
            "Figures",
            terms=backend.upload(terms),
            n_terms=terms.shape[2],
            strikes=strikes,
            replicates=batch.replicates,
            points=batch.points,
            shared=sum(1 << i for i, column in enumerate(columns) if column.values.size == batch.size),
            weight=path_weights,
        )
        parts = 1 if backend.name == "cpu" else -(-batch.points // _POINTS_A_GPU_THREAD)
        partial = backend.xp.empty((MOMENT_SUMS, count, batch.replicates, parts))
        threads, products = count * batch.replicates * parts, int(self._with_products)
        backend.launch("sum_moments", n=threads, parts=parts, figures=record, products=products, out=partial)
        self._sums[:, figures, self._replicates] = partial[..., 0] if parts == 1 else partial.sum(axis=3)

    def measure(self, start: int, payments: list[Payment]) -> None:
        """Keep the size of a payoff whose scale is not known beforehand. A rare stratum's weight must not shrink it."""
        xp, batch = self._backend.xp, self._batch
        self._paid = xp.zeros((2, *self._sums.shape[1:])) if self._paid is None else self._paid
        for scenario, (factor, _), (payoff, *_) in payments:
            if scenario == 0:
                sizes = xp.abs(payoff.values).reshape(-1, batch.replicates, batch.points)
                for power, summed in enumerate([sizes, sizes * sizes]):
                    self._paid[power, start : start + len(sizes), self._replicates] += factor * summed.sum(axis=2)

    def _terms(self, combination: Combination, payments: list[Payment]) -> np.ndarray:
        """The kernel's terms as (figure, column, term, field), without those that would add nothing."""
        address = self._backend.address
        by_scenario = np.zeros((1 + max(payment.scenario for payment in payments), COLUMNS - 1, _TERM_SIZE), np.uint64)
        for scenario, (factor, ratio), columns in payments:
            fields = by_scenario[scenario, : len(columns)]
            values, weight = (_JUMPLESS, _JUMPLESS_WEIGHT) if fields[0, _VALUES] else (_VALUES, _WEIGHT)
            fields[:, values] = [address(column.values) for column in columns]
            fields.view(np.float64)[:, weight] = factor
            if ratio is not None:
                fields[:, _RATIO] = address(ratio)
        terms = by_scenario[combination.scenarios].swapaxes(1, 2).copy()
        counts = (terms != terms[:, :, :1]).any(
            axis=3
        )  # a scenario with the first one's very arrays differs by nothing
        counts[..., 0] = counts.any(axis=2) | (combination.factors[..., 0] != 0)
        terms.view(np.float64)[..., _FACTOR] = combination.factors
        terms[~counts] = 0
        if (counts[..., 1:] > counts[..., :-1]).any():  # a null term ends the sum, so those must come last
            terms = np.take_along_axis(terms, np.argsort(~counts, kind="stable")[..., None], axis=2)
        return terms

    def fetch(self) -> np.ndarray:
        """Bring the sums to the host, and return the spare integers."""
        self._room = to_host(self._room)
        return self._room[: self.spare.size].view(np.int64)

    def finish(self, notes: frozenset[str]) -> Summary:
        sums, points = to_host(self._room)[self.spare.size :].reshape(self._sums.shape), self._batch.points
        first, changes, products = sums[:COLUMNS], sums[COLUMNS:MAGNITUDE_SUM], sums[MAGNITUDE_SUM + 1 :]
        paths = np.zeros(sums.shape[2])
        paths[self._replicates] = points
        shift = changes / points
        comoment = products - shift[LEFT] * changes[RIGHT]
        paid = None if self._paid is None else to_host(self._paid)
        return Summary(paths, first + shift, comoment, sums[MAGNITUDE_SUM], self._known, notes, paid)


def _known_values(combination: Combination, payments: list[Payment], strikes: int, is_weighted: bool) -> np.ndarray:
    """Combine what is known of the columns as the kernel combines what is sampled.

    The result is `Summary.beforehand`, with a figure for each strike.
    """
    by_scenario = {payment.scenario: payment.columns for payment in payments}  # all strata know the same
    known = np.zeros((len(by_scenario), COLUMNS - 1, strikes))
    doubts = np.zeros((BEFOREHAND - 1, COLUMNS - 1, 1, strikes))
    for scenario, columns in by_scenario.items():
        for number, column in enumerate(columns):
            known[scenario, number] = column.known
    payoff, *controls = by_scenario[0]
    for number, column in enumerate(controls, start=1):
        doubts[0, number] = np.maximum(column.bias, max(ROUNDING, combination.rounding) * np.abs(column.known))
        doubts[1, number], doubts[2, number] = column.bursts
    terms = known[combination.scenarios] - known[0]
    terms[:, 0] = known[0]
    found = np.zeros((BEFOREHAND, COLUMNS, len(terms), strikes))
    found[0, :-1] = np.einsum("fct,ftcs->cfs", combination.factors, terms)
    found[0, -1] = is_weighted  # a weight's mean is 1
    found[1:, :-1] = np.abs(combination.of_controls).sum(axis=1)[:, None] * doubts
    found[1, 0] = payoff.bias
    return found.reshape(BEFOREHAND, COLUMNS, -1)
