"""What single precision changes on the host: a step's constants, and the models that float32 can serve."""

import math

import numpy as np

from .._backends.layout import SMALLEST_Z_SQUARED
from .._common.messages import Argument, Message
from .._model import Model, bessel_order, carry, expected_jumps
from .._model.moments import mean_integrated_variance, mean_inverse_variance
from . import grid

# A step with more reversion has forgotten its start, to rounding. The rest only moves log z, and is kept apart.
_MOST_REVERSION = 36.0
_MOST_DATES = 2**14  # rounding in a path's sums grows as the root of their length, and here nears 1e-5 of a deviation
_ROOM = 1e8  # the factor by which a path may stray from the typical one before anything leaves the range of float32
_LARGEST = float(np.finfo(np.float32).max) / _ROOM
_MOST_VARIANCE = 50.0  # integrated. Six deviations below its mean, log S has then fallen by 67 of the 86 that it may
_MOST_JUMPS = 1e3  # expected. The drift that makes up for them cancels their sum, which leaves its rounding


def steps(model: Model, dt: np.ndarray) -> grid.Step:
    """Work out the steps' constants for single precision.

    `reversion` and `z_offset` are only what lies beyond the cap.
    """
    whole = grid.steps(model, dt)
    capped = np.minimum(whole.reversion, _MOST_REVERSION)
    beyond = whole.reversion - capped
    root_noncentrality = np.sqrt(np.exp(-capped) / whole.scale)
    return whole._replace(
        root_noncentrality=root_noncentrality, z_octave=0.0, z_offset=-beyond / (2 * math.log(2)), reversion=beyond
    )


def check_range(model: Model, times: np.ndarray) -> None:
    """Refuse paths that float32 would make with less than its stated accuracy."""
    times = times[times > 0]
    if times.size and (problem := _problem(model, times)):
        single, double = Argument("precision", "single"), Argument("precision", "double")
        raise ValueError(Message(single, f" cannot serve this run, as {problem}, or use ", double))


def _problem(model: Model, times: np.ndarray) -> str | None:
    if times.size > _MOST_DATES:
        return f"rounding adds up over {times.size:,} dates: use at most {_MOST_DATES:,}"
    log_forwards = math.log(model.spot) + np.append(0.0, carry(model, times))
    if max(np.abs(log_forwards).max(), np.ptp(log_forwards)) > math.log(_LARGEST):
        return "the spot or a forward is near the limits of float32: quote prices in other units"
    if expected_jumps(model, times[-1]) > _MOST_JUMPS:
        return f"a path has over {_MOST_JUMPS:,.0f} jumps: lower the intensity"
    x = mean_inverse_variance(model, np.append(0.0, times))
    if x.max() > _LARGEST:
        return "theta drives the variance below what float32 holds: raise it"
    if mean_integrated_variance(model, times[-1], model.v0) > _MOST_VARIANCE:
        return "a price can fall below what float32 holds: shorten the horizon"
    if model.epsilon == 0:
        return None
    step = steps(model, np.diff(times, prepend=0.0))
    z_squared = step.root_noncentrality**2 * x[:-1] * x[1:] / step.scale
    if (z_squared + bessel_order(model) ** 2).max() > _LARGEST:
        return "the variance barely moves in a step: use epsilon=0 or longer steps"
    if z_squared.min() < SMALLEST_Z_SQUARED * _ROOM:
        return "the variance changes by too many orders of magnitude in a step: add dates"
    return None
