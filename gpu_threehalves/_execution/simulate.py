"""Whole paths, at once or batch by batch."""

import dataclasses
import hashlib
import secrets
from collections.abc import Callable, Generator, Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._backends import Backend, to_host
from .._backends.engine import Engine, checked_engine
from .._backends.layout import SOBOL_BITS
from .._common import checks as check
from .._common.options import SAMPLERS, Sampler
from .._model import Model, check_horizon, jumps_of
from .._model.paths import PATH_ARRAYS, Paths
from .._sampling import drivers
from .._sampling.draws import Draws, ScoreSource
from .._sampling.drivers import Batch
from .._sampling.jumps import JumpPlan
from .._sampling.observer import Fields, JumpBranch, Observer
from .._sampling.samplers import sampler_for, working_values
from .._sampling.table import Lookups
from .batches import Tree
from .local import LocalRunner
from .progress import Progress, checked_progress, reporter

MAX_PATHS = 2**SOBOL_BITS
_STREAMED_VALUES = 2**20  # of each array, in a batch that `simulate_batches` yields
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None


def checked_seed(seed: Seed) -> int:
    """Seeds that are drawn have 53 bits, so that they survive JSON readers that hold numbers as float64."""
    if isinstance(seed, np.random.SeedSequence):
        seed = np.random.default_rng(seed)
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**53))
    return secrets.randbits(53) if seed is None else check.integer("seed", seed, 0, 2**64 - 1)


def derived_seed(seed: int, purpose: str) -> int:
    """For paths that must be independent of the seed's own, and of those of every other seed."""
    return int.from_bytes(hashlib.sha256(f"{seed} {purpose}".encode()).digest()[:8], "little")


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
    ) -> None:
        check.instance("model", model, Model)
        self.model, self.engine, self.times = (
            model,
            checked_engine(engine),
            np.array(check.dates("times", times)),
        )
        check_horizon(model, "times", self.times[-1])
        self.n_paths, self.seed = check.integer("n_paths", n_paths, 1, MAX_PATHS), checked_seed(seed)
        self.sampler = check.choice("sampler", sampler, SAMPLERS)
        if self.engine.client is not None:
            raise ValueError("engine.client serves price and greeks, while paths are made locally: drop client")
        self.n_dates = self.times.size
        self._drivers = drivers.plan(model, self.times, sampler, self.seed, replicates=1, with_stock=True)
        if intensity := jumps_of(model).intensity:
            self._drivers = dataclasses.replace(self._drivers, jumps=JumpPlan(intensity))
        self.values_per_path = working_values(self._drivers, model, self.engine) + 2  # results aside
        self._target: tuple[Fields, int] = {}, 0  # where batches go, and the number of its first path
        self._runner = LocalRunner(self, rows=1)
        self.home = self._runner.backends[0]

    def bind(self, backend: Backend) -> Callable[[Batch], None]:
        later = self.times[self.times > 0]
        source, sampler = (
            ScoreSource(backend, self._drivers, self.times),
            sampler_for(backend, self._drivers, self.model, later, self.engine),
        )
        steps = np.arange(later.size - self.n_dates, later.size)
        observer = Observer(backend, self.model, self.times, steps, hidden=0, names=PATH_ARRAYS, branch=JumpBranch())

        def fill(batch: Batch, fields: Fields, column: int) -> Fields:
            draws, lookups, out = Draws(source, batch), Lookups(backend), observer.outputs(fields, column, batch.size)
            while observer.has_steps:
                sampler.advance(draws, lookups, observer, out, None)
                if lookups.complete():
                    break
            return fields

        def work(batch: Batch) -> None:
            fields, first = self._target
            column = batch.first_point - first
            if backend is self.home:
                fill(batch, fields, column)
                return
            for name, array in fill(batch, observer.room(batch.size), 0).items():
                staged = to_host(array)  # through the host, which needs no peer access
                with self.home.activate():
                    fields[name][:, column : column + batch.size] = self.home.upload(staged)

        return work

    def merge(self, first: None, second: None) -> None:
        return None

    def paths(self, first: int, last: int, report: Callable[[int, int], None] = lambda *_: None) -> Paths:
        needed, free = 8 * len(PATH_ARRAYS) * self.n_dates * (last - first), self.home.free_bytes()
        if needed > free:
            raise MemoryError(
                f"n_paths={last - first:,} on {self.n_dates} dates needs {needed / 1e9:,.1f} GB, and "
                f"{free / 1e9:,.1f} GB is free: lower n_paths, or stream with simulate_batches"
            )
        with self.home.activate():
            fields = {name: self.home.xp.empty((self.n_dates, last - first)) for name in PATH_ARRAYS}
        self._target = fields, first
        self._runner.run(first, last, Tree(self.merge), report)
        self._target = {}, 0
        return Paths(
            times=self.times.copy(),
            **{name: array.T for name, array in fields.items()},
            model=self.model,
            backend=self.home.name,
            method=self.engine.method,
            sampler=self.sampler,
            seed=self.seed,
            first_path=first,
        )

    def batches(self, first: int, progress: Progress) -> Generator[Paths, None, None]:
        values = _STREAMED_VALUES if self.engine.method == "interpolated" else _STREAMED_VALUES // 16
        size = self.engine.batch_size or max(values // self.n_dates, 32)
        with reporter(progress) as report:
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
) -> Paths:
    """Exact paths of the stock, the variance and its integral at `times`, in years.

    Path i depends on the model, the dates, the seed and the sampler, and not on n_paths, batches or threads.
    `seed=None` draws a fresh seed, which the result records. `sampler="sobol"` gives one scrambled sequence.
    `progress` is True for a bar, or a function of (paths done, paths in all).

    >>> th.simulate(model, [0.5, 1], 1000, seed=1).variance.shape
    (1000, 2)
    """
    simulation = Simulation(model, times, n_paths, seed, sampler, engine)
    with reporter(checked_progress(progress)) as report:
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
) -> Iterator[Paths]:
    """The paths of `simulate`, in order, in batches of `engine.batch_size` or of about 25 MB.

    >>> sum(batch.n_paths for batch in th.simulate_batches(model, [0.5, 1], 1000, seed=1))
    1000
    """
    return Simulation(model, times, n_paths, seed, sampler, engine).batches(0, checked_progress(progress))
