"""For each law of step 2, the window that holds all but `accuracy` of it.

Laws with nearly the same z share a plan, which plans.py makes on the host: the tilts of their Chernoff bounds, the
number of their terms, and any rule for a heavy tail.
"""

import math
from typing import NamedTuple

import numpy as np

from .._backends import Array, Record, to_host
from .bessel import BesselArgument
from .plans import GROUP_WIDTH, Plans, plans_for

_FEW_GROUPS = 256  # planning for all of so many costs less than fetching the laws to see which occur
_DENOMINATOR_SIZE = 7  # doubles in the `Denominator` of kernels/bessel.cuh


class Windows(NamedTuple):
    """The windows of many laws. Arrays have an entry for each law."""

    plans: Plans
    most_terms: int
    has_tails: bool
    bases: Array  # the denominators of their Bessel ratios
    plan: Array  # their numbers among `plans`
    terms: Array
    low: Array
    width: Array

    def select(self, laws: slice) -> "Windows":
        arrays = self.bases, self.plan, self.terms, self.low, self.width
        return Windows(self.plans, self.most_terms, self.has_tails, *(array[laws] for array in arrays))

    def record(self) -> Record:
        return self.plans.backend.record("Windows", plan=self.plan, terms=self.terms, low=self.low, width=self.width)


def find(nu: float, z: BesselArgument, accuracy: float) -> Windows:
    """Give each law its own Chernoff bounds, at the tilts that are best for its group."""
    backend, xp, log_z = z.backend, z.backend.xp, z.log
    plans, count = plans_for(backend, nu, accuracy, _groups(log_z)), log_z.size
    plan, terms = (xp.empty(count, dtype=np.int64) for _ in range(2))
    bases, low, width = xp.empty((count, _DENOMINATOR_SIZE)), xp.empty(count), xp.empty(count)
    found = Windows(plans, plans.most_terms, plans.has_tails, bases, plan, terms, low, width)
    backend.launch(
        "find_windows",
        n=count,
        nu=nu,
        z=z.value,
        log_z=log_z,
        n_plans=len(plans.records),
        plans=plans.records,
        log_accuracy=math.log(accuracy),
        bases=bases,
        out=found.record(),
    )
    return found


def _groups(log_z: Array) -> tuple[int, ...]:
    """The numbers of the groups that the laws may be in, rising."""
    first, last = (math.floor(float(end) / GROUP_WIDTH) for end in (log_z.min(), log_z.max()))
    if last - first < min(_FEW_GROUPS, log_z.size):
        return tuple(range(first, last + 1))
    return tuple(map(int, np.unique(np.floor(to_host(log_z) / GROUP_WIDTH))))
