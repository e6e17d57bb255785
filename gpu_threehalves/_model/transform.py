"""The transform of the log price at one maturity (Carr and Sun, 2007), for many maturities and models at once."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._backends import CPU
from .dynamics import bessel_order, deterministic_path, log_poisson_mean
from .jumps import jumps_of, merton_exponent
from .parameters import Model
from .timeline import expected_jumps


class Slices(NamedTuple):
    """All that the law of S / forward depends on, with one entry in each array for each law."""

    nu: np.ndarray
    epsilon: np.ndarray  # 0 in all of them, or in none
    rho: np.ndarray
    log_y: np.ndarray  # see `log_poisson_mean`; with epsilon = 0, the log of the integrated variance
    jump_count: np.ndarray  # expected up to the maturity
    jump_mean: np.ndarray
    jump_volatility: np.ndarray

    @classmethod
    def of(cls, model: Model, maturities: ArrayLike) -> "Slices":
        years, jumps = np.atleast_1d(maturities), jumps_of(model)
        if model.epsilon:
            nu, log_y = bessel_order(model), log_poisson_mean(model, years)
        else:
            nu, log_y = 0.0, np.log(deterministic_path(model, model.v0, years).integral)
        count = expected_jumps(model, years)
        return cls.broadcast(nu, model.epsilon, model.rho, log_y, count, jumps.mean, jumps.volatility)

    @classmethod
    def broadcast(cls, *columns: ArrayLike) -> "Slices":
        table = np.empty((len(columns), *np.broadcast(*columns).shape))
        for number, column in enumerate(columns):
            table[number] = column
        return cls(*table.reshape(len(columns), -1))

    def select(self, index: Any) -> "Slices":
        return Slices(*(column[index] for column in self))

    def strip(self) -> tuple[np.ndarray, np.ndarray]:
        """The range of real s over which E[S^s] is finite. It ends at 1 if the stock is no martingale."""
        if not self.epsilon.any():
            return np.full(self.nu.shape, -np.inf), np.full(self.nu.shape, np.inf)
        # Its ends are the roots of constant + 2 slope s - curve s^2, the square of `root` in the formula.
        half = self.nu * self.epsilon / 2
        constant, slope, curve = half**2, 0.5 - half * self.rho, (1 - self.rho) * (1 + self.rho)
        far = np.abs(slope) + np.sqrt(slope**2 + constant * curve)
        with np.errstate(divide="ignore", invalid="ignore"):
            distant, near = np.where(curve > 0, far / curve, np.inf), constant / far
        low, high = np.where(slope > 0, -near, -distant), np.where(slope > 0, distant, near)
        return low, np.where(half >= self.rho, high, 1.0)

    def diffusion(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """E[(S / forward)^s] without the jumps, as exp(first) * second. `s` has a row for each law."""
        log_size, real, imaginary = self.diffusion_in_parts(np.array([s.real, s.imag]), np.arange(len(s)))
        return log_size, real + 1j * imaginary

    def diffusion_in_parts(self, s: np.ndarray, law: np.ndarray) -> np.ndarray:
        """The same in real arrays: from the two parts of s to the log of the size and the two parts of the rest.

        `s` is (part, row, column). `law` gives each row's law, and rises.
        """
        if not self.epsilon.any():
            exponent = (s[0] + 1j * s[1]) * (s[0] - 1 + 1j * s[1]) * (np.exp(self.log_y)[law, None] / 2)
            return np.array([exponent.real, np.cos(exponent.imag), np.sin(exponent.imag)])
        laws = CPU.records("Diffusion", nu=self.nu, epsilon=self.epsilon, rho=self.rho, log_y=self.log_y)
        out, first = np.empty((3, *s.shape[1:])), s.shape[2] * law.searchsorted(np.arange(len(laws) + 1))
        CPU.launch("diffusion_moments", n=len(laws), first_value=first, laws=laws, s=CPU.upload(s), out=out)
        return out

    def jump_exponent(self, s: np.ndarray) -> np.ndarray:
        return merton_exponent(self.jump_count[:, None], self.jump_mean[:, None], self.jump_volatility[:, None], s)


def moment(model: Model, years: float, s: np.ndarray) -> np.ndarray:
    """E[(S / forward)^s], for a flat array of complex s within the strip."""
    slices = Slices.of(model, years)
    log_size, value = slices.diffusion(s[None, :])
    return (value * np.exp(log_size + slices.jump_exponent(s[None, :])))[0]


class LawsAhead(NamedTuple):
    """The laws of S / forward from any later state. All that varies is one coordinate, and the number of jumps to come.

    The coordinate is log y, or with epsilon = 0 minus the log of the integrated variance.
    """

    nu: float
    epsilon: float
    rho: float
    jump_mean: float
    jump_volatility: float

    @classmethod
    def of(cls, model: Model) -> "LawsAhead":
        jumps = jumps_of(model)
        nu = bessel_order(model) if model.epsilon else 0.0
        return cls(nu, model.epsilon, model.rho, jumps.mean, jumps.volatility)

    def without_jumps(self) -> "LawsAhead":
        return self._replace(jump_mean=0.0, jump_volatility=0.0)

    @staticmethod
    def coordinate(model: Model, years: np.ndarray, start: np.ndarray) -> np.ndarray:
        """The transform's coordinate for `years` from `start`, where the variance is 1."""
        if model.epsilon:
            return log_poisson_mean(model, years, start) + np.log(model.v0)
        variance = deterministic_path(model, model.v0, start).variance
        return -np.log(deterministic_path(model, variance, years, start).integral)

    @property
    def power(self) -> float:
        """The coordinate falls by this times log V."""
        return float(self.epsilon > 0)

    @property
    def order(self) -> float:
        """The order that makes the integrated variance about log(1 + order exp(-coordinate)) / pull."""
        return self.nu if self.epsilon else 1e-9  # so small that the logarithm is linear

    @property
    def pull(self) -> float:
        return self.nu * self.epsilon**2 / 2 if self.epsilon else self.order

    def slices(self, coordinate: np.ndarray, jump_count: float) -> Slices:
        log_y = coordinate if self.epsilon else -coordinate
        return Slices.broadcast(
            self.nu, self.epsilon, self.rho, log_y, jump_count, self.jump_mean, self.jump_volatility
        )
