"""A corridor variance swap, as a type for books: pass this file to --types."""

import numpy as np


def corridor_variance_swap(fixings, strike, lower, upper, annualisation=252):
    """Pays realised variance less the strike, at its end, but only for the returns that stay within the corridor.

    A return counts if it begins and ends between `lower` and `upper`, which are shares of the price at the start.
    """
    level = fixings.spot / fixings.spot[:, :1]
    inside = (lower <= level) & (level <= upper)
    returns = np.diff(np.log(level.clip(lower, upper)), axis=1)
    paid = np.zeros_like(fixings.spot)
    paid[:, -1] = (inside[:, :-1] * inside[:, 1:] * (annualisation * returns**2 - strike)).mean(axis=1)
    return paid
