"""What a pricing run is to work out. `loop.py` does it."""

import dataclasses
import functools
import itertools
from collections.abc import Sequence

import numpy as np

from .._backends.engine import Engine
from .._backends.layout import COLUMNS
from .._estimators import Estimator
from .._estimators.lognormal import MOST_JUMP_TERMS
from .._estimators.policy import Policy, Reduction
from .._model import Model
from .._sampling.drivers import Drivers
from .path_groups import PathGroup, bytes_of_paths, path_groups
from .stencil import Stencil, scenarios_of
from .strata import Strata


@dataclasses.dataclass(frozen=True)
class PricingJob:
    """The plan of a pricing run: all that fixes it but its size. It is sent to wherever batches are run.

    Its figures run over the estimators, then over the price and each stencil, then over the strikes. They are in units
    of each contract's discount factor in the reference model.

    On a level of a multilevel run, `coarser` has each estimator's partner on the next level. There are then no
    stencils, and a figure is the estimator's value less its partner's.
    """

    policy: Policy
    estimators: Sequence[Estimator]
    stencils: Sequence[Stencil]
    times: np.ndarray
    drivers: Drivers
    strata: Strata
    engine: Engine
    coarser: Sequence[Estimator] = ()

    @property
    def n_dates(self) -> int:
        return self.times.size

    @property
    def n_scenarios(self) -> int:
        return len(self.scenarios)

    @functools.cached_property
    def all_estimators(self) -> list[Estimator]:
        """The estimators, followed by their partners."""
        return [*self.estimators, *self.coarser]

    @functools.cached_property
    def scenarios(self) -> list[Model]:
        return scenarios_of(self.policy.reference, self.stencils)

    @functools.cached_property
    def figure_starts(self) -> list[int]:
        """The number of each estimator's first figure, followed by the number of figures in all."""
        per_value = 1 + len(self.stencils)
        return [0, *itertools.accumulate(per_value * estimator.n_values for estimator in self.estimators)]

    @functools.cached_property
    def groups(self) -> dict[Model, list[PathGroup]]:
        """The sets of paths that a batch builds, by the model of their variance."""
        return path_groups(self.policy, self.all_estimators, self.scenarios, self.strata)

    @property
    def most_controls(self) -> int:
        """How many controls a payoff may have. Between levels, all but the first would differ by rounding alone."""
        return (1 if self.coarser else COLUMNS - 2) * self.policy.uses(Reduction.CONTROLS)

    @functools.cached_property
    def bytes_per_path(self) -> int:
        # An estimator's columns are kept until its last scenario, stratum or partner has been paid.
        waiting = self.n_scenarios * (1 + bool(self.coarser)) * (1 + self.strata.is_split) - 1
        kept = waiting * sum(estimator.column_values for estimator in self.estimators)
        paying = max(estimator.working_values for estimator in self.estimators)
        return bytes_of_paths(self.groups, self.drivers, self.engine, 8 * paying) + 8 * kept

    @functools.cached_property
    def steps_per_path(self) -> float:
        # Observing a date, or trying a rule on it, is a small part of a step. A term of a payoff is about one.
        values = max(each.n_values for each in self.all_estimators)
        observers = max(map(len, self.groups.values()))
        terms = MOST_JUMP_TERMS if self.policy.reference.jumps else 1
        return self.n_dates * (1 + (observers + values) / 8) + values * (terms + self.n_scenarios)
