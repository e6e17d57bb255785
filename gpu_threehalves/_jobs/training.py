"""Paths from which an estimator learns, before it prices on others."""

import functools

import numpy as np

from .._backends import CPU
from .._backends.engine import Engine
from .._estimators import Estimator
from .._estimators.observed import Observed
from .._estimators.policy import Policy
from .._execution.seeds import derived_seed
from .._execution.simulate import simulate

_MOST_PATHS = 2**16  # with this many, a fitted exercise rule loses under 1e-5 of the spot
_MOST_VALUES = 2**22  # in an array of (date, path), which is 34 MB: many dates get fewer paths
# Half the paths start this many deviations around the spot, so that a rule also holds for the bumped spots of delta and
# gamma on its first dates (Rasmussen, 2005).
_SPREAD = 0.3
_FEWEST_PATHS = 2**11  # so that a date's regression still has the paths that it needs


def trained(estimator: Estimator, policy: Policy, seed: int) -> Estimator:
    """The paths are made on this machine's CPU, so that every backend and worker gets the same rule."""
    return estimator.trained(functools.partial(_paths, policy, derived_seed(seed, "training")))


def _paths(policy: Policy, seed: int, dates: tuple[float, ...]) -> Observed:
    model, fitting = policy.reference, 2 ** round(np.log2(_MOST_VALUES / len(dates)))
    n_paths = min(_MOST_PATHS, max(fitting, _FEWEST_PATHS))
    deviation = min(policy.known.integrated_variance(dates[-1]), 1.0) ** 0.5
    around = _SPREAD * deviation * np.random.default_rng(seed).uniform(-1, 1, n_paths // 2)
    spots = model.spot * np.exp(np.append(np.zeros(around.size), around))
    paths = simulate(model, dates, n_paths, seed=seed, sampler="sobol", engine=Engine(backend="cpu"), spot=spots)
    return Observed(
        backend=CPU,
        model=model,
        policy=policy,
        known=policy.known,
        dates=paths.times,
        usual_dates=paths.times,
        size=n_paths,
        fields={"log_prices": np.log(np.maximum(paths.spot.T / model.spot, 1e-300)), "variance": paths.variance.T},
    )
