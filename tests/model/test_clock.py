"""The business clock and the model's date."""

import datetime
import json

import numpy as np
import pytest
from support.cases import (
    EARNINGS,
    FITTED,
    FITTED_MODELS,
    MONTHS,
    SPX_2023,
    STEEP,
    assert_agrees,
    assert_mean,
    assert_same_paths,
    book_of_everything,
    changed,
    each,
    ignore_thin_payoffs,
)

import gpu_threehalves as th

DAY = datetime.date(2026, 3, 13)


@each("european", FITTED)
def test_formulas_give_the_reference_values(case):
    model, years = FITTED_MODELS[case["model"]], case["maturity"]
    puts = th.analytic_price(model, th.European(strike=case["strikes"], maturity=years, kind="put"))
    np.testing.assert_allclose(puts, case["put"], atol=2e-8)
    still = changed(model, jumps=None, rate=0)
    mean = years * th.analytic_price(still, th.VarianceSwap(maturity=years))
    assert mean == pytest.approx(case["mean_integrated_variance"], rel=1e-8)


@each("vix", FITTED)
def test_the_vix_looks_over_business_time(case):
    model = FITTED_MODELS[case["model"]]
    book = [th.VixFuture(maturity=case["maturity"]), th.VixOption(maturity=case["maturity"], strike=case["strike"])]
    np.testing.assert_allclose(th.analytic_price(model, book), [case["future"], case["call"]], rtol=1e-6)
    for estimate, truth in zip(th.price(model, book, seed=1), [case["future"], case["call"]], strict=True):
        assert_agrees(estimate, truth, 1e-5, largest_error=0.03)


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("name", ["spx_2026_clock", "earnings"])
def test_paths_across_the_knots_have_the_reference_law(name, precision, engine):
    cases = [case for case in FITTED["european"] if case["model"] == name]
    model, times = FITTED_MODELS[name], [case["maturity"] for case in cases]
    paths = th.simulate(model, times, 2**16, seed=1, engine=engine(precision=precision)).to_numpy()
    for date, case in enumerate(cases):
        bond = th.analytic_price(model, th.Digital(strike=0, maturity=case["maturity"]))
        assert_mean(bond * np.maximum(100 - paths.spot[:, date].astype(float), 0), case["put"][1])
        assert_mean(paths.integrated_variance[:, date].astype(float), case["mean_integrated_variance"])


@ignore_thin_payoffs
def test_scaling_the_clock_against_the_variance_changes_nothing():
    fast = changed(
        SPX_2023,
        clock=th.Curve([1], [4]),
        v0=SPX_2023.v0 / 4,
        theta=SPX_2023.theta / 4,
        jumps=changed(SPX_2023.jumps, intensity=SPX_2023.jumps.intensity / 4),
    )
    for own, other in zip(*(th.price(m, book_of_everything(), 2**11, seed=1) for m in (fast, SPX_2023)), strict=True):
        np.testing.assert_allclose(own.value, other.value, rtol=1e-6, atol=1e-8)


def test_the_integrated_variance_of_an_event_day():
    event, plain = 20 / 365, changed(EARNINGS, clock=None, theta=0.2)
    own = th.IntegratedVariance(EARNINGS, 0.08, 0.1, 1 / 365, start=event)
    assert own.ppf(0.3) == pytest.approx(th.IntegratedVariance(plain, 0.08, 0.1, 25 / 365).ppf(0.3), rel=1e-9)


def test_after_moves_the_clock_and_the_date():
    later = changed(EARNINGS, date=DAY).after(20 / 365)
    assert (later.date, later.clock.values[0]) == (datetime.date(2026, 4, 2), 25)
    assert later.clock.times[0] == pytest.approx(1 / 365)


@pytest.mark.parametrize("clock", [th.Curve([1, 2], [1, 0]), th.Curve([1], [-1]), 2.0])
def test_a_speed_that_is_not_positive_is_refused(clock):
    with pytest.raises(ValueError, match=r"^clock must"):
        changed(STEEP, clock=clock)


@pytest.mark.parametrize("name", ["model.toml", "model.json"])
def test_files_keep_both(name, tmp_path, cli):
    model = changed(STEEP, date=DAY)
    th.save_model(model, tmp_path / name)
    assert th.load_model(tmp_path / name) == model
    cli("simulate", "--model", tmp_path / name, "--dates", 12, "--paths", 64, "--seed", 1, "--out", tmp_path / "run")
    stored = th.load_paths(tmp_path / "run")
    assert (stored.model, json.loads((tmp_path / "run/paths.json").read_text())["format_version"]) == (model, 3)
    assert_same_paths(stored, th.simulate(model, MONTHS, 64, seed=1), rtol=1e-12)


def test_a_book_counts_from_the_model_s_day(tmp_path, cli):
    th.save_model(changed(STEEP, date=DAY), tmp_path / "model.toml")
    (tmp_path / "book.csv").write_text("id,type,kind,strike,maturity\na,european,put,100,2026-03-27\n")

    def priced(*flags):
        files = "--model", tmp_path / "model.toml", "--book", tmp_path / "book.csv"
        _, text, error = cli("price", *files, "--seed", 1, "--format", "json", *flags)
        return json.loads(text)["results"][0]["price"], error

    def exact(model, days):
        return pytest.approx(th.analytic_price(model, th.European(strike=100, maturity=days / 365, kind="put")), 1e-3)

    assert priced() == (exact(STEEP, 14), "")
    price, error = priced("--date", "2026-03-17")
    assert price == exact(STEEP.after(4 / 365), 10) != exact(STEEP, 10).expected and "4 days old" in error
    price, error = priced("--date", "2026-03-12")
    assert price == exact(STEEP, 15) and "before" in error
