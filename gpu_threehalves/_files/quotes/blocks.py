"""Chains that come in blocks: under banners that give their expiries, or side by side."""

import bisect
import re

from ..dates import readings
from ..table import Line, Table
from ..values import name_key
from .cells import Cells

_DATE = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/. ](?:[A-Za-z]{3,9}|\d\d?)[-/. ](?:\d{4}|\d\d)|[A-Za-z]{3,9} \d\d?,? \d{4}"
)


def date_in(text: str) -> str | None:
    """The first date within a line of text."""
    return next(filter(readings, _DATE.findall(text)), None)


def stacked(table: Table) -> Table:
    """Put two blocks one below the other, if the banner above them says that both are calls, or both puts."""
    headings, banner = table.header.cells, name_key("".join(table.titles[-1:]))
    second = headings.index(headings[0], 1) if headings[0] in headings[1:] else 0
    if not (second and re.fullmatch(r"(calls?|puts?)\1", banner)):
        return table
    rows = list(table.rows)
    halves = (Line(row.number, row.cells[at : at + second]) for at in (0, second) for row in rows)
    return Table(
        table.delimiter,
        table.titles[:-1],
        Line(table.header.number, headings[:second]),
        (h for h in halves if any(h.cells)),
    )


def expiries_in_banners(cells: Cells) -> list[str] | None:
    """Each row's expiry, if lines with dates head two or more blocks of rows, and the first is one of them."""
    banners = {line: date for line, note in cells.notes if (date := date_in(note))}
    starts = sorted(banners)
    if len(set(banners.values())) < 2 or starts[0] > cells.lines[0]:
        return None
    found = [banners[starts[bisect.bisect(starts, line) - 1]] for line in cells.lines]
    return found if len(set(found)) > 1 else None
