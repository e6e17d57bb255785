"""Options on an average of prices."""

from __future__ import annotations

from typing import ClassVar, Literal

from numpy.typing import ArrayLike

from .._common.options import AVERAGES
from . import fields
from .base import Kind, Option, contract


@contract
class Asian(Option):
    """A call or put on the average of some prices, paid on the last of their dates.

    strike: a price, or an array of them. With None the average is the strike: a call pays (S - average)+.
    times: the dates still to be fixed, in years. A first date of 0 counts today's price.
    kind: "call" or "put".
    average: "arithmetic" or "geometric".
    past: the prices that are fixed already.

    >>> round(th.price(model, th.Asian(strike=100, times=[1 / 12, 2 / 12], past=[125] * 10), seed=1).value, 4)
    20.8333
    """

    strike: ArrayLike | None = None
    times: ArrayLike
    kind: Kind = "call"
    average: Literal["arithmetic", "geometric"] = "arithmetic"
    past: ArrayLike = ()

    _optional = ("strike",)
    _checks: ClassVar = {"average": fields.one_of(AVERAGES)}

    @property
    def _weight(self) -> float:
        """Of each price in the average."""
        return 1 / (len(self._dates) + len(self._past))
