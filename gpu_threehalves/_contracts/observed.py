"""A batch of paths, as one contract sees it on its own dates."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._backends import Array, Backend
from .._backends.layout import BY_DATE
from .._formulas import vix
from .._formulas.known import KnownMeans
from .._model import Model
from .lognormal import Lognormal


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
    paired: bool = False  # contracts are subtracted from each other, so all must sample the same side of a parity
    price_alone: bool = False  # no Greeks are wanted, so the estimator need not be smooth, nor cheap in bumped models


class Control(NamedTuple):
    values: Array  # (path,) or (strike, path)
    mean: float | np.ndarray


@dataclasses.dataclass(frozen=True)
class Observed:
    """`paths[name]` is an output of kernels/observer.cuh: an array of (path,), or of (date, path).

    Logarithms are relative to the spot. Statistics leave out a first date of 0, on which the price is known.
    """

    backend: Backend
    model: Model
    policy: Policy
    known: KnownMeans
    dates: np.ndarray
    usual_dates: np.ndarray  # before any time has elapsed; every choice must rest on these and the reference model
    notes: set[str]  # for the user, who hears each once a run
    _fields: dict[Any, Array]  # shared by all contracts and spots that look at the paths in this way

    def __getitem__(self, name: str) -> Array:
        return self._fields[name]

    @property
    def maturity(self) -> float:
        return float(self.dates[-1])

    def shared(self, key: Any, compute: Callable[[], Array]) -> Array:
        """Something that is worked out once for all contracts and spots; if it depends on those, they go in the key."""
        if key not in self._fields:
            self._fields[key] = compute()
        return self._fields[key]

    def every(self, stride: int) -> "Observed":
        """On every so many dates from the first. Only outputs by date are kept."""
        if stride == 1:
            return self
        fields = self.shared(
            ("every", stride),
            lambda: {name: self.backend.upload(self[name][::stride]) for name in BY_DATE & self._fields.keys()},
        )
        return dataclasses.replace(
            self, dates=self.dates[::stride], usual_dates=self.usual_dates[::stride], _fields=fields
        )

    def certain(self, log_level: Array) -> Lognormal:
        return Lognormal(self.backend, self.model.spot, log_level)

    def law(self, name: str, variance: str = "hidden") -> Lognormal:
        """A statistic of the prices, given what the path has revealed."""
        return Lognormal(self.backend, self.model.spot, self[name], self._fields.get(variance))

    def growth(self, name: str) -> Array:
        """That statistic's expectation, over the spot."""
        return self.shared(("growth", name), lambda: self.backend.xp.exp(self[name]))

    @property
    def vix(self) -> Array:
        return self.shared("vix", lambda: vix.index(self.backend, self.model, self.maturity, self["final_variance"]))

    def integral_control(self) -> Control:
        return Control(self["final_integral"], self.known.integrated_variance(self.maturity))

    def inverse_variance_control(self) -> Control:
        """1 / V has light tails, which V has not."""
        inverse = self.shared("1 / V", lambda: 1 / self["final_variance"])
        return Control(inverse, self.known.inverse_variance(self.maturity))
