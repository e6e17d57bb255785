"""What a desk waits for: Greeks, stress tests, Americans and whole books, on fitted models."""

import dataclasses
import datetime
import itertools
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import gpu_threehalves as th

from .common import DAYS, FITTED, PLAIN, TEXTBOOK_AND_FITTED, Measure, ratio, seconds

_PUT = th.American(strike=100, maturity=0.5, kind="put")
_OWN_PROCESS = f"""
import sys, gpu_threehalves as th
th.greeks(th.load_model(sys.argv[1]), th.{_PUT!r}, 4096, seed=1)
"""


def greeks_and_stress() -> Iterator[Measure]:
    asian = th.Asian(strike=100, times=np.arange(1, 53) / 52)
    grid: dict[str, Any] = {"spot": np.linspace(-0.25, 0.25, 11), "volatility": [-0.04, -0.02, 0, 0.05, 0.1]}
    for name, model in TEXTBOOK_AND_FITTED.items():
        price = partial(th.price, model, asian, seed=1)
        greeks = partial(th.greeks, model, asian, which=["delta", "gamma", "vega", "time_decay"], seed=1)
        yield Measure(f"prices for a desk's four Greeks: {name}", ratio(greeks, price)[0], at_most=3)
        stress = partial(th.stress, model, asian, **grid, seed=1)
        yield Measure(f"prices for 11 by 5 scenarios: {name}", ratio(stress, price, 5)[0], at_most=15)


def americans() -> Iterator[Measure]:
    """Each round has a new nu, and so builds all its tables and its rule."""
    for name, model in FITTED.items():
        unit = partial(th.price, model, th.Asian(strike=100, times=DAYS), seed=1, **PLAIN)
        unit()
        others = (dataclasses.replace(model, epsilon=model.epsilon * (1 + k / 1e4)) for k in itertools.count(1))
        for what, function, target in [("first price", th.price, 2), ("first Greeks, all", th.greeks, 10)]:
            work: Any = function
            costs = [seconds(partial(work, next(others), _PUT, 4096, seed=1)) / seconds(unit) for _ in range(3)]
            yield Measure(f"an American's {what}, in daily Asians: {name}", float(np.median(costs)), at_most=target)
        with tempfile.TemporaryDirectory() as folder:
            th.save_model(model, path := Path(folder, "model.toml"))
            child = os.posix_spawn(sys.executable, [sys.executable, "-c", _OWN_PROCESS, str(path)], os.environ)
            yield Measure(f"peak MB for those Greeks: {name}", os.wait4(child, 0)[2].ru_maxrss / 1e3, at_most=700)


def _europeans(expiries: int, strikes: int) -> str:
    terms = itertools.product(np.arange(1, expiries + 1) / 25 + 0.46 / expiries, np.linspace(85, 115, strikes))
    rows = (f"{i},european,{'call' if k > 100 else 'put'},{k}%,{years},1" for i, (years, k) in enumerate(terms))
    return "\n".join(["id,type,kind,strike,maturity,quantity", *rows])


def books(desk_book: Path, model_file: Path | None) -> Iterator[Measure]:
    """As whole processes, against one that prices one row."""
    with tempfile.TemporaryDirectory() as folder:
        if model_file is None:
            model = dataclasses.replace(FITTED["spx_2026_clock"], spot=5000, date=datetime.date(2026, 12, 18))
            th.save_model(model, model_file := Path(folder, "model.toml"))

        def command(name: str, book: Path | str, *flags: str) -> Any:
            if isinstance(book, str):
                text, book = book, Path(folder, f"{len(book)}.csv")
                book.write_text(text)
            line = [sys.executable, "-m", "gpu_threehalves", name, "--model", model_file, "--book", book, *flags]
            return partial(subprocess.run, list(map(str, line)), check=True, capture_output=True)

        by_formula = "--formula", "--which", "delta", "gamma", "vega"
        for name, work, target in [
            ("100 strikes", command("price", _europeans(1, 100)), 2),
            ("5,000 Europeans and three Greeks, by formula", command("price", _europeans(50, 100), *by_formula), 4),
            (f"the risk of {desk_book.name}", command("risk", desk_book), 10),
            (f"the stress of {desk_book.name}", command("stress", desk_book), 10),
        ]:
            cost, took, one = ratio(work, command("price", _europeans(1, 1)), rounds=3)
            yield Measure(f"one-row runs for {name}", cost, at_most=target, detail=f"{took:.1f} s against {one:.1f} s")
        spread = command("risk", desk_book, "--seed", "1", "--format", "json")
        even = command("risk", desk_book, "--seed", "1", "--format", "json", "--paths", "16384")
        yield Measure(
            "time for that risk with its paths spread, over 16,384 each", ratio(spread, even, rounds=3)[0], at_most=1.5
        )
        ours, plain = (json.loads(work().stdout)["results"][-1] for work in (spread, even))
        for column in ("cash_gamma_1pct_stderr", "decay_1d_stderr"):
            yield Measure(
                f"the total's {column}, likewise",
                ours[column] / plain[column],
                at_most=0.3,
                detail=f"{ours[column]:.3g}",
            )
