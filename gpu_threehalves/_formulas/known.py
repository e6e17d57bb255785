"""The means that control variates need, worked out once for a run."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._model import Model, carry, jumps_of, moments, transform
from . import fourier, vix


class KnownMeans:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._found: dict[tuple[Any, ...], Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        """What has been worked out may lie on a device, and so does not travel."""
        return {"_model": self._model, "_found": {}}

    def once(self, key: tuple[Any, ...], compute: Callable[[], Any]) -> Any:
        if key not in self._found:
            self._found[key] = compute()
        return self._found[key]

    def integrated_variance(self, years: float) -> float:
        model = self._model
        return self.once(("I", years), lambda: float(moments.mean_integrated_variance(model, years, model.v0)))

    def quadratic_variation(self, years: float) -> float:
        """With the squares of the jumps. It is also about the variance of log S."""
        jumps = jumps_of(self._model)
        return self.integrated_variance(years) + jumps.intensity * years * jumps._mean_square

    def inverse_variance(self, years: float) -> float:
        return self.once(("1 / V", years), lambda: float(moments.mean_inverse_variance(self._model, years)))

    def vix_squared(self, years: float) -> float:
        return self.once(("vix", years), lambda: vix.mean_square(self._model, years))

    def powers(self, years: float, frequency: float) -> np.ndarray:
        """The real parts of E[(S / spot)^s], at s = 1/2 and s = 1/2 + i frequency."""
        model, s = self._model, np.array([0.5, 0.5 + 1j * frequency])
        return self.once(
            ("powers", years, frequency),
            lambda: (np.exp(s * carry(model, years)) * transform.moment(model, years, s)).real,
        )

    def option(self, years: float, strike: np.ndarray, side: float) -> np.ndarray:
        return self.once((years, strike.tobytes(), side), lambda: fourier.option(self._model, years, strike, side))
