"""Sobol direction numbers, from the table of Joe and Kuo (2008) that ships with SciPy."""

import functools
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
    highest = int(_joe_kuo()[0][dimensions - 1]).bit_length() - 1
    return np.concatenate([_of_degree(degree) for degree in range(highest + 1)])[:dimensions]


@functools.cache
def _of_degree(degree: int) -> np.ndarray:
    """Work out those of the primitive polynomials of one degree, by the recurrence of Bratley and Fox (1988)."""
    rows = slice(*_joe_kuo()[0].searchsorted(np.array([1, 2], dtype=np.uint64) << degree))
    polynomial, initial = (column[rows] for column in _joe_kuo())
    m, lags = np.ones((polynomial.size, SOBOL_BITS), dtype=np.uint64), np.arange(degree, 0, -1, dtype=np.uint64)
    m[:, :degree] = initial[:, :degree]
    taps = (polynomial[:, None] >> (degree - lags) & 1) << lags
    for k in range(degree, SOBOL_BITS if degree else 0):
        m[:, k] = m[:, k - degree] ^ np.bitwise_xor.reduce(taps * m[:, k - degree : k], axis=1)
    fractions = m << np.arange(63, 63 - SOBOL_BITS, -1).astype(np.uint64)
    bits = np.unpackbits(fractions.astype(">u8").view(np.uint8), bitorder="big")
    return np.packbits(bits, bitorder="little").view("<u8").astype(np.uint64).reshape(m.shape)
