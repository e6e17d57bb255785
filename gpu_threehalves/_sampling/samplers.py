"""Exact paths for a batch, by each method: steps 1 to 3, with step 4 left to an `Observer`."""

import abc
import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._backends import Array, Backend, Record, to_host
from .._backends.engine import Engine
from .._backends.layout import DRIVERS, THREADS_A_BLOCK, in_precision
from .._backends.sources import REAL
from .._model import Model, bessel_order, deterministic_path, transition
from .._numerics import chi_square, gaussian
from . import grid, single
from .bessel import BesselArgument
from .direct import fourier_law
from .draws import Draws
from .drivers import CHI_SQUARE, INTEGRAL, STOCK, VARIANCE, Drivers
from .grid import Step
from .observer import Observer, Outputs
from .table import Lookups, table_of

_OF_A_LAW = 256  # values: about those of its window, its series, its tail and its table


class Track(NamedTuple):
    """A batch's states as arrays of (step, path): the record of that name in kernels/observer.cuh."""

    integral: Array
    brownian: Array
    x: Array | None = None
    noise: Array | None = None
    jump_count: Array | None = None
    jump_normals: Array | None = None
    jump_squares: Array | None = None

    @staticmethod
    def parts(drivers: Drivers, with_variance: bool) -> list[str]:
        """Name the arrays that a run's track needs."""
        names = ["integral", "brownian"]
        if with_variance:
            names.append("x")
        if drivers.with_stock:
            names.append("noise")
        if drivers.jumps is not None:
            names += ["jump_count", "jump_normals"]
            if drivers.jumps.with_squares:
                names.append("jump_squares")
        return names

    @classmethod
    def room(cls, draws: Draws, with_variance: bool) -> "Track":
        backend, names = draws.backend, cls.parts(draws.drivers, with_variance)
        shape = draws.drivers.n_steps, draws.size
        return cls(**{name: backend.aligned(*shape, dtype=backend.real) for name in names})

    def observed_by(self, observers: Sequence[Observer]) -> list[Outputs]:
        paths = self.integral.shape[1]
        found = [observer.room(paths) for observer in observers]
        pairs = zip(observers, found, strict=True)
        self.observe(observers, [observer.outputs(arrays, 0, paths) for observer, arrays in pairs])
        return found

    def observe(self, observers: Sequence[Observer], outputs: Sequence[Record]) -> None:
        """Take step 4 for each observer, in one launch."""
        backend, paths = observers[0].backend, self.integral.shape[1]
        backend.launch(
            "observe_paths",
            n=len(observers) * (paths + -paths % THREADS_A_BLOCK),
            paths=paths,
            track=backend.record("Track", **self._asdict()),
            n_observers=len(observers),
            observers=backend.stacked([observer.record for observer in observers]),
            outputs=backend.stacked(outputs),
        )


class Sampler(abc.ABC):
    """Steps 1 to 3 for one model: it moves the variance over the steps that end at `times`."""

    def __init__(self, backend: Backend, drivers: Drivers, model: Model, times: np.ndarray, engine: Engine) -> None:
        self.backend, self.xp, self.drivers, self.model, self.engine = backend, backend.xp, drivers, model, engine
        self.times, self._dt = times, np.diff(times, prepend=0.0)
        self._prepare()

    @abc.abstractmethod
    def advance(self, draws: Draws, lookups: Lookups, observer: Observer, out: Record, track: Track | None) -> None:
        """Fill `out` as the observer sees the batch, and `track` if there is one.

        Both are meaningless unless `lookups.complete()` then holds.
        """

    @abc.abstractmethod
    def _prepare(self) -> None: ...


def chi_square_law(model: Model, dt: np.ndarray, noncentral: bool) -> tuple[float, float]:
    """Give the degrees of freedom and the noncentrality of the chi-square that step 1 looks up.

    For a single Sobol step that is the whole law of X_end / scale. Otherwise it is the central part, which is the same
    for all paths.
    """
    degrees = 2 * bessel_order(model) + 2
    return (degrees, float(transition(model, dt[0]).noncentrality) / model.v0) if noncentral else (degrees - 1, 0.0)


@functools.lru_cache(maxsize=64)  # a few sets of Greeks, with their bumped models
def _steps_record(backend: Backend, model: Model, packed_dt: bytes, noncentral: bool) -> Record:
    dt = np.frombuffer(packed_dt)
    steps = (single if backend.precision == "single" else grid).steps(model, dt)
    degrees, noncentrality = chi_square_law(model, dt, noncentral)
    cells, centre = chi_square.table(backend, degrees, noncentrality)
    pull = 0.5 * bessel_order(model) * model.epsilon * model.epsilon
    return backend.record(
        "Steps",
        by_step=backend.records("Step", **steps._asdict()),
        chi_square=cells,
        centre=centre,
        surplus=centre - noncentrality - 2 * bessel_order(model),
        first_x=1 / model.v0,
        nu=bessel_order(model),
        to_brownian=1 / model.epsilon,
        pull=pull,
        inverse_pull=1 / pull,
    )


class FusedSampler(Sampler):
    """The sampler of method="interpolated", in which one kernel takes each path through all its dates."""

    def _prepare(self) -> None:
        self._steps = _steps_record(self.backend, self.model, self._dt.tobytes(), self.drivers.noncentral)
        self._table = table_of(self.engine, self.backend, bessel_order(self.model))

    def advance(self, draws: Draws, lookups: Lookups, observer: Observer, out: Record, track: Track | None) -> None:
        kept = self.backend.record("Track", **(track._asdict() if track else {}))
        self._launch("advance_paths", draws, lookups, observer, out, track=kept)

    def _launch(
        self, kernel: str, draws: Draws, lookups: Lookups, observer: Observer, out: Record, **rest: Any
    ) -> None:
        self.backend.launch(
            kernel,
            n=draws.size,
            normals=draws.for_kernel(),
            table=lookups.record(self._table),
            steps=self._steps,
            v0=draws.v0,
            jumps=draws.jumps,
            observer=observer.record,
            out=out,
            **rest,
        )


class ArraySampler(Sampler):
    """A sampler that moves a whole batch as arrays. Subclasses say how the variance moves."""

    @abc.abstractmethod
    def _move(self, normals: Array, v0: Array | None) -> tuple[Array, Array, Array]:
        """Return three arrays of (step, path): X = 1 / V at each step's end, and its integrals of V dt and of sqrt(V)
        dW.
        """

    def advance(self, draws: Draws, lookups: Lookups, observer: Observer, out: Record, track: Track | None) -> None:
        xp, normals = self.xp, draws.array()
        track = track or Track.room(draws, observer.reads_variance)
        x, integral, brownian = self._move(normals, draws.v0)
        track.integral[:], track.brownian[:] = xp.cumsum(integral, axis=0), xp.cumsum(brownian, axis=0)
        if track.x is not None:
            track.x[:] = x
        if track.noise is not None:
            track.noise[:] = xp.cumsum(xp.sqrt(integral) * normals[:, STOCK], axis=0)
        if track.jump_count is not None:
            of_jumps = {name: part for name, part in track._asdict().items() if name.startswith("jump_")}
            jumps_only = self.backend.record("Track", **of_jumps)
            self.backend.launch("draw_jumps", n=draws.size, normals=draws.record, jumps=draws.jumps, track=jumps_only)
        track.observe([observer], [out])


class FourierSampler(ArraySampler):
    """The sampler of method="direct" and "paper": the first three steps of Algorithm 1 in Baldeaux (2012)."""

    def _prepare(self) -> None:
        steps = grid.steps(self.model, self._dt)
        self._steps = [Step(*row) for row in np.column_stack(steps).tolist()]
        self._chi_square = chi_square.table(
            self.backend, *chi_square_law(self.model, self._dt, self.drivers.noncentral)
        ).cells
        self._law = fourier_law(self.engine.method, bessel_order(self.model), self.engine.tolerance)

    def _move(self, normals: Array, v0: Array | None) -> tuple[Array, Array, Array]:
        ends, integral, brownian = (self.xp.empty((len(self._steps), normals.shape[2])) for _ in range(3))
        x = self.xp.full(normals.shape[2], 1 / self.model.v0) if v0 is None else 1 / v0
        for k, step in enumerate(self._steps):
            ends[k] = self._end_state(step, x, normals[k])
            integral[k] = self._integrated_variance(step, x, ends[k], normals[k, INTEGRAL])
            brownian[k] = self._brownian_integral(step, x, ends[k], integral[k])
            x = ends[k]
        return ends, integral, brownian

    def _end_state(self, step: Step, x: Array, normals: Array) -> Array:
        draw = chi_square.quantile(self.backend, self._chi_square, normals[CHI_SQUARE])
        if not self.drivers.noncentral:
            draw = draw + (step.root_noncentrality * self.xp.sqrt(x) + normals[VARIANCE]) ** 2
        return step.scale * draw

    def _integrated_variance(self, step: Step, x: Array, x_end: Array, normal: Array) -> Array:
        octave = self.xp.full(x.size, int(step.z_octave), dtype=np.int64)
        z = BesselArgument(self.backend, self.xp.sqrt(x * x_end) * 2**step.z_offset, octave)
        u = gaussian.cdf(self.backend, normal)
        return self._law.quantiles(z, u[:, None])[:, 0] * (4 / self.model.epsilon**2)

    def _brownian_integral(self, step: Step, x: Array, x_end: Array, integral: Array) -> Array:
        kappa, epsilon = self.model.kappa, self.model.epsilon
        return (self.xp.log(x / x_end) + ((kappa + epsilon**2 / 2) * integral - step.reversion)) / epsilon


class DeterministicSampler(ArraySampler):
    """The sampler for epsilon = 0, where the stock's own driver carries all of its noise."""

    def _prepare(self) -> None:
        self._shared = self._path_from(np.array([self.model.v0]))

    def _move(self, normals: Array, v0: Array | None) -> tuple[Array, Array, Array]:
        return self._shared if v0 is None else self._path_from(to_host(v0))

    def _variance_and_integrals(self, model: Model, v0: np.ndarray) -> np.ndarray:
        """Work out V at the end of each step and its integral over the step, as (2, step, start)."""
        times, dt = self.times[:, None], self._dt[:, None]
        variance = deterministic_path(model, v0, times).variance
        return np.array([variance, deterministic_path(model, np.vstack([v0, variance])[:-1], dt, times - dt).integral])

    def _path_from(self, v0: np.ndarray) -> tuple[Array, Array, Array]:
        variance, integrals = self._variance_and_integrals(self.model, v0)
        columns = self.backend.upload(np.array([1 / variance, integrals, np.zeros(variance.shape)]))
        return columns[0], columns[1], columns[2]


def _kind_of_sampler(model: Model, engine: Engine) -> type[Sampler]:
    if model.epsilon == 0:
        return DeterministicSampler
    return FusedSampler if engine.method == "interpolated" else FourierSampler


def sampler_for(backend: Backend, drivers: Drivers, model: Model, times: np.ndarray, engine: Engine) -> Sampler:
    return _kind_of_sampler(model, engine)(backend, drivers, model, times, engine)


def working_bytes(drivers: Drivers, model: Model, engine: Engine) -> int:
    """About how much memory a sampler needs for each path of its batch, outputs aside."""
    real = in_precision(REAL, engine.precision).itemsize
    shared_digits = real * -(-drivers.ranks.size // drivers.replicates)
    if _kind_of_sampler(model, engine) is FusedSampler:
        return shared_digits
    # For each step: the normals, the three arrays of `_move`, two temporaries, and a track.
    per_step = DRIVERS + 3 + 2 + len(Track.parts(drivers, with_variance=True))
    return shared_digits + 8 * (per_step * drivers.n_steps + (_OF_A_LAW if model.epsilon else 0))
