"""What the swings of a theta curve and of a clock cost, as shares of the squared error (Tikhonov regularisation)."""

import numpy as np

from .coordinates import Coordinates

# A curve whose kappa theta changes by its own size while time grows by the factor e costs this. A curve must then earn
# its bends: one that only chases an expiry's noise gains less than that.
_OF_A_BEND = 0.05
_OF_A_SWING = 0.5  # and this, a clock whose speed is typically the factor e from its mean
_NEAR = 1 / 12  # years. Within it all days count alike, so weekends come cheap; beyond it, all doublings of time


def roughness(coordinates: Coordinates) -> np.ndarray:
    """A matrix from the coordinates to the roots of those shares."""
    names = np.array(coordinates.names, dtype=str)
    picks, rows = np.eye(names.size), [np.zeros((0, names.size))]
    if coordinates.knots:
        knots = np.array(coordinates.knots)
        middles = np.log(knots - np.diff(knots, prepend=0.0) / 2)
        slopes = np.diff(picks[names == "theta"], axis=0) / np.sqrt(np.diff(middles))[:, None]
        rows.append(np.sqrt(_OF_A_BEND) * slopes / coordinates.typical_reversion)
    if "clock" in names:
        spans = np.diff(np.log1p(np.array(coordinates.clock_knots) / _NEAR), prepend=0.0)
        shares, log_speeds = spans / spans.sum(), np.vstack([picks[names == "clock"], np.zeros(names.size)])
        rows.append(np.sqrt(_OF_A_SWING * shares)[:, None] * (log_speeds - shares @ log_speeds))
    return np.vstack(rows)
