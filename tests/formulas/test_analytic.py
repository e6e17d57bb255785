import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.cases import MODELS, MONTHS, PAPER, PS2, PS5, WILD, black, changed, each

import gpu_threehalves as th
from gpu_threehalves._model import transform


@each("european")
def test_reference_prices(case):
    model, terms = MODELS[case["model"]], {"strike": case["strikes"], "maturity": case["maturity"]}
    for kind in ("call", "put"):
        np.testing.assert_allclose(
            th.analytic_price(model, th.European(**terms, kind=kind)), case[kind], atol=2e-10 * model.spot, rtol=0
        )
    swap = th.analytic_price(changed(model, rate=0), th.VarianceSwap(maturity=case["maturity"], strike=0.01))
    assert swap == pytest.approx(case["mean_integrated_variance"] / case["maturity"] - 0.01, rel=1e-11)


@each("vix")
def test_reference_vix(case):
    model, terms = MODELS[case["model"]], {"strike": case["strike"], "maturity": case["maturity"]}
    future = th.analytic_price(changed(model, rate=0.05), th.VixFuture(maturity=case["maturity"]))
    call, put = (th.analytic_price(model, th.VixOption(**terms, kind=kind)) for kind in ("call", "put"))
    assert (future, call, put) == pytest.approx(
        (case["future"], case["call"], case["call"] - case["future"] + case["strike"]), abs=1e-7
    )


def test_today_s_vix_is_the_next_thirty_days_variance():
    index = 100 * np.sqrt(th.analytic_price(PS2, th.VarianceSwap(maturity=30 / 365)))
    assert th.analytic_price(PS2, th.VixFuture(maturity=0)) == pytest.approx(index, rel=1e-9)
    assert th.price(PS2, th.VixFuture(maturity=0)).value == pytest.approx(index, rel=1e-9)


@pytest.mark.parametrize("model", [PAPER, WILD, changed(PS2, rho=-1), changed(PAPER, epsilon=100, rho=1)])
@pytest.mark.parametrize("years", [0.02, 1, 100])
def test_the_transform_against_the_confluent_function(model, years):
    with mpmath.workdps(60):
        kappa, theta, epsilon, rho, v0 = map(mpmath.mpf, (model.kappa, model.theta, model.epsilon, model.rho, model.v0))
        y = 2 * kappa * theta / (epsilon**2 * v0 * mpmath.expm1(kappa * theta * years))
        for s in (0.5, 0.5 + 0.7j, 0.5 + 9j):
            p = 0.5 + (kappa - rho * epsilon * s) / epsilon**2
            a = mpmath.sqrt(p**2 + mpmath.mpc(s) * (1 - s) / epsilon**2) - p
            b = 2 * (a + p) + 1
            exact = complex(mpmath.gamma(b - a) / mpmath.gamma(b) * y**a * mpmath.hyp1f1(a, b, -y))
            assert transform.moment(model, years, np.array([s + 0j]))[0] == pytest.approx(exact, abs=1e-13)


@pytest.mark.parametrize(("epsilon", "years"), [(0, 1e-8), (0, 1), (0, 100), (1e-3, 1e-8), (0.2, 1e-8)])
def test_the_black_scholes_limit(epsilon, years):
    model = changed(PAPER, epsilon=epsilon, theta=1, rate=-0.01, dividend=0.02)
    forward = np.exp(-0.03 * years)
    strikes = forward * np.array([0.5, 1 - 1e-4, 1, 1 + 1e-4, 3])
    found = th.analytic_price(model, th.European(strike=strikes, maturity=years))
    np.testing.assert_allclose(found, np.exp(0.01 * years) * black(forward, strikes, years), atol=1e-9, rtol=0)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.floats(-3, 2), st.floats(-6, 2), st.sampled_from([-1, -0.6, 0]))
def test_prices_are_convex_and_digitals_are_their_slope(log_epsilon, log_years, rho):
    model, years = changed(PAPER, epsilon=10**log_epsilon, rho=rho, rate=0), 10**log_years
    deviation = min(np.sqrt(years * th.analytic_price(model, th.VarianceSwap(maturity=years))), 1)
    strikes = np.exp(np.linspace(-2, 2, 21) * deviation)
    slopes = np.diff(th.analytic_price(model, th.European(strike=strikes, maturity=years, kind="put"))) / np.diff(
        strikes
    )
    below = th.analytic_price(model, th.Digital(strike=strikes, maturity=years, kind="put"))
    assert np.all((below[:-1] <= slopes + 1e-8) & (slopes <= below[1:] + 1e-8))


def test_shapes_follow_the_strike():
    assert isinstance(th.analytic_price(PAPER, th.European(strike=1, maturity=1)), float)
    assert th.analytic_price(PAPER, th.European(strike=0, maturity=1)) == pytest.approx(1, abs=1e-15)
    square = th.European(strike=[[1, 2], [3, 4]], maturity=1)
    assert th.analytic_price(PAPER, square).shape == th.price(PAPER, square, 1024, seed=1).stderr.shape == (2, 2)


@pytest.mark.parametrize(
    "contract",
    [th.Asian(strike=1, times=MONTHS), th.VarianceOption(strike=1, times=MONTHS), th.VolatilitySwap(maturity=1)],
)
def test_it_says_where_there_is_no_formula(contract):
    with pytest.raises(ValueError, match=f"no formula: this {type(contract).__name__} needs price"):
        th.analytic_price(PAPER, contract)


@pytest.mark.parametrize("kind", ["call", "put"])
def test_implied_volatility_inverts_black_scholes(kind):
    model, strikes = changed(PAPER, dividend=0.02), np.array([0.7, 1, 1.05, 1.6])
    for volatility in (0.1, 0.4, 3):
        prices = np.exp(-0.1) * black(np.exp(0.06), strikes, 2 * volatility**2, 1 if kind == "call" else -1)
        found = th.implied_volatility(model, th.European(strike=strikes, maturity=2, kind=kind), prices)
        np.testing.assert_allclose(found, volatility, rtol=1e-10)


def test_implied_volatility_outside_the_bounds():
    call = th.European(strike=0.5, maturity=1)
    with pytest.warns(th.AccuracyWarning, match="rounding has taken the time value.*use the price of the put"):
        assert th.implied_volatility(PAPER, call, 1 - 0.5 * np.exp(-0.05)) == 0
    for price in (0.3, 1.0, -1):
        with pytest.raises(ValueError, match=r"outside the no-arbitrage bounds \[0.5243\d+, 1\)"):
            th.implied_volatility(PAPER, call, price)
    assert np.isnan(th.implied_volatility(PAPER, call, [0.3, 0.7, np.nan], outside="nan")).tolist() == [
        True,
        False,
        True,
    ]
    with pytest.raises(ValueError, match="price must be a finite"):
        th.implied_volatility(PAPER, call, np.nan)


def test_the_volatility_of_a_vix_option():
    for kind in ("call", "put"):
        option = th.VixOption(strike=35, maturity=0.25, kind=kind)
        assert th.implied_volatility(PS5, option, th.analytic_price(PS5, option)) == pytest.approx(0.326451, abs=1e-6)


def test_a_list_gives_each_contract_s_own_price():
    book = [
        th.European(strike=[[90, 100]], maturity=1, kind="put"),
        th.VixFuture(maturity=0.5),
        th.Digital(strike=105, maturity=0.1),
        th.European(strike=120, maturity=0.1),
    ]
    for contract, together in zip(book, th.analytic_price(PS2, book), strict=True):
        np.testing.assert_allclose(together, th.analytic_price(PS2, contract), rtol=1e-12, strict=True)
