"""Contracts on realised variance. All have a notional of 1."""

from collections.abc import Sequence
from typing import Any, ClassVar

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

    _optional = ("times", "maturity", "annualisation")
    _checks: ClassVar = {
        "elapsed": fields.years,
        "accrued": fields.between(0.0, VARIANCE_RANGE[1]),
        "annualisation": fields.between(1e-3, 1e9),
    }

    def __post_init__(self) -> None:
        if (self.times is None) == (self.maturity is None):
            raise ValueError("give times, for discrete log returns, or maturity, for continuous variance: one of them")
        super().__post_init__()
        ends = super()._dates
        if self.start and self.elapsed:
            raise ValueError("start cannot go with elapsed, since a window either lies ahead or has begun: drop one")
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

    def _annualised(self, to_come: Any, dates: Sequence[float]) -> Any:
        """The realised variance, from the sum that is still to come on `dates`: its own, or those of a later day."""
        begins = dates[0] if self.start else 0.0
        to_run = sum(date > begins for date in dates) / self.annualisation if self.annualisation else dates[-1] - begins
        window = self.elapsed + to_run
        return (to_come + self.accrued * self.elapsed) / window if self.elapsed else to_come / window


@contract
class VarianceSwap(OnRealisedVariance):
    """Pays realised variance - strike. Variances are annualised decimals: 0.04 for a volatility of 20%.

    times: dates in years, between which squared log returns are summed. Give these or `maturity`.
    maturity: in years, for continuous variance: the integral of V, plus the squares of any jumps.
    start: when the variance begins to count, in years from today.
    elapsed, accrued: for a running trade, the years gone by, and the variance that was realised over them.
    annualisation: returns in a year, such as 252. The sum is then scaled by that over the number of returns, as in term
        sheets, and not by one over the years. `elapsed` is then the past returns over that number too.
    strike: a variance, or an array of them.

    >>> round(th.analytic_price(model, th.VarianceSwap(maturity=0, elapsed=1, accrued=0.05, strike=0.04)), 4)
    0.01
    """

    strike: ArrayLike = 0.0


@contract
class VolatilitySwap(OnRealisedVariance):
    """Pays sqrt(realised variance) - strike.

    strike: a volatility as a decimal, such as 0.2; or an array of them.
    times, maturity, start, elapsed, accrued, annualisation: as for `VarianceSwap`. Times are in years, and
        `accrued` is a variance.

    >>> round(th.fair_strike(model, th.VolatilitySwap(maturity=1), seed=1).value, 2)
    0.28
    """

    strike: ArrayLike = 0.0


@contract
class VarianceOption(OnRealisedVariance, Option):
    """A call or put on realised variance.

    strike: an annualised variance, such as 0.04; or an array of them.
    kind: "call" or "put".
    times, maturity, start, elapsed, accrued, annualisation: as for `VarianceSwap`. Times are in years.

    >>> round(th.price(model, th.VarianceOption(strike=0.08, maturity=1), seed=1).value, 2)
    0.01
    """

    strike: ArrayLike
    kind: Kind = "call"
