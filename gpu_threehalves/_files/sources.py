"""The table in a text file, a workbook or a DataFrame."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .frame import is_frame, table_in_frame
from .table import Limits, Table, table_in_text
from .text import decoded, read_bytes
from .workbook import is_workbook, table_in_workbook


def table_in(
    argument: str,
    source: Any,
    limits: Limits,
    is_header: Callable[[list[str]], float],
    sheet: str | None,
    encoding: str | None,
) -> Table | None:
    """Read the table in a file or a DataFrame. None says that no line looks like a header."""
    if is_frame(source):
        return table_in_frame(source, limits, is_header)
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f"{argument} must be a path or a pandas DataFrame, not {type(source).__name__}")
    path = Path(source)
    if is_workbook(data := read_bytes(path, limits.bytes)):
        return table_in_workbook(path, data, limits, sheet, is_header)
    return table_in_text(path, decoded(path, data, encoding), limits, is_header)
