"""Several outputs of one payoff, and arithmetic on estimates."""

import pickle

import numpy as np
import pytest
from support.cases import PS2, SPX_2026, assert_agrees, changed

import gpu_threehalves as th

STRIKES, DATES = [90.0, 100.0, 110.0], [0.2, 0.4, 0.6]


def puts(paths):
    return np.maximum(np.asarray(STRIKES, like=paths.spot) - paths.spot[:, :, None], 0)


@pytest.mark.parametrize("precision", ["double", "single"])
def test_three_strikes_on_three_dates(engine, precision):
    options = {"seed": 1, "engine": engine(precision=precision)}
    strips = [th.European(strike=STRIKES, maturity=years, kind="put") for years in DATES]
    exact = th.analytic_price(SPX_2026, strips)
    last = th.Payoff(times=DATES, function=lambda paths: puts(paths)[:, -1], outputs=3, bounded=True)
    every = th.Payoff(times=DATES, function=puts, outputs=3, bounded=True)
    at_the_end, by_date = th.price(SPX_2026, [last, every], 2**14, **options)
    assert_agrees(at_the_end, exact[-1], largest_error=0.02)
    assert_agrees(by_date, sum(exact), largest_error=0.06)
    delta = th.greeks(SPX_2026, strips[-1], which="delta", formula=True).delta.value
    assert_agrees(th.greeks(SPX_2026, last, 2**14, which="delta", **options).delta, delta, largest_error=0.01)


def test_the_shape_must_fit_the_outputs():
    with pytest.raises(ValueError, match=r"of shape \(\d+, 2\), .* not \(\d+, 3, 3\).*set outputs"):
        th.price(PS2, th.Payoff(times=DATES, function=puts, outputs=2, bounded=True), 256)
    with pytest.raises(ValueError, match="outputs must"):
        th.Payoff(times=DATES, function=puts, outputs=0)


def test_arithmetic_and_formats():
    first, strip = (th.price(PS2, th.Asian(strike=strike, times=DATES), 2**12, seed=1) for strike in (100, STRIKES))
    scaled = 3 - np.float64(4) * first / 2 + 1
    assert (scaled.value, scaled.stderr) == pytest.approx((4 - 2 * first.value, 2 * first.stderr))
    assert sum([first, first]).stderr == pytest.approx(2 * first.stderr)
    assert (strip - first).value == pytest.approx(strip.value - first.value) and (strip - first).stderr[1] < 1e-9
    assert f"{first:.4f}" == f"{first.value:.4f} +- {first.stderr:.4f}" and f"{first}" == str(first)
    assert f"{strip:.1f}".count("+-") == 3
    with pytest.raises(TypeError):
        first * first


def test_a_sum_remembers_which_seeds_it_came_from():
    first, second = (th.price(PS2, th.Asian(strike=100, times=DATES), 2**12, seed=seed) for seed in (1, 2))
    both = pickle.loads(pickle.dumps(first + second))
    assert both.stderr == pytest.approx(np.hypot(first.stderr, second.stderr))
    assert (both + second).stderr == pytest.approx(np.hypot(first.stderr, 2 * second.stderr))
    assert (both - first).stderr == pytest.approx(second.stderr)


@pytest.mark.parametrize("sampler", ["sobol", "pseudo"])
@pytest.mark.parametrize("other_seed", [0, 1000], ids=["shared", "apart"])
def test_the_error_bar_of_a_difference_covers(sampler, other_seed):
    put = th.European(strike=100, maturity=0.5, kind="put")
    truth = np.subtract(*th.analytic_price(SPX_2026, [put, changed(put, strike=99)]))

    def price(contract, seed):
        return th.price(SPX_2026, contract, 2**11, seed=seed, sampler=sampler, control=False)

    spreads = [price(put, seed) - price(changed(put, strike=99), seed + other_seed) for seed in range(100)]
    assert sum(low < truth < high for low, high in (spread.confidence_interval() for spread in spreads)) >= 87
    assert 0.7 < np.mean([spread.stderr for spread in spreads]) / np.std([spread.value for spread in spreads]) < 1.4
