"""One short report on a GPU: the card, the accuracy check, and path-steps a second beside fused Milstein kernels."""

import dataclasses
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import gpu_threehalves as th
from gpu_threehalves._backends import select
from gpu_threehalves._backends.engine import backends_of
from gpu_threehalves._backends.timing import CallTime, timed
from gpu_threehalves._cli.check import accuracy
from gpu_threehalves._common.options import PRECISIONS

from . import milstein
from .common import DAYS, EQUITY, FITTED, PLAIN, Measure

DEFAULT_PATHS = 2**21
_ROUNDS = 3
_MILSTEIN = "Milstein, fused kernel (biased)"


def _runs(n_paths: int, engine: th.Engine) -> Iterator[tuple[str, Callable[[], Any], int]]:
    """Each one's name, its work, and its path-steps."""
    price, greeks = (partial(function, EQUITY, seed=1, engine=engine) for function in (th.price, th.greeks))
    asian, barrier = th.Asian(strike=100, times=DAYS), th.Barrier(strike=100, times=DAYS, barrier=85)
    daily = n_paths * DAYS.size
    yield "Asian, plain sampling", partial(price, asian, n_paths, **PLAIN), daily
    for name, model in FITTED.items():
        plain = partial(th.price, model, asian, n_paths, seed=1, engine=engine, **PLAIN)
        yield f"Asian, plain sampling, {name}", plain, daily
    yield "Asian", partial(price, asian, n_paths), daily
    yield "Barrier", partial(price, barrier, n_paths), daily
    yield "Variance swap", partial(price, th.VarianceSwap(times=DAYS), n_paths), daily
    yield "European, one date", partial(price, th.European(strike=100, maturity=1), 64 * n_paths), 64 * n_paths
    european = partial(th.price, FITTED["spx_2023"], th.European(strike=100, maturity=1), seed=1, engine=engine)
    yield "European, with jumps", partial(european, 32 * n_paths), 32 * n_paths
    american = partial(th.price, FITTED["spx_2023"], th.American(strike=100, maturity=0.5, kind="put"))
    yield "American, 64 dates", partial(american, n_paths, seed=1, engine=engine), 64 * n_paths
    yield "Asian, Greeks", partial(greeks, asian, n_paths), daily
    yield "Barrier, Greeks", partial(greeks, barrier, n_paths), daily


def _checks(engine: th.Engine, milstein_price: float) -> Iterator[Measure]:
    label = f"GPU, {engine.precision}"
    yield from (Measure(f"{label}: {name}", error, at_most=limit) for name, error, limit in accuracy(engine, seed=1))
    # On few paths the baseline's bias is lost in the noise, so this shows that it prices the same thing.
    exact = th.price(EQUITY, th.Asian(strike=100, times=DAYS), 256, seed=1, engine=engine, **PLAIN)
    miss = abs(milstein_price - exact.value) / exact.stderr
    yield Measure(f"{label}: Milstein's price, standard errors from ours", miss, at_most=6)


@dataclasses.dataclass
class GpuReport:
    n_paths: int
    path: Path

    def run(self) -> Iterator[Measure]:
        checks: list[Measure] = []
        rates: dict[str, dict[str, float]] = {}
        times: dict[str, dict[str, CallTime]] = {}
        for precision in PRECISIONS:
            engine = th.Engine(backend="cuda", precision=precision)
            stepped = partial(milstein.OnGpu(backends_of(engine)[0]), EQUITY, self.n_paths, DAYS.size)
            passed = list(_checks(engine, stepped()))
            yield from passed
            checks += passed
            baseline = self.n_paths * DAYS.size / timed(stepped, engine, _ROUNDS).wall
            rates[precision], times[precision] = {_MILSTEIN: baseline}, {}
            yield Measure(f"GPU, {precision}, path-steps a second: {_MILSTEIN}", baseline)
            for name, work, steps in _runs(self.n_paths, engine):
                took = times[precision][name] = timed(work, engine, _ROUNDS)
                rates[precision][name] = steps / took.wall
                yield Measure(f"GPU, {precision}, path-steps a second: {name}", steps / took.wall, detail=str(took))
        self._write(checks, rates, times)

    def _write(
        self, checks: list[Measure], rates: dict[str, dict[str, float]], times: dict[str, dict[str, CallTime]]
    ) -> None:
        def milliseconds(name: str) -> str:
            both = (seconds for by_name in times.values() for seconds in by_name[name])
            return " | ".join("unknown" if seconds is None else f"{1e3 * seconds:.3g}" for seconds in both)

        def cells(name: str) -> str:
            return " | ".join(
                f"{rate[name]:.3g} | {next(iter(rate.values())) / rate[name]:.2f}" for rate in rates.values()
            )

        passed = all(check.met for check in checks)
        lines = [
            f"# gpu_threehalves {th.__version__} on {select('cuda')[0].describe()}\n",
            "All checks passed.\n" if passed else "**FAILED: do not trust this card's results.**\n",
            "| Check | Error | Limit |\n|---|---|---|",
            *(f"| {check.name.removeprefix('GPU, ')} | {check.value:.2g} | {check.at_most:g} |" for check in checks),
            f"\n{self.n_paths:,} paths on {DAYS.size} dates, unless said otherwise; the median of three runs. "
            f"Times are against Milstein's in the same precision.\n",
            "| Run | Path-steps a second, double | Time | Path-steps a second, single | Time |\n|---|---|---|---|---|",
            *(f"| {name} | {cells(name)} |" for name in rates["double"]),
            "\nMilliseconds for each whole call: on the wall clock, and in our kernels by CUDA events. The "
            "difference is "
            "CuPy's own array operations, and the card's waiting for Python.\n",
            "| Run | Wall, double | Device, double | Wall, single | Device, single |\n|---|---|---|---|---|",
            *(f"| {name} | {milliseconds(name)} |" for name in times["double"]),
        ]
        self.path.write_text("\n".join(lines) + "\n")
        print(f"Wrote {self.path}.")
