"""What `threehalves price` prints."""

import argparse
import contextlib
from typing import Any

from .._common.options import FIRST_GREEKS, GREEKS
from .._contracts.base import Contract
from .._files.book.positions import Book
from .._files.book.terms import further_terms
from .._model import Model, to_plain
from .._pricing.analytic import analytic_price
from .._pricing.results import LABELS, Estimate, error_name
from .output import Row, emit, table_of

_LAST_COLUMNS = [name + end for name in GREEKS if name not in FIRST_GREEKS for end in ("", "_stderr")]
_GREEKS_A_TABLE = 4  # so that it fits a terminal

Figures = dict[str, Estimate]  # "price", and the Greeks if they are wanted


def _formula(model: Model, contract: Contract) -> float | None:
    with contextlib.suppress(ValueError):  # there is none
        return float(analytic_price(model, contract))
    return None


def _columns(name: str, pair: tuple[float, float] | None) -> Row:
    return dict(zip((name, error_name(name)), pair or (None, None), strict=True))


def _held(name: str) -> str:
    """The column of a figure times the quantity."""
    return "value" if name == "price" else f"value_{name}"


def _as_text(terms: dict[str, Any]) -> str:
    def text(value: Any) -> str:
        if isinstance(value, tuple):
            return "|".join(map(text, value))
        return format(value, ".10g" if isinstance(value, float) else "")

    return " ".join(f"{term}={text(value)}" for term, value in terms.items())


def print_prices(
    options: argparse.Namespace, model: Model, book: Book, results: dict[int, Figures], greeks: list[str], partial: bool
) -> None:
    names, is_book = ["price", *greeks], options.book is not None
    has_quantities = any(position.quantity is not None for position in book)
    rows, shown, held, described = [], [], [], []
    for index in sorted(results):
        position, figures = book[index], results[index]
        row = {name: value for name, value in position.terms().items() if is_book or name != "id"}
        pairs = {name: (figures[name].value, figures[name].stderr) if name in figures else None for name in names}
        visible = {**row, "maturity": f"{row['maturity']:.6g}"}
        for name, pair in pairs.items():
            row, visible[name] = row | _columns(name, pair), pair
            if name == "price" and not is_book:
                row["analytic"] = visible["analytic"] = _formula(model, position.contract)
        terms, price = further_terms(position.contract), figures["price"]
        row |= {"paths": price.n_paths, "terms": terms if options.format == "json" else _as_text(terms)}
        row["lower_bound"] = price.lower_bound
        if has_quantities:
            units = 1.0 if position.quantity is None else position.quantity
            scaled = {name: pair and (units * pair[0], abs(units) * pair[1]) for name, pair in pairs.items()}
            row["quantity"] = units
            for name, pair in scaled.items():
                row |= _columns(_held(name), pair)
            held.append({"id": position.id, "quantity": units, "value": scaled.pop("price"), **scaled})
        rows.append(row)
        shown.append({**visible, "paths": price.n_paths})
        if terms and is_book:
            described.append({"id": position.id, "terms": _as_text(terms)})

    first = next(iter(results.values()))["price"]
    record = {name: getattr(first, name) for name in ("sampler", "seed", "backend", "method")}
    context = {"model": to_plain(model), **record, "partial": partial}
    parts = [*_tables(shown), *([table_of(described, left=2)] if described else [])]
    if has_quantities and not partial:
        sums = {name: book.total([results[index][name] for index in range(len(book))]) for name in names}
        whole = {name: (each.value, each.stderr) for name, each in sums.items()}
        for name, pair in whole.items():
            context |= _columns(f"total_{_held(name)}", pair)
        held.append({"id": "total", "quantity": None, "value": whole.pop("price"), **whole})
    parts += ["Positions, each times its quantity:", *_tables(held)] if held else []
    parts.append(", ".join(f"{name} {value}" for name, value in record.items()).capitalize() + ".")
    if any(row["lower_bound"] for row in rows):
        parts.append("A Bermudan's price is a lower bound.")
    if partial:
        parts.append(f"PARTIAL: interrupted, with estimates so far for {len(rows)} of {len(book)} contracts.")
    later = [
        name for name in [*rows[0], *context] if name.startswith(("terms", "lower_b", "quantity", "value", "total"))
    ]
    emit(options.format, rows, context, "\n\n".join(parts), [*_LAST_COLUMNS, *later])


def _tables(shown: list[Row]) -> list[str]:
    """The prices, then the Greeks a few at a time."""
    key, greeks = "id" if "id" in shown[0] else "strike", [name for name in shown[0] if name in GREEKS]
    parts = [[name for name in shown[0] if name not in greeks]]
    parts += [[key, *greeks[first : first + _GREEKS_A_TABLE]] for first in range(0, len(greeks), _GREEKS_A_TABLE)]
    tables = [[{LABELS.get(name, name): row[name] for name in names} for row in shown] for names in parts]
    return [
        table_of(table, left=names.index("kind") + 1 if "kind" in names else 1)
        for table, names in zip(tables, parts, strict=True)
    ]
