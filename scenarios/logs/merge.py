"""The channels of one or several logs, on one time axis and in the model's units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import NDArray

from scenarios.errors import ScenarioError, suggest
from scenarios.logs.cells import counted, shown
from scenarios.logs.channels import Channel, conversion
from scenarios.logs.dates import SECOND
from scenarios.logs.options import LogOptions
from scenarios.logs.table import Table, candidates, locate, no_such_column, read_table, written_unit
from scenarios.logs.timeline import Floats, in_model_time

if TYPE_CHECKING:
    from pandas import DataFrame

_SENTINELS = (-999.0, -999.9, -9999.0, -9999.9, -99999.0, -32768.0, 9.9e37, -9.9e37)


@dataclass(frozen=True)
class Log:
    """What an estimator needs of the logs.

    `time` (T,) never decreases and is in the model's unit: numbers keep their zero, dates count
    from the first. `stamps` is the logs' own text for each row, or None where it equals `time`.
    `values` (T, channels) is in the model's units, with NaN for a missing measurement and no gap
    in an input. `missing` counts each column's missing cells, and `notes` says what was done.
    """

    time: Floats
    stamps: list[str] | None
    values: Floats
    missing: dict[str, int]
    notes: list[str]


def load(
    sources: Sequence[LogOptions],
    channels: Sequence[Channel],
    folder: Path,
    *,
    interpolation: Literal["hold", "linear"] = "hold",
    model_time_unit: str = "s",
    frame: DataFrame | None = None,
) -> Log:
    """Read the channels from the logs, merged on the union of their times.

    `frame` stands in for the source that has no path, or else for the first.
    """
    sources = list(sources) or [LogOptions()]
    framed = next((source for source in sources if not source.path), sources[0])
    tables = [read_table(s, folder, frame if s is framed else None) for s in sources]
    places = _find_all(channels, tables)
    own_times = _own_times(tables, model_time_unit)
    time, rows = _union(own_times)
    values = np.full((len(time), len(channels)), np.nan)
    missing = {}
    for slot, (channel, (source, index)) in enumerate(zip(channels, places, strict=True)):
        table = tables[source]
        own = _read_channel(channel, table, index)
        key = channel.column if channel.file is None else f"{channel.column} ({table.name})"
        missing[key] = int(np.isnan(own).sum())
        values[rows[source], slot] = own
        if channel.role == "input":
            how = channel.interpolation or interpolation
            values[:, slot] = _fill(channel, table, time, values[:, slot], how)
    stamps = _stamps(tables, own_times, rows, len(time))
    return Log(time, stamps, values, missing, [note for table in tables for note in table.notes])


def _find_all(channels: Sequence[Channel], tables: list[Table]) -> list[tuple[int, int]]:
    """The table and the column of each channel; all that are not found are reported together."""
    places, faults = [], []
    for channel in channels:
        try:
            places.append(_find(channel, tables))
        except ScenarioError as error:
            faults.append(str(error))
    if faults:
        raise ScenarioError("\n".join(faults))
    return places


def _find(channel: Channel, tables: list[Table]) -> tuple[int, int]:
    label, name = f"{channel.label}: the column", channel.column
    allowed = [i for i, table in enumerate(tables) if _is_file(channel.file, table)]
    if not allowed:
        advice = suggest(channel.file or "", [table.name for table in tables])
        raise ScenarioError(f'{channel.label}: file = "{channel.file}" is not in [data].{advice}')
    having = [i for i in allowed if candidates(name, tables[i].grid.columns)]
    having = [i for i in having if not _is_time(name, tables[i])] or having
    files = [tables[i].name for i in having or allowed]
    if not having:
        columns = [column for i in allowed for column in tables[i].grid.columns]
        advice = no_such_column(name, columns)
        raise ScenarioError(f'{label} "{name}" is not in {" or ".join(files)}.{advice}')
    if len(having) > 1:
        raise ScenarioError(
            f'{label} "{name}" is in {" and ".join(files)}. Add file = "{files[0]}" to choose one.'
        )
    table = tables[having[0]]
    index = locate(name, table.grid.columns, table.name, label)
    if index in table.time_indices and table.options.time is None:
        raise ScenarioError(
            f'{label} "{name}" of {table.name} was taken for the time. Name the time column as '
            "[data] time or, if there is none, give [data] step."
        )
    return having[0], index


def _is_time(name: str, table: Table) -> bool:
    return set(candidates(name, table.grid.columns)) <= set(table.time_indices)


def _is_file(file: str | None, table: Table) -> bool:
    return file in (
        None,
        table.name,
        Path(table.name).name,
        table.options.sheet,
        table.options.table,
    )


def _read_channel(channel: Channel, table: Table, index: int) -> Floats:
    column = table.grid.columns[index]
    factor, offset, note = conversion(channel, column, table.name)
    values = table.values(index)
    name, absent = f"column {shown(column.header)}", int(np.isnan(values).sum())
    if note:
        table.grid.note(note)
    if absent == len(values) and channel.role == "input":
        raise ScenarioError(f"{channel.label}: {name} of {table.name} has no value in any row.")
    if absent:
        table.grid.note(f"{name} has no value in {absent:,} of {counted(len(values), 'row')}.")
    if (suspect := values[np.isin(values, _SENTINELS)]).size:
        table.grid.note(
            f"{name} holds {suspect[0]:g}, which is used as a value. If it marks a missing one, "
            f"add missing = [{suspect[0]:g}] to [data]."
        )
    is_unlabelled = not (note or channel.unit or written_unit(column)) and absent < len(values)
    if is_unlabelled and channel.model_unit == "K" and 10 < np.nanmax(values) < 120:
        table.grid.note(
            f"{name} has no unit and is taken as K, though it stays below 120. If it is in °C, add "
            f'unit = "degC" to {channel.label}.'
        )
    return values if (factor, offset) == (1.0, 0.0) else values * factor + offset


def _own_times(tables: list[Table], model_unit: str) -> list[Floats]:
    """Each table's times in the model's unit, from a common zero."""
    first = tables[0]
    for table in tables if len(tables) > 1 else ():
        if table.timeline.doubt:
            raise table.timeline.doubt
        kinds = first.timeline.kind, table.timeline.kind
        if kinds[0] != kinds[1]:
            dated = all(kind.startswith("dates") for kind in kinds)
            advice = "Set [data] timezone for each." if dated else "Stamp both in the same way."
            raise ScenarioError(
                f"{first.name} is stamped with {kinds[0]} and {table.name} with {kinds[1]}, so "
                f"their rows cannot be lined up. {advice}"
            )
    origin = min(table.timeline.origin for table in tables)
    times = [
        in_model_time(
            t.time + (t.timeline.origin - origin) / SECOND, t.time_unit, model_unit, t.name
        )
        for t in tables
    ]
    early = min(range(len(times)), key=lambda i: times[i][-1])
    late = max(range(len(times)), key=lambda i: times[i][0])
    if times[early][-1] < times[late][0] and min(len(times[early]), len(times[late])) > 1:
        raise ScenarioError(
            f"{tables[early].name} ends before {tables[late].name} starts ({times[early][-1]:.15g} "
            f"and {times[late][0]:.15g} {model_unit}). Logs are merged side by side, so they must "
            "overlap: check time_unit, timezone and day_first in [data]."
        )
    return times


def _union(times: list[Floats]) -> tuple[Floats, list[NDArray[np.intp]]]:
    """All times, each as often as any one log has it, and the place of each log's rows in them."""
    if len(times) == 1:
        return times[0], [np.arange(len(times[0]))]
    distinct = np.unique(np.concatenate(times))
    apart = np.diff(distinct) > 4 * np.spacing(np.abs(distinct[1:]))  # 0.1 * 3 is 0.3
    distinct = distinct[np.concatenate([[True], apart])]
    slots = [np.searchsorted(distinct, own, side="right") - 1 for own in times]
    counts = np.max([np.bincount(own, minlength=len(distinct)) for own in slots], axis=0)
    starts = np.cumsum(counts) - counts
    rows = [starts[own] + np.arange(len(own)) - np.searchsorted(own, own) for own in slots]
    return np.repeat(distinct, counts), rows


def _fill(channel: Channel, table: Table, time: Floats, values: Floats, how: str) -> Floats:
    """Fill an input's gaps. Rows count, not only times, so a step at a repeated time stays one."""
    known = np.flatnonzero(~np.isnan(values))
    if len(known) == len(values):
        return values
    name = f'the input column "{channel.column}"'
    if time[known[0]] > time[0]:
        table.grid.note(
            f"{name} starts at time {time[known[0]]:.15g}; its first value is assumed for the "
            f"{counted(known[0], 'row')} before."
        )
    if how == "linear" and time[known[-1]] < time[-1]:
        table.grid.note(f"{name} ends at time {time[known[-1]]:.15g}; its last value is held.")
    place = np.searchsorted(known, np.arange(len(values)), side="right")
    before, after = known[np.maximum(place - 1, 0)], known[np.minimum(place, len(known) - 1)]
    if how != "linear":
        return values[before]
    span = time[after] - time[before]
    weight = np.divide(time - time[before], span, out=np.zeros_like(span), where=span > 0)
    return values[before] + weight * (values[after] - values[before])


def _stamps(
    tables: list[Table], times: list[Floats], rows: list[NDArray[np.intp]], count: int
) -> list[str] | None:
    if all(
        table.stamps is None and (table.options.step or np.array_equal(table.time, time))
        for table, time in zip(tables, times, strict=True)
    ):
        return None
    stamps = np.empty(count, dtype=object)
    for table, own in reversed(list(zip(tables, rows, strict=True))):
        stamps[own] = table.stamps or [repr(x).removesuffix(".0") for x in table.time.tolist()]
    return list(stamps)
