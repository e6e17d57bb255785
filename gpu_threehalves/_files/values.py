"""Numbers, tenors and names as people write them."""

import dataclasses
import functools
import re
import unicodedata
from collections.abc import Collection

from .._common import checks as check
from .._model import DAYS_A_YEAR
from .conventions import agreed_convention

BLANKS = frozenset({"", "-", "--", "n/a", "na", "nan", "nat", "<na>", "none", "null"})
_TENOR = re.compile(r"([+-]?[\d.,]*\d) ?([dwmy]) ?", re.IGNORECASE)
_CURRENCIES = "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|HKD|SGD|CNY|CNH|INR|KRW|SEK|NOK|DKK|PLN|BRL|MXN|ZAR"
_CURRENCY = re.compile(rf"^(?:{_CURRENCIES}|US\$) ?(?=[-+.\d])|(?<=\d) ?(?:{_CURRENCIES})$", re.IGNORECASE)
_UNITS_A_YEAR = {"d": DAYS_A_YEAR, "w": DAYS_A_YEAR / 7, "m": 12.0, "y": 1.0}
_LONGEST_TENOR = 100  # characters; the pattern would take quadratic time over a huge cell
_DECORATION = re.compile(r"^[$€£¥']\s*|\s*[$€£¥]$|(?<=\d)[ '\u2019](?=\d{3}(?!\d))|(?<=\d) (?=[dwmy%]$)", re.IGNORECASE)


@functools.lru_cache(maxsize=1024)
def name_key(text: str) -> str:
    """A name without its case, spaces, hyphens and underscores."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text)).casefold()


def checked_decimal(name: str | None) -> str | None:
    """The mark that "point" or "comma" stands for."""
    marks = {"point": ".", "comma": ",", ".": ".", ",": ","}
    return None if name is None else marks[check.choice("decimal", name, marks)]


def _clean(text: str) -> str:
    return _DECORATION.sub("", _CURRENCY.sub("", unicodedata.normalize("NFKC", text).strip().replace("\u2212", "-")))


def is_percentage(text: str) -> bool:
    return _clean(text).endswith("%")


def _reading(text: str, decimal: str) -> float | None:
    """The number, if `decimal` is its decimal mark and the other mark can only group thousands."""
    group = "," if decimal == "." else "."
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+)"
    if not re.fullmatch(rf"[+-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?", text, re.ASCII):
        return None
    return float(text.replace(group, "").replace(decimal, "."))


def _readings(text: str) -> dict[str, float]:
    return {mark: value for mark in ".," if (value := _reading(text, mark)) is not None}


def _readings_without_unit(text: str) -> dict[str, float]:
    return _readings(_clean(text).rstrip("dwmyDWMY%"))


@dataclasses.dataclass(frozen=True)
class NumberReader:
    """`decimal` settles numbers such as 1,250 that can be read in two ways. Without it they are refused."""

    decimal: str | None = "."

    @classmethod
    def from_clues(cls, cells: Collection[str], delimiter: str) -> "NumberReader":
        """Take the decimal mark from the cells that allow only one, if they agree.

        Where commas separate the cells, a bare 1.250 has a decimal point; a quoted "1,250" is still ambiguous.
        """
        has_commas = delimiter != "," or any("," in cell for cell in cells)
        return cls(agreed_convention(map(_readings_without_unit, set(cells)), default=None if has_commas else "."))

    @staticmethod
    def could_read(text: str) -> bool:
        """Whether it is one number, percentage or simple tenor, with either decimal mark."""
        return bool(_readings_without_unit(text))

    def number(self, text: str) -> float:
        readings = _readings(_clean(text))
        if not readings:
            raise ValueError(f"{text!r:.60} is not a number")
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        if self.decimal is None:
            raise ValueError(
                f"{text!r} is ambiguous: {readings['.']:g} with a decimal point, {readings[',']:g} with a decimal "
                f"comma, and no other number settles it. Pass --decimal point or --decimal comma"
            )
        return readings[self.decimal]

    def amount(self, text: str) -> float:
        """A number, or a percentage as a decimal."""
        bare = _clean(text)
        return self.number(bare[:-1]) / 100 if bare.endswith("%") and _readings(bare[:-1]) else self.number(text)

    def years(self, text: str) -> float:
        """A number of years, or a tenor such as 10D, 2W, 3M, 1Y or 1Y6M."""
        bare = _clean(text)
        if _readings(bare):
            return self.number(text)
        parts = _TENOR.findall(bare) if len(bare) < _LONGEST_TENOR else []
        if not parts or _TENOR.sub("", bare) or not all(_readings(count) for count, _ in parts) or "-" in bare[1:]:
            raise ValueError(f"{text!r:.60} is neither a number of years nor a tenor such as 10D, 2W, 3M or 1Y6M")
        return sum(self.number(count) / _UNITS_A_YEAR[unit.lower()] for count, unit in parts)
