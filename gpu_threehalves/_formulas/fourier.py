"""European claims by Fourier inversion (Lewis, 2001).

Along Re s = 1/2 one integral serves every strike, to about 1e-15 of the forward. A claim that is worth far less than
that is worked out again by saddles.py. Lines end where the stock's moments do. If the saddle lies far beyond that, as
for puts at maturities of days, digits are lost again, and a value below 1e-10 of the forward that lacks six of them is
given as 0.
"""

import numpy as np

from .._model import Model, forward, is_martingale
from .._model.transform import Slices, moment
from .panels import FULL_ACCURACY, Lines, integrals
from .saddles import LOG_SMALLEST, along_saddles

_ROUNDING = 2e-15  # of an integral's unit, from subtracting it from the strike or the forward
_WING = 1e-6  # a claim worth less than this share of its integral's unit has lost six digits, and gets its own line
_WING_MARGIN = 1e4  # times the accuracy: at less than full accuracy, the wing starts where four digits are left
_LEAST_DIGITS = 1e-6  # a value whose error could be a larger share of it is given as 0
_LEAST_ROUGH_DIGITS = 0.1  # the same at less than full accuracy, as in a search, where any digit is better than none
_SURE = 1e3  # times the accuracy: a value above this is kept, whatever its own estimate of its error


def out_of_the_money(
    slices: Slices, law: np.ndarray, log_moneyness: np.ndarray, accuracy: float = FULL_ACCURACY, with_wings: bool = True
) -> np.ndarray:
    """Over the forward: a call where log_moneyness is positive and else a put, as if the stock were a martingale.

    `law` gives each strike's slice. Without the wings, small values have only the absolute accuracy of the others.
    """
    return _small_side(slices, law, log_moneyness, True, accuracy, with_wings)


def _small_side(
    slices: Slices, law: np.ndarray, k: np.ndarray, is_option: bool, accuracy: float, with_wings: bool = True
) -> np.ndarray:
    """The option out of the money, or the probability beyond the strike as seen from the forward."""
    half, order = np.full(slices.nu.size, 0.5), np.argsort(law, kind="stable")
    middle = Lines(slices, place=half, clearance=half, log_unit=np.zeros(half.size))
    value, error = np.empty(k.size), np.empty(k.size)
    value[order], error[order] = integrals(middle, law[order], k[order], is_option, accuracy)
    unit = np.exp(k / 2 if is_option else -k / 2)
    value, error = value * unit, (error + _ROUNDING) * unit
    value = np.exp(np.minimum(k, 0)) + value if is_option else np.where(k > 0, value, 1 - value)
    if not with_wings:
        return value

    wings = np.flatnonzero(value < unit * max(_WING, accuracy * _WING_MARGIN))
    if wings.size:
        better, its_error = along_saddles(slices, law[wings], k[wings], is_option, accuracy)
        taken = its_error < error[wings]
        value[wings[taken]], error[wings[taken]] = better[taken], its_error[taken]
    digits = _LEAST_DIGITS if accuracy == FULL_ACCURACY else _LEAST_ROUGH_DIGITS
    has_digits = (error <= digits * value) & (value > np.exp(LOG_SMALLEST))
    return np.where(has_digits | (value > _SURE * accuracy), value, 0.0)


def _beyond(model: Model, years: np.ndarray, strike: np.ndarray, is_option: bool) -> np.ndarray:
    """`_small_side` for a model. It is 0 at a maturity of 0."""
    value, later = np.zeros(years.size), years > 0
    if later.any():
        maturities, law = np.unique(years[later], return_inverse=True)
        k = np.log(np.maximum(strike[later] / forward(model, years[later]), 1e-300))
        value[later] = _small_side(Slices.of(model, maturities), law, k, is_option, FULL_ACCURACY)
    return value


def mean_spot(model: Model, years: float) -> float:
    """E[S], which falls short of the forward where the stock is no martingale."""
    share = 1.0 if is_martingale(model) else moment(model, years, np.array([1 + 0j]))[0].real
    return float(forward(model, years) * share)


def option(model: Model, years: np.ndarray | float, strike: np.ndarray, side: np.ndarray | float) -> np.ndarray:
    """E[(S - strike)+] for side = 1, E[(strike - S)+] for side = -1. The flat arguments broadcast."""
    years, strike, side = np.broadcast_arrays(years, strike, side)
    level = forward(model, years)
    small = np.minimum(level * _beyond(model, years, strike, is_option=True), np.minimum(level, strike))
    value = small + np.maximum(side * (level - strike), 0.0)
    if is_martingale(model):
        return value
    shortfall = level - np.array([mean_spot(model, each) if each else model.spot for each in years.tolist()])
    return np.maximum(value - shortfall * (side > 0), 0.0)


def digital(model: Model, years: np.ndarray | float, strike: np.ndarray, side: np.ndarray | float) -> np.ndarray:
    """The probability that S is above the strike for side = 1, and below it for side = -1."""
    years, strike, side = np.broadcast_arrays(years, strike, side)
    beyond, level = np.minimum(_beyond(model, years, strike, is_option=False), 1.0), forward(model, years)
    return np.where((strike > level) == (side > 0), beyond, 1 - beyond) * ((years > 0) | (strike != level))
