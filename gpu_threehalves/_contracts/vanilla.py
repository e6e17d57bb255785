"""Contracts on the final price."""

from collections.abc import Callable, Sequence
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from .._formulas import fourier
from .._formulas.known import KnownMeans
from .._model import Model, forward
from . import kinks
from .base import Contract, Sample, contract
from .facts import Hides, Kink, Reads
from .observed import Control, Observed, Policy
from .reduction import one_date_controls, option_by_parity


@contract
class _OnFinalPrice(Contract):
    strike: ArrayLike
    maturity: float
    kind: str = "call"

    _formula: ClassVar[Callable[..., np.ndarray]]

    def _reads(self, policy: Policy) -> Reads:
        return Reads.of("final", hides=Hides.EVERYTHING)

    def _controls(self, paths: Observed) -> list[Control]:
        return one_date_controls(paths)

    @classmethod
    def _expectations(cls, model: Model, contracts: Sequence[Self]) -> list[np.ndarray]:
        strikes = [contract._strikes for contract in contracts]
        counts = [each.size for each in strikes]
        years, sides = np.repeat([(contract.maturity, contract._side) for contract in contracts], counts, axis=0).T
        return np.split(cls._formula(model, years, np.concatenate(strikes), sides), np.cumsum(counts)[:-1])


@contract
class European(_OnFinalPrice):
    """Pays (S - strike)+ for a call, or (strike - S)+ for a put, at maturity. `strike` may be an array."""

    _formula = staticmethod(fourier.option)

    def _sample(self, paths: Observed) -> Sample:
        strikes = self._strikes
        return Sample(*option_by_parity(paths, paths.law("final"), paths.dates, strikes, self._side, strikes))

    def _kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        return [kinks.on_each_date(model, known, np.array(self._dates), self._strikes)]

    def _grows_with_stock(self, policy: Policy) -> bool:
        return self.kind == "call" and not policy.parity


@contract
class Digital(_OnFinalPrice):
    """Pays 1 at maturity if S is above the strike (a call) or below it (a put)."""

    _formula = staticmethod(fourier.digital)

    def _sample(self, paths: Observed) -> Sample:
        rarer = np.where(self._strikes > forward(paths.policy.reference, self.maturity), 1.0, -1.0)
        values = paths.law("final").claims(self._strikes, rarer, asset=0.0, cash=rarer * self._side)
        return Sample(values, 1.0 * (rarer != self._side))

    def _kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        return [kinks.on_each_date(model, known, np.array(self._dates), self._strikes, jumps=True)]

    def _typical_size(self, model: Model, known: KnownMeans) -> float:
        return 1.0
