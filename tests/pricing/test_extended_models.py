"""Prices and Greeks with negative kappa, curves and jumps."""

import numpy as np
import pytest
from scipy import integrate, stats
from support.cases import (
    CURVES,
    EVERYTHING,
    EXTENDED,
    EXTENDED_MODELS,
    JUMPS,
    LOWEST,
    MONTHS,
    PLAIN,
    assert_agrees,
    assert_mean,
    black,
    book_of_everything,
    changed,
    each,
    ignore_thin_payoffs,
    with_jumps,
)

import gpu_threehalves as th
from gpu_threehalves._model import bumped


@ignore_thin_payoffs
@each("european", EXTENDED)
def test_reference_prices(case):
    model, terms = EXTENDED_MODELS[case["model"]], {"strike": case["strikes"], "maturity": case["maturity"]}
    for kind in ("call", "put"):
        contract = th.European(**terms, kind=kind)
        np.testing.assert_allclose(th.analytic_price(model, contract), case[kind], atol=2e-10 * model.spot, rtol=0)
        assert_agrees(th.price(model, contract, 2**15, seed=1), case[kind], 1e-10, largest_error=3e-3)
    on_dates = th.price(model, [contract, th.Asian(strike=100, times=MONTHS * case["maturity"])], 2**15, seed=1)[0]
    assert_agrees(on_dates, case["put"], 1e-10, largest_error=0.1)
    paths = th.simulate(model, [case["maturity"]], 2**17, seed=1)
    assert_mean(paths.integrated_variance, case["mean_integrated_variance"])


@each("vix", EXTENDED)
def test_reference_vix(case):
    model = EXTENDED_MODELS[case["model"]]
    book = [th.VixFuture(maturity=case["maturity"]), th.VixOption(maturity=case["maturity"], strike=case["strike"])]
    for contract, estimate, name in zip(book, th.price(model, book, seed=1), ("future", "call"), strict=True):
        assert th.analytic_price(model, contract) == pytest.approx(case[name], abs=1e-7)
        assert_agrees(estimate, case[name], 1e-7, largest_error=1e-3)


@each("on_dates", EXTENDED)
def test_reference_barriers(case):
    times, put = np.arange(1, case["dates"] + 1) / case["dates"] * case["maturity"], case["down_and_out_put"]
    contract = th.Barrier(strike=case["strike"], times=times, barrier=put["barrier"], kind="put")
    assert_agrees(th.price(EXTENDED_MODELS[case["model"]], contract, 2**17, seed=1), put["value"], 1e-3, 0.01)


@ignore_thin_payoffs
@pytest.mark.parametrize("intensity", [0.1, 30])
def test_twins_give_the_same_prices_with_jumps(cuda, intensity):
    model, book = with_jumps(intensity, -0.02, 0.03, CURVES), book_of_everything()
    gpu, cpu = (th.price(model, book, 1024, seed=3, engine=e(tolerance=1e-6)) for e in (cuda, th.Engine))
    for ours, theirs in zip(gpu, cpu, strict=True):
        np.testing.assert_allclose(ours.value, theirs.value, rtol=1e-7)


@pytest.mark.parametrize("kappa", [0, 22.84])
def test_without_volatility_of_variance_it_is_merton_s_model(kappa):
    model, strikes = with_jumps(0.6, -0.1, 0.15, changed(CURVES, epsilon=0, kappa=kappa)), np.array([80, 100, 125])

    def slope(t, y):
        return [kappa * y[0] * ((0.05 if t < 0.1 else -0.1 if t < 0.3 else 0.3) - y[0]), y[0]]

    variance = integrate.solve_ivp(slope, (0, 1), [0.04, 0], rtol=1e-12, atol=1e-14).y[1, -1]
    n, growth, rates = np.arange(30)[:, None], np.exp(-0.1 + 0.15**2 / 2), 0.25 * 0.05 + 0.75 * 0.02
    forwards = 100 * np.exp(rates - 0.6 * 0.03 - 0.6 * (growth - 1)) * growth**n
    merton = np.exp(-rates) * (stats.poisson.pmf(n, 0.6) * black(forwards, strikes, variance + n * 0.15**2)).sum(axis=0)
    call = th.European(strike=strikes, maturity=1)
    np.testing.assert_allclose(th.analytic_price(model, call), merton, atol=1e-7)
    np.testing.assert_allclose(th.price(model, call, 1024, seed=1).value, merton, atol=1e-7)
    assert_agrees(th.price(model, call, 2**18, seed=1, **PLAIN), merton, largest_error=0.1)


@pytest.mark.parametrize("intensity", [0.1, 20])
def test_realised_variance_counts_the_squares_of_jumps(intensity):
    model, random, n = with_jumps(intensity, -0.05, 0.06), np.random.default_rng(1), 2**19
    counts = random.poisson(intensity, n)
    squares = np.bincount(np.repeat(np.arange(n), counts), random.normal(-0.05, 0.06, counts.sum()) ** 2, n)
    realised = th.simulate(model, [1], n, seed=2).integrated_variance[:, 0] + squares
    strike = np.quantile(realised, 0.7)
    for contract, payoff in [
        (th.VarianceSwap(maturity=1), realised),
        (th.VolatilitySwap(maturity=1), realised**0.5),
        (th.VarianceOption(strike=strike, maturity=1), np.maximum(realised - strike, 0)),
    ]:
        assert_agrees(th.price(model, contract, seed=1), np.exp(-0.04) * payoff.mean(), payoff.std() / n**0.5)
    assert_mean(np.exp(-0.04) * realised, th.analytic_price(model, th.VarianceSwap(maturity=1)))


@pytest.mark.parametrize("model", [EVERYTHING, with_jumps(0.05, -0.3, 0.2), with_jumps(30, -0.02, 0)])
def test_every_contract_against_plain_sampling(model):
    for contract in book_of_everything():
        plain = th.price(model, contract, 2**17, seed=2, **PLAIN)
        assert_agrees(th.price(model, contract, 2**13, seed=1), plain.value, plain.stderr)


@pytest.mark.parametrize("sampler", ["sobol", "pseudo"])
@pytest.mark.parametrize(
    ("model", "contract"),
    [
        (with_jumps(1e-3, -1.5, 0.3), th.European(strike=70, maturity=0.5, kind="put")),
        (with_jumps(1e-3, -1.5, 0.3), th.Asian(strike=90, times=[0.25, 0.5], kind="put")),
        (with_jumps(1e-3, -1.5, 0.3), th.VarianceSwap(times=[0.25, 0.5])),
        (EVERYTHING, th.Barrier(strike=100, times=[1, 2], barrier=90)),
        (LOWEST, th.European(strike=100, maturity=1)),
    ],
    ids=lambda value: type(value).__name__,
)
def test_intervals_cover_the_truth(model, contract, sampler):
    one_date = isinstance(contract, th.European)
    truth = th.analytic_price(model, contract) if one_date else th.price(model, contract, 2**21, seed=1000).value
    intervals = [
        th.price(model, contract, 2**11, seed=seed, sampler=sampler).confidence_interval() for seed in range(200)
    ]
    assert 0.90 <= np.mean([low <= truth <= high for low, high in intervals]) <= 0.99


@pytest.mark.parametrize(
    ("model", "on_dates"),
    [(EVERYTHING, False), (EVERYTHING, True), (JUMPS, True), (with_jumps(0, -0.2, 0), True), (LOWEST, False)],
)
def test_greeks_against_differences_of_the_formula(model, on_dates):
    def formula(neighbour, elapsed=0.0):
        return th.analytic_price(neighbour, th.European(strike=95, maturity=0.9 - elapsed, kind="put"))

    # A knock-in whose barrier is hit today is the European, but sampled on its dates.
    contract = th.Barrier(strike=95, times=[0, 0.3, 0.9], kind="put", barrier=1e4, style="down-and-in")
    found = th.greeks(
        model, contract if on_dates else th.European(strike=95, maturity=0.9, kind="put"), seed=1, control=not on_dates
    )
    for name in found.to_dict().keys() - {"price", "gamma", "time_decay", "vega", "delta_min_variance"}:
        low, high = (formula(bumped(model, **{name.replace("delta", "spot"): h})) for h in (-1e-5, 1e-5))
        assert_agrees(
            found[name], (high - low) / 2e-5, 1e-6 * abs(high - low) / 2e-5 + 1e-7, 0.01 * abs(high - low) / 2e-5 + 0.3
        )
    sooner, later = (formula(model._after(h), h) for h in (1e-4, -1e-4))
    assert_agrees(found.time_decay, (sooner - later) / 2e-4, 1e-6, largest_error=0.1)
    assert (found.jump_mean is None) == (model.jumps is None)
