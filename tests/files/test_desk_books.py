"""Books as desks write them, and those that are easy to misread."""

import datetime
import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support.cases import ROOT, SPX_2023, changed

import gpu_threehalves as th

MODEL = changed(SPX_2023, date=datetime.date(2026, 3, 13))  # a Friday
TOP = ["id", "type", "kind", "strike", "maturity"]


@pytest.fixture
def reader(tmp_path):
    def read_text(*lines, model=MODEL, **options):
        (tmp_path / "book.csv").write_text("\n".join(lines))
        return th.read_book(tmp_path / "book.csv", model, **options)

    return read_text


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def test_a_merged_cell_holds_for_all_its_rows(tmp_path):
    book = workbook(
        [*TOP, "exercise", "qty", "side"],
        ["a", "european", "put", 95, 1, "american", 1, "sell"],
        ["b", "european", "put", None, 2, None, 2],
        [],
        ["c", "european", "put", 90, 1, None, 3, "buy"],
    )
    for cells in ("D2:D3", "F2:F3", "H2:H4"):
        book.active.merge_cells(cells)
    book.save(tmp_path / "book.xlsx")
    _, second, third = th.read_book(tmp_path / "book.xlsx")
    assert (second.contract, second.quantity) == (th.American(strike=95, maturity=2, kind="put"), -2)
    assert (type(third.contract), third.quantity) == (th.European, 3)


def test_a_placeholder_is_no_value_but_a_calculated_zero_is(tmp_path):
    def saved(*changes):
        workbook([*TOP, "qty"], ["a", "european", "call", 100, 1, "=B9"]).save(data := io.BytesIO())
        with zipfile.ZipFile(data) as old, zipfile.ZipFile(tmp_path / "book.xlsx", "w") as new:
            for name in old.namelist():
                text = old.read(name)
                for pattern, replacement in [(rb"</f><v ?/>|</f><v></v>", b"</f><v>0</v>"), *changes]:
                    text = re.sub(pattern, replacement, text)
                new.writestr(name, text)
        return tmp_path / "book.xlsx"

    with pytest.raises(ValueError, match="never worked out; open and save"):
        th.read_book(saved())
    assert th.read_book(saved((rb'fullCalcOnLoad="1"', b"")))[0].quantity == 0


def test_a_sheet_that_is_passed_over_is_named(tmp_path):
    book = workbook(TOP, ["a", "european", "call", 100, 1])
    for row in (["deal no", "what", "level"], ["s", "variance swap", 0.04]):
        (book["Swaps"] if "Swaps" in book else book.create_sheet("Swaps")).append(row)
    book.save(tmp_path / "book.xlsx")
    with pytest.warns(UserWarning, match="and not 'Swaps'"):
        th.read_book(tmp_path / "book.xlsx")
    assert len(th.read_book(tmp_path / "book.xlsx", sheet="Sheet")) == 1


def test_a_blank_side_among_filled_ones_is_refused_unless_the_quantity_has_a_sign(reader):
    lines = "id,type,kind,strike,maturity,qty,side", "a,european,call,100,1,10,sell"
    with pytest.raises(ValueError, match="row 3, column side: it is blank"):
        reader(*lines, "b,european,call,100,1,10,")
    assert reader(*lines, "b,european,call,100,1,-5,")[1].quantity == -5


def test_underlyings_are_never_mixed(reader):
    top, index, future = (
        "id,type,kind,strike,maturity,Underlying",
        "a,european,call,100,1,SPX Index",
        "f,vix_future,,,1,VIX",
    )
    assert len(reader(top, index, future, "b,european,put,100,1,^SPX")) == 3
    lines = top, index, future, "n,european,call,300,1,NDX", "v,european,call,25,1,VIX"
    with pytest.raises(ValueError, match=r"on NDX, SPX, VIX.*--underlying"):
        reader(*lines)
    with pytest.warns(UserWarning, match="left out as on other underlyings: n, v"):
        assert [each.id for each in reader(*lines, underlying="spx")] == ["a", "f"]
    with pytest.warns(UserWarning, match="columns are ignored: Underlying"):  # its price, and no name
        reader(top, "a,european,call,100,1,100.5", "b,european,call,100,1,100.7")


def test_what_is_hard_to_believe_draws_a_warning(reader):
    top = "id,type,kind,strike,maturity,dates,barrier,style,past"
    with pytest.warns(UserWarning, match="column barrier: the spot, 100, has passed it"):
        reader(top, "a,barrier,call,100,1,4,101,down-and-out,")
    with pytest.warns(UserWarning, match="0.22 looks like a volatility"):
        reader(top, "a,variance_swap,,0.22,1,,,,")
    assert len(reader(top, "a,barrier,call,100,1,4,101,down-and-out,99", "b,variance_swap,,0.09,1,,,,")) == 2


@pytest.mark.parametrize(
    ("word", "maturity", "days"),
    [
        ("daily", "2026-03-24", [3, 4, 5, 6, 7, 10, 11]),
        ("Weekly", "2026-04-01", [5, 12, 19]),
        ("monthly", "2026-05-31", [18, 48, 79]),
        ("quarterly", "2026-12-18", [97, 189, 280]),  # the first five days join the next period
        ("quarterly", "1Y", np.arange(1, 5) * 365 / 4),
    ],
)
@pytest.mark.parametrize("heading", ["Fixings", "Schedule", "Fixing Frequency"])
def test_frequencies(reader, heading, word, maturity, days):
    (position,) = reader(f"id,type,kind,strike,Expiry,{heading}", f"a,asian,call,100,{maturity},{word}")
    np.testing.assert_allclose(position.contract.times, np.divide(days, 365))


def test_daily_dates_without_a_calendar_and_from_a_start_that_has_passed(reader):
    (position,) = reader("id,type,maturity,dates", "a,variance_swap,6M,daily", model=None)
    np.testing.assert_allclose(position.contract.times, np.arange(1, 127) / 252)
    top = "id,type,maturity,dates,start,accrued,annualisation"
    running = reader(top, "a,variance_swap,2026-03-20,daily,2026-03-06,0.04,252")[0].contract
    assert (running.elapsed, len(running.times)) == (5 / 252, 5)


def test_notionals_and_multipliers(reader):
    top = "id,type,kind,strike,maturity,Qty,Multiplier,Notional,Vega Notional,Side"
    book = reader(
        top,
        "listed,european,call,100,1,3,100,30000,,sell",
        "digital,digital,call,100,1,,,1e6,,buy",
        "variance,variance_swap,,0.04,1,,,,10000,sell",
        "volatility,volatility_swap,,20%,1,,,,10000,buy",
    )
    assert [each.quantity for each in book] == pytest.approx([-300, 1e6, -2.5e6, 1e6])
    with pytest.warns(UserWarning, match="read as the number of units"):
        assert reader(top, "a,european,call,100,1,,,500,,buy")[0].quantity == 500
    with pytest.raises(ValueError, match="vega_notional: it suits only"):
        reader(top, "a,european,call,100,1,,,,500,buy")


def test_serial_dates_are_read_and_a_month_alone_is_not(reader, tmp_path):
    assert reader("id,type,kind,strike,Expiry", "a,european,call,100,46374")[0].contract.maturity == 280 / 365
    for month in ("Dec-26", "2026-12", "December 2026"):
        with pytest.raises(ValueError, match="only a month: give the day"):
            reader("id,type,kind,strike,Expiry", f"a,european,call,100,{month}")
    book = workbook(TOP, ["a", "european", "call", 100, datetime.datetime(2026, 12, 1)])
    book.active["E2"].number_format = "mmm-yy"
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(ValueError, match="only a month"):
        th.read_book(tmp_path / "book.xlsx", MODEL)


def test_expired_rows_can_be_left_out(reader):
    lines = "id,type,kind,strike,maturity", "old,european,call,100,2026-03-12", "new,european,call,100,2026-03-13"
    with pytest.raises(ValueError, match="--skip-expired"):
        reader(*lines)
    with pytest.warns(UserWarning, match="left out as expired: old"):
        assert [each.id for each in reader(*lines, skip_expired=True)] == ["new"]
    with pytest.raises(ValueError, match="only expired"):
        reader(*lines[:2], skip_expired=True)


def test_data_frames():
    book = th.read_book(ROOT / "examples/book.csv")
    assert th.read_book(pd.read_csv(ROOT / "examples/book.csv")) == book == th.read_book(book.to_pandas())
    terms = {"id": ["a"], "type": "european", "kind": "call", "strike": 100.125}
    for maturity, days in [(pd.Timedelta(days=36, hours=12), 36.5), (pd.Timestamp("2026-03-20"), 7)]:
        assert th.read_book(pd.DataFrame({**terms, "maturity": maturity}), MODEL)[0].contract.maturity == days / 365
    chain = pd.DataFrame({"expiry": pd.to_timedelta([30, 60], unit="D"), "strike": 100, "volatility": 0.2})
    assert th.read_quotes(chain, spot=100, rate=0, dividend=0).maturity.tolist() == [30 / 365, 60 / 365]
