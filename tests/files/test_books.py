"""Books, as people and spreadsheets save them."""

import copy
import datetime
import io
import json
import pickle
import sys

import numpy as np
import openpyxl
import pytest
from support.cases import MONTHS, PS2, PS5, ROOT

import gpu_threehalves as th
from gpu_threehalves import read_book
from gpu_threehalves._files.book import read as book_module
from gpu_threehalves._trades.book import Book, Position
from gpu_threehalves._trades.catalogue import TYPES

CLEAN = """id,type,kind,strike,maturity,dates,barrier,style
café,european,put,1250.5,3M,,,
b,barrier,call,100,0.5,2,90,down-and-in
"""
EXPECTED = [
    ("café", th.European(strike=1250.5, maturity=0.25, kind="put"), None),
    ("b", th.Barrier(strike=100, times=[0.25, 0.5], barrier=90, style="down-and-in"), None),
]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
HEADER = "id,type,kind,strike,maturity,dates,times,barrier,style,average\n"


@pytest.fixture
def book(tmp_path):
    def read(content, **options):
        (tmp_path / "book.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_book(tmp_path / "book.csv", **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", " , ").replace("3M", "3 m"),
        CLEAN.upper().replace("CAFÉ", "café").replace("\nB,", "\nb,"),
        CLEAN.replace("down-and-in", "Down And In").replace("\n", "\n\n,,,\n"),
        CLEAN.replace("1250.5", '"1,250.50"').replace(",2,", ",2.0,"),
        CLEAN.replace("1250.5", '"1250,5"').replace("0.5", '"0,5"'),
        CLEAN.replace("1250.5", "$1250.5").replace("3M,,,", "3M,-,n/a"),
        'Book of the "rates desk, by type\n\n' + CLEAN,
        CLEAN.replace("put", "P").replace("call", "C").replace("1250.5", "USD 1250.5").replace("0.5,2", "0Y6M,2"),
        "# made, by type\n" + CLEAN.replace("\nb", "\n# next, a barrier\nb") + "Total,,,1350.5\n,,Sub-total USD,3\n",
        CLEAN.replace("id,type,kind,strike,maturity,dates", "Trade ID,Product,C/P,K,Expiry,Fixings"),
        CLEAN.replace("\nb", "\n" + CLEAN.splitlines()[0] + "\nb").rstrip(),
        "sep=;\n" + GERMAN,
        GERMAN.replace("1250", "1.250"),
        GERMAN.replace("1250", "1\u202f250"),
    ],
)
def test_variants_read_as_the_clean_file(book, content):
    assert book(content) == EXPECTED


def test_code_pages(book):
    with pytest.warns(UserWarning, match="Windows-1252.*--encoding"):
        assert book(GERMAN.encode("cp1252")) == EXPECTED
    assert book(CLEAN.replace("café", "пут").encode("cp1251"), encoding="cp1251")[0].id == "пут"


@pytest.mark.parametrize(("number", "point", "comma"), [("1,250", 1250, 1.25), ("1.250", 1.25, 1250)])
def test_an_ambiguous_number_needs_a_clue(book, number, point, comma):
    text = f"id;type;kind;strike;maturity\na;european;call;{number};%s\n"
    with pytest.raises(ValueError, match=r"row 2, column strike.*ambiguous.*--decimal"):
        book(text % "1")
    found = [book(text % "0.5"), book(text % "1", decimal="."), book(text % "0,5"), book(text % "1,5Y")]
    assert [positions[0].contract.strike for positions in found] == [point, point, comma, comma]


def test_every_contract_can_be_written(book):
    examples = [p.contract for name in ("book", "exotics") for p in read_book(ROOT / f"examples/{name}.csv", PS2)]
    assert set(map(type, examples)) == {kind.contract for kind in TYPES.values()} - {
        th.Future,
        th.Forward,
    }  # as in test_ageing.py
    assert examples[-1] == th.Autocallable(
        times=np.arange(1, 7) / 4, initial=100, trigger=100, coupon=0.02, protection=70
    )
    rows = "a,Asian,put,1,,,0 73D 26W 1Y,,,geometric\nb,VarianceSwap,call,,18M\nc,lookback,call,,1,1\n"
    assert [position.contract for position in book(HEADER + rows)] == [
        th.Asian(strike=1, times=[0, 0.2, 26 / (365 / 7), 1], kind="put", average="geometric"),
        th.VarianceSwap(maturity=1.5),
        th.Lookback(times=[1]),
    ]


def test_all_faults_are_reported_at_once(book):
    rows = [
        ("a,europen,call,100,1", ["type: 'europen' is not known: did you mean 'european'"]),
        (
            "b,european,cal,abc,2027-01-15",
            ["kind: 'cal'", "strike: 'abc' is not a number", "maturity: '2027-01-15' is a calendar date"],
        ),
        (",asian,call,-1,1", ["id: it is blank", "strike: strike must be at least 0", "dates: it is missing"]),
        (
            "d,barrier,call,100,1,1e9",
            ["dates: the count of dates must be at most 10000", "barrier: it is missing", "style: it is missing"],
        ),
        (
            "e,european,call,1,-1,,,90",
            ["maturity: maturity, in years, must be", "barrier: the type european has no barrier"],
        ),
        ("f,variance_swap,,,0", ["maturity: maturity is 0"]),
        ("g,asian,call,100,1,,0.5 2", ["times: they disagree"]),
        ("i,european,call,100,1,,,,,,5", ["after the last: there are more cells"]),
    ]
    with pytest.raises(ValueError) as caught:
        book("Title\n" + HEADER + "\n".join(row for row, _ in rows))
    expected = [f"  row {line}, column {fault}" for line, (_, faults) in enumerate(rows, start=3) for fault in faults]
    for line, start in zip(str(caught.value).splitlines()[1:], expected, strict=True):
        assert line.startswith(start)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no header row"),
        (HEADER, "no contracts"),
        (CLEAN.replace("type", "tpye"), "is the column 'tpye' meant to be 'type'"),
        (CLEAN.replace("style", "strike"), "strike appears twice"),
        (CLEAN.replace("café", '"café'), "row 2 cannot be read"),
        (b"PK\x03\x04", "save it as CSV"),
        (b"id,type\n\x00\x01\x02abcdefgh", "not a text file"),
    ],
)
def test_unusable_files(book, content, message):
    with pytest.raises(ValueError, match=message):
        book(content)


@pytest.mark.parametrize(
    ("name", "limit"),
    [("LIMITS", book_module.Limits(1, 10)), ("LIMITS", book_module.Limits(1000, 1)), ("MAX_TOTAL_DATES", 1)],
)
def test_limits(book, monkeypatch, name, limit):
    monkeypatch.setattr(book_module, name, limit)
    with pytest.raises(ValueError, match=r"limit of.*split it"):
        book(CLEAN)


CALL, YEAR = th.European(strike=100, maturity=0.5), {"strike": 100, "times": MONTHS}
FIRST = "id,type,kind,strike,maturity\na,european,call,100,6M\n\n"
GEOMETRIC = th.Asian(**YEAR, average="geometric")


@pytest.mark.parametrize(
    ("content", "contracts"),
    [
        (FIRST + "id,type,kind,maturity,strike\nb,european,call,0.5,100", [CALL, CALL]),
        (
            FIRST + "Exotics\nid,type,kind,strike,maturity,dates,average\nb,asian,call,100,1Y,12,geometric",
            [CALL, GEOMETRIC],
        ),
        ("id,type,K,maturity\nv,variance_swap,0.08,1Y", [th.VarianceSwap(strike=0.08, maturity=1)]),
        ("id,type,kind,Strike Price,maturity,dates\nl,lookback,call,100,1Y,12", [th.Lookback(**YEAR)]),
        ("id,type,maturity,Fixings\nv,variance_swap,1Y,12", [th.VarianceSwap(times=MONTHS)]),
        ("id,type,kind,strike,maturity,dates,Avg\na,asian,call,100,1Y,12,geometric", [GEOMETRIC]),
        (
            "id,type,kind,strike,maturity,Exercise\na,european,call,100,6M,American",
            [th.American(strike=100, maturity=0.5)],
        ),
        ("id,type,kind,strike,maturity,Style\na,vanilla,call,100,6M,European", [CALL]),
        ("id,type,Side,strike,maturity\na,european,Call,100,6M", [CALL]),
        (
            "id,type,kind,strike,maturity,dates,barrier,style,rebate\na,barrier,call,100,1Y,12,85,down-and-out,5",
            [th.Barrier(**YEAR, barrier=85, rebate=5)],
        ),
        ("id,type,kind,strike,maturity,barrier\na,european,call,100,6M,#N/A", [CALL]),
        ("id,type,kind,strike,maturity,dates\na,asian,call,floating,1Y,12", [th.Asian(times=MONTHS)]),
        ('id,type,kind,strike,times\na,asian,call,100,"0.5,1, 2"', [th.Asian(strike=100, times=[0.5, 1, 2])]),
        ("id;type;kind;strike;times\na;asian;call;99,5;1,5", [th.Asian(strike=99.5, times=[1.5])]),
        ("id,type,strike,maturity\nv,volatility_swap,20%,1Y6M", [th.VolatilitySwap(strike=0.2, maturity=1.5)]),
        ("id,type,kind,strike,maturity\nv,vix_option,call,25%,1", [th.VixOption(strike=25, maturity=1)]),
        ("id,type,kind,strike,maturity\nTotal,european,call,100%,6M", [CALL]),
        ("id,type,maturity,dates,start\nv,variance_swap,1,2,6M", [th.VarianceSwap(times=[0.75, 1], start=0.5)]),
    ],
)
@pytest.mark.filterwarnings("error")
def test_what_could_change_a_price_is_read(book, content, contracts):
    assert book(content, model=PS2).contracts == contracts


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,type,kind,strike,maturity,dates\nl,lookback,call,#N/A,1Y,12", "column strike: '#N/A' is a spreadsheet"),
        ('id,type,kind,strike,times\na,asian,call,100,"1,2"', "'1,2' is ambiguous"),
        ("id,type,kind,strike,maturity,dates\na,asian,call,,1Y,12", "strike: it is missing"),
        ("id,type,kind,strike,maturity,dates,averge\na,asian,call,1,1,2,geometric", "--column average='averge'"),
        ("id,type,kind,strike,maturity,dates,How\na,asian,call,1,1,2,geometric", "--column average='How'"),
        ("id,type,kind,strike,maturity,When\na,european,put,1,1,American", "--column exercise='When'"),
        ("id,type,Vol strike,maturity\nv,volatility_swap,0.2,1", "--column strike='Vol strike', or --ignore"),
        ("id,type,maturity,Obs. frequency\nv,variance_swap,1,fortnightly", "looks like the dates"),
        ("id,type,maturity,quantiy\nv,variance_swap,1,5", "looks like the quantity"),
        ("id,type,Tenor,Expiry\nv,variance_swap,1Y,6M", "could each be the maturity"),
        ("id,type,kind,strike,maturity,dates,exercise\na,asian,put,1,1,2,american", "no american exercise"),
        ("id,type,maturity,quantity,side\nv,variance_swap,1,-5,buy", "it is a buy, but"),
        ("id,type,maturity,quantity\nv,variance_swap,1,5\nw,variance_swap,1,", "row 3, column quantity: it is blank"),
        ("a,european,call,100,6M\n" + FIRST, "comes before the header"),
        (FIRST + "Total,europen,,100,1", "'europen' is not known"),
    ],
)
def test_what_cannot_be_read_for_sure_is_refused(book, content, message):
    with pytest.raises(ValueError, match=message):
        book(content)


def test_extra_columns_are_listed_once_and_can_be_mapped_or_ignored(book):
    text = 'id,type,maturity,Date,Rate,Notes,Level\nv,variance_swap,1,2026-01-02,3%,"two\nlines",0.05\n'
    with pytest.warns(UserWarning, match="ignored: Date, Rate, Notes, Level|duplicate ids") as caught:
        assert book(text + text).contracts == [th.VarianceSwap(maturity=1)] * 2
    assert [("duplicate ids" in str(each.message)) for each in caught] == [False, True]
    with pytest.warns(UserWarning, match=r"ignored: Notes\."):
        assert book(text, columns={"strike": "level"}, ignore=["date", "rate"])[0].contract.strike == 0.05
    with pytest.warns(UserWarning, match="column start: it is ignored, as '2020-01-01' is a calendar date"):
        assert book("id,type,kind,strike,maturity,start\na,european,call,100,6M,2020-01-01").contracts == [CALL]
    with pytest.raises(ValueError, match="names no heading"):
        book(text, columns={"strike": "levle"})


@pytest.mark.parametrize(
    "row",
    [
        "volatility_swap,,20,1",
        "variance_swap,,20,1",
        "vix_option,call,0.28,1",
        "european,call,1.05,1",
        "vix_future,,,2027",
    ],
)
def test_implausible_units(book, row):
    with pytest.warns(UserWarning, match="wrong units"):
        book("id,type,kind,strike,maturity\na," + row, model=PS2)


def test_calendar_dates(book):
    text, today = "id,type,kind,strike,expiry\na,european,call,100,%s\n", datetime.date(2026, 12, 20)
    for cell in ("2027-03-19", "19-Mar-27", "19/03/2027", "03/19/2027", '"Mar 19, 2027"'):
        assert book(text % cell, date=today)[0].contract.maturity == 89 / 365
    assert book(text % "03/04/2027", date=today, date_order="month")[0].contract.maturity == 74 / 365
    assert book(text % "2026-12-20", date=today)[0].contract.maturity == 0
    for cell, message in [("03/04/2027", "--date-order"), ("2026-12-19", "lies before today")]:
        with pytest.raises(ValueError, match=message):
            book(text % cell, date=today)
    running = 'id,type,kind,strike,Fixing dates,past\na,asian,call,100,"2026-11-20, 2026-12-21 2027-01-20",%s'
    assert book(running % 99, date=today)[0].contract == th.Asian(strike=100, times=[1 / 365, 31 / 365], past=[99])
    with pytest.raises(ValueError, match="has dates before today, and the price on 2026-11-20 is not known"):
        book(running % "", date=today)
    swap = book("id,type,start,maturity,accrued\nv,variance_swap,2025-12-20,2027-12-20,0.05", date=today)[0].contract
    assert swap == th.VarianceSwap(maturity=1, elapsed=1, accrued=0.05)


def test_workbooks(tmp_path):
    workbook, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    sheet = workbook.create_sheet("Trades")
    for row in [
        ["Desk"],
        ["id", "type", "strike", "expiry", "qty"],
        [7, "vol swap", 0.205, datetime.date(2027, 1, 1), 1.125],
    ]:
        sheet.append(row)
    sheet["C3"].number_format = "0.0%"
    workbook.save(path)
    assert read_book(path, date="2026-01-01") == [("7", th.VolatilitySwap(strike=0.205, maturity=1), 1.125)]
    workbook.copy_worksheet(sheet)["C3"] = "=0.1+0.1"
    workbook.save(path)
    with pytest.raises(ValueError, match="--sheet"):
        read_book(path, date="2026-01-01")
    with pytest.raises(ValueError, match="never worked out"):
        read_book(path, date="2026-01-01", sheet="Trades Copy")
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(ValueError, match="cannot be read as a workbook"):
        read_book(path)


def test_repeated_faults_are_grouped(book):
    with pytest.raises(ValueError, match="rows 2, 3, 4 and 9,997 more, column strike") as caught:
        book(HEADER + "".join(f"{i},european,kall,x{i},1\n" for i in range(10_000)))
    assert len(str(caught.value).splitlines()) == 3


POSITIONS = """id,type,kind,strike,maturity,dates,quantity,B/S
a,lookback,call,100,1Y,2,500,Buy
b,lookback,call,101,1Y,2,450,Sell
c,asian,put,100,6M,3,(20),
"""


@pytest.mark.parametrize("options", [{}, {"sampler": "pseudo", "control": False}])
def test_the_error_of_a_total_allows_for_shared_paths(book, options):
    held = book(POSITIONS)
    assert [position.quantity for position in held] == [500, -450, -20]
    runs = [th.price(PS2, held, 2**11, seed=seed, **options) for seed in range(100)]
    totals = [held.total(run) for run in runs]
    assert totals[0].value == pytest.approx(np.dot([500, -450, -20], [each.value for each in runs[0]]))
    claimed = np.mean([total.stderr**2 for total in totals]) ** 0.5
    assert 0.8 < np.std([total.value for total in totals]) / claimed < 1.25
    assert claimed < 0.3 * 500 * runs[0][0].stderr


def test_positions_on_the_command_line(cli, monkeypatch):
    def run(form):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(POSITIONS.encode())))
        flags = "--book", "-", "--which", "delta", "--seed", 1, "--paths", 1024, "--format", form
        status, output, error = cli("price", "--model", ROOT / "examples/model.toml", *flags)
        assert (status, error) == (0, "")
        return output

    found = json.loads(run("json"))
    rows = found["results"]
    assert rows[1]["terms"] == {"dates": 2}
    assert (rows[1]["value"], rows[1]["value_delta"]) == (-450 * rows[1]["price"], -450 * rows[1]["delta"])
    assert found["total_value_delta"] == pytest.approx(sum(row["value_delta"] for row in rows))
    assert 0 < found["total_value_stderr"] < rows[0]["value_stderr"]
    old = "id,type,kind,strike,maturity,price,stderr,delta,delta_stderr,paths,sampler,seed,backend,method,partial,"
    assert run("csv").startswith(old + "terms,lower_bound,quantity,value,value_stderr,")
    assert "\ntotal " in run("table")


def test_estimates_that_were_pickled_or_copied_total_rightly():
    calls = [th.European(strike=strike, maturity=1) for strike in (100, 100.5)]
    spread = Book(
        Position(str(i), call, quantity) for i, (call, quantity) in enumerate(zip(calls, (1, -1), strict=True))
    )
    found = th.greeks(PS5, spread, 2**12, which="delta", seed=1, control=False)
    total = spread.total(found)
    assert total.price.stderr < 0.1 * found[0].price.stderr  # their errors all but cancel
    for again in pickle.loads(pickle.dumps(found)), copy.deepcopy(found):
        assert spread.total(again).to_dict() == total.to_dict()
    json.dumps(vars(found[0].price))


def test_python_and_the_command_line_price_a_book_alike(cli):
    files = ROOT / "examples/model.toml", ROOT / "examples/book.csv"
    model = th.load_model(files[0])
    book = th.read_book(files[1], model)
    out = cli("price", "--model", files[0], "--book", files[1], "--paths", 2048, "--seed", 1, "--format", "json")[1]
    printed = [row["price"] for row in json.loads(out)["results"]]
    assert printed == [estimate.value for estimate in th.price(model, book, 2048, seed=1)]
    assert printed != [estimate.value for estimate in th.price(model, book.contracts, 2048, seed=1)]
