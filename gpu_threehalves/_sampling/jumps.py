"""The law of each step's number of jumps, as kernels/jumps.cuh reads it: by search from the mode."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from .._backends import Backend, Record
from .._model import Model, expected_jumps


class JumpPlan(NamedTuple):
    """How a run draws its jumps."""

    model: Model  # whose expected jumps they have
    at_least_one: bool = False  # every path jumps; the caller accounts for those that would not have
    with_squares: bool = False  # the sum of the squared jumps is drawn too


def jump_record(backend: Backend, plan: JumpPlan | None, times: np.ndarray) -> Record:
    """Tabulate the law of the number of jumps in each of the steps that end at `times`."""
    if plan is None or not times.size:
        return backend.record("JumpCounts", at_least_one=0, with_squares=0)
    return _record(backend, plan, times.tobytes())


@functools.lru_cache(maxsize=16)
def _record(backend: Backend, plan: JumpPlan, packed_times: bytes) -> Record:
    so_far = np.append(0.0, expected_jumps(plan.model, np.frombuffer(packed_times)))
    means, kind = np.unique(np.diff(so_far), return_inverse=True)
    # Ten standard deviations and 25 counts each way leave less than a 52-bit uniform can reach.
    reach = math.ceil(10 * math.sqrt(means[-1])) + 25
    modes = np.floor(means)
    counts = modes[:, None] + np.arange(-reach, reach + 1)
    tails = np.where(counts < 0, 1.0, special.pdtrc(np.maximum(counts, 0), means[:, None]))
    tails[:, 0], tails[:, -1] = 1.0, 0.0  # every search ends at these
    still_to_come = -np.expm1(so_far[:-1] - so_far[-1])
    some = special.pdtrc(0, means)  # just as the tails have it
    at_mode = kind * counts.shape[1] + reach
    steps = backend.records("JumpStep", mode=modes[kind], at_mode=at_mode, any=some[kind], chance=still_to_come)
    flags = {"at_least_one": int(plan.at_least_one), "with_squares": int(plan.with_squares)}
    return backend.record("JumpCounts", by_step=steps, tails=backend.reals(tails), **flags)
