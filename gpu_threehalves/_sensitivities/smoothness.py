"""How smoothly one contract's price, and each path's value, move with the model. Bumps are sized from this.

Every step is a smooth function of its random numbers, so a bumped path stays beside the original. Where a path's value
is continuous, a tiny bump gives its derivative. Where it jumps, a bump must be wide enough for many paths to cross
the jump. Either way it must be narrow beside the scale on which the price itself bends.
"""

import math
from typing import NamedTuple

import numpy as np

from .._common.checks import MIN_STEP
from .._estimators import Estimator
from .._estimators.kinks import Kink, log_price_variances
from .._estimators.policy import Policy
from .._model import first_knot, leverage, paid_out
from .differences import CENTRAL, OUT_OF_SIGHT, SMALL_SHARE, coarse, noise_of

# Of the last date's deviation. A bump narrow beside less would be mostly noise, and a kink so sharp shows in the
# comparison of two bumps instead.
_VERY_SOON = 1 / 32
_AN_INSTANT = 1e-4  # of the last date. Too few paths lie within the blur of so short a first step


class Kinks(NamedTuple):
    """All kinks in one quantity, the spot or the variance, as flat arrays with the fields of `Kink`."""

    distance: np.ndarray
    width: np.ndarray
    discontinuous: np.ndarray
    counts_below: np.ndarray

    @classmethod
    def among(cls, kinks: list[Kink], in_variance: bool) -> "Kinks":
        chosen = [kink for kink in kinks if kink.in_variance == in_variance]
        rows = [
            np.broadcast_arrays(kink.distance, kink.width, kink.discontinuous, kink.counts_below) for kink in chosen
        ]
        return cls(*(np.concatenate([[], *(row[field] for row in rows)], axis=None) for field in range(4)))

    def select(self, which: np.ndarray) -> "Kinks":
        return Kinks(*(column[which] for column in self))

    def scale(self, least: float = 0.0) -> float:
        """Find the scale on which these kinks bend the price, from `least` to 1."""
        nearest = np.maximum(self.width, np.abs(self.distance) / OUT_OF_SIGHT).min(initial=1.0)
        return min(1.0, max(float(nearest), least))


class Smoothness(NamedTuple):
    """The facts about one contract and model from which its bumps are sized."""

    first_date: float  # after today, and fixed: passing time only presses any earlier ones together
    last_date: float
    deviation: float  # of log S on the last date, or the width of its peak; no more than 1
    kinks_are_known: bool
    spot_kinks: Kinks
    spot_scale: float  # in log S, on which the price bends
    variance_scale: float  # the same in log V
    blur: float  # in log S, by which the hidden noise smooths each path's own kinks
    all_blurred: bool  # no path's value has a sharp kink left
    hides_all: bool  # of the stock's own noise
    is_far_out: bool  # every kink lies in a tail
    is_discontinuous: bool  # in a place that chance can carry a path across
    is_rough: bool  # and too sharply for any but a wide bump
    is_precise: bool  # a path's value has the digits for a tiny bump
    after_dividends: float  # the share of the spot that they leave. A bump moves the last forward by more, in logs
    spots_round_apart: bool  # dividends give each spot paths of its own, and float32 rounds those differently
    n_paths: int
    left_rough: float  # the share of a discontinuity's bump that is still needed, once hidden noise has blurred it
    wide: float  # the bump for a first derivative across a discontinuity

    def without_paths(self) -> "Smoothness":
        """The smoothness of the price alone, as a formula gives it."""
        return self._replace(
            blur=self.deviation,
            all_blurred=True,
            is_far_out=False,
            is_discontinuous=False,
            is_rough=False,
            is_precise=False,
            spots_round_apart=False,
        )


def _assumed_kinks(policy: Policy, dates: list[float], very_soon: float) -> Kink:
    """Stand in for kinks that are not known: the payoff is taken to jump at the money on each of its dates."""
    widths = np.sqrt(log_price_variances(policy.known, np.array(dates)))
    return Kink(np.zeros(1), widths[widths >= very_soon * widths[-1]], discontinuous=True)


def smoothness_of(estimator: Estimator, policy: Policy, n_paths: int, precision: str) -> Smoothness:
    model, known, needs = policy.reference, policy.known, estimator.needs_under(policy)
    later = [date for date in estimator.dates if date > 0] or [MIN_STEP]
    deviation, width = min(1.0, math.sqrt(known.integrated_variance(later[-1]))), min(1.0, known.peak_width(later[-1]))

    kinks = estimator.kinks(model, known)
    to_mind = (
        [_assumed_kinks(policy, later, _VERY_SOON * (2 if estimator.has_own_dates else 1))] if kinks is None else kinks
    )
    left = 1 - float(paid_out(model, later[-1])) / model.spot
    of_returns = left < 1 and needs.involves_stock and all(kink.in_variance for kink in to_mind)
    if of_returns:
        # A payoff of returns alone still bends with the spot, as that decides the share which dividends take.
        to_mind = [*to_mind, Kink(np.zeros(1), np.full(1, width))]
    in_spot, in_variance = (Kinks.among(to_mind, which) for which in (False, True))
    is_discontinuous = bool(in_spot.discontinuous[in_spot.width > 0].any())

    hidden_years, correlated = later[needs.hidden_dates - 1] if needs.hidden_dates else 0.0, leverage(model) ** 2
    blur = math.sqrt((1 - correlated) * known.integrated_variance(hidden_years))
    if of_returns and needs.draws_stock_noise:  # the first step's noise scales all prices, and blurs no return
        blur = 0.0
    all_blurred = not needs.draws_stock_noise and blur >= SMALL_SHARE * deviation
    is_partly_blurred = is_discontinuous and needs.draws_stock_noise and hidden_years > _AN_INSTANT * later[-1]
    left_rough = max(correlated, SMALL_SHARE) if is_partly_blurred else 1.0
    wide = coarse(CENTRAL.bump_for_noise(noise_of(n_paths, easy_ways=1)) * left_rough**2)
    # Step 3 divides by epsilon, and the formulas by the deviation.
    keeps_digits = min(model.epsilon, 1.0) * deviation >= SMALL_SHARE
    return Smoothness(
        first_date=max(later[0], first_knot(model, later[-1])) if estimator.has_own_dates else later[0],
        last_date=later[-1],
        deviation=width,
        kinks_are_known=kinks is not None,
        spot_kinks=in_spot,
        # The model's jumps carry paths to kinks that the diffusion alone would not reach.
        spot_scale=width if model.jumps else in_spot.scale(least=width),
        variance_scale=in_variance.scale(),
        blur=blur,
        all_blurred=all_blurred,
        hides_all=not needs.draws_stock_noise,
        is_far_out=bool(in_spot.width.size and (np.abs(in_spot.distance) > in_spot.width).all()),
        is_discontinuous=is_discontinuous,
        # A normal blur leaves a tiny bump the noise of a bump sqrt(pi) times as wide as its deviation.
        is_rough=is_discontinuous and not all_blurred and math.sqrt(math.pi) * blur < wide * deviation,
        is_precise=precision == "double" and keeps_digits,
        after_dividends=left,
        spots_round_apart=left < 1 and needs.involves_stock and precision == "single",
        n_paths=n_paths,
        left_rough=left_rough,
        wide=wide,
    )
