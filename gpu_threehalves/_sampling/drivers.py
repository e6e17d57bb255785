"""Which random number drives what: four normal scores a step, pseudo-random or from Sobol points."""

import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._backends.layout import BRIDGE_DEPTH, DRIVERS
from .._model import Model, bessel_order, leverage, transition
from .._model.moments import mean_inverse_variance
from . import sobol
from .bessel import rough_moments
from .jumps import JumpPlan

VARIANCE, CHI_SQUARE, INTEGRAL, STOCK = range(DRIVERS)


class Batch(NamedTuple):
    """Consecutive points of `rows` replicates. Point j of replicate r is path j * replicates + r."""

    first_point: int
    points: int
    rows: int = 1
    first_row: int = 0  # not zero only for part of one pseudo-random point

    @property
    def size(self) -> int:
        return self.points * self.rows


@dataclasses.dataclass(frozen=True)
class Drivers:
    """All that fixes the scores of a run. Runs that share it have common random numbers."""

    seed: int
    replicates: int
    n_steps: int
    is_sobol: bool
    with_stock: bool
    # For each Sobol dimension, in the order of kernels/scores.cuh: its coordinate, and the cosine and sine of its turn.
    ranks: np.ndarray
    turns: np.ndarray
    widening: float = 1.0  # importance sampling: scores are this much wider than normal, and paths are weighted
    jumps: JumpPlan | None = None

    @property
    def noncentral(self) -> bool:
        """One Sobol step: X_end comes from a single coordinate, as in the paper."""
        return self.is_sobol and self.n_steps == 1


class _Dimension(NamedTuple):
    weight: float  # its rough share of a typical payoff's variance, which decides its coordinate
    slot: int  # DRIVERS * step + driver
    cosine: float = 0.0
    sine: float = 0.0


def plan(model: Model, times: np.ndarray, sampler: str, seed: int, replicates: int, with_stock: bool) -> Drivers:
    edges = np.append(0.0, times[times > 0])
    n_steps, dimensions = edges.size - 1, []
    if sampler == "sobol" and n_steps > 2 ** (BRIDGE_DEPTH - 1):
        raise ValueError(f'times has more than the {2 ** (BRIDGE_DEPTH - 1):,} dates of sampler="sobol": use "pseudo"')
    if sampler == "sobol" and n_steps == 1:
        dimensions = [_Dimension(0.0, driver) for driver in (CHI_SQUARE, INTEGRAL, STOCK)[: 2 + with_stock]]
    elif sampler == "sobol" and n_steps:
        dimensions = list(_rotated(model, edges, with_stock))
    ranked = sorted(dimensions, key=lambda dimension: -dimension.weight)
    rank_of = {own.slot: rank if rank < sobol.MAX_DIMENSIONS else -1 - own.slot for rank, own in enumerate(ranked)}
    in_use = sorted(dimensions, key=functools.partial(_place, _first_uses(n_steps))) if ranked[3:] else ranked
    ranks = np.array([rank_of[own.slot] for own in in_use], dtype=np.int64)
    turns = np.array([(own.cosine, own.sine) for own in in_use]).reshape(-1, 2)
    return Drivers(seed, replicates, n_steps, sampler == "sobol", with_stock, ranks, turns)


def _spans(n_steps: int) -> Iterator[tuple[int, int, int]]:
    """The first, middle and last date of each span that a bridge halves, level by level."""
    spans = [(0, n_steps)]
    for first, last in spans:
        if last - first > 1:
            middle = (first + last) // 2
            yield first, middle, last
            spans += [(first, middle), (middle, last)]


def _place(first_uses: dict[int, int], dimension: _Dimension) -> tuple[float, ...]:
    """Sorts dimensions as a path meets them: by step, with the bridges' widest spans first, then the step's parts."""
    step, driver = divmod(dimension.slot, DRIVERS)
    if driver in (VARIANCE, STOCK):
        return first_uses.get(step, 0), -(step or math.inf), driver
    return step, 0, -driver


def _first_uses(n_steps: int) -> dict[int, int]:
    """For each date inside a bridge, the step at which the span is halved there."""
    return {middle: first for first, middle, _ in _spans(n_steps)}


def _rotated(model: Model, edges: np.ndarray, with_stock: bool) -> Iterator[_Dimension]:
    """Scores are independent normals, so any rotation of them drives the same law.

    To first order a step's three variance drivers act through one combination, its Brownian increment. Those
    increments come first, from a Brownian bridge, as do the stock's own; what is left of each step comes last.
    """
    correlated, dt = leverage(model) ** 2, np.diff(edges)
    share = correlated + 0.1 if model.epsilon else 1e-30
    yield from _bridge(edges.tolist(), VARIANCE, share)
    if with_stock:
        yield from _bridge(edges.tolist(), STOCK, 1 - correlated + 1e-6)
    last = share * float(dt.min() / edges[-1]) ** 2
    for k, (from_integral, from_chi_square) in enumerate(_parts(model, edges)):
        yield _Dimension(last / 2, DRIVERS * k + INTEGRAL, math.sqrt(1 - from_integral), -math.sqrt(from_integral))
        yield _Dimension(last / 2, DRIVERS * k + CHI_SQUARE, math.sqrt(1 - from_chi_square), math.sqrt(from_chi_square))


def _parts(model: Model, edges: np.ndarray) -> Iterator[tuple[float, float]]:
    """For each step of a typical path: the integral's part in the increment, and the chi-square's in X_end."""
    if model.epsilon == 0:
        yield from [(0.0, 0.0)] * (edges.size - 1)
        return
    nu, x, step = (
        bessel_order(model),
        mean_inverse_variance(model, edges),
        transition(model, np.diff(edges), edges[:-1]),
    )
    log_z = np.minimum(np.log(np.sqrt(x[:-1] * x[1:]) / step.scale) - step.reversion / 2, 200.0)
    for own_log_z, noncentrality in zip(log_z.tolist(), (step.noncentrality * x[:-1]).tolist(), strict=True):
        mean, deviation = rough_moments(nu, own_log_z)
        yield min(nu**2 * deviation**2 / mean, 1.0), (nu + 0.5) / (nu + 0.5 + noncentrality)


def _bridge(edges: list[float], driver: int, share: float) -> Iterator[_Dimension]:
    """The sum over all steps, then each span's split in two."""
    yield _Dimension(4 * share, driver)
    for first, middle, last in _spans(len(edges) - 1):
        length = edges[last] - edges[first]
        cosine = math.sqrt((edges[middle] - edges[first]) / length)
        sine = math.sqrt((edges[last] - edges[middle]) / length)
        yield _Dimension(share * (length / edges[-1]) ** 2, DRIVERS * middle + driver, cosine, sine)
