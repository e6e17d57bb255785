"""The CDFs of many laws as trapezoidal sums, and their batched inversion."""

import math

import numpy as np

from .._backends import Array
from .._backends.layout import TERM_BLOCK
from .bessel import Argument
from .windows import Window

_BRACKETS = np.linspace(0, 1, TERM_BLOCK) ** 2  # closer on the left, where a heavy-tailed law has its body


def term_counts(z: Argument, window: Window) -> Array:
    blocks = z.backend.xp.ceil(window.frequency * window.width / (math.pi * TERM_BLOCK))
    return blocks.astype(np.int64) * TERM_BLOCK


class Series:
    """One sine series a law. Arrays of points have a row for each law."""

    def __init__(self, nu: float, z: Argument, window: Window) -> None:
        self._backend, xp = z.backend, z.backend.xp
        self._low, self._width = window.low[:, None], window.width[:, None]
        self._start = xp.zeros(window.low.size + 1, dtype=np.int64)
        self._start[1:] = xp.cumsum(term_counts(z, window))
        self._terms = xp.empty(int(self._start[-1]))
        self._backend.launch(
            "fourier_terms",
            n=window.low.size * TERM_BLOCK,
            nu=nu,
            z=z.value,
            log_z=z.log,
            low=window.low,
            width=window.width,
            start=self._start,
            out=self._terms,
        )

    def cdf(self, t: Array) -> Array:
        xp = self._backend.xp
        position = (xp.clip(t, self._low, self._low + self._width) - self._low) / self._width
        return xp.where(t >= self._low + self._width, 1.0, xp.clip(self._sum(position), 0.0, 1.0))

    def quantiles(self, u: Array, accuracy: float) -> Array:
        """Bracket each root in its law's table, then refine it on the sum itself."""
        backend, xp = self._backend, self._backend.xp
        u = xp.ascontiguousarray(xp.clip(u, accuracy, 1 - accuracy))
        grid = backend.upload(_BRACKETS)
        cell, left, right = self._search(xp.broadcast_to(grid, (u.shape[0], grid.size)), u)
        below, above = grid[cell], grid[cell + 1]
        x = below + (above - below) * xp.clip((u - left) / xp.maximum(right - left, 1e-300), 0.0, 1.0)
        backend.launch(
            "refine_roots",
            n=u.size,
            queries=u.shape[1],
            terms=self._terms,
            start=self._start,
            u=u,
            below=below,
            above=above,
            accuracy=accuracy,
            x=x,
        )
        return self._low + self._width * x

    def nearest(self, grid: Array, u: Array) -> Array:
        """The point of each law's grid whose CDF is nearest to u."""
        cell, left, right = self._search((grid - self._low) / self._width, u)
        return self._backend.xp.take_along_axis(grid, cell + (right - u < u - left), axis=1)

    def _sum(self, x: Array) -> Array:
        out = self._backend.xp.empty(x.shape)
        x = self._backend.upload(x)
        self._backend.launch(
            "sum_series", n=x.size, queries=x.shape[1], terms=self._terms, start=self._start, x=x, out=out
        )
        return out

    def _search(self, grid: Array, u: Array) -> tuple[Array, Array, Array]:
        """The cell of the CDF table that holds each u, and the table's values at its ends."""
        xp, table = self._backend.xp, self._sum(grid)
        cell, u = xp.empty(u.shape, dtype=np.int64), self._backend.upload(u)
        self._backend.launch(
            "search_rows", n=u.size, queries=u.shape[1], columns=grid.shape[1], table=table, u=u, out=cell
        )
        return cell, xp.take_along_axis(table, cell, axis=1), xp.take_along_axis(table, cell + 1, axis=1)
