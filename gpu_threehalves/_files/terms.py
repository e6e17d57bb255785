"""A contract from its terms as text: one row of a book, or the flags of a command."""

import dataclasses
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from .. import _checks as check
from .._contracts.asian import Asian
from .._contracts.barrier import Barrier
from .._contracts.base import Contract
from .._contracts.lookback import Lookback
from .._contracts.vanilla import Digital, European
from .._contracts.volatility import VarianceOption, VarianceSwap, VixFuture, VixOption, VolatilitySwap
from .._options import AVERAGES, KINDS, STYLES, TERMS
from .values import NumberReader, name_key

MAX_DATES = 10_000
TYPES: dict[str, Any] = {
    re.sub(r"(?<!^)(?=[A-Z])", "_", kind.__name__).lower(): kind
    for kind in (
        European,
        Digital,
        Asian,
        Barrier,
        Lookback,
        VarianceSwap,
        VolatilitySwap,
        VarianceOption,
        VixFuture,
        VixOption,
    )
}
_CHOICES = {"type": tuple(TYPES), "kind": KINDS, "style": STYLES, "average": AVERAGES}
_BLANKS = {"-", "--", "n/a", "na", "#n/a", "none", "null"}


class BadTerms(ValueError):
    def __init__(self, problems: dict[str, str]) -> None:
        super().__init__("; ".join(f"--{term}: {problem}" for term, problem in problems.items()))
        self.problems = problems


def split_times(text: str) -> list[str]:
    return re.split(r"[\s|;]+", text.strip(" |;"))


def _pick(text: str, options: Iterable[str]) -> str:
    for option in options:
        if name_key(text) == name_key(option):
            return option
    raise ValueError(f"{text!r:.60} is not known: {check.suggestion(text, options)}")


def _parse(term: str, text: str, numbers: NumberReader) -> Any:
    if term in _CHOICES:
        return _pick(text, _CHOICES[term])
    if term == "maturity":
        return check.number("maturity, in years,", numbers.years(text), 0.0, check.MAX_TIME)
    if term == "dates":
        return check.integer("the count of dates", numbers.number(text), 1, MAX_DATES)
    if term == "times":
        parts = split_times(text)
        check.integer("the count of times", len(parts), 1, MAX_DATES)
        return check.dates(term, [numbers.years(part) for part in parts])
    return check.number(term, numbers.number(text), 0.0)


def parse_terms(cells: dict[str, str], numbers: NumberReader) -> tuple[dict[str, Any], dict[str, str]]:
    """The terms that can be read, and what is wrong with the others."""
    terms, problems = {}, {}
    for term in TERMS:
        if term in cells and cells[term].lower() not in _BLANKS:
            try:
                terms[term] = _parse(term, cells[term], numbers)
            except ValueError as error:
                problems[term] = str(error)
    return terms, problems


def schedule(terms: dict[str, Any]) -> tuple[float, ...] | None:
    """The listed times, or else `dates` equal steps up to the maturity."""
    times = terms.get("times")
    if times is None:
        if "dates" not in terms or "maturity" not in terms:
            return None
        return tuple((np.arange(1, terms["dates"] + 1) / terms["dates"] * terms["maturity"]).tolist())
    if abs(terms.get("maturity", times[-1]) - times[-1]) > 1e-9 or terms.get("dates", len(times)) != len(times):
        raise BadTerms({"times": "they disagree with maturity or dates: leave those two blank"})
    return times


def build_contract(cells: dict[str, str], numbers: NumberReader) -> Contract:
    """Raises `BadTerms` with everything that is wrong."""
    terms, problems = parse_terms(cells, numbers)
    if "type" not in terms:
        raise BadTerms({"type": f"it is blank: use one of {', '.join(TYPES)}", **problems})
    name = terms.pop("type")
    fields = {field.name: field for field in dataclasses.fields(TYPES[name])}

    needed = [f for f in fields if f in ("kind", "style") or fields[f].default is dataclasses.MISSING]
    if "times" in fields:
        needed = [f for f in needed if f != "times"] + (
            []
            if "times" in terms or "times" in problems
            else ["maturity"]
            if "maturity" in fields
            else ["maturity", "dates"]
        )
    for term in needed:
        if term not in terms:
            problems.setdefault(term, f"it is missing, and the type {name} needs it")
    for term in terms.keys() - fields.keys() - {"kind", "maturity", "dates"}:  # these three are often filled down
        problems[term] = f"the type {name} has no {term}: leave it blank, or correct the type"
    if problems:
        raise BadTerms({term: problems[term] for term in TERMS if term in problems})

    if "times" in fields and (times := schedule(terms)) is not None:
        terms = {**{term: value for term, value in terms.items() if term != "maturity"}, "times": times}
    try:
        return TYPES[name](**{term: value for term, value in terms.items() if term in fields})
    except ValueError as error:
        term = str(error).split()[0]  # the checks name their argument first
        raise BadTerms({term if term in cells else "maturity": str(error)}) from None


def type_name(contract: Contract) -> str:
    return next(name for name, kind in TYPES.items() if kind is type(contract))
