"""A heat map of a stress test."""

from typing import Any

import numpy as np

from .._common.text import sure_digits
from .._results.several import Stress

_MOST_LABELS = 11  # along an axis, for the cells to hold their figures
_DARK = 0.6  # of the colour's range, from which white text reads better


def draw_stress(figure: Any, found: Stress) -> Any:
    """Draw the heat map of one value's changes. Losses are red and gains blue."""
    change, errors, ax = found.change.value, found.change.stderr, figure.add_subplot()
    reach = float(np.abs(change).max()) or 1.0
    image = ax.imshow(change.T, cmap="RdBu", vmin=-reach, vmax=reach, origin="lower", aspect="auto")
    for axis, shifts in [(ax.xaxis, found.spot), (ax.yaxis, found.volatility)]:
        places = range(0, len(shifts), -(-len(shifts) // _MOST_LABELS))
        axis.set_ticks(places, [f"{100 * shifts[at]:+g}" for at in places])
    if max(change.shape) <= _MOST_LABELS:
        for at, value in np.ndenumerate(change):
            colour = "white" if abs(value) > _DARK * reach else "black"
            ax.text(*at, sure_digits(value, errors[at], most=3), ha="center", va="center", color=colour, fontsize=8)
    ax.set(xlabel="shift in the spot, %", ylabel="shift in volatility, points", title="Change in value")
    figure.colorbar(image, format="{x:,.10g}")
    return figure
