"""The transform of the scaled integral T = epsilon^2 I / 4, given both ends of a step:

E[exp(-s T)] = I_mu(z) / I_nu(z),    mu^2 = nu^2 + 2 s.
"""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from .._backends import Array, Backend

LARGEST_LOG_Z = 200.0  # the cube of a larger z would be near overflow; a law is too narrow to resolve long before
_COMPLEX_STEP = 1e-10  # of the reach; its square is lost in rounding
_ROUNDINGS = 4e-15  # T is found to some tens of units in its last place
_COARSEST_U_ERROR = 1e-2  # a law whose rounding is worse than this has no quantiles to speak of


@dataclasses.dataclass(frozen=True)
class BesselArgument:
    """The argument z of many Bessel ratios, as mantissa * 2^octave.

    z itself underflows on long steps, and log z loses digits on short ones.
    """

    backend: Backend
    mantissa: Array
    octave: Array

    @classmethod
    def from_host(cls, backend: Backend, mantissa: np.ndarray, octave: np.ndarray | int) -> "BesselArgument":
        octaves = np.broadcast_to(octave, mantissa.shape).astype(np.int64)
        return cls(backend, backend.upload(mantissa), backend.upload(octaves))

    def __getitem__(self, index: Any) -> "BesselArgument":
        return BesselArgument(self.backend, self.mantissa[index], self.octave[index])

    @property
    def value(self) -> Array:
        return self.backend.xp.ldexp(self.mantissa, self.octave.astype(np.int32))

    @property
    def log(self) -> Array:
        return self.backend.xp.log(self.mantissa) + self.octave * math.log(2)


def log_ratio(mu: Array, gap: Array, nu: Array | float, z: BesselArgument) -> tuple[Array, Array]:
    """The real and imaginary parts of log(I_mu(z) / I_nu(z)), with gap = mu^2 - nu^2. Arguments broadcast."""
    backend, xp = z.backend, z.backend.xp
    shape = np.broadcast_shapes(mu.shape, getattr(nu, "shape", ()), z.mantissa.shape)
    inputs = xp.empty((7, *shape))
    for row, values in enumerate([mu.real, mu.imag, gap.real, gap.imag, nu, z.value, z.log]):
        inputs[row] = values
    out = xp.empty((2, *shape))
    backend.launch(
        "log_bessel_ratio",
        n=math.prod(shape),
        mu=inputs[0:2],
        gap=inputs[2:4],
        nu=inputs[4:5],
        z=inputs[5:6],
        log_z=inputs[6:7],
        out=out,
    )
    return out[0], out[1]


def log_laplace(s: Array, nu: float, z: BesselArgument) -> tuple[Array, Array]:
    """Work out log E[exp(-s T)], as real and imaginary parts. `s` broadcasts with z."""
    gap = 2 * s.astype(np.complex128)
    return log_ratio(z.backend.xp.sqrt(nu * nu + gap), gap, nu, z)


def _slope_weights(points: np.ndarray) -> np.ndarray:
    """Find the weights that turn a function's values at these points of [0, 1] into its interpolant's slope at 0."""
    to_chebyshev = np.linalg.inv(chebyshev.chebvander(2 * points - 1, points.size - 1))
    return 2 * chebyshev.chebval(-1, chebyshev.chebder(to_chebyshev))


_TILTS = (1 + chebyshev.chebpts2(13)) / 2  # each point gains most of a digit, this far from a singularity
_SLOPE_WEIGHTS = _slope_weights(_TILTS)


def moments(nu: float, z: BesselArgument) -> tuple[Array, Array]:
    """The mean and variance of T.

    A complex step (Squire and Trapp, 1998) gives the mean under each tilt exp(-s T) without cancellation. The variance
    is minus its slope at s = 0, from tilts within half the distance to the transform's nearest singularity. The one at
    s = -nu^2 / 2 has weight exp(-2 z), and stops mattering at z = 20.
    """
    xp, value = z.backend.xp, z.value
    reach = (nu * nu + xp.where(value > 20, value * value, 0.0)) / 4
    tilts = [reach * complex(tilt, _COMPLEX_STEP) for tilt in _TILTS.tolist()]
    tilted = [-log_laplace(s, nu, z)[1] / (_COMPLEX_STEP * reach) for s in tilts]
    slope = sum(weight * (mean - tilted[0]) for weight, mean in zip(_SLOPE_WEIGHTS.tolist(), tilted, strict=True))
    return tilted[0], -slope / reach


def typical_integral(nu: float, log_z: Any) -> Any:
    """Work out T0 = asinh(nu / z) / nu, which is the leading term of T's mean."""
    log_ratio = math.log(nu) - log_z
    return (np.arcsinh(np.exp(np.minimum(log_ratio, 30.0))) + np.maximum(log_ratio - 30.0, 0.0)) / nu  # then a log


def rough_moments(nu: float, log_z: Any) -> tuple[Any, Any]:
    """T's mean and standard deviation, to within a small factor."""
    mean = typical_integral(nu, log_z)
    return mean, np.sqrt(mean / (nu * nu + 3 * np.exp(2 * log_z)))


def rounding_floor(nu: float, log_z: float) -> float:
    """The u-error that float64 allows."""
    mean, deviation = rough_moments(nu, log_z)
    return _ROUNDINGS * mean / deviation


def is_resolved(nu: float, log_z: float) -> bool:
    """Whether the law is wide enough for float64 to tell its quantiles apart."""
    return log_z <= LARGEST_LOG_Z and rounding_floor(nu, log_z) <= _COARSEST_U_ERROR
