"""The finite differences for delta and gamma. Bumps are in log S, and must mind each kink.

A bump is either narrow beside the deviation that blurs a kink, or stops clear of it. Where a kink is not blurred at
all, as on a date that is today, its points go at most half way there.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from .._jobs.stencil import Stencil
from .._model import Model, bumped
from .differences import (
    CENTRAL,
    CLEAR,
    FIVE_POINT,
    OUT_OF_SIGHT,
    ROUNDING,
    SHARPER,
    THREE_POINT,
    TO_ONE_SIDE,
    Rules,
    coarse,
    noise_of,
)
from .smoothness import Kinks, Smoothness

_LEAST = 8 * ROUNDING  # a smaller bump would hardly move the spot
_SOON_AFTER = 4  # a date follows another soon if its deviation is at most so many times as large
# In deviations of log S, for early exercise: the bump with the dates held, and how far each way gamma's two deltas lie.
# Closer ones would feel the single dates of an American's coarsest schedule, whose first is that far away.
_HELD, _APART = 1 / 128, 1 / 16
_IN_FLOAT32 = 1 / 32  # of the scale: a bump whose bias is below float32's rounding, which gamma magnifies by 5,000
_WIDEST_SCALE = 0.5  # of the spot. However wide its law, a price bends fast as the spot nears 0
_ON_KINK = 1e-12  # closer than this, a level and the spot are equal but for rounding


class _Bump(NamedTuple):
    size: float
    rules: Rules
    direction: int = 1
    is_wide: bool = False  # so that many paths cross a kink within it
    truncation: float = 0.0  # a small one's bias, as a share of a typical value. It shows where the Greek itself is 0

    @property
    def noise(self) -> float:
        """How much gamma magnifies an error in its prices."""
        return self.rules.second.gain / max(self.size, _LEAST) ** 2


def _crowding(kinks: Kinks) -> np.ndarray:
    """The paths that cross each kink or one soon after it, over those that cross it alone.

    Its neighbours raise the noise, and take over its bend, each by the root of this.
    """
    order = np.argsort(kinks.width)
    widths = kinks.width[order]
    crossing = np.exp(-((kinks.distance[order] / widths) ** 2) / 2) / widths
    from_here_on = np.append(np.cumsum(crossing[::-1])[::-1], 0.0)
    first, end = (np.searchsorted(widths, reach * widths, side="right") for reach in (1, _SOON_AFTER))
    return (1 + np.maximum(from_here_on[first] - from_here_on[end], 0.0) / crossing)[np.argsort(order)]


class SpotBumps:
    """The stencils of one contract's delta and gamma."""

    def __init__(self, model: Model, smoothness: Smoothness) -> None:
        self._model, self._smoothness = model, smoothness
        self._moving = model.spot * smoothness.after_dividends  # the part of the spot that the last forward follows

    def delta(self) -> Stencil:
        return self._stencil(order=1, narrow=True)

    def gamma(self) -> Stencil:
        return self._stencil(order=2, narrow=False)

    def gamma_check(self) -> Stencil:
        """Gamma at delta's narrower bump less gamma, which is only noise unless a kink lies within them."""
        return self._stencil(order=2, narrow=True).plus(-1.0, self.gamma())

    @property
    def side_if_on_kink(self) -> int:
        """The side of a kink on which a price exactly on it is paid: 1 above, -1 below, and 0 if today's is on none."""
        kinks = self._smoothness.spot_kinks
        on = (kinks.width == 0) & (np.abs(kinks.distance) <= _ON_KINK)
        if not on.any():
            return 0
        return -1 if kinks.counts_below[on].any() else 1

    def _exact_step(self, size: float) -> float:
        """The bump in money. Taking the spot off again leaves a step that float64 holds exactly."""
        spot, size = self._model.spot, size * self._smoothness.after_dividends
        return spot * (1 + coarse(size)) - spot if size > _LEAST else spot * _LEAST

    def _stencil(self, order: int, narrow: bool) -> Stencil:
        smoothness, spot = self._smoothness, self._moving
        kinks = smoothness.spot_kinks
        is_sharp = np.abs(kinks.distance) >= OUT_OF_SIGHT * kinks.width  # chance has hardly blurred it
        free = self._free_bump(kinks.select(~is_sharp))
        size, rules, direction, *_ = self._between_sharp(free, kinks.distance[is_sharp])
        is_discontinuous = smoothness.is_discontinuous and free.is_wide
        # Delta has less noise to fight. At half the bump its outer points are gamma's inner ones, and at a third a kink
        # that is not known parts two gammas further.
        ratio = (2 if smoothness.kinks_are_known else 3) if is_discontinuous and rules is FIVE_POINT else 1
        narrow_step = direction * self._exact_step(size / ratio)
        step = narrow_step if narrow else ratio * narrow_step
        rule = rules.first if order == 1 else rules.second
        weights = {bumped(self._model, spot=k * step): weight / step**order for k, weight in rule.weights.items()}
        scale = spot * smoothness.spot_scale
        share = abs(step) / min(scale, _WIDEST_SCALE * spot)
        bias = rule.bias(SHARPER * share) * (free.rules is FIVE_POINT)
        return Stencil(
            weights, scale**-order, free.truncation, is_discontinuous=is_discontinuous, bias=bias, order=order
        )

    def _free_bump(self, blurred: Kinks) -> _Bump:
        """The bump that these blurred kinks allow. It is small if each path's own value is smooth over a wide one."""
        smoothness, size = self._smoothness, self._across(blurred)
        is_smooth = smoothness.all_blurred or smoothness.blur >= FIVE_POINT.second.reach * size
        if smoothness.spot_kinks.width.size and not is_smooth:
            return _Bump(size, FIVE_POINT, is_wide=True)
        scale = blurred.scale(least=smoothness.blur)
        if smoothness.spots_round_apart:
            return _Bump(_IN_FLOAT32 * scale, FIVE_POINT)
        # With no kink at all, the squared return since a last fixing still bends within a deviation.
        least = scale if smoothness.spot_kinks.width.size else smoothness.deviation
        size = THREE_POINT.second.bump_for_rounding(ROUNDING) * math.sqrt(scale * least)
        return _Bump(size, THREE_POINT, truncation=(size / least) ** 2)

    def _across(self, blurred: Kinks) -> float:
        """The widest five-point bump that the last date and each blurred kink allow."""
        smoothness, rule = self._smoothness, FIVE_POINT.second
        # Sobol points find a payoff easier if it is continuous, if a kink is on its last date, and if all jumps are.
        jumps, kinks = smoothness.is_discontinuous, smoothness.spot_kinks
        on_one_date = not smoothness.kinks_are_known or np.unique(kinks.width[kinks.discontinuous > 0]).size <= 1
        early, last = (noise_of(smoothness.n_paths, (not jumps) + ways) for ways in (0, 1 + on_one_date))
        widest = rule.bump_for_noise(last, jumps) * smoothness.spot_scale
        if not blurred.width.size:
            return smoothness.left_rough * widest
        # Beyond twice a kink's own bump, the outer points would leave its deviation, and the bias its power law.
        shares = rule.bump_for_noise(early * _crowding(blurred), jumps)
        narrow = np.minimum(shares, 2 * rule.bump_for_noise(early, jumps)) * blurred.width
        clear_of_it = (np.abs(blurred.distance) - CLEAR * blurred.width) / rule.reach
        return smoothness.left_rough * float(np.maximum(narrow, clear_of_it).min(initial=widest))

    def _between_sharp(self, free: _Bump, distances: np.ndarray) -> _Bump:
        """Fit a bump between the sharp kinks at these distances: on both sides or on one, whichever has less noise."""
        distances = np.where(np.abs(distances) <= _ON_KINK, -self.side_if_on_kink * 1e-300, distances)
        above = float(np.min(distances[distances > 0], initial=math.inf)) / 2
        below = float(np.min(-distances[distances < 0], initial=math.inf)) / 2
        both_sides = free._replace(size=min(free.size, min(above, below) / free.rules.second.reach))
        rule, noise = TO_ONE_SIDE.second, noise_of(self._smoothness.n_paths, easy_ways=0)
        narrower = (
            rule.bump_for_noise(noise) / FIVE_POINT.second.bump_for_noise(noise) if free.rules is FIVE_POINT else 1
        )
        size = min(free.size * narrower, max(above, below) / rule.reach)
        return min(both_sides, _Bump(size, TO_ONE_SIDE, 1 if above > below else -1), key=lambda bump: bump.noise)


class ExerciseBumps(SpotBumps):
    """The stencils of delta and gamma for an option that may be exercised early.

    A second difference of prices is mostly the noise of the paths that cross the exercise boundary. But at the best
    rule, a small change in the rule changes nothing. So a delta may hold each path's exercise date while the spot moves
    (Piterbarg, 2004), and gamma is the change in such a delta between two spots.

    That delta feels the error of a fitted rule itself, and a difference of prices only its square. So the delta that
    is reported is such a difference, on the same points.
    """

    def _stencil(self, order: int, narrow: bool) -> Stencil:
        spot, scale, share = self._model.spot, self._smoothness.spot_scale, _APART / (3 if narrow else 1)
        apart, step = (self._exact_step(size * scale) for size in (share, _HELD))
        weights, decided_at = {}, {}
        for side, move in itertools.product([-1, 1], repeat=2):
            scenario = bumped(self._model, spot=side * apart + move * step)
            weights[scenario] = side / (4 * apart) * (1 if order == 1 else move / step)
            decided_at[scenario.spot] = spot + side * apart
        return Stencil(
            weights,
            steepness=(self._moving * scale) ** -order,
            truncation=CENTRAL.bias(math.hypot(share, math.sqrt(3) * _HELD)),
            is_discontinuous=order == 1,
            order=order,
            decided_at=tuple(decided_at.items()),
        )
