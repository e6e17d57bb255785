"""Whole paths, at once or batch by batch."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._backends import select
from .._backends.engine import Engine, checked_engine
from .._common import checks as check
from .._common.messages import Argument, Message
from .._common.options import SAMPLERS, Sampler
from .._common.progress import Progress, checked_progress, reporter
from .._model import Model, check_horizon, jumps_of
from .._model.paths import PATH_ARRAYS, Derivative, Paths, array_name
from .._sampling import single
from .._sampling.derivatives import checked_derivatives, warn_of_lost_digits
from .._sampling.drivers import MAX_PATHS, plan_drivers
from .._sampling.jumps import JumpPlan
from .._sampling.observer import Outputs
from .cluster import ClusterRunner
from .given_normals import checked_normals
from .local import LocalRunner
from .path_job import PathJob, Piece
from .runner import Runner
from .seeds import Seed, checked_seed
from .starts import Starts

Derivatives: TypeAlias = str | Iterable[str] | None

# Values in each array of a batch that `simulate_batches` yields. That is 25 MB in all, and less for the slow methods,
# so that a caller hears back about as often.
_STREAMED_VALUES, _STREAMED_FOURIER_VALUES = 2**20, 2**16
_FEWEST_STREAMED_PATHS = 32  # the widest vector of a twin
_MOST_STREAMED_A_SLOT = 2**22  # paths
_TO_FILL_A_GPU = 2**17  # paths
_BATCHES_IN_MEMORY = 3  # the one being made, the one that the caller still holds, and room for the caller's own work


class Simulation:
    """A checked request for paths, any range of which can be made on its own."""

    def __init__(
        self,
        model: Model,
        times: ArrayLike,
        n_paths: int,
        seed: Seed,
        sampler: str,
        engine: Engine | None,
        spot: ArrayLike | None = None,
        v0: ArrayLike | None = None,
        normals: ArrayLike | None = None,
        derivatives: Derivatives = None,
        laid_out_for: Model | None = None,
    ) -> None:
        """Sobol points are rotated to suit a model. That is `laid_out_for`, if it is not to be the simulated one."""
        check.instance("model", model, Model)
        self.engine, self.times = checked_engine(engine), np.array(check.dates("times", times))
        check_horizon(model, "times", self.times[-1])
        self.n_paths, self.seed = check.integer("n_paths", n_paths, 1, MAX_PATHS), checked_seed(seed)
        check.choice("sampler", sampler, SAMPLERS)
        self.sampler = sampler if normals is None else "given"
        given = None if normals is None else checked_normals(normals, self.n_paths, self.times, sampler, self.engine)
        starts = Starts.checked(model, self.n_paths, spot=spot, v0=v0)
        starts = starts.shuffling_points(self.seed) if sampler == "sobol" else starts
        self.model, self.n_dates = starts.model, self.times.size
        for extreme in starts.extremes() if self.engine.precision == "single" else ():
            single.check_range(extreme, self.times)
        jumps = JumpPlan(model) if jumps_of(model).intensity else None
        drivers = plan_drivers(
            laid_out_for or self.model, self.times, sampler, self.seed, 1, True, jumps, starts.v0 is None
        )
        names = checked_derivatives(derivatives, self.model, self.engine)
        warn_of_lost_digits(names, self.model, self.times, self.engine.precision)
        self._job = PathJob(starts, self.times, drivers, dataclasses.replace(self.engine, client=None), given, names)
        self._runner: Runner
        if self.engine.client is None:
            self._runner = LocalRunner(self._job, replicates=1)
            self.home = self._job.home = self._runner.backends[0]
        else:
            self._runner = ClusterRunner(self._job, 1, self.engine.client)
            self.home = select("cpu", precision=self.engine.precision)[0]

    def close(self) -> None:
        self._runner.close()

    @property
    def _bytes_a_path(self) -> int:
        return len(PATH_ARRAYS) * (1 + len(self._job.derivatives)) * self.n_dates * self.home.real.itemsize

    def paths(self, first: int, last: int, report: Callable[[int, int], None] = lambda *_: None) -> Paths:
        self._job.target = target = self._room(first, last)
        try:
            with contextlib.closing(self._runner.run(first, last)) as parts:
                for part in parts:
                    self._copy_home(part.result, target)
                    report(part.reached, last)
        finally:
            self._job.target = None
        return Paths(
            times=self.times.copy(),
            **{name: target.fields[name].T for name in PATH_ARRAYS},
            model=self.model,
            backend="+".join(sorted(self._runner.backends_used)),
            method=self.engine.method,
            sampler=self.sampler,
            seed=self.seed,
            first_path=first,
            derivatives={name: self._derivative(name, target.fields) for name in self._job.derivatives},
        )

    def _derivative(self, parameter: str, fields: Outputs) -> Derivative:
        names, shape = [array_name(parameter, field) for field in PATH_ARRAYS], fields["spot"].shape
        with self.home.activate():
            arrays = [
                fields[name] if name in fields else self.home.xp.zeros(shape, dtype=self.home.real) for name in names
            ]
        return Derivative(*(array.T for array in arrays))

    def _copy_home(self, pieces: list[Piece], target: Piece) -> None:
        with self.home.activate():
            for start, arrays in pieces:
                column = start - target.first_path
                for name, array in arrays.items():
                    target.fields[name][:, column : column + array.shape[1]] = self.home.upload(array)

    def _room(self, first: int, last: int) -> Piece:
        home, shape = self.home, (self.n_dates, last - first)
        needed, free = self._bytes_a_path * (last - first), home.free_bytes()
        if needed <= free:
            with home.activate(), contextlib.suppress(MemoryError):  # what is free may lie in small pieces
                return Piece(first, {name: home.xp.empty(shape, dtype=home.real) for name in self._job.arrays})
        problem = (
            f"={last - first:,} on {self.n_dates} dates needs {needed / 1e9:,.3g} GB, and {free / 1e9:,.3g} GB is free"
        )
        n_paths = Argument("n_paths")
        raise MemoryError(Message(n_paths, problem, ": lower ", n_paths, ", or stream with simulate_batches"))

    def _streamed_paths(self) -> int:
        """The number of paths in a streamed batch, if the engine does not say."""
        if self.engine.method != "interpolated":
            return max(_STREAMED_FOURIER_VALUES // self.n_dates, _FEWEST_STREAMED_PATHS)
        size, slots = _STREAMED_VALUES // self.n_dates, self._runner.slots
        if slots > 1 and (self.home.name == "cuda" or self.engine.client is not None):
            size = max(size, slots * min(self._runner.points, _MOST_STREAMED_A_SLOT))
        elif self.home.name == "cuda":
            size = max(size, _TO_FILL_A_GPU)
        room = self.home.free_bytes() // (_BATCHES_IN_MEMORY * self._bytes_a_path)
        return max(min(size, room), _FEWEST_STREAMED_PATHS)

    def batches(self, first: int, progress: Progress) -> Generator[Paths, None, None]:
        size = self.engine.batch_size or self._streamed_paths()
        with contextlib.closing(self), reporter(progress) as report:
            for start in range(first, self.n_paths, size):
                batch = self.paths(start, min(start + size, self.n_paths))
                report(start + batch.n_paths - first, self.n_paths - first)
                yield batch


def simulate(
    model: Model,
    times: ArrayLike,
    n_paths: int,
    *,
    seed: Seed = None,
    sampler: Sampler = "pseudo",
    engine: Engine | None = None,
    progress: Progress = False,
    spot: ArrayLike | None = None,
    v0: ArrayLike | None = None,
    normals: ArrayLike | None = None,
    derivatives: Derivatives = None,
) -> Paths:
    """Exact `Paths` of the stock, the variance and its integral.

    model: a `Model`.
    times: rising dates, in years. The first may be 0.
    n_paths: how many. Path i does not depend on this, nor on batches or threads; but Sobol points are shuffled
        among all of any per-path starts.
    seed: a whole number, or a NumPy Generator or SeedSequence. None draws a fresh one. The result records it.
    sampler: "pseudo", or "sobol" for one scrambled Sobol sequence.
    engine: an `Engine`, which says where and how the paths are made.
    progress: True for a bar, or a function of (paths done, paths in all).
    spot, v0: a start for each path in place of the model's, as NumPy, CuPy or PyTorch arrays of n_paths values.
        See also `Model.after`.
    normals: your own standard normals, as (path, step, 4), with a step for each date after 0. The four drive the
        variance, its chi-square, its integral and the stock. The first drives 1 / V, and so has the sign of -dW. Only
        jumps then come from `seed`.
    derivatives: any of "spot", "v0", "kappa", "theta", "epsilon" and "rho". `Paths.derivatives` then has each path's
        derivatives by them, with its normals and jumps held. By a `Curve`, they are for a shift of all its pieces.

    >>> paths = th.simulate(model, [0.5, 1], 1000, seed=1, derivatives=["kappa"])
    >>> paths.variance.shape, paths.derivatives["kappa"].spot.shape
    ((1000, 2), (1000, 2))
    """
    checked_progress(progress)
    simulation = Simulation(model, times, n_paths, seed, sampler, engine, spot, v0, normals, derivatives)
    with contextlib.closing(simulation), reporter(progress) as report:
        return simulation.paths(0, simulation.n_paths, report)


def simulate_batches(
    model: Model,
    times: ArrayLike,
    n_paths: int,
    *,
    seed: Seed = None,
    sampler: Sampler = "pseudo",
    engine: Engine | None = None,
    progress: Progress = False,
    spot: ArrayLike | None = None,
    v0: ArrayLike | None = None,
    normals: ArrayLike | None = None,
    derivatives: Derivatives = None,
) -> Iterator[Paths]:
    """The paths of `simulate`, in order, in batches of `engine.batch_size`.

    By default a batch has about 25 MB. On a GPU it has at least 131,072 paths, memory allowing.

    model, times, n_paths, seed, sampler, engine, progress, spot, v0, normals, derivatives: as for `simulate`.

    >>> sum(batch.n_paths for batch in th.simulate_batches(model, [0.5, 1], 1000, seed=1))
    1000
    """
    checked_progress(progress)
    return Simulation(model, times, n_paths, seed, sampler, engine, spot, v0, normals, derivatives).batches(0, progress)
