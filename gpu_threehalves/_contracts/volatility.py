"""Contracts on realised variance and on the VIX. All have a notional of 1."""

import math
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._backends import Array
from .._formulas import moments, vix
from .._formulas.known import KnownMeans
from .._model import Model
from .base import Contract, Sample, contract
from .observed import Control, Observed, Reads


def _option(paths: Observed, underlying: Array, strike: np.ndarray, side: float) -> Sample:
    return Sample(paths.backend.xp.maximum(side * (underlying - paths.backend.upload(strike)[:, None]), 0.0))


@contract
class _OnRealisedVariance(Contract):
    """Realised variance runs from time 0 and is divided by the maturity in years.

    Given `times`, it sums squared log returns between them. Given `maturity`, it is the integral of V.
    """

    times: ArrayLike | None = None
    maturity: float | None = None

    _optional = ("times", "maturity")

    def __post_init__(self) -> None:
        if (self.times is None) == (self.maturity is None):
            raise ValueError("give times, for discrete log returns, or maturity, for continuous variance: one of them")
        super().__post_init__()

    @property
    def _reads(self) -> Reads:
        return Reads.INTEGRAL if self.times is None else Reads.PRICES

    def _realised(self, paths: Observed, linear: bool = False) -> Array:
        total = paths.at("integrated_variance", -1) if self.times is None else paths.squared_returns(expected=linear)
        return total / paths.maturity

    def _typical_size(self, model: Model, known: KnownMeans) -> float:
        return known.integrated_variance(self._dates[-1]) / self._dates[-1]

    def _swap(self, paths: Observed, floating: Array) -> Sample:
        return Sample(paths.backend.xp.broadcast_to(floating, (self._strikes.size, floating.size)), -self._strikes)


@contract
class VarianceSwap(_OnRealisedVariance):
    """Pays realised variance - strike. Give `times` for discrete log returns, or `maturity` for the integral."""

    strike: ArrayLike = 0.0

    @property
    def _reads(self) -> Reads:
        return Reads.INTEGRAL if self.times is None else Reads.SUMMARY

    def _sample(self, paths: Observed) -> Sample:
        return self._swap(paths, self._realised(paths, linear=True))

    def _controls(self, paths: Observed) -> list[Control]:
        # The integral's own mean is the formula, which the simulation should not merely repeat.
        return [paths.inverse_variance_control() if self.times is None else paths.integral_control()]

    def _expectation(self, model: Model) -> np.ndarray:
        if self.maturity is None:
            return super()._expectation(model)
        return moments.mean_integrated_variance(model, self.maturity, model.v0) / self.maturity - self._strikes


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


@contract
class _OnVix(Contract):
    maturity: float

    _reads = Reads.VARIANCE
    _checks: ClassVar = {"maturity": lambda name, value: check.dates(name, check.number(name, value))[0]}

    def _controls(self, paths: Observed) -> list[Control]:
        return [
            Control(paths.vix**2, paths.known.vix_squared(self.maturity)),
            paths.inverse_variance_control(),
        ]

    def _typical_size(self, model: Model, known: KnownMeans) -> float:
        return math.sqrt(known.vix_squared(self.maturity))


@contract
class VixFuture(_OnVix):
    """The expected VIX at maturity, in index points and not discounted. `maturity=0` gives today's index."""

    def _sample(self, paths: Observed) -> Sample:
        return Sample(paths.vix)

    def _discount(self, model: Model) -> float:
        return 1.0

    def _expectation(self, model: Model) -> np.ndarray:
        return vix.option(model, self.maturity, np.zeros(1), 1.0)


@contract
class VixOption(_OnVix):
    """A call or put on the VIX at maturity, with its strike in index points."""

    strike: ArrayLike
    kind: str = "call"

    def _sample(self, paths: Observed) -> Sample:
        return _option(paths, paths.vix, self._strikes, self._side)

    def _expectation(self, model: Model) -> np.ndarray:
        return vix.option(model, self.maturity, self._strikes, self._side)
