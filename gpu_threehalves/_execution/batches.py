"""Cutting a run into batches, and joining their results in one fixed order."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from .._backends import Backend
from .._backends.engine import Engine
from .._sampling.drivers import MAX_PATHS, Batch


class _Sizes(NamedTuple):
    steps: int  # path-steps in a batch: some tens of milliseconds, so that work is shared evenly and Ctrl-C is answered
    full: int  # paths enough to fill the vector lanes, or the largest GPUs, whatever the number of dates


_FUSED = {"cpu": _Sizes(steps=2**18, full=2**12), "cuda": _Sizes(steps=2**27, full=2**18)}
_FOURIER = {"cpu": _Sizes(steps=2**13, full=2**10), "cuda": _Sizes(steps=2**20, full=2**15)}
_FEWEST_POINTS = 128  # of each replicate, which a twin moves as a block; fewer would not pay for starting one
_MOST_GROWTH = 4  # of a batch with several scenarios, each of which takes its own time on the host
_MOST_PATHS = 2**25  # they keep the largest GPUs busy for longer than Python takes to queue them
_MOST_CPU_BYTES = 2**28  # 270 MB, for a full batch of a contract that keeps much of each path
_MOST_CHOSEN_CPU_BYTES = 2**30  # 1 GB, whatever `batch_size` asks for


class Job(Protocol):
    """Work that is a pure function of a batch."""

    @property
    def returns_paths(self) -> bool:
        """Whether results are large, and so slow to bring from another device or machine."""

    @property
    def engine(self) -> Engine: ...

    @property
    def n_dates(self) -> int: ...

    @property
    def n_scenarios(self) -> int: ...

    @property
    def bytes_per_path(self) -> int:
        """About how much memory a path needs while its batch runs."""

    @property
    def steps_per_path(self) -> float:
        """At most about how much work a path brings to any one launch, in exact steps."""

    def bind(self, backend: Backend) -> Callable[[Batch], Any]: ...

    def merge(self, first: Any, second: Any) -> Any: ...


@dataclasses.dataclass(frozen=True)
class Batches:
    """The paths from `first` up to `last`, of a run whose paths interleave so many replicates."""

    first: int
    last: int
    replicates: int
    points: int  # in a full batch

    @property
    def _body(self) -> range:
        """Where the batches of whole points start. Part of a point may come before them, and after."""
        return range(-(-self.first // self.replicates), self.last // self.replicates, self.points)

    @property
    def _head(self) -> int:
        return int(self.first % self.replicates > 0)

    @property
    def count(self) -> int:
        has_tail = self.last % self.replicates > 0 and self._body.start <= self._body.stop
        return self._head + len(self._body) + has_tail

    @property
    def fit_in_one(self) -> bool:
        """Whether there are no more paths than in one full batch, though ragged ends may be batches of their own."""
        return self.last - self.first <= self.points * self.replicates

    def __getitem__(self, index: int) -> Batch:
        body, index = self._body, index - self._head
        if index < 0:
            point, replicate = divmod(self.first, self.replicates)
            return Batch(point, 1, min(self.replicates - replicate, self.last - self.first), replicate)
        if index == len(body):
            return Batch(body.stop, 1, self.last % self.replicates)
        return Batch(body[index], min(self.points, body.stop - body[index]), self.replicates)

    def paths_before(self, index: int) -> int:
        if index >= self.count:
            return self.last - self.first
        return self[index].first_point * self.replicates + self[index].first_replicate - self.first


def batch_points(job: Job, replicates: int, backend: type[Backend] | Backend) -> int:
    """Points of each replicate in a batch. It does not depend on the machine, so neither do the sums."""
    is_cpu, needed, asked = backend.name == "cpu", job.bytes_per_path, job.engine.batch_size
    if asked is not None:
        # A worker halves a batch that is too large for its GPU. Host memory has no such guard.
        return max(1, (min(asked, _MOST_CHOSEN_CPU_BYTES // needed) if is_cpu else asked) // replicates)
    is_fused = job.engine.method == "interpolated"
    steps, full = (_FUSED if is_fused else _FOURIER)[backend.name]
    if is_fused:
        full = max(full, _FEWEST_POINTS * replicates)
    if is_cpu and job.engine.precision == "single":  # twice the paths take about as long
        steps, full = 2 * steps, 2 * full
    steps *= min(job.n_scenarios, _MOST_GROWTH)
    comfortable = min(backend.batch_bytes // needed, steps // job.n_dates, _MOST_PATHS)
    largest = (_MOST_CPU_BYTES if is_cpu else backend.batch_bytes) // needed
    points = max(max(comfortable, min(full, largest)) // replicates, 1)
    # Rounded down to a power of two, so that batches divide a Sobol run's points evenly. Other counts keep three bits.
    spare_bits = max(points.bit_length() - (1 if replicates.bit_count() == 1 else 3), 0)
    return points >> spare_bits << spare_bits


def points_that_fit(job: Job, replicates: int, backend: Backend) -> int:
    """The most points of each replicate that this device can take at once: in its memory, and under any watchdog."""
    paths = min(backend.room() / job.bytes_per_path, backend.most_steps / job.steps_per_path, MAX_PATHS)
    return max(int(paths) // replicates, 1)


class Tree:
    """Pairwise merging, so that sums stay accurate over any number of batches.

    An aligned run of 2^k batches is a subtree. It can be merged anywhere and added as one item, and the total
    is the same to the last bit.
    """

    def __init__(self, merge: Callable[[Any, Any], Any]) -> None:
        self._merge = merge
        self._stack: list[tuple[int, Any]] = []

    def add(self, size: int, item: Any) -> None:
        stack = self._stack.copy()  # an interrupt must not catch the tree half updated
        while stack and stack[-1][0] == size:
            size, item = 2 * size, self._merge(stack.pop()[1], item)
        self._stack = [*stack, (size, item)]

    def total(self) -> Any:
        """Everything merged, or None if there is nothing."""
        total = None
        for index, (_, item) in enumerate(reversed(self._stack)):
            total = self._merge(item, total) if index else item
        return total
