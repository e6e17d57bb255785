"""The work of simulating: from a batch's number to its paths."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._backends import Array, Backend, to_host
from .._backends.engine import Engine
from .._model import without_dividends
from .._model.paths import PATH_ARRAYS, array_name
from .._sampling.derivatives import Window, arrays_by, differentiator_for
from .._sampling.draws import Draws, NormalGenerator
from .._sampling.drivers import Batch, Drivers
from .._sampling.observer import Observer, Outputs
from .._sampling.samplers import sampler_for, working_bytes
from .._sampling.table import Lookups
from .starts import Starts

_TRANSIENT_BYTES = 16  # for each path, beside the sampler's own and the results


class Piece(NamedTuple):
    """Consecutive paths, in arrays of (date, path)."""

    first_path: int
    fields: Outputs


@dataclasses.dataclass
class PathJob:
    """The home device writes straight into `target`. Any other hands pieces back, through the host."""

    starts: Starts
    times: np.ndarray
    drivers: Drivers
    engine: Engine
    normals: Array | None = None  # the caller's own, as (path, step, driver)
    derivatives: tuple[str, ...] = ()  # the parameters that paths are differentiated by
    home: Backend | None = None
    target: Piece | None = None

    n_scenarios = 1
    returns_paths = True

    def __post_init__(self) -> None:
        self.paid_out = self.starts.paid_out(self.times)

    @property
    def n_dates(self) -> int:
        return self.times.size

    @property
    def arrays(self) -> list[str]:
        """The names of the arrays of (date, path) that it fills."""
        return [*PATH_ARRAYS, *arrays_by(self.derivatives)]

    @property
    def bytes_per_path(self) -> int:
        given = 0 if self.normals is None else 2 * 8 * self.normals[0].size  # a copy, and that in the kernels' order
        pieces = 8 * len(self.arrays) * self.n_dates if len(self.engine.devices or ()) > 1 else 0
        working = working_bytes(self.drivers, self.starts.model, self.engine) * (1 + bool(self.derivatives))
        return working + _TRANSIENT_BYTES + given + pieces

    @property
    def steps_per_path(self) -> float:
        return self.n_dates * (1 + bool(self.derivatives))

    def bind(self, backend: Backend) -> Callable[[Batch], list[Piece]]:
        return _BoundJob(self, backend)

    def merge(self, first: list[Piece], second: list[Piece]) -> list[Piece]:
        return first + second


class _BoundJob:
    def __init__(self, job: PathJob, backend: Backend) -> None:
        self._job, self._backend = job, backend
        model, later = job.starts.model, job.times[job.times > 0]
        self._generator = NormalGenerator(backend, job.drivers, job.times)
        terms = backend, job.drivers, model, later, job.engine
        is_moved = later.size and set(job.derivatives) - {"spot"}  # the spot only scales a path
        self._differentiator = differentiator_for(job.derivatives, *terms) if is_moved else None
        self._sampler = self._differentiator or sampler_for(*terms)
        steps = np.arange(later.size - job.n_dates, later.size)  # today has the step -1
        seen = model if job.starts.spot is None else without_dividends(model)
        self._observer = Observer(backend, seen, job.times, steps, names=PATH_ARRAYS)

    def __call__(self, batch: Batch) -> list[Piece]:
        target = self._job.target
        if target is not None and self._backend is self._job.home:
            self._fill(batch, target.fields, batch.first_point - target.first_path)
            return []
        shape, backend = (self._job.n_dates, batch.size), self._backend
        fields = {name: backend.aligned(*shape, dtype=backend.real) for name in self._job.arrays}
        self._fill(batch, fields, 0)
        return [Piece(batch.first_point, {name: to_host(array) for name, array in fields.items()})]

    def _fill(self, batch: Batch, fields: Outputs, column: int) -> None:
        backend, observer, starts = self._backend, self._observer, self._job.starts
        paths, columns = slice(batch.first_point, batch.first_point + batch.size), slice(column, column + batch.size)
        v0 = None if starts.v0 is None else backend.upload(starts.v0[paths])
        order = None if starts.order is None else backend.upload(starts.order[paths])
        draws, lookups = Draws(self._generator, batch, v0, order), Lookups(backend, tables=2)
        if self._job.normals is not None:
            draws.use(self._job.normals[paths])
        out = observer.outputs({name: fields[name] for name in PATH_ARRAYS}, column, batch.size)
        has_today = self._job.times[0] == 0
        while observer.has_steps:
            if self._differentiator:
                self._differentiator.differentiate(
                    draws, lookups, observer, out, Window(fields, has_today * 1, columns)
                )
            else:
                self._sampler.advance(draws, lookups, observer, out, None)
            if lookups.complete():
                break
        own = {name: array[:, columns] for name, array in fields.items()}
        if has_today:
            self._fill_today(own, v0)
        self._scale_prices(own, None if starts.spot is None else backend.upload(starts.spot[paths]))

    def _fill_today(self, own: Outputs, v0: Array | None) -> None:
        """Fill in what the observer does not know of the date 0."""
        if v0 is not None:
            own["variance"][0] = v0
        for name in arrays_by(self._job.derivatives):
            own[name][0] = float(name == array_name("v0", "variance"))

    def _scale_prices(self, own: Outputs, spots: Array | None) -> None:
        """Start prices from each path's own spot, if it has one.

        They and their derivatives are in proportion to that, less what dividends have taken off it.
        """
        derivatives, backend, paid_out = self._job.derivatives, self._backend, self._job.paid_out
        if "spot" in derivatives:
            left = self._job.starts.model.spot - paid_out[:, None]
            own[array_name("spot", "spot")][:] = own["spot"] / (backend.reals(left) if spots is None else 1.0)
        if spots is not None:
            left = spots - backend.upload(paid_out[:, None]) if paid_out.any() else spots
            for name in ["spot", *(array_name(p, "spot") for p in derivatives if p != "spot")]:
                own[name] *= left.astype(backend.real)
