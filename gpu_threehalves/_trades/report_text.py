"""The rows of a risk report as tables of text, for a terminal or a notebook. The last row is the total."""

from typing import Any, NamedTuple

from .._common.text import printable, sure_digits
from .._results.estimate import FORMULA
from .._results.listing import Row

RANGE = "value_low", "value_high"
_NOISY = "?"


class Column(NamedTuple):
    """One of the report's figures in money: a figure of one unit, times a factor and the quantity."""

    key: str  # in files
    heading: str
    unit: str
    figure: str
    factor: float


class Grid(NamedTuple):
    title: str
    lines: list[list[str]]
    left: int = 1  # the columns that are aligned to the left


def figures(rows: list[Row], names: list[str], columns: list[Column]) -> Grid:
    """Lay out two lines of headings, the rows, and the total's errors if it has any."""
    is_drawn, blanks = rows[-1]["method"] != FORMULA, [""] * len(names)
    lines = [[*names, *(column.heading for column in columns)], [*blanks, *(column.unit for column in columns)]]
    for row in rows:
        mark = "*" if is_drawn and row["method"] == FORMULA else ""
        labels = [printable(row["id"]), row["type"] + mark, _text(row["quantity"], ",.10g")]
        lines.append(labels[: len(names)] + [_figure(row, column) for column in columns])
    if is_drawn:
        errors = [rows[-1][f"{column.key}_stderr"] for column in columns]
        lines.append(["+-", *blanks[1:], *(sure_digits(error, error / 10) + " " for error in errors)])
    return Grid("", lines, left=min(len(names), 2))


def trades(rows: list[Row]) -> Grid:
    lines = [["id", "status", "strike", "next date", "last date", "fixings made"]]
    for row in rows[:-1]:
        dates = [row[f"{end}_date"] or _text(row[f"{end}_time"], ".4g") for end in ("next", "last")]
        strike, made = _text(row["strike"], ",.8g"), _text(row["fixings_made"])
        lines.append([printable(row["id"]), row["status"], strike, *dates, made])
    return Grid("How each trade was understood:", lines, left=2)


def ranges(rows: list[Row], n_models: int) -> Grid:
    keys, lines = (RANGE[0], "value", RANGE[1]), [["id", "lowest", "value", "highest"]]
    lines += [[printable(row["id"]), *(sure_digits(row[key], row["value_stderr"]) for key in keys)] for row in rows]
    title = f"Values over {n_models} other models that fit about as well. The true model risk is at least this:"
    return Grid(title, lines)


def key_to(rows: list[Row], columns: list[Column]) -> str:
    """Explain the digits, and any marks that the figures have."""
    note = "Digits stop where the standard error starts."
    if any(_is_noisy(row, column) for row in rows for column in columns):
        note += f" A figure marked {_NOISY} has an error of over a tenth of it."
    if 0 < sum(row["method"] == FORMULA for row in rows) < len(rows):
        note += " Positions marked * are by formula."
    return note


def _text(value: Any, form: str = "") -> str:
    return "" if value is None else format(value, form)


def _is_noisy(row: Row, column: Column) -> bool:
    return row["method"] != FORMULA and row[column.key] != 0 and row[f"{column.key}_stderr"] > abs(row[column.key]) / 10


def _figure(row: Row, column: Column) -> str:
    """Write one figure. A noisy one keeps one more digit, so that rounding does not add to its error."""
    value, error = row[column.key], row[f"{column.key}_stderr"]
    return sure_digits(value, error / 10) + _NOISY if _is_noisy(row, column) else sure_digits(value, error) + " "
