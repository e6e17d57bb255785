"""Claims so far out that their saddle point lies beyond the strip in which the stock has moments.

On a short maturity the stock is all but lognormal, and the singularity that ends the strip has a weight of only about
exp(-y). Along any line within the strip the integral then cancels to nothing. So the contour bends round the end of the
strip, runs along the branch cut while the integrand falls, and only then turns upwards. On the cut only the transform's
tiny imaginary part counts, which takes more digits than float64 has. So this uses mpmath, and seconds for a wing.
"""

import contextlib
import itertools
import math
from typing import Any

import mpmath
import numpy as np
from numpy.polynomial import legendre
from scipy import integrate

from .._model.jumps import merton_exponent
from .._model.transform import Slices
from .saddles import LOG_SMALLEST

_RATIO = 2 ** (1 / 3)  # between panels on the cut; a claim 38 deviations out then turns within exp(10) of its best
_MOST_PANELS = 150
_NODES, _WEIGHTS = legendre.leggauss(16)  # a peak on the cut is 3% wide or more, and a panel 26%
_ACCURACY = 1e-9  # of each part, as a share of its size
_ROUNDING = 1e-12  # of a term
_MOST_HALVINGS = 5  # of a panel
_LARGE_Y = 500.0
_LOG_NEGLIGIBLE = -30.0
_DIGITS, _SPARE_DIGITS = 25, 12
_TAIL = legendre.legvander(_NODES, _NODES.size - 1)[:, -2:].T * _NODES.size  # to the last two Legendre coefficients


class _Wing:
    """One side of one law, with claims at the log moneyness k."""

    def __init__(self, law: Slices, k: np.ndarray, is_option: bool) -> None:
        self._law, self._k, self._is_option = Slices(*(column.item() for column in law)), k, is_option
        self._outward, self.end = (1.0, law.strip()[1].item()) if k[0] > 0 else (-1.0, law.strip()[0].item())
        self._width = max(law.epsilon.item() * math.exp(law.log_y.item() / 2), 1.0)  # in s, of the transform's peak
        self._numbers = mpmath.MPContext()  # its own, as the digits are a setting that threads would share

    def _moment(self, s: complex, digits: int = _DIGITS) -> Any:
        """E[(S / forward)^s] without the jumps (Carr and Sun, 2007), continued to the upper side of the cut."""
        mp, law = self._numbers, self._law
        mp.dps = digits + math.ceil(max(float(law.log_y), 0.0) / math.log(10))
        power, y, epsilon = mp.mpc(s), mp.exp(law.log_y), mp.mpf(law.epsilon)
        p = law.nu / 2 - power * law.rho / epsilon
        root = mp.sqrt(p * p + power * (1 - power) / epsilon**2)
        if not s.imag and root.imag * self._outward > 0:
            root = -root
        a, b = root - p, 1 + 2 * root
        if (series := self._asymptotic(a, a - b + 1, y)) is not None:
            return series
        kummer = mp.exp(-y) * mp.hyp1f1(b - a, b, y, maxterms=10**5, maxprec=10**5)
        return y**a * mp.gamma(b - a) * mp.rgamma(b) * kummer

    def _asymptotic(self, a: Any, other: Any, y: Any) -> Any:
        """Sum the series of DLMF 13.7.2, which is far quicker for a large y. None if it cannot give all the digits."""
        if y < _LARGE_Y or abs(a * other) > y * y / 8:
            return None
        exponent = complex(a * other / y)  # the sum is about exp of this, so off the real line its terms cancel
        self._numbers.dps += math.ceil((abs(exponent) - exponent.real) / math.log(10))
        total = term = self._numbers.one
        for n in range(int(y)):
            term *= (a + n) * (other + n) / ((n + 1) * y)
            total += term
            if self._numbers.mag(term) < self._numbers.mag(total) - self._numbers.prec:
                return total
        return None

    def _log_integrand(self, s: complex, moment: Any) -> np.ndarray:
        law, divisor = self._law, s * (s - 1) if self._is_option else s * self._outward
        with np.errstate(over="ignore", invalid="ignore"):  # far beyond any saddle
            of_jumps = merton_exponent(law.jump_count, law.jump_mean, law.jump_volatility, s)
        rest = of_jumps + (self._is_option - s) * self._k - np.log(np.pi * complex(divisor))
        return complex(self._numbers.log(moment)) + rest

    def _place(self, distance: float, height: float = 0.0) -> complex:
        return complex(self.end + self._outward * distance, height)

    def _on_the_cut(self, distance: float, least: np.ndarray) -> np.ndarray:
        """The log of the part of the integrand that counts there, with the digits to show it down to exp(least)."""
        s, digits = self._place(distance), _DIGITS
        while True:
            moment = self._moment(s, digits)
            noise = abs(moment) * self._numbers.mpf(10) ** (_SPARE_DIGITS - digits)
            if abs(moment.imag) > noise:
                return self._log_integrand(s, moment.imag * self._outward)
            if not (self._log_integrand(s, noise).real + math.log(distance) > least).any():
                return np.full(least.size, -np.inf + 0j)
            digits *= 2

    def _turns(self) -> tuple[list[float], np.ndarray, np.ndarray]:
        """The panels' ends; for each claim the one at which its integrand stops falling, and the log of its bound."""
        ends: list[float] = []
        turn, bound = np.zeros(self._k.size, dtype=int), np.full(self._k.size, np.inf)
        falling = np.ones(self._k.size, dtype=bool)
        while falling.any() and len(ends) < _MOST_PANELS:
            ends.append(min(self._width, abs(self.end)) / 4 * _RATIO ** len(ends))
            s = self._place(ends[-1])
            size = self._log_integrand(s, self._moment(s)).real + math.log(self._width)
            falling &= (size < bound) & (bound > LOG_SMALLEST + _LOG_NEGLIGIBLE)
            turn[falling], bound[falling] = len(ends) - 1, size[falling]
        return ends, turn, bound

    def _survey(self, ends: list[float], turn: np.ndarray, least: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Back from the turns, until each claim is past its one peak: its log size at each end, and a new least."""
        sizes, waiting = np.full((len(ends), turn.size), -np.inf), np.ones(turn.size, dtype=bool)
        at_the_start = self._log_integrand(self._place(0.0), 1.0).real - math.exp(self._law.log_y)
        for number in reversed(range(turn.max() + 1)):
            if (chosen := waiting & (turn >= number)).any():
                found = self._on_the_cut(ends[number], np.where(chosen, least, np.inf)).real + math.log(ends[number])
                sizes[number, chosen] = found[chosen]
                least = np.maximum(least, sizes[number] + _LOG_NEGLIGIBLE)
                is_past = (sizes[number] < sizes[number:].max(axis=0)) | np.isinf(sizes[number])
                waiting &= ~(chosen & is_past & (np.maximum(sizes[number], at_the_start) < least))
        return sizes, least

    def _panel(self, low: float, high: float, chosen: np.ndarray, least: np.ndarray, halvings: int = 0) -> np.ndarray:
        """Integrate one panel of some claims, with its errors. The root of the distance takes the singularity out."""
        half = (math.sqrt(high) - math.sqrt(low)) / 2
        roots = math.sqrt(low) + half * (1 + _NODES)
        parts = np.array(
            [self._on_the_cut(root**2, np.where(chosen, least, np.inf))[chosen] for root in roots.tolist()]
        )
        terms = np.exp(parts).real * (2 * roots * half * _WEIGHTS)[:, None]
        size = np.abs(terms).sum(axis=0) + 1e-320
        left_out = np.minimum(np.abs(_TAIL @ terms).sum(axis=0) / size, 1.0)  # Gauss's rule does as well as its square
        error = size * left_out**2
        if halvings == _MOST_HALVINGS or (error <= _ACCURACY * np.exp(least[chosen] - _LOG_NEGLIGIBLE)).all():
            return np.array([terms.sum(axis=0), error + _ROUNDING * size])
        middle = (low + high) / 2  # where the saddle has left the cut, the integrand swings
        return self._panel(low, middle, chosen, least, halvings + 1) + self._panel(
            middle, high, chosen, least, halvings + 1
        )

    def _upwards(self, distance: float, which: np.ndarray, log_unit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        def scaled(u: float) -> np.ndarray:
            s = self._place(distance, u)
            return np.exp(self._log_integrand(s, self._moment(s))[which] - log_unit) * self._width

        reach = self._width
        while np.abs(scaled(reach)).max() > math.exp(_LOG_NEGLIGIBLE):
            reach *= 1.5
        found, error = integrate.quad_vec(
            lambda u: scaled(u).real / self._width, 0, reach, 1e-12, _ACCURACY, "max", limit=40
        )
        return found * np.exp(log_unit), error * np.exp(log_unit)

    def values(self) -> tuple[np.ndarray, np.ndarray]:
        """The claims' values, and their errors."""
        ends, turn, bound = self._turns()
        sizes, least = self._survey(ends, turn, np.maximum(bound, LOG_SMALLEST) + _LOG_NEGLIGIBLE)
        value, error = np.zeros(turn.size), np.zeros(turn.size)
        for number, (low, high) in enumerate(itertools.pairwise([0.0, *ends])):
            if (chosen := (turn >= number) & (sizes[max(number - 1, 0) : number + 1].max(axis=0) > least)).any():
                found, missed = self._panel(low, high, chosen, least)
                value[chosen] += found
                error[chosen] += missed
        for number in np.unique(turn[bound > least]).tolist():
            chosen = (turn == number) & (bound > least)
            found, missed = self._upwards(ends[number], chosen, bound[chosen])
            value[chosen] += found
            error[chosen] += missed
        return value, error


def beyond_the_strip(slices: Slices, law: np.ndarray, k: np.ndarray, is_option: bool) -> tuple[np.ndarray, np.ndarray]:
    """The values and errors of claims with log moneyness k. The error is infinite where there is no such contour."""
    value, error, wings = np.zeros(k.size), np.full(k.size, np.inf), 2 * law + (k > 0)
    for number in np.unique(wings).tolist():
        in_wing = wings == number
        wing = _Wing(slices.select([number // 2]), k[in_wing], is_option)
        if math.isfinite(wing.end) and wing.end != 1:  # it may be endless, or end on the pole
            with contextlib.suppress(mpmath.libmp.NoConvergence, FloatingPointError), np.errstate(over="raise"):
                value[in_wing], error[in_wing] = wing.values()
    return value, error
