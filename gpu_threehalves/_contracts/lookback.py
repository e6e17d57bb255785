"""Options on the highest or lowest price."""

import numpy as np
from numpy.typing import ArrayLike

from .._formulas.known import KnownMeans
from .._model import Model
from . import kinks
from .base import Contract, Sample, contract
from .facts import Hides, Kink, Reads
from .observed import Control, Observed, Policy
from .reduction import final_price_controls


@contract
class Lookback(Contract):
    """With a strike, pays (max - strike)+ for a call and (strike - min)+ for a put.

    With `strike=None` the strike floats: a call pays S - min and a put pays max - S. Extremes are over `times`.
    """

    strike: ArrayLike | None = None
    times: ArrayLike
    kind: str = "call"

    _optional = ("strike",)

    @property
    def _extreme(self) -> str:
        return "maximum" if (self.kind == "call") == (self.strike is not None) else "minimum"

    def _reads(self, policy: Policy) -> Reads:
        return Reads.of("final", self._extreme, hides=Hides.FIRST_STEP)

    def _sample(self, paths: Observed) -> Sample:
        """A record that stands already is paid for certain, and what beats it is an option struck there."""
        outward, later = 1.0 if self._extreme == "maximum" else -1.0, paths.law(self._extreme)
        record = max((outward * price for price in paths.fixed_prices), default=-np.inf)
        if self.strike is not None:
            to_beat = outward * np.maximum(outward * self._strikes, record)
            return Sample(later.option(to_beat, outward), outward * (to_beat - self._strikes))
        if not paths.fixed_prices:
            gap = paths.shared(("gap", self._extreme), lambda: paths.growth(self._extreme) - paths.growth("final"))
            return Sample(outward * paths.model.spot * gap)
        final = paths.model.spot * paths.growth("final")
        return Sample(later.option(np.array([outward * record]), outward) + (record - outward * final))

    def _controls(self, paths: Observed) -> list[Control]:
        return final_price_controls(paths, None if self.strike is None else self._strikes)

    def _kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        if self.strike is None:  # the price is linear in the spot, though not in the rest
            return []
        return [kinks.on_each_date(model, known, np.array(self._dates), self._strikes)]

    def _grows_with_stock(self, policy: Policy) -> bool:
        return self.kind == "call" or self.strike is None
