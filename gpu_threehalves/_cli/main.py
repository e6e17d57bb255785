"""The entry point: dispatch, and one line for each error or warning."""

import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from .._text import printable
from .parser import build_parser

INTERRUPTED = 130


def say(message: str) -> None:
    print("threehalves:", printable(message, keep="\n"), file=sys.stderr)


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
        return 141
    except (ValueError, ArithmeticError, MemoryError, OSError, ImportError, RuntimeError) as error:
        text = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else str(error)
        say("error: " + (text if getattr(error, "has_lines", False) else " ".join(text.split())))
        return 2


def main() -> NoReturn:
    reconfigure = getattr(sys.stdout, "reconfigure", lambda **_: None)
    reconfigure(errors="backslashreplace", **({} if sys.stdout.isatty() else {"encoding": "utf-8"}))
    status = run()
    if status == INTERRUPTED:  # do not wait for threads that are in the middle of a batch or a compilation
        sys.stdout.flush()
        os._exit(status)
    sys.exit(status)
