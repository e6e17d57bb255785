"""The table in an Excel workbook, as text."""

import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from .._common import checks as check
from .._common.errors import import_extra
from .table import SURE_HEADER, TITLE_LINES, Limits, Line, Table, limited

_MOST_EXPANSION = 20  # times the limit on the file; XML is that much wordier than CSV
_MOST_COLUMNS = 1000  # a stray cell in the last of 16,384 would make every row that long


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in data


def table_in_workbook(
    path: Path, data: bytes, limits: Limits, sheet: str | None, is_header: Callable[[list[str]], float]
) -> Table | None:
    """From the one sheet that has a header, or from the one that is named."""
    sheets = _sheets(path, data, limits)
    tables = {}
    for name in sheets if sheet is None else [check.choice("--sheet", sheet, sheets)]:
        top = sheets[name][:TITLE_LINES]
        scores = [min(is_header(line.cells), SURE_HEADER) for line in top]
        if any(scores):
            at = scores.index(max(scores))
            titles = [",".join(line.cells) for line in top[:at]]
            tables[name] = max(scores), Table(",", titles, top[at], iter(sheets[name][at + 1 :]))
    if len(sure := [name for name, (score, _) in tables.items() if score >= SURE_HEADER]) > 1:
        raise ValueError(f"{path} has tables on the sheets {', '.join(map(repr, sure))}: choose one with --sheet")
    return max(tables.values(), key=lambda found: found[0])[1] if tables else None


def _sheets(path: Path, data: bytes, limits: Limits) -> dict[str, list[Line]]:
    openpyxl = import_extra("openpyxl", "excel")
    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).filelist) > _MOST_EXPANSION * limits.bytes:
            raise ValueError(f"it unpacks to more than the limit of {_MOST_EXPANSION * limits.bytes / 1e6:g} MB")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions that it drops
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)
            )
            return {
                own.title: list(limited(path, _lines(own, formulas[own.title]), limits)) for own in values.worksheets
            }
    except Exception as error:  # a damaged workbook raises all kinds
        raise ValueError(f"{path} cannot be read as a workbook ({error}): save it again, or as CSV") from None


def _lines(values: Any, formulas: Any) -> Iterator[Line]:
    values.reset_dimensions()  # some programs record a smaller table than they write
    formulas.reset_dimensions()
    for number, row in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), 1):
        cells = list(itertools.islice(map(_text, *row), _MOST_COLUMNS))
        if any(cells):
            yield Line(number, cells)


def _text(cell: Any, source: Any) -> str:
    value = cell.value
    if value is None:
        return "#N/A: a formula that was never worked out" if source.data_type == "f" and cell.data_type == "n" else ""
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).strip()
    is_percent = "%" in re.sub(r'".*?"|\\.', "", cell.number_format or "")  # outside quoted and escaped text
    text = f"{value * 100 if is_percent else value:.15g}"
    if re.search(r"\.\d{3}$", text):
        text += "0"  # so that the point cannot group thousands
    return f"{text}%" if is_percent else text
