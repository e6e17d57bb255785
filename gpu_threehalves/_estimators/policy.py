"""The variance reductions of a run. The planner chooses them once, so that all scenarios of a Greek share them."""

import dataclasses
import enum
from collections.abc import Sequence

from .._formulas.known import KnownMeans
from .._model import Model, has_moment, is_martingale, jumps_of, leverage

# Of log S. A lognormal has a skewness of 6 here, and of 24 at twice this: too skewed a sample to regress on.
_LIGHT_LOG_VARIANCE = 1.0
RARE = 1e-3  # the probability of an event that a usual run meets only some dozens of times
_LEVELLED_SPAN = 8.0  # means of the integrated variance: far beyond a usual path, and well short of a burst


class Reduction(enum.Flag):
    """The variance reductions that a run may use.

    Any combination is sound. An estimator uses those that are on and that suit its contract.
    """

    NONE = 0
    CONDITIONING = enum.auto()  # the stock's own noise is integrated out
    CONTROLS = enum.auto()  # control variates, and put-call parity
    OUT_OF_THE_MONEY = enum.auto()  # parity may choose the call's side too, and not always the put's
    IMPORTANCE = enum.auto()  # paths are drawn from a wider law, and weighted
    STOPPING = enum.auto()  # the European's value at a stopping time, from a table
    SUMMED_JUMPS = enum.auto()  # no jumps are drawn: each path's formula sums over their number
    STRIP = enum.auto()  # the puts on all dates as one control, which costs about a third as much as the paths


class Tail(enum.IntEnum):
    """How heavy the stock's upper tail is, which decides what may be done with it."""

    NO_MARTINGALE = 0  # E[S] falls short of the forward
    HEAVY = 1  # its variance is infinite
    SKEWED = 2
    LIGHT = 3


@dataclasses.dataclass(frozen=True)
class Policy:
    """The variance reductions of one run, and the facts about its model that estimators choose by."""

    known: KnownMeans  # in the reference model
    tail: Tail
    reductions: Reduction

    @property
    def reference(self) -> Model:
        return self.known.model

    def uses(self, reduction: Reduction) -> bool:
        return reduction in self.reductions

    def adding(self, reduction: Reduction) -> "Policy":
        return dataclasses.replace(self, reductions=self.reductions | reduction)

    def without(self, reduction: Reduction) -> "Policy":
        return dataclasses.replace(self, reductions=self.reductions & ~reduction)

    @property
    def parity(self) -> bool:
        return self.uses(Reduction.CONTROLS) and self.tail > Tail.NO_MARTINGALE

    @property
    def stock_is_control(self) -> bool:
        return self.uses(Reduction.CONTROLS) and self.tail is Tail.LIGHT

    def has_tame_rises(self, years: float, moment: int = 2) -> bool:
        """Whether the stock has this moment, or lacks it only by bursts that a run will hardly meet by then."""
        return has_moment(self.reference, moment) or self.known.burst_chance(years) < RARE

    def leaves_bursts_to_chance(self, years: float) -> bool:
        """Whether the variance has rare bursts by then, and no wider normals reach into them."""
        return not self.uses(Reduction.IMPORTANCE) and self.known.has_rare_bursts(years)

    def levelling(self, years: float) -> float:
        """The rate at which the integrated variance is levelled off as a control, or 0 if it serves as it is.

        A run that met too few of its rare bursts would find its mean too low, and correct every payoff in error.
        """
        known = self.known
        return 1 / (_LEVELLED_SPAN * known.integrated_variance(years)) if known.has_rare_bursts(years) else 0.0


def policy_for(models: Sequence[Model], schedules: Sequence[Sequence[float]], reductions: Reduction) -> Policy:
    """Make the policy for the first model and its scenarios. `schedules` has the dates of each estimator."""
    model, known = models[0], KnownMeans(models[0])
    if not all(map(is_martingale, models)):
        return Policy(known, Tail.NO_MARTINGALE, reductions)
    is_hidden = Reduction.CONDITIONING in reductions and all(len(dates) == 1 for dates in schedules)
    log_variance = _sampled_log_variance(known, max(dates[-1] for dates in schedules), is_hidden)
    if has_moment(model, 4) and log_variance <= _LIGHT_LOG_VARIANCE:
        return Policy(known, Tail.LIGHT, reductions)
    return Policy(known, Tail.SKEWED if has_moment(model, 2) else Tail.HEAVY, reductions)


def _sampled_log_variance(known: KnownMeans, horizon: float, is_hidden: bool) -> float:
    """Estimate the variance of log S that sampling meets, without the stock's own noise if that `is_hidden`."""
    log_variance, jumps = known.integrated_variance(horizon), jumps_of(known.model)
    if is_hidden:
        log_variance *= leverage(known.model) ** 2
    if jumps.intensity:  # one jump must be as light as all of them, since every path may be made to jump
        log_variance += max(known.jump_count(horizon), 1.0) * jumps._mean_square
    return log_variance
