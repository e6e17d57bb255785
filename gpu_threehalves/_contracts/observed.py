"""A batch of paths, as one contract sees it on its own dates."""

import dataclasses
import enum
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._backends import Array, Backend
from .._formulas import vix
from .._formulas.known import KnownMeans
from .._model import Model, leverage
from .lognormal import Lognormal


class Reads(enum.Enum):
    """What a contract looks at, as the sampled fields needed without and with conditioning."""

    SUMMARY = (
        ("log_spot",),
        ("log_forward", "integrated_variance"),
    )  # `terminal`, `geometric_mean`, `squared_returns`
    PRICES = (
        ("log_spot",),
        ("log_spot", "log_forward", "integrated_variance"),
    )  # `log_prices` and `scaled` as well
    VARIANCE = ("variance",), ("variance",)
    INTEGRAL = ("variance", "integrated_variance"), ("variance", "integrated_variance")
    EVERYTHING = (("log_spot", "variance", "integrated_variance"),) * 2

    def fields(self, policy: "Policy") -> set[str]:
        for_control = ["integrated_variance"] if policy.control and self is not Reads.VARIANCE else []
        return {*self.value[policy.conditional], *for_control}

    @property
    def involves_stock(self) -> bool:
        return "log_spot" in self.value[0]


@dataclasses.dataclass(frozen=True)
class Policy:
    """The estimator's choices. They are made once, so that the bumped models of a Greek share them."""

    reference: Model
    known: KnownMeans  # in the reference model
    conditional: bool
    control: bool
    parity: bool  # controls are on, and E[S] is the forward
    light: bool  # parity holds and S is not very skewed, so that S itself is a sound control
    heavy: bool  # S has infinite variance
    widened: bool = False  # paths are drawn from a wider law, and weighted


class Control(NamedTuple):
    values: Array  # (path,) or (strike, path)
    mean: float | np.ndarray


def _kept(method: Callable[[Any], Any]) -> Any:
    """A cached property. Python 3.11's own holds one lock for all instances, which would serialise the threads."""

    def get(self: Any) -> Any:
        if method.__name__ not in vars(self):
            vars(self)[method.__name__] = method(self)
        return vars(self)[method.__name__]

    return property(get, doc=method.__doc__)


@dataclasses.dataclass
class Observed:
    """Arrays are (date, path) or (path,), and logarithms are relative to the spot."""

    backend: Backend
    model: Model
    policy: Policy
    known: KnownMeans
    dates: np.ndarray
    _fields: dict[str, Array]
    _rows: np.ndarray

    @property
    def maturity(self) -> float:
        return float(self.dates[-1])

    def field(self, name: str) -> Array:
        first, last = int(self._rows[0]), int(self._rows[-1])
        if last - first + 1 == self._rows.size:
            return self._fields[name][first : last + 1]
        return self._fields[name][self.backend.upload(self._rows)]

    def at(self, name: str, date: int) -> Array:
        return self._fields[name][int(self._rows[date])]

    @_kept
    def log_prices(self) -> Array:
        return self.field("log_spot")

    def certain(self, log_level: Array) -> Lognormal:
        return Lognormal(self.backend, self.model.spot, log_level)

    def terminal(self) -> Lognormal:
        """The last price, given the variance path."""
        if not self.policy.conditional:
            return self.certain(self.at("log_spot", -1))
        return self._lognormal(self.at("log_forward", -1), self.at("integrated_variance", -1))

    def geometric_mean(self) -> Lognormal:
        """The geometric mean of the prices, given the variance path."""
        if not self.policy.conditional:
            return self.certain(self.log_prices.mean(axis=0))
        integral, count = self.field("integrated_variance"), self.dates.size
        weights = (2 * np.arange(count, 0, -1) - 1) / count**2
        variance = (integral * self.backend.upload(weights)[:, None]).sum(axis=0)
        convexity = self._share / 2 * (variance - integral.mean(axis=0))
        return self._lognormal(self.field("log_forward").mean(axis=0) + convexity, variance)

    def scaled(self, log_level: Array) -> Lognormal:
        """A statistic that scales with the prices, such as their mean or maximum.

        The stock's own noise up to the first date multiplies all prices alike, so it is integrated out.
        """
        if not self.policy.conditional:
            return self.certain(log_level)
        return self._lognormal(log_level + self._without_first_noise, self.at("integrated_variance", 0))

    @_kept
    def arithmetic_mean(self) -> Lognormal:
        return self.scaled(self._log_mean(self.log_prices))

    def mean_forward(self) -> Lognormal:
        """The arithmetic mean's expectation given the variance path."""
        return self.certain(self._log_mean(self.field("log_forward") if self.policy.conditional else self.log_prices))

    def squared_returns(self, expected: bool) -> Array:
        """The sum of squared log returns from time 0, or with `expected` its mean given the variance path."""
        if expected and self.policy.conditional:
            independent = self._share * self.field("integrated_variance")
            logs, rest = self.field("log_forward") - independent / 2, independent[-1]
        else:
            logs, rest = self.log_prices, 0.0
        return logs[0] ** 2 + ((logs[1:] - logs[:-1]) ** 2).sum(axis=0) + rest

    @_kept
    def vix(self) -> Array:
        return vix.index(self.backend, self.model, self.at("variance", -1))

    def integral_control(self) -> Control:
        return Control(self.at("integrated_variance", -1), self.known.integrated_variance(self.maturity))

    def inverse_variance_control(self) -> Control:
        """1 / V has light tails, which V has not."""
        return Control(1 / self.at("variance", -1), self.known.inverse_variance(self.maturity))

    @property
    def _share(self) -> float:
        return 1 - leverage(self.model) ** 2

    @_kept
    def _without_first_noise(self) -> Array:
        return self.at("log_forward", 0) - self.at("log_spot", 0)

    def _log_mean(self, logs: Array) -> Array:
        xp = self.backend.xp
        return xp.log(xp.maximum(xp.exp(logs).mean(axis=0), 1e-300))

    def _lognormal(self, log_forward: Array, variance: Array) -> Lognormal:
        return Lognormal(self.backend, self.model.spot, log_forward, variance, self._share)
