"""The user's own payoff."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._backends import Array
from .._paths import Paths
from .base import Contract, Sample, contract
from .observed import Control, Observed, Policy, Reads
from .path_dependent import final_price_controls


def _callable(name: str, value: Any) -> Any:
    if not callable(value):
        raise ValueError(f"{name} must be callable, such as lambda paths: paths.spot[:, -1], not {value!r}")
    return value


@contract
class Payoff(Contract):
    """Pays `function(paths)` at the last of `times`.

    `function` gets a batch as `Paths`, with NumPy or CuPy arrays of (path, date), and returns one undiscounted
    amount for each path. It may be called from several threads at once. `bounded=True` promises that the amount
    does not grow with the stock, and so silences the warning on models where the stock has infinite variance.
    """

    times: ArrayLike
    function: Callable[[Paths], Any]
    bounded: bool = False

    _reads = Reads.EVERYTHING
    _has_jumps = True  # for all that is known
    _checks: ClassVar = {"function": _callable, "bounded": check.flag}

    def _sample(self, paths: Observed) -> Sample:
        backend = paths.backend
        batch = Paths(
            times=paths.dates.copy(),
            spot=(paths.model.spot * backend.xp.exp(paths.log_prices)).T,
            variance=paths.field("variance").copy().T,  # copies: other contracts read the same arrays
            integrated_variance=paths.field("integrated_variance").copy().T,
            model=paths.model,
            backend=backend.name,
        )
        try:
            amounts = self.function(batch)
        except Exception as error:
            error.add_note(f"raised by the Payoff function {self._name}")
            raise
        return Sample(self._checked(backend.xp, amounts, batch.n_paths))

    @property
    def _name(self) -> str:
        return getattr(self.function, "__name__", type(self.function).__name__)

    def _checked(self, xp: Any, amounts: Any, n_paths: int) -> Array:
        what = f"the Payoff function {self._name}"
        if not isinstance(amounts, xp.ndarray):
            amounts = np.asarray(amounts)
        if amounts.shape != (n_paths,):
            raise ValueError(f"{what} must return one amount a path, of shape ({n_paths},), not {amounts.shape}")
        if amounts.dtype.kind not in "biuf":
            raise ValueError(f"{what} must return real numbers, not {amounts.dtype}")
        amounts = xp.asarray(amounts, dtype=np.float64)
        if not bool(xp.isfinite(amounts).all()):
            raise ValueError(f"{what} returned NaN or infinity: guard its logarithms, roots and divisions")
        return amounts

    def _controls(self, paths: Observed) -> list[Control]:
        return final_price_controls(paths, paths.certain(paths.log_prices[-1]), None)

    def _grows_with_stock(self, policy: Policy) -> bool:
        return not self.bounded
