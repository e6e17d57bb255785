"""The model: its parameters, and the questions that the rest of the package may ask of it.

Only this package knows whether a parameter is a number or a curve.
"""

from .curve import Curve
from .dynamics import (
    bessel_order,
    check_horizon,
    deterministic_path,
    has_moment,
    is_martingale,
    leverage,
    log_poisson_mean,
    martingale_margin,
)
from .jumps import Jumps, jumps_of
from .parameters import (
    DAYS_A_YEAR,
    LARGEST_RATE,
    LOWEST_ORDER,
    MIN_EPSILON,
    PAPER_MODEL,
    VARIANCE_RANGE,
    Model,
    checked_day,
)
from .plain import from_plain, is_extended, to_plain
from .scenarios import aged, bumped, size_of, unchecked, undiscounted, variance_part, vix_part, with_spot
from .timeline import (
    carry,
    dates_in,
    discount,
    drift,
    expected_jumps,
    first_knot,
    forward,
    knots,
    mean_reversion,
    model_time,
    reversion_until,
    transition,
)

__all__ = [
    "DAYS_A_YEAR",
    "LARGEST_RATE",
    "LOWEST_ORDER",
    "MIN_EPSILON",
    "PAPER_MODEL",
    "VARIANCE_RANGE",
    "Curve",
    "Jumps",
    "Model",
    "aged",
    "bessel_order",
    "bumped",
    "carry",
    "check_horizon",
    "checked_day",
    "dates_in",
    "deterministic_path",
    "discount",
    "drift",
    "expected_jumps",
    "first_knot",
    "forward",
    "from_plain",
    "has_moment",
    "is_extended",
    "is_martingale",
    "jumps_of",
    "knots",
    "leverage",
    "log_poisson_mean",
    "martingale_margin",
    "mean_reversion",
    "model_time",
    "reversion_until",
    "size_of",
    "to_plain",
    "transition",
    "unchecked",
    "undiscounted",
    "variance_part",
    "vix_part",
    "with_spot",
]
