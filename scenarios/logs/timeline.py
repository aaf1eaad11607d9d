"""The time of each row of a log, in order."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from cosim.errors import ModelError
from cosim.units import converter
from scenarios.errors import ScenarioError
from scenarios.logs.cells import bare, counted, is_number, shown, word_value
from scenarios.logs.dates import DAY, SECOND, has_date, is_stamp, read_stamp, split_stamp
from scenarios.logs.grid import Column, Grid
from scenarios.logs.names import is_time_name, split_header, time_unit_in
from scenarios.logs.numbers import read_numbers
from scenarios.logs.options import LogOptions
from scenarios.logs.stamps import is_newest_first, read_instants

Floats = NDArray[np.float64]
Time = TypeVar("Time", float, Floats)


@dataclass
class Timeline:
    """Times in order, and the row of the grid that each belongs to."""

    time: Floats
    rows: NDArray[np.intp]
    unit: str | None  # None: the model's
    stamps: list[str] | None = None  # in the order of `time`
    origin: int = 0  # the instant of time 0, in nanoseconds
    kind: str = "numbers"
    doubt: ScenarioError | None = None


def find_time_column(grid: Grid) -> int:
    """The column "time", else one named like a time or holding dates, else the first."""
    names = [split_header(column.header)[0].lower() for column in grid.columns]
    if "time" in names:
        return names.index("time")
    named = [is_time_name(column.header) for column in grid.columns]
    dated = [is_stamp(_first_cell(column)) for column in grid.columns]
    index = 0 if dated[0] else next((kind.index(True) for kind in (named, dated) if any(kind)), 0)
    is_plain = dated[index] or (index == 0 and (named[0] or names[0] in ("", "1")))
    if not is_plain:
        grid.note(f"column {shown(grid.columns[index].header)} is taken for [data] time.")
    return index


def time_columns(grid: Grid, index: int) -> list[int]:
    """The column itself or, where date and time of day stand side by side, the two."""
    for other in (index + 1, index - 1):
        if not 0 <= other < len(grid.columns):
            continue
        header = grid.columns[other].header
        if is_time_name(header) or header.isdigit() or header.lower() in ("day", "clock"):
            for date, clock in ((index, other), (other, index)):
                if _holds_days(grid.columns[date]) and _holds_clock(grid.columns[clock]):
                    return [date, clock]
    return [index]


def _holds_days(column: Column) -> bool:
    """A spreadsheet's dates come with midnight attached."""
    clocks = {split_stamp(cell)[1] for cell in itertools.islice(column.cells(), 500)}
    first = _first_cell(column)
    return is_stamp(first) and has_date(first) and clocks <= {"", "00:00:00"}


def _holds_clock(column: Column) -> bool:
    date, clock = split_stamp(_first_cell(column))
    return bool(clock) and not date


def read_timeline(grid: Grid, columns: list[Column], options: LogOptions) -> Timeline:
    """The times in these columns; with no column, `step` apart from 0."""
    rows = np.arange(len(grid.lines))
    if not columns:
        return Timeline(rows.astype(float) * (options.step or 1.0), rows, options.time_unit)
    first = _first_cell(columns[0])
    is_text = bool(first) and word_value(first) is None and not is_number(first)
    if options.date_format or is_text or (_is_compact(columns[0]) and not options.time_unit):
        line = _from_stamps(grid, columns, options)
    else:
        line = _from_numbers(grid, columns[0], options)
    _put_in_order(grid, line, options)
    _settle_repeats(grid, line, options)
    return line


def in_model_time(time: Time, unit: str | None, model_unit: str, where: str) -> Time:
    """Dividing by 1000, where multiplying by 0.001 would not, keeps 9 ms equal to 0.009 s."""
    try:
        factor = converter(unit or model_unit, model_unit)[0]
        return time * factor if factor >= 1 else time / converter(model_unit, unit or "")[0]
    except ModelError as error:
        raise ScenarioError(
            f'{where}: the unit of the time is wrong: {error} Set [data] time_unit, such as "s", '
            '"ms", "min", "h" or "d".'
        ) from None


def is_in_utc(column: Column) -> bool:
    """Whether the header says so, as "Time (UTC)" and "timestamp_utc" do."""
    return any(
        re.search(r"(?<![a-z])(utc|gmt)[\])]?$", text.lower())
        for text in (column.header, column.unit or "")
    )


def time_unit_of(column: Column, options: LogOptions) -> str | None:
    name, unit = split_header(column.header)
    given = (options.time_unit, column.unit, unit, time_unit_in(name))
    return next((unit for unit in given if unit not in (None, "", "-", "1")), None)


def _first_cell(column: Column) -> str:
    return bare(next(column.cells(), ""))


def _texts(column: Column) -> list[str]:
    cells = [cell.strip() for cell in column.cells()]
    if column.stored is None:
        return cells
    stored = ("" if x != x else repr(x).removesuffix(".0") for x in column.stored.tolist())
    return [cell or number for number, cell in itertools.zip_longest(stored, cells)]


def _is_compact(column: Column) -> bool:
    """Whether the numbers are really dates, as 20240131120000 is."""
    first = _first_cell(column) if column.stored is None else f"{column.stored[0]:.0f}"
    return len(first) in (12, 14) and first.isdigit() and read_stamp(first) is not None


def _from_stamps(grid: Grid, columns: list[Column], options: LogOptions) -> Timeline:
    stamps = _texts(columns[0])
    if len(columns) == 2:
        pairs = zip(stamps, _texts(columns[1]), strict=True)
        stamps = [f"{split_stamp(date)[0]} {clock or '?'}" for date, clock in pairs]
    if "" in stamps:
        raise grid.error(stamps.index(""), _no_time(columns[0]))
    if is_in_utc(columns[0]) and not options.timezone:
        options = options.model_copy(update={"timezone": "UTC"})
    instants = read_instants(grid, stamps, options)
    origin = int(instants.ticks.min())
    time = (instants.ticks - origin) / SECOND
    return Timeline(time, np.arange(len(time)), "s", stamps, origin, instants.kind, instants.doubt)


def _no_time(column: Column) -> str:
    return (
        f"the row has no time in column {shown(column.header)}. Fill it in or delete the row; "
        "or, if this is not the time column, set [data] time or step."
    )


def _from_numbers(grid: Grid, column: Column, options: LogOptions) -> Timeline:
    time = read_numbers(grid, column, options.model_copy(update={"missing": []}))
    if np.isnan(time).any():
        raise grid.error(int(np.isnan(time).argmax()), _no_time(column))
    unit = time_unit_of(column, options)
    in_model_time(0.0, unit, "s", f"{grid.name}, column {shown(column.header)}")
    if unit is None and (advice := disguised_dates(time, column.header)):
        raise grid.error(0, f"the time {time[0]:.15g} {advice}")
    return Timeline(time, np.arange(len(time)), unit)


def disguised_dates(time: Floats, header: str) -> str | None:
    """What to say of bare numbers that are unlikely to be in the model's unit of time."""
    low, high = time.min(), time.max()
    for unit, scale in (("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
        if low > 6e8 * scale and high < 4e9 * scale:
            return f'looks like Unix time in {unit}. If so, set [data] time_unit = "{unit}".'
    ends = (f"{x:.0f}0000" for x in (low, high))
    if 19e6 < low < 21e6 and not (time % 1).any() and all(map(is_stamp, ends)):
        return 'may be a date. Set [data] date_format = "%Y%m%d", or else time_unit.'
    if low > 30_000 and high < 60_000:
        seconds = (time[:200] - time[0]) * 86400
        whole = np.abs(seconds - seconds.round()).max() < 0.02
        long_decimals = np.abs(time[:200] - time[:200].round(4)).max() > 1e-6
        if (whole and long_decimals) or any(w in header.lower() for w in ("date", "datum")):
            return (
                'looks like a spreadsheet\'s date, a count of days. Set [data] time_unit = "d" '
                "if it is, or else the true unit."
            )
    return None


def _put_in_order(grid: Grid, line: Timeline, options: LogOptions) -> None:
    """Sort unasked only where the result is evenly spaced, which a restarted clock's is not."""
    if not (np.diff(line.time) < 0).any():
        return
    if newest_first := is_newest_first(line.time):
        line.rows = line.rows[::-1]
    back = np.flatnonzero(np.diff(line.time[line.rows]) < 0)
    if back.size:
        steps = np.diff(np.sort(line.time))
        if not options.sort and not steps.max() < 3.5 * steps.min():
            before, row = line.rows[back[0] : back[0] + 2]
            said = [
                line.stamps[r] if line.stamps else f"{line.time[r]:.15g}" for r in (row, before)
            ]
            local = " If daylight saving is the cause, set timezone." * ("without" in line.kind)
            raise grid.error(
                row,
                f"the time {said[0]} is earlier than {said[1]} at {grid.place(before)}. If the "
                "rows are only out of order, set [data] sort = true; if the clock was restarted, "
                f"split the log.{local}",
            )
        line.rows = line.rows[np.argsort(line.time[line.rows], kind="stable")]
        grid.note("the rows were out of order, and were sorted by time.")
    elif newest_first:
        grid.note("the rows are newest first, and were reversed.")
    line.time = line.time[line.rows]
    if line.stamps:
        line.stamps = [line.stamps[row] for row in line.rows.tolist()]


def _settle_repeats(grid: Grid, line: Timeline, options: LogOptions) -> None:
    repeats = np.flatnonzero(np.diff(line.time) == 0) + 1
    if not repeats.size:
        return
    distinct, starts, counts = np.unique(line.time, return_index=True, return_counts=True)
    if options.repeated is None and line.stamps and _look_cut(grid, line, distinct, counts):
        raise grid.error(
            line.rows[repeats[0]],
            f"the time {shown(line.stamps[repeats[0]])} repeats, as {len(repeats):,} of "
            f"{len(line.time):,} do: the stamps seem to have lost their last digits. Set [data] "
            'repeated = "spread" to space such rows evenly, or "mean", "last" or "keep"; or give '
            "step in place of time.",
        )
    if options.repeated == "spread":
        if len(distinct) < 2:
            raise grid.error(0, "all rows have one time. Give [data] step in place of time.")
        line.time = _spread(distinct, starts, counts)
    outcome = {
        "mean": "such rows are averaged",
        "last": "the last of such rows is used",
        "spread": "such rows are spaced evenly up to the next time",
    }.get(options.repeated or "", "each is used")
    first = grid.place(line.rows[repeats[0]])
    grid.note(f"the time repeats in {counted(len(repeats), 'row')}, first at {first}; {outcome}.")


def _look_cut(grid: Grid, line: Timeline, distinct: Floats, counts: NDArray[np.intp]) -> bool:
    """Whether most stamps repeat and follow each other by exactly a second, minute, hour or day."""
    if np.median(counts) < 2 or len(line.time) - len(distinct) < 4:
        return False
    # A row for each sensor repeats the stamp too, but then no column is filled twice.
    pair = line.rows[np.flatnonzero(np.diff(line.time) == 0)[0] :][:2]
    filled = [_is_filled(column, pair) for column in grid.columns]
    is_tick = len(distinct) == 1 or np.median(np.diff(distinct)) in (1, 60, 3600, DAY / SECOND)
    return is_tick and not any(a and not b for a, b in filled)


def _is_filled(column: Column, rows: NDArray[np.intp]) -> list[bool]:
    texts = list(itertools.islice(column.cells(), rows.max() + 1))
    stored = column.stored
    return [
        bool(texts and bare(texts[row])) or (stored is not None and not np.isnan(stored[row]))
        for row in rows
    ]


def _spread(distinct: Floats, starts: NDArray[np.intp], counts: NDArray[np.intp]) -> Floats:
    """The first and last stamps may cover only part of their interval, at the usual spacing."""
    gaps = np.diff(distinct)
    tick = np.median(gaps)
    spans = np.minimum(np.append(gaps, tick), tick)
    spacing = spans / counts
    usual = np.median(spacing[1:-1]) if len(spacing) > 2 else spacing.min()
    spacing[[0, -1]] = np.minimum(spacing[[0, -1]], usual)
    first = distinct.copy()
    first[0] += max(spans[0] - counts[0] * spacing[0], 0)
    place = np.arange(counts.sum()) - np.repeat(starts, counts)
    return np.repeat(first, counts) + place * np.repeat(spacing, counts)
