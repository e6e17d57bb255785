"""Options on an average of prices."""

import dataclasses
import functools
import math

import numpy as np

from .._backends.layout import PATH_ROUNDING
from .._common.numbers import log_distance
from .._contracts.asian import Asian
from .._formulas.known import FORMULA_ROUNDING, KnownMeans
from .._model import Model, forward
from .base import Estimator, Sample, estimates
from .controls import option_by_parity, put_control, stock_controls
from .kinks import Kink, on_each_date, on_the_average
from .lognormal import Lognormal
from .needs import Hides, Needs
from .path_batch import Control, PathBatch
from .policy import Policy, Reduction

_FEWEST_IN_A_STRIP = 6  # dates; on fewer, hiding the first step's noise gains more
_FURTHEST_STRIP = 1.2  # deviations of the last price. Above it, that gains more too
_HIGHEST_PUT = 1e6  # strike, in spots; any strike gives a sound control, and float32 must hold it
_MOST_STRIPS = 16  # one for each strike; more would take longer than they save


@estimates(Asian)
def _estimator(contract: Asian) -> Estimator:
    if contract.strike is None:
        return _AverageStrike(contract)
    return _Geometric(contract) if contract.average == "geometric" else _Arithmetic(contract)


class _OnAverage(Estimator[Asian]):
    """The base of the Asian estimators.

    An average has a part that is fixed, by the past and perhaps by today, and a later part that is sampled.
    """

    @functools.cached_property
    def weights(self) -> np.ndarray:
        """The weight of each date in the average. What is left over belongs to past fixings."""
        return np.full(len(self.dates), self.contract._weight)

    @property
    def later_weights(self) -> np.ndarray:
        return self.weights[1:] if self.counts_today else self.weights

    @functools.cached_property
    def later_share(self) -> float:
        return float(self.later_weights.sum())

    def fixed_part(self, model: Model) -> float:
        """What the prices that are known add to the average, or to its logarithm relative to the spot."""
        past = self.contract._past
        of_each_past = (1 - float(self.weights.sum())) / max(len(past), 1)
        if self.contract.average == "geometric":
            return of_each_past * sum(math.log(price / model.spot) for price in past)
        of_today = float(self.weights[0]) if self.counts_today else 0.0
        return of_today * model.spot + of_each_past * sum(past)

    def geometric_mean(self, paths: PathBatch) -> Lognormal:
        later = paths.law("geometric_mean", "geometric_hidden")
        if not (self.contract._past or self.counts_today):
            return later
        return later.raised(self.later_share, math.exp(self.fixed_part(paths.model)))

    def _strikes_of_later_part(self, model: Model) -> np.ndarray:
        """The average of the later prices at which the option is at the money, for each strike."""
        share, fixed, most = self.later_share, self.fixed_part(model), _HIGHEST_PUT
        if self.contract.average == "arithmetic":
            return np.clip((self.strikes - fixed) / share, 0.0, most * model.spot)
        return model.spot * np.exp(np.minimum((log_distance(self.strikes, model.spot) - fixed) / share, math.log(most)))

    def controls(self, paths: PathBatch) -> list[Control]:
        strikes = None if self.contract.strike is None else self.strikes
        if strikes is not None and self.contract._past and self.later_share:
            strikes = self._strikes_of_later_part(paths.policy.reference)
        bends = [paths.policy.reference.spot] if self.side > 0 else []
        return [*stock_controls(paths, "mean", self.later_weights), put_control(paths, strikes, bends)]

    def kink_at(self, levels: np.ndarray, model: Model, known: KnownMeans) -> Kink:
        """Locate the kinks where the average over its dates passes these levels."""
        dates = np.array(self.dates)
        return on_the_average(known, dates, levels, centre=float(forward(model, dates).mean()))


class _Arithmetic(_OnAverage):
    """The estimator of an option on the arithmetic average.

    The noise of the first step scales the later part, which makes that lognormal on each path.
    """

    def needs(self, policy: Policy) -> Needs:
        if self._has_strip(policy):
            return Needs.of("mean", "spot")
        return Needs.of("mean", hides=Hides.FIRST_STEP).adding("final", only_if=policy.uses(Reduction.CONTROLS))

    def _has_strip(self, policy: Policy) -> bool:
        suits = self.later_weights.size >= _FEWEST_IN_A_STRIP and self.strikes.size <= _MOST_STRIPS
        if not (suits and policy.uses(Reduction.STRIP)):
            return False
        lowest = (self.strikes.min() - self.fixed_part(policy.reference)) / self.later_share
        reach = math.exp(min(_FURTHEST_STRIP * policy.known.integrated_variance(self.dates[-1]) ** 0.5, 10.0))
        return bool(lowest < reach * policy.known.mean_forward(np.array(self.dates), self.later_weights))

    def controls(self, paths: PathBatch) -> list[Control]:
        """Control the payoff by a strip of puts, one on each date, where that pays.

        The average of those puts is the put on the average, unless the price crosses the strike.
        """
        if not self._has_strip(paths.policy):
            return super().controls(paths)
        backend, spot, weights = paths.backend, paths.model.spot, self.later_weights
        strikes = self._strikes_of_later_part(paths.model)
        puts = backend.aligned(strikes.size, paths.size)
        backend.launch(
            "sum_puts",
            n=puts.size,
            n_dates=weights.size,
            paths=paths.size,
            prices=paths["spot"][-weights.size :],  # paths are built from a spot of 1
            weights=backend.reals(weights),
            strikes=backend.reals(strikes / spot),
            units=spot,
            out=puts,
        )
        means = paths.known.puts(paths.dates[-weights.size :], strikes) @ weights
        error = max(FORMULA_ROUNDING, backend.in_precision(PATH_ROUNDING)) * strikes
        return [*stock_controls(paths, "mean", weights), Control(puts, means, error)]

    def sample(self, paths: PathBatch) -> Sample:
        """Sample an option on the later part of the average, whose strike the fixed part lowers."""
        strikes, share = self.strikes - self.fixed_part(paths.model), self.later_share
        if not share:
            return Sample(paths.zeros(strikes.size), np.maximum(-self.side * strikes, 0))
        usual = self.strikes - self.fixed_part(paths.policy.reference)
        return option_by_parity(paths, paths.law("mean"), strikes / share, usual / share, self.side, self.later_weights)

    def kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        share = float(self.weights.sum())
        of_past = (1 - share) * np.mean(self.contract._past or 0.0)
        return [self.kink_at((self.strikes - of_past) / share, model, known)]

    def grows_with_stock(self, policy: Policy) -> bool:
        return self.contract.kind == "call" and not policy.parity

    def coarsened(self, dates: tuple[float, ...]) -> Estimator:
        """Make the look-alike on these dates.

        Each price that is left out is taken to lie on the line between its neighbours, which share its weight.
        """
        kept = np.array([0.0, *dates])
        after = np.maximum(np.searchsorted(kept, self.dates), 1)
        before = after - 1
        nearness = (np.array(self.dates) - kept[before]) / np.diff(kept)[before]  # to the neighbour after
        from_earlier = np.bincount(after, nearness * self.weights, kept.size)
        from_later = np.bincount(before, (1 - nearness) * self.weights, kept.size)
        return _Interpolated(self.contract, tuple(kept.tolist()), from_earlier + from_later)


@dataclasses.dataclass(frozen=True, eq=False)
class _Interpolated(_Arithmetic):
    """A look-alike of an arithmetic Asian on today and a few later dates, for a coarse level."""

    kept_dates: tuple[float, ...]
    kept_weights: np.ndarray

    @property
    def dates(self) -> tuple[float, ...]:
        return self.kept_dates

    @property
    def weights(self) -> np.ndarray:
        return self.kept_weights

    def needs(self, policy: Policy) -> Needs:
        return super().needs(policy)._replace(weights=tuple(self.later_weights.tolist()))


class _Geometric(_OnAverage):
    """The estimator of an option on the geometric average.

    Given the variance path the average is lognormal (Kemna and Vorst, 1990), so all other noise is hidden.
    """

    def needs(self, policy: Policy) -> Needs:
        return Needs.of("geometric_mean", hides=Hides.EVERYTHING).adding(
            "mean", "final", only_if=policy.uses(Reduction.CONTROLS)
        )

    def sample(self, paths: PathBatch) -> Sample:
        return Sample(self.geometric_mean(paths).option(self.strikes, self.side))

    def kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        log_levels = (log_distance(self.strikes, model.spot) - self.fixed_part(model)) / float(self.weights.sum())
        return [self.kink_at(model.spot * np.exp(log_levels), model, known)]

    def grows_with_stock(self, policy: Policy) -> bool:
        return self.contract.kind == "call"


class _AverageStrike(_OnAverage):
    """The estimator of an option on the last price, whose strike is the average."""

    def needs(self, policy: Policy) -> Needs:
        if self.contract.average == "geometric":
            return Needs.of("geometric_mean", "mean", "final")
        return Needs.of("mean", "final", hides=Hides.FIRST_STEP)

    def sample(self, paths: PathBatch) -> Sample:
        return self._geometric(paths) if self.contract.average == "geometric" else self._arithmetic(paths)

    def _geometric(self, paths: PathBatch) -> Sample:
        xp, mean = paths.backend.xp, self.geometric_mean(paths)
        return Sample(xp.maximum(self.side * (paths.final_price - mean.spot * xp.exp(mean.log_forward)), 0.0))

    def _arithmetic(self, paths: PathBatch) -> Sample:
        """Sample the option whose strike is the arithmetic average.

        The last price less the later part scales with the hidden noise, and is struck at the fixed part.
        """
        xp, spot, fixed = paths.backend.xp, paths.model.spot, self.fixed_part(paths.model)
        gap = paths.growth("final") - self.later_share * paths.growth("mean")
        law = dataclasses.replace(paths.law("final"), log_forward=xp.log(xp.maximum(gap, 1e-300)))
        call = law.option(np.array([fixed]), 1.0)
        return Sample(call if self.contract.kind == "call" else call - (spot * gap - fixed))

    def controls(self, paths: PathBatch) -> list[Control]:
        if not paths.policy.stock_is_control:
            return super().controls(paths)
        final_price = stock_controls(paths, "final")[0]
        return [*stock_controls(paths, "mean", self.later_weights), final_price]

    def kinks(self, model: Model, known: KnownMeans) -> list[Kink]:
        """Locate the kink that past fixings bring. Without any, the price is linear in the spot."""
        past = self.contract._past
        return [on_each_date(model, known, self.dates[-1:], [np.mean(past)])] if past else []

    def grows_with_stock(self, policy: Policy) -> bool:
        return True
