"""What a run may ask of the estimator of one contract."""

import abc
import dataclasses
import math
from typing import ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np

from .._backends import Array
from .._contracts.base import Contract
from .._formulas.known import KnownMeans
from .._model import Model
from .kinks import Kink
from .needs import Hides, Needs
from .path_batch import Control, PathBatch
from .policy import Policy, Reduction

_Contract = TypeVar("_Contract", bound=Contract)
_COLUMNS_A_VALUE = 2  # the payoff and the put control
_SHARED_COLUMNS = 3  # at most: the controls that serve all strikes


class Sample(NamedTuple):
    """What an estimator draws from a batch: values + offset has the payoff's mean, in money of the last date.

    Where the payoff has a kink, `values` should vanish on its usual side, so that rare events can be counted.
    """

    values: Array  # (value, path), or (path,) for one value
    offset: float | np.ndarray = 0.0


@dataclasses.dataclass(frozen=True, eq=False)
class Estimator(abc.ABC, Generic[_Contract]):
    """The recipe that turns a batch of paths into one contract's payoffs.

    Only `needs` and `sample` must be given. All else makes the estimate closer, or its error more honest.
    """

    contract: _Contract
    training_spots: tuple[float, ...] = dataclasses.field(default=(), kw_only=True)  # those of runs that share its rule

    is_lower_bound: ClassVar[bool] = False
    has_rule: ClassVar[bool] = False  # which it learns for one spot, and which holds only near that
    has_own_dates: ClassVar[bool] = False  # they are its choice and no terms of the contract, so they may move
    runs_user_code: ClassVar[bool] = False  # which must never see paths that are not yet right
    rare_side_is_all_or_nothing: ClassVar[bool] = False  # so that it is worth a warning even beside a large offset

    @property
    def name(self) -> str:
        return type(self.contract).__name__

    @property
    def dates(self) -> tuple[float, ...]:
        """The dates on which it looks at the paths. The last is the contract's own last date."""
        return self.contract._dates

    @property
    def horizons(self) -> tuple[float, ...]:
        """The times after today whose volatility its value depends on."""
        return self.dates[self.counts_today :]

    @property
    def counts_today(self) -> bool:
        return self.dates[0] == 0

    @property
    def strikes(self) -> np.ndarray:
        return self.contract._strikes

    @property
    def side(self) -> float:
        return self.contract._side

    @property
    def n_values(self) -> int:
        """The number of rows in its sample: one for each strike, and perhaps more that `concluded` takes out again."""
        return self.strikes.size

    @property
    def column_values(self) -> int:
        """At most how many doubles its payoff and controls hold for each path."""
        return _COLUMNS_A_VALUE * self.n_values + _SHARED_COLUMNS

    @property
    def working_values(self) -> int:
        """About how many doubles it needs for each path while it works those out."""
        return 2 * self.column_values

    @abc.abstractmethod
    def needs(self, policy: Policy) -> Needs:
        """Say which arrays of the paths it reads, and how much of the stock's noise it can integrate out."""

    def needs_under(self, policy: Policy) -> Needs:
        """Its needs in full: with its dates, the variances of the noise that it hides, and the control that all use."""
        asked = self.needs(policy)
        hides = asked.hides if policy.uses(Reduction.CONDITIONING) else Hides.NOTHING
        needs = Needs(asked.names, hides, asked.weights, self.dates)
        if needs.hidden_dates and needs.involves_stock:
            needs = needs.adding("hidden").adding("geometric_hidden", only_if="geometric_mean" in needs.names)
        return needs.adding("final_integral", only_if=policy.uses(Reduction.CONTROLS))

    @abc.abstractmethod
    def sample(self, paths: PathBatch) -> Sample: ...

    def controls(self, paths: PathBatch) -> list[Control]:
        """List up to three control variates: quantities with known means that move with the payoff."""
        return [paths.integral_control()]

    def kinks(self, model: Model, known: KnownMeans) -> list[Kink] | None:
        """Locate the places where the payoff bends or jumps, which decide its Greeks' bumps.

        None says they are unknown.
        """
        return None

    def typical_size(self, model: Model, known: KnownMeans) -> float:
        """About what a path pays if it pays at all, which sets the least error that is reported."""
        return model.spot * self.typical_return(known)

    def typical_return(self, known: KnownMeans) -> float:
        return min(1.0, math.sqrt(known.quadratic_variation(self.dates[-1])))

    def grows_with_stock(self, policy: Policy) -> bool:
        """Whether the sampled values inherit the stock's upper tail."""
        return False

    def is_exact(self, policy: Policy) -> bool:
        """Whether its value leaves nothing to chance."""
        return self.contract._is_settled(policy.reference)

    def unseen(self, policy: Policy, n_paths: int) -> float:
        """The standard error from paths that are too rare for a sample of this size to show it."""
        return 0.0

    def bias(self, policy: Policy) -> np.ndarray | float:
        """Bound the error that it makes on purpose, such as that of a table."""
        return 0.0

    def least_value(self, policy: Policy) -> np.ndarray | float:
        """What the contract is known to be worth at least. An estimate that noise puts below it is raised to it."""
        return -math.inf

    def suited_to(self, model: Model) -> Self:
        """Make a copy that has chosen any dates of its own to suit this model."""
        return self

    def trained(self, paths: PathBatch, spots: tuple[float, ...]) -> Self:
        """A copy that has learnt its rule from these paths, which start from and around `spots`."""
        return self

    def for_greeks(self) -> Self:
        """A copy of a trained estimator with any further rows that the errors of its Greeks need."""
        return self

    def coarsened(self, dates: tuple[float, ...]) -> "Estimator | None":
        """Make an estimator on these few of its dates that pays nearly the same on each path, if there is one."""
        return None

    def concluded(self, mean: np.ndarray, stderr: np.ndarray, is_greek: bool) -> tuple[np.ndarray, np.ndarray]:
        """Turn the mean and error of each row of its sample into those at each strike."""
        return mean, stderr
