"""The means that control variates need, worked out once for a model."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .._model import Model, carry, expected_jumps, jumps_of, moments, transform
from . import fourier, vix

_MOST_KEPT = 256  # results for one model; a run that finds so many keeps its own


@functools.lru_cache(maxsize=128)  # a few sets of Greeks, with their bumped models
def _numbers_of(model: Model) -> dict[tuple[Any, ...], Any]:
    return {}


def _kept(found: dict[tuple[Any, ...], Any], key: tuple[Any, ...], compute: Callable[[], Any]) -> Any:
    if key not in found:
        found[key] = compute()
    return found[key]


class KnownMeans:
    """For one run. Numbers outlive it, for later runs of the same model; tables, which may lie on a device, do not."""

    def __init__(self, model: Model) -> None:
        self.model, kept = model, _numbers_of(model)
        self._numbers = kept if len(kept) < _MOST_KEPT else {}
        self._tables: dict[tuple[Any, ...], Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return KnownMeans, (self.model,)

    def table(self, key: tuple[Any, ...], build: Callable[[], Any]) -> Any:
        return _kept(self._tables, key, build)

    def _once(self, key: tuple[Any, ...], compute: Callable[[], Any]) -> Any:
        return _kept(self._numbers, key, compute)

    def integrated_variance(self, years: float) -> float:
        model = self.model
        return self._once(("I", years), lambda: float(moments.mean_integrated_variance(model, years, model.v0)))

    def quadratic_variation(self, years: float) -> float:
        """With the squares of the jumps. It is also about the variance of log S."""
        return self.integrated_variance(years) + self.jump_count(years) * jumps_of(self.model)._mean_square

    def jump_count(self, years: float) -> float:
        return float(expected_jumps(self.model, years))

    def inverse_variance(self, years: float) -> float:
        return self._once(("1 / V", years), lambda: float(moments.mean_inverse_variance(self.model, years)))

    def vix_squared(self, years: float) -> float:
        return self._once(("vix", years), lambda: vix.mean_square(self.model, years))

    def powers(self, years: float, frequency: float) -> np.ndarray:
        """The real parts of E[(S / spot)^s], at s = 1/2 and s = 1/2 + i frequency."""
        model, s = self.model, np.array([0.5, 0.5 + 1j * frequency])
        return self._once(
            ("powers", years, frequency),
            lambda: (np.exp(s * carry(model, years)) * transform.moment(model, years, s)).real,
        )

    def option(self, years: float, strike: np.ndarray, side: float) -> np.ndarray:
        return self._once((years, strike.tobytes(), side), lambda: fourier.option(self.model, years, strike, side))
