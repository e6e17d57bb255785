"""Allowed and default values of options. The command line's help reads them without loading NumPy."""

from typing import Literal, TypeAlias, get_args


class AtLeast(int):
    """A number of paths that the user did not choose, and which a fast card may therefore raise."""


BackendName: TypeAlias = Literal["auto", "cpu", "cuda"]
Method: TypeAlias = Literal["interpolated", "direct", "paper"]
Precision: TypeAlias = Literal["double", "single"]
Sampler: TypeAlias = Literal["sobol", "pseudo"]

BACKENDS, METHODS, SAMPLERS = get_args(BackendName), get_args(Method), get_args(Sampler)
PRECISIONS = get_args(Precision)
PARAMETERS = ("spot", "v0", "kappa", "theta", "epsilon", "rho", "rate", "dividend")
JUMP_PARAMETERS = ("jump_intensity", "jump_mean", "jump_volatility")
FITTED = ("v0", "kappa", "theta", "epsilon", "rho", *JUMP_PARAMETERS)

DEFAULT_BAND = (-5.0, 3.5)  # standard deviations at the money; beyond them, index options trade at a tick or two
DEFAULT_PATHS = 2**16  # about four digits of most prices, in well under a second
REPORT_PATHS = 2**14  # for a book's risk and stress, which take many scenarios and need only two or three digits
DEFAULT_MAX_PATHS = 2**28  # minutes on a laptop for a dozen dates, so that an impossible target is soon reported
DEFAULT_REPLICATES = 32  # they give the standard error to 13%, and leave 15 to fit each one's controls on
DEFAULT_SPOT_SHIFTS = (-0.2, -0.1, -0.05, 0.0, 0.05, 0.1, 0.2)  # out to the worst days that indices have had
DEFAULT_VOLATILITY_SHIFTS = (-0.02, 0.0, 0.05, 0.1)  # volatility rises much further than it falls
DEFAULT_BUCKETS = {"1M": 1 / 12, "3M": 0.25, "1Y": 1.0}
