"""Paths from which an estimator learns, before it prices on others."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from .._backends import CPU
from .._backends.engine import Engine
from .._estimators import Estimator
from .._estimators.exercise_fit import MOST_TRAINING_PATHS
from .._estimators.path_batch import PathBatch
from .._estimators.policy import Policy, Reduction, policy_for
from .._execution.seeds import derived_seed
from .._execution.simulate import simulate
from .._formulas.known import KnownMeans
from .._model import Model, with_spot

_USUAL_PATHS = 2**14  # at least, however small the run
_MOST_VALUES = 2**22  # in an array of (date, path), which is 34 MB: many dates get fewer paths
# Half the paths start this many deviations around the spot, so that a rule also holds for the bumped spots of delta and
# gamma on its first dates (Rasmussen, 2005).
_SPREAD = 0.3
_FEWEST_PATHS = 2**11  # so that a date's regression still has the paths that it needs
_WIDEST_RUN, _MOST_SPOTS = 3.0, 8  # of spots that learn together: their span, in deviations of log S, and their number
_SEED = derived_seed(0, "training")


def trained(estimator: Estimator, policy: Policy, n_paths: int) -> Estimator:
    """Give an estimator its exercise rule, if it has one, from about as many paths as the run has.

    Those paths come from this machine's CPU and a seed of their own. So every backend and worker gets the same rule,
    and it is kept for later calls.
    """
    if not estimator.has_rule:
        return estimator
    wanted = min(max(n_paths, _USUAL_PATHS), MOST_TRAINING_PATHS, _MOST_VALUES / len(estimator.dates))
    spots = estimator.training_spots or (policy.reference.spot,)
    return _trained(
        _Same(estimator), with_spot(policy.reference, spots[0]), spots, max(2 ** round(np.log2(wanted)), _FEWEST_PATHS)
    )


def neighbouring_spots(model: Model, spots: Sequence[float], years: float) -> tuple[float, ...]:
    """Cut the spots into runs that are close enough to learn one rule together, and give the run with the model's."""
    widest, run = math.exp(_WIDEST_RUN * _deviation(model, years)), list[float]()
    for spot in sorted(set(spots)):
        if run and (spot > widest * run[0] or len(run) == _MOST_SPOTS):
            if model.spot in run:
                break
            run = []
        run.append(spot)
    return tuple(run)


def _deviation(model: Model, years: float) -> float:
    return min(KnownMeans(with_spot(model, 1.0)).integrated_variance(years), 1.0) ** 0.5


class _Same:
    """A cache key under which estimators of equal contracts are equal, since they learn the same rule."""

    def __init__(self, estimator: Estimator) -> None:
        self.estimator, self._key = estimator, (estimator.contract, estimator.dates)

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and self._key == other._key


@functools.lru_cache(maxsize=64)
def _trained(same: _Same, model: Model, spots: tuple[float, ...], n_paths: int) -> Estimator:
    dates = same.estimator.dates
    policy = policy_for([model], [dates], Reduction.NONE)
    around = _SPREAD * _deviation(model, dates[-1]) * np.random.default_rng(_SEED).uniform(-1, 1, n_paths // 2)
    centres = np.log(np.divide(spots, model.spot))[np.arange(around.size) * len(spots) // around.size]
    # Each spot has a block of consecutive Sobol points, which is as even as the whole. Prices scale with their start.
    paths = simulate(model, dates, n_paths, seed=_SEED, sampler="sobol", engine=Engine(backend="cpu"))
    log_prices = np.log(np.maximum(paths.spot.T / model.spot, 1e-300)) + np.append(centres, centres + around)
    arrays = {"log_prices": log_prices, "variance": paths.variance.T}
    return same.estimator.trained(
        PathBatch(
            backend=CPU,
            formula_backend=CPU,
            model=model,
            policy=policy,
            known=policy.known,
            dates=paths.times,
            usual_dates=paths.times,
            size=n_paths,
            arrays=arrays,
        ),
        spots,
    )
