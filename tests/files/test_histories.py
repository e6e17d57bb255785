"""Histories that could mislead: splits, adjustments, bad closes, zones and headings."""

import datetime
import warnings

import numpy as np
import pandas as pd
import pytest
from support.cases import FLAT, changed

import gpu_threehalves as th

DAYS = pd.bdate_range("2027-07-06", "2027-09-03").date
CLOSES = np.round(60 * np.exp(np.cumsum(np.random.default_rng(5).normal(0, 0.012, DAYS.size))), 2)
MODEL = changed(FLAT, spot=CLOSES[-1], date=DAYS[-1])
BOOK = pd.DataFrame(
    [
        ("swap", "variance_swap", "", "", DAYS[0], "daily"),
        ("struck", "european", "call", "100%", DAYS[0], ""),
        ("late", "european", "call", "100%", DAYS[30], ""),
    ],
    columns=["id", "type", "kind", "strike", "start", "dates"],
).assign(maturity="2027-12-17")
BEFORE, ON = np.arange(DAYS.size) < 20, np.arange(DAYS.size) == 20


def read(history, book=BOOK, model=MODEL, **options):
    """The figures that a book takes from its history, and all warnings."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        found = th.read_book(book, model, history=history, **options).contracts
    figures = [getattr(each, "accrued", each.strike) for each in found]
    return figures, "\n".join(str(each.message) for each in said)


def frame(closes=CLOSES, days=DAYS, **columns):
    return pd.DataFrame({"Date": days, "Close": closes, **columns})


RIGHT = pytest.approx(
    [np.sum(np.diff(np.log(CLOSES)) ** 2) * 365 / (DAYS[-1] - DAYS[0]).days, *CLOSES[[0, 30]]], rel=1e-5
)


def test_a_clean_history_is_read_in_silence():
    assert read(frame()) == (RIGHT, "")


@pytest.mark.parametrize("is_adjusted", [True, False])
@pytest.mark.parametrize(("ratio", "written", "none"), [(4, 4, 0), (0.1, 0.1, 1), (1.5, "3:2", "")])
def test_a_column_of_splits_is_used_once(ratio, written, none, is_adjusted):
    closes = CLOSES if is_adjusted else CLOSES * np.where(BEFORE, ratio, 1)
    assert read(frame(closes, Splits=np.where(ON, written, none))) == (RIGHT, "")


def test_the_fractions_of_a_cent_that_a_split_leaves_are_no_dividends():
    traded = np.round(4 * CLOSES + np.where(np.arange(DAYS.size) == 19, 0, 0.01), 2)
    assert read(frame(np.where(BEFORE, traded / 4, CLOSES), Splits=4 * ON))[1] == ""


def test_a_column_that_cannot_be_read_is_named_and_left_out():
    figures, said = read(frame(Dividend=np.where(ON, "special", "")))
    assert figures == RIGHT and "column 'Dividend' is not used" in said


def test_a_split_that_is_too_small_to_show_is_named():
    assert f"split of {DAYS[20]}, which is too small" in read(frame(Splits=1.02 * ON))[1]


def test_a_split_after_today_is_taken_out_again():
    model = changed(MODEL, date=DAYS[15], spot=4 * CLOSES[15])
    assert read(frame(Splits=4 * ON), BOOK[1:2], model) == ([4 * CLOSES[0]], "")


def test_a_split_without_a_column_is_named_with_the_trades_that_it_changes():
    said = read(frame(CLOSES * np.where(BEFORE, 1.5, 1)))[1]
    assert f"on {DAYS[20]}, far outside" in said and said.endswith("It bears on 'swap', 'struck'")
    assert read(frame(CLOSES * np.where(BEFORE, 1.5, 1)), BOOK[1:].assign(strike=90))[1].endswith("bears on 'struck'")


@pytest.mark.parametrize("factor", [0.01, 1.12])
def test_a_close_that_comes_straight_back_is_named_with_the_trades_that_take_it(factor):
    said = read(frame(np.round(CLOSES * np.where(ON, factor, 1), 2)))[1]
    assert said.count("\n") == 0 and f"close on {DAYS[20]} is" in said and said.endswith("It bears on 'swap'")


def test_a_wild_month_is_no_fault():
    returns = np.diff(np.log(CLOSES), prepend=np.log(CLOSES[0]))
    returns[15:30] = 0.09 * (-1) ** np.arange(15)
    closes = np.round(CLOSES[0] * np.exp(np.cumsum(returns)), 2)
    assert read(frame(closes), model=changed(MODEL, spot=closes[-1]))[1] == ""


@pytest.mark.parametrize(("strike", "start", "is_named"), [(240, 0, True), (60, 0, False), (240, 30, False)])
def test_a_level_from_before_a_split_is_named(strike, start, is_named):
    said = read(frame(Splits=4 * ON), BOOK[1:2].assign(strike=strike, start=DAYS[start]))[1]
    assert (f"before the split of {DAYS[20]}. If it is, divide the row's levels by 4" in said) == is_named


def test_a_model_from_before_a_split_gives_its_percentages_in_today_s_shares(cli, tmp_path):
    th.save_model(changed(MODEL, date=DAYS[5], spot=4 * CLOSES[5]), tmp_path / "model.toml")
    frame(Splits=4 * ON).to_csv(tmp_path / "closes.csv", index=False)
    files = "--model", tmp_path / "model.toml", "--history", tmp_path / "closes.csv"
    today = "--date", DAYS[-1], "--spot", CLOSES[-1]
    assert f",{CLOSES[5]}," in cli("price", *files, *today, "--strike", "100%", "--formula", "--format", "csv")[1]


ADJUSTED = np.round(CLOSES * np.where(BEFORE, 1 - 0.83 / CLOSES[19], 1), 4)


def test_an_adjustment_for_dividends_is_undone_where_they_are_listed():
    figures, said = read(frame(ADJUSTED, Dividends=0.83 * ON))
    assert figures == RIGHT and "used to undo that. It bears on 'swap', 'struck'" in said and "late" not in said
    assert read(frame(Dividends=0.83 * ON, **{"Adj Close": ADJUSTED})) == (RIGHT, "")


@pytest.mark.parametrize("heading", ["Adj Close", "Close"])
def test_and_is_named_where_they_are_not(heading):
    said = read(pd.Series(ADJUSTED, DAYS, name=heading))[1]
    assert "adjusted for dividends" in said and said.endswith("'swap', 'struck'")


@pytest.mark.parametrize(
    ("hour", "zone", "shown_in", "moves"),
    [
        (0, "Europe/Berlin", "UTC", True),
        (0, "Asia/Tokyo", "UTC", True),
        (16, "America/New_York", "Asia/Tokyo", True),
        (16, "America/New_York", "UTC", False),
        (0, "America/New_York", "UTC", False),
        (0, "Asia/Tokyo", "Asia/Tokyo", False),
    ],
)
def test_stamps_of_another_zone(hour, zone, shown_in, moves):
    stamps = (pd.DatetimeIndex(DAYS) + pd.Timedelta(hours=hour)).tz_localize(zone).tz_convert(shown_in)
    figures, said = read(frame(days=stamps))
    assert (figures, "another zone" in said) == (RIGHT, moves)


def test_a_market_that_never_closes_keeps_its_evenings():
    stamps = pd.date_range("2027-07-06 23:00", "2027-09-03 23:00", tz="UTC")
    closes = np.linspace(55, CLOSES[-1], stamps.size).round(2)
    assert read(frame(closes, stamps), BOOK[1:2]) == ([55], "")


def test_only_the_last_day_may_have_a_live_price_too():
    def with_second(day, close):
        return pd.concat([frame(), frame([close], [f"{day} 15:59:01-04:00"])])

    model = changed(MODEL, date=DAYS[-1] + datetime.timedelta(3))
    book = BOOK[1:2].assign(start=DAYS[-1])
    assert read(with_second(DAYS[-1], CLOSES[-1] + 1), book, model) == ([CLOSES[-1] + 1], "")
    for day, close in (DAYS[-2], CLOSES[-2] + 0.01), (DAYS[-1], 2 * CLOSES[-1]):
        with pytest.raises(ValueError, match=f"{day} has two closes"):
            read(with_second(day, close))


def test_a_flag_names_the_column_by_any_line_above_it(tmp_path):
    rows = (f"{day:%d.%m.%Y};{3 * close:.2f};{close}" for day, close in zip(DAYS, CLOSES, strict=True))
    (tmp_path / "closes.txt").write_text("\n".join(["Indices", "Date;Broad;Narrow", ";IX1;IX2", *rows]))
    for heading in "ix2", "Narrow":
        assert read(tmp_path / "closes.txt", history_column=heading) == (RIGHT, "")
    with pytest.raises(ValueError, match="has 'IX1', 'IX2': name the closes with --history-column"):
        read(tmp_path / "closes.txt")
    with pytest.raises(ValueError, match="--history-column IX3 must name one column"):
        read(tmp_path / "closes.txt", history_column="IX3")
    with pytest.raises(ValueError, match="give --history too"):
        read(None, history_column="IX2")
