"""The work of simulating: from a batch's number to its paths."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._backends import Array, Backend, to_host
from .._backends.engine import Engine
from .._model import with_spot
from .._model.paths import PATH_ARRAYS
from .._sampling.draws import Draws, NormalSource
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
    home: Backend | None = None
    target: Piece | None = None

    n_scenarios = 1
    returns_paths = True

    @property
    def n_dates(self) -> int:
        return self.times.size

    @property
    def bytes_per_path(self) -> int:
        given = 0 if self.normals is None else 2 * 8 * self.normals[0].size  # a copy, and that in the kernels' order
        pieces = 8 * len(PATH_ARRAYS) * self.n_dates if len(self.engine.devices or ()) > 1 else 0
        return working_bytes(self.drivers, self.starts.model, self.engine) + _TRANSIENT_BYTES + given + pieces

    @property
    def steps_per_path(self) -> float:
        return self.n_dates

    def bind(self, backend: Backend) -> Callable[[Batch], list[Piece]]:
        return _BoundJob(self, backend)

    def merge(self, first: list[Piece], second: list[Piece]) -> list[Piece]:
        return first + second


class _BoundJob:
    def __init__(self, job: PathJob, backend: Backend) -> None:
        self._job, self._backend = job, backend
        model, later = job.starts.model, job.times[job.times > 0]
        self._source = NormalSource(backend, job.drivers, job.times)
        self._sampler = sampler_for(backend, job.drivers, model, later, job.engine)
        steps = np.arange(later.size - job.n_dates, later.size)  # today has the step -1
        seen = model if job.starts.spot is None else with_spot(model, 1.0)
        self._observer = Observer(backend, seen, job.times, steps, names=PATH_ARRAYS)

    def __call__(self, batch: Batch) -> list[Piece]:
        target = self._job.target
        if target is not None and self._backend is self._job.home:
            self._fill(batch, target.fields, batch.first_point - target.first_path)
            return []
        fields = self._observer.room(batch.size)
        self._fill(batch, fields, 0)
        return [Piece(batch.first_point, {name: to_host(array) for name, array in fields.items()})]

    def _fill(self, batch: Batch, fields: Outputs, column: int) -> None:
        backend, observer, starts = self._backend, self._observer, self._job.starts
        paths, columns = slice(batch.first_point, batch.first_point + batch.size), slice(column, column + batch.size)
        v0 = None if starts.v0 is None else backend.upload(starts.v0[paths])
        order = None if starts.order is None else backend.upload(starts.order[paths])
        draws, lookups = Draws(self._source, batch, v0, order), Lookups(backend)
        if self._job.normals is not None:
            draws.use(self._job.normals[paths])
        out = observer.outputs(fields, column, batch.size)
        while observer.has_steps:
            self._sampler.advance(draws, lookups, observer, out, None)
            if lookups.complete():
                break
        if v0 is not None and self._job.times[0] == 0:
            fields["variance"][0, columns] = v0
        if starts.spot is not None:
            prices = fields["spot"][:, columns]
            prices *= backend.reals(starts.spot[paths])
