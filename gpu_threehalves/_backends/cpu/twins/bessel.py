"""Twin of kernels/bessel.cuh and bessel.cu, which explain the method."""

import math
from typing import NamedTuple

from ...layout import (
    DEBYE,
    DEBYE_RADIUS,
    DEBYE_REACH,
    DEBYE_TERMS,
    FEWEST_DEBYE_TERMS,
    SERIES_GROWTH,
    SERIES_TERMS,
    STIRLING,
    TAIL_NODES,
    TERM_BLOCK,
)
from ..elementary import exp, log, log_near_one, sincospi
from ..frontend import routine, stage
from ..lanes import (
    LANES,
    Lanes,
    Pointer,
    any_lane,
    imag,
    lane_numbers,
    largest,
    lesser,
    make_complex,
    maximum,
    minimum,
    real,
    reals,
    spread,
    sqrt,
    to_real,
    truncate,
    where,
)
from ..memory import load, store
from .complex import complex_log, complex_sqrt, log_quotient, modulus_squared

_FAR = DEBYE_RADIUS**4  # the size, |w|^4, from which the expansion serves


@routine
def debye_correction(mu: Lanes, w: Lanes) -> Lanes:
    step = 1.0 / w
    p = mu * step
    p_squared = p * p
    total = make_complex(0.0, 0.0)
    terms = truncate(DEBYE_REACH * minimum(sqrt(modulus_squared(step)), 1 / DEBYE_RADIUS)) + FEWEST_DEBYE_TERMS
    for k in range(largest(terms) - 1, -1, -1):
        polynomial = make_complex(DEBYE[k * DEBYE_TERMS + k], 0.0)
        for j in range(k - 1, -1, -1):
            polynomial = polynomial * p_squared + DEBYE[k * DEBYE_TERMS + j]
        total = where(terms > k, total * step + polynomial, 0.0)
    return complex_log(total)


@stage
def stirling_remainder(x: Lanes) -> Lanes:
    step = 1.0 / x
    square, series = step * step, make_complex(0.0, 0.0)
    for k in range(len(STIRLING) - 1, -1, -1):
        series = series * square + STIRLING[k]
    return series * step


@stage
def stirling(x: Lanes) -> Lanes:
    return (x - 0.5) * complex_log(x) - x + stirling_remainder(x)


@routine
def power_series(mu: Lanes, z: Lanes) -> Lanes:
    terms = truncate(SERIES_GROWTH * z) + SERIES_TERMS
    total, power = make_complex(1.0, 0.0), reals(1.0)
    for k in range(1, largest(terms) + 1):
        power *= z * z * (0.25 / k)
        total = where(terms >= k, total * (mu + k) + power, total)
    return complex_log(total) - stirling(mu + (to_real(terms) + 1.0))


class Denominator(NamedTuple):
    nu: Lanes
    z: Lanes
    log_half_z: Lanes
    w: Lanes
    arcsinh: Lanes
    correction: Lanes
    series: Lanes


@stage
def denominator(nu: Lanes, z: Lanes, log_z: Lanes) -> Denominator:
    w = sqrt(nu * nu + z * z)
    log_half_z, log_half_sum = log_z - math.log(2.0), log(0.5 * (nu + w))
    excess = (nu + nu * nu / (w + z)) / maximum(z, 1e-8)
    arcsinh = where(z > 1e-8, log_near_one(1.0 + excess, excess), log_half_sum - log_half_z)
    leading, far = w - nu * log_half_sum - 0.5 * log(w), w >= DEBYE_RADIUS
    correction = real(debye_correction(make_complex(nu, 0.0), make_complex(w, 0.0)))
    series = real(power_series(make_complex(nu, 0.0), where(far, 0.0, z)))
    correction, series = where(far, correction, series - leading), where(far, correction + leading, series)
    return Denominator(nu, z, log_half_z, w, arcsinh, correction, series)


@stage
def log_ratio(mu: Lanes, gap: Lanes, base: Denominator) -> Lanes:
    w_squared, mu_change = mu * mu + base.z * base.z, gap / (mu + (base.nu + 1e-100))
    size = modulus_squared(w_squared)
    near, result = size < _FAR, make_complex(0.0, 0.0)
    if any_lane(size >= _FAR):
        w = complex_sqrt(w_squared)
        w_change = gap / (w + base.w)
        leading = (
            w_change - mu_change * base.arcsinh - mu * log_quotient(mu + w, base.nu + base.w, mu_change + w_change)
        )
        result = leading - log_quotient(w, base.w, w_change) * 0.5 + (debye_correction(mu, w) - base.correction)
    if any_lane(near):
        series = power_series(mu, where(near, base.z, 0.0))
        result = where(near, mu_change * base.log_half_z + (series - base.series), result)
    return result


@stage
def one_lane(base: Denominator, j: int) -> Denominator:
    return Denominator(
        spread(base.nu, j),
        spread(base.z, j),
        spread(base.log_half_z, j),
        spread(base.w, j),
        spread(base.arcsinh, j),
        spread(base.correction, j),
        spread(base.series, j),
    )


@stage
def load_complex(array: Pointer, n: int, i: int) -> Lanes:
    return make_complex(load(array, i, n - i), load(array, n + i, n - i))


def log_bessel_ratio(n: int, mu: Pointer, gap: Pointer, nu: Pointer, z: Pointer, log_z: Pointer, out: Pointer) -> None:
    for i in range(0, n, LANES):
        base = denominator(load(nu, i, n - i), load(z, i, n - i), load(log_z, i, n - i))
        result = log_ratio(load_complex(mu, n, i), load_complex(gap, n, i), base)
        store(out, i, real(result), n - i)
        store(out, n + i, imag(result), n - i)


def fourier_terms(
    n: int, nu: float, z: Pointer, log_z: Pointer, low: Pointer, width: Pointer, start: Pointer, out: Pointer
) -> None:
    laws = n // TERM_BLOCK
    for first in range(0, laws, LANES):
        bases = denominator(reals(nu), load(z, first, laws - first), load(log_z, first, laws - first))
        for j in range(lesser(LANES, laws - first)):
            law = first + j
            base = one_lane(bases, j)
            for done in range(0, start[law + 1] - start[law], LANES):
                k = to_real(lane_numbers() + (done + 1))
                omega = k * (math.pi / width[law])
                gap = make_complex(0.0, -2.0 * omega)
                log_phi = log_ratio(complex_sqrt(gap + nu * nu), gap, base)
                _, cosine = sincospi((imag(log_phi) - omega * low[law]) * (1.0 / math.pi))
                store(out, start[law] + done, exp(real(log_phi)) * cosine * (2.0 / math.pi) / k, LANES)


def tail_terms(n: int, nu: float, z: Pointer, log_z: Pointer, low: Pointer, width: Pointer, tails: Pointer) -> None:
    laws = n // TAIL_NODES
    for first in range(0, laws, LANES):
        bases = denominator(reals(nu), load(z, first, laws - first), load(log_z, first, laws - first))
        for law in range(first, lesser(first + LANES, laws)):
            row, base = 2 * TAIL_NODES * law, one_lane(bases, law - first)
            for j in range(0, TAIL_NODES if tails[row] else 0, LANES):
                w, left = load(tails, row + j, TAIL_NODES - j), TAIL_NODES - j
                decay = 0.5 * (nu * nu + w * w)
                rate, ratio = decay * width[law], log_ratio(make_complex(0.0, w), make_complex(-2.0 * decay, 0.0), base)
                sine, _ = sincospi(imag(ratio) * (1.0 / math.pi))
                at_edge = exp(real(ratio) - decay * (low[law] + width[law])) * sine * w / (-math.pi * decay)
                weight = load(tails, row + TAIL_NODES + j, left) * at_edge / (1.0 - exp(-2.0 * rate))
                store(tails, row + j, rate, left)
                store(tails, row + TAIL_NODES + j, weight, left)
