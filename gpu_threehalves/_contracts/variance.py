"""Contracts on realised variance. All have a notional of 1."""

from __future__ import annotations

import dataclasses
import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._common.checks import MIN_STEP
from .._model import VARIANCE_RANGE
from . import units
from .base import Changes, Kind, Option, Paying, contract
from .fixings import PastFixings
from .terms import (
    KIND,
    LEVEL,
    MATURITY,
    START,
    STRIKE,
    TIMES,
    Term,
    between,
    level,
    term,
    years,
)

_CAP = Term(
    "the most of its variance or volatility that a swap pays on: in the strike's units, or a multiple such as 2.5x",
    check=level,
    aliases="caplevel",
    hint="^(?:var|variance|vol|volatility)?cap(?:multiple|multiplier|factor|ratio|amount|pct)?$",
    is_usual=False,
)


@contract
class OnRealisedVariance(Paying):
    """The base of the contracts on realised variance. `VarianceSwap` explains the fields."""

    times: ArrayLike | None = term(TIMES, default=None)
    maturity: float | None = term(MATURITY, default=None)
    start: float = term(START, default=0.0)
    elapsed: float = term(
        "the years for which a variance contract has run",
        default=0.0,
        unit=units.YEARS,
        check=years,
        aliases="elapsedyears",
        hint="elaps",
        is_past=True,
    )
    accrued: float = term(
        "the annualised variance over those years",
        default=0.0,
        unit=units.VARIANCE,
        check=between(0.0, VARIANCE_RANGE[1]),
        aliases="accruedvariance realisedvariance realizedvariance",
        hint="accru|reali[sz]ed(?!p)|sofar",
        is_past=True,
    )
    annualisation: float | None = term(
        "returns in a year, such as 252, by which realised variance is scaled (default: calendar years)",
        default=None,
        check=between(1e-3, 1e9),
        aliases="annualization annualisationfactor annualizationfactor af",
        hint="annuali[sz]ation|^annfact",
    )
    last_fixing: float | None = term(
        LEVEL,
        default=None,
        help="the price from which a running variance contract's next return runs (default: the spot)",
        aliases="lastfixingprice previousfixing",
    )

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
        """The dates of its returns, after its start if that lies ahead."""
        ends = super()._dates
        return (self.start, *ends) if self.start and ends[0] - self.start >= MIN_STEP else ends

    @property
    def _cap(self) -> float | None:
        return self._term("cap")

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

    def _record_of(self, fixings: PastFixings) -> Changes:
        """Work out the years that have elapsed, the variance that has accrued, and the last fixing."""
        start, until = fixings.start, min(super()._dates[-1], 0.0)
        if (start or 0.0) >= 0 and not fixings.dates:
            return {}
        previous = None if "last_fixing" in fixings.stated else self.last_fixing
        dates = [date for date in fixings.dates if start is None or date > start or previous]  # which end a return
        passed = None
        if start is not None and start < 0:
            passed = len(dates) / self.annualisation if self.annualisation else until - start
        if {"accrued", "elapsed"}.intersection(fixings.stated):
            return self._beside_stated_variance(fixings, passed, has_returns=bool(dates))
        remedy = "give elapsed and the variance accrued over it"
        remedy = "give the variance accrued since then" if "start" in fixings.stated else remedy
        first = previous or fixings.first_price(remedy)
        later = fixings.daily_prices(until, remedy) if self._is_continuous else fixings.prices(dates, remedy)
        found = [first, *later]
        squares = self.accrued * self.elapsed + float((np.diff(np.log(found)) ** 2).sum())
        elapsed = self.elapsed + (passed or 0.0)
        changes = {"elapsed": elapsed, "accrued": elapsed and squares / elapsed, "last_fixing": found[-1]}
        return {name: value for name, value in changes.items() if name not in fixings.stated}

    def _beside_stated_variance(self, fixings: PastFixings, passed: float | None, has_returns: bool) -> Changes:
        """Work out what a trade that states its own variance still lacks."""
        changes = {}
        if "elapsed" in fixings.stated:
            if "accrued" not in fixings.stated and "start" in fixings.stated and self.start < 0:
                raise ValueError("start lies before today: give the variance accrued since then")
        elif passed is None:
            raise ValueError("accrued needs elapsed, the years over which it was realised: give that too")
        elif self.annualisation and not has_returns and self.times:
            raise ValueError("start lies before today: list its past dates in times too, or give elapsed")
        else:
            changes["elapsed"] = passed
        if has_returns and not self.last_fixing and (latest := fixings.latest_price()):
            changes["last_fixing"] = latest
        return changes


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
    cap: the most realised variance that it pays on. The usual cap, at 2.5 times the volatility, is 6.25 strikes.
    payment_lag: the years from its end to the payment.

    >>> round(th.analytic_price(model, th.VarianceSwap(maturity=0, elapsed=1, accrued=0.05, strike=0.04)), 4)
    0.01
    """

    strike: ArrayLike = term(STRIKE, default=0.0, unit=units.VARIANCE)
    cap: float | None = term(_CAP, default=None, unit=units.VARIANCE)

    _names = "variance_swap varswap"


@contract
class VolatilitySwap(OnRealisedVariance):
    """Pays sqrt(realised variance) - strike.

    strike: a volatility as a decimal, such as 0.2; or an array of them.
    cap: the most realised volatility that it pays on, as a decimal. The usual one is 2.5 strikes.
    times, maturity, start, elapsed, accrued, annualisation, last_fixing: as for `VarianceSwap`. Times are in years,
        and `accrued` is a variance.
    payment_lag: the years from its end to the payment.

    >>> round(th.fair_strike(model, th.VolatilitySwap(maturity=1), seed=1).value, 2)
    0.28
    """

    strike: ArrayLike = term(STRIKE, default=0.0, unit=units.VOLATILITY)
    cap: float | None = term(_CAP, default=None, unit=units.VOLATILITY)

    _names = "volatility_swap volswap"


@contract
class VarianceOption(OnRealisedVariance, Option):
    """A call or put on realised variance.

    strike: an annualised variance, such as 0.04; or an array of them.
    kind: "call" or "put".
    times, maturity, start, elapsed, accrued, annualisation, last_fixing: as for `VarianceSwap`. Times are in years.
    payment_lag: the years from its end to the payment.

    >>> round(th.price(model, th.VarianceOption(strike=0.08, maturity=1), seed=1).value, 2)
    0.01
    """

    strike: ArrayLike = term(STRIKE, unit=units.VARIANCE)
    kind: Kind = term(KIND, default="call")

    _names = "variance_option"
