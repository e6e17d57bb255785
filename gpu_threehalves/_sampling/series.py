"""The CDFs of many laws as trapezoidal sums (Abate and Whitt, 1992), and their batched inversion."""

from .._backends import Array, Record
from .._backends.layout import BRACKETS, TAIL_NODES, TERM_BLOCK
from .windows import Windows


class Series:
    """A sine series for the CDF of each of many laws.

    Arrays of points are (law, point). With `owner`, they are (row, point), and `owner` gives the law of each row.
    """

    def __init__(self, windows: Windows) -> None:
        self._backend, self._windows, self._plans = windows.plans.backend, windows, windows.plans
        backend, plans, count = self._backend, self._plans, windows.low.size
        laws = {"bases": windows.bases, "windows": windows.record()}
        self._terms, self._tails = backend.xp.empty((count, windows.most_terms)), None
        backend.launch("fourier_terms", n=count * TERM_BLOCK, **laws, stride=windows.most_terms, out=self._terms)
        if windows.has_tails:
            self._tails = backend.xp.empty((count, TAIL_NODES))
            rule = {"nodes": plans.tail_nodes, "factors": plans.tail_factors}
            backend.launch("tail_terms", n=self._tails.size, **laws, **rule, out=self._tails)

    def cdf(self, t: Array, owner: Array | None = None) -> Array:
        xp, windows = self._backend.xp, self._windows
        low, width = _by_row(windows.low, owner), _by_row(windows.width, owner)
        reach = self._plans.reach[_by_row(windows.plan, owner)] if windows.has_tails else 1.0
        position = (xp.clip(t, low, low + 2 * reach * width) - low) / width
        return xp.where(position >= reach, 1.0, xp.clip(self._sum(position, owner), 0.0, 1.0))

    def quantiles(self, u: Array, accuracy: float, owner: Array | None = None) -> Array:
        """Bracket each root in its law's table of the CDF, then refine it on the sum itself."""
        backend, xp, plans = self._backend, self._backend.xp, self._plans
        u = xp.ascontiguousarray(xp.clip(u, accuracy, 1 - accuracy))
        laws, table, x = self._laws(u, owner), xp.empty((len(self._terms), BRACKETS)), xp.empty(u.shape)
        backend.launch("tabulate_cdfs", n=table.size, laws=laws, brackets=plans.brackets, out=table)
        found = {"cell": self._search(laws, table, u), "grid": plans.grid, "table": table}
        backend.launch("refine_roots", n=u.size, laws=laws, u=u, **found, accuracy=accuracy, out=x)
        return _by_row(self._windows.low, owner) + _by_row(self._windows.width, owner) * x

    def nearest(self, grid: Array, u: Array) -> Array:
        """The point of each law's grid whose CDF is nearest to u."""
        table = self._sum((grid - self._windows.low[:, None]) / self._windows.width[:, None])
        cell, flat = self._search(self._laws(u, None), table, self._backend.upload(u)), table.reshape(-1)
        return grid.reshape(-1)[cell + (flat[cell + 1] - u < u - flat[cell])]

    def _laws(self, points: Array, owner: Array | None) -> Record:
        return self._backend.record(
            "Laws",
            terms=self._terms,
            stride=self._windows.most_terms,
            counts=self._windows.terms,
            plan=self._windows.plan,
            tails=self._tails,
            rates=self._plans.tail_rates,
            queries=points.shape[1],
            owner=owner,
        )

    def _sum(self, x: Array, owner: Array | None = None) -> Array:
        out = self._backend.xp.empty(x.shape)
        self._backend.launch("sum_series", n=x.size, laws=self._laws(x, owner), x=self._backend.upload(x), out=out)
        return out

    def _search(self, laws: Record, table: Array, u: Array) -> Array:
        """Find, for each u, the place in the flattened table of the last CDF that is not above it."""
        cell = self._backend.xp.empty(u.shape, dtype="int64")
        self._backend.launch("search_rows", n=u.size, laws=laws, columns=table.shape[1], table=table, u=u, out=cell)
        return cell


def _by_row(of_each_law: Array, owner: Array | None) -> Array:
    return (of_each_law if owner is None else of_each_law[owner])[:, None]
