"""Scenarios, and other models made from one. They may lie a little outside the ranges that are open to users."""

import operator
from typing import Any, TypeVar, cast

import numpy as np

from .curve import Curve, Pieces, combined, inverse_integral
from .jumps import NO_JUMPS
from .parameters import Model
from .timeline import Aged, elapsed_in, ex_times, model_time

_Frozen = TypeVar("_Frozen")


def _with(frozen: _Frozen, **fields: Any) -> _Frozen:
    changed = object.__new__(type(frozen))  # several times quicker than `copy`, and a report makes thousands
    vars(changed).update(vars(frozen), **fields)
    return changed


def variance_part(model: Model) -> Model:
    """The model with all that does not move the variance taken out."""
    absent = dict.fromkeys(["jumps", "date", "hours_to_close", "cash_dividends"])
    return _with(model, spot=1.0, rho=0.0, rate=0.0, dividend=0.0, **absent)


def vix_part(model: Model, years: float) -> Model:
    """All that decides how the VIX at that time follows from the variance."""
    fields = {name: value for name, value in vars(variance_part(model)).items() if name not in ("elapsed", "within")}
    return _with(unchecked(Model, **fields)._after(years + elapsed_in(model)), v0=1.0, jumps=model.jumps)


def with_spot(model: Model, spot: float) -> Model:
    """The model from another spot. Cash dividends keep their amounts, and so take another share of it."""
    return _with(model, spot=spot)


def rescaled(model: Model, spot: float) -> Model:
    """The model from another spot, with the same returns. Cash dividends are scaled with it."""
    if not (dividends := model.cash_dividends):
        return _with(model, spot=spot)
    amounts = tuple(amount / model.spot * spot for amount in dividends.amounts)
    return _with(model, spot=spot, cash_dividends=_with(dividends, amounts=amounts))


def without_dividends(model: Model) -> Model:
    """The model without its cash dividends, from a spot of 1. Over its forward, the price has the same law."""
    return _with(model, spot=1.0, cash_dividends=None)


def returns_until(model: Model, years: float) -> Model:
    """All that decides the returns up to a contract's date. Scenarios that agree in this can share their paths."""
    return rescaled(model, 1.0) if model.cash_dividends and ex_times(model, years).size else without_dividends(model)


def with_variance(model: Model, v0: float) -> Model:
    return _with(model, v0=v0)


def without_jumps(model: Model) -> Model:
    return _with(model, jumps=None)


def bumped(model: Model, **changes: float) -> Model:
    """Add these amounts to parameters: to all of a curve, and to the jumps for names such as jump_mean."""
    for name, change in changes.items():
        if name.startswith("jump_"):
            jumps, name = model.jumps or NO_JUMPS, name.removeprefix("jump_")
            model = _with(model, jumps=_with(jumps, **{name: getattr(jumps, name) + change}))
        elif isinstance(value := getattr(model, name), Curve):
            model = _with(model, **{name: _with(value, values=tuple(piece + change for piece in value.values))})
        else:
            model = _with(model, **{name: value + change})
    return model


def aged(model: Model, within: float, years: float) -> Model:
    return unchecked(Aged, **vars(model), elapsed=years, within=within)


def later(model: Model, within: float, years: float) -> Model:
    """Make the scenario in which a finite time has passed. The pieces and the dividends before then are gone."""

    def still_ahead(curve: Curve) -> Curve:
        first = min(int(np.searchsorted(curve.times, years, side="right")), len(curve.times) - 1)
        return _with(curve, times=curve.times[first:], values=curve.values[first:])

    curves = {name: still_ahead(curve) for name, curve in vars(model).items() if isinstance(curve, Curve)}
    if (dividends := model.cash_dividends) and (paid := ex_times(model, years).size):
        left = _with(dividends, times=dividends.times[paid:], amounts=dividends.amounts[paid:])
        model = _with(model, cash_dividends=left if left.times else None)
    return aged(_with(model, **curves), within, years)


def on_clock(model: Model, clock: Curve | None) -> Model:
    """Give a model another clock, on which the pieces of theta keep their business time."""
    if not isinstance(theta := model.theta, Curve):
        return _with(model, clock=clock)
    times = inverse_integral(clock or 1.0, model_time(model, np.array(theta.times)))
    return _with(model, clock=clock, theta=_with(theta, times=tuple(times.tolist())))


def retimed(model: Model, dates: np.ndarray, business_times: np.ndarray) -> Model:
    """Speed up or slow a model's clock between the dates, so that it shows these times on them."""
    factors = np.diff(business_times, prepend=0.0) / np.diff(model_time(model, dates), prepend=0.0)
    clock = unchecked(Curve, times=tuple(dates.tolist()), values=tuple(factors.tolist()))
    return on_clock(model, cast(Curve, combined(operator.mul, model.clock, clock)) if model.clock else clock)


def size_of(model: Model, name: str) -> float:
    """The largest magnitude that a parameter takes."""
    return float(np.abs(Pieces.of(getattr(model, name)).values).max())


def undiscounted(model: Model) -> Model:
    """Make the model with the same forwards and no interest."""
    return _with(model, rate=0.0, dividend=combined(operator.sub, model.dividend, model.rate))


def unchecked(kind: type[_Frozen], /, **fields: Any) -> _Frozen:
    """Make a frozen dataclass quickly, without its checks."""
    return _with(object.__new__(kind), **fields)
