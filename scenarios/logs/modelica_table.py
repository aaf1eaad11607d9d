"""The text files of Modelica's CombiTimeTable: "#1", then "double name(rows, columns)" tables."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from scenarios.errors import ScenarioError, suggest
from scenarios.logs.cells import counted
from scenarios.logs.grid import Column, Grid
from scenarios.logs.options import LogOptions

_DECLARATION = re.compile(r"\s*(?:double|float)\s+([^\s(]+)\s*\(\s*(\d+)\s*,\s*(\d+)\s*\)")


@dataclass
class _Declared:
    line: int
    rows: int
    width: int
    names: list[str] = field(default_factory=list)
    cells: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)


def is_table_file(head: Sequence[str]) -> bool:
    return bool(head) and head[0].startswith("#1") and any(map(_DECLARATION.match, head))


def choose(name: str, key: str, wanted: str | None, present: Sequence[str]) -> str:
    """The sheet or table that the [data] key names, or the only one there is."""
    if not present:
        raise ScenarioError(f"{name} holds no {key} of numbers.")
    if wanted is None and len(present) > 1:
        raise ScenarioError(
            f"{name} holds several {key}s: {', '.join(present)}. Choose one, as in [data] "
            f'{key} = "{present[0]}".'
        )
    if wanted is not None and wanted not in present:
        raise ScenarioError(f'{name} has no [data] {key} "{wanted}".{suggest(wanted, present)}')
    return wanted or present[0]


def read_modelica_table(name: str, lines: Iterable[str], options: LogOptions) -> Grid:
    """Columns are numbered from 1, as in Modelica; a comment above the rows may name them too."""
    tables = _tables(lines)
    chosen = choose(name, "table", options.table, list(tables))
    table = tables[chosen]
    if not table.width or len(table.cells) != table.rows * table.width:
        raise ScenarioError(
            f"{name}, line {table.line}: {chosen} is declared with {counted(table.rows, 'row')} "
            f"of {table.width}, but {counted(len(table.cells), 'number')} follow."
        )
    columns = []
    for index in range(table.width):
        number = str(index + 1)
        column = Column(table.names[index], aliases=(number,)) if table.names else Column(number)
        column.extend(table.cells[index :: table.width])
        columns.append(column)
    return Grid(name, columns, np.array(table.lines[:: table.width], dtype=np.int64), "line", ",")


def _tables(lines: Iterable[str]) -> dict[str, _Declared]:
    tables: dict[str, _Declared] = {}
    table = _Declared(0, 0, 0)
    for number, line in enumerate(lines, start=1):
        if match := _DECLARATION.match(line):
            table = tables[match[1]] = _Declared(number, int(match[2]), int(match[3]))
            continue
        text, _, comment = line.partition("#")
        cells = re.findall(r"[^\s,;]+", text)
        table.cells += cells
        table.lines += [number] * len(cells)
        names = [word.strip() for word in re.split(r"[\t,;]", comment.strip())]
        if not table.cells and len(names) == table.width > 1:
            table.names = names
    return tables
