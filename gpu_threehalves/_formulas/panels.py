"""Integrals of the transform along vertical lines in the complex plane, against each strike's oscillation.

The integrand is expanded in Legendre polynomials on adaptive panels, and each polynomial is integrated against the
oscillation exactly. So one set of panels serves every strike, however far from the money.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .._backends import CPU
from .._backends.layout import LEGENDRE_TERMS
from .._model.transform import Slices

_DEGREES = np.arange(LEGENDRE_TERMS)
_NODES, _WEIGHTS = legendre.leggauss(LEGENDRE_TERMS)
_TO_LEGENDRE = legendre.legvander(_NODES, _DEGREES[-1]) * _WEIGHTS[:, None] * (_DEGREES + 0.5 + 0j)
_TO_INTEGRALS = 2 / np.pi * (-1j) ** _DEGREES
_DOUBLINGS = 2.0 ** np.arange(64)
_MOST_PANELS = 20_000  # for each line
FULL_ACCURACY = 1e-13


class Lines(NamedTuple):
    """For each: a law, and the line Re s = `place`. Its integrand is in units of exp(log_unit)."""

    slices: Slices
    place: np.ndarray
    clearance: np.ndarray  # from `place` to the nearest singularity
    log_unit: np.ndarray


class _Panels(NamedTuple):
    line: np.ndarray
    centre: np.ndarray
    half: np.ndarray


def integrals(
    lines: Lines, line: np.ndarray, frequency: np.ndarray, is_option: bool, accuracy: float
) -> tuple[np.ndarray, np.ndarray]:
    """(1 / pi) times the integral over u > 0 of Re[E[(S / F)^s] exp(-i u frequency) / divisor], and its error.

    The divisor is s (s - 1) for an option and s for a digital. `line` gives each frequency's line, and rises.
    """
    panels, turn, coefficients, errors = _refined(lines, is_option, accuracy)
    numbers = np.arange(lines.place.size + 1)
    record = CPU.record(
        "Panels",
        first_panel=np.searchsorted(panels.line, numbers),
        first_frequency=np.searchsorted(line, numbers),
        centre=panels.centre,
        half=panels.half,
        turn=turn,
        coefficients=(coefficients * (_TO_INTEGRALS * panels.half[:, None])).view(np.float64),
    )
    out = np.empty(frequency.size)
    CPU.launch("oscillatory_integrals", n=lines.place.size, panels=record, frequency=CPU.upload(frequency), out=out)
    return out, np.bincount(panels.line, errors, lines.place.size)[line]


def _first_panels(lines: Lines, accuracy: float) -> _Panels:
    """Each is twice the last, or four times if less accuracy will do, until the transform is negligible."""
    edges = lines.clearance[:, None] * _DOUBLINGS
    place = lines.place[:, None]
    with np.errstate(all="ignore"):  # only the values before the first negligible one mean anything
        log_size, value = lines.slices.diffusion(place + 1j * edges)
        log_size = log_size + lines.slices.jump_exponent(place)  # that factor may swing, but never above this
        negligible = log_size + np.log(np.abs(value)) < lines.log_unit[:, None] + np.log(accuracy / 100)
    if not negligible.any(axis=1).all():
        raise ArithmeticError("the Fourier integral does not converge at this maturity: use price with control=False")
    stride, last = 1 if accuracy < 1e-11 else 2, negligible.argmax(axis=1)
    line, index = np.nonzero(np.arange(0, _DOUBLINGS.size + stride, stride) < last[:, None] + stride)
    high = edges[line, np.minimum(stride * index, last[line])]
    low = np.where(index > 0, edges[line, stride * (index - 1)], 0.0)
    return _Panels(line, (high + low) / 2, (high - low) / 2)


def _refined(lines: Lines, is_option: bool, accuracy: float) -> tuple[_Panels, np.ndarray, np.ndarray, np.ndarray]:
    """Panels in the order of their lines, with their turns, their Legendre coefficients and their errors."""
    panels, done = _first_panels(lines, accuracy), []
    # Away from Re s = 1/2 an integral is about 1 / (|divisor| deviation), and the deviation is at least 1 / clearance.
    size = np.minimum(1.0, lines.clearance / np.abs(lines.place * (lines.place - 1 if is_option else 1)))
    # Rounding in the transform grows as the root of the Poisson mean, and with the number of jumps.
    rounding = 1e-16 * (
        np.exp(np.minimum(lines.slices.log_y, 60) / 2) * (lines.slices.epsilon > 0) + lines.slices.jump_count
    )
    rounding = 10 * rounding + 1e-15 * np.abs(lines.log_unit) + 4e-14 * (np.abs(lines.place - 0.5) > 0)
    while panels.line.size <= _MOST_PANELS * lines.place.size:
        line, centre, half = panels
        slices, s = lines.slices.select(line), lines.place[line, None] + 1j * (centre[:, None] + half[:, None] * _NODES)
        values = slices.moments(s, lines.log_unit[line, None]) / (s * (s - 1) if is_option else s)
        # The transform oscillates too. Most of that is taken out here, and added to the strike's oscillation.
        turn = np.angle(values[:, [1, -1]] * values[:, [0, -2]].conj()).sum(axis=1) / (2 * (_NODES[1] - _NODES[0]))
        coefficients = (values * np.exp(np.multiply.outer(-1j * turn, _NODES))) @ _TO_LEGENDRE
        error, mass = np.abs(coefficients[:, -2:]).sum(axis=1) * half, np.abs(coefficients).max(axis=1) * half
        good = error <= accuracy * size[line] + rounding[line] * np.maximum(mass, size[line])
        if slices.jump_count.max() > 3:
            good &= ~_may_hide_a_spike(slices, centre, half)
        done.append(
            (
                line[good],
                centre[good],
                half[good],
                (turn / half)[good],
                coefficients[good],
                (error + 1e-15 * mass)[good],
            )
        )
        if good.all():
            columns = [np.concatenate(column) for column in zip(*done, strict=True)]
            order = np.argsort(columns[0], kind="stable")
            line, centre, half, turn, coefficients, error = (column[order] for column in columns)
            return _Panels(line, centre, half), turn, coefficients, error
        centres = centre[~good, None] + half[~good, None] * [-0.5, 0.5]
        panels = _Panels(np.repeat(line[~good], 2), centres.ravel(), np.repeat(half[~good] / 2, 2))
    raise ArithmeticError("the Fourier integral does not converge at this maturity: use price with control=False")


def _may_hide_a_spike(slices: Slices, centre: np.ndarray, half: np.ndarray) -> np.ndarray:
    """Many jumps of nearly one size give the transform narrow peaks, which could fall between a panel's nodes."""
    in_step = slices.jump_count * np.exp(-((slices.jump_volatility * (centre - half)) ** 2) / 2)
    return (in_step > 3) & (half * np.abs(slices.jump_mean) * np.sqrt(in_step) > 10)
