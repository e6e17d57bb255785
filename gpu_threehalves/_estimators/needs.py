"""What an estimator needs of the paths, so that no more is sampled or kept."""

import enum
from typing import NamedTuple

_OF_THE_VARIANCE = frozenset({"variance", "integrated_variance", "final_variance", "final_integral"})
_OF_REALISED_JUMPS = frozenset({"quadratic_variation", "first_quadratic_variation", "jump_count"})


class Hides(enum.Enum):
    """How much of the stock's own noise a payoff can integrate out."""

    NOTHING = enum.auto()
    FIRST_STEP = enum.auto()  # up to the first date after today, which scales all later prices alike
    EVERYTHING = enum.auto()
    EVERYTHING_AND_JUMPS = enum.auto()  # log prices then move by the mean of the jumps, and no output has their squares


class Needs(NamedTuple):
    """The outputs of kernels/observer.cuh that an estimator looks at, on its own dates."""

    names: frozenset[str]
    hides: Hides
    weights: tuple[float, ...] = ()  # in "mean", of the dates after today, if they are not all equal

    @classmethod
    def of(cls, *names: str, hides: Hides = Hides.NOTHING) -> "Needs":
        return cls(frozenset(names), hides)

    def adding(self, *names: str, only_if: bool) -> "Needs":
        return self._replace(names=self.names.union(names)) if only_if else self

    @property
    def involves_stock(self) -> bool:
        return bool(self.names - _OF_THE_VARIANCE - _OF_REALISED_JUMPS)

    @property
    def involves_jumps(self) -> bool:
        return bool(self.names - _OF_THE_VARIANCE)
