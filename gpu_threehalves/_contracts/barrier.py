"""Options that a barrier knocks in or out. `times` are the only monitoring dates; the last is the maturity."""

import math
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._backends import Array
from .._formulas.known import KnownMeans
from .._model import Model, forward
from .._options import STYLES
from . import kinks
from .base import Contract, Sample, contract
from .facts import Hides, Kink, Reads
from .lognormal import Limit
from .observed import Control, Observed, Policy
from .reduction import final_price_controls, option_by_parity


@contract
class Barrier(Contract):
    """A European call or put that is knocked out or in if S is at or beyond `barrier` on one of `times`."""

    strike: ArrayLike
    times: ArrayLike
    kind: str = "call"
    barrier: float
    style: str = "down-and-out"

    _checks: ClassVar = {
        "barrier": lambda name, value: check.number(name, value, 1e-100, 1e100),
        "style": lambda name, value: check.choice(name, value, STYLES),
    }

    @property
    def _up(self) -> bool:
        return self.style.startswith("up")

    @property
    def _knocks_in(self) -> bool:
        return self.style.endswith("in")

    @property
    def _grows(self) -> bool:
        return self.kind == "call" and self.style != "up-and-out"

    def _needs_cure(self, policy: Policy) -> bool:
        return policy.heavy and policy.parity and self._grows

    def _reads(self, policy: Policy) -> Reads:
        if self._needs_cure(policy) and not self._up:
            return Reads.of("final", "log_prices")
        return Reads.of("final", "below_maximum" if self._up else "above_minimum", hides=Hides.FIRST_STEP)

    def _log_barrier(self, model: Model) -> float:
        return math.log(self.barrier / model.spot) + (-1e-14 if self._up else 1e-14)  # touching counts

    def _is_hit_already(self, model: Model) -> bool:
        return self._dates[0] == 0 and (self._log_barrier(model) < 0) == self._up

    def _sample(self, paths: Observed) -> Sample:
        if self._is_hit_already(paths.model):
            strikes, final = self._strikes, paths.law("final")
            if self._knocks_in:
                return Sample(*option_by_parity(paths, final, paths.dates[-1:], strikes, self._side, strikes))
            return Sample(paths.backend.xp.zeros((strikes.size, final.log_forward.size)))
        if not self._needs_cure(paths.policy):
            return Sample(self._knocked(paths, self._knocks_in))
        # With infinite variance, sample whichever of "in" and "out" can be bounded; the two sum to the call.
        bounded = self._knocked(paths, knocks_in=False) if self._up else self._bounded_down_and_in_call(paths)
        if self._knocks_in and not self._up:
            return Sample(bounded)
        return Sample(-bounded, paths.known.option(paths.maturity, self._strikes, 1.0))

    def _knocked(self, paths: Observed, knocks_in: bool) -> Array:
        """Given the path's shape, the barrier is hit just when the final price is beyond a limit."""
        limit = Limit(paths["below_maximum" if self._up else "above_minimum"], self._log_barrier(paths.model))
        final = paths.law("final")
        paying = final.between(floor=limit) if self._up == knocks_in else final.between(ceiling=limit)
        return paying.option(self._strikes, self._side)

    def _bounded_down_and_in_call(self, paths: Observed) -> Array:
        """Parity at the first hit: the call is then a put plus a forward, struck while S is below the barrier."""
        xp, logs, upload = paths.backend.xp, paths["log_prices"], paths.backend.upload
        hit = logs <= self._log_barrier(paths.model)
        first = hit.argmax(axis=0)
        carried = upload(forward(paths.model, paths.maturity) / forward(paths.model, paths.dates) * paths.model.spot)[
            first
        ]
        at_hit = carried * xp.exp(xp.take_along_axis(logs, first[None, :], axis=0))
        put = paths.law("final").option(self._strikes, -1.0)
        return xp.where(hit.any(axis=0), put + at_hit - upload(self._strikes)[:, None], 0.0)

    def _controls(self, paths: Observed) -> list[Control]:
        return final_price_controls(paths, self._strikes)

    def _kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        dates = np.array(self._dates)
        watched = dates[:1] if self._is_hit_already(model) else dates
        at_barrier = kinks.on_each_date(model, known, watched, np.array([self.barrier]), jumps=True, below=not self._up)
        return [at_barrier, kinks.on_each_date(model, known, dates[-1:], self._strikes)]

    def _is_settled(self, model: Model) -> bool:
        return self._is_hit_already(model) and not self._knocks_in

    def _grows_with_stock(self, policy: Policy) -> bool:
        return self._grows and not policy.parity
