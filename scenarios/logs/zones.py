"""Local clocks: their lead on UTC, and the hours that daylight saving skips and repeats."""

from __future__ import annotations

import datetime as dt
import zoneinfo
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.errors import ScenarioError, suggest
from scenarios.logs.dates import DAY, EPOCH, HOUR, nanoseconds, read_clock

Ticks = NDArray[np.int64]
Fault = Callable[[int, str], ScenarioError]

_SUNDAY = 3  # counted from 1 January 1970
_QUARTER = HOUR // 4  # clocks change on a quarter of an hour
_USUAL_ZONES = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Helsinki",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
)


def find_zone(name: str) -> dt.tzinfo:
    """The zone of this name: "Europe/Berlin", "UTC" or "+01:00"."""
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        fixed = read_clock(f"00:00 {name}")
    if fixed and fixed.offset is not None and abs(fixed.offset) < DAY:
        return dt.timezone(dt.timedelta(microseconds=fixed.offset // 1000))
    known = sorted(zoneinfo.available_timezones())
    raise ScenarioError(f'[data] timezone = "{name}" is not a time zone.{suggest(name, known)}')


def leads(wall: int, zone: dt.tzinfo) -> tuple[int, int]:
    """The zone's lead on UTC before and after a change at this wall time; mostly they are equal.

    The first is the greater in an hour that occurs twice, and the smaller in one that is skipped.
    """
    moment = EPOCH + dt.timedelta(microseconds=wall // 1000)
    before, after = (zone.utcoffset(moment.replace(fold=fold)) for fold in (0, 1))
    return nanoseconds(before or dt.timedelta()), nanoseconds(after or dt.timedelta())


def local_leads(wall: Ticks, zone: dt.tzinfo, fault: Fault) -> Ticks:
    """Each stamp's lead on UTC. The order of the rows tells the two passes of a repeated hour."""
    quarters, which = np.unique(wall // _QUARTER, return_inverse=True)
    before, after = np.array([leads(int(q) * _QUARTER, zone) for q in quarters])[which].T
    if (skipped := np.flatnonzero(before < after)).size:
        raise fault(
            skipped[0],
            f"does not exist in {zone}, where the clocks went forward then. Correct [data] "
            'timezone; "UTC" suits a clock that never changes.',
        )
    twice = np.flatnonzero(before > after)
    for rows in np.split(twice, np.flatnonzero(np.diff(twice) > 1) + 1) if twice.size else ():
        steps = np.diff(wall[rows])
        back = np.flatnonzero(steps < 0 if (steps < 0).any() else steps == 0)
        if len(back) != 1:
            raise fault(
                rows[0],
                f"occurs twice in {zone}, where the clocks went back then, and the rows around "
                "it do not show which is meant. Write the stamps with their offset or, for a "
                'clock that never changes, set [data] timezone = "UTC".',
            )
        second_pass = rows[back[0] + 1 :]
        before[second_pass] = after[second_pass]
    return before


def refuse_clock_change(wall: Ticks, fault: Fault) -> None:
    """Stop at a step that is an hour too long or too short just when clocks are changed."""
    steps = np.diff(wall)
    usual = np.median(steps[steps > 0]) if (steps > 0).any() else 0
    for row in np.flatnonzero(is_hour_out(steps, usual, wall[1:])):
        if zone := zone_changing(int(wall[row]), int(wall[row + 1])):
            raise fault(int(row) + 1, clock_change_advice(zone))


def is_hour_out(step: Any, usual: float, wall: Any) -> Any:
    """Whether a step, or each of an array, ends on a Sunday and is an hour off the usual."""
    slack = min(max(usual, HOUR / 60), HOUR / 2)
    return (abs(abs(step - usual) - HOUR) < slack) & (wall // DAY % 7 == _SUNDAY)


def zone_changing(previous: int, wall: int) -> str | None:
    """A zone whose change of clocks would explain the step between these two wall times."""
    for name in _USUAL_ZONES:
        zone = zoneinfo.ZoneInfo(name)
        first, second = leads(previous, zone), leads(wall, zone)
        forward = first[0] == first[1] < second[0] == second[1]
        if forward or (wall <= previous and first[0] > first[1] and second[0] > second[1]):
            return name
    return None


def clock_change_advice(zone: str) -> str:
    return (
        "is an hour out of step with the row before, on a night when daylight saving changes "
        f'the clocks. Give the log\'s zone, such as [data] timezone = "{zone}", or "UTC" for a '
        "clock that never changes."
    )
