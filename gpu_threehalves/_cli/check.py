"""`threehalves check`: this machine's backend against the mpmath oracle and the Fourier price."""

import argparse
import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._backends import select
from .._backends.engine import Engine
from .._backends.timing import CallTime, timed
from .._contracts.vanilla import European
from .._execution.simulate import simulate
from .._model import PAPER_MODEL, Model
from .._numerics import oracle
from .._pricing.analytic import analytic_price
from .._pricing.price import price
from .._results.listing import Listing, Row
from .._sampling.law import IntegratedVariance, bessel_ratio
from . import inputs
from .output import emit, table_of


class _Quantile(NamedTuple):
    model: Model
    v_start: float
    v_end: float
    dt: float
    u: float


class Check(NamedTuple):
    name: str
    error: float
    limit: float

    @property
    def passed(self) -> bool:
        return bool(self.error <= self.limit)


_HEAVY_TAILED = Model(spot=100, v0=0.06, kappa=22.84, theta=0.218, epsilon=8.56, rho=-0.99)
_QUANTILES = [  # a long step and a short one in each model, in the body and in each tail
    _Quantile(PAPER_MODEL, 1.0, 1.4, 1.0, 0.3),
    _Quantile(PAPER_MODEL, 1.0, 1.01, 1 / 252, 1e-4),
    _Quantile(_HEAVY_TAILED, 0.06, 0.09, 0.5, 0.6),
    _Quantile(_HEAVY_TAILED, 0.06, 0.07, 1 / 12, 0.9999),
]
# Pairs of nu and z, on both sides of the border between the power series and the expansion, and far from it.
_BESSEL_CASES = [(1.0, 1e-8), (1.62, 3.0), (5.0, 31.0), (101.0, 58.0), (101.0, 25_000.0), (1e4, 1e7)]
_TIMED_PATHS = {"interpolated": 2**22, "direct": 2**16, "paper": 2**16}  # a fraction of a second on a CPU
_ENOUGH_TO_TIME = 0.02  # seconds. A GPU that is done sooner gets 16 times the paths, or Python would be all that counts
_MOST_ERRORS = 5.0  # standard errors, which a sound backend passes for all but 1 seed in 50,000
_PATH_GAIN = 1e4  # an error in u moves a draw by that over its density, which is about 1 / paths in the tails


def _bessel_error(engine: Engine) -> float:
    errors = []
    for nu, z in _BESSEL_CASES:
        orders = np.sqrt(nu**2 - 2j * np.array([0.1, 1, 10]) * (nu**2 + z**2) ** 0.75)  # around where the ratio decays
        exact = np.array([oracle.bessel_ratio(order, nu, z) for order in orders])
        errors.append(bessel_ratio(orders, nu, z, engine=engine) / exact - 1)
    return float(np.max(np.abs(errors)))


def _u_error(engine: Engine) -> float:
    errors = []
    for model, v_start, v_end, dt, u in _QUANTILES:
        quantile = IntegratedVariance(model, v_start, v_end, dt, engine=engine).ppf(u)
        errors.append(oracle.ConditionalLaw(model, v_start, v_end, dt).cdf(quantile) - u)
    return float(np.max(np.abs(errors)))


def _engines(engine: Engine) -> list[Engine]:
    """One for each method. The direct one has double precision alone."""
    return [engine, dataclasses.replace(engine, method="direct", precision="double")]


def accuracy(engine: Engine, seed: int) -> Iterator[Check]:
    yield Check("Bessel ratio, relative error", _bessel_error(engine), 1e-10)
    call, spots = European(strike=100, maturity=0.5), []
    for of_method in _engines(engine):
        method = of_method.method
        yield Check(f"u-error, {method}", _u_error(of_method), of_method.tolerance)
        estimate = price(_HEAVY_TAILED, call, 2**13, seed=seed, engine=of_method)
        miss = abs(estimate.value - analytic_price(_HEAVY_TAILED, call)) / estimate.stderr
        yield Check(f"price, {method}, in standard errors", miss, _MOST_ERRORS)
        paths = simulate(PAPER_MODEL, [0.1, 0.5, 1], 1001, seed=seed, sampler="sobol", engine=of_method)
        spots.append(paths.to_numpy().spot)  # both precisions have the same Sobol points
    apart = float(np.max(np.abs(spots[0] / spots[1] - 1)))
    yield Check("paths, one method against the other", apart, _PATH_GAIN * engine.tolerance)


def _timed_price(engine: Engine, seed: int, n_paths: int) -> CallTime:
    plain: dict[str, Any] = {"sampler": "pseudo", "conditional": False, "control": False}
    call = European(strike=1, maturity=1)
    return timed(lambda: price(PAPER_MODEL, call, n_paths, seed=seed, engine=engine, **plain), engine)


def _speed(engine: Engine, seed: int) -> tuple[int, CallTime]:
    """The paths of a whole price, and its times."""
    n_paths = _TIMED_PATHS[engine.method]
    took = _timed_price(engine, seed, n_paths)
    return (n_paths, took) if took.wall > _ENOUGH_TO_TIME else (16 * n_paths, _timed_price(engine, seed, 16 * n_paths))


def _row(check: Check) -> Row:
    error = check.error if np.isfinite(check.error) else None
    return {"check": check.name, "error": error, "limit": check.limit, "passed": check.passed}


def _shown(check: Check) -> Row:
    error = f"{check.error:.2g}" if np.isfinite(check.error) else "NaN"
    return _row(check) | {"error": error, "passed": "yes" if check.passed else "NO"}


def run(options: argparse.Namespace) -> int:
    engine, seed = inputs.engine(options), 1 if options.seed is None else options.seed
    backends = select(engine.backend, engine.devices)
    checks = list(accuracy(engine, seed))
    runs = {one.method: _speed(one, seed) for one in _engines(engine)}
    passed, device = all(check.passed for check in checks), ", ".join(backend.describe() for backend in backends)
    text = [
        f"Backend {backends[0].name}: {device}",
        table_of(list(map(_shown, checks))),
        "\n".join(
            f"{n / took.wall:,.0f} paths per second, {method}: {n:,} in {took}" for method, (n, took) in runs.items()
        ),
        "All checks passed." if passed else "FAILED: do not trust this backend's results.",
    ]
    rates = {f"paths_per_second_{method}": n / took.wall for method, (n, took) in runs.items()}
    times = {
        f"{on}_seconds_{method}": value for method, (_, took) in runs.items() for on, value in took._asdict().items()
    }
    context = {"backend": backends[0].name, "device": device, **rates, "ok": passed, **times}
    emit(options.format, Listing(list(map(_row, checks)), context), "\n\n".join(text))
    return 0 if passed else 1
