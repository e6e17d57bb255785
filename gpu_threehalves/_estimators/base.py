"""What a run may ask of the estimator of one contract."""

import abc
import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeAlias, TypeVar, cast

import numpy as np

from .._backends import Array
from .._common.text import first_few
from .._contracts.base import Contract
from .._formulas.known import KnownMeans
from .._model import Model, bessel_order
from .blind_spot import BlindSpot
from .kinks import Kink, remoteness
from .needs import Hides, Needs
from .path_batch import Control, PathBatch
from .policy import Policy, Reduction, Tail

Term: TypeAlias = np.ndarray | float  # at each strike, or for all
_Contract = TypeVar("_Contract", bound=Contract)
_Maker = TypeVar("_Maker", bound=Callable[..., "Estimator"])
_COLUMNS_A_VALUE = 2  # the payoff and the put control
_SHARED_COLUMNS = 3  # at most: the controls that serve all strikes
# The most rho^2 at which the stock's own noise blurs an edge, as measured: over a short time, and over one in which the
# variance forgets its start.
_MOST_RHO_SQUARED = 0.25, 0.75


class Sample(NamedTuple):
    """What an estimator draws from a batch: values + offset has the payoff's mean, in money of the last date.

    Where the payoff has a kink, `values` should vanish on its usual side, so that rare events can be counted.
    """

    values: Array  # (value, path), or (path,) for one value
    offset: float | np.ndarray = 0.0
    rounding: float = 0.0  # as a share of the values, if they were not worked out in float64


@dataclasses.dataclass(frozen=True, eq=False)
class Estimator(abc.ABC, Generic[_Contract]):
    """The recipe that turns a batch of paths into one contract's payoffs.

    Only `needs` and `sample` must be given. All else makes the estimate closer, or its error more honest.
    """

    contract: _Contract
    training_spots: tuple[float, ...] = dataclasses.field(default=(), kw_only=True)  # those of runs that share its rule
    trades: tuple[tuple[str, float], ...] = dataclasses.field(default=(), kw_only=True)  # a book's ids, with strikes

    is_lower_bound: ClassVar[bool] = False
    has_rule: ClassVar[bool] = False  # True if it fits an exercise boundary, which is valid only near the training spot
    may_use_formulas: ClassVar[bool] = True  # True if option formulas serve as its controls, or in its value
    runs_user_code: ClassVar[bool] = False  # True if it calls a user's function, which must see only finished paths
    rare_side_is_all_or_nothing: ClassVar[bool] = False  # True if missing that side deserves a warning in any case

    @property
    def name(self) -> str:
        """The contract's class and the ids of its trades, for a message."""
        return self.named(np.ones(self.strikes.size, dtype=bool))

    def named(self, where: np.ndarray) -> str:
        """The same, with only the trades at the strikes that `where` marks."""
        strikes = set(self.strikes[where].tolist())
        ids = first_few([repr(name) for name, strike in self.trades if strike in strikes])
        return type(self.contract).__name__ + f" {ids}" * bool(ids)

    @property
    def has_own_dates(self) -> bool:
        """True if its dates are its own choice and no terms of the contract, so that they may move."""
        return False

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
        """The number of values that a path gives: one for each strike, and perhaps more for `measured_bias`."""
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
        """Complete its needs with its dates, the variances of the noise that it hides, and the control that all use."""
        asked = self.needs(policy)
        hides = asked.hides if policy.uses(Reduction.CONDITIONING) else Hides.NOTHING
        needs = Needs(asked.names, hides, asked.weights, self.dates)
        if needs.hidden_dates and needs.involves_stock:
            needs = needs.adding("hidden").adding("geometric_hidden", only_if="geometric_mean" in needs.names)
        return needs.adding("levelled_integral", only_if=policy.uses(Reduction.CONTROLS))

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

    def typical_size(self, model: Model, known: KnownMeans) -> float | None:
        """About what a path pays if it pays at all, which is the scale of its errors. None leaves it to the sample."""
        return model.spot * typical_return(known, self.dates[-1])

    def largest_move(self, policy: Policy, typical: Term, blind: BlindSpot) -> Term:
        """Estimate the most that a path which the run missed could move the payoff, less its controls.

        By default the payoff follows the stock beyond a strike. One that jumps at a level must add that jump.
        """
        kinks = self.kinks(policy.reference, policy.known)
        distances = kinks[0].distance if kinks and not kinks[0].in_variance else np.zeros(self.strikes.size)
        distances = distances.reshape(self.strikes.size, -1).min(axis=1)
        years, remote, grows = self.dates[-1], self.remoteness(policy), self.grows_with_stock(policy)
        # Above the forward it may be the call that is sampled, if its rises are tame. A light tail has no far ones.
        may_be_call = (distances > 0) & (Tail.HEAVY <= policy.tail < Tail.LIGHT and policy.has_tame_rises(years))
        of_a_rise = remote * blind.excess_of_rises * (grows | may_be_call)
        if self.needs_under(policy).draws_stock_noise and not policy.has_tame_rises(years, moment=4):
            # The scatter of a call then misleads at any strike.
            of_a_rise = blind.rise_above(distances) * (grows | (may_be_call & (self.side > 0)))
        # At the money only a burst can surprise, and an option less its delta of one half follows half of that. In a
        # heavy tail it is the put that is sampled, with no stock to control it.
        of_a_burst = blind.excess_of_bursts * (1.0 if policy.tail <= Tail.HEAVY else (1 - remote) / 2)
        of_the_bend = remote * np.maximum(typical, blind.excess_at(distances))
        return np.maximum(of_the_bend, np.maximum(of_a_rise, of_a_burst))

    def remoteness(self, policy: Policy) -> Term:
        """The share of a bend at each strike that paths could miss: none at the money, and all if it is far out."""
        kinks = self.kinks(policy.reference, policy.known)
        if kinks is None:
            return 1.0
        return remoteness(kinks[0], self.strikes.size) if kinks else 0.0

    def suits_wider_normals(self, policy: Policy) -> bool:
        """Whether its paths may be weighted. That adds to the noise along an edge, unless hidden noise blurs it."""
        model, (soon, late) = policy.reference, _MOST_RHO_SQUARED
        if not any(kink.discontinuous and kink.distance.size for kink in self.kinks(model, policy.known) or []):
            return True
        forgotten = bessel_order(model) * model.epsilon**2 * policy.known.integrated_variance(self.dates[-1])
        return model.rho**2 <= min(soon * (1 + forgotten**2), late)

    def grows_with_stock(self, policy: Policy) -> bool:
        """Whether the sampled values inherit the stock's upper tail."""
        return False

    def is_exact(self, policy: Policy) -> bool:
        """Whether its value leaves nothing to chance."""
        return self.contract._is_settled(policy.reference)

    def defies_paths(self, model: Model) -> bool:
        """Whether paths can add nothing to its formula, which is then taken in their place unless controls are off."""
        return False

    def bias(self, policy: Policy) -> Term:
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

    def for_greeks(self, decided_at: dict[float, float], beside: dict[float, Self]) -> Self:
        """Copy a trained estimator, with any further values that the errors of its Greeks need.

        Paths from a spot in `decided_at` are to be exercised when those from the spot that it maps to are.
        If that is in `beside`, they follow the rule of the estimator there.
        """
        return self

    def undecided_years(self, model: Model) -> float:
        """The error in when its rule pays, where that hardly moves the price. The Greeks by the rates feel it all."""
        return 0.0

    def coarsened(self, dates: tuple[float, ...]) -> "Estimator | None":
        """Make an estimator on these few of its dates that pays nearly the same on each path, if there is one."""
        return None

    def measured_bias(self, means: np.ndarray, figure: np.ndarray, order: int) -> Term:
        """Read a bias from the means of its sampled values, for a price (order 0) or a derivative: the `figure`."""
        return 0.0


@functools.singledispatch
def estimator_for(contract: Contract) -> Estimator:
    raise TypeError(f"contract cannot be a {type(contract).__name__}, which has no estimator: use Payoff for your own")


def estimates(kind: type[Contract]) -> Callable[[_Maker], _Maker]:
    """Mark an estimator's class, or a function that chooses one, as that for this kind of contract."""
    return cast(Any, estimator_for.register(kind))


def typical_return(known: KnownMeans, years: float) -> float:
    return min(1.0, math.sqrt(known.quadratic_variation(years)))
