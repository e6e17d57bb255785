"""A note that redeems early."""

import numpy as np

from .._contracts.autocallable import Autocallable
from .._contracts.barrier import TOUCH
from .._formulas import put_table
from .._formulas.known import KnownMeans
from .._model import Model
from .base import Estimator, Sample, Term, estimates, typical_return
from .blind_spot import BlindSpot
from .kinks import Kink, on_each_date, on_own_date
from .needs import Needs
from .path_batch import Control, PathBatch
from .phoenix import PhoenixEstimator
from .policy import Policy
from .stopping import VALUES_OF_A_STOP, Stop, european_values_pay, stopping_rule

_SPREAD = 0.01  # of the protection, each way
_FEWEST_DATES = 4  # on fewer, few paths fall to the protection once the note has ended, and the table gains little


class AutocallableEstimator(Estimator[Autocallable]):
    """The estimator of an autocallable. It samples the payoff as it is, with the loss of capital as chief control."""

    @property
    def _loss_as_puts(self) -> tuple[np.ndarray, np.ndarray]:
        """The strikes and weights of two puts that mimic the loss of capital.

        That loss is a put and a digital, for which a narrow spread stands in.
        """
        initial, protection = self.contract.initial, self.contract.protection
        of_spread = (initial - protection) / (2 * _SPREAD * protection) if protection else 0.0
        return protection * np.array([1 - _SPREAD, 1 + _SPREAD]), (0.5 + np.array([-of_spread, of_spread])) / initial

    def _uses_table(self, policy: Policy) -> bool:
        return european_values_pay(policy, self.dates, _FEWEST_DATES) and not self.contract._why_ended

    @property
    def working_values(self) -> int:
        return super().working_values + VALUES_OF_A_STOP

    def needs(self, policy: Policy) -> Needs:
        return Needs.of("final", "log_prices").adding("variance", only_if=self._uses_table(policy))

    def _redemption(self, paths: PathBatch) -> Stop:
        upper = np.log(self.contract._triggers / paths.model.spot) - TOUCH
        return paths.once(self, lambda: Stop.under(paths, stopping_rule(paths, upper=upper)))

    def sample(self, paths: PathBatch) -> Sample:
        if self.contract._why_ended:
            return Sample(paths.zeros(1))
        xp, stop = paths.backend.xp, self._redemption(paths)
        redeemed = stop.on_date(self.contract._redemptions * paths.interest_to_maturity)
        return Sample(xp.where(stop.crossed > 0, redeemed, self.contract._unredeemed(xp, paths.final_price)))

    def controls(self, paths: PathBatch) -> list[Control]:
        if self.contract._why_ended:
            return []
        stop, (strikes, weights) = self._redemption(paths), self._loss_as_puts
        low, high = stop.puts(strikes) if self._uses_table(paths.policy) else paths.law("final").option(strikes, -1.0)
        puts = paths.put_control(weights[0] * low + weights[1] * high, strikes)
        loss = puts._replace(mean=float(weights @ puts.mean), error=float(np.abs(weights) @ puts.error))
        return [loss, *stop.stock_controls()]

    def kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        return [
            on_own_date(model, known, self.dates, self.contract._triggers, discontinuous=True),
            on_each_date(model, known, self.dates[-1:], [self.contract.protection], discontinuous=True),
        ]

    def typical_size(self, model: Model, known: KnownMeans) -> float:
        return typical_return(known, self.dates[-1])

    def largest_move(self, policy: Policy, typical: Term, blind: BlindSpot) -> Term:
        """A note that pays in full on every path still has its coupons and its capital to lose."""
        note = self.contract
        largest = np.maximum(typical, note._redemptions[-1] - 1)
        if not note.protection:
            return largest
        lost = (abs(note.initial - note.protection) + blind.excess) / note.initial
        return np.maximum(largest, lost * blind.weight_of(note.protection))

    def bias(self, policy: Policy) -> float:
        strikes, weights = self._loss_as_puts
        return put_table.ACCURACY * float(np.abs(weights) @ strikes) * self._uses_table(policy)


@estimates(Autocallable)
def _of_an_autocallable(note: Autocallable) -> Estimator:
    """Levels that are not known yet suit neither the stopping rule nor the puts, but they do the phoenix's function."""
    return PhoenixEstimator(note._as_phoenix) if note.start else AutocallableEstimator(note)
