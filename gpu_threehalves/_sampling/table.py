"""Step 2 by look-up: quantile tables that grow on demand, and the cache that keeps them."""

import collections
import math
from typing import Any, NamedTuple

import numpy as np

from .._backends import Array, Backend, to_host
from .._backends.layout import MISSING_SLOTS, ORDER
from .._locks import ForkSafeLock
from .._numerics import piecewise
from . import panel
from .bessel import Argument

CACHE_BYTES = 2**27
CACHE_TABLES = 64


class _Contents(NamedTuple):
    """Never changed once made, so that kernels can read it while another thread adds panels."""

    entries: dict[int, int]  # panel number: directory entry, as kernels/tables.cuh lays it out
    host_cells: np.ndarray
    cells: Array
    directory: Array
    first_panel: int


class QuantileTable:
    def __init__(self, backend: Backend, nu: float, tolerance: float) -> None:
        self._backend, self._nu, self._tolerance = backend, nu, tolerance
        self._lock = ForkSafeLock()
        self._contents = self._publish({}, np.zeros(0))

    @property
    def nbytes(self) -> int:
        return 2 * self._contents.host_cells.nbytes + self._contents.directory.nbytes

    def launch(self, kernel: str, /, **arguments: Any) -> None:
        """Run a kernel that reads the table, building the panels that it lacks until it lacks none."""
        while True:
            contents, missing = self._contents, self._backend.xp.zeros(MISSING_SLOTS, dtype=np.int64)
            self._backend.launch(
                kernel,
                directory=contents.directory,
                first_panel=contents.first_panel,
                panels=contents.directory.size,
                cells=contents.cells,
                missing=missing,
                **arguments,
            )
            reported = to_host(missing)
            if not reported.any():
                return
            for number in (reported[reported != 0] >> 1).tolist():
                self._add(number)
            _trim()

    def quantiles(self, z: Argument, score: Array) -> Array:
        """T at each z and normal score; the arrays have one shape."""
        backend = self._backend
        out, offset = backend.xp.empty(score.shape), backend.xp.log2(z.mantissa)
        self.launch("look_up_quantiles", n=out.size, octave=z.octave, offset=offset, score=score, out=out)
        return out

    def _add(self, number: int) -> None:
        with self._lock:
            entries, host_cells = self._contents.entries, self._contents.host_cells
            if number in entries:
                return
            cells, exponent = panel.build(self._backend, self._nu, self._tolerance, number)
            entry = host_cells.size // ORDER**2 << 32 | exponent + 1023 << 20 | cells.shape[0] << 12 | cells.shape[1]
            self._contents = self._publish({**entries, number: entry}, np.append(host_cells, cells))

    def _publish(self, entries: dict[int, int], host_cells: np.ndarray) -> _Contents:
        first = min(entries, default=0)
        directory = np.zeros(max(entries, default=0) - first + 1, dtype=np.int64)
        directory[[number - first for number in entries]] = list(entries.values())
        cells = piecewise.aligned(self._backend, host_cells)
        return _Contents(entries, host_cells, cells, self._backend.upload(directory), first)


_tables: collections.OrderedDict[tuple[Backend, float, float], QuantileTable] = collections.OrderedDict()
_lock = ForkSafeLock()


def table_for(backend: Backend, nu: float, tolerance: float) -> QuantileTable:
    fraction, exponent = math.frexp(nu)
    nu = math.ldexp(round(fraction * 2**50), exponent - 50)  # models whose nu differs by rounding share a table
    key = backend, nu, tolerance
    with _lock:
        if key not in _tables:
            _tables[key] = QuantileTable(*key)
        _tables.move_to_end(key)
        return _tables[key]


def _trim() -> None:
    """Drop the least recently used tables. A run that holds one keeps it until it ends."""
    with _lock:
        while len(_tables) > CACHE_TABLES or sum(table.nbytes for table in _tables.values()) > CACHE_BYTES:
            _tables.popitem(last=False)


def clear_cache() -> None:
    with _lock:
        _tables.clear()
