import numpy as np
import pytest
from scipy import stats
from support.cases import MONTHS, PAPER, PS2, PS5, WILD, assert_agrees, changed

import gpu_threehalves as th

PARAMETERS = {
    "delta": "spot",
    **{name: name for name in ("v0", "kappa", "theta", "epsilon", "rho", "rate", "dividend")},
}


def by_formula(model, contract):
    """Derivatives of a quartic through five analytic prices, which lie inwards from any boundary."""
    found = {}
    for name, parameter in PARAMETERS.items():
        value = getattr(model, parameter)
        h = 0.002 * (value if parameter not in ("rho", "rate", "dividend") and value else 1)
        offsets = np.arange(5) if value in (-1, 0) and parameter not in ("rate", "dividend") else np.arange(-2, 3)
        prices = [th.analytic_price(changed(model, **{parameter: value + k * h}), contract) for k in offsets]
        coefficients = np.polynomial.polynomial.polyfit(offsets, prices, 4)
        found[name] = coefficients[1] / h
        if name == "delta":
            found["gamma"] = 2 * coefficients[2] / h**2
    prices = [th.analytic_price(model, changed(contract, maturity=contract.maturity - k * 1e-3)) for k in range(-2, 3)]
    if isinstance(contract, th.VarianceSwap):  # it keeps its length, and realises nothing meanwhile
        prices = prices + (np.arange(-2, 3) * -1e-3 / contract.maturity) * (
            np.array(prices) + contract.strike * np.exp(-model.rate * contract.maturity)
        )
    return {**found, "time_decay": np.polynomial.polynomial.polyfit(np.arange(-2, 3), prices, 4)[1] / 1e-3}


@pytest.mark.parametrize("sampler", ["sobol", "pseudo"])
@pytest.mark.parametrize(
    ("model", "contract"),
    [
        (PAPER, th.European(strike=[0.8, np.exp(0.05), 1.3], maturity=1)),
        (PS2, th.European(strike=100, maturity=0.5, kind="put")),
        (changed(PS5, rho=-1), th.European(strike=100, maturity=0.5)),
        (changed(PAPER, epsilon=0), th.European(strike=1, maturity=1)),
        (WILD, th.European(strike=49, maturity=1)),
        (PS5, th.Digital(strike=105, maturity=0.5)),
        (PS5, th.VixOption(strike=38, maturity=0.5)),
        (PAPER, th.VarianceSwap(maturity=1, strike=1)),
    ],
    ids=lambda value: type(value).__name__,
)
def test_against_differences_of_analytic_prices(model, contract, sampler):
    found, exact = th.greeks(model, contract, seed=1, sampler=sampler), by_formula(model, contract)
    for name, value in exact.items():
        assert_agrees(found[name], value, 1e-7 * np.abs(value) + 1e-8)
        if sampler == "sobol":  # usable: over a 10% move of the parameter, the error is under 0.5% of the price
            move = 0.1 * (
                contract.maturity if name == "time_decay" else abs(getattr(model, PARAMETERS.get(name, "spot"))) or 1
            )
            assert np.all(found[name].stderr * move ** (1 + (name == "gamma")) <= 0.005 * found.price.value), name


def test_barrier_greeks_against_a_bivariate_normal():
    """With constant variance and two dates, a down-and-out call has a formula."""
    model = th.Model(spot=100, v0=0.04, kappa=1, theta=0.04, epsilon=0, rho=0)
    law = stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]])

    def formula(spot):
        d, spread = np.log(spot / np.array([95, 100])) / [0.1, 0.2], np.array([0.05, 0.1])
        return spot * law.cdf(d + spread) - 100 * law.cdf(d - spread)

    found = th.greeks(model, th.Barrier(strike=100, times=[0.25, 1], barrier=95), seed=1)
    below, at, above = map(formula, (99.9, 100, 100.1))
    assert_agrees(found.price, at, largest_error=1e-3)
    assert_agrees(found.delta, (above - below) / 0.2, largest_error=1e-3)
    assert_agrees(found.gamma, (above - 2 * at + below) / 0.01, largest_error=1e-4)


def test_barrier_greeks_are_usable_and_steady_as_the_bump_shrinks():
    contract = th.Barrier(strike=100, times=MONTHS / 2, barrier=90)
    small, large = (th.greeks(PS5, contract, n, seed=seed) for n, seed in ((2**16, 1), (2**19, 2)))
    assert_agrees(small.delta, large.delta.value, large.delta.stderr, largest_error=0.01 * large.delta.value)
    assert_agrees(small.gamma, large.gamma.value, large.gamma.stderr, largest_error=1.5e-3)


def test_a_floating_lookback_is_linear_in_the_spot():
    found = th.greeks(PS5, th.Lookback(times=MONTHS[:4]), 4096, seed=1)
    assert_agrees(found.delta, found.price.value / 100, found.price.stderr / 100)
    assert found.gamma.value == pytest.approx(0, abs=1e-12)
    released = ["price", "delta", "gamma", "v0", "kappa", "theta", "epsilon", "rho", "rate"]
    assert list(found.to_dict()) == [*released, "time_decay", "dividend", "vega", "delta_min_variance"]
    assert [line.split("  ")[0] for line in str(found).splitlines()][1:-1:4] == [
        "delta",
        "theta (model)",
        "time_decay (a year)",
    ]


def test_time_decay():
    assert_agrees(th.greeks(PS5, th.European(strike=100, maturity=0.5), seed=1).time_decay, -11.975, 2e-4, 5e-3)
    model, times = changed(PS5, rate=0.05), np.array([0, 0.2, 0.5])
    sooner, later = (
        th.price(model, th.Asian(strike=100, times=times + (times > 0) * years), 2**19, seed=2).value
        for years in (-0.002, 0.002)
    )
    found = th.greeks(model, th.Asian(strike=100, times=times), seed=1, which="time_decay").time_decay
    assert_agrees(found, (sooner - later) / 0.004, found.stderr / 2, largest_error=0.02)
    assert th.greeks(PS5, th.VixFuture(maturity=0)).time_decay.value == 0


def test_which_leaves_the_others_out():
    asian = th.Asian(strike=100, times=MONTHS[:3])
    few, every = (th.greeks(PS5, asian, 2048, seed=1, which=which) for which in (["gamma", "delta"], None))
    assert (few.v0, few["rate"], list(few.to_dict())) == (None, None, ["price", "delta", "gamma"])
    assert few.to_dict() == {name: every.to_dict()[name] for name in few.to_dict()}
    for which, message in [(["vanna"], "which cannot be 'vanna'"), ([], "at least one"), (3, "at least one")]:
        with pytest.raises(ValueError, match=message):
            th.greeks(PS5, asian, which=which)


def test_a_list_gives_each_contract_s_own_greeks():
    book = [
        th.Asian(strike=95, times=MONTHS[:3]),
        th.VixOption(strike=30, maturity=0.25),
        th.Asian(strike=[100, 105], times=MONTHS[:3], kind="put"),
        th.Barrier(strike=100, times=MONTHS[:3], barrier=90),
    ]
    for contract, together in zip(book, th.greeks(PS5, book, 2048, seed=1), strict=True):
        for name, alone in th.greeks(PS5, contract, 2048, seed=1).to_dict().items():
            np.testing.assert_allclose(together[name].value, alone["value"], rtol=1e-9, err_msg=name)
