"""Arithmetic on estimates, and the errors of its results."""

import operator
import pickle

import numpy as np
import pandas as pd
import pytest
from support.cases import PS2, SPX_2026, assert_agrees, changed

import gpu_threehalves as th

STRIKES, DATES = [90.0, 100.0, 110.0], [0.2, 0.4, 0.6]
SINGLE = th.Engine(precision="single")


@pytest.fixture(scope="module")
def ladder():
    return th.price(PS2, th.Asian(strike=STRIKES, times=DATES), 2**12, seed=1, engine=changed(SINGLE, backend="cpu"))


def assert_same(found, expected):
    assert np.shape(found.value) == np.shape(expected.value) == np.shape(found.stderr) == np.shape(found.bias_bound)
    for name in ("value", "stderr", "sampling_error", "bias_bound"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), rtol=1e-9)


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


def test_an_estimate_indexes_like_its_values(ladder):
    for index in (1, -1, slice(1, None), [2, 0], ladder.value > 5, (None, ...)):
        assert np.array_equal(ladder[index].value, ladder.value[index])
        assert np.array_equal(ladder[index].stderr, ladder.stderr[index])
    assert isinstance(ladder[1].value, float) and len(ladder) == len(list(ladder)) == 3 and ladder[1]
    assert np.array(list(ladder), dtype=float).tolist() == ladder.value.tolist()
    with pytest.raises(IndexError):
        ladder[3]
    with pytest.raises(TypeError, match="one value"):
        sum(ladder[0])


def test_a_butterfly_is_the_same_however_it_is_written(ladder):
    weights, butterfly = np.array([1, -2, 1]), ladder[0] - 2 * ladder[1] + ladder[2]
    for other in (
        ladder @ weights,
        weights @ ladder,
        [1, -2, 1] @ ladder,
        sum(ladder * weights),
        sum(weights * ladder),
    ):
        assert_same(other, butterfly)
    assert 0 < butterfly.stderr < ladder.stderr @ abs(weights) and butterfly.value > 1
    calls = th.European(strike=STRIKES, maturity=0.5)
    assert_agrees(th.price(SPX_2026, calls, seed=1) @ weights, th.analytic_price(SPX_2026, calls) @ weights, 0, 1e-4)


def test_matrices_and_further_axes(ladder):
    spreads, grid = np.array([[1, -1, 0], [0, 1, -1]]), ladder * np.array([[1.0], [-3.0]])
    assert_same(spreads @ ladder, ladder[:-1] - ladder[1:])
    assert_same(ladder @ spreads.T, ladder[:-1] - ladder[1:])
    assert_same(grid @ spreads.T, (ladder[:-1] - ladder[1:]) * [[1], [-3]])
    assert_same([1, 1] @ grid, -2 * ladder)
    assert_same(np.array([[1, 0], [1, 1], [0, 0]]) @ grid, ladder * [[1], [-2], [0]])


@pytest.mark.parametrize("kind", [list, np.array, pd.Series])
@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul])
def test_an_array_on_either_side(ladder, kind, operation):
    numbers = np.array([2.0, -1.0, 0.5])
    errors = ladder.stderr * (abs(numbers) if operation is operator.mul else 1)
    for estimate, values in [
        (operation(ladder, kind(numbers)), operation(ladder.value, numbers)),
        (operation(kind(numbers), ladder), operation(numbers, ladder.value)),
    ]:
        assert (estimate.value, estimate.stderr) == (pytest.approx(values), pytest.approx(errors))
    assert_same(ladder[0] / kind(numbers), ladder[[0, 0, 0]] * (1 / numbers))


@pytest.mark.parametrize(
    ("misuse", "error", "message"),
    [
        (lambda ladder: ladder * [1, 2], ValueError, "must broadcast"),
        (lambda ladder: ladder @ [1, 2], ValueError, "do not match"),
        (lambda ladder: ladder[0] @ [1], ValueError, "do not match"),
        (lambda ladder: ladder @ 2, ValueError, "To scale it, use"),
        (lambda ladder: ladder - [1, np.nan, 2], ValueError, "finite"),
        (lambda ladder: ladder / [1, 0, 2], ZeroDivisionError, "divisor"),
        (lambda ladder: ladder @ ladder, TypeError, "unsupported"),
        (lambda ladder: ladder + "1", TypeError, "unsupported"),
        (lambda ladder: np.ones(3) / ladder, TypeError, "unsupported"),
    ],
)
def test_what_has_no_meaning_is_refused(ladder, misuse, error, message):
    with pytest.raises(error, match=message):
        misuse(ladder)


@pytest.mark.parametrize("options", [{"engine": SINGLE}, {"formula": True}], ids=["single", "formula"])
def test_bounds_cancel_only_where_they_are_the_same(options):
    def price(strike, kind="call", seed=1):
        return th.greeks(PS2, th.European(strike=strike, maturity=1, kind=kind), which="delta", seed=seed, **options)

    call = price(100)
    assert call.price.bias_bound > 0 and (call.price - price(100).price).stderr == (call.delta - call.delta).stderr == 0
    assert (call.price - price(STRIKES, seed=2).price[1]).bias_bound < call.price.bias_bound / 5
    for other in (price(101).price, price(100, "put").price, call.delta):
        assert (call.price - other).bias_bound == pytest.approx(call.price.bias_bound + other.bias_bound)


@pytest.mark.filterwarnings("ignore:few or no paths")
def test_what_two_payoffs_missed_does_not_cancel():
    def claim(level):
        return th.Payoff(times=[0.01], function=lambda paths: paths.spot[:, -1] > level, bounded=True)

    first, second = (th.price(PS2, claim(level), 2**10, seed=1) for level in (20, 30))
    assert first.value == second.value and (first - second).stderr > first.stderr > 0
    in_turn = [th.price(PS2, claim(level), 2**10, seed=1) for level in range(20, 30)]  # these reuse addresses
    assert all((in_turn[k] - earlier).stderr > 0 for k in range(10) for earlier in in_turn[:k])


@pytest.mark.parametrize("replicates", [16, 31])
def test_one_seed_with_other_replicates_is_not_independent(replicates):
    """The runs share their first replicates, and the jumps of their first paths."""
    put = th.Asian(strike=100, times=DATES, kind="put")

    def price(seed, replicates):
        return th.price(SPX_2026, put, replicates * 128, seed=seed, replicates=replicates, control=False)

    sums = [price(seed, 32) + price(seed, replicates) for seed in range(150)]
    assert 0.87 < np.mean([total.stderr for total in sums]) / np.std([total.value for total in sums]) < 1.3


def test_an_estimate_made_by_hand_counts_its_error_as_a_bound(ladder):
    made = th.Estimate(**ladder[1].to_dict())
    assert (made.sampling_error, made.bias_bound) == (made.stderr, 0) and (made - made).stderr == 0
    assert (made + changed(made, value=1.0)).stderr == pytest.approx(2 * made.stderr)
