"""Rows as a table, JSON or CSV."""

import csv
import io
import json
import math
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from .._common.errors import import_extra
from .._common.text import grid, printable, with_error
from .._files.text import replace_file

if TYPE_CHECKING:
    from .._pricing.estimate import Estimate

Row = dict[str, Any]
_EXCEL_DIGITS = 10**15  # it would round a larger whole number, such as a seed
_WIDEST_COLUMN = 40  # characters


def emit(form: str, rows: list[Row], context: Row, table: str, release_of: Callable[[str], int] = lambda _: 1) -> None:
    """`context` holds for all rows: JSON gives it once, and CSV repeats its plain values on each row.

    CSV's columns come in the order of the releases that brought them, so that each keeps its place.
    """
    if form == "json":
        finite = [{key: None if value == math.inf else value for key, value in row.items()} for row in rows]
        print(json.dumps({**context, "results": finite}, indent=2, allow_nan=False))
    elif form == "csv":
        write_csv(sys.stdout, rows, context, release_of)
    else:
        print(table)


def _flat(rows: list[Row], context: Row, release_of: Callable[[str], int]) -> list[list[Any]]:
    """With a header, and the context's plain values on each row. Those come after the rows' own columns."""
    common = {key: value for key, value in context.items() if not isinstance(value, dict | list)}
    columns = sorted({**rows[0], **common}, key=release_of)
    return [columns, *([row.get(key, common.get(key)) for key in columns] for row in rows)]


def write_csv(file: TextIO, rows: list[Row], context: Row, release_of: Callable[[str], int] = lambda _: 1) -> None:
    csv.writer(file, lineterminator="\n").writerows(map(_as_text, row) for row in _flat(rows, context, release_of))


def table_writer(path: Path, flag: str) -> Callable[[list[Row], Row, Callable[[str], int]], None]:
    """A function that writes rows and their context to a .csv or .xlsx file, once it is known that it can."""
    if path.suffix.lower() not in (".csv", ".xlsx") or not path.parent.is_dir():
        raise ValueError(f"{flag} must end in .csv or .xlsx, in a folder that exists, not {path}")
    openpyxl = import_extra("openpyxl", "excel") if path.suffix.lower() == ".xlsx" else None

    def write(rows: list[Row], context: Row, release_of: Callable[[str], int]) -> None:
        if openpyxl:
            data = _workbook(openpyxl, _flat(rows, context, release_of))
        else:
            write_csv(text := io.StringIO(), rows, context, release_of)
            data = text.getvalue().encode()
        replace_file(path, data)

    return write


def _workbook(openpyxl: Any, rows: list[list[Any]]) -> bytes:
    book, data = openpyxl.Workbook(), io.BytesIO()
    sheet = book.active
    for row, values in enumerate(rows, 1):
        for column, value in enumerate(values, 1):
            is_text = isinstance(value, str) or (isinstance(value, int) and value >= _EXCEL_DIGITS)
            cell = sheet.cell(row, column, printable(str(value)) if is_text else value)
            if is_text:
                cell.data_type = "s"  # and no formula, whatever it starts with
                widths = sheet.column_dimensions[cell.column_letter]
                widths.width = min(max(widths.width, len(cell.value) + 2), _WIDEST_COLUMN)
            elif (
                isinstance(value, int | float)
                and math.isfinite(value)
                and not isinstance(value, bool)
                and rows[0][column - 1] != "seed"
            ):
                is_small = value != round(value) and abs(value) < 1
                cell.number_format = "#,##0" if isinstance(value, int) else "0.000000" if is_small else "#,##0.00"
                sheet.column_dimensions[cell.column_letter].width = max(
                    sheet.column_dimensions[cell.column_letter].width, len(f"{value:,.2f}") + 2
                )
    sheet.freeze_panes = "B2"
    book.save(data)
    return data.getvalue()


def record_of(estimate: "Estimate") -> Row:
    return {name: getattr(estimate, name) for name in ("sampler", "seed", "backend", "method")}


def how_made(estimate: "Estimate") -> str:
    if not estimate.n_paths:
        return "By formula."
    made = [f"{name} {value}" for name, value in record_of(estimate).items()]
    return ", ".join(made + ["single precision"] * (estimate.precision == "single")).capitalize() + "."


def check_is_no_input(path: Path | None, flag: str, **inputs: Path | None) -> None:
    for name, source in inputs.items():
        if path and source and path.resolve() == source.resolve():
            raise ValueError(f"{flag} would replace the {name} in {path}: choose another name")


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
