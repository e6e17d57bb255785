"""The entry point: dispatch, and one line for each error or warning."""

import gc
import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from .._common.messages import Argument, message_of
from .._common.text import printable
from .files import check_files
from .parser import build_parser

_OBJECTS_BETWEEN_COLLECTIONS = 50_000  # a large book is very many small objects, and nearly all live to the end
_FAILED = 2  # as argparse has it
INTERRUPTED, _PIPE_CLOSED = 130, 141  # as a shell reports SIGINT and SIGPIPE
# Arguments that are spelt as flags wherever they stand. Others are so only with a value, since files have them too.
_FLAGS = {"n_paths": "--paths"} | {
    name: "--" + name.replace("_", "-")
    for name in (
        "types",
        "spot_shifts",
        "volatility_shifts",
        "buckets",
        "target_error",
        "max_paths",
        "batch_size",
        "date_order",
    )
}


def _as_flag(argument: Argument) -> str:
    name, value = argument.meaning or argument.name, argument.value
    if value is None:
        return _FLAGS.get(name, name)
    if isinstance(value, bool):
        return f"--{name}" if value else f"--no-{name}"
    return f"{_FLAGS.get(name, f'--{name}')} {argument.written_value}"


def say(message: str) -> None:
    print("threehalves:", printable(message, keep="\n"), file=sys.stderr)


def run(arguments: Sequence[str] | None = None) -> int:
    options = build_parser().parse_args(arguments)
    said = set()

    def show_warning(message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            say(f"warning: {message_of(message).spelt(_as_flag)}")

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = show_warning
            check_files(options)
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
        text = message_of(error).spelt(_as_flag)
        if isinstance(error, OSError) and error.filename:
            text = f"{error.filename}: {error.strerror}"
        say("error: " + (text if getattr(error, "has_lines", False) else " ".join(text.split())))
        return _FAILED


def main() -> NoReturn:
    reconfigure = getattr(sys.stdout, "reconfigure", lambda **_: None)
    reconfigure(errors="backslashreplace", **({} if sys.stdout.isatty() else {"encoding": "utf-8"}))
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    status = run()
    if status == INTERRUPTED:  # do not wait for threads that are in the middle of a batch or a compilation
        sys.stdout.flush()
        os._exit(status)
    sys.exit(status)
