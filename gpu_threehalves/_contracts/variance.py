"""Contracts on realised variance. All have a notional of 1."""

from __future__ import annotations

import dataclasses
import math
from typing import Any, ClassVar, Self

from numpy.typing import ArrayLike

from .._common.checks import MIN_STEP
from .._model import VARIANCE_RANGE
from . import fields
from .base import Contract, Kind, Option, contract


@contract
class OnRealisedVariance(Contract):
    """`VarianceSwap` explains the fields."""

    times: ArrayLike | None = None
    maturity: float | None = None
    start: float = 0.0
    elapsed: float = 0.0
    accrued: float = 0.0
    annualisation: float | None = None
    last_fixing: float | None = None

    _optional = ("times", "maturity", "annualisation", "last_fixing")
    _checks: ClassVar = {
        "elapsed": fields.years,
        "accrued": fields.between(0.0, VARIANCE_RANGE[1]),
        "last_fixing": fields.level,
        "annualisation": fields.between(1e-3, 1e9),
    }

    def __post_init__(self) -> None:
        if (self.times is None) == (self.maturity is None):
            raise ValueError("give times, for discrete log returns, or maturity, for continuous variance: one of them")
        super().__post_init__()
        ends = super()._dates
        if self.start and self.elapsed:
            raise ValueError("start cannot go with elapsed, since a window either lies ahead or has begun: drop one")
        if self.start and self.last_fixing:
            raise ValueError("last_fixing cannot go with start, since the first return runs from that date: drop one")
        if self.annualisation and self.times is None:
            raise ValueError("annualisation counts returns, which continuous variance lacks: give times, not maturity")
        if self.accrued and not self.elapsed:
            raise ValueError("accrued needs elapsed, the years over which it was realised: give that too")
        if self.start and (ends[0] < self.start or ends[-1] < self.start + MIN_STEP):
            raise ValueError(f"start must come before the other dates, not at {self.start:g}: all are years from today")
        if not ends[-1] + self.elapsed:
            raise ValueError("maturity is 0, so the variance is all in the past: give elapsed and accrued")

    @property
    def _dates(self) -> tuple[float, ...]:
        """A later start is the first of them."""
        ends = super()._dates
        return (self.start, *ends) if self.start and ends[0] - self.start >= MIN_STEP else ends

    @property
    def _is_continuous(self) -> bool:
        return self.times is None

    def _fixed_at(self, spot: float) -> Self:
        """The same contract, with today's spot as its last fixing if it is running and names none."""
        if self.last_fixing or not (self.elapsed and self._last_date):
            return self
        times = None if self._is_continuous else tuple(date for date in self._dates if date > 0)
        return dataclasses.replace(self, last_fixing=spot, times=times)

    def _move_since_fixing(self, spot: float) -> float:
        return math.log(spot / self.last_fixing) if self.last_fixing else 0.0

    @property
    def _move_joins_first_return(self) -> bool:
        """Whether the move since the last fixing is part of a later return, and not a whole one that ends now."""
        return bool(self.last_fixing) and not self._is_continuous and self._dates[0] > 0

    @property
    def _length(self) -> float:
        """The whole life, by which the squared returns are divided. It stays the same as time passes."""
        if not self.annualisation:
            return self.elapsed + self._last_date - self.start
        returns = len(self._dates) - (self._dates[0] == 0 and not self.last_fixing) - (self.start > 0)
        return self.elapsed + returns / self.annualisation

    def _annualised(self, to_come: Any) -> Any:
        """The realised variance, from the sum of the squared returns that are still to come."""
        return (to_come + self.accrued * self.elapsed if self.elapsed else to_come) / self._length


@contract
class VarianceSwap(OnRealisedVariance):
    """Pays realised variance - strike. Variances are annualised decimals: 0.04 for a volatility of 20%.

    times: dates in years, between which squared log returns are summed. Give these or `maturity`.
    maturity: in years, for continuous variance: the integral of V, plus the squares of any jumps.
    start: when the variance begins to count, in years from today.
    elapsed, accrued: for a running trade, the years gone by, and the variance that was realised over them.
    annualisation: returns in a year, such as 252. The sum is then scaled by that over the number of returns, as in term
        sheets, and not by one over the years. `elapsed` is then the past returns over that number too.
    last_fixing: the price from which the next return runs. It stays put in Greeks and stress tests. Once `elapsed` is
        above 0 it is the model's spot by default; a contract that has not begun runs from wherever the spot is.
    strike: a variance, or an array of them.

    >>> round(th.analytic_price(model, th.VarianceSwap(maturity=0, elapsed=1, accrued=0.05, strike=0.04)), 4)
    0.01
    """

    strike: ArrayLike = 0.0


@contract
class VolatilitySwap(OnRealisedVariance):
    """Pays sqrt(realised variance) - strike.

    strike: a volatility as a decimal, such as 0.2; or an array of them.
    times, maturity, start, elapsed, accrued, annualisation, last_fixing: as for `VarianceSwap`. Times are in years,
        and `accrued` is a variance.

    >>> round(th.fair_strike(model, th.VolatilitySwap(maturity=1), seed=1).value, 2)
    0.28
    """

    strike: ArrayLike = 0.0


@contract
class VarianceOption(OnRealisedVariance, Option):
    """A call or put on realised variance.

    strike: an annualised variance, such as 0.04; or an array of them.
    kind: "call" or "put".
    times, maturity, start, elapsed, accrued, annualisation, last_fixing: as for `VarianceSwap`. Times are in years.

    >>> round(th.price(model, th.VarianceOption(strike=0.08, maturity=1), seed=1).value, 2)
    0.01
    """

    strike: ArrayLike
    kind: Kind = "call"
