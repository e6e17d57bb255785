"""European claims by Fourier inversion along Re s = 1/2 (Lewis, 2001).

The transform is expanded in Legendre polynomials on adaptive panels, and each polynomial is integrated against
the strike's oscillation exactly. So one set of panels serves every strike, however far from the money.
"""

import functools
import math

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from .._model import Model, bumped, forward, is_martingale, variance_part
from . import transform

_DEGREES = np.arange(20)
_NODES, _WEIGHTS = legendre.leggauss(_DEGREES.size)
_TO_LEGENDRE = legendre.legvander(_NODES, _DEGREES[-1]) * _WEIGHTS[:, None] * (_DEGREES + 0.5)
_MAX_PANELS = 4096
_STRIKES_AT_ONCE = 256


@functools.lru_cache(maxsize=256)
def _panels(model: Model, years: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Centres, half-widths, and the values of E[(S / F)^s] / s at s = 1/2 + i u on each panel's nodes."""
    edges = 2.0 ** np.arange(-1, 60)
    with np.errstate(all="ignore"):  # only the values before the first negligible one are used
        negligible = np.abs(transform.moment(model, years, 0.5 + 1j * edges)) < 1e-15
    edges = np.append(0.0, edges[: np.argmax(negligible) + 1])
    centre, half = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
    # Rounding in the transform grows as the root of its Poisson mean.
    allowed = 1e-13 + (1e-15 * math.exp(transform.log_poisson_mean(model, years) / 2) if model.epsilon else 0.0)
    done = []
    while negligible.any() and centre.size < _MAX_PANELS:
        s = 0.5 + 1j * (centre[:, None] + half[:, None] * _NODES)
        values = transform.moment(model, years, s) / s
        good = np.abs(values @ _TO_LEGENDRE[:, -2:]).sum(axis=1) * half <= allowed
        done.append((centre[good], half[good], values[good]))
        if good.all():
            centres, halves, samples = (np.concatenate(column) for column in zip(*done, strict=True))
            return centres, halves, samples
        centre, half = (
            (centre[~good, None] + half[~good, None] * [-0.5, 0.5]).ravel(),
            np.repeat(half[~good] / 2, 2),
        )
    raise ArithmeticError(f"the Fourier integral does not converge at maturity {years:g}: use price with control=False")


def _invert(model: Model, years: float, log_moneyness: np.ndarray, integrated: bool) -> np.ndarray:
    centre, half, values = _panels(bumped(variance_part(model), rho=model.rho), years)
    if integrated:
        values = values / (0.5 - 1j * (centre[:, None] + half[:, None] * _NODES))
    coefficients = values @ _TO_LEGENDRE * (-1j) ** _DEGREES * (2 / math.pi * half[:, None])
    parts = []
    for k in np.array_split(log_moneyness[:, None], -(-log_moneyness.size // _STRIKES_AT_ONCE)):
        waves = special.spherical_jn(_DEGREES, (k * half)[..., None])
        parts.append(((waves * coefficients).sum(axis=2) * np.exp(-1j * k * centre)).sum(axis=1).real)
    return np.concatenate(parts)


def mean_spot(model: Model, years: float) -> float:
    """E[S], which falls short of the forward where the stock is no martingale."""
    share = 1.0 if is_martingale(model) else transform.moment(model, years, np.array([1 + 0j]))[0].real
    return float(forward(model, years) * share)


def option(model: Model, years: float, strike: np.ndarray, side: float) -> np.ndarray:
    """E[(S - strike)+] for side = 1, E[(strike - S)+] for side = -1."""
    level, mean = float(forward(model, years)), mean_spot(model, years)
    ratio = np.maximum(strike / level, 1e-300)
    smaller = level * np.sqrt(ratio) * _invert(model, years, np.log(ratio), integrated=True)
    return (mean if side > 0 else strike) - np.clip(smaller, 0.0, np.minimum(mean, strike))


def probability_above(model: Model, years: float, strike: np.ndarray) -> np.ndarray:
    ratio = strike / forward(model, years)
    if ratio.min() < 1e-8:
        raise ValueError("strike is below 1e-8 of the forward, where the formula loses its digits: use price")
    return np.clip(_invert(model, years, np.log(ratio), integrated=False) / np.sqrt(ratio), 0.0, 1.0)
