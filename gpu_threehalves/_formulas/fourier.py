"""European claims by Fourier inversion (Lewis, 2001).

Along Re s = 1/2 one integral serves every strike, to about 1e-15 of the forward. A claim that is worth far less than
that is worked out again by saddles.py, on a line within the strip where the stock has moments. If its saddle lies far
beyond that, as at maturities of days, only far_wings.py can give its digits.
"""

import enum

import numpy as np

from .._model import Model, forward, is_martingale
from .._model.transform import Slices, moment
from .panels import FULL_ACCURACY, Lines, integrals
from .saddles import LOG_NEGLIGIBLE, LOG_SMALLEST, along_saddles

_ROUNDING = 2e-15  # of an integral's unit, from subtracting it from the strike or the forward
_WING = 1e-6  # a claim worth less than this share of its integral's unit has lost six digits, and gets its own line
_WING_MARGIN = 1e4  # times the accuracy: at less than full accuracy, the wing starts where four digits are left
_LEAST_DIGITS = 1e-6  # a value whose error could be a larger share of it is given as 0
_LEAST_ROUGH_DIGITS = 0.1  # the same at less than full accuracy, as in a search, where any digit is better than none
_SURE = 1e3  # times the accuracy: a value above this is kept, whatever its own estimate of its error


class Wings(enum.IntEnum):
    """How much work small values are worth."""

    NONE = 0  # they have only the absolute accuracy of the others
    NEAR = 1  # one below 1e-10 of the forward is given as 0, unless a line within the strip has its digits
    ALL = 2  # only one that float64 cannot hold is 0


def out_of_the_money(
    slices: Slices,
    law: np.ndarray,
    log_moneyness: np.ndarray,
    accuracy: float = FULL_ACCURACY,
    wings: Wings = Wings.NEAR,
) -> np.ndarray:
    """Over the forward: a call where log_moneyness is positive and else a put, as if the stock were a martingale.

    `law` gives each strike's slice.
    """
    return _small_side(slices, law, log_moneyness, True, accuracy, wings)


def _small_side(
    slices: Slices,
    law: np.ndarray,
    k: np.ndarray,
    is_option: bool,
    accuracy: float,
    wings: Wings,
    alone: np.ndarray | bool = True,
) -> np.ndarray:
    """The option out of the money, or the probability beyond the strike as seen from the forward.

    Only those that stand `alone`, and are not added to an intrinsic value, are worth the far wings.
    """
    middle, order = Lines.middle(slices), np.argsort(law, kind="stable")
    value, error = np.empty(k.size), np.empty(k.size)
    value[order], error[order] = integrals(middle, law[order], k[order], is_option, accuracy)
    unit = np.exp(k / 2 if is_option else -k / 2)
    value, error = value * unit, (error + _ROUNDING) * unit
    value = np.exp(np.minimum(k, 0)) + value if is_option else np.where(k > 0, value, 1 - value)
    if wings is Wings.NONE:
        return value

    def improve(which: np.ndarray, better: np.ndarray, its_error: np.ndarray) -> None:
        taken = its_error < error[which]
        value[which[taken]], error[which[taken]] = better[taken], its_error[taken]

    log_least = LOG_SMALLEST if wings is Wings.ALL else LOG_NEGLIGIBLE
    digits = _LEAST_DIGITS if accuracy == FULL_ACCURACY else _LEAST_ROUGH_DIGITS
    if (small := np.flatnonzero(value < unit * max(_WING, accuracy * _WING_MARGIN))).size:
        improve(small, *along_saddles(slices, law[small], k[small], is_option, accuracy, log_least, share=True))

    def still_lost() -> np.ndarray:
        return small[(alone & (wings is Wings.ALL) & (error > digits * np.abs(value)))[small]]

    if (lost := still_lost()).size:
        improve(lost, *along_saddles(slices, law[lost], k[lost], is_option, accuracy, log_least, share=False))
    if (lost := still_lost()).size:
        from .far_wings import beyond_the_strip  # its libraries take longer to load than most prices

        improve(lost, *beyond_the_strip(slices, law[lost], k[lost], is_option))
    has_digits = (error <= digits * value) & (value > np.exp(log_least))
    return np.where(has_digits | (value > _SURE * accuracy), value, 0.0)


def _beyond(
    model: Model, years: np.ndarray, strike: np.ndarray, side: np.ndarray, is_option: bool, wings: Wings
) -> np.ndarray:
    """`_small_side` for a model. It is 0 at a maturity of 0."""
    value, later = np.zeros(years.size), years > 0
    if later.any():
        maturities, law = np.unique(years[later], return_inverse=True)
        k = np.log(np.maximum(strike[later] / forward(model, years[later]), 1e-300))
        alone = (side[later] * k >= 0) & (strike[later] > 0)
        value[later] = _small_side(Slices.of(model, maturities), law, k, is_option, FULL_ACCURACY, wings, alone)
    return value


def mean_spot(model: Model, years: float) -> float:
    """E[S], which falls short of the forward where the stock is no martingale."""
    share = 1.0 if is_martingale(model) else moment(model, years, np.array([1 + 0j]))[0].real
    return float(forward(model, years) * share)


def option(
    model: Model, years: np.ndarray | float, strike: np.ndarray, side: np.ndarray | float, wings: Wings = Wings.ALL
) -> np.ndarray:
    """E[(S - strike)+] for side = 1, E[(strike - S)+] for side = -1. The flat arguments broadcast."""
    years, strike, side = np.broadcast_arrays(years, strike, side)
    level = forward(model, years)
    intrinsic = np.maximum(side * (level - strike), 0.0)
    small = _beyond(model, years, strike, side, True, wings)
    value = np.minimum(level * small, np.minimum(level, strike)) + intrinsic
    if is_martingale(model):
        return value
    shortfall = level - np.array([mean_spot(model, year) if year else model.spot for year in years.tolist()])
    return np.maximum(value - shortfall * (side > 0), 0.0)


def digital(
    model: Model, years: np.ndarray | float, strike: np.ndarray, side: np.ndarray | float, wings: Wings = Wings.ALL
) -> np.ndarray:
    """The probability that S is above the strike for side = 1, and below it for side = -1."""
    years, strike, side = np.broadcast_arrays(years, strike, side)
    beyond, level = np.minimum(_beyond(model, years, strike, side, False, wings), 1.0), forward(model, years)
    return np.where((strike > level) == (side > 0), beyond, 1 - beyond) * ((years > 0) | (strike != level))
