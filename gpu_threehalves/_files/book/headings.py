"""What each column of a book holds, from its heading and the look of its cells."""

import dataclasses
import difflib
import functools
import re
from collections.abc import Collection, Mapping, Sequence

from ..._common import checks as check
from ..._contracts.linear import Linear
from ..._trades.catalogue import TERMS, TYPES
from ..._trades.schedules import FREQUENCIES
from ..table import Line
from ..values import name_key
from .cells import SIZES, WORDS, could_be, is_blank, is_negative, side_said_by, size_among
from .types import Types

ROLES = ("id", *TERMS, *SIZES, "multiplier", "side", "symbol", "underlying")
# Other usual headings, without case or punctuation. Where one serves several roles, its cells decide.
_OTHER_NAMES = {
    "id": "tradeid dealid positionid ref reference traderef name trade deal label",
    **{name: term.aliases for name, term in TERMS.items()},
    "quantity": "qty position units size",
    "notional": "nominal notionalamount",
    "vega_notional": "veganotionalamount",
    "multiplier": "mult contractmultiplier contractsize lotsize",
    "side": "buysell bs direction longshort position",
    "symbol": "occ occsymbol osi osisymbol optionsymbol contractsymbol localsymbol ticker contract security",
    "underlying": "underlier und underlyingsymbol underlyingticker underlyingname ticker symbol",
}
# Books hold other things under these headings too. So they count only if their cells suit; of several, the first.
_IF_THEY_SUIT = ("notional", "vega_notional", "multiplier", "symbol", "underlying")
# These count as the side only if every row has one there, since they may also hold a dividend or an expiry.
_ACTIONS = {
    "action",
    "transaction",
    "transactiontype",
    "transcode",
    "tradeaction",
    "tradeside",
    "orderside",
    "buyorsell",
}
_NAMES = {role: (name_key(role), *_OTHER_NAMES[role].split()) for role in ROLES}
_KNOWN = {name for names in _NAMES.values() for name in names}
# Parts of a heading that hint at a term with a default.
_HINTS = {name: term.hint for name, term in TERMS.items() if term.hint} | {"quantity": "quantit|qty"}
_NOT_MISSPELT = {"date", "rate", "state", "stake", "trader", "quality", "site"}
_SAMPLE = 50  # different cells of a column that are looked at, which is plenty to tell what it holds
_TELLING = {"average": {"geometric"}, "exercise": {"american", "bermudan"}}
_FEWEST_KNOWN = 3  # headings in a sure header: an id, a type and one term
_MISSPELT, _MAYBE_MEANT = 0.8, 0.75  # likeness in difflib's measure: one slip in five letters, and in four


@dataclasses.dataclass(frozen=True)
class Choices:
    """What the user says of the columns: headings by role, headings to ignore, and types with columns of their own."""

    columns: Mapping[str, str]
    ignore: Collection[str]
    types: Types = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        for role in self.columns:
            check.choice("a role in --column", role, self.roles)

    @functools.cached_property
    def roles(self) -> tuple[str, ...]:
        """All that a column may hold, with the arguments of the user's functions last."""
        return tuple(dict.fromkeys([*ROLES, *(name for kind in self.types.values() for name in kind.arguments)]))

    def role(self, heading: str) -> str | None:
        return next((role for role, given in self.columns.items() if name_key(given) == name_key(heading)), None)

    def ignores(self, heading: str) -> bool:
        return name_key(heading) in map(name_key, self.ignore)


@dataclasses.dataclass(frozen=True)
class Layout:
    headings: list[str]
    places: dict[str, int]  # of each role
    unread: dict[int, list[str]]  # for each column that has cells and no role, the roles that it looks like
    sides: list[int]  # those of them whose cells say buy and sell

    def is_guessed(self, role: str) -> bool:
        return name_key(self.headings[self.places[role]]) != name_key(role)

    def heading(self, place: int) -> str:
        return self.headings[place] or f"number {place + 1}"


def header_score(cells: list[str], choices: Choices) -> float:
    """The number of known headings in a sure header. Any other line scores below 1, but keeps its order."""
    keys = {choices.role(cell) or name_key(cell) for cell in cells}
    known = len(keys & _KNOWN)
    is_sure = known >= _FEWEST_KNOWN and keys & set(_NAMES["type"]) and not names_a_type(cells)
    return known if is_sure else known / 100


def names_a_type(cells: list[str]) -> bool:
    """Whether a line has a type in it. Types that could be headings do not count, and those include the hedges."""
    names = (WORDS["type"].get(key) for key in map(name_key, cells) if key not in _KNOWN)
    return any(name and not issubclass(TYPES[name].contract, Linear) for name in names)


def layout_of(headings: list[str], rows: Sequence[list[str]], choices: Choices) -> Layout:
    samples = {place: _sample(rows, place) for place in range(len(headings)) if not choices.ignores(headings[place])}
    keys = {place: name_key(headings[place]) for place in samples}
    places: dict[str, int] = {}
    problems = []

    def take(role: str, candidates: list[int], complaint: str) -> None:
        candidates = [place for place in candidates if place not in places.values()]
        if role not in places and candidates:
            places[role] = candidates[0]
            if candidates[1:] and complaint:
                problems.append(complaint.format(role, " and ".join(repr(headings[place]) for place in candidates)))

    twice = "the column {0} appears twice: keep one"
    either = "{1} could each be the {0}: choose one with --column {0}=HEADING"
    for role in choices.roles:
        take(role, [place for place in keys if choices.role(headings[place]) == role], twice)
    for role in choices.roles:
        named = [place for place, key in keys.items() if key == name_key(role)]
        if role == "side" or role in _IF_THEY_SUIT:
            named = [place for place in named if _suits(role, samples[place])]
        take(role, named, "" if role in _IF_THEY_SUIT else twice)
    for role in ROLES:
        others = [place for place, key in keys.items() if key in _NAMES[role] and _suits(role, samples[place])]
        take(role, others, "" if role in ("id", *_IF_THEY_SUIT) else either)
    actions = [place for place, key in keys.items() if key in _ACTIONS and _are_all_sides(rows, place)]
    take("side", actions, "")
    frequent = [
        place for place, sample in samples.items() if sample and set(map(name_key, sample)) <= FREQUENCIES.keys()
    ]
    take("dates", [place for place in frequent if re.search(_HINTS["dates"], keys[place])], "")
    unread = {
        place: _resembles(keys[place], sample, choices.roles)
        for place, sample in samples.items()
        if sample and place not in places.values()
    }
    has_symbols = "symbol" in places or ("id" in places and _suits("symbol", samples[places["id"]]))
    for role in ("id", "type"):
        if role not in places and not has_symbols:
            close = [
                headings[place] for place in keys if difflib.get_close_matches(role, [keys[place]], cutoff=_MAYBE_MEANT)
            ]
            hint = f"is the column {close[0]!r} meant to be {role!r}?" if close else "add it."
            problems.append(f"the column {role} is missing: {hint} Another heading serves with --column {role}=HEADING")
    if problems:
        raise ValueError("; ".join(problems))
    size = size_among(places)
    is_signed = size in places and any(map(is_negative, _sample(rows, places[size], most=None)))
    return Layout(headings, places, unread, [place for place in unread if _holds_sides(samples[place], is_signed)])


def _sample(rows: Sequence[list[str]], place: int, most: int | None = _SAMPLE) -> list[str]:
    cells = dict.fromkeys(row[place] for row in rows if place < len(row))
    return [text for text in cells if not is_blank(text)][:most]


def _are_all_sides(rows: Sequence[list[str]], place: int) -> bool:
    sides = (name_key("".join(row[place : place + 1])) for row in rows if not Line(0, row).says_total)
    return all(side in WORDS["side"] for side in sides)


def _holds_sides(sample: list[str], is_signed: bool) -> bool:
    """Whether a column holds only sides, or has buys and sells among other events in a book without signs."""
    keys = {name_key(text) for text in sample if side_said_by(text)}
    if len(keys) == len(set(map(name_key, sample))):
        return any(key[1:] for key in keys)  # single letters may be anything
    return not is_signed and any(re.search("buy|bought|sell|sold", key) for key in keys)


def _suits(role: str, sample: list[str]) -> bool:
    if role == "symbol":  # the column may have more stocks than options
        return any(could_be(role, text) for text in sample)
    return bool(sample) and 2 * sum(could_be(role, text) for text in sample) >= len(sample)


def _resembles(key: str, sample: list[str], roles: Sequence[str]) -> list[str]:
    """List the roles that a column looks like, by its heading, or by words in its cells that can mean nothing else."""
    words = set(map(name_key, sample))
    found = [role for role, telling in _TELLING.items() if words & telling and words <= WORDS[role].keys()]
    if key in _KNOWN:
        return found + [role for role in ROLES if key in _NAMES[role] and key not in ("position", "size", "units")]
    for role in roles:
        names = [name for name in _NAMES.get(role, [name_key(role)]) if name[:1] == key[:1] and len(name) > 3]
        is_misspelt = key not in _NOT_MISSPELT and difflib.get_close_matches(key, names, cutoff=_MISSPELT)
        if is_misspelt or (role in _HINTS and re.search(_HINTS[role], key)):
            found.append(role)
    return found
