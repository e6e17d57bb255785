"""The CUDA C++ sources, and the kernel signatures that both backends read from them."""

import functools
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from . import layout

_ENTRY_POINT = re.compile(r'extern "C" __global__ void (\w+)\((.*?)\)\s*\{', re.DOTALL)
_PARAMETER = re.compile(r"(?:const )?(\w+)(\*?) (?:__restrict__ )?(\w+)")
_INCLUDE = re.compile(r'^#include "(.+)"$', re.MULTILINE)
_DTYPES = {"double": np.dtype(np.float64), "i64": np.dtype(np.int64), "u64": np.dtype(np.uint64)}


class Parameter(NamedTuple):
    name: str
    dtype: np.dtype
    is_array: bool


class Signature(NamedTuple):
    name: str
    module: str  # kernels/<module>.cu, and cpu/twins/<module>.py
    parameters: tuple[Parameter, ...]
    names: frozenset[str]


def directory() -> Path:
    """Where the sources lie: inside an installed package, or at the top of a checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "_kernels"
    return installed if installed.is_dir() else package.parent / "kernels"


@functools.cache
def signatures() -> dict[str, Signature]:
    found = {}
    for path in sorted(directory().glob("*.cu")):
        for name, text in _ENTRY_POINT.findall(path.read_text(encoding="utf-8")):
            declared = _PARAMETER.findall(re.sub(r"//.*", "", text))
            parameters = tuple(Parameter(label, _DTYPES[kind], bool(star)) for kind, star, label in declared)
            found[name] = Signature(name, path.stem, parameters, frozenset(p.name for p in parameters))
    return found


def _layout_header() -> str:
    lines = []
    for name in layout.__all__:
        value = getattr(layout, name)
        if isinstance(value, np.ndarray):
            lines.append(f"__constant__ double {name}[] = {{{', '.join(map(repr, value.tolist()))}}};")
        else:
            lines.append(f"#define {name} {value!r}")
    return "\n".join(lines)


def translation_unit(module: str) -> str:
    """One .cu file with its headers inlined, since CuPy's disk cache does not notice an edited header."""
    seen: set[str] = set()

    def expand(name: str) -> str:
        if name in seen:
            return ""
        seen.add(name)
        text = _layout_header() if name == "layout.cuh" else (directory() / name).read_text(encoding="utf-8")
        return _INCLUDE.sub(lambda match: expand(match[1]), text.replace("#pragma once\n", ""))

    return expand(f"{module}.cu")
