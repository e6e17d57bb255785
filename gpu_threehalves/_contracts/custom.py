"""The user's own payoff."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._backends import Backend
from .._common import checks as check
from .._common.foreign import adopted, is_cupy
from .._model.paths import Paths
from .base import Contract, contract
from .terms import (
    TIMES,
    term,
)


def _callable(name: str, value: Any) -> Any:
    if not callable(value):
        raise ValueError(f"{name} must be callable, such as lambda paths: paths.spot[:, -1], not {value!r}")
    return value


@contract
class Payoff(Contract):
    """Pays whatever your function of the paths says.

    times: the dates that the function sees, in years.
    function: gets a batch as `Paths`, with arrays of (path, date), and returns undiscounted amounts. One for each path
        is paid on the last date, and one for each path and date is paid on that date. On a GPU the arrays are CuPy's,
        or NumPy copies if it cannot work with those. It may be called from several threads at once.
    bounded: promises that the amount grows neither with the stock nor with its variance, and so silences the warnings
        on models where those have heavy tails.
    outputs: the number of separate amounts that the function returns, along a last axis: as (path, outputs) or
        (path, date, outputs). They are priced on the same paths, and the result has one value for each.

    >>> coupons = th.Payoff(times=[0.5, 1], function=lambda paths: 5.0 * (paths.spot > 0), bounded=True)
    >>> round(th.price(model, coupons, seed=1).value, 6)
    10.0
    """

    times: ArrayLike = term(TIMES)
    function: Callable[[Paths], Any] = term("what it pays", check=_callable)
    bounded: bool = term("whether that has a bound", default=False, check=check.flag)
    outputs: int | None = term(
        "how many amounts it pays", default=None, check=lambda name, value: check.integer(name, value, 1, 10**4)
    )

    @property
    def _shape(self) -> tuple[int, ...]:
        return (self.outputs,) if self.outputs else ()

    @property
    def _strikes(self) -> np.ndarray:
        return np.zeros(self.outputs or 1)

    def _later(self, years: float, spot: float) -> Self:
        """Age a payoff with a single date. A function of several must see them all, so it stays as it is."""
        return super()._later(years, spot) if len(self._dates) == 1 else self

    @property
    def _description(self) -> str:
        return f"the Payoff function {getattr(self.function, '__name__', type(self.function).__name__)}"

    def _amounts(self, backend: Backend, paths: Paths) -> tuple[Any, float]:
        """What the function returns, checked, and the relative rounding of the type that it returned.

        The amounts are a float64 array on that backend, whose last axis has the outputs.
        """
        n_paths, n_dates = paths.spot.shape
        try:
            amounts = self.function(paths)
        except Exception as error:
            error.add_note(f"raised by {self._description}")
            raise
        if not is_cupy(amounts := adopted("function", amounts)):
            amounts = np.asarray(amounts)
        at_the_end, by_date = (n_paths, *self._shape), (n_paths, n_dates, *self._shape)
        if amounts.shape not in [at_the_end, by_date]:
            raise ValueError(
                f"{self._description} must return one amount a path, of shape {at_the_end}, or one for each date too, "
                f"of shape {by_date}, not {amounts.shape}. For several amounts, set outputs to their number"
            )
        if amounts.dtype.kind not in "biuf":
            raise ValueError(f"{self._description} must return real numbers, not {amounts.dtype}")
        rounding = float(np.finfo(amounts.dtype).eps) if amounts.dtype.kind == "f" else 0.0
        amounts = backend.xp.asarray(backend.brought(amounts), dtype=np.float64)
        if not bool(backend.xp.isfinite(amounts).all()):
            raise ValueError(f"{self._description} returned NaN or infinity: guard its logarithms, roots and divisions")
        return (amounts if self.outputs else amounts[..., None]), rounding
