"""The time axis of a run: the model's time, or the log's own dates."""

from __future__ import annotations

import re

import numpy as np

from estimators.model import Array
from scenarios.record import Record
from scenarios.report.panel import Panel

_MINUTE, _HOUR, _DAY = 60, 3600, 86400
_SECONDS = {"s": 1, "min": _MINUTE, "h": _HOUR, "d": _DAY}
_ROUND_STEPS = (
    *(count * unit for unit in (1, _MINUTE) for count in (1, 2, 5, 10, 15, 30)),
    *(count * _HOUR for count in (1, 2, 3, 6, 12)),
    *(count * _DAY for count in (1, 2, 3, 7, 14, 28)),
)
_TICKS = 5
_CLOCK = re.compile(r"[ T]+(?=\d{1,2}:\d\d)")


class Clock:
    """Makes panels over time. Dates are quoted from the log, so no zone or day order is guessed."""

    def __init__(self, record: Record) -> None:
        self._time, stamps = record.experiment.time, record.experiment.stamps
        unit = record.job.settings.model.time_unit
        self._label, self._ticks = f"time [{unit}]", {}
        if stamps and not _is_number(stamps[0]):
            rows = _tick_rows(self._time * _SECONDS.get(unit, 1), stamps)
            self._ticks = {self._time[row]: _CLOCK.sub("\n", stamps[row], count=1) for row in rows}
            self._label = ""

    def panel(self, title: str, y_label: str, *, height: float = 1.9, log: bool = False) -> Panel:
        panel = Panel(title, self._label, y_label, height=height, log=log)
        ends = [(self._time[0], 0.0), (self._time[-1], 0.0)]
        panel.axes.update_datalim(ends, updatey=False)  # even if all that is drawn stops early
        if self._ticks:
            panel.axes.set_xticks(list(self._ticks), list(self._ticks.values()), fontsize=7.5)
        return panel


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", text)) and text.count(".") < 2


def _tick_rows(seconds: Array, stamps: list[str]) -> list[int]:
    """Rows a round step apart, from the roundest stamp on; none where the log has a gap."""
    span = seconds[-1] - seconds[0]
    step = next((step for step in _ROUND_STEPS if step * _TICKS > span), span / (_TICKS - 1))
    within = int(np.searchsorted(seconds, seconds[0] + min(step, _DAY)))
    first = max(range(min(max(within, 1), 100_000)), key=lambda row: _roundness(stamps[row]))
    wanted = np.arange(seconds[first], seconds[-1] + step * 1e-6, step)
    rows = [first]
    for row in np.searchsorted(seconds, wanted - step * 1e-6).clip(max=len(seconds) - 1):
        if seconds[row] - seconds[rows[-1]] > 0.75 * step:
            rows.append(int(row))
    return rows


def _roundness(stamp: str) -> int:
    """How many zeros its time of day ends in."""
    clock = re.search(r"\d{1,2}:[\d:.]+", stamp)
    digits = re.sub(r"\D", "", clock[0]) if clock else ""
    return len(digits) - len(digits.rstrip("0"))
