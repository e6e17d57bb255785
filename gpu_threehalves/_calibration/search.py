"""Finding the best valley, with no starting values and no randomness.

Many starts take a few steps each on a thinned surface, and the best of them go on. The error has separate valleys
chiefly in the jumps: a few large ones, many small ones, or upward ones.
"""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._model import Jumps, Model, jumps_of, unchecked
from .coordinates import Coordinates
from .problem import Problem, Solution
from .surface import Surface

_THINNED = 9, 13  # expiries and strikes, which pin down a smile surface nearly as well as thousands
_SHAPES = list(itertools.product((0.5, 2.0, 12.0), (0.4, 1.5, 4.0), (-0.75, -0.2, 0.4)))  # nu, epsilon sqrt(v0), rho
_JUMPS = [
    (0.15, -0.35, 0.3),
    (0.5, -0.08, 0.12),
    (3.0, -0.03, 0.04),
    (0.4, 0.08, 0.1),
    (1.0, -0.2, 0.05),
    (0.1, 0.0, 0.5),
]
_FIRST_STEPS, _LATER_STEPS = 7, 60
# A fit this close is exact. One between the two is of very clean quotes, where a better valley is worth a longer
# search.
_EXACT, _CLEAN = 5e-6, 2.5e-3


def _guesses(surface: Surface, given: dict[str, Any]) -> Iterator[Model]:
    """The first and last variances at the money give v0 and the long-run mean, which is kappa theta / (kappa +
    epsilon^2 / 2).
    """
    first, last = surface.at_the_money()[[0, -1]] ** 2
    for nu, swing, rho in _SHAPES:
        epsilon = given.get("epsilon", swing / (first * last) ** 0.25)
        kappa = given.get("kappa", (nu - 1) * epsilon**2 / 2 if epsilon else nu)
        theta = last * (kappa + epsilon**2 / 2) / (kappa or 1.0)
        fields = {"v0": first, "kappa": kappa, "theta": theta, "epsilon": epsilon, "rho": rho}
        yield unchecked(Model, spot=1.0, **{name: given.get(name, value) for name, value in fields.items()})


def _with_jumps(model: Model, sizes: tuple[float, float, float], given: dict[str, Any]) -> Model:
    names = [field.name for field in dataclasses.fields(Jumps)]
    jumps = unchecked(
        Jumps, **{name: given.get(f"jump_{name}", value) for name, value in zip(names, sizes, strict=True)}
    )
    v0 = max(
        model.v0 - jumps.intensity * jumps._mean_square / 2, model.v0 / 2
    )  # the jumps take over part of the variance
    return unchecked(Model, **{**vars(model), "v0": given.get("v0", v0), "jumps": jumps})


def _race(problem: Problem, starts: list[np.ndarray], finalists: int) -> Solution:
    heats = [problem.solve(x, _FIRST_STEPS, 1e-3) for x in starts if np.isfinite(problem.cost(x))]
    if not heats:
        raise ArithmeticError("the formula fails at every start: check the values in fixed and start")
    best = None
    for heat in sorted(heats, key=lambda heat: heat.cost)[:finalists]:
        final = problem.solve(heat.x, _LATER_STEPS, 1e-4)
        best = final if best is None or final.cost < best.cost else best
        if best.cost < _EXACT:
            break
    return best or heats[0]


def _best_guesses(problem: Problem, guesses: list[Model]) -> list[np.ndarray]:
    """Without repeats, by their errors. All are priced in one call."""
    surface, points = problem.surface, list({x.tobytes(): x for x in map(problem.coordinates.of, guesses)}.values())
    shares = surface.shares([surface.slices(problem.coordinates.model(x)) for x in points], accuracy=1e-7)
    errors = (surface.volatilities(shares) - surface.volatility) ** 2 @ surface.weight
    return [points[i] for i in np.argsort(errors, kind="stable")]


def best_point(problem: Problem, start: dict[str, Any]) -> np.ndarray:
    """Near the best fit with a constant theta. Parameters in `start` begin there."""
    coordinates, given = problem.coordinates, {**start, **problem.coordinates.fixed}
    thin = dataclasses.replace(problem, surface=problem.surface.thinned(*_THINNED))
    guesses = list(_guesses(thin.surface, given))
    if given.keys() >= set(coordinates.names):
        return coordinates.of(_with_jumps(guesses[0], _JUMPS[0], given))

    of_diffusion = {name: value for name, value in coordinates.fixed.items() if not name.startswith("jump_")}
    plain = dataclasses.replace(thin, coordinates=Coordinates(of_diffusion, with_jumps=False))
    starts = _best_guesses(plain, guesses)
    best = _race(plain, starts[:2], finalists=1)
    if not coordinates.with_jumps:
        others = [_race(plain, starts[2:8], finalists=3)] if _EXACT < best.cost < _CLEAN and starts[2:] else []
        return min([best, *others], key=lambda solution: solution.cost).x

    # Jumps take over the short smile, so the diffusion may lie near its own best fit or be far milder.
    fitted = plain.coordinates.model(best.x)
    mild = guesses[_SHAPES.index((2.0, 1.5, -0.75 if fitted.rho < 0 else 0.4))]
    pairs = [(model, sizes) for sizes in _JUMPS for model in (mild, fitted)]
    starts = [coordinates.of(_with_jumps(model, sizes, given)) for model, sizes in pairs]
    best = _race(thin, starts[:6], finalists=2)
    if _EXACT < best.cost < _CLEAN:
        best = min(best, _race(thin, starts[6:], finalists=3), key=lambda solution: solution.cost)
    if _EXACT < best.cost < _CLEAN:
        sizes = dataclasses.astuple(jumps_of(coordinates.model(best.x)))
        starts = _best_guesses(thin, [_with_jumps(guess, sizes, given) for guess in guesses])
        best = min(best, _race(thin, starts[:6], finalists=3), key=lambda solution: solution.cost)
    return best.x
