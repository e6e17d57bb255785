"""A trade from its terms as text: one row of a book, or the flags of a command."""

from collections.abc import Collection, Iterable
from typing import Any

from ..._contracts.terms import BadTerms
from ..._trades.catalogue import TERMS, TYPES
from ..._trades.market import Market
from ..._trades.schedules import FREQUENCIES
from ..._trades.trade import Trade
from ..dates import readings
from ..values import name_key
from .cells import WORDS, CellReader, is_blank, is_spreadsheet_error, split_list

_FILLED_DOWN = ("kind", "maturity", "dates")  # often given for every row, so a type that lacks them is not refused
_EXERCISES = TERMS["exercise"].words


def type_in(cells: dict[str, str]) -> str | None:
    """Name a row's type. An exercise style makes a plain option an American or a Bermudan."""
    name, exercise = (WORDS[term].get(name_key(cells.get(term, ""))) for term in ("type", "exercise"))
    return exercise if name == "european" and exercise else name


def may_lack_start(name: str) -> bool:
    """Whether this type is still priced, with a warning, if its start cannot be read. Books keep trade dates there."""
    return name in _EXERCISES or "start" not in TYPES[name].contract._terms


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
    cells: dict[str, str], reader: CellReader, names: Iterable[str]
) -> tuple[dict[str, Any], dict[str, str]]:
    """Read those of the named terms that can be read, and say what is wrong with the others."""
    terms, problems = {}, {}
    for term in (term for term in names if term in cells):
        try:
            terms[term] = reader.value(term, cells[term])
        except ValueError as error:
            problems[term] = str(error)
    return terms, problems


def trade_in(cells: dict[str, str], reader: CellReader, market: Market, lenient: Collection[str] = ()) -> Trade:
    """Read a trade, or raise `BadTerms` with everything that is wrong.

    A term that the type does not have is a fault, or only a doubt if it is `lenient`.
    """
    cells = tidied(cells)
    if (name := type_in(cells)) is None:
        problems = parse_terms(cells, reader, set(TERMS) - set(lenient) | {"type"})[1]
        raise _in_order({"type": f"it is blank: use one of {', '.join(TYPES)}"} | problems)
    kind, doubts = TYPES[name], {}
    cells = {term: declared.if_blank for term, declared in kind.contract._terms.items() if declared.if_blank} | cells
    terms, problems = parse_terms(cells, reader, kind.terms)
    if "start" in problems and "start" in lenient and may_lack_start(name):
        doubts["start"] = f"it is ignored, as {problems.pop('start')}"
    for term in kind.required(has_times="times" in cells) - cells.keys():
        problems[term] = f"it is missing, and the type {name} needs it"
    for term in (term for term in cells if term not in kind.terms and not is_spreadsheet_error(cells[term])):
        if term in lenient or term in _FILLED_DOWN:
            doubts[term] = f"it is ignored, as the type {name} has no {term}"
        else:
            problems[term] = f"the type {name} has no {term}: leave it blank, or correct the type"
    if terms.get("exercise") not in (None, name if name in _EXERCISES else "european"):
        problems["exercise"] = f"the type {name} has no {terms['exercise']} exercise: correct one of the two"
    if problems:
        raise _in_order(problems)
    trade = Trade(kind, terms, market)
    trade.doubts = doubts | trade.doubts
    return trade


def _in_order(problems: dict[str, str]) -> BadTerms:
    return BadTerms({term: problems[term] for term in TERMS if term in problems})
