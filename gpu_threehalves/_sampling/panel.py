"""One panel of the quantile table: log T over one octave of z and every normal score."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from .._backends import Backend, to_host
from .._backends.layout import ORDER, SCORE_CELLS, SCORE_LIMIT
from .._numerics import piecewise
from .._numerics.piecewise import CHECKS, NODES
from .bessel import Argument, rough_moments, rounding_floor
from .direct import DirectLaw
from .series import Series

_CELL_WIDTH = 2 * SCORE_LIMIT / SCORE_CELLS
_MAX_Z_CELLS, _MAX_SPLITS = 64, 32
_BOTH = np.concatenate([NODES, CHECKS])


class Panel(NamedTuple):
    cells: np.ndarray  # (z cell, score cell, power of z's coordinate, power of the score's)
    exponent: int  # the cells hold log(T / 2^exponent), which is small and so keeps its digits


def build(backend: Backend, nu: float, tolerance: float, octave: int) -> Panel:
    """Fit, measure the u-error between the nodes, and refine until it is below half the tolerance.

    The result depends on the arguments alone.
    """
    law = DirectLaw(nu, tolerance / 100)  # the outermost nodes lie well inside the last `tolerance` of a tail
    log_z = (octave + 1) * math.log(2)
    goal = max(tolerance, rounding_floor(nu, min(log_z, 200.0))) / 2
    fitted = math.ceil(-special.ndtri(min(goal, 0.1) / 2) / _CELL_WIDTH)  # cells on each side that matter
    exponent = round(math.log2(rough_moments(nu, min(log_z, 200.0))[0]))
    z_cells, splits = 1, 1
    while z_cells <= _MAX_Z_CELLS and splits <= _MAX_SPLITS:
        cells, errors = _fit(backend, law, octave, exponent, z_cells, fitted * _CELL_WIDTH, 2 * fitted * splits)
        if errors.max() <= goal:
            return Panel(_with_tails(cells, (SCORE_CELLS // 2 - fitted) * splits, splits), exponent)
        along_z, along_score = errors[:, ORDER:, :, :ORDER].max(), errors[:, :ORDER, :, ORDER:].max()
        worst = max(along_z, along_score)
        z_cells = _refined(z_cells, along_z / goal, along_z == worst)
        splits = _refined(splits, along_score / goal, along_score == worst)
    raise ArithmeticError(
        f'the quantile table cannot reach tolerance={tolerance:g} at nu={nu:g}, z=2^{octave}: use method="direct"'
    )


def _refined(count: int, excess: float, worst: bool) -> int:
    """Cells enough to bring an error to half the goal, if it falls as their width to the power ORDER."""
    return max(count + worst, math.ceil(count * min(2 * excess, 1e5) ** (1 / ORDER)))


def _fit(
    backend: Backend, law: DirectLaw, octave: int, exponent: int, z_cells: int, reach: float, score_cells: int
) -> tuple[np.ndarray, np.ndarray]:
    """The cells, and their u-errors as (z cell, z point, score cell, score point) over nodes, then checks."""
    offsets = piecewise.points(0.0, 1.0, z_cells, _BOTH)
    u = special.ndtr(piecewise.points(-reach, reach, score_cells, _BOTH))
    z = Argument.from_host(backend, np.exp2(offsets).ravel(), octave)
    series = Series(law.nu, z, law.window(z))

    targets = np.broadcast_to(u[:, :ORDER].ravel(), (offsets.size, score_cells * ORDER))
    quantiles = to_host(series.quantiles(backend.upload(targets), law.accuracy))
    at_nodes = quantiles.reshape(z_cells, _BOTH.size, score_cells, ORDER)[:, :ORDER]
    cells = piecewise.fit(np.log(np.ldexp(at_nodes, -exponent)), axes=(1, 3))

    between = np.ldexp(np.exp(piecewise.evaluate(piecewise.evaluate(cells, _BOTH, 1), _BOTH, 3)), exponent)
    reached = to_host(series.cdf(backend.upload(between.reshape(offsets.size, -1))))
    return cells.swapaxes(1, 2), np.abs(reached.reshape(between.shape) - u)


def _with_tails(cells: np.ndarray, extra: int, splits: int) -> np.ndarray:
    """Continue log T linearly over the outer scores, which hold under a quarter of the tolerance each."""

    def edge(cell: int, x: float) -> np.ndarray:
        return piecewise.evaluate(cells[:, cell], np.array([x]))[:, None, :, 0]

    def tail(end: np.ndarray, slope: np.ndarray, centres: np.ndarray) -> np.ndarray:
        line = np.zeros((len(cells), extra, ORDER, ORDER))
        line[..., 0], line[..., 1] = end + slope * centres[:, None], slope
        return line

    low, high, steps = edge(0, -0.5), edge(-1, 0.5), np.arange(extra) + 0.5
    lower = tail(low, (edge(2 * splits - 1, 0.5) - low) / (2 * splits), steps - extra)
    upper = tail(high, (high - edge(-2 * splits, -0.5)) / (2 * splits), steps)
    return np.concatenate([lower, cells, upper], axis=1)
