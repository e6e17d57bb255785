"""A note that redeems early."""

import numpy as np

from .._contracts.autocallable import Autocallable
from .._formulas.known import KnownMeans
from .._model import Model
from .base import Estimator, Sample, Term, estimates
from .blind_spot import BlindSpot
from .kinks import Kink, on_each_date, on_own_date
from .needs import Needs
from .note import NoteEstimator
from .path_batch import Control, PathBatch
from .phoenix import PhoenixEstimator
from .policy import Policy
from .stopping import VALUES_OF_A_STOP, Stop, stopping_rule


class AutocallableEstimator(NoteEstimator[Autocallable]):
    """The estimator of an autocallable. It samples the payoff as it is, with the loss of capital as chief control."""

    def _uses_table(self, policy: Policy) -> bool:
        return super()._uses_table(policy) and not self.contract._why_ended

    @property
    def working_values(self) -> int:
        return super().working_values + VALUES_OF_A_STOP

    def needs(self, policy: Policy) -> Needs:
        return Needs.of("final", "log_prices").adding("variance", only_if=self._uses_table(policy))

    def _call(self, paths: PathBatch) -> Stop:
        upper = self._log_triggers(paths, self.contract._triggers)
        return paths.once(self, lambda: Stop.under(paths, stopping_rule(paths, upper=upper)))

    def sample(self, paths: PathBatch) -> Sample:
        if self.contract._why_ended:
            return Sample(paths.zeros(1))
        xp, stop = paths.backend.xp, self._call(paths)
        redeemed = stop.on_date(self.contract._redemptions * paths.interest_to_maturity)
        paid = xp.where(stop.crossed > 0, redeemed, self.contract._unredeemed(xp, paths.final_price))
        return Sample(paid - 1, 1.0)  # weights would turn its capital into noise

    def controls(self, paths: PathBatch) -> list[Control]:
        if self.contract._why_ended:
            return []
        call = self._call(paths)
        return [*self._puts(call, *self._loss_as_puts(paths.policy)), *call.stock_controls()]

    def kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        return [
            on_own_date(model, known, self.dates, self.contract._triggers, discontinuous=True),
            on_each_date(model, known, self.dates[-1:], [self.contract.protection], discontinuous=True),
        ]

    def largest_move(self, policy: Policy, typical: Term, blind: BlindSpot) -> Term:
        """A note that pays in full on every path still has its coupons and its capital to lose."""
        return np.maximum(typical, max(self.contract._redemptions[-1] - 1, self._capital_at_stake(blind)))


@estimates(Autocallable)
def _of_an_autocallable(note: Autocallable) -> Estimator:
    """Levels that are not known yet suit neither the stopping rule nor the puts, but they do the phoenix's function."""
    return PhoenixEstimator(note._as_phoenix) if note.start else AutocallableEstimator(note)
