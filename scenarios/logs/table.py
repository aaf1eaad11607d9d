"""One log: its columns by name, as numbers in order of time."""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cosim.units import is_unit
from scenarios.errors import ScenarioError, suggest
from scenarios.logs.binary import read_frame
from scenarios.logs.cells import shown
from scenarios.logs.files import read_grid
from scenarios.logs.grid import Column, Grid
from scenarios.logs.names import matches, split_header
from scenarios.logs.numbers import read_numbers
from scenarios.logs.options import LogOptions
from scenarios.logs.timeline import Floats, find_time_column, read_timeline, time_columns

if TYPE_CHECKING:
    from pandas import DataFrame


class Table:
    """A log whose times are read and in order. A column is parsed only when it is asked for.

    `columns` has the names of all but the time, without their units where that leaves them
    distinct. `time` is in `time_unit`, which is None where the log does not say: then it is the
    model's. `stamps` has the log's own text where that is dates or times of day.
    """

    def __init__(self, grid: Grid, options: LogOptions) -> None:
        if not len(grid.lines) or not grid.columns:
            raise ScenarioError(f"{grid.name} has no rows of data.")
        self.name, self.grid, self.options = grid.name, grid, options
        self.time_indices = [] if options.step else time_columns(grid, self._time_index())
        self.timeline = read_timeline(grid, [grid.columns[i] for i in self.time_indices], options)
        self.time_unit = self.timeline.unit
        self.time, self.stamps = self.timeline.time, self.timeline.stamps
        self._starts = None
        if options.repeated in ("mean", "last"):
            self.time, self._starts = np.unique(self.time, return_index=True)
            self.stamps = self.stamps and [self.stamps[row] for row in self._starts.tolist()]

    @property
    def notes(self) -> list[str]:
        """What was done to the log so far, in plain sentences."""
        return self.grid.notes

    @property
    def time_column(self) -> str | None:
        """The name to give as [data] time; None with `step`, or where the column has none."""
        return (self._names[self.time_indices[-1]] or None) if self.time_indices else None

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(n for i, n in enumerate(self._names) if n and i not in self.time_indices)

    @functools.cached_property
    def units(self) -> dict[str, str | None]:
        """Each column's unit, where the log gives one that is known."""
        written = dict(zip(self._names, map(written_unit, self.grid.columns), strict=True))
        return {n: u if (u := written[n]) and is_unit(u) else None for n in self.columns}

    def column(self, name: str) -> Floats:
        """The values as the log has them, in its unit, with NaN where they are missing."""
        return self.values(locate(name, self.grid.columns, self.name, "The column"))

    def values(self, index: int) -> Floats:
        values = read_numbers(self.grid, self.grid.columns[index], self.options)[self.timeline.rows]
        if self._starts is None:
            return values
        present = ~np.isnan(values)
        if self.options.repeated == "last":
            last = np.maximum.reduceat(np.where(present, np.arange(len(values)), -1), self._starts)
            return np.where(last >= 0, values[last], np.nan)
        counts = np.add.reduceat(present.astype(float), self._starts)
        sums = np.add.reduceat(np.where(present, values, 0.0), self._starts)
        return sums / np.where(counts > 0, counts, np.nan)

    @functools.cached_property
    def _names(self) -> list[str]:
        headers = [column.header for column in self.grid.columns]
        parts = [split_header(header) for header in headers]
        stems = [name for name, _ in parts]
        return [
            name if stems.count(name) == 1 and (unit is None or is_unit(unit)) else header
            for header, (name, unit) in zip(headers, parts, strict=True)
        ]

    def _time_index(self) -> int:
        if self.options.time is None:
            return find_time_column(self.grid)
        return locate(self.options.time, self.grid.columns, self.name, "[data] time =")


def read_table(options: LogOptions, folder: Path, frame: DataFrame | None = None) -> Table:
    """Read the log that `options` describes, relative to `folder`; or `frame` in its place."""
    if frame is not None:
        return Table(read_frame("The DataFrame", frame, options), options)
    return Table(read_grid(options, Path(folder)), options)


def written_unit(column: Column) -> str | None:
    """What the log has in the place of a unit, known or not."""
    in_header = split_header(column.header)[1]
    return in_header if in_header and column.unit in (None, "-") else column.unit


def candidates(name: str, columns: Sequence[Column]) -> list[int]:
    """The columns that `name` may mean: by header, by another header row, or by number as "#3"."""
    if found := matches(name, [column.header for column in columns]):
        return found
    if (place := re.fullmatch(r"#(\d{1,6})", name)) and 0 < int(place[1]) <= len(columns):
        return [int(place[1]) - 1]
    return [index for index, column in enumerate(columns) if matches(name, column.aliases)]


def locate(name: str, columns: Sequence[Column], file: str, label: str) -> int:
    """The one column that `name` means."""
    found = candidates(name, columns)
    if not found:
        raise ScenarioError(f'{label} "{name}" is not in {file}.{no_such_column(name, columns)}')
    if len(found) > 1:
        listed = ", ".join(f"{shown(columns[i].header)} (#{i + 1})" for i in found[:6])
        raise ScenarioError(
            f'{label} "{name}" fits several columns of {file}: {listed}. Give the full header, or '
            f'the column\'s number, as "#{found[0] + 1}".'
        )
    return found[0]


def no_such_column(name: str, columns: Sequence[Column]) -> str:
    """Sentences to append: the nearest name, and the key to set if the header was misread."""
    headers = [column.header for column in columns if column.header]
    advice = suggest(name, [split_header(header)[0] for header in headers])
    if headers[:1] == ["1"]:
        return f"{advice} No header was found, so the columns are numbered; see [data] header."
    if len(headers) == 1:
        return f"{advice} Only one column was found; see [data] separator."
    if not name.isascii() and not "".join(headers).isascii():
        return f"{advice} If the names look garbled, set [data] encoding."
    return advice
