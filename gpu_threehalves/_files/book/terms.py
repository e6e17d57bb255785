"""A trade from its terms as text: one row of a book, or the flags of a command."""

from collections.abc import Callable, Collection, Iterable
from typing import Any

from ..._common import checks as check
from ..._contracts.scripted import Scripted
from ..._contracts.terms import BadTerms
from ..._trades.catalogue import TERMS, TYPES, TradeType
from ..._trades.market import Market
from ..._trades.schedules import FREQUENCIES
from ..._trades.trade import Trade
from ..dates import readings
from ..values import name_key
from .cells import WORDS, CellReader, about_spreadsheet_error, is_blank, is_spreadsheet_error, split_list
from .types import Types

_FILLED_DOWN = ("kind", "maturity", "dates")  # often given for every row, so a type that lacks them is not refused
_EXERCISES = TERMS["exercise"].words


def type_in(cells: dict[str, str], own_types: Types | None = None) -> TradeType | None:
    """Find a row's type, among the user's own first. An exercise style makes a European an American or a Bermudan."""
    key = name_key(cells.get("type", ""))
    if own_types and key in own_types:
        return own_types[key]
    name, exercise = WORDS["type"].get(key), WORDS["exercise"].get(name_key(cells.get("exercise", "")))
    return TYPES.get((exercise if name == "european" and exercise else name) or "")


def may_lack_start(kind: TradeType) -> bool:
    """Whether this type is still priced, with a warning, if its start cannot be read. Books keep trade dates there."""
    is_essential = "start" in kind.contract._terms or issubclass(kind.contract, Scripted)
    return kind.name in (*_EXERCISES, "autocallable") or not is_essential


def tidied(cells: dict[str, str]) -> dict[str, str]:
    """Drop the blanks, and move what is often written under a neighbouring heading to its own."""
    cells = {term: text for term, text in cells.items() if not is_blank(text)}
    if "exercise" not in cells and name_key(cells.get("style", "")) in _EXERCISES:
        cells["exercise"] = cells.pop("style")
    if "times" not in cells and any(map(readings, split_list(cells.get("dates", "")))):
        cells["times"] = cells.pop("dates")
    if name_key(cells.get("times", "")) in FREQUENCIES:
        cells.setdefault("dates", cells.pop("times"))
    if "times" in cells and name_key(cells.get("dates", "")) in FREQUENCIES:
        del cells["dates"]
    return cells


def parse_terms(
    cells: dict[str, str], read: Callable[[str, str], Any], names: Iterable[str]
) -> tuple[dict[str, Any], dict[str, str]]:
    """Read those of the named terms that can be read, and say what is wrong with the others."""
    terms, problems = {}, {}
    for term in (term for term in names if term in cells):
        try:
            terms[term] = read(term, cells[term])
        except ValueError as error:
            problems[term] = str(error)
    return terms, problems


def trade_in(
    cells: dict[str, str],
    reader: CellReader,
    market: Market,
    lenient: Collection[str] = (),
    own_types: Types | None = None,
) -> Trade:
    """Read a trade, or raise `BadTerms` with everything that is wrong.

    A term that the type does not have is a fault, or only a doubt if it is `lenient`.
    """
    cells = tidied(cells)
    if (kind := type_in(cells, own_types)) is None:
        problems = parse_terms(cells, reader.value, set(TERMS) - set(lenient) - {"type"})[1]
        raise _in_order({"type": _unknown_type(cells.get("type"), own_types or {})} | problems)
    name, doubts = kind.name, {}
    arguments, of_arguments = parse_terms(cells, reader.argument, kind.arguments)
    missing = [argument for argument, is_needed in kind.arguments.items() if is_needed and argument not in cells]
    cells = {term: text for term, text in cells.items() if term != "type" and term not in kind.arguments}
    cells = {term: declared.if_blank for term, declared in kind.contract._terms.items() if declared.if_blank} | cells
    terms, problems = parse_terms(cells, reader.value, kind.terms)
    if "start" in problems and "start" in lenient and may_lack_start(kind):
        doubts["start"] = f"it is ignored, as {problems.pop('start')}"
    for term in (*kind.required(cells) - cells.keys(), *missing):
        problems[term] = f"it is missing, and the type {name} needs it"
    for term in (term for term in cells if term not in kind.terms and not is_spreadsheet_error(cells[term])):
        if term in lenient or term in _FILLED_DOWN:
            doubts[term] = f"it is ignored, as the type {name} has no {term}"
        else:
            problems[term] = f"the type {name} has no {term}: leave it blank, or correct the type"
    if terms.get("exercise") not in (None, name if name in _EXERCISES else "european"):
        problems["exercise"] = f"the type {name} has no {terms['exercise']} exercise: correct one of the two"
    if problems := problems | of_arguments:
        raise _in_order(problems)
    trade = Trade(kind, terms | ({"terms": arguments} if arguments else {}), market)
    trade.doubts = doubts | trade.doubts
    return trade


def _unknown_type(text: str | None, own_types: Types) -> str:
    names = [*TYPES, *(kind.name for kind in own_types.values())]
    if text is None:
        return f"it is blank: use one of {', '.join(names)}"
    if is_spreadsheet_error(text):
        return about_spreadsheet_error(text)
    return f"{text!r:.60} is not known: {check.suggestion(text, names)} (or give a type of your own with --types)"


def _in_order(problems: dict[str, str]) -> BadTerms:
    return BadTerms({term: problems[term] for term in TERMS if term in problems} | problems)
