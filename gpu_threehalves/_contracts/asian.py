"""Options on an average of prices."""

import math
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._common import checks as check
from .._common.options import AVERAGES
from .._formulas.known import KnownMeans
from .._model import Model, forward
from . import kinks
from .base import Contract, Kind, Option, Sample, contract
from .facts import Hides, Kink, Reads
from .lognormal import Lognormal
from .observed import Control, Observed, Policy
from .reduction import option_by_parity, put_control, stock_controls


@contract
class Asian(Option):
    """A call or put on the arithmetic or geometric average of the prices at `times`, in years, and of any in `past`.

    With `strike=None` the average is the strike: a call pays (S - average)+ on the last date.

    >>> round(th.price(model, th.Asian(strike=100, times=[1 / 12, 2 / 12], past=[125] * 10), seed=1).value, 4)
    20.8333
    """

    strike: ArrayLike | None = None
    times: ArrayLike
    kind: Kind = "call"
    average: Literal["arithmetic", "geometric"] = "arithmetic"
    past: ArrayLike = ()

    _optional = ("strike",)
    _checks: ClassVar = {"average": lambda name, value: check.choice(name, value, AVERAGES)}

    @property
    def _weights(self) -> np.ndarray:
        """Of each date in the average. What is left over is the past's."""
        return np.full(len(self._dates), 1 / (len(self._dates) + len(self._past)))

    @property
    def _later_weights(self) -> np.ndarray:
        return self._weights[int(self._dates[0] == 0) :]

    def _fixed_part(self, model: Model) -> float:
        """What the prices that are known add to the average, or to its logarithm relative to the spot."""
        today = float(self._weights[0]) * (self._dates[0] == 0)
        of_past = (1 - float(self._weights.sum())) / max(len(self._past), 1)
        if self.average == "geometric":
            return of_past * sum(math.log(price / model.spot) for price in self._past)
        return today * model.spot + of_past * sum(self._past)

    def _reads(self, policy: Policy) -> Reads:
        names = ["mean", "final"] if policy.control or self.strike is None else []
        if self.average == "arithmetic":
            return Reads.of("mean", *names, hides=Hides.FIRST_STEP)
        return Reads.of("geometric_mean", *names, hides=Hides.NOTHING if self.strike is None else Hides.EVERYTHING)

    def _sample(self, paths: Observed) -> Sample:
        if self.strike is None:
            return self._average_strike(paths)
        if self.average == "geometric":
            return Sample(self._geometric_mean(paths).option(self._strikes, self._side))
        # The prices that are known lower the strike of an option on the average of the others.
        weights, share = self._later_weights, float(self._later_weights.sum())
        strikes, usual = (self._strikes - self._fixed_part(model) for model in (paths.model, paths.policy.reference))
        if not share:
            return Sample(
                paths.backend.xp.zeros((strikes.size, paths["mean"].size)), np.maximum(-self._side * strikes, 0)
            )
        return option_by_parity(paths, paths.law("mean"), weights, strikes / share, usual / share, self._side)

    def _geometric_mean(self, paths: Observed) -> Lognormal:
        later, share = paths.law("geometric_mean", "geometric_hidden"), float(self._later_weights.sum())
        return (
            later.raised(share, math.exp(self._fixed_part(paths.model))) if self._past or self._dates[0] == 0 else later
        )

    def _average_strike(self, paths: Observed) -> Sample:
        xp, spot = paths.backend.xp, paths.model.spot
        if self.average == "geometric":
            mean = self._geometric_mean(paths)
            return Sample(
                xp.maximum(self._side * (spot * paths.growth("final") - mean.spot * xp.exp(mean.log_forward)), 0.0)
            )
        # The last price less the later part of the average scales with the hidden noise, and is struck at the rest.
        gap, fixed = (
            paths.growth("final") - float(self._later_weights.sum()) * paths.growth("mean"),
            self._fixed_part(paths.model),
        )
        law = Lognormal(paths.backend, spot, xp.log(xp.maximum(gap, 1e-300)), paths.law("final").variance)
        call = law.option(np.array([fixed]), 1.0)
        return Sample(call if self.kind == "call" else call - (spot * gap - fixed))

    def _controls(self, paths: Observed) -> list[Control]:
        if self.strike is None and paths.policy.light:
            return [*stock_controls(paths, "mean", self._later_weights), stock_controls(paths, "final")[0]]
        strikes = None if self.strike is None else self._strikes
        return [*stock_controls(paths, "mean", self._later_weights), put_control(paths, paths.law("final"), strikes)]

    def _kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        dates, share = np.array(self._dates), float(self._weights.sum())
        if self.strike is None:  # without a past it is linear in the spot
            return [kinks.on_each_date(model, known, dates[-1:], np.array([np.mean(self._past)]))] if self._past else []
        if self.average == "geometric":
            levels = model.spot * np.exp(
                (kinks.log_distance(self._strikes, model.spot) - self._fixed_part(model)) / share
            )
        else:
            levels = (self._strikes - (1 - share) * np.mean(self._past or 0.0)) / share
        return [kinks.on_the_average(known, dates, levels, float(forward(model, dates).mean()))]

    def _grows_with_stock(self, policy: Policy) -> bool:
        return self.strike is None or (self.kind == "call" and (self.average == "geometric" or not policy.parity))

    def _coarsened(self, dates: tuple[float, ...]) -> Contract | None:
        """Each price that is left out is taken to lie on the line between its neighbours."""
        if self.strike is None or self.average == "geometric":
            return None
        kept = np.array([0.0, *dates])
        after = np.maximum(np.searchsorted(kept, self._dates), 1)
        share = (np.array(self._dates) - kept[after - 1]) / np.diff(kept)[after - 1]
        weights = np.bincount(after, share * self._weights, kept.size) + np.bincount(
            after - 1, (1 - share) * self._weights, kept.size
        )
        return _WeightedAsian(
            strike=self.strike, times=kept, kind=self.kind, past=self.past, weights=tuple(weights.tolist())
        )


@contract
class _WeightedAsian(Asian):
    weights: tuple[float, ...]

    @property
    def _weights(self) -> np.ndarray:
        return np.array(self.weights)

    def _reads(self, policy: Policy) -> Reads:
        return super()._reads(policy)._replace(weights=self.weights[1:])
