"""Options that may be exercised early: the European by formula, and the premium over it under a fitted rule."""

import dataclasses
from collections.abc import Sequence
from typing import ClassVar, Self, TypeVar

import numpy as np

from .._backends import Array
from .._contracts.early import American, Bermudan
from .._formulas import put_table
from .._model import is_martingale, size_of
from .base import Estimator, Sample, TrainingPaths
from .exercise import Rule, exercised, fitted_rule, holds_european
from .observed import Observed
from .policy import Policy
from .reads import Reads

_Contract = TypeVar("_Contract", American, Bermudan)

_AMERICAN_DATES = 64  # of the finest schedule. The cost is in proportion, and the error left is below the rule's own
_SHORTEST_AMERICAN = 1e-9  # years; on a shorter one the dates would be too close to tell apart, and it is a European
# A Bermudan's shortfall is in proportion to its spacing. What extrapolation leaves falls as the spacing to the power
# 3/2, and so is this share of its change from a schedule with half the dates.
_LEFT_OVER = 1 / (2**1.5 - 1)
_RULE_SHORTFALL = 2e-5  # of the strike: above what a fitted rule loses, doubled as the extrapolation doubles it


@dataclasses.dataclass(frozen=True, eq=False)
class _Exercisable(Estimator[_Contract]):
    rules: Sequence[Sequence[Rule]] = ()  # once trained: for each schedule, one for each strike

    strides: ClassVar[tuple[int, ...]] = (1,)  # each schedule has every so many of the dates

    def reads(self, policy: Policy) -> Reads:
        return Reads.of("log_prices", "variance")

    def trained(self, training: TrainingPaths) -> Self:
        paths, strikes = training(self.dates), self.strikes.tolist()
        rules = [[fitted_rule(paths.every(stride), strike, self.side) for strike in strikes] for stride in self.strides]
        return dataclasses.replace(self, rules=rules)

    def premiums(self, paths: Observed) -> list[Array]:
        """Over the European, on each schedule, as (strike, path)."""
        return [
            paths.stacked([exercised(paths.every(stride), rule) for rule in rules])
            for stride, rules in zip(self.strides, self.rules, strict=True)
        ]

    def european(self, paths: Observed) -> np.ndarray:
        if not holds_european(paths.policy, self.side):
            return np.zeros(self.strikes.size)
        return paths.known.option(paths.maturity, self.strikes, self.side)

    def grows_with_stock(self, policy: Policy) -> bool:
        has_dividends = size_of(policy.reference, "dividend") > 0
        return self.side > 0 and (has_dividends or not is_martingale(policy.reference))


class BermudanEstimator(_Exercisable[Bermudan]):
    is_lower_bound = True

    def sample(self, paths: Observed) -> Sample:
        return Sample(self.premiums(paths)[0], self.european(paths))

    def bias(self, policy: Policy) -> np.ndarray:
        return put_table.ACCURACY * self.strikes


class AmericanEstimator(_Exercisable[American]):
    """Richardson extrapolation of Bermudans on the same paths (Geske and Johnson, 1984)."""

    strides = (1, 2, 4)

    @property
    def dates(self) -> tuple[float, ...]:
        maturity = self.contract.maturity
        if maturity <= _SHORTEST_AMERICAN:
            return (maturity,)
        return tuple((np.arange(_AMERICAN_DATES + 1) / _AMERICAN_DATES * maturity).tolist())

    @property
    def n_values(self) -> int:
        return 2 * self.strikes.size

    def sample(self, paths: Observed) -> Sample:
        """The extrapolation, and then how far it is from the one that the two coarser schedules give."""
        fine, middle, coarse = self.premiums(paths)
        extrapolated, change = 2 * fine - middle, 2 * fine - 3 * middle + coarse
        values = paths.stacked([extrapolated, change]).reshape(self.n_values, -1)
        return Sample(values, np.append(self.european(paths), np.zeros(self.strikes.size)))

    def concluded(self, mean: np.ndarray, stderr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        extrapolated, change = mean.reshape(2, -1)
        return extrapolated, np.hypot(stderr[: self.strikes.size], _LEFT_OVER * change)

    def bias(self, policy: Policy) -> np.ndarray | float:
        return _RULE_SHORTFALL * self.strikes if self.contract.maturity else 0.0
