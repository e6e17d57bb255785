"""What `threehalves price` prints."""

import argparse
import contextlib

from .._contracts.base import Contract
from .._files.book import Position
from .._files.terms import type_name
from .._model import Model, to_plain
from .._options import FIRST_GREEKS, GREEKS
from .._pricing.price import analytic_price
from .._pricing.results import LABELS, Estimate
from .output import Row, emit, table_of

_LAST_COLUMNS = [name + end for name in GREEKS if name not in FIRST_GREEKS for end in ("", "_stderr")]
_GREEKS_A_TABLE = 4  # so that it fits a terminal

Figures = dict[str, Estimate]  # "price", and the Greeks if they are wanted


def _terms(position: Position, with_id: bool) -> Row:
    contract = position.contract
    terms = {"type": type_name(contract), **{term: vars(contract).get(term) for term in ("kind", "strike")}}
    return {**({"id": position.id} if with_id else {}), **terms, "maturity": contract._dates[-1]}


def _formula(model: Model, contract: Contract) -> float | None:
    with contextlib.suppress(ValueError):  # there is none
        return analytic_price(model, contract)
    return None


def print_prices(
    options: argparse.Namespace,
    model: Model,
    positions: list[Position],
    results: dict[int, Figures],
    greeks: list[str],
    partial: bool,
) -> None:
    rows, shown = [], []
    for index in sorted(results):
        figures, row = results[index], _terms(positions[index], with_id=options.book is not None)
        visible = {**row, "maturity": f"{row['maturity']:.6g}"}
        for name in ["price", *greeks]:
            pair = (figures[name].value, figures[name].stderr) if name in figures else None
            row[name], row["stderr" if name == "price" else f"{name}_stderr"] = pair or (None, None)
            visible[name] = pair
            if name == "price" and options.book is None:
                row["analytic"] = visible["analytic"] = _formula(model, positions[index].contract)
        rows.append({**row, "paths": figures["price"].n_paths})
        shown.append({**visible, "paths": figures["price"].n_paths})

    first = next(iter(results.values()))["price"]
    record = {name: getattr(first, name) for name in ("sampler", "seed", "backend", "method")}
    notes = [", ".join(f"{name} {value}" for name, value in record.items()).capitalize() + "."]
    if partial:
        notes += [f"PARTIAL: interrupted, with estimates so far for {len(rows)} of {len(positions)} contracts."]
    context = {"model": to_plain(model), **record, "partial": partial}
    emit(options.format, rows, context, "\n\n".join([*_tables(shown), *notes]), _LAST_COLUMNS)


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
