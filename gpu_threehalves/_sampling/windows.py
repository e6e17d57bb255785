"""For each law, the window that holds all but `accuracy` of it, and the frequencies needed there.

A heavy tail falls only as exp(-nu^2 t / 2), and a window that held it would need up to millions of terms. Such a law
gets a short window, and a quadrature rule for the rest: see `tail_terms` in kernels/bessel.cu.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._backends import Array, Backend, to_host
from .._backends.layout import DEBYE_RADIUS, TAIL_NODES
from .bessel import Argument, is_resolved, log_laplace, rough_moments

_GROUPS_PER_OCTAVE = 4  # of z. Laws within 19% of each other can share their tilts and lose next to nothing
_LADDER = 2.0 ** np.arange(-4, 14, 1 / 16)  # trial frequencies over the standard deviation, 4% apart
_TILT_STRIDE = 4  # every so many of those is a trial tilt, since a Chernoff bound is flat around its best
_NEAR_STEEPEST = 1 - 2.0 ** -np.arange(1, 10)  # more trial tilts: a heavy tail's best lies just short of the limit
_LAST_TERM = 8  # times the accuracy: the size of the transform where its terms, which are over k as well, may stop
_MOST_TERMS = 256  # beyond about this many, a tail costs less than the terms that it saves
_SHORT_TERMS = 95.5  # just under three blocks; in a shorter window the tail's integral would start to cancel
_KEPT_PLANS = 2**14  # a few megabytes, and enough for hundreds of models


class Window(NamedTuple):
    low: Array
    width: Array
    reach: Array  # where the law ends, in widths from `low`: 1, unless it has a tail
    frequency: Array  # beyond it, the terms, which fall as |phi| / k, add up to less than `accuracy`
    tail_rule: Array | None = None  # (law, nodes and then weights), with zeros for a law without a tail

    def select(self, laws: Any) -> "Window":
        return Window(*(None if column is None else column[laws] for column in self))


class _Plan(NamedTuple):
    """What laws with nearly the same z share."""

    lower_tilt: float
    upper_tilt: float
    ceiling: float
    frequency: float
    widest: float  # of the window; infinite unless a tail takes over there


_plans: dict[tuple[Backend, float, float, int], _Plan] = {}


def find(nu: float, z: Argument, accuracy: float) -> Window:
    """Each law gets its own Chernoff bounds, at the tilts that are best for its group."""
    backend, xp = z.backend, z.backend.xp
    group = xp.floor(z.log * (_GROUPS_PER_OCTAVE / math.log(2))).astype(np.int64)
    groups, member = xp.unique(group, return_inverse=True)
    plans = _plans_for(backend, nu, accuracy, to_host(groups).tolist())
    own = backend.upload(np.array(plans).T)[:, member]
    tilts, (ceiling, frequency, widest) = own[:2], own[2:]
    low, high = _chernoff(tilts, log_laplace(tilts, nu, z)[0], accuracy)
    low = xp.maximum(low, 0.0)
    span = xp.minimum(high, ceiling) - low
    if all(plan.widest == math.inf for plan in plans):
        return Window(low, span, xp.ones(low.shape), frequency)
    width = xp.where(widest < math.inf, widest, span)
    rules = backend.upload(np.array([_tail_rule(nu, plan.widest) for plan in plans]))
    return Window(low, width, xp.maximum(span / width, 1.0), frequency, rules[member])


def clear_cache() -> None:
    _plans.clear()


def _chernoff(tilt: Array, log_transform: Array, accuracy: float) -> Array:
    """A point with at most `accuracy` below it (tilt > 0) or above it (tilt < 0)."""
    return (math.log(accuracy) - log_transform) / tilt


def _plans_for(backend: Backend, nu: float, accuracy: float, groups: list[int]) -> list[_Plan]:
    known = {group: plan for group in groups if (plan := _plans.get((backend, nu, accuracy, group)))}
    if new := [group for group in groups if group not in known]:
        if len(_plans) > _KEPT_PLANS:
            clear_cache()
        for group, plan in zip(new, _make_plans(backend, nu, accuracy, np.array(new)), strict=True):
            known[group] = _plans[backend, nu, accuracy, group] = plan
    return [known[group] for group in groups]


def _make_plans(backend: Backend, nu: float, accuracy: float, groups: np.ndarray) -> list[_Plan]:
    """All trials of all groups go to the device at once. Arrays are (group, trial)."""
    log_z = groups * math.log(2) / _GROUPS_PER_OCTAVE
    if not all(is_resolved(nu, each) for each in log_z):
        raise ValueError(
            "the integrated variance over a step is too narrowly spread for float64: "
            "lengthen the shortest step in times, or use epsilon=0"
        )
    z = np.exp(log_z)[:, None]
    ladder = _LADDER / np.array([[rough_moments(nu, each)[1]] for each in log_z])
    # Past -nu^2 / 2 the order is imaginary and the transform no longer an expectation. Up to an order of
    # 0.6 z, the bound then misses less than exp(-z) of probability.
    steepest = (nu * nu + np.where(z >= DEBYE_RADIUS, 0.36 * z * z, 0.0)) / 2
    lower = ladder[:, ::_TILT_STRIDE]
    upper = -np.hstack([np.minimum(lower, steepest / 2), steepest * _NEAR_STEEPEST])

    # The frequency must do for both ends of the group, so its trials are made at each.
    trials = np.hstack([lower, upper, -1j * ladder, -1j * ladder])
    octave, part = np.divmod(groups[:, None], _GROUPS_PER_OCTAVE)
    at_far_end = np.arange(trials.shape[1]) >= trials.shape[1] - _LADDER.size
    argument = Argument.from_host(backend, 2.0 ** ((part + at_far_end) / _GROUPS_PER_OCTAVE), octave)
    logs = to_host(log_laplace(backend.upload(trials), nu, argument)[0])
    at_lower, at_upper, near_end, far_end = np.hsplit(logs, np.cumsum([lower.shape[1], upper.shape[1], _LADDER.size]))
    lows, highs = _chernoff(lower, at_lower, accuracy), _chernoff(upper, at_upper, accuracy)
    needed = np.count_nonzero(np.maximum(near_end, far_end) > math.log(_LAST_TERM * accuracy), axis=1)

    plans = []
    for g, value in enumerate(z.ravel().tolist()):
        ceiling, frequency = _tail_ceiling(nu, value, accuracy), ladder[g, needed[g]]
        terms = (min(highs[g].min(), ceiling) - max(lows[g].max(), 0.0)) * frequency / math.pi
        has_tail = terms > _MOST_TERMS and groups[g] < _GROUPS_PER_OCTAVE * math.log2(DEBYE_RADIUS)
        widest = _SHORT_TERMS * math.pi / frequency if has_tail else math.inf
        plans.append(_Plan(lower[g, lows[g].argmax()], upper[g, highs[g].argmin()], ceiling, frequency, widest))
    return plans


def _tail_ceiling(nu: float, z: float, accuracy: float) -> float:
    """An upper bound that knows the heavy tail's weight. It is far tighter than Chernoff's for z of 5 to 32.

    From |K_iy| <= K_0 in the spectral form of the Hartman-Watson law (Yor, 1980), T's density is at most
    K_0(z) / I_nu(z) * exp(pi^2 / (2 t) - nu^2 t / 2) / sqrt(2 pi t^3).
    """
    if not (0.01 < z < DEBYE_RADIUS and nu < DEBYE_RADIUS):
        return math.inf
    t = 2.0 ** np.arange(-5, 14, 1 / 8)
    log_weight = math.log(special.k0e(z) / special.ive(nu, z)) - 2 * z
    log_tail = log_weight + np.pi**2 / (2 * t) - nu * nu * t / 2 - np.log(nu * nu / 2 * np.sqrt(2 * np.pi * t**3))
    return float(np.min(t[log_tail < math.log(accuracy)], initial=math.inf))


def _tail_rule(nu: float, start: float) -> np.ndarray:
    """Nodes and weights in w for the tail from t = `start` on, good to 1e-15.

    It is the midpoint rule after a change of variable that spaces the nodes evenly below nu, where the integrand has
    poles at +-i nu; then geometrically, for the Gaussian factors of all later t; then evenly again, where the
    integrand oscillates. At the last, 11 / sqrt(start), the Gaussian factor is exp(-60).
    """
    if start == math.inf:
        return np.zeros(2 * TAIL_NODES)
    third = 11 / math.sqrt(start) / 3
    slope = min(nu / third, 1.0)
    spacing = math.asinh(math.sinh(3) / slope) / TAIL_NODES
    v = (np.arange(TAIL_NODES) + 0.5) * spacing
    inner = slope * np.sinh(v)
    return third * np.append(np.arcsinh(inner), spacing * slope * np.cosh(v) / np.hypot(1, inner))
