"""Sobol direction numbers, from the table of Joe and Kuo (2008) that ships with SciPy."""

import functools
import math
from pathlib import Path

import numpy as np
import scipy

from .._backends.layout import SOBOL_BITS
from .._common.messages import Argument, Message

MAX_DIMENSIONS = 21201  # all that the table has
_SUMS = 4892454559, 3277747004  # of its two arrays


@functools.cache
def _joe_kuo() -> tuple[np.ndarray, np.ndarray]:
    """The table's primitive polynomials, and its first direction numbers.

    SciPy has no public way to them, so its file is read. It is checked too, since a seed's paths depend on it.
    """
    try:
        with np.load(Path(scipy.__file__).parent / "stats" / "_sobol_direction_numbers.npz") as table:
            polynomials, initial = table["poly"].astype(np.uint64), table["vinit"].astype(np.uint64)
        if (polynomials.sum(), initial.sum()) != _SUMS:
            raise ValueError("it holds other numbers")
    except (OSError, KeyError, ValueError) as error:
        problem = f"SciPy {scipy.__version__} lacks the table of Sobol numbers that is needed ({error}): "
        remedy = 'run pip install "scipy==1.17.*", or use '
        raise ImportError(Message(problem, remedy, Argument("sampler", "pseudo"))) from error
    return polynomials, initial


def directions(dimensions: int) -> np.ndarray:
    """The direction numbers as (dimension, bit), with digits reversed: bit 0 is the digit worth 1/2."""
    shared = 4 ** math.ceil((dimensions - 1).bit_length() / 2)  # a power of 4, so that a book's runs need few sets
    return _directions(min(shared, MAX_DIMENSIONS))[:dimensions]


@functools.cache
def _directions(dimensions: int) -> np.ndarray:
    """They follow from each primitive polynomial by the recurrence of Bratley and Fox (1988)."""
    polynomial, initial = (column[:dimensions] for column in _joe_kuo())
    degree = np.frexp(polynomial.astype(np.float64))[1] - 1
    m = np.ones((dimensions, SOBOL_BITS), dtype=np.uint64)
    for s in np.unique(degree[1:]).tolist():
        rows = np.flatnonzero(degree == s)
        numbers = m[rows]
        numbers[:, :s] = initial[rows, :s]
        lags = np.arange(1, s + 1)
        taps = (polynomial[rows, None] >> (s - lags).astype(np.uint64) & 1) << lags.astype(np.uint64)
        for k in range(s, SOBOL_BITS):
            numbers[:, k] = numbers[:, k - s] ^ np.bitwise_xor.reduce(taps * numbers[:, k - lags], axis=1)
        m[rows] = numbers
    fractions = m << np.arange(63, 63 - SOBOL_BITS, -1).astype(np.uint64)
    bits = np.unpackbits(fractions.astype(">u8").view(np.uint8), bitorder="big")
    return np.packbits(bits, bitorder="little").view("<u8").astype(np.uint64).reshape(m.shape)
