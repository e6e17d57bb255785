"""Error against time on two contracts that have no formula, for exact paths and for time-stepping schemes.

Each point is the root-mean-square error of repeated runs on one thread. Nothing is extrapolated.
"""

import dataclasses
import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import gpu_threehalves as th

from . import stepping
from .common import EQUITY, MONTHS, ONE_THREAD, PLAIN, SINGLE, Measure

_IN_SINGLE = ", single"
_ON_ONE_THREAD: dict[str, Any] = {"engine": ONE_THREAD}
_RUNS = 12
_LONGEST = 0.25  # seconds; the paths stop doubling after a run this long
_CONTRACTS: dict[str, tuple[Any, Callable[[np.ndarray], np.ndarray]]] = {
    "monthly Asian call": (th.Asian(strike=100, times=MONTHS), lambda spot: np.maximum(spot.mean(axis=1) - 100, 0)),
    "weekly down-and-out call": (
        th.Barrier(strike=100, times=np.arange(1, 53) / 52, barrier=85),
        lambda spot: np.maximum(spot[:, -1] - 100, 0) * (spot.min(axis=1) > 85),
    ),
}
_OURS: dict[str, dict[str, Any]] = {
    "exact, defaults": {},
    "exact, Sobol points alone": {"conditional": False, "control": False},
    "exact, plain sampling": PLAIN,
    f"exact, defaults{_IN_SINGLE}": {"engine": SINGLE},
}
_STEP_COUNTS = 16, 32, 64, 128, 256
# Each scheme, and the steps for each date that it tries.
_SCHEMES = {
    "compiled stepping, Sobol points": (stepping.compiled("double"), _STEP_COUNTS),
    f"compiled stepping, Sobol points{_IN_SINGLE}": (stepping.compiled("single"), _STEP_COUNTS),
    "PyFENG Milstein": (stepping.of_pyfeng("Sv32McTimeStep", 1), (16,)),
    "PyFENG chi-square stepping": (stepping.of_pyfeng("Sv32McTimeStep", 2), (1, 4)),
    "PyFENG inverse Gaussian": (stepping.of_pyfeng("Sv32McChoiKwok2023Ig", None), (1,)),
}


class Point(NamedTuple):
    seconds: float
    error: float  # over the spot


def _curve(run: Callable[[int, int], tuple[float, float]], truth: float, first: int) -> list[Point]:
    """`run` takes (paths, seed) and gives (price, seconds). The curve is empty if a price is NaN or infinite."""
    points: list[Point] = []
    run(first, 0)
    while not points or points[-1].seconds < _LONGEST:
        values, seconds = np.transpose([run(first << 2 * len(points), seed) for seed in range(1, _RUNS + 1)])
        if not np.isfinite(values).all():
            return []
        points.append(Point(float(np.median(seconds)), math.sqrt(np.mean((values - truth) ** 2)) / EQUITY.spot))
    return points


def _exact(contract: th.Contract, options: dict[str, Any], n_paths: int, seed: int) -> tuple[float, float]:
    began = time.perf_counter()
    found = th.price(EQUITY, contract, n_paths, seed=seed, **_ON_ONE_THREAD | options)
    return found.value, time.perf_counter() - began


def _stepped(name: str, scheme: stepping.Scheme, every: int, n_paths: int, seed: int) -> tuple[float, float]:
    contract, payoff = _CONTRACTS[name]
    batches = [
        (payoff(spot).mean(), spent) for spot, spent in scheme(EQUITY, len(contract.times), every, n_paths, seed)
    ]
    return float(np.mean([mean for mean, _ in batches])), sum(spent for _, spent in batches)


def _error_after(curve: list[Point], seconds: float) -> float:
    if not curve or curve[0].seconds > seconds:
        return math.inf
    return float(np.exp(np.interp(math.log(seconds), *np.log(curve).T)))


@dataclasses.dataclass
class Race:
    curves: dict[str, dict[str, list[Point]]] = dataclasses.field(default_factory=dict)

    def run(self) -> Iterator[Measure]:
        """A scheme has its best step count at the longest time, and is set against our defaults in its precision."""
        for name, (contract, _) in _CONTRACTS.items():
            truth, curves = th.price(EQUITY, contract, 2**23, seed=0).value, self.curves.setdefault(name, {})
            for label, options in _OURS.items():
                curves[label] = _curve(partial(_exact, contract, options), truth, 2**11)
            for label, (scheme, counts) in _SCHEMES.items():
                tried = {every: _curve(partial(_stepped, name, scheme, every), truth, 2**8) for every in counts}
                best = min(tried, key=lambda every: _error_after(tried[every], _LONGEST))
                curves[f"{label} ({best} a date)"] = tried[best]
            for label, curve in curves.items():
                ours = _error_after(curves["exact, defaults" + _IN_SINGLE * (_IN_SINGLE in label)], _LONGEST)
                error = _error_after(curve, _LONGEST)
                if math.isfinite(error):
                    yield Measure(
                        f"error over ours in {_LONGEST} s, {name}: {label}", error / ours, detail=f"{error:.2g}"
                    )

    def draw(self, path: Path) -> None:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(11, 5.6), layout="constrained")
        axes = figure.subplots(1, len(self.curves), sharey=True)
        styles = [
            ("black", "o-"),
            ("black", "s--"),
            ("black", "^:"),
            ("grey", "o-"),
            *((f"C{i}", "o-") for i in range(len(_SCHEMES))),
        ]
        for ax, (name, curves) in zip(axes, self.curves.items(), strict=True):
            for (colour, style), (label, curve) in zip(styles, curves.items(), strict=True):
                if curve:
                    ax.loglog(*np.transpose(curve), style, color=colour, markersize=4, label=label)
            ax.set(title=name, xlabel="seconds on one thread")
            ax.grid(alpha=0.2)
            ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), fontsize=9, frameon=False)
        axes[0].set(ylabel="root-mean-square error / spot")
        figure.savefig(path, dpi=110)
