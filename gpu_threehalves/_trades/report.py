"""A book's risk in money, as rows, tables and text."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._common.errors import import_extra
from .._common.text import grid, html_table, printable, sure_digits, tenor
from .._model import Model, to_plain
from .._results.estimate import FORMULA, Estimate, weighted_sum
from .._results.listing import Listing, Row
from .._results.several import bucket_name
from .book import Book
from .catalogue import type_name

DAYS_CHANGE = "days_change"  # the figure that holds the change in value by tomorrow
_PER_CENT = 0.01
_RANGE = "value_low", "value_high"
_NOISY = "?"


class _Column(NamedTuple):
    key: str  # in files
    heading: str
    unit: str
    figure: str
    factor: float


class RiskReport:
    """A book's value and Greeks in money, as `risk` returns it. Printing it gives the text of `threehalves risk`.

    total: the whole book's figures by the names of their columns, each an `Estimate`.
    rows: a dict for each position and a last one for the total, with every figure and its standard error.

    >>> report = th.risk(model, th.read_book("examples/book.csv"), 2**12, seed=1)
    >>> report.rows[0]["id"], report.rows[-1]["value"] == report.total["value"].value
    ('call-6m', True)
    """

    def __init__(
        self,
        model: Model,
        book: Book,
        figures: Sequence[Mapping[str, Estimate]],
        buckets: tuple[float, ...],
        changes: np.ndarray,
    ) -> None:
        """`figures` are for one unit of each position. `changes` in their values are (alternative model, position)."""
        self._model, self._n_alternatives, spot = model, len(changes), model.spot
        self._main = [
            _Column("value", "value", "money", "price", 1.0),
            _Column("cash_delta", "cash delta", "money", "delta", spot),
            _Column("cash_delta_min_variance", "min-var delta", "money", "delta_min_variance", spot),
            _Column("cash_gamma_1pct", "cash gamma", "for 1%", "gamma", spot**2 * _PER_CENT),
            _Column("vega_1pt", "vega", "for 1 point", "vega", _PER_CENT),
            _Column("decay_1d", "decay", "for 1 day", DAYS_CHANGE, 1.0),
        ]
        self._buckets = [
            _Column(f"vega_1pt_{tenor(years)}", f"vega {tenor(years)}", "for 1 point", bucket_name(years), _PER_CENT)
            for years in buckets
        ]
        units = [position.units for position in book]
        sums = {c.figure: weighted_sum([found[c.figure] for found in figures], units) for c in self._columns}
        self.total = {column.key: column.factor * sums[column.figure] for column in self._columns}
        self._standings = [position._standing(model) for position in book]
        self.rows = [
            self._row(position.name, type_name(position.contract), position.units, found) | standing
            for position, found, standing in zip(book, figures, self._standings, strict=True)
        ]
        self.rows.append(self._row("total", "", None, sums) | dict.fromkeys(self._standings[0]))
        for row, moves in zip(self.rows, [*changes.T, changes.sum(axis=1)] if changes.size else [], strict=False):
            row |= zip(
                _RANGE, (row["value"] + np.array([moves.min(initial=0), moves.max(initial=0)])).tolist(), strict=True
            )

    @property
    def _columns(self) -> list[_Column]:
        return self._main + self._buckets

    def _row(self, name: str, kind: str, quantity: float | None, figures: Mapping[str, Estimate]) -> Row:
        row: Row = {"id": name, "type": kind, "quantity": quantity}
        for column in self._columns:
            estimate, scale = figures[column.figure], column.factor * (1.0 if quantity is None else quantity)
            row |= {column.key: scale * estimate.value + 0.0, f"{column.key}_stderr": abs(scale) * estimate.stderr}
        return row | {"paths": figures["price"].n_paths, "method": figures["price"].method}

    # As data.

    @functools.cached_property
    def _listing(self) -> Listing:
        model, value = self._model, self.total["value"]
        day = {"date": str(model.date)} if model.date else {}
        context = {"model": to_plain(model), "spot": model.spot, **day, **value._making(), "precision": value.precision}
        releases = dict.fromkeys(_RANGE, 4) | dict.fromkeys(self._standings[0], 5)
        releases |= dict.fromkeys(["cash_delta_min_variance", "cash_delta_min_variance_stderr"], 5)
        return Listing(self.rows, context, functools.partial(_release_in, releases))

    def to_dict(self) -> dict[str, Any]:
        """What `threehalves risk --format json` prints: the rows under "results", and what they share."""
        return {**self._listing.context, "results": [dict(row) for row in self.rows]}

    def to_pandas(self) -> Any:
        """A DataFrame with the rows and columns of the CSV file that `threehalves risk` writes."""
        header, *rows = self._listing.flat()
        return import_extra("pandas", "tables").DataFrame(rows, columns=header)

    def _sheets(self) -> dict[str, list[list[Any]]]:
        """The further sheets of a workbook, each with a header."""
        names, ranges = ["id", "type", "quantity"], list(_RANGE) if self._n_alternatives else []
        columns = {
            "Summary": [*names, *(column.key for column in self._main), *ranges],
            "Buckets": [*names, *(column.key for column in self._buckets)],
            "Trades": [*names, *self._standings[0]],
            "Errors": [*names, *(f"{column.key}_stderr" for column in self._columns), "paths", "method"],
        }
        rows = {name: self.rows[:-1] if name == "Trades" else self.rows for name in columns}
        return {name: [keys, *([row[key] for key in keys] for row in rows[name])] for name, keys in columns.items()}

    # As text.

    def _figures(self, names: list[str], columns: list[_Column]) -> list[list[str]]:
        """Lay out two lines of headings, the rows, and the total's errors if it has any."""
        is_drawn, blanks = self.rows[-1]["method"] != FORMULA, [""] * len(names)

        def labels(row: Row) -> list[str]:
            mark = "*" if is_drawn and row["method"] == FORMULA else ""
            quantity = "" if row["quantity"] is None else f"{row['quantity']:,.10g}"
            return [printable(row["id"]), row["type"] + mark, quantity][: len(names)]

        errors = [self.rows[-1][f"{column.key}_stderr"] for column in columns]
        return [
            [*names, *(column.heading for column in columns)],
            [*blanks, *(column.unit for column in columns)],
            *([*labels(row), *(_figure(row, column) for column in columns)] for row in self.rows),
            *[["+-", *blanks[1:], *(sure_digits(error, error / 10) + " " for error in errors)]] * is_drawn,
        ]

    def _trades(self) -> list[list[str]]:
        def line(row: Row) -> list[str]:
            dates = [row[f"{end}_date"] or _text(row[f"{end}_time"], ".4g") for end in ("next", "last")]
            return [
                printable(row["id"]),
                row["status"],
                _text(row["strike"], ",.8g"),
                *dates,
                _text(row["fixings_made"]),
            ]

        return [["id", "status", "strike", "next date", "last date", "fixings made"], *map(line, self.rows[:-1])]

    def _ranges(self) -> list[list[str]]:
        keys = _RANGE[0], "value", _RANGE[1]
        lines = (
            [printable(row["id"]), *(sure_digits(row[key], row["value_stderr"]) for key in keys)] for row in self.rows
        )
        return [["id", "lowest", "value", "highest"], *lines]

    def _grids(self) -> list[_Grid]:
        found = [_Grid("", self._figures(["id", "type", "quantity"], self._main), left=2)]
        if self._buckets:
            found.append(_Grid("", self._figures(["id"], self._buckets)))
        found.append(_Grid("How each trade was understood:", self._trades(), left=2))
        if count := self._n_alternatives:
            title = f"Values over {count} other models that fit about as well. The true model risk is at least this:"
            found.append(_Grid(title, self._ranges()))
        return found

    def _footer(self) -> str:
        model, note = self._model, "Digits stop where the standard error starts."
        if any(_is_noisy(row, column) for row in self.rows for column in self._columns):
            note += f" A figure marked {_NOISY} has an error of over a tenth of it."
        if 0 < sum(row["method"] == FORMULA for row in self.rows) < len(self.rows):
            note += " Positions marked * are by formula."
        day = f" on {model.date}" if model.date else ""
        return f"Spot {model.spot:g}{day}. {note}\n{self.total['value']._how_made()}"

    def __str__(self) -> str:
        parts = (f"{title}\n{grid(lines, left)}".lstrip("\n") for title, lines, left in self._grids())
        return "\n\n".join([*parts, self._footer()])

    def __repr__(self) -> str:
        return f"<RiskReport of {len(self.rows) - 1:,} positions, worth {self.total['value']._figures()[0]}>"

    def _repr_html_(self) -> str:
        tables = (
            html_table([dict(zip(top, line, strict=True)) for line in lines], title)
            for title, (top, *lines), _ in self._grids()
        )
        return "".join(tables) + html_table([], self._footer())


class _Grid(NamedTuple):
    title: str
    lines: list[list[str]]
    left: int = 1  # the columns that are aligned to the left


def _release_in(releases: dict[str, int], column: str) -> int:
    return releases.get(column, 3)


def _text(value: Any, form: str = "") -> str:
    return "" if value is None else format(value, form)


def _is_noisy(row: Row, column: _Column) -> bool:
    return row["method"] != FORMULA and row[column.key] != 0 and row[f"{column.key}_stderr"] > abs(row[column.key]) / 10


def _figure(row: Row, column: _Column) -> str:
    """A noisy figure keeps one more digit, so that rounding does not add to its error."""
    value, error = row[column.key], row[f"{column.key}_stderr"]
    return sure_digits(value, error / 10) + _NOISY if _is_noisy(row, column) else sure_digits(value, error) + " "
