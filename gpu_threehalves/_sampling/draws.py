"""The normals of a run on a backend, batch by batch."""

import functools

import numpy as np

from .._backends import Array, Backend, Record
from .._backends.layout import DRIVERS
from .._backends.sources import WORD
from .._numerics import gaussian
from . import sobol
from .drivers import Batch, Drivers
from .jumps import jump_record


@functools.lru_cache(maxsize=8)
def _directions(backend: Backend, dimensions: int) -> Array:
    return backend.upload(sobol.directions(dimensions))


class NormalGenerator:
    """What a backend needs to draw the normals of a run, uploaded once for all its batches."""

    def __init__(self, backend: Backend, drivers: Drivers, times: np.ndarray) -> None:
        self.backend, self.drivers = backend, drivers
        self.jumps = jump_record(backend, drivers.jumps, times[times > 0])
        if drivers.ranks.size:
            self.directions = _directions(backend, int(drivers.ranks.max()) + 1)
            self.ranks = backend.upload(drivers.ranks)
            self.turns = backend.records("Turn", cosine=drivers.turns[:, 0], sine=drivers.turns[:, 1])


class Draws:
    """The normals of one batch, which kernels make as they go.

    v0: the variance that each path starts from, if that is not the model's.
    order: the number of each path's Sobol point, if they do not come in turn.
    is_shared: several models' paths are made of them, so the first kernel keeps them for the others.
    """

    def __init__(
        self,
        generator: NormalGenerator,
        batch: Batch,
        v0: Array | None = None,
        order: Array | None = None,
        is_shared: bool = False,
    ) -> None:
        backend, drivers, dimensions = generator.backend, generator.drivers, generator.drivers.ranks.size
        self.backend, self.drivers, self.size, self.jumps = backend, drivers, batch.size, generator.jumps
        self.v0, self._is_shared = v0, is_shared
        self.weight = backend.aligned(batch.size) if drivers.is_widened else None
        self.record = backend.record(
            "Normals",
            seed=drivers.seed,
            replicates=drivers.replicates,
            first_point=batch.first_point,
            first_replicate=batch.first_replicate,
            points=batch.points,
            n_steps=drivers.n_steps,
            with_stock=int(drivers.with_stock),
            noncentral=int(drivers.noncentral),
            normal_table=gaussian.quantile_table(backend),
            dimensions=dimensions,
            weight=self.weight,
        )
        if dimensions:
            tables = {
                "keys": backend.xp.empty((batch.replicates, dimensions, 2), dtype=np.uint64),
                "digits": backend.xp.empty((dimensions, batch.points), dtype=backend.in_precision(WORD)),
            }
            threads = dimensions * (batch.points + batch.replicates)
            backend.launch(
                "prepare_sobol",
                n=threads,
                normals=self.record,
                ranks=generator.ranks,
                directions=generator.directions,
                order=order,
                **tables,
            )
            self.record = self.record.replace(turns=generator.turns, **tables)

    def use(self, normals: Array) -> None:
        """Take these normals of (path, step, driver), from the host or any device, in place of drawing any."""
        backend = self.backend
        room = backend.aligned(self.drivers.n_steps, DRIVERS, self.size, dtype=backend.real)
        room[...] = backend.brought(normals).transpose(1, 2, 0)
        self.record = self.record.replace(drawn=room)

    def for_kernel(self) -> Record:
        """The record for a kernel that is about to take all steps."""
        record = self.record
        if not self._is_shared or "drawn" in record.fields:
            return record
        room = self.backend.aligned(self.drivers.n_steps, DRIVERS, self.size, dtype=self.backend.real)
        self.record = record.replace(drawn=room)
        return record.replace(kept=room)

    def array(self) -> Array:
        """The normals as (step, driver, path). Drivers that are not used are left unset."""
        if "drawn" not in self.record.fields:
            self._is_shared = True
            self.backend.launch("draw_normals", n=self.size, normals=self.for_kernel())
        return self.record.fields["drawn"]
