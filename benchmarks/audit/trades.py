"""Random trades of every type, each with a way to its exact value.

On one date, or on two of which the first is an instant away, most are sums of Europeans and digitals.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import gpu_threehalves as th

from .draws import Terms
from .exact import Legs, Oracle, between, by_formula, by_lattice, by_long_run

_NEVER = 1e9  # a level, in spots, that no path reaches


class Trade(NamedTuple):
    model: th.Model
    contract: th.Contract
    oracle: Oracle
    greeks: tuple[str, ...] | None = None  # those that its oracle knows, if not all


def _as_legs(terms: Terms, contract: th.Contract, legs: Legs) -> Trade:
    return Trade(terms.model, contract, by_formula(terms.model, legs, after_an_instant=contract._dates[0] == 1e-9))


def _as_itself(terms: Terms, contract: th.Contract) -> Trade:
    return _as_legs(terms, contract, [(1.0, contract)])


def _as_european(terms: Terms, contract: th.Contract, strike: float, units: float = 1.0, kind: Any = None) -> Trade:
    return _as_legs(
        terms, contract, [(units, th.European(strike=strike, maturity=terms.years, kind=kind or terms.kind))]
    )


def _simulated(terms: Terms, contract: th.Contract) -> Trade:
    """A long run of Greeks on many dates would take too long."""
    return Trade(terms.model, contract, by_long_run(terms.model, contract), None if len(contract._dates) < 5 else ())


def european(terms: Terms) -> Trade:
    return _as_itself(terms, th.European(strike=terms.level(), maturity=terms.years, kind=terms.kind))


def digital(terms: Terms) -> Trade:
    return _as_itself(terms, th.Digital(strike=terms.level(), maturity=terms.years, kind=terms.kind))


def vix(terms: Terms) -> Trade:
    future = th.VixFuture(maturity=terms.years)
    strike = th.analytic_price(terms.model, future) * terms.dice.between(0.5, 6)
    option = th.VixOption(strike=strike, maturity=terms.years, kind=terms.kind)
    return _as_itself(terms, terms.dice.one_of([future, option, option]))


def variance(terms: Terms) -> Trade:
    dice = terms.dice
    window: dict[str, Any] = {"times": terms.dates(1, 4, 12)} if dice.chance(0.5) else {"maturity": terms.years}
    if dice.chance(0.3):
        window |= {"elapsed": terms.years, "accrued": terms.model.v0}
    swap = th.VarianceSwap(**window)
    if dice.chance(0.4):
        return _as_itself(terms, swap)
    strike = th.analytic_price(terms.model, swap) * dice.between(0.3, 10)
    option = th.VarianceOption(strike=strike, kind=terms.kind, **window)
    return _simulated(terms, dice.one_of([option, option, th.VolatilitySwap(**window)]))


def barrier(terms: Terms) -> Trade:
    dice, strike, years = terms.dice, terms.level(), terms.years
    lower, upper = dice.one_of([(terms.below(), math.inf), (0.0, terms.above()), (terms.below(), terms.above())])
    way, rebate = dice.one_of(["in", "out"]), dice.one_of([0.0, 0.0, 0.02 * terms.model.spot])
    is_long = dice.chance(0.2)
    shared: dict[str, Any] = {"strike": strike, "kind": terms.kind, "rebate": rebate}
    shared["times"] = terms.dates(2, 4, 24) if is_long else terms.instant_first()
    style: Any = way if lower and upper < math.inf else f"{'down' if lower else 'up'}-and-{way}"
    contract = (
        th.DoubleBarrier(lower=lower, upper=upper, style=style, **shared)
        if style == way
        else th.Barrier(barrier=lower or upper, style=style, **shared)
    )
    if is_long:
        return _simulated(terms, contract)
    inside, outside, legs = [(lower, upper)], [(0.0, lower), (upper, math.inf)], Legs()
    for low, high in inside if way == "out" else outside:
        if terms.kind == "call":
            legs += between(years, max(low, strike), high, -strike, 1.0)
        else:
            legs += between(years, low, min(high, strike), strike, -1.0)
    for low, high in outside if way == "out" else inside:
        legs += between(years, low, high, rebate)
    return _as_legs(terms, contract, legs)


def note(terms: Terms) -> Trade:
    """Unless it is simulated, its earlier triggers are out of reach."""
    dice, spot, protection = terms.dice, terms.model.spot, terms.below()
    dates, trigger, coupon = terms.dates(1, 1, 2, 6), max(terms.level(), protection), dice.between(0.002, 0.1)
    past = dice.one_of([[], [protection / 2] * 3])
    fixed: dict[str, Any] = {"times": dates, "initial": spot, "coupon": coupon, "protection": protection, "past": past}
    if dates.size > 1 and dice.chance(0.3):
        return _simulated(terms, th.Autocallable(trigger=trigger, **fixed))
    legs = between(terms.years, 0.0, protection, 0.0, 1 / spot) + between(terms.years, protection, trigger, 1.0)
    legs += between(terms.years, trigger, math.inf, 1 + coupon * (dates.size + len(past)))
    return _as_legs(terms, th.Autocallable(trigger=[_NEVER * spot] * (dates.size - 1) + [trigger], **fixed), legs)


def asian(terms: Terms) -> Trade:
    dice, strike, spot = terms.dice, terms.level(), terms.model.spot
    if dice.chance(0.4):
        average: Any = dice.one_of(["arithmetic", "arithmetic", "geometric"])
        strikes = dice.one_of([strike, strike, strike, None])
        return _simulated(
            terms, th.Asian(strike=strikes, times=terms.dates(3, 8, 48), kind=terms.kind, average=average)
        )
    if dice.chance(0.5):
        running = th.Asian(strike=(strike + spot) / 2, times=[terms.years], kind=terms.kind, past=[spot])
        return _as_european(terms, running, strike, units=0.5)
    fresh = th.Asian(strike=(strike + spot) / 2, times=[1e-9, terms.years], kind=terms.kind)
    return _as_european(terms, fresh, strike, units=0.5)._replace(greeks=("v0", "kappa", "rho", "rate", "vega"))


def lookback(terms: Terms) -> Trade:
    dice, kind = terms.dice, terms.kind
    if dice.chance(0.25):
        strike, past = dice.one_of([terms.level(), None]), dice.one_of([[], [terms.level()]])
        return _simulated(terms, th.Lookback(strike=strike, times=terms.dates(3, 12), kind=kind, past=past))
    beyond, behind = (terms.above(), terms.below())[:: 1 if kind == "call" else -1]
    if dice.chance(0.5):
        return _as_european(terms, th.Lookback(strike=beyond, times=terms.instant_first(), kind=kind), beyond)
    return _as_european(terms, th.Lookback(times=terms.instant_first(), kind=kind, past=[behind]), behind)


def forward_start(terms: Terms) -> Trade:
    strike, spot = terms.level(), terms.model.spot
    fixed: dict[str, Any] = {"strike": strike / spot, "maturity": terms.years, "kind": terms.kind}
    if terms.dice.chance(0.4):
        return _simulated(terms, th.ForwardStart(start=terms.years * terms.dice.between(0.1, 0.9), **fixed))
    return _as_european(terms, th.ForwardStart(start=0, past=[spot], **fixed), strike)


def timer(terms: Terms) -> Trade:
    strike, dates = terms.level(), terms.dates(2, 4)
    if terms.dice.chance(0.3):
        budget = terms.deviation**2 * terms.dice.between(0.3, 30)
        return _simulated(terms, th.Timer(strike=strike, budget=budget, times=dates, kind=terms.kind))
    return _as_european(terms, th.Timer(strike=strike, budget=1e6, times=dates, kind=terms.kind), strike)


def early_exercise(terms: Terms) -> Trade:
    """Only without a random variance is an American's value known."""
    dice, model, strike = terms.dice, terms.model, terms.level()
    if dice.chance(0.6) and not model.cash_dividends:
        return _as_european(terms, th.Bermudan(strike=strike, times=[terms.years], kind=terms.kind), strike)
    flat = dataclasses.replace(model, epsilon=0, kappa=1, theta=model.v0, jumps=None, clock=None)
    flat = dataclasses.replace(flat, rate=dice.between(0.01, 0.08), dividend=dice.one_of([0.0, 0.02]))
    strike = model.spot * math.exp(dice.random.uniform(-2, 1.5) * math.sqrt(model.v0 * terms.years))
    option = th.American(strike=strike, maturity=terms.years, kind=terms.kind if model.cash_dividends else "put")
    return Trade(flat, option, by_lattice(flat, option), ("delta", "gamma", "rate"))


def payoff(terms: Terms) -> Trade:
    """Draw a put, a bond that can default or the integrated variance, on any notional and in either type of float."""
    dice, level, years = terms.dice, terms.level(), terms.years
    notional, floats, model = 10.0 ** dice.random.integers(-4, 8), dice.one_of(["f8", "f8", "f4"]), terms.model
    forms: list[tuple[Callable[[Any], Any], Legs]] = [
        (lambda paths: np.maximum(level - paths.spot[:, -1].astype(floats), 0), between(years, 0, level, level, -1)),
        (lambda paths: paths.spot[:, -1] > level, between(years, level, math.inf, 1.0)),
        (lambda paths: paths.integrated_variance[:, -1] / years, [(1.0, th.VarianceSwap(maturity=years))]),
    ]
    function, legs = dice.one_of(forms[: 2 if model.jumps else 3])
    contract = th.Payoff(
        times=terms.dates(1, 3), function=lambda paths: notional * function(paths).astype(floats), bounded=True
    )
    return _as_legs(terms, contract, [(notional * units, leg) for units, leg in legs])


def phoenix(terms: Terms) -> Trade:
    """With no early call, no memory and no watch, it is a sum of digitals and puts. Otherwise it is simulated."""
    dice, spot, protection, barrier = terms.dice, terms.model.spot, terms.below(), terms.level()
    dates, coupon, lag = terms.dates(1, 2, 4), dice.between(0.002, 0.1), dice.one_of([0.0, 5 / 365])
    fixed: dict[str, Any] = {"times": dates, "coupon": coupon, "payment_lag": lag}
    levels: dict[str, Any] = {"initial": spot, "coupon_barrier": barrier, "protection": protection}
    if dice.chance(0.6):
        levels |= {"trigger": max(terms.level(), protection)} if dice.chance(0.8) else {}
        fixed |= {"memory": dice.chance(0.5), "watch": dice.one_of([(), terms.dates(4, 4, 4, 48)])}
        if dice.chance(0.15):
            levels, fixed["start"] = {name: level / spot for name, level in levels.items()}, terms.years / 64
        elif dice.chance(0.4):
            fixed |= {"past": [protection / 2] * 2, "watched": dice.one_of([[spot], [protection / 2]])}
        return _simulated(terms, th.Phoenix(**levels, **fixed))
    legs = between(terms.years, 0.0, protection, 0.0, 1 / spot) + between(terms.years, protection, math.inf, 1.0)
    legs += [leg for date in dates.tolist() for leg in between(date, barrier, math.inf, coupon)]
    return _as_legs(terms, th.Phoenix(**levels, **fixed), _paid_after(lag, legs))


def _paid_after(lag: float, legs: Legs) -> Legs:
    return [(units, dataclasses.replace(leg, payment_lag=lag)) for units, leg in legs]  # type: ignore[type-var]


def term_sheet(terms: Terms) -> Trade:
    """Draw a cliquet, a capped swap, or a user's strip of puts and coupons on any notional."""
    dice, spot, form = terms.dice, terms.model.spot, terms.dice.one_of(["cliquet", "cap", "strip"])
    floor, cap = terms.below() / spot - 1, terms.above() / spot - 1
    if form == "cliquet" and dice.chance(0.5):
        limits: Any = {"local_floor": dice.one_of([floor, None]), "global_floor": dice.one_of([0.0, floor, None])}
        past = dice.one_of([[], [spot], [spot, spot * (1 + terms.deviation / 2)]])
        return _simulated(terms, th.Cliquet(times=terms.dates(2, 3, 12), local_cap=cap, past=past, **limits))
    if form == "cliquet":
        calls = [th.European(strike=spot * (1 + limit), maturity=terms.years) for limit in (floor, cap)]
        legs = [(1 / spot, calls[0]), (-1 / spot, calls[1]), *between(terms.years, 0.0, math.inf, floor)]
        return _as_legs(terms, th.Cliquet(times=[terms.years], local_floor=floor, local_cap=cap, past=[spot]), legs)
    if form == "cap":
        window: dict[str, Any] = {"times": terms.dates(1, 4, 12)} if dice.chance(0.5) else {"maturity": terms.years}
        most = float(th.analytic_price(terms.model, th.VarianceSwap(**window))) * dice.between(0.5, 30)
        swaps = [th.VarianceSwap(cap=most, **window), th.VolatilitySwap(cap=most**0.5, **window)]
        return _simulated(terms, dice.one_of(swaps))
    dates, level, notional = terms.dates(1, 3), terms.level(), 10.0 ** dice.random.integers(-4, 8)
    cash, lag = dice.one_of([0.0, 0.1 * spot]), dice.one_of([0.0, 5 / 365])

    def strip(fixings: Any) -> Any:
        paid = notional * (fixings.spot < level) * (cash + level - fixings.spot)
        paid[:, 0] = 0
        return paid

    legs = [leg for date in dates.tolist() for leg in between(date, 0, level, notional * (cash + level), -notional)]
    sheet = th.TermSheet(function=strip, times=[0, *dates], past=[spot], payment_lag=lag)
    return _as_legs(terms, sheet, _paid_after(lag, legs))


def with_dividends(terms: Terms) -> Trade:
    """Draw a trade of any other kind, on a stock that pays up to four cash dividends before it ends."""
    dice, count = terms.dice, terms.dice.one_of([1, 1, 2, 4])
    times = terms.years * (np.arange(count) + dice.random.uniform(0.02, 0.98)) / count
    dividends = th.Dividends(times, terms.model.spot * dice.between(0.001, 0.05))
    others = [kind for kind in KINDS.values() if kind is not with_dividends]
    paying = terms.on(dataclasses.replace(terms.model, cash_dividends=dividends))
    return dice.one_of([*others, early_exercise, early_exercise])(paying)


KINDS: dict[str, Callable[[Terms], Trade]] = {
    "European": european,
    "digital": digital,
    "VIX": vix,
    "variance": variance,
    "barrier": barrier,
    "autocallable": note,
    "Asian": asian,
    "lookback": lookback,
    "forward start": forward_start,
    "timer": timer,
    "early exercise": early_exercise,
    "Payoff": payoff,
    "phoenix": phoenix,
    "term sheet": term_sheet,
    "cash dividends": with_dividends,
}
