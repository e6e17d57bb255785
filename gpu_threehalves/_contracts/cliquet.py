"""A sum of returns, each held between limits."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from . import units
from .base import contract
from .script import Fixings
from .scripted import Scripted
from .terms import START, Term, between, term

_LOCAL = Term(unit=units.PERIOD_RETURN, check=between(-1e6, 1e6))
_GLOBAL = Term(unit=units.WHOLE_RETURN, check=between(-1e6, 1e6))


def cliquet(fixings: Fixings, local_floor: float, local_cap: float, global_floor: float, global_cap: float) -> Any:
    """What a cliquet pays on each date."""
    returns, paid = fixings.spot[:, 1:] / fixings.spot[:, :-1] - 1, np.zeros_like(fixings.spot)
    paid[:, -1] = returns.clip(local_floor, local_cap).sum(axis=1).clip(global_floor, global_cap)
    return paid


@contract
class Cliquet(Scripted):
    """Pays, on its last date and for a notional of 1, the sum of its periods' returns.

    Each return is held between the local limits, and their sum between the global ones. Any limit may be left out.

    times: the ends of its periods, in years. Those that have passed may be left out.
    local_floor, local_cap, global_floor, global_cap: decimals, such as -0.02.
    start: when its first period begins, in years from today.
    past: the prices that are fixed, from that at its start on. Without any, it starts wherever the spot then is.
    payment_lag: the years from its last date to the payment.

    >>> months = np.arange(1, 13) / 12
    >>> round(th.price(model, th.Cliquet(times=months, local_cap=0.02, global_floor=0), seed=1).value, 2)
    0.01
    """

    local_floor: float | None = term(_LOCAL, default=None, help="the least that a cliquet counts of a period's return")
    local_cap: float | None = term(_LOCAL, default=None, help="the most that it counts of one")
    global_floor: float | None = term(_GLOBAL, default=None, help="the least that it pays in all")
    global_cap: float | None = term(_GLOBAL, default=None, help="the most that it pays in all")
    start: float = term(START, default=0.0)

    _names = "cliquet"
    _has_cash_notional = True

    def __post_init__(self) -> None:
        super().__post_init__()
        limits = self._function()[1]
        for reach in ("local", "global"):
            if (floor := limits[f"{reach}_floor"]) > (cap := limits[f"{reach}_cap"]):
                raise ValueError(f"{reach}_cap must not be below {reach}_floor={floor:g}, as {cap:g} is: swap them")
        if self._times[0] == 0 and not self._past:
            raise ValueError("times must lie after the start, which is today: leave 0 out, or give past")

    def _function(self) -> tuple[Callable[..., Any], dict[str, Any]]:
        none = {"local_floor": -math.inf, "local_cap": math.inf, "global_floor": -math.inf, "global_cap": math.inf}
        return cliquet, {
            name: limit if (given := getattr(self, name)) is None else given for name, limit in none.items()
        }
