"""Rows as a table, JSON or CSV."""

import csv
import io
import json
import math
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TextIO, TypeAlias

from .._common.errors import import_extra
from .._common.text import grid, printable, with_error
from .._files.text import replace_file
from .._results.listing import Listing, Row

_Sheets: TypeAlias = dict[str, list[list[Any]]]
_EXCEL_DIGITS = 10**15  # it would round a larger whole number, such as a seed
_WIDEST_COLUMN = 40  # characters


def emit(form: str, listing: Listing, text: str) -> None:
    """Print rows as JSON or CSV, or else their text. JSON gives the context once, and CSV on each row."""
    if form == "json":
        finite = [{key: None if value == math.inf else value for key, value in row.items()} for row in listing.rows]
        print(json.dumps({**listing.context, "results": finite}, indent=2, allow_nan=False))
    elif form == "csv":
        _write_csv(sys.stdout, listing)
    else:
        print(text)


def _write_csv(file: TextIO, listing: Listing) -> None:
    csv.writer(file, lineterminator="\n").writerows(map(_as_text, row) for row in listing.flat())


def table_writer(path: Path, flag: str) -> Callable[[Listing, _Sheets], None]:
    """Check that a .csv or .xlsx file can be written, and give a function that does. Only a workbook takes sheets."""
    if path.suffix.lower() not in (".csv", ".xlsx") or not path.parent.is_dir():
        raise ValueError(f"{flag} must end in .csv or .xlsx, in a folder that exists, not {path}")
    openpyxl = import_extra("openpyxl", "excel") if path.suffix.lower() == ".xlsx" else None

    def write(listing: Listing, sheets: _Sheets) -> None:
        if openpyxl:
            book, data = openpyxl.Workbook(), io.BytesIO()
            _fill(book.active, listing.flat())
            for name, rows in sheets.items():
                _fill(book.create_sheet(name), rows)
            book.save(data)
            replace_file(path, data.getvalue())
        else:
            _write_csv(text := io.StringIO(), listing)
            replace_file(path, text.getvalue().encode())

    return write


def _fill(sheet: Any, rows: list[list[Any]]) -> None:
    """Put rows on a worksheet, with text kept as text and columns as wide as their cells."""
    for row, values in enumerate(rows, 1):
        for column, (heading, value) in enumerate(zip(rows[0], values, strict=True), 1):
            is_text = isinstance(value, str) or (isinstance(value, int) and value >= _EXCEL_DIGITS)
            cell, shown = sheet.cell(row, column, printable(str(value)) if is_text else value), ""
            if is_text:
                cell.data_type, shown = "s", cell.value  # and no formula, whatever it starts with
            elif isinstance(value, int | float) and math.isfinite(value) and heading != "seed":
                is_small, shown = value != round(value) and abs(value) < 1, f"{value:,.2f}"
                cell.number_format = "#,##0" if isinstance(value, int) else "0.000000" if is_small else "#,##0.00"
            widths = sheet.column_dimensions[cell.column_letter]
            widths.width = min(max(widths.width, len(shown) + 2), _WIDEST_COLUMN)
    sheet.freeze_panes = "B2"


def _as_text(value: Any) -> Any:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return value
    return ("'" if value.startswith(("=", "+", "-", "@")) else "") + printable(value, keep="\n\t")


def table_of(rows: list[Row], left: int = 1) -> str:
    """Aligned text. A pair in a cell is a value and its error."""

    def text(value: Any) -> str:
        if isinstance(value, tuple):
            return with_error(*value)
        if isinstance(value, int | float):
            return format(value, "," if isinstance(value, int) else ".10g")
        return printable(value or "")

    return grid([list(rows[0]), *([text(value) for value in row.values()] for row in rows)], left)


def new_figure(path: Path, flag: str) -> Any:
    """A Matplotlib figure, once it is known that it can be saved there."""
    figure = import_extra("matplotlib.figure", "plot").Figure(figsize=(8, 5), layout="constrained")
    if path.suffix[1:].lower() not in figure.canvas.get_supported_filetypes() or not path.parent.is_dir():
        raise ValueError(f"{flag} must end in .png, .svg or .pdf, in a folder that exists, not {path}")
    return figure
