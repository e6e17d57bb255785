"""Barrier options, by conditioning on the path's shape or by stopping at the hit."""

import enum
import math

import numpy as np

from .._backends import Array
from .._common.numbers import log_distance
from .._contracts.barrier import Knocked
from .._formulas import put_table
from .._formulas.known import KnownMeans
from .._model import Model, forward, rescaled
from .base import Estimator, Sample, Term, estimates
from .blind_spot import BlindSpot
from .controls import final_price_controls, option_by_parity
from .kinks import Kink, on_each_date
from .lognormal import Limit
from .needs import Hides, Needs
from .path_batch import Control, PathBatch
from .policy import Policy, Tail
from .stopping import VALUES_OF_A_STOP, Stop, european_values_pay, stopping_rule

_AT_THE_MONEY = 0.4  # an option's value over a typical payoff: the least that a hit, however remote, is taken to cost


class _Way(enum.Enum):
    """How a barrier option is estimated."""

    CONDITIONING = enum.auto()  # the first step's noise is integrated out
    EUROPEAN_AT_HIT = enum.auto()  # a knock-in is worth the European at the hit, which a table gives
    PARITY_AT_HIT = enum.auto()  # or a put and the forward at the hit, which keeps a call bounded


@estimates(Knocked)
class BarrierEstimator(Estimator[Knocked]):
    """The estimator of single and double barrier options."""

    @property
    def _has_lower(self) -> bool:
        return self.contract._corridor.lower > 0

    @property
    def _has_upper(self) -> bool:
        return self.contract._corridor.upper < math.inf

    @property
    def _levels(self) -> list[float]:
        return [level for level in self.contract._corridor if 0 < level < math.inf]

    @property
    def _is_unbounded(self) -> bool:
        return self.contract.kind == "call" and (self.contract._knocks_in or not self._has_upper)

    def _needs_cure(self, policy: Policy) -> bool:
        """Whether the payoff has infinite variance, and parity could take that away."""
        return policy.tail is Tail.HEAVY and policy.parity and self._is_unbounded

    def _way(self, policy: Policy) -> _Way:
        if self.contract._is_hit_already(policy.reference):
            return _Way.CONDITIONING
        # Where a barrier lies on the side that pays, the hit itself is the noise, and conditioning does better.
        is_on_paying_side = self._has_upper if self.contract.kind == "call" else self._has_lower
        if european_values_pay(policy, self.dates) and not is_on_paying_side:
            return _Way.EUROPEAN_AT_HIT
        return _Way.PARITY_AT_HIT if self._needs_cure(policy) and not self._has_upper else _Way.CONDITIONING

    @property
    def working_values(self) -> int:
        return super().working_values + VALUES_OF_A_STOP

    def needs(self, policy: Policy) -> Needs:
        way = self._way(policy)
        if way is not _Way.CONDITIONING:
            return Needs.of("final", "log_prices").adding("variance", only_if=way is _Way.EUROPEAN_AT_HIT)
        needs = Needs.of("final", hides=Hides.FIRST_STEP)
        return needs.adding("above_minimum", only_if=self._has_lower).adding("below_maximum", only_if=self._has_upper)

    def sample(self, paths: PathBatch) -> Sample:
        contract = self.contract
        if contract._is_hit_already(paths.model):
            if contract._knocks_in:
                return option_by_parity(paths, paths.law("final"), self.strikes, self.strikes, self.side)
            return Sample(paths.zeros(self.strikes.size), contract._rebate)
        if self._way(paths.policy) is _Way.CONDITIONING:
            return self._by_conditioning(paths)
        return self._by_stopping(paths)

    def _by_conditioning(self, paths: PathBatch) -> Sample:
        """Sample the option with the first step's noise integrated out.

        Given the path's shape, a barrier is hit just when the final price is beyond a limit.
        """
        contract, strikes, side = self.contract, self.strikes, self.side
        lower, upper = contract._corridor.log_limits(paths.model.spot)
        floor = Limit(paths["above_minimum"], lower) if self._has_lower else None
        ceiling = Limit(paths["below_maximum"], upper) if self._has_upper else None
        final, offset = paths.law("final"), np.zeros(1)
        alive = final.between(floor, ceiling)
        if not contract._knocks_in:
            values = alive.option(strikes, side)
        elif self._needs_cure(paths.policy):  # the knock-out is the bounded one
            values, offset = -alive.option(strikes, side), paths.european(strikes, side)
        elif floor and ceiling:
            values = final.option(strikes, side) - alive.option(strikes, side)
        else:
            values = final.between(floor=ceiling, ceiling=floor).option(strikes, side)
        if contract._rebate:
            survives = alive.claims(np.zeros(1), 1.0, asset=0.0, cash=1.0)
            # What is sampled vanishes without a hit, or the paths' weights would turn the whole rebate into noise.
            values = values + contract._rebate * (survives - 1 if contract._knocks_in else 1 - survives)
            offset = offset + contract._rebate * contract._knocks_in
        return Sample(values, offset)

    def _by_stopping(self, paths: PathBatch) -> Sample:
        """Sample the knock-in as the European's value at the hit.

        The knock-in and the knock-out sum to the European and the rebate.
        """
        rebate = self.contract._rebate
        hit, european = self._hit(paths), self._put_at_hit(paths)
        if self.contract.kind == "call":
            european = european + hit.forward - paths.per_row(self.strikes)
        knocked_in = hit.crossed * (european - rebate if rebate else european)
        if self.contract._knocks_in:
            return Sample(knocked_in, rebate)
        return Sample(-knocked_in, paths.european(self.strikes, self.side))

    def _hit(self, paths: PathBatch) -> Stop:
        lower, upper = self.contract._corridor.log_limits(paths.model.spot)
        return paths.once(("hit", lower, upper), lambda: Stop.under(paths, stopping_rule(paths, lower, upper)))

    def _put_at_hit(self, paths: PathBatch) -> Array:
        """Value the European put on each path as of its hit, as (strike, path). Without a table, take its payoff."""
        if self._way(paths.policy) is _Way.EUROPEAN_AT_HIT:
            return paths.once(self, lambda: self._hit(paths).puts(self.strikes))
        return paths.law("final").option(self.strikes, -1.0)

    def controls(self, paths: PathBatch) -> list[Control]:
        if self._way(paths.policy) is not _Way.EUROPEAN_AT_HIT:
            pays_above_strike = self.side > 0 or self.contract._rebate
            # A knock-out has no bend beyond its barrier. A put there would part from the stock only in a remote tail.
            strikes = np.minimum(self.strikes, math.inf if self.contract._knocks_in else self.contract._corridor.upper)
            return final_price_controls(paths, strikes, bends=self._levels if pays_above_strike else ())
        return [paths.put_control(self._put_at_hit(paths), self.strikes), *self._hit(paths).stock_controls()]

    def kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        contract, watched = self.contract, self.dates
        if contract._is_hit_already(model):  # a move of the spot can still undo a hit that is today's
            watched = () if contract._was_hit else self.dates[:1]
        found = [on_each_date(model, known, self.dates[-1:], self.strikes)]
        if self._has_lower:
            found.append(
                on_each_date(model, known, watched, [contract._corridor.lower], discontinuous=True, below=True)
            )
        if self._has_upper:
            found.append(on_each_date(model, known, watched, [contract._corridor.upper], discontinuous=True))
        return found

    def largest_move(self, policy: Policy, typical: Term, blind: BlindSpot) -> Term:
        """A hit swaps the rebate and the option, which is then worth its payoff or, by the table, the European."""
        contract, levels = self.contract, self._levels
        if self._way(policy) is _Way.EUROPEAN_AT_HIT:  # which has one barrier
            at_the_hit = KnownMeans(rescaled(policy.reference, levels[0]))
            european = at_the_hit.option(self.dates[-1], self.strikes, self.side)
            return (european + contract._rebate) * blind.weight_of(levels[0])
        if contract._is_hit_already(policy.reference):
            return super().largest_move(policy, typical, blind)
        largest, centre = _AT_THE_MONEY * typical, float(forward(policy.reference, self.dates[-1]))
        if self._is_unbounded:  # a path may pass its strike as it would a European's
            largest = np.maximum(largest, super().largest_move(policy, typical, blind))
        for level in levels:
            beyond = np.maximum(typical, blind.excess_at(log_distance(level, centre)))
            at_stake = np.maximum(self.side * (level - self.strikes), 0.0) + beyond + contract._rebate
            largest = np.maximum(largest, at_stake * blind.weight_of(level))
        return largest

    def bias(self, policy: Policy) -> np.ndarray | float:
        return put_table.ACCURACY * self.strikes if self._way(policy) is _Way.EUROPEAN_AT_HIT else 0.0

    def grows_with_stock(self, policy: Policy) -> bool:
        return self._is_unbounded and not policy.parity
