"""Model files: TOML or JSON, with the model's fields as top-level keys."""

import dataclasses
import json
import tomllib
from pathlib import Path
from typing import Any

from .._checks import suggestion
from .._model import Model
from .._options import PARAMETERS
from .text import read_text
from .values import NumberReader

MAX_BYTES = 10**6


def read_model(path: Path | None, overrides: dict[str, float]) -> Model:
    fields = {**(_read_fields(path) if path else {}), **overrides}
    missing = [f.name for f in dataclasses.fields(Model) if f.default is dataclasses.MISSING and f.name not in fields]
    if missing:
        flags = " ".join(f"--{name}" for name in missing)
        raise ValueError(f"the model lacks {', '.join(missing)}: give {flags}, or put them in the --model file")
    return Model(**fields)


def _read_fields(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_BYTES, "utf-8", "replace").replace("\xa0", " ")  # all but comments is ASCII
    is_json = text.lstrip().startswith("{") or path.suffix.lower() == ".json"
    try:
        parsed = json.loads(text, object_pairs_hook=tuple) if is_json else tuple(tomllib.loads(text).items())
    except (ValueError, RecursionError) as error:
        kind = "JSON" if is_json else "TOML"
        raise ValueError(f"{path} is not valid {kind} ({error}); numbers need a decimal point, as in 0.5") from None
    if not isinstance(parsed, tuple):
        raise ValueError(f'{path} must hold one object, such as {{"spot": 100, "v0": 0.06, ...}}')
    fields: dict[str, Any] = {}
    problems = []
    for key, value in parsed:
        name = key.strip().lower()
        if name not in PARAMETERS:
            problems.append(f"unknown key {key!r}: {suggestion(name, PARAMETERS)}")
        elif name in fields:
            problems.append(f"{name} is given twice: keep one")
        try:
            fields[name] = NumberReader(None).number(value) if isinstance(value, str) else value
        except ValueError:
            fields[name] = value  # the model's own check names it
    if problems:
        raise ValueError(f"{path}: {'; '.join(problems)}")
    return fields
