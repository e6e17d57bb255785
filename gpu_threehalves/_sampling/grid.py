"""What a time step needs that is the same for every path."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._model import Model, transition


class Step(NamedTuple):
    """The constants of a time step. Fields are floats, or arrays of (step,)."""

    scale: Any  # X_end is scale times a noncentral chi-square
    root_noncentrality: Any  # times sqrt(X_start)
    z_octave: Any  # z = sqrt(X_start X_end) 2^(z_octave + z_offset), with z_octave whole
    z_offset: Any
    reversion: Any  # the integral of kappa theta
    decay: Any  # exp(-reversion) - 1


def steps(model: Model, dt: np.ndarray, start: np.ndarray | None = None) -> Step:
    """Work out the constants of steps of these lengths. They follow each other from time 0, unless starts are given."""
    step = transition(model, dt, np.cumsum(dt) - dt if start is None else start)
    scale, noncentrality, reversion = step.scale, step.noncentrality, step.reversion
    # z = sqrt(X_start X_end) exp(-reversion / 2) / scale, with each factor split so that none underflows.
    mantissa, exponent = np.frexp(1 / scale)
    decay = -reversion / (2 * math.log(2))
    whole = np.round(decay)
    return Step(
        scale=scale,
        root_noncentrality=np.sqrt(noncentrality),
        z_octave=exponent + whole,
        z_offset=np.log2(mantissa) + (decay - whole),
        reversion=reversion,
        decay=np.expm1(-reversion),
    )
