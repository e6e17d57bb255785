"""Finding the best valley, with no starting values and no randomness.

Many starts take a few steps each on a thinned surface, and the best of them go on. The error has separate valleys
chiefly in the jumps: a few large ones, many small ones, or upward ones. The numbers of starts and of steps trade time
against the share of random models that are recovered, which the benchmark `recovery` measures.
"""

import dataclasses
import itertools
import operator
from typing import Any, NamedTuple

import numpy as np

from .._model import Jumps, Model, jumps_of, unchecked
from .problem import Problem, Solution
from .surface import Surface


class _Shape(NamedTuple):
    """The shape of a smile, whatever its level."""

    nu: float
    swing: float  # epsilon times the volatility
    rho: float


class _Effort(NamedTuple):
    most_steps: int
    tolerance: float


class _Tactics(NamedTuple):
    heat: _Effort  # enough to tell the valleys apart
    final: _Effort  # and to reach one's floor
    clean: float  # a fit this close is of very clean quotes, where a better valley is worth a longer search


# A clock takes up most of the error, so that valleys part later, and closer fits are ordinary.
_WITHOUT_CLOCK = _Tactics(_Effort(7, 1e-2), _Effort(60, 1e-4), clean=2.5e-3)
_WITH_CLOCK = _Tactics(_Effort(14, 1e-2), _Effort(60, 2e-3), clean=5e-4)
_EXPIRIES, _STRIKES = 9, 13  # of a thinned surface, which pin a smile down nearly as well as thousands of quotes
_SKEWED_DOWN, _SKEWED_UP = _Shape(2.0, 1.5, -0.75), _Shape(2.0, 1.5, 0.4)  # the middle of the grid below
_SHAPES = [_Shape(*start) for start in itertools.product((0.5, 2.0, 12.0), (0.4, 1.5, 4.0), (-0.75, -0.2, 0.4))]
_USUAL_JUMPS = [  # those of an index: rare crashes, then smaller and more frequent falls
    Jumps(intensity=0.15, mean=-0.35, volatility=0.3),
    Jumps(intensity=0.5, mean=-0.08, volatility=0.12),
    Jumps(intensity=3.0, mean=-0.03, volatility=0.04),
]
_UNUSUAL_JUMPS = [  # upward, all of a size, and either way
    Jumps(intensity=0.4, mean=0.08, volatility=0.1),
    Jumps(intensity=1.0, mean=-0.2, volatility=0.05),
    Jumps(intensity=0.1, mean=0.0, volatility=0.5),
]
_FIRST_STARTS, _MORE_STARTS = 2, 6  # of the best guesses; without jumps, the first nearly always finds the valley
_RANKING_EXPIRIES, _RANKING_STRIKES = 4, 7
_RANKING_ACCURACY = 1e-7  # of the forward, which is plenty to put guesses in order
_EXACT = 5e-6  # a fit this close, in volatility, leaves nothing to find
_cost = operator.attrgetter("cost")


def best_point(problem: Problem, start: dict[str, Any]) -> np.ndarray:
    """Near the best fit with a constant theta. Parameters in `start` begin there."""
    surface, whole = problem.surface.thinned(_EXPIRIES, _STRIKES), problem.coordinates
    guesses = _Guesses(surface, given={**start, **whole.fixed})
    if guesses.given.keys() >= set(whole.names) - {"clock", "event"}:
        return whole.of(guesses.with_jumps(guesses.diffusion(_SHAPES[0]), _USUAL_JUMPS[0]))
    coordinates = dataclasses.replace(whole, clock=whole.clock.on(tuple(surface.maturities.tolist())))
    x = _best_point(dataclasses.replace(problem, surface=surface, coordinates=coordinates), guesses)
    return whole.of(coordinates.model(x)) if whole.clock.size else x


def _best_point(thin: Problem, guesses: "_Guesses") -> np.ndarray:
    coordinates = thin.coordinates
    of_diffusion = {name: value for name, value in coordinates.fixed.items() if not name.startswith("jump_")}
    plain = dataclasses.replace(
        thin, coordinates=dataclasses.replace(coordinates, fixed=of_diffusion, with_jumps=False)
    )
    ranked = _ranked(plain, list(map(guesses.diffusion, _SHAPES)))
    if coordinates.with_jumps:
        # Jumps take over the short smile, so the diffusion may lie near its own best, or be far milder. With a clock,
        # its own best has bent the clock to do the jumps' work, and is a poor start.
        on_no_clock = ranked[0] if coordinates.clock.is_free else _race(plain, ranked[:_FIRST_STARTS], finalists=1).x
        fitted = plain.coordinates.model(on_no_clock)
        mild = guesses.diffusion(_SKEWED_DOWN if fitted.rho < 0 else _SKEWED_UP)
        return _best_with_jumps(thin, guesses, [mild] if coordinates.clock.is_free else [mild, fitted]).x
    best = _race(plain, ranked[:_FIRST_STARTS], finalists=1)
    others = ranked[_FIRST_STARTS:][:_MORE_STARTS]
    if _is_worth_more(plain, best) and others:
        best = min(best, _race(plain, others, finalists=3), key=_cost)
    return best.x


class _Guesses:
    """Models at the level of the quotes. The parameters in `given` are used as they are."""

    def __init__(self, surface: Surface, given: dict[str, Any]) -> None:
        self.given = given
        self._first, self._last = surface.at_the_money()[[0, -1]] ** 2

    def diffusion(self, shape: _Shape) -> Model:
        """The first and last variances at the money give v0 and the long-run mean."""
        epsilon = self.given.get("epsilon", shape.swing / (self._first * self._last) ** 0.25)
        kappa = self.given.get("kappa", (shape.nu - 1) * epsilon**2 / 2 if epsilon else shape.nu)
        theta = self._last * (kappa + epsilon**2 / 2) / (kappa or 1.0)
        fields = {"v0": self._first, "kappa": kappa, "theta": theta, "epsilon": epsilon, "rho": shape.rho}
        fields["clock"] = None
        return unchecked(Model, spot=1.0, **{name: self.given.get(name, value) for name, value in fields.items()})

    def with_jumps(self, model: Model, usual: Jumps) -> Model:
        """The jumps take over part of the variance, and at most half."""
        fields = {name: self.given.get(f"jump_{name}", value) for name, value in dataclasses.asdict(usual).items()}
        jumps = unchecked(Jumps, **fields)
        v0 = max(model.v0 - jumps.intensity * jumps._mean_square / 2, model.v0 / 2)
        return unchecked(Model, **{**vars(model), "v0": self.given.get("v0", v0), "jumps": jumps})


def _best_with_jumps(problem: Problem, guesses: _Guesses, diffusions: list[Model]) -> Solution:
    def starts(kinds: list[Jumps]) -> list[np.ndarray]:
        return [problem.coordinates.of(guesses.with_jumps(model, jumps)) for jumps in kinds for model in diffusions]

    best = _race(problem, starts(_USUAL_JUMPS), finalists=2)
    if _is_worth_more(problem, best):
        best = min(best, _race(problem, starts(_UNUSUAL_JUMPS), finalists=3), key=_cost)
    if _is_worth_more(problem, best):  # the jumps found so far, under every shape
        jumps = jumps_of(problem.coordinates.model(best.x))
        ranked = _ranked(problem, [guesses.with_jumps(guesses.diffusion(shape), jumps) for shape in _SHAPES])
        best = min(best, _race(problem, ranked[:_MORE_STARTS], finalists=3), key=_cost)
    return best


def _tactics(problem: Problem) -> _Tactics:
    return _WITH_CLOCK if problem.coordinates.clock.is_free else _WITHOUT_CLOCK


def _is_worth_more(problem: Problem, best: Solution) -> bool:
    return _EXACT < best.cost < _tactics(problem).clean


def _race(problem: Problem, starts: list[np.ndarray], finalists: int) -> Solution:
    heats = [problem.solve(x, *_tactics(problem).heat) for x in starts if np.isfinite(problem.cost(x))]
    if not heats:
        raise ArithmeticError("the formula fails at every start: check the values in fixed and start")
    finals = []
    for heat in sorted(heats, key=_cost)[:finalists]:
        finals.append(problem.solve(heat.x, *_tactics(problem).final))
        if finals[-1].cost < _EXACT:
            break
    return min(finals, key=_cost)


def _ranked(problem: Problem, guesses: list[Model]) -> list[np.ndarray]:
    """List the guesses' points without repeats, in the order of their errors. All are priced in one call."""
    surface, coordinates = problem.surface.thinned(_RANKING_EXPIRIES, _RANKING_STRIKES), problem.coordinates
    points = list({x.tobytes(): x for x in map(coordinates.of, guesses)}.values())
    shares = surface.shares([surface.slices(coordinates.model(x)) for x in points], _RANKING_ACCURACY)
    errors = (surface.volatilities(shares) - surface.volatility) ** 2 @ surface.weight
    return [points[i] for i in np.argsort(errors, kind="stable")]
