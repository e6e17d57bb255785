"""The European put's value on any date of a path, from a table.

Without jumps, that value depends on the date and the variance only through one coordinate, log y, so one sheet over
the coordinate and the moneyness serves all dates. Given the number of jumps to come, they only shift the forward and
add a normal noise (Merton, 1976). So the value is a Poisson average over a few more sheets, which also serve all dates,
and all intensities, mean jumps and clocks. Only where many jumps are expected does each date have a sheet of its own.

A sheet holds the option that is out of the money, over the strike. Its columns are even in asinh(log moneyness /
deviation).
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from .._backends import Array, Backend
from .._backends.layout import PUT_COLUMNS, PUT_REACH, PUT_ROW_HEIGHT, Z_ORDER
from .._model import Model, carry, expected_jumps, jumps_of
from .._model.moments import mean_inverse_variance
from .._model.transform import LawsAhead
from .._numerics import piecewise
from . import panels

ACCURACY = 2e-7  # of the strike: a bound on the mean error over paths, which the tests measure
FEW_JUMPS = 5.0  # expected, up to which the sheets serve all dates; that takes 21 of them
_LEAST_WEIGHT = 1e-7  # of a number of jumps
_ROWS_AT_ONCE = 4  # rows are built and kept in groups, which neighbouring dates and models share
# The coordinate's range about its usual value. 1 / V has a gamma tail, so it passes 50 times its mean next to never.
# V has a tail like V^-(nu + 1), so it passes exp(14 / (nu + 1)) times its usual size once in a million paths. A term
# with a small weight may be wrong that much more often.
_ABOVE, _BELOW = 50.0, 14.0
_GROUP_HEIGHT = PUT_ROW_HEIGHT * _ROWS_AT_ONCE
_NODE_ACCURACY = 1e-8  # of the formula's last terms at the nodes; it leaves out about a hundredth of that


class _Sheet(NamedTuple):
    blur: float  # the variance of the jumps that are sure to come
    jump_count: float  # expected, of those that may
    first_group: int
    end_group: int


class _Terms(NamedTuple):
    """The terms of a Poisson-weighted sum over jumps. Arrays are (date, term), without the last date."""

    weight: np.ndarray
    shift: np.ndarray  # in the log of the forward
    blur: np.ndarray
    jump_count: np.ndarray


def _terms(model: Model, dates: np.ndarray) -> _Terms:
    jumps, to_come = jumps_of(model), (expected_jumps(model, dates[-1]) - expected_jumps(model, dates[:-1]))[:, None]
    if to_come.max(initial=0.0) > FEW_JUMPS:
        return _Terms(*np.broadcast_arrays(1.0, 0.0, 0.0, to_come))
    n = np.arange(5 * FEW_JUMPS)
    weight = np.exp(-to_come) * to_come**n / special.factorial(n)
    weight[weight < _LEAST_WEIGHT] = 0.0
    shift = n * math.log1p(jumps._growth) - to_come * jumps._growth
    used = weight.any(axis=0) | (n == 0)
    return _Terms(*(field[:, used] for field in np.broadcast_arrays(weight, shift, n * jumps.volatility**2, 0.0)))


def _sheets(ahead: LawsAhead, terms: _Terms, usual: np.ndarray) -> tuple[list[_Sheet], np.ndarray]:
    """List the price tables that are needed, and each term's number among them. `usual` is each date's coordinate."""
    reach = np.maximum(1 + np.log(np.maximum(terms.weight, _LEAST_WEIGHT)) / _BELOW, 0.1)
    low = usual[:, None] - ahead.power * (1 + reach * _BELOW / (ahead.nu + 1))
    high = usual[:, None] + ahead.power * np.log(reach * _ABOVE)
    first, last = (np.floor(end / _GROUP_HEIGHT).astype(int) for end in (low, high))
    sheets: list[_Sheet] = []
    numbers, is_used = np.zeros(terms.weight.shape, dtype=int), terms.weight > 0
    for blur, count in np.unique(np.transpose([terms.blur[is_used], terms.jump_count[is_used]]), axis=0).tolist():
        on_sheet = is_used & (terms.blur == blur) & (terms.jump_count == count)
        numbers[on_sheet] = len(sheets)
        sheets.append(_Sheet(blur, count, int(first[on_sheet].min()), int(last[on_sheet].max()) + 1))
    return sheets, numbers


class PutTable:
    """A table of the values, on earlier dates, of puts that expire on the last of `dates`."""

    def __init__(self, backend: Backend, model: Model, dates: np.ndarray) -> None:
        self._backend, ahead, terms = backend, LawsAhead.of(model), _terms(model, dates)
        coordinate = LawsAhead.coordinate(model, years=dates[-1] - dates[:-1], start=dates[:-1])
        usual = coordinate + ahead.power * np.log(mean_inverse_variance(model, dates[:-1]))
        sheets, numbers = _sheets(ahead, terms, usual)
        groups = np.array([(sheet.first_group, sheet.end_group - sheet.first_group) for sheet in sheets]).reshape(-1, 2)
        rows = groups[:, 1] * _ROWS_AT_ONCE
        columns = {
            "weight": terms.weight,
            "carry": (carry(model, dates[-1]) - carry(model, dates[:-1]))[:, None] + terms.shift,
            "coordinate": coordinate[:, None],
            "lowest": groups[numbers, 0] * _GROUP_HEIGHT,
            "rows": rows[numbers],
            "first": (np.cumsum(rows) - rows)[numbers],
            "blur": terms.blur,
            "jump_variance": terms.jump_count * jumps_of(model)._mean_square,
        }
        is_first = np.arange(numbers.shape[1]) == 0  # at expiry, one term without rows gives the payoff
        flat = {
            name: np.append(np.broadcast_to(column, numbers.shape), is_first & (name == "weight"))
            for name, column in columns.items()
        }
        self._record = backend.record(
            "PutTable",
            cells=_cells(backend, ahead if terms.jump_count.any() else ahead.without_jumps(), tuple(sheets)),
            dates=backend.records("Remainder", **flat),
            terms=is_first.size,
            power=ahead.power,
            order=ahead.order,
            pull=ahead.pull,
        )

    def puts(self, spot: float, strikes: np.ndarray, date: Array, log_price: Array, variance: Array) -> Array:
        """E[(strike - S)+], undiscounted, as (strike, path).

        A path's state is the number of its date, log(price / spot) and the variance: as (path,), or (strike, path).
        """
        backend, paths = self._backend, log_price.shape[-1]
        out, log_moneyness = backend.xp.empty((strikes.size, paths)), np.log(np.maximum(strikes / spot, 1e-300))
        backend.launch(
            "european_puts",
            n=out.size,
            table=self._record,
            paths=paths,
            strikes=backend.records("Strike", log_moneyness=log_moneyness, strike=strikes),
            n_states=log_price.size,
            date=date,
            log_price=log_price,
            variance=variance,
            out=out,
        )
        return out


@functools.lru_cache(maxsize=16)  # the tables of all Greeks, at a few MB each
def _cells(backend: Backend, ahead: LawsAhead, sheets: tuple[_Sheet, ...]) -> Array:
    groups = [
        _rows(ahead, sheet.blur, sheet.jump_count, group)
        for sheet in sheets
        for group in range(sheet.first_group, sheet.end_group)
    ]
    return piecewise.aligned(backend, np.array(groups))


def _coordinates(group: int) -> np.ndarray:
    low, high = group * _GROUP_HEIGHT, (group + 1) * _GROUP_HEIGHT
    return piecewise.points(low, high, _ROWS_AT_ONCE, piecewise.nodes(Z_ORDER.double))


@functools.lru_cache(maxsize=128)
def _transform(ahead: LawsAhead, jump_count: float, group: int) -> panels.Series:
    return panels.refined(
        panels.Lines.middle(ahead.slices(_coordinates(group).ravel(), jump_count)), True, _NODE_ACCURACY
    )


@functools.lru_cache(maxsize=1024)  # of 37 kB each
def _rows(ahead: LawsAhead, blur: float, jump_count: float, group: int) -> np.ndarray:
    """Cells as (row, column, power of the coordinate, power of the moneyness)."""
    coordinate = _coordinates(group)[..., None, None]
    variance = np.log1p(ahead.order * np.exp(-coordinate)) / ahead.pull + blur
    widest = PUT_REACH * (1 + np.sqrt(variance + jump_count * (ahead.jump_mean**2 + ahead.jump_volatility**2)))
    deviation = np.sqrt(variance)
    k = deviation * np.sinh(piecewise.points(-1.0, 1.0, PUT_COLUMNS) * np.arcsinh(widest / deviation))
    law, series = np.repeat(np.arange(coordinate.size), k.size // coordinate.size), _transform(ahead, jump_count, group)
    integrals = panels.integrated(series.blurred(blur) if blur else series, law, k.ravel()).reshape(k.shape)
    return piecewise.fit(np.exp(-np.maximum(k, 0)) + integrals * np.exp(-k / 2), axes=(1, 3)).swapaxes(1, 2)
