"""Which random number drives what: four normals a step, pseudo-random or from Sobol points."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from .._backends.layout import BRIDGE_DEPTH, DRIVERS, SOBOL_BITS
from .._common.messages import Argument, Message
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
    """Consecutive points of some replicates. Of a run's n, point j of replicate r is path j * n + r."""

    first_point: int
    points: int
    replicates: int = 1
    first_replicate: int = 0  # not zero only for some of the replicates

    @property
    def size(self) -> int:
        return self.points * self.replicates


@dataclasses.dataclass(frozen=True)
class Drivers:
    """All that fixes the normals of a run. Runs that share it have common random numbers."""

    seed: int
    replicates: int
    n_steps: int
    is_sobol: bool
    with_stock: bool
    # For each Sobol dimension, in the order of kernels/normals.cuh: its coordinate, and the cosine and sine of its
    # turn.
    ranks: np.ndarray
    turns: np.ndarray
    noncentral: bool  # one Sobol step, whose X_end comes from a single coordinate, as in the paper
    is_widened: bool = False  # importance sampling: the normals are drawn too wide, and paths are weighted
    jumps: JumpPlan | None = None

    def widened(self, with_integral: bool) -> "Drivers":
        """Draw the normals of a single step too wide. An unused integral would only add noise to the weights."""
        kept = slice(1 + with_integral)
        return dataclasses.replace(self, is_widened=True, ranks=self.ranks[kept], turns=self.turns[kept])


class _Dimensions(NamedTuple):
    """The dimensions of a run's Sobol points, and what each drives. Arrays are (dimension,)."""

    weight: np.ndarray  # its rough share of a typical payoff's variance, which decides its coordinate
    slot: np.ndarray  # DRIVERS * step + driver
    cosine: np.ndarray
    sine: np.ndarray
    first_use: np.ndarray  # the step at which a path needs it
    place: np.ndarray  # within that step: the bridges' widest spans come first, then the step's own parts


def plan_drivers(
    model: Model,
    times: np.ndarray,
    sampler: str,
    seed: int,
    replicates: int,
    with_stock: bool,
    jumps: JumpPlan | None,
    one_start: bool = True,
) -> Drivers:
    """Decide which random number drives what. `one_start` says that all paths start from the model's own variance."""
    edges, is_sobol = np.append(0.0, times[times > 0]), sampler == "sobol"
    n_steps = edges.size - 1
    if is_sobol and n_steps > _MOST_SOBOL_STEPS:
        raise ValueError(
            Message(
                f"times has more than the {_MOST_SOBOL_STEPS:,} dates of ",
                Argument("sampler", "sobol"),
                ': use "pseudo"',
            )
        )
    noncentral = is_sobol and n_steps == 1 and one_start
    if is_sobol and n_steps and not noncentral:
        ranks, turns = _rotated(model, edges.tobytes(), with_stock)
    else:
        ranks = np.arange(2 + with_stock if noncentral else 0, dtype=np.int64)
        turns = np.zeros((ranks.size, 2))
    return Drivers(seed, replicates, n_steps, is_sobol, with_stock, ranks, turns, noncentral, jumps=jumps)


@functools.lru_cache(maxsize=16)
def _rotated(model: Model, packed_edges: bytes, with_stock: bool) -> tuple[np.ndarray, np.ndarray]:
    """Rank the Sobol dimensions, and find the rotations that turn them into each step's normals.

    Any rotation of independent normals drives the same law. To first order a step's three variance drivers act through
    one combination, its Brownian increment. Those increments come first, from a Brownian bridge, as do the stock's own;
    what is left of each step comes last.
    """
    edges, correlated = np.frombuffer(packed_edges), leverage(model) ** 2
    share = correlated + _OF_LEVEL if model.epsilon else _LAST
    of_stock = [_bridge(edges, STOCK, 1 - correlated + _LEAST_OF_STOCK)] if with_stock else []
    parts = [_bridge(edges, VARIANCE, share), *of_stock, _within_steps(model, edges, share)]
    dimensions = _Dimensions(*map(np.concatenate, zip(*parts, strict=True)))
    ranks = np.argsort(np.argsort(-dimensions.weight, kind="stable")).astype(np.int64)
    # A dimension that the Sobol sequence lacks is pseudo-random, which a negative rank says.
    ranks = np.where(ranks < sobol.MAX_DIMENSIONS, ranks, -1 - dimensions.slot)
    in_use = np.lexsort([dimensions.place, dimensions.first_use])
    return ranks[in_use], np.column_stack([dimensions.cosine, dimensions.sine])[in_use]


@functools.lru_cache(maxsize=16)
def _spans(n_steps: int) -> np.ndarray:
    """List the spans that a bridge halves, level by level, as rows of their first, middle and last dates."""
    spans, halved = [(0, n_steps)], []
    for first, last in spans:
        if last - first > 1:
            middle = (first + last) // 2
            halved.append((first, middle, last))
            spans += [(first, middle), (middle, last)]
    return np.array(halved, dtype=np.int64).reshape(-1, 3).T


def _bridge(edges: np.ndarray, driver: int, share: float) -> _Dimensions:
    """Lay out a Brownian bridge: the sum over all steps, then each span's split (Caflisch, Morokoff and Owen, 1997)."""
    first, middle, last = _spans(edges.size - 1)
    length = edges[last] - edges[first]
    return _Dimensions(
        weight=np.append(_OF_WHOLE * share, share * (length / edges[-1]) ** 2),
        slot=DRIVERS * np.append(0, middle) + driver,
        cosine=np.append(0.0, np.sqrt((edges[middle] - edges[first]) / length)),
        sine=np.append(0.0, np.sqrt((edges[last] - edges[middle]) / length)),
        first_use=np.append(0, first),
        place=driver - DRIVERS * np.append(edges.size, middle),
    )


def _within_steps(model: Model, edges: np.ndarray, share: float) -> _Dimensions:
    """Lay out two dimensions a step, which part the integral's normal and then the chi-square's from its increment."""
    steps, of_each = np.repeat(np.arange(edges.size - 1), 2), _parts(model, edges).ravel()
    is_second = np.arange(steps.size) % 2
    return _Dimensions(
        weight=np.full(steps.size, share * float(np.diff(edges).min() / edges[-1]) ** 2 / 2),
        slot=DRIVERS * steps + np.where(is_second, CHI_SQUARE, INTEGRAL),
        cosine=np.sqrt(1 - of_each),
        sine=np.where(is_second, 1.0, -1.0) * np.sqrt(of_each),
        first_use=steps,
        place=is_second,
    )


def _parts(model: Model, edges: np.ndarray) -> np.ndarray:
    """Estimate two shares of variance, as (step, 2): the integral's in the increment, and the chi-square's in X_end."""
    if model.epsilon == 0:
        return np.zeros((edges.size - 1, 2))
    nu, x = bessel_order(model), mean_inverse_variance(model, edges)
    step = transition(model, np.diff(edges), edges[:-1])
    log_z = np.minimum(np.log(np.sqrt(x[:-1] * x[1:]) / step.scale) - step.reversion / 2, LARGEST_LOG_Z)
    mean, deviation = rough_moments(nu, log_z)
    of_chi_square = (nu + 0.5) / (nu + 0.5 + step.noncentrality * x[:-1])
    return np.column_stack([np.minimum(nu**2 * deviation**2 / mean, 1.0), of_chi_square])
