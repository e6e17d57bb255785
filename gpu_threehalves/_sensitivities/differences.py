"""Finite-difference rules (Fornberg, 1988), and the sizes of their bumps.

A bump h is measured in the scale on which the price bends. A rule's bias grows as a power of h, and the errors in its
prices are divided by one. So two balances give every size (Glasserman, 2004, section 7.1):

1. Where each path's value is smooth, the error is rounding, and h makes it equal to the bias.
2. Where it bends or jumps, the error is the noise of the paths that cross there, and h makes the bias half of it.
"""

import dataclasses
import functools
import math
from typing import Any, NamedTuple

from scipy import special

from .._common.options import DEFAULT_PATHS

_BIAS_IN_NOISE = 1 / 2  # which adds 12% to the error, where the price bends as sharply as it can
_SOBOL_GAIN = 16.0  # about what Sobol points take off the noise, for each way in which a payoff is easy for them
ROUNDING = 2.0**-53
OUT_OF_SIGHT = float(-special.ndtri(ROUNDING))  # deviations, beyond which a kink bends the price by less than rounding
CLEAR = float(-special.ndtri(2 / DEFAULT_PATHS))  # deviations that only about two paths of a run stray beyond
SHARPER = 2.0  # a price may bend this many times sooner than its parameter's scale says
SMALL_SHARE = 0.1  # a part below this share of its whole has lost a digit, or is too narrow for paths to sample well


@dataclasses.dataclass(frozen=True)
class Rule:
    """A derivative as the sum of weight * (the price at a multiple of the bump - the price) / bump^order."""

    weights: dict[int, float]  # by the multiple
    order: int = 1

    @property
    def reach(self) -> int:
        """The furthest multiple."""
        return max(self.weights)

    @property
    def gain(self) -> float:
        """The most by which it magnifies an error in its prices, for a bump of 1."""
        return sum(map(abs, self.weights.values())) + abs(sum(self.weights.values()))

    @functools.cached_property
    def accuracy(self) -> int:
        """The power of the bump in its bias."""
        return next(power for power in range(1, 9) if abs(self._taylor(self.order + power)) > 1e-12)

    def bias(self, bump: float) -> float:
        """The rule's bias at this bump, for a price whose derivatives are all about 1."""
        return abs(self._taylor(self.order + self.accuracy)) * bump**self.accuracy

    def _taylor(self, degree: int) -> float:
        return sum(weight * multiple**degree for multiple, weight in self.weights.items()) / math.factorial(degree)

    def bump_for_rounding(self, error: float) -> float:
        """The first balance, for prices with this relative error."""
        return (self.gain * error / self.bias(1.0)) ** (1 / (self.accuracy + self.order))

    def bump_for_noise(self, noise: Any, is_discontinuous: bool = True) -> Any:
        """The second balance, for a price with this relative noise, or for an array of them.

        Chance blurs a jump into a normal distribution function, whose k-th derivative is about sqrt((k - 1)!). A kink
        is one derivative smoother. A share h of the paths cross either.
        """
        smoother = 0 if is_discontinuous else 1
        bias = self.bias(1.0) * math.sqrt(math.factorial(self.order + self.accuracy - 1 - smoother))
        return (_BIAS_IN_NOISE * noise / bias) ** (1 / (self.accuracy + self.order - 0.5 - smoother))


FORWARD = Rule({1: 1.0})
CENTRAL = Rule({-1: -1 / 2, 1: 1 / 2})
ONE_SIDED = Rule({1: 2.0, 2: -1 / 2})
FROM_OUTSIDE = Rule({1: -5 / 2, 2: 4.0, 3: -3 / 2})  # leaves the reference out


class Rules(NamedTuple):
    """Rules for the first and second derivatives, on the same points."""

    first: Rule
    second: Rule


THREE_POINT = Rules(CENTRAL, Rule({-1: 1.0, 1: 1.0}, order=2))
FIVE_POINT = Rules(
    Rule({-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}), Rule({-2: -1 / 12, -1: 4 / 3, 1: 4 / 3, 2: -1 / 12}, order=2)
)
TO_ONE_SIDE = Rules(
    Rule({1: 4.0, 2: -3.0, 3: 4 / 3, 4: -1 / 4}), Rule({1: -26 / 3, 2: 19 / 2, 3: -14 / 3, 4: 11 / 12}, order=2)
)

# The relative errors of a price, in each precision. In double, a path's value is good to about 128 roundings. A central
# difference must also serve between two quantile tables, each of which leaves a hundredth of its tolerance.
_OF_PATHS, _OF_TABLES = {"double": 128 * ROUNDING, "single": 2.0**-24}, {"double": 2e-10, "single": 2.0**-23}
TINY_BUMP = {precision: FORWARD.bump_for_rounding(error) for precision, error in _OF_PATHS.items()}
SMALL_BUMP = {precision: CENTRAL.bump_for_rounding(error) for precision, error in _OF_TABLES.items()}


def noise_of(n_paths: int, easy_ways: int) -> float:
    """The relative noise of a price.

    A small run has the bumps of a usual one, since wider ones would leave the scale.
    """
    return max(n_paths, DEFAULT_PATHS) ** -0.5 / _SOBOL_GAIN**easy_ways


def coarse(bump: float) -> float:
    """Round a bump to eighths of an octave, so that similar contracts get the same scenarios and can share paths."""
    return 2.0 ** (round(8 * math.log2(bump)) / 8)
