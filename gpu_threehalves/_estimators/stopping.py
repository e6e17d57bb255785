"""Contracts that end on a date which each path decides: that date, and what has a known mean on it."""

from typing import NamedTuple

import numpy as np

from .._backends import Array
from .._formulas.put_table import FEW_JUMPS, PutTable
from .._model import forward
from .path_batch import Control, PathBatch
from .policy import Policy, Reduction

_FEWEST_DATES = 24  # on fewer, the table of European values takes longer to build than the paths


class Crossing(NamedTuple):
    """For each path: the first date on which something reaches a bound, or else the last date."""

    date: Array
    place: Array  # of that date and path, in a flattened array of (date, path)
    crossed: Array  # 1 or 0


def first_crossing(
    paths: PathBatch, values: Array, lower: np.ndarray | float = -np.inf, upper: np.ndarray | float = np.inf
) -> Crossing:
    """Where `values`, as (date, path), first reach or pass a bound."""
    backend, xp = paths.backend, paths.backend.xp
    n_dates, n = values.shape
    lowers, uppers = backend.upload(np.array([np.broadcast_to(each, n_dates) for each in (lower, upper)], backend.real))
    values = xp.asarray(values, dtype=backend.real)
    found = Crossing(date=xp.empty(n, dtype=np.int64), place=xp.empty(n, dtype=np.int64), crossed=xp.empty(n))
    backend.launch("first_crossing", n=n, n_dates=n_dates, values=values, lower=lowers, upper=uppers, **found._asdict())
    return found


class Stop(NamedTuple):
    """The paths on the dates of a crossing."""

    paths: PathBatch
    crossing: Crossing

    @property
    def crossed(self) -> Array:
        return self.crossing.crossed

    def take(self, by_date: Array) -> Array:
        """Doubles, from an array of (date, path)."""
        return self.paths.backend.xp.asarray(by_date.reshape(-1)[self.crossing.place], dtype=np.float64)

    def on_date(self, values: np.ndarray) -> Array:
        """From a host array with a value for each date."""
        return self.paths.backend.upload(values)[self.crossing.date]

    def price(self) -> Array:
        return self.paths.model.spot * self.paths.backend.xp.exp(self.take(self.paths["log_prices"]))

    def forward(self) -> Array:
        """For the last date."""
        return self.price() * self.on_date(self.paths.carry_to_maturity)

    def interest(self) -> Array:
        """What 1 paid then has grown to on the last date."""
        return self.on_date(self.paths.interest_to_maturity)

    def european(self, strike: float, side: float) -> Array:
        """The undiscounted value of the option that expires on the last date."""
        paths = self.paths
        log_price, variance = self.take(paths["log_prices"]), self.take(paths["variance"])
        put = put_table(paths).puts(paths.model.spot, strike, log_price, variance, self.crossing.date)
        return put if side < 0 else put + (self.forward() - strike)

    def stock_controls(self) -> list[Control]:
        """The forward is a martingale, so stopping does not change its mean."""
        paths = self.paths
        stock = (
            [Control(self.forward(), float(forward(paths.model, paths.maturity)))]
            if paths.policy.stock_is_control
            else []
        )
        return [*stock, paths.integral_control()]


def put_table(paths: PathBatch) -> PutTable:
    key = "puts", paths.backend, paths.dates.tobytes()
    return paths.known.table(key, lambda: PutTable(paths.backend, paths.model, paths.dates))


def european_values_pay(policy: Policy, dates: tuple[float, ...], fewest_dates: int = _FEWEST_DATES) -> bool:
    """Whether the value of a European at a stopping time is worth its table."""
    is_cheap = len(dates) >= fewest_dates and policy.known.jump_count(dates[-1]) <= FEW_JUMPS
    return policy.uses(Reduction.STOPPING) and policy.parity and is_cheap
