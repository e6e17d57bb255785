"""Sobol direction numbers, from the table of Joe and Kuo (2008) that ships with SciPy."""

import functools
from pathlib import Path

import numpy as np
import scipy

from .._backends.layout import SOBOL_BITS

MAX_DIMENSIONS = 21201  # all that the table has


@functools.cache
def _joe_kuo() -> tuple[np.ndarray, np.ndarray]:
    # Read from its file, because importing scipy.stats takes longer than most runs.
    with np.load(Path(scipy.__file__).parent / "stats" / "_sobol_direction_numbers.npz") as table:
        return table["poly"].astype(np.uint64), table["vinit"].astype(np.uint64)


@functools.lru_cache(maxsize=8)
def directions(dimensions: int) -> np.ndarray:
    """One row a dimension, with digits reversed: bit 0 of each number is the digit worth 1/2.

    They follow from each primitive polynomial by the recurrence of Bratley and Fox (1988).
    """
    polynomial, initial = (column[:dimensions] for column in _joe_kuo())
    degree = np.frexp(polynomial.astype(np.float64))[1] - 1
    m = np.ones((dimensions, SOBOL_BITS), dtype=np.uint64)
    for s in np.unique(degree[1:]).tolist():
        rows = np.flatnonzero(degree == s)
        own = m[rows]
        own[:, :s] = initial[rows, :s]
        lags = np.arange(1, s + 1)
        taps = (polynomial[rows, None] >> (s - lags).astype(np.uint64) & 1) << lags.astype(np.uint64)
        for k in range(s, SOBOL_BITS):
            own[:, k] = own[:, k - s] ^ np.bitwise_xor.reduce(taps * own[:, k - lags], axis=1)
        m[rows] = own
    fractions = m << np.arange(63, 63 - SOBOL_BITS, -1).astype(np.uint64)
    bits = np.unpackbits(fractions.astype(">u8").view(np.uint8), bitorder="big")
    return np.packbits(bits, bitorder="little").view("<u8").astype(np.uint64).reshape(m.shape)
