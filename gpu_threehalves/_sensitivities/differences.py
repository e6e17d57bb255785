"""Finite-difference rules (Fornberg, 1988), and the sizes of their bumps."""

import math
from typing import NamedTuple, TypeAlias

Rule: TypeAlias = dict[int, float]  # weights at multiples of the bump; the reference takes minus their sum

FORWARD: Rule = {1: 1.0}
CENTRAL: Rule = {-1: -1 / 2, 1: 1 / 2}
ONE_SIDED: Rule = {1: 2.0, 2: -1 / 2}
FROM_OUTSIDE: Rule = {1: -5 / 2, 2: 4.0, 3: -3 / 2}  # leaves the reference out


class Rules(NamedTuple):
    """For two derivatives, on the same points."""

    first: Rule
    second: Rule

    @property
    def reach(self) -> int:
        """In bumps."""
        return max(self.first)


THREE_POINT = Rules(CENTRAL, {-1: 1.0, 1: 1.0})
FIVE_POINT = Rules({-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}, {-2: -1 / 12, -1: 4 / 3, 1: 4 / 3, 2: -1 / 12})
TO_ONE_SIDE = Rules({1: 4.0, 2: -3.0, 3: 4 / 3, 4: -1 / 4}, {1: -26 / 3, 2: 19 / 2, 3: -14 / 3, 4: 11 / 12})


class Widths(NamedTuple):
    """Bumps, as shares of the scale on which the price bends. Each balances bias against rounding."""

    tiny: float  # for a forward difference, whose bias is about the bump
    small: float  # for a central one, whose bias is about a sixth of its square

    @classmethod
    def balancing(cls, rounding: float, table_error: float) -> "Widths":
        """Only central differences are taken between two quantile tables, whose errors do not cancel."""
        return cls(tiny=rounding ** (1 / 2), small=table_error ** (1 / 3))


WIDTHS = {"double": Widths.balancing(2.0**-44, 1e-9), "single": Widths.balancing(2.0**-22, 2.0**-21)}
WIDE = 0.03  # for a central one across discontinuities, where noise outweighs the bias of 1e-4


def coarse(bump: float) -> float:
    """Rounded to eighths of an octave, so that similar contracts get the same scenarios and can share their paths."""
    return 2.0 ** (round(8 * math.log2(bump)) / 8)
