"""Fitting a model to quotes."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._common import blas
from .._common import checks as check
from .._common.errors import warn
from .._common.options import JUMP_PARAMETERS
from .._common.progress import Progress, checked_progress, reporter
from .._formulas.panels import FULL_ACCURACY
from .._model import Jumps, Model, from_plain, to_plain
from .alternatives import alternatives_to, pulled, room
from .clock import ClockShape, event_days
from .coordinates import Coordinates, checked_parameters
from .fit import Fit, VixMatch
from .market import market_of
from .penalties import oddness
from .problem import Problem, Solution
from .quotes import Quotes
from .search import best_point
from .surface import Surface
from .vix_surface import VixSurface

_MOST_STEPS = 200  # the search leaves a few to go; this many means a valley without an end
_TOLERANCE = 1e-6  # a step that gains a smaller share of the squared error ends the fit
_CURVE_TOLERANCE = 1e-4  # looser, since a curve's last steps only trade one piece against its neighbour
_CLOCK_TOLERANCE = 1e-4  # and a clock's only trade its slope against the parameters, along a very flat valley
_LEAST_NOISE = 1e-4  # no quote is better than a hundredth of a point
_ON_BOUND = 2e-3  # of a large change; the solver stays strictly inside its bounds, and only nears them
_WELL_INSIDE = 0.1  # by which rho moves off its bound, to see whether the quotes mind
_NARROW = 2.0  # standard deviations below the forward; strikes that stop short of it see next to nothing of crashes
_LEAST_ROOM = 1e-14  # in the mean squared error: about what the formulas resolve
_RIDGE = 1e-4  # caps the spread of a parameter that does nothing at 100 large changes


def calibrate(
    quotes: Quotes,
    vix: Quotes | None = None,
    jumps: bool = False,
    curve: bool = False,
    fixed: Mapping[str, Any] | None = None,
    start: Model | Mapping[str, Any] | None = None,
    *,
    clock: bool = False,
    events: Iterable[Any] = (),
    alternatives: bool = False,
    progress: Progress = False,
) -> Fit:
    """The model that comes closest to the quotes, by weighted least squares on their volatilities.

    It fits every quote that it is given, needs no starting values, and gives the same answer each time. Among
    fits that are about as good, it prefers ordinary parameters.

    quotes: `Quotes`, such as `read_quotes` returns.
    vix: VIX options, whose forwards are the futures, to be fitted at the same time.
    jumps: fit `Jumps` too.
    curve: let theta be a smoothed `Curve`, with a knot at each expiry.
    fixed: parameters to hold, such as {"rho": -0.7, "jump_mean": -0.1}.
    start: a model, or some parameters, from which to begin; yesterday's fit saves the search.
    clock: fit a business clock too, with a speed up to each expiry: the flattest that fits about as well.
    events: days that get a speed of their own on the clock, such as that on which the stock moves on its earnings.
        They are dates, or the times of their closes in years. Without `clock`, all other days have one speed.
    alternatives: also find six models that fit about as well, and differ as much as they can in what exotics feel.
    progress: True for a counter, or a function of (steps done, 0), since their number is not known.

    >>> round(th.calibrate(quotes, fixed={"rho": -0.7}).model.v0, 4)
    0.06
    """
    check.instance("quotes", quotes, Quotes)
    if vix is not None:
        check.instance("vix", vix, Quotes)
    held, begin = checked_parameters("fixed", fixed), checked_parameters("start", start)
    surface = Surface.of(quotes)
    shape = ClockShape(tuple(surface.maturities.tolist()), check.flag("clock", clock), event_days(events, quotes))
    if shape.size and isinstance(start, Model):
        begin["clock"] = start.clock
    coordinates = Coordinates(held, check.flag("jumps", jumps), clock=shape)
    _check_choices(coordinates, check.flag("curve", curve))
    market = market_of(quotes)
    check.flag("alternatives", alternatives)
    # The matrices are small, and on a busy machine BLAS's threads only wait for each other.
    with reporter(checked_progress(progress), unit="steps") as report, blas.on_one_thread():
        steps = itertools.count(1)
        problem = Problem(coordinates, surface, lambda: report(next(steps), 0))
        x = best_point(problem, begin)
        problem.vix = None if vix is None else VixSurface(vix)
        solution = problem.solve(x, _MOST_STEPS, _CLOCK_TOLERANCE if clock else _TOLERANCE)
        if curve:
            problem, solution = _with_curve(problem, solution)
        fit = _result(quotes, market, problem, solution, alternatives)
    _warn_of_doubts(fit, held)
    return fit


def _check_choices(coordinates: Coordinates, curve: bool) -> None:
    fixed = coordinates.fixed
    if not coordinates.with_jumps and fixed.keys() & set(JUMP_PARAMETERS):
        raise ValueError("fixed holds a parameter of the jumps, which are not being fitted: add jumps=True")
    if curve and "theta" in fixed:
        raise ValueError("fixed holds theta, so it cannot be fitted as a curve: drop it, or drop curve=True")
    if fixed.get("epsilon") == 0 or (fixed.get("kappa") == 0 and "theta" not in fixed):
        raise ValueError(
            "fixed must not hold epsilon or kappa at 0, where other parameters lose their effect: use a small value"
        )
    # The model's own checks, with harmless values for all that is free.
    theta = fixed.get("theta")
    kappa = fixed.get("kappa", np.sign(theta) * 1e-13 if isinstance(theta, float) else 1.0)
    fields = {"v0": 1.0, "kappa": kappa, "theta": -1.0 if kappa < 0 else 1.0, "epsilon": 200.0, "rho": 0.0, **fixed}
    try:
        Jumps(**{name.removeprefix("jump_"): fields.pop(name, 0.0) for name in JUMP_PARAMETERS})
        Model(spot=1.0, **fields)
    except ValueError as error:
        raise ValueError(f"fixed: {error}") from None


def _with_curve(problem: Problem, solution: Solution) -> tuple[Problem, Solution]:
    """Fit a curve of theta. It starts from the constant fit, which has no penalty, so it never fits worse."""
    flat, knots = problem.coordinates, tuple(problem.surface.maturities.tolist())
    typical = max(solution.x[flat.names.index("theta")], 1.0)
    bent = dataclasses.replace(flat, knots=knots, typical_reversion=typical)
    problem = dataclasses.replace(problem, coordinates=bent)
    return problem, problem.solve(bent.of(flat.model(solution.x)), _MOST_STEPS, _CURVE_TOLERANCE)


def _result(quotes: Quotes, market: dict[str, Any], problem: Problem, solution: Solution, alternatives: bool) -> Fit:
    coordinates, surface = problem.coordinates, problem.surface

    def in_market(x: np.ndarray) -> Model:
        return dataclasses.replace(from_plain(to_plain(coordinates.model(x))), **market)

    model = in_market(solution.x)
    volatility = surface.volatilities(surface.shares([surface.slices(model)], FULL_ACCURACY)[0])
    of_vix = None
    if problem.vix is not None:
        futures, volatilities = problem.vix.futures_and_volatilities(model)
        shaped = volatilities.reshape(problem.vix.quotes.volatility.shape)
        of_vix = VixMatch(quotes=problem.vix.quotes, volatility=shaped, futures=futures)

    names, sizes = np.array(coordinates.names, dtype=str), coordinates.sizes
    low, high = coordinates.bounds
    on_bound = np.minimum(solution.x - low, high - solution.x) < _ON_BOUND * sizes
    error = problem.mean_squared_error(solution.x) ** 0.5
    allowed, is_exact = room(quotes, error), error <= _LEAST_NOISE
    spread = _spreads(coordinates, solution, max(allowed * surface.weight.size, error**2, _LEAST_NOISE**2))
    if (on_bound & (names == "rho")).any() and not is_exact:
        inwards = -np.copysign(_WELL_INSIDE, model.rho)
        if pulled(problem, solution.x, allowed, lambda moved: moved.rho, inwards, most_pulls=1) is not None:
            on_bound[names == "rho"], spread[names == "rho"] = False, np.inf
    others = alternatives_to(problem, solution.x, max(allowed, _LEAST_ROOM)) if alternatives and names.size else []
    return Fit(
        quotes=quotes,
        volatility=volatility.reshape(quotes.volatility.shape),
        model=model,
        converged=solution.converged,
        message=solution.message,
        at_bounds=tuple(dict.fromkeys(names[on_bound].tolist())),
        undetermined=tuple(dict.fromkeys(names[(spread > 1) & ~on_bound & (names != "clock")].tolist())),
        vix=of_vix,
        alternatives=tuple(map(in_market, others)),
    )


def _spreads(coordinates: Coordinates, solution: Solution, squared_error: float) -> np.ndarray:
    """How far each coordinate can move, in large changes, before the sum of squared errors has grown by this much."""
    of_quotes = solution.jacobian[: len(solution.jacobian) - len(oddness(coordinates)[0])]  # not of what is ordinary
    scaled = of_quotes * coordinates.sizes / squared_error**0.5
    return np.sqrt(np.diag(np.linalg.inv(scaled.T @ scaled + _RIDGE * np.eye(solution.x.size))))


def _lowest_strike(quotes: Quotes) -> float:
    """The lowest strike of the later half of the expiries, in deviations from the forward. Exotics are seldom short."""
    surface = Surface.of(quotes)
    deviations = (surface.at_the_money() * np.sqrt(surface.maturities))[surface.expiry]
    return float((surface.log_moneyness / deviations)[surface.expiry >= surface.maturities.size // 2].min())


def _warn_of_doubts(fit: Fit, fixed: Mapping[str, Any]) -> None:
    untried = [f"--{name}" for name in ("clock", "jumps") if getattr(fit.model, name) is None]
    if "outside the expiries" not in fit.quotes.dropped:
        untried.append("a narrower range of --expiries")
    if not fit.converged:
        warn(f"the fit has not converged: {fit.message}. Start again from its model, or fix a parameter")
    if fit.at_bounds and fit.rmse > _LEAST_NOISE:
        remedies = untried + ([] if fixed else ["--fix at a value you trust"]) or ["other values for what is held"]
        warn(
            f"the fit ended on the bound of {' and '.join(fit.at_bounds)}, so the quotes ask for more than this model "
            f"gives, and exotic prices may be far off: try {', or '.join(remedies)}"
        )
    for what, match in fit._matches.items():
        if match.is_bad:
            warn(
                f"the model fits the {what} badly, with a root-mean-square error of {100 * match.rmse:.3g} volatility "
                f"points: {', or try '.join(['check them in a picture', *untried])}"
            )
    if fit.rmse > _LEAST_NOISE and not fit.alternatives and (lowest := _lowest_strike(fit.quotes)) > -_NARROW:
        warn(
            f"the later expiries' strikes go down only to {lowest:.1f} standard deviations, and so say little "
            f"of crashes. "
            "Other models may fit as well and price exotics very differently: see how far with --alternatives",
            UserWarning,
        )
