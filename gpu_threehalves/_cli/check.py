"""`threehalves check`: this machine's backend against the mpmath oracle and the Fourier price."""

import argparse
import dataclasses
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._backends import select
from .._backends.engine import Engine
from .._common.options import Method
from .._contracts.vanilla import European
from .._execution.simulate import simulate
from .._model import PAPER_MODEL, Model
from .._numerics import oracle as oracle
from .._pricing.analytic import analytic_price
from .._pricing.price import price
from .._sampling.law import IntegratedVariance, bessel_ratio
from . import inputs
from .output import Row, emit, table_of

_HEAVY_TAILED = Model(spot=100, v0=0.06, kappa=22.84, theta=0.218, epsilon=8.56, rho=-0.99)
_QUANTILES: list[tuple[Any, ...]] = [  # model, both ends, step, probability
    (PAPER_MODEL, 1.0, 1.4, 1.0, 0.3),
    (PAPER_MODEL, 1.0, 1.01, 1 / 252, 1e-4),
    (_HEAVY_TAILED, 0.06, 0.09, 0.5, 0.6),
    (_HEAVY_TAILED, 0.06, 0.07, 1 / 12, 0.9999),
]
_PATHS: dict[Method, int] = {"interpolated": 2**22, "direct": 2**16}


def _bessel_error(engine: Engine) -> float:
    worst = 0.0
    for nu, z in [(1.0, 1e-8), (1.62, 3.0), (5.0, 31.0), (101.0, 58.0), (101.0, 25_000.0), (1e4, 1e7)]:
        orders = np.sqrt(nu**2 - 2j * np.array([0.1, 1, 10]) * (nu**2 + z**2) ** 0.75)
        exact = np.array([oracle.bessel_ratio(order, nu, z) for order in orders])
        worst = float(np.max([worst, *np.abs(bessel_ratio(orders, nu, z, engine=engine) / exact - 1)]))
    return worst


def _u_error(engine: Engine) -> float:
    errors = [
        oracle.ConditionalLaw(*law).cdf(IntegratedVariance(*law, engine=engine).ppf(u)) - u for *law, u in _QUANTILES
    ]
    return float(np.max(np.abs(errors)))


def accuracy(engine: Engine, seed: int) -> Iterator[tuple[str, float, float]]:
    """Each check's name, error and limit."""
    yield "Bessel ratio, relative error", _bessel_error(engine), 1e-10
    call, few = European(strike=100, maturity=0.5), []
    for method in _PATHS:
        own = dataclasses.replace(engine, method=method)
        yield f"u-error, {method}", _u_error(own), engine.tolerance
        estimate = price(_HEAVY_TAILED, call, 2**13, seed=seed, engine=own)
        miss = abs(estimate.value - analytic_price(_HEAVY_TAILED, call)) / estimate.stderr
        yield f"price, {method}, in standard errors", miss, 5.0
        few.append(simulate(PAPER_MODEL, [0.1, 0.5, 1], 1001, seed=seed, engine=own).to_numpy().spot)
    yield (
        "paths, one method against the other",
        float(np.max(np.abs(few[0] / few[1] - 1))),
        1e4 * engine.tolerance,
    )


def _speed(engine: Engine, seed: int) -> float:
    call, n_paths = European(strike=1, maturity=1), _PATHS[engine.method]
    for _ in range(2):  # the first run compiles and builds tables
        began = time.perf_counter()
        price(
            PAPER_MODEL,
            call,
            n_paths,
            seed=seed,
            sampler="pseudo",
            conditional=False,
            control=False,
            engine=engine,
        )
    return n_paths / (time.perf_counter() - began)


def run(options: argparse.Namespace) -> int:
    engine, seed = inputs.engine(options), 1 if options.seed is None else options.seed
    backends = select(engine.backend, engine.devices)
    rows: list[Row] = [
        {
            "check": name,
            "error": error if np.isfinite(error) else None,
            "limit": limit,
            "passed": bool(error <= limit),
        }
        for name, error, limit in accuracy(engine, seed)
    ]
    speeds = {method: _speed(dataclasses.replace(engine, method=method), seed) for method in _PATHS}
    passed, device = all(row["passed"] for row in rows), ", ".join(backend.describe() for backend in backends)
    shown = [
        {
            **row,
            "error": "NaN" if row["error"] is None else f"{row['error']:.2g}",
            "passed": "yes" if row["passed"] else "NO",
        }
        for row in rows
    ]
    text = [
        f"Backend {backends[0].name}: {device}",
        table_of(shown),
        "\n".join(f"{speed:,.0f} paths per second, {method}" for method, speed in speeds.items()),
        "All checks passed." if passed else "FAILED: do not trust this backend's results.",
    ]
    rates = {f"paths_per_second_{method}": speed for method, speed in speeds.items()}
    emit(
        options.format,
        rows,
        {"backend": backends[0].name, "device": device, **rates, "ok": passed},
        "\n\n".join(text),
    )
    return 0 if passed else 1
