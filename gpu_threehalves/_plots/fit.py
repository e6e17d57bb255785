"""A picture of a calibration."""

import math
from typing import Any

import numpy as np

from .._calibration.fit import Fit, Match
from .._calibration.surface import Surface
from .._common import checks as check
from .._common.errors import import_extra
from .._model import DAYS_A_YEAR, Curve

_PANEL_WIDTH, _PANEL_HEIGHT = 2.9, 2.2  # inches, in which the labels do not collide
_LEAST_WIDTH, _TITLES_HEIGHT = 7.5, 1.2  # inches, for the figure's own title and labels
_MOST_IN_ONE_ROW = 4
_LEAST_DRAWN = 1e-8  # of the forward; a smaller price has too few digits for its volatility


def plot_fit(fit: Fit, figure: Any = None) -> Any:
    """Each expiry's fitted smile over its quotes, which are bars from bid to ask where those are known.

    A model's clock has a panel of its own. With alternatives, all the smiles go on beyond the last strikes.

    fit: what `calibrate` returned.
    figure: a Matplotlib figure to resize and draw on. By default it makes one. It returns the figure.

    >>> len(th.plot_fit(th.calibrate(quotes)).axes)
    3
    """
    check.instance("fit", fit, Fit)
    matches = [("", fit), *([("VIX, ", fit.vix)] if fit.vix else [])]
    panels = [(label, match, *row) for label, match in matches for row in enumerate(match.by_expiry)]
    count = len(panels) + (fit.model.clock is not None)
    columns = count if count <= _MOST_IN_ONE_ROW else math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    figure = figure or import_extra("matplotlib.pyplot", "plot").figure(layout="constrained")
    figure.set_size_inches(max(_PANEL_WIDTH * columns, _LEAST_WIDTH), _PANEL_HEIGHT * rows + _TITLES_HEIGHT)
    for number, (label, match, expiry, row) in enumerate(panels, start=1):
        ax = figure.add_subplot(rows, columns, number)
        _draw_smile(ax, match, match.quotes._expiries.of_quote == expiry)
        if fit.alternatives and match is fit:
            _draw_wings(ax, fit, expiry)
        span = f"{365 * row['maturity']:.0f} d" if row["maturity"] < 1 else f"{row['maturity']:.2f} y"
        ax.set_title(f"{label}{span}: error {100 * row['rmse']:.2f}", fontsize=10)
    if fit.model.clock is not None:
        _draw_clock(figure.add_subplot(rows, columns, count), fit.model.clock)
    figure.suptitle(f"The 3/2 model against {len(fit.quotes):,} quotes: error {100 * fit.rmse:.2f} volatility points")
    figure.supxlabel("strike")
    figure.supylabel("implied volatility, %")
    figure.axes[0].legend(fontsize=8)
    return figure


def _draw_smile(ax: Any, match: Match, on_expiry: np.ndarray) -> None:
    quotes = np.flatnonzero(on_expiry)
    quotes = quotes[np.argsort(match.quotes.strike.ravel()[quotes])]
    columns = {name: column[quotes] for name, column in match.by_quote.items()}
    strike, quoted, fitted = columns["strike"], 100 * columns["volatility"], 100 * columns["model_volatility"]
    if "bid" in columns:
        ask = np.minimum(100 * columns["ask"], 2 * quoted)  # one wild ask must not flatten the whole smile
        ax.vlines(strike, 100 * columns["bid"], ask, color="C0", linewidth=1.2, label="bid to ask")
    ax.plot(strike, quoted, ".", color="C0", markersize=2 if "bid" in columns else 6, label="quoted")
    ax.plot(strike, fitted, "-" if strike.size > 1 else "x", color="C3", linewidth=1.2, label="model")
    ax.locator_params(nbins=4)
    ax.tick_params(labelsize=8)
    ax.grid(alpha=0.25)


def _draw_wings(ax: Any, fit: Fit, expiry: int) -> None:
    quoted, expiries = Surface.of(fit.quotes), fit.quotes._expiries
    years, own = quoted.maturities[expiry : expiry + 1], quoted.log_moneyness[quoted.expiry == expiry]
    deviation = quoted.at_the_money()[expiry] * math.sqrt(years[0])
    reach = np.linspace(min(own.min() - deviation, -4 * deviation), max(own.max() + deviation / 2, 2 * deviation), 60)
    wings = Surface(
        years,
        np.zeros(reach.size, dtype=int),
        reach,
        np.full(reach.size, deviation / math.sqrt(years[0])),
        np.ones(reach.size),
    )
    shares = wings.shares([wings.slices(model) for model in (fit.model, *fit.alternatives)])
    best, *others = np.where(shares > _LEAST_DRAWN, 100 * wings.volatilities(shares), np.nan)
    strikes = expiries.forward[expiry] * np.exp(reach)
    ax.plot(strikes, np.transpose(others), color="0.6", linewidth=0.6, zorder=1)[0].set_label("alternatives")
    ax.plot(strikes, best, ":", color="C3", linewidth=1.2)


def _draw_clock(ax: Any, clock: Curve) -> None:
    days = DAYS_A_YEAR * np.array([0.0, *clock.times])
    ax.stairs(clock.values, days, baseline=None, color="C3", linewidth=1.2)
    ax.axhline(1.0, color="0.6", linewidth=0.8)
    ax.set_xscale("symlog", linthresh=10)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set(xlim=(0, days[-1]), ylim=(0, 1.15 * max(clock.values)))
    ax.set_title("the clock's speed, by days ahead", fontsize=10)
    ax.tick_params(labelsize=8)
    ax.grid(alpha=0.25)
