"""Contracts on the final price. Given the variance path, each is Black's formula (Willard, 1997)."""

from typing import TypeVar

import numpy as np

from .._contracts.vanilla import Digital, European, OnFinalPrice
from .._formulas.known import KnownMeans
from .._model import Model, forward
from .base import Estimator, Sample
from .controls import european_by_parity, one_date_controls
from .kinks import Kink, on_each_date
from .needs import Hides, Needs
from .path_batch import Control, PathBatch
from .policy import Policy

_Contract = TypeVar("_Contract", bound=OnFinalPrice)


class _FinalPriceEstimator(Estimator[_Contract]):
    def needs(self, policy: Policy) -> Needs:
        return Needs.of("final", hides=Hides.EVERYTHING)

    def controls(self, paths: PathBatch) -> list[Control]:
        return one_date_controls(paths)


class EuropeanEstimator(_FinalPriceEstimator[European]):
    def sample(self, paths: PathBatch) -> Sample:
        return european_by_parity(paths, self.strikes, self.side)

    def kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        return [on_each_date(model, known, self.dates, self.strikes)]

    def grows_with_stock(self, policy: Policy) -> bool:
        return self.contract.kind == "call" and not policy.parity


class DigitalEstimator(_FinalPriceEstimator[Digital]):
    rare_side_is_all_or_nothing = True

    def sample(self, paths: PathBatch) -> Sample:
        """Sample the side beyond the forward, which is the rarer. The other side is 1 less that."""
        maturity = self.contract.maturity
        rarer = np.where(self.strikes > forward(paths.policy.reference, maturity), 1.0, -1.0)
        if not maturity:  # exactly at the strike, neither side pays
            rarer[:] = self.side
        values = paths.law("final").claims(self.strikes, rarer, asset=0.0, cash=rarer * self.side)
        return Sample(values, np.where(rarer == self.side, 0.0, 1.0))

    def kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        return [on_each_date(model, known, self.dates, self.strikes, discontinuous=True)]

    def typical_size(self, model: Model, known: KnownMeans) -> float:
        return 1.0
