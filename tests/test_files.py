"""Books and model files, as people and spreadsheets save them."""

import json

import pytest
from support.cases import PS2, ROOT, changed

import gpu_threehalves as th
from gpu_threehalves._files import book as book_module
from gpu_threehalves._files.book import read_book
from gpu_threehalves._files.model_file import read_model
from gpu_threehalves._files.terms import TYPES

CLEAN = """id,type,kind,strike,maturity,dates,barrier,style
café,european,put,1250.5,3M,,,
b,barrier,call,100,0.5,2,90,down-and-in
"""
EXPECTED = [
    ("café", th.European(strike=1250.5, maturity=0.25, kind="put")),
    ("b", th.Barrier(strike=100, times=[0.25, 0.5], barrier=90, style="down-and-in")),
]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
HEADER = "id,type,kind,strike,maturity,dates,times,barrier,style,average\n"


@pytest.fixture
def book(tmp_path):
    def read(content, **options):
        (tmp_path / "book.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_book(tmp_path / "book.csv", PS2, **options)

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
        "note," + CLEAN.replace("\nc", '\n"two\nlines",c').replace("\nb", "\n,b"),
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
    assert {type(p.contract) for p in read_book(ROOT / "examples/book.csv", PS2)} == set(TYPES.values())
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
            ["kind: 'cal'", "strike: 'abc' is not a number", "maturity: '2027-01-15' is neither"],
        ),
        (
            ",asian,call,-1,1",
            ["id: it is blank", "strike: strike must be at least 0", "dates: it is missing"],
        ),
        (
            "d,barrier,call,100,1,1e9",
            [
                "dates: the count of dates must be at most 10000",
                "barrier: it is missing",
                "style: it is missing",
            ],
        ),
        ("e,european,call,nan,0,,,90", ["strike: 'nan'", "barrier: the type european has no barrier"]),
        ("f,european,call,100,0", ["maturity: maturity must be"]),
        ("g,asian,call,100,1,,0.5 2", ["times: they disagree"]),
        ("h,european,call,100,46000", ["maturity: maturity, in years, must be"]),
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


def test_a_misspelt_optional_column_is_pointed_out(book):
    with pytest.warns(UserWarning, match="'averge' meant to be 'average'"):
        book("id,type,kind,strike,maturity,dates,averge\na,asian,call,1,1,2,geometric\n")


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_ROWS", "MAX_TOTAL_DATES"])
def test_limits(book, monkeypatch, limit):
    monkeypatch.setattr(book_module, limit, 1)
    with pytest.raises(ValueError, match=r"limit of.*split it"):
        book(CLEAN)


def test_model_files(tmp_path):
    path, toml = tmp_path / "model", (ROOT / "examples/model.toml").read_text()
    for content in (
        toml.encode("utf-8-sig"),
        ("# 模型\n" + toml).encode("cp932"),
        toml.replace(" = ", " =\xa0").encode(),
        toml.replace("spot = 100", 'Spot = "100"').encode(),
        json.dumps(vars(PS2)).encode("utf-16"),
    ):
        path.write_bytes(content)
        assert read_model(path, {"rho": 0.5}) == changed(PS2, rho=0.5)
    for content, message in [
        (toml.replace("kappa", "kapa").replace("rho", "roh"), "did you mean 'kappa'.*did you mean 'rho'"),
        (toml.replace("v0 = 0.06", ""), "lacks v0: give --v0"),
        (toml.replace("0.06", "0,06"), "not valid TOML"),
        (toml.replace("0.06", "nan"), "v0 must be"),
        ('{"spot": 1, "spot": 2}', "spot is given twice"),
    ]:
        path.write_text(content)
        with pytest.raises(ValueError, match=message):
            read_model(path, {})
