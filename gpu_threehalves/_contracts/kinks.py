"""The usual kinds of kink, measured in a model."""

import numpy as np

from .._formulas.known import KnownMeans
from .._model import Model, forward
from .facts import Kink


def log_variances(known: KnownMeans, dates: np.ndarray) -> np.ndarray:
    """Roughly the variance of log S on each date: right on the first after today and on the last, linear between."""
    later = dates[dates > 0].tolist()
    anchors = [0.0, *later[:1], *later[-1:]]
    return np.interp(dates, anchors, [known.integrated_variance(years) for years in anchors])


def log_distance(levels: np.ndarray | float, centre: np.ndarray | float) -> np.ndarray:
    return np.log(np.maximum(levels / centre, 1e-300))


def on_each_date(
    model: Model, known: KnownMeans, dates: np.ndarray, levels: np.ndarray, jumps: bool = False, below: bool = False
) -> Kink:
    """Where the price on any of the dates passes any of the levels."""
    distance = log_distance(levels[:, None], forward(model, dates))
    return Kink(distance, np.sqrt(log_variances(known, dates)), jumps=jumps, counts_below=below)


def on_the_average(known: KnownMeans, dates: np.ndarray, levels: np.ndarray, centre: float) -> Kink:
    """Where the average price over the dates, which is about `centre`, passes any of the levels."""
    weights = (2 * np.arange(dates.size, 0, -1) - 1) / dates.size**2
    width = np.sqrt(weights @ log_variances(known, dates))
    return Kink(log_distance(levels, centre), width)
