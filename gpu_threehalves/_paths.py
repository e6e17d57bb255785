"""Simulated paths."""

import dataclasses
from typing import Any

import numpy as np

from ._backends import Array, to_host
from ._model import Model, to_plain

PATH_ARRAYS = ("spot", "variance", "integrated_variance")


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Paths:
    """Arrays of (path, date), on the device that made them. The integral of the variance runs from time 0.

    `first_path` is the number of the first row within its run. The batches that a `Payoff` sees carry no
    seed, sampler or method.
    """

    times: np.ndarray
    spot: Array
    variance: Array
    integrated_variance: Array
    model: Model
    backend: str
    method: str | None = None
    sampler: str | None = None
    seed: int | None = None
    first_path: int = 0

    @property
    def n_paths(self) -> int:
        return self.spot.shape[0]

    def to_numpy(self) -> "Paths":
        """The same paths in NumPy arrays, copied if they are on a GPU."""
        arrays: dict[str, Any] = {name: to_host(getattr(self, name)) for name in PATH_ARRAYS}
        return dataclasses.replace(self, **arrays)

    def to_dict(self) -> dict[str, Any]:
        """Every field by name. Arrays are not copied."""
        return {**vars(self), "model": to_plain(self.model)}

    def __repr__(self) -> str:
        return (
            f"Paths({self.n_paths:,} paths on {self.times.size} dates up to {self.times[-1]:g}, "
            f"seed={self.seed}, backend={self.backend!r}, method={self.method!r})"
        )
