"""A book's risk in money."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._common.errors import import_extra
from .._common.text import grid, html_table, tenor
from .._model import Model, to_plain
from .._results.estimate import Estimate, weighted_sum
from .._results.listing import Listing, Row
from .._results.several import bucket_name
from . import report_text as text
from .book import Book
from .report_text import RANGE, Column

DAYS_CHANGE = "days_change"  # the figure that holds the change in value by tomorrow
_PER_CENT = 0.01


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
            Column("value", "value", "money", "price", 1.0),
            Column("cash_delta", "cash delta", "money", "delta", spot),
            Column("cash_delta_min_variance", "min-var delta", "money", "delta_min_variance", spot),
            Column("cash_gamma_1pct", "cash gamma", "for 1%", "gamma", spot**2 * _PER_CENT),
            Column("vega_1pt", "vega", "for 1 point", "vega", _PER_CENT),
            Column("decay_1d", "decay", "for 1 day", DAYS_CHANGE, 1.0),
        ]
        self._buckets = [
            Column(f"vega_1pt_{tenor(years)}", f"vega {tenor(years)}", "for 1 point", bucket_name(years), _PER_CENT)
            for years in buckets
        ]
        units = [position.units for position in book]
        sums = {c.figure: weighted_sum([found[c.figure] for found in figures], units) for c in self._columns}
        self.total = {column.key: column.factor * sums[column.figure] for column in self._columns}
        self.rows = []
        for position, found in zip(book, figures, strict=True):
            standing = position._standing(model)
            self.rows.append(self._row(position.name, position._type, position.units, found) | standing)
        self._of_trades = list(standing)
        self.rows.append(self._row("total", "", None, sums) | dict.fromkeys(self._of_trades))
        if self._n_alternatives:
            for row, moves in zip(self.rows, [*changes.T, changes.sum(axis=1)], strict=True):
                row |= zip(
                    RANGE, [row["value"] + float(end(moves, initial=0)) for end in (np.min, np.max)], strict=True
                )

    @property
    def _columns(self) -> list[Column]:
        return self._main + self._buckets

    def _row(self, name: str, kind: str, quantity: float | None, figures: Mapping[str, Estimate]) -> Row:
        row: Row = {"id": name, "type": kind, "quantity": quantity}
        for column in self._columns:
            estimate, scale = figures[column.figure], column.factor * (1.0 if quantity is None else quantity)
            row |= {column.key: scale * estimate.value + 0.0, f"{column.key}_stderr": abs(scale) * estimate.stderr}
        return row | {"paths": figures["price"].n_paths, "method": figures["price"].method}

    # As data.

    @property
    def _listing(self) -> Listing:
        model, value = self._model, self.total["value"]
        day = {"date": str(model.date)} if model.date else {}
        context = {"model": to_plain(model), "spot": model.spot, **day, **value._making(), "precision": value.precision}
        releases = dict.fromkeys(RANGE, 4) | dict.fromkeys(self._of_trades, 5)
        releases |= dict.fromkeys(["cash_delta_min_variance", "cash_delta_min_variance_stderr"], 5)
        return Listing(self.rows, context, lambda column: releases.get(column, 3))

    def to_dict(self) -> dict[str, Any]:
        """What `threehalves risk --format json` prints: the rows under "results", and what they share."""
        return {**self._listing.context, "results": [dict(row) for row in self.rows]}

    def to_pandas(self) -> Any:
        """A DataFrame with the rows and columns of the CSV file that `threehalves risk` writes."""
        header, *rows = self._listing.flat()
        return import_extra("pandas", "tables").DataFrame(rows, columns=header)

    def _sheets(self) -> dict[str, list[list[Any]]]:
        """The further sheets of a workbook, each with a header."""
        names, ranges = ["id", "type", "quantity"], list(RANGE) if self._n_alternatives else []
        columns = {
            "Summary": [*names, *(column.key for column in self._main), *ranges],
            "Buckets": [*names, *(column.key for column in self._buckets)],
            "Trades": [*names, *self._of_trades],
            "Errors": [*names, *(f"{column.key}_stderr" for column in self._columns), "paths", "method"],
        }
        rows = {name: self.rows[:-1] if name == "Trades" else self.rows for name in columns}
        return {name: [keys, *([row[key] for key in keys] for row in rows[name])] for name, keys in columns.items()}

    # As text.

    def _grids(self) -> list[text.Grid]:
        found = [text.figures(self.rows, ["id", "type", "quantity"], self._main)]
        found += [text.figures(self.rows, ["id"], self._buckets)] if self._buckets else []
        found += [text.trades(self.rows)]
        return found + ([text.ranges(self.rows, self._n_alternatives)] if self._n_alternatives else [])

    def _footer(self) -> str:
        model, key = self._model, text.key_to(self.rows, self._columns)
        day = f" on {model.date}" if model.date else ""
        return f"Spot {model.spot:g}{day}. {key}\n{self.total['value']._how_made()}"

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
