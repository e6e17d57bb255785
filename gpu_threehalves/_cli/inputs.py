"""From flags to the library's objects."""

import argparse
import contextlib
import dataclasses
import functools
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from .._backends.engine import Engine
from .._common.errors import warn
from .._common.options import PARAMETERS
from .._contracts import units
from .._contracts.terms import BadTerms
from .._execution.cluster import connect
from .._files.book.cells import CellReader
from .._files.book.read import book_in, market_of
from .._files.book.terms import parse_terms, tidied, trade_in, type_in
from .._files.dates import DateReader, checked_date
from .._files.dividends import dividends_in
from .._files.model_file import ModelFile
from .._files.values import NumberReader
from .._model import PAPER_MODEL, Curve, Model
from .._trades.book import Book
from .._trades.catalogue import TERMS
from .._trades.days import Days
from .._trades.market import Market, how_old, moved_on
from .._trades.schedules import schedule

_UNITS = {"v0": units.VARIANCE, "rate": units.RATE, "dividend": units.RATE}
_OF_DATES = ("maturity", "dates", "times")
_CONVENTIONS = ("encoding", "decimal", "date_order")


def given(options: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Pick out the named flags that were given, with their values."""
    return {name: value for name in names if (value := getattr(options, name, None)) is not None}


def pairs(options: argparse.Namespace, flag: str) -> dict[str, str]:
    """Read a flag's values of the form NAME=VALUE."""
    items = [item.partition("=") for item in getattr(options, flag, None) or []]
    if bad := [name for name, equals, _ in items if not equals]:
        raise ValueError(f"--{flag.replace('_', '-')} takes NAME=VALUE, not {bad[0]!r}")
    return {name.strip().lower().replace("-", "_"): value.strip() for name, _, value in items}


def sampling(options: argparse.Namespace) -> dict[str, Any]:
    """Keywords for `price` and `simulate`."""
    paths = {} if options.paths is None else {"n_paths": options.paths}
    return {**paths, **given(options, "seed", "sampler", "replicates", "conditional", "control", "formula")}


def shifts(options: argparse.Namespace) -> dict[str, Any]:
    """Keywords for `stress`."""
    found = {name: each_of(options, f"{name}_shifts", NumberReader().amount) for name in ("spot", "volatility")}
    return {name: shifts for name, shifts in found.items() if shifts}


def wants_progress() -> bool:
    return sys.stderr.isatty()


def warn_of_units(parameters: dict[str, Any], prefix: str = "--") -> None:
    """Warn of the model's parameters that look as if they were given in per cent."""
    for name, value in parameters.items():
        if name in _UNITS and isinstance(value, float) and (doubt := _UNITS[name].doubt(value)):
            warnings.warn(f"{prefix}{name}: {doubt}", stacklevel=1)


def engine(options: argparse.Namespace, **defaults: Any) -> Engine:
    flags = given(options, "backend", "method", "tolerance", "threads", "batch_size", "devices", "precision")
    return Engine(**(defaults | flags))


@contextlib.contextmanager
def connected_engine(options: argparse.Namespace) -> Iterator[Engine]:
    """Provide the engine, on the cluster of --scheduler if there is one."""
    local = engine(options)
    with connect(options.scheduler) if options.scheduler else contextlib.nullcontext() as client:
        yield dataclasses.replace(local, client=client)


class Inputs:
    """The model, the market and the trades that a command's flags describe.

    Each file is read once, so it may be a pipe. `fallback` is the model to take if no file is named.
    """

    def __init__(self, options: argparse.Namespace, fallback: Model | None = None) -> None:
        self._options, self._flags = options, given(options, *PARAMETERS)
        self._file, self._today = ModelFile.at(options.model), checked_date("--date", getattr(options, "date", None))
        warn_of_units(self._flags)
        self._fitted = self._as_fitted(fallback)
        self.model = moved_on(self._fitted, self._fitted, self._today)
        self._dividends = self._listed_dividends()
        self.model = dataclasses.replace(self.model, **self._dividends)

    def _as_fitted(self, fallback: Model | None) -> Model:
        path, flags, today = self._options.model, self._flags, self._today
        if path is None and fallback is not None:
            return dataclasses.replace(fallback, **flags)
        if path is None and not flags:
            warnings.warn("no model was given, so the paper's is used: see --model", stacklevel=1)
            return PAPER_MODEL
        found = self._file.model(flags)
        warn_of_units({name: value for name, value in vars(found).items() if name not in flags}, f"{path}: ")
        if found.date and today and today > found.date:
            kept = "v0. Calibrate again for that" if "spot" in flags else "spot or v0. Give --spot, or calibrate again"
            moved = f"its curves and its clock are moved on to {today}, but not its {kept}"
            warnings.warn(f"{how_old(found.date, today)}: {moved}", stacklevel=1)
        return found

    def _listed_dividends(self) -> dict[str, Any]:
        """The model's field that --dividends replaces, if that is given."""
        options, model = self._options, self.model
        if getattr(options, "dividends", None) is None:
            return {}
        if isinstance(model.dividend, Curve) and not self._fitted.cash_dividends:
            warn(
                "--dividends come on top of the model's curve of yields, which may hold them already: give them to "
                "calibrate instead, or add --dividend 0"
            )
        today = self._today or model.date
        days = Days(today, model.hours_to_close or 0.0) if today else None
        return {"cash_dividends": dividends_in(options.dividends, days, **given(options, *_CONVENTIONS))}

    def alternatives(self) -> list[Model]:
        """The other models of the model's file, with the same flags and on the same day."""
        others = (moved_on(other, self._fitted, self._today) for other in self._file.alternatives(self._flags))
        return [dataclasses.replace(other, **self._dividends) for other in others]

    @functools.cached_property
    def _market(self) -> Market:
        """Today's market. On a later day, a trade without a start began at the file's own spot."""
        options, first = self._options, self._fitted
        if self._today and self._today == self.model.date:
            first = dataclasses.replace(first, spot=self._file.fields.get("spot", first.spot))
        reading = given(options, "history", "history_column", "calendar", *_CONVENTIONS)
        return market_of(self._today, self.model, first, **reading)

    @functools.cached_property
    def _reader(self) -> CellReader:
        return CellReader(dates=DateReader(getattr(self._options, "date_order", None)), days=self._market.days)

    def _cells(self) -> dict[str, str]:
        return {term: " ".join(_listed(self._options, term)) for term in given(self._options, *TERMS)}

    def book(self) -> Book:
        """Read --book, or else make a position for each strike of the contract that the flags describe."""
        options, flags = self._options, self._cells()
        if getattr(options, "book", None) is not None:
            if flags:
                raise ValueError(
                    f"--{next(iter(flags))} cannot go with --book, whose rows give their own terms: drop one"
                )
            reading = given(options, "ignore", "underlying", "skip_expired", "sheet", "types", *_CONVENTIONS)
            return book_in(options.book, self._market, pairs(options, "column"), **reading)
        if getattr(options, "types", None):
            raise ValueError("--types needs --book, whose columns give the functions their arguments: add one")
        cells = {"type": "european", **flags}
        cells = self._defaults(cells) | cells
        strikes = _listed(options, "strike") or [cells.get("strike", "")]
        trades = [trade_in({**cells, "strike": strike}, self._reader, self._market) for strike in strikes]
        book = Book(trade.position("", trade.today()) for trade in trades)
        for term, doubt in {term: doubt for trade in trades for term, doubt in trade.doubts.items()}.items():
            warnings.warn(f"--{term}: {doubt}", stacklevel=1)
        for remark in dict.fromkeys(remark for trade in trades for remark in trade.remarks):
            warnings.warn(remark, stacklevel=1)
        return book

    def _defaults(self, cells: dict[str, str]) -> dict[str, str]:
        """Flags describe a call for a year, at the money, as far as the type has those terms."""
        if (kind := type_in(tidied(cells))) is None:
            return {}
        found = {"kind": "call"} if "times" in cells else {"kind": "call", "maturity": "1"}
        if "kind" in kind.terms and "strike" in kind.required(["times"]):
            at_the_money = {units.PRICE: repr(self.model.spot), units.RATIO: "1"}
            found["strike"] = at_the_money.get(kind.contract._terms["strike"].unit, "")
        return {term: text for term, text in found.items() if term in kind.terms}

    def times(self, default_dates: int) -> tuple[float, ...]:
        cells, days = {term: text for term, text in self._cells().items() if term in _OF_DATES}, self._market.days
        terms, problems = parse_terms(
            tidied(cells if "times" in cells else {"maturity": "1"} | cells), self._reader.value, _OF_DATES
        )
        if problems:
            raise BadTerms(problems)
        return tuple(map(float, schedule(terms, days) or schedule(terms | {"dates": default_dates}, days)))

    def buckets(self) -> list[float] | None:
        return each_of(self._options, "buckets", functools.partial(self._reader.value, "maturity"))


def _listed(options: argparse.Namespace, term: str) -> list[str]:
    """A flag's values. Numbers here have a decimal point, so commas separate as spaces do."""
    return " ".join(getattr(options, term, None) or []).replace(",", " ").split()


def each_of(options: argparse.Namespace, flag: str, read: Callable[[str], Any]) -> list[Any] | None:
    """Read a flag's values, or give None if it has none."""
    try:
        return list(map(read, _listed(options, flag))) or None
    except ValueError as error:
        raise ValueError(f"--{flag.replace('_', '-')}: {error}") from None
