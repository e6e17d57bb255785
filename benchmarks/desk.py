"""What a desk waits for: Greeks, stress tests and Americans, on fitted models."""

import dataclasses
import itertools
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
from benchmarks.common import peak_megabytes
th.greeks(th.load_model(sys.argv[1]), th.{_PUT!r}, 4096, seed=1)
print(peak_megabytes())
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


def phoenix_greeks(own_model: Path | None) -> Iterator[Measure]:
    """A two-year quarterly phoenix with a daily knock-in, against a daily barrier on the same dates."""
    for name, model in ({own_model.name: th.load_model(own_model)} if own_model else FITTED).items():
        levels: dict[str, Any] = {"initial": 1, "trigger": 1, "coupon_barrier": 0.8, "protection": 0.7}
        levels = {term: share * model.spot for term, share in levels.items()}
        note = th.Phoenix(times=np.arange(1, 9) / 4, coupon=0.02, memory=True, watch="daily", **levels)
        put = th.Barrier(strike=model.spot, times=note.watch, kind="put", barrier=0.7 * model.spot, style="down-and-in")
        of_note, of_put = (partial(th.greeks, model, c, which=["delta", "gamma", "vega"]) for c in (note, put))
        runs: list[Any] = [of_note(seed=seed) for seed in range(4)]
        for greek, target in [("delta", 0.02), ("vega", 0.02), ("gamma", 0.15)]:
            share = np.sqrt(np.mean([(run[greek].stderr / run[greek].value) ** 2 for run in runs]))
            yield Measure(f"a phoenix's relative error in {greek}: {name}", float(share), at_most=target)
        cost, took, unit = ratio(partial(of_note, seed=1), partial(of_put, seed=1), 5)
        yield Measure(
            f"its time, in daily barriers: {name}", cost, at_most=2, detail=f"{took:.1f} s against {unit:.1f} s"
        )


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
            peak = float(subprocess.check_output([sys.executable, "-c", _OWN_PROCESS, str(path)]))
            yield Measure(f"peak MB for those Greeks: {name}", peak, at_most=700)


def cash_dividends() -> Iterator[Measure]:
    """What quarterly dividends of 1% cost. They give each spot its own returns, and its own exercise rule."""
    plain = FITTED["spx_2023"]
    paying = dataclasses.replace(plain, cash_dividends=th.Dividends(np.arange(0.1, 1, 0.25), plain.spot / 100))
    asian = th.Asian(strike=plain.spot, times=np.arange(1, 53) / 52)
    put, fresh = th.American(strike=plain.spot, maturity=0.5, kind="put"), itertools.count(1)
    works: dict[str, Any] = {
        "price": th.price,
        "delta and gamma": partial(th.greeks, which=["delta", "gamma"]),
        "stress": th.stress,
    }

    def run(work: Any, model: th.Model, contract: th.Contract) -> Any:
        """A new spot each time, so that no exercise rule is kept from an earlier call."""
        return work(dataclasses.replace(model, spot=model.spot + 1e-3 * next(fresh)), contract, 2**14, seed=1)

    for (name, work), contract in itertools.product(works.items(), [asian, put]):
        cost = ratio(partial(run, work, paying, contract), partial(run, work, plain, contract), 3)[0]
        yield Measure(f"{type(contract).__name__}: {name} with cash dividends, over without", cost)
