"""Whole paths, at once or batch by batch."""

from collections.abc import Callable, Generator, Iterator

import numpy as np
from numpy.typing import ArrayLike

from .._backends import Backend, to_host
from .._backends.engine import Engine, checked_engine
from .._common import checks as check
from .._common.options import SAMPLERS, Sampler
from .._model import Model, check_horizon, jumps_of
from .._model.paths import PATH_ARRAYS, Paths
from .._sampling.draws import Draws, ScoreSource
from .._sampling.drivers import MAX_PATHS, Batch, plan_drivers
from .._sampling.jumps import JumpPlan
from .._sampling.observer import Fields, Observer
from .._sampling.samplers import sampler_for, working_values
from .._sampling.table import Lookups
from .batches import Tree
from .local import LocalRunner
from .progress import Progress, checked_progress, reporter
from .seeds import Seed, checked_seed

# Values in each array of a batch that `simulate_batches` yields. That is 25 MB in all, and less for the slow methods,
# so that a caller hears back about as often.
_STREAMED_VALUES, _STREAMED_FOURIER_VALUES = 2**20, 2**16
_FEWEST_STREAMED_PATHS = 32  # the widest vector of a twin
_TRANSIENT_VALUES = 2  # for each path, beside the sampler's own and the results


class Simulation:
    """A checked request for paths, any range of which can be made on its own."""

    def __init__(
        self, model: Model, times: ArrayLike, n_paths: int, seed: Seed, sampler: str, engine: Engine | None
    ) -> None:
        check.instance("model", model, Model)
        self.model, self.engine = model, checked_engine(engine)
        self.times = np.array(check.dates("times", times))
        check_horizon(model, "times", self.times[-1])
        self.n_paths, self.seed = check.integer("n_paths", n_paths, 1, MAX_PATHS), checked_seed(seed)
        self.sampler = check.choice("sampler", sampler, SAMPLERS)
        if self.engine.client is not None:
            raise ValueError("engine.client serves price and greeks, while paths are made locally: drop client")
        self.n_dates = self.times.size
        jumps = JumpPlan(intensity) if (intensity := jumps_of(model).intensity) else None
        self._drivers = plan_drivers(model, self.times, sampler, self.seed, replicates=1, with_stock=True, jumps=jumps)
        self.values_per_path = working_values(self._drivers, model, self.engine) + _TRANSIENT_VALUES
        self._target: tuple[Fields, int] = {}, 0  # where batches go, and the number of its first path
        self._runner = LocalRunner(self, rows=1)
        self.home = self._runner.backends[0]

    def bind(self, backend: Backend) -> Callable[[Batch], None]:
        later = self.times[self.times > 0]
        source = ScoreSource(backend, self._drivers, self.times)
        sampler = sampler_for(backend, self._drivers, self.model, later, self.engine)
        steps = np.arange(later.size - self.n_dates, later.size)  # today has the step -1
        observer = Observer(backend, self.model, self.times, steps, names=PATH_ARRAYS)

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
        values = _STREAMED_VALUES if self.engine.method == "interpolated" else _STREAMED_FOURIER_VALUES
        size = self.engine.batch_size or max(values // self.n_dates, _FEWEST_STREAMED_PATHS)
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
    """Exact `Paths` of the stock, the variance and its integral.

    model: a `Model`.
    times: rising dates, in years. The first may be 0.
    n_paths: how many. Path i does not depend on this, nor on batches or threads.
    seed: a whole number, or a NumPy Generator or SeedSequence. None draws a fresh one. The result records it.
    sampler: "pseudo", or "sobol" for one scrambled Sobol sequence.
    engine: an `Engine`, which says where and how the paths are made.
    progress: True for a bar, or a function of (paths done, paths in all).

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

    model, times, n_paths, seed, sampler, engine, progress: as for `simulate`. Times are in years.

    >>> sum(batch.n_paths for batch in th.simulate_batches(model, [0.5, 1], 1000, seed=1))
    1000
    """
    return Simulation(model, times, n_paths, seed, sampler, engine).batches(0, checked_progress(progress))
