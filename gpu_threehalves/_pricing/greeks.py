"""Sensitivities, by finite differences on common random numbers.

Every step is a smooth function of its random numbers, so a bumped path stays beside the original.
"""

import contextlib
import dataclasses
import math
from typing import NamedTuple

from .. import _checks as check
from .._contracts.base import Contract
from .._contracts.path_dependent import Barrier
from .._contracts.vanilla import Digital, European
from .._engine import Engine
from .._execution.progress import Progress
from .._formulas.known import KnownMeans
from .._model import Model
from .._options import DEFAULT_PATHS, DEFAULT_REPLICATES
from .estimator import Estimator, Settings
from .job import Stencil
from .price import present
from .results import Greeks

# Weights at multiples of the bump.
_CENTRAL = {-1: -1 / 2, 1: 1 / 2}
_ONE_SIDED = {1: 2.0, 2: -1 / 2}
_FROM_OUTSIDE = {1: -5 / 2, 2: 4.0, 3: -3 / 2}  # leaves the reference out
_FIRST = {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}  # these two are of fourth order
_SECOND = {-2: -1 / 12, -1: 4 / 3, 1: 4 / 3, 2: -1 / 12}


def _stencil(model: Model, name: str, bump: float, weights: dict[int, float], order: int = 1) -> Stencil:
    value = getattr(model, name)
    return {dataclasses.replace(model, **{name: value + k * bump}): w / bump**order for k, w in weights.items()}


def _slope(model: Model, name: str, bump: float) -> Stencil:
    """Central where the parameter's range allows it."""
    for weights in (_CENTRAL, _ONE_SIDED):
        with contextlib.suppress(ValueError):
            return _stencil(model, name, bump, weights)
    return _stencil(model, name, -bump, _ONE_SIDED)


def _barrier_bump(model: Model, contract: Barrier, deviation: float) -> float:
    """The price bends on the scale of the first step near the barrier, and jumps there if today is monitored."""
    distance, first = abs(math.log(contract.barrier / model.spot)), contract._dates[0]
    if first == 0 and distance < 1e-6:
        raise ValueError("the price jumps at spot = barrier when times starts at 0: drop that date for Greeks")
    near = distance / 2.5 if first == 0 else 0.6 * math.sqrt(KnownMeans(model).integrated_variance(first))
    return min(0.3 * deviation, max(near, distance / 2.5))


class _Bumps(NamedTuple):
    delta: float  # these two are shares of the spot
    gamma: float
    relative: float  # a share of the other parameters
    rho: float


def _bumps(model: Model, contract: Contract, settings: Settings, deviation: float) -> _Bumps:
    """Bumps are tiny where each path's value is smooth. A kink needs wider ones, and a jump as wide as is safe."""
    correlated = model.rho**2
    if settings.conditional and isinstance(contract, European | Digital) and correlated < 0.99:
        return _Bumps(0.01 * deviation, 0.01 * deviation, 3e-4, 3e-4)
    size = min(1.0, DEFAULT_PATHS / settings.n_paths) ** 0.1  # so that bias falls along with noise
    if not contract._has_jumps:
        return _Bumps(0.05 * size * deviation, 0.05 * size * deviation, 1e-3, 0.02 * size**2)
    widest = 0.15 * deviation
    if isinstance(contract, Barrier):
        widest = _barrier_bump(model, contract, deviation)
        if settings.conditional and contract._dates[0] > 0:  # the stock's own noise smooths the jump
            size *= 0.15 + 0.85 * correlated
    return _Bumps(size * widest / 3, size * widest, 0.03 * size**2, 0.03 * size**2)


def _stencils(model: Model, contract: Contract, settings: Settings) -> dict[str, Stencil]:
    maturity = max(contract._dates[-1], check.MIN_STEP)
    deviation = min(1.0, math.sqrt(KnownMeans(model).integrated_variance(maturity)))
    bumps = _bumps(model, contract, settings, deviation)
    stencils = {
        "delta": _stencil(model, "spot", bumps.delta * model.spot, _FIRST),
        "gamma": _stencil(model, "spot", bumps.gamma * model.spot, _SECOND, order=2),
        **{name: _slope(model, name, bumps.relative * getattr(model, name)) for name in ("v0", "kappa", "theta")},
        "rho": _slope(model, "rho", bumps.rho),
        "rate": _slope(model, "rate", min(bumps.relative * deviation / maturity, 0.01)),
    }
    if model.epsilon:
        return {**stencils, "epsilon": _slope(model, "epsilon", bumps.relative * model.epsilon)}
    # At epsilon = 0 the paths are driven differently, so they would not cancel against bumped ones.
    return {**stencils, "epsilon": _stencil(model, "epsilon", max(bumps.relative, 1e-3), _FROM_OUTSIDE)}


def greeks(
    model: Model,
    contract: Contract,
    n_paths: int = DEFAULT_PATHS,
    *,
    seed: int | None = None,
    sampler: str = "sobol",
    conditional: bool = True,
    control: bool = True,
    replicates: int = DEFAULT_REPLICATES,
    engine: Engine | None = None,
    progress: Progress = False,
) -> Greeks:
    """The price, delta, gamma and the sensitivity to each model parameter. Options are those of `price`."""
    check.instance("model", model, Model)
    check.instance("contract", contract, Contract)
    settings = Settings(
        n_paths=n_paths,
        seed=seed,
        sampler=sampler,
        conditional=conditional,
        control=control,
        replicates=replicates,
        engine=engine,
        progress=progress,
    )
    stencils = _stencils(model, contract, settings)
    estimator = Estimator(model, [contract], list(stencils.values()), settings)
    return present(estimator, lambda book: Greeks(**dict(zip(["price", *stencils], book[0], strict=True))))
