"""A function from a trade's fixings to its payments, and the fixings that it is given.

The function sees a trade's whole life, and never knows what day it is. So to age a trade is only to put the prices
that are known in front of the paths, and to leave out what has been paid.
"""

import dataclasses
import functools
from collections.abc import Callable, Hashable, Mapping
from typing import Any, TypeAlias

import numpy as np

from .._backends import Array, Backend
from .._common.checks import MIN_STEP, SAME_DATE
from .._model import Model, payment_discount

Shared: TypeAlias = Callable[[Hashable, Callable[[], Any]], Any]  # works a value out once, and keeps it by a key


@dataclasses.dataclass(frozen=True, kw_only=True)
class Script:
    """A function and its schedule. Times are years from today, and minus infinity stands for some time before."""

    function: Callable[..., Any]
    arguments: Mapping[str, Any]
    times: np.ndarray  # the start, and then every fixing
    lags: np.ndarray  # from each of those to its payment
    past: np.ndarray  # the prices on those that have passed
    watch: np.ndarray  # the dates on which only extremes matter
    watched: np.ndarray  # the prices on those that have passed
    dates: np.ndarray  # of the paths: all of both kinds that are still to come

    @functools.cached_property
    def counts(self) -> np.ndarray:
        """Whether each date's payment is still part of the value. One that is made today is."""
        return self.times + self.lags > -SAME_DATE

    def discounts(self, model: Model) -> np.ndarray:
        """What each date's payment is worth today, for each unit of it."""
        return payment_discount(model, self.times, self.lags) * self.counts

    @functools.cached_property
    def rows(self) -> np.ndarray:
        """The number, among the paths' dates, of each fixing that is still to come."""
        return np.searchsorted(self.dates, self.times[self.past.size :] - MIN_STEP)

    @functools.cached_property
    def watch_rows(self) -> np.ndarray:
        """The same for each watched date."""
        return np.searchsorted(self.dates, self.watch[self.watched.size :] - MIN_STEP)

    @functools.cached_property
    def watched_periods(self) -> list[slice]:
        """For each fixing to come, the paths' dates that are watched after the one before it, and up to it."""
        periods = np.split(self.watch_rows, np.searchsorted(self.watch_rows, self.rows[:-1], side="right"))
        return [slice(period[0], period[-1] + 1) if period.size else slice(0) for period in periods][: self.rows.size]

    def lowest_so_far(self, sign: int) -> np.ndarray:
        """The least of sign * price over the watched dates that have passed, up to each date.

        Prices without a date count from the next fixing on, since earlier payments have been made without them.
        """
        dates = self.watch[: self.watched.size]
        first = np.searchsorted(self.times, np.where(np.isinf(dates), 0.0, dates - MIN_STEP / 2))
        lowest = np.full(self.times.size, np.inf)
        np.minimum.at(lowest, np.minimum(first, lowest.size - 1), sign * self.watched)
        return np.minimum.accumulate(lowest)

    def payments(self, fixings: "Fixings") -> Any:
        """Call the function, with any arrays among its arguments on the device of the fixings."""
        arguments = {
            name: fixings._backend.upload(value.copy()) if _is_numeric_array(value) else value
            for name, value in self.arguments.items()
        }
        return self.function(fixings, **arguments)


def _is_numeric_array(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.ndim > 0 and value.dtype.kind in "biuf"


def _lazy(make: Callable[[Any], Array]) -> Any:
    """Make a property that is worked out once. Python 3.11's own has a lock, at which all threads would queue."""

    def get(self: Any) -> Array:
        if make.__name__ not in vars(self):
            vars(self)[make.__name__] = make(self)
        return vars(self)[make.__name__]

    return property(get, doc=make.__doc__)


class Fixings:
    """A trade's whole life on a batch of paths: the start first, and then past and future fixings alike.

    Each array is made when it is first read, and is the function's own. All but `times` are (path, date).
    """

    def __init__(
        self,
        script: Script,
        backend: Backend,
        spot: float,
        log_prices: Array,
        elapsed: float = 0.0,
        shared: Shared = lambda _, compute: compute(),
    ) -> None:
        """`log_prices` are over the spot, as (date, path). `shared` serves all scenarios that have the same."""
        self._script, self._backend, self._spot = script, backend, spot
        self._log_prices, self._elapsed, self._shared = log_prices, elapsed, shared

    @_lazy
    def times(self) -> Array:
        """Years from today, which are negative for the past."""
        if np.isinf(self._script.times[0]):
            raise ValueError(
                "times lacks the dates of past, but the function reads fixings.times: list them first, as negative "
                "years. In a book, give the start and a frequency"
            )
        return self._backend.upload(self._script.times - self._elapsed)

    @_lazy
    def spot(self) -> Array:
        """The price on each date."""
        xp, script, known = self._backend.xp, self._script, self._script.past.size

        def growth() -> Array:
            return xp.exp(xp.asarray(self._log_prices[self._backend.upload(script.rows)], dtype=np.float64))

        prices = xp.empty((script.times.size, self._log_prices.shape[1]))
        prices[:known] = self._backend.upload(script.past[:, None])
        prices[known:] = self._spot * self._shared(("growth", script.rows.tobytes()), growth)
        return prices.T

    @_lazy
    def lowest(self) -> Array:
        """The lowest price that has been watched by each date, or infinity if none has."""
        return self._least(1)

    @_lazy
    def highest(self) -> Array:
        """The highest price that has been watched by each date, or minus infinity if none has."""
        return -self._least(-1)

    def _least(self, sign: int) -> Array:
        """The least of sign * price over the watched dates up to each fixing."""
        xp, script, n_paths = self._backend.xp, self._script, self._log_prices.shape[1]

        def of_the_paths() -> Array:
            found, least = xp.empty((script.rows.size, n_paths)), xp.full(n_paths, np.inf)
            for number, rows in enumerate(script.watched_periods):
                if rows.stop:
                    extreme = self._log_prices[rows].min(axis=0) if sign > 0 else self._log_prices[rows].max(axis=0)
                    least = xp.minimum(least, sign * xp.exp(extreme.astype(np.float64)))
                found[number] = least
            return found

        key = "least", sign, *((rows.start, rows.stop) for rows in script.watched_periods)
        least = xp.empty((script.times.size, n_paths))
        least[:] = self._backend.upload(script.lowest_so_far(sign)[:, None])
        least[script.past.size :] = xp.minimum(least[script.past.size :], self._spot * self._shared(key, of_the_paths))
        return least.T
