"""`threehalves paper`: the two tables of Baldeaux (2012), beside ours."""

import argparse
import functools
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from .._backends import select
from .._contracts.vanilla import European
from .._execution.seeds import checked_seed
from .._model import PAPER_MODEL
from .._pricing.analytic import analytic_price
from .._pricing.price import price
from .._results.estimate import Estimate
from .._results.listing import Listing, Row
from . import inputs
from .output import emit, table_of

REFERENCE = 0.443059


class Printed(NamedTuple):
    paths: int
    price: float
    stderr: float


class Table(NamedTuple):
    title: str
    options: dict[str, Any]  # of `price`, for the paper's estimator
    rows: list[Printed]


TABLES = [
    Table(
        "Monte Carlo",
        {"sampler": "pseudo", "conditional": False},
        [
            Printed(2560, 0.46787175, 0.02721607),
            Printed(10240, 0.430909, 0.0132623),
            Printed(40960, 0.442416, 0.00672314),
        ],
    ),
    Table(
        "conditional quasi-Monte Carlo, 30 scrambled Sobol nets",
        {"sampler": "sobol", "conditional": True, "replicates": 30},
        [
            Printed(960, 0.441047, 0.00286267),
            Printed(1920, 0.443279, 0.00195695),
            Printed(3840, 0.442995, 0.000698016),
            Printed(7680, 0.44392, 0.000461543),
        ],
    ),
]


def _row(printed: Printed, estimate: Callable[[int], Estimate]) -> Row:
    began = time.perf_counter()
    ours = estimate(printed.paths)
    return {
        "paths": printed.paths,
        "price": ours.value,
        "stderr": ours.stderr,
        "paper_price": printed.price,
        "paper_stderr": printed.stderr,
        "seconds": time.perf_counter() - began,
    }


def _shown(row: Row) -> Row:
    return {
        "paths": row["paths"],
        "ours": f"{row['price']:.6f} +- {row['stderr']:.6f}",
        "paper": f"{row['paper_price']:.6f} +- {row['paper_stderr']:.6f}",
        "seconds": f"{row['seconds']:.3f}",
    }


def run(options: argparse.Namespace) -> int:
    engine, call = inputs.engine(options, method="direct"), European(strike=1, maturity=1)
    seed = checked_seed(2012 if options.seed is None else options.seed)
    backend, analytic = select(engine.backend, engine.devices)[0], analytic_price(PAPER_MODEL, call)
    estimate = functools.partial(price, PAPER_MODEL, call, seed=seed, control=False, engine=engine)
    rows: list[Row] = []
    text = [f"Baldeaux (2012), European call. Reference {REFERENCE}; our Fourier price {analytic:.9f}."]
    for number, table in enumerate(TABLES, start=1):
        estimate(table.rows[0].paths, **table.options)  # so that the times leave compilation out
        of_table = [_row(printed, functools.partial(estimate, **table.options)) for printed in table.rows]
        rows += [{"table": number, **row} for row in of_table]
        text += [f"Table {number}: {table.title}\n{table_of(list(map(_shown, of_table)), left=0)}"]
    # The paper's estimator has no control variates. This is its last row, with ours switched on.
    n_paths = TABLES[-1].rows[-1].paths
    usual = estimate(n_paths, **TABLES[-1].options, control=True)
    text += [f"With control variates, as by default, {n_paths:,} paths give {usual.value:.7f} +- {usual.stderr:.7f}."]
    text += [f"Backend {backend.name} ({backend.describe()}), method {engine.method}, seed {seed}."]
    context = {
        "reference": REFERENCE,
        "analytic": analytic,
        "backend": backend.name,
        "method": engine.method,
        "seed": seed,
        "default_price": usual.value,
        "default_stderr": usual.stderr,
    }
    emit(options.format, Listing(rows, context), "\n\n".join(text))
    return 0
