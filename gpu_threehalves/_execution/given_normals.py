"""The caller's own normals, in place of those that a seed would give."""

import contextlib
from typing import Any

import numpy as np

from .._backends import Array, to_host
from .._backends.engine import Engine
from .._backends.layout import DRIVERS, NORMAL_LIMIT
from .._common import checks as check
from .._common.foreign import adopted, is_cupy


def checked_normals(given: Any, n_paths: int, times: np.ndarray, sampler: str, engine: Engine) -> Array:
    """Check normals of (path, step, driver). They stay where they lie, unless they must travel to a cluster."""
    if sampler != "pseudo":
        raise ValueError(f'normals take the place of sampler="{sampler}": drop one of the two')
    normals = adopted("normals", given)
    if not ((isinstance(normals, np.ndarray) or is_cupy(normals)) and normals.dtype.kind == "f"):
        normals = check.real_array("normals", normals)
    shape = n_paths, int((times > 0).sum()), DRIVERS
    if normals.shape != shape:
        raise ValueError(
            f"normals must have the shape {shape}, not {normals.shape}: that is (path, step, {DRIVERS}), with a step "
            f"for each date after 0"
        )
    # Reading their range also waits until their own card has made them.
    with normals.device if is_cupy(normals) else contextlib.nullcontext():
        if normals.size and not -NORMAL_LIMIT <= float(normals.min()) <= float(normals.max()) <= NORMAL_LIMIT:
            place = np.unravel_index(int((abs(normals) <= NORMAL_LIMIT).argmin()), shape)
            raise ValueError(
                f"normals must lie between {-NORMAL_LIMIT:g} and {NORMAL_LIMIT:g}, which the tables cover, but "
                f"normals[{', '.join(map(str, place))}] is {float(normals[place]):g}: clip them, and keep uniforms "
                f"off 0 and 1"
            )
    return normals if engine.client is None else to_host(normals)
