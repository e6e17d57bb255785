"""The base of the contracts that are a function of their fixings: their dates, and how they age."""

from __future__ import annotations

import abc
import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from .._common import checks as check
from .._common.checks import MAX_TIME, MIN_STEP, SAME_DATE
from .._model import Model
from . import units
from .base import UNPAID, Changes, Contract, Paying, closer, contract
from .fixings import JUST_NOW, PastFixings
from .script import Script
from .terms import PAST, PERIODS_A_YEAR, TIMES, BadTerms, Term, prices, term


def _any_dates(name: str, value: Any) -> tuple[float, ...]:
    """Rising times in years, of which the first may have passed."""
    return check.dates(name, value, earliest=-MAX_TIME)


def _watch(name: str, value: Any) -> str | tuple[float, ...]:
    if isinstance(value, str):
        return check.choice(name, value, PERIODS_A_YEAR)
    return _any_dates(name, value) if value is not None and np.size(value) else ()


ALL_TIMES = dataclasses.replace(TIMES, check=_any_dates)
WATCH = Term(
    "the dates on which a barrier is watched, apart from the fixings: a frequency such as daily, or the dates",
    units.DATE,
    _watch,
    count="list",
    aliases="watchdates watchfrequency",
    hint="watch|monitor|observ|freq|knockin|^ki",
    is_usual=False,
)
WATCHED = Term(
    "the prices on those dates so far, for which the lowest and the highest will do",
    units.PRICE,
    prices,
    count="list",
    is_usual=False,
)


@functools.lru_cache(maxsize=256)
def _merged(times: tuple[float, ...], watch: tuple[float, ...]) -> tuple[float, ...]:
    """List the dates of both that are still to come. Those that differ only by rounding count once."""
    dates = np.sort([date for date in (*times, *watch) if date >= 0] or [0.0])
    return tuple(dates[np.diff(dates, append=np.inf) >= MIN_STEP].tolist())


def count_passed(dates: tuple[float, ...]) -> int:
    return sum(date < 0 for date in dates)


def _undated_first(dates: tuple[float, ...], known: tuple[float, ...]) -> np.ndarray:
    """Put minus infinity before these dates for each known price that has none."""
    return np.array([-math.inf] * (len(known) - count_passed(dates)) + list(dates))


@contract
class Scripted(Paying, abc.ABC):
    """A contract whose payments are a function of its fixings.

    Dates that have passed stay among its times, as negative numbers, since a payment may still be due on them.
    """

    times: ArrayLike = term(ALL_TIMES)
    past: ArrayLike = term(PAST, default=())

    _pays_on_any_date = _pays_by_period = True
    _past_has_start: ClassVar[bool] = True  # the first price of `past` is that at the start

    def __post_init__(self) -> None:
        super().__post_init__()
        start, end = self._start, self._times[-1]
        self._check_later_start()
        if len(self._known) < (passed := count_passed(self._times) + ("start" in self._terms and self._times[0] < 0)):
            count = passed - len(self._known) + len(self._past)
            raise ValueError(f"past must have a price for each date that has passed: {count}, not {len(self._past)}")
        if isinstance(frequency := self._term("watch"), str):
            step = 1 / PERIODS_A_YEAR[frequency]
            steps = np.arange(math.ceil((end - max(start, 0.0)) / step - SAME_DATE))
            check.store(self, watch=tuple((end - step * steps[::-1]).tolist()))
        if self._watch and (self._watch[-1] > end + MIN_STEP or (start > 0 and self._watch[0] < start)):
            raise ValueError("watch must lie between the start and the last of the times")
        if len(self._watched) < (passed := count_passed(self._watch)):
            raise ValueError(f"watched must have a price for each date of watch that has passed: {passed} in all")

    @abc.abstractmethod
    def _function(self) -> tuple[Callable[..., Any], dict[str, Any]]:
        """The function from its fixings to its payments, and that function's further arguments."""

    @property
    def _times(self) -> tuple[float, ...]:
        return self._term("times")

    @property
    def _watch(self) -> tuple[float, ...]:
        return self._term("watch", ())

    @property
    def _watched(self) -> tuple[float, ...]:
        return self._term("watched", ())

    @property
    def _known(self) -> tuple[float, ...]:
        """The prices that are fixed, from that at the start on."""
        return self._past

    @property
    def _start(self) -> float:
        """When it starts, or 0 if it has."""
        return 0.0 if self._known else self._term("start", self._times[0])

    @property
    def _schedule(self) -> tuple[float, ...]:
        """Its times, after its start if that is a term of its own and not yet fixed."""
        return (self._start, *self._times) if "start" in self._terms and not self._known else self._times

    @property
    def _dates(self) -> tuple[float, ...]:
        return _merged(self._schedule, self._watch)

    @property
    def _last_date(self) -> float:
        return max(self._times[-1], 0.0)

    @property
    def _last_lag(self) -> float:
        return max(float(np.max(np.add(self._times, self._lags))) - self._last_date, 0.0)

    @property
    def _n_fixings(self) -> int:
        return max(len(self._known) - 1, 0)

    @property
    def _script(self) -> Script:
        times, (function, arguments) = _undated_first(self._schedule, self._known), self._function()
        lags = np.zeros(times.size)
        lags[-len(self._times) :] = self._lags
        return Script(
            function=function,
            arguments=arguments,
            times=times,
            lags=lags,
            past=np.array(self._known),
            watch=_undated_first(self._watch, self._watched),
            watched=np.array(self._watched),
            dates=np.array(self._dates),
        )

    def _status(self, model: Model) -> str:
        return UNPAID if self._times[-1] < -SAME_DATE and self._paid_at else super()._status(model)

    # Ageing. A date that is fixed at today's close lies just before today, so that its price stays put in Greeks.

    def _record_of(self, fixings: PastFixings) -> Changes:
        dates, start = self._times, fixings.start
        if start is not None and dates[0] <= start and ("start" in fixings.stated or not self._past):
            raise BadTerms({"times": "they must all lie after the start, which is no fixing of its own"})
        past = fixings.since_start(self._past) if self._past_has_start else fixings.past(self._past)
        if dates[-1] < 0 and len(past) - self._past_has_start < len(dates):
            past = (*past, *fixings.prices(dates[-1:], "give all of its prices as past"))
        made = len(fixings.dates)
        changes: Changes = {"past": past, "times": (*(min(date, JUST_NOW) for date in dates[:made]), *dates[made:])}
        if "watch" in self._terms:
            changes["watch"], changes["watched"] = fixings.watched(self._watch, self._watched)
        return changes

    def _left_after(self, fixings: PastFixings) -> Self:
        terms = vars(self) | self._record_of(fixings)
        return type(self)(**terms | ({"start": max(terms["start"], 0.0)} if "start" in terms else {}))

    def _later(self, years: float, spot: float) -> Contract:
        def moved(dates: tuple[float, ...]) -> tuple[float, ...]:
            return tuple(closer(date, years) or JUST_NOW for date in dates)

        times, watch, terms = moved(self._times), moved(self._watch), dict(vars(self))
        fixed = count_passed(moved(self._schedule)) - count_passed(self._schedule)
        lags = np.broadcast_to(self._lags, len(times))
        lags = np.where(np.add(self._times, lags) > -SAME_DATE, np.maximum(lags, np.negative(times)), lags)
        terms |= {"times": times, "past": self._past + (spot,) * fixed, "payment_lag": lags}
        if "start" in terms:
            terms["start"] = max(closer(terms["start"], years), 0.0)
        if watch:
            seen = (spot,) * (count_passed(watch) - count_passed(self._watch))
            terms |= {"watch": watch, "watched": self._watched + seen}
        return type(self)(**terms)
