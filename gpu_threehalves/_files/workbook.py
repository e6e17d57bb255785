"""The table in an Excel workbook, as text."""

import bisect
import datetime
import io
import itertools
import posixpath
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from .._common import checks as check
from .._common.errors import import_extra, warn
from .._common.text import first_few
from .table import SURE_HEADER, TITLE_LINES, Limits, Line, Table, limited

_MOST_EXPANSION = 20  # times the limit on the file; XML is that much wordier than CSV
_MOST_COLUMNS = 1000  # a stray cell in the last of 16,384 would make every row that long
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell [^>]*?ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_NOT_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")  # as libraries leave it; Excel clears it on saving
_NO_VALUE = "#N/A: never worked out; open and save the file in Excel"
_FEWEST_COLUMNS = 3  # of something that may be a table


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in data


def table_in_workbook(
    path: Path, data: bytes, limits: Limits, sheet: str | None, is_header: Callable[[list[str]], float]
) -> Table | None:
    """Read the table on the one sheet that has a header, or on the one that is named."""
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
    if not tables:
        return None
    chosen = max(tables, key=lambda name: tables[name][0])
    others = [repr(name) for name, lines in sheets.items() if name != chosen and _has_a_table(lines)]
    if others and sheet is None:
        warn(
            f"{path}: only the sheet {chosen!r} is read, and not {first_few(others)}, whose headings are not known: "
            f"choose a sheet with --sheet",
            UserWarning,
        )
    return tables[chosen][1]


def _has_a_table(lines: list[Line]) -> bool:
    return sum(sum(map(bool, line.cells)) >= _FEWEST_COLUMNS for line in lines) > 1


def _sheets(path: Path, data: bytes, limits: Limits) -> dict[str, list[Line]]:
    openpyxl = import_extra("openpyxl", "excel")
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(part.file_size for part in archive.filelist) > _MOST_EXPANSION * limits.bytes:
            raise ValueError(f"it unpacks to more than the limit of {_MOST_EXPANSION * limits.bytes / 1e6:g} MB")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions that it drops
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)
            )
            is_calculated, found = not _NOT_CALCULATED.search(archive.read("xl/workbook.xml")), {}
            parts = _sheet_parts(archive)
            for sheet in values.worksheets:
                found[sheet.title] = list(limited(path, _lines(sheet, formulas[sheet.title], is_calculated), limits))
                # openpyxl gives merged cells only if it loads every cell of the sheet's extent.
                for cells in _MERGED.findall(archive.read(parts[sheet.title])):
                    _fill_down(found[sheet.title], *openpyxl.utils.range_boundaries(cells.decode()))
            return found
    except Exception as error:  # a damaged workbook raises all kinds
        raise ValueError(f"{path} cannot be read as a workbook ({error}): save it again, or as CSV") from None


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Each sheet's file in the archive, by its title. The workbook names them through its relationships (ECMA-376)."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    files = {link.attrib["Id"]: posixpath.normpath(posixpath.join("/xl", link.attrib["Target"]))[1:] for link in links}
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    return {sheet.attrib["name"]: files[link] for sheet in sheets for key, link in sheet.items() if key.endswith("}id")}


def _fill_down(lines: list[Line], left: int, top: int, _right: int, bottom: int) -> None:
    """A merged cell holds for each of its rows that has anything else in it. Rows and columns count from 1."""
    first, end = (bisect.bisect_left(lines, row, key=lambda line: line.number) for row in (top, bottom + 1))
    if first < end and lines[first].number == top and left <= len(lines[first].cells):
        for line in lines[first + 1 : end]:
            line.cells.extend([""] * (left - len(line.cells)))
            line.cells[left - 1] = lines[first].cells[left - 1]


def _lines(values: Any, formulas: Any, is_calculated: bool) -> Iterator[Line]:
    values.reset_dimensions()  # some programs record a smaller table than they write
    formulas.reset_dimensions()
    for number, row in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), 1):
        cells = list(itertools.islice(map(_text, *row, itertools.repeat(is_calculated)), _MOST_COLUMNS))
        if any(cells):
            yield Line(number, cells)


def _text(cell: Any, written: Any, is_calculated: bool) -> str:
    value = cell.value
    if written.data_type == "f" and (
        (value is None and cell.data_type == "n") or (not is_calculated and _is_zero(value))
    ):
        return _NO_VALUE
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        is_a_month = value.day == 1 and "d" not in cell.number_format.lower()  # as Excel stores Dec-26
        return f"{value:%b-%Y}" if is_a_month else str(value).removesuffix(" 00:00:00")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).strip()
    is_percent = "%" in re.sub(r'".*?"|\\.', "", cell.number_format or "")  # outside quoted and escaped text
    text = f"{value * 100 if is_percent else value:.15g}"
    if re.search(r"\.\d{3}$", text):
        text += "0"  # so that the point cannot group thousands
    return f"{text}%" if is_percent else text


def _is_zero(value: Any) -> bool:
    """Whether a cell holds 0, which in the format of a date is read as midnight."""
    return value in (0, datetime.time())
