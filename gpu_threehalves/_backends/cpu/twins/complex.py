"""Twin of kernels/complex.cuh."""

import math

from ..elementary import atan2, exp, log, log_near_one, sincospi
from ..frontend import stage
from ..lanes import Lanes, fma, imag, make_complex, real, sqrt


@stage
def modulus_squared(a: Lanes) -> Lanes:
    return fma(real(a), real(a), imag(a) * imag(a))


@stage
def complex_sqrt(a: Lanes) -> Lanes:
    re = sqrt(0.5 * (sqrt(modulus_squared(a)) + real(a)))
    return make_complex(re, 0.5 * imag(a) / re)


@stage
def complex_log(a: Lanes) -> Lanes:
    return make_complex(0.5 * log(modulus_squared(a)), atan2(imag(a), real(a)))


@stage
def complex_exp(a: Lanes) -> Lanes:
    sine, cosine = sincospi(imag(a) * (1.0 / math.pi))
    return make_complex(cosine, sine) * exp(real(a))


@stage
def log_quotient(a: Lanes, base: Lanes, difference: Lanes) -> Lanes:
    scale = 1.0 / base
    t = difference * scale
    re = log_near_one(modulus_squared(a * scale), 2.0 * real(t) + modulus_squared(t))
    return make_complex(0.5 * re, atan2(imag(a), real(a)))
