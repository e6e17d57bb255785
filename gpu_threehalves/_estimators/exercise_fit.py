"""When to exercise: a boundary from regressions, backwards through the dates (Longstaff and Schwartz, 2001)."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from .._backends.layout import BANDS
from .._model import model_time
from .exercise import Bands, Rule, holds_european
from .path_batch import PathBatch
from .stopping import put_table

MOST_TRAINING_PATHS = 2**16  # with this many, a fitted rule loses under 1e-5 of the spot
_LEAST_GAIN = 2e-6  # of the strike, and ten times the table's accuracy: a smaller gain may be the table's own error
_FEWEST_PATHS = 100  # that could gain, for a regression on one date: ten for each coefficient
_DEGREE = 3  # in the gain and log V together. On the models in the tests, it loses nothing visible
_POWERS = [(i, j) for i in range(_DEGREE + 1) for j in range(_DEGREE + 1 - i)]
_WIDEST = 3.0  # standard deviations of log V; beyond them a polynomial is not to be trusted
_BENDS = 2  # regressors that bend at the next date's boundary
_COLLINEAR = 1e-11  # directions of the normal equations below this share of the largest are mostly rounding
# A boundary is found on a grid of depths in the money, at some levels of V. The price feels only the square
# of its error, but the Greeks feel the error itself.
_DEPTHS, _LEVELS = 200, 18
_DEEPEST, _FINEST_DEPTH = 4.0, 0.1  # in log S; and in deviations, the depth up to which the grid is even
_GRIDS_KEPT = 256  # dates, for an American's schedules to share
_ENDLESS = 5.0  # times the deepest; any more would cost single precision the near end's digits
_BAND_LEVEL = (np.arange(BANDS) + 0.5) * (_LEVELS - 1) / BANDS  # where each band lies among the levels
_LEVEL_BAND = np.linspace(0, BANDS - 1, _LEVELS).round().astype(int)


def fitted_rules(
    paths: PathBatch, spots: Sequence[float], strike: float, side: float, schedules: Sequence[np.ndarray]
) -> list[Rule]:
    """Fit an exercise rule for each schedule, which has the numbers of its dates.

    `paths` are on the host. Their first half has a block from each of `spots`, and the rest from around those.
    """
    training = _Training(paths, strike, side)
    return [training.rule(schedule, spots) for schedule in schedules]


class _Premium(NamedTuple):
    """What waiting is expected to earn on one date: a polynomial in the gain and log V, and a bend at the boundary.

    It leaves the gain at a tangent there, so a polynomial's small misfit would move the boundary a long way.
    """

    coefficients: np.ndarray  # for each of _POWERS, and then of the bends
    unit: float = 1.0  # of the gain; a gain above 1 of these counts as 1
    centre: float = 0.0  # of log V
    spread: float = 1.0
    largest_bend: float = 1.0

    @classmethod
    def fitted(cls, earned: np.ndarray, gain: np.ndarray, log_variance: np.ndarray, bend: np.ndarray) -> "_Premium":
        """Regress what waiting earned on one date.

        It uses einsum and not BLAS, whose rounding may depend on its threads.
        """
        if earned.size < _FEWEST_PATHS:
            return cls(np.append(earned.mean() if earned.size else 0.0, np.zeros(len(_POWERS) + _BENDS - 1)))
        blank = cls(np.zeros(0), gain.max(), log_variance.mean(), log_variance.std() + 1e-9, bend.max() + 1e-12)
        basis = blank._basis(gain, log_variance, bend)
        normal, moments = np.einsum("ip,jp->ij", basis, basis), np.einsum("ip,p->i", basis, earned)
        return blank._replace(coefficients=np.linalg.lstsq(normal, moments, rcond=_COLLINEAR)[0])

    def _basis(self, gain: np.ndarray, log_variance: np.ndarray, bend: np.ndarray) -> np.ndarray:
        x, y = np.minimum(gain / self.unit, 1.0), np.clip((log_variance - self.centre) / self.spread, -_WIDEST, _WIDEST)
        of_gain, of_variance = ([np.ones(axis.shape), axis, axis * axis, axis * axis * axis] for axis in (x, y))
        return np.array([*(of_gain[i] * of_variance[j] for i, j in _POWERS), *bend / self.largest_bend])

    def __call__(self, gain: np.ndarray, log_variance: np.ndarray, bend: np.ndarray) -> np.ndarray:
        return np.einsum("i,i...->...", self.coefficients, self._basis(gain, log_variance, bend))


def _move(log_variance: np.ndarray, step: float) -> np.ndarray:
    """The deviation of log S over a step of business time."""
    return np.sqrt(step * np.exp(log_variance)) + 1e-12


def _bends(short: np.ndarray, move: np.ndarray) -> np.ndarray:
    """Make the regressors that bend at the next date's boundary, for prices so far `short` of it, as (bend, ...).

    On that date, what waiting gains starts at the boundary with a slope and a curvature. These are the means of those
    two parts, after one normal move.
    """
    moves = short / move
    inside, at_edge = special.ndtr(moves), move * np.exp(-(moves**2) / 2) / math.sqrt(2 * math.pi)
    beyond = short * inside + at_edge
    return np.array([move * beyond, short * beyond + move**2 * inside])


class _Training:
    """The fitting of one strike's exercise rules.

    It holds what exercise would gain on the paths, as (date, path), and on each date's grid, as (level, depth).
    """

    def __init__(self, paths: PathBatch, strike: float, side: float) -> None:
        self._paths, self._strike, self._side, self._least = paths, strike, side, _LEAST_GAIN * strike
        self._log_strike = math.log(max(strike / paths.model.spot, 1e-300))
        log_prices, variance = paths["log_prices"], paths["variance"]
        date, path = in_the_money = np.nonzero(side * (log_prices - self._log_strike) > 0)
        self._on_paths = np.zeros(log_prices.shape)
        self._on_paths[date, path] = self._gains(date, log_prices[in_the_money], variance[in_the_money])

        unit = _FINEST_DEPTH * min(math.sqrt(paths.known.quadratic_variation(paths.maturity)), 1.0) + 1e-9
        self._depths = unit * np.sinh(np.linspace(0, np.arcsinh(_DEEPEST / unit), _DEPTHS))
        self._bands = bands = Bands.of(variance)
        self._levels = (bands.lowest[:, None] + bands.width[:, None] * np.linspace(0, BANDS, _LEVELS))[..., None]
        self._on_grid = functools.lru_cache(_GRIDS_KEPT)(self._gains_on_grid)

    def _gains_on_grid(self, date: int) -> np.ndarray:
        grid = np.broadcast_arrays(date, self._log_strike + self._side * self._depths, np.exp(self._levels[date]))
        return self._gains(*(axis.ravel() for axis in grid)).reshape(_LEVELS, _DEPTHS)

    def _gains(self, date: np.ndarray, log_price: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """Work out what exercise gains over holding the European, for flat arrays of states."""
        paths, strike, spot = self._paths, self._strike, self._paths.model.spot
        price = spot * np.exp(log_price)
        gain = self._side * paths.interest_to_maturity[date] * (price - strike)
        if holds_european(paths.policy, self._side):
            gain -= put_table(paths).puts(spot, np.array([strike]), np.ascontiguousarray(date), log_price, variance)[0]
            if self._side > 0:
                gain -= paths.carry_to_maturity[date] * price - strike
        return gain

    def _is_endless(self, date: int, schedule: np.ndarray) -> bool:
        """Whether exercise beats waiting deepest in the money, where the option is only a forward."""
        paths, later = self._paths, schedule[schedule >= date]
        growth = paths.carry_to_maturity[date] / paths.carry_to_maturity[later]
        payoffs = self._side * paths.interest_to_maturity[later] * (math.exp(self._side * _DEEPEST) * growth - 1)
        return bool(payoffs.argmax() == 0)

    def rule(self, schedule: np.ndarray, spots: Sequence[float]) -> Rule:
        paths, gains, bands = self._paths, self._on_paths, self._bands
        region = np.tile([1.0, -1.0], (paths.dates.size, BANDS, 1))
        moves = np.zeros(region.shape[:2])
        earned, last = np.zeros(paths.size), np.zeros(BANDS)
        dates = schedule[(paths.dates[schedule] > 0) | (schedule == schedule[-1])]
        steps = np.append(np.diff(model_time(paths.model, paths.dates[dates])), 0.0)
        for date, step in zip(dates[::-1].tolist(), steps[::-1].tolist(), strict=True):
            could = np.flatnonzero(gains[date] > self._least)
            depth = self._side * (paths["log_prices"][date, could] - self._log_strike)
            log_variance = np.log(paths["variance"][date, could])
            band = np.clip((log_variance - bands.lowest[date]) / bands.width[date], 0, BANDS - 1).astype(int)
            bends = _bends(last[band] - depth, _move(log_variance, step))
            premium = _Premium.fitted(earned[could], gains[date, could], log_variance, bends)
            levels = self._levels[date]
            waiting = premium(
                self._on_grid(date), levels, _bends(last[_LEVEL_BAND, None] - self._depths, _move(levels, step))
            )
            margins = self._on_grid(date) - np.maximum(waiting, self._least)
            near, far = _interval(margins, self._depths, depth, self._is_endless(date, schedule))
            if (near < far).any():
                last = np.interp(np.arange(BANDS), np.flatnonzero(near < far), near[near < far])
            region[date] = np.column_stack([near, far] if self._side > 0 else [-far, -near])
            moves[date] = _move(bands.lowest[date] + bands.width[date] * (np.arange(BANDS) + 0.5), step)
            taken = could[(near[band] <= depth) & (depth <= far[band])]
            earned[taken] = gains[date, taken]
        is_taken, today, first_share = np.isin(np.arange(paths.size), taken), {}, {}
        for number, spot in enumerate(spots):
            first, end = (-(-k * (paths.size // 2) // len(spots)) for k in (number, number + 1))
            from_spot = slice(first, end)
            today[spot] = bool(paths.dates[0] == 0 and gains[0, first] > max(earned[from_spot].mean(), self._least))
            first_share[spot] = float(is_taken[from_spot].mean())
        return Rule(self._strike, self._side, bands, region, moves, today, first_share)


def _interval(
    margins: np.ndarray, depths: np.ndarray, of_paths: np.ndarray, is_endless: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The depths between which to exercise in each band, from what that gains over waiting, as (level, depth).

    A polynomial swings, so it is the interval that gains most over the paths' own depths.
    """
    counts = np.bincount(np.searchsorted((depths[1:] + depths[:-1]) / 2, of_paths), minlength=_DEPTHS)
    sums = np.cumsum(margins * (counts + 1e-6), axis=1)
    is_ever = margins.max(axis=1) > 0
    last = np.where(is_endless, _DEPTHS - 1, (sums - np.minimum.accumulate(sums, axis=1)).argmax(axis=1))
    before = np.where(np.arange(_DEPTHS) <= last[:, None], sums, np.inf).argmin(axis=1)

    left = np.minimum([before, last], _DEPTHS - 2)
    a, b = (margins[np.arange(_LEVELS), left + k] for k in (0, 1))
    ends = depths[left] + np.diff(depths)[left] * np.clip(np.divide(a, a - b, out=0 * a, where=a != b), 0.0, 1.0)
    if is_endless:
        ends[1] = _ENDLESS * _DEEPEST
    ends[:, ~is_ever] = [[1.0], [0.0]]

    below, share, nearest = _BAND_LEVEL.astype(int), _BAND_LEVEL % 1, _BAND_LEVEL.round().astype(int)
    between = ends[:, below] * (1 - share) + ends[:, below + 1] * share
    near, far = np.where(is_ever[below] & is_ever[below + 1], between, ends[:, nearest])
    return near, far
