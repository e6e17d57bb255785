"""A phoenix note."""

import functools

import numpy as np

from .._contracts.phoenix import Phoenix
from .._formulas.known import KnownMeans
from .._model import Model, carry
from .base import Term, estimates
from .blind_spot import BlindSpot
from .kinks import Kink, log_price_variances, on_own_date
from .needs import Needs
from .note import NoteEstimator
from .path_batch import Control, PathBatch
from .policy import Policy
from .scripted import ScriptedEstimator
from .stopping import VALUES_OF_A_STOP, Stop, stopping_rule


@estimates(Phoenix)
class PhoenixEstimator(NoteEstimator[Phoenix], ScriptedEstimator[Phoenix]):
    """The estimator of a phoenix. Its function pays it, and this adds its controls and the places where it jumps."""

    @property
    def _call_dates(self) -> tuple[float, ...]:
        return tuple(date for date in self.contract._times if date >= 0)

    def _to_come(self, name: str, default: float) -> np.ndarray:
        """One of its levels, on each of those dates."""
        return self.contract._levels(name, default)[len(self.contract._past) :]

    @functools.cached_property
    def _has_known_loss(self) -> bool:
        """Whether it can still lose capital, at levels that are prices today."""
        note = self.contract
        return bool(note.protection) and not (note.start or note._was_called or note._has_expired)

    @functools.cached_property
    def _may_knock_in_early(self) -> bool:
        return bool(self.script.watch_rows.size) and not self.contract._was_knocked_in

    def _uses_table(self, policy: Policy) -> bool:
        can_stop = self.contract.trigger is not None or self._may_knock_in_early
        return super()._uses_table(policy) and self._has_known_loss and can_stop

    @property
    def working_values(self) -> int:
        return super().working_values + 2 * VALUES_OF_A_STOP

    def needs(self, policy: Policy) -> Needs:
        return super().needs(policy).adding("variance", only_if=self._uses_table(policy))

    def controls(self, paths: PathBatch) -> list[Control]:
        """Control the loss of capital by the puts that would hedge it.

        Until the knock-in those are struck at the protection, much as in a barrier option's static hedge. From then on
        it is the put at the initial level. Either is sold at the call.
        """
        note, rows = self.contract, self.script.rows
        if not self._has_known_loss:
            return super().controls(paths)
        upper = self._log_triggers(paths, self._to_come("trigger", np.inf))
        call, at_initial = Stop.among(paths, rows, upper), (np.array([note.initial]), np.array([[1 / note.initial]]))
        if note._was_knocked_in:
            return [*self._puts(call, *at_initial), *call.stock_controls()]
        if not self._may_knock_in_early:
            return [*self._puts(call, *self._loss_as_puts(paths.policy)), *call.stock_controls()]
        strikes, weights = self._loss_as_puts(paths.policy)
        in_two_ways = np.array([weights[0], np.full(2, 0.5 / note.initial)])  # so that the digital's part is fitted
        if not self._uses_table(paths.policy):
            return [*self._puts(call, strikes, in_two_ways), *self._puts(call, *at_initial)]
        bounds = np.tile([[-np.inf], [np.inf]], paths.dates.size)
        bounds[0, self.script.watch_rows], bounds[1, rows] = np.log(strikes.mean() / paths.model.spot), upper
        first = Stop.under(paths, stopping_rule(paths, *bounds))
        (sold,), (bought,) = self._puts(call, *at_initial), self._puts(first, *at_initial)
        return [*self._puts(first, strikes, in_two_ways), Control(sold.values - bought.values, 0.0, sold.error)]

    def _edges(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """List the dates and the levels at which it can still jump."""
        note, script, dates, found = self.contract, self.script, np.array(self._call_dates), []
        for name in ("trigger", "coupon_barrier"):
            levels = self._to_come(name, 0.0)
            found.append((dates[levels > 0], levels[levels > 0]))
        if note.protection and not note._was_knocked_in:
            watched = np.union1d(script.watch[script.watched.size :], dates[-1:])
            found.append((watched, np.full(watched.size, note.protection)))
        return [] if note._was_called else [(dates, levels) for dates, levels in found if dates.size]

    def kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        note = self.contract
        if start := note.start:  # its levels move with the price then, from which its returns run
            found = []
            for dates, shares in self._edges():
                variances = log_price_variances(known, dates) * (1 - start / dates)
                distances = np.log(shares) - carry(model, dates) + carry(model, start)
                found.append(Kink(distances, np.sqrt(variances), discontinuous=True))
            return found
        found = [on_own_date(model, known, dates, levels, discontinuous=True) for dates, levels in self._edges()]
        if (note._watch or note._watched) and not note._was_called and self._call_dates:  # it may recover
            found.append(on_own_date(model, known, self.dates[-1:], np.array([note.initial])))
        return found

    def largest_move(self, policy: Policy, typical: Term, blind: BlindSpot) -> Term:
        """A note that pays in full on every path still has its coupons and its capital to lose."""
        note = self.contract
        capital = self._capital_at_stake(blind, unit=policy.reference.spot if note.start else 1.0)
        return np.maximum(typical, max(note.coupon * note._n_dates, capital))
