"""A table in a delimited text file: finding its header and its delimiter, and reading its rows."""

import csv
import itertools
import warnings
from collections.abc import Sequence
from difflib import get_close_matches
from typing import NamedTuple

from .values import name_key

_DELIMITERS = ",;\t|"
_TITLE_LINES = 100


class Row(NamedTuple):
    line: int
    cells: dict[str, str]  # the known columns that are not blank
    overflows: bool  # it has cells beyond the header's


class Sheet(NamedTuple):
    delimiter: str
    rows: list[Row]


def _header(lines: list[str], columns: Sequence[str]) -> tuple[int, str, list[str]]:
    """The line near the top, and the delimiter, that give the most known column names."""
    best: tuple[int, str, list[str]] = 0, ",", []
    most = 0
    for index, line in itertools.islice(((i, text) for i, text in enumerate(lines) if text.strip()), _TITLE_LINES):
        for delimiter in _DELIMITERS:
            names = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True))
            known = len({name_key(name) for name in names} & set(columns))
            if known > most:
                best, most = (index, delimiter, names), known
    return best


def _positions(names: list[str], columns: Sequence[str], required: Sequence[str]) -> dict[str, int]:
    keys = [name_key(name) for name in names]
    if not keys:
        raise ValueError(f"no header row found: the table must start with one such as {','.join(columns[:5])}")
    problems = [f"the column {name} appears twice: keep one" for name in columns if keys.count(name) > 1]
    others = [key for key in keys if key not in columns]
    for name in (name for name in columns if name not in keys):
        close = get_close_matches(name, others, n=1, cutoff=0.75)
        hint = f"is the column {names[keys.index(close[0])].strip()!r} meant to be {name!r}?" if close else None
        if name in required:
            problems.append(f"the column {name} is missing: {hint or 'add it'}")
        elif hint:
            warnings.warn(f"unknown columns are ignored; {hint}", stacklevel=1)
    if problems:
        raise ValueError("; ".join(problems))
    return {name: keys.index(name) for name in columns if name in keys}


def read_sheet(text: str, columns: Sequence[str], required: Sequence[str], max_rows: int) -> Sheet:
    """Titles, blank rows, repeats of the header and unknown columns are passed over."""
    lines = text.split("\n")
    start, delimiter, names = _header(lines, columns)
    positions = _positions(names, columns, required)
    reader = csv.reader((line + "\n" for line in lines[start + 1 :]), delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    line = start + 2
    try:
        for record in reader:
            cells = [cell.strip() for cell in record]
            if record and record[-1].endswith("\n") and start + 1 + reader.line_num == len(lines):
                raise csv.Error("a quotation mark is never closed")
            known = {name: cells[i] for name, i in positions.items() if i < len(cells) and cells[i]}
            if any(cells) and not all(known.get(name, "").lower() == name for name in required):
                rows.append(Row(line, known, any(cells[len(names) :])))
            if len(rows) > max_rows:
                raise ValueError(f"it has more than the limit of {max_rows:,} rows: split it")
            line = start + 2 + reader.line_num
    except csv.Error as error:
        raise ValueError(f"row {line} cannot be read ({error}): check its quotation marks") from None
    return Sheet(delimiter, rows)
