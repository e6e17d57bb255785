"""Where paths start: from the model's own state, or each from its own."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from .._common import checks as check
from .._model import VARIANCE_RANGE, Model, paid_out, unchecked
from .seeds import derived_seed

_RANGES = {"spot": check.PRICE_RANGE, "v0": VARIANCE_RANGE}


class Starts(NamedTuple):
    """Arrays are on the host, with a value for each path of the run. None stands for the model's."""

    model: Model
    spot: np.ndarray | None = None
    v0: np.ndarray | None = None
    order: np.ndarray | None = None  # the number of each path's Sobol point

    @classmethod
    def checked(cls, model: Model, n_paths: int, **given: Any) -> "Starts":
        """A single number goes into the model."""
        arrays = {name: _checked(name, value, n_paths) for name, value in given.items() if value is not None}
        numbers: dict[str, Any] = {name: float(arrays.pop(name)) for name in list(arrays) if arrays[name].ndim == 0}
        return cls(dataclasses.replace(model, **numbers) if numbers else model, **arrays)

    def shuffling_points(self, seed: int) -> "Starts":
        """Deal the Sobol points out to the starts at random (Owen, 1998).

        A point's digits follow a pattern in its number. In turn, they would line up with any pattern in the starts.
        """
        array = self.v0 if self.spot is None else self.spot
        if array is None:
            return self
        keys = np.random.Philox(key=derived_seed(seed, "order of the points")).random_raw(array.size)
        return self._replace(order=np.argsort(keys, kind="stable").astype(np.int64))

    def paid_out(self, times: np.ndarray) -> np.ndarray:
        """What cash dividends have taken off a spot by each time. A start that they would use up is refused."""
        return paid_out(self.model, times, None if self.spot is None else self.spot.min())

    def extremes(self) -> list[Model]:
        """Models that start from the least and from the greatest of the values."""
        arrays = {name: array for name in _RANGES if (array := getattr(self, name)) is not None}
        ends = [{name: end(array) for name, array in arrays.items()} for end in (np.min, np.max)]
        return [unchecked(Model, **vars(self.model) | end) for end in ends] if arrays else [self.model]


def _checked(name: str, value: Any, n_paths: int) -> np.ndarray:
    array, (low, high) = check.real_array(name, value), _RANGES[name]
    if array.shape not in [(), (n_paths,)]:
        raise ValueError(
            f"{name} must hold one value for each of the {n_paths:,} paths, but has the shape {array.shape}: "
            f"take one date, as in paths.spot[:, -1], and use repeat for several paths from each start"
        )
    if (bad := np.flatnonzero(~((array >= low) & (array <= high)))).size:
        where = f" for path {bad[0]}" if array.ndim else ""
        raise ValueError(
            f"{name} must be a positive number, from {low:g} to {high:g}, but is {array.flat[bad[0]]:g}{where}: "
            f"correct it, or leave that start out"
        )
    return array
