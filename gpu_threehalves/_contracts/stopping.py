"""Contracts that end on a date which each path decides: that date, and what has a known mean on it."""

from typing import NamedTuple

import numpy as np

from .._backends import Array
from .._formulas.put_table import PutTable
from .._model import carry, discount, forward, jumps_of
from .observed import Control, Observed, Policy

_FEWEST_DATES = 24  # on fewer, the table of European values takes longer to build than the paths


class Stop(NamedTuple):
    """For each path: its first crossing, or else the last date."""

    paths: Observed
    date: Array
    place: Array
    crossed: Array  # 1 or 0

    def take(self, by_date: Array) -> Array:
        """From an array of (date, path)."""
        return by_date.reshape(-1)[self.place]

    def on_date(self, values: np.ndarray) -> Array:
        """From a host array with a value for each date."""
        return self.paths.backend.upload(values)[self.date]

    def price(self) -> Array:
        return self.paths.model.spot * self.paths.backend.xp.exp(self.take(self.paths["log_prices"]))

    def forward(self) -> Array:
        """For the last date."""
        model, dates = self.paths.model, self.paths.dates
        return self.price() * self.on_date(np.exp(carry(model, dates[-1]) - carry(model, dates)))

    def interest(self) -> Array:
        """What 1 paid then has grown to on the last date."""
        return self.on_date(growth_to_maturity(self.paths))

    def european(self, strike: float, side: float) -> Array:
        """The undiscounted value of the option that expires on the last date."""
        paths = self.paths
        state = self.take(paths["log_prices"]), self.take(paths["variance"])
        put = put_table(paths).puts(paths.model.spot, strike, *state, self.date)
        return put if side < 0 else put + (self.forward() - strike)

    def stock_controls(self) -> list[Control]:
        """The forward is a martingale, so stopping does not change its mean."""
        paths = self.paths
        stock = [Control(self.forward(), float(forward(paths.model, paths.maturity)))] if paths.policy.light else []
        return [*stock, paths.integral_control()]


def first_crossing(
    paths: Observed, values: Array, lower: np.ndarray | float = -np.inf, upper: np.ndarray | float = np.inf
) -> Stop:
    """Where `values`, as (date, path), first reach or pass a bound."""
    backend, (n_dates, n) = paths.backend, values.shape
    bounds = backend.upload(np.array(np.broadcast_arrays(lower, upper, np.zeros(n_dates))[:2]))
    date, place, crossed = backend.xp.empty(n, dtype=np.int64), backend.xp.empty(n, dtype=np.int64), backend.xp.empty(n)
    backend.launch(
        "first_crossing",
        n=n,
        n_dates=n_dates,
        values=values,
        lower=bounds[0],
        upper=bounds[1],
        date=date,
        place=place,
        crossed=crossed,
    )
    return Stop(paths, date, place, crossed)


def growth_to_maturity(paths: Observed) -> np.ndarray:
    """Of cash, from each date. Payoffs are in money of the last date."""
    return discount(paths.model, paths.dates) / discount(paths.model, paths.maturity)


def put_table(paths: Observed) -> PutTable:
    key = "puts", paths.backend, paths.dates.tobytes()
    return paths.known.once(key, lambda: PutTable(paths.backend, paths.model, paths.dates))


def european_values_pay(policy: Policy, dates: tuple[float, ...]) -> bool:
    """Whether the value of a European at a stopping time is worth its table. With jumps, each date would need one."""
    has_jumps = jumps_of(policy.reference).intensity > 0
    return policy.parity and policy.price_alone and len(dates) >= _FEWEST_DATES and not has_jumps


def stacked(paths: Observed, rows: list[Array]) -> Array:
    """One array for each strike, as (strike, path)."""
    return rows[0] if len(rows) == 1 else paths.backend.xp.concatenate(rows).reshape(len(rows), -1)
