"""The CDFs of many laws as trapezoidal sums (Abate and Whitt, 1992), and their batched inversion."""

import math

import numpy as np

from .._backends import Array, Record
from .._backends.layout import TAIL_NODES, TERM_BLOCK
from .bessel import Argument
from .windows import Window

BRACKETS = 32  # points in a law's table of CDFs: one vector of a twin, or one warp
_IN_WINDOW = 20  # of them, for a law with a tail. The rest are spread evenly over the logarithm of the tail
# They lie closer on the left, where a skewed law has its body.
_PLAIN_BRACKETS = np.linspace(0, 1, BRACKETS) ** 2
_WINDOW_BRACKETS = np.minimum(np.arange(BRACKETS) / _IN_WINDOW, 1.0) ** 2
_TAIL_BRACKETS = np.maximum(np.arange(BRACKETS) - _IN_WINDOW, 0) / (BRACKETS - 1 - _IN_WINDOW)


def term_counts(z: Argument, window: Window) -> Array:
    blocks = z.backend.xp.ceil(window.frequency * window.width / (math.pi * TERM_BLOCK))
    return blocks.astype(np.int64) * TERM_BLOCK


class Series:
    """One sine series a law. Arrays of points have a row for each law, or for each entry of `owner`, its law."""

    def __init__(self, nu: float, z: Argument, window: Window) -> None:
        self._backend, xp = z.backend, z.backend.xp
        self._window, count = window, window.low.size
        self._start = xp.zeros(count + 1, dtype=np.int64)
        self._start[1:] = xp.cumsum(term_counts(z, window))
        self._terms = xp.empty(int(self._start[-1]))
        laws = {"nu": nu, "z": z.value, "log_z": z.log, "low": window.low, "width": window.width}
        self._backend.launch("fourier_terms", n=count * TERM_BLOCK, **laws, start=self._start, out=self._terms)
        self._tails = None if window.tail_rule is None else window.tail_rule.copy()
        if self._tails is not None:
            self._backend.launch("tail_terms", n=count * TAIL_NODES, **laws, tails=self._tails)

    def cdf(self, t: Array, owner: Array | None = None) -> Array:
        xp, window = self._backend.xp, self._window
        low, width, reach = (_column(values, owner) for values in (window.low, window.width, window.reach))
        position = (xp.clip(t, low, low + 2 * reach * width) - low) / width
        return xp.where(position >= reach, 1.0, xp.clip(self._sum(position, owner), 0.0, 1.0))

    def quantiles(self, u: Array, accuracy: float, owner: Array | None = None) -> Array:
        """Bracket each root in its law's table, then refine it on the sum itself."""
        backend, xp = self._backend, self._backend.xp
        u = xp.ascontiguousarray(xp.clip(u, accuracy, 1 - accuracy))
        grid = self._brackets()
        table, x = self._sum(grid), xp.empty(u.shape)
        cell = self._search(table, u, owner)
        laws = self._laws(u, owner)
        backend.launch(
            "refine_roots", n=u.size, laws=laws, u=u, cell=cell, grid=grid, table=table, accuracy=accuracy, out=x
        )
        return _column(self._window.low, owner) + _column(self._window.width, owner) * x

    def nearest(self, grid: Array, u: Array) -> Array:
        """The point of each law's grid whose CDF is nearest to u."""
        table = self._sum((grid - self._window.low[:, None]) / self._window.width[:, None])
        cell, flat = self._search(table, self._backend.upload(u), None), table.reshape(-1)
        return grid.reshape(-1)[cell + (flat[cell + 1] - u < u - flat[cell])]

    def _brackets(self) -> Array:
        backend, reach = self._backend, self._window.reach[:, None]
        plain = backend.upload(_PLAIN_BRACKETS)
        if self._tails is None:
            return backend.upload(backend.xp.broadcast_to(plain, (reach.size, plain.size)))
        with_tail = backend.upload(_WINDOW_BRACKETS) * reach ** backend.upload(_TAIL_BRACKETS)
        return backend.upload(backend.xp.where(reach > 1, with_tail, plain))

    def _laws(self, points: Array, owner: Array | None) -> Record:
        series = {"terms": self._terms, "start": self._start, "tails": self._tails}
        return self._backend.record("Laws", **series, queries=points.shape[1], owner=owner)

    def _sum(self, x: Array, owner: Array | None = None) -> Array:
        out = self._backend.xp.empty(x.shape)
        self._backend.launch("sum_series", n=x.size, laws=self._laws(x, owner), x=self._backend.upload(x), out=out)
        return out

    def _search(self, table: Array, u: Array, owner: Array | None) -> Array:
        """Where in the flattened table of CDFs the cell starts that holds each u."""
        cell, laws = self._backend.xp.empty(u.shape, dtype=np.int64), self._laws(u, owner)
        self._backend.launch("search_rows", n=u.size, laws=laws, columns=table.shape[1], table=table, u=u, out=cell)
        return cell


def _column(values: Array, owner: Array | None) -> Array:
    return (values if owner is None else values[owner])[:, None]
