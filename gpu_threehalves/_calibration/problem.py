"""The least-squares problem, on SciPy's trust-region reflective solver (Branch, Coleman and Li, 1999)."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from .._model import Model, martingale_margin
from .coordinates import Coordinates
from .surface import Surface
from .vix_surface import VixSurface

_STEP = 1e-6  # in a coordinate, for the parts that are cheap and exact
_NO_MARTINGALE = 1.0  # the error, in volatility, that a unit's shortfall in the martingale condition counts as
_MARGIN = 1e-6  # by which the penalty starts early, so that a fit that it holds back still is a martingale
_ROUNDING = 1e-14  # a smaller relative change in a slice is none, and spares pricing a bump in it


class Solution(NamedTuple):
    x: np.ndarray
    cost: float  # the root mean square of all residuals, over the number of the stock's quotes
    jacobian: np.ndarray
    converged: bool
    message: str


@dataclasses.dataclass
class Problem:
    """Residuals are the quotes' weighted errors in volatility, and then the VIX's, and then the penalties."""

    coordinates: Coordinates
    surface: Surface
    tick: Callable[[], None]  # called once an iteration
    vix: VixSurface | None = None
    roughness: np.ndarray | None = None  # a matrix from the coordinates to the penalties on a curve's swings

    def __post_init__(self) -> None:
        self._last: tuple[bytes, np.ndarray, np.ndarray] | None = None

    def _priced(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slices and the shares. The solver asks for the residuals and then the Jacobian at the same point."""
        if self._last is None or self._last[0] != x.tobytes():
            slices = self.surface.slices(self.coordinates.model(x))
            self._last = x.tobytes(), slices, self.surface.shares([slices])[0]
        return self._last[1:]

    def _others(self, x: np.ndarray, model: Model) -> np.ndarray:
        """The residuals after those of the stock's quotes."""
        of_vix = np.zeros(0) if self.vix is None else self.vix.residuals(model)
        shortfall = _NO_MARTINGALE * self.surface.weight.size**0.5 * min(martingale_margin(model) - _MARGIN, 0.0)
        of_curve = np.zeros(0) if self.roughness is None else self.roughness @ x
        return np.concatenate([of_vix, [shortfall], of_curve])

    def residuals(self, x: np.ndarray) -> np.ndarray:
        errors = self.surface.volatilities(self._priced(x)[1]) - self.surface.volatility
        return np.append(np.sqrt(self.surface.weight) * errors, self._others(x, self.coordinates.model(x)))

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        self.tick()
        slices, share = self._priced(x)
        others = self._others(x, self.coordinates.model(x))
        slopes, other_slopes = [], []
        for moved in x + _STEP * np.eye(x.size):
            model = self.coordinates.model(moved)
            change = self.surface.slices(model) - slices
            slopes.append(np.where(np.abs(change) > _ROUNDING * np.abs(slices), change, 0.0) / _STEP)
            other_slopes.append((self._others(moved, model) - others) / _STEP)
        of_quotes = self.surface.jacobian(slices, share, np.array(slopes))
        return np.vstack([np.sqrt(self.surface.weight)[:, None] * of_quotes, np.transpose(other_slopes)])

    def cost(self, x: np.ndarray) -> float:
        return float(np.linalg.norm(self._guarded_residuals(x)) / self.surface.weight.size**0.5)

    def _guarded_residuals(self, x: np.ndarray) -> np.ndarray:
        """Infinite where the formula gives up, from which the solver steps back."""
        try:
            return self.residuals(x)
        except ArithmeticError:
            return np.full(self.surface.weight.size + self._others(x, self.coordinates.model(x)).size, np.inf)

    def solve(self, x: np.ndarray, most_steps: int, tolerance: float) -> Solution:
        """`tolerance` is the share of the squared error below which a step's gain ends the search."""
        if not x.size:
            return Solution(x, self.cost(x), np.zeros((1, 0)), True, "every parameter is fixed")
        found = optimize.least_squares(
            self._guarded_residuals,
            x,
            self.jacobian,
            bounds=self.coordinates.bounds,
            x_scale=self.coordinates.sizes,
            ftol=tolerance,
            xtol=tolerance,
            gtol=1e-12,
            max_nfev=most_steps,
        )
        message = "no step improves it" if found.success else f"it was still improving after {most_steps} steps"
        cost = (2 * found.cost / self.surface.weight.size) ** 0.5
        return Solution(found.x, cost, found.jac, bool(found.success), message)
