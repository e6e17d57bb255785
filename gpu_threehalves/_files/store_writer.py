"""Streaming paths into a folder, so that a run cut off at any moment can be resumed to the same bytes.

Arrays grow under the suffix .partial. A checkpoint says how many paths are safely on disk.
"""

import contextlib
import io
import json
import os
import shutil
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from .._backends import to_host
from .._common.errors import warn
from .._common.progress import Progress
from .._execution.simulate import Simulation
from .._model import to_plain
from .._model.paths import PATH_ARRAYS
from .._version import __version__
from .store import CHECKPOINT, MANIFEST, dtype_of, format_version, load_paths, read_record

_CHECKPOINT_SECONDS = 1.0  # the most work that a kill can lose, and long beside a sync
_LOCK = ".lock"


def earlier_run(folder: Path) -> dict[str, Any] | None:
    """The record of the run in the folder, finished or not."""
    return next((read_record(folder / name) for name in (MANIFEST, CHECKPOINT) if (folder / name).exists()), None)


def write_paths(folder: Path, simulation: Simulation, resume: bool, overwrite: bool, progress: Progress) -> None:
    record = {
        "format_version": format_version(simulation.model, simulation.engine.precision),
        "package_version": __version__,
        "model": to_plain(simulation.model),
        "times": simulation.times.tolist(),
        "n_paths": simulation.n_paths,
        "seed": simulation.seed,
        "sampler": simulation.sampler,
        "method": simulation.engine.method,
        "tolerance": simulation.engine.tolerance,
        "backend": simulation.home.name,
    }
    if record["format_version"] >= 3:
        record["precision"] = simulation.engine.precision
    folder.mkdir(parents=True, exist_ok=True)
    with _exclusive(folder):
        writer = _Writer(folder, record)
        earlier = earlier_run(folder) if resume else None
        if earlier is None:
            writer.start(overwrite)
        elif (folder / MANIFEST).exists():
            writer.check_same_run({**earlier, "package_version": __version__})
            load_paths(folder)
            (folder / CHECKPOINT).unlink(missing_ok=True)
            return
        else:
            writer.check_same_run(earlier)
        try:
            writer.stream(simulation, int(earlier.get("done", 0)) if earlier else 0, progress)
        except OSError as error:
            raise OSError(f"cannot write to {folder} ({error.strerror}): mend that, then add --resume") from error


@contextlib.contextmanager
def _exclusive(folder: Path) -> Iterator[None]:
    """Keep a second writer out. The system drops the lock when a process dies."""
    lock = filelock.FileLock(folder / _LOCK, blocking=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise OSError(f"another run is writing to {folder}: wait for it, or choose another --out") from None
    except NotImplementedError:  # some network file systems have no locks
        warn(f"{folder} cannot be locked: make sure that no other run writes to it", UserWarning)
    try:
        yield
    finally:
        if lock.is_locked:
            with contextlib.suppress(OSError):  # Windows refuses while it is held, and its release removes it
                (folder / _LOCK).unlink()
        lock.release()


class _Writer:
    def __init__(self, folder: Path, record: dict[str, Any]) -> None:
        self._folder, self._record = folder, record
        self._finals = [folder / f"{name}.npy" for name in PATH_ARRAYS]
        self._partials = [folder / f"{name}.npy.partial" for name in PATH_ARRAYS]
        self._dtype = dtype_of(record)
        self._row_bytes = len(record["times"]) * self._dtype.itemsize
        header, shape = io.BytesIO(), (record["n_paths"], len(record["times"]))
        np.lib.format.write_array_header_1_0(header, {"descr": self._dtype.str, "fortran_order": False, "shape": shape})
        self._header = header.getvalue()

    def check_same_run(self, earlier: dict[str, Any]) -> None:
        earlier, now = ({"precision": "double", **record} for record in (earlier, self._record))
        different = [key for key, value in now.items() if earlier[key] != value]
        if different:
            was = ", ".join(f"{key} was {earlier[key]!s:.120}" for key in different)
            raise ValueError(f"--resume cannot change the run in {self._folder} ({was}): match it, or use --overwrite")

    def start(self, overwrite: bool) -> None:
        ours = [self._folder / MANIFEST, self._folder / CHECKPOINT, *self._finals, *self._partials]
        existing = [path for path in ours if path.exists()]
        if existing and not overwrite:
            raise FileExistsError(
                f"{existing[0]} exists: add --resume to finish that run, or --overwrite to replace it"
            )
        needed = len(PATH_ARRAYS) * self._row_bytes * self._record["n_paths"]
        free = shutil.disk_usage(self._folder).free + sum(path.stat().st_size for path in existing)
        if needed > free:
            raise OSError(f"--paths needs {needed / 1e9:,.2f} GB, and {self._folder} has {free / 1e9:,.2f} GB free")
        for path in existing:
            path.unlink()
        self._save(CHECKPOINT, done=0)

    def stream(self, simulation: Simulation, done: int, progress: Progress) -> None:
        for final, partial in zip(self._finals, self._partials, strict=True):
            if final.exists():  # cut off among the last renames
                final.replace(partial)
            partial.touch()
            done = min(done, max(partial.stat().st_size - len(self._header), 0) // self._row_bytes)
        with contextlib.ExitStack() as stack:
            files = [stack.enter_context(path.open("r+b")) for path in self._partials]
            for file in files:
                file.write(self._header)
                file.truncate(file.seek(len(self._header) + done * self._row_bytes))
            saved = time.monotonic()
            for batch in stack.enter_context(contextlib.closing(simulation.batches(done, progress))):
                for file, name in zip(files, PATH_ARRAYS, strict=True):
                    file.write(np.ascontiguousarray(to_host(getattr(batch, name)), dtype=self._dtype).data)
                done += batch.n_paths
                if time.monotonic() - saved > _CHECKPOINT_SECONDS or done == simulation.n_paths:
                    for file in files:
                        _sync(file)
                    self._save(CHECKPOINT, done=done)
                    saved = time.monotonic()
        for final, partial in zip(self._finals, self._partials, strict=True):
            partial.replace(final)
        self._save(MANIFEST)
        (self._folder / CHECKPOINT).unlink()

    def _save(self, name: str, **extra: int) -> None:
        draft = self._folder / "record.partial"
        with draft.open("w", encoding="utf-8") as file:
            file.write(json.dumps({**self._record, **extra}, indent=2) + "\n")
            _sync(file)
        draft.replace(self._folder / name)


def _sync(file: Any) -> None:
    file.flush()
    os.fsync(file.fileno())
