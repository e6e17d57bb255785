"""`threehalves paper`: the two tables of Baldeaux (2012), beside ours."""

import argparse
import functools
import time
from typing import Any

from .._backends import select
from .._contracts.vanilla import European
from .._execution.seeds import checked_seed
from .._model import PAPER_MODEL
from .._pricing.analytic import analytic_price
from .._pricing.price import price
from . import inputs
from .output import Row, emit, table_of

REFERENCE = 0.443059
# Title, options, and the printed rows of (paths, estimate, standard error).
TABLES: list[tuple[str, dict[str, Any], list[tuple[int, float, float]]]] = [
    (
        "Monte Carlo",
        {"sampler": "pseudo", "conditional": False},
        [(2560, 0.46787175, 0.02721607), (10240, 0.430909, 0.0132623), (40960, 0.442416, 0.00672314)],
    ),
    (
        "conditional quasi-Monte Carlo, 30 scrambled Sobol nets",
        {"sampler": "sobol", "conditional": True, "replicates": 30},
        [
            (960, 0.441047, 0.00286267),
            (1920, 0.443279, 0.00195695),
            (3840, 0.442995, 0.000698016),
            (7680, 0.44392, 0.000461543),
        ],
    ),
]


def run(options: argparse.Namespace) -> int:
    engine, call = inputs.engine(options, method="direct"), European(strike=1, maturity=1)
    seed = checked_seed(2012 if options.seed is None else options.seed)
    backend, analytic = select(engine.backend, engine.devices)[0], analytic_price(PAPER_MODEL, call)
    estimate = functools.partial(price, PAPER_MODEL, call, seed=seed, control=False, engine=engine)
    rows: list[Row] = []
    text = [f"Baldeaux (2012), European call. Reference {REFERENCE}; our Fourier price {analytic:.9f}."]
    for number, (title, settings, printed) in enumerate(TABLES, start=1):
        estimate(printed[0][0], **settings)  # so that the times leave compilation out
        shown = []
        for n_paths, value, stderr in printed:
            began = time.perf_counter()
            ours = estimate(n_paths, **settings)
            seconds = time.perf_counter() - began
            figures = {
                "price": ours.value,
                "stderr": ours.stderr,
                "paper_price": value,
                "paper_stderr": stderr,
            }
            rows.append({"table": number, "paths": n_paths, **figures, "seconds": seconds})
            pairs = {
                "ours": f"{ours.value:.6f} +- {ours.stderr:.6f}",
                "paper": f"{value:.6f} +- {stderr:.6f}",
            }
            shown.append({"paths": n_paths, **pairs, "seconds": f"{seconds:.3f}"})
        text += [f"Table {number}: {title}\n{table_of(shown, left=0)}"]
    # The paper's estimator has no control variates. This is the size of its last row, with ours switched on.
    usual = estimate(n_paths, **settings, control=True)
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
    emit(options.format, rows, context, "\n\n".join(text))
    return 0
