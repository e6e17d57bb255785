"""Models that fit about as well as the best, and differ from it as much as they can in what exotics feel.

Each comes from a refit in which one such quantity is pulled up or down, as far as the quotes allow.
"""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from .._formulas.known import KnownMeans
from .._model import Model
from .problem import Problem, Pull
from .quotes import Quotes

_WORSE, _WORSE_WITHIN_SPREADS = 1.1, 1.3  # times the best fit's error
_OF_SPREAD = 1 / 3  # of the median spread, so two thirds of the way from the middle to the bid or the ask
HORIZON = 0.75  # years; that of a usual exotic
_MOST_PULLS, _STEPS, _TOLERANCE = 5, 20, 3e-3  # for each alternative: its refits, and their effort
_AIM, _NEAR_ENOUGH = 0.92, 0.8  # of the room: what a pull is sized to use, and what ends the search
_MOST_GROWTH = 4.0  # of a pull, from one refit to the next


def room(quotes: Quotes, error: float) -> float:
    """How much a fit may add to the best one's mean squared error, and be about as good.

    Where the model's own misfit is most of the error, a share of that would allow too much, and where the fit lies well
    within bid and ask, too little. So spreads decide, if there are any.
    """
    if not quotes._spread:
        return (_WORSE**2 - 1) * error**2
    return min((_WORSE_WITHIN_SPREADS**2 - 1) * error**2, (_OF_SPREAD * quotes._spread) ** 2)


def alternatives_to(problem: Problem, best: np.ndarray, allowed: float) -> list[np.ndarray]:
    """Find the points with the lowest and the highest fair variance, volatility of variance and correlation."""
    pulls: list[tuple[Callable[[Model], float], float]] = [  # each with the size of a first try
        (lambda model: math.log(KnownMeans(model).quadratic_variation(HORIZON)), 0.1),
        (lambda model: math.log(model.epsilon * model.v0**0.5), 0.25),
        (lambda model: model.rho, 0.1),
    ]
    found = (pulled(problem, best, allowed, quantity, sign * size) for quantity, size in pulls for sign in (-1, 1))
    return [best if point is None else point for point in found]


def pulled(
    problem: Problem,
    best: np.ndarray,
    allowed: float,
    quantity: Callable[[Model], float],
    change: float,
    most_pulls: int = _MOST_PULLS,
) -> np.ndarray | None:
    """Move a quantity as far as a fit stays about as good, from a first try of `change`. None if no try does.

    The added error is about the square of the change, which sizes the next try.
    """
    least, start = problem.mean_squared_error(best), quantity(problem.coordinates.model(best))
    furthest, x = None, best
    for _ in range(most_pulls):
        # Missing the target by a tenth of the change costs all the room that there is.
        pull = Pull(quantity, start + change, 10 * math.sqrt(allowed * problem.surface.weight.size) / abs(change))
        refit = dataclasses.replace(problem, pull=pull, prefers_ordinary=False)
        x = refit.solve(x, _STEPS, _TOLERANCE).x
        used, reached = (
            (problem.mean_squared_error(x) - least) / allowed,
            quantity(problem.coordinates.model(x)) - start,
        )
        if used <= 1 and reached / change > 0:
            furthest = x
            if used > _NEAR_ENOUGH or reached / change < 1 / 2:  # the room is used, or a bound is in the way
                break
        elif reached / change <= 0:
            break
        change = reached * math.sqrt(_AIM / max(used, _AIM / _MOST_GROWTH**2))
        if used > 1:
            kept = 0.0 if furthest is None else quantity(problem.coordinates.model(furthest)) - start
            change, x = max(change, (kept + change) / 2, kept * 1.1, key=abs), best if furthest is None else furthest
    return furthest
