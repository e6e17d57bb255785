"""A table in a delimited text file: finding its delimiter and its first header, and reading its rows."""

import contextlib
import csv
import itertools
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

_DELIMITERS = ",;\t|"
TITLE_LINES = 100  # that may stand above the header; exports have a handful
SURE_HEADER = 2  # the score from which a line is taken at once
_LONGEST_HEADER = 100_000  # characters, within the csv module's limit on a cell
_TOTAL = re.compile(r"(?:(?:sub|grand|book|net)[- ]?)?(?:totals?|sum)\b", re.IGNORECASE)


class Line(NamedTuple):
    number: int
    cells: list[str]  # without surrounding space

    @property
    def label(self) -> str:
        return next(filter(None, self.cells), "")

    @property
    def says_total(self) -> bool:
        return bool(_TOTAL.match(self.label))


class Table(NamedTuple):
    delimiter: str
    titles: list[str]  # the lines above the header
    header: Line
    rows: Iterator[Line]  # those that are not blank


class Limits(NamedTuple):
    bytes: int
    rows: int


class _Candidate(NamedTuple):
    score: float
    delimiter: str
    line: Line


def table_in_text(path: Path, text: str, limits: Limits, is_header: Callable[[list[str]], float]) -> Table | None:
    """The table under the first line for which `is_header` is sure, or else highest; None if it is always 0."""
    lines = text.split("\n")
    if len(lines) > limits.rows + TITLE_LINES and sum(map(bool, lines)) > limits.rows + TITLE_LINES:
        raise too_many_rows(path, limits)
    best = _Candidate(score=0.0, delimiter="", line=Line(0, []))
    filled = ((number, line) for number, line in enumerate(lines, 1) if line.strip())
    for number, line in itertools.islice(filled, TITLE_LINES):
        for delimiter in _DELIMITERS:
            record = next(csv.reader([line[:_LONGEST_HEADER]], delimiter=delimiter, skipinitialspace=True))
            cells = list(map(str.strip, record))
            if (score := is_header(cells)) > best.score:
                best = _Candidate(score, delimiter, Line(number, cells))
        if best.score >= SURE_HEADER:
            break
    if not best.score:
        return None
    rows = limited(path, _rows(path, lines, best.line.number, best.delimiter), limits)
    return Table(best.delimiter, lines[: best.line.number - 1], best.line, rows)


@contextlib.contextmanager
def naming(path: object) -> Iterator[None]:
    """Start the message of any ValueError with the file's name."""
    try:
        yield
    except ValueError as error:
        raise ValueError(str(error) if str(error).startswith(str(path)) else f"{path}: {error}") from None


def too_many_rows(path: Path | str, limits: Limits) -> ValueError:
    return ValueError(f"{path} has more than the limit of {limits.rows:,} rows: split it")


def limited(path: Path, rows: Iterator[Line], limits: Limits) -> Iterator[Line]:
    for count, row in enumerate(rows):
        if count == limits.rows:
            raise too_many_rows(path, limits)
        yield row


def _rows(path: Path, lines: list[str], start: int, delimiter: str) -> Iterator[Line]:
    rest = (line + "\n" for line in itertools.islice(lines, start, None))
    reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True)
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
