"""Chains that are easy to misread. What a file says twice must agree, and what cannot be applied is said."""

import datetime

import numpy as np
import pytest
from support.cases import black

import gpu_threehalves as th

TODAY, DAYS, STRIKES = datetime.date(2027, 3, 1), (18, 46), range(85, 120, 5)
DATED = {"date": TODAY, "spot": 100}
pytestmark = pytest.mark.filterwarnings("ignore:(spreads so wide|--dividend is not)")


def expiry(days):
    return TODAY + datetime.timedelta(days)


def quote(strike, days, side, volatility=0.3, half_spread=0.001):
    value = np.exp(-0.04 * days / 365) * black(
        100 * np.exp(0.04 * days / 365), strike, volatility**2 * days / 365, side
    )
    return f"{value - half_spread:.5f},{value + half_spread:.5f}"


def rows(form, days=DAYS, **options):
    """A line for each option, with the fields e, d, k, side and q."""
    return [
        form.format(e=expiry(d), d=d, k=k, side="CP"[side < 0], q=quote(k, d, side, **options))
        for d in days
        for k in STRIKES
        for side in (1, -1)
    ]


def pairs(form, days, **options):
    return [
        form.format(e=expiry(days), k=k, c=quote(k, days, 1, **options), p=quote(k, days, -1, **options))
        for k in STRIKES
    ]


@pytest.fixture
def read(tmp_path):
    def from_lines(*lines, **options):
        (tmp_path / "chain.csv").write_text("\n".join(lines), encoding="utf-8")
        return th.read_quotes(tmp_path / "chain.csv", **options)

    return from_lines


def assert_right(quotes, days=DAYS):
    np.testing.assert_allclose(np.unique(quotes.maturity) * 365, days, atol=1e-9)
    np.testing.assert_allclose(quotes.volatility, 0.3, atol=1e-3)


def test_day_counts_tell_the_day_from_other_dates_in_the_titles(read):
    lines = ["Quotes for ABC on 3/1/27 16:20:05", "Yield,Ex Div.Date", "1.5%,1/22/27"]
    for days in DAYS:
        lines += [
            f"{expiry(days):%d %b %y}  ({days})  100",
            "Bid,Ask,Exp,Strike,Bid,Ask",
            *pairs("{c},{e},{k},{p}", days),
        ]
    assert_right(read(*lines))


def test_dates_come_before_counts_which_may_be_of_business_days(read):
    lines = rows("{e},{side},{k},{q},")
    counted = [line + ("14" if str(expiry(18)) in line else "34") for line in lines]
    assert_right(read("due_date,type,strike,bid,ask,days_to_maturity", *counted, **DATED))
    with pytest.warns(th.AccuracyWarning, match="counts 18 days to 2027-03-19, but that is 46 days from 2027-02-01"):
        read("expiry,type,strike,bid,ask,dte", *rows("{e},{side},{k},{q},{d}"), date="2027-02-01", rate=0.04)


def test_the_file_s_own_volatilities_check_ours(read):
    lines = "expiry,type,strike,bid,ask,iv", *rows("{e},{side},{k},{q},30")
    assert_right(read(*lines, **DATED))
    with pytest.warns(th.AccuracyWarning, match=r"typical volatility of 2\d.\d%, but its own column says 30.0%"):
        read(*lines, date="2027-02-15", rate=0.03)


def test_one_option_at_two_prices_and_an_underlying_that_no_column_names(read):
    lines = ["expiry,type,strike,bid,ask", *rows("{e},{side},{k},{q}")]
    assert_right(read(*lines, *lines[1:], **DATED))
    with pytest.warns(th.AccuracyWarning, match=r"come again at another price.* expiries, days or underlyings"):
        read(*lines, *rows("{e},{side},{k},{q}", volatility=0.4), **DATED, rate=0.04)
    with pytest.warns(th.AccuracyWarning, match="--underlying ABC could not be applied"):
        assert_right(read(*lines, **DATED, underlying="ABC"))


def test_wide_spreads_give_no_rate_for_a_week(read):
    lines = "type,strike,bid,ask", *rows("{side},{k},{q}", days=[7], volatility=0.9, half_spread=0.2)
    with pytest.warns(UserWarning, match=r"spreads so wide cannot give the rate over 7 days.*--rate"):
        read(*lines, **DATED, expiry=expiry(7))


def test_premiums_in_coin_are_known_without_a_spot(read):
    prices = {(k, side): float(quote(k, 46, side).split(",")[0]) / 100 for k in STRIKES for side in (1, -1)}
    lines = "type,strike,mark", *(f"{'CP'[side < 0]},{700 * k},{value:.6f}" for (k, side), value in prices.items())
    with pytest.raises(ValueError, match=r"premiums are in coin.*--spot"):
        read(*lines, date=TODAY, expiry=expiry(46), rate=0.04)
    assert_right(read(*lines, date=TODAY, expiry=expiry(46), rate=0.04, spot=70000), [46])


def test_an_early_hour_is_named_and_can_be_given(read):
    lines = ["Mar 01 2027 @ 04:30 ET,", "Expiration Date,Bid,Ask,Strike,Bid,Ask"]
    for days in (0, 4):
        lines += [
            f"{expiry(days)},{quote(k, days + 11.5 / 24, 1)},{k},{quote(k, days + 11.5 / 24, -1)}"
            for k in (99, 100, 101)
        ]
    with pytest.warns(UserWarning, match=r'04:30 .* --date "2027-03-01 04:30"'):
        read(*lines, rate=0.04, dividend=0)
    assert_right(read(*lines, rate=0.04, date="2027-03-01 04:30"), [11.5 / 24, 4 + 11.5 / 24])


def test_banners_give_the_expiries_of_their_blocks(read):
    lines = ["bid,ask,行权价,bid,ask"]
    for days in DAYS:
        lines += [f"(到期日{expiry(days)}),,,,", *pairs("{c},{k},{p}", days)]
    assert_right(read(*lines, **DATED))
    assert_right(read(*lines, **DATED, expiry=expiry(46)), [46])
    with pytest.raises(ValueError, match="several expiries, and none is 2027-03-02"):
        read(*lines, **DATED, expiry=expiry(1))


def test_two_blocks_of_calls_side_by_side(read):
    blocks = [pairs("{k},ABC {e:%m/%d/%y} C{k},{c}", days) for days in DAYS]
    lines = (
        "Calls,,,,Calls,,,",
        "Strike,Ticker,Bid,Ask,Strike,Ticker,Bid,Ask",
        *map(",".join, zip(*blocks, strict=True)),
    )
    assert_right(read(*lines, **DATED, rate=0.04, dividend=0))


def test_old_symbols_and_strikes_with_a_letter(read):
    lines = pairs("27 Apr {k} (XSP2716D{k}-E),{c},27 Apr {k} (XSP2716P{k}-E),{p}", 46)
    assert_right(read("Calls,Bid,Ask,Puts,Bid,Ask", *lines, **DATED), [46])
    assert_right(read("Strike,Bid,Ask", *rows("{k}.00{side},{q}", [46]), **DATED, expiry=expiry(46)), [46])


def flat_chain(header, form, expiries, forward=100.0, outside_only=False):
    """A chain at 30% without interest. `expiries` has the years to each, by its cells."""
    lines = [header]
    for cells, years in expiries.items():
        for strike in np.round(forward * np.exp(np.linspace(-1.4, 1.4, 8) * 0.3 * years**0.5), 2):
            for side in [np.sign(strike - forward)] if outside_only else [1, -1]:
                price = black(forward, strike, 0.09 * years, side)
                lines.append(
                    form.format(e=cells, k=strike, side="CP"[int(side < 0)], q=f"{price - 0.002},{price + 0.002}")
                )
    return "\n".join(lines)


@pytest.fixture
def at_30(tmp_path):
    def quotes(text, **options):
        (tmp_path / "flat.csv").write_text(text)
        found = th.read_quotes(tmp_path / "flat.csv", **{"rate": 0} | options)
        assert np.abs(found.volatility - 0.3).max() < 3e-4
        return found

    return quotes


LONG_ROWS = "date,spot,expiry,strike,type,bid,ask"
TWO = {"2027-03-05": 4 / 365, "2027-04-16": 46 / 365}


@pytest.mark.parametrize(("outside_only", "options"), [(False, {}), (True, {}), (True, {"dividend": 0})])
def test_a_column_of_forwards_must_agree_with_parity(at_30, outside_only, options):
    def with_forwards(listed):
        form = f"{TODAY},100,{{e}},{{k}},{{side}},{{q}},{listed}"
        return flat_chain(LONG_ROWS + ",forward", form, TWO, outside_only=outside_only)

    listed = 94 if outside_only else 100.2
    with pytest.warns(th.AccuracyWarning, match=f"forwards disagrees with put-call parity.*{listed} against 100 "):
        at_30(with_forwards(listed), **options)
    at_30(with_forwards(100), **options)


@pytest.mark.parametrize(
    ("day", "expiries"),
    [
        ("2014-04-15", {"2014-04-19": 2 / 365, "2014-05-17": 31 / 365}),  # the first Friday was Good Friday
        ("2027-03-05", {"2027-03-06": 1 / 365, "2027-03-07": 2 / 365}),  # a market that is open at weekends
    ],
)
def test_a_saturday_expiry_ended_on_the_last_open_day(at_30, day, expiries):
    at_30(flat_chain(LONG_ROWS, day + ",100,{e},{k},{side},{q}", expiries))


def test_an_early_close(at_30):
    expiries = {"2027-11-26": 2 / 24 / 365, "2027-12-03": (7 + 5 / 24) / 365}
    with pytest.warns(UserWarning, match="closes at 13:00 on 2027-11-26"):
        at_30(flat_chain(LONG_ROWS, "2027-11-26 11:00,100,{e},{k},{side},{q}", expiries))


@pytest.mark.parametrize("last", [34, 33])  # with Good Friday, and without
def test_counts_of_business_days(at_30, last):
    expiries = {"2027-03-12,9": 11 / 365, f"2027-04-16,{last}": 46 / 365}
    with pytest.warns(UserWarning, match=f"business days, and count from {TODAY}"):
        at_30(flat_chain("expiry,dte,strike,type,bid,ask", "{e},{k},{side},{q}", expiries))


def test_counts_that_fit_no_calendar_are_refused(at_30):
    expiries = {"2027-03-12,9": 11 / 365, "2027-04-16,20": 46 / 365}
    with pytest.raises(ValueError, match=r"do not agree with its dates.*give --date"):
        at_30(flat_chain("expiry,dte,strike,type,bid,ask", "{e},{k},{side},{q}", expiries))


def test_a_heading_may_say_that_it_is_the_option_s(at_30):
    header = "date,stock_price_close,option_expiration,option_strike,call/put,option_bid,option_ask"
    assert at_30(flat_chain(header, "03/01/2027,100,{e},{k},{side},{q}", {"03/19/2027": 18 / 365})).date == TODAY
