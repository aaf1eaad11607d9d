"""One time stamp as text: its date, its time of day and its zone."""

from __future__ import annotations

import datetime as dt
import functools
import re
from typing import NamedTuple

from scenarios.logs.cells import bare

SECOND = 10**9
HOUR = 3600 * SECOND
DAY = 24 * HOUR
EPOCH = dt.datetime(1970, 1, 1)

_MONTH_NAMES = (
    "jan january januar jän, feb february februar, mar march mär mrz märz, apr april, may mai, "
    "jun june juni, jul july juli, aug august, sep sept september, oct october okt oktober, "
    "nov november, dec december dez dezember"
)
_MONTHS = {
    name: month
    for month, names in enumerate(_MONTH_NAMES.split(","), start=1)
    for name in names.split()
}
# Only abbreviations that mean one thing: CST, BST and IST each name several zones.
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2}
_ZONES |= {"MESZ": 2, "EET": 2, "EEST": 3, "JST": 9, "EST": -5, "EDT": -4, "MST": -7, "MDT": -6}
_ZONES |= {"PST": -8, "PDT": -7}
_CLOCK = re.compile(
    r"(\d+):(\d\d)(?::(\d\d))?(?:[.,](\d+))?\s*(?:([ap])\.?m\.?)?\s*"
    r"([a-z]{1,4})?\s*(?:([+-])(\d\d?):?(\d\d)?)?",
    re.I,
)
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-./]) ?(\d\d?)\2 ?(\d{1,4})\.?")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)[T _-]?(\d\d)(\d\d)(\d\d)?([.,]\d+)?(Z|[+-].+)?")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +", re.I)
_ELAPSED_DAYS = re.compile(r"(\d{1,5}) days?")


class Stamp(NamedTuple):
    """Nanoseconds on the wall clock since 1970, and that clock's lead on UTC where it is given."""

    wall: int
    offset: int | None


def split_stamp(cell: str) -> tuple[str, str]:
    """The text of the date and of the time of day. Either may be empty."""
    if cell[10:11] in (" ", "T") and cell[13:14] == ":" and cell[0].isdigit():
        return cell[:10], cell[11:]
    text = bare(cell)
    if match := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second, fraction, zone = match.groups("")
        return f"{year}-{month}-{day}", f"{hour}:{minute}:{second or '00'}{fraction}{zone}"
    if match := re.search(r"\d+:\d\d", text):
        return text[: match.start()].rstrip(" \t\xa0Tt,_-"), text[match.start() :]
    return text, ""


@functools.lru_cache(maxsize=4096)
def read_date(text: str, day_first: bool) -> int | None:
    """Nanoseconds since 1970, or None. `day_first` matters only where `open_fields` says so."""
    if elapsed := _ELAPSED_DAYS.fullmatch(text):
        return int(elapsed[1]) * DAY
    fields = _date_fields(_WEEKDAY.sub("", text), day_first)
    if fields is None or len(fields[0]) not in (2, 4):
        return None
    year, month, day = map(int, fields)
    if len(fields[0]) == 2:
        year += 2000 if year < 69 else 1900
    try:
        return (dt.datetime(year, month, day) - EPOCH).days * DAY if 1700 < year < 2250 else None
    except (ValueError, OverflowError):
        return None


def _date_fields(text: str, day_first: bool) -> tuple[str, str, str] | None:
    if match := _NUMERIC_DATE.fullmatch(text):
        first, _, second, third = match.groups()
        if len(first) == 4:
            return first, second, third
        return (third, second, first) if day_first else (third, first, second)
    words = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", text.lower()))
    months = [str(_MONTHS[word]) for word in words if word in _MONTHS]
    digits = [word for word in words if word.isdecimal() and len(word) <= 4]
    if len(words) != 3 or len(months) != 1 or len(digits) != 2:
        return None
    day, year = reversed(digits) if len(digits[0]) == 4 else digits
    return year, months[0], day


def open_fields(date: str) -> tuple[int, str, int, str] | None:
    """(first, separator, second, year) of a date whose form leaves day and month open."""
    match = _NUMERIC_DATE.fullmatch(_WEEKDAY.sub("", date))
    if not match or len(match[1]) > 2:
        return None
    return int(match[1]), match[2], int(match[3]), match[4]


def read_clock(text: str) -> Stamp | None:
    """A time of day, or an elapsed time, whose hours may pass 24."""
    if not text:
        return Stamp(0, None)
    match = _CLOCK.fullmatch(text.strip())
    if not match:
        return None
    hours, minutes, seconds, fraction, half, zone, sign, lead_hours, lead_minutes = match.groups("")
    if len(hours) > 5 or int(minutes) > 59 or int(seconds or 0) > 60 or (fraction and not seconds):
        return None
    if (half and int(hours) > 12) or (zone and zone.upper() not in _ZONES):
        return None
    hour = int(hours) % 12 + 12 * (half in "pP") if half else int(hours)
    wall = (hour * 3600 + int(minutes) * 60 + int(seconds or 0)) * SECOND
    offset = _ZONES[zone.upper()] * HOUR if zone else None
    if sign:
        offset = int(sign + "60") * (int(lead_hours) * 60 + int(lead_minutes or 0)) * SECOND
    return Stamp(wall + int(fraction[:9].ljust(9, "0")), offset)


def read_stamp(cell: str, day_first: bool = True, date_format: str | None = None) -> Stamp | None:
    """The stamp, or None if the cell is none. A time without a date falls on 1 January 1970."""
    if date_format:
        return _read_formatted(bare(cell), date_format)
    date_text, clock_text = split_stamp(cell)
    clock = read_clock(clock_text)
    if clock is None or not date_text:
        return clock if clock_text else None
    date = read_date(date_text, day_first)
    if date is None or clock.wall > DAY + SECOND:
        return None
    return Stamp(date + clock.wall, clock.offset)


def _read_formatted(text: str, date_format: str) -> Stamp | None:
    try:
        moment = dt.datetime.strptime(text, date_format)
    except (ValueError, re.error):
        return None
    if not 1700 < moment.year < 2250:
        return None
    offset = moment.utcoffset()
    wall = nanoseconds(moment.replace(tzinfo=None) - EPOCH)
    return Stamp(wall, None if offset is None else nanoseconds(offset))


def is_stamp(cell: str) -> bool:
    """Whether the cell is a date or a time of day in any form that needs no `date_format`."""
    return read_stamp(cell, True) is not None or read_stamp(cell, False) is not None


def has_date(cell: str, date_format: str | None = None) -> bool:
    """Whether a stamp names its day, as opposed to a time of day or an elapsed time."""
    if date_format:
        return re.search(r"%[djcxF]", date_format) is not None
    date = split_stamp(cell)[0]
    return bool(date) and not _ELAPSED_DAYS.fullmatch(date)


def nanoseconds(span: dt.timedelta) -> int:
    return span // dt.timedelta(microseconds=1) * 1000
