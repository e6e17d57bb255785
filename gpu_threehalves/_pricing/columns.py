"""What a run's summary shows of each output column, once its controls are fitted and its levels are added up."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from . import levels, regression
from .job import PricingJob
from .summary import Summary

FEW_PATHS = 10  # a mean that rests on fewer is too far from normal for its standard error to be trusted
_FEW_SHARE = 1 / 8  # in a tiny run, few paths must also be a small share of all
_MATCHED = 1e-7  # controls that leave this share of the error have left only rounding


class Columns(NamedTuple):
    mean: np.ndarray
    stderr: np.ndarray
    scatter: np.ndarray  # (column, replicate): each one's part in the error, so that the squares sum to the variance
    offset: np.ndarray
    size: np.ndarray  # the root mean square of what was sampled
    rare: np.ndarray  # few paths carry it
    matched: np.ndarray  # the controls match it on every path

    @property
    def is_sampled(self) -> np.ndarray:
        return self.size > 0

    def at(self, which: slice) -> "Columns":
        return Columns(*(each[which] for each in self))


def columns_of(jobs: Sequence[PricingJob], total: Summary) -> tuple[Columns, int]:
    """And their degrees of freedom.

    The levels, one for each job, are independent. The last holds the payoff itself, and so shows whether it is rare.
    """
    n_levels, width, by_replicate = len(jobs), jobs[0].column_starts[-1], jobs[0].drivers.is_sobol
    fit = regression.fit(total, by_replicate, jobs[0].policy.control)
    stderr = np.hypot.reduce(fit.stderr.reshape(n_levels, width), axis=0)
    scatter = regression.scaled_to(fit.stderr, fit.misses).reshape(n_levels, width, -1).sum(axis=0)

    last = total.columns(slice(-width, None)).as_if_of(levels.paths_for_each(n_levels)[-1])
    uncontrolled = regression.plain_error(last, by_replicate)
    columns = Columns(
        mean=fit.mean.reshape(n_levels, width).sum(axis=0),
        stderr=stderr,
        scatter=regression.scaled_to(stderr, scatter),
        offset=last.known[0],
        size=last.root_mean_square(),
        rare=last.effective_paths() <= min(FEW_PATHS, _FEW_SHARE * last.paths.sum()),
        matched=fit.stderr[-width:] < _MATCHED * uncontrolled,
    )
    return columns, fit.degrees_of_freedom
