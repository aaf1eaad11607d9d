"""A log that arrives a line at a time: delimited text with its header first, or JSON lines."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from scenarios.errors import ScenarioError, suggest
from scenarios.logs.cells import EITHER_WAY, CellReader, bare, counted, number, shown
from scenarios.logs.channels import Channel, conversion
from scenarios.logs.dates import is_stamp, split_stamp
from scenarios.logs.grid import Column, Grid
from scenarios.logs.layout import Row, filled, is_comment, is_unit_row, is_value, named_columns
from scenarios.logs.live_clock import LiveClock
from scenarios.logs.names import is_time_name
from scenarios.logs.numbers import ambiguous, unreadable
from scenarios.logs.options import LogOptions
from scenarios.logs.table import candidates, locate
from scenarios.logs.text import choose_separator, split_line
from scenarios.logs.timeline import Floats, find_time_column, time_columns, time_unit_of

_PLAIN = re.compile(r"-?\d{1,30}(\.\d*)?").fullmatch


class RowError(ScenarioError):
    """One row is malformed or late. It changed nothing, and the next may be read."""


class Sample(NamedTuple):
    """One row, as `Log` would have it. `stamp` is None where the time is a number."""

    time: float
    stamp: str | None
    values: Floats


class RowReader:
    """Gives each line the time and values that `load` would, without seeing the lines after it.

    So a gap in an input is always held, and what only later rows could settle (day or month, a
    decimal mark) is a RowError until a row or an option does. A fault of the header, or of a
    unit, is a plain ScenarioError. `save` and `saved` carry a reader over a restart.
    """

    def __init__(
        self,
        options: LogOptions,
        channels: Sequence[Channel],
        *,
        model_time_unit: str = "s",
        name: str = "standard input",
        saved: Mapping[str, Any] | None = None,
        max_gap: float = math.inf,
    ) -> None:
        saved = saved or {}
        self.options, self.channels, self.name = options, list(channels), name
        self.line = 0
        self.notes: list[str] = []
        max_gap = math.inf if options.step else max_gap  # counted rows have no stamp to be wrong
        self._clock = LiveClock(options, model_time_unit, saved.get("clock"), max_gap)
        self._held: dict[str, float] = dict(saved.get("held", {}))
        self._decimal: str | None = options.decimal or saved.get("decimal")
        self._readers = {mark: CellReader(mark, options.missing) for mark in ".,"}
        self._separator = options.separator
        self._has_records = False
        self._headings: list[Row] = []
        self._columns: list[Column] = []
        self._uses: list[tuple[int, float, float]] = []  # column, factor, offset of each channel
        self._time_units: dict[str, str | None] = {}
        self._time_indices: list[int] | None = None  # known once a row has been read

    def save(self) -> dict[str, Any]:
        """What the rows so far have settled, as plain JSON values."""
        return {"clock": self._clock.save(), "held": dict(self._held), "decimal": self._decimal}

    def read(self, line: str) -> Sample | None:
        """The line's sample; None for a header, a row of units, a comment or an empty line."""
        self.line += 1
        text = line.lstrip("\ufeff").rstrip("\r\n")
        if bare(text) and (self._has_records or text.lstrip().startswith("{")):
            return self._read_json(text)
        if not bare(text) or self.line < (self.options.header or 0):
            return None
        separator = self._separator or choose_separator([text])
        try:
            cells = split_line(text, separator)
        except ScenarioError as error:
            raise self._fault(str(error)) from None
        if is_comment(cells) or not filled(cells) or self._took_heading(cells, separator):
            return None
        width = len(self._columns)
        if not filled(cells) <= width <= len(cells):
            if len(cells) > width or self.options.short_rows != "pad":
                count = counted(len(cells), "cell")
                raise self._fault(f"{shown(text)} has {count}, but the header has {width}.")
            cells += [""] * (width - len(cells))
        return self._sample(cells)

    def _read_json(self, text: str) -> Sample:
        try:
            record = json.loads(text)
        except (ValueError, RecursionError):
            record = None
        if not isinstance(record, dict):
            raise self._fault(f"{shown(text)} is not a JSON object.")
        return self.read_record(record)

    def read_record(self, record: Mapping[str, Any]) -> Sample:
        """The sample in a mapping from column names to values. An absent name is not measured."""
        if self._columns and not self._has_records:
            raise self._fault("this is a record of names and values, among rows of cells.")
        self._has_records = True
        known = [column.header for column in self._columns]
        new = [key for key in record if key not in known]
        if not self._columns or (
            new and (self._time_indices is None or any(map(self._is_wanted, new)))
        ):
            self._columns += [Column(key) for key in new]
            self._match(strict=False)
        return self._sample([record.get(column.header) for column in self._columns])

    def _is_wanted(self, key: str) -> bool:
        return any(candidates(channel.column, [Column(key)]) for channel in self.channels)

    def _fault(self, message: str) -> RowError:
        return RowError(f"{self.name}, line {self.line}: {message}")

    def _took_heading(self, cells: list[str], separator: str) -> bool:
        if not self._columns and self.options.header == 0:
            self._separator, self._columns = (
                separator,
                [Column(f"{i + 1}") for i in range(len(cells))],
            )
            self._match(strict=True)
            return False
        if any(cells == heading for _, heading in self._headings):
            return True
        if self._columns and not (self._time_indices is None and self._is_units(cells)):
            return False
        self._separator = separator
        self._headings.append((self.line, cells))
        self._columns = named_columns(self._headings, 0)
        try:
            self._match(strict=True)
        except ScenarioError as error:
            if len(self._headings) == 1 and not any(self._is_wanted(cell) for cell in cells):
                error.add_note("If titles come before the header, set [data] header to its line.")
            raise
        return True

    def _is_units(self, cells: list[str]) -> bool:
        has_values = any(is_value(cell) and bare(cell) != "1" for cell in cells)
        return len(self._headings) == 1 and not has_values and is_unit_row(cells)

    def _match(self, strict: bool) -> None:
        """Find each channel's column. JSON records may name one only later: until then it is -1."""
        self._uses, self.notes, self._time_units = [], [], {}
        if strict and self.options.time is not None:
            locate(self.options.time, self._columns, self.name, "[data] time =")
        for channel in self.channels:
            if not strict and not candidates(channel.column, self._columns):
                self._uses.append((-1, 1.0, 0.0))
                advice = suggest(channel.column, [column.header for column in self._columns])
                self.notes.append(f'{self.name}: no record has "{channel.column}" yet.{advice}')
                continue
            index = locate(channel.column, self._columns, self.name, f"{channel.label}: the column")
            factor, offset, note = conversion(channel, self._columns[index], self.name)
            self._uses.append((index, factor, offset))
            self.notes += [f"{self.name}: {note}"] if note else []

    def _sample(self, cells: list[Any]) -> Sample:
        decimal = self._decimal
        try:
            if decimal is None and not self._has_records:
                self._decimal = _decimal_shown(cells)
            indices = self._time_indices or self._find_time(cells)
            values = [
                self._value(*pair, cells) for pair in zip(self.channels, self._uses, strict=True)
            ]
            time, stamp = self._time(indices, cells)
        except RowError:
            self._decimal = decimal
            raise
        self._time_indices = indices
        for channel, value in zip(self.channels, values, strict=True):
            if channel.role == "input":
                self._held[channel.label] = value
        return Sample(time, stamp, np.array(values, dtype=float))

    def _find_time(self, cells: list[Any]) -> list[int]:
        if self.options.step:
            return []
        texts = [" ".join(str(cell).split()) for cell in cells]
        columns = [Column(c.header, blocks=[t]) for c, t in zip(self._columns, texts, strict=False)]
        grid = Grid(self.name, columns, np.zeros(1, np.int64))
        if self.options.time is not None:
            found = candidates(self.options.time, self._columns)
        elif not self._has_records or any(
            is_time_name(c.header) or is_stamp(*c.blocks) for c in columns
        ):
            found = [find_time_column(grid)]
            if found[0] in (index for index, _, _ in self._uses):
                raise ScenarioError(f"{self.name} has no time column. Set [data] time or step.")
        else:
            found = []
        if len(found) != 1:
            raise self._fault("the row has no time, or several. See [data] time and step.")
        return time_columns(grid, found[0])

    def _time(self, indices: list[int], cells: list[Any]) -> tuple[float, str | None]:
        column = self._columns[indices[0]] if indices else Column("")
        cell = cells[indices[0]] if indices else None
        if len(indices) == 2:
            cell = f"{split_stamp(str(cell))[0]} {cells[indices[1]] or '?'}"
        try:
            if not indices:
                return self._clock.next_step(), None
            if self._clock.takes_as_stamp(text := bare(str(cell))):
                return self._clock.from_stamp(text, column), text
            if column.header not in self._time_units:
                self._time_units[column.header] = time_unit_of(column, self.options)
            unit = self._time_units[column.header]
            return self._clock.from_number(self._number(cell, column), unit, column.header), None
        except ScenarioError:
            raise
        except ValueError as error:
            raise self._fault(f"the time {shown(str(cell or ''))} {error}") from None

    def _value(self, channel: Channel, use: tuple[int, float, float], cells: list[Any]) -> float:
        index, factor, offset = use
        value = math.nan if index < 0 else self._number(cells[index], self._columns[index])
        if not math.isnan(value) or channel.role != "input":
            return value * factor + offset
        if channel.label not in self._held:
            raise self._fault(f'the input column "{channel.column}" has had no value yet.')
        return self._held[channel.label]

    def _number(self, cell: Any, column: Column) -> float:
        if isinstance(cell, bool | float | np.floating):
            is_value = math.isfinite(cell) and cell not in self._readers["."].numbers
            return float(cell) if is_value else math.nan
        text = bare("" if cell is None else str(cell))
        mark = self._decimal or "."
        if mark == "." and self._separator != ";" and not self.options.missing and _PLAIN(text):
            return float(text)
        if not self.options.decimal and EITHER_WAY.fullmatch(text):
            unsettled = self._decimal is None and self._separator == ";"
            if mark not in text or unsettled:
                raise self._fault(ambiguous(text, column.header))
        value = self._readers[mark](text)
        if value is None:
            raise self._fault(unreadable(text, column.header, mark))
        return value


def _decimal_shown(cells: list[str]) -> str | None:
    """The decimal mark that the cells prove, if they prove just one."""
    marks = {
        mark
        for cell in cells
        for mark, other in (".,", ",.")
        if mark in cell and number(cell, mark) is not None and number(cell, other) is None
    }
    return marks.pop() if len(marks) == 1 else None
