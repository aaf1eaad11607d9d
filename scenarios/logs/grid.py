"""A log's cells, column by column, before any of them is read as a number or a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from scenarios.errors import ScenarioError


@dataclass
class Column:
    """Text cells, numbers that the file stores as such, or both: then each row has one of them.

    The text is held in blocks with a line to a cell, which takes no more memory than the file.
    """

    header: str
    unit: str | None = None
    aliases: tuple[str, ...] = ()
    blocks: list[str] = field(default_factory=list)
    stored: NDArray[np.number] | None = None

    def extend(self, cells: Sequence[str]) -> None:
        block = "\n".join(cells)
        if block.count("\n") >= len(cells):
            block = "\n".join(cell.replace("\n", " ") for cell in cells)
        if cells:
            self.blocks.append(block)

    def cells(self) -> Iterator[str]:
        for block in self.blocks:
            yield from block.split("\n")


@dataclass
class Grid:
    """The columns of one file, with the line (or row) of the file that each of their rows is."""

    name: str
    columns: list[Column]
    lines: NDArray[np.int64]
    line_word: str = "row"
    separator: str | None = None
    notes: list[str] = field(default_factory=list)

    def place(self, row: int) -> str:
        return f"{self.line_word} {self.lines[row]}"

    def error(self, row: int, message: str) -> ScenarioError:
        return ScenarioError(f"{self.name}, {self.place(row)}: {message}")

    def note(self, sentence: str) -> None:
        if (text := f"{self.name}: {sentence}") not in self.notes:
            self.notes.append(text)
