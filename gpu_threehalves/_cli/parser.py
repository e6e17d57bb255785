"""The flags. A command gets its own only once it is chosen, so that the list of commands loads nothing heavy."""

import argparse
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NoReturn

from .._common import options as known
from .._sensitivities.catalogue import GREEKS
from .._version import __version__

_PARAMETER_HELP = {
    "spot": "today's stock price",
    "v0": "today's variance",
    "kappa": "speed of mean reversion",
    "theta": "the variance that the drift pulls towards",
    "epsilon": "volatility of variance",
    "rho": "correlation of stock and variance",
    "rate": "interest rate (default 0)",
    "dividend": "dividend yield (default 0)",
}
_DIVIDENDS = "cash dividends, with their ex-dates and amounts"


class _Parser(argparse.ArgumentParser):
    def __init__(self, add_flags: Callable[[argparse.ArgumentParser], Any] | None = None, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, **settings)
        self._add_flags = add_flags
        self._negative_number_matcher = re.compile(r"^-(\.?\d|inf)")  # argparse takes -1e-3 for a flag

    def parse_known_args(self, *arguments: Any, **named: Any) -> Any:
        if add_flags := vars(self).pop("_add_flags", None):
            add_flags(self)
        return super().parse_known_args(*arguments, **named)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"threehalves: error: {message} (see {self.prog} --help)\n")


def count(text: str) -> int:
    """A whole number, also as 1e9."""
    if re.fullmatch(r"-?[\d_]+", text):
        return int(text)
    if not float(text).is_integer():
        raise ValueError(text)
    return int(float(text))


def _model(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("model", "Flags override the file. With neither, the paper's model is used.")
    group.add_argument("--model", type=Path, metavar="FILE", help="TOML or JSON, with the fields below as keys")
    for name in known.PARAMETERS:
        group.add_argument(f"--{name}", type=float, metavar="X", help=_PARAMETER_HELP[name])


def _terms(parser: argparse.ArgumentParser, title: str, names: Iterable[str] = ()) -> None:
    """Add a flag for each of these terms, or for every term that a trade can have."""
    from .._trades.catalogue import TERMS

    group = parser.add_argument_group(title)
    for name in names or TERMS:
        takes_several = name == "strike" or TERMS[name].count != "one"
        flags = dict.fromkeys([f"--{name}", f"--{name.replace('_', '-')}"])
        group.add_argument(*flags, nargs="+" if takes_several else 1, help=TERMS[name].help)


def _engine(parser: argparse.ArgumentParser, methods: tuple[str, ...] = known.METHODS) -> Any:
    group = parser.add_argument_group("engine")
    group.add_argument("--seed", type=count, help="the same seed gives the same output")
    group.add_argument("--backend", choices=known.BACKENDS, help="default: auto")
    if methods:
        group.add_argument("--method", choices=methods, help=f"default: {methods[0]}")
    tolerance = "in probability, from 1e-10 to 1e-4 (default 1e-8)"
    if methods[:1] != ("direct",):  # the paper's methods need float64
        group.add_argument("--precision", choices=known.PRECISIONS, help="default: double. Most GPUs prefer single")
        tolerance += "; in single precision, from 1e-6 (the default)"
    group.add_argument("--tolerance", type=float, metavar="X", help=tolerance)
    group.add_argument("--threads", type=count, metavar="N", help="default: all cores")
    group.add_argument("--batch-size", type=count, metavar="N", help="default: fitted to memory")
    group.add_argument("--devices", type=int, nargs="+", metavar="N", help="GPUs by number")
    return group


def _sampling(parser: argparse.ArgumentParser, paths: str, sampler: str) -> Any:
    group = parser.add_argument_group("sampling")
    group.add_argument("--paths", type=count, metavar="N", help=f"how many ({paths})")
    group.add_argument("--sampler", choices=known.SAMPLERS, help=f"default: {sampler}")
    return group


def _reading(group: Any) -> None:
    """Flags for any table that is read."""
    group.add_argument("--date", help="today, such as 2027-03-19, where neither the file nor the model says")
    group.add_argument("--column", nargs="+", action="extend", metavar="ROLE=HEADING", help="say what a column holds")
    group.add_argument("--underlying", metavar="NAME", help="the one to take, from a file with several")
    group.add_argument("--sheet", metavar="NAME", help="the one to take, from a workbook with several")
    group.add_argument("--encoding", help="the file's code page, such as cp1251, if it is not Unicode or Western")
    group.add_argument("--decimal", choices=("point", "comma"), help="settles numbers such as 1,250")
    group.add_argument("--date-order", choices=("day", "month"), help="which comes first in dates such as 03/04/2027")


def _calibrate(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("quotes", type=Path, help="an option chain, or a grid of volatilities")
    parser.add_argument("--out", type=Path, metavar="FILE", help="write the model here, as .toml or .json")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the smiles here, as .png, .svg or .pdf")
    fit = parser.add_argument_group("the fit")
    fit.add_argument("--jumps", action="store_true", help="fit jumps in the stock too")
    fit.add_argument("--clock", action="store_true", help="fit a business clock, which knows of weekends and events")
    events = "days that get a speed of their own, such as that on which the stock moves on its earnings"
    fit.add_argument("--events", nargs="+", action="extend", default=[], metavar="DATE", help=events)
    fit.add_argument("--expiries", nargs=2, metavar=("FROM", "TO"), help="fit only these: dates, tenors or years")
    fit.add_argument("--curve", action="store_true", help="let theta change from expiry to expiry")
    fit.add_argument(
        "--fix", nargs="+", action="extend", metavar="NAME=X", help=f"hold any of {', '.join(known.FITTED)}"
    )
    fit.add_argument("--alternatives", action="store_true", help="also find and store models that fit about as well")
    fit.add_argument("--start", type=Path, metavar="FILE", help="begin from this model, in place of a search")
    fit.add_argument("--vix", type=Path, metavar="FILE", help="fit these VIX options and their futures too")
    fit.add_argument(
        "--vix-column", nargs="+", action="extend", metavar="ROLE=HEADING", help="as --column, for that file"
    )
    file = parser.add_argument_group("the quotes", "Each is needed only where the file does not say.")
    file.add_argument("--spot", type=float, metavar="X", help="the underlying's price")
    file.add_argument("--expiry", metavar="DATE", help="of a file with a single one")
    file.add_argument("--rate", type=float, metavar="X", help="as a decimal")
    file.add_argument("--dividend", type=float, metavar="X", help="the yield, as a decimal")
    file.add_argument("--dividends", type=Path, metavar="FILE", help=_DIVIDENDS)
    low, high = known.DEFAULT_BAND
    band = f"strikes to keep, in standard deviations at the money (default {low:g} {high:g})"
    file.add_argument("--band", type=float, nargs=2, metavar=("LOW", "HIGH"), help=band)
    _reading(file)


def _valuation(parser: argparse.ArgumentParser, by_formula: bool, paths: int | None) -> Any:
    """Flags for a model, what to value on it, and how. Return the group of those for sampling."""
    _model(parser)
    _terms(parser, "one contract")
    book = parser.add_argument_group("or a book")
    book.add_argument(
        "--book", type=Path, metavar="FILE", help="CSV or .xlsx with id,type,kind,...; - for standard input"
    )
    _reading(book)
    book.add_argument("--history", type=Path, metavar="FILE", help="daily closes, for the fixings that have passed")
    book.add_argument("--history-column", metavar="HEADING", help="the history's closes, if they are not recognised")
    book.add_argument("--dividends", type=Path, metavar="FILE", help=f"{_DIVIDENDS}, in place of the model's")
    book.add_argument("--calendar", metavar="CODE", help="an exchange, such as XNYS, whose holidays fixings avoid")
    book.add_argument(
        "--types", nargs="+", action="extend", metavar="FILE.py", help="run these, and take their functions as types"
    )
    book.add_argument("--ignore", nargs="+", action="extend", metavar="HEADING", help="columns not to read")
    book.add_argument("--skip-expired", action="store_true", help="leave out trades that have ended, and list them")
    usual = f"default {paths}" + (", or more on a fast card" if isinstance(paths, known.AtLeast) else "")
    group = _sampling(parser, usual if paths else "by default, as each position's noise needs", "sobol")
    group.add_argument("--replicates", type=count, metavar="N", help=f"scrambles (default {known.DEFAULT_REPLICATES})")
    group.add_argument("--conditional", action=argparse.BooleanOptionalAction, help="on by default")
    group.add_argument("--control", action=argparse.BooleanOptionalAction, help="on by default")
    formula = f"simulate only the contracts that have no formula; {'on' if by_formula else 'off'} by default"
    group.add_argument("--formula", action=argparse.BooleanOptionalAction, help=formula)
    _engine(parser).add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.set_defaults(formula=by_formula, paths=paths)
    return group


def _buckets(group: Any, default: tuple[str, ...] | None) -> None:
    text = "split vega among these expiries" + (f" (default {' '.join(default)})" if default else ", such as 1M 3M 1Y")
    group.add_argument("--buckets", nargs="+", default=default, metavar="TENOR", help=text)


def _price(parser: argparse.ArgumentParser) -> None:
    group = _valuation(parser, by_formula=False, paths=known.DEFAULT_PATHS)
    group.add_argument("--target-error", type=float, metavar="X", help="double the paths until prices have this error")
    group.add_argument("--max-paths", type=count, metavar="N", help=f"for that (default {known.DEFAULT_MAX_PATHS})")
    group.add_argument("--greeks", action="store_true", help="add a desk's Greeks and the model's sensitivities")
    group.add_argument("--which", nargs="+", choices=GREEKS, metavar="GREEK", help=f"only these: {', '.join(GREEKS)}")
    _buckets(group, None)


def _risk(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, metavar="FILE", help="also write the report here, as .csv or .xlsx")
    _buckets(parser, tuple(known.DEFAULT_BUCKETS))
    _valuation(parser, by_formula=True, paths=None)


def _stress(parser: argparse.ArgumentParser) -> None:
    for name, default, unit in [
        ("spot", known.DEFAULT_SPOT_SHIFTS, "shares of the spot"),
        ("volatility", known.DEFAULT_VOLATILITY_SHIFTS, "added to the implied volatility"),
    ]:
        text = f"{unit}, as decimals or with %% (default {' '.join(f'{shift:g}' for shift in default)})"
        parser.add_argument(f"--{name}-shifts", nargs="+", metavar="X", help=text)
    parser.add_argument("--by-trade", action="store_true", help="print each trade's grid, and not only its worst loss")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw a heat map here, as .png, .svg or .pdf")
    _valuation(parser, by_formula=True, paths=known.AtLeast(known.REPORT_PATHS))


def _simulate(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder to write")
    again = parser.add_mutually_exclusive_group()
    again.add_argument("--resume", action="store_true", help="finish the run in DIR; other flags may be left out")
    again.add_argument("--overwrite", action="store_true", help="replace the run in DIR")
    _model(parser)
    _terms(parser, "dates", ("maturity", "dates", "times"))
    _sampling(parser, "required", "pseudo")
    _engine(parser)


def _plot(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("picture", choices=("paths", "smile", "convergence"))
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="such as smile.png, .svg or .pdf")
    _model(parser)
    _terms(parser, "contract or dates")
    _sampling(parser, "each picture has its default", "as in simulate and price")
    _engine(parser)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="threehalves", description="Exact simulation of the 3/2 stochastic-volatility model.")
    parser.add_argument("--version", action="version", version=f"gpu_threehalves {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, text, add_flags in [
        ("paper", "reproduce the tables of Baldeaux (2012)", lambda p: _engine(p, ("direct", "paper"))),
        ("calibrate", "fit a model to an option chain", _calibrate),
        ("price", "price a contract or a book", _price),
        ("risk", "report a book's value, delta, gamma, vega and decay", _risk),
        ("stress", "revalue a contract or a book over shifts of the spot and the volatility", _stress),
        ("simulate", "stream paths into .npy files", _simulate),
        ("plot", "draw paths, a smile or convergence", _plot),
        ("check", "test this machine's backend against mpmath", lambda p: _engine(p, ())),
    ]:
        command = commands.add_parser(
            name, help=text, description=text[0].upper() + text[1:] + ".", add_flags=add_flags
        )
        if name != "plot":
            command.add_argument("--format", choices=("table", "json", "csv"), default="table", help="default: table")
    return parser
