"""The formula far from the money."""

import mpmath
import numpy as np
import pytest
from support.cases import EVERYTHING, FLAT, LOWEST, PAPER, PS2, PS5, changed

import gpu_threehalves as th


def by_mpmath(model, strike, years, line):
    """The option out of the money, from the confluent function along Re s = line. The model has no rates."""
    with mpmath.workdps(30):
        kappa, theta, epsilon, rho, v0 = map(mpmath.mpf, (model.kappa, model.theta, model.epsilon, model.rho, model.v0))
        y, k = (
            2 * kappa * theta / (epsilon**2 * v0 * mpmath.expm1(kappa * theta * years)),
            mpmath.log(strike / model.spot),
        )

        def integrand(u):
            s = line + 1j * u
            p = 0.5 + (kappa - rho * epsilon * s) / epsilon**2
            a = mpmath.sqrt(p**2 + s * (1 - s) / epsilon**2) - p
            b = 2 * (a + p) + 1
            moment = mpmath.gamma(b - a) / mpmath.gamma(b) * y**a * mpmath.hyp1f1(a, b, -y)
            return (moment * mpmath.exp((1 - s) * k) / (s * (s - 1))).real

        step = abs(line) / 12  # the trapezoidal rule, whose error falls as exp(-2 pi clearance / step)
        return float(
            model.spot * step / mpmath.pi * (integrand(0) / 2 + sum(integrand(step * j) for j in range(1, 150)))
        )


def test_the_seven_day_call_at_130():
    call = th.European(strike=130, maturity=7 / 365)
    price = th.analytic_price(PS5, call)
    assert price == pytest.approx(6.4666e-22, rel=1e-5, abs=0)
    assert th.implied_volatility(PS5, call, price) == pytest.approx(0.200811, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "strike", "years", "line"),
    [
        (PS5, 115, 7 / 365, 170),
        (PS5, 128, 7 / 365, 320),
        (changed(PAPER, rate=0), 40, 0.25, 18),
        (changed(PAPER, rate=0), 0.02, 0.25, -11),
    ],
)
def test_six_digits_against_mpmath(model, strike, years, line):
    kind = "call" if line > 0 else "put"
    found = th.analytic_price(model, th.European(strike=[model.spot, strike], maturity=years, kind=kind))[1]
    assert found < 1e-7 * model.spot
    assert found == pytest.approx(by_mpmath(model, strike, years, line), rel=1e-7, abs=0)


@pytest.mark.parametrize("years", [1e-4, 7 / 365, 2])
@pytest.mark.parametrize(
    "model",
    [
        PS2,
        PS5,
        PAPER,
        LOWEST,
        EVERYTHING,
        changed(PS2, rho=-1),
        changed(PAPER, epsilon=0),
        changed(PAPER, epsilon=1e-3),
    ],
)
def test_wings_fall_smoothly_and_digitals_are_their_slope(model, years):
    deviation = np.sqrt(years * th.analytic_price(model, th.VarianceSwap(maturity=years)))
    for kind, side in [("call", 1), ("put", -1)]:
        strikes = model.spot * np.exp(side * np.linspace(1, 12, 45) * deviation)
        curve = th.analytic_price(model, th.European(strike=strikes, maturity=years, kind=kind))
        assert np.all(curve >= 0) and np.all(np.diff(curve) <= 0)
        assert not np.any((curve[:-1] > 1e-8 * model.spot) & (curve[1:] == 0)) or model.rho == -1
        strikes, prices = strikes[::4], curve[::4]  # neighbours' slopes say the same, and each may take mpmath
        low, high = (
            th.analytic_price(model, th.European(strike=strikes * (1 + k * deviation), maturity=years, kind=kind))
            for k in (-1e-4, 1e-4)
        )
        sure = (prices > 1e-25 * model.spot) & (low * high > 0) & (np.abs(low - high) < 0.01 * prices)
        slopes = side * (low - high) / (2e-4 * deviation * strikes)
        digitals = th.analytic_price(model, th.Digital(strike=strikes, maturity=years, kind=kind))
        sure &= digitals > 0
        np.testing.assert_allclose(digitals[sure], slopes[sure], rtol=2e-3)


@pytest.mark.parametrize(
    ("days", "strike", "volatility"), [(7, 70, 0.44052), (7, 120, 0.20005), (1, 90, 0.29012), (1, 110, 0.21551)]
)
def test_options_whose_saddle_lies_beyond_the_strip(days, strike, volatility):
    model = changed(PS2, rho=-0.7)
    option = th.European(strike=strike, maturity=days / 365, kind="put" if strike < 100 else "call")
    assert th.implied_volatility(model, option, th.analytic_price(model, option)) == pytest.approx(volatility, abs=1e-5)


@pytest.mark.parametrize("epsilon", [0.01, 8.56])
def test_the_far_wing_is_smooth_and_its_digital_is_its_slope(epsilon):
    model, strikes = changed(PS2, rho=-0.7, epsilon=epsilon), np.array([83.999, 84, 84.001, 86, 88, 90, 92, 94])
    put, digital = (kind(strike=strikes, maturity=1 / 365, kind="put") for kind in (th.European, th.Digital))
    prices = th.analytic_price(model, put)
    assert np.abs(np.diff(th.implied_volatility(model, put, prices)[[1, 3, 4, 5, 6, 7]], 3)).max() < 2e-4
    slope = np.log(prices[2] / prices[0]) / 0.002 * prices[1]
    assert th.analytic_price(model, changed(digital, strike=84)) == pytest.approx(slope, rel=1e-4, abs=0)


def test_a_price_that_float64_cannot_hold_gives_no_volatility():
    put = th.European(strike=[30, 95], maturity=1 / 365, kind="put")
    prices = th.analytic_price(FLAT, put)
    with pytest.raises(ValueError, match=r'price is 0 at strike 30.*outside="nan"'):
        th.implied_volatility(FLAT, put, prices)
    np.testing.assert_allclose(th.implied_volatility(FLAT, put, prices, outside="nan"), [np.nan, 0.2])


def test_quotes_in_the_far_wings_do_not_spoil_a_fit():
    model, days, strikes = changed(PS2, rho=-0.7), np.array([[7], [90], [365]]), np.array([70.0, 90, 95, 100, 105])
    puts = [th.European(strike=strikes, maturity=each / 365, kind="put") for each in days.ravel()]
    volatility = [th.implied_volatility(model, put, th.analytic_price(model, put)) for put in puts]
    fit = th.calibrate(th.Quotes(spot=100, maturity=days / 365, strike=strikes, volatility=volatility))
    assert np.abs(fit.errors).max() < 1e-4
