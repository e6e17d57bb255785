"""Step 2 by Fourier inversion of each path's own law."""

import itertools
from collections.abc import Callable

import numpy as np

from .._backends import Array, to_host
from . import windows
from .bessel import Argument, moments
from .series import Series, term_counts
from .windows import Window

_TERMS_AT_ONCE = {"cpu": 2**17, "cuda": 2**24}  # to stay in the cache, or to fill the device


class DirectLaw:
    """The law of the scaled integral T given z. Arrays of points have a row for each z."""

    def __init__(self, nu: float, tolerance: float) -> None:
        self.nu = nu
        self.accuracy = tolerance / 10  # for each of: the two tails, truncation, the root

    def cdf(self, z: Argument, t: Array) -> Array:
        return self._in_chunks(z, t, lambda series, _, points: series.cdf(points))

    def quantiles(self, z: Argument, u: Array) -> Array:
        return self._in_chunks(z, u, self._invert)

    def window(self, z: Argument) -> Window:
        return windows.find(self.nu, z, self.accuracy)

    def _invert(self, series: Series, z: Argument, u: Array) -> Array:
        return series.quantiles(u, self.accuracy)

    def _in_chunks(self, z: Argument, points: Array, work: Callable[[Series, Argument, Array], Array]) -> Array:
        """Sort the laws by cost, so that a hard one holds up no easy ones, and take them as memory allows."""
        xp, window = z.backend.xp, self.window(z)
        terms = term_counts(z, window)
        order = xp.argsort(terms)
        chunk = xp.cumsum(terms[order]) // _TERMS_AT_ONCE[z.backend.name]
        edges = to_host(xp.flatnonzero(chunk[1:] != chunk[:-1]) + 1).tolist()
        out = xp.empty(points.shape)
        for first, last in itertools.pairwise([0, *edges, order.size]):
            laws = order[first:last]
            series = Series(self.nu, z[laws], window.select(laws))
            out[laws] = work(series, z[laws], points[laws])
        return out


class PaperLaw(DirectLaw):
    """The literal choices of Baldeaux (2012): a window from 0 to mean + 12 sd, and the nearest of 201 points."""

    DEVIATIONS, W, M = 12, 0.01, 200  # the paper's values; its grid starts at W times the mean, and has M steps
    MAX_TERMS = 2**20  # for each path, which then takes about a tenth of a second

    def window(self, z: Argument) -> Window:
        high = self._mean_and_high(z)[1]
        xp = z.backend.xp
        window = Window(xp.zeros(high.shape), high, xp.ones(high.shape), super().window(z).frequency)
        if int(term_counts(z, window).max()) > self.MAX_TERMS:
            raise ValueError('method="paper" needs over a million terms on so short a step: use method="direct"')
        return window

    def _mean_and_high(self, z: Argument) -> tuple[Array, Array]:
        mean, variance = moments(self.nu, z)
        return mean, mean + self.DEVIATIONS * z.backend.xp.sqrt(variance)

    def _invert(self, series: Series, z: Argument, u: Array) -> Array:
        mean, high = (column[:, None] for column in self._mean_and_high(z))
        fractions = z.backend.upload(np.linspace(0, 1, self.M + 1))
        return series.nearest(self.W * mean + fractions * (high - self.W * mean), u)


def fourier_law(method: str, nu: float, tolerance: float) -> DirectLaw:
    return (PaperLaw if method == "paper" else DirectLaw)(nu, tolerance)
