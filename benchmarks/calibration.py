"""The formula and the calibrator, beside QuantLib's Heston and Bates."""

import dataclasses
import itertools
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import gpu_threehalves as th

from .common import EQUITY, MODELS, Measure, ratio

_DAYS, _STRIKES = np.array([7, 30, 61, 91, 182, 273, 365, 547, 730, 1095]), np.linspace(70, 130, 40)


def _heston_process(ql: Any, spot: float, days: Any, forward: Any, discount: Any, jumps: bool = False) -> Any:
    today = ql.Settings.instance().evaluationDate = ql.Date(5, 7, 2002)
    dates = [today, *(today + int(day) for day in days)]
    curves = (
        ql.YieldTermStructureHandle(ql.DiscountCurve(dates, [1.0, *factors], ql.Actual365Fixed()))
        for factors in (discount, discount * forward / spot)
    )
    market = [*curves, ql.QuoteHandle(ql.SimpleQuote(spot))]
    if jumps:  # Bates's search stalls from Heston's start
        return ql.BatesProcess(*market, 0.0433, 1.0, 0.0433, 1.0, 0.0, 1.1098, -0.1285, 0.1702)
    return ql.HestonProcess(*market, 0.1, 1.0, 0.1, 0.5, -0.5)


def surface() -> Iterator[Measure]:
    import QuantLib as ql

    heston = ql.HestonModel(_heston_process(ql, 100.0, _DAYS, np.full(10, 100.0), np.ones(10)))
    today, engine = ql.Settings.instance().evaluationDate, ql.AnalyticHestonEngine(heston)
    options = [
        ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, strike), ql.EuropeanExercise(today + days))
        for days, strike in itertools.product(_DAYS.tolist(), _STRIKES.tolist())
    ]
    for option in options:
        option.setPricingEngine(engine)

    def theirs() -> list[float]:
        heston.setParams(heston.params())  # makes it a new model
        return [option.NPV() for option in options]

    book = [th.European(strike=_STRIKES, maturity=days / 365) for days in _DAYS]
    for name, model in [("equity", EQUITY), ("ps2", MODELS["ps2"]), ("ps5", MODELS["ps5"])]:
        cost, ours, quantlib = ratio(partial(th.analytic_price, model, book), theirs)  # nothing is cached
        detail = f"{1e3 * ours:.1f} ms against {1e3 * quantlib:.1f} ms"
        yield Measure(f"time for a surface over QuantLib's Heston: {name}", cost, at_most=1, detail=detail)


def _quantlib_errors(quotes: th.Quotes, jumps: bool) -> np.ndarray:
    import QuantLib as ql

    years, forward, discount, _ = quotes._expiries
    days, first = np.unique(np.maximum(np.round(365 * years), 1), return_index=True)  # QuantLib counts whole days
    process = _heston_process(ql, quotes.spot, days, forward[first], discount[first], jumps)
    model = ql.BatesModel(process) if jumps else ql.HestonModel(process)
    engine, helpers = (ql.BatesEngine if jumps else ql.AnalyticHestonEngine)(model, 64), []
    market = process.riskFreeRate(), process.dividendYield(), ql.BlackCalibrationHelper.ImpliedVolError
    for maturity, strike, volatility in zip(
        quotes.maturity.flat, quotes.strike.flat, quotes.volatility.flat, strict=True
    ):
        period, quote = ql.Period(max(round(365 * maturity), 1), ql.Days), ql.QuoteHandle(ql.SimpleQuote(volatility))
        helpers.append(ql.HestonModelHelper(period, ql.NullCalendar(), quotes.spot, strike, quote, *market))
        helpers[-1].setPricingEngine(engine)
    model.calibrate(helpers, ql.LevenbergMarquardt(1e-8, 1e-8, 1e-8), ql.EndCriteria(400, 40, 1e-8, 1e-8, 1e-8))
    return np.array([helper.calibrationError() for helper in helpers])


def against_quantlib(path: Path, spot: float | None) -> Iterator[Measure]:
    quotes = th.read_quotes(path, spot=spot)
    for jumps, peer in [(False, "Heston"), (True, "Bates")]:
        ours, theirs = partial(th.calibrate, quotes, jumps=jumps), partial(_quantlib_errors, quotes, jumps)
        cost, our_time, their_time = ratio(ours, theirs, rounds=3)
        label = f"{path.name}, {len(quotes)} quotes"
        yield Measure(
            f"{label}: time over {peer}'s", cost, at_most=1, detail=f"{our_time:.2f} s against {their_time:.2f} s"
        )
        detail = f"{peer} has {100 * np.sqrt(np.mean(theirs() ** 2)):.3f}"
        yield Measure(f"{label}: error in points, {'with' if jumps else 'no'} jumps", 100 * ours().rmse, detail=detail)
    yield from with_a_clock(path.name, quotes)


def with_a_clock(label: str, quotes: th.Quotes) -> Iterator[Measure]:
    with_clock, without = (partial(th.calibrate, quotes, jumps=True, clock=clock) for clock in (True, False))
    cost, own_time, other_time = ratio(with_clock, without, rounds=3)
    detail = f"{own_time:.2f} s against {other_time:.2f} s"
    yield Measure(f"{label}: time with a clock over that without", cost, at_most=2, detail=detail)
    cost = ratio(partial(with_clock, alternatives=True), with_clock, rounds=1)[0]
    yield Measure(f"{label}: time with alternatives over that without", cost, at_most=8)
    fit = with_clock()
    inside = "" if fit.inside is None else f"{fit.inside:.0%} inside bid and ask"
    yield Measure(f"{label}: error in points, with jumps and a clock", 100 * fit.rmse, detail=inside)


def random_model(seed: int, jumps: bool) -> th.Model:
    draw = np.random.default_rng(seed).uniform
    epsilon, nu = np.exp(draw(np.log([1, 0.2]), np.log([20, 10])))
    kappa, rho = (nu - 1) * epsilon**2 / 2, draw(-0.95, min(0.3, nu * epsilon / 2))
    model = th.Model(
        spot=100, v0=draw(0.1, 0.45) ** 2, kappa=kappa, theta=draw(0.5, 8) / kappa, epsilon=epsilon, rho=rho, rate=0.03
    )
    sizes = th.Jumps(intensity=draw(0.05, 2), mean=draw(-0.3, 0.05), volatility=draw(0.03, 0.3))
    return dataclasses.replace(model, jumps=sizes if jumps else None)


def quotes_of(model: th.Model, maturities: tuple[float, ...] = (1 / 24, 1 / 12, 0.25, 0.5, 1, 2)) -> th.Quotes:
    """Eleven strikes an expiry, from two standard deviations below the spot to one and a half above."""
    columns: dict[str, list[Any]] = {"strike": [], "volatility": [], "forward": [], "discount": []}
    for years in maturities:
        forward, bond = th.analytic_price(
            model, [th.European(strike=0, maturity=years), th.Digital(strike=0, maturity=years)]
        )
        deviation = np.sqrt(years * th.analytic_price(model, th.VarianceSwap(maturity=years)))
        strikes = model.spot * np.exp(np.linspace(-2, 1.5, 11) * deviation)
        wings = [
            th.European(strike=strikes[:6], maturity=years, kind="put"),
            th.European(strike=strikes[6:], maturity=years),
        ]
        volatilities = [th.implied_volatility(model, wing, th.analytic_price(model, wing)) for wing in wings]
        for name, value in zip(columns, (strikes, np.concatenate(volatilities), [forward / bond], [bond]), strict=True):
            columns[name].append(value)
    arrays: dict[str, Any] = columns
    return th.Quotes(spot=model.spot, maturity=np.array(maturities)[:, None], **arrays)


def random_models() -> Iterator[Measure]:
    for jumps in (False, True):
        worst = max(th.calibrate(quotes_of(random_model(seed, jumps)), jumps=jumps).rmse for seed in range(50))
        yield Measure(
            f"worst error in points on 50 random models, {'with' if jumps else 'no'} jumps", 100 * worst, at_most=0.01
        )
