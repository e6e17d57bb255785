"""The finite difference for each Greek, sized from what the contract says of its kinks.

Every step is a smooth function of its random numbers, so a bumped path stays beside the original. Where a path's value
is continuous, a tiny bump gives its derivative. Where it jumps, a bump must be wide enough for many paths to cross
the jump. Either way it must be narrow beside the scale on which the price itself bends.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._common.checks import MIN_STEP
from .._common.errors import warn
from .._common.options import DEFAULT_PATHS
from .._contracts.base import Contract
from .._contracts.facts import Kink
from .._contracts.observed import Policy
from .._model import MIN_EPSILON, after, bumped, carry, jumps_of, leverage, size_of
from .sights import view_of
from .stencil import Scenario, Stencil

Rule = dict[int, float]  # weights at multiples of the bump; the reference takes minus their sum

_FORWARD = {1: 1.0}
_CENTRAL = {-1: -1 / 2, 1: 1 / 2}
_ONE_SIDED = {1: 2.0, 2: -1 / 2}
_FROM_OUTSIDE = {1: -5 / 2, 2: 4.0, 3: -3 / 2}  # leaves the reference out
# The first and second derivatives in the spot (Fornberg, 1988).
_THREE_POINT = _CENTRAL, {-1: 1.0, 1: 1.0}
_FIVE_POINT = {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}, {-2: -1 / 12, -1: 4 / 3, 1: 4 / 3, 2: -1 / 12}
_TO_ONE_SIDE = {1: 4.0, 2: -3.0, 3: 4 / 3, 4: -1 / 4}, {1: -26 / 3, 2: 19 / 2, 3: -14 / 3, 4: 11 / 12}

# Bumps, as shares of the scale on which the price bends.
_TINY = 2.0**-22  # for a forward difference: its bias and its rounding are then both about 1e-7
_SMALL = 1e-3  # for a central one, whose bias is a sixth of this squared
_SMALL_SPOT = 2e-4  # gamma's rounding is 1e-16 over this squared
_WIDE = 0.03  # across jumps, where noise outweighs the bias of 1e-4
# Five-point bumps across a kink or a jump, whose bias is about a thirtieth of their fourth power. The first is a share
# of the final standard deviation. The second is of that on any earlier date, where noise is larger and allows more.
_ACROSS_KINK, _ACROSS_JUMP = (0.05, 0.25), (0.15, 0.6)
_OUT_OF_SIGHT = 8.0  # standard deviations, beyond which a kink does not bend the price
_ON_STRIKE = 1e-8  # a known variance this close to a strike leaves no room for a bump on both sides
_ON_KINK = 1e-12  # closer than this, a level and the spot are equal but for rounding


class _Kinks(NamedTuple):
    """All kinks of one quantity, flat."""

    distance: np.ndarray
    width: np.ndarray
    jumps: np.ndarray
    counts_below: np.ndarray

    @classmethod
    def among(cls, kinks: list[Kink], in_variance: bool) -> "_Kinks":
        own = [k for k in kinks if k.in_variance == in_variance]
        columns = [np.broadcast_arrays(k.distance, k.width, k.jumps, k.counts_below) for k in own]
        return cls(*(np.concatenate([[], *(each[i] for each in columns)], axis=None) for i in range(4)))

    def scale(self, least: float) -> float:
        """On which the price bends, if that is not taken to be below `least`."""
        nearest = np.maximum(self.width, np.abs(self.distance) / _OUT_OF_SIGHT).min(initial=1.0)
        return min(1.0, max(float(nearest), least))


def _coarse(bump: float) -> float:
    """Rounded to eighths of an octave, so that similar contracts get the same scenarios and can share their paths."""
    return 2.0 ** (round(8 * math.log2(bump)) / 8)


class Bumps:
    """`stencil(name)` is the difference for one Greek of one contract."""

    def __init__(self, contract: Contract, policy: Policy, n_paths: int) -> None:
        model, known, (view, _) = policy.reference, policy.known, view_of(contract, policy)
        self._model, self._name = model, type(contract).__name__
        later = [date for date in contract._dates if date > 0] or [MIN_STEP]
        self._first, self._maturity, self._has_future = later[0], later[-1], contract._dates[-1] > 0
        self._integral = known.integrated_variance(self._maturity)
        self._deviation = min(1.0, math.sqrt(self._integral))

        kinks = contract._kinks(model, known)
        self.kinks_are_known = kinks is not None
        if kinks is None:  # for all that is known, it jumps at the money
            kinks = [Kink(np.zeros(1), np.array(self._deviation), jumps=True)]
        self._spot, self._variance = _Kinks.among(kinks, in_variance=False), _Kinks.among(kinks, in_variance=True)
        # Jumps carry paths to kinks that the diffusion alone would not reach.
        self._spot_scale = self._deviation if model.jumps else self._spot.scale(least=self._deviation)

        # The hidden noise blurs each path's own kinks and jumps over this much of log S.
        hidden_years = later[view.hidden - 1] if view.hidden else 0.0
        self._blur = math.sqrt((1 - leverage(model) ** 2) * known.integrated_variance(hidden_years))
        self._all_blurred = not view.needs_noise and self._blur >= 0.1 * self._deviation
        self._size = min(1.0, DEFAULT_PATHS / n_paths) ** 0.1  # so that bias falls along with noise
        self._jumps = bool(self._spot.jumps[self._spot.width > 0].any())
        if self._jumps and view.hidden and view.needs_noise:
            self._size *= 0.15 + 0.85 * leverage(model) ** 2  # the blur does part of a wide bump's work
        self._wide = _coarse(_WIDE * self._size**2)
        self._is_rough = self._jumps and not self._all_blurred and self._blur < self._wide * self._deviation
        # Step 3 and the formulas lose digits as epsilon or the variance shrinks, which a tiny bump cannot afford.
        self._is_precise = model.epsilon * self._deviation >= 0.05 and self._deviation >= 0.01

    def stencil(self, name: str) -> Stencil:
        if name in ("delta", "gamma"):
            return self._in_spot(order=1 if name == "delta" else 2)
        return getattr(self, f"_{name}")()

    def gamma_check(self) -> Stencil | None:
        """Where kinks are not known: gamma at delta's narrower bump less gamma, which should be only noise."""
        return None if self.kinks_are_known else self._in_spot(order=2, narrow=True).plus(-1.0, self.stencil("gamma"))

    def warn_if_on_a_kink(self, names: list[str]) -> None:
        if self._side_if_on_kink and {"delta", "gamma"} & set(names):
            side = "above" if self._side_if_on_kink > 0 else "below"
            warn(
                f"the price of this {self._name} bends or jumps exactly at spot={self._model.spot:g}, since today's "
                f"price counts: delta and gamma are those of a spot just {side} it"
            )
        if self._variance.scale(least=0.0) < _ON_STRIKE and {"v0", "kappa", "theta", "time_decay"} & set(names):
            warn(
                f"the payoff of this {self._name} is known, and bends exactly at its strike: each Greek is that of "
                f"a rise in its parameter, and a fall would give another"
            )

    @property
    def _side_if_on_kink(self) -> int:
        on = (self._spot.width == 0) & (np.abs(self._spot.distance) <= _ON_KINK)
        return 0 if not on.any() else -1 if self._spot.counts_below[on].any() else 1

    def _in_spot(self, order: int, narrow: bool = False) -> Stencil:
        kinks = self._spot
        # A kink that chance has hardly blurred is a wall: the bumps go at most half way to it.
        is_wall = np.abs(kinks.distance) >= _OUT_OF_SIGHT * kinks.width
        bump, rules = self._free_spot_bump(_Kinks(*(column[~is_wall] for column in kinks)))
        walls = kinks.distance[is_wall]
        walls = np.where(np.abs(walls) <= _ON_KINK, -self._side_if_on_kink * 1e-300, walls)
        above, below = (float(np.min(side * walls[side * walls > 0], initial=math.inf)) / 2 for side in (1, -1))
        reach, sign = max(rules[0]), 1
        if min(above, below) >= reach * bump / 4:
            bump = min(bump, min(above, below) / reach)
        elif max(above, below) > 8 * min(above, below):
            sign, rules = 1 if above > below else -1, _TO_ONE_SIDE
            bump = min(bump if reach == 1 else bump / 3, max(above, below) / 4)  # as it is of lower order
        else:
            bump = min(above, below) / reach
        is_wide = self._jumps and reach > 1
        if is_wide and rules is _FIVE_POINT and (order == 1 or narrow):  # delta has less noise to fight
            bump /= 3
        spot = self._model.spot
        step = sign * (spot * (1 + _coarse(bump)) - spot) if bump > 1e-15 else sign * spot * 1e-15
        weights = {Scenario(bumped(self._model, spot=k * step)): w / step**order for k, w in rules[order - 1].items()}
        return Stencil(weights, (spot * self._spot_scale) ** -order, misses_jumps=is_wide)

    def _free_spot_bump(self, kinks: _Kinks) -> tuple[float, tuple[Rule, Rule]]:
        """The bump in log S that the blurred kinks allow, and its rules."""
        final, early = _ACROSS_JUMP if self._jumps else _ACROSS_KINK
        if np.unique(self._spot.width[self._spot.jumps > 0]).size > 1:
            final *= 2  # jumps on several dates leave more noise, which outweighs more bias
        distance, near = np.abs(kinks.distance), early * kinks.width
        allowed = np.minimum(self._size * np.maximum(near, distance / 2.5), np.maximum(1.4 * near, distance / 4))
        bump = float(allowed.min(initial=self._size * final * self._spot_scale))
        if self._all_blurred or self._blur >= 2 * bump or not self._spot.width.size:
            # With every kink out of sight the price is all but straight, and a wider bump has less rounding.
            scale = kinks.scale(least=self._blur) if kinks.width.size else min(1.0, 100 * self._spot_scale)
            return _SMALL_SPOT * scale, _THREE_POINT
        return bump, _FIVE_POINT

    def _difference(
        self, move: Callable[[float], Scenario], scale: float, smooth: float = 1.0, central: bool = False
    ) -> Stencil:
        """In a parameter that changes the paths by about their own size over `scale`, and on which the price bends
        over the share `smooth` of that.
        """
        truncation = 0.0
        if self._is_rough:
            bump, rule = self._wide * smooth, _CENTRAL
        elif smooth < _ON_STRIKE:
            bump, rule, truncation = _TINY, _FORWARD, _TINY
        elif self._is_precise and not central:
            bump, rule, truncation = _TINY * smooth, _FORWARD, _TINY / 4
        else:
            bump, rule = _SMALL * smooth, _CENTRAL
        step = _coarse(bump * scale)
        return Stencil({move(k * step): w / step for k, w in rule.items()}, 1 / scale, truncation, 0.0, self._is_rough)

    def _moving(self, name: str) -> Callable[[float], Scenario]:
        return lambda change: Scenario(bumped(self._model, **{name: change}))

    def _of_variance(self, name: str, scale: float, central: bool = False) -> Stencil:
        return self._difference(self._moving(name), scale, self._variance.scale(least=0.0), central)

    def _v0(self) -> Stencil:
        return self._of_variance("v0", self._model.v0)

    def _theta(self) -> Stencil:
        felt = 1e-3 / max(abs(self._model.kappa) * self._maturity, 1e-3)  # for a curve that is all but 0
        return self._of_variance("theta", max(size_of(self._model, "theta"), felt))

    def _kappa(self) -> Stencil:
        """It changes nu, and so the quantile table, whose own error a tiny bump would magnify."""
        model = self._model
        felt = 1 / (size_of(model, "theta") * self._maturity + self._integral)  # a smaller kappa does next to nothing
        to_explosion = model.kappa + model.epsilon**2 / 2 if model.epsilon else math.inf
        stencil = self._of_variance("kappa", min(max(abs(model.kappa), felt), to_explosion), central=True)
        return stencil._replace(across_tables=stencil.gain)

    def _epsilon(self) -> Stencil:
        model = self._model
        if model.epsilon == 0:  # those paths are driven differently, so they would not cancel against bumped ones
            bump = max((self._wide if self._is_rough else _SMALL) * self._variance.scale(least=0.0), MIN_EPSILON)
            weights = {self._moving("epsilon")(k * bump): w / bump for k, w in _FROM_OUTSIDE.items()}
            return Stencil(weights, 1.0, bump**2, 4 / bump, self._is_rough)
        if self._is_rough or not self._is_precise:
            stencil = self._of_variance("epsilon", model.epsilon, central=True)
            return stencil._replace(across_tables=stencil.gain)

        # Moving kappa with epsilon^2 keeps the table. Kappa's own stencil then takes its part out again.
        def with_same_nu(change: float) -> Scenario:
            growth = change / model.epsilon
            return Scenario(bumped(model, epsilon=change, kappa=model.kappa * growth * (2 + growth)))

        together = self._difference(with_same_nu, model.epsilon, self._variance.scale(least=0.0))
        return together.plus(-2 * model.kappa / model.epsilon, self._kappa())

    def _rho(self) -> Stencil:
        """A path's derivative grows without bound as rho nears 1 or -1, though the price's does not."""
        rho = self._model.rho
        if abs(rho) <= 0.95 and not self._is_rough:
            return self._difference(self._moving("rho"), 1.0)
        bump = self._wide if self._is_rough else 0.3 * _SMALL if self._all_blurred else 2 / 3 * self._wide
        step, rule = (bump, _CENTRAL) if abs(rho) + bump <= 1 else (-math.copysign(bump, rho), _ONE_SIDED)
        return Stencil(
            {self._moving("rho")(k * step): w / step for k, w in rule.items()}, 1.0, 0.0, 0.0, self._is_rough
        )

    def _rate(self) -> Stencil:
        return self._difference(self._moving("rate"), min(self._spot_scale / self._maturity, 10.0))

    def _dividend(self) -> Stencil:
        return self._difference(self._moving("dividend"), min(self._spot_scale / self._maturity, 10.0))

    def _time_decay(self) -> Stencil:
        """Only the first step shortens, and the price may bend on the scale of that step."""
        model = self._model
        if not self._has_future:
            return Stencil({}, 0.0)
        jumps = jumps_of(model)
        drift = abs(float(carry(model, self._first)) / self._first - jumps.intensity * jumps._growth)
        scale = min(self._maturity, self._spot_scale / drift if drift else math.inf)
        first_steps = 1 / 8 / self._wide if self._is_rough else 400 if self._is_precise else 10
        scale = min(scale, first_steps * self._first)
        return self._difference(
            lambda years: Scenario(after(model, years), years), scale, self._variance.scale(least=0.0)
        )

    def _jump_intensity(self) -> Stencil:
        """Counts keep their values and change their weights, so only the drift moves a path."""
        per_jump = max(1.0, abs(jumps_of(self._model)._growth) / self._spot_scale)
        return self._difference(self._moving("jump_intensity"), 1 / (per_jump * self._maturity))

    def _jump_mean(self) -> Stencil:
        return self._of_jump_sizes("jump_mean")

    def _jump_volatility(self) -> Stencil:
        return self._of_jump_sizes("jump_volatility")

    def _of_jump_sizes(self, name: str) -> Stencil:
        count = max(1.0, jumps_of(self._model).intensity * self._maturity)
        return self._difference(self._moving(name), self._spot_scale / math.sqrt(count), central=True)
