"""A model as plain numbers, lists and dictionaries, as files and JSON hold it."""

import dataclasses
import datetime
from collections.abc import Mapping
from typing import Any

from .._common import checks as check
from .curve import Curve
from .dividends import Dividends
from .jumps import Jumps
from .parameters import Model

_TABLES: dict[str, Any] = dict.fromkeys(["theta", "rate", "dividend", "clock"], Curve)
_TABLES |= {"jumps": Jumps, "cash_dividends": Dividends}


def is_extended(model: Model) -> bool:
    """Whether it needs more than constant, positive parameters."""
    return model.kappa <= 0 or any(isinstance(value, Curve | Jumps) for value in vars(model).values())


def to_plain(model: Model) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        if isinstance(value, Curve | Dividends):
            return {name: list(column) for name, column in vars(value).items()}
        if isinstance(value, datetime.date):
            return value.isoformat()
        return dataclasses.asdict(value) if isinstance(value, Jumps) else value

    return {name: plain(value) for name, value in vars(model).items() if value is not None}


def from_plain(fields: Mapping[str, Any]) -> Model:
    tables = {name: _table(name, value) for name, value in fields.items() if isinstance(value, Mapping)}
    return Model(**{**fields, **tables})


def _table(name: str, table: Mapping[str, Any]) -> Any:
    if (kind := _TABLES.get(name)) is None:
        raise ValueError(f"{name} must be a number: only {', '.join(_TABLES)} take a table")
    keys = [field.name for field in dataclasses.fields(kind)]
    problems = [f"unknown key {name}.{key}: {check.suggestion(key, keys)}" for key in table if key not in keys]
    if problems or len(table) < len(keys):
        raise ValueError("; ".join(problems) or f"{name} lacks {', '.join(k for k in keys if k not in table)}: add it")
    try:
        return kind(**table)
    except ValueError as error:
        raise ValueError(f"{name}.{error}") from None
