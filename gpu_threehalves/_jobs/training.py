"""Paths from which an estimator learns, before it prices on others."""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from .._backends import CPU, Array, Backend
from .._backends.cuda import CudaBackend
from .._backends.engine import Engine, backends_of
from .._estimators import Estimator
from .._estimators.exercise_fit import MOST_TRAINING_PATHS
from .._estimators.path_batch import PathBatch
from .._estimators.policy import Reduction, policy_for
from .._execution.seeds import derived_seed
from .._execution.simulate import simulate
from .._formulas.known import KnownMeans
from .._model import Model, ex_times, rescaled, with_spot
from .stencil import Stencil

_USUAL_PATHS = 2**14  # at least, however small the run
_MOST_VALUES = 2**22  # in an array of (date, path), which is 34 MB: many dates get fewer paths
# Half the paths start this many deviations around the spot, so that a rule also holds for the bumped spots of delta and
# gamma on its first dates (Rasmussen, 2005).
_SPREAD = 0.3
_FEWEST_PATHS = 2**11  # so that a date's regression still has the paths that it needs
_WIDEST_RUN, _MOST_SPOTS = 3.0, 8  # of spots that learn together: their span, in deviations of log S, and their number
_SEED = derived_seed(0, "training")


def trained(estimator: Estimator, model: Model, n_paths: int, engine: Engine) -> Estimator:
    """Give an estimator its exercise rule, if it has one, from about as many paths as the run has.

    Those paths have a seed of their own, and are made in double precision on the engine's first device. So all devices
    follow one rule, which is the CPU's but for rounding, and is kept for later calls. This machine's CPU fits it for a
    cluster, and for a card that has no room for all the paths at once.
    """
    if not estimator.has_rule:
        return estimator
    wanted = min(max(n_paths, _USUAL_PATHS), MOST_TRAINING_PATHS, _MOST_VALUES / len(estimator.dates))
    spots, size = estimator.training_spots or (model.spot,), max(2 ** round(np.log2(wanted)), _FEWEST_PATHS)

    def fit_on(backend: Backend, engine: Engine) -> Estimator:
        found = _trained(_Same(estimator), with_spot(model, spots[0]), spots, size, backend, engine)
        return dataclasses.replace(found, trades=estimator.trades)  # the rule may have been kept from other trades

    if engine.client is None and isinstance(first := backends_of(engine)[0], CudaBackend):
        with contextlib.suppress(MemoryError):
            return fit_on(first.double, Engine(devices=[first.device]))
    return fit_on(CPU, Engine(backend="cpu", threads=engine.threads))


def for_greeks(
    estimator: Estimator, model: Model, stencils: Sequence[Stencil], n_paths: int, engine: Engine
) -> Estimator:
    """Make a trained estimator ready for these stencils.

    Cash dividends take another share of a bumped spot, which moves the exercise boundary, and gamma feels that. So each
    of its two spots has a rule of its own. Those are fitted on the usual paths, so that their noise cancels.
    """
    decided_at = dict(pair for stencil in stencils for pair in stencil.decided_at)
    of_gamma = {spot for stencil in stencils if stencil.order == 2 for _, spot in stencil.decided_at}
    beside = {
        spot: trained(estimator, rescaled(with_spot(model, spot), model.spot), n_paths, engine)
        for spot in (of_gamma if ex_times(model, estimator.dates[-1]).size else ())
    }
    return estimator.for_greeks(decided_at, beside)


def neighbouring_spots(model: Model, spots: Mapping[float, float], years: float) -> list[tuple[float, ...]]:
    """Cut the spots, given by their shifts, into runs that are close enough for one exercise rule.

    A cash dividend takes another share of each spot, and so gives each a rule of its own.
    """
    if ex_times(model, years).size:
        return [(shift,) for shift in spots]
    widest, runs = math.exp(_WIDEST_RUN * _deviation(model, years)), list[list[float]]()
    for shift in sorted(spots, key=spots.__getitem__):
        if not runs or spots[shift] > widest * spots[runs[-1][0]] or len(runs[-1]) == _MOST_SPOTS:
            runs.append([])
        runs[-1].append(shift)
    return list(map(tuple, runs))


def _deviation(model: Model, years: float) -> float:
    return min(KnownMeans(model).integrated_variance(years), 1.0) ** 0.5


class _Same:
    """A cache key under which estimators of equal contracts are equal, since they learn the same rule."""

    def __init__(self, estimator: Estimator) -> None:
        self.estimator, self._key = estimator, (estimator.contract, estimator.dates)

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and self._key == other._key


@functools.lru_cache(maxsize=64)
def _trained(
    same: _Same, model: Model, spots: tuple[float, ...], n_paths: int, backend: Backend, engine: Engine
) -> Estimator:
    dates = np.array(same.estimator.dates)
    policy = policy_for([model], [same.estimator.dates], Reduction.NONE)
    with backend.activate():
        paths = PathBatch(
            backend=backend,
            formula_backend=backend,
            model=model,
            policy=policy,
            known=policy.known,
            dates=dates,
            usual_dates=dates,
            size=n_paths,
            lags=same.estimator.contract._lags,
            arrays=_training_paths(model, dates, spots, n_paths, backend, engine),
        )
        return same.estimator.trained(paths, spots)


def _training_paths(
    model: Model, dates: np.ndarray, spots: tuple[float, ...], n_paths: int, backend: Backend, engine: Engine
) -> dict[str, Array]:
    """Make the log prices and variances to learn from.

    Each spot has a block of consecutive Sobol points, which is as even as the whole. Prices scale with their start.
    """
    around = _SPREAD * _deviation(model, dates[-1]) * np.random.default_rng(_SEED).uniform(-1, 1, n_paths // 2)
    centres = np.log(np.divide(spots, model.spot))[np.arange(around.size) * len(spots) // around.size]
    paths = simulate(rescaled(model, 1.0), dates, n_paths, seed=_SEED, sampler="sobol", engine=engine)
    prices, variance = paths.spot.T, paths.variance.T
    del paths  # and its integrals with it
    prices += 1e-300
    log_prices = backend.xp.log(prices)
    log_prices += backend.upload(np.append(centres, centres + around))
    return {"log_prices": log_prices, "variance": variance}
