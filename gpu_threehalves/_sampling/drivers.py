"""Which random number drives what: four normal scores a step, pseudo-random or from Sobol points."""

import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._backends.layout import BRIDGE_DEPTH, DRIVERS, SOBOL_BITS
from .._model import Model, bessel_order, leverage, transition
from .._model.moments import mean_inverse_variance
from . import sobol
from .bessel import LARGEST_LOG_Z, rough_moments
from .jumps import JumpPlan

VARIANCE, CHI_SQUARE, INTEGRAL, STOCK = range(DRIVERS)
MAX_PATHS = 2**SOBOL_BITS
_MOST_SOBOL_STEPS = 2 ** (BRIDGE_DEPTH - 1)
# Weights that rank the dimensions. Only their order matters, and a seed's paths depend on it, so they must not change.
_OF_LEVEL = 0.1  # the variance's driver matters even where rho is 0, through the variance itself
_OF_WHOLE = 4.0  # a Brownian motion's end has four times the variance of its middle, given that end
_LAST = 1e-30  # for a driver that does nothing
_LEAST_OF_STOCK = 1e-6  # so that a bridge keeps its order where rho is 1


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


def plan_drivers(
    model: Model, times: np.ndarray, sampler: str, seed: int, replicates: int, with_stock: bool, jumps: JumpPlan | None
) -> Drivers:
    edges, is_sobol = np.append(0.0, times[times > 0]), sampler == "sobol"
    n_steps = edges.size - 1
    ranked = sorted(_dimensions(model, edges, with_stock) if is_sobol else [], key=lambda each: -each.weight)
    # A dimension that the Sobol sequence lacks is pseudo-random, which a negative rank says.
    rank_of = {each.slot: rank if rank < sobol.MAX_DIMENSIONS else -1 - each.slot for rank, each in enumerate(ranked)}
    in_use = sorted(ranked, key=functools.partial(_place, _first_uses(n_steps))) if n_steps > 1 else ranked
    ranks = np.array([rank_of[each.slot] for each in in_use], dtype=np.int64)
    turns = np.array([(each.cosine, each.sine) for each in in_use]).reshape(-1, 2)
    return Drivers(seed, replicates, n_steps, is_sobol, with_stock, ranks, turns, jumps=jumps)


def _dimensions(model: Model, edges: np.ndarray, with_stock: bool) -> list[_Dimension]:
    n_steps = edges.size - 1
    if n_steps > _MOST_SOBOL_STEPS:
        raise ValueError(f'times has more than the {_MOST_SOBOL_STEPS:,} dates of sampler="sobol": use "pseudo"')
    if n_steps == 1:
        drivers = [CHI_SQUARE, INTEGRAL, STOCK] if with_stock else [CHI_SQUARE, INTEGRAL]
        return [_Dimension(0.0, driver) for driver in drivers]
    return list(_rotated(model, edges, with_stock)) if n_steps else []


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
    share = correlated + _OF_LEVEL if model.epsilon else _LAST
    yield from _bridge(edges.tolist(), VARIANCE, share)
    if with_stock:
        yield from _bridge(edges.tolist(), STOCK, 1 - correlated + _LEAST_OF_STOCK)
    last = share * float(dt.min() / edges[-1]) ** 2
    for k, (from_integral, from_chi_square) in enumerate(_parts(model, edges)):
        yield _Dimension(last / 2, DRIVERS * k + INTEGRAL, math.sqrt(1 - from_integral), -math.sqrt(from_integral))
        yield _Dimension(last / 2, DRIVERS * k + CHI_SQUARE, math.sqrt(1 - from_chi_square), math.sqrt(from_chi_square))


def _parts(model: Model, edges: np.ndarray) -> Iterator[tuple[float, float]]:
    """For each step of a typical path: the integral's part in the increment, and the chi-square's in X_end."""
    if model.epsilon == 0:
        yield from [(0.0, 0.0)] * (edges.size - 1)
        return
    nu, x = bessel_order(model), mean_inverse_variance(model, edges)
    step = transition(model, np.diff(edges), edges[:-1])
    log_z = np.minimum(np.log(np.sqrt(x[:-1] * x[1:]) / step.scale) - step.reversion / 2, LARGEST_LOG_Z)
    for own_log_z, noncentrality in zip(log_z.tolist(), (step.noncentrality * x[:-1]).tolist(), strict=True):
        mean, deviation = rough_moments(nu, own_log_z)
        yield min(nu**2 * deviation**2 / mean, 1.0), (nu + 0.5) / (nu + 0.5 + noncentrality)


def _bridge(edges: list[float], driver: int, share: float) -> Iterator[_Dimension]:
    """The sum over all steps, then each span's split in two (Caflisch, Morokoff and Owen, 1997)."""
    yield _Dimension(_OF_WHOLE * share, driver)
    for first, middle, last in _spans(len(edges) - 1):
        length = edges[last] - edges[first]
        cosine = math.sqrt((edges[middle] - edges[first]) / length)
        sine = math.sqrt((edges[last] - edges[middle]) / length)
        yield _Dimension(share * (length / edges[-1]) ** 2, DRIVERS * middle + driver, cosine, sine)
