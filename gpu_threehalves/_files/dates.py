"""Calendar dates as people write them."""

import dataclasses
import datetime
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from .._common import checks as check
from .conventions import agreed_convention

_SPREADSHEET_DAYS = range(20_001, 80_000)  # day numbers from 1954 to 2119; no option runs for so many days
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)
_FIRST_SHORT_YEAR = 90  # two digits are 1990 to 2089, which holds both old quotes and distant expiries
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +", re.IGNORECASE)
_CLOCK = re.compile(r"(?:[ t]|,? at |,? @ |, )\d{1,2}:\d\d.*$", re.IGNORECASE)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})|((?:19|20|21)\d\d)(\d\d)(\d\d)(?:\.0)?", re.ASCII)
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2(\d{4}|\d\d)", re.ASCII)
_DAY_AND_MONTH = re.compile(r"(\d{1,2})(?:st|nd|rd|th)?[-/. ]*([a-z]{3,9})[-/., ]*(\d{4}|\d\d)", re.ASCII)
_MONTH_AND_DAY = re.compile(r"([a-z]{3,9})[-/. ]*(\d{1,2})(?:st|nd|rd|th)?[-/., ]+'?(\d{4}|\d\d)", re.ASCII)


def _month(text: str) -> int:
    """The number of the month that a text names, or 0 if it names none."""
    if text.isdigit():
        return int(text)
    return next((number for number, name in enumerate(_MONTHS, 1) if name.startswith(text)), 0)


def _date(year: str, month: str, day: str) -> datetime.date | None:
    century = 0 if len(year) == 4 else 1900 if int(year) >= _FIRST_SHORT_YEAR else 2000
    try:
        return datetime.date(century + int(year), _month(month), int(day))
    except ValueError:
        return None


def readings(text: str) -> dict[str, datetime.date]:
    """What the text can mean if the "day" comes first, and if the "month" does. It is empty if it is no date."""
    text = _CLOCK.sub("", _WEEKDAY.sub("", unicodedata.normalize("NFKC", text).strip().lstrip("'"))).lower()
    if match := _YEAR_LAST.fullmatch(text):
        found = {"day": _date(match[4], match[3], match[1]), "month": _date(match[4], match[1], match[3])}
        if match[2] == ".":  # nobody puts the month first with dots
            found["month"] = found["day"]
    elif match := _YEAR_FIRST.fullmatch(text):
        found = dict.fromkeys(("day", "month"), _date(*filter(None, match.groups())))
    elif match := _DAY_AND_MONTH.fullmatch(text):
        found = dict.fromkeys(("day", "month"), _date(match[3], match[2], match[1]))
    elif match := _MONTH_AND_DAY.fullmatch(text):
        found = dict.fromkeys(("day", "month"), _date(match[3], match[1], match[2]))
    else:
        return {}
    return {first: date for first, date in found.items() if date is not None}


def is_date(text: str) -> bool:
    return bool(serial_date(text) or readings(text))


def is_only_a_month(text: str) -> bool:
    """Whether a text names a month but no day, as Dec-26, 2026-12 and 12/2026 do."""
    match = re.fullmatch(
        r"([a-z]{3,9})[-/. ']*(?:\d\d|\d{4})|\d{4}[-/](\d\d?)|(\d\d?)[-/]\d{4}", text.lower(), re.ASCII
    )
    return bool(match and 1 <= _month(match[match.lastindex or 0]) <= len(_MONTHS))


def serial_date(text: str) -> datetime.date | None:
    """A date that a spreadsheet has written as its number."""
    if re.fullmatch(r"\d{5}(?:[.,]\d+)?", text, re.ASCII) and int(text[:5]) in _SPREADSHEET_DAYS:
        return _SPREADSHEET_EPOCH + datetime.timedelta(int(text[:5]))
    return None


@dataclasses.dataclass(frozen=True)
class DateReader:
    """`first`, "day" or "month", settles dates such as 03/04/2027. Without it they are refused."""

    first: str | None = None

    @classmethod
    def from_clues(cls, cells: Iterable[str], default: str | None = None) -> "DateReader":
        """Take the order from the cells that allow only one, if they agree."""
        return cls(agreed_convention(map(readings, set(cells)), default))

    def date(self, text: str) -> datetime.date:
        found = readings(text)
        if not found:
            raise ValueError(f"{text!r:.60} is not a date such as 2027-03-19 or 19-Mar-27")
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        if self.first is None:
            raise ValueError(
                f"{text!r} is ambiguous: {found['day']} with the day first, {found['month']} with the month first, "
                f"and no other date settles it. Pass --date-order day or --date-order month"
            )
        return found[self.first]


def checked_date(name: str, value: Any) -> datetime.date | None:
    """Make a date of a date, a timestamp or text."""
    if value is None or type(value) is datetime.date:
        return value
    if len(found := set(readings(str(value)).values())) != 1:
        raise ValueError(f"{name} must be a date such as 2027-03-19, not {value!r:.60}")
    return found.pop()


def checked_order(value: Any) -> str | None:
    return None if value is None else check.choice("date_order", value, ("day", "month"))
