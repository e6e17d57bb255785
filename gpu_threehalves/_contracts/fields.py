"""Checks of the fields that contracts have. Each returns the value in the form that the contract keeps."""

from collections.abc import Callable
from typing import Any, TypeAlias

from .._common import checks as check
from .._common.options import KINDS

FieldCheck: TypeAlias = Callable[[str, Any], Any]


def level(name: str, value: Any) -> float:
    return check.number(name, value, *check.PRICE_RANGE)


def amount(name: str, value: Any) -> float:
    return check.number(name, value, 0.0, check.PRICE_RANGE[1])


def prices(name: str, value: Any) -> tuple[float, ...]:
    found = check.array(name, () if value is None else value, *check.PRICE_RANGE)
    if found.ndim > 1:
        raise ValueError(f"{name} must be a flat list of prices")
    return tuple(found.ravel().tolist())


def years(name: str, value: Any) -> float:
    time = check.number(name, value, 0.0, check.MAX_TIME)
    return time if time >= check.MIN_STEP else check.dates(name, time)[0]


def between(low: float, high: float) -> FieldCheck:
    return lambda name, value: check.number(name, value, low, high)


def one_of(options: tuple[str, ...]) -> FieldCheck:
    return lambda name, value: check.choice(name, value, options)


def _strike(name: str, value: Any) -> Any:
    if isinstance(value, float):
        return amount(name, value)
    strikes = check.array(name, value, 0.0, check.PRICE_RANGE[1])
    if strikes.size == 0:
        raise ValueError(f"{name} must hold at least one number")
    strikes.flags.writeable = False
    return check.plain(strikes)


COMMON: dict[str, FieldCheck] = {
    "strike": _strike,
    "maturity": years,
    "start": years,
    "times": check.dates,
    "past": prices,
    "kind": one_of(KINDS),
}
