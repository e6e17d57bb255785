"""Contracts on realised variance and on the VIX. All have a notional of 1."""

import math
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._backends import Array
from .._formulas import vix
from .._formulas.known import KnownMeans
from .._model import Model, bessel_order, jumps_of
from .base import Contract, Sample, contract
from .facts import Hides, Kink, Reads
from .kinks import log_distance
from .observed import Control, Observed, Policy


def _option(paths: Observed, underlying: Array, strike: np.ndarray, side: float) -> Sample:
    return Sample(paths.backend.xp.maximum(side * (underlying - paths.backend.upload(strike)[:, None]), 0.0))


def _spread(model: Model, known: KnownMeans, years: float) -> float:
    """Roughly the standard deviation of log V, which mean reversion holds below 1 / sqrt(nu)."""
    if model.epsilon == 0:
        return 0.0
    return min(model.epsilon * math.sqrt(known.integrated_variance(years)), bessel_order(model) ** -0.5)


@contract
class _OnRealisedVariance(Contract):
    """Realised variance runs from time 0 and is divided by the maturity in years.

    Given `times`, it sums squared log returns between them. Given `maturity`, it is the integral of V plus the
    squares of any jumps.
    """

    times: ArrayLike | None = None
    maturity: float | None = None

    _optional = ("times", "maturity")

    def __post_init__(self) -> None:
        if (self.times is None) == (self.maturity is None):
            raise ValueError("give times, for discrete log returns, or maturity, for continuous variance: one of them")
        super().__post_init__()

    def _reads(self, policy: Policy) -> Reads:
        return Reads.of(self._statistic, *(["jump_count"] if policy.reference.jumps else []))

    @property
    def _statistic(self) -> str:
        return "quadratic_variation" if self.times is None else "squared_returns"

    def _realised(self, paths: Observed) -> Array:
        return paths.shared(("realised", self._statistic), lambda: paths[self._statistic] / paths.maturity)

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
        return known.quadratic_variation(self._dates[-1]) / self._dates[-1]

    def _swap(self, paths: Observed, floating: Array) -> Sample:
        return Sample(paths.backend.xp.broadcast_to(floating, (self._strikes.size, floating.size)), -self._strikes)


@contract
class VarianceSwap(_OnRealisedVariance):
    """Pays realised variance - strike. Give `times` for discrete log returns, or `maturity` for the integral."""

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
        return KnownMeans(model).quadratic_variation(self.maturity) / self.maturity - self._strikes


@contract
class VolatilitySwap(_OnRealisedVariance):
    """Pays sqrt(realised variance) - strike, as decimals. Give `times` or `maturity`, as for `VarianceSwap`."""

    strike: ArrayLike = 0.0

    def _sample(self, paths: Observed) -> Sample:
        return self._swap(paths, paths.backend.xp.sqrt(self._realised(paths)))


@contract
class VarianceOption(_OnRealisedVariance):
    """A call or put on realised variance. Give `times` or `maturity`, as for `VarianceSwap`."""

    strike: ArrayLike
    kind: str = "call"

    def _sample(self, paths: Observed) -> Sample:
        return _option(paths, self._realised(paths), self._strikes, self._side)

    def _kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        years = self._dates[-1]
        # The integral averages the variance's moves, and n squared returns add a chi-square's own spread.
        width = math.hypot(
            _spread(model, known, years) / math.sqrt(3), math.sqrt(2 / len(self._dates)) if self.times else 0
        )
        distance = log_distance(self._strikes, known.integrated_variance(years) / years)
        return [Kink(distance, np.array(width), in_variance=True)]


@contract
class _OnVix(Contract):
    maturity: float

    _checks: ClassVar = {"maturity": lambda name, value: check.dates(name, check.number(name, value))[0]}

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
    """The expected VIX at maturity, in index points and not discounted. `maturity=0` gives today's index."""

    def _sample(self, paths: Observed) -> Sample:
        return Sample(paths.vix)

    def _discount(self, model: Model, maturity: float) -> float:
        return 1.0

    def _expectation(self, model: Model) -> np.ndarray:
        return np.array([vix.future(model, self.maturity)])


@contract
class VixOption(_OnVix):
    """A call or put on the VIX at maturity, with its strike in index points."""

    strike: ArrayLike
    kind: str = "call"

    def _sample(self, paths: Observed) -> Sample:
        return _option(paths, paths.vix, self._strikes, self._side)

    def _kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        # Mean reversion, and the root, damp the variance's moves in the index.
        distance = log_distance(self._strikes, self._typical_size(model, known))
        return [Kink(distance, np.array(_spread(model, known, self.maturity) / 4), in_variance=True)]

    def _expectation(self, model: Model) -> np.ndarray:
        return vix.option(model, self.maturity, self._strikes, self._side)
