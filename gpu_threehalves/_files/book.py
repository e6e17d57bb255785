"""A book: a table with one contract a row."""

from pathlib import Path
from typing import NamedTuple

from .._contracts.base import Contract
from .._model import Model, check_horizon
from .._options import TERMS
from .sheet import Row, read_sheet
from .terms import BadTerms, build_contract, split_times
from .text import read_text
from .values import NumberReader

MAX_BYTES = 20 * 10**6
MAX_ROWS = 100_000
MAX_TOTAL_DATES = 5_000_000
_NUMERIC = ("strike", "maturity", "dates", "times", "barrier")


class Position(NamedTuple):
    id: str
    contract: Contract


class BadBook(ValueError):
    """Its message has a line for each fault."""

    has_lines = True


def read_book(path: Path, model: Model, encoding: str | None = None, decimal: str | None = None) -> list[Position]:
    text = read_text(path, MAX_BYTES, encoding)
    try:
        sheet = read_sheet(text, ("id", *TERMS), ("id", "type"), MAX_ROWS)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if not sheet.rows:
        raise ValueError(f"{path} has a header but no contracts: add a row for each")
    clues = (
        part
        for row in sheet.rows
        for term in _NUMERIC
        if term in row.cells
        for part in (split_times(row.cells[term]) if term == "times" else [row.cells[term]])
    )
    # Where commas separate the cells, a bare 1.250 has a decimal point; a quoted "1,250" is still ambiguous.
    commas = sheet.delimiter != "," or any("," in row.cells.get(term, "") for row in sheet.rows for term in _NUMERIC)
    numbers = NumberReader(decimal) if decimal else NumberReader.from_clues(clues, None if commas else ".")

    positions, faults, total_dates = [], [], 0
    for row in sheet.rows:
        try:
            positions.append(_position(row, numbers, model))
            total_dates += len(positions[-1].contract._dates)
        except BadTerms as error:
            faults += [f"  row {row.line}, column {term}: {problem}" for term, problem in error.problems.items()]
        if total_dates > MAX_TOTAL_DATES:
            raise ValueError(f"{path} has more than the limit of {MAX_TOTAL_DATES:,} dates over all rows: split it")
    if faults:
        raise BadBook("\n".join([f"{path} has faults, so nothing was priced:", *faults]))
    return positions


def _position(row: Row, numbers: NumberReader, model: Model) -> Position:
    problems = {} if "id" in row.cells else {"id": "it is blank: give the row a name"}
    if row.overflows:
        problems["after the last"] = "there are more cells than headings: quote any cell that holds the delimiter"
    try:
        contract = build_contract(row.cells, numbers)
        check_horizon(model, "maturity", contract._dates[-1])
    except BadTerms as error:
        problems |= error.problems
    except ValueError as error:
        problems["maturity"] = str(error)
    if problems:
        raise BadTerms(problems)
    return Position(row.cells["id"], contract)
