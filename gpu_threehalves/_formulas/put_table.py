"""The European put's value on any date of a path, from a table.

Without jumps, that value depends on the date and the variance only through one coordinate, log y, so one table over
the coordinate and the moneyness serves all dates. With jumps, each date has a table of its own. A table holds the
option that is out of the money, over the strike. Its columns are even in asinh(log moneyness / deviation).
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from .._backends import Array, Backend
from .._backends.layout import PUT_COLUMNS, PUT_REACH, PUT_ROW_HEIGHT, Z_ORDER
from .._model import Model, carry, expected_jumps, jumps_of
from .._model.moments import mean_inverse_variance
from .._model.transform import LawsAhead
from .._numerics import piecewise
from . import fourier

ACCURACY = 2e-7  # of the strike: a bound on the mean error over paths, which the tests measure
_ROWS_AT_ONCE = 4  # rows are built and kept in groups, which neighbouring dates and models share
# The coordinate's range about its usual value. 1 / V has a gamma tail, so it passes 50 times its mean next to never.
# V has a tail like V^-(nu + 1), so it passes exp(14 / (nu + 1)) times its usual size once in a million paths.
_ABOVE, _BELOW = math.log(50), 14.0
_GROUP_HEIGHT = PUT_ROW_HEIGHT * _ROWS_AT_ONCE
_NODE_ACCURACY = 1e-11  # of the formula at the nodes, far enough below the table's own


class _Part(NamedTuple):
    """What one date needs of the table. Dates that need the same share it."""

    jump_count: float
    first_group: int
    end_group: int


_AT_EXPIRY = _Part(0.0, 0, 0)  # the value is the payoff, and needs no rows


def _parts(model: Model, ahead: LawsAhead, coordinate: np.ndarray, dates: np.ndarray) -> list[_Part]:
    """For each date but the last."""
    usual = coordinate + ahead.power * np.log(mean_inverse_variance(model, dates[:-1]))
    first = np.floor((usual - ahead.power * (1 + _BELOW / (ahead.nu + 1))) / _GROUP_HEIGHT).astype(int)
    end = np.floor((usual + ahead.power * _ABOVE) / _GROUP_HEIGHT).astype(int) + 1
    counts = expected_jumps(model, dates[-1]) - expected_jumps(model, dates[:-1])
    if counts.size and not counts.any():
        first[:], end[:] = first.min(), end.max()
    return list(map(_Part, counts.tolist(), first.tolist(), end.tolist()))


class PutTable:
    """For options that expire on the last of `dates`."""

    def __init__(self, backend: Backend, model: Model, dates: np.ndarray) -> None:
        self._backend, ahead = backend, LawsAhead.of(model)
        coordinate = LawsAhead.coordinate(model, years=dates[-1] - dates[:-1], start=dates[:-1])
        parts = [*_parts(model, ahead, coordinate, dates), _AT_EXPIRY]
        first_rows = {_AT_EXPIRY: 0}
        groups: list[np.ndarray] = []
        for part in dict.fromkeys(parts[:-1]):
            first_rows[part] = len(groups) * _ROWS_AT_ONCE
            groups += [_rows(ahead, part.jump_count, group) for group in range(part.first_group, part.end_group)]
        counts, first_groups, end_groups = np.transpose(parts)
        on_dates = backend.records(
            "Remainder",
            carry=carry(model, dates[-1]) - carry(model, dates),
            coordinate=np.append(coordinate, 0.0),
            lowest=first_groups * _GROUP_HEIGHT,
            rows=(end_groups - first_groups) * _ROWS_AT_ONCE,
            first=[first_rows[part] for part in parts],
            jump_variance=counts * jumps_of(model)._mean_square,
        )
        cells = piecewise.aligned(backend, np.array(groups))
        self._record = backend.record(
            "PutTable", cells=cells, dates=on_dates, power=ahead.power, order=ahead.order, pull=ahead.pull
        )

    def puts(self, spot: float, strike: float, log_price: Array, variance: Array, date: Array | None = None) -> Array:
        """E[(strike - S)+], undiscounted, given log(price / spot) and the variance: as (date, path), or on `date`."""
        out, log_strike = self._backend.xp.empty(log_price.shape), math.log(max(strike / spot, 1e-300))
        self._backend.launch(
            "european_puts",
            n=out.size,
            table=self._record,
            paths=log_price.shape[-1],
            date=date,
            log_price=log_price,
            variance=variance,
            log_strike=log_strike,
            out=out,
        )
        out *= strike
        return out


@functools.lru_cache(maxsize=1024)  # of 74 kB each
def _rows(ahead: LawsAhead, jump_count: float, group: int) -> np.ndarray:
    """Cells as (row, column, power of the coordinate, power of the moneyness)."""
    low, high = group * _GROUP_HEIGHT, (group + 1) * _GROUP_HEIGHT
    coordinate = piecewise.points(low, high, _ROWS_AT_ONCE, piecewise.nodes(Z_ORDER.double))[..., None, None]
    variance = np.log1p(ahead.order * np.exp(-coordinate)) / ahead.pull
    widest = PUT_REACH * (1 + np.sqrt(variance + jump_count * (ahead.jump_mean**2 + ahead.jump_volatility**2)))
    deviation = np.sqrt(variance)
    k = deviation * np.sinh(piecewise.points(-1.0, 1.0, PUT_COLUMNS) * np.arcsinh(widest / deviation))
    slices = ahead.slices(coordinate.ravel(), jump_count)
    law = np.repeat(np.arange(coordinate.size), k.size // coordinate.size)
    values = fourier.out_of_the_money(slices, law, k.ravel(), _NODE_ACCURACY, fourier.Wings.NONE).reshape(k.shape)
    return piecewise.fit(values * np.exp(-k), axes=(1, 3)).swapaxes(1, 2)
