"""A finite difference's own bias must stay well inside its error bar, however far off an early kink lies."""

import numpy as np
import pytest
from scipy import integrate, stats
from support.cases import FLAT, SPX_2026, assert_agrees, black, black_above, changed

import gpu_threehalves as th

DATES = [1 / 252, 1]
WIDTH, REST = 0.2 * DATES[0] ** 0.5, 0.04 * (1 - DATES[0])  # log S's deviation on the first date, its variance after


def barrier(level):
    """The contract, and its value on the first date."""

    def value(spot):
        return (spot > level) * black_above(spot, 70, level, REST)

    return th.Barrier(strike=70, times=DATES, barrier=level), value


def lookback(level):
    def value(spot):
        return level - spot + black(spot, min(spot, level), REST)

    return th.Lookback(strike=level, times=DATES, kind="put"), value


def exact_gamma(value, level):
    """The value against the second derivative of the first date's density, on each side of the kink."""

    def integrand(z):
        weight = ((z**2 - 1) / WIDTH**2 - z / WIDTH) / 100**2
        return value(100 * np.exp(WIDTH * z - WIDTH**2 / 2)) * weight * stats.norm.pdf(z)

    kink = np.log(level / 100) / WIDTH + WIDTH / 2
    return sum(integrate.quad(integrand, *ends, epsabs=1e-12)[0] for ends in [(-12, kink), (kink, 12)])


def assert_honest(contract, exact, **options):
    gammas = [th.greeks(FLAT, contract, which="gamma", seed=seed, **options).gamma for seed in range(12)]
    misses = np.array([gamma.value for gamma in gammas]) - exact
    # An honest error bar fails this about once in 10,000 times, and a bias of two error bars mostly does.
    assert np.mean(misses**2) ** 0.5 < 1.85 * np.mean([gamma.stderr for gamma in gammas])


@pytest.mark.parametrize("conditional", [True, False])
@pytest.mark.parametrize("deviations", [0.6, 2, 3, 4, 5, 7])
@pytest.mark.parametrize("trade", [barrier, lookback])
def test_gamma_misses_by_no_more_than_its_error_bar_says(trade, deviations, conditional):
    level = 100 * np.exp(-deviations * WIDTH)
    contract, value = trade(level)
    assert_honest(contract, exact_gamma(value, level), conditional=conditional)


@pytest.mark.parametrize("deviations", [0.6, 2, 4])
def test_a_payoff_s_early_date_is_minded_though_its_kinks_are_not_known(deviations):
    level = 100 * np.exp(-deviations * WIDTH)
    contract = th.Payoff(times=DATES, function=lambda paths: np.maximum(level - paths.spot.min(axis=1), 0))
    assert_honest(contract, exact_gamma(lookback(level)[1], level))


def test_two_day_greeks_are_not_spoilt_by_the_rounding_of_their_controls():
    model = th.Model(spot=100, v0=0.06, kappa=20, theta=0.2, epsilon=3, rho=-0.7)
    for seed in range(5):
        found = th.greeks(model, th.European(strike=100, maturity=2 / 365), which=["v0", "theta"], seed=seed)
        assert_agrees(found.v0, 6.025135, 5e-7, largest_error=1e-4)
        assert_agrees(found.theta, 0.0198810, 5e-8, largest_error=1e-6)


def test_gamma_beside_the_sharp_peak_of_a_steep_model():
    model, put = changed(SPX_2026, rho=-0.99, jumps=None), {"strike": 108, "kind": "put"}
    prices = [th.analytic_price(changed(model, spot=s), th.European(maturity=1, **put)) for s in (99.99, 100, 100.01)]
    barrier = th.Barrier(times=[0.3, 1], barrier=1e9, style="up-and-out", **put)
    assert_agrees(th.greeks(model, barrier, which="gamma", seed=1).gamma, np.diff(prices, 2)[0] / 1e-4, 1e-6, 2e-3)
