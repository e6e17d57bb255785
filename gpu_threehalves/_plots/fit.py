"""A picture of a calibration."""

import math
from typing import Any

import numpy as np

from .._calibration.fit import Fit, Match
from .._common import checks as check
from .._common.errors import import_extra

_PANEL_INCHES = 2.9, 2.2


def plot_fit(fit: Fit, figure: Any = None) -> Any:
    """Each expiry's fitted smile over its quotes, which are bars from bid to ask where those are known.

    It draws on a Matplotlib figure, which it resizes, or on a new one, and returns the figure.

    >>> len(th.plot_fit(th.calibrate(quotes)).axes)
    3
    """
    check.instance("fit", fit, Fit)
    matches = [("", fit), *([("VIX, ", fit.vix)] if fit.vix else [])]
    panels = [(label, match, *row) for label, match in matches for row in enumerate(match.by_expiry)]
    columns = len(panels) if len(panels) <= 4 else math.ceil(math.sqrt(len(panels)))
    rows = math.ceil(len(panels) / columns)
    figure = figure or import_extra("matplotlib.pyplot", "plot").figure(layout="constrained")
    figure.set_size_inches(max(_PANEL_INCHES[0] * columns, 7.5), _PANEL_INCHES[1] * rows + 1.2)
    for number, (label, match, expiry, row) in enumerate(panels, start=1):
        ax = figure.add_subplot(rows, columns, number)
        _draw_smile(ax, match, match.quotes._expiries.of_quote == expiry)
        span = f"{365 * row['maturity']:.0f} d" if row["maturity"] < 1 else f"{row['maturity']:.2f} y"
        ax.set_title(f"{label}{span}: error {100 * row['rmse']:.2f}", fontsize=10)
    figure.suptitle(f"The 3/2 model against {len(fit.quotes):,} quotes: error {100 * fit.rmse:.2f} volatility points")
    figure.supxlabel("strike")
    figure.supylabel("implied volatility, %")
    figure.axes[0].legend(fontsize=8)
    return figure


def _draw_smile(ax: Any, match: Match, own: np.ndarray) -> None:
    columns = {name: column[own] for name, column in match.by_quote.items()}
    columns = {name: column[np.argsort(columns["strike"])] for name, column in columns.items()}
    strike, quoted = columns["strike"], 100 * columns["volatility"]
    if "bid" in columns:
        ax.vlines(
            strike,
            100 * columns["bid"],
            np.minimum(100 * columns["ask"], 2 * quoted),
            color="C0",
            linewidth=1.2,
            label="bid to ask",
        )
    ax.plot(strike, quoted, ".", color="C0", markersize=2 if "bid" in columns else 6, label="quoted")
    ax.plot(
        strike,
        100 * columns["model_volatility"],
        "-" if strike[1:].size else "x",
        color="C3",
        linewidth=1.2,
        label="model",
    )
    ax.locator_params(nbins=4)
    ax.tick_params(labelsize=8)
    ax.grid(alpha=0.25)
