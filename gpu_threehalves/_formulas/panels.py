"""Integrals of the transform along vertical lines in the complex plane, against each strike's oscillation.

The integrand is expanded in Legendre polynomials on adaptive panels, and each polynomial is integrated against the
oscillation exactly (Bakhvalov and Vasil'eva, 1968). So one set of panels serves every strike, however far from the
money.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .._backends import CPU
from .._backends.layout import LEGENDRE_ROW, LEGENDRE_TERMS
from .._common.messages import Argument, Message
from .._model.transform import Slices

_DEGREES = np.arange(LEGENDRE_TERMS)
_NODES, _WEIGHTS = legendre.leggauss(LEGENDRE_TERMS)
_TO_LEGENDRE = legendre.legvander(_NODES, _DEGREES[-1]) * _WEIGHTS[:, None] * (_DEGREES + 0.5 + 0j)
_IN_WHOLE_ROWS = np.ascontiguousarray(np.pad(_TO_LEGENDRE.real, [(0, 0), (0, LEGENDRE_ROW - LEGENDRE_TERMS)]))
_FROM_LEGENDRE = legendre.legvander(_NODES, _DEGREES[-1]).T + 0j
_LOG_BLURRED_AWAY = 21.0
_TO_INTEGRALS = 2 / np.pi * (-1j) ** _DEGREES
_DOUBLINGS = 2.0 ** np.arange(64)
_MOST_PANELS = 20_000  # for each line. Tens are usual, and an integrand that needs more is not converging
FULL_ACCURACY = 1e-13  # of a panel's last coefficients; what they leave out is about a hundredth of that
_ROUGH_ACCURACY = 1e-11  # from here, panels that grow fourfold mostly pass at once
_NEGLIGIBLE = 100  # the integral ends where the transform is this many times below the accuracy
_MANY_JUMPS = 3  # from this many, their peaks in the transform are narrow beside their spacing
_WIDEST_PANEL = 10  # half-widths, in widths of such a peak, at which the nodes are still sure to meet it
_NO_CONVERGENCE = Message(
    "the Fourier integral does not converge at this maturity: use price with ", Argument("control", False)
)


class Lines(NamedTuple):
    """Lines of integration, each with a law and Re s = `place`. Integrands are in units of exp(log_unit)."""

    slices: Slices
    place: np.ndarray
    clearance: np.ndarray  # from `place` to the nearest singularity
    log_unit: np.ndarray

    @classmethod
    def middle(cls, slices: Slices) -> "Lines":
        """Half way between the poles at 0 and 1, where every law has moments."""
        half = np.full(slices.nu.size, 0.5)
        return cls(slices, place=half, clearance=half, log_unit=np.zeros(half.size))


class _Panels(NamedTuple):
    line: np.ndarray
    centre: np.ndarray
    half: np.ndarray  # of its width

    def halved(self, which: np.ndarray) -> "_Panels":
        centres = self.centre[which, None] + self.half[which, None] * [-0.5, 0.5]
        return _Panels(np.repeat(self.line[which], 2), centres.ravel(), np.repeat(self.half[which] / 2, 2))

    def copied(self, n_lines: int) -> "_Panels":
        """Repeat these panels for each further set of as many lines, until there are so many."""
        offsets = np.arange(0, n_lines, self.line[-1] + 1)[:, None]
        return _Panels((self.line + offsets).ravel(), *(np.tile(column, offsets.size) for column in self[1:]))


class Series(NamedTuple):
    """Panels, with the integrand on each as its Legendre series times exp(i turn (u - centre))."""

    line: np.ndarray
    centre: np.ndarray
    half: np.ndarray
    turn: np.ndarray
    coefficients: np.ndarray
    truncation: np.ndarray  # the size of the last two coefficients, times the half-width
    mass: np.ndarray  # and that of the largest

    def select(self, which: np.ndarray) -> "Series":
        return Series(*(column[which] for column in self))

    def blurred(self, variance: float) -> "Series":
        """Add to log S an independent normal noise that keeps the forward. It needs Re s = 1/2, and errs by 1e-9."""
        kept = self.select(variance * (self.centre - self.half) ** 2 / 2 < _LOG_BLURRED_AWAY)
        u = kept.centre[:, None] + kept.half[:, None] * _NODES
        values = (kept.coefficients @ _FROM_LEGENDRE) * np.exp(-variance * (u * u + 0.25) / 2)
        return kept._replace(coefficients=values @ _TO_LEGENDRE)


def integrals(
    lines: Lines, line: np.ndarray, frequency: np.ndarray, is_option: bool, accuracy: float, near: Lines | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """(1 / pi) times the integral over u > 0 of Re[E[(S / F)^s] exp(-i u frequency) / divisor], and its error.

    The divisor is s (s - 1) for an option and s for a digital. `line` gives each frequency's line, and rises.
    The lines may be several copies of those that are `near`, each a little bumped. All then start from their panels.
    """
    first = None if near is None else _Panels(*refined(near, is_option, accuracy)[:3]).copied(lines.place.size)
    panels = refined(lines, is_option, accuracy, first)
    errors = panels.truncation + 1e-15 * panels.mass
    return integrated(panels, line, frequency), np.bincount(panels.line, errors, lines.place.size)[line]


def integrated(panels: Series, line: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    numbers = np.arange(line.max(initial=-1) + 2)
    record = CPU.record(
        "Panels",
        first_panel=np.searchsorted(panels.line, numbers),
        first_frequency=np.searchsorted(line, numbers),
        centre=panels.centre,
        half=panels.half,
        turn=panels.turn,
        coefficients=(panels.coefficients * (_TO_INTEGRALS * panels.half[:, None])).view(np.float64),
    )
    out = np.empty(frequency.size)
    CPU.launch("oscillatory_integrals", n=numbers.size - 1, panels=record, frequency=CPU.upload(frequency), out=out)
    return out


def _first_panels(lines: Lines, accuracy: float) -> _Panels:
    """Lay out panels until the transform is negligible, each twice the last, or four times if less accuracy will do."""
    edges = lines.clearance[:, None] * _DOUBLINGS
    place = lines.place[:, None]
    with np.errstate(all="ignore"):  # only the values before the first negligible one mean anything
        log_size, value = lines.slices.diffusion(place + 1j * edges)
        log_size = log_size + lines.slices.jump_exponent(place)  # that factor may swing, but never above this
        negligible = log_size + np.log(np.abs(value)) < lines.log_unit[:, None] + np.log(accuracy / _NEGLIGIBLE)
    if not negligible.any(axis=1).all():
        raise ArithmeticError(_NO_CONVERGENCE)
    stride, last = 1 if accuracy < _ROUGH_ACCURACY else 2, negligible.argmax(axis=1)
    line, index = np.nonzero(np.arange(0, _DOUBLINGS.size + stride, stride) < last[:, None] + stride)
    high = edges[line, np.minimum(stride * index, last[line])]
    low = np.where(index > 0, edges[line, stride * (index - 1)], 0.0)
    return _Panels(np.ascontiguousarray(line), (high + low) / 2, (high - low) / 2)


def refined(lines: Lines, is_option: bool, accuracy: float, first: _Panels | None = None) -> Series:
    """Halve each panel until its series has converged. They come back in the order of their lines."""
    panels, slices, done = first or _first_panels(lines, accuracy), lines.slices, list[Series]()
    # Away from Re s = 1/2 an integral is about 1 / (|divisor| deviation), and the deviation is at least 1 / clearance.
    size = np.minimum(1.0, lines.clearance / np.abs(lines.place * (lines.place - 1 if is_option else 1)))
    rounding = _rounding(lines)
    while panels.line.size <= _MOST_PANELS * lines.place.size:
        line, series = panels.line, _expanded(lines, panels, is_option)
        good = series.truncation <= accuracy * size[line] + rounding[line] * np.maximum(series.mass, size[line])
        if slices.jump_count.max() > _MANY_JUMPS:
            good &= ~_may_hide_a_spike(slices.select(line), panels.centre, panels.half)
        if good.all():
            whole = Series(*map(np.concatenate, zip(*done, series, strict=True)))
            return whole.select(whole.line.argsort(kind="stable")) if done else series
        done.append(series.select(good))
        panels = panels.halved(~good)
    raise ArithmeticError(_NO_CONVERGENCE)


def _expanded(lines: Lines, panels: _Panels, is_option: bool) -> Series:
    slices, (line, centre, half), s = lines.slices, panels, np.empty((2, panels.line.size, LEGENDRE_TERMS))
    s[0], s[1] = lines.place[line, None], centre[:, None] + half[:, None] * _NODES
    moments = slices.diffusion_in_parts(s, line)
    jumps = {name: column for name, column in slices._asdict().items() if name.startswith("jump_")}
    coefficients, measures = np.empty(s.shape[1:], dtype=complex), np.empty((3, line.size))
    CPU.launch(
        "legendre_series",
        n=line.size,
        nodes=CPU.record("Nodes", line=line, s=s, moments=moments, places=_NODES, to_legendre=_IN_WHOLE_ROWS),
        integrands=CPU.records("Integrand", log_unit=lines.log_unit, **jumps),
        is_option=int(is_option),
        coefficients=coefficients.view(np.float64),
        measures=measures,
    )
    return Series(line, centre, half, measures[0] / half, coefficients, measures[1] * half, measures[2] * half)


def _rounding(lines: Lines) -> np.ndarray:
    """The transform's own relative error on each line, below which no panel can converge.

    It grows as the root of the Poisson mean, with the number of jumps, and with the size of its logarithm. Off the
    middle line, its gamma functions cancel more.
    """
    slices = lines.slices
    root_mean = np.exp(np.minimum(slices.log_y, 60) / 2) * (slices.epsilon > 0)
    return 1e-15 * (root_mean + slices.jump_count + np.abs(lines.log_unit)) + np.where(lines.place == 0.5, 0.0, 4e-14)


def _may_hide_a_spike(slices: Slices, centre: np.ndarray, half: np.ndarray) -> np.ndarray:
    """Many jumps of nearly one size give the transform narrow peaks, which could fall between a panel's nodes."""
    in_step = slices.jump_count * np.exp(-((slices.jump_volatility * (centre - half)) ** 2) / 2)
    return (in_step > _MANY_JUMPS) & (half * np.abs(slices.jump_mean) * np.sqrt(in_step) > _WIDEST_PANEL)
