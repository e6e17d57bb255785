"""Models, timing, and the record of one measure."""

import contextlib
import dataclasses
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import gpu_threehalves as th
from gpu_threehalves._model import PAPER_MODEL
from gpu_threehalves._numerics import chi_square
from gpu_threehalves._sampling import plans, samplers, table

# "ps2" and "ps5" are sets of Kouarfate, Kouritzin and MacKay (arXiv 2009.09058).
MODELS = {
    "paper": PAPER_MODEL,
    "ps2": th.Model(spot=100, v0=0.06, kappa=22.84, theta=0.218, epsilon=8.56, rho=-0.99),
    "ps5": th.Model(spot=100, v0=0.06, kappa=20.48, theta=0.218, epsilon=3.2, rho=-0.99),
}
EQUITY = dataclasses.replace(MODELS["ps2"], rho=-0.7)


def _fitted(v0: float, kappa: float, theta: float, epsilon: float, rho: float, *rest: float) -> th.Model:
    rate, dividend, intensity, mean, volatility = rest
    jumps = th.Jumps(intensity=intensity, mean=mean, volatility=volatility)
    variance: dict[str, Any] = {"v0": v0, "kappa": kappa, "theta": theta, "epsilon": epsilon}
    return th.Model(spot=100, **variance, rho=rho, rate=rate, dividend=dividend, jumps=jumps)


# Close to fits to S&P 500 options. Their nu is 0.31, 0.10 and 0.19.
FITTED = {
    "spx_2023": _fitted(0.0204, -103.5, -0.01914, 17.35, -0.74, 0.045, 0.015, 0.276, -0.078, 0.1),
    "spx_2026": _fitted(0.035, -2050, -0.00143, 67.5, -0.454, 0.037, 0.005, 0.23, -0.32, 0.28),
    "spx_2026_clock": dataclasses.replace(
        _fitted(0.0169, -171, -0.0538, 20.5, -0.99, 0.037, 0.005, 0.86, -0.114, 0.038),
        clock=th.Curve(np.divide([3, 4, 7, 10, 14, 35, 91, 365], 365), [1.7, 3.2, 2.9, 0.9, 1.7, 0.85, 0.5, 0.33]),
    ),
}
TEXTBOOK_AND_FITTED = {"textbook": EQUITY, **FITTED}
MONTHS, DAYS = np.arange(1, 13) / 12, np.arange(1, 253) / 252
CALLS = {name: th.European(strike=model.spot, maturity=1 if name == "paper" else 0.5) for name, model in MODELS.items()}
PLAIN: dict[str, Any] = {"sampler": "pseudo", "conditional": False, "control": False}
ONE_THREAD = th.Engine(backend="cpu", threads=1)
SINGLE = th.Engine(backend="cpu", threads=1, precision="single")
TWO_THREADS = th.Engine(backend="cpu", threads=2)


@dataclasses.dataclass(frozen=True)
class Measure:
    name: str
    value: float
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""

    @property
    def met(self) -> bool:
        return bool(
            (self.at_least is None or self.value >= self.at_least)
            and (self.at_most is None or self.value <= self.at_most)
        )

    def __str__(self) -> str:
        target = f">= {self.at_least:g}" if self.at_least else f"<= {self.at_most:g}" if self.at_most else ""
        return f"{self.name:<62} {self.value:>10.4g} {target:<8} {'' if self.met else 'MISSED':<6} {self.detail}"


def seconds(work: Callable[[], Any]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def ratio(first: Callable[[], Any], second: Callable[[], Any], rounds: int = 11) -> tuple[float, float, float]:
    """The median of first / second, and of each time. They alternate, since a shared machine's speed drifts."""
    first(), second()
    times = np.array([(seconds(first), seconds(second)) for _ in range(rounds)])
    return (float(np.median(times[:, 0] / times[:, 1])), float(np.median(times[:, 0])), float(np.median(times[:, 1])))


def cold_seconds(work: Callable[[], Any], rounds: int = 3) -> float:
    """With compiled kernels but no tables."""
    work()
    times = []
    for _ in range(rounds):
        table.clear_cache()
        plans.clear_cache()
        chi_square.table.cache_clear()
        samplers._steps_record.cache_clear()
        times.append(seconds(work))
    return float(np.median(times))


def peer(name: str, model: th.Model, **settings: Any) -> Any:
    """One of PyFENG's simulators. PyFENG is only run here; nothing is taken from it."""
    from pyfeng import sv32_mc

    simulator = getattr(sv32_mc, name)(
        model.v0, vov=model.epsilon, rho=model.rho, mr=model.kappa, theta=model.theta, intr=model.rate
    )
    simulator.configure(**settings)
    return simulator


def peak_megabytes() -> float:
    """The most memory that this process has held. On Linux, `ru_maxrss` would start from its parent's peak."""
    with contextlib.suppress(OSError):
        status = Path("/proc/self/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1024 / 1e6
    import resource  # Windows has none, and can run all other benchmarks

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
