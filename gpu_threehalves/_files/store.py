"""A folder of stored paths: its format, and reading it."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from .._model import Model, from_plain, is_extended
from .._model.paths import PATH_ARRAYS, Paths

FORMAT_VERSIONS = (1, 2, 3, 4, 5)
MANIFEST = "paths.json"  # written last: it alone says that the folder is complete
CHECKPOINT = "unfinished.json"
_DTYPES: dict[str, np.dtype] = {"double": np.dtype("<f8"), "single": np.dtype("<f4")}
_KEYS = {"model", "times", "n_paths", "seed", "sampler", "method", "tolerance", "backend", "package_version"}


def format_version(model: Model, precision: str) -> int:
    """The oldest that can hold the run, so that as many releases as possible can read the folder."""
    if model.cash_dividends:
        return 5
    if model.hours_to_close:
        return 4
    if precision == "single" or model.clock or model.date:
        return 3
    return 2 if is_extended(model) else 1


def dtype_of(record: dict[str, Any]) -> np.dtype:
    """Versions before 3 do not say their precision."""
    return _DTYPES[record["precision"] if record["format_version"] >= 3 else "double"]


def read_record(path: Path) -> dict[str, Any]:
    """The manifest or the checkpoint."""
    try:
        record = json.loads(path.read_bytes())
        version = record["format_version"]
        if version in FORMAT_VERSIONS:
            from_plain(record["model"])
            dtype_of(record)
            if missing := _KEYS - record.keys():
                raise ValueError(f"it lacks {', '.join(sorted(missing))}")
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is damaged ({error}): restore it, or simulate again with --overwrite") from None
    if version not in FORMAT_VERSIONS:
        raise ValueError(
            f"{path} has format version {version!r}, newer than {FORMAT_VERSIONS[-1]}: upgrade gpu_threehalves"
        )
    return record


def load_paths(directory: str | os.PathLike[str]) -> Paths:
    """Open the output of `threehalves simulate`. The arrays are read-only memory maps.

    directory: the folder that was given to --out.

    >>> th.load_paths("run").spot.shape  # after: threehalves simulate --out run --paths 100 --dates 4
    (100, 4)
    """
    folder = Path(directory)
    if not (folder / MANIFEST).exists():
        if (folder / CHECKPOINT).exists():
            raise ValueError(f"{folder} is unfinished: run threehalves simulate --out {folder} --resume")
        raise FileNotFoundError(f"{folder} has no {MANIFEST}: give a folder written by threehalves simulate")
    record = read_record(folder / MANIFEST)
    shape, dtype = (record["n_paths"], len(record["times"])), dtype_of(record)
    arrays: dict[str, Any] = {name: _open_array(folder / f"{name}.npy", shape, dtype) for name in PATH_ARRAYS}
    described = {name: record[name] for name in ("backend", "method", "sampler", "seed")}
    return Paths(times=np.array(record["times"]), model=from_plain(record["model"]), **arrays, **described)


def _open_array(path: Path, shape: tuple[int, int], dtype: np.dtype) -> np.ndarray:
    try:
        array = np.load(path, mmap_mode="r")
        if array.shape != shape or array.dtype != dtype:
            raise ValueError(f"it holds {array.dtype} of shape {array.shape}, not {dtype} of shape {shape}")
    except (ValueError, EOFError, FileNotFoundError) as error:
        raise ValueError(f"{path} is damaged ({error}): restore it, or simulate again with --overwrite") from None
    return array
