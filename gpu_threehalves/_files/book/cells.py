"""The value of one term, from the text of its cell or flag."""

import dataclasses
import datetime
import math
import re
from collections.abc import Container, Mapping
from typing import Any

import numpy as np

from ..._common import checks as check
from ..._contracts import units
from ..._contracts.terms import YES_OR_NO
from ..._trades.amounts import FLOATING, Multiple, Percent
from ..._trades.catalogue import TERMS
from ..._trades.days import Days
from ..._trades.schedules import FREQUENCIES, MAX_DATES
from ..dates import DateReader, is_date, is_only_a_month, readings, serial_date
from ..hours import day_and_hours_early
from ..stamps import stamp_of
from ..values import NumberReader, is_percentage, name_key
from .listed import listed_option

LISTED = frozenset(name for name, term in TERMS.items() if term.count != "one")
SIZES = ("quantity", "notional", "vega_notional")  # a position takes the first of these that it has
# Unlike in a chain, NaN is no blank here: it may be a formula that failed, and a blank would change the trade.
_BLANKS = {"", "-", "--", "n/a", "na", "none", "null"}
_SPREADSHEET_ERROR = re.compile(r"#(?:n/a|nv|value!|ref!|div/0!|name\?|num!|null!|#+).*", re.IGNORECASE)


def _words(spellings: Mapping[str, str]) -> dict[str, str]:
    """Map the key of each word that is understood to the choice that it stands for."""
    own = {name_key(word): word for word in spellings}
    return own | {other: word for word, others in spellings.items() for other in others.split()}


WORDS = {name: _words(term.words) for name, term in TERMS.items() if term.words}
WORDS["side"] = _words(
    {
        "buy": "b bought long l bot bto btc buytoopen buytoclose buytocover buyopen buyclose purchase kauf achat",
        "sell": "s sold short sld sto stc selltoopen selltoclose sellshort shortsell sellopen sellclose sale write "
        "written verkauf vente",
    }
)
_TIME_OF_DAY = re.compile(
    r"((?:,? at |,? @ |, |[ T])\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?"
    r"(?: ?(?:z|utc|gmt|[ec][sd]?t|ces?t|[+-]\d\d:?\d\d)\b)?)",
    re.IGNORECASE,
)
_MOST_OPEN_DAYS = 200  # of a payment's lag
_SIDE_PHRASE = re.compile(r"(?i)(?:you (bought|sold)\b|(buy|bought|sell|sold)[ _-]+(?:to|short|open|clos|\+?\d))")
TRUTH = {key: word == "yes" for key, word in _words(YES_OR_NO).items() if not key.isdigit()}


def is_blank(text: str) -> bool:
    return text.lower() in _BLANKS


def size_among(roles: Container[str]) -> str:
    """The role that gives a position its size and its sign."""
    return next((role for role in SIZES if role in roles), "quantity")


def is_negative(text: str) -> bool:
    return bool(re.search(r"(?<![eE])[-(\u2212]", text))


def is_spreadsheet_error(text: str) -> bool:
    return bool(_SPREADSHEET_ERROR.fullmatch(text))


def about_spreadsheet_error(text: str) -> str:
    return f"{text!r:.60} is a spreadsheet's error: mend its formula, or leave the cell blank"


def side_said_by(text: str) -> str | None:
    """The side that a cell names: as a word, or in a phrase such as "Sell to Open" or "YOU SOLD OPENING"."""
    phrase = _SIDE_PHRASE.match(text)
    return WORDS["side"].get(name_key(phrase[1] or phrase[2] if phrase else text))


def has_doubtful_comma(text: str) -> bool:
    """Whether a list such as 1,2 could be two numbers or one. Nobody starts a list of two with 0."""
    return bool(re.fullmatch(r"[1-9]\d*,\d+", text))


def split_list(text: str) -> list[str]:
    """Split a list at spaces, bars and semicolons, and at commas that cannot belong to a number."""
    if times := _TIME_OF_DAY.findall(text):  # each belongs to the date before it
        *timed, rest = _TIME_OF_DAY.split(text)
        lists = [split_list(before) or [""] for before in timed[::2]]
        parts = [part for days, time in zip(lists, times, strict=True) for part in [*days[:-1], days[-1] + time]]
        return parts + split_list(rest)
    parts = []
    for piece in [text] if readings(text) else re.split(r"[|;\n]|,\s+(?!\d{4}(?![-/.\d]))", text):
        for word in [piece] if readings(piece) else piece.split():
            is_whole = readings(word) or NumberReader.could_read(word)
            parts += [word] if is_whole else word.split(",")
    return [part.strip() for part in parts if part.strip()]


@dataclasses.dataclass(frozen=True)
class CellReader:
    """Reads cells in one file's conventions for numbers and dates."""

    numbers: NumberReader = dataclasses.field(default_factory=NumberReader)
    dates: DateReader = dataclasses.field(default_factory=DateReader)
    days: Days | None = None

    def value(self, term: str, text: str) -> Any:
        """Read one cell. Times are years from today, and are negative only for a calendar date that has passed."""
        if is_spreadsheet_error(text):
            raise ValueError(about_spreadsheet_error(text))
        if term in WORDS:
            if name_key(text) not in WORDS[term]:
                known = dict.fromkeys(WORDS[term].values())
                raise ValueError(f"{text!r:.60} is not known: {check.suggestion(text, known)}")
            return WORDS[term][name_key(text)]
        if term in ("dates", "watch") and name_key(text) in FREQUENCIES:
            return FREQUENCIES[name_key(text)]
        if term in LISTED:
            return self._list(term, text)
        if term == "dates":
            return check.integer("the count of dates", self.numbers.number(text), 1, MAX_DATES)
        if term == "payment_lag":
            count = re.sub(r"(?i)^t ?\+ ?| ?b?d(?:ays?)?$", "", text)
            return check.integer("the count of open days", self.numbers.number(count), 0, _MOST_OPEN_DAYS)
        if term == "cap" and text[-1:] in "xX\u00d7":
            return Multiple(self.numbers.number(text[:-1]))
        if term in SIZES:  # accountants write a negative number in brackets, or with its sign last
            return check.number(term, self.numbers.number(re.sub(r"^\((.*)\)$|^(.*\d)-$", r"-\1\2", text)))
        if term == "strike" and name_key(text) in (FLOATING, "float", "average"):
            return FLOATING
        return self._number(term, text)

    def argument(self, name: str, text: str) -> Any:
        """Read a cell for a user's function: a number, an array of them, yes or no, or else a word."""
        if is_spreadsheet_error(text):
            raise ValueError(about_spreadsheet_error(text))
        if name_key(text) in TRUTH:
            return TRUTH[name_key(text)]
        if readings(text):
            raise ValueError(f"{text!r:.60} is a date, but a function never knows the day: give a count of fixings")
        if NumberReader.could_read(text) and not has_doubtful_comma(text):
            number = check.number(name, self.numbers.amount(text))
            return int(number) if number.is_integer() and abs(number) < 2**31 and not is_percentage(text) else number
        if re.match(r"[-+.]*\d|(?i:nan|[-+]?inf)$", text):
            numbers = self._parts(name, text)
            found = [check.number(name, self.numbers.amount(part)) for part in numbers]
            return np.array(found) if found[1:] else found[0]
        return WORDS.get(name, {}).get(name_key(text), text)

    def _number(self, term: str, text: str) -> float:
        if term in TERMS and TERMS[term].unit in (units.DATE, units.YEARS):
            return self._years(term, text)
        is_signed = term in TERMS and TERMS[term].unit.is_signed
        amount = check.number(term, self.numbers.amount(text), -math.inf if is_signed else 0.0)
        return Percent(amount) if is_percentage(text) else amount

    def _years(self, term: str, text: str) -> float:
        if is_only_a_month(text):
            raise ValueError(f"{text!r:.60} is only a month: give the day too, as in 18-Dec-26")
        if TERMS[term].unit is units.YEARS or not is_date(text):
            return check.number(f"{term}, in years,", self.numbers.years(text), 0.0, check.MAX_TIME)
        if self.days is None:
            raise ValueError(f"{text!r:.60} is a calendar date: say what day it is with --date")
        if term == "start":  # a trade is fixed at that day's close, whenever it was agreed
            return self.days.time_of(serial_date(text) or self.dates.date(text))
        return self.days.time_of(*day_and_hours_early(stamp_of(text, self.dates)))

    def _list(self, term: str, text: str) -> tuple[float, ...]:
        return tuple(self._number(term, part) for part in self._parts(term, text))

    def _parts(self, term: str, text: str) -> list[str]:
        if has_doubtful_comma(text) and self.numbers.decimal != ",":
            raise ValueError(
                f"{text!r:.60} is ambiguous, as it could be two numbers or one: put a space between two, or write one "
                f"without its comma, or pass --decimal comma"
            )
        parts = split_list(text)
        check.integer(f"the count of {term}", len(parts), 1, MAX_DATES)
        return parts


def could_be(term: str, text: str) -> bool:
    """Whether the text has the look of this term, in any convention."""
    if term == "id" or is_spreadsheet_error(text):
        return True
    if term == "symbol":
        return listed_option(text) is not None
    if term == "underlying":  # a name, and neither a price nor an option's own symbol
        return not NumberReader.could_read(text) and not re.search(r"\d{5}|\d/\d|\d[A-Z]{3}\d", text)
    if term in TERMS and TERMS[term].unit is units.DATE and term not in LISTED and is_only_a_month(text):
        return True
    for decimal in ".,":
        try:
            CellReader(NumberReader(decimal), DateReader("day"), Days(datetime.date.min)).value(term, text)
        except ValueError:
            continue
        return True
    return False
