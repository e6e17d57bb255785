"""The right values of a trade's figures, worked out without the estimator that is on trial."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

import gpu_threehalves as th
from gpu_threehalves._model import bumped

_LONG_RUN = 2**21
_OF_AN_INSTANT = 1e-8  # of the legs' sizes: what the stock can do by a first date of 1e-9, and the legs leave out


class Exact(NamedTuple):
    value: Any
    error: Any


Oracle: TypeAlias = Callable[[Sequence[str]], dict[str, Exact]]  # from the names of Greeks to them and the price
Legs: TypeAlias = list[tuple[float, th.Contract]]


def by_formula(model: th.Model, legs: Legs, after_an_instant: bool = False) -> Oracle:
    """Value so many units of each of some contracts that have formulas."""

    def oracle(greeks: Sequence[str]) -> dict[str, Exact]:
        found = th.greeks(model, [contract for _, contract in legs], which=["price", *greeks], formula=True)
        units, figures = np.array([weight for weight, _ in legs]), {}
        for name in ["price", *greeks]:
            values, errors = np.array([(leg[name].value, leg[name].stderr) for leg in found]).T
            figures[name] = Exact(
                values @ units, (errors + _OF_AN_INSTANT * after_an_instant * abs(values)) @ abs(units)
            )
        return figures

    return oracle


def by_long_run(model: th.Model, contract: th.Contract) -> Oracle:
    """Simulate the payoff as it is, on many paths of their own."""

    def oracle(greeks: Sequence[str]) -> dict[str, Exact]:
        plain: dict[str, Any] = {"control": False, "conditional": False, "engine": th.Engine(backend="cpu", threads=1)}
        found = th.greeks(model, contract, _LONG_RUN, which=["price", *greeks], seed=2**40, **plain)
        return {name: Exact(found[name].value, found[name].stderr) for name in ["price", *greeks]}

    return oracle


def between(years: float, low: float, high: float, cash: float, stock: float = 0.0) -> Legs:
    """List the legs that pay cash + stock S, if S ends between two prices."""
    legs: Legs = []
    for sign, level in [(1.0, low), (-1.0, high)] if low < high else []:
        if level < math.inf:
            legs.append((sign * (cash + stock * level), th.Digital(strike=level, maturity=years)))
            legs.append((sign * stock, th.European(strike=level, maturity=years)))
    return legs


_FINE = 60  # nodes to a deviation


def by_lattice(model: th.Model, option: th.American) -> Oracle:
    """Value an American in the model of Black and Scholes. The error is the change from a coarser lattice."""

    def oracle(greeks: Sequence[str]) -> dict[str, Exact]:
        def figures(nodes: int) -> dict[str, float]:
            # Near expiry the boundary lies at the strike times rate / dividend, which must move little in deviations.
            step = float(model.rate) * min(0.05, math.sqrt(model.v0 * option.maturity) / 8)  # type: ignore[arg-type]
            step *= _FINE / nodes  # so that the error counts this bump's bias, which is large on the boundary
            up, down = (_lattice(bumped(model, rate=change), option, nodes)["price"] for change in (step, -step))
            return _lattice(model, option, nodes) | {"rate": (up - down) / (2 * step)}

        fine, coarse = figures(_FINE), figures(_FINE // 2)
        errors = {name: abs(fine[name] - coarse[name]) for name in ["price", "gamma", *greeks]}
        if fine["straddles"]:  # gamma jumps to 0 at the exercise boundary, and the lattice cannot tell the spot's side
            errors["gamma"] += abs(fine["gamma"])
        return {name: Exact(fine[name], errors[name]) for name in ["price", *greeks]}

    return oracle


def _lattice(model: Any, option: Any, nodes: int) -> dict[str, float]:
    """Roll the option back on a trinomial lattice, with so many nodes to a deviation of log S.

    Its nodes are the price without cash dividends. The share that those leave of it depends on today's spot.
    """
    steps, step = 3 * nodes**2, math.sqrt(model.v0 * option.maturity) / nodes
    prices, carry = model.spot * np.exp(step * np.arange(-7 * nodes, 7 * nodes + 1)), model.rate - model.dividend
    growth, discount = (math.exp(rate * option.maturity / steps) for rate in (carry, -model.rate))
    lean = (growth - 1 - (math.cosh(step) - 1) / 3) / (2 * math.sinh(step))
    weights, side = discount * np.array([1 / 6 - lean, 2 / 3, 1 / 6 + lean]), 1 if option.kind == "call" else -1
    ex, amounts = np.array(dataclasses.astuple(model.cash_dividends) if model.cash_dividends else [[], []])
    paid = (np.linspace(0, option.maturity, steps + 1)[:, None] >= ex) @ (amounts * np.exp(-carry * ex))

    @functools.cache
    def rolled_back(spot: float) -> np.ndarray:
        left = 1 - paid / spot
        in_cells = np.outer(left[-1] * prices, 1 + np.linspace(-step, step, 33) / 2)
        values = np.maximum(side * (in_cells - option.strike), 0.0).mean(axis=1)
        for share in left[-2::-1].tolist():
            values[1:-1] = np.correlate(values, weights)
            values = np.maximum(values, side * (share * prices - option.strike))
        return values

    near = range(7 * nodes - 1, 7 * nodes + 2)
    below, at, above = values = [rolled_back(prices[node] if paid.any() else model.spot)[node] for node in near]
    slope, bend = (above - below) / (2 * step), (above - 2 * at + below) / step**2
    is_exercised = values == side * (prices[near] - option.strike)
    straddles = is_exercised[0] != is_exercised[-1]
    return {"price": at, "delta": slope / model.spot, "gamma": (bend - slope) / model.spot**2, "straddles": straddles}
