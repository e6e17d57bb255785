"""Exact paths for a batch, by each method."""

import abc
from collections.abc import Iterable

import numpy as np

from .._backends import Array
from .._engine import Engine
from .._model import Model, bessel_order, deterministic_path, leverage
from .._numerics import chi_square, normal
from . import grid
from .bessel import Argument
from .direct import fourier_law
from .drivers import CHI_SQUARE, INTEGRAL, STOCK, VARIANCE, Batch, ScoreSource
from .grid import Step
from .table import table_for

# What a sampler can write. log_spot is log(S / spot); log_forward is log(E[S | the variance path] / spot).
FIELDS = ("spot", "variance", "integrated_variance", "log_spot", "log_forward")
STOCK_FIELDS = frozenset({"spot", "log_spot"})

Fields = dict[str, Array]  # each a contiguous array of (date, path)


class Sampler(abc.ABC):
    def __init__(self, source: ScoreSource, model: Model, times: np.ndarray, engine: Engine) -> None:
        self.source, self.model, self.times, self.engine = source, model, times, engine
        self.backend, self.xp = source.backend, source.backend.xp
        self._skip = int(times[0] == 0)  # a first date of 0 takes no step
        self._dt = np.diff(times[self._skip :], prepend=0.0)
        self._prepare()

    def sample(self, batch: Batch, names: Iterable[str]) -> tuple[Fields, Array | None]:
        """The fields, and the paths' weights if their scores are widened."""
        fields = {name: self.backend.aligned(self.times.size, batch.size) for name in names}
        weight = self.backend.aligned(batch.size) if self.source.drivers.widening != 1 else None
        self.fill(batch, fields, 0, weight)
        return fields, weight

    def fill(self, batch: Batch, fields: Fields, column: int, weight: Array | None = None) -> None:
        """Write the batch into `fields`, from the given column on."""
        if self._skip:
            for name, array in fields.items():
                start = {"spot": self.model.spot, "variance": self.model.v0}.get(name, 0.0)
                array[0, column : column + batch.size] = start
        if self._dt.size:
            self._advance(batch, {name: array[self._skip :] for name, array in fields.items()}, column, weight)

    @abc.abstractmethod
    def _prepare(self) -> None: ...

    @abc.abstractmethod
    def _advance(self, batch: Batch, fields: Fields, column: int, weight: Array | None) -> None: ...


def _chi_square_table(sampler: Sampler, steps: Step) -> Array:
    """The whole law of X_end / scale for a single Sobol step; else its part that is the same for all paths."""
    degrees = 2 * bessel_order(sampler.model) + 2
    if sampler.source.drivers.noncentral:
        return chi_square.table(sampler.backend, degrees, float(steps.root_noncentrality[0]) ** 2 / sampler.model.v0)
    return chi_square.table(sampler.backend, degrees - 1, 0.0)


class FusedSampler(Sampler):
    """method="interpolated": one kernel takes each path through all its dates."""

    def _prepare(self) -> None:
        steps = grid.steps(self.model, self._dt)
        self._steps = self.backend.upload(np.column_stack(steps))
        self._chi_square = _chi_square_table(self, steps)
        self._table = table_for(self.backend, bessel_order(self.model), self.engine.tolerance)

    def _advance(self, batch: Batch, fields: Fields, column: int, weight: Array | None) -> None:
        model, drivers = self.model, self.source.drivers
        self._table.launch(
            "advance_paths",
            **self.source.arguments(batch, weight),
            scores=self.source.room(self.backend.paths_in_flight(batch.size)) if drivers.is_sobol else None,
            n_steps=self._dt.size,
            steps=self._steps,
            chi_square=self._chi_square,
            noncentral=int(drivers.noncentral),
            spot_start=model.spot,
            v0=model.v0,
            kappa=model.kappa,
            epsilon=model.epsilon,
            rho=model.rho,
            stride=next(iter(fields.values())).shape[1],
            **{name: fields[name].reshape(-1)[column:] if name in fields else None for name in FIELDS},
        )


class ArraySampler(Sampler):
    """Moves a batch date by date as arrays. Subclasses say how the variance moves."""

    @abc.abstractmethod
    def _step(self, k: int, x: Array, scores: Array) -> tuple[Array, Array, Array]:
        """X = 1 / V at the end of step k, and the step's integrals of V dt and of sqrt(V) dW."""

    def _advance(self, batch: Batch, fields: Fields, column: int, weight: Array | None) -> None:
        xp, model, rho = self.xp, self.model, leverage(self.model)
        scores = self.source.draw(batch, weight)
        x = xp.full(batch.size, 1 / model.v0)
        total = log_forward = noise = xp.zeros(batch.size)
        for k, dt in enumerate(self._dt.tolist()):
            x, integral, brownian = self._step(k, x, scores[k])
            total = total + integral
            log_forward = log_forward + ((model.rate - model.dividend) * dt + rho * brownian - rho**2 / 2 * integral)
            if STOCK_FIELDS & fields.keys():
                independent = (1 - rho) * (1 + rho) * integral
                noise = noise + (xp.sqrt(independent) * scores[k, STOCK] - independent / 2)
            log_spot = log_forward + noise
            values = dict(
                zip(FIELDS, [model.spot * xp.exp(log_spot), 1 / x, total, log_spot, log_forward], strict=True)
            )
            for name, array in fields.items():
                array[k, column : column + batch.size] = values[name]


class FourierSampler(ArraySampler):
    """method="direct" and "paper": Algorithm 1 of Baldeaux (2012), whose fourth step is in `ArraySampler`."""

    def _prepare(self) -> None:
        steps = grid.steps(self.model, self._dt)
        self._steps = [Step(*row) for row in np.column_stack(steps).tolist()]
        self._chi_square = _chi_square_table(self, steps)
        self._law = fourier_law(self.engine.method, bessel_order(self.model), self.engine.tolerance)

    def _step(self, k: int, x: Array, scores: Array) -> tuple[Array, Array, Array]:
        step = self._steps[k]
        x_end = self._end_state(step, x, scores)
        integral = self._integrated_variance(step, x, x_end, scores[INTEGRAL])
        return x_end, integral, self._brownian_integral(step, x, x_end, integral)

    def _end_state(self, step: Step, x: Array, scores: Array) -> Array:
        draw = chi_square.quantile(self.backend, self._chi_square, scores[CHI_SQUARE])
        if not self.source.drivers.noncentral:
            draw = draw + (step.root_noncentrality * self.xp.sqrt(x) + scores[VARIANCE]) ** 2
        return step.scale * draw

    def _integrated_variance(self, step: Step, x: Array, x_end: Array, score: Array) -> Array:
        octave = self.xp.full(x.size, int(step.z_octave), dtype=np.int64)
        z = Argument(self.backend, self.xp.sqrt(x * x_end) * 2**step.z_offset, octave)
        u = normal.cdf(self.backend, score)
        return self._law.quantiles(z, u[:, None])[:, 0] * (4 / self.model.epsilon**2)

    def _brownian_integral(self, step: Step, x: Array, x_end: Array, integral: Array) -> Array:
        kappa, epsilon = self.model.kappa, self.model.epsilon
        return (self.xp.log(x / x_end) + ((kappa + epsilon**2 / 2) * integral - step.reversion)) / epsilon


class DeterministicSampler(ArraySampler):
    """epsilon = 0. The stock's own driver then carries all of its noise."""

    def _prepare(self) -> None:
        self._variance = deterministic_path(self.model, self.model.v0, self.times[self._skip :])[0]
        starts = np.append(self.model.v0, self._variance)[:-1]
        self._integrals = deterministic_path(self.model, starts, self._dt)[1]

    def _step(self, k: int, x: Array, scores: Array) -> tuple[Array, Array, Array]:
        return self.xp.full(x.size, 1 / float(self._variance[k])), float(self._integrals[k]), 0.0


def sampler_for(source: ScoreSource, model: Model, times: np.ndarray, engine: Engine) -> Sampler:
    if model.epsilon == 0:
        return DeterministicSampler(source, model, times, engine)
    kind = FusedSampler if engine.method == "interpolated" else FourierSampler
    return kind(source, model, times, engine)
