"""An option that expires when enough variance has been realised."""

from typing import ClassVar

from numpy.typing import ArrayLike

from . import fields
from .base import Kind, Option, contract


@contract
class Timer(Option):
    """A call or put that is exercised and paid once the squared log returns, summed from today, reach a budget.

    strike: a price, or an array of them.
    budget: that sum. A volatility of 20% for a year is a budget of 0.04.
    times: the dates on which returns are taken, in years. On the last it expires in any case.
    kind: "call" or "put".

    >>> round(th.price(model, th.Timer(strike=100, budget=0.04, times=[0.25, 0.5, 0.75, 1]), seed=1).value)
    10
    """

    strike: ArrayLike
    budget: float
    times: ArrayLike
    kind: Kind = "call"

    _checks: ClassVar = {"budget": fields.between(1e-12, 1e6)}
