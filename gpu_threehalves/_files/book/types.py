"""A user's functions as types of a book. Code is loaded here alone, and only from the argument `types`."""

import inspect
import os
import runpy
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..._common.messages import Argument, Message
from ..._contracts.term_sheet import TermSheet, arguments_of
from ..._contracts.user_code import line_of
from ..._trades.catalogue import TradeType
from ..values import name_key
from .cells import SIZES

Types = Mapping[str, TradeType]  # by the key of each name
_MODULE = "<types>"  # which nothing can import, so that its functions travel whole to a cluster
# The columns that every term sheet has. This list must not grow, or a user's function would stop loading.
_TAKEN = {
    name_key(name)
    for name in (
        *("id", "type", "start", "maturity", "dates", "times", "past", "watch", "watched", "payment_lag"),
        *(*SIZES, "multiplier", "side", "underlying", "symbol"),
    )
}


def types_in(given: Any) -> Types:
    """Make a type of each function: from a dict of them by name, or the public ones of some Python files."""
    files = [] if given is None or isinstance(given, Mapping) else given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(file, str | os.PathLike) for file in files):
        raise _bad(f" must be a dict of functions by name, such as {{'accumulator': f}}, not {given!r:.60}")
    tables = [given] if isinstance(given, Mapping) else [_functions_in(Path(file)) for file in files]
    types: dict[str, TradeType] = {}
    for name, function in (item for table in tables for item in table.items()):
        if not (isinstance(name, str) and name_key(name) and callable(function)):
            raise _bad(f" must give a function for each name, but has {name!r:.40}: {function!r:.60}")
        if name_key(name) in types:
            raise _bad(f" has {types[name_key(name)].name} and {name}, which a book cannot tell apart: rename one")
        arguments = arguments_of(function)
        if taken := [argument for argument in arguments if name_key(argument) in _TAKEN]:
            remedy = "rename it. If the function is only a helper, start its name with an underscore"
            raise _bad(f" has {name}, whose argument {taken[0]} is a column that every row has already: {remedy}")
        types[name_key(name)] = TradeType(name, TermSheet, settled={"function": function}, arguments=arguments)
    return types


def _functions_in(path: Path) -> dict[str, Any]:
    """Run a Python file, and take the public functions that it defines."""
    if not (path.suffix == ".py" and path.is_file()):
        raise _bad(f" must name a Python file that exists, and {path} is not one")
    try:
        names = runpy.run_path(str(path), run_name=_MODULE)
    except (Exception, SystemExit) as error:
        where = f", in line {line}" if (line := line_of(error, str(path))) else ""
        raise _bad(f": {path} cannot be run{where} ({type(error).__name__}: {error}): mend it") from error
    functions = {name: each for name, each in names.items() if inspect.isroutine(each) and each.__module__ == _MODULE}
    if not (public := {name: function for name, function in functions.items() if not name.startswith("_")}):
        raise _bad(f": {path} defines no public function: add one such as def accumulator(fixings, strike)")
    return public


def _bad(problem: str) -> ValueError:
    return ValueError(Message(Argument("types"), problem))
