"""Which random number drives what: four normal scores a step, pseudo-random or from Sobol points."""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._backends import Array, Backend
from .._formulas.moments import mean_inverse_variance
from .._model import Model, bessel_order, leverage, transition
from .._numerics import normal
from . import sobol
from .bessel import rough_moments

VARIANCE, CHI_SQUARE, INTEGRAL, STOCK = DRIVERS = range(4)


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
    noncentral: bool  # one Sobol step: X_end comes from a single coordinate, as in the paper
    slots: np.ndarray  # as in kernels/scores.cuh
    rotations: np.ndarray
    widening: float = 1.0  # importance sampling: scores are this much wider than normal, and paths are weighted


def plan(model: Model, times: np.ndarray, sampler: str, seed: int, replicates: int, needs_stock: bool) -> Drivers:
    edges = np.append(0.0, times[times > 0])
    dt = np.diff(edges)
    noncentral = sampler == "sobol" and dt.size == 1
    used = [d for d in DRIVERS if (needs_stock if d == STOCK else d != VARIANCE or not noncentral)]
    if sampler == "pseudo" or dt.size < 2:
        rows = [_Row(0.0, 4 * k + d, -1, 0.0, 0.0) for k in range(dt.size) for d in used]
    else:
        rows = sorted(_rotated(model, edges, needs_stock), key=lambda row: -row.weight)
    table = np.array(rows).reshape(-1, 5)[:, 1:]
    slots, rotations = table[:, :2].astype(np.int64), table[:, 2:].copy()
    return Drivers(seed, replicates, dt.size, sampler == "sobol", noncentral, slots, rotations)


class _Row(NamedTuple):
    """A dimension, with its rough share of a typical payoff's variance. A parent outweighs its children."""

    weight: float
    slot: int
    parent: int
    cosine: float
    sine: float


def _rotated(model: Model, edges: np.ndarray, needs_stock: bool) -> Iterator[_Row]:
    """Scores are independent normals, so any rotation of them drives the same law.

    To first order a step's three variance drivers act through one combination, its Brownian increment. Those
    increments come first, from a Brownian bridge, as do the stock's own; what is left of each step comes last.
    """
    correlated, dt = leverage(model) ** 2, np.diff(edges)
    share = correlated + 0.1 if model.epsilon else 1e-30
    yield from _bridge(edges.tolist(), VARIANCE, share)
    if needs_stock:
        yield from _bridge(edges.tolist(), STOCK, 1 - correlated + 1e-6)
    last = share * float(dt.min() / edges[-1]) ** 2
    for k, (from_integral, from_chi_square) in enumerate(_parts(model, edges)):
        slot = 4 * k + VARIANCE
        yield _Row(last / 2, 4 * k + INTEGRAL, slot, math.sqrt(1 - from_integral), -math.sqrt(from_integral))
        yield _Row(last / 2, 4 * k + CHI_SQUARE, slot, math.sqrt(1 - from_chi_square), math.sqrt(from_chi_square))


def _parts(model: Model, edges: np.ndarray) -> Iterator[tuple[float, float]]:
    """For each step of a typical path: the integral's part in the increment, and the chi-square's in X_end."""
    for start, end in itertools.pairwise(edges.tolist()):
        if model.epsilon == 0:
            yield 0.0, 0.0
            continue
        nu, half = bessel_order(model), model.kappa * model.theta * (end - start) / 2
        x, x_end = (mean_inverse_variance(model, t) for t in (start, end))
        scale, noncentrality = (float(value) for value in transition(model, end - start))
        mean, deviation = rough_moments(nu, min(math.log(math.sqrt(x * x_end) / scale) - half, 200.0))
        yield min(nu**2 * deviation**2 / mean, 1.0), (nu + 0.5) / (nu + 0.5 + noncentrality * x)


def _bridge(edges: list[float], driver: int, share: float) -> Iterator[_Row]:
    """The sum over all steps, then each span's split in two."""
    yield _Row(4 * share, driver, -1, 0.0, 0.0)
    spans = [(0, len(edges) - 1)]
    for first, last in spans:
        if last - first > 1:
            middle, length = (first + last) // 2, edges[last] - edges[first]
            cosine = math.sqrt((edges[middle] - edges[first]) / length)
            sine = math.sqrt((edges[last] - edges[middle]) / length)
            yield _Row(share * (length / edges[-1]) ** 2, 4 * middle + driver, 4 * first + driver, cosine, sine)
            spans += [(first, middle), (middle, last)]


class ScoreSource:
    """`Drivers` on a backend."""

    def __init__(self, backend: Backend, drivers: Drivers) -> None:
        self.backend, self.drivers = backend, drivers
        self._sobol_dimensions = min(len(drivers.slots), sobol.MAX_DIMENSIONS) if drivers.is_sobol else 0
        self._directions = backend.upload(sobol.directions(self._sobol_dimensions)) if self._sobol_dimensions else None
        self._slots, self._rotations = backend.upload(drivers.slots), backend.upload(drivers.rotations)

    def arguments(self, batch: Batch, weight: Array | None) -> dict[str, Array]:
        """What a kernel needs to draw the batch's scores."""
        return {
            "n": batch.size,
            "points": batch.points,
            "first_point": batch.first_point,
            "first_row": batch.first_row,
            "replicates": self.drivers.replicates,
            "seed": self.drivers.seed,
            "dimensions": len(self.drivers.slots),
            "sobol_dimensions": self._sobol_dimensions,
            "directions": self._directions,
            "slots": self._slots,
            "rotations": self._rotations,
            "normal": normal.score_table(self.backend),
            "widening": self.drivers.widening,
            "weight": weight,
        }

    def room(self, n_paths: int) -> Array:
        return self.backend.aligned(self.drivers.n_steps, len(DRIVERS), n_paths)

    def draw(self, batch: Batch, weight: Array | None = None) -> Array:
        """Scores as (step, driver, path), of which unused drivers are left unset. Widened ones need `weight`."""
        scores = self.room(batch.size)
        self.backend.launch("draw_scores", **self.arguments(batch, weight), scores=scores)
        return scores
