"""Contracts that are a function of their fixings: the user's own term sheets, and cliquets."""

import dataclasses
import functools
import math
from collections.abc import Callable, Hashable
from typing import Self, TypeVar

import numpy as np

from .._backends import CPU, Array, Backend, to_host
from .._contracts.cliquet import Cliquet
from .._contracts.probe import Growth
from .._contracts.script import Fixings, Script
from .._contracts.scripted import Scripted
from .._contracts.term_sheet import TermSheet
from .._contracts.user_code import finite_doubles
from .._formulas.known import KnownMeans
from .._model import Model, elapsed_in
from .base import Estimator, Sample, Term, estimates, typical_return
from .blind_spot import BlindSpot
from .controls import final_price_controls
from .kinks import Kink, on_each_date
from .needs import Needs
from .path_batch import Control, PathBatch
from .policy import Policy
from .user_code import UserCodeEstimator

_Contract = TypeVar("_Contract", bound=Scripted)
_TEMPORARIES = 6  # arrays of (path, date): those that a function gets and returns, and a few of its own
_PART_VALUES, _PART_PATHS = 2**18, 2**10  # in such an array: about what the cache holds, and enough to keep NumPy busy


class ScriptedEstimator(Estimator[_Contract]):
    """The base of the estimators that put a contract's past in front of the paths, and call its function."""

    @functools.cached_property
    def script(self) -> Script:
        return self.contract._script

    @functools.cached_property
    def dates(self) -> tuple[float, ...]:
        return self.contract._dates

    @property
    def working_values(self) -> int:
        return super().working_values + _TEMPORARIES * self.script.times.size

    def needs(self, policy: Policy) -> Needs:
        return Needs.of("log_prices", "final")

    def fixings(self, paths: PathBatch, where: Backend, some: slice = slice(None)) -> Fixings:
        """The fixings of some of the paths, on their own backend or on the host."""

        def shared(key: Hashable, compute: Callable[[], Array]) -> Array:
            return paths.shared((key, some.start, where.name), compute)

        log_prices = paths["log_prices"][:, some]
        log_prices = log_prices if where is paths.backend else to_host(log_prices)
        return Fixings(self.script, where, paths.model.spot, log_prices, elapsed_in(paths.model), shared)

    def summed(self, paths: PathBatch, where: Backend, payments: Array) -> Array:
        """Add up the payments of (path, date) that still count, in money of the last."""
        model = paths.model
        interest = paths.known.table((self,), lambda: self.script.discounts(model) / self.contract._discount(model))
        first = int(self.script.counts.argmax())
        return (payments.T[first:] * where.upload(interest[first:, None])).sum(axis=0)

    def sample(self, paths: PathBatch) -> Sample:
        """Sample what it pays beyond its value if the price stood still. Weights would turn that part into noise."""
        usual = paths.policy.known.table((self, "at rest"), lambda: self._at_rest(paths.policy.reference))
        return Sample(
            self.summed(paths, paths.backend, self.script.payments(self.fixings(paths, paths.backend))) - usual, usual
        )

    def _at_rest(self, model: Model) -> float:
        paid = self.script.payments(Fixings(self.script, CPU, model.spot, np.zeros((len(self.dates), 1))))
        return float(paid[0] @ self.script.discounts(model)) / self.contract._discount(model)

    def controls(self, paths: PathBatch) -> list[Control]:
        return final_price_controls(paths, None)


@estimates(TermSheet)
@dataclasses.dataclass(frozen=True, eq=False)
class TermSheetEstimator(UserCodeEstimator[TermSheet], ScriptedEstimator[TermSheet]):
    """The estimator of a `TermSheet`. It knows only what a trial of the function has shown."""

    growth: Growth = dataclasses.field(default_factory=Growth)

    def suited_to(self, model: Model) -> Self:
        return dataclasses.replace(self, growth=self.contract._probed(model.spot))

    def paid(self, paths: PathBatch, where: Backend) -> Sample:
        if self.growth.with_variance:
            self.warn_of_bursts(paths, "pays more the further the price falls", "Cap what it pays")
        sums, contract = [], self.contract
        for some in _parts(paths.size, self.script.times.size) if where.name == "cpu" else [slice(None)]:
            payments = contract._payments(self.script, self.fixings(paths, where, some))
            payments, rounding = finite_doubles(payments, where, contract._description)
            sums.append(self.summed(paths, where, payments))
        return Sample(paths.backend.upload(where.xp.concatenate(sums) if sums[1:] else sums[0]), rounding=rounding)

    def grows_with_stock(self, policy: Policy) -> bool:
        return self.growth.with_stock


def _parts(n_paths: int, n_dates: int) -> list[slice]:
    """Cut a large batch into an odd number of parts, for NumPy.

    If a power of two paths lies between a path's dates, they all compete for one line of the cache. A cumulative sum
    then takes five times as long.
    """
    count = max(min(n_paths * n_dates // _PART_VALUES, n_paths // _PART_PATHS), 2) | 1
    width = -(-n_paths // count) if n_paths * n_dates > _PART_VALUES // 2 else n_paths
    return [slice(first, first + width) for first in range(0, n_paths, width)]


@estimates(Cliquet)
class CliquetEstimator(ScriptedEstimator[Cliquet]):
    """The estimator of a cliquet. The spot moves only the return of the period that is running."""

    def kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        """Locate the prices at which that return meets a local limit or, if it is the last, the sum a global one."""
        past, limits, dates = self.script.past, self.script.arguments, self.script.times[self.script.past.size :]
        if not (past.size and dates.size):
            return []
        so_far = np.clip(past[1:] / past[:-1] - 1, limits["local_floor"], limits["local_cap"]).sum()
        returns = [limits["local_floor"], limits["local_cap"]]
        if dates.size == 1:
            returns += [limits["global_floor"] - so_far, limits["global_cap"] - so_far]
        levels = [past[-1] * (1 + each) for each in returns if -1 < each < math.inf]
        found = [on_each_date(model, known, dates[:1], levels)] if levels else []
        if dates.size > 1 and np.isfinite([limits["global_floor"], limits["global_cap"]]).any():
            spread = min(math.sqrt(known.integrated_variance(dates[-1])), limits["local_cap"] - limits["local_floor"])
            found.append(Kink(np.zeros(1), np.array(max(spread, 1e-3))))  # the later returns blur the global limits
        return found

    def typical_size(self, model: Model, known: KnownMeans) -> float:
        return min(typical_return(known, self.dates[-1]), self._span) or 1.0

    @property
    def _span(self) -> float:
        """How far apart the most and the least that it can still pay are."""
        limits, periods = self.script.arguments, max(self.script.times.size - max(self.script.past.size, 1), 1)
        of_periods = periods * (limits["local_cap"] - max(limits["local_floor"], -1.0))
        return max(min(of_periods, limits["global_cap"] - limits["global_floor"]), 0.0)

    def largest_move(self, policy: Policy, typical: Term, blind: BlindSpot) -> Term:
        beyond = max(blind.excess, blind.excess_of_rises * self.grows_with_stock(policy)) / policy.reference.spot
        return min(max(float(typical), beyond), self._span)

    def grows_with_stock(self, policy: Policy) -> bool:
        return self.contract.local_cap is None and self.contract.global_cap is None
