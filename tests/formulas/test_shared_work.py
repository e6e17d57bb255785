"""What a model's scenarios share must give what each would have found alone."""

import itertools

import mpmath
import numpy as np
import pytest
from support.cases import CURVES, DAYS, EARNINGS, FLAT, PS2, SPX_2023, SPX_2026, STEEP, changed

import gpu_threehalves as th
from gpu_threehalves._calibration.surface import Surface
from gpu_threehalves._formulas import fourier, volatility_shifts
from gpu_threehalves._formulas.known import KnownMeans
from gpu_threehalves._model import aged, bumped, dates_in, on_clock, transition, with_spot
from gpu_threehalves._model.transform import Slices

each_model = pytest.mark.parametrize(
    "model", [SPX_2026, STEEP, EARNINGS, CURVES, FLAT], ids=["nu=0.1", "steep", "earnings", "curves", "flat"]
)


@each_model
def test_the_table_of_volatilities_is_the_formula(model):
    times = np.geomspace(1e-6, 30, 301)
    found = volatility_shifts._log_deviations(model, times)
    misses = found - volatility_shifts._by_formula(on_clock(model, None), times)
    assert np.all(np.abs(misses) < 1e-11 + 3e-14 / np.exp(found))  # the second part is the formula's own rounding


def test_that_table_serves_every_contract_and_shift_but_not_across_a_knot(monkeypatch):
    volatility_shifts.term_structure(STEEP, tuple(DAYS)).shifted(0.1)
    knot = int(np.floor(np.log(CURVES.theta.times[0])))
    assert volatility_shifts._series(with_spot(CURVES, 1.0), knot) is None
    monkeypatch.setattr(volatility_shifts, "_by_formula", None)
    moved = volatility_shifts.term_structure(with_spot(STEEP, 90), (0.123, 0.5)).shifted(0.05)
    put = th.European(strike=th.analytic_price(STEEP, th.Future(maturity=0.5)) * 0.9, maturity=0.5, kind="put")
    before, after = (th.implied_volatility(m, put, th.analytic_price(m, put)) for m in (with_spot(STEEP, 90), moved))
    assert after - before == pytest.approx(0.05, abs=1e-9)


@each_model
def test_scenarios_valued_together_have_the_values_that_they_have_alone(model):
    scenarios = [
        model,
        with_spot(model, 80),
        bumped(model, epsilon=0.01),
        aged(model, 0.001, 1e-4),
        bumped(model, rate=0.1),
    ]
    strikes = np.array([0, 61, 100, 143.0])
    for known in KnownMeans.of_scenarios(scenarios):
        (alone,) = fourier.options([known.model], dates_in(known.model, 0.3), strikes, -1.0, fourier.Wings.NEAR)
        np.testing.assert_array_equal(known.option(0.3, strikes, -1.0), alone)


def test_bumps_that_start_from_the_base_s_panels_give_the_same_prices():
    surface = Surface(
        np.array([1 / 365, 0.1, 2]), np.repeat([0, 1, 2], 3), np.tile([-0.03, 0, 0.01], 3), np.full(9, 0.2), np.ones(9)
    )
    slices = surface.slices(SPX_2023)
    laws = [slices * (1 + 1e-5 * (np.arange(len(slices)) == field))[:, None] for field in range(len(slices))]
    np.testing.assert_allclose(surface.shares(laws, near=Slices(*slices)), surface.shares(laws), rtol=0, atol=1e-11)


@pytest.mark.parametrize("theta", [0.2, th.Curve([0.1, 0.3, 0.31, 1], [0.3, -0.1, 2, 0.2])], ids=["constant", "curve"])
@pytest.mark.parametrize(
    ("start", "dt"), [(0, 0.05), (0.02, 0.9), (0.3, 0.01), (0.25, 1e-11), (0.5 - 2**-41, 2**-40), (3, 2)]
)
def test_a_step_on_a_clock_keeps_its_digits(theta, start, dt):
    model = changed(PS2, theta=theta, clock=th.Curve([0.05, 0.25, 0.5, 2], [3, 0.01, 7, 0.5]))

    def at(curve, time):
        if not isinstance(curve, th.Curve):
            return curve
        return next(
            (value for end, value in zip(curve.times, curve.values, strict=True) if time < end), curve.values[-1]
        )

    with mpmath.workdps(40):
        end, reversion, memory = mpmath.mpf(start) + dt, 0, 0
        edges = [mpmath.mpf(start), *(t for t in (0.05, 0.1, 0.25, 0.3, 0.31, 0.5) if start < t < end), end]
        for low, high in itertools.pairwise(edges):
            rate = model.kappa * mpmath.mpf(at(theta, low))
            part = rate * at(model.clock, low) * (mpmath.mpf(high) - low)
            reversion, memory = reversion + part, memory * mpmath.exp(-part) - mpmath.expm1(-part) / rate
    found = transition(model, dt, start)
    assert (found.reversion, found.memory) == pytest.approx((float(reversion), float(memory)), rel=1e-13, abs=0)


def test_vega_does_not_mind_what_the_model_does_after_the_contract():
    call, tame = th.European(strike=100, maturity=1.1), changed(PS2, rho=-0.7)
    wild = changed(tame, theta=th.Curve([1.2, 3], [tame.theta, -1e4]))
    vegas = [th.greeks(model, call, which="vega", formula=True).vega.value for model in (tame, wild)]
    assert vegas[1] == pytest.approx(vegas[0], rel=1e-6)
