"""A batch of paths, as one estimator sees it on its own dates."""

import dataclasses
import functools
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._backends import Array, Backend
from .._backends.layout import PATH_ROUNDING
from .._formulas.known import FORMULA_ROUNDING, KnownMeans, kept
from .._model import Model, carry, payment_discount
from .blind_spot import Bursts
from .lognormal import NO_JUMPS, JumpTerms, Lognormal
from .policy import Policy

_Shared = TypeVar("_Shared")


class Control(NamedTuple):
    """A control variate: a quantity on each path whose true mean is known."""

    values: Array  # (path,) or (strike, path)
    mean: float | np.ndarray
    error: float | np.ndarray = 0.0  # by which rounding or a table may put the mean of the values off
    bursts: Bursts = Bursts()  # that it has and the payoff has not


@dataclasses.dataclass(frozen=True, kw_only=True)
class PathBatch:
    """A batch of paths in one scenario, as an estimator sees it on its own dates.

    `paths[name]` is an output of kernels/observer.cuh: doubles of (path,), or reals of (date, path). Logarithms are
    relative to the spot. Statistics leave out a first date of 0, on which the price is known.
    """

    backend: Backend
    formula_backend: Backend  # the same device, in the precision of Black's formula
    model: Model
    policy: Policy
    known: KnownMeans
    dates: np.ndarray
    usual_dates: np.ndarray  # before any time has elapsed; every choice must rest on these and the reference model
    size: int  # paths
    arrays: dict[str, Array]
    make: Callable[[str], Array] | None = None  # builds an output that was not asked for, from the same normals
    jump_terms: JumpTerms = NO_JUMPS  # of jumps that the arrays leave to each payoff's formula
    lags: float | tuple[float, ...] = 0.0  # from each date to its payment
    group_cache: dict[Any, Any] = dataclasses.field(default_factory=dict)  # for all spots that share the arrays
    cache: dict[Any, Any] = dataclasses.field(default_factory=dict)  # for this scenario alone
    notes: set[str] = dataclasses.field(default_factory=set)  # for the user, who hears each once a run

    def __getitem__(self, name: str) -> Array:
        return self.arrays[name]

    def made(self, name: str) -> Array:
        """An output that may not have been asked for."""
        if name not in self.arrays and self.make:
            self.arrays[name] = self.make(name)
        return self.arrays[name]

    def paid_after(self, lags: float | tuple[float, ...]) -> "PathBatch":
        """The same paths, for a contract that pays so long after its dates."""
        return dataclasses.replace(self, lags=lags, cache={}) if lags else self

    def shared(self, key: Hashable, compute: Callable[[], _Shared]) -> _Shared:
        """Work something out once for all contracts and spots. If it depends on a contract, that goes in the key."""
        return kept(self.group_cache, key, compute)

    def once(self, key: Hashable, compute: Callable[[], _Shared]) -> _Shared:
        """Work out something that depends on the spot, once for a payoff and its controls."""
        return kept(self.cache, key, compute)

    # What is the same for every path, on the host.

    @property
    def maturity(self) -> float:
        return float(self.dates[-1])

    @functools.cached_property
    def interest_to_maturity(self) -> np.ndarray:
        """What 1 that is fixed on each date has grown to by the last payment. Payoffs are in money of that day."""
        discounts = payment_discount(self.model, self.usual_dates, self.lags)
        return discounts / discounts[-1]

    @functools.cached_property
    def carry_to_maturity(self) -> np.ndarray:
        """The forward for the last date, over the price on each date."""
        return np.exp(carry(self.model, self.maturity) - carry(self.model, self.dates))

    def european(self, strike: np.ndarray, side: float) -> np.ndarray:
        """The European on the last date, by formula. All scenarios are valued at once, so must have these strikes."""
        return self.known.option(float(self.usual_dates[-1]), strike, side)

    # Prices.

    def law(self, name: str, variance: str = "hidden") -> Lognormal:
        """The lognormal law of a statistic of the prices, given what each path has revealed."""
        jumps = self.jump_terms if self.maturity else NO_JUMPS
        return Lognormal(self.formula_backend, self.model.spot, self[name], self.arrays.get(variance), jumps)

    def growth(self, name: str) -> Array:
        """The expectation of a statistic of the prices over the spot, as (path,)."""
        return self.shared(("growth", name), lambda: self.backend.xp.exp(self[name]))

    @property
    def final_price(self) -> Array:
        """The last price on each path, or its expectation where noise is integrated out."""
        return self.model.spot * self.growth("final")

    # Controls that any estimator may use.

    def variance_control(self, values: Array, mean: float) -> Control:
        """Make a control of a quantity that scales with the variance.

        A path's rounding is a share of all of its variance, but only of the moves of its price.
        """
        return Control(values, mean, error=mean * max(self.backend.in_precision(PATH_ROUNDING), FORMULA_ROUNDING))

    def put_control(self, values: Array, strike: np.ndarray) -> Control:
        """Make a control of values that have the European put's mean."""
        mean, deviation = self.european(strike, -1.0), self.known.integrated_variance(self.maturity) ** 0.5
        amounts = np.minimum(strike, mean / max(deviation, 1e-100))  # that Black's formula takes the difference of
        rounding = self.formula_backend.in_precision(PATH_ROUNDING)
        return Control(values, mean, np.maximum(FORMULA_ROUNDING * strike, rounding * amounts))

    def integral_control(self) -> Control:
        """Make a control of the integrated variance, which is levelled off where it has rare bursts."""
        values, rate = self["levelled_integral"], self.policy.levelling(float(self.usual_dates[-1]))
        if not rate:
            return self.variance_control(values, self.known.integrated_variance(self.maturity))
        control = self.variance_control(
            values, (1 - self.known.discounted_by_integral(self.maturity, (rate,))[0]) / rate
        )
        return control._replace(error=max(control.error, self.known.error_of_powers(self.maturity) / rate))

    def inverse_variance_control(self) -> Control:
        """Make a control of 1 / V on the last date, which has the light tails that V lacks."""
        inverse = self.shared("1 / V", lambda: 1 / self["final_variance"])
        return self.variance_control(inverse, self.known.inverse_variance(self.maturity))

    # Arrays with a row for each strike or date.

    def per_row(self, values: np.ndarray) -> Array:
        """A host array on the backend, with a last axis that broadcasts against the paths."""
        return self.backend.upload(values[..., None])

    def zeros(self, rows: int) -> Array:
        return self.backend.xp.zeros((rows, self.size))

    def option_on(self, underlying: Array, strikes: np.ndarray, side: float) -> Array:
        return self.backend.xp.maximum(side * (underlying - self.per_row(strikes)), 0.0)
