"""Whole lives of trades: every payment is made once, on its day, and stays in the value until then.

The model's forward follows the history, with next to no variance. So a day's value is the sum of the payments to come.
"""

import datetime
import runpy
import warnings

import numpy as np
import pandas as pd
import pytest
from support.cases import ROOT

import gpu_threehalves as th

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::gpu_threehalves.AccuracyWarning")
FILES = [ROOT / "examples/accumulator.py", ROOT / "examples/corridor.py"]
DAYS = pd.bdate_range(
    "2026-12-14", "2027-03-05", freq="C", holidays=["2026-12-25", "2027-01-01", "2027-01-18", "2027-02-15"]
)
DAYS = DAYS.date.tolist()
START, END = DAYS.index(datetime.date(2026, 12, 18)), DAYS.index(datetime.date(2027, 2, 19))
DAILY = list(range(START, END + 1))
WEEKLY = [START] + [
    n
    for n in DAILY[1:]
    if DAYS[n].weekday() == 4 or DAYS[n] in (datetime.date(2026, 12, 28), datetime.date(2027, 1, 4))
]
RATE = 0.05


def history_of(seed):
    return 100 * np.exp(np.cumsum(np.random.default_rng(seed).uniform(-0.02, 0.02, len(DAYS))))


def model_on(number, closes):
    times = np.array([(day - DAYS[number]).days / 365 for day in DAYS[number:]])
    dividend = th.Curve(times[1:], RATE - np.diff(np.log(closes[number:])) / np.diff(times))
    quiet = {"v0": 1e-12, "kappa": 0, "theta": 1e-12, "epsilon": 0, "rho": 0}
    return th.Model(spot=closes[number], **quiet, rate=RATE, dividend=dividend, date=DAYS[number])


def phoenix(closes):
    level, owed, paid = closes / closes[START], 0.0, {}
    for number in WEEKLY[1:]:
        owed += 0.02
        paid[number], owed = (owed, 0.0) if level[number] >= 0.99 else (0.0, owed)
        if level[number] >= 1.03:
            return paid | {number: paid[number] + 1}
    return paid | {END: paid[END] + (min(level[END], 1) if level[DAILY[1:]].min() < 0.96 else 1)}


def autocallable(closes):
    level = closes / closes[START]
    calls = [(count, number) for count, number in enumerate(WEEKLY) if count and level[number] >= 1.03]
    return {calls[0][1]: 1 + 0.02 * calls[0][0]} if calls else {END: 1 if level[END] >= 0.96 else level[END]}


def timer(closes):
    spent = np.flatnonzero(np.cumsum(np.diff(np.log(closes[DAILY])) ** 2) >= 0.003)
    return {(number := DAILY[spent[0] + 1] if spent.size else END): max(closes[number] - 70, 0)}


def of_example(file, name, **terms):
    def payments(closes):
        fixings = type("Fixings", (), {"spot": closes[DAILY][None]})
        return dict(zip(DAILY, runpy.run_path(str(file))[name](fixings, **terms)[0], strict=True))

    return payments


def at_the_end(payoff):
    return lambda closes: {END: payoff(closes[WEEKLY], closes[DAILY])}


def variance(daily):
    return 252 * np.mean(np.diff(np.log(daily)) ** 2)


NOTE = {"dates": "weekly", "trigger": "103%", "coupon": "2%", "protection": "96%"}
LIVES = {
    "phoenix": (NOTE | {"coupon_barrier": "99%", "memory": "yes", "watch": "daily"}, phoenix),
    "autocallable": (NOTE, autocallable),
    "cliquet": (
        {"dates": "weekly", "local_floor": "-1%", "local_cap": "2%", "global_cap": "5%"},
        at_the_end(lambda weekly, _: min(np.clip(weekly[1:] / weekly[:-1] - 1, -0.01, 0.02).sum(), 0.05)),
    ),
    "accumulator": (
        {"dates": "daily", "strike": "98%", "knock_out": "104%", "guaranteed": "3"},
        of_example(FILES[0], "accumulator", strike=0.98, knock_out=1.04, guaranteed=3),
    ),
    "corridor_variance_swap": (
        {"dates": "daily", "strike": "0.01", "lower": "96%", "upper": "103%"},
        of_example(FILES[1], "corridor_variance_swap", strike=0.01, lower=0.96, upper=1.03),
    ),
    "timer": ({"dates": "daily", "kind": "call", "strike": "70", "budget": "0.003"}, timer),
    "european": ({"kind": "put", "strike": "130"}, at_the_end(lambda weekly, _: 130 - weekly[-1])),
    "digital": ({"kind": "call", "strike": "70"}, at_the_end(lambda *_: 1.0)),
    "forward": ({"strike": "130"}, at_the_end(lambda weekly, _: weekly[-1] - 130)),
    "forward_start": ({"kind": "call", "strike": "70%"}, at_the_end(lambda weekly, _: weekly[-1] - 0.7 * weekly[0])),
    "asian": (
        {"dates": "weekly", "kind": "call", "strike": "70"},
        at_the_end(lambda weekly, _: weekly[1:].mean() - 70),
    ),
    "lookback": ({"dates": "daily", "kind": "put"}, at_the_end(lambda _, daily: daily[1:].max() - daily[-1])),
    "barrier": (
        {"dates": "daily", "kind": "call", "strike": "70", "barrier": "94", "style": "down-and-out", "rebate": "3"},
        at_the_end(lambda _, daily: daily[-1] - 70 if daily[1:].min() > 94 else 3),
    ),
    "variance_swap": (
        {"dates": "daily", "strike": "0.02", "annualisation": "252", "cap": "0.033"},
        at_the_end(lambda _, daily: min(variance(daily), 0.033) - 0.02),
    ),
    "volatility_swap": (
        {"dates": "daily", "strike": "10%"},
        at_the_end(lambda _, daily: (variance(daily) / 252 * (len(DAILY) - 1) / (63 / 365)) ** 0.5 - 0.1),
    ),
}
STARTS_LATER = {"phoenix", "autocallable", "cliquet", "accumulator", "corridor_variance_swap", "forward_start"}


def row_of(name, lag):
    dates = {"start": str(DAYS[START]), "maturity": str(DAYS[END])}
    return pd.DataFrame([{"id": name, "type": name, **dates, "payment_lag": lag, **LIVES[name][0]}])


def read_on(number, closes, rows):
    history = pd.Series(closes[: number + 1], pd.to_datetime(DAYS[: number + 1]))
    return th.read_book(rows, model_on(number, closes), history=history, calendar="XNYS", types=FILES)


@pytest.mark.parametrize(("seed", "lag"), [(0, 3), (3, 0), (5, 6)])
@pytest.mark.parametrize("name", LIVES)
def test_a_trade_is_worth_the_payments_that_are_still_to_be_made(name, seed, lag):
    closes = history_of(seed)
    payments = {number + lag: amount for number, amount in LIVES[name][1](closes).items()}
    is_early = name in ("phoenix", "autocallable", "accumulator", "timer")
    days = range(0 if name in STARTS_LATER else START, END + lag + 1)
    for number in (number for number in days if is_early or number % 9 == 0 or not START < number < END - 1):
        found = th.price(
            model_on(number, closes), read_on(number, closes, row_of(name, lag)), 32, seed=1, control=False
        )
        waits = {paid: (DAYS[paid] - DAYS[number]).days / 365 for paid in payments if paid >= number}
        right = sum(payments[paid] * np.exp(-RATE * wait) for paid, wait in waits.items())
        noise = 1e-5 * max(sum(map(abs, payments.values())), 1)  # under a tenth of a day's interest
        assert found[0].value == pytest.approx(right, abs=noise), DAYS[number]
    with pytest.raises(ValueError, match="lies before today"):
        read_on(END + lag + 1, closes, row_of(name, lag))


@pytest.mark.parametrize("seed", [0, 3])
@pytest.mark.parametrize("name", ["phoenix", "autocallable", "cliquet", "accumulator", "timer", "european"])
def test_a_day_s_decay_is_the_same_book_tomorrow_and_what_it_pays_today(name, seed):
    payments = LIVES[name][1](history_of(seed))
    eves = {START - 1} & set(range(START * (name in STARTS_LATER))) | {
        WEEKLY[3] - 1,
        max(payments) - 1,
        END - 1,
        END + 3,
    }
    for number in (n for n in sorted(eves) if (DAYS[n + 1] - DAYS[n]).days == 1):
        closes, values = history_of(seed), []
        closes[number + 1 :] = closes[number]
        books = [read_on(day, closes, row_of(name, 4)) for day in (number, number + 1)]
        values = [th.price(model_on(number + k, closes), books[k], 32, seed=1)[0].value for k in (0, 1)]
        paid_today = LIVES[name][1](closes).get(number - 4, 0.0)
        found = th.risk(model_on(number, closes), books[0], 32, seed=1, buckets=None, control=False).total["decay_1d"]
        assert found.value == pytest.approx(values[1] + paid_today - values[0], abs=1e-5 * max(abs(values[0]), 1))


def test_those_lives_are_called_knocked_in_and_capped():
    lives = [history_of(seed) for seed in (0, 3, 5)]
    assert {max(phoenix(closes)) < END for closes in lives} == {True, False}
    assert any(phoenix(closes).get(END, 1) < 1 for closes in lives)
    assert any(max(phoenix(closes).values()) % 1 > 0.03 for closes in lives)  # a missed coupon is made up for
    assert {variance(closes[DAILY]) > 0.033 for closes in lives} == {True, False}


@pytest.mark.parametrize(
    "name", ["european", "autocallable", "phoenix", "cliquet", "corridor_variance_swap", "variance_swap"]
)
def test_what_is_owed_earns_interest_and_needs_no_hedge(name):
    closes = history_of(next(seed for seed in (0, 3, 5) if END in phoenix(history_of(seed))))
    model, book = model_on(END + 1, closes), read_on(END + 1, closes, row_of(name, 6))
    row, found = th.risk(model, book, 64, seed=1).rows[0], th.greeks(model, book, 64, seed=1)[0]
    assert (row["type"], row["status"], row["last_date"]) == (name, "awaits payment", str(DAYS[END + 6]))
    assert row["value"] != 0 == row["cash_delta"] == row["vega_1pt"] == found.delta.value == found.v0.value
    assert row["decay_1d"] == pytest.approx(row["value"] * np.expm1(RATE / 365), rel=1e-6)
    assert found.time_decay.value == pytest.approx(RATE * row["value"], rel=1e-5)
    assert not th.stress(model, book, 64, seed=1, volatility=[0])[0].change.value.any()


def test_a_note_that_states_its_own_call_is_still_owed():
    row = row_of("autocallable", 5).assign(initial="100", past="99 104")
    model = model_on(WEEKLY[2] + 1, np.full(len(DAYS), 90.0))
    (position,) = th.read_book(row, model, calendar="XNYS")
    wait = (DAYS[WEEKLY[2] + 5] - model.date).days / 365
    assert th.analytic_price(model, position.contract) == pytest.approx(1.04 * np.exp(-RATE * wait), rel=1e-12)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("european,put,100,", "the price on 2027-02-19 is not known: pass --history"),
        ("vix_option,put,20,", "no history has the VIX"),
        ("asian,put,100,4", "give its start"),
    ],
)
def test_an_unpaid_trade_whose_payment_is_not_known_is_refused(tmp_path, row, message):
    (tmp_path / "book.csv").write_text(f"id,type,kind,strike,dates,maturity,payment_lag\na,{row},2027-02-19,T+2")
    with pytest.raises(ValueError, match=message), warnings.catch_warnings():
        th.read_book(tmp_path / "book.csv", model_on(END + 1, history_of(0)))
