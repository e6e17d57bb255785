"""When a chain was quoted, and how long each of its options has to run."""

import collections
import datetime
import itertools
import re
from typing import NamedTuple

import numpy as np

from ..._common.errors import warn
from ..._model import DAYS_A_YEAR
from ..._trades.calendars import closes_early_in_new_york, is_holiday_in_new_york
from ..._trades.days import months_before
from ..dates import readings
from ..hours import Hours, last_trading_day, last_weekday
from ..stamps import NEW_YORK, Stamp, day_of, has_time, stamp_of
from .blocks import date_in
from .cells import Cells
from .symbols import settles_in_the_morning

_YEAR = datetime.timedelta(DAYS_A_YEAR)
_WEEKEND = 3  # days by which a vendor's count may start from another day than the last close
_SUNDAY = 6
_SOON = datetime.timedelta(14)
_REPEATS = 1.5  # rows for each option, from which a day's stamps are those of several snapshots


class Timing(NamedTuple):
    today: datetime.date | None
    years: np.ndarray  # NaN where a row has no expiry
    hours_to_close: float | None = None


def timing_of(cells: Cells, wanted: Stamp | None) -> Timing:
    """Work out when the quotes were made and when they expire, and keep the rows of one moment."""
    _sort_out_columns(cells)
    has_dates = cells.holds_dates("expiry")
    quoted = cells.stamps("date") if "date" in cells else []
    hours = Hours.of(set(filter(None, quoted)), set(filter(None, cells.stamps("expiry"))) if has_dates else ())
    of_quotes = _keep_one_moment(cells, quoted, hours, wanted) if any(quoted) else _in_titles(cells, wanted)
    is_own = of_quotes and (
        wanted is None or wanted in (hours.local(of_quotes).date(), hours.local(hours.last_open(of_quotes)).date())
    )
    stamp = of_quotes if is_own else wanted
    spans = [role for role in ("years", "days", "tenor") if role in cells]
    if has_dates and stamp is None:
        stamp = _counted_back(cells)
        if stamp is None and _skips_days(cells):
            stamp = _counted_back_over_open_days(cells)
        else:
            has_dates = not {"years", "days"} & set(spans)  # which then say more than a day can
    now = hours.last_open(stamp) if stamp else None
    if isinstance(wanted, datetime.datetime) and hours.is_before_the_open(wanted):
        now = hours.moment(wanted)  # the user says that the quotes are live, as in an overnight session
    today = now and hours.local(now).date()
    if has_dates and now:
        _check_day_counts(cells, hours.local(now).date())
        to_close = (hours.moment(hours.local(now).date()) - now) / datetime.timedelta(hours=1)
        return Timing(today, _years_from(now, cells, hours), to_close)
    if spans or ("expiry" in cells and not has_dates):
        return Timing(today, cells.years([*spans, "expiry"][0]))
    if has_dates:
        raise ValueError("its expiries are dates, and it does not say on which day it was quoted: give --date")
    raise ValueError("no column holds the expiry: name it with --column expiry=HEADING, or give the one with --expiry")


def _sort_out_columns(cells: Cells) -> None:
    """Settle the columns of times. One of two expiries may be a tenor, and a quote's hour may stand apart."""
    if cells.holds_dates("other_expiry") and not cells.holds_dates("expiry"):
        cells.rename("expiry", "tenor")
        cells.rename("other_expiry", "expiry")
    if "date" in cells and not has_time(cells.text["date"][0]):
        role = next((role for role in ("time", "other_date") if role in cells and has_time(cells.text[role][0])), None)
        if role and not cells.holds_dates(role):
            cells.text["date"] = [*map(" ".join, zip(cells.text["date"], cells.text[role], strict=True))]
        elif role and [*map(_day, cells.stamps(role))] == cells.stamps("date"):
            cells.rename(role, "date")


def _day(stamp: Stamp | None) -> datetime.date | None:
    return stamp and day_of(stamp)


def _keep_one_moment(cells: Cells, quoted: list[Stamp | None], hours: Hours, wanted: Stamp | None) -> Stamp:
    days = {stamp: hours.local(stamp).date() for stamp in set(quoted) if stamp}
    found = sorted(set(days.values()))
    if found[1:] and _day(wanted) not in found:
        raise ValueError(
            f"it holds quotes of {len(found)} days, from {found[0]} to {found[-1]}: choose one with --date"
        )
    stamps = sorted((stamp for stamp in days if not found[1:] or days[stamp] == _day(wanted)), key=hours.moment)
    if found[1:]:
        _keep(cells, set(stamps))
    terms = [cells.text[role] for role in ("expiry", "years", "days", "strike", "kind", "root") if role in cells]
    if not stamps[1:] or len(cells.lines) < _REPEATS * len(set(zip(*terms, strict=True))):
        return stamps[len(stamps) // 2]
    if isinstance(wanted, datetime.datetime):
        chosen = min(stamps, key=lambda stamp: abs(hours.moment(stamp) - hours.moment(wanted)))
    else:
        chosen = stamps[-1]
        warn(f"the chain has {len(stamps)} snapshots, and that of {chosen} is used: see --date", UserWarning)
    _keep(cells, {chosen})
    return chosen


def _keep(cells: Cells, stamps: set[Stamp]) -> None:
    cells.keep(np.array([stamp in stamps for stamp in cells.stamps("date")]))


def _in_titles(cells: Cells, wanted: Stamp | None) -> Stamp | None:
    """Cboe stamps a table with the time of its download. Titles hold other dates too, so day counts come first.

    An early hour after the "@" of an older table may be of a 12-hour clock, so only its day counts.
    """
    counted = _counted_back(cells)
    for title in cells.titles:
        parts = [re.sub(r"^[^:\d]*: *", "", part.strip('" ')) for part in re.split(r"[,;\t]", title)]
        for text in filter(readings, [*parts, *map(", ".join, itertools.pairwise(parts))]):
            if counted and counted not in readings(text).values() and counted in _dates_in(cells.titles):
                continue
            if (early := re.search(r" @ (0?[1-8]:\d\d) ET", text)) and not isinstance(wanted, datetime.datetime):
                _warn_of_an_early_hour(cells, early[1], cells.date_reader.date(text))
            stamp = stamp_of(text.replace(early[0], "") if early else text, cells.date_reader)
            return stamp if isinstance(stamp, datetime.datetime) else last_weekday(stamp)
    return None


def _dates_in(titles: list[str]) -> set[datetime.date]:
    return {day for title in titles for day in readings(date_in(title) or "").values()}


def _warn_of_an_early_hour(cells: Cells, hour: str, day: datetime.date) -> None:
    """Warn that a stamp's hour is taken as the afternoon, if any option expires on that day."""
    if cells.holds_dates("expiry") and day in map(_day, cells.stamps("expiry")):
        warn(
            f"its stamp of {hour} is taken as the afternoon, and so as the close of {day}. If the quotes are from that "
            f'morning, give --date "{day} {hour}"',
            UserWarning,
        )


def _day_counts(cells: Cells) -> set[tuple[datetime.date, str]]:
    """The expiries with their days or tenors, from columns or from lines such as "16-Apr-27 (46d)"."""
    notes = (re.match(r"(.+?) +\((\d+)d?\)", note) for note in [*cells.titles[-1:], *dict(cells.notes).values()])
    pairs = [(_day(cells.date_reader.date(note[1])), note[2] + "d") for note in notes if note and readings(note[1])]
    for role, unit in [("days", "d"), ("tenor", "")]:
        if role in cells and cells.holds_dates("expiry"):
            spans = (re.sub(r"\.0*$", "", cell) + unit for cell in cells.text[role])
            pairs += set(zip(map(_day, cells.stamps("expiry")), spans, strict=True))
    return {(expiry, span.lower()) for expiry, span in pairs if expiry}


def _counted_back(cells: Cells) -> datetime.date | None:
    """The day from which the file counts, if most of its counts agree."""
    votes = collections.Counter(_before(expiry, span) for expiry, span in _day_counts(cells))
    return next((day for day, count in votes.items() if 2 * count > votes.total()), None)


def _whole_days(cells: Cells) -> list[tuple[datetime.date, int]]:
    """The expiries that have a count of days, with it, in order."""
    return sorted((expiry, int(span[:-1])) for expiry, span in _day_counts(cells) if re.fullmatch(r"\d+d", span))


def _skips_days(cells: Cells) -> bool:
    """Whether the counts grow more slowly than the dates, by more than rounding."""
    starts = [expiry.toordinal() - count for expiry, count in _whole_days(cells)]
    return bool(starts) and starts[-1] - starts[0] > 1


def _counted_back_over_open_days(cells: Cells) -> datetime.date:
    """The one day from which all counts are those of weekdays, or of New York's open days."""
    expiries, counts = zip(*_whole_days(cells), strict=True)
    span = range(-2 * counts[0] - _WEEKEND, (expiries[-1] - expiries[0]).days)
    closed = filter(is_holiday_in_new_york, (expiries[0] + datetime.timedelta(days) for days in span))
    for holidays in ([], list(closed)):
        starts = np.busday_offset(expiries, np.negative(counts), "backward", holidays=holidays)
        if np.unique(starts).size == 1:
            warn(f"its days to expiry are business days, and count from {starts[0]}: if not, give --date", UserWarning)
            return starts[0].item()
    raise ValueError("its days to expiry do not agree with its dates, and it does not say its own day: give --date")


def _check_day_counts(cells: Cells, today: datetime.date) -> None:
    """The file's days to expiry must be those from today: calendar days or, less holidays, business days."""
    for expiry, count in _whole_days(cells)[:1]:
        days, weekdays = (expiry - today).days, int(np.busday_count(today, expiry))
        if abs(count - days) > _WEEKEND and not -1 <= weekdays - count <= _WEEKEND + days / 30:
            warn(f"it counts {count} days to {expiry}, but that is {days} days from {today}: check --date")


def _before(day: datetime.date, tenor: str) -> datetime.date | None:
    if not (match := re.fullmatch(r"(\d{1,4})([dwmy])", tenor)):
        return None
    count, unit = int(match[1]), match[2]
    if unit in "dw":
        return day - datetime.timedelta(count * (7 if unit == "w" else 1))
    return months_before(day, count * (12 if unit == "y" else 1))


def _years_from(now: datetime.datetime, cells: Cells, hours: Hours) -> np.ndarray:
    expiries = cells.stamps("expiry")
    listed = set(filter(None, expiries))
    if not (hours.never_closes or any(stamp.weekday() == _SUNDAY for stamp in [now, *listed])):
        ends = {stamp: last_trading_day(stamp) for stamp in listed}
        expiries = [stamp and ends[stamp] for stamp in expiries]
    rows = list(zip(expiries, settles_in_the_morning(cells, list(map(_day, expiries))), strict=True))
    years = {row: (_moment_of(row[0], row[1], now, hours) - now) / _YEAR for row in set(rows) if row[0]}
    return np.array([years.get(row, np.nan) for row in rows])


def _moment_of(expiry: Stamp, is_morning: bool, now: datetime.datetime, hours: Hours) -> datetime.datetime:
    """When an option settles. An early close is looked for only where three hours make a difference."""
    moment = hours.moment(expiry, is_morning)
    is_usual_close = hours.zone is NEW_YORK and not (is_morning or isinstance(expiry, datetime.datetime))
    if is_usual_close and now < moment < now + _SOON and closes_early_in_new_york(expiry):
        warn(
            f"New York closes at 13:00 on {expiry}, and options are taken to expire then. Give that time in a book "
            f"too. For another market, write the time in the expiries",
            UserWarning,
        )
        return moment.replace(hour=13)
    return moment
