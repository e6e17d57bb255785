"""Spreading a risk report's paths over a book, by the errors of its totals.

A trial run on few paths shows each position's noise. Positions whose noise offsets form a bundle, and always get the
same paths, or their errors would not cancel. Bundles' paths are then doubled wherever that does most for its time.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from .._results.estimate import Estimate, weighted_sum
from .._trades.report import DAYS_CHANGE
from .effort import cost_in_dates
from .ladders import Ladder

TRIAL = 1 / 4  # the paths of the trial, as a share of the usual number
BUDGET = 1.3  # the time for further runs, over that of all figures on the usual number of paths
_MOST = 128  # times the usual number of paths
# There are two further runs: one for the hedges, whose bumps of the spot share their paths, and one for vega.
_COSTS = np.array([0.4, 0.6])  # their shares of the time
# The run that gives each total, and how much it matters. The deltas' errors fall with gamma's; vega's is small.
_TOTALS = {"gamma": (0, 1.0), DAYS_CHANGE: (0, 1.0), "delta": (0, 0.0), "v0": (0, 0.0), "vega": (1, 0.2)}
_OFFSETTING = -0.6  # a correlation that chance gives 32 replicates once in 7,000 pairs


def paths_of_further_runs(
    ladders: Sequence[Ladder], trial: Sequence[Mapping[str, Estimate]], units: Sequence[float], usual: int
) -> dict[int, np.ndarray]:
    """Choose the paths of each further run, for every position in these ladders by its number."""

    def totals(numbers: Sequence[int]) -> list[Estimate]:
        return [weighted_sum([trial[n][name] for n in numbers], [units[n] for n in numbers]) for name in _TOTALS]

    labels = _bundled([totals(list(ladder.places)) for ladder in ladders])
    bundles = [[ladders[k] for k in np.flatnonzero(labels == label).tolist()] for label in range(labels.max() + 1)]
    numbers = [[number for ladder in bundle for number in ladder.places] for bundle in bundles]
    variances = np.array([[total.stderr**2 for total in totals(bundle)] for bundle in numbers])
    costs = np.array([sum(cost_in_dates(ladder.estimator) for ladder in bundle) for bundle in bundles])
    paths = _allocation(variances, costs, usual)
    return {number: counts for bundle, counts in zip(numbers, paths, strict=True) for number in bundle}


def _bundled(totals: list[list[Estimate]]) -> np.ndarray:
    """Number the bundle of each ladder, from its part in each total. Any two whose noise offsets are in the same."""
    offsets = np.zeros((len(totals), len(totals)), dtype=bool)
    for parts in zip(*totals, strict=True):
        directions = np.zeros((len(parts), max(part._errors.scatter.size for part in parts)), dtype=np.float32)
        for direction, part in zip(directions, parts, strict=True):
            if size := np.hypot.reduce(np.abs(scatter := part._errors.scatter[0])):
                direction[: scatter.size] = scatter / size
        offsets |= directions @ directions.T < _OFFSETTING
    return sparse.csgraph.connected_components(offsets, directed=False)[1]


def _allocation(variances: np.ndarray, costs: np.ndarray, usual: int) -> np.ndarray:
    """Choose the paths of each bundle's further runs, as (bundle, run), from the trial's variances (bundle, total).

    First every total is made as sure as the usual number for all would make it. The rest goes where it matters most.
    """
    runs, weights = (np.array(column) for column in zip(*_TOTALS.values(), strict=True))
    budget, trial = BUDGET * usual * costs.sum(), int(TRIAL * usual)
    paths, in_run = np.full((costs.size, _COSTS.size), trial), np.eye(_COSTS.size)[runs]
    while True:
        left = variances / paths[:, runs]
        lagging = left.sum(axis=0) > (1 + 1e-9) * variances.sum(axis=0) / usual
        extra = np.outer(costs, _COSTS) * np.where(paths == trial, 2 * paths, paths)  # a trial is not used again
        shares = left / np.maximum(left.sum(axis=0), 1e-300) * (lagging if lagging.any() else weights)
        gain = shares @ in_run / extra * (extra <= budget) * (paths < _MOST * usual)
        if not gain.any():
            return paths
        best = np.unravel_index(gain.argmax(), gain.shape)
        budget, paths[best] = budget - extra[best], 2 * paths[best]
