"""Which random number drives what: four normal scores a step, pseudo-random or from Sobol points."""

import dataclasses
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._backends import Array, Backend
from .._model import Model, bessel_order, leverage, transition
from .._numerics import normal
from . import sobol

VARIANCE, CHI_SQUARE, INTEGRAL, STOCK = DRIVERS = range(4)


class Batch(NamedTuple):
    """Consecutive points of the first `rows` replicates. Point j of replicate r is path j * replicates + r."""

    first_point: int
    points: int
    rows: int = 1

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
    slots: np.ndarray  # as in kernels/random.cu
    rotations: np.ndarray


def plan(
    model: Model, times: np.ndarray, sampler: str, seed: int, replicates: int, needs_stock: bool
) -> Drivers:
    edges = np.append(0.0, times[times > 0])
    dt = np.diff(edges)
    noncentral = sampler == "sobol" and dt.size == 1
    used = [d for d in DRIVERS if (needs_stock if d == STOCK else d != VARIANCE or not noncentral)]
    rows: list[tuple[int, int, float, float]] = []
    if sampler == "pseudo" or dt.size < 2:
        rows = [(4 * k + d, -1, 0.0, 0.0) for k in range(dt.size) for d in used]
    else:
        shares, bridge = _shares(model, float(dt.mean())), list(_bridge(edges.tolist()))
        ranked = sorted(
            ((d, level) for d in used for level in bridge), key=lambda x: -shares[x[0]] * x[1].weight
        )
        rows = [(4 * b.step + d, 4 * b.parent + d if b.step else -1, b.cosine, b.sine) for d, b in ranked]
    table = np.array(rows).reshape(-1, 4)
    slots, rotations = table[:, :2].astype(np.int64), table[:, 2:].copy()
    return Drivers(seed, replicates, dt.size, sampler == "sobol", noncentral, slots, rotations)


def _shares(model: Model, dt: float) -> list[float]:
    """Roughly, each driver's part in the variance of a typical payoff."""
    if model.epsilon == 0:
        return [1e-30, 1e-30, 1e-30, 1.0]
    noncentrality = float(transition(model, dt)[1]) / model.v0
    normal_part = (noncentrality + 1e-3) / (noncentrality + bessel_order(model))
    correlated = leverage(model) ** 2
    variance_path = correlated + 0.1
    rest = variance_path * max(1 - normal_part, 1e-6)
    return [variance_path * normal_part, rest, rest / 2, 1 - correlated + 1e-6]


class _Level(NamedTuple):
    weight: float
    step: int
    parent: int
    cosine: float
    sine: float


def _bridge(edges: list[float]) -> Iterator[_Level]:
    """The sum over all steps, then each span's split in two. A span outweighs its parts, so it sorts first."""
    yield _Level(4.0, 0, 0, 0.0, 0.0)
    spans = [(0, len(edges) - 1)]
    for first, last in spans:
        if last - first > 1:
            middle, length = (first + last) // 2, edges[last] - edges[first]
            cosine = math.sqrt((edges[middle] - edges[first]) / length)
            sine = math.sqrt((edges[last] - edges[middle]) / length)
            yield _Level((length / edges[-1]) ** 2, middle, first, cosine, sine)
            spans += [(first, middle), (middle, last)]


class ScoreSource:
    """`Drivers` on a backend."""

    def __init__(self, backend: Backend, drivers: Drivers) -> None:
        self.backend, self.drivers = backend, drivers
        self._sobol_dimensions = min(len(drivers.slots), sobol.MAX_DIMENSIONS) if drivers.is_sobol else 0
        self._directions = (
            backend.upload(sobol.directions(self._sobol_dimensions)) if self._sobol_dimensions else None
        )
        self._slots, self._rotations = backend.upload(drivers.slots), backend.upload(drivers.rotations)

    def numbering(self, batch: Batch) -> dict[str, Array]:
        """The kernel arguments that say which paths to make."""
        return {
            "n": batch.size,
            "points": batch.points,
            "first_point": batch.first_point,
            "replicates": self.drivers.replicates,
            "seed": self.drivers.seed,
            "normal": normal.score_table(self.backend),
        }

    def draw(self, batch: Batch) -> Array:
        """Scores as (step, driver, path). The rows of drivers that the run does not use are left unset."""
        scores = self.backend.xp.empty((self.drivers.n_steps, len(DRIVERS), batch.size))
        self.backend.launch(
            "draw_scores",
            **self.numbering(batch),
            dimensions=len(self.drivers.slots),
            sobol_dimensions=self._sobol_dimensions,
            directions=self._directions,
            slots=self._slots,
            rotations=self._rotations,
            scores=scores,
        )
        return scores
