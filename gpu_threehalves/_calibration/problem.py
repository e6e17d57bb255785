"""The least-squares problem, on SciPy's trust-region reflective solver (Branch, Coleman and Li, 1999)."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from .._model import Model, martingale_margin
from .coordinates import Coordinates
from .penalties import oddness, roughness
from .surface import Surface
from .vix_surface import VixSurface

_STEP = 1e-6  # in a coordinate, for the parts that are cheap and exact
_NO_MARTINGALE = 1.0  # the error, in volatility, that a unit's shortfall in the martingale condition counts as
_MARGIN = 1e-6  # by which the penalty starts early, so that a fit that it holds back still is a martingale
_GOOD_ENOUGH = 1e-5  # a fit within a thousandth of a point has converged, though a valley may still fall
_ROUNDING = 1e-14  # a smaller relative change in a slice is none, and spares pricing a bump in it


class Solution(NamedTuple):
    x: np.ndarray
    cost: float  # the root mean square of all residuals, over the number of the stock's quotes
    jacobian: np.ndarray
    converged: bool
    message: str


class Pull(NamedTuple):
    """A further residual, which draws some quantity of the model towards a target."""

    quantity: Callable[[Model], float]
    target: float
    strength: float


@dataclasses.dataclass
class Problem:
    """Residuals are the quotes' weighted errors in volatility, and then the VIX's, and then the penalties.

    The penalties are in proportion to the error, which stands for the quotes' noise.
    """

    coordinates: Coordinates
    surface: Surface
    tick: Callable[[], None]  # called once an iteration
    vix: VixSurface | None = None
    pull: Pull | None = None
    prefers_ordinary: bool = True

    def __post_init__(self) -> None:
        self._last: tuple[bytes, np.ndarray, np.ndarray] | None = None
        rough, (odd, ordinary) = roughness(self.coordinates), oddness(self.coordinates)
        self._penalties = np.vstack([rough, self.prefers_ordinary * odd])
        self._unpenalised = np.append(np.zeros(len(rough)), self.prefers_ordinary * ordinary)

    def _priced(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slices and the shares. The solver asks for the residuals and then the Jacobian at the same point."""
        if self._last is None or self._last[0] != x.tobytes():
            slices = self.surface.slices(self.coordinates.model(x))
            self._last = x.tobytes(), slices, self.surface.shares([slices])[0]
        return self._last[1:]

    def _others(self, model: Model) -> np.ndarray:
        """The errors after those of the stock's quotes."""
        of_vix = np.zeros(0) if self.vix is None else self.vix.residuals(model)
        shortfall = _NO_MARTINGALE * self.surface.weight.size**0.5 * min(martingale_margin(model) - _MARGIN, 0.0)
        pull = self.pull.strength * (self.pull.quantity(model) - self.pull.target) if self.pull else 0.0
        return np.append(of_vix, [shortfall, pull])

    def _errors(self, share: np.ndarray, others: np.ndarray) -> np.ndarray:
        errors = self.surface.volatilities(share) - self.surface.volatility
        return np.append(np.sqrt(self.surface.weight) * errors, others)

    def residuals(self, x: np.ndarray) -> np.ndarray:
        errors = self._errors(self._priced(x)[1], self._others(self.coordinates.model(x)))
        return np.append(errors, np.linalg.norm(errors[:-1]) * (self._penalties @ x - self._unpenalised))

    def mean_squared_error(self, x: np.ndarray) -> float:
        """The squared errors without the penalties, over the number of the stock's quotes."""
        errors = self._guarded_residuals(x)[: -1 - len(self._penalties)]
        return float(errors @ errors / self.surface.weight.size)

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        self.tick()
        slices, share = self._priced(x)
        others = self._others(self.coordinates.model(x))
        slopes, other_slopes = [], []
        for moved in x + _STEP * np.eye(x.size):
            model = self.coordinates.model(moved)
            change = self.surface.slices(model) - slices
            slopes.append(np.where(np.abs(change) > _ROUNDING * np.abs(slices), change, 0.0) / _STEP)
            other_slopes.append((self._others(model) - others) / _STEP)
        of_quotes = self.surface.jacobian(slices, share, np.array(slopes))
        of_errors = np.vstack([np.sqrt(self.surface.weight)[:, None] * of_quotes, np.transpose(other_slopes)])
        errors = self._errors(share, others)[:-1]  # the pull is no error
        size = np.linalg.norm(errors) or 1.0
        of_penalties = size * self._penalties + np.outer(
            self._penalties @ x - self._unpenalised, errors @ of_errors[:-1] / size
        )
        return np.vstack([of_errors, of_penalties])

    def cost(self, x: np.ndarray) -> float:
        return float(np.linalg.norm(self._guarded_residuals(x)) / self.surface.weight.size**0.5)

    def _guarded_residuals(self, x: np.ndarray) -> np.ndarray:
        """Infinite where the formula gives up, from which the solver steps back."""
        try:
            return self.residuals(x)
        except ArithmeticError:
            others = self._others(self.coordinates.model(x))
            return np.full(self.surface.weight.size + others.size + len(self._penalties), np.inf)

    def solve(self, x: np.ndarray, most_steps: int, tolerance: float) -> Solution:
        """`tolerance` is the share of the squared error below which a step's gain ends the search."""
        if not x.size:
            return Solution(x, self.cost(x), np.zeros((1, 0)), True, "every parameter is fixed")
        # SciPy's first trust region is as wide as the start is far from the origin, so that must not be close.
        sizes, (low, high) = self.coordinates.sizes, self.coordinates.bounds
        origin = x - sizes if np.linalg.norm(x / sizes) < 1 else np.zeros(x.size)
        found = optimize.least_squares(
            lambda offset: self._guarded_residuals(origin + offset),
            x - origin,
            lambda offset: self.jacobian(origin + offset),
            bounds=(low - origin, high - origin),
            x_scale=sizes,
            ftol=tolerance,
            xtol=tolerance,
            gtol=1e-12,
            max_nfev=most_steps,
        )
        cost = (2 * found.cost / self.surface.weight.size) ** 0.5
        converged = bool(found.success or cost < _GOOD_ENOUGH)
        message = "no step improves it" if converged else f"it was still improving after {most_steps} steps"
        return Solution(np.clip(origin + found.x, low, high), cost, found.jac, converged, message)
