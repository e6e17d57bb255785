"""An option that expires when enough variance has been realised."""

from __future__ import annotations

from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._model import Model
from . import fields
from .base import Kind, Option, contract


@contract
class Timer(Option):
    """A call or put that is exercised and paid once the squared log returns, summed from its start, reach a budget.

    strike: a price, or an array of them.
    budget: that sum. A volatility of 20% for a year is a budget of 0.04.
    times: the dates on which returns are taken, in years. On the last it expires in any case.
    kind: "call" or "put".
    past: the prices fixed so far, from its start on. Their returns count, and the next runs from the last of them.
        Without any, it starts today.

    >>> round(th.price(model, th.Timer(strike=100, budget=0.04, times=[0.25, 0.5, 0.75, 1]), seed=1).value)
    10
    """

    strike: ArrayLike
    budget: float
    times: ArrayLike
    kind: Kind = "call"
    past: ArrayLike = ()

    _checks: ClassVar = {"budget": fields.between(1e-12, 1e6)}

    @property
    def _budget_left(self) -> float:
        return self.budget - float((np.diff(np.log(self._past)) ** 2).sum())

    def _is_settled(self, model: Model) -> bool:
        return super()._is_settled(model) or self._budget_left <= 0
