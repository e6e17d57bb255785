"""Quantile tables across nu, blended from those of a few values.

The cells of a panel are smooth in log nu. So a span of nu needs only the panels at some Chebyshev nodes, on one layout.
A new model's panel is then a weighted sum of those, and other weights give its derivative by nu.
"""

import collections
import functools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from .._backends import Backend
from .._common.locks import ForkSafeLock
from .._model import LOWEST_ORDER
from .._numerics import piecewise
from . import panel
from .forms import form_of
from .panel import Draft, Laws, Panel

_LOG_WIDTH = math.log(8.0)  # of a span. Wider ones need hardly fewer nodes in all, and make a first call slower
_MORE_NODES, _MOST_NODES = 3, 40
_ALLOWED = 1.5  # times the u-error that a single panel may have, which is at most half of the tolerance


def span_of(nu: float) -> int:
    """The number of the span that holds this nu. The first starts at the lowest that a model may have."""
    return max(math.floor(math.log(nu / LOWEST_ORDER) / _LOG_WIDTH), 0)


def worth_blending(orders: Iterable[float], tolerance: float) -> set[int]:
    """Find the spans that hold so many of these values of nu that their own tables would cost more than the nodes."""
    counts = collections.Counter(map(span_of, set(orders)))
    return {span for span, count in counts.items() if count >= _first_nodes(span, tolerance) * 2 / 3}


def _first_nodes(span: int, tolerance: float) -> int:
    """About how many nodes the tolerance needs, as measured. Each gains most of a digit, and low nu needs fewer."""
    return (3 if span else 1) + round(-1.3 * math.log10(tolerance))


class _Series(NamedTuple):
    """One panel over a span, as a Chebyshev series in log nu."""

    terms: np.ndarray  # the degree, and then the axes of a panel's cells
    exponent: int

    def summed(self, weights: np.ndarray) -> np.ndarray:
        return np.einsum("i,i...->...", weights[: len(self.terms)], self.terms)


class Blend:
    """The panels of one span of nu. Each depends on the span, the tolerance and its octave alone."""

    def __init__(self, backend: Backend, span: int, tolerance: float) -> None:
        self._backend, self._span, self._tolerance = backend, span, tolerance
        self._series: dict[int, _Series] = {}
        self._lock = ForkSafeLock()

    @property
    def octaves(self) -> list[int]:
        """The octaves that are built so far, and so cost next to nothing."""
        return list(self._series)

    def panels(self, nu: float, octaves: Sequence[int]) -> dict[int, Panel]:
        return self._summed(_values(self._place(nu)), octaves)

    def slopes(self, nu: float, octaves: Sequence[int]) -> dict[int, Panel]:
        """The derivatives by nu of the panels' cells."""
        by_place = _values(self._place(nu))[:-1] @ _DERIVATIVES
        return self._summed(by_place * 2 / (_LOG_WIDTH * nu), octaves)

    def _summed(self, weights: np.ndarray, octaves: Sequence[int]) -> dict[int, Panel]:
        with self._lock:
            self._build([octave for octave in octaves if octave not in self._series])
        return {
            octave: Panel(self._series[octave].summed(weights), self._series[octave].exponent) for octave in octaves
        }

    def _place(self, nu: float) -> float:
        """Where nu lies in the span, from -1 to 1."""
        return 2 * (math.log(nu / LOWEST_ORDER) / _LOG_WIDTH - self._span) - 1

    def _nu_at(self, place: float) -> float:
        return LOWEST_ORDER * math.exp(_LOG_WIDTH * (self._span + (place + 1) / 2))

    def _build(self, octaves: list[int]) -> None:
        """Find layouts that suit both ends, fit them at the nodes, and measure the blend's u-error between those.

        A panel that fails gets more nodes, and a layout that also suits the middle.
        """
        backend, tolerance = self._backend, self._tolerance
        drafts = [panel.first_draft(form_of(backend, self._nu_at(1.0)), tolerance, octave) for octave in octaves]
        count, places = _first_nodes(self._span, tolerance), [-1.0, 1.0]
        while drafts:
            if count > _MOST_NODES:
                raise panel.out_of_reach(self._nu_at(0.0), tolerance, drafts[0].octave)
            for place in places:
                drafts = [draft for draft, _ in panel.settled(backend, self._nu_at(place), tolerance, drafts)]
            found = self._fitted(drafts, count)
            # The error peaks at both ends, and between any two nodes.
            peaks = chebyshev.chebpts2(count + 1)[[0, count // 2, -1]]
            failed = {octave for place in peaks for octave in self._failing_at(place, drafts, found)}
            self._series |= {d.octave: _with_tails(found[d.octave], d) for d in drafts if d.octave not in failed}
            drafts = [draft for draft in drafts if draft.octave in failed]
            count, places = count + _MORE_NODES, peaks[1:-1].tolist()

    def _fitted(self, drafts: list[Draft], count: int) -> dict[int, _Series]:
        nodes, at_nodes = chebyshev.chebpts1(count), []
        for place in nodes.tolist():
            groups = Laws.in_groups(self._backend, self._nu_at(place), self._tolerance, drafts, nodes_only=True)
            at_nodes.append([cells for laws in groups for cells in laws.fitted()])
        to_terms = piecewise.to_chebyshev(count)
        return {
            draft.octave: _Series(np.einsum("ij,j...->i...", to_terms, np.array(cells)), draft.exponent)
            for draft, cells in zip(drafts, zip(*at_nodes, strict=True), strict=True)
        }

    def _failing_at(self, place: float, drafts: list[Draft], found: dict[int, _Series]) -> list[int]:
        failing = []
        for laws in Laws.in_groups(self._backend, self._nu_at(place), self._tolerance, drafts):
            errors = laws.errors([found[draft.octave].summed(_values(place)) for draft in laws.drafts])
            failing += [
                d.octave for d, error in zip(laws.drafts, errors, strict=True) if error.max() > _ALLOWED * d.goal
            ]
        return failing


_DERIVATIVES = chebyshev.chebder(np.eye(_MOST_NODES))  # of each Chebyshev polynomial, in those of lower degrees


def _values(place: float) -> np.ndarray:
    """Evaluate each Chebyshev polynomial at a place, which rounding may have put just outside the span."""
    return np.cos(np.arange(_MOST_NODES) * math.acos(min(max(place, -1.0), 1.0)))


def _with_tails(series: _Series, draft: Draft) -> _Series:
    """Continue each term over the outer normals, which is linear in its cells."""
    terms = panel.with_tails(series.terms.reshape(-1, *series.terms.shape[2:]), draft)
    return series._replace(terms=terms.reshape(len(series.terms), -1, *terms.shape[1:]))


@functools.lru_cache(maxsize=32)  # of about 10 MB each. Fitted models take two or three on each device
def blend_for(backend: Backend, span: int, tolerance: float) -> Blend:
    return Blend(backend, span, tolerance)
