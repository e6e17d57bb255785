"""The model: its parameters, and the questions that the rest of the package may ask of it.

Only this package knows whether a parameter is a number or a curve.
"""

from .curve import Curve
from .dynamics import (
    Transition,
    bessel_order,
    carry,
    check_horizon,
    deterministic_path,
    discount,
    forward,
    has_moment,
    is_martingale,
    leverage,
    log_poisson_mean,
    martingale_margin,
    mean_reversion,
    transition,
)
from .jumps import Jumps, jumps_of
from .neighbours import bumped, size_of, unchecked, undiscounted, variance_part, vix_part, with_spot
from .parameters import LARGEST_RATE, LOWEST_ORDER, MIN_EPSILON, PAPER_MODEL, VARIANCE_RANGE, Model
from .plain import from_plain, is_extended, to_plain

__all__ = [
    "LARGEST_RATE",
    "LOWEST_ORDER",
    "MIN_EPSILON",
    "PAPER_MODEL",
    "VARIANCE_RANGE",
    "Curve",
    "Jumps",
    "Model",
    "Transition",
    "bessel_order",
    "bumped",
    "carry",
    "check_horizon",
    "deterministic_path",
    "discount",
    "forward",
    "from_plain",
    "has_moment",
    "is_extended",
    "is_martingale",
    "jumps_of",
    "leverage",
    "log_poisson_mean",
    "martingale_margin",
    "mean_reversion",
    "size_of",
    "to_plain",
    "transition",
    "unchecked",
    "undiscounted",
    "variance_part",
    "vix_part",
    "with_spot",
]
