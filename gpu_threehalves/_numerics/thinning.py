"""Taking a few of many."""

import numpy as np


def evenly_spread(count: int, most: int) -> np.ndarray:
    """The numbers of no more than `most` of so many items, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))
