"""A book as the days pass: its history, its calendar, its time of day and its decay."""

import contextlib
import csv
import datetime
import io
import warnings

import numpy as np
import pandas as pd
import pytest
from support.cases import FLAT, SPX_2026, assert_agrees, changed

import gpu_threehalves as th
from gpu_threehalves._files.book import read
from gpu_threehalves._trades.catalogue import TERMS

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(taken to start|stock has no maturity|few or no paths|already|bends or jumps)"
)
START, END = datetime.date(2026, 12, 18), datetime.date(2027, 3, 18)
MODEL = changed(FLAT, v0=0.04, theta=0.04, rate=0.03, date=START)
HOLIDAYS = ["2026-12-25", "2027-01-01", "2027-01-18", "2027-02-15"]
OPEN = pd.bdate_range(START, END, freq="C", holidays=HOLIDAYS).date.tolist()
MONTHLY = [datetime.date(2027, 1, 19), datetime.date(2027, 2, 18), END]
CLOSES = "Date,Close\n2026-12-18,100\n2027-01-15,99\n2027-01-19,101\n2027-02-18,105\n2027-02-19,110\n"
ROLLED = """id,type,kind,strike,maturity,dates,average,start
average,asian,call,100,2027-06-18,monthly,geometric,
started,asian,call,100%,2027-06-18,monthly,geometric,2026-12-18
percent,european,put,90%,2027-06-18,,,
"""
EVERY_TYPE = """id,type,kind,strike,dates,barrier,lower,upper,style,budget,trigger,coupon,protection,annualisation
european,european,put,105%
digital,digital,call,95%
american,american,put,105%
bermudan,bermudan,put,105%,monthly
asian,asian,call,95%,monthly
barrier,barrier,put,110%,daily,96%,,,down-and-in
double,double_barrier,call,90%,daily,,70%,140%,out
lookback,lookback,put,,daily
forward_start,forward_start,call,90%
timer,timer,call,90%,daily,,,,,0.006
note,autocallable,,,monthly,,,,,,101%,2%,99%
variance,variance_swap,,0.04,daily,,,,,,,,,252
by_years,variance_swap,,0.04,daily
volatility,volatility_swap,,20%,daily,,,,,,,,,252
option,variance_option,call,0.01,daily,,,,,,,,,252
vix,vix_future
vix_option,vix_option,call,10
future,future
forward,forward,,98%
stock,stock"""


@pytest.fixture
def write(tmp_path):
    def written(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return written


@pytest.fixture
def run(cli, write, tmp_path):
    def command(name, book, *flags, model=MODEL):
        th.save_model(model, tmp_path / "model.toml")
        files = "--model", tmp_path / "model.toml", "--book", write("book.csv", book)
        _, out, errors = cli(name, *files, "--seed", 1, "--format", "csv", *flags)
        return {row["id"]: row for row in csv.DictReader(io.StringIO(out))}, errors

    return command


def every_type():
    top, *rows = EVERY_TYPE.splitlines()
    rows = [row + "," * (top.count(",") + 1 - row.count(",")) + f"{START},{END}" for row in rows]
    return "\n".join([top + ",start,maturity", *rows])


def on(day, spot, model=MODEL):
    return changed(model.after((day - START).days / 365), spot=spot)


def by_hand(today, closes):
    """The trades of EVERY_TYPE, as they stand at that day's close."""
    first, spot = closes[START], closes[today]

    def split(days):
        made = [day for day in days[:-1] if day <= today]
        return [(day - today).days / 365 for day in days[len(made) :]], [closes[day] for day in made]

    (daily, seen), (monthly, fixed), years = split(OPEN[1:]), split(MONTHLY), (END - today).days / 365
    squares = np.cumsum(np.diff(np.log([first, *seen])) ** 2)
    total, put = squares[-1] if seen else 0.0, {"strike": 1.05 * first, "kind": "put"}
    running = {"times": daily, "last_fixing": [first, *seen][-1] if today > START else None}
    counted = running | {"annualisation": 252, "elapsed": len(seen) / 252, "accrued": total * 252 / max(len(seen), 1)}
    elapsed = (today - START).days / 365
    note = {"initial": first, "trigger": 1.01 * first, "coupon": 0.02, "protection": 0.99 * first}
    timer = {"strike": 0.9 * first, "budget": 0.006}
    timer_ends = today < END and squares.size and np.searchsorted(squares, 0.006) == squares.size - 1
    note_ends = today in MONTHLY[:-1] and spot >= note["trigger"] > max([0, *fixed[:-1]])
    return [
        th.European(maturity=years, **put),
        th.Digital(strike=0.95 * first, maturity=years),
        th.American(maturity=years, **put),
        th.Bermudan(times=[(day - today).days / 365 for day in MONTHLY if day >= today], **put),
        th.Asian(strike=0.95 * first, times=monthly, past=fixed),
        th.Barrier(strike=1.1 * first, kind="put", times=daily, barrier=0.96 * first, style="down-and-in", past=seen),
        th.DoubleBarrier(strike=0.9 * first, times=daily, lower=0.7 * first, upper=1.4 * first, past=seen),
        th.Lookback(kind="put", times=daily, past=seen),
        th.ForwardStart(strike=0.9, start=0, maturity=years, past=[first]),
        th.Timer(**timer, times=[0], past=[first, *seen[:-1]])
        if timer_ends
        else th.Timer(**timer, times=daily, past=[first, *seen] * (today > START)),
        th.Autocallable(**note, times=[0], past=fixed[:-1])
        if note_ends
        else th.Autocallable(**note, times=monthly, past=fixed),
        th.VarianceSwap(strike=0.04, **counted),
        th.VarianceSwap(strike=0.04, **running, elapsed=elapsed, accrued=elapsed and total / elapsed),
        th.VolatilitySwap(strike=0.2, **counted),
        th.VarianceOption(strike=0.01, **counted),
        th.VixFuture(maturity=years),
        th.VixOption(strike=10, maturity=years),
        th.Future(maturity=years),
        th.Forward(strike=0.98 * first, maturity=years),
        th.Future(maturity=0),
    ]


def payoffs(closes):
    """What each of EVERY_TYPE pays on the last day. One that has ended before pays nothing then."""
    path, fixings = np.array([closes[day] for day in OPEN]), np.array([closes[day] for day in MONTHLY])
    first, last, squares = path[0], path[-1], np.diff(np.log(path)) ** 2
    put, call, variance = max(1.05 * first - last, 0), max(last - 0.9 * first, 0), 252 * squares.mean()
    note = 1.06 if last >= 1.01 * first else 1 if last >= 0.99 * first else last / first
    return {
        **dict.fromkeys(["european", "american", "bermudan"], put),
        "digital": last > 0.95 * first,
        "asian": max(fixings.mean() - 0.95 * first, 0),
        "barrier": max(1.1 * first - last, 0) * (path[1:].min() <= 0.96 * first),
        "double": call * (0.7 * first < path.min() and path.max() < 1.4 * first),
        "lookback": path[1:].max() - last,
        "forward_start": call,
        "timer": call * (squares[:-1].sum() < 0.006),
        "note": note * (fixings[:-1].max() < 1.01 * first),
        "variance": variance - 0.04,
        "by_years": squares.sum() * 365 / (END - START).days - 0.04,
        "volatility": variance**0.5 - 0.2,
        "option": max(variance - 0.01, 0),
        "vix": 20,
        "vix_option": 10,
        "future": last,
        "forward": last - 0.98 * first,
        "stock": last,
    }


def history(seed, model=MODEL):
    times = [(day - START).days / 365 for day in OPEN[1:]]
    return dict(zip(OPEN, [model.spot, *th.simulate(model, times, 1, seed=seed).spot[0].tolist()], strict=True))


@pytest.mark.filterwarnings("ignore:.*(has ended|was called|worth 0)")
@pytest.mark.parametrize("seed", range(4))
def test_a_book_of_every_type_is_right_on_each_day_of_its_life(write, seed):
    book, closes = write("book.csv", every_type()), history(seed)
    for today in OPEN:
        model = on(today, closes[today])
        found = th.read_book(book, model, history=pd.Series(closes), calendar="XNYS")
        for position, expected in zip(found, by_hand(today, closes), strict=True):
            assert type(position.contract) is type(expected)
            for term, value in vars(expected).items():
                assert getattr(position.contract, term) == pytest.approx(value), (today, position.id, term)
    prices = {position.id: estimate.value for position, estimate in zip(found, th.price(model, found), strict=True)}
    assert prices == pytest.approx({name: float(value) for name, value in payoffs(closes).items()}, abs=1e-9)


@pytest.mark.filterwarnings("ignore:.*(has ended|was called|worth 0)")
@pytest.mark.parametrize("today", [datetime.date(2027, 2, 17), datetime.date(2027, 3, 17)])
@pytest.mark.parametrize("precision", ["double", "single"])
def test_a_day_s_decay_is_the_same_book_tomorrow_less_today_s(write, today, precision):
    clock = th.Curve(np.array([61.3, 61.8, 70, 89.5, 400]) / 365, [1, 3, 0.5, 1.5, 1])
    fitted = changed(SPX_2026, date=START, clock=clock)
    closes = {day: 100 - 0.02 * number - number % 2 * 0.3 for number, day in enumerate(OPEN) if day <= today}
    tomorrow, book = today + datetime.timedelta(1), write("book.csv", every_type())
    now, then = (on(day, closes[today], fitted) for day in (today, tomorrow))
    books = [th.read_book(book, model, history=pd.Series(closes), calendar="XNYS") for model in (now, then)]
    report = th.risk(now, books[0], 2**12, buckets=None, seed=1, engine=th.Engine(precision=precision))
    after = th.price(then, books[1], 2**15, seed=2, formula=True)
    for row, new in zip(report.rows, after, strict=False):
        error = row["value_stderr"] + row["decay_1d_stderr"] + new.stderr + 1e-7
        assert abs(row["value"] + row["decay_1d"] - new.value) < 4.5 * error, row["id"]
        assert row["decay_1d_stderr"] < 0.02 * max(abs(new.value), 0.1), row["id"]


def test_fixings_that_have_passed_are_never_dropped(run, write):
    later = "--date", "2027-02-19", "--spot", 110
    rows, errors = run("price", ROLLED, *later)
    assert not rows and "rows 2, 3" in errors and "2027-01-18 is not known" in errors and "--history" in errors
    assert "Give --spot" not in errors
    rows, errors = run("price", ROLLED, *later, "--history", write("closes.csv", CLOSES))
    assert [float(row["price"]) for row in rows.values()] == pytest.approx([7.977199, 7.977199, 0.144616], abs=1e-6)
    assert (
        "no close on 2027-01-18, so the next is taken" in errors and errors.count("taken to start on 2026-12-18") == 1
    )
    assert "no closes from 2027-01-19 to 2027-02-18, from 2026-12-18 to 2027-01-15" in errors
    assert "far from the spot" not in errors
    assert "is far from the spot, 100" in run("price", ROLLED, *later[:2], "--history", write("closes.csv", CLOSES))[1]


@pytest.mark.filterwarnings("ignore:.*the history has no close")
def test_what_a_row_gives_itself_wins(write):
    text = "id,type,kind,strike,maturity,dates,start,past\na,asian,call,100,2027-06-18,monthly,2026-12-18,90"
    model = on(datetime.date(2027, 2, 19), 110)
    (position,) = th.read_book(write("book.csv", text), model, history=write("closes.csv", CLOSES))
    assert position.contract.past == (90, 105)


@pytest.mark.filterwarnings("ignore:.*the history has no close")
@pytest.mark.parametrize(
    "text",
    [
        "2027-02-18,105\n2027-01-19,101\n2026-12-18,100",
        "observation_date,SP500\n2026-12-18,100\n2027-01-18,\n2027-01-19,101\n2027-02-15,.\n2027-02-18,105",
        "Date,Open,Close,Adj "
        "Close,Volume\n2026-12-18,1,100,2,45000\n2027-01-19,1,101,2,46000\n2027-02-18,1,105,2,47000",
        "Date,Close/Last,Open\n02/18/2027,$105.00,$1\n01/19/2027,$101.00,$1\n12/18/2026,$100.00,$1",
        "Index history\nDatum;Schluss\n18.12.2026;100,00\n19.01.2027;101,00\n18.02.2027;105,00\nSource: made up",
        "Price,Close,High\nTicker,X,X\nDate,,\n2026-12-18 00:00:00-05:00,100,1\n2027-01-19,101,1\n2027-02-18,105,1",
    ],
)
def test_histories_as_people_download_them(write, text):
    started = "\n".join(ROLLED.splitlines()[::2])
    (position,) = th.read_book(
        write("book.csv", started), on(datetime.date(2027, 2, 19), 105), history=write("h.csv", text)
    )
    assert (position.contract.strike, position.contract.past) == (100, (101, 105))


@pytest.mark.filterwarnings("ignore:.*the history")
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Date,Open,High\n2026-12-18,1,2", "one that is called Close"),
        ("Date,Close\n2026-12-18,100\n2026-12-18,50", "row 3: 2026-12-18 has two closes"),
        ("Date,Close\n2026-12-18,-1", "row 2: the close must"),
        ("Date,Close\n2026-12-18,100\n2027-13-45,101", "row 3 has a price, but '2027-13-45' is no date"),
        ("Date,Close", "no dated prices"),
        ("Date,Close\n2026-12-18,100\n2027-02-18,100", "no close on or soon after 2027-01-18"),
        ("Date,Close\n2027-01-19,100\n2027-02-18,100", "no close on or soon after 2026-12-18"),
    ],
)
def test_a_history_that_cannot_serve_is_refused(write, text, message):
    with pytest.raises(ValueError, match=message):
        th.read_book(write("book.csv", ROLLED), on(datetime.date(2027, 2, 19), 100), history=write("h.csv", text))


def test_a_start_sets_the_schedule_and_a_stub_joins_the_next_period(run):
    book = """id,type,kind,strike,maturity,dates,average,start,trigger,coupon,protection
late,asian,call,100,2027-12-18,monthly,geometric,2027-09-18
note,autocallable,,,2027-12-20,quarterly,,2026-12-18,100%,2%,70%"""
    rows, errors = run("price", book)
    assert float(rows["late"]["price"]) == pytest.approx(8.740975, abs=1e-6)
    assert float(rows["note"]["price"]) == pytest.approx(0.99562, abs=1e-4) and not errors


def test_an_exchange_s_holidays_are_no_returns(run):
    book = "id,type,strike,maturity,dates,annualisation\nswap,variance_swap,0.04,2027-01-22,daily,252"
    (weekdays, advice), (open_days, no_advice) = run("price", book), run("price", book, "--calendar", "XNYS")
    assert float(weekdays["swap"]["price"]) == pytest.approx(-0.001333, abs=1e-6) and "--calendar" in advice
    assert float(open_days["swap"]["price"]) == pytest.approx(0.003925, abs=1e-6) and "--calendar" not in no_advice
    assert open_days["swap"]["terms"] == "times=0.00821918|0.0109589|...|0.0958904(22) annualisation=252"
    assert "XNYS" in run("price", book, "--calendar", "XNSY")[1]


def test_a_hedged_book(run):
    book = """id,type,kind,strike,maturity,quantity
tomorrow,european,call,101.5,2026-12-19,4250
american,american,put,100,2026-12-19,10
today,european,call,95,2026-12-18,100
shares,stock,,,,-300
listed,future,,,2027-03-19,-50
bought,forward,,98,2027-06-18,20"""
    rows = run("risk", book, "--no-formula")[0]
    value, delta, decay = (
        {name: float(row[key]) for name, row in rows.items()} for key in ("value", "cash_delta", "decay_1d")
    )
    assert (value["tomorrow"], decay["tomorrow"]) == pytest.approx((159.21, -159.21), abs=0.01)
    assert decay["american"] == -value["american"] < -4
    assert (value["today"], delta["today"], value["shares"], decay["shares"]) == (500, 0, -30000, 0)
    assert delta["shares"] == pytest.approx(-30000) and rows["shares"]["type"] == "stock"
    assert (value["listed"], delta["listed"]) == pytest.approx([-5000 * np.exp(0.03 * 91 / 365)] * 2)
    assert (value["bought"], delta["bought"]) == pytest.approx((20 * (100 - 98 * np.exp(-0.03 * 182 / 365)), 2000))
    assert {rows[name]["method"] for name in ("shares", "listed", "bought")} == {"formula"}
    assert float(
        run("stress", book, "--spot-shifts", "10%", "--volatility-shifts", "5%")[0]["shares"]["change"]
    ) == pytest.approx(10)


def test_the_time_of_day_goes_from_quotes_to_model_file_to_book(write, tmp_path):
    lines = ["quote_time,spot,expiry,strike,implied_volatility"]
    lines += [f"2026-12-17 10:00,100,{day},{k},0.2" for day in ("2026-12-18", "2027-01-15") for k in (99, 100, 101)]
    quotes = th.read_quotes(write("chain.csv", "\n".join(lines)))
    th.save_model(th.calibrate(quotes).model, tmp_path / "model.toml")
    model = th.load_model(tmp_path / "model.toml")
    text = "id,type,kind,strike,maturity\na,european,call,100,2026-12-17\nb,european,call,100,2026-12-18"
    book = th.read_book(write("book.csv", text), model)
    assert [contract.maturity * 365 * 24 for contract in book.contracts] == pytest.approx([6, 30])
    assert th.analytic_price(model, book) == pytest.approx(20 * np.sqrt(np.array([6, 30]) / 8760 / 2 / np.pi), rel=0.01)
    assert (model.after(1 / 365).hours_to_close, model.after(6 / 8760).hours_to_close) == (6, None)


def test_stored_paths_keep_the_time_of_day(cli, tmp_path):
    th.save_model(model := changed(MODEL, hours_to_close=6), tmp_path / "model.toml")
    assert cli("simulate", "--model", tmp_path / "model.toml", "--out", tmp_path / "run", "--paths", 8)[0] == 0
    assert th.load_paths(tmp_path / "run").model == model
    assert '"format_version": 4' in (tmp_path / "run" / "paths.json").read_text()


def test_paths_go_where_the_total_s_noise_is_and_noise_is_marked(run, cli, tmp_path):
    book = """id,type,kind,strike,maturity,dates,barrier,style,quantity
large,barrier,call,100,1,4,115,up-and-out,1000
small,barrier,call,100,1,50,115,up-and-out,1"""
    spread, even = run("risk", book, model=SPX_2026)[0], run("risk", book, "--paths", 2**14, model=SPX_2026)[0]
    assert int(spread["large"]["paths"]) > 2**14 > int(spread["small"]["paths"])
    assert {row["paths"] for row in even.values()} == {"16384"}
    for figure in ("cash_gamma_1pct", "decay_1d"):
        (value, error), (other, larger) = (
            [float(r["total"][figure + end]) for end in ("", "_stderr")] for r in (spread, even)
        )
        assert error < 0.75 * larger and abs(value - other) < 4.5 * larger
    screen = cli(
        "risk", "--model", tmp_path / "model.toml", "--book", tmp_path / "book.csv", "--paths", 256, "--seed", 1
    )[1]
    assert "? " in screen.split("total")[1] and screen.count("\n+-") == 2


def test_a_day_s_decay_on_each_backend(engine):
    asian = th.Asian(strike=100, times=np.array([0.5, 1, 2]) / 365)
    decay = th.risk(SPX_2026, asian, 2**13, buckets=None, seed=1, engine=engine()).total["decay_1d"]
    now, then = (
        th.price(SPX_2026, asian, seed=2),
        th.analytic_price(SPX_2026.after(1 / 365), th.European(strike=100, maturity=1 / 365)),
    )
    assert_agrees(decay, then / 3 - now.value, now.stderr, largest_error=0.01)


def test_a_future_s_greeks():
    found = th.greeks(MODEL, th.Future(maturity=2))
    assert_agrees(found.rate, 200 * np.exp(0.06), largest_error=1e-3)
    assert found.vega.value == found.v0.value == 0


def test_an_american_cannot_be_exercised_before_its_start(run):
    book = "id,type,kind,strike,start,maturity\nput,american,put,140,2027-09-18,2027-12-18"
    rows, errors = run("price", book)
    assert float(rows["put"]["price"]) == pytest.approx(37.375, abs=0.005) and not errors  # by QuantLib's tree


@pytest.mark.filterwarnings("ignore:.*few or no paths")
@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize(("start", "maturity"), [(0.25, 0.5), (1 / 365, 2 / 365), (0.5, 0.5)])
def test_a_later_american_is_the_bermudan_on_dense_dates_from_its_start(start, maturity, precision):
    model, terms = changed(SPX_2026, rate=0.08), {"strike": 110, "kind": "put"}
    options = {"seed": 1, "engine": th.Engine(precision=precision)}
    dense = th.price(model, th.Bermudan(times=np.unique(np.linspace(start, maturity, 129)), **terms), 2**14, **options)
    late = th.price(model, th.American(start=start, maturity=maturity, **terms), 2**14, **options)
    assert_agrees(late, dense.value, dense.stderr + 2e-3, largest_error=0.01)


def test_an_american_that_starts_tomorrow_can_then_be_exercised():
    (row, _) = th.risk(MODEL, th.American(strike=140, start=1 / 365, maturity=0.25, kind="put"), 4096, seed=1).rows
    assert row["value"] == pytest.approx(140 * np.exp(-0.03 / 365) - 100, abs=1e-3)
    assert row["value"] + row["decay_1d"] == pytest.approx(40, abs=1e-6)


@pytest.mark.parametrize("name", [line.split(",")[0] for line in EVERY_TYPE.splitlines()[1:]])
def test_no_type_takes_a_term_and_ignores_it(name):
    """Each term that is added to a row changes its contract, or else is refused or named in a warning."""
    (row,) = (row for row in csv.DictReader(io.StringIO(every_type())) if row["id"] == name)
    row = {term: text for term, text in row.items() if text and (name != "stock" or term in ("id", "type"))}
    others = {"kind": "call" if row.get("kind") == "put" else "put", "maturity": "2027-02-18", "dates": "5"}
    others |= {"style": "out" if name == "barrier" else "in", "average": "geometric", "exercise": "bermudan"}
    others |= {"times": "0.1 0.2", "start": "2027-01-20", "elapsed": "0.1", "annualisation": "250"}

    def outcome(terms):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            contract = th.read_book(pd.DataFrame([terms]), MODEL, calendar="XNYS")[0].contract
        return contract, {str(warning.message) for warning in caught}

    usual = outcome(row)
    # What is paid on one date does not depend on when it was agreed, and a Bermudan is one already.
    idle = {"start"} if name in ("vix", "vix_option", "future") else {"exercise"} if name == "bermudan" else set()
    for term in TERMS.keys() - {"type", *idle}:
        with contextlib.suppress(ValueError):
            assert outcome(row | {term: others.get(term, "0.5")}) != usual, term


def test_a_start_with_a_tenor_keeps_its_meaning_and_warns(write):
    text = "id,type,kind,strike,maturity,start\ncall,european,call,100,6M,2026-12-18"
    with pytest.warns(UserWarning, match="column maturity: a tenor counts from today, and not from the start"):
        (position,) = th.read_book(write("book.csv", text), on(datetime.date(2027, 2, 19), 100))
    assert position.contract.maturity == 0.5


@pytest.mark.parametrize("name", ["european,call,100,", "asian,call,100,monthly", "american,put,100,", "future,,,"])
def test_a_start_after_the_maturity_is_refused(write, name):
    text = f"id,type,kind,strike,dates,start,maturity\na,{name},2027-06-18,2027-03-18"
    with pytest.raises(ValueError, match="column start: it lies after the maturity"):
        th.read_book(write("book.csv", text), MODEL)


def test_a_trade_that_matured_on_a_holiday_lasts_until_the_next_open_day(write):
    text = "id,type,kind,strike,maturity,dates\nold,asian,call,100,2027-01-18,3\nnew,european,call,100,2027-03-18,"
    options = {"calendar": "XNYS", "skip_expired": True}
    with pytest.warns(UserWarning, match="closed on 2027-01-18, so it ends on 2027-01-19"):
        book = th.read_book(write("book.csv", text), on(datetime.date(2027, 1, 19), 100), **options)
    assert book[0].contract._last_date == 0
    with pytest.warns(UserWarning, match="left out as expired: old"):
        book = th.read_book(write("book.csv", text), on(datetime.date(2027, 1, 20), 100), **options)
    assert [position.id for position in book] == ["new"]


@pytest.mark.parametrize(
    "row", ["asian,call,100,daily,,2026-12-18", "variance_swap,,,,,2026-12-18", "asian,call,100,1,{},"]
)
def test_past_fixings_count_towards_the_limit_on_dates(write, monkeypatch, row):
    text = f"id,type,kind,strike,dates,past,start,maturity\na,{row.format('100 ' * 60)},{END}"
    arguments = write("book.csv", text), on(OPEN[-2], 100)
    assert th.read_book(*arguments, history=pd.Series(100.0, OPEN), calendar="XNYS")
    monkeypatch.setattr(read, "MAX_TOTAL_DATES", 50)
    with pytest.raises(ValueError, match="more than the limit of 50 dates"):
        th.read_book(*arguments, history=pd.Series(100.0, OPEN), calendar="XNYS")
