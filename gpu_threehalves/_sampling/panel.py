"""Panels of the quantile table: log T over one octave of z and every normal score.

Refining an interpolated quantile until its u-error is met follows Hoermann and Leydold (2003).
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from .._backends import Array, Backend, to_host
from .._backends.layout import ORDER, SCORE_CELLS, SCORE_LIMIT, Z_ORDER
from .._numerics import piecewise
from .bessel import LARGEST_LOG_Z, Argument, rough_moments, rounding_floor
from .direct import DirectLaw
from .series import Series

_CELL_WIDTH = 2 * SCORE_LIMIT / SCORE_CELLS
_MAX_Z_CELLS, _MAX_SPLITS = 255, 120  # what a directory entry has bits for
_LAWS_AT_ONCE = 4096  # keeps the arrays of one round to some tens of megabytes
_SHARPER = (
    100  # the nodes are found to the tolerance over this, as the outermost lie well inside its last part of a tail
)
_MOST_GAIN = 1e5  # in one round. An error this far above the goal is not yet falling at its final rate
# A cell is fitted at its nodes and checked at all its points, of which the nodes come first.
_Z_POINTS, _SCORE_POINTS = (np.append(piecewise.nodes(n), piecewise.checks(n)) for n in (Z_ORDER, ORDER))


class Panel(NamedTuple):
    cells: np.ndarray  # (z cell, score cell, power of z's coordinate, power of the score's)
    exponent: int  # even; the cells hold log(T / 2^exponent), which is small and so keeps its digits


class _Draft(NamedTuple):
    octave: int
    exponent: int
    goal: float  # for the u-error
    fitted: int  # unsplit score cells on each side that matter
    z_cells: int = 1
    splits: int = 1

    @property
    def u(self) -> np.ndarray:
        """As (score cell, point)."""
        reach = self.fitted * _CELL_WIDTH
        return special.ndtr(piecewise.points(-reach, reach, 2 * self.fitted * self.splits, _SCORE_POINTS))


def build(backend: Backend, nu: float, tolerance: float, octaves: Sequence[int]) -> dict[int, Panel]:
    """Fit, measure the u-error between the nodes, and refine until it is below half the tolerance.

    All panels go through each round together, so that a device gets few and large launches. Each depends on nu, the
    tolerance and its octave alone.
    """
    law = DirectLaw(nu, tolerance / _SHARPER)
    waiting, panels = [_first_draft(nu, tolerance, octave) for octave in octaves], {}
    while waiting:
        laws = np.cumsum([draft.z_cells * _Z_POINTS.size for draft in waiting])
        count = max(1, int(np.count_nonzero(laws <= _LAWS_AT_ONCE)))
        drafts, waiting = waiting[:count], waiting[count:]
        for draft, (cells, errors) in zip(drafts, _fit(backend, law, drafts), strict=True):
            if errors.max() <= draft.goal:
                panels[draft.octave] = Panel(_with_tails(cells, draft), draft.exponent)
                continue
            waiting.append(_refined(draft, errors))
            if waiting[-1].z_cells > _MAX_Z_CELLS or waiting[-1].splits > _MAX_SPLITS:
                raise ArithmeticError(
                    f"the quantile table cannot reach tolerance={tolerance:g} at nu={nu:g}, z=2^{draft.octave}: "
                    f'use method="direct"'
                )
    return panels


def _first_draft(nu: float, tolerance: float, octave: int) -> _Draft:
    log_z = min((octave + 1) * math.log(2), LARGEST_LOG_Z)
    goal = max(tolerance, rounding_floor(nu, log_z)) / 2
    fitted = math.ceil(-special.ndtri(min(goal, 0.1) / 2) / _CELL_WIDTH)
    mean, _ = rough_moments(nu, log_z)
    return _Draft(octave, exponent=2 * round(math.log2(mean) / 2), goal=goal, fitted=fitted)


def _refined(draft: _Draft, errors: np.ndarray) -> _Draft:
    """Cells enough to bring each error to half the goal, if it falls as their width to the power of their order."""
    along_z, along_score = errors[:, Z_ORDER:, :, :ORDER].max(), errors[:, :Z_ORDER, :, ORDER:].max()

    def enough(count: int, error: float, order: int) -> int:
        at_least = count + (error == max(along_z, along_score))
        return max(at_least, math.ceil(count * min(2 * error / draft.goal, _MOST_GAIN) ** (1 / order)))

    return draft._replace(
        z_cells=enough(draft.z_cells, along_z, Z_ORDER), splits=enough(draft.splits, along_score, ORDER)
    )


class _Laws:
    """At every z point of some drafts. Points are (z cell, z point, score cell, score point) for each draft."""

    def __init__(self, backend: Backend, law: DirectLaw, drafts: list[_Draft]) -> None:
        offsets = [piecewise.points(0.0, 1.0, draft.z_cells, _Z_POINTS) for draft in drafts]
        sizes = [each.size for each in offsets]
        octaves = np.repeat([draft.octave for draft in drafts], sizes)
        z = Argument.from_host(backend, np.exp2(np.concatenate(offsets, axis=None)), octaves)
        self._backend, self._accuracy, self._series = backend, law.accuracy, Series(law.nu, z, law.window(z))
        self._numbers = [each.reshape(-1, _Z_POINTS.size) for each in _split(np.arange(sum(sizes)), sizes)]

    def quantiles(self, u: list[np.ndarray]) -> list[np.ndarray]:
        return self._in_one_call(lambda rows, owner: self._series.quantiles(rows, self._accuracy, owner), u)

    def cdf(self, t: list[np.ndarray]) -> list[np.ndarray]:
        return self._in_one_call(self._series.cdf, t)

    def _in_one_call(self, ask: Callable[[Array, Array], Array], points: list[np.ndarray]) -> list[np.ndarray]:
        owners = [np.repeat(own[:, : p.shape[1]], p.shape[2]) for own, p in zip(self._numbers, points, strict=True)]
        rows = np.concatenate([each.reshape(-1, each.shape[3]) for each in points])
        answers = to_host(ask(self._backend.upload(rows), self._backend.upload(np.concatenate(owners))))
        parts = _split(answers, [each.size for each in owners])
        return [part.reshape(each.shape) for part, each in zip(parts, points, strict=True)]


def _split(array: np.ndarray, sizes: list[int]) -> list[np.ndarray]:
    return np.split(array, np.cumsum(sizes)[:-1])


def _fit(backend: Backend, law: DirectLaw, drafts: list[_Draft]) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each draft its cells, and their u-errors as (z cell, z point, score cell, score point)."""
    laws, probabilities = _Laws(backend, law, drafts), [draft.u for draft in drafts]
    at_nodes = [
        np.broadcast_to(u[:, :ORDER], (draft.z_cells, Z_ORDER, len(u), ORDER))
        for draft, u in zip(drafts, probabilities, strict=True)
    ]
    cells, interpolated = [], []
    for draft, quantiles in zip(drafts, laws.quantiles(at_nodes), strict=True):
        own = piecewise.fit(np.log(np.ldexp(quantiles, -draft.exponent)), axes=(1, 3))
        logs = piecewise.evaluate(piecewise.evaluate(own, _Z_POINTS, 1), _SCORE_POINTS, 3)
        cells.append(own.swapaxes(1, 2))
        interpolated.append(np.ldexp(np.exp(logs), draft.exponent))
    errors = [np.abs(reached - u) for reached, u in zip(laws.cdf(interpolated), probabilities, strict=True)]
    return list(zip(cells, errors, strict=True))


def _with_tails(cells: np.ndarray, draft: _Draft) -> np.ndarray:
    """Continue log T linearly over the outer scores, which hold under a quarter of the tolerance each."""
    splits = draft.splits
    extra = (SCORE_CELLS // 2 - draft.fitted) * splits

    def edge(cell: int, x: float) -> np.ndarray:
        return piecewise.evaluate(cells[:, cell], np.array([x]))[:, None, :, 0]

    def tail(end: np.ndarray, slope: np.ndarray, centres: np.ndarray) -> np.ndarray:
        line = np.zeros((len(cells), extra, Z_ORDER, ORDER))
        line[..., 0], line[..., 1] = end + slope * centres[:, None], slope
        return line

    low, high, steps = edge(0, -0.5), edge(-1, 0.5), np.arange(extra) + 0.5
    lower = tail(low, (edge(2 * splits - 1, 0.5) - low) / (2 * splits), steps - extra)
    upper = tail(high, (high - edge(-2 * splits, -0.5)) / (2 * splits), steps)
    return np.concatenate([lower, cells, upper], axis=1)
