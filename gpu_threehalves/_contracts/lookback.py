"""Options on the highest or lowest price."""

import numpy as np
from numpy.typing import ArrayLike

from .._formulas.known import KnownMeans
from .._model import Model
from . import kinks
from .base import Kind, Option, Sample, contract
from .facts import Hides, Kink, Reads
from .observed import Control, Observed, Policy
from .reduction import final_price_controls


@contract
class Lookback(Option):
    """With a strike, pays (max - strike)+ for a call and (strike - min)+ for a put.

    With `strike=None` the strike floats: a call pays S - min and a put pays max - S. Extremes are over `times`,
    in years, and any prices in `past`.

    >>> round(th.price(model, th.Lookback(strike=100, times=[0.5], past=[1000]), seed=1).value)
    900
    """

    strike: ArrayLike | None = None
    times: ArrayLike
    kind: Kind = "call"
    past: ArrayLike = ()

    _optional = ("strike",)

    @property
    def _extreme(self) -> str:
        return "maximum" if (self.kind == "call") == (self.strike is not None) else "minimum"

    def _reads(self, policy: Policy) -> Reads:
        return Reads.of("final", self._extreme, hides=Hides.FIRST_STEP)

    def _sample(self, paths: Observed) -> Sample:
        """A record that stands already is paid for certain, and what beats it is an option struck there."""
        outward, later = 1.0 if self._extreme == "maximum" else -1.0, paths.law(self._extreme)
        fixed = [*self._past, *[paths.model.spot] * (self._dates[0] == 0)]
        record = max((outward * price for price in fixed), default=-np.inf)
        if self.strike is not None:
            to_beat = outward * np.maximum(outward * self._strikes, record)
            return Sample(later.option(to_beat, outward), outward * (to_beat - self._strikes))
        if not fixed:
            gap = paths.shared(("gap", self._extreme), lambda: paths.growth(self._extreme) - paths.growth("final"))
            return Sample(outward * paths.model.spot * gap)
        final = paths.model.spot * paths.growth("final")
        return Sample(later.option(np.array([outward * record]), outward) + (record - outward * final))

    def _controls(self, paths: Observed) -> list[Control]:
        return final_price_controls(paths, None if self.strike is None else self._strikes)

    def _kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        pick = max if self._extreme == "maximum" else min
        levels = [pick([*self._past, strike]) for strike in self._strikes.tolist()] if self.strike is not None else []
        if self.strike is None and self._past:  # otherwise the price is linear in the spot
            levels = [pick(self._past)]
        return [kinks.on_each_date(model, known, np.array(self._dates), np.array(levels))] if levels else []

    def _grows_with_stock(self, policy: Policy) -> bool:
        return self.kind == "call" or self.strike is None
