"""The finite differences for delta and gamma. Bumps are in log S, and must mind each kink."""

import math
from typing import NamedTuple

import numpy as np

from .._jobs.stencil import Stencil
from .._model import Model, bumped
from .differences import FIVE_POINT, THREE_POINT, TO_ONE_SIDE, Rules, coarse
from .smoothness import OUT_OF_SIGHT, Kinks, Smoothness


class _Across(NamedTuple):
    """A five-point bump, whose bias is about a thirtieth of its fourth power, as a share of a standard deviation."""

    final: float  # of that on the last date
    early: float  # of that on any earlier date, where noise is larger and allows more


_ACROSS_KINK, _ACROSS_DISCONTINUITY = _Across(0.05, 0.25), _Across(0.15, 0.45)
# Deviations that the outer points keep from a far kink. About two of the usual number of paths stray so far. Any
# closer, and the kink's tail adds a bias that can be many standard errors.
_CLEARANCE = 4.0
# Kinks on later dates add noise, and take over some of an earlier one's bend, so it can bear a wider bump. These values
# keep gamma's bias within about half a standard error on barriers with 2 to 52 dates.
_NEIGHBOURLY = 4.0  # a date is a neighbour of an earlier one if its deviation is at most so many times as large
_MOST_NEIGHBOURS = 8  # neighbours; more allow no more
_NEAR_AND_FAR = 1.0, 2.0  # deviations to the kink; from the farther on, later dates make nearly all the noise
_WIDENING = 0.33, 0.85  # at those two distances
_SMALL = 2e-4  # where no path has a sharp kink; gamma's rounding is 1e-16 over this squared
_STRAIGHT = 100  # with every kink out of sight the price is all but straight, and so wide a bump has less rounding
_LEAST = 1e-15  # a smaller bump would not move the spot
_ON_KINK = 1e-12  # closer than this, a level and the spot are equal but for rounding
_NARROWER_FOR_DELTA = 2  # it has less noise to fight than gamma; and its outer points are then gamma's inner ones
_NARROWER_TO_CHECK = 3  # where kinks are not known, so that a hidden one parts the two gammas further
_NARROWER_TO_ONE_SIDE = 3  # those rules have more bias
_SQUEEZE = 4  # a sharp kink may narrow a bump by up to this before another rule is thought of
_LOPSIDED = 8  # a one-sided rule has about so much more noise, and needs so much more room to be worth it


class _Bump(NamedTuple):
    size: float
    rules: Rules
    direction: int = 1


def _exact_step(spot: float, size: float) -> float:
    """Taking the spot off again leaves a step that float64 holds exactly."""
    return spot * (1 + coarse(size)) - spot if size > _LEAST else spot * _LEAST


def _widening(kinks: Kinks) -> np.ndarray:
    """For each kink, the factor on its bump that the kinks which follow closely allow."""
    widths, by_date = kinks.width, np.unique(kinks.width)
    neighbours = np.searchsorted(by_date, _NEIGHBOURLY * widths, "right") - np.searchsorted(by_date, widths, "right")
    with_most = np.interp(np.abs(kinks.distance) / widths, _NEAR_AND_FAR, _WIDENING)
    return 1 + np.minimum(neighbours / _MOST_NEIGHBOURS, 1) * with_most


class SpotBumps:
    def __init__(self, model: Model, smoothness: Smoothness) -> None:
        self._model, self._smoothness = model, smoothness

    def delta(self) -> Stencil:
        return self._stencil(order=1, narrow=True)

    def gamma(self) -> Stencil:
        return self._stencil(order=2, narrow=False)

    def gamma_check(self) -> Stencil:
        """Gamma at delta's narrower bump less gamma, which is only noise unless a kink lies within them."""
        return self._stencil(order=2, narrow=True).plus(-1.0, self.gamma())

    @property
    def side_if_on_kink(self) -> int:
        """If today's price is exactly on a kink: 1 if it is paid as if above it, and -1 if below. Otherwise 0."""
        kinks = self._smoothness.spot_kinks
        on = (kinks.width == 0) & (np.abs(kinks.distance) <= _ON_KINK)
        if not on.any():
            return 0
        return -1 if kinks.counts_below[on].any() else 1

    def _stencil(self, order: int, narrow: bool) -> Stencil:
        kinks, spot = self._smoothness.spot_kinks, self._model.spot
        is_sharp = np.abs(kinks.distance) >= OUT_OF_SIGHT * kinks.width  # chance has hardly blurred it
        free = self._free_bump(kinks.select(~is_sharp))
        size, rules, direction = self._between_sharp(free, kinks.distance[is_sharp])
        is_discontinuous = self._smoothness.is_discontinuous and free.rules is FIVE_POINT
        narrower = _NARROWER_FOR_DELTA if self._smoothness.kinks_are_known else _NARROWER_TO_CHECK
        ratio = narrower if is_discontinuous and rules is FIVE_POINT else 1  # of the wide step to the narrow one
        narrow_step = direction * _exact_step(spot, size / ratio)
        step = narrow_step if narrow else ratio * narrow_step
        rule = rules.first if order == 1 else rules.second
        weights = {bumped(self._model, spot=k * step): w / step**order for k, w in rule.items()}
        return Stencil(
            weights, steepness=(spot * self._smoothness.spot_scale) ** -order, is_discontinuous=is_discontinuous
        )

    def _free_bump(self, blurred: Kinks) -> _Bump:
        """As the blurred kinks allow."""
        own, size = self._smoothness, self._across(blurred)
        if not (own.all_blurred or own.blur >= FIVE_POINT.reach * size or own.spot_kinks.width.size == 0):
            return _Bump(size, FIVE_POINT)
        scale = blurred.scale(least=own.blur) if blurred.width.size else min(1.0, _STRAIGHT * own.spot_scale)
        return _Bump(_SMALL * scale, THREE_POINT)

    def _across(self, blurred: Kinks) -> float:
        """The widest five-point bump: for each kink, narrow beside its width, or else stopping short of it."""
        own = self._smoothness
        final, early = _ACROSS_DISCONTINUITY if own.is_discontinuous else _ACROSS_KINK
        if own.kinks_are_known and np.unique(own.spot_kinks.width[own.spot_kinks.discontinuous > 0]).size > 1:
            final *= 2  # discontinuities on several dates leave more noise, which outweighs more bias
        narrow = early * blurred.width * _widening(blurred)
        short_of_it = (np.abs(blurred.distance) - _CLEARANCE * blurred.width) / FIVE_POINT.reach
        return own.size * float(np.maximum(narrow, short_of_it).min(initial=final * own.spot_scale))

    def _between_sharp(self, free: _Bump, distances: np.ndarray) -> _Bump:
        """Points go at most half way to a sharp kink. `distances` are those up to them."""
        distances = np.where(np.abs(distances) <= _ON_KINK, -self.side_if_on_kink * 1e-300, distances)
        above = float(np.min(distances[distances > 0], initial=math.inf)) / 2
        below = float(np.min(-distances[distances < 0], initial=math.inf)) / 2
        tighter, roomier, reach = min(above, below), max(above, below), free.rules.reach
        if tighter >= reach * free.size / _SQUEEZE or roomier <= _LOPSIDED * tighter:
            return free._replace(size=min(free.size, tighter / reach))
        size = free.size if free.rules is THREE_POINT else free.size / _NARROWER_TO_ONE_SIDE
        return _Bump(min(size, roomier / TO_ONE_SIDE.reach), TO_ONE_SIDE, direction=1 if above > below else -1)
