"""The finite difference for each Greek. smoothness.py says what decides their sizes."""

import functools
import math
from collections.abc import Callable, Collection, Sequence
from typing import TypeAlias

import numpy as np

from .._common.checks import MIN_STEP
from .._common.errors import warn
from .._estimators import Estimator
from .._estimators.policy import Policy
from .._formulas.volatility_shifts import SLOPE_ERROR, STUCK, term_structure
from .._jobs.stencil import Stencil
from .._model import (
    DAYS_A_YEAR,
    LARGEST_RATE,
    MIN_EPSILON,
    Curve,
    Model,
    aged,
    bumped,
    drift,
    jumps_of,
    knots,
    later,
    model_time,
    reversion_until,
    size_of,
)
from .differences import (
    CENTRAL,
    FORWARD,
    FROM_OUTSIDE,
    ONE_SIDED,
    ROUNDING,
    SHARPER,
    SMALL_BUMP,
    SMALL_SHARE,
    TINY_BUMP,
    Rule,
    coarse,
    noise_of,
)
from .smoothness import smoothness_of
from .spot_bumps import ExerciseBumps, SpotBumps

_Move: TypeAlias = Callable[[float], Model]  # from a change in a parameter

_ON_STRIKE = math.sqrt(ROUNDING)  # a known variance this close to a strike leaves no room for a bump on both sides
# Only part of a price bends on the scale of its first step. So time may take this power of the usual share of that
# step: an eighth if the bump is wide, and 1e-4 if it is tiny.
_OF_FIRST_STEP = 0.6
_LEAST_ROOM = 1e-3  # in 1 - rho^2; with less hidden noise, too few paths lie within its reach of a kink
_OF_A_KNOT = 0.005  # the share of vega that a wide bump may lose: about half of its usual noise
_DAY = 1 / DAYS_A_YEAR
_INSTANT, _ROOM = 1e-8, 1e-4  # shares of a day, which leave one step or an American's many above the shortest
_OF_THE_STOCK = frozenset({"delta", "gamma", "rho", "rate", "dividend"})  # the Greeks that leave the variance alone
_WIDEST = CENTRAL.bump_for_noise(noise_of(1, easy_ways=1))


def _weights(move: _Move, step: float, rule: Rule) -> dict[Model, float]:
    return {move(k * step): weight / step for k, weight in rule.weights.items()}


class Bumps:
    """The stencil of each of one contract's Greeks."""

    def __init__(self, estimator: Estimator, policy: Policy, n_paths: int, precision: str, by_formula: bool) -> None:
        self.model, self._known, self._estimator = policy.reference, policy.known, estimator
        self._smoothness = smoothness_of(estimator, policy, n_paths, precision)
        if by_formula:
            self._smoothness = self._smoothness.without_paths()
        self._last_time = float(model_time(self.model, self._smoothness.last_date))
        self._horizon = max((self._smoothness.last_date, *estimator.horizons))  # the VIX looks beyond its own date
        self._horizon_time = float(model_time(self.model, self._horizon))
        self._tiny, self._small = TINY_BUMP[precision], SMALL_BUMP[precision]
        self.spot = (ExerciseBumps if estimator.has_rule else SpotBumps)(self.model, self._smoothness)

    def gamma_check(self) -> Stencil | None:
        """Make a stencil that shows whether the spot's bumps have met a kink, where that cannot be known.

        That is so of a wide bump beside a remote level too, since with rho near -1 the upper tail ends in a cliff.
        """
        smoothness = self._smoothness
        is_sharp = smoothness.is_discontinuous and not smoothness.all_blurred
        is_in_a_tail = is_sharp and smoothness.is_far_out and smoothness.hides_all
        return self.spot.gamma_check() if is_in_a_tail or not smoothness.kinks_are_known else None

    def warn_if_on_a_kink(self, names: Collection[str]) -> None:
        contract, side = self._estimator.name, self.spot.side_if_on_kink
        if side and not {"delta", "gamma"}.isdisjoint(names):
            warn(
                f"the price of this {contract} bends or jumps exactly at spot={self.model.spot:g}, since today's "
                f"price counts: delta and gamma are those of a spot just {'above' if side > 0 else 'below'} it"
            )
        if self._smoothness.variance_scale < _ON_STRIKE and not _OF_THE_STOCK.issuperset(names):
            warn(
                f"the payoff of this {contract} is known, and bends exactly at its strike: each Greek is that of "
                f"a rise in its parameter, and a fall would give another"
            )

    def _moving(self, name: str) -> _Move:
        return lambda change: bumped(self.model, **{name: change})

    def _difference(self, move: _Move, scale: float, moves_variance: bool = False, central: bool = False) -> Stencil:
        """Make the stencil for a parameter that changes the paths by about their own size over `scale`."""
        smoothness, truncation, bias = self._smoothness, 0.0, 0.0
        smooth = smoothness.variance_scale if moves_variance else 1.0  # the share of `scale` over which the price bends
        if smoothness.is_rough:
            bump, rule, bias = smoothness.wide * smooth, CENTRAL, CENTRAL.bias(SHARPER * smoothness.wide)
        elif smooth < _ON_STRIKE:
            bump, rule, truncation = self._tiny, FORWARD, self._tiny
        elif smoothness.is_precise and not central:
            bump, rule, truncation = self._tiny * smooth, FORWARD, self._tiny / 4
        else:
            bump, rule, bias = self._small * smooth, CENTRAL, CENTRAL.bias(SHARPER * self._small)
        weights = _weights(move, coarse(bump * scale), rule)
        return Stencil(
            weights, steepness=1 / scale, truncation=truncation, is_discontinuous=smoothness.is_rough, bias=bias
        )

    def _across_tables(self, name: str, scale: float) -> Stencil:
        """Make the stencil for a parameter that changes nu, and so the quantile table, whose error a bump magnifies.

        The mean variance has a pole at nu = 0, which about doubles the difference's bias. The parameter's effects on
        the level and on the tail can cancel in the Greek, and not in that bias.
        """
        stencil = self.of(name, scale, moves_variance=True, central=True)
        if not stencil.is_discontinuous:  # a wide bump's budget counts both
            stencil = stencil._replace(truncation=max(stencil.truncation, stencil.bias / 2), bias=2 * stencil.bias)
        return stencil._replace(across_tables=stencil.gain)

    def of(self, name: str, scale: float, moves_variance: bool = False, central: bool = False) -> Stencil:
        """Make the stencil for one of the model's parameters."""
        return self._difference(self._moving(name), scale, moves_variance, central)

    def vega(self, buckets: Sequence[float] = (1.0,), number: int = 0) -> Stencil:
        """Make the stencil for vega, or for one of its buckets.

        A bucket weights the rise by a hat: 1 at its own time, 0 at its neighbours', and flat beyond the ends.
        """
        horizons = self._estimator.horizons
        weights = np.interp(horizons, buckets, np.arange(len(buckets)) == number)
        if not weights.any():
            return Stencil({}, steepness=0.0)
        term = term_structure(self.model, horizons)
        if term.is_stuck:
            warn(f"the vega of this {self._estimator.name} means little, since {STUCK}: use the Greek by v0")
        scale = min(float(term.volatility.min()), term.room(weights) / (2 * _WIDEST))
        # More business time also brings more of the drift that makes up for the jumps, which moves every path.
        jumps, stretch = jumps_of(self.model), float((term.business_times / (term.volatility * term.slope)).max())
        scale /= max(scale * stretch * jumps.intensity * abs(jumps._growth) / self._smoothness.spot_scale, 1.0)
        for share in (1, 1 / 2, 1 / 4):  # any narrower, and the noise would outgrow the bias that it saves
            stencil = self._difference(functools.partial(term.nudged, weights), share * scale, moves_variance=True)
            if (bias := self._bias_across_knots(list(stencil.weights), horizons[-1])) < _OF_A_KNOT:
                break
        truncation = max(stencil.truncation, SLOPE_ERROR)
        return stencil._replace(steepness=1 / scale, truncation=truncation, bias=stencil.bias + bias)

    def _bias_across_knots(self, scenarios: Sequence[Model], years: float) -> float:
        """Bound the share that a central difference in business time loses, if the last date passes a knot of theta.

        The variance's growth jumps there, so the error falls only as fast as the bump.
        """
        if len(scenarios) != 2 or not isinstance(self.model.theta, Curve):
            return 0.0
        down, up, usual = (float(reversion_until(model, years)) for model in (*scenarios, self.model))
        return abs(down + up - 2 * usual) / 4

    def theta(self) -> Stencil:
        """Make the stencil for theta. A curve's scale is its mean until the horizon, and not a brief peak."""
        model, reversion = self.model, abs(self.model.kappa) * self._horizon_time
        felt = 1 / max(reversion, 1.0)  # less does little, and a curve may be all but 0
        size = size_of(model, "theta")
        if isinstance(model.theta, Curve) and reversion:
            size = abs(float(reversion_until(model, self._horizon))) / reversion
        return self.of("theta", max(size, felt), moves_variance=True)

    def kappa(self) -> Stencil:
        model = self.model
        pull = size_of(model, "theta") * self._horizon_time + self._known.integrated_variance(self._horizon)
        felt = 1 / pull  # less does little
        to_explosion = model.kappa + model.epsilon**2 / 2 if model.epsilon else math.inf
        return self._across_tables("kappa", min(max(abs(model.kappa), felt), to_explosion))

    def epsilon(self) -> Stencil:
        model, smoothness = self.model, self._smoothness
        if model.epsilon == 0:
            return self._epsilon_from_zero()
        if smoothness.is_rough or not smoothness.is_precise:
            return self._across_tables("epsilon", self._scale_of_epsilon())

        # Moving kappa with epsilon^2 keeps the table. Kappa's own stencil then takes its part out again.
        def with_same_nu(change: float) -> Model:
            growth = change / model.epsilon
            return bumped(model, epsilon=change, kappa=model.kappa * growth * (2 + growth))

        together = self._difference(with_same_nu, model.epsilon, moves_variance=True)
        return together.plus(-2 * model.kappa / model.epsilon, self.kappa())

    def _scale_of_epsilon(self) -> float:
        """Find the change in epsilon over which the price bends, while kappa stays and so nu moves."""
        model = self.model
        if model.kappa < 0:  # it is the way to nu = 0, where the variance explodes
            return model.epsilon - math.sqrt(-2 * model.kappa)
        if self._smoothness.is_rough:
            return model.epsilon
        return max(model.epsilon, min(1.0, model.epsilon / (2 * self._small)))  # the price is smooth down to 0

    def _epsilon_from_zero(self) -> Stencil:
        """Make epsilon's stencil at 0, from bumped models alone.

        Paths at 0 are driven differently, and would not cancel.
        """
        smoothness = self._smoothness
        bump = max((smoothness.wide if smoothness.is_rough else self._small) * smoothness.variance_scale, MIN_EPSILON)
        weights = _weights(self._moving("epsilon"), bump, FROM_OUTSIDE)
        steepness = math.sqrt(self._known.integrated_variance(self._horizon))  # log V moves by epsilon times this
        truncation = FROM_OUTSIDE.bias(SHARPER * bump * steepness / max(smoothness.variance_scale, _ON_STRIKE))
        stencil = Stencil(weights, steepness, truncation, is_discontinuous=smoothness.is_rough)
        return stencil._replace(across_tables=stencil.gain)

    def rho(self) -> Stencil:
        """Make the stencil for the correlation.

        A path's derivative grows without bound as rho nears 1 or -1, though the price's does not.
        """
        rho, smoothness = self.model.rho, self._smoothness
        has_room = smoothness.hides_all and 1 - rho**2 > _LEAST_ROOM
        if has_room and smoothness.is_far_out and 1 - rho**2 < SMALL_SHARE:  # a tail moves with the hidden noise
            return self.of("rho", 1 - abs(rho), central=True)
        if not smoothness.is_rough and 1 - rho**2 >= SMALL_SHARE:  # below that, a path's derivative has a heavy tail
            return self.of("rho", 1.0)
        if not smoothness.is_rough and (smoothness.all_blurred or has_room):  # it bends fast as 1 - rho^2 nears 0
            bump, share = math.sqrt(SMALL_SHARE) * self._small, 0.0
        else:
            bump, share = self._wide_bump_of_rho()
        step, rule = (bump, CENTRAL) if abs(rho) + bump <= 1 else (-math.copysign(bump, rho), ONE_SIDED)
        weights, bias = _weights(self._moving("rho"), step, rule), rule.bias(max(SHARPER * bump, share))
        return Stencil(weights, steepness=1.0, is_discontinuous=smoothness.is_rough, bias=bias)

    def _wide_bump_of_rho(self) -> tuple[float, float]:
        """Choose a bump for a payoff that jumps, or for a sqrt(1 - rho^2) so small that it is as noisy as a jump.

        As rho nears -1 the upper tail ends in a cliff, and beside it a price bends within the room that rho has left.
        So the bump stays inside that room if the contract lies there. So it does for early exercise, where a formula
        leaves no noise to hide the bias. The second result is a heuristic for the bump's share of such a tail's scale.
        """
        rho, smoothness = self.model.rho, self._smoothness
        room, noise = max(1 - abs(rho), 1e-9), noise_of(smoothness.n_paths, easy_ways=1)
        bump = smoothness.wide if smoothness.is_rough else ONE_SIDED.bump_for_noise(noise)
        is_at_the_cliff = smoothness.is_far_out and bool((rho * smoothness.spot_kinks.distance < 0).any())
        if is_at_the_cliff or self._estimator.has_rule:
            bump = coarse(min(bump, max(room / 4, bump / 16)))
        return bump, min(bump / room, 1.0) / 4

    def of_carry(self, name: str) -> Stencil:
        smoothness = self._smoothness
        # Squared returns feel the drift, though they have no kink in the spot.
        of_drift = smoothness.spot_scale if smoothness.is_rough else smoothness.deviation
        stencil = self.of(name, min(of_drift / smoothness.last_date, LARGEST_RATE))
        undecided = self._estimator.undecided_years(self.model) / smoothness.last_date
        return stencil._replace(truncation=max(stencil.truncation, undecided))

    def time_decay(self) -> Stencil:
        """Make the stencil for the passing of time.

        Only the first step shortens. It loses today's drift, reversion and speed, which may be far from its own.
        """
        model, smoothness = self.model, self._smoothness
        if self._estimator.dates[-1] == 0:  # only its payment comes closer
            wait = self._estimator.contract._paid_at
            return self._difference(functools.partial(aged, model, wait), wait) if wait else Stencil({}, steepness=0.0)
        times = np.array([MIN_STEP, smoothness.first_date])
        drifts, reversions = drift(model, times) / times, reversion_until(model, times) / times
        speed, mean_speed = (model_time(model, times) / times).tolist()
        of_reversion = abs(reversions[0] - reversions[1] * speed / mean_speed)
        fastest = max(
            abs(drifts[0]) / smoothness.spot_scale, of_reversion, 1 / smoothness.last_date, speed / self._last_time
        )
        width = smoothness.wide if smoothness.is_rough else self._tiny if smoothness.is_precise else self._small
        first_step = smoothness.first_date * min(mean_speed / speed, 1.0)  # as long as it would last at today's speed
        scale = min(1 / float(fastest), first_step * width ** (_OF_FIRST_STEP - 1))
        return self._difference(functools.partial(aged, model, smoothness.first_date), scale, moves_variance=True)

    def day(self) -> Stencil:
        """Make the stencil for the change in value by tomorrow, with the spot and the variance held.

        The dates until then are pressed into an instant. So their fixings are made at the spot, and payments count.
        Dates of an estimator's own choice close up in proportion, as far as the next knot.
        """
        dates, within = self._estimator.dates, _DAY * (1 + _INSTANT)
        if self._estimator.has_own_dates:
            ahead = knots(self.model)
            within = max(float(ahead[ahead > _DAY * (1 + _ROOM)].min(initial=dates[-1])), _DAY * (1 + _ROOM))
        is_waiting = self._estimator.contract._paid_at > 0
        return Stencil({later(self.model, within, _DAY): 1.0} if is_waiting else {}, steepness=0.0)

    def jump_intensity(self) -> Stencil:
        """Make the stencil for the jumps' intensity.

        Counts keep their values and change their weights, so only the drift moves a path. The intensity must not fall
        below 0, where an option that only jumps reach has a negative value, which the formulas would raise to 0.
        """
        smoothness, jumps = self._smoothness, jumps_of(self.model)
        of_variance = jumps._mean_square / self._known.quadratic_variation(self._horizon)
        per_jump = max(1.0, abs(jumps._growth) / smoothness.spot_scale, of_variance)
        stencil = self.of("jump_intensity", 1 / (per_jump * self._horizon_time), moves_variance=True)
        step = jumps.intensity - min(jumps_of(scenario).intensity for scenario in stencil.weights)
        if step <= jumps.intensity or not self._estimator.may_use_formulas:
            return stencil
        weights = _weights(self._moving("jump_intensity"), step, ONE_SIDED)
        return stencil._replace(weights=weights, bias=stencil.bias * ONE_SIDED.bias(1.0) / CENTRAL.bias(1.0))

    def of_jumps(self, name: str) -> Stencil:
        smoothness = self._smoothness
        count = max(1.0, self._known.jump_count(smoothness.last_date))
        return self.of(name, smoothness.spot_scale / math.sqrt(count), moves_variance=True, central=True)
