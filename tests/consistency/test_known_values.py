"""Cases in which a wrong number could easily have a small error bar, each against its right value."""

import numpy as np
import pytest
from support.cases import DAYS, FLAT, assert_agrees, assert_mean, changed, ignore_thin_payoffs

import gpu_threehalves as th

QUIET = changed(FLAT, v0=0.04, theta=0.04)
LOW_NU = {  # with the value of a swap on 21 daily returns
    0.02592621: th.Model(spot=100, v0=0.0223, kappa=-52, theta=-1.9 / 52, epsilon=13.9, rho=-0.97),
    0.04239788: th.Model(spot=100, v0=0.0169, kappa=-171, theta=-0.0538, epsilon=20.5, rho=-0.99),
}


@pytest.mark.parametrize("order", ["as they ended", "sorted"])
def test_sobol_points_are_not_tied_to_their_starts(engine, order):
    model = th.Model(spot=100, v0=0.06, kappa=20, theta=0.2, epsilon=3, rho=-0.7)
    first = th.simulate(model, [0.5], 2**16, seed=1, sampler="sobol", engine=engine()).to_numpy()
    chosen = np.argsort(first.spot[:, -1]) if order == "sorted" else slice(None)
    starts = {"spot": first.spot[chosen, -1], "v0": first.variance[chosen, -1]}
    second = th.simulate(model, [0.5], 2**16, seed=2, sampler="sobol", engine=engine(), **starts).to_numpy()
    assert_mean(np.maximum(100 - second.spot[:, -1], 0), 13.7577)


def test_each_of_a_few_tiled_starts_gets_the_whole_law():
    spots = np.tile([80.0, 90.0, 100.0, 120.0], 2**12)
    ends = th.simulate(QUIET, [1], spots.size, seed=1, sampler="sobol", spot=spots).spot[:, -1]
    for number in range(4):
        assert_mean(np.log(ends / spots)[number::4], -0.02)


@pytest.mark.parametrize("formula", [False, True])
def test_as_time_passes_a_variance_swap_keeps_its_length_and_realises_nothing(formula):
    swap = th.VarianceSwap(strike=0.04, maturity=0.25, elapsed=0.75, accrued=0.16)
    assert_agrees(th.greeks(QUIET, swap, which="time_decay", seed=1, formula=formula).time_decay, -0.04, 0, 1e-5)


@pytest.mark.parametrize("formula", [False, True])
def test_the_last_fixing_of_a_running_swap_stays_where_it_is(engine, formula):
    swap = th.VarianceSwap(strike=0.04, times=DAYS[:63], elapsed=0.75, accrued=0.04)
    options = {"seed": 1, "formula": formula, "engine": engine()}
    assert_agrees(th.greeks(QUIET, swap, which="gamma", **options).gamma, 2 / 100**2 * (1 + 0.02 / 252), 1e-10, 1e-7)
    fall = np.log(0.8)
    change = th.stress(QUIET, swap, spot=[-0.2], volatility=[0], **options).change
    assert_agrees(change, fall**2 - 0.04 / 252 * fall, 1e-10, 1e-6)
    assert th.greeks(QUIET, changed(swap, elapsed=0, accrued=0), which="gamma", **options).gamma.value == 0


@pytest.mark.parametrize("value", LOW_NU)
def test_a_discrete_swap_has_a_formula(value):
    model, swap = LOW_NU[value], th.VarianceSwap(times=DAYS[:21])
    assert th.analytic_price(model, swap) == pytest.approx(value, abs=6e-9)
    assert_agrees(th.price(model, swap, 2**14, seed=1), value, 2e-9, largest_error=1e-6)


@ignore_thin_payoffs
@pytest.mark.parametrize("value", LOW_NU)
@pytest.mark.parametrize("name", ["swap without controls", "volatility swap", "call", "put"])
def test_intervals_cover_where_rare_bursts_hold_the_variance(value, name):
    model, dates = LOW_NU[value], DAYS[:21]
    contract = {
        "swap without controls": th.VarianceSwap(times=dates),
        "volatility swap": th.VolatilitySwap(times=dates),
        "call": th.VarianceOption(times=dates, strike=value),
        "put": th.VarianceOption(times=dates, strike=value / 2, kind="put"),
    }[name]
    control = name != "swap without controls"
    truth = th.price(model, contract, 2**21, seed=99).value
    runs = [th.price(model, contract, 2**14, seed=seed, control=control) for seed in range(40)]
    errors = np.array([abs(run.value - truth) / run.stderr for run in runs])
    assert (errors < 2.04).sum() >= 33 and errors.max() < 5  # 33 is missed once in 1,400 at a true 95%
    assert np.median([run.stderr for run in runs]) < 3 * np.std([run.value for run in runs])


def test_an_american_s_greeks_count_the_error_of_its_rule(engine):
    """The right values are those of QuantLib's QdFp engine."""
    model = changed(FLAT, spot=70, v0=0.49, theta=0.49, rate=0.05)
    put = th.American(strike=100, maturity=30 / 365, kind="put")
    found = th.greeks(model, put, which=["rate", "vega"], seed=1, engine=engine())
    assert_agrees(found.rate, -2.2229, largest_error=0.03)
    assert_agrees(found.vega, 1.443, largest_error=0.015)
    assert found.rate.value == pytest.approx(-2.2229, abs=0.045)


def test_an_american_may_be_exercised_just_after_an_event():
    model = changed(FLAT, v0=0.0625, theta=0.0625, rate=0.05, clock=th.Curve([20 / 365, 21 / 365, 2], [1, 40, 1]))
    found = th.price(model, th.American(strike=130, maturity=1, kind="put"), seed=1)
    assert abs(found.value - 30.4433) < found.stderr < 0.003


@pytest.mark.parametrize(("precision", "largest_error"), [("double", 0.01), ("single", 0.5)])
def test_the_bias_of_a_bump_is_small_and_counted(precision, largest_error):
    model = th.Model(spot=100, v0=0.035, kappa=-2050, theta=-0.00143, epsilon=67.5, rho=-0.454)
    options = {"seed": 1, "engine": th.Engine(precision=precision)}
    assert_agrees(th.greeks(model, th.VixFuture(maturity=0), **options).theta, -687.07297, 5e-6, largest_error)
    later = th.VixFuture(maturity=0.1)
    exact = th.greeks(model, later, which="vega", formula=True).vega
    assert_agrees(th.greeks(model, later, which="vega", **options).vega, exact.value, exact.stderr, largest_error)


@pytest.mark.parametrize(("precision", "largest_error"), [("double", 1e-9), ("single", 2e-8)])
def test_a_far_strike_that_jumps_reach_is_also_reached_without_them(engine, precision, largest_error):
    jumps = th.Jumps(intensity=0.071, mean=-0.77, volatility=0.48)
    model = th.Model(spot=100, v0=0.0633, kappa=84.8, theta=0.107, epsilon=34.3, rho=-0.998, jumps=jumps)
    options = {"seed": 1, "engine": engine(precision=precision)}
    assert_agrees(th.price(model, th.Digital(strike=114, maturity=0.1), **options), 2.217008e-4, 5e-11, largest_error)
    calls = th.European(strike=[100, 114], maturity=0.1)
    assert_agrees(th.price(model, calls, **options), th.analytic_price(model, calls), largest_error=[1e-2, 1e-6])
    for strike in (111, 114):
        digital = th.Digital(strike=strike, maturity=0.1)
        exact = th.greeks(model, digital, which="rho", formula=True).rho
        assert_agrees(th.greeks(model, digital, which="rho", **options).rho, exact.value, exact.stderr)


def test_a_price_below_its_own_error_has_no_implied_volatility():
    call = th.European(strike=140, maturity=7 / 365)
    estimate = th.price(QUIET, call, formula=True)
    with pytest.raises(ValueError, match="below its standard error"):
        th.implied_volatility(QUIET, call, estimate)
    assert np.isnan(th.implied_volatility(QUIET, call, estimate, outside="nan"))
    assert th.implied_volatility(QUIET, call, th.analytic_price(QUIET, call)) == pytest.approx(0.2, abs=1e-6)
