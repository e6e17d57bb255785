"""Whole commands on whole books, each as a process of its own. The unit is a process that prices one row on the CPU."""

import dataclasses
import datetime
import itertools
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import gpu_threehalves as th

from .common import FITTED, Measure, ratio, seconds

_ROUNDS = 5
_MODEL = dataclasses.replace(FITTED["spx_2026_clock"], spot=5000, date=datetime.date(2026, 12, 18))
# It runs a command, and prints the seconds that went into kernels which a card would have run.
_TIMING_KERNELS = """
import sys, time
from gpu_threehalves._backends.cpu import CpuBackend
from gpu_threehalves._cli import main

inside, run = [0.0], CpuBackend._run

def timed(backend, signature, values):
    began = time.perf_counter()
    run(backend, signature, values)
    inside[0] += (time.perf_counter() - began) * (not signature.on_host_only)

CpuBackend._run = timed
try:
    main.main()
finally:
    print(inside[0])
"""


def _europeans(expiries: int, strikes: int) -> str:
    terms = itertools.product(np.arange(1, expiries + 1) / 25 + 0.46 / expiries, np.linspace(85, 115, strikes))
    rows = (f"{i},european,{'call' if k > 100 else 'put'},{k}%,{years},1" for i, (years, k) in enumerate(terms))
    return "\n".join(["id,type,kind,strike,maturity,quantity", *rows])


def _exotics(each: int) -> str:
    """So many daily knock-ins, monthly Asians, weekly knock-outs and quarterly notes, each with its own maturity."""
    rows, draw = list[str](), np.random.default_rng(1)
    for level, years in zip(_MODEL.spot * draw.uniform(0.9, 1.1, each), np.linspace(0.2, 1.45, each), strict=True):
        rows += [
            f"barrier,put,{level},{years},{round(260 * years)},{0.78 * level},down-and-in,,,,",
            f"asian,call,{level},{years + 0.01},{round(12 * years)},,,,,,",
            f"barrier,call,{level},{years + 0.02},{round(52 * years)},{1.2 * level},up-and-out,,,,",
            f"autocallable,,,{years + 0.03},{round(4 * years) + 1},,,{level},100%,2%,70%",
        ]
    heading = "id,type,kind,strike,maturity,dates,barrier,style,initial,trigger,coupon,protection"
    return "\n".join([heading, *(f"{number},{row}" for number, row in enumerate(rows))])


def _process(*arguments: Any, program: tuple[str, str] = ("-m", "gpu_threehalves")) -> Callable[[], Any]:
    return partial(subprocess.run, [sys.executable, *program, *map(str, arguments)], check=True, capture_output=True)


def _written(folder: str, name: str, text: str) -> Path:
    Path(folder, name).write_text(text)
    return Path(folder, name)


def _model_file(folder: str) -> Path:
    th.save_model(_MODEL, Path(folder, "model.toml"))
    return Path(folder, "model.toml")


def _in_runs_of_one_row(name: str, work: Callable[[], Any], unit: Callable[[], Any], target: float) -> Measure:
    cost, took, one = ratio(work, unit, _ROUNDS)
    return Measure(f"one-row runs for {name}", cost, at_most=target, detail=f"{took:.1f} s against {one:.1f} s")


def whole_commands(desk: Path, exotics: Path | None, model: Path | None) -> Iterator[Measure]:
    with tempfile.TemporaryDirectory() as folder:
        common = "--model", model or _model_file(folder), "--seed", 1, "--backend", "cpu"
        unit, exotics = _process("price", *common), exotics or _written(folder, "exotics.csv", _exotics(12))
        ladder, many = (
            _written(folder, "100.csv", _europeans(1, 100)),
            _written(folder, "5000.csv", _europeans(50, 100)),
        )
        by_formula = "--formula", "--which", "delta", "gamma", "vega"
        for name, (command, *arguments), target in [
            ("100 strikes", ("price", ladder), 2),
            ("5,000 Europeans and three Greeks, by formula", ("price", many, *by_formula), 4),
            (f"the risk of {desk.name}", ("risk", desk), 9),
            (f"the stress of {desk.name}", ("stress", desk), 7),
            (f"the risk of {exotics.name} on 4,096 paths", ("risk", exotics, "--paths", 4096), 5),
        ]:
            yield _in_runs_of_one_row(name, _process(command, *common, "--book", *arguments), unit, target)
        for command, share in [("risk", 1.4), ("stress", 2.5)]:
            yield _host_share(command, (*common, "--book", desk), unit, share)
        yield from _spread_against_even(partial(_process, "risk", *common, "--book", desk, "--format", "json"))


def _host_share(command: str, arguments: tuple[Any, ...], unit: Callable[[], Any], target: float) -> Measure:
    """What a command would take if a card took no time. It runs on few paths, and its kernels' time is taken off.

    That leaves out CuPy's own cost of a launch, and leaves in NumPy's array operations, which a card would do.
    """
    work = _process(command, *arguments, "--paths", 256, "--threads", 1, program=("-c", _TIMING_KERNELS))
    shares = []
    for _ in range(_ROUNDS):
        began, in_kernels = time.perf_counter(), float(work().stdout.split()[-1])
        shares.append((time.perf_counter() - began - in_kernels) / seconds(unit))
    return Measure(f"one-row runs for the host's share of that {command}", float(np.median(shares)), at_most=target)


def _spread_against_even(risk: Callable[..., Callable[[], Any]]) -> Iterator[Measure]:
    spread, even = risk(), risk("--paths", 16384)
    yield Measure("time for that risk with its paths spread, over 16,384 each", ratio(spread, even, 3)[0], at_most=1.5)
    ours, plain = (json.loads(work().stdout)["results"][-1] for work in (spread, even))
    for column in ("cash_gamma_1pct_stderr", "decay_1d_stderr"):
        detail = f"{ours[column]:.3g}"
        yield Measure(f"the total's {column}, likewise", ours[column] / plain[column], at_most=0.3, detail=detail)


def whole_fit(quotes: Path, spot: float | None) -> Iterator[Measure]:
    with tempfile.TemporaryDirectory() as folder:
        fit = _process("calibrate", quotes, "--jumps", "--clock", *(("--spot", spot) if spot else ()))
        unit = _process("price", "--model", _model_file(folder), "--backend", "cpu")
        yield _in_runs_of_one_row(f"a fit to {quotes.name} with jumps and a clock", fit, unit, 4.5)
