"""The CUDA C++ sources, and the kernel signatures and records that both backends read from them."""

import functools
import re
import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np

from . import layout

_ENTRY_POINT = re.compile(r'extern "C" __global__(?: __launch_bounds__\(.*?\))?\s+void (\w+)\((.*?)\)\s*\{', re.DOTALL)
_HOST_ROUTINE = re.compile(r'extern "C" void (\w+)\((.*?)\);', re.DOTALL)
_STRUCT = re.compile(r"^struct (?:__align__\(.+\) )?(\w+) \{([^{}]*)^\};", re.MULTILINE)
_DECLARATION = re.compile(r"\s*(?:const )?(\w+)(.*)", re.DOTALL)
_INCLUDE = re.compile(r'^#include "(.+)"$', re.MULTILINE)
REAL = layout.per_precision(np.dtype(np.float64), np.dtype(np.float32))
WORD = layout.per_precision(np.dtype(np.uint64), np.dtype(np.uint32))
_DTYPES = {"double": REAL.double, "i64": np.dtype(np.int64), "u64": WORD.double, "real": REAL, "word": WORD}
_CODES = {"f": "d", "i": "q", "u": "Q"}


class Parameter(NamedTuple):
    """A kernel's parameter, or a record's field. An array of records has a row for each."""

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
    """A struct whose fields all have one size, so that it is laid out alike everywhere.

    That is eight bytes, except in the structs of reals that make up arrays.
    """

    name: str
    fields: tuple[Parameter, ...]
    precision: str

    @property
    def element(self) -> np.dtype:
        """The type of an array of these structs: that of their reals, or else 64-bit words."""
        first = self.fields[0].dtype
        return first if all(field.dtype == first and not field.is_array for field in self.fields) else WORD.double


class Unit(NamedTuple):
    """What is compiled together. A module whose kernels take no `real` exists in double precision alone."""

    module: str  # kernels/<module>.cu and cpu/twins/<module>.py; or cpu/routines/<module>.py
    precision: str


class Signature(NamedTuple):
    name: str
    unit: Unit
    parameters: tuple[Parameter, ...]
    names: frozenset[str]
    on_host_only: bool


def directory() -> Path:
    """Where the sources lie: inside an installed package, or at the top of a checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "_kernels"
    return installed if installed.is_dir() else package.parent / "kernels"


def _code(path: Path) -> str:
    return re.sub(r"//.*", "", path.read_text(encoding="utf-8"))


def _declared(declarations: list[str], precision: str) -> tuple[Parameter, ...]:
    """Parse C declarations such as "const double *a, *b" and "Normals normals"."""
    found = []
    for match in filter(None, map(_DECLARATION.match, declarations)):
        record = None if match[1] in _DTYPES else record_layout(match[1], precision)
        dtype = record.element if record else layout.in_precision(_DTYPES[match[1]], precision)
        found += [Parameter(name.strip(" *\n"), dtype, "*" in name, record) for name in match[2].split(",")]
    return tuple(found)


@functools.cache
def _structs() -> dict[str, str]:
    return {name: body for path in directory().glob("*.cu*") for name, body in _STRUCT.findall(_code(path))}


@functools.cache
def record_layout(name: str, precision: str) -> Layout:
    fields = _declared(_structs()[name].split(";"), precision)
    if precision != "double" and fields == record_layout(name, "double").fields:
        return record_layout(name, "double")
    return Layout(name, fields, precision)


@functools.cache
def record_names(name: str) -> frozenset[str]:
    return frozenset(field.name for field in record_layout(name, "double").fields)


@functools.cache
def packer(name: str) -> struct.Struct:
    """Turns a record's numbers and addresses into its bytes."""
    fields = record_layout(name, "double").fields
    return struct.Struct("=" + "".join("Q" if field.is_array else _CODES[field.dtype.kind] for field in fields))


@functools.cache
def signatures(precision: str = "double") -> dict[str, Signature]:
    """The signature of each kernel, by name."""
    found = {}
    for path in sorted(directory().glob("*.cu")):
        for name, text in _ENTRY_POINT.findall(_code(path)):
            found[name] = signature_of(name, path.stem, text, precision)
    return found


@functools.cache
def host_signatures() -> dict[str, Signature]:
    """The signatures of the routines that have no kernel."""
    declared = _HOST_ROUTINE.findall(_code(directory() / "host.cuh"))
    return {name: signature_of(name, name, text, "double")._replace(on_host_only=True) for name, text in declared}


def signature_of(name: str, module: str, text: str, precision: str) -> Signature:
    """Read a function's parameters from their declaration in C."""
    parameters = _declared(text.split(","), precision)
    unit = Unit(module, "double" if parameters == _declared(text.split(","), "double") else precision)
    return Signature(name, unit, parameters, frozenset(p.name for p in parameters), on_host_only=False)


def signatures_of(unit: Unit) -> list[Signature]:
    return [
        signature for signature in (signatures(unit.precision) | host_signatures()).values() if signature.unit == unit
    ]


def kernel_units() -> list[Unit]:
    return sorted(
        {signature.unit for precision in layout.PerPrecision._fields for signature in signatures(precision).values()}
    )


def _layout_header(precision: str) -> str:
    lines = []
    for name in layout.__all__:
        value = layout.in_precision(getattr(layout, name), precision)
        if not isinstance(value, np.ndarray):
            lines.append(f"#define {name} {value!r}")
        elif value.dtype == REAL.single:  # a list, so that the numbers can be compiled into instructions
            lines.append(f"#define {name} {{{', '.join(f'{number!r}f' for number in value.tolist())}}}")
        else:
            lines.append(f"__constant__ double {name}[] = {{{', '.join(map(repr, value.tolist()))}}};")
    return "\n".join(lines)


def expanded(code: str, precision: str = "double") -> str:
    """CUDA source with its headers inlined, since CuPy's disk cache does not notice an edited header."""
    seen: set[str] = set()

    def included(match: re.Match[str]) -> str:
        if match[1] in seen:
            return ""
        seen.add(match[1])
        if match[1] == "layout.cuh":
            return _layout_header(precision)
        text = (directory() / match[1]).read_text(encoding="utf-8")
        return _INCLUDE.sub(included, text.replace("#pragma once\n", ""))

    return _INCLUDE.sub(included, code)


def translation_unit(unit: Unit) -> str:
    return expanded(f'#include "{unit.module}.cu"', unit.precision)
