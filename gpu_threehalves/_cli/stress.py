"""`threehalves stress`: changes in value over a grid of shifts."""

import argparse

from .._common.text import grid, printable, sure_digits
from .._model import to_plain
from .._plots.stress import draw_stress
from .._pricing.stress import stress
from .._results.listing import Listing, Row
from .._results.several import Stress
from .._results.sums import total
from .._trades.book import Position
from . import inputs
from .output import emit, new_figure, table_of


def run(options: argparse.Namespace) -> int:
    figure = new_figure(options.plot, "--plot") if options.plot else None
    given = inputs.Inputs(options)
    model, book = given.model, given.book()
    with inputs.connected_engine(options) as engine:
        settings = {**inputs.sampling(options), "engine": engine, "progress": inputs.wants_progress()}
        found = stress(model, book, **inputs.shifts(options), **settings)
    whole = book.total(found)
    totals = whole._scenarios()
    by_trade = [_rows(position, result, totals) for position, result in zip(book, found, strict=True)]

    parts = [f"Change in value, from {whole.price._figures()[0]}:", grid(whole._grids()[0])]
    if options.by_trade and options.format == "table":
        for position, result in zip(book, found, strict=True):
            parts += [f"{printable(position.name)}:", grid(total([result], [position.units])._grids()[0])]
    elif book[1:]:
        parts += ["Each position's worst scenario:", table_of(list(map(_worst, by_trade)), left=3)]
    context = {"model": to_plain(model), **whole.change._making(), "precision": whole.change.precision}
    rows = [row for of_trade in by_trade for row in of_trade]
    emit(options.format, Listing(rows, context), "\n\n".join([*parts, whole.change._how_made()]))
    if figure:
        draw_stress(figure, whole).savefig(options.plot)
    return 0


def _rows(position: Position, result: Stress, totals: list[Row]) -> list[Row]:
    """One for each scenario. `change` is for one unit."""
    units, terms = position.units, {"id": position.name, "type": position._type}
    return [
        {
            **terms,
            "quantity": units,
            **row,
            "value_change": units * row["change"] + 0.0,
            "value_change_stderr": abs(units) * row["change_stderr"],
            "total_change": of_all["change"],
            "total_change_stderr": of_all["change_stderr"],
            "paths": result.change.n_paths,
            "method": result.change.method,
        }
        for row, of_all in zip(result._scenarios(), totals, strict=True)
    ]


def _worst(rows: list[Row]) -> Row:
    row = min(rows, key=lambda scenario: scenario["value_change"])
    return {
        "id": row["id"],
        "type": row["type"],
        "by": "paths" if row["paths"] else "formula",
        "spot": f"{100 * row['spot_shift']:+g}%",
        "volatility, points": f"{100 * row['volatility_shift']:+g}",
        "change": sure_digits(row["value_change"], row["value_change_stderr"]),
    }
