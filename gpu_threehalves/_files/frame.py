"""The table in a pandas DataFrame, as text, so that it is read just as its file would be."""

import datetime
from collections.abc import Callable
from typing import Any

import numpy as np

from .._common.errors import import_extra
from .table import Limits, Line, Table, too_many_rows

FRAME = "the DataFrame"  # in messages


def is_frame(source: Any) -> bool:
    return hasattr(source, "columns") and hasattr(source, "itertuples")


def table_in_frame(frame: Any, limits: Limits, is_header: Callable[[list[str]], float]) -> Table:
    """An index that is more than a count is a column. Columns with nothing in them are left out."""
    if len(frame) > limits.rows:
        raise too_many_rows(FRAME, limits)
    if len(frame):
        frame = frame.dropna(axis="columns", how="all")
    headings, is_missing = list(map(_text, frame.columns)), import_extra("pandas", "tables").isna
    if any(frame.index.names) or not is_header(["_", *headings]):
        headings = [*(str(name or "") for name in frame.index.names), *headings]
        frame = frame.reset_index(allow_duplicates=True)
    records = enumerate(frame.itertuples(index=False, name=None), 1)
    rows = (Line(number, ["" if is_missing(c) is True else _text(c) for c in record]) for number, record in records)
    return Table(",", [], Line(0, headings), (row for row in rows if any(row.cells)))


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):
        return np.format_float_positional(cell / datetime.timedelta(1), trim="-") + "D"
    if isinstance(cell, list | tuple | np.ndarray):
        return " | ".join(map(_text, cell))
    return str(cell).strip()
