"""Numbers, lists and tables as text, for messages, terminals and notebooks."""

import html
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def with_error(value: float, error: float) -> str:
    """The value to the second digit of its error."""
    if not 0 < error < math.inf:
        return f"{value:.10g} +- {error:g}"
    decimals = min(max(1 - math.floor(math.log10(error)), 0), 15)
    return f"{value:.{decimals}f} +- {error:.{decimals}f}"


def sure_digits(value: float, error: float, most: int = 6) -> str:
    """The value down to the first digit of its error, and to no more than `most` digits."""
    if not (unit := max(error, abs(value) * 10.0 ** (1 - most))) or not math.isfinite(unit):
        return f"{value + 0.0:g}"
    decimals = min(-math.floor(math.log10(unit)), 12)
    rounded = round(value, decimals)
    return f"{rounded:,.{max(decimals, 0)}f}" if rounded else "0"


def tenor(years: float) -> str:
    """Write a time as a tenor such as 3M or 10D, or else in years."""
    for unit, count in [("Y", years), ("M", 12 * years), ("W", 365 / 7 * years), ("D", 365 * years)]:
        if round(count) and abs(count - round(count)) < 1e-9:
            return f"{round(count)}{unit}"
    return f"{years:.10g}Y"


def grid(rows: list[list[str]], left: int = 1) -> str:
    """Aligned columns: the first `left` of them to the left, the rest to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]

    def aligned(column: int, cell: str) -> str:
        return cell.ljust(widths[column]) if column < left else cell.rjust(widths[column])

    return "\n".join("  ".join(aligned(*cell) for cell in enumerate(row)).rstrip() for row in rows)


def printable(text: str, keep: str = "") -> str:
    """Text that cannot steer a terminal: control characters, but for those in `keep`, are spelt out."""
    return _CONTROLS.sub(lambda c: c[0] if c[0] in keep else c[0].encode("unicode_escape").decode(), text)


def html_table(rows: list[dict[Any, Any]], caption: str = "") -> str:
    """Lay rows out as a table for a notebook."""

    def line(tag: str, cells: Iterable[Any]) -> str:
        texts = ("" if cell is None else format(cell, ".6g" if isinstance(cell, float) else "") for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts) + "</tr>"

    lines = [line("th", rows[0]), *(line("td", row.values()) for row in rows)] if rows else []
    return f"<table><caption>{html.escape(caption)}</caption>{''.join(lines)}</table>"


def first_few(items: Sequence[str], separator: str = ", ", most: int = 3) -> str:
    """Join the first of the items for a message, and say how many more there are."""
    more = f" and {len(items) - most:,} more" if items[most:] else ""
    return separator.join(items[:most]) + more


def tally(counts: Mapping[str, int]) -> str:
    """Write counts as in "3 expired, 1 crossed"."""
    return ", ".join(f"{count:,} {what}" for what, count in counts.items() if count)
