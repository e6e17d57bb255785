"""Contracts on the final price."""

from collections.abc import Callable, Sequence
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from .._formulas import fourier
from .._formulas.known import KnownMeans
from .._model import Model, forward
from . import kinks
from .base import Contract, Kind, Sample, contract
from .facts import Hides, Kink, Reads
from .observed import Control, Observed, Policy
from .reduction import european_by_parity, one_date_controls


@contract
class _OnFinalPrice(Contract):
    strike: ArrayLike
    maturity: float
    kind: Kind = "call"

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
    """Pays (S - strike)+ for a call, or (strike - S)+ for a put, at maturity, in years. `strike` may be an array.

    >>> round(th.analytic_price(model, th.European(strike=100, maturity=0.5)), 4)
    7.5568
    """

    _formula = staticmethod(fourier.option)

    def _sample(self, paths: Observed) -> Sample:
        return european_by_parity(paths, self._strikes, self._side)

    def _bounds(self, model: Model) -> tuple[float, np.ndarray]:
        return 0.0, forward(model, self.maturity) if self.kind == "call" else self._strikes

    def _kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        return [kinks.on_each_date(model, known, np.array(self._dates), self._strikes)]

    def _grows_with_stock(self, policy: Policy) -> bool:
        return self.kind == "call" and not policy.parity


@contract
class Digital(_OnFinalPrice):
    """Pays 1 at maturity if S is above the strike (a call) or below it (a put).

    >>> round(th.analytic_price(model, th.Digital(strike=100, maturity=0.5)), 4)
    0.5198
    """

    _formula = staticmethod(fourier.digital)
    _rare_side_is_all_or_nothing = True

    def _bounds(self, model: Model) -> tuple[float, float]:
        return 0.0, 1.0

    def _sample(self, paths: Observed) -> Sample:
        rarer = np.where(self._strikes > forward(paths.policy.reference, self.maturity), 1.0, -1.0)
        if not self.maturity:  # exactly at the strike, neither side pays
            rarer[:] = self._side
        values = paths.law("final").claims(self._strikes, rarer, asset=0.0, cash=rarer * self._side)
        return Sample(values, 1.0 * (rarer != self._side))

    def _kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        return [kinks.on_each_date(model, known, np.array(self._dates), self._strikes, jumps=True)]

    def _typical_size(self, model: Model, known: KnownMeans) -> float:
        return 1.0
