"""Each contract against something that shares no code with it."""

import functools

import numpy as np
import pytest
from scipy import stats
from support.cases import (
    MODELS,
    MONTHS,
    PAPER,
    PLAIN,
    PS5,
    WILD,
    assert_agrees,
    black,
    book_of_everything,
    changed,
    each,
)

import gpu_threehalves as th

MODEL = th.Model(spot=100, v0=0.06, kappa=10, theta=0.15, epsilon=2.5, rho=-0.6, rate=0.04, dividend=0.01)
DATES = [0.1, 0.25, 0.3, 0.5]
STYLES = ["down-and-out", "down-and-in", "up-and-out", "up-and-in"]


@functools.cache
def fine_steps():
    """Log-Euler steps of a thousandth of a year: prices on DATES, and the variance's integral."""
    random, n, dt, m = np.random.default_rng(1), 2**16, 0.001, MODEL
    log_s, log_v, integral, prices = np.zeros(n), np.full(n, np.log(m.v0)), np.zeros(n), []
    for step in range(1, 501):
        v, (a, b) = np.exp(log_v), random.standard_normal((2, n))
        log_s += (m.rate - m.dividend - v / 2) * dt + np.sqrt(v * dt) * (m.rho * a + np.sqrt(1 - m.rho**2) * b)
        log_v += (m.kappa * (m.theta - v) - m.epsilon**2 * v / 2) * dt + m.epsilon * np.sqrt(v * dt) * a
        integral += (v + np.exp(log_v)) / 2 * dt
        if step / 1000 in DATES:
            prices.append(m.spot * np.exp(log_s))
    return np.array(prices), integral


def realised(s):
    return (np.diff(np.log(s), axis=0, prepend=np.log(100)) ** 2).sum(axis=0) / 0.5


def payoffs():
    for kind, side in [("call", 1), ("put", -1)]:

        def pays(underlying, strike=101, side=side):
            return lambda s, i: np.maximum(side * (underlying(s, i) - strike), 0)

        terms = {"strike": 101, "times": DATES, "kind": kind}
        yield th.Digital(strike=95, maturity=0.5, kind=kind), lambda s, _, side=side: side * (s[-1] - 95) > 0
        yield th.Asian(**terms), pays(lambda s, _: s.mean(axis=0))
        yield th.Asian(**terms, average="geometric"), pays(lambda s, _: stats.gmean(s))
        yield th.Lookback(**terms), pays(lambda s, _, side=side: side * (side * s).max(axis=0))
        yield (th.Lookback(times=DATES, kind=kind), lambda s, _, side=side: side * s[-1] - (side * s).min(axis=0))
        yield th.VarianceOption(strike=0.07, times=DATES, kind=kind), pays(lambda s, _: realised(s), 0.07)
        yield th.VarianceOption(strike=0.07, maturity=0.5, kind=kind), pays(lambda _, i: i / 0.5, 0.07)
        for style in STYLES:

            def knocked(s, i, style=style, vanilla=pays(lambda s, _: s[-1])):  # noqa: B008
                hit = s.max(axis=0) >= 110 if "up" in style else s.min(axis=0) <= 92
                return vanilla(s, i) * (hit == style.endswith("in"))

            yield th.Barrier(**terms, barrier=110 if "up" in style else 92, style=style), knocked
    yield th.VarianceSwap(times=DATES, strike=0.05), lambda s, _: realised(s) - 0.05
    yield th.VarianceSwap(maturity=0.5, strike=0.05), lambda _, i: i / 0.5 - 0.05
    yield th.VolatilitySwap(times=DATES, strike=0.2), lambda s, _: np.sqrt(realised(s)) - 0.2
    yield th.VolatilitySwap(maturity=0.5), lambda _, i: np.sqrt(i / 0.5)
    mixed = th.Payoff(times=DATES, function=lambda p: (p.spot[:, 2] - p.spot[:, 0]) ** 2 * p.integrated_variance[:, -1])
    yield mixed, lambda s, i: (s[2] - s[0]) ** 2 * i


@pytest.mark.parametrize(("contract", "payoff"), list(payoffs()), ids=lambda c: type(c).__name__)
def test_against_fine_steps_and_plain_sampling(contract, payoff):
    sample, ours = np.exp(-0.02) * payoff(*fine_steps()), th.price(MODEL, contract, 2**16, seed=1)
    assert_agrees(ours, sample.mean(), sample.std() / 2**8, largest_error=0.03 * abs(sample.mean()))
    paths = th.simulate(MODEL, DATES, 2**20, seed=2, sampler="sobol")
    exact = np.exp(-0.02) * payoff(paths.spot.T, paths.integrated_variance[:, -1])
    assert_agrees(ours, exact.mean(), exact.std() / 2**10)
    plain = th.price(MODEL, contract, 2**16, seed=3, **PLAIN)
    assert_agrees(plain, ours.value, ours.stderr)
    assert ours.stderr < plain.stderr


@each("vix")
@pytest.mark.parametrize("sampler", ["sobol", "pseudo"])
def test_vix_reference_values(engine, case, sampler):
    book = [th.VixFuture(maturity=case["maturity"]), th.VixOption(maturity=case["maturity"], strike=case["strike"])]
    future, call = th.price(
        changed(MODELS[case["model"]], rate=0.1), book, 2**14, seed=1, sampler=sampler, engine=engine(tolerance=1e-6)
    )
    assert_agrees(future, case["future"], largest_error=0.01)
    assert_agrees(call, case["call"] * np.exp(-0.1 * case["maturity"]), largest_error=0.02)


def test_the_deterministic_limit():
    model, dates = changed(MODEL, epsilon=0, theta=0.06), np.array(DATES)
    variance = 0.06 * np.minimum.outer(dates, dates).mean()
    forward = 100 * np.exp((0.03 - 0.03) * dates.mean() + variance / 2)
    geometric = th.price(model, th.Asian(strike=101, times=dates, average="geometric"), seed=1)
    assert geometric.value == pytest.approx(np.exp(-0.02) * black(forward, 101, variance), rel=1e-11)
    assert th.fair_strike(model, th.VarianceSwap(times=dates, strike=9), seed=1).value == pytest.approx(0.06, rel=1e-12)
    assert th.fair_strike(model, th.VolatilitySwap(maturity=2)).value == pytest.approx(np.sqrt(0.06), rel=1e-12)
    assert th.price(model, th.VixFuture(maturity=1)).value == pytest.approx(100 * np.sqrt(0.06), rel=1e-9)


def test_a_swap_at_its_fair_strike_is_worth_nothing():
    swap = th.VolatilitySwap(times=DATES)
    assert th.price(
        MODEL, changed(swap, strike=th.fair_strike(MODEL, swap, seed=1).value), seed=1
    ).value == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize(("direction", "barrier"), [("down", 90), ("up", 105)])
def test_in_plus_out_is_the_european_on_shared_paths(kind, direction, barrier):
    terms = {"strike": [95, 100], "kind": kind}
    book = [th.Barrier(**terms, times=DATES, barrier=barrier, style=f"{direction}-and-{way}") for way in ("in", "out")]
    knock_in, knock_out, european = th.price(MODEL, [*book, th.European(**terms, maturity=0.5)], 4096, seed=1, **PLAIN)
    np.testing.assert_allclose(knock_in.value + knock_out.value, european.value, rtol=1e-12)


@pytest.mark.parametrize(("style", "barrier"), list(zip(STYLES, [40, 40, 70, 70], strict=True)))
def test_barrier_calls_under_infinite_variance(style, barrier):
    """Just past the edge of infinite variance, the cured estimator must meet the ordinary one from before it."""
    contract = th.Barrier(strike=45, times=DATES, barrier=barrier, style=style)
    rho = (0.7 + 3.3**2 / 2 - np.sqrt(2) * 3.3) / (2 * 3.3)
    finite, infinite = (th.price(changed(WILD, rho=rho + d, rate=0.1), contract, 2**19, seed=1) for d in (-1e-9, 1e-9))
    assert_agrees(infinite, finite.value, finite.stderr, largest_error=0.05)


def test_touching_the_barrier_today_counts():
    knocked_in = th.Barrier(strike=100, times=[0, 0.5], barrier=100, style="down-and-in")
    assert_agrees(
        th.price(MODEL, knocked_in, seed=1),
        th.analytic_price(MODEL, th.European(strike=100, maturity=0.5)),
        largest_error=0.01,
    )


def test_a_book_matches_its_contracts_priced_alone():
    book = book_of_everything()
    for contract, together in zip(book, th.price(PS5, book, 2**15, seed=1), strict=True):
        alone = th.price(PS5, contract, 2**15, seed=2)
        assert_agrees(together, alone.value, alone.stderr)


def test_dates_that_differ_by_rounding_are_one_date():
    first, second = th.price(PAPER, [th.European(strike=1, maturity=t) for t in (0.3, 0.1 + 0.2)], 1024, seed=1)
    assert first.value == pytest.approx(second.value, rel=1e-12)


def test_a_payoff_cannot_disturb_the_book():
    def vandal(paths):
        paths.spot[:] = paths.variance[:] = paths.integrated_variance[:] = paths.times[:] = 1
        return paths.spot[:, 0]

    rest = [th.VarianceSwap(maturity=1), th.VixFuture(maturity=1), th.European(strike=1, maturity=1)]
    with_vandal, without = (
        th.price(PAPER, [th.Payoff(times=[1], function=f), *rest], 1024, seed=1)[1:]
        for f in (vandal, lambda p: p.spot[:, 0])
    )
    assert [e.value for e in with_vandal] == [e.value for e in without]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda paths: paths.spot.T, r"one amount a path, of shape \(64,\), or .* not \(12, 64\)"),
        (lambda paths: 1.0, "one amount a path"),
        (lambda paths: None, "one amount a path"),
        (lambda paths: paths.spot[:, 0] * np.nan, "returned NaN"),
        (lambda paths: paths.spot[:, 0] * 1j, "real numbers"),
    ],
)
def test_a_bad_payoff_is_a_clear_error(engine, function, message):
    with pytest.raises(ValueError, match=message):
        th.price(PAPER, th.Payoff(times=MONTHS, function=function), 64, seed=1, engine=engine())
