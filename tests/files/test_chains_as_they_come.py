"""Chains whose conventions are easy to misread. All are made here, from Black's formula or a binomial tree."""

import datetime
import io
import re

import numpy as np
import pandas as pd
import pytest
from support.cases import black

import gpu_threehalves as th

TODAY = datetime.date(2027, 3, 1)


@pytest.fixture
def reader(tmp_path):
    def read_text(lines, **options):
        (tmp_path / "chain.csv").write_text("\n".join(lines))
        return th.read_quotes(tmp_path / "chain.csv", **options)

    return read_text


def options(days=(46, 109), spot=100.0, rate=0.04, dividend=0.01, volatility=0.3):
    """(expiry, strike, C or P, price, forward), within a deviation of the spot."""
    for count in days:
        years = count / 365
        forward = spot * np.exp((rate - dividend) * years)
        for strike in np.round(spot * np.exp(np.linspace(-1, 1, 9) * volatility * years**0.5), 1).tolist():
            for kind, side in [("C", 1), ("P", -1)]:
                price = np.exp(-rate * years) * black(forward, strike, volatility**2 * years, side)
                yield TODAY + datetime.timedelta(round(count)), strike, kind, float(price), float(forward)


def spread(price, half=0.01):
    return f"{price - half:.6f},{price + half:.6f}"


def plain(stated_spot=100, name="XYZ", **market):
    rows = (f"{name},{TODAY},{stated_spot},{e},{k},{s},{spread(p)}" for e, k, s, p, _ in options(**market))
    return ["ticker,date,spot,expiry,strike,type,bid,ask", *rows]


def assert_flat(quotes, volatility=0.3, spot=100, within=2e-4):
    assert np.abs(quotes.volatility - volatility).max() < within
    assert quotes.spot == pytest.approx(spot, rel=2e-4)


def american(strike, years, side, rate=0.04, dividend=0.012, volatility=0.18, steps=800):
    dt = years / steps
    up = np.exp(volatility * dt**0.5)
    chance = (np.exp((rate - dividend) * dt) - 1 / up) / (up - 1 / up)
    value = np.zeros(steps + 2)
    for step in range(steps, -1, -1):
        held = np.exp(-rate * dt) * (chance * value[1:] + (1 - chance) * value[:-1])
        value = np.maximum(held, side * (500 * up ** np.arange(-step, step + 1, 2) - strike))
    return value[0]


def test_american_options_are_recognised_and_lose_their_premium(reader):
    lines = ["days,strike,type,bid,ask"] + [
        f"{days},{strike},{kind},{spread(american(strike, days / 365, side), 0.03)}"
        for days in (109, 382)
        for strike in range(420, 600, 20)
        for kind, side in [("C", 1), ("P", -1)]
    ]
    with pytest.warns(UserWarning, match="taken to be American"):
        assert_flat(reader(lines, spot=500, rate=0.04), 0.18, 500, within=1e-3)
    with pytest.warns(th.AccuracyWarning, match="give --rate"):
        found = reader(lines, spot=500)
    np.testing.assert_allclose(-np.log(found.discount) / found.maturity, 0.04, atol=0.005)


@pytest.mark.parametrize(
    ("stamp", "root", "hours"),
    [
        ("2027-03-18 10:00:00", "SPXW", 30),
        ("2027-03-18 10:00:00", "SPX", 23.5),  # on the opening prices
        ("2027-03-18 21:30:00", "SPXW", 24),  # after the close
        ("2027-03-18 04:47:00", "SPXW", 48),  # before the bell
    ],
)
def test_the_time_of_day(reader, stamp, root, hours):
    rows = (f"{stamp},{root},2027-03-19,{k},{s},{spread(p)},100" for _, k, s, p, _ in options([hours / 24]))
    quotes = reader(["quote_datetime,root,expiration,strike,option_type,bid,ask,underlying_price", *rows])
    np.testing.assert_allclose(quotes.maturity, hours / 24 / 365)
    assert_flat(quotes, within=1e-3)


def test_a_stale_spot_gives_way_to_the_forwards_unless_it_is_the_user_s(reader):
    lines = plain(stated_spot=101, days=(2, 9, 46))
    with pytest.warns(UserWarning, match="imply a spot of 100.*give --spot"):
        quotes = reader(lines)
    assert_flat(quotes, within=1e-3)
    assert quotes.date == TODAY == th.calibrate(quotes).model.date
    with pytest.warns(th.AccuracyWarning, match="--spot 101 is kept"):
        assert reader(lines, spot=101).spot == 101


def test_noise_in_parity_is_not_taken_for_carry(reader):
    days, noise = range(1, 15), np.random.default_rng(1).uniform(-0.004, 0.004, 15)
    rows = (
        f"{(e - TODAY).days},{k},{s},{spread(p + (s == 'C') * noise[(e - TODAY).days], 0.02)}"
        for e, k, s, p, _ in options([*days])
    )
    quotes = reader(["days,strike,type,bid,ask", *rows], rate=0.04)  # and no spot
    years, forward = quotes._expiries[:2]
    assert np.abs(np.diff(np.log(forward)) / np.diff(years) - 0.03).max() < 0.005 < np.abs(np.diff(noise)).max() * 3.65
    assert quotes.spot == pytest.approx(100, abs=0.005)


def test_premiums_in_coin_with_the_terms_in_a_symbol(reader):
    market = {"spot": 60_000, "rate": 0.0, "dividend": -0.12, "volatility": 0.6}
    made = int(datetime.datetime(2027, 3, 1, 8, tzinfo=datetime.UTC).timestamp() * 1000)
    rows = (
        f"BTC-{e.day}{e:%b%y}-{k:g}-{s},{made},60000,{f},{spread(p / f, 1e-4)},BTC".upper().replace(
            f"-{k:g}-", f"-{k}-".replace(".", "D")
        )
        for e, k, s, p, f in options(**market)
    )
    header = "instrument_name,creation_timestamp,estimated_delivery_price,"
    header += "underlying_price,bid_price,ask_price,quote_currency"
    assert_flat(reader([header, *rows]), 0.6, 60_000)


def test_epoch_expiries(reader):
    def epoch(day):
        return int(datetime.datetime.combine(day, datetime.time(20), datetime.UTC).timestamp() * 1000)

    rows = (f"{epoch(e)},{k},{s},{spread(p)}" for e, k, s, p, _ in options())
    assert_flat(reader(["expiry,strike,put_call,bid,ask", *rows], date=TODAY), within=5e-4)


def test_last_prices_stand_in_when_no_bid_is_left(reader):
    rows = (f"XYZ{e:%y%m%d}{s}{k * 1000:08.0f},{k},{p},0.0,0.0" for e, k, s, p, _ in options())
    with pytest.warns(UserWarning, match="last"):
        assert_flat(reader(["contractSymbol,strike,lastPrice,bid,ask", *rows], date=TODAY))


def test_a_workbook_and_a_range_of_expiries(tmp_path):
    pd.read_csv(io.StringIO("\n".join(plain(days=(7, 46, 109, 400))))).to_excel(tmp_path / "chain.xlsx", index=False)
    quotes = th.read_quotes(tmp_path / "chain.xlsx", expiries=("1M", "2027-06-18"))
    assert_flat(quotes)
    np.testing.assert_allclose(365 * np.unique(quotes.maturity), [46, 109])


@pytest.mark.parametrize(
    ("lines", "cause"),
    [(plain(name="^VIX"), "--vix"), (plain(rate=0.3, dividend=0.29), "rate comes to 30.0%.*--date")],
    ids=["vix", "rate"],
)
def test_what_no_market_has_draws_a_warning(reader, lines, cause):
    with pytest.warns(th.AccuracyWarning, match=cause):
        reader(lines)


ONE_EXPIRY = list(options([46]))
SIDE_BY_SIDE = [f"{spread(c[3])},{c[1]},{spread(p[3])}" for c, p in zip(ONE_EXPIRY[::2], ONE_EXPIRY[1::2], strict=True)]
ADVICE = {"date": TODAY, "expiry": "2027-04-16", "spot": 100, "rate": 0.04, "dividend": 0.01, "underlying": "XYZ"}


@pytest.mark.parametrize(
    "lines",
    [
        ["CALLS,,,PUTS", "BID,ASK,STRIKE,BID,ASK", *SIDE_BY_SIDE],
        ["expiry,strike,type,bid,ask", *(f"{e},{k},C,{spread(p)}" for e, k, s, p, _ in options() if s == "C")],
        [*plain(), *plain(name="ABC", volatility=0.5)[1:]],
    ],
    ids=["a banner and no expiry", "only calls", "two underlyings"],
)
@pytest.mark.filterwarnings("ignore:one forward gives a spot")
def test_following_the_advice_works(reader, lines):
    given = {}
    for _ in ADVICE:
        try:
            quotes = reader(lines, **given)
            break
        except ValueError as error:
            asked = set(re.findall(r"--(\w+)", str(error))) & ADVICE.keys() - given.keys()
            assert asked, error
            given |= {name: ADVICE[name] for name in asked}
    assert given and np.abs(quotes.volatility - 0.3).max() < 2e-4
