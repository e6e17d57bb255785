"""Twin of kernels/bessel.cuh and bessel.cu, which explain the method."""

import math
from typing import NamedTuple

from ...layout import (
    DEBYE,
    DEBYE_RADIUS,
    DEBYE_REACH,
    DEBYE_TERMS,
    FEWEST_DEBYE_TERMS,
    INVERSES,
    SERIES_GROWTH,
    SERIES_TERMS,
    STIRLING,
    TAIL_NODES,
    TERM_BLOCK,
)
from ..elementary import log, log_near_one
from ..frontend import routine, stage
from ..lanes import (
    LANES,
    Lanes,
    Pointer,
    any_lane,
    fma,
    imag,
    integers,
    lane_numbers,
    largest,
    lesser,
    make_complex,
    maximum,
    minimum,
    negated,
    real,
    reals,
    sqrt,
    to_real,
    truncate,
    where,
)
from ..memory import as_doubles, gather, keep, load, stack_room, store
from ..records import Record, item
from .complex import complex_exp, complex_log, complex_sqrt, log_quotient, modulus_squared

_FAR = DEBYE_RADIUS**4  # the size, |w|^4, from which the expansion serves
_LOG_Z, _LOWER_TILT, _UPPER_TILT, _CEILING, _TERMS, _WIDTH, _PLAN_SIZE = range(7)  # of `Plan`, gathered lane by lane


class Ratio(NamedTuple):
    exponent: Lanes
    factor: Lanes


@routine
def log_of(a: Ratio) -> Lanes:
    return a.exponent + complex_log(a.factor)


@stage
def times_exp(a: Ratio, more: Lanes) -> Lanes:
    return a.factor * complex_exp(a.exponent + more)


@routine
def debye_sum(mu: Lanes, step: Lanes) -> Lanes:
    p = mu * step
    p_squared, total = p * p, make_complex(0.0, 0.0)
    trace, norm = 2.0 * real(p_squared), negated(modulus_squared(p_squared))
    terms = truncate(DEBYE_REACH * minimum(sqrt(modulus_squared(step)), 1 / DEBYE_RADIUS)) + FEWEST_DEBYE_TERMS
    for k in range(largest(terms) - 1, -1, -1):
        slope, level = reals(0.0), reals(DEBYE[k * DEBYE_TERMS + k])
        for j in range(k - 1, -1, -1):
            slope, level = fma(trace, slope, level), fma(norm, slope, DEBYE[k * DEBYE_TERMS + j])
        total = where(terms > k, total * step + (p_squared * slope + level), 0.0)
    return total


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
def power_series(mu: Lanes, z: Lanes) -> Ratio:
    terms = truncate(SERIES_GROWTH * z) + SERIES_TERMS
    total, power = make_complex(1.0, 0.0), reals(1.0)
    for k in range(1, largest(terms) + 1):
        power *= z * z * (0.25 * INVERSES[k])
        total = where(terms >= k, total * (mu + k) + power, total)
    return Ratio(0.0 - stirling(mu + (to_real(terms) + 1.0)), total)


class Denominator(NamedTuple):
    nu: Lanes
    z: Lanes
    log_half_z: Lanes
    w: Lanes
    arcsinh: Lanes
    correction: Lanes
    series: Lanes


@routine
def denominator(nu: Lanes, z: Lanes, log_z: Lanes) -> Denominator:
    w = sqrt(nu * nu + z * z)
    log_half_z, log_half_sum = log_z - math.log(2.0), log(0.5 * (nu + w))
    excess = (nu + nu * nu / (w + z)) / maximum(z, 1e-8)
    arcsinh = where(z > 1e-8, log_near_one(1.0 + excess, excess), log_half_sum - log_half_z)
    leading, far = w - nu * log_half_sum - 0.5 * log(w), w >= DEBYE_RADIUS
    correction = log(real(debye_sum(make_complex(nu, 0.0), make_complex(1.0 / w, 0.0))))
    series = real(log_of(power_series(make_complex(nu, 0.0), where(far, 0.0, z))))
    correction, series = where(far, correction, series - leading), where(far, correction + leading, series)
    return Denominator(nu, z, log_half_z, w, arcsinh, correction, series)


@stage
def ratio(mu: Lanes, gap: Lanes, base: Denominator) -> Ratio:
    w_squared, mu_change = mu * mu + base.z * base.z, gap / (mu + (base.nu + 1e-100))
    size = modulus_squared(w_squared)
    near, exponent, factor = size < _FAR, make_complex(0.0, 0.0), make_complex(1.0, 0.0)
    if any_lane(size >= _FAR):
        w = complex_sqrt(w_squared)
        w_change, step = gap / (w + base.w), 1.0 / w
        of_order = mu * log_quotient(mu + w, base.nu + base.w, mu_change + w_change)
        exponent = w_change - mu_change * base.arcsinh - of_order - base.correction
        factor = complex_sqrt(step * base.w) * debye_sum(mu, step)
    if any_lane(near):
        series = power_series(mu, where(near, base.z, 0.0))
        exponent = where(near, mu_change * base.log_half_z + (series.exponent - base.series), exponent)
        factor = where(near, series.factor, factor)
    return Ratio(exponent, factor)


@routine
def log_ratio(mu: Lanes, gap: Lanes, base: Denominator) -> Lanes:
    return log_of(ratio(mu, gap, base))


@stage
def in_all_lanes(base: Record) -> Denominator:
    return Denominator(
        reals(base.nu),
        reals(base.z),
        reals(base.log_half_z),
        reals(base.w),
        reals(base.arcsinh),
        reals(base.correction),
        reals(base.series),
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


@stage
def chernoff(base: Denominator, tilt: Lanes, log_accuracy: float) -> Lanes:
    square = base.nu * base.nu + 2.0 * tilt
    mu = make_complex(sqrt(maximum(square, 0.0)), sqrt(maximum(negated(square), 0.0)))
    return (log_accuracy - real(log_ratio(mu, make_complex(2.0 * tilt, 0.0), base))) / tilt


def find_windows(
    n: int,
    nu: float,
    z: Pointer,
    log_z: Pointer,
    n_plans: int,
    plans: Record,
    log_accuracy: float,
    bases: Record,
    out: Record,
) -> None:
    fields, row = as_doubles(plans), stack_room(LANES)
    for i in range(0, n, LANES):
        level, below, above = load(log_z, i, n - i), integers(0), integers(n_plans)
        while any_lane(above - below > 1):
            middle = (below + above) >> 1
            is_later = gather(fields, middle * _PLAN_SIZE + _LOG_Z) <= level
            below, above = where(is_later, middle, below), where(is_later, above, middle)
        plan, base = below * _PLAN_SIZE, denominator(reals(nu), load(z, i, n - i), level)
        low = maximum(chernoff(base, gather(fields, plan + _LOWER_TILT), log_accuracy), 0.0)
        width = gather(fields, plan + _WIDTH)
        if any_lane(width <= 0.0):
            high = chernoff(base, gather(fields, plan + _UPPER_TILT), log_accuracy)
            width = where(width > 0.0, width, minimum(high, gather(fields, plan + _CEILING)) - low)
        store(out.plan, i, below, n - i)
        store(out.terms, i, truncate(gather(fields, plan + _TERMS)), n - i)
        store(out.low, i, low, n - i)
        store(out.width, i, width, n - i)
        for field, values in enumerate(base):
            keep(row, 0, values)
            for j in range(lesser(LANES, n - i)):
                as_doubles(item(bases, i + j))[field] = row[j]


def fourier_terms(n: int, bases: Record, windows: Record, stride: int, out: Pointer) -> None:
    for law in range(n // TERM_BLOCK):
        base, spacing, terms = in_all_lanes(item(bases, law)), math.pi / windows.width[law], windows.terms[law]
        for done in range(0, terms, LANES):
            k = to_real(lane_numbers() + (done + 1))
            omega = k * spacing
            gap = make_complex(0.0, -2.0 * omega)
            phi = ratio(complex_sqrt(gap + base.nu * base.nu), gap, base)
            turned = times_exp(phi, make_complex(0.0, omega * -windows.low[law]))
            store(out, law * stride + done, real(turned) * (2.0 / math.pi) / k, terms - done)


def tail_terms(n: int, bases: Record, windows: Record, nodes: Pointer, factors: Pointer, out: Pointer) -> None:
    for law in range(n // TAIL_NODES):
        base, first = in_all_lanes(item(bases, law)), TAIL_NODES * windows.plan[law]
        edge = windows.low[law] + windows.width[law]
        for j in range(0, TAIL_NODES, LANES):
            weight, left = reals(0.0), TAIL_NODES - j
            if nodes[first]:
                w = load(nodes, first + j, left)
                decay = 0.5 * (base.nu * base.nu + w * w)
                on_cut = ratio(make_complex(0.0, w), make_complex(-2.0 * decay, 0.0), base)
                weight = load(factors, first + j, left) * imag(times_exp(on_cut, make_complex(decay * -edge, 0.0)))
            store(out, TAIL_NODES * law + j, weight, left)
