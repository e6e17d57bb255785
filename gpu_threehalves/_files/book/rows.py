"""The rows of a book that are positions, each with the meaning of its cells."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from ..._common import checks as check
from ..._common.text import first_few
from ..._trades.catalogue import TERMS, TradeType
from ..quotes.symbols import underlying_of
from ..table import SURE_HEADER, Line, Table
from ..values import name_key
from .cells import WORDS
from .headings import Choices, Layout, header_score, layout_of, names_a_type
from .listed import ListedOption, listed_option, with_symbols_terms
from .terms import tidied, type_in

COMMENT = ("#", "//")
_TICKER = re.compile(r"[A-Z.]{1,5}")


class Row(NamedTuple):
    line: Line
    layout: Layout
    cells: dict[str, str]  # by role, without blanks
    kind: TradeType | None  # None if its type is not known
    option: ListedOption | None  # if it has a listed option's symbol


class _Section(NamedTuple):
    header: Line
    lines: list[Line]


def rows_of(table: Table, choices: Choices) -> Iterator[Row]:
    """Yield the rows that are positions, each with the layout of the last header above it."""
    sections = _sections(table, choices)
    headings = {name_key(heading) for section in sections for heading in section.header.cells}
    for role, heading in choices.columns.items():
        if name_key(heading) not in headings:
            raise ValueError(f"--column {role}={heading} names no heading of the book: correct it")
    for header, lines in sections:
        layout = layout_of(header.cells, [line.cells for line in lines], choices)
        for line in lines:
            cells = {role: line.cells[at] for role, at in layout.places.items() if at < len(line.cells)}
            if not _is_total(line, cells):
                yield _row(line, layout, cells, choices)


def _row(line: Line, layout: Layout, written: dict[str, str], choices: Choices) -> Row:
    """Tidy a row's cells, and add what its symbol says. A symbol that is no option's is that of the underlying."""
    cells = tidied(written) | ({"id": written["id"]} if written.get("id") else {})  # which may be NA
    symbol = cells.pop("symbol", "")
    if option := listed_option(symbol) or listed_option(cells.get("id", "")):
        is_option = "kind" in getattr(type_in(cells, choices.types), "terms", ["kind"])
        cells, option = (with_symbols_terms(cells, option), option) if is_option else (cells, None)
    elif _TICKER.fullmatch(symbol):
        cells = {"underlying": symbol} | cells
    if "type" not in layout.places and _TICKER.fullmatch(symbol or cells.get("id", "")):
        cells["type"] = "stock"
    cells = ({"id": symbol} if symbol else {}) | cells
    return Row(line, layout, cells, type_in(cells, choices.types), option)


def on_one_underlying(rows: list[Row], wanted: str | None) -> tuple[list[Row], list[Row]]:
    """The rows to keep, and the others. A row that names none is kept, and VIX contracts go with the S&P 500."""

    def bare(text: str) -> str:
        return underlying_of(re.sub(r"(?i)(?: [a-z]{2})? (?:index|equity)$", "", text))

    named = [bare(row.cells.get("underlying", "")) for row in rows]
    are_vix = [
        name == "VIX" and row.kind is not None and row.kind.name.startswith("vix")
        for row, name in zip(rows, named, strict=True)
    ]
    names = sorted({name for name, is_vix in zip(named, are_vix, strict=True) if name and not is_vix})
    if wanted is None:
        if names[1:]:
            raise ValueError(f"its rows are on {first_few(names)}, but a model is of one: choose it with --underlying")
        return rows, []
    if not any(named):
        raise ValueError("it has no column of underlyings: drop --underlying, or pass --column underlying=HEADING")
    chosen = check.choice("--underlying", bare(wanted), sorted(set(named) - {""}))
    keeps_vix = chosen in ("SPX", "SPY") or names == [chosen]
    keeps = [name in (chosen, "") or (is_vix and keeps_vix) for name, is_vix in zip(named, are_vix, strict=True)]
    return list(itertools.compress(rows, keeps)), [row for row, kept in zip(rows, keeps, strict=True) if not kept]


def _sections(table: Table, choices: Choices) -> list[_Section]:
    sections = [_Section(table.header, [])]
    for line in table.rows:
        header, above = sections[-1]
        is_new_header = not names_a_type(line.cells) and header_score(line.cells, choices) >= SURE_HEADER
        if line.cells == header.cells or is_new_header:
            if above and sum(map(bool, above[-1].cells)) == 1 and table.delimiter not in above[-1].cells[0]:
                above.pop()  # the next table's title
            sections.append(_Section(line, []))
        elif not _is_comment(line.cells, choices):
            above.append(line)
    return sections


def _is_comment(cells: list[str], choices: Choices) -> bool:
    """A row with a type or a kind is a position, whatever its id."""
    is_position = any(name_key(cell) in (*WORDS["type"], *choices.types, *TERMS["kind"].words) for cell in cells[1:])
    return cells[0].startswith(COMMENT) and not is_position


def _is_total(line: Line, cells: dict[str, str]) -> bool:
    """A line of totals says so in its first cell, and has nothing else where a type belongs."""
    return line.says_total and cells.get("type", "") in ("", line.label)
