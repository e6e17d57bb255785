"""Contracts that end on a date which each path decides: that date, and what has a known mean on it."""

import dataclasses
import weakref
from typing import NamedTuple

import numpy as np

from .._backends import Array, Record
from .._formulas.put_table import FEW_JUMPS, PutTable
from .._model import forward
from .path_batch import Control, PathBatch
from .policy import Policy, Reduction

VALUES_OF_A_STOP = 10  # doubles for each path: the six arrays of a `Stop`, and a few that are made of those
_FEWEST_DATES = 24  # on fewer, the table of European values takes longer to build than the paths


def stopping_rule(
    paths: PathBatch,
    lower: np.ndarray | float = -np.inf,
    upper: np.ndarray | float = np.inf,
    shift: float = 0.0,
    on_squares: bool = False,
) -> Record:
    """The rule that stops a path where its log price reaches a bound. kernels/stopping.cu explains the arguments."""
    bounds = np.empty((2, 1, paths.dates.size))
    bounds[0], bounds[1] = lower, upper
    lowers, uppers = paths.backend.reals(bounds)
    return paths.backend.record("StoppingRules", lower=lowers, upper=uppers, shift=shift, on_squares=int(on_squares))


class Stop(NamedTuple):
    """The paths at their stopping times, or else on the last date. Arrays are (rule, path)."""

    paths: PathBatch
    date: Array  # its number
    crossed: Array  # 1 if the rule stopped the path, and otherwise 0
    log_price: Array
    variance: Array | None  # None unless the estimator asked for it
    price: Array
    forward: Array  # for the last date

    @classmethod
    def under(cls, paths: PathBatch, rules: Record) -> "Stop":
        backend, variance = paths.backend, paths.arrays.get("variance")
        shape = len(rules.fields["lower"]), paths.size
        found = {name: backend.xp.empty(shape) for name in ("crossed", "log_price", "price", "forward")}
        found["date"] = backend.xp.empty(shape, dtype=np.int64)
        found["variance"] = None if variance is None else backend.xp.empty(shape)
        walk = {"log_prices": paths["log_prices"], "variance": variance, "n_dates": paths.dates.size}
        backend.launch(
            "stop_paths",
            n=found["date"].size,
            walk=backend.record("Walk", **walk, paths=paths.size),
            rules=rules,
            spot=paths.model.spot,
            carry=backend.upload(paths.carry_to_maturity),
            out=backend.record("Stops", **found),
        )
        return cls(weakref.proxy(paths), **found)  # the paths cache it, and a cycle would keep their memory

    @classmethod
    def among(cls, paths: PathBatch, rows: np.ndarray, upper: np.ndarray) -> "Stop":
        """Stop where the log price reaches `upper`, on only the dates with these numbers, the last among them."""
        numbers, names = paths.backend.upload(rows), {"log_prices", "variance"} & paths.arrays.keys()
        arrays = paths.shared(("rows", rows.tobytes()), lambda: {name: paths[name][numbers] for name in names})
        few = dataclasses.replace(paths, dates=paths.dates[rows], arrays=arrays)
        stop = cls.under(few, stopping_rule(few, upper=upper))
        return stop._replace(paths=weakref.proxy(paths), date=numbers[stop.date])

    def on_date(self, values: np.ndarray) -> Array:
        """Each path's entry of a host array that has one for each date."""
        return self.paths.backend.upload(values)[self.date]

    def interest(self) -> Array:
        """What 1 paid at the stop has grown to on the last date."""
        return self.on_date(self.paths.interest_to_maturity)

    def puts(self, strikes: np.ndarray) -> Array:
        """The undiscounted European puts that expire on the last date, as (strike, path).

        With several rules, each has its own strike.
        """
        return put_table(self.paths).puts(self.paths.model.spot, strikes, self.date, self.log_price, self.variance)

    def stock_controls(self) -> list[Control]:
        """The integrated variance and, where it is sound, the forward, whose mean stopping does not change."""
        paths = self.paths
        if not paths.policy.stock_is_control:
            return [paths.integral_control()]
        return [Control(self.forward, float(forward(paths.model, paths.maturity))), paths.integral_control()]


def put_table(paths: PathBatch) -> PutTable:
    key = "puts", paths.backend, paths.dates.tobytes()
    return paths.known.table(key, lambda: PutTable(paths.backend, paths.model, paths.dates))


def european_values_pay(policy: Policy, dates: tuple[float, ...], fewest_dates: int = _FEWEST_DATES) -> bool:
    """Whether the value of a European at a stopping time is worth its table."""
    is_cheap = len(dates) >= fewest_dates and policy.known.jump_count(dates[-1]) <= FEW_JUMPS
    return policy.uses(Reduction.STOPPING) and policy.parity and is_cheap
