"""How many units of its contract a row holds."""

import math
from typing import NamedTuple

from ..._contracts import units
from ..._contracts.base import Contract
from .cells import CellReader, size_among
from .rows import Row
from .terms import parse_terms

_POINTS = 100  # of volatility, in a unit of it


class Size(NamedTuple):
    quantity: float | None  # None if the row says nothing of it
    problems: dict[str, str]
    doubts: dict[str, str]


def size_of(row: Row, reader: CellReader, contract: Contract | None) -> Size:
    """Read a row's size. `contract` is None if the row has other faults."""
    role = size_among(row.cells)
    found, problems = parse_terms(row.cells, reader.value, (role, "side", *["multiplier"] * (role == "quantity")))
    amount, side, doubts = found.get(role), found.get("side"), {}
    is_negative = (amount or 0) < 0
    if "quantity" in row.layout.places and role not in row.cells:
        problems[role] = "it is blank: give it, or leave all quantities out with --ignore"
    elif side == "buy" and is_negative:
        problems["side"] = "it is a buy, but the quantity is negative: correct one of the two"
    elif "side" in row.layout.places and "side" not in row.cells and not is_negative:
        problems["side"] = "it is blank, though other rows have one: write buy or sell"

    factor = found.get("multiplier", 1.0)
    if role == "vega_notional" and contract and not (factor := _units_for_a_vega(contract)):
        problems[role] = "it suits only a volatility swap, or a variance contract with a strike: give a quantity"
    if role == "notional" and contract and not contract._has_cash_notional:
        doubts[role] = (
            "it is read as the number of units, each on one share or on variance or volatility as a decimal. If it is "
            "an amount of cash, give a quantity or a vega notional instead"
        )
    if row.option and role == "quantity" and amount and "multiplier" not in found:
        doubts["multiplier"] = (
            "it is missing, so each unit of this listed option counts as one on a single share. If the quantity is of "
            "contracts, add a column multiplier, which is usually 100"
        )
    if amount is None and side is None and "multiplier" not in found:
        return Size(None, problems, doubts)
    held = factor * (1.0 if amount is None else amount)
    return Size(held if side is None else math.copysign(held, 1 if side == "buy" else -1), problems, doubts)


def _units_for_a_vega(contract: Contract) -> float:
    """The units that gain about 1 if the realised volatility is a point above the strike, or 0 if none do."""
    unit = contract._terms["strike"].unit if "strike" in contract._terms else None
    if unit is units.VARIANCE and (strike := float(contract._strikes[0])) > 0:
        return _POINTS / (2 * math.sqrt(strike))
    return _POINTS * (unit is units.VOLATILITY)
