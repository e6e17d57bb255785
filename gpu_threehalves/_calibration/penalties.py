"""What odd parameters and swinging curves cost, as shares of the squared error (Tikhonov regularisation).

As shares, they choose among fits that are about as good, and leave an exact fit as it is.
"""

import math

import numpy as np

from .coordinates import Coordinates

# A curve whose kappa theta changes by its own size while time grows by the factor e costs this. A curve must then earn
# its bends: one that only chases an expiry's noise gains less than that.
_OF_A_BEND = 0.05
_OF_A_SWING = 0.5  # and this, a clock whose speed is typically the factor e from its mean
_NEAR = 1 / 12  # years. Within it all days count alike, so weekends come cheap; beyond it, all doublings of time
_OF_ODDNESS = 0.007  # and this, a parameter that is one large change from an ordinary value
_ORDINARY = {  # coordinates that are usual for an index; the levels of the variance have no such values
    "kappa": math.log(1.0),  # nu
    "epsilon": math.log(12.0),
    "rho": -0.7,
    "jump_intensity": math.log(0.3),
    "jump_mean": -0.15,
    "jump_volatility": 0.15,
    "event": math.log(10.0),  # a stock's earnings
}


def oddness(coordinates: Coordinates) -> tuple[np.ndarray, np.ndarray]:
    """A matrix from the coordinates to the roots of their shares, and what it gives for ordinary ones."""
    rows = np.diag(np.sqrt(_OF_ODDNESS) / coordinates.sizes)[[name in _ORDINARY for name in coordinates.names]]
    return rows, rows @ np.array([_ORDINARY.get(name, 0.0) for name in coordinates.names])


def roughness(coordinates: Coordinates) -> np.ndarray:
    """A matrix from the coordinates to the roots of the shares of a curve's and a clock's swings."""
    names = np.array(coordinates.names, dtype=str)
    picks, rows = np.eye(names.size), [np.zeros((0, names.size))]
    if coordinates.knots:
        knots = np.array(coordinates.knots)
        middles = np.log(knots - np.diff(knots, prepend=0.0) / 2)
        slopes = np.diff(picks[names == "theta"], axis=0) / np.sqrt(np.diff(middles))[:, None]
        rows.append(np.sqrt(_OF_A_BEND) * slopes / coordinates.typical_reversion)
    if "clock" in names:
        spans = np.diff(np.log1p(np.array(coordinates.clock.expiries) / _NEAR), prepend=0.0)
        shares, log_speeds = spans / spans.sum(), coordinates.clock.of_stretches @ picks[-coordinates.clock.size :]
        rows.append(np.sqrt(_OF_A_SWING * shares)[:, None] * (log_speeds - shares @ log_speeds))
    return np.vstack(rows)
