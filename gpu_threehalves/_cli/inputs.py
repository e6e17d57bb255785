"""From flags to the library's objects."""

import argparse
import contextlib
import dataclasses
import datetime
import functools
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from .._backends.engine import Engine
from .._common.options import PARAMETERS, TERMS
from .._contracts.base import Contract
from .._execution.cluster import connect
from .._files.book.ageing import BadTerms, schedule
from .._files.book.cells import CellReader
from .._files.book.market import Market
from .._files.book.positions import Book, Position
from .._files.book.read import book_in, market_of
from .._files.book.terms import build_contract, parse_terms, tidied, type_in
from .._files.book.units import doubts_of_parameters
from .._files.dates import DateReader, checked_date, how_old, years_between
from .._files.model_file import read_alternatives, read_fields, read_model
from .._files.values import NumberReader
from .._model import HOURS_A_YEAR, PAPER_MODEL, Model

_STRUCK_AT_THE_SPOT = ("european", "american", "bermudan", "digital", "asian", "barrier", "double_barrier", "timer")


def given(options: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Those of the named flags that were given."""
    return {name: value for name in names if (value := getattr(options, name, None)) is not None}


def pairs(options: argparse.Namespace, flag: str) -> dict[str, str]:
    """From a flag's values of the form NAME=VALUE."""
    items = [item.partition("=") for item in getattr(options, flag, None) or []]
    if bad := [name for name, equals, _ in items if not equals]:
        raise ValueError(f"--{flag.replace('_', '-')} takes NAME=VALUE, not {bad[0]!r}")
    return {name.strip().lower().replace("-", "_"): value.strip() for name, _, value in items}


def sampling(options: argparse.Namespace) -> dict[str, Any]:
    """Keywords for `price` and `simulate`."""
    paths = {} if options.paths is None else {"n_paths": options.paths}
    return {**paths, **given(options, "seed", "sampler", "replicates", "conditional", "control", "formula")}


def wants_progress() -> bool:
    return sys.stderr.isatty()


def model(options: argparse.Namespace, fallback: Model | None = None) -> Model:
    flags = given(options, *PARAMETERS)
    warn_of_units(flags)
    if options.model is None and fallback is not None:
        return dataclasses.replace(fallback, **flags)
    if options.model is None and not flags:
        warnings.warn("no model was given, so the paper's is used: see --model", stacklevel=1)
        return PAPER_MODEL
    found = read_model(options.model, flags)
    warn_of_units({name: value for name, value in vars(found).items() if name not in flags}, f"{options.model}: ")
    if found.date and (today := _date(options)) and today > found.date:
        kept = "v0. Calibrate again for that" if "spot" in flags else "spot or v0. Give --spot, or calibrate again"
        moved = f"its curves and its clock are moved on to {today}, but not its {kept}"
        warnings.warn(f"{how_old(found.date, today)}: {moved}", stacklevel=1)
    return _moved_on(found, _date(options))


def alternatives(options: argparse.Namespace) -> list[Model]:
    """Those of the model's file, with the same flags and on the same day."""
    found = read_alternatives(options.model, given(options, *PARAMETERS)) if options.model else ()
    return [_moved_on(other, _date(options)) for other in found]


def warn_of_units(parameters: dict[str, Any], prefix: str = "--") -> None:
    for name, doubt in doubts_of_parameters(parameters).items():
        warnings.warn(f"{prefix}{name}: {doubt}", stacklevel=1)


def _date(options: argparse.Namespace) -> datetime.date | None:
    return checked_date("--date", getattr(options, "date", None))


def _moved_on(model: Model, today: datetime.date | None) -> Model:
    """Move a model on to the close of a later day."""
    if not (model.date and today and today > model.date):
        return model
    years = years_between(model.date, today) + (model.hours_to_close or 0.0) / HOURS_A_YEAR
    return dataclasses.replace(model.after(years), date=today, hours_to_close=None)


def engine(options: argparse.Namespace, **defaults: Any) -> Engine:
    flags = given(options, "backend", "method", "tolerance", "threads", "batch_size", "devices", "precision")
    return Engine(**(defaults | flags))


@contextlib.contextmanager
def connected_engine(options: argparse.Namespace) -> Iterator[Engine]:
    """On the cluster of --scheduler, if there is one."""
    local = engine(options)
    with connect(options.scheduler) if options.scheduler else contextlib.nullcontext() as client:
        yield dataclasses.replace(local, client=client)


def _listed(options: argparse.Namespace, term: str) -> list[str]:
    """A flag's values. Numbers here have a decimal point, so commas separate as spaces do."""
    return " ".join(getattr(options, term, None) or []).replace(",", " ").split()


def _cells(options: argparse.Namespace) -> dict[str, str]:
    cells = {term: " ".join(_listed(options, term)) for term in given(options, *TERMS)}
    return cells if "times" in cells else {"maturity": "1", **cells}


def _market(options: argparse.Namespace, model: Model) -> Market:
    """On a later day, the file's own model says where a row without a start began."""
    is_later = model.date is not None and _date(options) == model.date and options.model is not None
    first = read_model(options.model, {**given(options, *PARAMETERS), **_spot_in(options.model)}) if is_later else model
    flags = given(options, "history", "calendar", "encoding", "decimal", "date_order")
    return market_of(model, first, _date(options), **flags)


def _spot_in(path: Path) -> dict[str, Any]:
    return {name: value for name, value in read_fields(path).items() if name == "spot"}


def _reader(options: argparse.Namespace, model: Model) -> CellReader:
    """For the values of flags, which need no calendar."""
    return CellReader(
        dates=DateReader(getattr(options, "date_order", None)), days=market_of(model, model, _date(options)).days
    )


def contracts(options: argparse.Namespace, model: Model) -> list[Contract]:
    """One for each strike."""
    cells, market, reader = (
        {"type": "european", "kind": "call", **_cells(options)},
        _market(options, model),
        _reader(options, model),
    )
    at_the_money = dict.fromkeys(_STRUCK_AT_THE_SPOT, repr(model.spot)) | {"forward_start": "1"}
    strikes = _listed(options, "strike") or [at_the_money.get(type_in(cells) or "", "")]
    built = [build_contract({**cells, "strike": strike}, reader, market) for strike in strikes]
    doubts = {term: doubt for row in built for term, doubt in row.doubts.items()}
    for term, doubt in doubts.items():
        warnings.warn(f"--{term}: {doubt}", stacklevel=1)
    return [row.contract for row in built]


def times(options: argparse.Namespace, model: Model, default_dates: int) -> tuple[float, ...]:
    cells = {term: text for term, text in _cells(options).items() if term in ("maturity", "dates", "times")}
    reader = _reader(options, model)
    terms, problems = parse_terms(tidied(cells), reader, ("maturity", "dates", "times"))
    if problems:
        raise BadTerms(problems)
    times = schedule(terms, reader.days, is_start=False) or schedule({**terms, "dates": default_dates}, reader.days)
    return tuple(map(float, times))


def positions(options: argparse.Namespace, model: Model) -> Book:
    """From --book, or one for each strike of the contract that the flags describe."""
    if options.book is None:
        return Book(Position("", contract) for contract in contracts(options, model))
    if flags := given(options, *TERMS):
        raise ValueError(f"--{next(iter(flags))} cannot go with --book, whose rows give their own terms: drop one")
    reading = given(options, "ignore", "underlying", "skip_expired", "sheet", "encoding", "decimal", "date_order")
    return book_in(options.book, _market(options, model), pairs(options, "column"), **reading)


def _numbers(options: argparse.Namespace, flag: str, read: Callable[[str], float]) -> list[float] | None:
    try:
        return list(map(read, _listed(options, flag))) or None
    except ValueError as error:
        raise ValueError(f"--{flag.replace('_', '-')}: {error}") from None


def buckets(options: argparse.Namespace, model: Model) -> list[float] | None:
    return _numbers(options, "buckets", functools.partial(_reader(options, model).value, "maturity"))


def shifts(options: argparse.Namespace) -> dict[str, Any]:
    """Keywords for `stress`."""
    found = {name: _numbers(options, f"{name}_shifts", NumberReader().amount) for name in ("spot", "volatility")}
    return {name: shifts for name, shifts in found.items() if shifts}
