"""`threehalves risk`: a book's value and Greeks in money, on one screen."""

import argparse
from typing import Any, NamedTuple

from .._common.text import grid, printable, sure_digits, tenor
from .._files.book.terms import type_name
from .._model import to_plain
from .._pricing.estimate import FORMULA
from .._pricing.results import Greeks, bucket_name, by_name
from .._pricing.risk import book_risk, model_ranges
from . import inputs
from .output import Row, check_is_no_input, emit, how_made, record_of, table_writer

_PER_CENT = 0.01
_RANGE = "value_low", "value_high"
_NOISY = "?"


class _Column(NamedTuple):
    key: str  # in CSV and JSON
    heading: tuple[str, str]  # what it is, and its unit
    figure: str
    factor: float


def _columns(spot: float, buckets: tuple[float, ...]) -> tuple[list[_Column], list[_Column]]:
    """Those of the first table, and of the second."""
    return [
        _Column("value", ("value", "money"), "price", 1.0),
        _Column("cash_delta", ("cash delta", "money"), "delta", spot),
        _Column("cash_gamma_1pct", ("cash gamma", "for 1%"), "gamma", spot**2 * _PER_CENT),
        _Column("vega_1pt", ("vega", "for 1 point"), "vega", _PER_CENT),
        _Column("decay_1d", ("decay", "for 1 day"), "time_decay", 1.0),
    ], [
        _Column(f"vega_1pt_{tenor(years)}", (f"vega {tenor(years)}", "for 1 point"), bucket_name(years), _PER_CENT)
        for years in buckets
    ]


def run(options: argparse.Namespace) -> int:
    check_is_no_input(options.out, "--out", book=options.book, model=options.model)
    write = table_writer(options.out, "--out") if options.out else None
    model = inputs.model(options)
    book, buckets = inputs.positions(options, model), inputs.buckets(options, model)
    with inputs.connected_engine(options) as engine:
        settings = {**inputs.sampling(options), "engine": engine, "progress": inputs.wants_progress()}
        found = book_risk(model, book.contracts, [position.units for position in book], buckets, **settings)
        total, others = book.total(found), inputs.alternatives(options)
        ranges: Any = model_ranges(model, others, book, **settings | {"seed": total.price.seed}) if others else []
    first, second = _columns(model.spot, total.buckets or ())

    def row(name: str, kind: str, quantity: float | None, result: Greeks) -> Row:
        cells: Row = {"id": name, "type": kind, "quantity": quantity}
        figures = by_name(result)
        for column in (*first, *second):
            estimate, scale = figures[column.figure], column.factor * (1.0 if quantity is None else quantity)
            cells |= {column.key: scale * estimate.value + 0.0, f"{column.key}_stderr": abs(scale) * estimate.stderr}
        return cells | {"paths": result.price.n_paths, "method": result.price.method}

    rows = [
        row(position.name, type_name(position.contract), position.units, result)
        for position, result in zip(book, found, strict=True)
    ]
    rows.append(row("total", "", None, total))
    for cells, (fall, rise) in zip(rows, ranges, strict=False):
        cells |= {_RANGE[0]: cells["value"] + float(fall), _RANGE[1]: cells["value"] + float(rise)}
    day = {"date": str(model.date)} if model.date else {}
    context = {"model": to_plain(model), "spot": model.spot, **day, **record_of(total.price)}
    context["precision"] = total.price.precision
    note = "Digits stop where the standard error starts."
    if any(_is_noisy(row, column) for row in rows for column in (*first, *second)):
        note += f" A figure marked {_NOISY} has an error of over a tenth of it."
    if 0 < sum(row["method"] == FORMULA for row in rows) < len(rows):
        note += " Positions marked * are by formula."
    footer = f"Spot {model.spot:g}{f' on {model.date}' if model.date else ''}. {note}\n{how_made(total.price)}"
    parts = [_table(rows, first, second), *([_range_table(rows, len(others))] if others else []), footer]
    emit(options.format, rows, context, "\n\n".join(parts), _release_of)
    if write:
        write(rows, context, _release_of)
    return 0


def _release_of(column: str) -> int:
    return 4 if column in _RANGE else 3


def _range_table(rows: list[Row], count: int) -> str:
    keys = _RANGE[0], "value", _RANGE[1]
    cells = ([printable(row["id"]), *(sure_digits(row[key], row["value_stderr"]) for key in keys)] for row in rows)
    title = f"Values over {count} other models that fit about as well. The true model risk is at least this:"
    return f"{title}\n{grid([['id', 'lowest', 'value', 'highest'], *cells])}"


def _is_noisy(row: Row, column: _Column) -> bool:
    return row["method"] != FORMULA and row[column.key] != 0 and row[f"{column.key}_stderr"] > abs(row[column.key]) / 10


def _figure(row: Row, column: _Column) -> str:
    """A noisy figure keeps one more digit, so that rounding does not add to its error."""
    value, error = row[column.key], row[f"{column.key}_stderr"]
    return sure_digits(value, error / 10) + _NOISY if _is_noisy(row, column) else sure_digits(value, error) + " "


def _table(rows: list[Row], first: list[_Column], second: list[_Column]) -> str:
    is_mixed = rows[-1]["method"] != FORMULA

    def terms(row: Row) -> list[str]:
        mark = "*" if is_mixed and row["method"] == FORMULA else ""
        return [printable(row["id"]), row["type"] + mark, "" if row["quantity"] is None else f"{row['quantity']:,.10g}"]

    def figures(row: Row, columns: list[_Column]) -> list[str]:
        return [_figure(row, column) for column in columns]

    def errors(names: int, columns: list[_Column]) -> list[str]:
        cells = [rows[-1][f"{column.key}_stderr"] for column in columns]
        return ["+-", *[""] * (names - 1), *(sure_digits(error, error / 10) + " " for error in cells)]

    def headings(names: list[str], columns: list[_Column]) -> list[list[str]]:
        return [
            [*names, *(column.heading[0] for column in columns)],
            [*[""] * len(names), *(c.heading[1] for c in columns)],
        ]

    whole = [*headings(["id", "type", "quantity"], first), *([*terms(row), *figures(row, first)] for row in rows)]
    by_bucket = [*headings(["id"], second), *([printable(row["id"]), *figures(row, second)] for row in rows)]
    if is_mixed:
        whole.append(errors(3, first))
        by_bucket.append(errors(1, second))
    return f"{grid(whole, left=2)}\n\n{grid(by_bucket)}"
