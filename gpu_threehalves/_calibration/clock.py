"""The clocks among which a fit chooses.

Quotes show only the business time up to each expiry, so each stretch between two has one coordinate. For most that is
the log of its speed, over the last such stretch's. In one that holds events, it is the log of how many ordinary days an
event counts for, and its ordinary days take their speed from the stretches beside it. The mean speed is then made 1.
"""

import dataclasses
import functools
import numbers
from typing import Any

import numpy as np

from .._common import checks as check
from .._common.errors import warn
from .._common.text import first_few
from .._model import DAYS_A_YEAR, Curve, Model, checked_day, model_time, unchecked
from .._trades.days import Days
from .quotes import Quotes

_DAY = 1 / DAYS_A_YEAR


def event_days(events: Any, quotes: Quotes) -> tuple[float, ...]:
    """Find the time of each event's close. Those that no quote can show are left out, with a warning."""
    found, unseen = set(), []
    for event in [events] if isinstance(events, str) or not hasattr(events, "__iter__") else events:
        if isinstance(event, numbers.Real):
            time = check.number("each of events", event, 0.0, check.MAX_TIME)
        elif (day := checked_day(event, "each of events")) is None:
            continue
        elif quotes.date is None:
            raise ValueError("events has a date, but the quotes' own day is not known: give --date, or times in years")
        else:
            time = float(Days(quotes.date, quotes.hours_to_close or 0.0).time_of(day))
        if check.SAME_DATE < time < quotes.maturity.max() + _DAY / 2:
            found.add(time)
        else:
            unseen.append(str(event))
    if unseen:
        warn(f"events are left out that have passed, or lie beyond the last expiry: {first_few(unseen)}", UserWarning)
    return tuple(sorted(found))


@dataclasses.dataclass(frozen=True)
class ClockShape:
    """Where a clock may change its speed."""

    expiries: tuple[float, ...]
    is_free: bool = False  # each stretch has a speed of its own. Otherwise all ordinary days have the same
    events: tuple[float, ...] = ()  # the ends of their days

    def on(self, expiries: tuple[float, ...]) -> "ClockShape":
        """The same for only some of its expiries."""
        events = tuple(time for time in self.events if time < expiries[-1] + _DAY / 2)
        return dataclasses.replace(self, expiries=expiries, events=events)

    def _stretch_at(self, times: Any) -> np.ndarray:
        return np.searchsorted(self.expiries[:-1], np.subtract(times, check.SAME_DATE))

    @functools.cached_property
    def _eventful(self) -> np.ndarray:
        """The numbers of the stretches that hold events."""
        return np.unique(self._stretch_at(self.events))

    @functools.cached_property
    def _ordinary(self) -> np.ndarray:
        """Those of the others, if they have speeds of their own."""
        return np.setdiff1d(np.arange(len(self.expiries) * self.is_free), self._eventful)

    @functools.cached_property
    def names(self) -> list[str]:
        return ["clock"] * (self._ordinary.size - 1) + ["event"] * self._eventful.size

    @property
    def size(self) -> int:
        return len(self.names)

    @functools.cached_property
    def of_stretches(self) -> np.ndarray:
        """The matrix from the coordinates to the log speeds of each stretch's ordinary days."""
        ordinary, matrix = self._ordinary, np.zeros((len(self.expiries), self.size))
        matrix[ordinary[:-1], np.arange(ordinary[:-1].size)] = 1.0
        lengths = np.diff(self.expiries, prepend=0.0)
        for stretch in self._eventful if ordinary.size else ():
            beside = np.append(ordinary[ordinary < stretch][-1:], ordinary[ordinary > stretch][:1])
            matrix[stretch] = np.average(matrix[beside], axis=0, weights=lengths[beside])
        return matrix

    @functools.cached_property
    def _edges(self) -> np.ndarray:
        """Today and the ends of the pieces. The last goes on for ever, and so must be an ordinary day."""
        ends, events = np.array(self.expiries[0 if self.is_free else -1 :]), np.array(self.events)
        others = np.unique(np.concatenate([events - _DAY, events, (events + _DAY)[events + _DAY / 2 > ends[-1]]]))
        others = others[np.diff(others, prepend=-1.0) > check.SAME_DATE]
        is_new = (others > check.SAME_DATE) & (np.abs(others[:, None] - ends).min(axis=1) > check.SAME_DATE)
        return np.sort(np.concatenate([[0.0], ends, others[is_new]]))

    @functools.cached_property
    def _of_pieces(self) -> np.ndarray:
        """The matrix from the coordinates to the log speeds of the pieces."""
        middles = (self._edges[1:] + self._edges[:-1]) / 2
        matrix = self.of_stretches[self._stretch_at(self._edges[1:])]
        for time, stretch in zip(self.events, self._stretch_at(self.events), strict=True):
            column = self._eventful.searchsorted(stretch) - self._eventful.size
            matrix[(time - _DAY < middles) & (middles < time), column] = 1.0
        return matrix

    def curve(self, x: np.ndarray) -> Curve:
        speeds = np.exp(self._of_pieces @ x)
        speeds /= speeds @ np.diff(self._edges) / self._edges[-1]
        return unchecked(Curve, times=tuple(self._edges[1:].tolist()), values=tuple(speeds.tolist()))

    def nearest(self, model: Model) -> np.ndarray:
        """Find the coordinates whose clock comes closest to a model's."""
        if not self.size:
            return np.zeros(0)
        log_speeds = np.log(np.diff(model_time(model, self._edges)) / np.diff(self._edges))
        with_level = np.column_stack([self._of_pieces, np.ones(log_speeds.size)])
        return np.linalg.lstsq(with_level, log_speeds - log_speeds[-1])[0][:-1]


NO_CLOCK = ClockShape(())
