"""Implied volatilities to fit."""

from __future__ import annotations

import dataclasses
import datetime
import types
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._common import checks as check
from .._common.text import tally
from .._model import Dividends, checked_day, checked_dividends, checked_hours

VOLATILITY_RANGE = (1e-4, 20.0)  # outside it, a price is its intrinsic value or its upper bound to many digits
_RANGES = {
    "maturity": (1e-8, check.MAX_TIME),
    "strike": check.PRICE_RANGE,
    "volatility": VOLATILITY_RANGE,
    "forward": check.PRICE_RANGE,
    "discount": (1e-100, 100.0),
    "weight": (0.0, 1e100),
    "bid": (0.0, 100.0),
    "ask": (0.0, 100.0),
}
_SAME = 1e-9  # maturities, forwards or discount factors this close, as a share, are one
_PERCENTS = 4.0  # a typical volatility above this is in percent: no market has stayed at 400%, nor at 4%


class Expiries(NamedTuple):
    """One entry for each expiry, in order; and the expiry of each quote, flat."""

    maturity: np.ndarray
    forward: np.ndarray
    discount: np.ndarray
    of_quote: np.ndarray


@dataclasses.dataclass(frozen=True, init=False, eq=False, repr=False)
class Quotes:
    """Black implied volatilities of European options on one day. The arrays broadcast, and are kept in that shape.

    spot: the underlying's price.
    maturity: in years.
    strike: a price.
    volatility: as a decimal, 0.2 for 20%.
    forward, discount: of each quote's expiry. By default they are the spot and 1.
    weight: multiplies each squared error. By default all are 1.
    bid, ask: as volatilities too. They are reported on and drawn, and not fitted.
    dropped: from `read_quotes`, how many quotes it left out for each reason.
    date: their day, which a fitted model keeps; or None.
    hours_to_close: from their moment until that day's close, which it keeps too; or None at the close.
    cash_dividends: `Dividends`, which it keeps too; or None. The forwards must then be given, with those taken off.

    >>> th.Quotes(spot=100, maturity=[[0.25], [1]], strike=[90, 100, 110], volatility=[0.25, 0.2, 0.18])
    Quotes(6 at 2 expiries from 0.25 to 1 years, spot 100)
    """

    spot: float
    maturity: np.ndarray
    strike: np.ndarray
    volatility: np.ndarray
    forward: np.ndarray
    discount: np.ndarray
    weight: np.ndarray
    bid: np.ndarray | None
    ask: np.ndarray | None
    dropped: Mapping[str, int]
    date: datetime.date | None
    hours_to_close: float | None
    cash_dividends: Dividends | None

    def __init__(
        self,
        *,
        spot: float,
        maturity: ArrayLike,
        strike: ArrayLike,
        volatility: ArrayLike,
        forward: ArrayLike | None = None,
        discount: ArrayLike | None = None,
        weight: ArrayLike | None = None,
        bid: ArrayLike | None = None,
        ask: ArrayLike | None = None,
        dropped: Mapping[str, int] = types.MappingProxyType({}),
        date: datetime.date | None = None,
        hours_to_close: float | None = None,
        cash_dividends: Dividends | None = None,
    ) -> None:
        spot = check.number("spot", spot, *check.PRICE_RANGE)
        if (bid is None) != (ask is None):
            raise ValueError("bid and ask go together: give both, or neither")
        if cash_dividends and forward is None:
            raise ValueError("cash_dividends needs forward, which is not the spot then: give each expiry's")
        quoted = check.array("volatility", volatility)
        if quoted.size and np.median(quoted) > _PERCENTS:
            raise ValueError(f"volatility must be a decimal, but is typically {np.median(quoted):g}: give 0.2 for 20%")
        given = {
            "maturity": maturity,
            "strike": strike,
            "volatility": volatility,
            **({} if bid is None else {"bid": bid, "ask": ask}),
            "forward": spot if forward is None else forward,
            "discount": 1.0 if discount is None else discount,
            "weight": 1.0 if weight is None else weight,
        }
        arrays = {name: check.array(name, value, *_RANGES[name]) for name, value in given.items()}
        shape = check.broadcast_shape(**arrays) or (1,)
        columns = {name: np.broadcast_to(arrays[name], shape) if name in arrays else None for name in _RANGES}
        check.store(self, spot=spot, **columns, dropped=dict(dropped), date=checked_day(date))
        check.store(
            self, hours_to_close=checked_hours(hours_to_close), cash_dividends=checked_dividends(cash_dividends)
        )
        if not len(self):
            raise ValueError("volatility must hold a quote")
        if not self.weight.any():
            raise ValueError("weight must be positive for at least one quote")
        self._check_expiries()

    def _check_expiries(self) -> None:
        expiries = self._expiries
        for name in ("forward", "discount"):
            differs = np.abs(getattr(self, name).ravel() / getattr(expiries, name)[expiries.of_quote] - 1) > _SAME
            if differs.any():
                years = self.maturity.flat[int(differs.argmax())]
                raise ValueError(
                    f"{name} must be the same for all quotes of one expiry, but varies at maturity {years:g}"
                )

    @property
    def _expiries(self) -> Expiries:
        years, first, of_quote = np.unique(self.maturity.ravel(), return_index=True, return_inverse=True)
        is_new = np.diff(years, prepend=0.0) > _SAME * years
        maturity, forward, discount = (
            column.flat[first[is_new]] for column in (self.maturity, self.forward, self.discount)
        )
        return Expiries(maturity, forward, discount, of_quote=(np.cumsum(is_new) - 1)[of_quote])

    @property
    def _spread(self) -> float:
        """The median distance from bid to ask, or 0 without those."""
        return 0.0 if self.bid is None or self.ask is None else float(np.median(self.ask - self.bid))

    def __len__(self) -> int:
        return self.volatility.size

    def to_dict(self) -> dict[str, Any]:
        """A flat array for each column, ready for `pandas.DataFrame`."""
        return {name: column.ravel() for name in _RANGES if (column := getattr(self, name)) is not None}

    def __repr__(self) -> str:
        years = self._expiries.maturity
        span = f"{years.size} expiries from {years[0]:.3g} to {years[-1]:.3g}" if years[1:].size else f"{years[0]:.3g}"
        return f"Quotes({len(self):,} at {span} years, spot {self.spot:g}{self._what_was_dropped})"

    @property
    def _what_was_dropped(self) -> str:
        return f"; dropped {tally(self.dropped)}" if any(self.dropped.values()) else ""
