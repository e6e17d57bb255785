"""Rows as a table, JSON or CSV."""

import csv
import json
import math
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._common.errors import import_extra
from .._common.text import grid, printable, with_error

Row = dict[str, Any]


def emit(form: str, rows: list[Row], context: Row, table: str, release_of: Callable[[str], int] = lambda _: 1) -> None:
    """`context` holds for all rows: JSON gives it once, and CSV repeats its plain values on each row.

    CSV's columns come in the order of the releases that brought them, so that each keeps its place.
    """
    if form == "json":
        finite = [{key: None if value == math.inf else value for key, value in row.items()} for row in rows]
        print(json.dumps({**context, "results": finite}, indent=2, allow_nan=False))
    elif form == "csv":
        common = {key: value for key, value in context.items() if not isinstance(value, dict | list)}
        columns = sorted({**rows[0], **common}, key=release_of)
        writer = csv.DictWriter(sys.stdout, columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows({key: _as_text(value) for key, value in {**common, **row}.items()} for row in rows)
    else:
        print(table)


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
