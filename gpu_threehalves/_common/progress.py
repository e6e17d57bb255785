"""Reporting how far a run has come."""

import contextlib
import shutil
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

Progress: TypeAlias = bool | Callable[[int, int], None]


def checked_progress(progress: Any) -> Progress:
    if not (isinstance(progress, bool) or callable(progress)):
        raise ValueError(f"progress must be True, False or a function of (done, total), not {progress!r}")
    return progress


@contextlib.contextmanager
def reporter(progress: Progress, unit: str = "paths", open_ended: bool = False) -> Iterator[Callable[[int, int], None]]:
    """A function of (done, in all), where 0 in all is an unknown number. `True` draws a bar on standard error.

    The bar of an `open_ended` run only counts, since a share of a growing total would go backwards.
    """
    if not isinstance(progress, bool):
        yield progress
    elif not progress:
        yield lambda done, total: None
    else:
        from tqdm import tqdm

        columns, lines = shutil.get_terminal_size()  # tqdm's own look draws nothing on a terminal of size zero
        with tqdm(
            unit=f" {unit}", unit_scale=unit == "paths", delay=0.5, leave=False, ncols=columns - 1, nrows=lines
        ) as bar:

            def report(done: int, total: int) -> None:
                bar.total = None if open_ended else total or None
                bar.update(done - bar.n)

            yield report
