"""Each path's derivatives by the model's parameters, with its normals held. kernels/derivatives.cu does the work."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._backends import Array, Backend, Record, to_host
from .._backends.engine import Engine
from .._common import checks as check
from .._common.errors import warn
from .._common.messages import Argument, Message
from .._model import Model, bessel_order, bumped, model_time, reversion_until, size_of, transition
from .._model.moments import mean_integrated_variance
from .._model.paths import PATH_ARRAYS, array_name
from .._numerics import chi_square
from .draws import Draws
from .drivers import STOCK, Drivers
from .observer import Observer
from .samplers import DeterministicSampler, FusedSampler, chi_square_law
from .table import Lookups, blended_table

PARAMETERS = ("spot", "v0", "kappa", "theta", "epsilon", "rho")
_OF_THE_VARIANCE = ("v0", "kappa", "theta", "epsilon")
_BUMP = 2e-4  # of a parameter's scale. A five-point difference then has twelve digits
_OF_EACH_TERM = {"double": 1e-10, "single": 3e-7}  # the error that tables and rounding leave, as measured
_OF_A_DEGREE = {"double": 3e-14, "single": 3e-9}  # the same in a slope by nu, which kappa moves by 2 / epsilon^2
_FEW_DIGITS = 2e-3


def checked_derivatives(names: Any, model: Model, engine: Engine) -> tuple[str, ...]:
    """Check the parameters that paths are to be differentiated by, and refuse those by which they cannot be."""
    listed = [names] if isinstance(names, str) or not hasattr(names, "__iter__") else names
    found = () if names is None else tuple(dict.fromkeys(check.choice("derivatives", n, PARAMETERS) for n in listed))
    if found and engine.method != "interpolated":
        remedy = Argument("method", "interpolated")
        raise ValueError(Message("derivatives are read from the quantile tables, and so need ", remedy))
    if "rho" in found and model.epsilon and abs(model.rho) == 1:
        raise ValueError(
            f"derivatives cannot hold 'rho' at rho={model.rho:g}, where a path moves as sqrt(1 - rho^2) and has none: "
            f"move rho inside, as to {0.999 * model.rho:g}, or leave it out"
        )
    if "epsilon" in found and not model.epsilon:
        raise ValueError(
            "derivatives cannot hold 'epsilon' at epsilon=0, where paths are made of other normals than beside it: "
            "raise epsilon, or leave it out"
        )
    return found


def warn_of_lost_digits(names: Sequence[str], model: Model, times: np.ndarray, precision: str) -> None:
    """Warn where the derivatives by kappa and epsilon are small differences of large terms.

    That is so where the variance is all but certain, or forgets its start many times over in a step.
    """
    if not (model.epsilon and times[-1] and (affected := [name for name in names if name in ("kappa", "epsilon")])):
        return
    swing = model.epsilon * math.sqrt(mean_integrated_variance(model, times[-1], model.v0))
    reversion = np.diff(reversion_until(model, times), prepend=0.0).max()
    error = _OF_EACH_TERM[precision] * (bessel_order(model) + 10 * reversion + 3 / swing)
    error += _OF_A_DEGREE[precision] / swing**2 * ("kappa" in names)
    if error > _FEW_DIGITS:
        remedy = Argument("precision", "double") if precision == "single" else "a larger epsilon, or shorter steps"
        problem = f"the derivatives by {' and '.join(affected)} may be off by {min(error, 1):.1%} of their size or more"
        warn(Message(problem, ", since large terms cancel in them on this model: use ", remedy))


def arrays_by(parameters: Sequence[str]) -> list[str]:
    """Name the derivatives that must be worked out. The others are 0: the spot and rho do not move the variance."""
    return [array_name(p, field) for p in parameters for field in PATH_ARRAYS[: None if p in _OF_THE_VARIANCE else 1]]


@dataclasses.dataclass(frozen=True)
class Window:
    """The part of a run's arrays, of (date, path), that one batch's steps fill."""

    arrays: dict[str, Array]
    first_row: int
    columns: slice

    def __getitem__(self, name: str) -> Array:
        return self.arrays[name][self.first_row :, self.columns]

    def start_of(self, name: str) -> Array | None:
        """The flat array from the window's first value on, as a kernel takes it."""
        array = self.arrays.get(name)
        return None if array is None else array[self.first_row :].reshape(-1)[self.columns.start :]


def _slope(function: Callable[[float], np.ndarray], scale: Any) -> np.ndarray:
    """Differentiate a smooth function at 0, which bends over about this scale."""
    step = _BUMP * scale
    return (8 * (function(step) - function(-step)) - (function(2 * step) - function(-2 * step))) / (12 * step)


def _scale_of(name: str, model: Model, years: float) -> float:
    """The change in kappa or theta that moves the reversion by about 1, or by its own size."""
    other = size_of(model, "kappa") if name == "theta" else size_of(model, "theta") + model.v0
    return max(size_of(model, name), 1 / max(other * float(model_time(model, years)), 1e-3))


class FusedDifferentiator(FusedSampler):
    """The sampler that carries a path's derivatives through its dates, beside its state."""

    def __init__(self, names: Sequence[str], *arguments: Any) -> None:
        super().__init__(*arguments)
        backend, nu = self.backend, bessel_order(self.model)
        self._directions = [name for name in _OF_THE_VARIANCE if name in names]
        shifts = np.reshape([self._shifts(name) for name in self._directions], (-1, 4, self.times.size))
        reversion, noncentrality, of_nu, epsilon = shifts.transpose(1, 2, 0).reshape(4, -1)
        self._by_nu = blended_table(backend, nu, self.engine.tolerance, slopes=True) if of_nu.any() else None
        law, is_whole = chi_square_law(self.model, self._dt, self.drivers.noncentral), self.drivers.noncentral
        self._record = backend.record(
            "Derivatives",
            count=len(self._directions),
            shifts=backend.records(
                "Shift", reversion=reversion, noncentrality=noncentrality, nu=of_nu, epsilon=epsilon
            ),
            chi_square_by_nu=chi_square.by_order(backend, *law) if of_nu.any() else None,
            chi_square_rest=chi_square.less_slope(backend, *law) if is_whole else None,
        )

    def _shifts(self, name: str) -> list[np.ndarray]:
        """Work out how a parameter moves each step's constants: the fields of the kernel's `Shift`."""
        model, none = self.model, np.zeros(self.times.size)
        if name == "v0":
            return [none] * 4
        if name == "epsilon":
            inverse = none + 1 / model.epsilon
            return [none, -2 * inverse, -4 * model.kappa * inverse**3, inverse]

        def constants(change: float) -> np.ndarray:
            step = transition(bumped(model, **{name: change}), self._dt, self.times - self._dt)
            return np.array([step.reversion, np.log(step.scale)])

        reversion, log_scale = _slope(constants, _scale_of(name, model, self.times[-1]))
        return [reversion, -reversion - log_scale, none + (name == "kappa") * 2 / model.epsilon**2, none]

    def differentiate(self, draws: Draws, lookups: Lookups, observer: Observer, out: Record, window: Window) -> None:
        backend = self.backend
        directions = [
            backend.record(
                "Direction",
                start=float(name == "v0"),
                **{field: window.start_of(array_name(name, field)) for field in PATH_ARRAYS},
            )
            for name in self._directions
        ]
        asked = self._record.replace(
            directions=backend.stacked(directions), spot_by_rho=window.start_of(array_name("rho", "spot"))
        )
        no_table = backend.record("QuantileTable", first_panel=0, panels=0)
        by_nu = lookups.record(self._by_nu) if self._by_nu else no_table
        self._launch("differentiate_paths", draws, lookups, observer, out, by_nu=by_nu, asked=asked)


class DeterministicDifferentiator(DeterministicSampler):
    """The same for epsilon = 0, where a parameter moves only the integral of the variance over each step."""

    def __init__(self, names: Sequence[str], *arguments: Any) -> None:
        super().__init__(*arguments)
        self._names = names

    def differentiate(self, draws: Draws, lookups: Lookups, observer: Observer, out: Record, window: Window) -> None:
        self.advance(draws, lookups, observer, out, None)
        xp, v0 = self.xp, np.array([self.model.v0]) if draws.v0 is None else to_host(draws.v0)
        roots = self.backend.upload(np.sqrt(self._variance_and_integrals(self.model, v0)[1]))
        by_integral = (draws.array()[:, STOCK] / roots - 1) / 2
        for name in self._names:
            if name in _OF_THE_VARIANCE:
                variance, integrals = self.backend.upload(self._slopes(name, v0))
                window[array_name(name, "variance")][:] = variance
                window[array_name(name, "integrated_variance")][:] = xp.cumsum(integrals, axis=0)
                window[array_name(name, "spot")][:] = window["spot"] * xp.cumsum(by_integral * integrals, axis=0)
            elif name == "rho":
                window[array_name(name, "spot")][:] = 0.0

    def _slopes(self, name: str, v0: np.ndarray) -> np.ndarray:
        model, path = self.model, self._variance_and_integrals
        if name == "v0":
            return _slope(lambda change: path(model, v0 + change), v0)
        return _slope(lambda change: path(bumped(model, **{name: change}), v0), _scale_of(name, model, self.times[-1]))


def differentiator_for(
    names: Sequence[str], backend: Backend, drivers: Drivers, model: Model, times: np.ndarray, engine: Engine
) -> FusedDifferentiator | DeterministicDifferentiator:
    kind = FusedDifferentiator if model.epsilon else DeterministicDifferentiator
    return kind(names, backend, drivers, model, times, engine)
