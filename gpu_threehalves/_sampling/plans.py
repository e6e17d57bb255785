"""What the laws of step 2 share when their z is nearly the same, worked out once on the host.

A heavy tail falls only as exp(-nu^2 t / 2), and a window that held it would need up to millions of terms. Such a law
gets a short window, and a quadrature rule for the rest: see `tail_terms` in kernels/bessel.cu.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from .._backends import Array, Backend, to_host
from .._backends.layout import BRACKETS, DEBYE_RADIUS, TAIL_NODES, TERM_BLOCK
from .bessel import BesselArgument, is_resolved, log_laplace, rough_moments

_GROUPS_PER_OCTAVE = 4  # of z. Laws within 19% of each other can share their tilts and lose next to nothing
GROUP_WIDTH = math.log(2) / _GROUPS_PER_OCTAVE  # in log z
_TRIALS = 2.0 ** np.arange(-4, 14, 1 / 16)  # trial frequencies over the standard deviation, 4% apart
_TILT_STRIDE = 4  # every so many of those is a trial tilt, since a Chernoff bound is flat around its best
_NEAR_STEEPEST = 1 - 2.0 ** -np.arange(1, 10)  # more trial tilts: a heavy tail's best lies just short of the limit
_LAST_TERM = 8  # times the accuracy: the size of the transform where its terms, which are over k as well, may stop
_MOST_TERMS = 256  # beyond about this many, a tail costs less than the terms that it saves
_SHORT_TERMS = 96  # beside a tail; in a shorter window the tail's integral would start to cancel
_KEPT_PLANS = 2**14  # a few megabytes, and enough for hundreds of models
# Where a law's CDF is tabulated, in widths of its window. The points lie closer on the left, where a skewed law has its
# body. A law with a tail has 20 steps in its window, and the rest evenly over the logarithm of the tail.
_IN_WINDOW = 20
_WINDOW_POINTS = np.minimum(np.arange(BRACKETS) / [[BRACKETS - 1], [_IN_WINDOW]], 1.0) ** 2  # without a tail, and with
_TAIL_POWERS = np.maximum(np.arange(BRACKETS) - _IN_WINDOW, 0) / (BRACKETS - 1 - _IN_WINDOW)


class _Plan(NamedTuple):
    """The plan of one group of laws. Its first fields are those of kernels/laws.cuh."""

    log_z: float
    lower_tilt: float
    upper_tilt: float
    ceiling: float  # a bound on the upper end of the window
    terms: int
    width: float  # of the window, if a tail takes over there; otherwise 0
    reach: float  # where the laws end, in widths of the window: 1, unless they have a tail
    frequency: float  # beyond it, the terms, which fall as |phi| / k, add up to less than the accuracy


class Plans:
    """The plans of several groups, on a backend. Arrays have a row for each plan."""

    def __init__(self, backend: Backend, nu: float, plans: list[_Plan]) -> None:
        fields = dict(zip(_Plan._fields, np.array(plans).T, strict=True))
        reach, has_tail = fields.pop("reach"), fields["width"] > 0
        self.backend, self.most_terms, self.has_tails = backend, int(fields["terms"].max()), bool(has_tail.any())
        self.reach, self.frequency = backend.upload(reach), backend.upload(fields.pop("frequency"))
        self.records = backend.records("Plan", **fields)

        nodes, weights = np.stack([_tail_rule(nu, plan.width) for plan in plans], axis=1)
        decay = (nu * nu + nodes**2) / 2
        rates = decay * fields["width"][:, None]
        factors = weights * nodes / (np.pi * decay * np.expm1(-2 * np.where(rates > 0, rates, 1.0)))
        self.tail_nodes, self.tail_rates, self.tail_factors = map(backend.upload, (nodes, rates, factors))

        grid = _WINDOW_POINTS[has_tail.astype(int)] * reach[:, None] ** _TAIL_POWERS
        self.grid = backend.upload(grid)
        self.brackets = backend.record(
            "Brackets",
            points=backend.upload(_WINDOW_POINTS),
            sines=_sines(backend, self.most_terms),
            rows=self.most_terms,
            folds=_folds(backend, rates, grid) if self.has_tails else None,
        )


@functools.lru_cache(maxsize=32)
def _sines(backend: Backend, terms: int) -> Array:
    """sin(k pi x) at the tabulated points, as (without or with a tail, k, point)."""
    k, x = np.arange(1, terms + 1)[:, None], _WINDOW_POINTS[:, None, :]
    return backend.upload(np.sin(np.pi * (k * x % 2)) * (x < 1))


def _folds(backend: Backend, rates: np.ndarray, grid: np.ndarray) -> Array:
    """What each exponential of a tail adds to the CDF at the tabulated points, as (plan, exponential, point)."""
    rate, x = rates[:, :, None], grid[:, None, :]
    return backend.upload(np.exp(-rate * (1 + x)) - np.exp(-rate * np.abs(1 - x)))


_plans: dict[tuple[Backend, float, float, int], _Plan] = {}


@functools.lru_cache(maxsize=16)
def plans_for(backend: Backend, nu: float, accuracy: float, groups: tuple[int, ...]) -> Plans:
    known = {group: plan for group in groups if (plan := _plans.get((backend, nu, accuracy, group)))}
    if new := [group for group in groups if group not in known]:
        if len(_plans) > _KEPT_PLANS:
            _plans.clear()
        for group, plan in zip(new, _make_plans(backend, nu, accuracy, np.array(new)), strict=True):
            known[group] = _plans[backend, nu, accuracy, group] = plan
    return Plans(backend, nu, [known[group] for group in groups])


def clear_cache() -> None:
    _plans.clear()
    plans_for.cache_clear()


def _make_plans(backend: Backend, nu: float, accuracy: float, groups: np.ndarray) -> list[_Plan]:
    """Try many tilts and frequencies at both ends of each group, all in one launch. Arrays are (end, group, trial)."""
    log_z = groups * GROUP_WIDTH
    if not all(is_resolved(nu, start) for start in log_z):
        raise ValueError(
            "the integrated variance over a step is too narrowly spread for float64: "
            "lengthen the shortest step in times, or use epsilon=0"
        )
    z = np.exp(log_z)[:, None]
    frequencies = _TRIALS / rough_moments(nu, log_z)[1][:, None]
    # Past -nu^2 / 2 the order is imaginary and the transform no longer an expectation. Up to an order of
    # 0.6 z, the bound then misses less than exp(-z) of probability.
    steepest = (nu * nu + np.where(z >= DEBYE_RADIUS, 0.36 * z * z, 0.0)) / 2
    lower = frequencies[:, ::_TILT_STRIDE]
    upper = -np.hstack([np.minimum(lower, steepest / 2), steepest * _NEAR_STEEPEST])
    octave, part = np.divmod(np.array([groups, groups + 1])[..., None], _GROUPS_PER_OCTAVE)
    ends = BesselArgument.from_host(backend, 2.0 ** (part / _GROUPS_PER_OCTAVE), octave)
    logs = to_host(log_laplace(backend.upload(np.hstack([lower, upper, -1j * frequencies])), nu, ends)[0])
    at_lower, at_upper, sizes = np.split(logs, np.cumsum([lower.shape[1], upper.shape[1]]), axis=2)
    lows, highs = (math.log(accuracy) - at_lower) / lower, (math.log(accuracy) - at_upper) / upper
    needed = np.count_nonzero(sizes > math.log(_LAST_TERM * accuracy), axis=2)

    plans = []
    for g, start in enumerate(log_z.tolist()):
        best_lower, best_upper = lows[0, g].argmax(), highs[0, g].argmin()
        ceiling, frequency = _tail_ceiling(nu, math.exp(start), accuracy), frequencies[g, needed[:, g]]
        high = np.minimum(highs[:, g, best_upper], ceiling)
        terms = float(((high - np.maximum(lows[:, g, best_lower], 0.0)) * frequency).max()) / math.pi
        width, reach = 0.0, 1.0
        if terms > _MOST_TERMS and groups[g] < _GROUPS_PER_OCTAVE * math.log2(DEBYE_RADIUS):
            terms, width = _SHORT_TERMS, _SHORT_TERMS * math.pi / frequency.max()
            reach = high.max() / width
        count = TERM_BLOCK * math.ceil(terms / TERM_BLOCK)
        tilts = lower[g, best_lower], upper[g, best_upper]
        plans.append(_Plan(start, *tilts, ceiling, count, width, reach, frequency.max()))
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
    """Make the quadrature rule in w for a tail from t = `start` on, as (nodes and weights, node). It is good to 1e-15.

    It is the midpoint rule after a change of variable that spaces the nodes evenly below nu, where the integrand has
    poles at +-i nu; then geometrically, for the Gaussian factors of all later t; then evenly again, where the integrand
    oscillates. At the last, 11 / sqrt(start), the Gaussian factor is exp(-60). A `start` of 0 stands for no tail.
    """
    if not start:
        return np.zeros((2, TAIL_NODES))
    third = 11 / math.sqrt(start) / 3
    slope = min(nu / third, 1.0)
    spacing = math.asinh(math.sinh(3) / slope) / TAIL_NODES
    v = (np.arange(TAIL_NODES) + 0.5) * spacing
    inner = slope * np.sinh(v)
    return third * np.array([np.arcsinh(inner), spacing * slope * np.cosh(v) / np.hypot(1, inner)])
