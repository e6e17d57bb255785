"""Contracts on the final price. Given the variance path, each is Black's formula (Willard, 1997)."""

import abc
import dataclasses
import math
from typing import Any, TypeVar

import numpy as np

from .._backends import Array
from .._common.numbers import log_distance
from .._contracts.vanilla import Digital, European, OnFinalPrice
from .._formulas import fourier
from .._formulas.known import KnownMeans
from .._model import Model, forward
from .base import Estimator, Sample, Term, estimates
from .blind_spot import BlindSpot
from .controls import EuropeanSample, needs_a_jump, one_date_controls, sampled_side
from .kinks import Kink, on_each_date
from .lognormal import JumpTerms, Lognormal
from .needs import Hides, Needs
from .path_batch import Control, PathBatch
from .policy import Policy, Reduction

_Contract = TypeVar("_Contract", bound=OnFinalPrice)


class _FinalPriceEstimator(Estimator[_Contract]):
    def needs(self, policy: Policy) -> Needs:
        return Needs.of("final", hides=Hides.EVERYTHING)

    def controls(self, paths: PathBatch) -> list[Control]:
        return one_date_controls(paths)

    @abc.abstractmethod
    def _sampled_side(self, policy: Policy) -> np.ndarray:
        """At each strike, 1 if what is sampled pays above it, and -1 if below."""

    def largest_move(self, policy: Policy, typical: Term, blind: BlindSpot) -> Term:
        """Wider normals leave few paths to miss, and of those only the ones that end beyond the strike count.

        All count if the sampled side is in the money, since it then follows the stock wherever that goes.
        Where a formula stands in for the paths without a jump, those that jump are still left to chance.
        """
        distances = log_distance(self.strikes, float(forward(policy.reference, self.dates[-1])))
        shares = np.ones(distances.size)
        if policy.uses(Reduction.IMPORTANCE):
            shares = np.where(self._sampled_side(policy) * distances < 0, 1.0, blind.share_beyond(distances))
        if (is_rare := self._needs_a_jump(policy)).any():
            shares = np.where(is_rare, blind.share_after_a_jump(distances), shares)
        return shares * self._beyond_strike(policy, typical, blind) if shares.any() else 0.0

    def _beyond_strike(self, policy: Policy, typical: Term, blind: BlindSpot) -> Term:
        return super().largest_move(policy, typical, blind)

    def _needs_a_jump(self, policy: Policy) -> np.ndarray:
        """Mark the strikes that few paths reach without a jump, in a run that sums over the counts of jumps."""
        years = self.dates[-1]
        if not (policy.uses(Reduction.SUMMED_JUMPS | Reduction.CONTROLS) and years and policy.reference.epsilon):
            return np.zeros(self.strikes.size, dtype=bool)
        return needs_a_jump(policy, years, self.strikes, self._sampled_side(policy))

    def _with_rare_term_by_formula(self, paths: PathBatch, sample: Sample, units: Any) -> Sample:
        """Replace the first term of a sum over the counts of jumps by its formula, where few paths would pay in it.

        Jumps reach a far strike from every path. Their steady sum would hide how badly the rare paths are sampled that
        reach it without one. The sample has `units` of the claim on its sampled side.
        """
        if not (is_rare := self._needs_a_jump(paths.policy)).any():
            return sample
        terms, sampled = paths.jump_terms, self._sampled_side(paths.policy)
        first = dataclasses.replace(paths.law("final"), jumps=JumpTerms(*(field[:1] for field in terms)))
        values, mean = self._without_jumps(paths, first, sampled, units * is_rare)
        return Sample(sample.values - values, sample.offset + terms.probability[0] * units * is_rare * mean)

    @abc.abstractmethod
    def _without_jumps(
        self, paths: PathBatch, law: Lognormal, sampled: np.ndarray, units: np.ndarray
    ) -> tuple[Array, np.ndarray]:
        """Value so many units of the claim on each path under a law with no jump, and one unit by formula."""


@estimates(European)
class EuropeanEstimator(_FinalPriceEstimator[European]):
    def _european(self, paths: PathBatch) -> EuropeanSample:
        return paths.once(self, lambda: EuropeanSample.of(paths, self.strikes, self.strikes, self.side))

    def sample(self, paths: PathBatch) -> Sample:
        return self._with_rare_term_by_formula(paths, self._european(paths).options, 1.0)

    def _sampled_side(self, policy: Policy) -> np.ndarray:
        return sampled_side(policy, np.array(self.dates), self.strikes, self.side)

    def _without_jumps(
        self, paths: PathBatch, law: Lognormal, sampled: np.ndarray, units: np.ndarray
    ) -> tuple[Array, np.ndarray]:
        growth = math.exp(law.jumps.shift[0])
        mean = growth * paths.known.without_jumps(fourier.options, paths.maturity, self.strikes / growth, sampled)
        return law.claims(self.strikes, sampled, asset=units * sampled, cash=-units * sampled * self.strikes), mean

    def kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        return [on_each_date(model, known, self.dates, self.strikes)]

    def controls(self, paths: PathBatch) -> list[Control]:
        return self._european(paths).controls(paths)

    def grows_with_stock(self, policy: Policy) -> bool:
        return self.contract.kind == "call" and not policy.parity


@estimates(Digital)
class DigitalEstimator(_FinalPriceEstimator[Digital]):
    rare_side_is_all_or_nothing = True

    def _sampled_side(self, policy: Policy) -> np.ndarray:
        """Sample the side beyond the forward, which is the rarer. The other side is 1 less that."""
        if not self.contract.maturity:  # exactly at the strike, neither side pays
            return np.full(self.strikes.size, self.side)
        return np.where(self.strikes > forward(policy.reference, self.contract.maturity), 1.0, -1.0)

    def sample(self, paths: PathBatch) -> Sample:
        rarer = self._sampled_side(paths.policy)
        values = paths.law("final").claims(self.strikes, rarer, asset=0.0, cash=rarer * self.side)
        sample = Sample(values, np.where(rarer == self.side, 0.0, 1.0))
        return self._with_rare_term_by_formula(paths, sample, rarer * self.side)

    def _without_jumps(
        self, paths: PathBatch, law: Lognormal, sampled: np.ndarray, units: np.ndarray
    ) -> tuple[Array, np.ndarray]:
        strikes = self.strikes / math.exp(law.jumps.shift[0])
        mean = paths.known.without_jumps(fourier.digitals, paths.maturity, strikes, sampled)
        return law.claims(self.strikes, sampled, asset=0.0, cash=units), mean

    def kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        return [on_each_date(model, known, self.dates, self.strikes, discontinuous=True)]

    def typical_size(self, model: Model, known: KnownMeans) -> float:
        return 1.0

    def _beyond_strike(self, policy: Policy, typical: Term, blind: BlindSpot) -> Term:
        return typical

    def suits_wider_normals(self, policy: Policy) -> bool:
        """An edge that lies far out is the whole payoff, and wider normals are what reaches it."""
        is_far_out = np.min(self.remoteness(policy)) >= 1 or self._needs_a_jump(policy).all()
        return bool(is_far_out) or super().suits_wider_normals(policy)
