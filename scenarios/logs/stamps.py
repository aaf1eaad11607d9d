"""A column of dates or times of day, as instants."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass

import numpy as np

from scenarios.errors import ScenarioError
from scenarios.logs import zones
from scenarios.logs.cells import shown
from scenarios.logs.dates import (
    DAY,
    SECOND,
    Stamp,
    has_date,
    open_fields,
    read_clock,
    read_date,
    read_stamp,
    split_stamp,
)
from scenarios.logs.grid import Grid
from scenarios.logs.options import LogOptions
from scenarios.logs.zones import Fault, Ticks

_ABSENT = np.iinfo(np.int64).min
DAY_OR_MONTH = (
    "may have its day or its month first. Set [data] day_first = true (day/month/year) or false "
    "(month/day/year)."
)
HOURS_OR_MINUTES = (
    'may be hours:minutes or minutes:seconds. Set [data] date_format = "%H:%M" or "%M:%S".'
)


@dataclass
class Instants:
    """Nanoseconds for each row: since 1970 for dates, since midnight for times of day."""

    ticks: Ticks
    kind: str  # in words; only logs of one kind can be merged
    doubt: ScenarioError | None  # harmless alone, but it forbids a merge with another log


def read_instants(grid: Grid, stamps: list[str], options: LogOptions) -> Instants:
    def fault(row: int, message: str) -> ScenarioError:
        return grid.error(row, f"the time {shown(stamps[row])} {message}")

    dated = has_date(stamps[0], options.date_format)
    if options.date_format:
        wall, offset = _ticks([read_stamp(s, True, options.date_format) for s in stamps])
        doubt = None
    else:
        wall, offset, doubt = _read_by_parts(stamps, options, fault)
    if (unread := np.flatnonzero(wall == _ABSENT)).size:
        raise fault(unread[0], not_a_stamp(options.date_format))
    if not dated:
        return Instants(_past_midnight(grid, wall), "times of day", None)
    # Clock changes are recognised by the order of the rows, so look at them oldest first.
    rows = np.arange(len(wall))[:: -1 if is_newest_first(wall) else 1]
    local = rows[offset[rows] == _ABSENT]

    def local_fault(row: int, message: str) -> ScenarioError:
        return fault(local[row], message)

    if options.timezone and local.size:
        offset[local] = zones.local_leads(
            wall[local], zones.find_zone(options.timezone), local_fault
        )
    elif len(local) == len(wall):
        zones.refuse_clock_change(wall[local], local_fault)
        return Instants(wall, "dates without a zone", doubt)
    elif local.size:
        raise local_fault(0, "names no zone, but others do. Give it as [data] timezone.")
    return Instants(wall - offset, "dates with a zone", doubt)


def is_newest_first(ticks: np.ndarray) -> bool:
    steps = np.diff(ticks)
    return bool((steps < 0).sum() > (steps > 0).sum())


def not_a_stamp(date_format: str | None) -> str:
    if date_format:
        return f'does not fit [data] date_format = "{date_format}".'
    return (
        "is not a date or a time in a known form. Correct it, name another column as [data] "
        "time, or give the form as [data] date_format or day_first."
    )


def _ticks(stamps: list[Stamp | None]) -> tuple[Ticks, Ticks]:
    wall = [_ABSENT if stamp is None else stamp.wall for stamp in stamps]
    offset = [
        _ABSENT if stamp is None or stamp.offset is None else stamp.offset for stamp in stamps
    ]
    return np.array(wall, np.int64), np.array(offset, np.int64)


def _read_by_parts(
    stamps: list[str], options: LogOptions, fault: Fault
) -> tuple[Ticks, Ticks, ScenarioError | None]:
    """As `read_stamp` on each, but a date or a time of day that recurs is read only once."""
    dates: dict[str, int] = {}
    clocks: dict[str, int] = {}
    codes = (
        (dates.setdefault(date, len(dates)), clocks.setdefault(clock, len(clocks)))
        for date, clock in map(split_stamp, stamps)
    )
    date_of, clock_of = np.fromiter(itertools.chain.from_iterable(codes), np.intp).reshape(-1, 2).T
    first_rows = dict(zip(dates, np.unique(date_of, return_index=True)[1].tolist(), strict=True))
    if list(dates) == [""] and all(re.fullmatch(r"\d+:\d\d", clock) for clock in clocks):
        raise fault(0, HOURS_OR_MINUTES)
    day_first, doubt = options.day_first, None
    if day_first is None:
        day_first, doubt = _day_first(stamps, first_rows, options, fault)
    for row in first_rows.values():
        if read_stamp(stamps[row], day_first) is None:
            raise fault(row, not_a_stamp(None))
        if has_date(stamps[row]) != has_date(stamps[0]):
            raise fault(row, f"is not written like the first, {shown(stamps[0])}.")
    midnights = np.array([read_date(date, day_first) or 0 for date in dates], np.int64)
    clock, offset = (part[clock_of] for part in _ticks([read_clock(text) for text in clocks]))
    is_read = (clock != _ABSENT) & ((clock <= DAY + SECOND) | (not has_date(stamps[0])))
    return np.where(is_read, midnights[date_of] + clock, _ABSENT), offset, doubt


def _day_first(
    stamps: list[str], first_rows: dict[str, int], options: LogOptions, fault: Fault
) -> tuple[bool, ScenarioError | None]:
    """The order that the dates prove. With points they are day.month.year everywhere."""
    dates = [(row, fields) for text, row in first_rows.items() if (fields := open_fields(text))]
    for (_, before), (row, after) in itertools.pairwise(dates):
        if len(after[3]) == 2 and before[0] == after[0] and before[3] != after[3]:
            raise fault(row, "may start with its year. Set [data] date_format, or day_first.")
    days = next((row for row, (a, mark, _, _) in dates if a > 12 or mark == "."), None)
    months = next((row for row, (_, _, b, _) in dates if b > 12), None)
    if days is not None and months is not None:
        raise fault(
            months,
            f"has its month first, but {shown(stamps[days])} is read with its day first. Correct "
            "the log, or set [data] day_first.",
        )
    unclear = [row for row, (a, _, b, _) in dates if a != b]
    if days is not None or months is not None or not unclear:
        return months is None, None
    doubt = fault(unclear[0], DAY_OR_MONTH)
    if len(first_rows) > 1 or options.timezone:
        raise doubt
    return True, doubt  # within one day, the times between the rows are the same either way


def _past_midnight(grid: Grid, wall: Ticks) -> Ticks:
    """A time of day that falls by more than 12 hours is the next day's, and the reverse."""
    steps = np.diff(wall)
    backwards = np.sign(steps[np.abs(steps) < DAY // 2]).sum() < 0
    wraps = steps > DAY // 2 if backwards else steps < -DAY // 2
    if not wraps.any() or wall.max() - wall.min() > DAY:
        return wall
    grid.note(f"the times have no date; a new day starts at {grid.place(int(wraps.argmax()) + 1)}.")
    days = np.concatenate([[0], np.cumsum(-np.sign(steps) * wraps)])
    return wall + (days - days.min()) * DAY
