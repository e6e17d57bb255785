"""Lognormal jumps in the stock (Baldeaux and Badran, 2014)."""

import dataclasses
import math
from typing import Any

import numpy as np

from .._common import checks as check

# Up to four jumps a trading day, each of which may all but wipe the stock out, or multiply it by 50 on average.
_RANGES = {"intensity": (0.0, 1e3), "mean": (-10.0, 2.0), "volatility": (0.0, 2.0)}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Jumps:
    """Jumps in the stock, independent of its variance. The drift makes up for them, so forwards do not change.

    intensity: the expected number of jumps in a year.
    mean, volatility: the mean and standard deviation of the normal jump in log S.

    >>> th.Jumps(intensity=0.6, mean=-0.1, volatility=0.15)
    Jumps(intensity=0.6, mean=-0.1, volatility=0.15)
    """

    intensity: float
    mean: float
    volatility: float

    def __post_init__(self) -> None:
        check.store(self, **{name: check.number(name, getattr(self, name), *span) for name, span in _RANGES.items()})

    @property
    def _growth(self) -> float:
        """E[exp(J)] - 1, for a jump J in log S."""
        return math.expm1(self.mean + self.volatility**2 / 2)

    @property
    def _mean_square(self) -> float:
        """E[J^2]."""
        return self.mean**2 + self.volatility**2

    @property
    def _vix_variance(self) -> float:
        """What each expected jump adds to the variance that a strip of options prices."""
        return 2 * (self._growth - self.mean)


def merton_exponent(count: Any, mean: Any, volatility: Any, s: Any) -> Any:
    """What `count` expected jumps add to log E[(S / forward)^s] (Merton, 1976). Arguments broadcast."""
    half_variance = volatility**2 / 2
    return count * (np.expm1(s * (mean + s * half_variance)) - s * np.expm1(mean + half_variance))


NO_JUMPS = Jumps(intensity=0, mean=0, volatility=0)


def jumps_of(model: Any) -> Jumps:
    return model.jumps or NO_JUMPS
