"""From flags to the library's objects."""

import argparse
import contextlib
import dataclasses
import datetime
import functools
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from .._backends.engine import Engine
from .._common.options import PARAMETERS, TERMS
from .._contracts.base import Contract
from .._execution.cluster import connect
from .._files.book.cells import CellReader
from .._files.book.positions import Book, Position
from .._files.book.read import read_book
from .._files.book.terms import BadTerms, build_contract, parse_terms, schedule, type_in
from .._files.book.units import doubts_of_parameters
from .._files.dates import DateReader, checked_date, how_old, today_for, years_between
from .._files.model_file import read_model
from .._files.values import NumberReader
from .._model import PAPER_MODEL, Model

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
    return _moved_on(found, _date(options))


def warn_of_units(parameters: dict[str, Any], prefix: str = "--") -> None:
    for name, doubt in doubts_of_parameters(parameters).items():
        warnings.warn(f"{prefix}{name}: {doubt}", stacklevel=1)


def _date(options: argparse.Namespace) -> datetime.date | None:
    return checked_date("--date", getattr(options, "date", None))


def _moved_on(model: Model, today: datetime.date | None) -> Model:
    if not (model.date and today and today > model.date):
        return model
    warnings.warn(
        f"{how_old(model.date, today)}: its curves and its clock are moved on to "
        f"{today}, but not its spot or v0. Give --spot, or calibrate again",
        stacklevel=1,
    )
    return model.after(years_between(model.date, today))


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


def _reader(options: argparse.Namespace, model: Model) -> CellReader:
    return CellReader(dates=DateReader(getattr(options, "date_order", None)), today=today_for(model, _date(options)))


def contracts(options: argparse.Namespace, model: Model) -> list[Contract]:
    """One for each strike."""
    cells = {"type": "european", "kind": "call", **_cells(options)}
    at_the_money = dict.fromkeys(_STRUCK_AT_THE_SPOT, repr(model.spot)) | {"forward_start": "1"}
    strikes = _listed(options, "strike") or [at_the_money.get(type_in(cells) or "", "")]
    built = [build_contract({**cells, "strike": strike}, _reader(options, model), model) for strike in strikes]
    doubts = {term: doubt for row in built for term, doubt in row.doubts.items()}
    for term, doubt in doubts.items():
        warnings.warn(f"--{term}: {doubt}", stacklevel=1)
    return [row.contract for row in built]


def times(options: argparse.Namespace, model: Model, default_dates: int) -> tuple[float, ...]:
    cells = {term: text for term, text in _cells(options).items() if term in ("maturity", "dates", "times")}
    terms, problems = parse_terms(cells, _reader(options, model), cells)
    if problems:
        raise BadTerms(problems)
    return schedule(terms) or schedule({**terms, "dates": default_dates}) or ()


def positions(options: argparse.Namespace, model: Model) -> Book:
    """From --book, or one for each strike of the contract that the flags describe."""
    if options.book is None:
        return Book(Position("", contract) for contract in contracts(options, model))
    if flags := given(options, *TERMS):
        raise ValueError(f"--{next(iter(flags))} cannot go with --book, whose rows give their own terms: drop one")
    reading = given(
        options, "date", "ignore", "underlying", "skip_expired", "sheet", "encoding", "decimal", "date_order"
    )
    return read_book(options.book, model, columns=pairs(options, "column"), **reading)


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
