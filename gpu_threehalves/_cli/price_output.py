"""What `threehalves price` prints."""

import argparse
import dataclasses
import functools
from typing import Any

from .._contracts.base import Contract
from .._formulas.contracts import has_formula
from .._model import Model, to_plain
from .._pricing.analytic import analytic_price
from .._results.estimate import FORMULA, Estimate
from .._results.listing import Listing, Row
from .._results.several import error_name
from .._sensitivities.catalogue import GREEKS, Greek, label
from .._trades.book import Book, Position
from .output import emit, table_of

_LATER_COLUMNS = {"terms": 2, "lower_bound": 2, "quantity": 2, "value": 2, "total": 2, "precision": 3}  # by prefix
_MOST_LISTED = 12  # dates or prices in a row's terms; of more, the ends and the count are given
_GREEKS_A_TABLE = 4  # so that it fits a terminal

Figures = dict[str, Estimate]  # "price", and the Greeks if they are wanted
Pairs = dict[str, tuple[float, float] | None]  # each figure's value and error, or None if an interrupt came first


def _greek_of(name: str) -> Greek | None:
    """A bucket is a part of vega."""
    return GREEKS.get("vega" if name.startswith("vega_") else name)


def _release_of(column: str) -> int:
    greek = _greek_of(column.removeprefix("total_").removeprefix("value_").removesuffix("_stderr"))
    first_release = next((release for prefix, release in _LATER_COLUMNS.items() if column.startswith(prefix)), 1)
    return max(first_release, greek.release if greek else 1)


def _formula(model: Model, contract: Contract) -> float | None:
    return float(analytic_price(model, contract)) if has_formula(contract) else None


def _columns(pairs: Pairs) -> Row:
    row: Row = {}
    for name, pair in pairs.items():
        row[name], row[error_name(name)] = pair or (None, None)
    return row


def _as_values(pairs: Pairs, prefix: str = "") -> Pairs:
    """Rename figures for the columns that hold them times a quantity."""
    return {prefix + ("value" if name == "price" else f"value_{name}"): pair for name, pair in pairs.items()}


def _as_text(terms: dict[str, Any]) -> str:
    def text(value: Any) -> str:
        if isinstance(value, tuple) and len(value) > _MOST_LISTED:
            return f"{value[0]:.6g}|{value[1]:.6g}|...|{value[-1]:.6g}({len(value)})"
        if isinstance(value, tuple):
            return "|".join(map(text, value))
        return format(value, ".10g" if isinstance(value, float) else "")

    return " ".join(f"{term}={text(value)}" for term, value in terms.items())


@dataclasses.dataclass(frozen=True)
class _Line:
    """One position and what was found for it."""

    position: Position
    price: Estimate
    pairs: Pairs
    analytic: Row  # for a contract from flags, its price by formula; nothing for a row of a book
    terms: Row  # the usual ones

    @functools.cached_property
    def further(self) -> dict[str, Any]:
        return self.position._further_terms()

    @property
    def held(self) -> Pairs:
        units = self.position.units
        return {name: pair and (units * pair[0], abs(units) * pair[1]) for name, pair in self.pairs.items()}

    def row(self, form: str, with_quantity: bool) -> Row:
        """Lay it out as a row of CSV or JSON."""
        row = self.terms | _columns({"price": self.pairs["price"]}) | self.analytic | _columns(self.pairs)
        row["paths"] = self.price.n_paths
        row["terms"] = self.further if form == "json" else _as_text(self.further)
        row["lower_bound"] = self.price.lower_bound
        if with_quantity:
            row |= {"quantity": self.position.units, **_columns(_as_values(self.held))}
        return row

    def shown(self) -> Row:
        """Lay it out as a row for a terminal."""
        terms = self.terms | {"maturity": f"{self.terms['maturity']:.6g}"}
        return (
            terms
            | {"price": self.pairs["price"]}
            | self.analytic
            | self.pairs
            | {"paths": self.price.n_paths or FORMULA}
        )


def _line(model: Model, position: Position, figures: Figures, names: list[str], is_book: bool) -> _Line:
    return _Line(
        position,
        figures["price"],
        pairs={name: (figures[name].value, figures[name].stderr) if name in figures else None for name in names},
        analytic={} if is_book else {"analytic": _formula(model, position.contract)},
        terms={name: value for name, value in position.terms().items() if is_book or name != "id"},
    )


def _totals(book: Book, results: dict[int, Figures], names: list[str]) -> Pairs:
    sums = {name: book.total([results[index][name] for index in range(len(book))]) for name in names}
    return {name: (estimate.value, estimate.stderr) for name, estimate in sums.items()}


def print_prices(
    options: argparse.Namespace, model: Model, book: Book, results: dict[int, Figures], greeks: list[str], partial: bool
) -> None:
    names, is_book = ["price", *greeks], options.book is not None
    has_quantities = any(position.quantity is not None for position in book)
    lines = [_line(model, book[index], results[index], names, is_book) for index in sorted(results)]
    totals = _totals(book, results, names) if has_quantities and not partial else {}
    drawn = next((line.price for line in lines if line.price.method != FORMULA), lines[0].price)

    if options.format == "table":
        note = [f"PARTIAL: interrupted, with estimates so far for {len(lines)} of {len(book)} contracts."] * partial
        print(*_for_a_terminal(lines, totals, drawn, is_book, has_quantities), *note, sep="\n\n")
        return
    rows = [line.row(options.format, has_quantities) for line in lines]
    if options.formula:
        rows = [row | line.price._making() for row, line in zip(rows, lines, strict=True)]
    context = {
        "model": to_plain(model),
        **drawn._making(),
        "partial": partial,
        **_columns(_as_values(totals, "total_")),
    }
    emit(options.format, Listing(rows, context | {"precision": drawn.precision}, _release_of), "")


def _for_a_terminal(
    lines: list[_Line], totals: Pairs, drawn: Estimate, is_book: bool, has_quantities: bool
) -> list[str]:
    parts = _tables([line.shown() for line in lines])
    if described := [{"id": line.position.id, "terms": _as_text(line.further)} for line in lines if line.further]:
        parts += [table_of(described, left=2)] if is_book else []
    if has_quantities:
        parts += ["Positions, each times its quantity:", *_held_tables(lines, totals)]
    parts.append(drawn._how_made())
    if any(line.price.lower_bound for line in lines):
        parts.append("A Bermudan's price is a lower bound.")
    return parts


def _held_tables(lines: list[_Line], totals: Pairs) -> list[str]:
    def shown(name: str, quantity: float | None, pairs: Pairs) -> Row:
        greeks = {figure: pair for figure, pair in pairs.items() if figure != "price"}
        return {"id": name, "quantity": quantity, "value": pairs["price"], **greeks}

    rows = [shown(line.position.id, line.position.units, line.held) for line in lines]
    return _tables([*rows, shown("total", None, totals)] if totals else rows)


def _tables(shown: list[Row]) -> list[str]:
    """The prices, then the Greeks a few at a time."""
    key, greeks = "id" if "id" in shown[0] else "strike", [name for name in shown[0] if _greek_of(name)]
    parts = [[name for name in shown[0] if name not in greeks]]
    parts += [[key, *greeks[first : first + _GREEKS_A_TABLE]] for first in range(0, len(greeks), _GREEKS_A_TABLE)]
    tables = [[{label(name): row[name] for name in names} for row in shown] for names in parts]
    return [
        table_of(table, left=names.index("kind") + 1 if "kind" in names else 1)
        for table, names in zip(tables, parts, strict=True)
    ]
