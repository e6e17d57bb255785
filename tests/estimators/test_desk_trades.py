"""Early exercise, contracts that stop, and trades that have begun."""

import itertools

import numpy as np
import pytest
from support.cases import (
    EQUITY,
    EVERYTHING,
    EXTENDED,
    EXTENDED_MODELS,
    JUMPS,
    MONTHS,
    PLAIN,
    PS5,
    SPX_2026,
    STEEP,
    assert_agrees,
    changed,
    each,
    ignore_thin_payoffs,
)

import gpu_threehalves as th

CARRY = changed(PS5, rate=0.03, dividend=0.01)
FLAT = th.Model(spot=36, v0=0.04, kappa=1, theta=0.04, epsilon=0, rho=0, rate=0.06)
QUARTERS, WEEKS = MONTHS[2::3], np.arange(1, 53) / 52
NOTE = {"initial": 100, "trigger": 102, "coupon": 0.01, "protection": 75}
EACH_NEW = [
    th.Bermudan(strike=[95, 105], times=QUARTERS, kind="put"),
    th.Autocallable(times=QUARTERS, **NOTE),
    th.Timer(strike=100, budget=0.03, times=QUARTERS),
    th.ForwardStart(strike=1.05, start=0.5, maturity=1),
    th.DoubleBarrier(strike=100, times=QUARTERS, lower=80, upper=130, rebate=1),
    th.Asian(times=QUARTERS, past=[90]),
    th.Lookback(times=QUARTERS, past=[90]),
    th.VolatilitySwap(times=QUARTERS[1:], start=0.25),
    th.VarianceOption(strike=0.05, maturity=0.5, elapsed=0.5, accrued=0.04),
]


def name(contract):
    return type(contract).__name__


@each("on_dates", EXTENDED)
def test_against_backward_induction(case):
    model, times = EXTENDED_MODELS[case["model"]], np.arange(1, case["dates"] + 1) / case["dates"] * case["maturity"]
    bermudan = th.price(model, th.Bermudan(strike=100, times=times, kind="put"), seed=1)
    assert abs(bermudan.value - case["bermudan_put"]) + 2 * bermudan.stderr < 1e-4 * model.spot
    assert bermudan.lower_bound and "lower bound" in str(bermudan)
    assert_agrees(
        th.price(model, th.Autocallable(times=times, **NOTE), seed=1), case["autocallable"]["value"], 1e-5, 3e-4
    )


def test_americans():
    assert_agrees(th.price(FLAT, th.American(strike=40, maturity=1, kind="put"), seed=1), 4.486674, 0, 2e-3)
    model = changed(EQUITY, dividend=0)
    european = th.analytic_price(model, th.European(strike=100, maturity=1))
    assert th.price(model, th.American(strike=100, maturity=1), 2**12, seed=1).value == pytest.approx(
        european, abs=1e-5
    )


def test_a_put_far_in_the_money_is_exercised_today():
    found = th.greeks(FLAT, th.Bermudan(strike=80, times=[0, 0.5, 1], kind="put"), 2**10, which="delta", seed=1)
    assert (found.price.value, found.delta.value) == pytest.approx((44, -1), abs=1e-4)


def test_published_and_reference_values():
    zeng = th.Model(spot=100, v0=0.060025, kappa=22.84, theta=0.4669**2, epsilon=8.56, rho=-0.99, rate=0.0048)
    for model, contract, value, error, largest in [
        (zeng, th.DoubleBarrier(strike=100, times=MONTHS, lower=75, upper=125, kind="put"), 1.9580, 1e-4, 6e-3),
        (CARRY, th.Barrier(strike=100, times=MONTHS, barrier=85, rebate=3), 14.768, 1e-3, 8e-3),
        (CARRY, th.Asian(strike=None, times=MONTHS), 8.5974, 2e-4, 2e-3),
        (CARRY, th.Asian(strike=100, times=MONTHS[:2], past=[125] * 10), 20.770943, 1e-6, 1e-4),
    ]:
        assert_agrees(th.price(model, contract, 2**19, seed=1), value, error, largest)


def on_first(happens, amounts):
    """Cash flows by date: the amount on the first date on which it happens."""
    return amounts * (happens & (np.cumsum(happens, axis=1) == 1))


def squares(paths):
    return np.diff(np.log(paths.spot / paths.model.spot), prepend=0.0) ** 2


def timer(paths):
    return on_first((squares(paths).cumsum(axis=1) >= 0.03) | (paths.times == 1), np.maximum(paths.spot - 100, 0))


def double_knock_in(paths):
    is_hit = ((paths.spot <= 80) | (paths.spot >= 130)).any(axis=1)
    return np.where(is_hit, np.maximum(100 - paths.spot[:, -1], 0), 2.0)


def geometric(paths):
    return np.exp((np.log(paths.spot).sum(axis=1) + np.log(90)) / 5)


@pytest.mark.parametrize("model", [CARRY, EVERYTHING], ids=["plain", "everything"])
@pytest.mark.parametrize(
    ("contract", "payoff"),
    [
        (EACH_NEW[2], timer),
        (EACH_NEW[3], lambda p: np.maximum(p.spot[:, 3] - 1.05 * p.spot[:, 1], 0)),
        (
            th.DoubleBarrier(strike=100, times=QUARTERS, lower=80, upper=130, kind="put", style="in", rebate=2),
            double_knock_in,
        ),
        (EACH_NEW[5], lambda p: np.maximum(p.spot[:, 3] - (90 + p.spot.sum(axis=1)) / 5, 0)),
        (
            th.Asian(times=QUARTERS, past=[90], kind="put"),
            lambda p: np.maximum((90 + p.spot.sum(axis=1)) / 5 - p.spot[:, 3], 0),
        ),
        (
            th.Asian(strike=99, times=QUARTERS, past=[90], average="geometric"),
            lambda p: np.maximum(geometric(p) - 99, 0),
        ),
        (
            th.Asian(times=QUARTERS, past=[90], average="geometric"),
            lambda p: np.maximum(p.spot[:, 3] - geometric(p), 0),
        ),
        (EACH_NEW[6], lambda p: p.spot[:, 3] - np.minimum(p.spot.min(axis=1), 90)),
        (th.Lookback(strike=100, times=QUARTERS, past=[112]), lambda p: np.maximum(p.spot.max(axis=1), 112) - 100),
        (EACH_NEW[7], lambda p: np.sqrt(squares(p)[:, 1:].sum(axis=1) / 0.75)),
        (th.VarianceSwap(times=QUARTERS[1:], start=0.25), lambda p: squares(p)[:, 1:].sum(axis=1) / 0.75),
        (th.VarianceSwap(times=QUARTERS, elapsed=3, accrued=0.2), lambda p: (squares(p).sum(axis=1) + 0.6) / 4),
    ],
)
def test_against_the_payoff_written_out(model, contract, payoff):
    by_hand = th.price(model, th.Payoff(times=QUARTERS, function=payoff, bounded=True), 2**17, seed=2)
    assert_agrees(th.price(model, contract, seed=1), by_hand.value, by_hand.stderr, 0.01 * by_hand.value)


def test_a_forward_starting_variance_swap_is_the_difference_of_two():
    whole, first = (t * th.fair_strike(JUMPS, th.VarianceSwap(maturity=t), seed=1).value for t in (1, 0.25))
    later = th.fair_strike(JUMPS, th.VarianceSwap(maturity=1, start=0.25), seed=2)
    assert_agrees(later, (whole - first) / 0.75, later.stderr, 5e-4)


def test_what_expires_today_is_worth_its_payoff_and_stops_no_book():
    today = [
        (th.European(strike=90, maturity=0), 10),
        (th.American(strike=120, maturity=0, kind="put"), 20),
        (th.Digital(strike=90, maturity=0), 1),
        (th.Asian(strike=100, times=[0], past=[130, 100]), 10),
        (th.Barrier(strike=90, times=[0], barrier=80, past=[79], rebate=3), 3),
        (th.VolatilitySwap(strike=0.1, maturity=0, elapsed=1, accrued=0.09), 0.2),
    ]
    contracts, values = map(list, zip(*today, strict=True))
    later = [[], [th.European(strike=100, maturity=1)], [th.Asian(strike=100, times=QUARTERS)]]
    for model, others in itertools.product((CARRY, JUMPS), later):
        assert [found.value for found in th.price(model, contracts + others, 256, seed=1)[:6]] == pytest.approx(
            values, abs=1e-9
        )


def test_a_spot_bump_does_not_move_the_past():
    asian = th.Asian(strike=100, times=MONTHS[:2], past=[125] * 10)
    exact = np.exp(0.02 * MONTHS[:2]).sum() / 12 * np.exp(-0.03 / 6)
    assert th.greeks(CARRY, asian, which="delta", seed=1).delta.value == pytest.approx(exact, abs=1e-5)


@pytest.mark.parametrize("contract", EACH_NEW, ids=name)
def test_greeks_against_prices_in_moved_models(contract):
    found = th.greeks(CARRY, contract, 2**15, which=["delta", "v0", "rate", "time_decay"], seed=1)
    for greek, field, step in [("delta", "spot", 1.5), ("v0", "v0", 0.01), ("rate", "rate", 0.01)]:
        models = (changed(CARRY, **{field: getattr(CARRY, field) + sign * step}) for sign in (1, -1))
        up, down = (th.price(model, contract, 2**16, seed=2) for model in models)
        slope = (up.value - down.value) / (2 * step)
        assert_agrees(found[greek], slope, np.hypot(up.stderr, down.stderr) / (2 * step) + 0.003 * np.abs(slope))
    assert np.isfinite(found.time_decay.value).all()


def test_both_backends_agree(cuda):
    many = [th.Asian(strike=100, times=WEEKS)], [th.Barrier(strike=100, times=WEEKS[1::2], barrier=85)]
    for model, book in [(EVERYTHING, EACH_NEW), *((CARRY, book) for book in many)]:
        here, there = (th.price(model, book, 2**10, seed=1, engine=e) for e in (th.Engine(backend="cpu"), cuda()))
        for first, second in zip(here, there, strict=True):
            assert first.value == pytest.approx(second.value, abs=1e-4 * np.max(first.stderr) + 1e-6)


@pytest.mark.parametrize(
    ("contract", "gain"),
    [
        (th.Asian(strike=100, times=WEEKS), 30),
        (th.Barrier(strike=100, times=WEEKS, barrier=85), 100),
        (th.Barrier(strike=100, times=WEEKS, barrier=115, kind="put", style="up-and-in", rebate=1), 20),
        (th.Autocallable(times=WEEKS, **NOTE), 3),
    ],
    ids=["Asian", "out", "in", "note"],
)
def test_estimators_on_many_dates_are_unbiased_and_honest(contract, gain):
    model = changed(EQUITY, rate=0, dividend=0) if isinstance(contract, th.Asian) else EQUITY
    runs = [th.price(model, contract, 2**11, seed=seed) for seed in range(200)]
    values, plain = np.array([run.value for run in runs]), th.price(model, contract, 2**11, seed=0, **PLAIN)
    assert_agrees(th.price(model, contract, 2**19, seed=999, control=False), values.mean(), values.std() / 200**0.5)
    low, high = np.transpose([run.confidence_interval() for run in runs])
    assert 0.9 <= np.mean((low < values.mean()) & (values.mean() < high)) <= 0.99
    assert plain.stderr**2 > gain * values.var()


def test_levels_of_dates_allow_for_a_past_and_uneven_dates():
    asian = th.Asian(strike=[90, 104], times=np.linspace(0, 1, 101) ** 2, past=[80] * 30, kind="put")
    whole = th.price(EVERYTHING, asian, 2**17, seed=2, control=False)
    assert_agrees(th.price(EVERYTHING, asian, seed=1), whole.value, whole.stderr, 0.01)


def test_no_price_is_negative():
    model = th.Model(spot=80, v0=0.2, kappa=5, theta=0.25, epsilon=1.7, rho=0.4, rate=0.04, dividend=0.06)
    for contract in (th.European(strike=1600, maturity=0.5), th.Asian(strike=400, times=MONTHS)):
        with pytest.warns(th.AccuracyWarning, match="reported at the bound"):
            runs = [th.price(model, contract, 2**13, seed=seed) for seed in range(20)]
        assert min(run.value for run in runs) == 0
        assert min(run.stderr for run in runs) > 0


def test_a_call_far_in_the_money_draws_no_warning():
    call = th.European(strike=1, maturity=1)
    assert_agrees(th.price(CARRY, call, seed=1), th.analytic_price(CARRY, call), 0, 1e-3)


@pytest.mark.parametrize("model", [SPX_2026, STEEP], ids=["rare jumps", "clock"])
@pytest.mark.parametrize(
    ("contract", "least_gain"),
    [
        (th.Barrier(strike=100, times=np.arange(1, 27) / 52, barrier=90), 50),
        (th.Autocallable(times=MONTHS[2::3], initial=100, trigger=100, coupon=0.02, protection=80), 10),
        (th.VarianceSwap(times=MONTHS, start=1 / 24), 10),
    ],
    ids=["barrier", "note", "swap"],
)
def test_reductions_serve_prices_and_greeks_with_jumps(model, contract, least_gain):
    options = {"which": ["delta", "vega", "time_decay", "jump_intensity"], "seed": 1}
    ours, plain = th.greeks(model, contract, 2**16, **options), th.greeks(model, contract, 2**19, **options, **PLAIN)
    for name in ours.to_dict():
        assert_agrees(ours[name], plain[name].value, plain[name].stderr)
    assert 8 * plain.price.stderr**2 > least_gain * ours.price.stderr**2


@ignore_thin_payoffs
@pytest.mark.parametrize("terms", [{"times": MONTHS}, {"times": [0, *MONTHS[:7]], "past": [80, 110], "kind": "put"}])
def test_a_strip_of_puts_controls_an_asian(terms, engine):
    asian = th.Asian(strike=[5, 95, 105], **terms)
    ours, plain = th.price(STEEP, asian, 2**14, seed=1, engine=engine()), th.price(STEEP, asian, 2**20, seed=2, **PLAIN)
    assert_agrees(ours, plain.value, plain.stderr)
    assert np.all(64 * plain.stderr[1:] ** 2 > 30 * ours.stderr[1:] ** 2)
