"""The least standard errors that may be reported, for errors that sampling cannot show."""

from typing import NamedTuple

import numpy as np

from .._backends.layout import PATH_ROUNDING, in_precision
from .._estimators import Estimator
from .._model import Model, jumps_of
from .columns import FEW_PATHS, Columns
from .job import PricingJob
from .sights import view_of
from .stencil import Stencil

_ROUNDING = 4e-16  # two units in the last place, of the amounts that a payoff is the difference of
# An event that n paths miss has a probability below 3 / n, at 95%. An interval reaches about two standard errors.
_MISSED_PATHS = 3 / 2
_OF_TOLERANCE = 100  # a table's errors swing in sign, and leave a mean less than one part in so many of the tolerance
_WITHOUT_TABLE = 1e-12  # with epsilon = 0, the error of the normal quantiles and of the formulas
_TAIL_STEEPNESS = 10.0  # a rare event's probability, or a table's error, moves this much faster than a price


class Floors(NamedTuple):
    """Of one contract, at each strike."""

    is_random: bool
    typical: float  # what a path pays if it pays at all
    one_path: float  # the least error from an event that could have missed every path
    unseen: np.ndarray  # that, at the strikes where such an event would matter
    tolerance: float  # sampling error can fall below the bias that the engine's tolerance might leave
    rounding: np.ndarray  # of the payoff
    level_rounding: np.ndarray  # what the paths' rounding may do to the price
    move_rounding: np.ndarray  # and its part that differs between neighbouring models
    reference: Model

    def of_price(self, price: Columns) -> np.ndarray:
        return np.maximum(self.unseen, np.maximum(self.tolerance, self.level_rounding) * price.is_sampled)

    def of_greek(self, greek: Columns, stencil: Stencil) -> np.ndarray:
        smooth = _TAIL_STEEPNESS * stencil.steepness
        if_sampled = max(
            self.tolerance * max(smooth, stencil.across_tables),
            self.one_path * stencil.gain if stencil.misses_jumps else 0.0,
            self.typical * stencil.steepness * stencil.truncation,
        )
        return np.maximum.reduce(
            [
                self.unseen * (stencil.gain if stencil.misses_jumps else smooth),
                if_sampled * greek.is_sampled,
                np.abs(greek.mean) * stencil.truncation,
                self.rounding * stencil.gain * (greek.is_sampled | (greek.mean != 0)),
                self.move_rounding * stencil.gain_across_paths(self.reference) * greek.is_sampled,
                np.maximum(self.level_rounding, self.move_rounding) * stencil.steepness * greek.is_sampled,
            ]
        )


def floors_of(job: PricingJob, estimator: Estimator, price: Columns, n_paths: int) -> Floors:
    """Unseen events matter where few paths pay, and where the controls match the payoff on every path."""
    model, known = job.policy.reference, job.policy.known
    is_random, typical = _is_random(job, estimator), estimator.typical_size(model, known)
    missed = _MISSED_PATHS / n_paths if is_random else 0.0
    # A typical payoff comes from a move of one standard deviation, which magnifies the rounding of log S.
    deviation = min(1.0, known.integrated_variance(estimator.dates[-1]) ** 0.5) or 1.0
    amounts = (typical / deviation or model.spot) * (price.is_sampled | (price.offset != 0))
    unseen_payoff = np.where(price.rare, typical, price.size * price.matched)
    of_paths = in_precision(PATH_ROUNDING, job.engine.precision)
    return Floors(
        is_random=is_random,
        typical=typical,
        one_path=missed * typical,
        unseen=np.maximum(missed * unseen_payoff, _unseen_jumps(job, estimator, n_paths) * typical / deviation),
        tolerance=typical * (job.engine.tolerance / _OF_TOLERANCE if model.epsilon else _WITHOUT_TABLE),
        rounding=_ROUNDING * (np.abs(price.offset) + price.size + amounts),
        level_rounding=of_paths * price.size / deviation,
        move_rounding=of_paths * price.size,
        reference=model,
    )


def _sees_drawn_jumps(job: PricingJob, estimator: Estimator) -> bool:
    return job.branches.plan is not None and view_of(estimator, job.policy).of_jumps


def _is_random(job: PricingJob, estimator: Estimator) -> bool:
    model = job.policy.reference
    is_drawn = model.epsilon > 0 or view_of(estimator, job.policy).needs_noise or _sees_drawn_jumps(job, estimator)
    return is_drawn and not estimator.contract._is_settled(model)


def _unseen_jumps(job: PricingJob, estimator: Estimator, n_paths: int) -> float:
    """Where so few paths jump that the sample may hold none: the move in log S that it could be missing."""
    jumps = jumps_of(job.policy.reference)
    expected = jumps.intensity * estimator.dates[-1]
    if not _sees_drawn_jumps(job, estimator) or job.branches.all_jump or expected * n_paths > FEW_PATHS:
        return 0.0
    return min(expected, (expected / n_paths) ** 0.5) * jumps._mean_square**0.5
