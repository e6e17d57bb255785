"""Pictures of paths and prices. Each function draws on a Matplotlib axis, or on a new one, and returns the axis."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common import checks as check
from .._common.errors import import_extra
from .._contracts.base import Contract
from .._contracts.vanilla import European
from .._execution.seeds import Seed, checked_seed
from .._formulas.known import KnownMeans
from .._model import Model, forward
from .._model.paths import PATH_ARRAYS, Paths, on_host
from .._pricing.analytic import analytic_price
from .._pricing.implied import implied_volatility
from .._pricing.price import price

_FEWEST_PATHS = 2**9  # on a line of convergence: 16 points a replicate, below which an error has no rate yet
_MOST_RUNS = 9  # which span more than two decades


def _axis(ax: Any) -> Any:
    if ax is None:
        ax = import_extra("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]
    ax.grid(alpha=0.25)
    return ax


def plot_paths(paths: Paths, ax: Any = None, *, field: str = "spot", most: int = 30) -> Any:
    """Paths against time, in years.

    paths: `Paths`.
    ax: a Matplotlib axis to draw on. By default it makes one. It returns the axis.
    field: "spot", "variance" or "integrated_variance".
    most: how many of the first paths to draw.

    >>> axes = th.plot_paths(th.simulate(model, [0, 0.5, 1], 20, seed=1))
    """
    check.instance("paths", paths, Paths)
    values = on_host(getattr(paths, check.choice("field", field, PATH_ARRAYS))[: check.integer("most", most, 1)])
    ax = _axis(ax)
    ax.plot(paths.times, values.T, linewidth=0.8, alpha=0.8, marker="." if paths.times.size < 20 else None)
    ax.set(xlabel="years", ylabel=field.replace("_", " "))
    return ax


def plot_smile(
    model: Model, maturity: float, ax: Any = None, *, strikes: ArrayLike | None = None, **options: Any
) -> Any:
    """Simulated implied volatilities with their 95% band, over the analytic ones. A price without one leaves a gap.

    model: a `Model`.
    maturity: in years.
    ax: a Matplotlib axis to draw on. By default it makes one. It returns the axis.
    strikes: prices. By default they span 1.5 standard deviations each way.
    options: those of `price`. By default there are 1,024 paths: with many more the band is thinner than a line.

    >>> axes = th.plot_smile(model, maturity=0.5, seed=1)
    """
    check.instance("model", model, Model)
    maturity = European(strike=1, maturity=maturity).maturity
    if strikes is None:
        deviation = np.sqrt(KnownMeans(model).quadratic_variation(maturity))
        strikes = forward(model, maturity) * np.exp(np.linspace(-1.5, 1.5, 21) * deviation)
    strikes = np.sort(check.array("strikes", strikes, 0.0).ravel())
    puts = European(strike=strikes, maturity=maturity, kind="put")
    ax, estimate = _axis(ax), price(model, puts, **{"n_paths": 2**10, **options})
    exact, middle, low, high = (
        100 * implied_volatility(model, puts, prices, outside="nan")
        for prices in (analytic_price(model, puts), estimate, *estimate.confidence_interval())
    )
    ax.plot(strikes, exact, color="black", linewidth=1, label="analytic")
    ax.plot(strikes, middle, "o", markersize=3.5, label=f"simulated, {estimate.n_paths:,} paths")
    ax.fill_between(strikes, low, high, alpha=0.25, label="95% band")
    ax.set(xlabel="strike", ylabel="implied volatility, %", title=f"Smile at maturity {maturity:g}")
    ax.legend()
    return ax


def plot_convergence(
    model: Model,
    contract: Contract,
    ax: Any = None,
    *,
    n_paths: int = 2**18,
    seed: Seed = None,
    **options: Any,
) -> Any:
    """The standard error against paths, for plain sampling and for `price` with these options.

    model, contract: as for `price`. With several strikes, the largest error is drawn.
    ax: a Matplotlib axis to draw on. By default it makes one. It returns the axis.
    n_paths: the largest run. The others halve it, down to 512 paths.
    seed, options: those of `price`.

    >>> axes = th.plot_convergence(model, th.European(strike=100, maturity=1), seed=1)
    """
    n_paths, seed = check.integer("n_paths", n_paths, 2 * _FEWEST_PATHS), checked_seed(seed)
    ax = _axis(ax)
    plain = {**options, "sampler": "pseudo", "conditional": False, "control": False}
    sizes = [n_paths >> k for k in range(_MOST_RUNS) if n_paths >> k >= _FEWEST_PATHS]
    for label, settings in [("plain Monte Carlo", plain), ("with variance reduction", options)]:
        estimates = [price(model, contract, size, seed=seed, **settings) for size in sizes]
        ax.loglog([e.n_paths for e in estimates], [np.max(e.stderr) for e in estimates], "o-", label=label)
    ax.set(xlabel="paths", ylabel="standard error", title=f"Convergence of the {type(contract).__name__} price")
    ax.legend()
    return ax
