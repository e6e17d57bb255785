"""A model as plain numbers, lists and dictionaries, as files and JSON hold it."""

import dataclasses
import datetime
from collections.abc import Mapping
from typing import Any

from .._common import checks as check
from .curve import Curve
from .jumps import Jumps
from .parameters import Model


def is_extended(model: Model) -> bool:
    """Whether it needs more than constant, positive parameters."""
    return model.kappa <= 0 or any(isinstance(value, Curve | Jumps) for value in vars(model).values())


def to_plain(model: Model) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        if isinstance(value, Curve):
            return {"times": list(value.times), "values": list(value.values)}
        if isinstance(value, datetime.date):
            return value.isoformat()
        return dataclasses.asdict(value) if isinstance(value, Jumps) else value

    return {name: plain(value) for name, value in vars(model).items() if value is not None}


def from_plain(fields: Mapping[str, Any]) -> Model:
    tables = {name: _table(name, value) for name, value in fields.items() if isinstance(value, Mapping)}
    return Model(**{**fields, **tables})


def _table(name: str, table: Mapping[str, Any]) -> Any:
    if name not in ("theta", "rate", "dividend", "jumps", "clock"):
        raise ValueError(f"{name} must be a number: only theta, rate, dividend, jumps and clock take a table")
    kind = Jumps if name == "jumps" else Curve
    keys = [field.name for field in dataclasses.fields(kind)]
    problems = [f"unknown key {name}.{key}: {check.suggestion(key, keys)}" for key in table if key not in keys]
    if problems or len(table) < len(keys):
        raise ValueError("; ".join(problems) or f"{name} lacks {', '.join(k for k in keys if k not in table)}: add it")
    try:
        return kind(**table)
    except ValueError as error:
        raise ValueError(f"{name}.{error}") from None
