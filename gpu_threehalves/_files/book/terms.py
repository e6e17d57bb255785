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
from ..._contracts.lookback import Lookback
from ..._contracts.timer import Timer
from ..._contracts.vanilla import Digital, European
from ..._contracts.variance import VarianceOption, VarianceSwap, VolatilitySwap
from ..._contracts.vix import VixFuture, VixOption
from ..._model import Model, check_horizon
from ..dates import readings
from ..values import name_key
from . import units
from .cells import FLOATING, MAX_DATES, WORDS, CellReader, is_blank, is_date, is_spreadsheet_error, split_list
from .frequencies import FREQUENCIES, Frequency

_ON_THE_STOCK = European, American, Bermudan, Digital, Asian, Barrier, DoubleBarrier, Lookback, ForwardStart, Timer
_ON_VARIANCE = VarianceSwap, VolatilitySwap, VarianceOption, VixFuture, VixOption
_NAMES: dict[type, str] = {
    kind: re.sub(r"(?<!^)(?=[A-Z])", "_", kind.__name__).lower()
    for kind in (*_ON_THE_STOCK, Autocallable, *_ON_VARIANCE)
}
TYPES: dict[str, Any] = {name: kind for kind, name in _NAMES.items()}
_FILLED_DOWN = ("kind", "maturity", "dates")  # often given for every row, whether its type has them or not
_SAME_DATE = 1e-9  # years: above rounding, and below a second


class BadTerms(ValueError):
    def __init__(self, problems: dict[str, str]) -> None:
        super().__init__("; ".join(f"--{term}: {problem}" for term, problem in problems.items()))
        self.problems = problems


class Expired(BadTerms):
    pass


@dataclasses.dataclass(frozen=True)
class Built:
    contract: Contract
    doubts: dict[str, str]  # by term: what is worth a warning


def type_name(contract: Contract) -> str:
    return _NAMES[type(contract)]


def terms_of(name: str) -> set[str]:
    """Those that could change the price of this type."""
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
    if isinstance(frequency := terms.get("dates"), Frequency) and "maturity" in terms:
        start, maturity = terms.get("start", 0.0), terms["maturity"]
        del terms["dates"]
        if (maturity - start) * frequency.a_year > MAX_DATES:
            problems["dates"] = f"that makes more than {MAX_DATES:,} dates: check the maturity"
        else:
            terms["times"] = frequency.times(start, maturity, reader.today, is_date(cells["maturity"]))
    return terms, problems


def schedule(terms: dict[str, Any]) -> tuple[float, ...] | None:
    """The listed times, or else `dates` equal steps from the start, or from today, up to the maturity."""
    times = terms.get("times")
    if times is None:
        if "dates" not in terms or "maturity" not in terms:
            return None
        start, count = terms.get("start", 0.0), terms["dates"] if terms["maturity"] else 1
        return tuple((start + np.arange(1, count + 1) / count * (terms["maturity"] - start)).tolist())
    if abs(terms.get("maturity", times[-1]) - times[-1]) > _SAME_DATE or terms.get("dates", len(times)) != len(times):
        raise BadTerms({"times": "they disagree with maturity or dates: leave those two blank"})
    return times


def build_contract(
    cells: dict[str, str], reader: CellReader, model: Model | None, lenient: Collection[str] = ()
) -> Built:
    """Raises `BadTerms` with everything that is wrong.

    A term that the type does not have is a fault, or only a doubt if it is `lenient`.
    """
    cells = tidied(cells)
    name = type_in(cells)
    allowed = terms_of(name) if name else set(TERMS) - set(lenient) | {"type"}
    terms, problems = parse_terms(cells, reader, allowed)
    doubts: dict[str, str] = {}
    if name is None:
        problems.setdefault("type", f"it is blank: use one of {', '.join(TYPES)}")
    else:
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
        terms, more = units.settled(name, _from_today(name, terms), model.spot if model else None)
        contract = _contract(name, terms)
        if model:
            check_horizon(model, "maturity", contract._last_date)
        return Built(contract, doubts | (units.doubts_beside(model, contract) if model else {}) | more)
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
    return dict.fromkeys(needed - cells.keys(), f"it is missing, and the type {name} needs it")


def _from_today(name: str, terms: dict[str, Any]) -> dict[str, Any]:
    """Calendar dates that have passed must come with what was seen on them."""
    terms, times = dict(terms), terms.get("times", ())
    if min(terms.get("maturity", 0.0), *times[-1:], 0.0) < 0:
        term = "maturity" if "maturity" in terms else "times"
        raise Expired({term: f"{term} lies before today: drop the row, pass --skip-expired, or correct --date"})
    passed, start = sum(time < 0 for time in times), terms.get("start", 0.0)
    if start < 0 and name == "forward_start":
        if "past" not in terms:
            raise ValueError("start lies before today: give the price that was fixed then as past")
        terms["start"] = 0.0
    elif start < 0:
        if "accrued" not in terms:
            raise ValueError("start lies before today: give the variance accrued since then")
        del terms["start"]
        if "elapsed" not in terms and "annualisation" in terms:  # the past is then counted in returns
            returns = sum(start < time < 0 for time in times)
            if not times or (times[0] > 0 and start < -np.diff(times[:2]).sum()):
                raise ValueError("start lies before today: list its past dates in times too, or give elapsed")
            start = -returns / terms["annualisation"]
        terms.setdefault("elapsed", -start)
    if passed:
        if "past" in TYPES[name]._terms and len(terms.get("past", ())) != passed + (name == "timer"):
            first = ", after that at its start," if name == "timer" else ""
            raise ValueError(f"times has {passed} dates before today: give the price on each of them{first} as past")
        if "past" not in TYPES[name]._terms and name != "bermudan" and "elapsed" not in terms:
            raise ValueError(f"times has {passed} dates before today: give elapsed and the variance accrued over it")
        if terms.get("dates") == len(times):
            del terms["dates"]
        terms["times"] = times[passed:]
    return terms


def _contract(name: str, terms: dict[str, Any]) -> Contract:
    fields = TYPES[name]._terms
    if "times" in fields and (times := schedule(terms)) is not None:
        terms = {**terms, "maturity": None, "times": check.dates("times", times)}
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
