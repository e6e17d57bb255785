"""Step 4: one way of looking at a batch of paths. kernels/observer.cuh does the work, and defines each output."""

import math
from collections.abc import Iterable

import numpy as np

from .._backends import Array, Backend, Record
from .._backends.layout import BY_DATE
from .._model import Model, drift, expected_jumps, jumps_of, leverage

# Contiguous arrays: reals of (date, path) for the names in BY_DATE, and doubles of (path,) for the rest.
Outputs = dict[str, Array]


class Observer:
    """Step 4 for one model: it builds the stock's prices from a path of the variance, and records the named outputs.

    `dates` are the ends of the steps with the numbers `steps`. A first date of 0 takes no step, and no statistic counts
    it, but it has a row in the outputs by date. The stock's own noise is integrated out up to the first `hidden` of the
    later dates. `weights` are those dates' weights in their mean, if they are not all equal, and `tilts` weight the
    counts of jumps up to each, in the output "tilted_jumps". `levelling` is the rate in "levelled_integral".
    """

    def __init__(
        self,
        backend: Backend,
        model: Model,
        dates: np.ndarray,
        steps: np.ndarray,
        names: Iterable[str],
        hidden: int = 0,
        sees_jumps: bool = True,
        weights: tuple[float, ...] = (),
        tilts: np.ndarray | float = 0.0,
        averages_jumps: bool = False,
        levelling: float = 0.0,
    ) -> None:
        self.backend, self.names, self.dates = backend, frozenset(names), dates
        self._counts_today = dates[0] == 0
        self._today = {"spot": model.spot, "variance": model.v0, "final_variance": model.v0}  # all else starts at 0
        later, jumps, rho = dates > 0, jumps_of(model), leverage(model)
        drifts = drift(model, dates[later])
        if averages_jumps:
            drifts = drifts + jumps.mean * expected_jumps(model, dates[later])
        shares = np.divide(weights, sum(weights)) if weights else np.full(drifts.size, 1 / max(drifts.size, 1))
        self.has_steps = bool(later.any())
        self.record = backend.record(
            "Observer",
            dates=backend.records("Date", step=steps[later], carry=drifts, weight=shares, tilt=tilts),
            n_dates=int(later.sum()),
            hidden_dates=hidden,
            spot=model.spot,
            rho=rho,
            share=(1 - rho) * (1 + rho),
            root_share=math.sqrt((1 - rho) * (1 + rho)),
            jump_mean=jumps.mean,
            jump_volatility=jumps.volatility,
            sees_jumps=int(sees_jumps and model.jumps is not None),
            levelling=levelling,
        )

    @property
    def reads_variance(self) -> bool:
        return bool(self.names & {"variance", "final_variance"})

    def room(self, n_paths: int) -> Outputs:
        aligned, real = self.backend.aligned, self.backend.real
        return {
            name: aligned(self.dates.size, n_paths, dtype=real) if name in BY_DATE else aligned(n_paths)
            for name in self.names
        }

    def today(self, n_paths: int) -> Outputs:
        """The arrays of an observer that has no date after today."""
        arrays = self.room(n_paths)
        self.outputs(arrays, 0, n_paths)
        return arrays

    def outputs(self, arrays: Outputs, column: int, n_paths: int) -> Record:
        """Fill in what is known today, and say where the kernel is to put the rest: in `arrays`, from `column` on."""
        pointers, stride = {}, 0
        for name, array in arrays.items():
            if name in BY_DATE:
                stride = array.shape[1]
                if self._counts_today:
                    array[0, column : column + n_paths] = self._today.get(name, 0.0)
                    array = array[1:]
            elif not self.has_steps:
                array[column : column + n_paths] = self._today.get(name, 0.0)
            pointers[name] = array.reshape(-1)[column:]
        return self.backend.record("Outputs", stride=stride, **pointers)
