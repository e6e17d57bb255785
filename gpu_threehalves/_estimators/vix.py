"""Contracts on the VIX, which is a function of the final variance alone."""

import math
from typing import TypeVar

import numpy as np

from .._backends import Array
from .._common.numbers import log_distance
from .._contracts.vix import OnVix, VixFuture, VixOption
from .._formulas import vix
from .._formulas.known import KnownMeans
from .._model import Model
from .base import Estimator, Sample, Term, estimates
from .blind_spot import BlindSpot
from .kinks import Kink, log_variance_spread
from .needs import Needs
from .path_batch import Control, PathBatch
from .policy import Policy

_Contract = TypeVar("_Contract", bound=OnVix)
_SOON = 0.5  # of epsilon^2 E[I]. By then one path in fifty has burst, and the index only feels a burst's logarithm
_DAMPING = 4  # of log V's moves in the index: the root halves them, and mean reversion over 30 days about halves them


def _index(paths: PathBatch) -> Array:
    return paths.shared("vix", lambda: vix.index(paths.backend, paths.model, paths.maturity, paths["final_variance"]))


class _VixEstimator(Estimator[_Contract]):
    @property
    def horizons(self) -> tuple[float, ...]:
        return *super().horizons, self.contract.maturity + vix.WINDOW

    def needs(self, policy: Policy) -> Needs:
        return Needs.of("final_variance")

    def _meets_bursts_by_chance(self, policy: Policy) -> bool:
        """Whether much of the index's mean lies on paths that a run meets only a few times, with no wider normals."""
        years = self.contract.maturity
        is_soon = policy.reference.epsilon**2 * policy.known.integrated_variance(years) < _SOON
        return is_soon and policy.leaves_bursts_to_chance(years)

    def controls(self, paths: PathBatch) -> list[Control]:
        if self._meets_bursts_by_chance(paths.policy):  # the square would magnify them
            return [paths.inverse_variance_control()]
        square = paths.shared("vix^2", lambda: _index(paths) ** 2)
        mean = paths.known.vix_squared(paths.maturity)
        return [paths.variance_control(square, mean), paths.inverse_variance_control()]

    def typical_size(self, model: Model, known: KnownMeans) -> float:
        return math.sqrt(known.vix_squared(self.contract.maturity))

    def largest_move(self, policy: Policy, typical: Term, blind: BlindSpot) -> Term:
        """Even where nothing bends, a missed rise moves the index by less than its square, which controls it."""
        largest = self.remoteness(policy) * np.maximum(typical, self.strikes)
        if self.contract._term("kind") == "put" or not policy.reference.epsilon:
            return largest
        highest = vix.upper_quantile(policy.reference, self.contract.maturity, blind.chance / 3)
        if self._meets_bursts_by_chance(policy):
            return np.maximum(largest, 2 * highest)  # a run may be short of several
        return np.maximum(largest, (highest - typical) ** 2 / (highest + typical))


@estimates(VixFuture)
class VixFutureEstimator(_VixEstimator[VixFuture]):
    def sample(self, paths: PathBatch) -> Sample:
        return Sample(_index(paths))

    def kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        return []


@estimates(VixOption)
class VixOptionEstimator(_VixEstimator[VixOption]):
    def sample(self, paths: PathBatch) -> Sample:
        return Sample(paths.option_on(_index(paths), self.strikes, self.side))

    def kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        distance = log_distance(self.strikes, self.typical_size(model, known))
        width = log_variance_spread(model, known, self.contract.maturity) / _DAMPING
        return [Kink(distance, np.array(width), in_variance=True)]
