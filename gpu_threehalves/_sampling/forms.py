"""What the quantile table's cells hold, in each precision. kernels/quantiles.cuh and step.cuh read them."""

import abc

import numpy as np

from .._backends import Backend
from .._backends.layout import ORDER, Z_ORDER
from .bessel import typical_integral


class Form(abc.ABC):
    """The function of T that a quantile table's cells hold in place of T itself."""

    z_order: int
    order: int
    share: float  # of the tolerance, that the fit may use

    def __init__(self, nu: float) -> None:
        self.nu = nu

    @abc.abstractmethod
    def encode(self, t: np.ndarray, exponent: int, log_z: np.ndarray) -> np.ndarray: ...

    @abc.abstractmethod
    def decode(self, value: np.ndarray, exponent: int, log_z: np.ndarray) -> np.ndarray: ...


class LogForm(Form):
    """The form for doubles: log(T / 2^exponent), which is small and so keeps its digits."""

    z_order, order = Z_ORDER.double, ORDER.double
    share = 1 / 2

    def encode(self, t: np.ndarray, exponent: int, log_z: np.ndarray) -> np.ndarray:
        return np.log(np.ldexp(t, -exponent))

    def decode(self, value: np.ndarray, exponent: int, log_z: np.ndarray) -> np.ndarray:
        return np.ldexp(np.exp(value), exponent)


class ExcessForm(Form):
    """The form for floats: sqrt(T / T0) - 1. However narrow the law is, this has the size of its spread."""

    z_order, order = Z_ORDER.single, ORDER.single
    share = 1 / 4  # rounding takes the rest

    def encode(self, t: np.ndarray, exponent: int, log_z: np.ndarray) -> np.ndarray:
        return np.sqrt(t / typical_integral(self.nu, log_z)) - 1

    def decode(self, value: np.ndarray, exponent: int, log_z: np.ndarray) -> np.ndarray:
        return typical_integral(self.nu, log_z) * (1 + value) ** 2


def form_of(backend: Backend, nu: float) -> Form:
    return (ExcessForm if backend.precision == "single" else LogForm)(nu)
