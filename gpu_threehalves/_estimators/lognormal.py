"""A price that is lognormal on each path, given what the path has revealed."""

import cmath
import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np

from .._backends import Array, Backend
from .._common.numbers import log_distance
from .._model import Jumps


class Limit(NamedTuple):
    """A bound on log(Y / spot) for each path: values + shift."""

    values: Array
    shift: float


class JumpTerms(NamedTuple):
    """Jumps that no path has drawn, as a Poisson mixture (Merton, 1976). Each field has an entry for each count."""

    probability: tuple[float, ...] = (1.0,)
    shift: tuple[float, ...] = (0.0,)  # of the log of the forward, with the drift that makes up for the jumps
    variance: tuple[float, ...] = (0.0,)  # of the log price

    @classmethod
    def of(cls, jumps: Jumps, expected: float, counts: int) -> "JumpTerms":
        return cls(
            tuple(math.exp(-expected) * expected**n / math.factorial(n) for n in range(counts)),
            tuple(n * math.log1p(jumps._growth) - expected * jumps._growth for n in range(counts)),
            tuple(n * jumps.volatility**2 for n in range(counts)),
        )

    def raised(self, power: float) -> "JumpTerms":
        """The terms for the price to that power."""
        shift = (power * (s + (power - 1) / 2 * v) for s, v in zip(self.shift, self.variance, strict=True))
        return JumpTerms(self.probability, tuple(shift), tuple(power**2 * v for v in self.variance))

    def moment(self, s: complex) -> complex:
        """The factor that the jumps put on E[Y^s]."""
        return sum(p * cmath.exp(s * (shift + (s - 1) / 2 * v)) for p, shift, v in zip(*self, strict=True))


NO_JUMPS = JumpTerms()
MOST_JUMP_TERMS = 27  # of a sum over the counts of jumps, in a payoff's formula or in the table of puts


@functools.lru_cache(maxsize=256)
def _uploaded(backend: Backend, terms: JumpTerms) -> Array:
    return backend.records("JumpTerm", **terms._asdict(), growth=np.exp(terms.shift))


@dataclasses.dataclass(frozen=True)
class Lognormal:
    """A price Y with the mean spot * exp(log_forward) and this log variance, both of shape (path,), and then `jumps`.

    With no variance, Y is known. Claims come back as (strike, path). `side` is 1 for a call and -1 for a put, for all
    strikes or for each. With a `floor` or a `ceiling`, claims pay only between them.
    """

    backend: Backend
    spot: float
    log_forward: Array
    variance: Array | None = None
    jumps: JumpTerms = NO_JUMPS
    floor: Limit | None = None
    ceiling: Limit | None = None

    def between(self, floor: Limit | None = None, ceiling: Limit | None = None) -> "Lognormal":
        return dataclasses.replace(self, floor=floor, ceiling=ceiling)

    def raised(self, power: float, factor: float) -> "Lognormal":
        """The law of factor spot (Y / spot)^power."""
        if self.variance is None:
            return Lognormal(self.backend, factor * self.spot, power * self.log_forward)
        log_forward = power * self.log_forward + power * (power - 1) / 2 * self.variance
        return Lognormal(
            self.backend, factor * self.spot, log_forward, power**2 * self.variance, self.jumps.raised(power)
        )

    def powers(self, slow: float, fast: float) -> Array:
        """Work out E[y], and Re E[y^(1/2 + i frequency)] at two frequencies, as (3, path), for y = Y / spot."""
        out, waves = self.backend.aligned(3, self.log_forward.size), {}
        for name, frequency in [("slow", slow), ("fast", fast)]:
            size, phase = cmath.polar(self.jumps.moment(0.5 + 1j * frequency))
            waves[name] = self.backend.record("Wave", frequency=frequency, size=size, phase=phase)
        self._launch("powers", **waves, out=out)
        return out

    def option(self, strike: np.ndarray, side: float | np.ndarray, units: float = 1.0) -> Array:
        """Value so many units of an option, units E[(side (Y - strike))+], as (strike, path)."""
        return self.claims(strike, side, asset=units * side, cash=-units * side * strike)

    def claims(self, strike: np.ndarray, side: float | np.ndarray, asset: Array, cash: Array) -> Array:
        """The expectation of asset Y + cash, paid where side Y > side strike."""
        backend, limits = self.backend, {"floor_shift": 0.0, "ceiling_shift": 0.0}
        if self.floor is not None:
            limits |= {"floor": self.floor.values, "floor_shift": self.floor.shift}
        if self.ceiling is not None:
            limits |= {"ceiling": self.ceiling.values, "ceiling_shift": self.ceiling.shift}
        corridor = backend.record("Corridor", **limits)
        log_strike = log_distance(strike, self.spot)
        claims = backend.records("Claim", log_strike=log_strike, side=side, asset=asset * self.spot, cash=cash)
        out = backend.aligned(strike.size, self.log_forward.size)
        self._launch("black", corridor=corridor, n_claims=strike.size, claims=claims, out=out)
        return out

    def _launch(self, kernel: str, **arguments: Array) -> None:
        terms = _uploaded(self.backend, self.jumps)
        law = self.backend.record(
            "Lognormal", log_forward=self.log_forward, variance=self.variance, terms=terms, n_terms=len(terms)
        )
        self.backend.launch(kernel, n=self.log_forward.size, law=law, **arguments)
