"""`threehalves price`: contracts from flags or from a book."""

import argparse
import collections
import contextlib
import dataclasses
from collections.abc import Iterator
from typing import Any

from .._contracts.base import Contract
from .._execution.cluster import connect
from .._execution.progress import reporter
from .._execution.simulate import checked_seed
from .._files.book import Position, read_book
from .._files.terms import type_name
from .._model import Model
from .._options import TERMS
from .._pricing.greeks import greeks
from .._pricing.price import analytic_price, price
from .._pricing.results import Estimate, Greeks, Interrupted
from . import inputs
from .output import Row, emit, table_of

_ROWS_AT_ONCE = 256
_SENSITIVITIES = [field.name for field in dataclasses.fields(Greeks)][1:]

Figures = dict[str, Estimate]  # "price", and the Greeks if they are wanted


def run(options: argparse.Namespace) -> int:
    model, engine = inputs.model(options), inputs.engine(options)
    positions = _positions(options, model)
    results: dict[int, Figures] = {}
    settings = {**inputs.sampling(options), "seed": checked_seed(options.seed)}
    try:
        with connect(options.scheduler) if options.scheduler else contextlib.nullcontext() as client:
            settings["engine"] = dataclasses.replace(engine, client=client)
            _price_all(options, model, [position.contract for position in positions], settings, results)
    except KeyboardInterrupt:
        if results:
            _print(options, model, positions, results, partial=True)
        raise
    _print(options, model, positions, results, partial=False)
    return 0


def _positions(options: argparse.Namespace, model: Model) -> list[Position]:
    if options.book is None:
        return [Position("", contract) for contract in inputs.contracts(options, model.spot)]
    if flags := inputs.given(options, *TERMS):
        raise ValueError(
            f"--{next(iter(flags))} cannot go with --book, whose rows give their own terms: drop one"
        )
    return read_book(options.book, model, options.encoding, {"point": ".", "comma": ","}.get(options.decimal))


def _groups(contracts: list[Contract]) -> Iterator[list[int]]:
    """Rows with the same dates share paths. The union of all dates would make each row pay for the others'."""
    by_dates = collections.defaultdict(list)
    for index, contract in enumerate(contracts):
        by_dates[contract._dates].append(index)
    for members in by_dates.values():
        for start in range(0, len(members), _ROWS_AT_ONCE):
            yield members[start : start + _ROWS_AT_ONCE]


def _price_all(
    options: argparse.Namespace,
    model: Model,
    contracts: list[Contract],
    settings: dict[str, Any],
    results: dict[int, Figures],
) -> None:
    """Fill `results` as the work goes, so that an interrupt finds everything so far."""
    groups, target = list(_groups(contracts)), inputs.given(options, "target_error", "max_paths")
    runs, finished, before = len(groups) + len(contracts) * options.greeks, 0, 0
    with reporter(inputs.wants_progress()) as report:

        def progress(done: int, total: int) -> None:
            report(before + done, before + total * (runs - finished))

        for group in groups:
            book, interrupt = _until_interrupted(
                price, model, [contracts[i] for i in group], **settings, **target, progress=progress
            )
            results.update({i: {"price": estimate} for i, estimate in zip(group, book or [], strict=False)})
            for index in [None, *group] if options.greeks else [None]:
                if index is not None:
                    sized = {**settings, "n_paths": book[0].n_paths}
                    found, interrupt = _until_interrupted(
                        greeks, model, contracts[index], **sized, progress=progress
                    )
                    results[index] |= {name: found[name] for name in _SENSITIVITIES if found}
                if interrupt:
                    raise interrupt
                finished, before = finished + 1, before + book[0].n_paths


def _until_interrupted(function: Any, *arguments: Any, **keywords: Any) -> tuple[Any, Interrupted | None]:
    try:
        return function(*arguments, **keywords), None
    except Interrupted as interrupt:
        return interrupt.partial, interrupt


def _terms(position: Position, with_id: bool) -> Row:
    contract = position.contract
    terms = {"type": type_name(contract), **{term: vars(contract).get(term) for term in ("kind", "strike")}}
    return {**({"id": position.id} if with_id else {}), **terms, "maturity": contract._dates[-1]}


def _formula(model: Model, contract: Contract) -> float | None:
    with contextlib.suppress(ValueError):  # there is none
        return analytic_price(model, contract)
    return None


def _print(
    options: argparse.Namespace,
    model: Model,
    positions: list[Position],
    results: dict[int, Figures],
    partial: bool,
) -> None:
    rows, shown = [], []
    for index in sorted(results):
        figures, row = results[index], _terms(positions[index], with_id=options.book is not None)
        visible = {**row, "maturity": f"{row['maturity']:.6g}"}
        for name in ["price", *_SENSITIVITIES * options.greeks]:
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
        notes += [
            f"PARTIAL: interrupted, with estimates so far for {len(rows)} of {len(positions)} contracts."
        ]
    context = {"model": dataclasses.asdict(model), **record, "partial": partial}
    emit(options.format, rows, context, "\n\n".join([*_tables(shown), *notes]))


def _tables(shown: list[Row]) -> list[str]:
    """The prices, then the Greeks four at a time, so that each table fits a terminal."""
    key = "id" if "id" in shown[0] else "strike"
    parts = [[name for name in shown[0] if name not in _SENSITIVITIES]]
    if "delta" in shown[0]:
        parts += [[key, *_SENSITIVITIES[:4]], [key, *_SENSITIVITIES[4:]]]
    tables = [[{name: row[name] for name in names} for row in shown] for names in parts]
    return [
        table_of(table, left=names.index("kind") + 1 if "kind" in names else 1)
        for table, names in zip(tables, parts, strict=True)
    ]
