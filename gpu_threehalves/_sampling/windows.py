"""For each law, the window that holds all but `accuracy` of it, and the frequencies needed there."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from .._backends import Array, Backend, to_host
from .._backends.layout import DEBYE_RADIUS
from .bessel import Argument, log_laplace, rough_moments, rounding_floor

_GROUPS_PER_OCTAVE = 4


class Window(NamedTuple):
    low: Array
    width: Array
    frequency: Array  # beyond it, the terms, which fall as |phi| / k, add up to less than `accuracy`


class _Plan(NamedTuple):
    """What laws with nearly the same z share."""

    lower_tilt: float
    upper_tilt: float
    ceiling: float
    frequency: float


def find(nu: float, z: Argument, accuracy: float) -> Window:
    """Each law gets its own Chernoff bounds, at the tilts that are best for its group."""
    backend, xp = z.backend, z.backend.xp
    group = xp.floor(z.log * (_GROUPS_PER_OCTAVE / math.log(2))).astype(np.int64)
    groups, member = xp.unique(group, return_inverse=True)
    plans = [_plan(backend, nu, accuracy, g) for g in to_host(groups).tolist()]
    lower_tilt, upper_tilt, ceiling, frequency = backend.upload(np.array(plans).T)[:, member]
    low = xp.maximum(_chernoff(lower_tilt, nu, z, accuracy), 0.0)
    high = xp.minimum(_chernoff(upper_tilt, nu, z, accuracy), ceiling)
    return Window(low, high - low, frequency)


def _chernoff(tilt: Array, nu: float, z: Argument, accuracy: float) -> Array:
    """A point with at most `accuracy` below it (tilt > 0) or above it (tilt < 0)."""
    return (math.log(accuracy) - log_laplace(tilt, nu, z)[0]) / tilt


@functools.lru_cache(maxsize=2**14)
def _plan(backend: Backend, nu: float, accuracy: float, group: int) -> _Plan:
    octave, part = divmod(group, _GROUPS_PER_OCTAVE)
    log_z = group * math.log(2) / _GROUPS_PER_OCTAVE
    if log_z > 200 or rounding_floor(nu, log_z) > 1e-2:
        raise ValueError(
            "the integrated variance over a step is too narrowly spread for float64: "
            "lengthen the shortest step in times, or use epsilon=0"
        )
    ends = Argument.from_host(backend, 2.0 ** ((part + np.array([[0.0], [1.0]])) / _GROUPS_PER_OCTAVE), octave)
    ladder = 2.0 ** np.arange(-4, 14, 1 / 16) / rough_moments(nu, log_z)[1]

    def best(tilts: np.ndarray) -> float:
        bounds = to_host(_chernoff(backend.upload(tilts), nu, ends[0], accuracy))
        return float(tilts[np.argmax(np.sign(tilts) * bounds)])

    # Past -nu^2 / 2 the order is imaginary and the transform no longer an expectation. Up to an order of
    # 0.6 z, the bound then misses less than exp(-z) of probability.
    z = math.exp(log_z)
    steepest = (nu * nu + (0.36 * z * z if z >= DEBYE_RADIUS else 0.0)) / 2
    upper_tilts = np.append(ladder[ladder < steepest / 2][::4], steepest * (1 - 2.0 ** -np.arange(1, 10)))
    large = to_host(log_laplace(backend.upload(-1j * ladder), nu, ends)[0]).max(axis=0) > math.log(8 * accuracy)
    frequency = float(ladder[np.count_nonzero(large)])
    return _Plan(best(ladder[::4]), best(-upper_tilts), _tail_ceiling(nu, z, accuracy), frequency)


def _tail_ceiling(nu: float, z: float, accuracy: float) -> float:
    """An upper bound that knows the heavy tail's weight. It is far tighter than Chernoff's for z of 5 to 32.

    From |K_iy| <= K_0 in the spectral form of the Hartman-Watson law, T's density is at most
    K_0(z) / I_nu(z) * exp(pi^2 / (2 t) - nu^2 t / 2) / sqrt(2 pi t^3).
    """
    if not (0.01 < z < DEBYE_RADIUS and nu < DEBYE_RADIUS):
        return math.inf
    t = 2.0 ** np.arange(-5, 8, 1 / 8)
    log_weight = math.log(special.k0e(z) / special.ive(nu, z)) - 2 * z
    log_tail = log_weight + np.pi**2 / (2 * t) - nu * nu * t / 2 - np.log(nu * nu / 2 * np.sqrt(2 * np.pi * t**3))
    return float(np.min(t[log_tail < math.log(accuracy)], initial=math.inf))
