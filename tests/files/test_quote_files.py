"""Option chains in the layouts that users have. All are made here, from one known smile."""

import datetime
import runpy

import numpy as np
import pandas as pd
import pytest
from support.cases import ROOT, black

import gpu_threehalves as th
from gpu_threehalves._files.quotes import read

TODAY, SPOT, RATE, DIVIDEND = datetime.date(2026, 3, 13), 200.0, 0.04, 0.01
DAYS, STRIKES = (35, 98, 280), np.arange(180.0, 225, 5)
RATES = {"rate": RATE, "dividend": DIVIDEND}


def smile(strike, days):
    return 0.2 - 0.3 * np.log(strike / SPOT) + days / 1e4


def rows():
    """(expiry, strike, call, put)."""
    for days in DAYS:
        years = days / 365
        for strike in STRIKES.tolist():
            forward, variance = SPOT * np.exp((RATE - DIVIDEND) * years), smile(strike, days) ** 2 * years
            prices = (float(np.exp(-RATE * years) * black(forward, strike, variance, side)) for side in (1, -1))
            yield TODAY + datetime.timedelta(days), strike, *prices


def spread(price):
    return f"{0.99 * price:.8f},{1.01 * price:.8f}"


def long_table(header, line):
    options = ((e, k, side, price) for e, k, *prices in rows() for side, price in zip("CP", prices, strict=True))
    return "\n".join([header, *(line(*option) for option in options)])


def wide_table(header, line):
    return "\n".join([header, *(line(*row) for row in rows())])


def symbol(expiry, strike, side, root="SPXW"):
    return f"{root}{expiry:%y%m%d}{side}{strike * 1000:08.0f}"


def cboe(title, dates):
    return wide_table(
        f"{title}\nExpiration Date,Calls,Last Sale,Bid,Ask,Vol,IV,Strike,Puts,Last Sale,Bid,Ask,Vol,IV",
        lambda e, k, c, p: (
            f"{e:{dates}},{symbol(e, k, 'C')},1,{spread(c)},9,0.21,{k},{symbol(e, k, 'P')},1,{spread(p)},9,0.21"
        ),
    )


def grid(corner, across, down, cell):
    table = [[corner, *across], *([a, *(cell(a, b) for b in across)] for a in down)]
    return "\n".join(",".join(map(str, row)) for row in table)


def volatilities_and_forward(expiry, strike, call, _):
    days = (expiry - TODAY).days
    forward = SPOT * np.exp((RATE - DIVIDEND) * days / 365)
    return f"0,{expiry:%Y%m%d},{days / 365},{strike},{spread(smile(strike, days))},{forward},{call}"


PLAIN = long_table("date,spot,expiry,strike,type,bid,ask", lambda e, k, s, p: f"{TODAY},{SPOT},{e},{k},{s},{spread(p)}")
LAYOUTS = {
    "plain": (PLAIN, {}),
    "units and a total": (PLAIN.replace("\n", "\nday,USD,day,USD,,USD,USD\n", 1) + "\nTotal,10800,,10800,,9,9", {}),
    "a ticker like a total": ("ticker," + PLAIN.replace("\n", "\nSUM,"), {}),
    "german": (PLAIN.replace(",", ";").replace(".", ","), {}),
    "cboe": (
        cboe("\nS&P 500 INDEX,Last: 200.00,Change:  -4.3\nDate: 14 March 2026 at 07:34 GMT-4,Bid: 199", "%a %b %d %Y"),
        {},
    ),
    "cboe, US": (
        cboe('S&P 500 INDEX,Last: 200,Change: 1\n"Date: March 13, 2026 at 4:15 PM EDT",Bid: 199', "%a %b %d %Y"),
        {},
    ),
    "older cboe": (
        cboe("^SPX (Standard & Poors 500 Index),200.0,-10.7,\nMar 13 2026 @ 16:15 ET,Bid,199", "%m/%d/%Y"),
        {},
    ),
    "yfinance": (
        long_table(
            "contractSymbol,lastTradeDate,strike,lastPrice,bid,ask,volume,impliedVolatility",
            lambda e, k, s, p: f"{symbol(e, k, s)},2026-03-02 15:00:00+00:00,{k},1,{spread(p)},5,0.00001",
        ),
        {"date": TODAY, "spot": SPOT},
    ),
    "optionmetrics": (
        long_table(
            "date,exdate,cp_flag,strike_price,best_bid,best_offer,impl_volatility,exercise_style",
            lambda e, k, s, p: f"{TODAY:%Y%m%d},{e:%d%b%Y},{s},{1000 * k:.0f},{spread(p)},,E",
        ),
        {"spot": SPOT},
    ),
    "datashop": (
        long_table(
            "underlying_symbol,quote_date,root,expiration,strike,option_type,bid_1545,ask_1545,bid_eod,ask_eod",
            lambda e, k, s, p: f"^SPX,{TODAY},SPXW,{e},{k},{s},{spread(p)},{spread(p)}",
        ),
        {"spot": SPOT},
    ),
    "optionsdx": (
        wide_table(
            "[QUOTE_DATE], [UNDERLYING_LAST], [EXPIRE_DATE], [C_BID], [C_ASK], [STRIKE], [P_BID], [P_ASK]",
            lambda e, k, c, p: f"{TODAY}, {SPOT}, {e}, {spread(c)}, {k}, {spread(p)}",
        ),
        {},
    ),
    "one price, days": (
        wide_table("days,strike,call,put", lambda e, k, c, p: f"{(e - TODAY).days},{k},{c},{p}"),
        {"spot": SPOT},
    ),
    "mapped": (PLAIN.replace("strike,type", "Basis,Art"), {"columns": {"strike": "Basis", "kind": "Art"}}),
    "grid": (grid("strike", DAYS, STRIKES, smile), {"spot": SPOT, **RATES}),
    "grid of percents": (
        grid("", [f"{d}D" for d in DAYS], STRIKES, lambda k, d: 100 * smile(k, int(d[:-1]))),
        {"spot": SPOT, **RATES},
    ),
    "turned grid": (
        grid("years", STRIKES, np.divide(DAYS, 365), lambda t, k: f"{100 * smile(k, 365 * t)}%"),
        {"spot": SPOT, **RATES},
    ),
    "bid and ask volatilities": (
        wide_table(",Expiry,Texp,Strike,Bid,Ask,Fwd,CallMid", volatilities_and_forward),
        {"spot": SPOT, "rate": RATE},
    ),
}


@pytest.fixture
def reader(tmp_path):
    def read_text(text, **options):
        (tmp_path / "chain.csv").write_text(text)
        return th.read_quotes(tmp_path / "chain.csv", **options)

    return read_text


def assert_is_the_smile(quotes, count=27):
    assert (len(quotes), quotes.spot) == (count, SPOT)
    np.testing.assert_allclose(np.unique(quotes.maturity), np.divide(DAYS, 365))
    np.testing.assert_allclose(quotes.volatility, smile(quotes.strike, 365 * quotes.maturity), atol=1e-6)
    np.testing.assert_allclose(quotes.forward, SPOT * np.exp((RATE - DIVIDEND) * quotes.maturity), rtol=1e-7)
    np.testing.assert_allclose(quotes.discount, np.exp(-RATE * quotes.maturity), rtol=1e-7)


@pytest.mark.parametrize(("text", "options"), LAYOUTS.values(), ids=LAYOUTS)
def test_layouts(reader, text, options):
    assert_is_the_smile(reader(text, **options))


@pytest.mark.parametrize(
    ("name", "reading", "more"),
    [
        ("plain", {"parse_dates": ["date", "expiry"]}, {}),
        ("cboe", {"skiprows": 3}, {"date": "2026-03-13", "spot": SPOT}),
        ("grid", {"index_col": 0}, {}),
    ],
)
def test_data_frames(tmp_path, name, reading, more):
    text, options = LAYOUTS[name]
    (tmp_path / "chain.csv").write_text(text)
    assert_is_the_smile(th.read_quotes(pd.read_csv(tmp_path / "chain.csv", **reading), **options, **more))


def test_bad_quotes_are_counted_and_do_not_move_the_forward(reader):
    expiry = TODAY + datetime.timedelta(98)
    extra = [
        f"{TODAY},210,C,1,2",
        f"{expiry},212,C,0,2",
        f"{expiry},213,C,,2",
        f"{expiry},214,C,3,2",
        f"{expiry},210,C,0.1,20",
        f"{expiry},400,C,0.01,0.02",
        f"{expiry},192,P,11,11.1",
        f"{expiry},192,C,13,13.1",
        f"{expiry},193,P,500,501",
    ]
    quotes = reader("\n".join([PLAIN, *(f"{TODAY},{SPOT},{line}" for line in extra)]))
    assert_is_the_smile(quotes)
    assert quotes.dropped == {
        "expired": 1,
        "without a bid": 2,
        "crossed": 1,
        "duplicate": 1,
        "in the money": 28,
        "outside the band": 1,
        "allowing arbitrage": 2,
    }
    assert np.all((quotes.bid < quotes.volatility) & (quotes.volatility < quotes.ask))
    assert len(reader(PLAIN, band=(-0.5, 0.5))) == 3 + 4 + 7


def test_underlyings_and_days_are_never_mixed(reader):
    text, options = LAYOUTS["datashop"]
    body = text.partition("\n")[2]
    for other, flag, choice in [
        (body.replace("SPX", "NDX"), "--underlying", {"underlying": "spx"}),
        (body.replace(str(TODAY), "2026-03-12"), "--date", {"date": "13 Mar 2026"}),
    ]:
        with pytest.raises(ValueError, match=f"choose one with {flag}"):
            reader(f"{text}\n{other}", **options)
        assert_is_the_smile(reader(f"{text}\n{other}", **options, **choice))


def test_warnings(reader):
    text, options = LAYOUTS["optionmetrics"]
    with pytest.warns(th.AccuracyWarning, match="American"):
        reader(text.replace(",E", ",A"), **options)
    with pytest.warns(UserWarning, match="0 is assumed: give --rate and --dividend"):
        reader(LAYOUTS["grid"][0], spot=SPOT)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (LAYOUTS["yfinance"][0], {"spot": SPOT}, "give --date"),
        (LAYOUTS["grid"][0], RATES, "give --spot"),
        ("\n".join(line for line in PLAIN.splitlines() if ",P," not in line), {}, "give --rate and --dividend"),
        (PLAIN, {"spot": 20}, "far from the spot"),
        (PLAIN, {"date": "2030-01-01"}, "no usable quote is left"),
        (PLAIN, {"band": (2, -4)}, "^band must"),
        (PLAIN, {"columns": {"strike": "X"}}, "names no column"),
        (PLAIN.replace("type", "what"), {}, "which are puts"),
        (PLAIN.replace("bid,ask", "x,y"), {}, "no column holds a price"),
        (PLAIN.replace("185.0", "18S"), {}, "row 4, column strike: '18S' is not a number"),
        ("date,spot,expiry,strike,vol\n01/02/2026,1,03/04/2026,1,0.2", {}, "ambiguous.*--date-order"),
        ("strike,7,14,30\n1,0.2,0.2,0.2", {"spot": 1}, "days or years"),
        ("hello", {}, "no header"),
        (PLAIN.splitlines()[0], {}, "no quotes"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_what_is_unknown_gets_one_short_message(reader, text, options, message):
    with pytest.raises(ValueError, match=message) as caught:
        reader(text, **options)
    assert len(str(caught.value).split(".csv")[-1]) < 250


@pytest.mark.parametrize("limit", [{"bytes": 100}, {"rows": 10}])
def test_limits(reader, monkeypatch, limit):
    monkeypatch.setattr(read, "LIMITS", read.LIMITS._replace(**limit))
    with pytest.raises(ValueError, match=r"limit of.*split it"):
        reader(PLAIN)


def test_the_example_chain_is_what_its_script_makes():
    assert (
        runpy.run_path(str(ROOT / "examples/make_chain.py"))["lines"]()
        == (ROOT / "examples/chain.csv").read_text().splitlines()
    )
