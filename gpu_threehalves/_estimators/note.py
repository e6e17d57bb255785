"""What the estimators of notes have in common: they stop where the note is called, and control its loss by puts."""

from typing import TypeVar

import numpy as np

from .._contracts.barrier import TOUCH
from .._contracts.note import Note
from .._formulas import put_table
from .._formulas.known import KnownMeans
from .._model import Model
from .base import Estimator, typical_return
from .blind_spot import BlindSpot
from .path_batch import Control, PathBatch
from .policy import Policy
from .stopping import Stop, european_values_pay

_Contract = TypeVar("_Contract", bound=Note)
# Of the protection, each way: a share of a deviation, within limits. A wider spread would have a tail that the digital
# lacks, and a narrower one would magnify the errors of its puts.
_SPREAD, _NARROWEST, _WIDEST = 0.2, 0.001, 0.01
_FEWEST_DATES = 4  # on fewer, few paths fall to the protection once the note has ended, and the table gains little


class NoteEstimator(Estimator[_Contract]):
    """The base of the estimators of autocallables and phoenixes."""

    def _loss_as_puts(self, policy: Policy) -> tuple[np.ndarray, np.ndarray]:
        """The strikes and weights of two puts that mimic the loss of capital. The weights are one row.

        That loss is a put and a digital, for which a narrow spread stands in.
        """
        initial, protection = self.contract.initial, self.contract.protection or 0.0
        spread = min(max(_SPREAD * policy.known.integrated_variance(self.dates[-1]) ** 0.5, _NARROWEST), _WIDEST)
        of_spread = (initial - protection) / (2 * spread * protection) if protection else 0.0
        return protection * np.array([1 - spread, 1 + spread]), (0.5 + np.array([[-of_spread, of_spread]])) / initial

    def _uses_table(self, policy: Policy) -> bool:
        return european_values_pay(policy, self.dates, _FEWEST_DATES)

    def _log_triggers(self, paths: PathBatch, triggers: np.ndarray) -> np.ndarray:
        return np.log(triggers / paths.model.spot) - TOUCH

    def _puts(self, stop: Stop, strikes: np.ndarray, weights: np.ndarray) -> list[Control]:
        """Make a control of each row's weighted sum of puts. With the table, they are valued where the paths stop."""
        paths = stop.paths
        values = stop.puts(strikes) if self._uses_table(paths.policy) else paths.law("final").option(strikes, -1.0)
        _, means, errors, _ = paths.put_control(values, strikes)
        sums = (paths.per_row(weights) * values).sum(axis=1)
        return [
            Control(summed, float(row @ means), float(np.abs(row) @ errors))
            for summed, row in zip(sums, weights, strict=True)
        ]

    def typical_size(self, model: Model, known: KnownMeans) -> float:
        return typical_return(known, self.dates[-1])

    def _capital_at_stake(self, blind: BlindSpot, unit: float = 1.0) -> float:
        """What a missed path could lose. Its levels times `unit` are prices."""
        initial, protection = self.contract.initial, self.contract.protection
        if not protection:
            return 0.0
        return (abs(initial - protection) + blind.excess / unit) / initial * blind.weight_of(protection * unit)

    def bias(self, policy: Policy) -> float:
        strikes, weights = self._loss_as_puts(policy)
        return put_table.ACCURACY * float(np.abs(weights[0]) @ strikes) * self._uses_table(policy)
