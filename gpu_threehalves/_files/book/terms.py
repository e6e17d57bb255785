"""A contract from its terms as text: one row of a book, or the flags of a command."""

import dataclasses
import re
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from ..._common import checks as check
from ..._common.options import EXERCISES, TERMS
from ..._contracts.asian import Asian
from ..._contracts.autocallable import Autocallable
from ..._contracts.barrier import Barrier, DoubleBarrier
from ..._contracts.base import Contract
from ..._contracts.early import American, Bermudan
from ..._contracts.forward_start import ForwardStart
from ..._contracts.linear import Forward, Future
from ..._contracts.lookback import Lookback
from ..._contracts.timer import Timer
from ..._contracts.vanilla import Digital, European
from ..._contracts.variance import VarianceOption, VarianceSwap, VolatilitySwap
from ..._contracts.vix import VixFuture, VixOption
from ..._model import check_horizon
from ..dates import readings
from ..values import name_key
from . import units
from .ageing import BadTerms, TermSheet
from .cells import FLOATING, WORDS, CellReader, Percent, is_blank, is_spreadsheet_error, split_list
from .frequencies import FREQUENCIES
from .market import Market

_ON_THE_STOCK = European, American, Bermudan, Digital, Asian, Barrier, DoubleBarrier, Lookback, ForwardStart, Timer
_ON_VARIANCE = VarianceSwap, VolatilitySwap, VarianceOption, VixFuture, VixOption
_NAMES: dict[type, str] = {
    kind: re.sub(r"(?<!^)(?=[A-Z])", "_", kind.__name__).lower()
    for kind in (*_ON_THE_STOCK, Autocallable, *_ON_VARIANCE, Future, Forward)
}
TYPES: dict[str, Any] = {name: kind for kind, name in _NAMES.items()} | {"stock": Future}
_DEFAULTS: dict[str, dict[str, float]] = {"autocallable": {"initial": Percent(1.0)}, "stock": {"maturity": 0.0}}
_FILLED_DOWN = ("kind", "maturity", "dates")  # often given for every row, whether its type has them or not
_SAME_DATE = 1e-9  # years: above rounding, and below a second


@dataclasses.dataclass(frozen=True)
class Built:
    contract: Contract
    doubts: dict[str, str]  # by term: what is worth a warning


def type_name(contract: Contract) -> str:
    return "stock" if isinstance(contract, Future) and contract.maturity == 0 else _NAMES[type(contract)]


def terms_of(name: str) -> set[str]:
    """Those that could change the price of this type."""
    if name == "stock":
        return {"type"}
    fields = set(TYPES[name]._terms)
    return fields | {"type", "maturity", "exercise"} | ({"dates"} if "times" in fields else set())


def type_in(cells: dict[str, str]) -> str | None:
    """An exercise style makes a plain option an American or a Bermudan."""
    name, exercise = (WORDS[term].get(name_key(cells.get(term, ""))) for term in ("type", "exercise"))
    return exercise if name == "european" and exercise else name


def tidied(cells: dict[str, str]) -> dict[str, str]:
    """Without blanks, and with what is often written under a neighbouring heading moved to its own."""
    cells = {term: text for term, text in cells.items() if not is_blank(text)}
    if "exercise" not in cells and name_key(cells.get("style", "")) in EXERCISES:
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
    """Those of the named terms that can be read, and what is wrong with the others."""
    terms, problems = {}, {}
    for term in (term for term in names if term in cells):
        try:
            terms[term] = reader.value(term, cells[term])
        except ValueError as error:
            problems[term] = str(error)
    return terms, problems


def build_contract(cells: dict[str, str], reader: CellReader, market: Market, lenient: Collection[str] = ()) -> Built:
    """Raises `BadTerms` with everything that is wrong.

    A term that the type does not have is a fault, or only a doubt if it is `lenient`.
    """
    cells = tidied(cells)
    name = type_in(cells)
    allowed = terms_of(name) | {"start"} if name else set(TERMS) - set(lenient) | {"type"}
    terms, problems = parse_terms(cells, reader, allowed)
    doubts: dict[str, str] = {}
    if name is None:
        problems.setdefault("type", f"it is blank: use one of {', '.join(TYPES)}")
    else:
        if "start" in problems and "start" in lenient and "start" not in terms_of(name):
            doubts["start"] = f"it is ignored, as {problems.pop('start')}"
        problems = _missing(name, cells) | problems
        for term in cells.keys() - allowed - set(_FILLED_DOWN):
            if term in lenient and not is_spreadsheet_error(cells[term]):
                doubts[term] = f"it is ignored, as the type {name} has no {term}"
            elif not is_spreadsheet_error(cells[term]):
                problems[term] = f"the type {name} has no {term}: leave it blank, or correct the type"
        own_exercise = name if name in EXERCISES else "european"
        if terms.get("exercise", own_exercise) != own_exercise:
            problems["exercise"] = f"the type {name} has no {terms['exercise']} exercise: correct one of the two"
    if problems or name is None:
        raise BadTerms({term: problems[term] for term in TERMS if term in problems})
    try:
        built = _as_of_today(name, terms, market)
        return Built(built.contract, doubts | built.doubts)
    except BadTerms:
        raise
    except ValueError as error:
        term = str(error).split()[0].rstrip(",")  # the checks name their argument first
        raise BadTerms({term if term in cells else "maturity": str(error)}) from None


def _missing(name: str, cells: dict[str, str]) -> dict[str, str]:
    """A forgotten kind, style or Asian strike must not pass for a choice, though Python has defaults for them."""
    fields = {field.name: field for field in dataclasses.fields(TYPES[name])}
    choices = {"kind", "style", "strike"} if name == "asian" else {"kind", "style"}
    needed = {term for term, field in fields.items() if field.default is dataclasses.MISSING or term in choices}
    if "times" in fields and "times" not in cells:
        needed = needed - {"times"} | ({"maturity"} if "maturity" in fields else {"maturity", "dates"})
    needed -= _DEFAULTS.get(name, {}).keys()
    return dict.fromkeys(needed - cells.keys(), f"it is missing, and the type {name} needs it")


def _as_of_today(name: str, terms: dict[str, Any], market: Market) -> Built:
    sheet, model = TermSheet(name, TYPES[name]._terms, terms, market), market.model
    terms, doubts = units.settled(name, _DEFAULTS.get(name, {}) | terms, market.spot, sheet.price_at_start)
    contract = _contract(name, sheet.today(terms))
    if model and name in ("autocallable", "timer") and contract._is_settled(model):
        before: Any = _contract(name, sheet.today(terms, keeps_today=True))
        if not before._is_settled(model):  # it ends today, and so still pays, like an option on its last day
            later = len(before.times) - 1
            triggers = {"trigger": before.trigger[:-later]} if np.ndim(before._term("trigger")) else {}
            contract = dataclasses.replace(before, times=(0.0,), **triggers)
    if model:
        check_horizon(model, "maturity", contract._last_date)
    return Built(contract, (units.doubts_beside(model, contract) if model else {}) | doubts | sheet.doubts)


def _contract(name: str, terms: dict[str, Any]) -> Contract:
    fields = TYPES[name]._terms
    if "times" in terms:
        terms = {**terms, "times": check.dates("times", terms["times"])}
    if terms.get("strike") == FLOATING:
        if "strike" not in TYPES[name]._optional:
            raise ValueError(f"strike cannot float for the type {name}: give a number")
        terms = {**terms, "strike": None}
    if len(terms.get("trigger", ())) == 1:
        terms = {**terms, "trigger": terms["trigger"][0]}
    return TYPES[name](**{term: value for term, value in terms.items() if term in fields})


def further_terms(contract: Contract) -> dict[str, Any]:
    """As they were understood, beyond the type, kind, strike and maturity. Those that change nothing are left out."""
    found = {term: contract._term(term) for term in TERMS if term not in ("kind", "strike", "maturity")}
    if times := found.pop("times"):
        steps = np.diff(times, prepend=found["start"] or 0.0)
        is_regular = np.allclose(steps, steps[0], rtol=_SAME_DATE)
        found |= {"dates": len(times)} if is_regular else {"times": times}
    return {term: found[term] for term in TERMS if found.get(term)}
