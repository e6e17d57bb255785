"""Contracts on realised variance and on the VIX. All have a notional of 1."""

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._backends import Array
from .._common import checks as check
from .._formulas import vix
from .._formulas.known import KnownMeans
from .._model import Model, bessel_order, jumps_of
from .base import Contract, Kind, Option, Sample, contract, years
from .facts import Hides, Kink, Reads
from .kinks import log_distance
from .observed import Control, Observed, Policy


def _option(paths: Observed, underlying: Array, strike: np.ndarray, side: float) -> Sample:
    return Sample(paths.backend.xp.maximum(side * (underlying - paths.backend.upload(strike)[:, None]), 0.0))


def _spread(model: Model, known: KnownMeans, maturity: float) -> float:
    """Roughly the standard deviation of log V, which mean reversion holds below 1 / sqrt(nu)."""
    if model.epsilon == 0:
        return 0.0
    return min(model.epsilon * math.sqrt(known.integrated_variance(maturity)), bessel_order(model) ** -0.5)


@contract
class _OnRealisedVariance(Contract):
    """Realised variance is annualised, and runs from `start`, in years.

    Given `times`, it sums squared log returns between them. Given `maturity`, it is the integral of V plus the
    squares of any jumps. A running trade has also realised the annualised variance `accrued` over `elapsed` years.
    """

    times: ArrayLike | None = None
    maturity: float | None = None
    start: float = 0.0
    elapsed: float = 0.0
    accrued: float = 0.0

    _optional = ("times", "maturity")
    _checks: ClassVar = {"elapsed": years, "accrued": lambda name, value: check.number(name, value, 0.0, 1e8)}

    def __post_init__(self) -> None:
        if (self.times is None) == (self.maturity is None):
            raise ValueError("give times, for discrete log returns, or maturity, for continuous variance: one of them")
        super().__post_init__()
        ends = super()._dates
        if self.start and self.elapsed:
            raise ValueError("start cannot go with elapsed, since a window either lies ahead or has begun: drop one")
        if self.accrued and not self.elapsed:
            raise ValueError("accrued needs elapsed, the years over which it was realised: give that too")
        if self.start and (ends[0] < self.start or ends[-1] < self.start + check.MIN_STEP):
            raise ValueError(f"start must come before the other dates, not at {self.start:g}: all are years from today")
        if not ends[-1] + self.elapsed:
            raise ValueError("maturity is 0, so the variance is all in the past: give elapsed and accrued")

    @property
    def _dates(self) -> tuple[float, ...]:
        ends = super()._dates
        return (self.start, *ends) if ends[0] - self.start >= check.MIN_STEP and self.start else ends

    def _reads(self, policy: Policy) -> Reads:
        before = ["first_quadratic_variation"] if self.times is None else ["first", "first_hidden"]
        return Reads.of(self._statistic, *before * bool(self.start), *["jump_count"] * bool(policy.reference.jumps))

    @property
    def _statistic(self) -> str:
        return "quadratic_variation" if self.times is None else "squared_returns"

    def _annualised(self, to_come: Array, dates: Sequence[float]) -> Array:
        window = self.elapsed + dates[-1] - (dates[0] if self.start else 0.0)
        return (to_come + self.accrued * self.elapsed) / window if self.elapsed else to_come / window

    def _realised(self, paths: Observed) -> Array:
        def work_out() -> Array:
            total = paths[self._statistic]
            if self.start and self.times is None:
                total = total - paths["first_quadratic_variation"]
            elif self.start:
                total = total - ((paths["first"] - paths["first_hidden"] / 2) ** 2 + paths["first_hidden"])
            return self._annualised(paths.backend.xp.maximum(total, 0.0) if self.start else total, paths.dates.tolist())

        return paths.shared((self._statistic, self.start, self.elapsed, self.accrued), work_out)

    def _mean_variance(self, known: KnownMeans) -> float:
        """Of the continuous kind."""
        return self._annualised(
            known.quadratic_variation(self._dates[-1]) - known.quadratic_variation(self.start), self._dates
        )

    def _controls(self, paths: Observed) -> list[Control]:
        if paths.model.jumps is None:
            return [paths.integral_control()]
        return [
            paths.integral_control(),
            Control(paths["jump_count"], jumps_of(paths.model).intensity * paths.maturity),
        ]

    def _kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        return []

    def _typical_size(self, model: Model, known: KnownMeans) -> float:
        return self._mean_variance(known)

    def _swap(self, paths: Observed, floating: Array) -> Sample:
        return Sample(paths.backend.xp.broadcast_to(floating, (self._strikes.size, floating.size)), -self._strikes)


@contract
class VarianceSwap(_OnRealisedVariance):
    """Pays realised variance - strike. Give `times` for discrete log returns, or `maturity` for the integral.

    Variance is annualised, as a decimal. `start` delays its window. A running trade gives the years `elapsed`, and the
    annualised variance `accrued` over them.

    >>> round(th.analytic_price(model, th.VarianceSwap(maturity=0, elapsed=1, accrued=0.05, strike=0.04)), 4)
    0.01
    """

    strike: ArrayLike = 0.0

    def _reads(self, policy: Policy) -> Reads:
        return Reads.of(
            *super()._reads(policy).names, *([] if self.times else ["final_variance"]), hides=Hides.EVERYTHING
        )

    def _sample(self, paths: Observed) -> Sample:
        return self._swap(paths, self._realised(paths))

    def _controls(self, paths: Observed) -> list[Control]:
        # The integral's own mean is the formula, which the simulation should not merely repeat.
        integral, *others = super()._controls(paths)
        return [paths.inverse_variance_control() if self.times is None else integral, *others]

    def _expectation(self, model: Model) -> np.ndarray:
        if self.maturity is None:
            return super()._expectation(model)
        return self._mean_variance(KnownMeans(model)) - self._strikes


@contract
class VolatilitySwap(_OnRealisedVariance):
    """Pays sqrt(realised variance) - strike, as decimals. The other terms are those of `VarianceSwap`.

    >>> round(th.fair_strike(model, th.VolatilitySwap(maturity=1), seed=1).value, 2)
    0.28
    """

    strike: ArrayLike = 0.0

    def _sample(self, paths: Observed) -> Sample:
        return self._swap(paths, paths.backend.xp.sqrt(self._realised(paths)))


@contract
class VarianceOption(_OnRealisedVariance, Option):
    """A call or put on realised variance. The other terms are those of `VarianceSwap`.

    >>> round(th.price(model, th.VarianceOption(strike=0.08, maturity=1), seed=1).value, 2)
    0.01
    """

    strike: ArrayLike
    kind: Kind = "call"

    def _sample(self, paths: Observed) -> Sample:
        return _option(paths, self._realised(paths), self._strikes, self._side)

    def _kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        # The integral averages the variance's moves, and n squared returns add a chi-square's own spread.
        maturity, mean = self._dates[-1], self._mean_variance(known)
        of_returns = math.sqrt(2 / len(self._dates)) if self.times and maturity else 0.0
        to_come = 1 - self._annualised(0.0, self._dates) / mean if mean else 0.0
        width = to_come * math.hypot(_spread(model, known, maturity) / math.sqrt(3), of_returns)
        distance = log_distance(self._strikes, max(mean, 1e-100))
        return [Kink(distance, np.array(width), in_variance=True)]


@contract
class _OnVix(Option):
    maturity: float

    def _reads(self, policy: Policy) -> Reads:
        return Reads.of("final_variance")

    def _kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        return []

    def _controls(self, paths: Observed) -> list[Control]:
        return [
            Control(paths.shared("vix^2", lambda: paths.vix**2), paths.known.vix_squared(paths.maturity)),
            paths.inverse_variance_control(),
        ]

    def _typical_size(self, model: Model, known: KnownMeans) -> float:
        return math.sqrt(known.vix_squared(self.maturity))


@contract
class VixFuture(_OnVix):
    """The expected VIX at maturity, in index points and not discounted. `maturity=0` gives today's index.

    >>> round(th.analytic_price(model, th.VixFuture(maturity=0.25)), 2)
    27.96
    """

    def _sample(self, paths: Observed) -> Sample:
        return Sample(paths.vix)

    def _discount(self, model: Model, maturity: float) -> float:
        return 1.0

    def _expectation(self, model: Model) -> np.ndarray:
        return np.array([vix.future(model, self.maturity)])


@contract
class VixOption(_OnVix):
    """A call or put on the VIX at maturity, with its strike in index points.

    >>> round(th.analytic_price(model, th.VixOption(strike=0, maturity=0.25)), 2)
    27.96
    """

    strike: ArrayLike
    kind: Kind = "call"

    def _sample(self, paths: Observed) -> Sample:
        return _option(paths, paths.vix, self._strikes, self._side)

    def _kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        # Mean reversion, and the root, damp the variance's moves in the index.
        distance = log_distance(self._strikes, self._typical_size(model, known))
        return [Kink(distance, np.array(_spread(model, known, self.maturity) / 4), in_variance=True)]

    def _expectation(self, model: Model) -> np.ndarray:
        return vix.option(model, self.maturity, self._strikes, self._side)
