"""Panels of the quantile table: T over one octave of z and every normal, in a form that suits the precision.

Refining an interpolated quantile until its u-error is met follows Hoermann and Leydold (2003).
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from .._backends import Array, Backend, to_host
from .._backends.layout import NORMAL_LIMIT, PANEL_CELLS
from .._common.messages import Argument, Message
from .._numerics import piecewise
from .bessel import LARGEST_LOG_Z, BesselArgument, rough_moments, rounding_floor
from .direct import DirectLaw
from .forms import Form, form_of
from .series import Series

USE_DIRECT = Message("use ", Argument("method", "direct"), ", in double precision")
_CELL_WIDTH = 2 * NORMAL_LIMIT / PANEL_CELLS
_MAX_Z_CELLS, _MAX_SPLITS = 255, 120  # what a directory entry has bits for
_LAWS_AT_ONCE = 4096  # keeps the arrays of one round to some tens of megabytes
_SHARPER = (
    100  # the nodes are found to the tolerance over this, as the outermost lie well inside its last part of a tail
)
_MOST_GAIN = 1e5  # in one round. An error this far above the goal is not yet falling at its final rate


@functools.cache
def _points(order: int) -> np.ndarray:
    """List the points at which a cell is checked, with the nodes at which it is fitted first."""
    return np.append(piecewise.nodes(order), piecewise.checks(order))


class Panel(NamedTuple):
    """The polynomial cells that give the quantiles over one octave of z."""

    cells: np.ndarray  # (z cell, normal cell, power of z's coordinate, power of the normal's)
    exponent: int  # even, and near log2 T


class Draft(NamedTuple):
    """The layout of a panel, which may still have to be refined."""

    form: Form
    octave: int
    exponent: int
    goal: float  # for the u-error
    fitted: int  # unsplit normal cells on each side that matter
    z_cells: int = 1
    splits: int = 1

    @property
    def u(self) -> np.ndarray:
        """The probabilities at its points, as (normal cell, point)."""
        reach = self.fitted * _CELL_WIDTH
        return special.ndtr(piecewise.points(-reach, reach, 2 * self.fitted * self.splits, _points(self.form.order)))

    @property
    def offsets(self) -> np.ndarray:
        """log2 z less the octave, as (z cell, point)."""
        return piecewise.points(0.0, 1.0, self.z_cells, _points(self.form.z_order))

    @property
    def log_z(self) -> np.ndarray:
        """log z at its points, as (z cell, point, 1, 1)."""
        return (self.octave + self.offsets[..., None, None]) * math.log(2)


def build(backend: Backend, nu: float, tolerance: float, octaves: Sequence[int]) -> dict[int, Panel]:
    """Build the panels of these octaves. Each depends on nu, the tolerance and its octave alone."""
    drafts = [first_draft(form_of(backend, nu), tolerance, octave) for octave in octaves]
    return {
        draft.octave: Panel(with_tails(cells, draft), draft.exponent)
        for draft, cells in settled(backend, nu, tolerance, drafts)
    }


def settled(backend: Backend, nu: float, tolerance: float, drafts: list[Draft]) -> Iterator[tuple[Draft, np.ndarray]]:
    """Yield each draft with its cells, once it is fine enough for this nu.

    Fit, measure the u-error between the nodes, and refine until it is well below the tolerance. All drafts go through
    each round together, so that a device gets few and large launches.
    """
    while drafts:
        waiting = []
        for laws in Laws.in_groups(backend, nu, tolerance, drafts):
            fitted = laws.fitted()
            for draft, cells, errors in zip(laws.drafts, fitted, laws.errors(fitted), strict=True):
                if errors.max() <= draft.goal:
                    yield draft, cells
                    continue
                waiting.append(_refined(draft, errors))
                if waiting[-1].z_cells > _MAX_Z_CELLS or waiting[-1].splits > _MAX_SPLITS:
                    raise out_of_reach(nu, tolerance, draft.octave)
        drafts = waiting


def out_of_reach(nu: float, tolerance: float, octave: int) -> ArithmeticError:
    problem = f"the quantile table cannot reach tolerance={tolerance:g} at nu={nu:g}, z=2^{octave}: "
    return ArithmeticError(Message(problem, USE_DIRECT))


def first_draft(form: Form, tolerance: float, octave: int) -> Draft:
    log_z = min((octave + 1) * math.log(2), LARGEST_LOG_Z)
    goal = max(tolerance, rounding_floor(form.nu, log_z)) * form.share
    fitted = math.ceil(-special.ndtri(min(goal, 0.1) / 2) / _CELL_WIDTH)
    mean, _ = rough_moments(form.nu, log_z)
    return Draft(form, octave, exponent=2 * round(math.log2(mean) / 2), goal=goal, fitted=fitted)


def _refined(draft: Draft, errors: np.ndarray) -> Draft:
    """Give a draft cells enough to bring each error to half the goal, if it falls as their width to their order."""
    z_order, order = draft.form.z_order, draft.form.order
    along_z, along_normal = errors[:, z_order:, :, :order].max(), errors[:, :z_order, :, order:].max()

    def enough(count: int, error: float, order: int) -> int:
        at_least = count + (error == max(along_z, along_normal))
        return max(at_least, math.ceil(count * min(2 * error / draft.goal, _MOST_GAIN) ** (1 / order)))

    return draft._replace(
        z_cells=enough(draft.z_cells, along_z, z_order), splits=enough(draft.splits, along_normal, order)
    )


class Laws:
    """The exact laws of one nu, at the z points of some drafts: all of them, or only the nodes.

    Points are (z cell, z point, normal cell, normal point) for each draft.
    """

    def __init__(self, backend: Backend, nu: float, tolerance: float, drafts: list[Draft], nodes_only: bool) -> None:
        self.drafts, self._backend, self._form = drafts, backend, form_of(backend, nu)
        offsets = [draft.offsets[:, : self._form.z_order if nodes_only else None] for draft in drafts]
        sizes, law = [offset.size for offset in offsets], DirectLaw(nu, tolerance / _SHARPER)
        octaves = np.repeat([draft.octave for draft in drafts], sizes)
        z = BesselArgument.from_host(backend, np.exp2(np.concatenate(offsets, axis=None)), octaves)
        self._accuracy, self._series = law.accuracy, Series(law.windows(z))
        self._numbers = [numbers.reshape(-1, offsets[0].shape[1]) for numbers in _split(np.arange(sum(sizes)), sizes)]

    @classmethod
    def in_groups(
        cls, backend: Backend, nu: float, tolerance: float, drafts: list[Draft], nodes_only: bool = False
    ) -> Iterator["Laws"]:
        """Take as many drafts at a time as memory allows."""
        while drafts:
            count = max(1, int(np.count_nonzero(np.cumsum([draft.offsets.size for draft in drafts]) <= _LAWS_AT_ONCE)))
            yield cls(backend, nu, tolerance, drafts[:count], nodes_only)
            drafts = drafts[count:]

    def fitted(self) -> list[np.ndarray]:
        """Fit each draft's cells to the quantiles at its nodes."""
        form, nodes = self._form, [draft.u[:, : self._form.order] for draft in self.drafts]
        u = [np.broadcast_to(u, (d.z_cells, form.z_order, *u.shape)) for d, u in zip(self.drafts, nodes, strict=True)]
        quantiles = self._in_one_call(lambda rows, owner: self._series.quantiles(rows, self._accuracy, owner), u)
        return [
            piecewise.fit(form.encode(t, draft.exponent, draft.log_z[:, : form.z_order]), axes=(1, 3)).swapaxes(1, 2)
            for draft, t in zip(self.drafts, quantiles, strict=True)
        ]

    def errors(self, cells: list[np.ndarray]) -> list[np.ndarray]:
        """Measure the u-errors of each draft's cells, at all of its points."""
        form, interpolated = self._form, []
        for draft, its_cells in zip(self.drafts, cells, strict=True):
            along_z = piecewise.evaluate(its_cells.swapaxes(1, 2), _points(form.z_order), 1)
            interpolated.append(
                form.decode(piecewise.evaluate(along_z, _points(form.order)), draft.exponent, draft.log_z)
            )
        reached = self._in_one_call(self._series.cdf, interpolated)
        return [np.abs(u - draft.u) for u, draft in zip(reached, self.drafts, strict=True)]

    def _in_one_call(self, ask: Callable[[Array, Array], Array], points: list[np.ndarray]) -> list[np.ndarray]:
        owners = [
            np.repeat(number[:, : p.shape[1]], p.shape[2]) for number, p in zip(self._numbers, points, strict=True)
        ]
        rows = np.concatenate([point.reshape(-1, point.shape[3]) for point in points])
        answers = to_host(ask(self._backend.upload(rows), self._backend.upload(np.concatenate(owners))))
        parts = _split(answers, [owner.size for owner in owners])
        return [part.reshape(point.shape) for part, point in zip(parts, points, strict=True)]


def _split(array: np.ndarray, sizes: list[int]) -> list[np.ndarray]:
    return np.split(array, np.cumsum(sizes)[:-1])


def with_tails(cells: np.ndarray, draft: Draft) -> np.ndarray:
    """Continue linearly over the outer normals, which hold under a quarter of the tolerance each."""
    splits = draft.splits
    extra = (PANEL_CELLS // 2 - draft.fitted) * splits

    def edge(cell: int, x: float) -> np.ndarray:
        return piecewise.evaluate(cells[:, cell], np.array([x]))[:, None, :, 0]

    def tail(end: np.ndarray, slope: np.ndarray, centres: np.ndarray) -> np.ndarray:
        line = np.zeros((len(cells), extra, *cells.shape[2:]))
        line[..., 0], line[..., 1] = end + slope * centres[:, None], slope
        return line

    low, high, steps = edge(0, -0.5), edge(-1, 0.5), np.arange(extra) + 0.5
    lower = tail(low, (edge(2 * splits - 1, 0.5) - low) / (2 * splits), steps - extra)
    upper = tail(high, (high - edge(-2 * splits, -0.5)) / (2 * splits), steps)
    return np.concatenate([lower, cells, upper], axis=1)
