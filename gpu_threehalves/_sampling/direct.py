"""Step 2 by Fourier inversion of each path's own law."""

import math
from collections.abc import Iterator

import numpy as np

from .._backends import Array
from .._backends.layout import TERM_BLOCK
from .._common.messages import Argument, Message
from . import windows
from .bessel import BesselArgument, moments
from .series import Series
from .windows import Windows

_TERMS_AT_ONCE = {"cpu": 2**18, "cuda": 2**26}  # to stay in the cache, or to fill the device
_SURELY_FIT = 2**22  # terms, which are not worth asking the device about
_STEPS_A_TERM = 4  # at most about what its Bessel ratio costs, in exact steps


class DirectLaw:
    """The law of the scaled integral T given z, for many z at once. Arrays of points are (z, point)."""

    def __init__(self, nu: float, tolerance: float) -> None:
        self.nu = nu
        self.accuracy = tolerance / 10  # for each of: the two tails, truncation, the root

    def cdf(self, z: BesselArgument, t: Array) -> Array:
        return _joined(z, [series.cdf(t[laws]) for laws, series in _in_chunks(self.windows(z))])

    def quantiles(self, z: BesselArgument, u: Array) -> Array:
        return _joined(z, [series.quantiles(u[laws], self.accuracy) for laws, series in _in_chunks(self.windows(z))])

    def windows(self, z: BesselArgument) -> Windows:
        return windows.find(self.nu, z, self.accuracy)


class PaperLaw(DirectLaw):
    """The literal choices of Baldeaux (2012): a window from 0 to mean + 12 sd, and the nearest of 201 points."""

    DEVIATIONS, W, M = 12, 0.01, 200  # the paper's values; its grid starts at W times the mean, and has M steps
    MAX_TERMS = 2**20  # for each path, which then takes about a tenth of a second

    def windows(self, z: BesselArgument) -> Windows:
        return self._means_and_windows(z)[1]

    def quantiles(self, z: BesselArgument, u: Array) -> Array:
        mean, found = self._means_and_windows(z)
        first, last = self.W * mean[:, None], found.width[:, None]
        fractions = z.backend.upload(np.linspace(0, 1, self.M + 1))
        parts = [
            series.nearest(first[laws] + fractions * (last[laws] - first[laws]), u[laws])
            for laws, series in _in_chunks(found)
        ]
        return _joined(z, parts)

    def _means_and_windows(self, z: BesselArgument) -> tuple[Array, Windows]:
        xp, tight = z.backend.xp, super().windows(z)
        mean, variance = moments(self.nu, z)
        high = mean + self.DEVIATIONS * xp.sqrt(variance)
        blocks = xp.ceil(tight.plans.frequency[tight.plan] * high / (math.pi * TERM_BLOCK))
        most_terms = int(blocks.max()) * TERM_BLOCK
        if most_terms > self.MAX_TERMS:
            paper, direct = (Argument("method", name) for name in ("paper", "direct"))
            raise ValueError(Message(paper, " needs over a million terms on so short a step: use ", direct))
        terms, low = blocks.astype(np.int64) * TERM_BLOCK, xp.zeros(high.shape)
        return mean, tight._replace(low=low, width=high, terms=terms, most_terms=most_terms, has_tails=False)


def _in_chunks(found: Windows) -> Iterator[tuple[slice, Series]]:
    """The series of as many laws at a time as memory and any watchdog allow."""
    backend = found.plans.backend
    terms = min(_TERMS_AT_ONCE[backend.name], backend.most_steps / _STEPS_A_TERM)
    if found.most_terms * found.low.size > _SURELY_FIT:
        terms = min(terms, backend.room() / 16)  # two sets of doubles, as the next is made before the last goes
    size = max(int(terms) // found.most_terms, 1)
    for first in range(0, found.low.size, size):
        laws = slice(first, first + size)
        yield laws, Series(found.select(laws))


def _joined(z: BesselArgument, parts: list[Array]) -> Array:
    return z.backend.xp.concatenate(parts) if parts[1:] else parts[0]


def fourier_law(method: str, nu: float, tolerance: float) -> DirectLaw:
    return (PaperLaw if method == "paper" else DirectLaw)(nu, tolerance)
