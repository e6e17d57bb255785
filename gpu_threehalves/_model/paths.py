"""Simulated paths."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._backends import to_host
from .._common.errors import import_extra
from . import Model, to_plain

PATH_ARRAYS = ("spot", "variance", "integrated_variance")


def array_name(parameter: str, field: str) -> str:
    """Name the derivative of one of those arrays, as in spot_by_kappa."""
    return f"{field}_by_{parameter}"


class Derivative(NamedTuple):
    """The derivatives of each path's three arrays by one parameter, as (path, date)."""

    spot: NDArray[np.float64]
    variance: NDArray[np.float64]
    integrated_variance: NDArray[np.float64]


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Paths:
    """Simulated paths, as `simulate` returns them.

    times: the dates, in years.
    spot, variance, integrated_variance: arrays of (path, date), on the device that made them; from a cluster, on the
        host. They are float32 in single precision. The integral of the variance runs from time 0.
    model, backend, method, sampler, seed: how they were made. The batches that a `Payoff` sees lack the last three.
    first_path: the number of the first row within its run.
    derivatives: for each parameter that `simulate` was asked for, the derivatives of the three arrays by it, as in
        `derivatives["kappa"].spot`.

    >>> th.simulate(model, [0.5, 1], 1000, seed=1).spot.shape
    (1000, 2)
    """

    times: np.ndarray
    spot: NDArray[np.float64]  # CuPy's arrays, and those of float32, have the same interface
    variance: NDArray[np.float64]
    integrated_variance: NDArray[np.float64]
    model: Model
    backend: str
    method: str | None = None
    sampler: str | None = None
    seed: int | None = None
    first_path: int = 0
    derivatives: dict[str, Derivative] = dataclasses.field(default_factory=dict)

    @property
    def n_paths(self) -> int:
        return self.spot.shape[0]

    def to_numpy(self) -> "Paths":
        """The same paths in NumPy arrays, copied if they are on a GPU."""
        arrays: dict[str, Any] = {name: on_host(getattr(self, name)) for name in PATH_ARRAYS}
        derivatives = {name: Derivative(*map(on_host, by)) for name, by in self.derivatives.items()}
        return dataclasses.replace(self, **arrays, derivatives=derivatives)

    def to_dict(self) -> dict[str, Any]:
        """Every field by name, but `derivatives` only if there are any. Arrays are not copied."""
        derivatives = {name: by._asdict() for name, by in self.derivatives.items()}
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        fields |= {"model": to_plain(self.model), "derivatives": derivatives}
        return {name: value for name, value in fields.items() if derivatives or name != "derivatives"}

    def to_xarray(self) -> Any:
        """A Dataset over the coordinates `path` and `time`."""
        arrays = {name: (("path", "time"), array) for name, array in self._columns.items()}
        made = {"seed": self.seed, "sampler": self.sampler, "method": self.method, "backend": self.backend}
        record = {name: value for name, value in made.items() if value is not None}
        return import_extra("xarray", "tables").Dataset(arrays, self._coordinates, record)

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each path and time."""
        pandas = import_extra("pandas", "tables")
        index = pandas.MultiIndex.from_product(list(self._coordinates.values()), names=list(self._coordinates))
        return pandas.DataFrame({name: array.ravel() for name, array in self._columns.items()}, index)

    @property
    def _columns(self) -> dict[str, np.ndarray]:
        """The arrays on the host, followed by any derivatives."""
        columns = {name: getattr(self, name) for name in PATH_ARRAYS}
        for parameter, by in self.derivatives.items():
            columns |= {array_name(parameter, name): array for name, array in by._asdict().items()}
        return {name: on_host(array) for name, array in columns.items()}

    @property
    def _coordinates(self) -> dict[str, np.ndarray]:
        return {"path": self.first_path + np.arange(self.n_paths), "time": self.times}

    def __repr__(self) -> str:
        return (
            f"Paths({self.n_paths:,} paths on {self.times.size} dates up to {self.times[-1]:g}, "
            f"seed={self.seed}, backend={self.backend!r}, method={self.method!r})"
        )


Paths.derivatives = {}  # for paths that were pickled without that field


def on_host(array: Any) -> np.ndarray:
    """One of the arrays of `Paths` as NumPy's. Those from `simulate_torch` are tensors."""
    return array.detach().cpu().numpy() if hasattr(array, "detach") else to_host(array)
