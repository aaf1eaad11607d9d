"""A column of cells as numbers, with its decimal mark settled by evidence and never by a guess."""

from __future__ import annotations

import contextlib
import functools
import re

import numpy as np
from numpy.typing import NDArray

from scenarios.logs.cells import EITHER_WAY, CellReader, bare, is_number, number, shown
from scenarios.logs.grid import Column, Grid
from scenarios.logs.names import is_time_name
from scenarios.logs.options import LogOptions

_OTHER = {".": ",", ",": "."}
_TELLING = {mark: re.compile(rf"^(?!{EITHER_WAY.pattern}$).*[{mark}].*", re.M) for mark in ".,"}


def read_numbers(grid: Grid, column: Column, options: LogOptions) -> NDArray[np.float64]:
    """The column's values, with NaN where they are missing or infinite."""
    values = np.full(len(grid.lines), np.nan)
    reader = CellReader(options.decimal or _decimal_mark(grid, column), options.missing)
    start = 0
    for block in column.blocks:
        part = _read_block(block, reader, grid, column, start)
        values[start : start + len(part)] = part
        start += len(part)
    if column.stored is not None:
        values = np.where(np.isnan(values), column.stored, values)
    values[np.isinf(values) | np.isin(values, list(reader.numbers))] = np.nan
    return values


def _read_block(
    block: str, reader: CellReader, grid: Grid, column: Column, start: int
) -> NDArray[np.float64]:
    plain = "_" not in block and (reader.decimal == "." or "." not in block)
    cells = block.split("\n")
    spelled = block.replace(",", ".").split("\n") if reader.decimal == "," else cells
    if plain:
        with contextlib.suppress(ValueError):
            return np.fromiter(map(float, spelled), float, len(cells))
    read = functools.cache(reader)
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            value = float(spelled[row]) if plain and cell else read(cell)
        except ValueError:
            value = read(cell)
        if value is None:
            raise grid.error(start + row, unreadable(cell, column.header, reader.decimal))
        values[row] = value
    return values


def unreadable(cell: str, header: str, decimal: str) -> str:
    """Why a cell is no number, and what to do."""
    where = f"{shown(cell)} in column {shown(header)}"
    if is_number(cell):
        return (
            f'{where} is not a number with the decimal mark "{decimal}". Write all numbers with '
            f'one mark, and give it as [data] decimal = "." or ",".'
        )
    if is_time_name(header):
        return f"{where} is not a time. Correct or delete the row, or see [data] time."
    return (
        f"{where} is not a number. Correct it or, if it means that there is no value, add "
        f"missing = [{shown(cell)}] to [data]."
    )


def _decimal_mark(grid: Grid, column: Column) -> str:
    """The column's own cells decide; failing that the other columns; failing that the user."""
    marks = [mark for mark in ".," if any(mark in block for block in column.blocks)]
    if not marks:
        return "."
    proven = [mark for mark in ".," if _proves(column, mark, marks)]
    if len(proven) == 2:  # the first cell to break the rule is reported when it is read
        return next(m for cell in column.cells() for m in ".," if _only_with(cell, m))
    if proven:
        other = _OTHER[proven[0]]
        if other not in marks or _groups_thousands(column, other):
            return proven[0]
        marks = [other]
    doubtful = next(
        (
            (row, bare(cell))
            for row, cell in enumerate(column.cells())
            if EITHER_WAY.fullmatch(bare(cell)) and any(mark in cell for mark in marks)
        ),
        None,
    )
    if doubtful is None:
        return proven[0] if proven else "."
    if not proven and len(marks) == 1 and _file_uses(grid, column, marks[0]):
        return marks[0]
    raise grid.error(doubtful[0], ambiguous(doubtful[1], column.header))


def ambiguous(cell: str, header: str) -> str:
    """The two readings of 1,234, and the key that picks one."""
    return (
        f'{shown(cell)} in column {shown(header)} is {number(cell, "."):g} with decimal = "." '
        f'and {number(cell, ","):g} with decimal = ",". Add the right one to [data].'
    )


def _only_with(cell: str, mark: str) -> bool:
    return number(cell, mark) is not None and number(cell, _OTHER[mark]) is None


def _proves(column: Column, mark: str, present: list[str]) -> bool:
    """Whether some cell is a number only if `mark` is the decimal mark."""
    if mark not in present:
        return _groups_thousands(column, _OTHER[mark])
    found = (match for block in column.blocks for match in _TELLING[mark].finditer(block))
    return any(_only_with(match[0], mark) for match in found)


def _groups_thousands(column: Column, mark: str) -> bool:
    """Whether some cell, such as 1,234.5 or 1,234,567, proves that `mark` groups digits."""
    grouped = re.compile(rf"[{mark}]\d{{3}}[.,]\d")
    return any(
        _only_with(cell, _OTHER[mark])
        for block in column.blocks
        if grouped.search(block)
        for cell in block.split("\n")
        if mark in cell
    )


def _file_uses(grid: Grid, column: Column, mark: str) -> bool:
    """Whether the rest of the file shows `mark` to be its decimal mark."""
    heads = [Column("", blocks=other.blocks[:1]) for other in grid.columns]
    proven = {m for m in ".," if any(_proves(head, m, [".", ","]) for head in heads)}
    if proven:
        return proven == {mark}
    if mark == "," or grid.separator == ";":
        return False
    if grid.separator == ",":
        return True
    # Three decimals in every cell is a printf format; 987 beside 1.234 may be a grouped integer.
    if any(bare(cell).lstrip("+-").isdigit() for cell in column.cells()):
        return False
    grid.note(f"the point in column {shown(column.header)} is taken for a decimal mark.")
    return True
