"""Arithmetic that keeps its digits."""

import numpy as np
from numpy.typing import ArrayLike

MAD_TO_DEVIATION = 1.4826  # from a normal law's median absolute deviation to its standard deviation


def log_distance(levels: ArrayLike, centre: ArrayLike) -> np.ndarray:
    """log(levels / centre), to full relative accuracy close to 0, where a gamma would magnify a quotient's rounding.

    A level of 0 gives about -690.
    """
    excess = np.subtract(levels, centre) / centre
    if np.abs(excess).max(initial=0.0) < 0.5:
        return np.log1p(excess)
    far = np.log(np.maximum(np.divide(levels, centre), 1e-300))
    return np.where(np.abs(excess) < 0.5, np.log1p(np.maximum(excess, -0.5)), far)
