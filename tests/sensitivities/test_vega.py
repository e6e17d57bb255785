"""Vega, by the implied volatility at the forward."""

import numpy as np
import pytest
from support.cases import (
    EARNINGS,
    FITTED,
    FITTED_MODELS,
    FLAT,
    MONTHS,
    SPX_2026,
    STEEP,
    assert_agrees,
    book_of_everything,
    changed,
    each,
    ignore_thin_payoffs,
)

import gpu_threehalves as th
from gpu_threehalves._model import forward


@each("european", FITTED)
@pytest.mark.parametrize("formula", [False, True])
def test_reference_values(case, formula):
    put = th.European(strike=case["strikes"], maturity=case["maturity"], kind="put")
    found = th.greeks(FITTED_MODELS[case["model"]], put, which="vega", seed=1, formula=formula)
    assert_agrees(found.vega, case["vega"], 2e-5, largest_error=1e-3 if formula else 0.03)


@pytest.mark.parametrize(("model", "years"), [(STEEP, 0.5), (changed(EARNINGS, jumps=STEEP.jumps), 0.2)])
@pytest.mark.parametrize("formula", [False, True])
def test_at_the_forward_it_is_black_s_even_where_a_piece_of_theta_ends(model, years, formula):
    call = th.European(strike=float(forward(model, years)), maturity=years)
    volatility = th.implied_volatility(model, call, th.analytic_price(model, call))
    asset = th.analytic_price(model, changed(call, strike=0))
    right = asset * np.sqrt(years / (2 * np.pi)) * np.exp(-(volatility**2) * years / 8)
    assert_agrees(th.greeks(model, call, which="vega", seed=1, formula=formula).vega, right, 1e-5 * right, 0.02)


@ignore_thin_payoffs
def test_without_random_variance_every_contract_has_its_black_scholes_vega():
    book = [
        *book_of_everything(),
        th.American(strike=100, maturity=1, kind="put"),
        th.Autocallable(times=MONTHS[2::3], initial=100, trigger=100, coupon=0.02, protection=80),
        th.Timer(strike=100, times=MONTHS, budget=0.03),
        th.ForwardStart(strike=1, start=0.5, maturity=1),
    ]
    model = changed(FLAT, rate=0.03)
    for own in th.greeks(model, book, 2**14, which=["vega", "v0", "theta"], seed=1):
        error = 0.4 * (own.v0.stderr + own.theta.stderr)
        assert_agrees(own.vega, 0.4 * (own.v0.value + own.theta.value), error)  # both are the volatility squared


@pytest.mark.parametrize("precision", ["double", "single"])
def test_buckets_sum_to_the_whole(engine, precision):
    asian, options = th.Asian(strike=[95, 105], times=MONTHS), {"seed": 1, "engine": engine(precision=precision)}
    whole = th.greeks(STEEP, asian, 2**16, which="vega", **options)
    parts = th.greeks(STEEP, asian, 2**16, which="delta", buckets=[0.25, 0.5, 1, 2], **options)
    assert_agrees(parts.vega, whole.vega.value, whole.vega.stderr, largest_error=0.6)
    assert parts.vega_buckets.value.shape == (4, 2) and not parts.vega_buckets.value[3].any()
    assert list(parts.to_pandas())[-8::2] == ["vega_3M", "vega_6M", "vega_1Y", "vega_2Y"]


@pytest.mark.parametrize("model", [STEEP, SPX_2026], ids=["steep", "fitted"])
def test_by_formula_the_buckets_sum_to_one_parallel_bump(model):
    for contract in th.VarianceSwap(times=MONTHS), th.VixFuture(maturity=0.45):
        whole = th.greeks(model, contract, which="vega", formula=True).vega.value
        parts = th.greeks(model, contract, which="delta", buckets=[0.25, 0.5, 1], formula=True).vega_buckets.value
        assert np.count_nonzero(parts) == 3 and parts.sum() == pytest.approx(whole, rel=1e-4)


def test_a_european_lies_between_its_two_buckets_and_a_forward_start_is_short_the_near_one():
    book = [th.European(strike=100, maturity=0.5), th.ForwardStart(strike=1, start=0.25, maturity=1)]
    call, later = th.greeks(SPX_2026, book, which="vega", buckets=[0.25, 1], seed=1, formula=True)
    np.testing.assert_allclose(call.vega_buckets.value / call.vega.value, [2 / 3, 1 / 3], rtol=1e-5)
    assert later.vega_buckets.value[0] < -5 and later.vega_buckets.value[1] > 20


def test_a_still_weekend_does_not_make_time_run_backwards():
    model = changed(STEEP, clock=th.Curve(np.array([5, 7, 30]) / 365, [1.4, 1e-3, 1]))
    dates = np.arange(1, 15) / 365
    found = th.greeks(model, th.Barrier(strike=100, times=dates, barrier=1e3, style="up-and-out"), which="vega", seed=1)
    exact = th.greeks(model, th.European(strike=100, maturity=dates[-1]), which="vega", formula=True)
    assert_agrees(found.vega, exact.vega.value, largest_error=0.3)


def test_intervals_cover_on_a_barrier():
    barrier = th.Barrier(strike=100, times=MONTHS[:6], barrier=90)
    truth = th.greeks(STEEP, barrier, 2**20, which="vega", seed=1000).vega.value
    found = [th.greeks(STEEP, barrier, 2**12, which="vega", seed=seed).vega for seed in range(100)]
    assert np.mean([abs(own.value - truth) < 2.04 * own.stderr for own in found]) >= 0.89


@pytest.mark.parametrize("buckets", [[1, 0.25], [], [-1], "3M"])
def test_bad_buckets_are_refused(buckets):
    with pytest.raises(ValueError, match=r"^buckets "):
        th.greeks(FLAT, th.European(strike=100, maturity=1), buckets=buckets)
