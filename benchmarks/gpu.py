"""One short report on a GPU: the card, the accuracy check, and path-steps a second beside a fused Milstein kernel."""

import dataclasses
import statistics
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import gpu_threehalves as th
from gpu_threehalves._backends import select
from gpu_threehalves._cli.check import accuracy
from gpu_threehalves._numerics.normal import score_table

from . import milstein
from .common import DAYS, EQUITY, PLAIN, Measure, seconds

DEFAULT_PATHS = 2**21


def _runs(n_paths: int, engine: th.Engine) -> Iterator[tuple[str, Callable[[], Any], int]]:
    """Each one's name, its work, and its path-steps."""
    price, greeks = (partial(function, EQUITY, seed=1, engine=engine) for function in (th.price, th.greeks))
    asian, barrier = th.Asian(strike=100, times=DAYS), th.Barrier(strike=100, times=DAYS, barrier=85)
    daily = n_paths * DAYS.size
    yield "Asian, plain sampling", partial(price, asian, n_paths, **PLAIN), daily
    yield "Asian", partial(price, asian, n_paths), daily
    yield "Barrier", partial(price, barrier, n_paths), daily
    yield "Variance swap", partial(price, th.VarianceSwap(times=DAYS), n_paths), daily
    yield "European, one date", partial(price, th.European(strike=100, maturity=1), 64 * n_paths), 64 * n_paths
    yield "Asian, Greeks", partial(greeks, asian, n_paths), daily
    yield "Barrier, Greeks", partial(greeks, barrier, n_paths), daily


def _rate(work: Callable[[], Any], steps: int) -> float:
    """Every run ends by fetching its result, so the time is the device's too."""
    work()  # compiles, and builds tables
    return steps / statistics.median(seconds(work) for _ in range(3))


@dataclasses.dataclass
class GpuReport:
    n_paths: int
    path: Path

    def run(self) -> Iterator[Measure]:
        engine, backend = th.Engine(backend="cuda"), select("cuda")[0]
        checks = [Measure(f"GPU: {name}", error, at_most=limit) for name, error, limit in accuracy(engine, seed=1)]
        stepped = partial(milstein.OnGpu(backend, score_table(backend)), EQUITY, self.n_paths, DAYS.size)
        # On few paths the baseline's bias is lost in the noise, so this shows that it prices the same thing.
        exact = th.price(EQUITY, th.Asian(strike=100, times=DAYS), 256, seed=1, engine=engine, **PLAIN)
        miss = abs(stepped() - exact.value) / exact.stderr
        checks.append(Measure("GPU: Milstein's price, standard errors from ours", miss, at_most=6))
        yield from checks

        rates = {"Milstein, fused kernel (biased)": _rate(stepped, self.n_paths * DAYS.size)}
        rates |= {name: _rate(work, steps) for name, work, steps in _runs(self.n_paths, engine)}
        yield from (Measure(f"GPU, path-steps a second: {name}", rate) for name, rate in rates.items())

        baseline = next(iter(rates.values()))
        lines = [
            f"# gpu_threehalves {th.__version__} on {backend.describe()}\n",
            "All checks passed.\n"
            if all(check.met for check in checks)
            else "**FAILED: do not trust this card's results.**\n",
            "| Check | Error | Limit |\n|---|---|---|",
            *(f"| {check.name.removeprefix('GPU: ')} | {check.value:.2g} | {check.at_most:g} |" for check in checks),
            f"\n{self.n_paths:,} paths on {DAYS.size} dates, unless said otherwise; the median of three runs.\n",
            "| Run | Path-steps a second | Time against Milstein's |\n|---|---|---|",
            *(f"| {name} | {rate:.3g} | {baseline / rate:.2f} |" for name, rate in rates.items()),
        ]
        self.path.write_text("\n".join(lines) + "\n")
        print(f"Wrote {self.path}.")
