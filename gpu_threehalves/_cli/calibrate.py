"""`threehalves calibrate`: from an option chain to a model file."""

import argparse
import json
from pathlib import Path
from typing import Any

from .._calibration.calibrate import calibrate
from .._calibration.fit import Fit
from .._calibration.quotes import Quotes
from .._files.dates import DateReader
from .._files.model_file import load_model, save_model
from .._files.quotes.read import read_quotes
from .._plots.fit import plot_fit
from .._results.listing import Listing
from . import inputs
from .output import emit, new_figure


def run(options: argparse.Namespace) -> int:
    figure = options.plot and new_figure(options.plot, "--plot")
    if options.out and (not options.out.parent.is_dir() or options.out.is_dir()):
        raise ValueError(f"--out must be a file in a folder that exists, not {options.out}")
    shared = inputs.given(options, "date", "rate", "encoding", "decimal", "date_order", "expiries")
    of_stock = inputs.given(options, "spot", "dividend", "dividends", "band", "underlying", "expiry", "sheet")
    inputs.warn_of_units(inputs.given(options, "rate", "dividend"))
    quotes = read_quotes(options.quotes, columns=inputs.pairs(options, "column"), **shared, **of_stock)
    vix = options.vix and read_quotes(options.vix, columns=inputs.pairs(options, "vix_column"), vix=True, **shared)
    fit = calibrate(
        quotes,
        vix,
        jumps=options.jumps,
        curve=options.curve,
        clock=options.clock,
        events=inputs.each_of(options, "events", DateReader(options.date_order).date) or (),
        alternatives=options.alternatives,
        fixed={name: _number(name, text) for name, text in inputs.pairs(options, "fix").items()},
        start=options.start and load_model(options.start),
        progress=inputs.wants_progress(),
    )
    if options.out:
        save_model(fit.model, options.out, fit.alternatives)
    if figure:
        plot_fit(fit, figure).savefig(options.plot, dpi=110)
    _print(options, fit)
    return 0


def _number(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"--fix {name} needs a number, not {text!r}") from None


def _reading(path: Path, quotes: Quotes) -> str:
    return f"{path}: kept {len(quotes):,} quotes{quotes._what_was_dropped}."


def _print(options: argparse.Namespace, fit: Fit) -> None:
    columns = {name: column.tolist() for name, column in fit.by_quote.items()}
    rows: list[dict[str, Any]] = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    if options.format == "json":
        print(json.dumps({**fit.to_dict(), "dropped": fit.quotes.dropped, "results": rows}, indent=2, allow_nan=False))
        return
    readings = _reading(options.quotes, fit.quotes)
    if fit.vix:
        readings += "\n" + _reading(options.vix, fit.vix.quotes)
    parts = [readings, str(fit)]
    if written := [str(path) for path in (options.out, options.plot) if path]:
        parts.append(f"Wrote {' and '.join(written)}.")
    emit(options.format, Listing(rows, {}), "\n\n".join(parts))
