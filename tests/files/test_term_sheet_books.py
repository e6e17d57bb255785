"""Notes and a user's own types in books, and the columns that could change what a row pays."""

import csv
import datetime
import io
import warnings

import numpy as np
import pytest
from support.cases import FLAT, ROOT, SPX_2023, assert_agrees, changed

import gpu_threehalves as th

MODEL = changed(FLAT, rate=0.03, date=datetime.date(2026, 12, 18))
NOTES = """id,type,start,maturity,dates,trigger,coupon,annual_coupon,coupon_barrier,memory,protection,watch,payment_lag
phoenix,phoenix,2026-12-18,2028-12-18,quarterly,100%,2%,,80%,yes,70%,daily,
paid-later,phoenix,2026-12-18,2028-12-18,quarterly,100%,2%,,80%,yes,70%,daily,5
reverse-convertible,phoenix,2026-12-18,2027-12-18,quarterly,,,8%,,,75%,daily,
struck-later,phoenix,2027-03-18,2028-03-18,quarterly,100%,2%,,80%,no,70%,,
id,type,start,maturity,dates,local_floor,local_cap,global_floor
cliquet,cliquet,2026-12-18,2027-12-18,monthly,-2%,2%,0"""
NOTE = {"id": "n", "type": "autocallable", "start": "2026-12-18", "maturity": "2027-12-18", "dates": "quarterly"}
NOTE |= {"trigger": "100%", "coupon": "2%", "protection": "70%"}
CALL = {"id": "c", "type": "european", "kind": "call", "strike": "100", "maturity": "1Y", "quantity": "4"}
BARRIER = CALL | {"type": "barrier", "dates": "52", "barrier": "80", "style": "down-and-in"}
SWAP = {"id": "s", "type": "variance_swap", "strike": "0.04", "maturity": "1Y"}
OWN = {"id": "o", "type": "ratchet", "maturity": "1Y", "dates": "4", "floor": "1%"}


def ratchet(fixings, floor, scale=1):
    paid = np.zeros_like(fixings.spot)
    paid[:, 1:] = scale * np.maximum(fixings.spot[:, 1:] / fixings.spot[:, :-1] - 1, floor)
    return paid


@pytest.fixture
def read(tmp_path):
    """Read a book from text or from rows, and give it with its warnings."""

    def book(*rows, model=MODEL, **options):
        with (tmp_path / "book.csv").open("w", newline="") as file:
            if isinstance(rows[0], str):
                file.write(rows[0])
            else:
                writer = csv.DictWriter(file, list({name: None for row in rows for name in row}))
                writer.writeheader(), writer.writerows(rows)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = th.read_book(tmp_path / "book.csv", model, **{"types": {"ratchet": ratchet}} | options)
        return found, " ".join(str(warning.message) for warning in caught)

    return book


def test_the_notes_that_banks_sell(read):
    """The right values are from plain Monte Carlo in the model of Black and Scholes."""
    book, said = read(NOTES)
    rights = [(0.9959, 2e-4), (0.9954, 2e-4), (1.0174, 2e-4), (1.0041, 2e-4), (0.02581, 3e-5)]
    prices = th.price(MODEL, book, 2**15, seed=1)
    for found, (right, error) in zip(prices, rights, strict=True):
        assert_agrees(found, right, error, largest_error=2.5 * error)
    assert 0.03 * 5 / 365 < 1 - prices[1].value / prices[0].value < 0.03 * 7.01 / 365
    assert not said


def test_a_redemption_date_earns_no_coupon_of_its_own(read):
    book, said = read(NOTE | {"maturity": "2031-12-29", "dates": "annual", "coupon": "8%", "protection": "60%"})
    assert len(book[0].contract.times) == 5
    assert "would end on 2026-12-29" in said and "payment_lag" in said
    assert_agrees(th.price(MODEL, book, seed=1)[0], 0.9914, 1e-4, largest_error=2e-4)


@pytest.mark.parametrize(
    ("terms", "count", "is_remarked"),
    [
        ({"maturity": "2028-01-07"}, 4, True),
        ({"maturity": "2028-01-12"}, 5, False),
        ({"maturity": "2027-12-20"}, 4, False),  # the Monday after a whole year
        ({"maturity": "2027-12-22"}, 4, True),
        ({"maturity": "2028-01-07", "type": "asian", "kind": "put", "strike": "100"}, 5, False),
    ],
)
def test_a_first_period_under_a_quarter_joins_the_next_where_periods_earn(read, terms, count, is_remarked):
    book, said = read(NOTE | terms)
    assert (len(book[0].contract.times), "joins the next" in said) == (count, is_remarked)


@pytest.mark.parametrize("kind", ["autocallable", "phoenix"])
@pytest.mark.parametrize("dates", [{}, {"dates": "4"}, {"dates": "2027-03-18 2027-06-18 2027-09-20 2027-12-18"}])
def test_an_annual_coupon_is_shared_by_the_periods(read, kind, dates):
    row = NOTE | {"type": kind} | dates
    assert read(row | {"coupon": "", "Coupon p.a.": "8%"}) == read(row) == read(row | {"annual_coupon": "8%"})
    with pytest.raises(ValueError, match=r"annual_coupon makes 0\.01 a period, but coupon is 0\.02"):
        read(row | {"annual_coupon": "4%"})


def test_a_coupon_rate_keeps_its_meaning_and_warns(read):
    row = {"Coupon Rate" if name == "coupon" else name: text for name, text in NOTE.items()}
    book, said = read(row)
    assert book[0].contract.coupon == 0.02 and "--column annual_coupon='Coupon Rate'" in said
    book, said = read(row, columns={"annual_coupon": "Coupon Rate"})
    assert book[0].contract.coupon == 0.005 and not said


@pytest.mark.parametrize("kind", ["autocallable", "phoenix"])
def test_a_note_that_starts_later_is_struck_then(read, kind):
    """With a constant variance it is worth what it will be on its start, whatever the spot does."""
    row = NOTE | {"type": kind, "start": "2027-03-18", "maturity": "2028-03-18"}
    (book, said), then = read(row), changed(MODEL, spot=37, date=datetime.date(2027, 3, 18))
    found, right = th.greeks(MODEL, book, seed=1)[0], th.greeks(then, read(row, model=then)[0], seed=2)[0]
    for name in ("price", "vega"):
        assert_agrees(
            found[name] - np.exp(-0.03 * 90 / 365) * right[name], 0, largest_error=0.03 * abs(right[name].value)
        )
    assert abs(found.delta.value) < 1e-9 and not said


def test_a_later_note_with_a_level_as_a_price_keeps_its_levels(read):
    row = NOTE | {"start": "2027-03-18"}
    assert (note := read(row | {"initial": "105"})[0][0].contract).trigger == 105 and note.start == 0
    book, said = read(row | {"trigger": "110"})
    assert book[0].contract.protection == 70 and "share of today's spot" in said


@pytest.mark.parametrize("kind", ["autocallable", "phoenix", "cliquet", "ratchet"])
def test_the_decay_of_a_trade_that_starts_tomorrow_is_its_interest(read, kind):
    row = {"cliquet": {"local_cap": "2%"}, "ratchet": OWN}.get(kind, NOTE)
    book, _ = read(row | {"id": "a", "type": kind, "start": "2026-12-19", "maturity": "2027-12-19", "dates": "4"})
    total = th.risk(MODEL, book, 2**15, seed=1).total
    assert_agrees(total["decay_1d"], total["value"].value * 0.03 / 365, largest_error=4e-4)


def test_a_running_phoenix_needs_its_watched_prices(read):
    row = NOTE | {
        "type": "phoenix",
        "start": "2026-11-18",
        "maturity": "2027-11-18",
        "initial": "100",
        "watch": "daily",
    }
    with pytest.raises(ValueError, match=r"column watch: .* as watched, or pass --history"):
        read(row)
    statuses = [th.risk(MODEL, read(row | {"watched": low})[0], 64, seed=1).rows[0]["status"] for low in ("69.9", "70")]
    assert statuses == ["knocked in", "live"]
    assert "not yet knocked: give its start" in read(row | {"start": "", "past": "90"})[1]


# A user's own types.


def test_a_function_s_arguments_are_columns(read):
    seen = {}

    def sheet(fixings, strike, kind, periods, levels, is_memory, label="none"):
        seen.update(strike=strike, kind=kind, periods=periods, levels=levels.tolist(), flag=is_memory, label=label)
        return 0 * fixings.spot

    row = {"id": "a", "type": "My Sheet", "maturity": "1Y", "dates": "2", "K": "95%", "C/P": "P", "Periods": "3.0"}
    book, said = read(row | {"levels": "1 -0.5 2%", "Is Memory": "No"}, types={"my_sheet": sheet})
    assert seen == {
        "strike": 0.95,
        "kind": "put",
        "periods": 3,
        "levels": [1, -0.5, 0.02],
        "flag": False,
        "label": "none",
    }
    assert isinstance(seen["periods"], int) and isinstance(book[0].contract, th.TermSheet) and not said
    assert book.to_pandas().loc["a", ["type", "periods"]].tolist() == ["my_sheet", 3]


def test_a_row_is_the_term_sheet_that_python_would_write(read):
    written = th.TermSheet(function=ratchet, times=[0, 0.25, 0.5, 0.75, 1], past=[100], terms={"floor": 0.01})
    assert read(OWN)[0].contracts == [written]
    assert read(OWN | {"type": "cliquet"}, types={"cliquet": ratchet})[0].contracts == [written]


@pytest.mark.parametrize(
    ("function", "cells", "message"),
    [
        (ratchet, {"floor": ""}, "column floor: it is missing, and the type ratchet needs it"),
        (ratchet, {"floor": "1O%"}, "column floor: '1O%' is not a number"),
        (ratchet, {"floor": "nan"}, "column floor: 'nan' is not a number"),
        (ratchet, {"floor": "#REF!"}, "column floor: .* spreadsheet's error"),
        (ratchet, {"floor": "2027-01-05"}, "column floor: .* is a date"),
        (ratchet, {"floor": "low"}, r"row 2, column type: the TermSheet function ratchet, in line \d+, raised"),
        (ratchet, {"scal": "2"}, "column scal: it is not read, but looks like the scale"),
        (ratchet, {"watch": "daily"}, "reads neither fixings.lowest nor fixings.highest"),
        (ratchet, {"type": "rachet"}, "did you mean 'ratchet'"),
        (
            lambda fixings, floor: fixings.spot[:, -1],
            {},
            "function <lambda> must return what each path is paid on each",
        ),
        (lambda fixings, floor: np.sqrt(fixings.spot - 100), {}, "<lambda> returned NaN"),
        (lambda fixings, floor: fixings.spot[:, ::-1], {}, "<lambda> looks ahead"),
        (lambda fixings, notional: 0, {}, "argument notional is a column that every row has already"),
        ("ratchet.py", {}, "must give a function for each name"),
    ],
)
def test_a_fault_in_a_type_is_refused_by_name(read, function, cells, message):
    with pytest.raises(ValueError, match=message):
        read(OWN | cells, types={"ratchet": function})


def test_nothing_in_a_book_loads_code(read, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "mine.py").write_text("open('ran', 'w').close()\ndef mine(fixings): return fixings.spot")
    for name in ("mine", "mine.py", "mine.mine", "termsheet"):
        with pytest.raises(ValueError, match=r"column type: .* is not known"):
            read(OWN | {"type": name, "types": "mine.py", "function": "mine.mine"}, types=None)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "--types must name a Python file that exists"),
        ("from numpy import maximum\nfrom json import loads\ndef _helper(): ...", "defines no public function"),
        ("x = 1\n1 / 0", "cannot be run, in line 2 (ZeroDivisionError"),
        ("def f(:", "cannot be run (SyntaxError"),
    ],
)
def test_a_file_of_types_that_cannot_serve(cli, tmp_path, text, message):
    if text:
        (tmp_path / "mine.py").write_text(text)
    status, _, error = cli("price", "--book", ROOT / "examples/book.csv", "--types", tmp_path / "mine.py")
    assert status and message in error and "Traceback" not in error


@pytest.mark.parametrize("command", ["price", "risk", "stress"])
def test_the_examples_run_from_a_book(cli, tmp_path, command):
    files = [ROOT / "examples/accumulator.py", ROOT / "examples/corridor.py"]
    assert all(len(file.read_text().splitlines()) < 25 for file in files)
    th.save_model(changed(SPX_2023, date=MODEL.date), tmp_path / "model.toml")
    flags = "--model", tmp_path / "model.toml", "--paths", 1024, "--seed", 1, "--format", "csv", "--types", *files
    status, output, error = cli(command, "--book", ROOT / "examples/term_sheets.csv", *flags)
    assert status == 0 and "ignored" not in error, error
    types = {row["type"] for row in csv.DictReader(io.StringIO(output))}
    assert types - {""} == {"phoenix", "cliquet", "accumulator", "corridor_variance_swap"}


def test_the_examples_are_plain_trades_at_their_limits(read):
    model, files = changed(SPX_2023, date=MODEL.date), [ROOT / "examples/accumulator.py", ROOT / "examples/corridor.py"]
    common, days = {"id": "a", "maturity": "1Y", "dates": "4"}, [0.25, 0.5, 0.75, 1]
    rows = [common | {"type": "accumulator", "strike": "95%", "knock_out": "1e9"}]
    rows += [
        common | {"type": "corridor_variance_swap", "strike": "0", "lower": "1%", "upper": "1e9", "annualisation": "4"}
    ]
    strip = [
        kind(strike=95, maturity=day, **side)
        for day in days
        for kind, side in [(th.Forward, {}), (th.European, {"kind": "put"})]
    ]
    bought, swap = th.price(model, read(*rows, model=model, types=files)[0], seed=1)
    assert_agrees(bought, np.dot(th.analytic_price(model, strip), [1, -1] * 4), largest_error=0.1)
    assert_agrees(swap, th.analytic_price(model, th.VarianceSwap(times=days)), largest_error=1e-3)


# Columns that could change what a row pays.


@pytest.mark.parametrize(
    ("row", "cell", "cap"),
    [(SWAP, "2.5x", 0.25), (SWAP, "0.25", 0.25), (SWAP | {"type": "volatility_swap", "strike": "20%"}, "2.5 X", 0.5)],
)
def test_a_plain_cap_is_read(read, row, cell, cap):
    book, said = read(row | {"Cap": cell})
    assert book[0].contract.cap == pytest.approx(cap) and not said


@pytest.mark.parametrize("cell", ["2.5", "250%", "0.03", "1x"])
@pytest.mark.parametrize("strike", ["0.04", "0.3"])
def test_a_cap_that_is_not_plain_is_refused(read, strike, cell):
    with pytest.raises(ValueError, match=r"column cap: .*multiple"):
        read(SWAP | {"strike": strike, "Cap": cell})


@pytest.mark.parametrize(
    ("row", "heading", "cell"),
    [
        (CALL, "Cap", "120"),
        (CALL, "Floor", "2%"),
        (CALL, "KO Level", "130"),
        (CALL, "ParticipationRate", "150%"),
        (CALL, "Client Direction", "Sell"),
        (CALL, "Description", "YOU SOLD OPENING TRANSACTION"),
        (CALL, "Settlement Lag", "T+2"),
        (CALL | {"maturity": "2027-06-18"}, "Payment Date", "2027-06-22"),
        (SWAP, "Cap Multiple", "2.5"),
        (SWAP, "Corridor Low", "70%"),
        (NOTE, "coupon barrier", "80%"),
        (NOTE, "Memory", "no"),
        (NOTE, "KI Observation", "daily"),
        (NOTE, "KI Level", "60%"),
        (BARRIER, "KO Level", "130"),
        (BARRIER, "Barrier Hit", "yes"),
        (NOTE, "Gearing", "1.25"),
        (NOTE | {"type": "phoenix"}, "Barrier Monitoring", "daily"),
        (NOTE | {"type": "phoenix"}, "Cpn Barrier", "80%"),
    ],
)
def test_a_column_that_could_change_a_payoff_is_refused_until_it_is_ignored(read, row, heading, cell):
    with pytest.raises(ValueError, match=f"--ignore {heading!r}"):
        read(row | {heading: cell})
    assert read(row | {heading: cell}, ignore=[heading]) == read(row)


@pytest.mark.parametrize(
    ("row", "heading", "cell"),
    [
        (CALL, "Market Cap", "2500"),
        (CALL, "Cap", "Large"),
        (CALL, "Cap", "none"),
        (CALL, "Floor", "0"),
        (CALL, "Capital", "1000"),
        (CALL, "Watch", "yes"),
        (CALL, "Leverage", "7.5"),
        (CALL, "Distance to Barrier", "12%"),
        (CALL, "Comment", "sell after earnings"),
        (CALL, "Order", "Buy to Open"),
        (CALL, "Size Class", "S"),
        (CALL, "Settlement Date", "2026-12-21"),
        (CALL | {"maturity": "2027-06-18"}, "Payment Date", "2026-12-21"),
        (CALL | {"quantity": "-4"}, "Order", "Sell to Open"),
        (NOTE | {"notional": "-5"}, "Client Direction", "Sell"),
        (NOTE | {"notional": "-5"}, "Order", "Sell to Open"),
        (NOTE, "coupon barrier", "100%"),
        (NOTE, "Memory", "yes"),
        (NOTE, "Knocked In", "no"),
        (NOTE, "KI Level", "70"),
        (NOTE, "KO Observation", "quarterly"),
        (BARRIER, "Barrier Pct", "80%"),
        (BARRIER, "Barrier Monitoring", "weekly"),
        (BARRIER | {"past": "75"}, "Barrier Hit", "yes"),
        ({"id": "s", "type": "stock", "quantity": "5"}, "Cap", "2500"),
    ],
)
def test_a_column_that_changes_nothing_is_still_read_past(read, row, heading, cell):
    assert read(row | {heading: cell})[0] == read(row)[0]


@pytest.mark.parametrize(
    "schedule", [{"maturity": "2027-04-16", "dates": "monthly"}, {"times": "2026-11-16 2026-12-16 2027-01-18"}]
)
def test_the_past_of_a_running_cliquet_begins_with_its_start(read, schedule):
    book, said = read({"id": "c", "type": "cliquet", "start": "2026-10-16", "past": "100 101 99"} | schedule)
    assert book.contracts[0].past == (100, 101, 99) and not said


SOLD = """Date,Type,Action,Symbol,Instrument Type,Quantity,Multiplier,Underlying,Expiration,Strike,Call or Put
2026-12-17T15:10:00+0100,Trade,SELL_TO_OPEN,QRST  270319P00045000,american,4,100,QRST,3/19/27,45,PUT
2026-12-16T16:20:00+0100,Trade,BUY_TO_OPEN,QRST  270319P00040000,american,4,100,QRST,3/19/27,40,PUT"""


def test_sold_options_count_as_sold(read):
    model, columns = changed(MODEL, spot=50), {"id": "Symbol", "type": "Instrument Type"}
    book, said = read(SOLD + "\nTotal,,,,,8", model=model, columns=columns)
    assert [position.quantity for position in book] == [-400, 400] and "Action" not in said
    assert_agrees(book.total(th.price(model, book, seed=1)), -116.8, 0.05, largest_error=1)
    with pytest.raises(ValueError, match=r"row 2, column Action: .* looks like the side"):
        read(SOLD.replace("BUY_TO_OPEN", "ASSIGNED"), model=model, columns=columns)


def test_an_option_s_terms_come_from_its_symbol(read):
    book, said = read("Symbol,Qty,Multiplier\nQRST  270319P00097500,-4,100\nQRST1270319C00105000,2,100\nQRST,50,")
    options = [th.American(strike=97.5, maturity=91 / 365, kind="put"), th.American(strike=105, maturity=91 / 365)]
    assert book.contracts == [*options, th.Future(maturity=0)] and not said
    assert [(each.id, each.quantity) for each in book][::2] == [("QRST  270319P00097500", -400), ("QRST", 50)]
    book, said = read("id;type;Ticker;Qty\na;Option;SPXW270319C00100125;1,5\nb;option;VIX270317C00020000;1")
    assert book.contracts == [
        th.European(strike=100.125, maturity=91 / 365),
        th.VixOption(strike=20, maturity=89 / 365 - 6.5 / 24 / 365),  # it settles in the morning
    ]
    assert "rows 2 and 3, column multiplier: it is missing" in said.replace("2, 3", "2 and 3")


def test_a_symbol_that_disagrees_with_its_row(read):
    row = CALL | {"id": "QRST  270319P00045000", "maturity": "2027-03-19", "multiplier": "100"}
    book, said = read(row)
    assert book[0].contract.strike == 100 and "symbol says put" in said and "symbol says 45" in said
    with pytest.raises(ValueError, match=r"its rows are on ABC.* QRST.* --underlying"):
        read(row, row | {"id": "ABC   270319C00100000"})
