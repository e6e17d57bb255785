"""A table with a row for each day, such as a history of closes or a list of dividends."""

import contextlib
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from .._common.text import first_few
from .dates import DateReader, checked_order, is_date
from .frame import is_frame
from .sources import table_in
from .stamps import Stamp, stamp_of
from .table import SURE_HEADER, Limits, Line, naming
from .values import BLANKS, NumberReader, checked_decimal, name_key

_LIMITS = Limits(bytes=20 * 10**6, rows=100_000)  # four centuries of days
_NOTHING = BLANKS | {".", "#n/a"}  # FRED marks a holiday with a dot


@contextlib.contextmanager
def dated_table(
    argument: str, source: Any, encoding: str | None = None, decimal: str | None = None, date_order: str | None = None
) -> Iterator["DatedTable"]:
    """Open a file, a pandas Series or a DataFrame. Any error in the block is given its name."""
    mark, order = checked_decimal(decimal), checked_order(date_order)
    if hasattr(source, "to_frame"):
        source = source.rename(source.name if isinstance(source.name, str) else "").rename_axis("date").to_frame()
    elif is_frame(source) and not any(source.index.names):
        source = source.rename_axis("row" if source.index.dtype.kind in "iu" else "date")
    table = table_in(argument, source, _LIMITS, _header_score, None, encoding)
    with naming(argument if is_frame(source) else Path(source)):
        lines = [] if table is None else [table.header, *table.rows]
        yield DatedTable(lines, table.delimiter if table else "", mark, order)


class DatedTable:
    """The rows that have a date, as columns of text. A column may be headed by any of the lines above those."""

    def __init__(self, lines: list[Line], delimiter: str, decimal: str | None, order: str | None) -> None:
        self._lines, self._delimiter, self._decimal, self._order = lines, delimiter, decimal, order
        self.rows = [line for line in lines if any(map(is_date, line.cells))]
        if not self.rows:
            raise ValueError("it has no dated prices or amounts: give a column of dates, and one of those")
        places, above = range(max(len(line.cells) for line in self.rows)), lines[: lines.index(self.rows[0])]
        self._columns = [[_cell(line, at) for line in self.rows] for at in places]
        self._headings = [[cell for line in above if (cell := _cell(line, at))] for at in places]

    def heading(self, place: int) -> str:
        return "".join(self._headings[place][-1:])

    def keys(self, place: int) -> list[str]:
        return list(map(name_key, self._headings[place]))

    def listed(self, places: Sequence[int]) -> str:
        """Write these columns' headings for a message."""
        return first_few([repr(self.heading(place)) for place in places], most=8) or "none"

    def called(self, keys: Sequence[str], among: Sequence[int]) -> int | None:
        """Find the column under the first of these headings that only one has."""
        for key in keys:
            if len(found := [at for at in among if key in self.keys(at)]) == 1:
                return found[0]
        return None

    @property
    def of_dates(self) -> list[int]:
        """The columns with the most dates. A price such as 45000 looks like a spreadsheet's date too."""
        counts = [sum(map(is_date, column)) for column in self._columns]
        return [at for at, count in enumerate(counts) if count == max(counts)]

    def of_numbers(self, but: int) -> list[int]:
        has_numbers = (any(map(NumberReader.could_read, column)) for column in self._columns)
        return [at for at, has in enumerate(has_numbers) if has and at != but and self.heading(at) != "row"]

    @property
    def places(self) -> range:
        return range(len(self._columns))

    def stamps(self, place: int, beside: int) -> list[Stamp | None]:
        """Read a column of dates. A row must have one if it has a number in the column `beside`."""
        for line in self._lines:
            has_number = line.number >= self.rows[0].number and NumberReader.could_read(_cell(line, beside))
            if has_number and not (is_date(text := _cell(line, place)) or line.says_total):
                raise ValueError(f"row {line.number} has a price, but {text!r:.40} is no date: correct it")
        reader = DateReader(self._order) if self._order else DateReader.from_clues(self._columns[place])
        if reader.first is None:  # other columns of dates may settle it
            reader = DateReader.from_clues(itertools.chain(*self._columns))
        return self._converted(place, lambda text: stamp_of(text, reader) if is_date(text) else None)

    def numbers(self, place: int) -> list[float | None]:
        return self._converted(place, self._reader(place).number)

    def ratios(self, place: int) -> list[float | None]:
        """Read a column of numbers, which may also be written as in 3:2."""
        reader = self._reader(place)

        def ratio(text: str) -> float:
            new, *old = map(reader.number, re.split(r"[:/]|[- ]for[- ]", text, maxsplit=1))
            return new / old[0] if any(old) else new

        return self._converted(place, ratio)

    def _reader(self, place: int) -> NumberReader:
        """A column that does not show its decimal mark may have the others'."""
        if self._decimal:
            return NumberReader(self._decimal)
        own = NumberReader.from_clues(self._columns[place], self._delimiter)
        return own if own.decimal else NumberReader.from_clues(list(itertools.chain(*self._columns)), self._delimiter)

    def _converted(self, place: int, convert: Callable[[str], Any]) -> list[Any]:
        found = []
        for line, text in zip(self.rows, self._columns[place], strict=True):
            with naming(f"row {line.number}"):
                found.append(None if text.lower() in _NOTHING else convert(text))
        return found


def _cell(line: Line, place: int) -> str:
    return line.cells[place] if place < len(line.cells) else ""


def _header_score(cells: list[str]) -> float:
    """A line that names its dates is sure. Otherwise the first with two cells will do, even if it holds prices."""
    if len(cells) < 2:
        return 0.0
    keys = list(map(name_key, cells))
    names_dates = any(key.endswith("date") or key in ("day", "datum", "time", "timestamp") for key in keys)
    has_values = any(is_date(cell) or NumberReader.could_read(cell) for cell in cells)
    return SURE_HEADER if (names_dates or "close" in keys) and not has_values else 0.5
