"""Options on the highest or lowest price."""

import numpy as np

from .._contracts.lookback import Lookback
from .._formulas.known import KnownMeans
from .._model import Model
from .base import Estimator, Sample, estimates
from .controls import final_price_controls
from .kinks import Kink, on_each_date
from .needs import Hides, Needs
from .path_batch import Control, PathBatch
from .policy import Policy


@estimates(Lookback)
class LookbackEstimator(Estimator[Lookback]):
    """The estimator of a lookback.

    A record that stands already is paid for certain, and what beats it is an option struck there.
    """

    @property
    def _extreme(self) -> str:
        return "maximum" if self.contract._is_on_maximum else "minimum"

    @property
    def _outward(self) -> float:
        """The side of an option that pays as the extreme goes further."""
        return 1.0 if self.contract._is_on_maximum else -1.0

    def _furthest(self, prices: list[float]) -> float:
        return max(prices) if self.contract._is_on_maximum else min(prices)

    def needs(self, policy: Policy) -> Needs:
        return Needs.of("final", self._extreme, hides=Hides.FIRST_STEP)

    def sample(self, paths: PathBatch) -> Sample:
        outward, later, spot = self._outward, paths.law(self._extreme), paths.model.spot
        fixed = [*self.contract._past, spot] if self.counts_today else list(self.contract._past)
        if self.contract.strike is not None:
            to_beat = np.array([self._furthest([*fixed, strike]) for strike in self.strikes.tolist()])
            return Sample(later.option(to_beat, outward), outward * (to_beat - self.strikes))
        if not fixed:
            gap = paths.shared(("gap", self._extreme), lambda: paths.growth(self._extreme) - paths.growth("final"))
            return Sample(outward * spot * gap)
        record = self._furthest(fixed)
        return Sample(later.option(np.array([record]), outward) + outward * (record - paths.final_price))

    @property
    def _levels(self) -> np.ndarray | None:
        """The prices beyond which a new record pays. With no strike and no past, the price is linear in the spot."""
        past = list(self.contract._past)
        if self.contract.strike is not None:
            return np.array([self._furthest([*past, strike]) for strike in self.strikes.tolist()])
        return np.array([self._furthest(past)]) if past else None

    def controls(self, paths: PathBatch) -> list[Control]:
        return final_price_controls(paths, self._levels, bends=[paths.policy.reference.spot] if self.side > 0 else ())

    def kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        return [] if self._levels is None else [on_each_date(model, known, self.dates, self._levels)]

    def grows_with_stock(self, policy: Policy) -> bool:
        return self.contract.kind == "call" or self.contract.strike is None
