"""A price that is lognormal on each path, given what the path has revealed."""

import dataclasses
from typing import NamedTuple

import numpy as np

from .._backends import Array, Backend


class Limit(NamedTuple):
    """A bound on log(Y / spot) for each path: values + shift."""

    values: Array
    shift: float


@dataclasses.dataclass(frozen=True)
class Lognormal:
    """Y, with mean spot * exp(log_forward) and this log variance. With no variance, Y is known.

    Claims come back as (strike, path). `side` is 1 for a call and -1 for a put, for all strikes or for each.
    With a `floor` or a `ceiling`, claims pay only between them.
    """

    backend: Backend
    spot: float
    log_forward: Array
    variance: Array | None = None
    floor: Limit | None = None
    ceiling: Limit | None = None

    def between(self, floor: Limit | None = None, ceiling: Limit | None = None) -> "Lognormal":
        return dataclasses.replace(self, floor=floor, ceiling=ceiling)

    def raised(self, power: float, factor: float) -> "Lognormal":
        """factor spot (Y / spot)^power."""
        if self.variance is None:
            return Lognormal(self.backend, factor * self.spot, power * self.log_forward)
        log_forward = power * self.log_forward + power * (power - 1) / 2 * self.variance
        return Lognormal(self.backend, factor * self.spot, log_forward, power**2 * self.variance)

    def powers(self, frequency: float) -> Array:
        """Rows of E[y], E[sqrt y] and Re E[y^(1/2 + i frequency)], for y = Y / spot."""
        out = self.backend.aligned(3, self.log_forward.size)
        self._launch("powers", frequency=frequency, out=out)
        return out

    def option(self, strike: np.ndarray, side: float | np.ndarray, units: float = 1.0) -> Array:
        """units E[(side (Y - strike))+]."""
        return self.claims(strike, side, asset=units * side, cash=-units * side * strike)

    def claims(self, strike: np.ndarray, side: float | np.ndarray, asset: Array, cash: Array) -> Array:
        """The expectation of asset Y + cash, paid where side Y > side strike."""
        backend, limits = self.backend, {"floor_shift": 0.0, "ceiling_shift": 0.0}
        if self.floor is not None:
            limits |= {"floor": self.floor.values, "floor_shift": self.floor.shift}
        if self.ceiling is not None:
            limits |= {"ceiling": self.ceiling.values, "ceiling_shift": self.ceiling.shift}
        corridor = backend.record("Corridor", **limits)
        log_strike = np.log(np.maximum(strike / self.spot, 1e-300))
        claims = backend.records("Claim", log_strike=log_strike, side=side, asset=asset * self.spot, cash=cash)
        out = backend.aligned(strike.size, self.log_forward.size)
        self._launch("black", corridor=corridor, n_claims=strike.size, claims=claims, out=out)
        return out

    def _launch(self, kernel: str, **arguments: Array) -> None:
        law = self.backend.record("Lognormal", log_forward=self.log_forward, variance=self.variance)
        self.backend.launch(kernel, n=self.log_forward.size, law=law, **arguments)
