"""Gathers the rows of a text file or a sheet into columns, and decides on those that are odd."""

from __future__ import annotations

import array
import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from scenarios.errors import ScenarioError
from scenarios.logs.cells import bare, counted, shown, word_value
from scenarios.logs.grid import Grid
from scenarios.logs.layout import HEAD_ROWS, Layout, Row, filled, find_layout, is_comment, is_value
from scenarios.logs.options import LogOptions

_BLOCK_ROWS = 512


def gather(name: str, rows: Iterable[Row], options: LogOptions, separator: str | None) -> Grid:
    """The grid of a file's rows. A sheet has no separator, and no row of it is too short."""
    rows = iter(rows)
    head = list(itertools.islice(rows, HEAD_ROWS + (options.header or 0)))
    layout = find_layout(name, head, options)
    gatherer = _Gatherer(name, layout, options, separator)
    gatherer.take(itertools.chain(head[layout.start :], rows))
    return gatherer.finish()


class _Gatherer:
    """An odd row waits until a plain one follows: at the end of the file it is a footer."""

    def __init__(
        self, name: str, layout: Layout, options: LogOptions, separator: str | None
    ) -> None:
        self.layout, self.options = layout, options
        word = "line" if separator else "row"
        self.grid = Grid(name, layout.columns, np.empty(0, np.int64), word, separator)
        self.width = len(layout.columns)
        self.pads = separator is None or options.short_rows == "pad"
        self.lines = array.array("q")
        self.block: list[list[str]] = []
        self.waiting: list[Row] = []
        self.skipped: dict[str, list[int]] = {}
        self.headings = [_words(cells) for _, cells in layout.headings]
        for line, cells in layout.headings[1:]:
            if any(is_value(cell) and bare(cell) != "1" for cell in cells):
                self._skip(line, "between the header and the data")

    def take(self, rows: Iterator[Row]) -> None:
        while batch := list(itertools.islice(rows, _BLOCK_ROWS)):
            if not self._took_plain(batch):
                for line, cells in batch:
                    self._take_row(line, cells)
                self._flush()

    def _took_plain(self, batch: list[Row]) -> bool:
        """Take a batch at once if each row is as wide as the header and starts with a digit."""
        lines, rows = zip(*batch, strict=True)
        if self.waiting or set(map(len, rows)) != {self.width} or self.layout.anchor >= self.width:
            return False
        columns = list(zip(*rows, strict=True))
        for cells in (columns[0], columns[self.layout.anchor]):
            if not "0" <= min(cells)[:1] <= max(cells)[:1] <= "9":
                return False
        self.lines.extend(lines)
        for column, cells in zip(self.grid.columns, columns, strict=True):
            column.extend(cells)
        return True

    def _take_row(self, line: int, cells: list[str]) -> None:
        if len(cells) > self.width and filled(cells) <= self.width:
            del cells[self.width :]
        if len(cells) != self.width or is_comment(cells) or not self._is_data(cells):
            self.waiting.append((line, cells))
            return
        if self.waiting:
            self._settle(at_end=False)
        self._keep(line, cells)

    def finish(self) -> Grid:
        self._settle(at_end=True)
        self._flush()
        grid = self.grid
        grid.lines = np.array(self.lines, dtype=np.int64)
        for reason, lines in self.skipped.items():
            where = f"{'' if len(lines) == 1 else 'the first at '}{grid.line_word} {lines[0]}"
            grid.note(f"skipped {counted(len(lines), 'row')} {reason} ({where}).")
        return grid

    def _keep(self, line: int, cells: list[str]) -> None:
        self.lines.append(line)
        self.block.append(cells)

    def _flush(self) -> None:
        for column, cells in zip(self.grid.columns, zip(*self.block, strict=True), strict=False):
            column.extend(cells)
        self.block.clear()

    def _skip(self, line: int, reason: str) -> None:
        self.skipped.setdefault(reason, []).append(line)

    def _is_data(self, cells: list[str]) -> bool:
        cell = cells[self.layout.anchor] if self.layout.anchor < len(cells) else ""
        if bare(cell)[:1].isdigit():
            return True
        if word_value(cell) is not None or bare(cell) in self.options.missing:
            return filled(cells) > 0
        return is_value(cell)

    def _settle(self, at_end: bool) -> None:
        last = max((line for line, cells in self.waiting if filled(cells)), default=0)
        for line, cells in self.waiting:
            if not filled(cells):
                # Without a time column, a row of empty cells still takes its step.
                if self.options.step and max(len(cells), 1) >= self.width and not at_end:
                    self._keep(line, [""] * self.width)
            elif not is_comment(cells):
                self._settle_row(line, cells, at_end, at_end and line == last)
        self.waiting.clear()

    def _settle_row(self, line: int, cells: list[str], at_end: bool, is_last: bool) -> None:
        if _words(cells) in self.headings:
            self._skip(line, "repeating the header")
        elif at_end and not self._is_data(cells):
            self._skip(line, "below the data")
        elif filled(cells) == 1 < self.width and not self._is_data(cells):
            self._skip(line, "of text among the data")
        elif len(cells) > self.width:
            raise self._ragged(line, cells)
        elif len(cells) == self.width or self.pads:
            self._keep(line, cells + [""] * (self.width - len(cells)))
        elif self.options.short_rows == "skip" or (is_last and self.lines):
            self._skip(line, "cut short")
        else:
            raise self._ragged(line, cells)

    def _ragged(self, line: int, cells: list[str]) -> ScenarioError:
        if len(cells) < self.width:
            advice = (
                'Set [data] short_rows = "pad" if its last cells are the missing ones, or "skip" '
                "to leave such rows out."
            )
        else:
            advice = "Correct the row, or set [data] separator or header if they were misjudged."
            if self.grid.separator == ",":
                advice += " Decimal commas need quotes, or another separator."
        headings = self.layout.headings
        header = f"the header at {self.grid.line_word} {headings[0][0]}" if headings else "the rest"
        return ScenarioError(
            f"{self.grid.name}, {self.grid.line_word} {line}: "
            f"{shown((self.grid.separator or ' ').join(cells))} has "
            f"{counted(len(cells), 'cell')}, but {header} has {self.width}. {advice}"
        )


def _words(cells: list[str]) -> list[str]:
    return [" ".join(bare(cell).split()) for cell in cells[: filled(cells)]]
