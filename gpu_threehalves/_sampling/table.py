"""Step 2 by look-up: quantile tables that grow on demand, and the cache that keeps them."""

import collections
import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._backends import Array, Backend, Record, to_host
from .._backends.engine import Blending, Engine
from .._backends.layout import MISSING_SLOTS, PANEL_CELLS
from .._backends.sources import WORD
from .._common.locks import ForkSafeLock
from .._common.messages import Message
from . import panel
from .bessel import BesselArgument, is_resolved
from .blend import blend_for, span_of
from .forms import ExcessForm

# Room for a desk's models and their bumped neighbours, which is still small beside one batch on a GPU.
CACHE_BYTES = 2**27
CACHE_TABLES = 64
# Octaves built on each side of those that paths have reached. On a GPU they come almost free, and spare later batches
# a round of building. Longer steps, which often follow, lie lower. A blend's round costs that of all its nodes.
_MARGINS = {"cpu": range(1), "cuda": range(-5, 3), "blend": range(-2, 1)}


class _Contents(NamedTuple):
    """The panels that a table has so far.

    They never change, so kernels can read them while another thread adds more.
    """

    entries: dict[int, int]  # of the directory, by octave
    cells: Array
    directory: Array
    first_panel: int


def _directory_entry(backend: Backend, built: panel.Panel, values_before: int) -> int:
    """Pack a panel's place and shape into one word, as kernels/quantiles.cuh lays it out."""
    z_cells, normal_cells, z_order, order = built.cells.shape
    first = values_before // (PANEL_CELLS * z_order * order)
    if first >= 2**16:
        raise ArithmeticError(Message("the paths need too large a quantile table: ", panel.USE_DIRECT))
    scale = int(np.ldexp(1.0, built.exponent // 2).view(np.int64)) if backend.precision == "double" else 0
    return scale | first << 15 | z_cells << 7 | normal_cells // PANEL_CELLS


class QuantileTable:
    """The quantiles of T over z and the normal, for one nu. It grows as paths reach new octaves of z.

    `build` makes the panels of some octaves: at once those that are `ready`, and later a `margin` around any missed.
    """

    def __init__(
        self,
        backend: Backend,
        nu: float,
        build: Callable[[Sequence[int]], dict[int, panel.Panel]],
        margin: range,
        ready: Sequence[int] = (),
    ) -> None:
        self._backend, self._nu, self._build, self._margin = backend, nu, build, margin
        self._lock = ForkSafeLock()
        self._contents = self._extended({}, backend.aligned(0, dtype=backend.real), ready)

    @property
    def nbytes(self) -> int:
        return self._contents.cells.nbytes + self._contents.directory.nbytes

    def record(self, missing: Array) -> Record:
        contents = self._contents
        return self._backend.record(
            "QuantileTable",
            directory=contents.directory,
            first_panel=contents.first_panel,
            panels=contents.directory.size,
            cells=contents.cells,
            missing=missing,
        )

    def quantiles(self, z: BesselArgument, normal: Array) -> np.ndarray:
        """Look T up at each z and normal, as a path would but for the last rounding. The arrays have one shape."""
        backend, xp, lookups = self._backend, self._backend.xp, Lookups(self._backend)
        offset = xp.log2(z.mantissa)
        whole = xp.floor(offset)
        arrays = {
            "octave": z.octave + whole.astype(np.int64),
            "offset": (offset - whole).astype(backend.real),
            "normal": normal.astype(backend.real),
            "out": xp.empty(normal.shape, dtype=backend.real),
        }
        while True:
            backend.launch("look_up_quantiles", n=normal.size, table=lookups.record(self), **arrays)
            if lookups.complete():
                break
        found = to_host(arrays["out"]).astype(np.float64)
        return found**2 if backend.precision == "double" else ExcessForm(self._nu).decode(found, 0, to_host(z.log))

    def add(self, octaves: list[int]) -> None:
        with self._lock:
            entries, cells = self._contents.entries, self._contents.cells
            near = {octave + k for octave in octaves for k in self._margin}
            possible = {octave for octave in near if is_resolved(self._nu, (octave + 1) * math.log(2))}
            self._contents = self._extended(dict(entries), cells, sorted({*octaves, *possible} - entries.keys()))

    def _extended(self, entries: dict[int, int], kept: Array, octaves: Sequence[int]) -> _Contents:
        backend, parts, size = self._backend, [], kept.size
        for octave, built in self._build(octaves).items():
            entries[octave] = _directory_entry(backend, built, size)
            parts.append(built.cells)
            size += built.cells.size
        cells = backend.aligned(size, dtype=backend.real)
        if kept.size:
            cells[: kept.size] = kept
        if parts:
            cells[kept.size :] = backend.upload(np.concatenate(parts, axis=None))
        first = min(entries, default=0)
        directory = np.zeros(max(entries, default=0) - first + 1, dtype=self._backend.in_precision(WORD))
        directory[[number - first for number in entries]] = list(entries.values())
        return _Contents(entries, cells, self._backend.upload(directory), first)


class Lookups:
    """The panels that launches have found missing, in up to so many tables. One wait for the device serves them all.

    Kernels report them in `room`, if the caller gives some zeros that it will fetch anyway.
    """

    def __init__(self, backend: Backend, tables: int = 1, room: Array | None = None) -> None:
        self._missing = backend.xp.zeros(tables * MISSING_SLOTS, dtype=np.int64) if room is None else room
        self._rows: dict[QuantileTable, int] = {}

    def record(self, table: QuantileTable) -> Record:
        """The table, as a kernel reads it."""
        return table.record(self._missing[MISSING_SLOTS * self._rows.setdefault(table, len(self._rows)) :])

    def complete(self, fetched: np.ndarray | None = None) -> bool:
        """Whether all launches since the last call found their panels. If not, those are built: launch again."""
        tables, self._rows = self._rows, {}
        if not tables or not (reports := to_host(self._missing) if fetched is None else fetched).any():
            return True
        reports, self._missing[:] = reports.reshape(-1, MISSING_SLOTS).copy(), 0
        for table, report in zip(tables, reports, strict=False):
            if report.any():
                table.add((report[report != 0] >> 1).tolist())
        _trim()
        return False


_tables: collections.OrderedDict[tuple[Backend, float, float], QuantileTable] = collections.OrderedDict()
_lock = ForkSafeLock()


def table_for(backend: Backend, nu: float, tolerance: float) -> QuantileTable:
    fraction, exponent = math.frexp(nu)
    nu = math.ldexp(round(fraction * 2**50), exponent - 50)  # models whose nu differs by rounding share a table
    key = backend, nu, tolerance
    with _lock:
        if key not in _tables:
            _tables[key] = QuantileTable(backend, nu, functools.partial(panel.build, *key), _MARGINS[backend.name])
        _tables.move_to_end(key)
        return _tables[key]


def blended_table(backend: Backend, nu: float, tolerance: float, slopes: bool = False) -> QuantileTable:
    """Blend a table from those of other values of nu, or its slopes by nu. That is too quick to be worth keeping."""
    blend = blend_for(backend, span_of(nu), tolerance)
    build = functools.partial(blend.slopes if slopes else blend.panels, nu)
    return QuantileTable(backend, nu, build, _MARGINS["cuda" if backend.name == "cuda" else "blend"], blend.octaves)


def table_of(engine: Engine, backend: Backend, nu: float) -> QuantileTable:
    return (blended_table if isinstance(engine, Blending) else table_for)(backend, nu, engine.tolerance)


def _trim() -> None:
    """Drop the least recently used tables. A run that holds one keeps it until it ends."""
    with _lock:
        while len(_tables) > CACHE_TABLES or sum(table.nbytes for table in _tables.values()) > CACHE_BYTES:
            _tables.popitem(last=False)


def clear_cache() -> None:
    with _lock:
        _tables.clear()
    blend_for.cache_clear()
