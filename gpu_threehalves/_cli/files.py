"""Checks of the files that a command's flags name, made before anything is read or worked out."""

import argparse
import os
from pathlib import Path

_OUTPUTS = ("out", "plot")  # every other flag that names a file is an input
_STANDARD_INPUT = Path("-")


def check_files(options: argparse.Namespace) -> None:
    """Refuse an output that would replace an input or another output, and two inputs from one pipe."""
    files = {name: path for name, path in vars(options).items() if isinstance(path, Path)}
    for flag in (flag for flag in _OUTPUTS if flag in files):
        for name, path in files.items():
            if name != flag and _are_one_file(files[flag], path):
                what = f"what --{name} writes" if name in _OUTPUTS else f"the {name}"
                raise ValueError(f"--{flag} would replace {what} in {files[flag]}: choose another name")
    if len(piped := [name for name, path in files.items() if path == _STANDARD_INPUT and name not in _OUTPUTS]) > 1:
        raise ValueError(f"the {' and the '.join(piped)} cannot both be standard input: put one in a file")


def _are_one_file(output: Path, other: Path) -> bool:
    """Links count, and so does a file that the shell feeds to standard input."""
    try:
        return os.path.samestat(output.stat(), os.stat(0 if other == _STANDARD_INPUT else other)) and output.is_file()
    except OSError:  # one of them is not there yet
        return output.resolve() == other.resolve()
