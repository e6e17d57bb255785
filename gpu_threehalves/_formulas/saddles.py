"""Fourier integrals far from the money, along a line near each claim's saddle point (Lord and Kahl, 2007).

There nothing cancels, so a tiny value keeps its digits. A wing is one side of one law.
"""

from typing import NamedTuple

import numpy as np

from .._model import MIN_EPSILON
from .._model.transform import Slices
from .panels import FULL_ACCURACY, Lines, integrals

LOG_SMALLEST = -700.0  # of a value that float64 holds with all its digits
LOG_NEGLIGIBLE = -65.0  # of one that no search, control or table needs: 1e-28
_SHARED_LOSS = 10.0  # strikes share a line if each loses less than exp(this) by it, which leaves 9 of 13 digits
# Trial lines, as shares of the way from the pole to the end of the strip: closer and closer to each.
_TRIALS = np.concatenate([2.0 ** (np.arange(-52, -2) / 2), 1 - 2.0 ** (-np.arange(2, 16) / 1.5)])
_FURTHEST = 1e3  # over the deviation, from the pole. A saddle that matters lies within 38, and the deviation is rough
_LEAST_ROOM = 1e-9  # a strip that ends this close to the pole has no line to offer


class _Trials(NamedTuple):
    """Lines of integration to choose from. Arrays are (wing, trial)."""

    place: np.ndarray  # real s
    clearance: np.ndarray  # its distance from a singularity
    log_moment: np.ndarray  # log E[(S / forward)^s]; infinite where the line will not do


def along_saddles(
    slices: Slices, law: np.ndarray, k: np.ndarray, is_option: bool, accuracy: float, log_least: float, share: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The values and errors of claims with log moneyness k. The error is infinite where no line will do.

    A value below exp(log_least) is given as 0. Claims that `share` lines take less time, and lose a few digits.
    """
    wings, wing = np.unique(2 * law + (k > 0), return_inverse=True)
    of_wings = slices.select(wings // 2)
    trials = _trial_lines(of_wings, is_high=wings % 2 == 1)
    with np.errstate(divide="ignore"):
        divisor = trials.place * (trials.place - 1) if is_option else trials.place
        log_peak = trials.log_moment - np.log(np.abs(divisor) / trials.clearance)
    # Each line bounds the claim, and a claim's error on a line is in proportion to that bound.
    log_bounds = log_peak[wing] + (is_option - trials.place[wing]) * k[:, None]
    too_small = log_bounds.min(axis=1) < log_least
    value, error = np.zeros(k.size), np.where(too_small, 0.0, np.inf)
    log_bounds[too_small] = np.inf

    chosen = _shared_lines(log_bounds, wing, share * _SHARED_LOSS * np.log(accuracy) / np.log(FULL_ACCURACY))
    asked = np.flatnonzero(chosen >= 0)
    if asked.size:
        asked = asked[np.argsort(chosen[asked], kind="stable")]
        used, line = np.unique(chosen[asked], return_inverse=True)
        lines = Lines(of_wings.select(used // _TRIALS.size), *(column.flat[used] for column in trials))
        found, missed = integrals(lines, line, k[asked], is_option, accuracy)
        unit = np.exp(lines.log_unit[line] + (is_option - lines.place[line]) * k[asked])
        value[asked] = found * unit * (1 if is_option else np.sign(k[asked]))
        error[asked] = missed * unit
    return value, error


def _shared_lines(log_bounds: np.ndarray, wing: np.ndarray, allowed_loss: float) -> np.ndarray:
    """Give each claim the flat index of its line among the trials, or -1 if it needs or has none.

    On each wing, the furthest line that will do for its nearest strike takes all that it can, and so on outwards.
    """
    best, last_trial = log_bounds.min(axis=1), log_bounds.shape[1] - 1
    will_do = log_bounds <= (best + allowed_loss)[:, None]
    furthest = last_trial - will_do[:, ::-1].argmax(axis=1)
    waiting, chosen = np.isfinite(best), np.full(wing.size, -1)
    while waiting.any():
        trial = np.full(wing.max() + 1, last_trial)
        np.minimum.at(trial, wing[waiting], furthest[waiting])
        taken = waiting & will_do[np.arange(wing.size), trial[wing]]
        chosen[taken] = (wing * (last_trial + 1) + trial[wing])[taken]
        waiting &= ~taken
    return chosen


def _least_log_variance(slices: Slices) -> np.ndarray:
    """Roughly, of log S: that of a short maturity, but no more than mean reversion allows."""
    if not slices.epsilon.any():
        return slices.log_y
    short = -slices.log_y - 2 * np.log(np.maximum(slices.epsilon, MIN_EPSILON))
    return np.minimum(short, -2 * np.log(1 + slices.nu * slices.epsilon))


def _trial_lines(slices: Slices, is_high: np.ndarray) -> _Trials:
    """Make lines to try beyond each wing's pole, which is at 1 for calls and at 0 for puts."""
    low, high = slices.strip()
    furthest = _FURTHEST * np.exp(-np.minimum(_least_log_variance(slices), 0) / 2)
    room = np.minimum(np.where(is_high, high - 1, -low), furthest)[:, None]
    has_room, distance = room > _LEAST_ROOM, np.maximum(room, _LEAST_ROOM) * _TRIALS
    place = np.where(is_high[:, None], 1 + distance, -distance)
    inside = np.where(has_room, place, 0.5)
    with np.errstate(all="ignore"):  # a line on which anything overflows is not taken
        log_size, value = slices.diffusion(inside + 0j)
        logs = log_size + np.log(value.real) + (slices.jump_exponent(inside) if slices.jump_count.any() else 0.0)
    clearance = np.maximum(np.minimum(distance, room - distance), 1e-30)
    return _Trials(place, clearance, np.where(np.isfinite(logs) & has_room, logs, np.inf))
