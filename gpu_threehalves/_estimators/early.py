"""Options that may be exercised early: the European by formula, and the premium over it under a fitted rule."""

import dataclasses
from collections.abc import Sequence
from typing import ClassVar, Self, TypeVar

import numpy as np

from .._backends import Array
from .._contracts.early import American, Bermudan
from .._formulas import fourier, put_table
from .._model import Model, carry, ex_times, forward, is_martingale, payment_discount, size_of, without_dividends
from .base import Estimator, Sample, Term, estimates
from .blind_spot import BlindSpot
from .exercise import Rule, exercised, holds_european
from .exercise_dates import Schedules, schedules_for
from .exercise_fit import MOST_TRAINING_PATHS, fitted_rules, unresolved_share
from .needs import Needs
from .path_batch import Control, PathBatch
from .policy import Policy

_Contract = TypeVar("_Contract", American, Bermudan)

# A Bermudan's shortfall is in proportion to its spacing. What extrapolation leaves falls as the spacing to these
# powers, for a price, a first derivative and gamma. The first is from theory, and the others fit a lattice.
_CONVERGENCE = 1.5, 2.0, 1.5
_RULE_SHORTFALL = 2e-5  # of the strike: above what a fully trained rule loses, doubled as the extrapolation doubles it
# In moves of one step: the usual error of a fully trained boundary, measured against a lattice, and the shift by which
# its effect is probed. That is larger, so as to show through the noise.
_MISPLACED, _PROBE = 0.02, 0.25
# Single dates leave ripples in the premium's gamma, which a shift of the whole boundary can miss. Against a lattice
# they are about this share of it, under a fully trained rule.
_RIPPLE = 0.03
# Within a fifth of a deviation of the boundary, the first few dates decide gamma, and they are that share of all of it.
# There, this share of the paths or more exercise on the coarsest schedule's first date.
_SOON = 0.05
_MOVES_A_GAIN = 10.0  # about how far the boundary would shift if a rule ignored a whole typical gain
_VALUES_A_RULE = 18  # doubles for each path: its stop, its gain, and their parts in the mixture
_NEARLY_ALL = 0.97  # of the paths; if they exercise on the first date, the spot is two deviations inside the boundary


@dataclasses.dataclass(frozen=True, eq=False)
class _Exercisable(Estimator[_Contract]):
    """The base of the estimators that follow a fitted exercise rule on each of one or more schedules of dates."""

    rules: Sequence[Sequence[Rule]] = ()  # once trained: for each schedule, one for each strike
    training_paths: int = MOST_TRAINING_PATHS
    unresolved: float = 0.0  # the share of a typical gain from exercise that is too small for its rule to act on
    is_probed: bool = False  # a last rule follows a deeper boundary, to show how much the boundary's place matters
    decided_at: dict[float, float] = dataclasses.field(default_factory=dict)
    rules_at: dict[float, list[Sequence[Rule]]] = dataclasses.field(default_factory=dict)  # for spots with their own

    has_rule = True
    of_schedules: ClassVar[np.ndarray] = np.ones((1, 1))  # (value, schedule): how its values combine the schedules'

    @property
    def mixture(self) -> np.ndarray:
        """How its values combine those of its rules, as (value, rule). The last value is the probe's change."""
        if not self.is_probed:
            return self.of_schedules
        mixture = np.pad(self.of_schedules, (0, 1))
        mixture[-1, [0, -1]] = -mixture[0, 0], mixture[0, 0]
        return mixture

    @property
    def schedules(self) -> list[np.ndarray]:
        """The dates of each schedule, as their numbers among the estimator's."""
        return [np.arange(len(self.dates))]

    @property
    def n_values(self) -> int:
        return len(self.mixture) * self.strikes.size

    def needs(self, policy: Policy) -> Needs:
        return Needs.of("log_prices", "variance")

    @property
    def working_values(self) -> int:
        return super().working_values + _VALUES_A_RULE * self.mixture.shape[1] * self.strikes.size

    def trained(self, paths: PathBatch, spots: tuple[float, ...]) -> Self:
        by_strike = [fitted_rules(paths, spots, strike, self.side, self.schedules) for strike in self.strikes.tolist()]
        rules = list(zip(*by_strike, strict=True))
        return dataclasses.replace(self, rules=rules, training_paths=paths.size, unresolved=unresolved_share(paths))

    def for_greeks(self, decided_at: dict[float, float], beside: dict[float, Self]) -> Self:
        def probed(fitted: Self) -> list[Sequence[Rule]]:
            return [*fitted.rules, [rule.deeper(_PROBE) for rule in fitted.rules[0]]]

        rules_at = {spot: probed(fitted) for spot, fitted in beside.items()}
        return dataclasses.replace(self, rules=probed(self), is_probed=True, decided_at=decided_at, rules_at=rules_at)

    @property
    def _doubt(self) -> float:
        """The error of its fit, beside that of a fully trained rule."""
        return (MOST_TRAINING_PATHS / self.training_paths) ** 0.5

    def measured_bias(self, means: np.ndarray, figure: np.ndarray, order: int) -> Term:
        """Count the rule's error in a Greek, which feels a misplaced boundary itself. A price feels its square."""
        misplaced = _MISPLACED * self._doubt + _MOVES_A_GAIN * self.unresolved
        return misplaced / _PROBE * means[-self.strikes.size :] * (order > 0 and self.is_probed)

    def largest_move(self, policy: Policy, typical: Term, blind: BlindSpot) -> Term:
        """Bound the sampled premium over the European by the interest and dividends that exercise gains."""
        model, dates, of_stock = policy.reference, np.array(self.dates), super().largest_move(policy, typical, blind)
        if not holds_european(policy, self.side):
            return of_stock
        interest = self._interest(model)
        stock = interest * forward(model, dates)
        of_strike, of_dividends = (-self.side * (interest - 1)).max(), (self.side * (stock - stock[-1])).max()
        return np.minimum(of_stock, self.strikes * of_strike + of_dividends)

    def _interest(self, model: Model) -> np.ndarray:
        return payment_discount(model, self.dates, self.contract._lags) / self.contract._discount(model)

    def _exercised(self, paths: PathBatch) -> Array:
        """The gain, the put and the forward at exercise, mixed over the schedules, as (3, value and strike, path)."""

        def work_out() -> Array:
            spot, schedules = self.decided_at.get(paths.model.spot, paths.model.spot), len(self.rules)
            rules = [rule for schedule in self.rules_at.get(spot, self.rules) for rule in schedule]
            found = exercised(paths, (self, spot in self.rules_at and spot), rules, spot)
            if schedules == 1:
                return found
            mixed = found.reshape(3, 1, schedules, -1) * paths.per_row(self.mixture)
            return mixed.sum(axis=2).reshape(3, self.n_values, -1)

        return paths.once(self, work_out)

    def _known(self, of_each_schedule: np.ndarray | float) -> np.ndarray:
        return np.outer(self.mixture.sum(axis=1), np.broadcast_to(of_each_schedule, self.strikes.size)).ravel()

    def _european(self, paths: PathBatch) -> np.ndarray | float:
        if not holds_european(paths.policy, self.side):
            return 0.0
        return paths.european(self.strikes, self.side)

    def sample(self, paths: PathBatch) -> Sample:
        return Sample(self._exercised(paths)[0], self._known(self._european(paths)))

    def controls(self, paths: PathBatch) -> list[Control]:
        """Control the premium by the European put and the forward, both at exercise.

        Deep in the money, the option moves with the stock and no longer with the European.
        """
        (_, puts, forwards), error = self._exercised(paths), put_table.ACCURACY * self.strikes.max()
        found = [Control(puts, self._known(paths.european(self.strikes, -1.0)), error)]
        if paths.policy.stock_is_control:
            found.append(Control(forwards, self._known(float(forward(paths.model, paths.maturity)))))
        return found

    def grows_with_stock(self, policy: Policy) -> bool:
        has_dividends = size_of(policy.reference, "dividend") > 0 or ex_times(policy.reference, self.dates[-1]).size > 0
        return self.side > 0 and (has_dividends or not is_martingale(policy.reference))


@estimates(Bermudan)
class BermudanEstimator(_Exercisable[Bermudan]):
    """The estimator of a Bermudan, which has one schedule: its own dates."""

    is_lower_bound = True

    def bias(self, policy: Policy) -> np.ndarray:
        return put_table.ACCURACY * self.strikes


@estimates(American)
@dataclasses.dataclass(frozen=True, eq=False)
class AmericanEstimator(_Exercisable[American]):
    """The estimator of an American, extrapolated from Bermudans on the same paths (Geske and Johnson, 1984).

    Its second value is how far that is from the extrapolation that the two coarser schedules give.
    """

    chosen: Schedules | None = None

    of_schedules = np.array([[2.0, -1.0, 0.0], [2.0, -3.0, 1.0]])

    @property
    def has_own_dates(self) -> bool:
        """A later start is a term of the contract, and all of its dates keep their distance from that."""
        return not self.contract.start

    def suited_to(self, model: Model) -> Self:
        chosen = schedules_for(model, self.contract.start, self.contract.maturity, self.side)
        return dataclasses.replace(self, chosen=chosen)

    @property
    def dates(self) -> tuple[float, ...]:
        """The dates of the finest schedule. Until it is suited to a model, it knows only its start and its maturity."""
        return self.chosen.dates if self.chosen else tuple(sorted({self.contract.start, self.contract.maturity}))

    @property
    def schedules(self) -> list[np.ndarray]:
        assert self.chosen is not None
        return self.chosen.numbers

    def trained(self, paths: PathBatch, spots: tuple[float, ...]) -> Self:
        """Fit the rules, and make all schedules exercise today, or none.

        Near the boundary a coarse schedule would exercise today only for want of dates.
        """
        fitted = super().trained(paths, spots)
        is_inside = [
            {spot: finest.exercises_today[spot] and finest.first_share[spot] >= _NEARLY_ALL for spot in spots}
            for finest in fitted.rules[0]
        ]
        agreed = [
            [rule._replace(exercises_today=today) for rule, today in zip(schedule, is_inside, strict=True)]
            for schedule in fitted.rules
        ]
        return dataclasses.replace(fitted, rules=agreed)

    def measured_bias(self, means: np.ndarray, figure: np.ndarray, order: int) -> Term:
        premium, change, *_ = means.reshape(-1, self.strikes.size)
        measured = np.hypot(super().measured_bias(means, figure, order), change / (2 ** _CONVERGENCE[order] - 1))
        soon = np.array([max(rule.first_share.values()) for rule in self.rules[len(self.schedules) - 1]])
        rippling = np.maximum(self._doubt * np.abs(premium), np.sqrt(np.minimum(soon / _SOON, 1.0)) * np.abs(figure))
        return np.hypot(measured, _RIPPLE * rippling * (order == 2))

    def undecided_years(self, model: Model) -> float:
        """Beside a cash dividend, a rule cannot see the little that a yield adds to a call's earlier exercise."""
        ex = ex_times(model, self.dates[-1])
        if self.side < 0 or not (ex.size and size_of(model, "dividend")):
            return 0.0
        at_stake = abs(float(carry(without_dividends(model), ex[0])))
        return ex[0] / 4 * _RULE_SHORTFALL / max(at_stake, _RULE_SHORTFALL)

    def least_value(self, policy: Policy) -> np.ndarray:
        """Value the best European on any of its dates, which the American is worth at least."""
        model, (dates, strikes) = policy.reference, np.meshgrid(self.dates, self.strikes)
        values = fourier.options([model], dates.ravel(), strikes.ravel(), self.side, fourier.Wings.NONE)
        return (values.reshape(dates.shape) * self._interest(model)).max(axis=1)

    def bias(self, policy: Policy) -> np.ndarray | float:
        missed = self.chosen.missed if self.chosen else 0.0
        return (_RULE_SHORTFALL * self._doubt + missed) * self.strikes if self.contract.maturity else 0.0
