"""Greeks where the price bends or jumps close to the spot, or the payoff close to its certain value."""

import itertools

import numpy as np
import pytest
from scipy import integrate, stats
from support.cases import FLAT, PS5, assert_agrees, black_above, changed, ignore_thin_payoffs

import gpu_threehalves as th
from gpu_threehalves._trades.book import Position

SPOT_GREEKS = {"which": ["delta", "gamma"], "seed": 1}
both_estimators = pytest.mark.parametrize("conditional", [True, False])


def assert_slopes(found, formula, h, largest=(np.inf, np.inf)):
    """Against a formula in the spot, differenced over a far narrower range than any kink allows."""
    low, middle, high = (formula(100 + k * h) for k in (-1, 0, 1))
    delta, gamma = (high - low) / (2 * h), (high - 2 * middle + low) / h**2
    assert_agrees(found.delta, delta, 1e-6 * np.abs(delta) + 1e-11 / h, largest[0])
    assert_agrees(found.gamma, gamma, 1e-4 * np.abs(gamma) + 1e-12 / h**2, largest[1])


def european(spot, strike, side=1):
    kind = "call" if side > 0 else "put"
    return th.analytic_price(changed(PS5, spot=spot), th.European(strike=strike, maturity=0.5, kind=kind))


@both_estimators
@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("strike", [99.5, 99.999, 100.001, 100.5, [99.5, 100.5]])
def test_a_lookback_that_counts_today(strike, side, conditional):
    def formula(spot):
        record = side * np.maximum(side * spot, side * np.array(strike))
        return side * (record - strike) + european(spot, record, side)

    contract = th.Lookback(strike=strike, times=[0, 0.5], kind="call" if side > 0 else "put")
    found = th.greeks(PS5, contract, conditional=conditional, **SPOT_GREEKS)
    assert_slopes(found, formula, 5e-4, largest=(1e-3, 5e-3))


@both_estimators
@pytest.mark.parametrize("barrier", [99, 99.9, 99.999, 99.999999])
def test_a_barrier_that_counts_today(barrier, conditional):
    def formula(spot):
        above = th.analytic_price(changed(PS5, spot=spot), th.Digital(strike=barrier, maturity=0.5))
        return european(spot, barrier) + (barrier - 90) * above

    found = th.greeks(
        PS5, th.Barrier(strike=90, times=[0, 0.5], barrier=barrier), conditional=conditional, **SPOT_GREEKS
    )
    assert_slopes(found, formula, 0.01, largest=(0.01, 0.02))


def test_the_figures_that_were_wrong():
    lookback = th.greeks(PS5, th.Lookback(strike=100.5, times=[0, 0.5]), **SPOT_GREEKS)
    assert (lookback.delta.value, lookback.gamma.value) == pytest.approx((0.58266, 0.01773), abs=1e-4)
    assert_agrees(th.greeks(PS5, th.Lookback(strike=99.5, times=[0, 0.5]), **SPOT_GREEKS).gamma, 0, largest_error=1e-6)
    assert_agrees(
        th.greeks(PS5, th.Lookback(strike=100, times=[1 / 8760, 0.5]), **SPOT_GREEKS).gamma, 0.77, 0.005, 0.02
    )
    barrier = th.greeks(PS5, th.Barrier(strike=90, times=[0, 0.5], barrier=99.999), **SPOT_GREEKS)
    assert barrier.delta.value == pytest.approx(0.7670, abs=2e-4)


@ignore_thin_payoffs
@both_estimators
@pytest.mark.parametrize(("first", "deviations"), list(itertools.product([1e-8, 1e-4, 0.02], [0, 1, 3, 6, 10])))
def test_a_barrier_with_an_early_date(first, deviations, conditional):
    """The second date is a European; the first is integrated by quadrature above the barrier."""
    barrier, (nodes, weights) = 100 * np.exp(-deviations * 0.2 * first**0.5), np.polynomial.legendre.leggauss(200)

    def formula(spot):
        start = max((np.log(barrier / spot) + 0.02 * first) / (0.2 * first**0.5), -12)
        z, rest = start + (nodes + 1) * (12 - start) / 2, 0.04 * (1 - first)
        s = spot * np.exp(0.2 * first**0.5 * z - 0.02 * first)
        value = black_above(s, 70, barrier, rest)
        return (weights * stats.norm.pdf(z) * value).sum() * (12 - start) / 2

    contract = th.Barrier(strike=70, times=[first, 1], barrier=barrier)
    found = th.greeks(FLAT, contract, conditional=conditional, **SPOT_GREEKS)
    assert_slopes(
        found, formula, 0.1 * first**0.5, largest=(0.03 * abs(found.delta.value) if first > 1e-8 else np.inf, np.inf)
    )


@both_estimators
@pytest.mark.parametrize(
    "contract",
    [
        th.Lookback(strike=100.1, times=[1 / 8760, 2 / 8760, 0.5]),
        th.Lookback(strike=99.9, times=[1 / 8760, 0.5], kind="put"),
        th.Lookback(times=[0, 1 / 8760, 0.5]),
        th.Asian(strike=100.05, times=[*np.arange(20) * 1e-5, 0.02]),
        th.Asian(strike=100.05, times=[*np.arange(20) * 1e-5, 0.02], average="geometric"),
        th.Barrier(strike=95, times=[0, 1 / 8760, 0.5], barrier=100.3, style="up-and-in"),
        th.European(strike=100.01, maturity=1e-6),
        th.Digital(strike=100.01, maturity=1e-6),
    ],
    ids=lambda contract: type(contract).__name__,
)
def test_against_far_larger_runs_with_narrower_bumps(contract, conditional):
    large = th.greeks(changed(PS5, rho=-0.7), contract, 2**19, seed=2, which=["delta", "gamma", "v0"])
    small = th.greeks(
        changed(PS5, rho=-0.7), contract, 2**14, seed=1, which=["delta", "gamma", "v0"], conditional=conditional
    )
    for name in ("delta", "gamma", "v0"):
        assert_agrees(small[name], large[name].value, large[name].stderr)
    assert small.delta.stderr < (0.05 if conditional else 0.1) * abs(large.delta.value)


@pytest.mark.parametrize("strike", [102, 100 * np.exp(0.03 + 1e-6), 104])
def test_rounding_counts_where_the_variance_is_tiny(strike):
    model = changed(FLAT, v0=1e-12, theta=1e-12, rate=0.05, dividend=0.02)
    found = th.greeks(model, th.European(strike=strike, maturity=1), seed=1)
    d = np.log(100 * np.exp(0.03) / strike) / 1e-6 + 5e-7
    delta, gamma = np.exp(-0.02) * stats.norm.cdf(d), np.exp(-0.02) * stats.norm.pdf(d) / 1e-4
    assert_agrees(found.delta, delta, 1e-9, largest_error=1e-5)
    assert_agrees(found.gamma, gamma, 1e-12, largest_error=1e-6 + 0.05 * gamma)
    assert_agrees(found.rate, np.exp(-0.05) * strike * stats.norm.cdf(d - 1e-6), 1e-5, largest_error=1e-3)


def test_exactly_on_a_kink_says_which_side():
    with pytest.warns(th.AccuracyWarning, match="just above"):
        found = th.greeks(PS5, th.Lookback(strike=100, times=[0, 0.5]), **SPOT_GREEKS)
    assert_agrees(found.delta, 1 + european(100, 100) / 100, largest_error=1e-3)
    with pytest.warns(th.AccuracyWarning, match="just below"):
        found = th.greeks(PS5, th.Barrier(strike=90, times=[0, 0.5], barrier=100), **SPOT_GREEKS)
    assert (found.price.value, found.delta.value, found.gamma.value) == (0, 0, 0)
    with pytest.warns(th.AccuracyWarning, match="a rise in its parameter"):
        found = th.greeks(FLAT, th.VarianceOption(strike=0.04, maturity=1), which="v0")
    assert_agrees(found.v0, -np.expm1(-0.04) / 0.04, largest_error=1e-3)


@ignore_thin_payoffs
@pytest.mark.parametrize("epsilon", [0, 1e-3])
@pytest.mark.parametrize("gap", [-3e-4, -3e-5, 3e-5, 3e-4])
def test_options_on_a_nearly_certain_variance(epsilon, gap):
    model = changed(FLAT, epsilon=epsilon)
    option = th.VixOption(strike=20 * (1 + gap), maturity=0.01)
    low, high = (th.analytic_price(changed(model, v0=0.04 + h), option) for h in (-1e-8, 1e-8))
    found = th.greeks(model, option, seed=1, which="v0").v0
    assert_agrees(found, (high - low) / 2e-8, 1e-3, largest_error=5)
    if not epsilon:
        call = th.greeks(model, th.VarianceOption(strike=0.04 * (1 + gap), maturity=1), which="v0").v0
        assert_agrees(call, (gap < 0) * -np.expm1(-0.04) / 0.04, 1e-12, largest_error=1e-5)


def test_a_payoff_s_hidden_kink_is_noticed():
    lookback = th.Payoff(times=[0, 0.5], function=lambda paths: np.maximum(paths.spot.max(axis=1) - 100.5, 0))
    with pytest.warns(th.AccuracyWarning, match="bends or jumps within"):
        found = th.greeks(PS5, lookback, **SPOT_GREEKS)
    assert_agrees(found.delta, 0.58266)
    assert_agrees(found.gamma, 0.01773)
    assert th.Book([Position("one", lookback)]).total([found]).gamma.degrees_of_freedom == 31
    smooth = th.greeks(
        PS5, th.Payoff(times=[0, 0.5], function=lambda p: np.maximum(p.spot[:, 1] - 100, 0)), **SPOT_GREEKS
    )
    assert_slopes(smooth, lambda spot: european(spot, 100), 0.01, largest=(1e-3, 1e-4))


@pytest.mark.parametrize("beyond", [-0.015, 0.015])
def test_a_timer_s_gamma_beside_the_price_at_which_its_first_return_ends_it(beyond):
    """Gamma is the density of the price at expiry, which has a step there."""
    model, edge, deviation = changed(FLAT, v0=0.04, theta=0.04, rate=0.0, dividend=0.0), 0.1, 0.1
    step, level, first = stats.norm(-(deviation**2) / 2, deviation), edge + beyond, np.linspace(-edge, edge, 2001)
    density = (beyond > 0) * step.pdf(level) + integrate.simpson(step.pdf(first) * step.pdf(level - first), x=first)
    timer = th.Timer(strike=100 * np.exp(level), budget=edge**2, times=[0.25, 0.5], kind="put")
    gamma = np.exp(level) * density / 100
    assert_agrees(th.greeks(model, timer, 2**20, **SPOT_GREEKS).gamma, gamma, largest_error=0.03 * gamma)
