"""The time of each row of a stream, from that row and the ones before it."""

from __future__ import annotations

import dataclasses
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from scenarios.errors import ScenarioError
from scenarios.logs import stamps, zones
from scenarios.logs.cells import is_number, word_value
from scenarios.logs.dates import (
    DAY,
    HOUR,
    SECOND,
    has_date,
    is_stamp,
    open_fields,
    read_stamp,
    split_stamp,
)
from scenarios.logs.grid import Column
from scenarios.logs.options import LogOptions
from scenarios.logs.timeline import disguised_dates, in_model_time, is_in_utc


@dataclasses.dataclass
class _Past:
    time: float | None = None
    steps: int = 0
    origin: int | None = None  # the first and the last instant, in nanoseconds
    last: int | None = None
    gap: int = 0  # the last step that was not zero
    kind: str | None = None
    day_first: bool | None = None


class LiveClock:
    """Each method gives a row's time in the model's unit, or raises ValueError and changes nothing.

    The error's text continues the sentence 'the time "..." '.

    A time more than `max_gap` after the last is refused, as one wrong stamp would make every later
    row late. Only the refusal is remembered: a next row that follows it closely proves the gap.
    """

    def __init__(
        self, options: LogOptions, model_unit: str, saved: Mapping[str, Any] | None, max_gap: float
    ) -> None:
        self.options, self.model_unit, self.max_gap = options, model_unit, max_gap
        self._doubted = math.nan
        self.zone = zones.find_zone(options.timezone) if options.timezone else None
        self.past = _Past(**(saved or {}))

    def save(self) -> dict[str, Any]:
        return dataclasses.asdict(self.past)

    def takes_as_stamp(self, text: str) -> bool:
        if self.options.date_format:
            return True
        if is_number(text):
            return len(text) in (12, 14) and not self.options.time_unit and is_stamp(text)
        return word_value(text) is None

    def next_step(self) -> float:
        elapsed = self.past.steps * float(self.options.step or 1)
        time = self._advance(elapsed, self.options.time_unit, "numbers")
        self.past.steps += 1
        return time

    def from_number(self, value: float, unit: str | None, header: str) -> float:
        if math.isnan(value):
            raise ValueError("is missing.")
        is_first = self.past.time is None and unit is None
        if is_first and (advice := disguised_dates(np.array([value]), header)):
            raise ValueError(advice)
        return self._advance(value, unit, "numbers")

    def from_stamp(self, text: str, column: Column) -> float:
        date_format = self.options.date_format
        day_first = None if date_format else self._day_first(text)
        stamp = read_stamp(text, day_first is not False, date_format)
        if stamp is None:
            raise ValueError(stamps.not_a_stamp(date_format))
        if not date_format and re.fullmatch(r"\d+:\d\d", text):
            raise ValueError(stamps.HOURS_OR_MINUTES)
        if not has_date(text, date_format):
            kind, instant = "times of day", self._on_its_day(stamp.wall)
        elif stamp.offset is not None or self.zone or is_in_utc(column):
            lead = self._lead(stamp.wall) if stamp.offset is None else stamp.offset
            kind, instant = "dates with a zone", stamp.wall - lead
        else:
            kind, instant = "dates without a zone", stamp.wall
            self._refuse_clock_change(instant, text)
        origin = instant if self.past.origin is None else self.past.origin
        time = self._advance((instant - origin) / SECOND, "s", kind)
        self.past.gap = instant - (self.past.last or instant) or self.past.gap
        self.past.origin, self.past.last, self.past.day_first = origin, instant, day_first
        return time

    def _advance(self, value: float, unit: str | None, kind: str) -> float:
        if self.past.kind not in (None, kind):
            raise ValueError(f"is not like those before, which are {self.past.kind}.")
        time = in_model_time(value, unit, self.model_unit, "[data]")
        gap = 0.0 if self.past.time is None else time - self.past.time
        if gap < 0:
            raise ValueError(f"is {-gap:g} {self.model_unit} earlier than that of the row before.")
        doubted, self._doubted = self._doubted, math.nan
        if gap > self.max_gap and not 0 < time - doubted <= self.max_gap:
            self._doubted = time
            raise ValueError(
                f"is {gap:g} {self.model_unit} after that of the row before, more than the "
                "largest gap allowed. If the next row follows it closely, the stream goes on there."
            )
        self.past.time, self.past.kind = time, kind
        return time

    def _day_first(self, text: str) -> bool | None:
        known = self.past.day_first if self.options.day_first is None else self.options.day_first
        fields = open_fields(split_stamp(text)[0])
        if known is not None or fields is None:
            return known
        first, separator, second, year = fields
        if len(year) == 2 and separator != ".":
            raise ValueError(stamps.DAY_OR_MONTH)
        if first > 12 or second > 12 or separator == ".":
            return first > 12 or separator == "."
        if first != second:
            raise ValueError(stamps.DAY_OR_MONTH)
        return None

    def _on_its_day(self, wall: int) -> int:
        """A time of day falls on the day that puts it nearest to the row before."""
        last = self.past.last
        return wall if last is None else wall + max(round((last - wall) / DAY), 0) * DAY

    def _lead(self, wall: int) -> int:
        """In an hour that occurs twice, a stamp well behind the row before is in the second."""
        if self.zone is None:
            return 0
        before, after = zones.leads(wall, self.zone)
        if before < after:
            raise ValueError(f"does not exist in {self.zone}. Check [data] timezone.")
        if before == after:
            return before
        if self.past.last is None:
            raise ValueError(f"occurs twice in {self.zone}, and no row before it says which.")
        behind = self.past.last - (wall - before)
        return after if behind >= HOUR // 2 or behind == 0 == wall % HOUR else before

    def _refuse_clock_change(self, wall: int, text: str) -> None:
        """This stops the stream: every later row would be an hour out."""
        last, usual = self.past.last, self.past.gap
        if last is None or not zones.is_hour_out(wall - last, usual, wall):
            return
        if zone := zones.zone_changing(last, wall):
            raise ScenarioError(f"The time {text} {zones.clock_change_advice(zone)}")
