"""The cells of a row that are not read, or may be misread, though they could change what it pays."""

import contextlib
import re

import numpy as np

from ..._contracts.barrier import Knocked
from ..._contracts.base import Contract
from ..._contracts.linear import Linear
from ..._trades.catalogue import LATER_TERMS, TERMS, TradeType
from ..._trades.schedules import FREQUENCIES
from ..dates import is_date
from ..values import NumberReader, name_key
from .cells import TRUTH, CellReader, could_be, is_blank, is_negative, side_said_by, size_among
from .headings import ROLES
from .rows import Row
from .terms import may_lack_start

# Words of a heading that name a feature of a payoff: of any, and of a note's. Others show that it is only a figure.
_OF_ANY_PAYOFF = (
    r"\b(?:caps?|capped|floors?|floored|barriers?|knock ?(?:in|out)?|k[io]|corridor|participation|quanto)\b"
)
_OF_A_NOTE = r"\b(?:leverage|gearing|airbag|step ?down|lock ?in|non ?call|bonus|put strike|memory|snowball)\b"
_OF_A_FIGURE = r"\b(?:market|mkt|dist|distance|prob|probability|risk|limit|delta|gamma|vega|shift|trading)\b"
_PAYMENT_DATE = r"(?:pay|payment|redemption|finalsettlement|finalpayment)date"
_BEFORE_THE_OPEN = r"(?i)[ T](?:0?[1-8]:\d\d|00:(?!00)\d\d)(?::\d\d)?(?: ?am)?$"  # a time without a zone
_BARRIERS = ("barrier", "lower", "upper", "trigger", "protection")
_AS_ROUNDED = 2e-3  # the share by which a level that is written twice may differ
_NOTHING = {"none", "uncapped", *(key for key in TRUTH if not TRUTH[key])}


def unread_in(row: Row, reader: CellReader, contract: Contract | None, spot: float | None) -> dict[str, str]:
    """Find the row's cells that go unread but must not, and say of each what to do, by its heading.

    `contract` is None if the row has other faults.
    """
    if (kind := row.kind) is None:
        return {}
    lacking, problems = _lacking(row, kind) if row.layout.unread else set(), {}
    for place, roles in row.layout.unread.items():
        text, heading = row.line.cells[place] if place < len(row.line.cells) else "", row.layout.heading(place)
        if is_blank(text):
            continue
        roles = roles + ["side"] * (place in row.layout.sides and side_said_by(text) == "sell")
        if role := next((role for role in roles if role in lacking and _would_matter(kind, role, text)), None):
            problems[heading] = (
                f"it is not read, but looks like the {role}, which this row lacks: pass --column {role}={heading!r}, "
                f"or --ignore {heading!r}"
            )
        elif _names_a_feature(kind, heading, text) and not _repeats(row, contract, spot, heading, text):
            problems[heading] = (
                f"it is not read, but could change what the row pays: give the row a type that has it, or pass "
                f"--ignore {heading!r}"
            )
        elif "payment_lag" in lacking and _is_later_payment(row, reader, heading, text):
            problems[heading] = (
                f"it is not read, but lies after the maturity: give the open days between them as payment_lag, or "
                f"pass --ignore {heading!r}"
            )
    for term in filter(lambda term: _is_foreign(row, kind, term), row.cells):
        heading = row.layout.heading(row.layout.places[term])
        other = "the type phoenix" if kind.name == "autocallable" and term != "cap" else "a type that has it"
        problems[term] = f"the type {kind.name} has no {term}: give the row {other}, or pass --ignore {heading!r}"
    return problems


def misreadings_in(row: Row, reader: CellReader) -> dict[str, str]:
    """Doubt the cells that are read, but may mean something else."""
    layout, cells, doubts = row.layout, row.cells, {}
    if row.kind and "coupon" in row.kind.terms & cells.keys() and "annual_coupon" not in cells:
        heading, frequency = layout.heading(layout.places["coupon"]), FREQUENCIES.get(name_key(cells.get("dates", "")))
        if name_key(heading) == "couponrate" and frequency != FREQUENCIES["annual"]:
            doubts["coupon"] = (
                f"{heading!r} is read as the coupon of each period, but a term sheet's rate is usually for a year. If "
                f"this one is, pass --column annual_coupon={heading!r}"
            )
    if re.search(_BEFORE_THE_OPEN, cells.get("maturity", "")):
        doubts["maturity"] = (
            "its time lies before the open, and so counts as that day's close, as in a market that never shuts. If it "
            "is of another zone, write that, as in 08:30 CT"
        )
    if row.option:
        said = {"kind": row.option.kind, "strike": row.option.strike, "maturity": row.option.expiry}
        for term in (term for term in said if term in cells and (term != "maturity" or is_date(cells[term]))):
            with contextlib.suppress(ValueError):
                value = reader.value(term, cells[term])
                if (reader.days.day_at(value) if term == "maturity" and reader.days else value) != said[term]:
                    doubts[term] = f"it counts, but the row's symbol says {said[term]}: correct one of the two"
    return doubts


def _lacking(row: Row, kind: TradeType) -> set[str]:
    """The roles that a row of this type could have, and that this one has no cell for."""
    cells = row.cells
    lacking = (kind.terms | kind.arguments.keys() | {"quantity", "side"}) - cells.keys()
    lacking -= {"start"} if may_lack_start(kind) else set()
    lacking -= {"dates", "maturity"} if "times" in cells else set()
    lacking -= {"times"} if "dates" in cells else set()
    lacking -= {name for name in lacking & TERMS.keys() if TERMS[name].instead in cells}
    lacking -= {TERMS[name].instead for name in cells.keys() & TERMS.keys()}
    return lacking - ({"side"} if is_negative(cells.get(size_among(cells), "")) else set())


def _would_matter(kind: TradeType, role: str, text: str) -> bool:
    """Whether this cell, if it does hold that role, changes anything by going unread."""
    if role == "side":
        return side_said_by(text) != "buy"
    if role in LATER_TERMS:
        return could_be(role, text) and not _says_nothing(text)
    return name_key(text) not in {"average": ("arithmetic",), "exercise": ("european", kind.name)}.get(role, ())


def _says_nothing(text: str) -> bool:
    return name_key(text) in _NOTHING or not re.sub(r"(?i)^t ?\+|[0.,%\s]", "", text)


def _names_a_feature(kind: TradeType, heading: str, text: str) -> bool:
    """Whether a heading names a feature of a payoff, and its cell switches that on or gives it a level."""
    words = " ".join(re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", heading)).lower()
    is_feature = re.search(_OF_ANY_PAYOFF, words) or (kind.contract._pays_by_period and re.search(_OF_A_NOTE, words))
    is_set = NumberReader.could_read(text.rstrip("xX")) or name_key(text) in FREQUENCIES or TRUTH.get(name_key(text))
    is_plain = issubclass(kind.contract, Linear) or re.search(_OF_A_FIGURE, words) or _says_nothing(text)
    return bool(is_feature and is_set and not is_plain)


def _repeats(row: Row, contract: Contract | None, spot: float | None, heading: str, text: str) -> bool:
    """Whether a column about a barrier only says again what the row's terms say, perhaps as a percentage."""
    if contract is None or not re.search("(?i)barrier|knock|^k[io]", heading) or re.search("(?i)c(ou)?po?n", heading):
        return False
    levels = [level for name in _BARRIERS for level in np.ravel(contract._term(name) or [])]
    if name_key(text) in FREQUENCIES:
        return bool(levels) and (name_key(text) == name_key(row.cells.get("dates", "")) or not contract._pays_by_period)
    if not NumberReader.could_read(text):
        return isinstance(contract, Knocked) and contract._was_hit
    bases = [base for base in (1.0, contract._term("initial"), contract._term("strike"), spot) if base]
    with contextlib.suppress(ValueError):
        written = [NumberReader(mark).amount(text) * base / per for mark in ".," for base in bases for per in (1, 100)]
        return bool(np.isclose(np.array(written)[:, None], levels, rtol=_AS_ROUNDED).any())
    return False


def _is_later_payment(row: Row, reader: CellReader, heading: str, text: str) -> bool:
    if re.fullmatch(_PAYMENT_DATE, name_key(heading)) and is_date(text) and is_date(row.cells.get("maturity", "")):
        with contextlib.suppress(ValueError):
            return reader.value("maturity", text) > reader.value("maturity", row.cells["maturity"])
    return False


def _is_foreign(row: Row, kind: TradeType, term: str) -> bool:
    """Whether a cell gives a term that its row's type lacks, and that cannot be passed over with a warning.

    An autocallable is the phoenix with memory whose coupon barrier is its trigger, so it may say as much.
    """
    text, is_own = row.cells[term], term in kind.terms or term in kind.arguments
    if is_own or (term in ROLES and term not in LATER_TERMS) or issubclass(kind.contract, Linear):
        return False
    if kind.name == "autocallable" and term in ("memory", "coupon_barrier"):
        return _says_nothing(text) if term == "memory" else text != row.cells.get("trigger")
    return term != "payment_lag" and not _says_nothing(text) and (term not in TERMS or could_be(term, text))
