"""Model files: TOML or JSON, with the model's fields as top-level keys, and tables for curves and jumps."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import os
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from .._common import checks as check
from .._common.options import PARAMETERS
from .._model import Model, from_plain, to_plain
from .table import naming
from .text import read_text, replace_file
from .values import NumberReader

MAX_BYTES = 4 * 10**6  # room for four curves with the most pieces, at full precision
_KEYS = (*PARAMETERS, "jumps", "clock", "date", "hours_to_close", "cash_dividends")
_ALTERNATIVES = "alternatives"


def load_model(path: str | os.PathLike[str]) -> Model:
    """The model in a TOML or JSON file, such as `save_model` and `threehalves calibrate` write.

    path: the file. Its keys are the fields of `Model`, and curves, jumps and cash dividends are tables.

    >>> th.save_model(model, "model.toml")
    >>> th.load_model("model.toml") == model
    True
    """
    return ModelFile.at(Path(path)).model()


def load_alternatives(path: str | os.PathLike[str]) -> tuple[Model, ...]:
    """The models that were stored beside a file's own, as fitting about as well. Most files have none.

    They take the spot of the file's own model, so that editing that one line moves them all.

    path: the file.

    >>> th.save_model(model, "model.toml", alternatives=[model])
    >>> th.load_alternatives("model.toml") == (model,)
    True
    """
    return ModelFile.at(Path(path)).alternatives()


def save_model(model: Model, path: str | os.PathLike[str], alternatives: Iterable[Model] = ()) -> None:
    """Write a model to a file, to the last digit.

    model: a `Model`.
    path: the file, which is JSON if its name ends in .json, and otherwise TOML.
    alternatives: other models to keep with it, such as a `Fit`'s. `threehalves risk` values a book on them all.

    >>> th.save_model(model, "model.toml")
    """
    check.instance("model", model, Model)
    others = check.instances("alternatives", alternatives, Model)
    fields, tables = to_plain(model), list(map(to_plain, others))
    if Path(path).suffix.lower() == ".json":
        text = json.dumps(fields | ({_ALTERNATIVES: tables} if tables else {}), indent=2) + "\n"
    else:
        text = _toml(fields, "") + "".join(
            f"\n[[{_ALTERNATIVES}]]\n{_toml(table, _ALTERNATIVES + '.')}" for table in tables
        )
    replace_file(Path(path), text.encode())


def _toml(fields: dict[str, Any], prefix: str) -> str:
    """TOML writes finite numbers, and lists of them, as JSON does."""
    lines = [f"{name} = {json.dumps(value)}" for name, value in fields.items() if not isinstance(value, dict)]
    for name, table in fields.items():
        if isinstance(table, dict):
            lines += [f"\n[{prefix}{name}]", *(f"{key} = {json.dumps(value)}" for key, value in table.items())]
    return "\n".join([*lines, ""])


class ModelFile(NamedTuple):
    """What a model file holds. Its methods take flags that override it, or None where there is no command line."""

    path: Path | None
    fields: dict[str, Any]

    @classmethod
    def at(cls, path: Path | None) -> ModelFile:
        return cls(path, _fields_in(path) if path else {})

    def model(self, flags: dict[str, float] | None = None) -> Model:
        return self._made_of({name: value for name, value in self.fields.items() if name != _ALTERNATIVES}, flags)

    def alternatives(self, flags: dict[str, float] | None = None) -> tuple[Model, ...]:
        if self.path is None:
            return ()
        tables, spot = (
            self.fields.get(_ALTERNATIVES, []),
            {"spot": self.fields["spot"]} if "spot" in self.fields else {},
        )
        with naming(self.path), naming(_ALTERNATIVES):
            if not (isinstance(tables, list) and all(isinstance(table, dict | tuple) for table in tables)):
                raise ValueError("they must be a list of tables, each with the keys of a model")
            return tuple(self._made_of(_checked(self.path, table, _KEYS) | spot, flags) for table in tables)

    def _made_of(self, fields: dict[str, Any], flags: dict[str, float] | None) -> Model:
        fields = fields | (flags or {})
        needed = [field.name for field in dataclasses.fields(Model) if field.default is dataclasses.MISSING]
        if missing := [name for name in needed if name not in fields]:
            as_flags = " ".join(f"--{name}" for name in missing)
            remedy = (
                f"add them to {self.path}" if flags is None else f"give {as_flags}, or put them in the --model file"
            )
            raise ValueError(f"the model lacks {', '.join(missing)}: {remedy}")
        return from_plain(fields)


def _fields_in(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_BYTES, "utf-8", "replace").replace("\xa0", " ")  # all but comments is ASCII
    is_json = text.lstrip().startswith("{") or path.suffix.lower() == ".json"
    try:
        parsed = json.loads(text, object_pairs_hook=tuple) if is_json else tuple(tomllib.loads(text).items())
    except (ValueError, RecursionError) as error:
        kind = "JSON" if is_json else "TOML"
        hint = "; numbers need a decimal point, as in 0.5" if _has_decimal_comma(text) else ""
        raise ValueError(f"{path} is not valid {kind} ({error}){hint}") from None
    if not isinstance(parsed, tuple):
        raise ValueError(f'{path} must hold one object, such as {{"spot": 100, "v0": 0.06, ...}}')
    return _checked(path, parsed, (*_KEYS, _ALTERNATIVES))


def _checked(path: Path, table: Any, keys: tuple[str, ...]) -> dict[str, Any]:
    problems: list[str] = []
    fields = _table(table.items() if isinstance(table, dict) else table, "", problems)
    for name, value in fields.items():
        if name not in keys:
            problems.append(f"unknown key {name!r}: {check.suggestion(name, keys)}")
        elif isinstance(value, dict) and (strays := value.keys() & set(_KEYS)):
            problems.append(f"{', '.join(sorted(strays))} lies inside the table [{name}]: move it above all tables")
    if problems:
        raise ValueError(f"{path}: {'; '.join(problems)}")
    return fields


def _has_decimal_comma(text: str) -> bool:
    return re.search(r"[=:]\s*-?\d+,\d", text) is not None


def _table(pairs: Iterable[tuple[str, Any]], prefix: str, problems: list[str]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        name = key.strip().lower()
        if name in fields:
            problems.append(f"{prefix}{name} is given twice: keep one")
        if isinstance(value, dict | tuple):
            value = _table(value.items() if isinstance(value, dict) else value, f"{prefix}{name}.", problems)
        elif isinstance(value, str):
            with contextlib.suppress(ValueError):  # the model's own check names it
                value = NumberReader(None).number(value)
        fields[name] = value
    return fields
