"""Step 2 on its own: the public face of the conditional law and of the Bessel ratio."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._backends import Array, Backend, to_host
from .._backends.engine import Engine, backends_of, checked_engine
from .._backends.layout import NORMAL_LIMIT
from .._common import checks as check
from .._model import VARIANCE_RANGE, Model, bessel_order, check_horizon, transition
from . import grid
from .bessel import BesselArgument, log_laplace, log_ratio, moments
from .direct import DirectLaw, fourier_law
from .table import table_of


def _first_backend(engine: Engine) -> Backend:
    return backends_of(engine)[0]


def _exponential(parts: tuple[Array, Array]) -> np.ndarray:
    return np.exp(to_host(parts[0]) + 1j * to_host(parts[1]))


def bessel_ratio(order: ArrayLike, base_order: ArrayLike, z: ArrayLike, *, engine: Engine | None = None) -> Any:
    """I_order(z) / I_base_order(z), for the modified Bessel function I. The arrays broadcast.

    order: it may be complex, with |arg order| <= pi / 4; the result is complex if it is.
    base_order: real, and not negative.
    z: positive.
    engine: an `Engine`, which says where it is worked out.

    >>> round(th.bessel_ratio(1.5, 0.5, 2.0), 6)  # coth 2 - 1 / 2
    0.537315
    """
    mu = check.complex_array("order", order)
    nu, x = check.array("base_order", base_order, 0.0, 1e15), check.array("z", z, 1e-60, 1e60)
    if (np.abs(mu.imag) > mu.real * (1 + 1e-12)).any() or (np.abs(mu) > 1e60).any():
        raise ValueError("order is outside the supported sector: it needs |imaginary part| <= real part <= 1e60")
    shape = check.broadcast_shape(order=mu, base_order=nu, z=x)
    mu, nu, x = (np.broadcast_to(a, shape).ravel() for a in (mu, nu, x))
    backend = _first_backend(checked_engine(engine))
    with backend.activate(), np.errstate(over="ignore", invalid="ignore"):
        gap, argument = backend.upload((mu - nu) * (mu + nu)), BesselArgument.from_host(backend, x, 0)
        ratio = _exponential(log_ratio(backend.upload(mu), gap, backend.upload(nu), argument))
    if not np.isfinite(ratio).all():
        raise ValueError("the ratio overflows float64: bring order closer to base_order, or raise z")
    return check.plain((ratio if np.iscomplexobj(order) else ratio.real).reshape(shape))


@dataclasses.dataclass(frozen=True, eq=False)
class IntegratedVariance:
    """The law of the integral of V over a step of length `dt`, given V at both ends.

    model: a `Model`. Jumps play no part, and with epsilon = 0 the law is a single point.
    v_start, v_end: the variance at the two ends.
    dt, start: the step's length and its start, in years. It uses that stretch of a theta curve.
    engine: an `Engine`, whose method and tolerance apply.

    The arrays broadcast with each other and with the argument of each method. Results are NumPy arrays, or plain
    numbers for scalar input.

    >>> law = th.IntegratedVariance(model, v_start=0.06, v_end=0.08, dt=0.5)
    >>> round(law.cdf(law.ppf(0.3)), 6)
    0.3
    """

    model: Model
    v_start: ArrayLike
    v_end: ArrayLike
    dt: ArrayLike
    engine: Engine | None = dataclasses.field(default=None, kw_only=True)
    start: ArrayLike = dataclasses.field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        check.instance("model", self.model, Model)
        ends = {name: check.array(name, getattr(self, name), *VARIANCE_RANGE) for name in ("v_start", "v_end")}
        dt = check.array("dt", self.dt, check.MIN_STEP, check.MAX_TIME)
        start = check.array("start", self.start, 0.0, check.MAX_TIME)
        check.broadcast_shape(**ends, dt=dt, start=start)
        check_horizon(self.model, "dt", float((start + dt).max(initial=0.0)))
        check.store(self, **{name: check.plain(a) for name, a in {**ends, "dt": dt, "start": start}.items()})
        _first_backend(checked_engine(self.engine))

    def cf(self, u: ArrayLike) -> Any:
        """The characteristic function E[exp(i u I)], for real u."""
        frequency = check.array("u", u, -1e50, 1e50)

        def transform(z: BesselArgument, points: np.ndarray) -> np.ndarray:
            return _exponential(log_laplace(z.backend.upload(-1j * self._unit * points), self._nu, z[:, None]))

        return self._evaluate("u", frequency, transform, lambda point: np.exp(1j * frequency * point))

    def cdf(self, x: ArrayLike) -> Any:
        """P(I <= x), to within the engine's tolerance."""
        level = check.array("x", x, finite=False)

        def probability(z: BesselArgument, points: np.ndarray) -> np.ndarray:
            return to_host(self._law.cdf(z, z.backend.upload(np.clip(points, 0.0, 1e100) / self._unit)))

        return self._evaluate("x", level, probability, lambda point: 1.0 * (level >= point))

    def ppf(self, q: ArrayLike) -> Any:
        """The quantile, by the engine's method: |cdf(ppf(q)) - q| is within its tolerance.

        It is finite and positive for every q inside (0, 1), 0 at q = 0 and infinite at q = 1.
        """
        u = check.array("q", q, 0.0, 1.0)
        return self._evaluate("q", u, self._quantiles, lambda point: point + np.zeros(u.shape))

    def mean(self) -> Any:
        """The mean of I."""
        return self._moment(1, lambda point: point)

    def var(self) -> Any:
        """The variance of I."""
        return self._moment(2, np.zeros_like)

    @property
    def _nu(self) -> float:
        return bessel_order(self.model)

    @property
    def _unit(self) -> float:
        """The factor that turns the scaled integral T into I."""
        return 4 / self.model.epsilon**2

    @property
    def _law(self) -> DirectLaw:
        engine = checked_engine(self.engine)
        return fourier_law(engine.method, self._nu, engine.tolerance)

    def _quantiles(self, z: BesselArgument, u: np.ndarray) -> np.ndarray:
        engine, backend = checked_engine(self.engine), z.backend
        if engine.method == "interpolated":
            of_each_point = z[backend.upload(np.repeat(np.arange(len(u)), u.shape[1]))]
            normal = backend.upload(np.clip(special.ndtri(u.ravel()), -NORMAL_LIMIT, NORMAL_LIMIT))
            scaled = table_of(engine, backend, self._nu).quantiles(of_each_point, normal).reshape(u.shape)
        else:
            scaled = to_host(self._law.quantiles(z, backend.upload(u)))
        return np.select([u == 0, u == 1], [0.0, np.inf], self._unit * scaled)

    def _moment(self, power: int, degenerate: Callable[[np.ndarray], np.ndarray]) -> Any:
        def moment(z: BesselArgument, _: np.ndarray) -> np.ndarray:
            return self._unit**power * to_host(moments(self._nu, z)[power - 1])

        return self._evaluate("", np.zeros(()), moment, degenerate)

    def _evaluate(
        self,
        name: str,
        points: np.ndarray,
        work: Callable[[BesselArgument, np.ndarray], np.ndarray],
        degenerate: Callable[[np.ndarray], np.ndarray],
    ) -> Any:
        """Broadcast, and hand `work` one row of points for each law, so that no law is set up twice."""
        v_start, v_end, dt, start = np.broadcast_arrays(self.v_start, self.v_end, self.dt, self.start)
        shape = check.broadcast_shape(**{"v_start, v_end and dt": dt, name: points})
        if self.model.epsilon == 0:
            return check.plain(np.asarray(degenerate(self._point_mass(np.sqrt(v_start * v_end), dt, start))))
        if math.prod(shape) == 0:
            return np.zeros(shape)
        laws_along = (1,) * (len(shape) - dt.ndim) + dt.shape
        axes = sorted(range(len(shape)), key=lambda axis: laws_along[axis] == 1)  # those with several laws first
        arranged = np.broadcast_to(points, shape).transpose(axes)
        step = grid.steps(self.model, dt.ravel(), start.ravel())
        backend = _first_backend(checked_engine(self.engine))
        with backend.activate():
            z = BesselArgument.from_host(backend, 2**step.z_offset / np.sqrt(v_start * v_end).ravel(), step.z_octave)
            result = work(z, arranged.reshape(dt.size, -1))
        return check.plain(result.reshape(arranged.shape).transpose(np.argsort(axes)))

    def _point_mass(self, level: np.ndarray, dt: np.ndarray, start: np.ndarray) -> np.ndarray:
        """The limit of the law as epsilon goes to 0."""
        kappa, step = self.model.kappa, transition(self.model, dt, start)
        if kappa == 0:
            return level * step.memory
        bounded = np.minimum(step.reversion / 2, 300.0)  # beyond it arcsinh is a logarithm, and exp would overflow
        angle = np.arcsinh(kappa / 2 * level * step.memory * np.exp(bounded)) + (step.reversion / 2 - bounded)
        return 2 / kappa * angle
