"""Error against time, for this package and for PyFENG's time-stepping schemes.

A scheme would need hours to reach the target, so its time is extrapolated from its measured bias, variance and
cost. Doubts go its way: a bias counts only beyond two standard errors, and may shrink with the square of the step.
"""

import dataclasses
import math
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import gpu_threehalves as th

from .common import CALLS, MODELS, ONE_THREAD, Measure, cold_seconds, peer

TARGET = 1e-5  # of the spot
_RUNS = 16
# Class, its scheme number, step counts, and path-steps in one run.
_SCHEMES = {
    "Milstein": ("Sv32McTimeStep", 1, (4, 16, 64, 256, 1024), 2**22),
    "noncentral chi-square": ("Sv32McTimeStep", 2, (1, 4, 16, 64), 2**21),
    "inverse Gaussian": ("Sv32McChoiKwok2023Ig", None, (1, 2), 2**14),
}


class Fit(NamedTuple):
    """One scheme at one step count. Errors are shares of the spot."""

    steps: int
    bias: float
    variance_seconds: float  # the variance of a run that takes one second
    measured_seconds: float

    def seconds_to_target(self) -> float:
        """At the best of this step count and all finer ones."""
        finer = 2.0 ** np.arange(0, 16, 0.05)
        room = TARGET**2 - (self.bias / finer**2) ** 2
        return float(np.min(self.variance_seconds * finer[room > 0] / room[room > 0]))


def _fit(name: str, scheme: str, steps: int) -> Fit | None:
    """None where the scheme gives NaN or infinity."""
    kind, number, _, work = _SCHEMES[scheme]
    model, call, values, began = MODELS[name], CALLS[name], [], time.perf_counter()
    for seed in range(_RUNS):
        simulator = peer(kind, model, n_path=max(work // steps, 2), dt=call.maturity / steps, rn_seed=seed)
        if number is not None:
            simulator.scheme = number
        values.append(float(simulator.price(call.strike, model.spot, call.maturity)) / model.spot)
        if not math.isfinite(values[-1]):
            return None
    spent, variance = time.perf_counter() - began, float(np.var(values, ddof=1))
    miss = abs(float(np.mean(values)) - th.analytic_price(model, call) / model.spot)
    return Fit(steps, max(miss - 2 * math.sqrt(variance / _RUNS), 0.0), variance * spent / _RUNS, spent)


def _ours(name: str) -> list[tuple[float, float]]:
    """(seconds with table building, root-mean-square error) on one thread, like the peers."""
    model, call, points = MODELS[name], CALLS[name], []
    for power in range(10, 21):
        price = partial(th.price, model, call, 2**power, engine=ONE_THREAD)
        errors = np.array([price(seed=seed).value for seed in range(40)]) - th.analytic_price(model, call)
        points.append((cold_seconds(partial(price, seed=0)), float(np.sqrt(np.mean(errors**2))) / model.spot))
    return points


@dataclasses.dataclass
class Race:
    curves: dict[str, dict[str, Any]] = dataclasses.field(default_factory=dict)

    def run(self) -> Iterator[Measure]:
        for name in MODELS:
            fits = {
                scheme: [fit for steps in _SCHEMES[scheme][2] if (fit := _fit(name, scheme, steps))]
                for scheme in _SCHEMES
            }
            self.curves[name] = {"exact": _ours(name), **fits}
            ours = next(spent for spent, error in self.curves[name]["exact"] if error <= TARGET)
            best, scheme = min((fit.seconds_to_target(), scheme) for scheme in fits for fit in fits[scheme])
            detail = f"{ours:.2f} s against {best:,.0f} s ({scheme}, extrapolated)"
            yield Measure(f"times sooner at an error of 1e-5: {name}", best / ours, 100, detail=detail)

    def draw(self, path: Path) -> None:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(12, 4.6), layout="constrained")
        axes = figure.subplots(1, len(self.curves), sharey=True)
        for ax, (name, curves) in zip(axes, self.curves.items(), strict=True):
            ax.loglog(
                *np.transpose(curves["exact"]),
                "o-",
                color="black",
                markersize=3,
                label="gpu_threehalves, tables included",
            )
            for colour, scheme in enumerate(_SCHEMES):
                ax.plot([], [], color=f"C{colour}", label=f"PyFENG {scheme}")
                for fit in curves[scheme]:
                    _draw_scheme(ax, fit, f"C{colour}")
            ax.axhline(TARGET, color="grey", linewidth=0.6)
            ax.set(
                title=f"{name}: at-the-money call",
                xlabel="seconds on one thread",
                xlim=(1e-2, 1e5),
                ylim=(1e-9, 1e-1),
            )
            ax.grid(alpha=0.2)
        axes[0].set(ylabel="root-mean-square error / spot")
        axes[0].legend(
            loc="lower right",
            fontsize=8,
            title="a line for each step count; dotted: extrapolated",
            title_fontsize=8,
        )
        figure.savefig(path, dpi=110)


def _draw_scheme(ax: Any, fit: Fit, colour: str) -> None:
    for span, style in [((1e-2, fit.measured_seconds), "-"), ((fit.measured_seconds, 1e5), ":")]:
        spent = np.geomspace(*span, 50)
        error = np.sqrt(fit.bias**2 + fit.variance_seconds / spent)
        ax.plot(spent, error, style, color=colour, linewidth=1.1)
    if fit.bias:
        ax.annotate(f"{fit.steps} ", (1e5, error[-1]), color=colour, fontsize=7, ha="right", va="bottom")
