"""Faults and doubts by row and column, with those that repeat said once."""

import re

from ..._common.text import first_few

_MOST_LINES = 40  # about a screen


class Remarks:
    def __init__(self) -> None:
        self._groups: dict[tuple[str, str], tuple[str, list[int]]] = {}

    def add(self, row: int, by_column: dict[str, str]) -> None:
        for column, text in by_column.items():
            pattern = re.sub(r"^'.*?'|^\".*?\"|-?\d[\d.e+-]*", "", text)  # the same but for the cell's own value
            self._groups.setdefault((column, pattern), (text, []))[1].append(row)

    def lines(self) -> list[str]:
        found = [f"{_rows(rows)}, column {column}: {text}" for (column, _), (text, rows) in self._groups.items()]
        if found[_MOST_LINES:]:
            return [*found[:_MOST_LINES], f"and {len(found) - _MOST_LINES:,} more kinds"]
        return found


def _rows(rows: list[int]) -> str:
    return f"{'rows' if rows[1:] else 'row'} {first_few(list(map(str, rows)))}"
