"""Options that may be exercised early."""

from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._backends import Array
from .._formulas import put_table
from .._model import is_martingale, size_of
from .base import Contract, Kind, Option, Sample, TrainingPaths, contract
from .exercise import Rule, exercised, fitted_rule, holds_european
from .facts import Reads
from .observed import Observed, Policy
from .stopping import stacked

# An American is extrapolated from Bermudans with this many dates, and half and a quarter as many. Their shortfall is in
# proportion to the spacing, and what that leaves falls as its power 3/2, so by this share of its change.
_DATES, _LEFT_OVER = 64, 1 / (2**1.5 - 1)
_RULE_SHORTFALL = 2e-5  # of the strike: above what a fitted rule loses, doubled as the extrapolation doubles it


class _Exercisable(Option):
    """Once trained, it holds a rule for each strike on each of its schedules."""

    _strides: ClassVar[tuple[int, ...]] = (1,)  # each schedule has every so many of the dates

    def _reads(self, policy: Policy) -> Reads:
        return Reads.of("log_prices", "variance")

    def _trained(self, training: TrainingPaths) -> Contract:
        paths = training(self._dates)
        rules = [
            [fitted_rule(paths.every(stride), k, self._side) for k in self._strikes.tolist()]
            for stride in self._strides
        ]
        return self._knowing(rules=rules)

    def _premiums(self, paths: Observed) -> list[Array]:
        """Over the European, on each schedule, as (strike, path)."""
        rules: list[list[Rule]] = self._learned["rules"]
        return [
            stacked(
                paths,
                [
                    exercised(paths.every(stride), rule, k, self._side)
                    for k, rule in zip(self._strikes.tolist(), own, strict=True)
                ],
            )
            for stride, own in zip(self._strides, rules, strict=True)
        ]

    def _european(self, paths: Observed) -> np.ndarray:
        known = paths.known.option(paths.maturity, self._strikes, self._side)
        return known if holds_european(paths, self._side) else np.zeros(known.size)

    def _bias(self, policy: Policy) -> np.ndarray:
        return put_table.ACCURACY * self._strikes

    def _grows_with_stock(self, policy: Policy) -> bool:
        has_dividends = size_of(policy.reference, "dividend") > 0
        return self._side > 0 and (has_dividends or not is_martingale(policy.reference))


@contract
class Bermudan(_Exercisable):
    """A call or put that may be exercised on any of `times`, in years.

    Its exercise rule is fitted on paths of its own, and then followed on fresh ones. No rule beats the best, so the
    price is a lower bound, and its standard error does not count the rule's shortfall. Greeks hold the rule fixed.

    >>> th.price(model, th.Bermudan(strike=100, times=[0.5, 1], kind="put"), seed=1).lower_bound
    True
    """

    strike: ArrayLike
    times: ArrayLike
    kind: Kind = "call"

    _is_lower_bound = True

    def _sample(self, paths: Observed) -> Sample:
        return Sample(self._premiums(paths)[0], self._european(paths))


@contract
class American(_Exercisable):
    """A call or put that may be exercised at any time up to `maturity`, in years.

    It is extrapolated from Bermudans with 16, 32 and 64 dates, and its standard error counts the error of that.

    >>> flat = th.Model(spot=36, v0=0.04, kappa=1, theta=0.04, epsilon=0, rho=0, rate=0.06)
    >>> round(th.price(flat, th.American(strike=40, maturity=1, kind="put"), seed=1).value, 2)
    4.49
    """

    strike: ArrayLike
    maturity: float
    kind: Kind = "call"

    _strides = (1, 2, 4)

    @property
    def _dates(self) -> tuple[float, ...]:
        return (
            tuple((np.arange(_DATES + 1) / _DATES * self.maturity).tolist())
            if self.maturity > 1e-9
            else (self.maturity,)
        )

    @property
    def _columns(self) -> int:
        return 2 * self._strikes.size

    def _sample(self, paths: Observed) -> Sample:
        """The extrapolation, and then how far it is from the one that the two coarser schedules give."""
        fine, middle, coarse = self._premiums(paths)
        values = stacked(paths, [2 * fine - middle, 2 * fine - 3 * middle + coarse]).reshape(self._columns, -1)
        return Sample(values, np.append(self._european(paths), np.zeros(self._strikes.size)))

    def _concluded(self, mean: np.ndarray, stderr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (value, change), error = mean.reshape(2, -1), stderr[: self._strikes.size]
        return value, np.hypot(error, _LEFT_OVER * change)

    def _bias(self, policy: Policy) -> np.ndarray:
        return _RULE_SHORTFALL * self._strikes * (self.maturity > 0)
