"""What a summary shows of each figure, once its controls are fitted and its levels are added up."""

from typing import NamedTuple

import numpy as np

from . import regression
from .summary import Summary

_FEW_PATHS = 10  # a mean that rests on fewer is too far from normal for its standard error to be trusted
_FEW_SHARE = 1 / 8  # in a tiny run, few paths must also be a small share of all


class Means(NamedTuple):
    """The estimate of each figure, and what its sample says of how far to trust it. Arrays are (figure,)."""

    mean: np.ndarray
    scatter: np.ndarray  # (figure, replicate): each one's part in the error, so that the squares sum to the variance
    of_controls: np.ndarray  # the bias that the errors of the controls' own means can leave
    missed_by_controls: np.ndarray  # and the error that missed paths can leave through the controls
    offset: np.ndarray
    size: np.ndarray  # the root mean square of what was sampled
    size_when_paid: np.ndarray  # its size on the paths that carry it
    rounding: np.ndarray  # of that, as a share of it, where the payoff is not worked out in float64
    rare: np.ndarray  # few paths carry it

    @property
    def is_sampled(self) -> np.ndarray:
        return self.size > 0

    @property
    def deviation(self) -> np.ndarray:
        """The standard deviation of what was sampled."""
        return np.sqrt(np.maximum(self.size**2 - (self.mean - self.offset) ** 2, 0.0))

    def at(self, which: slice) -> "Means":
        return Means(*(field[which] for field in self))


def means_of(total: Summary, paths_by_level: list[int], by_replicate: bool) -> tuple[Means, int]:
    """Fit the controls and add up the levels, for each figure's mean and the errors' degrees of freedom.

    `paths_by_level` counts each level's paths for one of the first level. The levels are independent. The last holds
    the payoff itself, and so shows whether it is rare.
    """
    n_levels, fit = len(paths_by_level), regression.fit(total, by_replicate)
    width = fit.mean.size // n_levels
    scatter = fit.scatter.reshape(n_levels, width, -1)
    last = total.figures(slice(-width, None)).as_if_of(paths_by_level[-1])
    means = Means(
        mean=fit.mean.reshape(n_levels, width).sum(axis=0),
        scatter=regression.scaled_to(np.sqrt(np.square(scatter).sum(axis=(0, 2))), scatter.sum(axis=0)),
        of_controls=np.hypot.reduce(fit.bias.reshape(n_levels, width), axis=0),
        missed_by_controls=np.hypot.reduce(fit.missed.reshape(n_levels, width), axis=0),
        offset=last.known[0],
        size=last.root_mean_square(),
        size_when_paid=last.size_when_paid(),
        rounding=last.bias[0],
        rare=last.effective_paths() <= min(_FEW_PATHS, _FEW_SHARE * last.paths.sum()),
    )
    return means, fit.degrees_of_freedom
