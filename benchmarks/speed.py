"""The cost of a step, of a new model, and of a whole process."""

import dataclasses
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import gpu_threehalves as th
from gpu_threehalves._sensitivities.catalogue import GREEKS

from . import milstein
from .common import (
    CALLS,
    DAYS,
    EQUITY,
    MODELS,
    MONTHS,
    ONE_THREAD,
    PLAIN,
    SINGLE,
    TEXTBOOK_AND_FITTED,
    TWO_THREADS,
    Measure,
    cold_seconds,
    peer,
    ratio,
    seconds,
)

STEPS = 2**22
FIRST_GREEKS = [name for name, greek in GREEKS.items() if greek.release == 1]


def _dates(count: int) -> np.ndarray:
    return np.arange(1, count + 1) / count


def step_cost() -> Iterator[Measure]:
    model, draws = MODELS["ps2"], partial(np.random.default_rng(1).standard_normal, STEPS)
    price: Any = partial(th.price, model, seed=1, engine=ONE_THREAD)
    simulate: Any = partial(th.simulate, model, seed=1, engine=ONE_THREAD)
    asian = th.Asian(strike=100, times=_dates(16))
    for name, work, limit in [
        ("price, European, plain", partial(price, CALLS["ps2"], STEPS, **PLAIN), 2.5),
        ("price, European, defaults", partial(price, CALLS["ps2"], STEPS), 2.5),
        ("price, 16-date Asian, plain", partial(price, asian, STEPS // 16, **PLAIN), 2.5),
        ("price, 16-date Asian, defaults", partial(price, asian, STEPS // 16), 2.5),
        ("simulate, 1 date", partial(simulate, [0.5], STEPS), 4),
        ("simulate, 16 dates", partial(simulate, _dates(16), STEPS // 16), 4),
    ]:
        cost, ours, theirs = ratio(work, draws, rounds=31)
        detail = f"{ours / STEPS * 1e9:.0f} ns against {theirs / STEPS * 1e9:.0f} ns"
        yield Measure(f"normal draws a step: {name}", cost, at_most=limit, detail=detail)


def against_milstein() -> Iterator[Measure]:
    """Each precision has its own Milstein steps. They have the textbook model throughout, and so no jumps."""
    n_paths, asian = 2**14, th.Asian(strike=100, times=DAYS)
    for name, model in TEXTBOOK_AND_FITTED.items():
        for engine in ONE_THREAD, SINGLE:
            target = 1.15 if (name, engine.precision) == ("textbook", "double") else None
            stepped = partial(milstein.on_cpu, EQUITY, n_paths, DAYS.size, engine.precision)
            exact = partial(th.price, model, asian, n_paths, seed=1, engine=engine, **PLAIN)
            cost, ours, theirs = ratio(exact, stepped, rounds=15)
            detail = f"{ours / n_paths / DAYS.size * 1e9:.1f} ns against {theirs / n_paths / DAYS.size * 1e9:.1f} ns"
            yield Measure(f"Milstein steps a daily step: {name}, {engine.precision}", cost, None, target, detail)


def greeks_cost() -> Iterator[Measure]:
    for name, contract, n_paths, limit in [
        ("European", CALLS["ps2"], 2**16, 6),
        ("12-date Asian", th.Asian(strike=100, times=MONTHS), 2**16, 6),
        ("252-date Asian", th.Asian(strike=100, times=DAYS), 2**14, 6),
        ("12-date barrier", th.Barrier(strike=100, times=MONTHS, barrier=85), 2**16, 8),
        ("252-date barrier", th.Barrier(strike=100, times=DAYS, barrier=85), 2**14, 8),
    ]:
        price, greeks = (
            partial(f, EQUITY, contract, n_paths, seed=1, engine=ONE_THREAD) for f in (th.price, th.greeks)
        )
        for label, which, most in [
            ("delta and gamma", FIRST_GREEKS[:2], 2),
            ("eight", FIRST_GREEKS, limit),
            ("all", None, None),
        ]:
            yield Measure(
                f"prices for Greeks: {name}, {label}", ratio(partial(greeks, which=which), price, 7)[0], at_most=most
            )


def against_exact_peer() -> Iterator[Measure]:
    for name, direct_target, direct_paths in [("paper", 120, 50_000), ("ps2", 35, 50_000)]:
        model, call = MODELS[name], CALLS[name]
        simulator = peer("Sv32McBaldeaux2012Exact", model, n_path=4000, rn_seed=1)
        theirs = partial(simulator.cond_states_step, call.maturity, np.full(4000, model.v0))
        simulate: Any = partial(th.simulate, model, [call.maturity], seed=1, engine=TWO_THREADS)
        for label, work, n_paths, target in [
            (
                "direct",
                partial(simulate, engine=dataclasses.replace(TWO_THREADS, method="direct")),
                direct_paths,
                direct_target,
            ),
            ("simulate", simulate, 4 * STEPS, 5000),
            ("price, plain", partial(th.price, model, call, seed=1, engine=TWO_THREADS, **PLAIN), 4 * STEPS, 5000),
        ]:
            gain, slow, fast = ratio(theirs, partial(work, n_paths), rounds=7)
            detail = f"{fast / n_paths * 1e6:.3g} against {slow / 4000 * 1e6:.0f} microseconds a path"
            yield Measure(
                f"times PyFENG's exact sampler: {name}, {label}", gain * n_paths / 4000, target, detail=detail
            )


def scaling() -> Iterator[Measure]:
    price = partial(th.price, MODELS["paper"], seed=1, engine=TWO_THREADS)
    call = partial(price, CALLS["paper"])
    yield Measure(
        "two threads against one", ratio(partial(call, 2**24, engine=ONE_THREAD), partial(call, 2**24))[0], 1.8
    )
    more, fewer = (partial(call, n, sampler="pseudo") for n in (4 * 10**7, 4 * 10**6))
    yield Measure("time for ten times the paths", ratio(more, fewer, 5)[0], at_most=11)
    more, fewer = (partial(price, th.Asian(strike=1, times=_dates(n)), 2**18) for n in (120, 12))
    yield Measure("time for ten times the dates", ratio(more, fewer, 5)[0], at_most=11)


def start_up() -> Iterator[Measure]:
    for name, model in MODELS.items():
        for dates in (1, 12):
            work = partial(th.simulate, model, _dates(dates) * CALLS[name].maturity, 2**16, seed=1, engine=TWO_THREADS)
            cost = cold_seconds(work) - seconds(work)
            yield Measure(
                f"seconds for a new model's tables: {name}, {dates} dates", cost, at_most=1.5 if name == "ps2" else 0.3
            )

    def command(*arguments: str, **environment: str) -> float:
        line = [sys.executable, "-m", "gpu_threehalves", *arguments]
        return seconds(
            partial(subprocess.run, line, check=True, capture_output=True, env={**os.environ, **environment})
        )

    for name, limit in [("price", 2), ("paper", 5)]:
        with tempfile.TemporaryDirectory() as empty:
            first, *later = (command(name, THREEHALVES_CACHE_DIR=empty, CUPY_CACHE_DIR=empty) for _ in range(6))
        usual = float(np.median(later))
        yield Measure(f"seconds for `threehalves {name}`", usual, at_most=limit)
        yield Measure(f"the first `threehalves {name}`, in later ones", first / usual, None, 10, f"{first:.1f} s")
