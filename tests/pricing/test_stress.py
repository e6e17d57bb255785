"""Stress tests, and valuing by formula."""

import json

import numpy as np
import pytest
from support.cases import (
    FITTED,
    FITTED_MODELS,
    FLAT,
    MONTHS,
    PS5,
    ROOT,
    SPX_2023,
    SPX_2026,
    STEEP,
    assert_agrees,
    changed,
    each,
    ignore_thin_payoffs,
)

import gpu_threehalves as th

CALL = th.European(strike=100, maturity=1)


@each("european", FITTED)
@pytest.mark.parametrize("formula", [False, True])
def test_reference_values(case, formula):
    put, shifts = th.European(strike=case["strikes"], maturity=case["maturity"], kind="put"), dict(case["stress"])
    right = np.subtract(shifts.pop("put"), case["put"])
    found = th.stress(FITTED_MODELS[case["model"]], put, **shifts, seed=1, formula=formula)
    assert found.change.value.shape == (1, 1, 3)
    assert_agrees(found.change, right, 1e-9, largest_error=1e-8 if formula else 5e-3)


@ignore_thin_payoffs
@pytest.mark.parametrize(
    "contract",
    [
        th.Asian(strike=100, times=MONTHS[:4], past=[90, 95]),
        th.Barrier(strike=100, times=np.arange(31) / 60, barrier=85, rebate=1),  # a fall of 20% hits it today
        th.Autocallable(times=MONTHS[2::3], initial=100, trigger=100, coupon=0.02, protection=75),
        th.American(strike=100, maturity=1, kind="put"),  # and exercises this
        th.VolatilitySwap(times=MONTHS, strike=0.2),
        th.VixOption(strike=22, maturity=0.25),
    ],
    ids=lambda contract: type(contract).__name__,
)
def test_in_black_s_model_each_scenario_is_another_model(contract, engine):
    model, spots, shifts = changed(FLAT, rate=0.06), [-0.2, 0, 0.1], [0, 0.1]
    found = th.stress(model, contract, 2**12, spot=spots, volatility=shifts, seed=1, engine=engine())
    assert (found.change.value[1, 0], found.change.stderr[1, 0]) == (0, 0)
    for i, j in np.ndindex(3, 2):
        variance = (0.2 + shifts[j]) ** 2
        other = th.price(
            changed(model, spot=100 * (1 + spots[i]), v0=variance, theta=variance), contract, 2**14, seed=2
        )
        error = np.hypot.reduce([other.stderr, found.price.stderr, found.change.stderr[i, j], 1e-8])
        assert abs(found.price.value + found.change.value[i, j] - other.value) <= 4.5 * error < 0.2


def test_intervals_of_a_change_and_of_a_hedged_total_cover():
    book = th.Book(th.read_book(ROOT / "examples/book.csv")[3:6:2])
    options = {"spot": [-0.1], "volatility": [0, 0.05]}
    truth = book.total(th.stress(STEEP, book, 2**20, **options, seed=1000)).change.value
    found = [book.total(th.stress(STEEP, book, 2**11, **options, seed=seed)).change for seed in range(100)]
    covered = np.mean([abs(own.value - truth) < 2.04 * own.stderr for own in found], axis=0)
    assert covered.min() >= 0.89
    assert np.all(np.median([own.stderr for own in found], axis=0) < 1.6 * np.std([own.value for own in found], axis=0))


def test_common_random_numbers_make_a_small_change_sharp():
    found = th.stress(SPX_2023, th.Asian(strike=100, times=MONTHS), spot=[0.001], volatility=[0, 0.001], seed=1)
    assert found.change.stderr.max() < found.price.stderr / 2


def test_tables_and_progress():
    book, seen = th.Book(th.read_book(ROOT / "examples/book.csv")[2:4]), []
    found = th.stress(SPX_2023, book, 2**10, seed=1, formula=True, progress=lambda *pair: seen.append(pair))
    assert seen[-1] == (4 * 2**10,) * 2 and seen == sorted(seen)
    assert [own.change.method for own in found] == ["formula", "interpolated"]
    frame, whole = book.to_pandas(found), book.total(found)
    assert len(frame) == 2 * 7 * 4 == 2 * len(whole.to_pandas())
    sums = (frame.change * frame.quantity).groupby([frame.spot_shift, frame.volatility_shift]).sum()
    np.testing.assert_allclose(sums, whole.change.value.ravel(), atol=1e-9)
    assert json.loads(json.dumps(whole.to_dict()))["spot"][0] == -0.2
    assert "+10 points" in str(whole) and whole._repr_html_().count("<tr>") == 8


@pytest.mark.parametrize(
    ("shifts", "message"),
    [
        ({"spot": [-1]}, "^spot has a shift of -1, which takes it to 0"),
        ({"volatility": [-0.2]}, "^volatility has a shift of -0.2, which takes the model's 0.19.* to 0"),
        ({"spot": []}, "^spot must"),
        ({"volatility": [np.nan]}, "^volatility must"),
    ],
)
def test_refusals(shifts, message):
    with pytest.raises(ValueError, match=message):
        th.stress(STEEP, th.European(strike=100, maturity=0.5), **shifts)


def test_a_volatility_that_no_clock_can_move_is_not_passed_over():
    dead = changed(PS5, theta=th.Curve([0.1, 1], [0.2, -3]))
    with pytest.raises(ValueError, match=r"^volatility cannot be shifted"):
        th.stress(dead, CALL, formula=True)
    with pytest.warns(th.AccuracyWarning, match="vega of this European means little"):
        th.greeks(dead, CALL, which="vega", formula=True)


def test_a_moment_before_expiry():
    found = th.stress(PS5, changed(CALL, maturity=1e-9), spot=0, volatility=0.01, formula=True)
    assert float(found.change) == pytest.approx((1e-9 / (2 * np.pi)) ** 0.5, rel=1e-5)


def test_a_payoff_s_function_need_not_be_hashable():
    constant = type("Constant", (), {"__hash__": None, "__call__": lambda _, paths: 0 * paths.spot[:, 0] + 2})()
    assert th.price(FLAT, [th.Payoff(times=[1], function=constant)] * 2, 64, seed=1)[1].value == pytest.approx(2)


def test_warnings():
    with pytest.warns(th.AccuracyWarning, match="shift of 10, which is 1000%: give 0.1"):
        th.stress(FLAT, CALL, spot=[10], formula=True)
    weekend = changed(STEEP, clock=th.Curve(np.array([5, 7, 30]) / 365, [1.4, 1e-3, 1]))
    with pytest.warns(th.AccuracyWarning, match="held still"):
        found = th.stress(weekend, th.Asian(strike=100, times=np.arange(1, 11) / 365), spot=0, volatility=-0.05, seed=1)
    assert -0.3 < float(found.change) < -0.1


def test_formulas_serve_the_contracts_that_have_them():
    book = [CALL, th.Asian(strike=100, times=MONTHS), th.VixFuture(maturity=0.25), th.VarianceSwap(maturity=1)]
    book += [changed(CALL, strike=[[110], [90]]), changed(CALL, kind="put"), CALL]
    found = th.price(STEEP, book, 2**10, seed=1, formula=True)
    assert [own.n_paths for own in found] == [0, 2**10, 0, 0, 0, 0, 0] and "by formula" in str(found[0])
    for contract, own in zip(book, found, strict=True):
        if own.method == "formula":
            assert np.shape(own.value) == contract._shape
            assert_agrees(own, th.analytic_price(STEEP, contract), largest_error=1e-8)


def test_a_formula_s_rounding_is_no_gamma_on_the_day_of_expiry():
    found = th.greeks(changed(STEEP, spot=5000), th.European(strike=4950.1, maturity=0), formula=True)
    assert_agrees(found.gamma, 0, largest_error=1e-6)
    assert (found.delta.value, found.vega.value) == (pytest.approx(1), 0)


def test_rows_that_differ_only_in_strike_share_one_evaluation(monkeypatch):
    from gpu_threehalves._estimators.vanilla import EuropeanEstimator

    sizes, sample = set(), EuropeanEstimator.sample
    monkeypatch.setattr(
        EuropeanEstimator, "sample", lambda own, paths: sizes.add(own.strikes.size) or sample(own, paths)
    )
    strikes = [110, 90, 100, 90]
    rows = th.greeks(STEEP, [changed(CALL, strike=k) for k in strikes], 2**10, which="delta", seed=1)
    assert sizes == {3}
    strip = th.greeks(STEEP, changed(CALL, strike=strikes), 2**10, which="delta", seed=1)
    assert [own.delta.value for own in rows] == pytest.approx(strip.delta.value.tolist(), rel=1e-9)


@pytest.mark.parametrize("model", [SPX_2026, STEEP], ids=["nu=0.1", "steep"])
def test_spots_that_share_an_exercise_rule_lose_nothing_by_it(model):
    put, shifts = th.American(strike=105, maturity=0.5, kind="put"), [-0.2, -0.1, 0.0, 0.1, 0.2]
    found = th.stress(model, put, 2**14, spot=shifts, volatility=0, seed=1)
    alone = [th.price(changed(model, spot=100 * (1 + shift)), put, 2**14, seed=1) for shift in shifts]
    misses = found.price.value + found.change.value[:, 0] - [estimate.value for estimate in alone]
    assert np.all(np.abs(misses) < [estimate.stderr for estimate in alone])
    assert max(estimate.stderr for estimate in alone) < 0.02


def test_those_spots_share_their_paths_too_and_each_decides_for_itself_whether_to_exercise_today():
    model, put, totals = changed(FLAT, rate=0.06), th.American(strike=105, maturity=1, kind="put"), set()
    found = th.stress(
        model, put, 2**12, spot=[-0.25, -0.1, 0.1], volatility=0, seed=1, progress=lambda _, n: totals.add(n)
    )
    assert totals == {2**12}
    values = found.price.value + found.change.value[:, 0]
    assert values[0] == pytest.approx(30, abs=1e-3)
    assert values[1] > 15.1


@pytest.mark.parametrize("precision", ["double", "single"])
def test_an_american_s_spots_lie_far_apart_on_its_last_day(precision):
    put, shifts, engine = (
        th.American(strike=100.5, maturity=1 / 365, kind="put"),
        [-0.2, -0.01, 0.01, 0.1],
        th.Engine(precision=precision),
    )
    found = th.stress(SPX_2026, put, 2**12, spot=shifts, volatility=[0, 0.05], seed=1, engine=engine)
    european = th.stress(
        SPX_2026,
        th.European(strike=100.5, maturity=1 / 365, kind="put"),
        spot=shifts,
        volatility=[0, 0.05],
        formula=True,
    )
    values, at_least = (each.price.value + each.change.value for each in (found, european))
    assert np.all(np.abs(values[0] - 20.5) < found.change.stderr[0])
    assert np.all((at_least - 1e-3 < values) & (values < at_least + 100.5 * SPX_2026.rate / 365 + 1e-3))
