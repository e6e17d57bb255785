"""The entry point: dispatch, and one line for each error or warning."""

import importlib
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from .._common.text import printable
from .parser import build_parser

_FAILED = 2  # as argparse has it
INTERRUPTED, _PIPE_CLOSED = 130, 141  # as a shell reports SIGINT and SIGPIPE
# The library's messages name its arguments. These are the ones that are spelt otherwise as flags.
_AS_FLAGS: dict[str, Any] = {
    r"n_paths": "--paths",
    r"(spot|volatility)(?= has a shift)": r"--\1-shifts",
    r"buckets(?= must)": "--buckets",
    r"(target_error|max_paths|batch_size|date_order)(=?)": lambda m: f"--{m[1].replace('_', '-')}{' ' if m[2] else ''}",
    r"(control|conditional)=(True|False)": lambda m: f"--{m[1]}" if m[2] == "True" else f"--no-{m[1]}",
    r'(sampler|method|backend|precision)="(\w+)"': r"--\1 \2",
}


def _with_flags(message: str) -> str:
    for argument, flag in _AS_FLAGS.items():
        message = re.sub(rf"(?<![^\s(]){argument}(?![a-z_/]|\.\w)", flag, message)
    return message


def say(message: str) -> None:
    print("threehalves:", printable(_with_flags(message), keep="\n"), file=sys.stderr)


def run(arguments: Sequence[str] | None = None) -> int:
    options = build_parser().parse_args(arguments)
    said = set()

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            say(f"warning: {message}")

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = show_warning
            status = importlib.import_module(f"{__package__}.{options.command}").run(options)
            sys.stdout.flush()
            return status
    except KeyboardInterrupt as interrupt:
        say(" ".join(["interrupted", *getattr(interrupt, "__notes__", [])]))
        return INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except (ValueError, ArithmeticError, MemoryError, OSError, ImportError, RuntimeError) as error:
        text = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else str(error)
        say("error: " + (text if getattr(error, "has_lines", False) else " ".join(text.split())))
        return _FAILED


def main() -> NoReturn:
    reconfigure = getattr(sys.stdout, "reconfigure", lambda **_: None)
    reconfigure(errors="backslashreplace", **({} if sys.stdout.isatty() else {"encoding": "utf-8"}))
    status = run()
    if status == INTERRUPTED:  # do not wait for threads that are in the middle of a batch or a compilation
        sys.stdout.flush()
        os._exit(status)
    sys.exit(status)
