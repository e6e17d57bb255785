"""A phoenix note."""

import numpy as np

from .._contracts.phoenix import Phoenix
from .._formulas.known import KnownMeans
from .._model import Model, carry
from .base import Term, estimates, typical_return
from .blind_spot import BlindSpot
from .kinks import Kink, log_price_variances, on_own_date
from .policy import Policy
from .scripted import ScriptedEstimator


@estimates(Phoenix)
class PhoenixEstimator(ScriptedEstimator[Phoenix]):
    """The estimator of a phoenix. Its function pays it, and this says where that jumps and by how much."""

    def _edges(self) -> list[tuple[np.ndarray, np.ndarray, bool]]:
        """List the dates and levels at which it still jumps, and whether a price on the level counts as below it."""
        note, script = self.contract, self.script
        if note._was_called:
            return []
        dates, found = script.times[1 + len(note._past) :], []
        for name in ("trigger", "coupon_barrier"):
            levels = note._levels(name, 0.0)[len(note._past) :]
            found.append((dates[levels > 0], levels[levels > 0], False))
        if note.protection and not note._was_knocked_in:
            watched = np.union1d(script.watch[script.watched.size :], dates[-1:])
            found.append((watched, np.full(watched.size, note.protection), False))
        return [edge for edge in found if edge[0].size]

    def kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        note = self.contract
        if start := note.start:  # its levels move with the price then, from which its returns run
            found = []
            for dates, shares, _ in self._edges():
                variances = log_price_variances(known, dates) * (1 - start / dates)
                distances = np.log(shares) - carry(model, dates) + carry(model, start)
                found.append(Kink(distances, np.sqrt(variances), discontinuous=True))
            return found
        found = [on_own_date(model, known, dates, levels, discontinuous=True) for dates, levels, _ in self._edges()]
        if note.protection and not note._was_called and self.script.rows.size:
            found.append(on_own_date(model, known, self.dates[-1:], np.array([note.initial])))
        return found

    def typical_size(self, model: Model, known: KnownMeans) -> float:
        return typical_return(known, self.dates[-1])

    def largest_move(self, policy: Policy, typical: Term, blind: BlindSpot) -> Term:
        """A note that pays in full on every path still has its coupons and its capital to lose."""
        note = self.contract
        largest = np.maximum(typical, note.coupon * note._n_dates)
        if not note.protection:
            return largest
        unit = policy.reference.spot if note.start else 1.0
        lost = (abs(note.initial - note.protection) + blind.excess / unit) / note.initial
        return np.maximum(largest, lost * (note._was_knocked_in or blind.weight_of(note.protection * unit)))
