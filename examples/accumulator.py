"""An accumulator, as a type for books: pass this file to --types."""

import numpy as np


def accumulator(fixings, strike, knock_out, leverage=2, guaranteed=0):
    """Buys a share at the strike on each date, or `leverage` shares if the price is below the strike.

    It ends when the price reaches `knock_out`, but its first `guaranteed` dates buy in any case. Both levels are shares
    of the price at the start.
    """
    start, price = fixings.spot[:, :1], fixings.spot[:, 1:]
    buys = np.cumsum(price >= knock_out * start, axis=1) == 0
    buys[:, :guaranteed] = True
    paid = np.zeros_like(fixings.spot)
    paid[:, 1:] = buys * np.where(price < strike * start, leverage, 1) * (price - strike * start)
    return paid
