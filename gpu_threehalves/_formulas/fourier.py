"""European claims by Fourier inversion (Lewis, 2001).

Along Re s = 1/2 one integral serves every strike, to about 1e-15 of the forward. A claim that is worth far less than
that is worked out again along a line near its own saddle point (Lord and Kahl, 2007), where nothing cancels.
Lines end where the stock's moments do. If the saddle lies far beyond that, as for puts at maturities of days, digits
are lost again, and a value below 1e-10 of the forward that lacks six of them is given as 0.
"""

import numpy as np

from .._model import Model, forward, is_martingale
from .._model.transform import Slices, moment
from .panels import FULL_ACCURACY, Lines, integrals

_WING = 1e-6  # a claim worth less than this share of its integral's unit gets a line of its own
_LEAST_DIGITS = 1e-6  # a value whose error could be a larger share of it is given as 0
_SMALLEST = -65.0  # the log of a value too small to look for: 1e-28
_SHARED_LOSS = 10.0  # strikes share a line if each loses less than exp(this) of accuracy by it
# Trial lines, as shares of the way from the pole to the end of the strip: closer and closer to each.
_LADDER = np.concatenate([2.0 ** (np.arange(-52, -2) / 2), 1 - 2.0 ** (-np.arange(2, 16) / 1.5)])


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
    value, error = np.empty(k.size), np.empty(k.size)
    value[order], error[order] = integrals(
        Lines(slices, half, half, 0 * half), law[order], k[order], is_option, accuracy
    )
    unit = np.exp(k / 2 if is_option else -k / 2)
    value, error = value * unit, (error + 2e-15) * unit
    value = np.exp(np.minimum(k, 0)) + value if is_option else np.where(k > 0, value, 1 - value)
    if not with_wings:
        return value

    wings = np.flatnonzero(value < unit * max(_WING, accuracy * 1e4))
    if wings.size:
        better, its_error = _along_saddles(slices, law[wings], k[wings], is_option, accuracy)
        taken = its_error < error[wings]
        value[wings[taken]], error[wings[taken]] = better[taken], its_error[taken]
    digits = _LEAST_DIGITS if accuracy == FULL_ACCURACY else 0.1
    return np.where(((error <= digits * value) & (value > np.exp(_SMALLEST))) | (value > 1e3 * accuracy), value, 0.0)


def _along_saddles(
    slices: Slices, law: np.ndarray, k: np.ndarray, is_option: bool, accuracy: float
) -> tuple[np.ndarray, np.ndarray]:
    """Values and errors. A wing is one side of one law."""
    wings, wing = np.unique(2 * law + (k > 0), return_inverse=True)
    own, is_high = slices.select(wings // 2), wings % 2 == 1
    places, clearance, log_moments = _trial_lines(own, is_high)
    with np.errstate(divide="ignore"):
        log_divisor = np.log(np.abs(places * (places - 1) if is_option else places) / clearance)
    # Each line bounds the claim, and a claim's error on a line is in proportion to that bound.
    bounds = (log_moments - log_divisor)[wing] + (is_option - places[wing]) * k[:, None]
    best = bounds.min(axis=1)
    value, error = np.zeros(k.size), np.where(best < _SMALLEST, 0.0, np.inf)

    waiting, chosen = np.isfinite(best) & (best >= _SMALLEST), np.full(k.size, -1)
    will_do = bounds <= (best + _SHARED_LOSS * np.log(accuracy) / np.log(FULL_ACCURACY))[:, None]
    last = will_do.shape[1] - 1 - will_do[:, ::-1].argmax(axis=1)
    while waiting.any():  # on each wing, the furthest line that will do for its nearest strike takes all that it can
        rung = np.full(wings.size, will_do.shape[1] - 1)
        np.minimum.at(rung, wing[waiting], last[waiting])
        taken = waiting & will_do[np.arange(k.size), rung[wing]]
        chosen[taken], waiting = (wing * will_do.shape[1] + rung[wing])[taken], waiting & ~taken

    asked = np.flatnonzero(chosen >= 0)
    if asked.size:
        asked = asked[np.argsort(chosen[asked], kind="stable")]
        used, line = np.unique(chosen[asked], return_inverse=True)
        lines = Lines(
            own.select(used // will_do.shape[1]), *(each.flat[used] for each in (places, clearance, log_moments))
        )
        found, missed = integrals(lines, line, k[asked], is_option, accuracy)
        unit = np.exp(lines.log_unit[line] + (is_option - lines.place[line]) * k[asked])
        value[asked], error[asked] = found * unit * (1 if is_option else np.sign(k[asked])), missed * unit
    return value, error


def _trial_lines(slices: Slices, is_high: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each wing, real s beyond its pole: the places, their distance from a singularity, and log E[(S / F)^s]."""
    low, high = slices.strip()
    # A saddle lies within 15 / deviation of the pole, and the deviation is no less than this.
    log_variance = np.where(
        slices.epsilon > 0, -slices.log_y - 2 * np.log(np.maximum(slices.epsilon, 1e-6)), slices.log_y
    )
    log_variance = np.where(
        slices.epsilon > 0, np.minimum(log_variance, -2 * np.log(1 + slices.nu * slices.epsilon)), log_variance
    )
    room = np.minimum(np.where(is_high, high - 1, -low), 1e3 * np.exp(-np.minimum(log_variance, 0) / 2))[:, None]
    distance = np.maximum(room, 1e-9) * _LADDER
    places = np.where(is_high[:, None], 1 + distance, -distance)
    inside = np.where(room > 1e-9, places, 0.5)
    with np.errstate(all="ignore"):  # a line on which anything overflows is not taken
        log_size, value = slices.diffusion(inside + 0j)
        logs = log_size + np.log(value.real) + (slices.jump_exponent(inside) if slices.jump_count.any() else 0.0)
    clearance = np.maximum(np.minimum(distance, room - distance), 1e-30)
    return places, clearance, np.where(np.isfinite(logs) & (room > 1e-9), logs, np.inf)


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
