"""The user's own payoff."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._backends import Backend
from .._common import checks as check
from .._model.paths import Paths
from .base import Contract, Paying, contract
from .terms import (
    TIMES,
    term,
)
from .user_code import callable_like, finite_doubles, name_of, returned_by


@contract
class Payoff(Paying):
    """Pays whatever your function of the paths says.

    times: the dates that the function sees, in years.
    function: gets a batch as `Paths`, with arrays of (path, date), and returns undiscounted amounts. One for each path
        is paid on the last date, and one for each path and date is paid on that date. On a GPU the arrays are CuPy's,
        or NumPy copies if it cannot work with those. It may be called from several threads at once.
    bounded: promises that the amount grows neither with the stock nor with its variance, and so silences the warnings
        on models where those have heavy tails.
    outputs: the number of separate amounts that the function returns, along a last axis: as (path, outputs) or
        (path, date, outputs). They are priced on the same paths, and the result has one value for each.
    payment_lag: the years from a date to its payment: one number, or one for each date.

    >>> coupons = th.Payoff(times=[0.5, 1], function=lambda paths: 5.0 * (paths.spot > 0), bounded=True)
    >>> round(th.price(model, coupons, seed=1).value, 6)
    10.0
    """

    times: ArrayLike = term(TIMES)
    function: Callable[[Paths], Any] = term("what it pays", check=callable_like("lambda paths: paths.spot[:, -1]"))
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

    def _later(self, years: float, spot: float) -> Contract:
        """Age a payoff with a single date. A function of several must see them all, so it stays as it is."""
        return super()._later(years, spot) if len(self._dates) == 1 else self

    @property
    def _description(self) -> str:
        return f"the Payoff function {name_of(self.function)}"

    def _amounts(self, backend: Backend, paths: Paths) -> tuple[Any, float]:
        """What the function returns, checked, and the relative rounding of the type that it returned.

        The amounts are a float64 array on that backend, whose last axis has the outputs.
        """
        at_the_end, by_date = (paths.n_paths, *self._shape), (paths.n_paths, len(self._dates), *self._shape)
        expected = (
            f"one amount a path, of shape {at_the_end}, or one for each date too, of shape {by_date}, not {{}}. For "
            f"several amounts, set outputs to their number"
        )
        amounts = returned_by(lambda: self.function(paths), self._description, [at_the_end, by_date], expected)
        amounts, rounding = finite_doubles(amounts, backend, self._description)
        return (amounts if self.outputs else amounts[..., None]), rounding
