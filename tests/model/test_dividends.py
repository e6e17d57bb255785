"""Cash dividends in the model: its forwards, its paths, its formulas, and every way of pricing."""

import numpy as np
import pytest
from support.cases import (
    EARNINGS,
    FLAT,
    MONTHS,
    SPX_2026,
    STEEP,
    assert_agrees,
    assert_mean,
    black,
    book_of_everything,
    changed,
)

import gpu_threehalves as th
from benchmarks.audit.exact import by_lattice

RATE, TIMES, AMOUNTS = 0.04, np.array([0.1, 0.35, 0.6, 1.2]), np.array([1.0, 1.5, 2.0, 2.0])
PAYING = changed(FLAT, rate=RATE, cash_dividends=th.Dividends(TIMES, AMOUNTS))
DAY = 1 / 365


def paying(model):
    return changed(model, spot=100, rate=RATE, dividend=0.0, cash_dividends=PAYING.cash_dividends)


def forward(years, spot=100.0, rate=RATE, passed=0.0):
    """That of fixed cash payments, after some time has passed."""
    grown = AMOUNTS * np.exp(rate * (years - TIMES))
    return spot * np.exp(rate * (years - passed)) - grown[(passed < TIMES) & (years >= TIMES)].sum()


def call(years, spot=100.0, rate=RATE, passed=0.0):
    left = years - passed
    return np.exp(-rate * left) * black(forward(years, spot, rate, passed), 100, 0.04 * left)


@pytest.mark.parametrize("years", [0.05, 0.1, 0.3 - 0.2, 0.5, 2])
def test_forwards_are_those_of_fixed_payments(years):
    assert th.analytic_price(PAYING, th.Future(maturity=years)) == pytest.approx(forward(round(years, 9)), rel=1e-14)


@pytest.mark.parametrize("precision", ["double", "single"])
def test_paths_fall_by_a_share_whose_mean_is_the_amount(engine, precision):
    model, options = paying(STEEP), {"seed": 1, "engine": engine(precision=precision)}
    paths = th.simulate(model, [0, 0.05, 0.5], 2**14, **options).to_numpy()
    plain = th.simulate(changed(model, cash_dividends=None), [0, 0.05, 0.5], 2**14, **options).to_numpy()
    shares = [1, 1, forward(0.5) / (100 * np.exp(RATE / 2))]
    np.testing.assert_allclose(paths.spot, plain.spot * shares, rtol=1e-13 if precision == "double" else 2e-6)
    assert_mean(paths.spot[:, -1].astype(float), forward(0.5))


def test_paths_from_their_own_spots_hold_the_amounts(engine):
    model, spots, options = paying(SPX_2026), np.array([40.0, 100.0, 250.0]), {"seed": 1, "engine": engine()}
    own = th.simulate(model, [0, 0.2, 1], 3, spot=spots, derivatives=["spot", "v0"], **options).to_numpy()
    for k, spot in enumerate(spots):
        down, at, up = (
            th.simulate(
                changed(model, spot=spot + step), [0, 0.2, 1], 3, derivatives=["spot", "v0"], **options
            ).to_numpy()
            for step in (-1, 0, 1)
        )
        np.testing.assert_allclose(own.spot[k], at.spot[k], rtol=1e-12)
        np.testing.assert_allclose(own.derivatives["v0"].spot[k], at.derivatives["v0"].spot[k], rtol=1e-10)
        for paths in own, at:
            np.testing.assert_allclose(paths.derivatives["spot"].spot[k], (up.spot - down.spot)[k] / 2, rtol=1e-10)


@pytest.mark.parametrize(("formula", "precision"), [(True, "double"), (False, "double"), (False, "single")])
def test_greeks_hold_the_amounts(formula, precision):
    contract, h = th.European(strike=100, maturity=1), 1e-4
    found = th.greeks(PAYING, contract, formula=formula, seed=1, engine=th.Engine(precision=precision))
    assert_agrees(found.price, call(1), largest_error=1e-4)
    assert_agrees(found.delta, (call(1, 100.01) - call(1, 99.99)) / 0.02, 1e-8, largest_error=1e-4)
    assert_agrees(found.gamma, (call(1, 100.01) - 2 * call(1) + call(1, 99.99)) / 1e-4, 1e-8, largest_error=1e-4)
    assert_agrees(found.rate, (call(1, rate=RATE + h) - call(1, rate=RATE - h)) / (2 * h), 1e-6, largest_error=1e-2)
    assert_agrees(found.time_decay, (call(1, passed=h) - call(1, passed=-h)) / (2 * h), 1e-7, largest_error=1e-2)


def test_a_stress_holds_the_amounts():
    found = th.stress(PAYING, th.European(strike=100, maturity=1), spot=[-0.5, 0.2], volatility=[0], seed=1)
    assert_agrees(found.change[:, 0], [call(1, 50) - call(1), call(1, 120) - call(1)], largest_error=1e-4)


@pytest.mark.filterwarnings("ignore:few or no paths")
def test_every_contract_has_the_delta_of_its_own_prices():
    model, book = paying(EARNINGS), book_of_everything()
    down, up = (th.price(changed(model, spot=spot), book, 2**14, seed=1) for spot in (99, 101))
    for found, low, high in zip(th.greeks(model, book, 2**14, which="delta", seed=2), down, up, strict=True):
        slope = (high - low) / 2
        assert_agrees(found.delta, slope.value, slope.stderr + 1e-3 * np.abs(slope.value), largest_error=0.02)


def test_a_forward_start_has_a_delta_beyond_its_price():
    contract = th.ForwardStart(strike=1, start=0.2, maturity=1)

    def value(spot):
        return np.exp(-RATE) * black(forward(1, spot), forward(0.2, spot), 0.04 * 0.8)

    found = th.greeks(PAYING, contract, which="delta", seed=1).delta
    assert_agrees(found, (value(100.01) - value(99.99)) / 0.02, 1e-9, largest_error=1e-4)


def test_discrete_variance_counts_the_falls_and_continuous_variance_does_not():
    model = changed(PAYING, rate=0.0)
    returns = np.diff(np.log([forward(years, rate=0) for years in [0, *MONTHS]])) - 0.02 / 12
    assert th.analytic_price(model, th.VarianceSwap(times=MONTHS)) == pytest.approx(0.04 + returns @ returns)
    assert th.analytic_price(model, th.VarianceSwap(maturity=1)) == pytest.approx(0.04)


def test_formulas_in_many_states():
    model, spots = paying(SPX_2026), np.linspace(60, 150, 40)
    book = [th.European(strike=100, maturity=1, kind="put"), th.Digital(strike=90, maturity=0.5), th.Future(maturity=1)]
    book.append(th.VarianceSwap(times=MONTHS))
    each = np.transpose([th.analytic_price(changed(model, spot=spot), book) for spot in spots])
    np.testing.assert_allclose(th.analytic_price(model, book, spot=spots), each, atol=1e-6, rtol=0)


@pytest.mark.parametrize(
    ("kind", "strike", "years", "times", "amount"),
    [
        ("call", 78, 1, [0.08, 0.33, 0.58, 0.83], 1.0),
        ("put", 128, 1, [0.08, 0.33, 0.58, 0.83], 1.0),
        ("call", 99.5, DAY, [0.7 * DAY], 1.0),
        ("call", 90, 0.25, [0.25], 2.0),
    ],
)
def test_an_american_against_a_lattice(kind, strike, years, times, amount):
    model = changed(PAYING, v0=0.0625, theta=0.0625, cash_dividends=th.Dividends(times, amount))
    option = th.American(strike=strike, maturity=years, kind=kind)
    names = ["delta", "gamma", "rate"]
    right, found = by_lattice(model, option)(names), th.greeks(model, option, which=names, seed=1)
    for name, share in [("price", 0.005), ("delta", 0.01), ("gamma", 0.03), ("rate", 0.02)]:
        assert_agrees(found[name], *right[name], largest_error=share * abs(right[name].value))


def test_a_call_is_not_exercised_before_the_eve_of_a_dividend():
    model = changed(PAYING, cash_dividends=th.Dividends([0.1 * DAY, 0.6 * DAY], 1.8))
    found = th.greeks(model, th.American(strike=98, maturity=DAY), 2**14, which="rate", seed=1).rate
    assert_agrees(found, 98 * 0.1 * DAY, largest_error=0.02 * 98 * 0.1 * DAY)


def test_a_payoff_of_returns_has_the_gamma_that_dividends_give_it():
    model = changed(PAYING, cash_dividends=th.Dividends([0.6], 8))
    contract = th.Lookback(times=[0.5, 1])

    def value(spot):
        return np.exp(-RATE) * black(spot * np.exp(RATE) - 8 * np.exp(0.4 * RATE), spot * np.exp(RATE / 2), 0.02)

    found = th.greeks(model, contract, which="gamma", seed=1).gamma
    right = value(101) - 2 * value(100) + value(99)
    assert_agrees(found, right, largest_error=0.15 * right)


def test_a_call_on_the_eve_of_its_only_dividend_is_the_european_until_then(engine):
    model = changed(paying(STEEP), cash_dividends=th.Dividends([0.25], 60))
    found = th.price(model, th.American(strike=95, maturity=0.26), 2**12, seed=1, engine=engine())
    until_then = th.analytic_price(changed(model, cash_dividends=None), th.European(strike=95, maturity=0.25))
    assert_agrees(found, until_then, largest_error=0.02)


def test_an_american_is_stressed_with_each_spot_s_own_rule():
    option = th.American(strike=90, maturity=0.7)
    found = th.stress(PAYING, option, 2**14, spot=[-0.15, 0.15], volatility=[0], seed=1)
    down, at, up = (by_lattice(changed(PAYING, spot=spot), option)([])["price"].value for spot in (85, 100, 115))
    assert_agrees(found.change[:, 0], [down - at, up - at], largest_error=0.01)


def test_time_brings_dividends_closer_and_drops_those_paid():
    assert PAYING.after(0.35).cash_dividends == th.Dividends(TIMES[2:] - 0.35, AMOUNTS[2:])
    assert PAYING.after(2) == changed(PAYING, cash_dividends=None)


def test_decay_over_an_ex_date_is_tomorrow_s_value_at_today_s_spot():
    model = changed(PAYING, cash_dividends=th.Dividends([DAY / 2, 0.3], 2))
    book = [th.European(strike=90, maturity=0.1), th.American(strike=90, maturity=0.1)]
    with pytest.warns(UserWarning, match="ex-dividend by tomorrow"):
        rows = th.risk(model, book, 2**14, seed=1).rows
    tomorrow = th.analytic_price(changed(model, cash_dividends=None), th.European(strike=90, maturity=0.1 - DAY))
    for row in rows[:2]:
        assert row["value"] + row["decay_1d"] == pytest.approx(tomorrow, abs=1e-4 + 4 * row["decay_1d_stderr"])


@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_a_model_file_keeps_them(tmp_path, suffix):
    th.save_model(PAYING, tmp_path / f"model.{suffix}", alternatives=[paying(STEEP)])
    assert th.load_model(tmp_path / f"model.{suffix}") == PAYING
    assert th.load_alternatives(tmp_path / f"model.{suffix}") == (paying(STEEP),)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: changed(PAYING, spot=4), "smaller than the forward, but that of 2 at 0.6 years"),
        (lambda: changed(PAYING, cash_dividends=[(0.1, 1)]), "cash_dividends must be Dividends"),
        (lambda: th.Dividends([0, 1], 1), "drop the first dividend"),
        (lambda: th.Dividends([1, 2], [1, -1]), "amounts must be between"),
        (lambda: th.Dividends([1, 2], [1, 1, 1]), "one number for each of the 2 times"),
        (lambda: th.simulate(PAYING, [1], 2, spot=[100, 3]), "leaves nothing of a spot of 3"),
        (lambda: th.analytic_price(PAYING, th.Future(maturity=1), spot=[100, 3]), "a spot of 3"),
        (lambda: th.stress(PAYING, th.Asian(strike=100, times=MONTHS), 64, spot=[-0.97]), "a spot of 3"),
    ],
)
def test_what_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
