"""A price that is lognormal on each path, given what the path has revealed."""

import dataclasses

import numpy as np

from .._backends import Array, Backend


@dataclasses.dataclass(frozen=True)
class Lognormal:
    """Y, with mean spot * exp(log_forward) and log variance share * variance. With no variance, Y is known.

    Claims come back as (strike, path). `side` is 1 for a call and -1 for a put, for all strikes or for each.
    """

    backend: Backend
    spot: float
    log_forward: Array
    variance: Array | None = None
    share: float = 0.0

    def growth(self) -> Array:
        """E[Y] / spot."""
        return self.backend.xp.exp(self.log_forward)

    def powers(self, frequency: float) -> Array:
        """Rows of E[y], E[sqrt y] and Re E[y^(1/2 + i frequency)], for y = Y / spot."""
        out = self.backend.aligned(3, self.log_forward.size)
        self._launch("powers", frequency=frequency, out=out)
        return out

    def option(self, strike: np.ndarray, side: float | np.ndarray, bound: Array | None = None) -> Array:
        """E[(side (Y - strike))+], counting only log(Y / spot) above a call's bound or below a put's."""
        return self._claims(strike, side, side * self.spot, -side * strike, bound)

    def digital(self, strike: np.ndarray, side: float | np.ndarray) -> Array:
        return self._claims(strike, side, 0.0, 1.0, None)

    def _claims(self, strike: np.ndarray, side: Array, asset: Array, cash: Array, bound: Array | None) -> Array:
        claims = np.empty((strike.size, 4))
        for column, values in enumerate([np.log(np.maximum(strike / self.spot, 1e-300)), side, asset, cash]):
            claims[:, column] = values
        out = self.backend.aligned(strike.size, self.log_forward.size)
        self._launch("black", bound=bound, n_claims=strike.size, claims=self.backend.upload(claims), out=out)
        return out

    def _launch(self, kernel: str, **arguments: Array) -> None:
        law = {"log_forward": self.log_forward, "variance": self.variance, "share": self.share}
        self.backend.launch(kernel, n=self.log_forward.size, **law, **arguments)
