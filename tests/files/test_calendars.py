"""One rule for every type's dates: closed days, month ends, times of day, and each exchange's own week."""

import datetime
import warnings

import pytest
from support.cases import FLAT, changed

import gpu_threehalves as th

TODAY = datetime.date(2027, 1, 4)
EARLY = 6.5 / 24  # days from a morning's settlement to the close


@pytest.fixture
def read(tmp_path):
    def contracts(text, today=TODAY, hours_to_close=None, **options):
        (tmp_path / "book.csv").write_text(text)
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            book = th.read_book(
                tmp_path / "book.csv", changed(FLAT, date=today, hours_to_close=hours_to_close), **options
            )
        return book.contracts, "\n".join(str(each.message) for each in said)

    return contracts


def days_of(contract, today=TODAY):
    return [str(today + datetime.timedelta(round(365 * time))) for time in contract._dates]


def every_type(maturity):
    rows = ["european,call,100,", "american,put,100,", "digital,call,100,", "forward,,100,", "variance_swap,,,"]
    rows += ["asian,call,100,3", "asian,call,100,weekly", "lookback,call,100,daily", "vix_future,,,"]
    lines = (f"{number},{row},{TODAY},{maturity}" for number, row in enumerate(rows))
    return "\n".join(["id,type,kind,strike,dates,start,maturity", *lines])


@pytest.mark.parametrize(
    ("written", "ends"), [("2027-03-26", "2027-03-29"), ("2027-03-20", "2027-03-22"), ("2027-05-31", "2027-05-28")]
)
def test_an_expiry_on_a_closed_day_moves_alike_for_all_types(read, written, ends):
    contracts, said = read(every_type(written), calendar="XNYS")
    assert {days_of(each)[-1] for each in contracts} == {ends}
    assert said.count(f"closed on {written}, so it ends on {ends}") == 1
    contracts, said = read(every_type(written))
    assert ({days_of(each)[-1] for each in contracts}, said) == ({written}, "")


def test_a_start_that_is_a_fixing_moves_too(read):
    text = "id,type,kind,strike,start,maturity\nf,forward_start,call,1,2027-01-18,2027-06-17"
    assert read(text, calendar="XNYS")[0][0].start == 15 / 365


@pytest.mark.parametrize(
    ("start", "maturity", "fixings"),
    [
        ("2027-01-29", "2027-06-30", "02-26 03-31 04-30 05-28 06-30"),
        ("2027-01-15", "2027-04-30", "01-29 02-26 03-31 04-30"),
        ("2027-03-31", "2027-07-30", "04-30 05-28 06-30 07-30"),
        ("2027-03-30", "2027-06-30", "04-30 06-01 06-30"),
        ("2027-01-28", "2027-05-28", "02-26 03-29 04-28 05-28"),
    ],
)
def test_a_schedule_of_month_ends_stays_on_them(read, start, maturity, fixings):
    text = f"id,type,kind,strike,dates,start,maturity\na,asian,call,100,monthly,{start},{maturity}"
    for today in TODAY, datetime.date.fromisoformat(start):
        assert [day[5:] for day in days_of(read(text, today, calendar="XNYS")[0][0], today)] == fixings.split()


def test_a_month_end_without_a_close_takes_the_one_before(read, tmp_path):
    (tmp_path / "closes.csv").write_text("date,close\n2026-12-31,100\n2027-01-29,101\n2027-02-01,102\n2027-02-02,100")
    text = "id,type,kind,strike,dates,start,maturity\na,asian,call,100,monthly,2026-12-31,2027-04-30"
    contracts, said = read(text, datetime.date(2027, 2, 2), history=tmp_path / "closes.csv")
    assert contracts[0].past == (101,) and "no close on 2027-01-31, so the one before is taken" in said


@pytest.mark.parametrize(
    ("time", "early"),
    [(" 09:30", EARLY), ("T13:30:00Z", EARLY), (" 8:30 AM CT", EARLY), (" 00:00:00", 0), (" 16:15", 0), (" 24:00", 0)],
)
def test_a_time_of_day_in_an_expiry_counts_for_all_types(read, time, early):
    contracts, said = read(every_type(f"2027-03-19{time}"), calendar="XNYS")
    assert [365 * each._last_date for each in contracts] == pytest.approx([74 - early] * 9, abs=1e-9)
    assert (days_of(contracts[7])[-2:], said) == (["2027-03-18", "2027-03-19"], "")


def test_times_of_day_in_a_list_and_in_a_spreadsheet_s_number(read):
    times = "2027-01-05 09:30:00.000 2027-01-06 2027-01-07 9:30 am 46395.3958333"
    text = f"id,type,kind,strike,times\na,asian,call,100,{times}"
    assert [365 * time for time in read(text)[0][0].times] == pytest.approx([1 - EARLY, 2, 3 - EARLY, 4 - EARLY])


def test_a_time_before_the_open_is_not_dropped_in_silence(read):
    assert "before the open" in read("id,type,kind,strike,maturity\ne,european,call,100,2027-03-19 08:30")[1]


@pytest.mark.parametrize(("hours_to_close", "left"), [(None, 0), (3, 0), (7, 0.5)])
def test_this_morning_s_expiry(read, hours_to_close, left):
    text = f"id,type,kind,strike,maturity\ne,european,call,90,{TODAY} 09:30"
    contracts, said = read(text, hours_to_close=hours_to_close)
    assert 24 * 365 * contracts[0].maturity == pytest.approx(left)
    assert ("at a price that is not known" in said) == (not left)


def test_a_day_s_expiry_has_passed_after_it_in_a_market_that_never_closes(read):
    with pytest.raises(ValueError, match="lies before today"):
        read(f"id,type,kind,strike,maturity\ne,european,call,90,{TODAY}", hours_to_close=-3)


def test_a_symbol_gives_its_own_hour_and_its_last_trading_day(read):
    contracts = read(
        "symbol\nSPX   270319P00100000\nSPXW  270319P00100000\nSPX   270320P00100000".replace("\n", ",,\n") + ",,"
    )[0]
    assert [365 * each.maturity for each in contracts] == pytest.approx([74 - EARLY, 74, 74 - EARLY])


DAILY = "id,type,kind,strike,dates,start,maturity\na,asian,call,100,daily,{},{}"


def test_an_exchange_has_its_own_weekend(read):
    found = read(DAILY.format(TODAY, "2027-01-11"), calendar="XSAU")[0][0]
    assert [day[-2:] for day in days_of(found)] == ["05", "06", "07", "10", "11"]


@pytest.mark.parametrize(("code", "closed"), [("XEUR", "2027-03-29"), ("xcbo", "2027-01-18"), ("XTKS", "2027-01-11")])
def test_options_exchanges_have_the_days_of_their_stocks(read, code, closed):
    contracts, said = read(DAILY.format(TODAY, "2027-04-15"), calendar=code)
    assert closed not in days_of(contracts[0]) and not said


def test_a_calendar_says_what_it_does_not_know(read):
    assert "pass --calendar XNYS" in read(DAILY.format(TODAY, "2027-04-15"), calendar="XCME")[1]
    said = read(DAILY.format("2012-03-01", "2012-06-01"), datetime.date(2012, 3, 1), calendar="XETR")[1]
    assert said.count("knows holidays only from") == 1
    with pytest.raises(ValueError, match="--calendar cannot be 'MARS'"):
        read(DAILY.format(TODAY, "2027-04-15"), calendar="mars")
