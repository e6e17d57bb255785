"""What a contract says about itself, so that estimators need not know its class."""

import enum
from typing import NamedTuple

import numpy as np

_OF_THE_VARIANCE = frozenset({"variance", "integrated_variance", "final_variance", "final_integral"})
_OF_REALISED_JUMPS = frozenset({"quadratic_variation", "first_quadratic_variation", "jump_count"})


class Hides(enum.Enum):
    """How much of the stock's own noise a payoff can integrate out."""

    NOTHING = enum.auto()
    FIRST_STEP = enum.auto()  # up to the first date after today, which scales all later prices alike
    EVERYTHING = enum.auto()


class Reads(NamedTuple):
    """The outputs of kernels/observer.cuh that a contract looks at, on its own dates."""

    names: frozenset[str]
    hides: Hides
    weights: tuple[float, ...] = ()  # in "mean", of the dates after today, if they are not all equal

    @classmethod
    def of(cls, *names: str, hides: Hides = Hides.NOTHING) -> "Reads":
        return cls(frozenset(names), hides)

    @property
    def involves_stock(self) -> bool:
        return bool(self.names - _OF_THE_VARIANCE - _OF_REALISED_JUMPS)

    @property
    def involves_jumps(self) -> bool:
        return bool(self.names - _OF_THE_VARIANCE)


class Kink(NamedTuple):
    """Places where the payoff bends or jumps. A finite difference must be narrow beside each, or keep clear of it.

    Both arrays are in the logarithm of the quantity that is paid on, and they broadcast.
    """

    distance: np.ndarray  # from the quantity's centre up to the kink
    width: np.ndarray  # the quantity's standard deviation, by which chance has blurred the kink; 0 if it is known
    jumps: bool = False
    in_variance: bool = False  # the quantity moves with the variance, and not with the spot
    counts_below: bool = False  # a quantity exactly on it is paid as if just below, and not as if just above
