"""Slow reference values in mpmath, from the definitions. It shares no code with what it checks."""

import functools
from typing import Any

import mpmath

_mp = mpmath.mp.clone()
_mp.dps = 50  # second differences lose 22 of these


def _log_bessel(order: Any, z: Any) -> Any:
    w = _mp.sqrt(order**2 + z**2)
    if z < 200 or abs(w) < 500:
        return _mp.log(_mp.besseli(order, z))
    # Where the series no longer converges in good time: Schlaefli's integral, through its saddle point.
    # That is nearly a Gaussian, and is summed to 18 standard deviations in steps of 0.4.
    step = 0.4 / _mp.sqrt(abs(w))
    angles = [k * step for k in range(-45, 46)]
    total = _mp.fsum(_mp.exp(w * (_mp.cos(t) - 1) + 1j * order * (t - _mp.sin(t))) for t in angles)
    return w - order * _mp.asinh(order / z) + _mp.log(total * step / (2 * _mp.pi))


def bessel_ratio(order: complex, base_order: float, z: float) -> complex:
    return complex(_mp.exp(_log_bessel(_mp.mpc(order), _mp.mpf(z)) - _log_bessel(_mp.mpf(base_order), _mp.mpf(z))))


class ConditionalLaw:
    """The integral of the variance over a step, given both ends."""

    def __init__(self, model: Any, v_start: float, v_end: float, dt: float) -> None:
        kappa, theta, self._square = _mp.mpf(model.kappa), _mp.mpf(model.theta), _mp.mpf(model.epsilon) ** 2
        self._nu = 1 + 2 * kappa / self._square
        self._z = (
            2 * kappa * theta / (self._square * _mp.sqrt(_mp.mpf(v_start) * v_end) * _mp.sinh(kappa * theta * dt / 2))
        )
        self._log_base = _log_bessel(self._nu, self._z)

    def _log_transform(self, a: Any) -> Any:
        return _log_bessel(_mp.sqrt(self._nu**2 + 8 * a / self._square), self._z) - self._log_base

    @functools.cached_property
    def moments(self) -> tuple[float, float]:
        """The mean and the variance, by differences with a step that 50 digits can bear."""
        h = self._square * (self._nu**2 + self._z**1.5) * _mp.mpf(10) ** -11
        once, twice = (self._log_transform(k * h).real for k in (1, 2))
        return float((twice - 4 * once) / (2 * h)), float((twice - 2 * once) / h**2)

    def cdf(self, x: float) -> float:
        """The Bromwich integral by the trapezoidal rule, to about 1e-14 (Abate and Whitt, 1995).

        The rule adds copies of the CDF a period apart. Damping by exp(-33) kills those on the right; on the left there
        is nothing, since the period reaches below zero or 16 standard deviations down.
        """
        mean, variance = self.moments
        period = _mp.mpf(min(2 * x, max(x - mean, 0.0) + 16 * variance**0.5))
        damping, total, size, k = 33 / period, _mp.mpf(0), 1.0, 0
        while size > 1e-16:
            a = damping + 2j * _mp.pi * k / period
            term = 2 / period * _mp.exp(self._log_transform(a) + a * x) / a
            total, size, k = total + term.real / (1 if k else 2), abs(term), k + 1
        return float(total)
