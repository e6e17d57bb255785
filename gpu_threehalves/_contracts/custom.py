"""The user's own payoff."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._backends import CPU, Array, Backend, to_host
from .._common import checks as check
from .._model.paths import Paths
from .base import Contract, Sample, contract
from .facts import Reads
from .observed import Control, Observed, Policy
from .reduction import final_price_controls
from .stopping import growth_to_maturity


def _callable(name: str, value: Any) -> Any:
    if not callable(value):
        raise ValueError(f"{name} must be callable, such as lambda paths: paths.spot[:, -1], not {value!r}")
    return value


@contract
class Payoff(Contract):
    """Pays `function(paths)`: one amount for each path on the last of `times`, or one for each path and date on that
    date.

    `function` gets a batch as `Paths`, with arrays of (path, date), and returns undiscounted amounts.
    On a GPU they are CuPy's, or NumPy copies if it cannot work with those. It may be called from several threads at
    once. `bounded=True` promises that the amount does not grow with the stock, and so silences the warning on models
    where the stock has infinite variance.

    >>> coupons = th.Payoff(times=[0.5, 1], function=lambda paths: 5.0 * (paths.spot > 0), bounded=True)
    >>> round(th.price(model, coupons, seed=1).value, 6)
    10.0
    """

    times: ArrayLike
    function: Callable[[Paths], Any]
    bounded: bool = False

    _checks: ClassVar = {"function": _callable, "bounded": check.flag}

    def _reads(self, policy: Policy) -> Reads:
        return Reads.of("log_prices", "variance", "integrated_variance", "final")

    def _sample(self, paths: Observed) -> Sample:
        """Where the function fails on a GPU's arrays, it gets copies on the host, for the rest of the run."""
        backend = paths.backend
        note = (
            f"the Payoff function {self._name} does not work on the GPU's arrays, so every path is copied to the host "
            f"for it, which is slow. To avoid that, use only functions that CuPy has, and pass your own arrays and "
            f"paths.times through cupy.asarray"
        )
        if backend.name == "cpu" or note in paths.notes:
            return Sample(backend.upload(self._amounts(paths, CPU)))
        try:
            return Sample(self._amounts(paths, backend))
        except MemoryError:
            raise
        except Exception:  # if it fails on the host too, both errors are shown
            amounts = self._amounts(paths, CPU)
        paths.notes.add(note)
        return Sample(backend.upload(amounts))

    def _amounts(self, paths: Observed, where: Backend) -> Array:
        def own_copy(array: Array) -> Array:  # other contracts read the same arrays
            return (array.copy() if where is paths.backend else to_host(array)).T

        spot = paths.model.spot * paths.backend.xp.exp(paths["log_prices"])
        batch = Paths(
            times=paths.dates.copy(),
            spot=spot.T if where is paths.backend else own_copy(spot),
            variance=own_copy(paths["variance"]),
            integrated_variance=own_copy(paths["integrated_variance"]),
            model=paths.model,
            backend=where.name,
        )
        try:
            amounts = self.function(batch)
        except Exception as error:
            error.add_note(f"raised by the Payoff function {self._name}")
            raise
        amounts = self._checked(where.xp, amounts, batch.n_paths, paths.dates.size)
        return amounts if amounts.ndim == 1 else (amounts * where.upload(growth_to_maturity(paths))).sum(axis=1)

    @property
    def _name(self) -> str:
        return getattr(self.function, "__name__", type(self.function).__name__)

    def _checked(self, xp: Any, amounts: Any, n_paths: int, n_dates: int) -> Array:
        what = f"the Payoff function {self._name}"
        if not isinstance(amounts, xp.ndarray):
            amounts = np.asarray(amounts)
        if amounts.shape not in [(n_paths,), (n_paths, n_dates)]:
            raise ValueError(
                f"{what} must return one amount a path, of shape ({n_paths},), or one for each date too, of shape "
                f"({n_paths}, {n_dates}), not {amounts.shape}"
            )
        if amounts.dtype.kind not in "biuf":
            raise ValueError(f"{what} must return real numbers, not {amounts.dtype}")
        amounts = xp.asarray(amounts, dtype=np.float64)
        if not bool(xp.isfinite(amounts).all()):
            raise ValueError(f"{what} returned NaN or infinity: guard its logarithms, roots and divisions")
        return amounts

    def _controls(self, paths: Observed) -> list[Control]:
        return final_price_controls(paths, None)

    def _grows_with_stock(self, policy: Policy) -> bool:
        return not self.bounded
