"""Twin of kernels/bessel.cuh and bessel.cu, which explain the method."""

import math

from ...layout import DEBYE, DEBYE_RADIUS, DEBYE_TERMS, STIRLING, STIRLING_SHIFT, TERM_BLOCK
from ..elementary import exp, log, log_near_one, sincospi
from ..lanes import (
    LANES,
    Lanes,
    Pointer,
    any_lane,
    imag,
    lane,
    lane_numbers,
    make_complex,
    maximum,
    real,
    reals,
    routine,
    sqrt,
    stage,
    to_real,
    where,
)
from ..memory import load, store
from .complex import complex_log, complex_sqrt, log_quotient, modulus_squared


@stage
def debye_correction(mu: Lanes, w: Lanes) -> Lanes:
    step = 1.0 / w
    p = mu * step
    p_squared = p * p
    total = make_complex(0.0, 0.0)
    for k in range(DEBYE_TERMS - 1, -1, -1):
        polynomial = make_complex(DEBYE[k * DEBYE_TERMS + k], 0.0)
        for j in range(k - 1, -1, -1):
            polynomial = polynomial * p_squared + DEBYE[k * DEBYE_TERMS + j]
        total = total * step + polynomial
    return complex_log(total)


@stage
def stirling(x: Lanes) -> Lanes:
    step = 1.0 / x
    series = make_complex(0.0, 0.0)
    for k in range(len(STIRLING) - 1, -1, -1):
        series = series * (step * step) + STIRLING[k]
    return (x - 0.5) * complex_log(x) - x + series * step


@stage
def series_correction(mu: Lanes, w: Lanes, z: Lanes) -> Lanes:
    term = total = make_complex(1.0, 0.0)
    k = 1
    while True:
        active = modulus_squared(term) > 1e-34 * modulus_squared(total)
        if not any_lane(active):
            break
        term = where(active, term / (mu + k) * (z * z * (0.25 / k)), 0.0)
        total += term
        k += 1
    for k in range(1, STIRLING_SHIFT + 1):
        total *= mu + k
    leading = w - mu * complex_log((mu + w) * 0.5) - complex_log(w) * 0.5
    return complex_log(total) - stirling(mu + (STIRLING_SHIFT + 1.0)) - leading


@routine
def correction(mu: Lanes, w: Lanes, z: Lanes) -> Lanes:
    size = modulus_squared(w)
    near = size < DEBYE_RADIUS**2
    result = make_complex(0.0, 0.0)
    if any_lane(size >= DEBYE_RADIUS**2):
        result = debye_correction(mu, w)
    if any_lane(near):
        result = where(near, series_correction(mu, w, where(near, z, 0.0)), result)
    return result


@stage
def denominator(nu: Lanes, z: Lanes, log_z: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    w = sqrt(nu * nu + z * z)
    excess = (nu + nu * nu / (w + z)) / maximum(z, 1e-8)
    arcsinh = where(z > 1e-8, log_near_one(1.0 + excess, excess), log(nu + w) - log_z)
    return w, arcsinh, real(correction(make_complex(nu, 0.0), make_complex(w, 0.0), z))


@stage
def log_ratio(mu: Lanes, gap: Lanes, nu: Lanes, z: Lanes, base: tuple[Lanes, Lanes, Lanes]) -> Lanes:
    base_w, arcsinh, base_correction = base
    w = complex_sqrt(mu * mu + z * z)
    w_change, mu_change = gap / (w + base_w), gap / (mu + (nu + 1e-100))
    leading = w_change - mu_change * arcsinh - mu * log_quotient(mu + w, nu + base_w, mu_change + w_change)
    return leading - log_quotient(w, base_w, w_change) * 0.5 + (correction(mu, w, z) - base_correction)


@stage
def load_complex(array: Pointer, n: int, i: int) -> Lanes:
    return make_complex(load(array, i, n - i), load(array, n + i, n - i))


def log_bessel_ratio(
    n: int, mu: Pointer, gap: Pointer, nu: Pointer, z: Pointer, log_z: Pointer, out: Pointer
) -> None:
    for i in range(0, n, LANES):
        order, argument = load(nu, i, n - i), load(z, i, n - i)
        base = denominator(order, argument, load(log_z, i, n - i))
        result = log_ratio(load_complex(mu, n, i), load_complex(gap, n, i), order, argument, base)
        store(out, i, real(result), n - i)
        store(out, n + i, imag(result), n - i)


def fourier_terms(
    n: int, nu: float, z: Pointer, log_z: Pointer, low: Pointer, width: Pointer, start: Pointer, out: Pointer
) -> None:
    laws = n // TERM_BLOCK
    for first in range(0, laws, LANES):
        w, arcsinh, base_correction = denominator(
            reals(nu), load(z, first, laws - first), load(log_z, first, laws - first)
        )
        for j in range(min(LANES, laws - first)):
            law = first + j
            base = reals(lane(w, j)), reals(lane(arcsinh, j)), reals(lane(base_correction, j))
            for done in range(0, start[law + 1] - start[law], LANES):
                k = to_real(lane_numbers() + (done + 1))
                omega = k * (math.pi / width[law])
                gap = make_complex(0.0, -2.0 * omega)
                log_phi = log_ratio(complex_sqrt(gap + nu * nu), gap, reals(nu), reals(z[law]), base)
                _, cosine = sincospi((imag(log_phi) - omega * low[law]) * (1.0 / math.pi))
                store(out, start[law] + done, exp(real(log_phi)) * cosine * (2.0 / math.pi) / k, LANES)
