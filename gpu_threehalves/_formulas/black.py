"""Black's formula for an option out of the money, and its inverse.

`distance` is |log(strike / forward)|, `deviation` is sigma sqrt(T), and `share` is the undiscounted price over its
upper bound, the smaller of the strike and the forward.
"""

import math

import numpy as np
from scipy import special

_MOST_STEPS = 50  # five or six are usual
_LAST_STEP = 1e-8  # in the logarithm; the next would be its square
_HIGHEST_D = 30.0  # the share is 1 to rounding long before, and erfcx(-d / sqrt 2) overflows soon after
LARGEST_SHARE = 1 - 1e-12  # to which callers clip: a share of 1 has no deviation, and one nearer has no digits of it


def _log_share_and_slope(distance: np.ndarray, deviation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The slope is in log deviation. Scaled error functions keep the far wing from underflowing (Jaeckel, 2015)."""
    d = deviation / 2 - distance / deviation
    far = special.erfcx((deviation - d) / math.sqrt(2))
    d = np.minimum(d, _HIGHEST_D)
    scaled = np.maximum(special.erfcx(-d / math.sqrt(2)) - far, 1e-300) / 2
    return np.log(scaled) - d**2 / 2, deviation / (math.sqrt(2 * math.pi) * scaled)


def share_at(distance: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    return np.exp(_log_share_and_slope(distance, deviation)[0])


def elasticity(distance: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """d log(price) / d log(deviation)."""
    return _log_share_and_slope(distance, deviation)[1]


def deviation_for(distance: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Invert Black's formula for 0 < share < 1, by Newton's method on the logarithms.

    That function is concave, so from a lower bound the steps rise to the root and never pass it. The share is less than
    N(d), and less than that of an option at the money; each gives such a bound.
    """
    d = special.ndtri(share)
    root = np.sqrt(d * d + 2 * distance)
    deviation = np.where(d > 0, d + root, 2 * distance / np.maximum(root - d, 1e-300))
    deviation, target = np.maximum(deviation, share * math.sqrt(2 * math.pi)), np.log(share)
    for _ in range(_MOST_STEPS):
        value, slope = _log_share_and_slope(distance, deviation)
        step = np.clip((target - value) / slope, -1.0, 1.0)
        deviation = deviation * np.exp(step)
        if np.abs(step).max(initial=0.0) < _LAST_STEP:
            break
    return deviation
