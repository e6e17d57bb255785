"""The CUDA C++ sources, and the kernel signatures and records that both backends read from them."""

import functools
import re
import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np

from . import layout

_ENTRY_POINT = re.compile(r'extern "C" __global__ void (\w+)\((.*?)\)\s*\{', re.DOTALL)
HOST = "host"  # the module of a routine that has no kernel
_HOST_ROUTINE = re.compile(r'extern "C" void (\w+)\((.*?)\);', re.DOTALL)
_STRUCT = re.compile(r"^struct (?:__align__\(\d+\) )?(\w+) \{(.*?)^\};", re.DOTALL | re.MULTILINE)
_DECLARATION = re.compile(r"\s*(?:const )?(\w+)(.*)", re.DOTALL)
_INCLUDE = re.compile(r'^#include "(.+)"$', re.MULTILINE)
_DTYPES = {"double": np.dtype(np.float64), "i64": np.dtype(np.int64), "u64": np.dtype(np.uint64)}
_CODES = {"f": "d", "i": "q", "u": "Q"}


class Parameter(NamedTuple):
    """A kernel's parameter, or a record's field. An array of records is a float64 array with a row for each."""

    name: str
    dtype: np.dtype
    is_array: bool
    record: "Layout | None" = None

    @property
    def description(self) -> str:
        if self.is_array:
            return f"contiguous {self.dtype} array on its own device"
        return f"{self.record.name} record on its own device" if self.record else f"{self.dtype} scalar"


class Layout(NamedTuple):
    """A struct whose fields all take eight bytes, so that it is laid out alike everywhere."""

    name: str
    fields: tuple[Parameter, ...]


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


def _code(path: Path) -> str:
    return re.sub(r"//.*", "", path.read_text(encoding="utf-8"))


def _declared(declarations: list[str]) -> tuple[Parameter, ...]:
    """From such as "const double *a, *b" and "Scores scores"."""
    found = []
    for match in filter(None, map(_DECLARATION.match, declarations)):
        record = None if match[1] in _DTYPES else record_layout(match[1])
        dtype = _DTYPES.get(match[1], _DTYPES["double"])
        found += [Parameter(name.strip(" *\n"), dtype, "*" in name, record) for name in match[2].split(",")]
    return tuple(found)


@functools.cache
def _structs() -> dict[str, str]:
    return {name: body for path in directory().glob("*.cu*") for name, body in _STRUCT.findall(_code(path))}


@functools.cache
def record_layout(name: str) -> Layout:
    return Layout(name, _declared(_structs()[name].split(";")))


@functools.cache
def record_names(name: str) -> frozenset[str]:
    return frozenset(field.name for field in record_layout(name).fields)


@functools.cache
def packer(name: str) -> struct.Struct:
    """Turns a record's numbers and addresses into its bytes."""
    fields = record_layout(name).fields
    return struct.Struct("=" + "".join("Q" if field.is_array else _CODES[field.dtype.kind] for field in fields))


@functools.cache
def signatures() -> dict[str, Signature]:
    """Of the kernels."""
    return {
        name: _signature(name, path.stem, text)
        for path in sorted(directory().glob("*.cu"))
        for name, text in _ENTRY_POINT.findall(_code(path))
    }


@functools.cache
def host_signatures() -> dict[str, Signature]:
    """Of the routines that have no kernel."""
    return {name: _signature(name, HOST, text) for name, text in _HOST_ROUTINE.findall(_code(directory() / "host.cuh"))}


def _signature(name: str, module: str, text: str) -> Signature:
    parameters = _declared(text.split(","))
    return Signature(name, module, parameters, frozenset(p.name for p in parameters))


def _layout_header() -> str:
    lines = []
    for name in layout.__all__:
        value = getattr(layout, name)
        if isinstance(value, np.ndarray):
            lines.append(f"__constant__ double {name}[] = {{{', '.join(map(repr, value.tolist()))}}};")
        else:
            lines.append(f"#define {name} {value!r}")
    return "\n".join(lines)


def expanded(code: str) -> str:
    """CUDA source with its headers inlined, since CuPy's disk cache does not notice an edited header."""
    seen: set[str] = set()

    def included(match: re.Match[str]) -> str:
        if match[1] in seen:
            return ""
        seen.add(match[1])
        text = _layout_header() if match[1] == "layout.cuh" else (directory() / match[1]).read_text(encoding="utf-8")
        return _INCLUDE.sub(included, text.replace("#pragma once\n", ""))

    return _INCLUDE.sub(included, code)


def translation_unit(module: str) -> str:
    return expanded(f'#include "{module}.cu"')
