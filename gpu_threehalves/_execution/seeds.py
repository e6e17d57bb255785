"""Seeds."""

import hashlib
import secrets
from typing import TypeAlias

import numpy as np

from .._common import checks as check

Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
_DRAWN_BITS = 53  # so that a seed survives JSON readers that hold numbers as float64


def checked_seed(seed: Seed) -> int:
    """The seed itself, or one that is drawn."""
    if isinstance(seed, np.random.SeedSequence):
        seed = np.random.default_rng(seed)
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**_DRAWN_BITS))
    return secrets.randbits(_DRAWN_BITS) if seed is None else check.integer("seed", seed, 0, 2**64 - 1)


def derived_seed(seed: int, purpose: str) -> int:
    """Make a seed for paths that must be independent of the seed's own, and of those of every other seed."""
    return int.from_bytes(hashlib.sha256(f"{seed} {purpose}".encode()).digest()[:8], "little")
