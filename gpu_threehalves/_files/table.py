"""A table in a delimited text file: finding its delimiter and its first header, and reading its rows."""

import csv
import itertools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

_DELIMITERS = ",;\t|"
TITLE_LINES = 100


class Line(NamedTuple):
    number: int
    cells: list[str]  # without surrounding space


class Table(NamedTuple):
    delimiter: str
    titles: list[str]  # the lines above the header
    header: Line
    rows: Iterator[Line]  # those that are not blank


class Limits(NamedTuple):
    bytes: int
    rows: int


def table_in_text(path: Path, text: str, limits: Limits, is_header: Callable[[list[str]], float]) -> Table | None:
    """The table under the first line for which `is_header` is 2 or more, or else highest; None if it is always 0."""
    lines = text.split("\n")
    if len(lines) > limits.rows + TITLE_LINES and sum(map(bool, lines)) > limits.rows + TITLE_LINES:
        raise ValueError(f"{path} has more than the limit of {limits.rows:,} rows: split it")
    best, most = None, 0.0
    for index, line in itertools.islice(((i, each) for i, each in enumerate(lines) if each.strip()), TITLE_LINES):
        for delimiter in _DELIMITERS:
            cells = [
                cell.strip() for cell in next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True))
            ]
            if (score := is_header(cells)) > most:
                best, most = (index, delimiter, cells), score
        if most >= 2:
            break
    if best is None:
        return None
    index, delimiter, cells = best
    return Table(
        delimiter,
        lines[:index],
        Line(index + 1, cells),
        limited(path, _rows(path, lines, index + 1, delimiter), limits),
    )


def limited(path: Path, rows: Iterator[Line], limits: Limits) -> Iterator[Line]:
    for count, row in enumerate(rows):
        if count == limits.rows:
            raise ValueError(f"{path} has more than the limit of {limits.rows:,} rows: split it")
        yield row


def _rows(path: Path, lines: list[str], start: int, delimiter: str) -> Iterator[Line]:
    reader = csv.reader(
        (line + "\n" for line in itertools.islice(lines, start, None)), delimiter=delimiter, skipinitialspace=True
    )
    number = start + 1
    try:
        for record in reader:
            if record and record[-1].endswith("\n") and start + reader.line_num == len(lines):
                raise csv.Error("a quotation mark is never closed")
            cells = list(map(str.strip, record))
            if any(cells):
                yield Line(number, cells)
            number = start + 1 + reader.line_num
    except csv.Error as error:
        raise ValueError(f"{path}: row {number} cannot be read ({error}): check its quotation marks") from None
