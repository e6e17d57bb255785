"""A day, or a moment of one, as vendors write them."""

import datetime
import re
import zoneinfo
from typing import TypeAlias

from .dates import DateReader, is_date, serial_date

Stamp: TypeAlias = datetime.date | datetime.datetime

NEW_YORK = zoneinfo.ZoneInfo("America/New_York")
_ZONES = {"et edt est": NEW_YORK, "ct cdt cst": zoneinfo.ZoneInfo("America/Chicago"), "z utc gmt": datetime.UTC}
_TIME = re.compile(r"(?<![\d:+-])(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)? ?(.*)")
_OFFSET = re.compile(r"(?:gmt|utc)? ?([+-])(\d{1,2}):?(\d\d)?")
_SINCE_1970 = re.compile(r"([1-4]\d{9})(?:\d{3}){0,3}(?:\.\d+)?")  # in seconds, or down to nanoseconds, from 2001 on


def is_stamp(text: str) -> bool:
    return is_date(text) or bool(_SINCE_1970.fullmatch(text))


def has_time(text: str) -> bool:
    return bool(_TIME.search(text))


def day_of(stamp: Stamp) -> datetime.date:
    return stamp.date() if isinstance(stamp, datetime.datetime) else stamp


def stamp_of(text: str, reader: DateReader) -> Stamp:
    """Midnight stands for the day alone, also where New York's is written in UTC."""
    if match := _SINCE_1970.fullmatch(text):
        moment = datetime.datetime.fromtimestamp(int(match[1]), datetime.UTC)
    elif day := serial_date(text):
        minutes = round(24 * 60 * (float(text.replace(",", ".")) % 1))
        moment = datetime.datetime.combine(day, datetime.time()) + datetime.timedelta(minutes=minutes)
    else:
        moment = datetime.datetime.combine(reader.date(text), _time(text.lower()))
    forms = [moment, moment.astimezone(NEW_YORK)] if moment.tzinfo else [moment]
    return next((form.date() for form in forms if form.time() == datetime.time()), moment)


def _time(text: str) -> datetime.time:
    if not (match := _TIME.search(text)):
        return datetime.time()
    hour, minute, second = (int(part or 0) for part in match.groups()[:3])
    hour = hour % 12 + 12 * (match[4] == "pm") if match[4] else min(hour, 23)  # 24:00 ends the same day
    return datetime.time(hour, minute, second, tzinfo=_zone(match[5].strip()))


def _zone(text: str) -> datetime.tzinfo | None:
    """Read a time zone. None stands for the market's own."""
    if match := _OFFSET.fullmatch(text):
        offset = datetime.timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return datetime.timezone(offset if match[1] == "+" else -offset)
    return next((zone for names, zone in _ZONES.items() if text in names.split()), None)
