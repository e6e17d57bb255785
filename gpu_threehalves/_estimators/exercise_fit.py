"""When to exercise: a boundary from regressions, backwards through the dates (Longstaff and Schwartz, 2001).

On each date, what waiting earned is regressed on a cubic in the gain from exercise and log V, and on two bends at the
next date's boundary. Waiting leaves the gain at a tangent there, so a polynomial's small misfit would move the boundary
a long way. The boundary is then found on a grid of depths in the money, at some levels of V. A price feels only the
square of its error, but the Greeks feel the error itself.

kernels/exercise.cu does that work where the paths are, for all of a strike's schedules at once.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from .._backends import Array, Record, to_host
from .._backends.layout import (
    BANDS,
    RULE_DEEPEST,
    RULE_DEPTHS,
    RULE_LEVELS,
    RULE_PRODUCTS,
    RULE_SURVEY,
    THREADS_A_BLOCK,
)
from .._model import carry, ex_times, model_time, paid_out, without_dividends
from .base import typical_return
from .exercise import Bands, Rule, holds_european
from .path_batch import PathBatch
from .stopping import put_table

MOST_TRAINING_PATHS = 2**16  # with this many, a fitted rule loses under 1e-5 of the spot
# Of the strike, and ten times the table's accuracy: a smaller gain may be the table's own error. That error shrinks
# with the options in the table, once the deviation of log S falls below the usual one.
_LEAST_GAIN, _USUAL_DEVIATION = 2e-6, 0.25
_FINEST_DEPTH = 0.1  # in deviations, the depth up to which the grid is even
_VALUES_AT_ONCE = {"cpu": 2**17, "cuda": 2**19}  # in an array of (date, path): to stay in the cache, or to fill a card
# A card's threads each take enough paths to outweigh writing their own sums, which one block must then add up.
_REGRESSED_A_THREAD, _MOST_PARTS, _SURVEYED_A_THREAD = 8, 2**11, 512
_ROUNDING = 1e-13  # of the strike
_NEVER = 1.0, 0.0  # depths between which no path lies


def fitted_rules(
    paths: PathBatch, spots: Sequence[float], strike: float, side: float, schedules: Sequence[np.ndarray]
) -> list[Rule]:
    """Fit an exercise rule for each schedule, which has the numbers of its dates.

    The first half of `paths` has a block from each of `spots`, and the rest start from around those.
    """
    return _Training(paths, strike, side, schedules).rules(spots)


def _least_gain(deviation: float) -> float:
    return _LEAST_GAIN * min(max(deviation / _USUAL_DEVIATION, 0.01), 1.0)


def unresolved_share(paths: PathBatch) -> float:
    """The least gain that a rule acts on, over a typical one. That is small unless the rate is near the dividend."""
    interest, deviation = float(paths.interest_to_maturity[0]), typical_return(paths.known, paths.maturity)
    steady = np.diff(carry(without_dividends(paths.model), paths.dates[[0, -1]])).item()
    of_strike, of_stock = interest - 1, interest - math.exp(steady)
    typical, least = abs(of_strike - of_stock) + max(abs(of_strike), abs(of_stock)) * deviation, _least_gain(deviation)
    return least / max(typical, least)


class _Training:
    """The fitting of one strike's exercise rules."""

    def __init__(self, paths: PathBatch, strike: float, side: float, schedules: Sequence[np.ndarray]) -> None:
        self._paths, self._strike, self._side = paths, strike, side
        deviation = typical_return(paths.known, paths.maturity)
        self._has_dividends = ex_times(paths.model, paths.maturity).size > 0
        self._least = strike * _least_gain(deviation)
        self._log_strike = math.log(max(strike / paths.model.spot, 1e-300))
        self._bands: Bands = paths.shared("bands", lambda: Bands.of(paths))
        self._steps, is_endless = np.transpose([self._stages(schedule) for schedule in schedules], (1, 2, 0))

        backend, xp, rules = paths.backend, paths.backend.xp, len(schedules)
        unit = _FINEST_DEPTH * deviation + 1e-9
        spacing = math.asinh(RULE_DEEPEST / unit) / (RULE_DEPTHS - 1)
        self._depths = backend.upload(unit * np.sinh(spacing * np.arange(RULE_DEPTHS)))
        self._outcomes = xp.zeros((2, rules, paths.size))  # what each path has earned, and whether on the latest date
        self._parts = 1 if backend.name == "cpu" else min(paths.size // _REGRESSED_A_THREAD, _MOST_PARTS)
        stages = backend.records("Stage", step=self._steps.ravel(), is_endless=is_endless.ravel())
        self._by_date = {
            "band_start": backend.upload(self._bands.lowest),
            "band_width": backend.upload(self._bands.width),
            "stages": stages.reshape(paths.dates.size, -1),
            "log_prices": paths["log_prices"],
            "variance": paths["variance"],
            "regions": backend.upload(np.tile(_NEVER, (paths.dates.size, rules, BANDS, 1))),
        }
        self._record = backend.record(
            "Training",
            paths=paths.size,
            rules=rules,
            parts=self._parts,
            side=side,
            log_strike=self._log_strike,
            least_gain=self._least,
            depth_unit=unit,
            depth_spacing=spacing,
            depths=self._depths,
            earned=self._outcomes[0],
            taken=self._outcomes[1],
            edge=xp.zeros((rules, BANDS)),
            sums=xp.empty((rules, self._parts, RULE_PRODUCTS)),
            ends=xp.empty((rules, RULE_LEVELS, 2)),
        )

    def _stages(self, schedule: np.ndarray) -> np.ndarray:
        """Work out the two fields of the kernels' `Stage` for one schedule, as (field, date).

        Today is decided apart, unless it is the last date. Deepest in the money, the option is only a forward.
        """
        paths, side, found = self._paths, self._side, np.full((2, self._paths.dates.size), -1.0)
        dates = schedule[(paths.dates[schedule] > 0) | (schedule == schedule[-1])]
        found[0, dates] = np.append(np.diff(model_time(paths.model, paths.dates[dates])), 0.0)
        if side > 0 and (eves := np.flatnonzero(np.diff(paid_out(paths.model, paths.dates[dates])))).size:
            # On the eve of a cash dividend, a call that waits will next be decided at the one after.
            found[0, dates[eves]] = np.diff(model_time(paths.model, paths.dates[dates[np.append(eves, -1)]]))
        growth, interest = paths.carry_to_maturity[dates], paths.interest_to_maturity[dates]
        for k, date in enumerate(dates.tolist()):
            payoffs = side * interest[k:] * (math.exp(side * RULE_DEEPEST) * growth[k] / growth[k:] - 1)
            found[1, date] = payoffs.argmax() == 0
        return found

    def _gains(self, dates: slice, log_prices: Array, variance: Array) -> Array:
        """Work out what exercise gains over holding the European. All arrays are (date, state)."""
        paths, strike, spot, xp = self._paths, self._strike, self._paths.model.spot, self._paths.backend.xp
        of_stock = of_strike = self._side * paths.interest_to_maturity[dates]
        with_european = holds_european(paths.policy, self._side)
        if with_european and self._side > 0:  # the call is the put and a forward
            of_stock, of_strike = of_stock - paths.carry_to_maturity[dates], of_strike - 1
        gains = xp.exp(log_prices)
        gains *= paths.per_row(spot * of_stock)
        gains -= paths.per_row(strike * of_strike)
        if with_european:
            numbers = xp.zeros(gains.shape, dtype=np.int64) + paths.per_row(np.arange(paths.dates.size)[dates])
            states = (array.reshape(-1) for array in (numbers, log_prices, variance))
            gains -= put_table(paths).puts(spot, np.array([strike]), *states).reshape(gains.shape)
        if with_european and self._has_dividends:
            gains *= self._could_beat_waiting(dates, log_prices)
        return gains

    def _could_beat_waiting(self, dates: slice, log_prices: Array) -> Array:
        """Mark the states in which exercise pays more than exercise on the next date does on average.

        Before a cash dividend, a call gains so much over the European on every date that the regression cannot tell.
        """
        paths = self._paths
        interest, of_stock = paths.interest_to_maturity, paths.interest_to_maturity / paths.carry_to_maturity
        on_stock = -self._side * paths.model.spot * np.append(np.diff(of_stock), 0.0) * paths.carry_to_maturity
        on_strike = np.append(-self._side * self._strike * np.diff(interest) + _ROUNDING * self._strike, -1.0)
        return paths.backend.xp.exp(log_prices) * paths.per_row(on_stock[dates]) > paths.per_row(on_strike[dates])

    def _on_dates(self, dates: slice) -> Record:
        """Make the kernels' record for a few neighbouring dates, with the gains on the paths and on the grid."""
        paths, backend, xp = self._paths, self._paths.backend, self._paths.backend.xp
        arrays = {name: array[dates] for name, array in self._by_date.items()}
        levels = np.exp(self._bands.levels(np.linspace(0, BANDS, RULE_LEVELS))[dates])
        grid = xp.zeros((len(levels), RULE_DEPTHS, RULE_LEVELS))
        states = grid + (self._log_strike + self._side * self._depths[:, None]), grid + backend.upload(levels[:, None])
        gains = self._gains(dates, arrays["log_prices"], arrays["variance"])
        grid_gains = self._gains(dates, *(state.reshape(len(levels), -1) for state in states))
        record = self._record.replace(**arrays, gains=gains, grid_gains=grid_gains, largest_gain=gains.max(axis=1))
        parts = 1 if backend.name == "cpu" else paths.size // _SURVEYED_A_THREAD
        survey = xp.zeros((len(levels), parts, RULE_SURVEY))
        backend.launch("survey_paths", n=len(levels) * parts, fit=record, parts=parts, out=survey)
        return record.replace(survey=survey.sum(axis=1))

    def rules(self, spots: Sequence[float]) -> list[Rule]:
        paths, backend, (n_dates, rules) = self._paths, self._paths.backend, self._steps.shape
        at_once = max(_VALUES_AT_ONCE[backend.name] // paths.size, 1)
        for end in range(n_dates, 0, -at_once):
            dates = slice(max(end - at_once, 0), end)
            record = self._on_dates(dates)
            for date in np.flatnonzero(self._steps[dates].max(axis=1) >= 0)[::-1].tolist():
                backend.launch("sum_regression", n=rules * self._parts, fit=record, date=date)
                backend.launch("find_boundary", n=rules * THREADS_A_BLOCK, fit=record, date=date)
                backend.launch("exercise_paths", n=rules * paths.size, fit=record, date=date)

        depths, (today, first_share) = to_host(self._by_date["regions"]), self._from_each(spots)
        regions = depths if self._side > 0 else -depths[..., ::-1]
        variance = np.exp(self._bands.levels(np.arange(BANDS) + 0.5))
        return [
            Rule(
                self._strike,
                self._side,
                self._bands,
                region=regions[:, k],
                moves=np.sqrt(np.maximum(self._steps[:, k, None], 0.0) * variance),
                exercises_today=dict(zip(spots, today[k].tolist(), strict=True)),
                first_share=dict(zip(spots, first_share[k].tolist(), strict=True)),
            )
            for k in range(rules)
        ]

    def _from_each(self, spots: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
        """Whether to exercise today, and the share of the paths that do on the next date. Both are (rule, spot)."""
        paths, backend = self._paths, self._paths.backend
        edges = [-(-k * (paths.size // 2) // len(spots)) for k in range(len(spots) + 1)]
        means = [self._outcomes[..., first:end].mean(axis=2, keepdims=True) for first, end in itertools.pairwise(edges)]
        earned, first_share = to_host(backend.xp.concatenate(means, axis=2))
        states = np.log(np.divide([spots], paths.model.spot)), np.full((1, len(spots)), paths.model.v0)
        gains = to_host(self._gains(slice(1), *map(backend.upload, states)))
        return (paths.dates[0] == 0) & (gains > np.maximum(earned, self._least)), first_share
