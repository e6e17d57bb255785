"""The coordinates in which a model is fitted.

They are log v0, log nu, log epsilon, rho and kappa theta. In kappa and theta themselves, the valley of good fits is a
hyperbola that passes through infinity where kappa changes sign. Each is known by the parameter that it chiefly stands
for. A clock adds coordinates of its own: see clock.py.
"""

import dataclasses
import functools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._common import checks as check
from .._common.options import FITTED, JUMP_PARAMETERS
from .._model import LOWEST_ORDER, Curve, Jumps, Model, bessel_order, jumps_of, mean_reversion, unchecked
from .clock import NO_CLOCK, ClockShape


class _Range(NamedTuple):
    low: float
    high: float
    large_change: float  # the unit in which the solver steps, and in which a parameter counts as undetermined


# Wide enough for any market, and narrow enough for the model to stay quick to simulate.
_RANGES = {
    "v0": _Range(math.log(1e-5), math.log(100.0), 1.0),
    "kappa": _Range(math.log(LOWEST_ORDER), math.log(1e4), 1.0),
    "theta": _Range(1e-4, 500.0, 3.0),
    "epsilon": _Range(math.log(0.02), math.log(200.0), 1.0),
    "rho": _Range(-0.999, 0.999, 0.5),
    "jump_intensity": _Range(math.log(1e-3), math.log(50.0), 1.0),
    "jump_mean": _Range(-2.0, 1.0, 0.2),
    "jump_volatility": _Range(0.0, 1.5, 0.2),
    "clock": _Range(math.log(1e-3), math.log(1e3), 1.0),
    "event": _Range(math.log(1e-2), math.log(1e3), 1.0),
}
_LOGARITHMS = ("v0", "kappa", "epsilon", "jump_intensity")
_LOWEST_PIECE = -20.0  # of kappa theta: the variance may fall by 8% a day, as after an event
_LEAST_KAPPA = 1e-5  # theta is kappa theta over kappa, and must stay within its range


def checked_parameters(name: str, given: Any) -> dict[str, Any]:
    """Some of the fitted parameters by name, from a mapping or a whole model."""
    if isinstance(given, Model):
        given = {key: value for key, value in vars(given).items() if key in (*FITTED, "jumps")}
    if not isinstance(given, Mapping | None):
        raise ValueError(f'{name} must map parameters to their values, such as {{"rho": -0.7}}, not {given!r:.60}')
    found: dict[str, Any] = {}
    for key, value in (given or {}).items():
        if key == "jumps" and isinstance(value, Jumps):
            found |= dict(zip(JUMP_PARAMETERS, dataclasses.astuple(value), strict=True))
        else:
            key = check.choice(name, f"jump_{key}" if f"jump_{key}" in JUMP_PARAMETERS else key, FITTED)
            found[key] = value if key == "theta" and isinstance(value, Curve) else check.number(f"{name}: {key}", value)
    return found


@dataclasses.dataclass(frozen=True)
class Coordinates:
    fixed: dict[str, Any]
    with_jumps: bool
    knots: tuple[float, ...] = ()  # of theta's curve, if it is to have one
    clock: ClockShape = NO_CLOCK
    typical_reversion: float = 1.0  # the kappa theta by which a curve's bends are measured

    @functools.cached_property
    def names(self) -> list[str]:
        """The name of each coordinate. A curve has one "theta" for each piece."""
        free = [name for name in FITTED if name not in self.fixed and (self.with_jumps or name not in JUMP_PARAMETERS)]
        return [name for name in free for _ in range(len(self.knots) or 1 if name == "theta" else 1)] + self.clock.names

    @functools.cached_property
    def _places(self) -> dict[str, slice]:
        """Where each parameter's coordinates lie."""
        firsts = {name: self.names.index(name) for name in self.names}
        return {name: slice(first, first + self.names.count(name)) for name, first in firsts.items()}

    @property
    def sizes(self) -> np.ndarray:
        return np.array([_RANGES[name].large_change for name in self.names])

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        low = {name: span.low for name, span in _RANGES.items()}
        high = {name: span.high for name, span in _RANGES.items()}
        kappa, theta = self.fixed.get("kappa"), self.fixed.get("theta")
        if self.knots:
            low["theta"] = _LOWEST_PIECE
        if kappa is not None and kappa < 0:  # epsilon must keep nu allowed, and still have some room
            low["epsilon"] = math.log(2 * kappa / (LOWEST_ORDER - 1)) / 2 + 1e-12
            high["epsilon"] = max(high["epsilon"], low["epsilon"] + 0.01)
        if isinstance(theta, float):  # kappa must have its sign, and so must log nu
            (high if theta < 0 else low)["kappa"] = math.copysign(1e-9, theta)
        return np.array([low[name] for name in self.names]), np.array([high[name] for name in self.names])

    def model(self, x: np.ndarray) -> Model:
        """Make the model at these coordinates, with a spot of 1 and no rates."""
        at, values = {name: float(x[places.start]) for name, places in self._places.items()}, dict(self.fixed)
        for name, value in at.items():
            values[name] = math.exp(value) if name in _LOGARITHMS else value
        if "kappa" in at:  # so far it is nu
            kappa = (values["kappa"] - 1) * values["epsilon"] ** 2 / 2
            values["kappa"] = math.copysign(max(abs(kappa), _LEAST_KAPPA), kappa)
        if "theta" in at:
            thetas = x[self._places["theta"]] / values["kappa"]
            curve = unchecked(Curve, times=self.knots, values=tuple(thetas.tolist()))
            values["theta"] = curve if self.knots else float(thetas[0])
        if self.clock.size:
            values["clock"] = self.clock.curve(x[-self.clock.size :])
            values.pop("event", None)
        jumps = {name.removeprefix("jump_"): values.pop(name) for name in JUMP_PARAMETERS if name in values}
        return unchecked(Model, spot=1.0, **values, jumps=unchecked(Jumps, **jumps) if self.with_jumps else None)

    def of(self, model: Model) -> np.ndarray:
        """The nearest point within the bounds."""
        jumps, edges = jumps_of(model), np.array([0.0, *(self.knots or [1.0])])
        values: dict[str, Any] = {
            "v0": [math.log(model.v0)],
            "kappa": [math.log(max(bessel_order(model), LOWEST_ORDER)) if model.epsilon else 0.0],
            "theta": mean_reversion(model, edges),
            "epsilon": [math.log(max(model.epsilon, 1e-300))],
            "rho": [model.rho],
            "jump_intensity": [math.log(max(jumps.intensity, 1e-300))],
            "jump_mean": [jumps.mean],
            "jump_volatility": [jumps.volatility],
        }
        own = [value for name in dict.fromkeys(self.names) for value in values.get(name, ())]
        return np.clip(np.append(own, self.clock.nearest(model)), *self.bounds)
