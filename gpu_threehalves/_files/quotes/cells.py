"""The columns of a chain as text, and their conversion to numbers and dates."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._model import DAYS_A_YEAR
from ..dates import DateReader, readings
from ..stamps import Stamp, is_stamp, stamp_of
from ..table import SURE_HEADER, Line, Table
from ..values import BLANKS, NumberReader
from .headings import AXES, FIGURES, Layout, header_score

_MOST_YEARS = 50.0  # a larger number of an unnamed unit is days
_MOST_SURE_YEARS = 5  # whole numbers up to this are years, since no chain has only its first week
_CLUE_ROWS = 5000  # enough to show how a column is written, and quick for a million rows


class Styles(NamedTuple):
    """What the user has said of how numbers and dates are written."""

    decimal: str | None
    date_order: str | None


class Cells:
    """Text by role, with one entry for each row. A grid is unrolled to a row for each of its cells."""

    def __init__(self, table: Table, layout: Layout, mapped: Mapping[str, str], styles: Styles) -> None:
        places = sorted({*layout.columns.values(), *([0, *layout.grid] if layout.grid else [])})
        self.titles = table.titles
        self.notes: list[tuple[int, str]] = []  # the lines of a single cell, between the rows, by number
        by_place, self.lines = _collect(table, places, mapped, self.notes)
        self.text = {role: by_place[place] for role, place in layout.columns.items()}
        self.headings = {role: table.header.cells[place] for role, place in layout.columns.items()}
        if layout.grid:
            self._unroll(by_place, layout.grid)

        self.number_reader = NumberReader(styles.decimal) if styles.decimal else self._number_reader(table.delimiter)
        self.date_reader = DateReader(styles.date_order) if styles.date_order else self._date_reader(layout)

    def _number_reader(self, delimiter: str) -> NumberReader:
        numeric = [role for role in self.text if role.endswith((*FIGURES, "strike", "spot", "years"))]
        return NumberReader.from_clues({cell for role in numeric for cell in self.text[role][:_CLUE_ROWS]}, delimiter)

    def _date_reader(self, layout: Layout) -> DateReader:
        is_cboe = {"calls", "puts"} <= set(layout.keys)
        dates = (cell for role in self.text if role.endswith(("expiry", "date")) for cell in self.text.get(role, []))
        return DateReader.from_clues(dates, default="month" if is_cboe else None)

    def _unroll(self, by_place: dict[int, list[str]], grid: dict[int, str]) -> None:
        def is_time(labels: Iterable[str]) -> bool:
            return any(readings(label) or label[-1:].isalpha() for label in labels)

        if not self.text.keys() & AXES:
            if is_time(grid.values()) == is_time(by_place[0]):
                raise ValueError(
                    'it is not clear whether the grid\'s rows are strikes or expiries: head them "strike" or "expiry"'
                )
            self.text["strike" if is_time(grid.values()) else "expiry"] = by_place[0]
        across, count = "expiry" if "strike" in self.text else "strike", len(self.lines)
        self.text = {role: cells * len(grid) for role, cells in self.text.items()}
        self.text[across] = [label for label in grid.values() for _ in range(count)]
        self.text["volatility"] = [cell for place in grid for cell in by_place[place]]
        self.lines = self.lines * len(grid)

    def __contains__(self, role: str) -> bool:
        return role in self.text

    def rename(self, role: str, new: str) -> None:
        self.text[new], self.headings[new] = self.text.pop(role), self.headings.pop(role, role)

    def keep(self, rows: np.ndarray) -> None:
        numbers = np.flatnonzero(rows).tolist()
        self.text = {role: [cells[i] for i in numbers] for role, cells in self.text.items()}
        self.lines = [self.lines[i] for i in numbers]

    def converted(self, role: str, convert: Callable[[str], Any], blank: Any = np.nan) -> list[Any]:
        """Convert a column, with each different cell done once. A fault names its first row."""
        cells, found = self.text[role], {}
        for cell in dict.fromkeys(cells):
            try:
                found[cell] = blank if cell.lower() in BLANKS or cell.startswith("#") else convert(cell)
            except ValueError as error:
                row = self.lines[cells.index(cell)]
                raise ValueError(f"row {row}, column {self.headings.get(role, role)}: {error}") from None
        return [found[cell] for cell in cells]

    def numbers(self, role: str) -> np.ndarray:
        """NaN where a cell is blank. A percentage becomes a decimal."""
        if self.number_reader.decimal == ".":
            with contextlib.suppress(ValueError):  # else they need a closer look
                plain = np.array([float(cell or "nan") for cell in self.text[role]])
                return np.where(np.isfinite(plain), plain, np.nan)
        return np.array(self.converted(role, self.number_reader.amount), dtype=np.float64)

    def has_percents(self, role: str) -> bool:
        return any(cell.endswith("%") for cell in self.text[role][:_CLUE_ROWS])

    def holds_dates(self, role: str) -> bool:
        return role in self and any(map(is_stamp, set(self.text[role][:_CLUE_ROWS])))

    def stamps(self, role: str) -> list[Stamp | None]:
        return self.converted(role, lambda cell: stamp_of(cell, self.date_reader), blank=None)

    def years(self, role: str) -> np.ndarray:
        """Read a column of times in years, from tenors, or from numbers of years or of days."""
        years = np.array(self.converted(role, self.number_reader.years), dtype=np.float64)
        longest = np.nanmax(years, initial=0.0)
        has_units = any(cell[-1:].isalpha() and cell.lower() not in BLANKS for cell in set(self.text[role]))
        if role == "days" or (longest > _MOST_YEARS and not has_units):
            return years if has_units else years / DAYS_A_YEAR
        is_whole = np.all(years[np.isfinite(years)] % 1 == 0)
        if role == "expiry" and is_whole and not has_units and longest > _MOST_SURE_YEARS:
            raise ValueError(
                f"the expiries, up to {longest:g}, could be days or years: write them as {longest:g}D or {longest:g}Y, "
                f"or head their column days or years"
            )
        return years


def _collect(
    table: Table, places: list[int], mapped: Mapping[str, str], notes: list[tuple[int, str]]
) -> tuple[dict[int, list[str]], list[int]]:
    """The wanted columns, and each row's line."""
    width, lines = len(table.header.cells), []
    columns: dict[int, list[str]] = {place: [] for place in places}
    for number, cells in _without_total(_filled_rows(table, mapped, notes)):
        if any(cells[width:]):
            raise ValueError(
                f"row {number} has more cells than there are headings: quote any cell that holds the delimiter"
            )
        cells += [""] * (width - len(cells))
        if not any(cells[place] for place in places):  # it belongs to a table at the side
            continue
        lines.append(number)
        for place, column in columns.items():
            column.append(cells[place])
    return columns, lines


def _filled_rows(table: Table, mapped: Mapping[str, str], notes: list[tuple[int, str]]) -> Iterator[Line]:
    """Repeats of the header, a row of units just below it, comments and footnotes are passed over."""
    is_first = True
    for line in table.rows:
        cells = line.cells
        if cells == table.header.cells or cells[0].startswith("#") or len(cells) - cells.count("") < 2:
            notes.append((line.number, line.label))
            continue
        has_digits = any(character.isdigit() for cell in cells for character in cell[:12])  # a quick look comes first
        if not has_digits and header_score(cells, mapped) >= SURE_HEADER:
            raise ValueError(
                f"row {line.number} is a second header, with other columns: give each table a file of its own"
            )
        if has_digits or not is_first:
            yield line
        is_first = False


def _without_total(rows: Iterator[Line]) -> Iterator[Line]:
    """A total is the last row, and alone in saying so: SUM and TOTAL are tickers too."""
    before = last = None
    for line in rows:
        if last is not None:
            yield last
        before, last = last, line
    if last is not None and not (last.says_total and before is not None and not before.says_total):
        yield last
