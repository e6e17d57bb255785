"""What an estimator needs of the paths, so that no more is sampled or kept."""

import enum
from typing import NamedTuple

from .._backends.layout import BY_DATE

_OF_THE_VARIANCE = frozenset(
    {"variance", "integrated_variance", "final_variance", "final_integral", "levelled_integral"}
)
_OF_REALISED_JUMPS = frozenset({"quadratic_variation", "first_quadratic_variation", "jump_count"})


class Hides(enum.Enum):
    """How much of the stock's own noise a payoff can integrate out, as in conditional Monte Carlo."""

    NOTHING = enum.auto()
    FIRST_STEP = enum.auto()  # up to the first date after today, which scales all later prices alike
    EVERYTHING = enum.auto()
    EVERYTHING_AND_JUMPS = enum.auto()  # log prices then move by the mean of the jumps, and no output has their squares


class Needs(NamedTuple):
    """The arrays that an estimator needs of the paths, and how those paths are to be built.

    An estimator gives the names and what it can hide. `Estimator.needs_under` fills in the rest.
    """

    names: frozenset[str]  # of outputs of kernels/observer.cuh
    hides: Hides
    weights: tuple[float, ...] = ()  # in "mean", of the dates after today, if they are not all equal
    dates: tuple[float, ...] = ()

    @classmethod
    def of(cls, *names: str, hides: Hides = Hides.NOTHING) -> "Needs":
        return cls(frozenset(names), hides)

    def adding(self, *names: str, only_if: bool = True) -> "Needs":
        return self._replace(names=self.names.union(names)) if only_if else self

    @property
    def later_dates(self) -> tuple[float, ...]:
        return self.dates[self.dates[0] == 0 :]

    @property
    def hidden_dates(self) -> int:
        """The number of dates after today up to which the stock's own noise is integrated out."""
        later = len(self.later_dates)
        return {Hides.NOTHING: 0, Hides.FIRST_STEP: min(1, later)}.get(self.hides, later)

    @property
    def hides_all(self) -> bool:
        return self.hidden_dates == len(self.later_dates)

    @property
    def involves_stock(self) -> bool:
        return bool(self.names - _OF_THE_VARIANCE - _OF_REALISED_JUMPS)

    @property
    def involves_variance(self) -> bool:
        """Whether V itself is needed, and not just its integral."""
        return bool(self.names & {"variance", "final_variance"})

    @property
    def draws_stock_noise(self) -> bool:
        return self.involves_stock and not self.hides_all

    @property
    def averages_jumps(self) -> bool:
        return self.hides is Hides.EVERYTHING_AND_JUMPS

    @property
    def counts_jumps(self) -> bool:
        """Whether the number of a path's jumps changes any of the arrays."""
        return bool(self.names - _OF_THE_VARIANCE) and not self.averages_jumps

    @property
    def by_date(self) -> frozenset[str]:
        """The names of the large arrays, of (date, path). The others are (path,)."""
        return self.names & BY_DATE

    @property
    def construction(self) -> tuple[object, ...]:
        """All that decides how the paths are built. Estimators that agree in it can share their arrays."""
        return self.dates, self.weights, self.hidden_dates, self.involves_stock, self.counts_jumps, self.averages_jumps
