"""Finds the names, the units and the data among the rows of a text file or a sheet."""

from __future__ import annotations

import collections
import re
from collections.abc import Sequence
from dataclasses import dataclass

from cosim.units import is_unit
from scenarios.errors import ScenarioError
from scenarios.logs.cells import bare, is_number, word_value
from scenarios.logs.dates import is_stamp
from scenarios.logs.grid import Column
from scenarios.logs.names import is_time_name, matches
from scenarios.logs.options import LogOptions

Row = tuple[int, list[str]]  # the line's number, and its cells

HEAD_ROWS = 400  # the data must start within so many rows
_COMMENT_MARKS = ("#", "//", "%", "!")
_UNIT_LABELS = ("unit", "units", "einheit", "uom")
_STAMP_LIKE = re.compile(r"\d[\d\s:./_T-]{4,}")


@dataclass
class Layout:
    """The empty columns, and where in the rows the data start."""

    columns: list[Column]
    start: int  # index of the first row of data
    anchor: int  # a column in which every row of data has a number or a stamp
    headings: list[Row]  # the rows of names, units and descriptions


def is_value(cell: str) -> bool:
    return is_number(cell) or bool(_STAMP_LIKE.fullmatch(bare(cell))) or is_stamp(cell)


def is_comment(cells: Sequence[str]) -> bool:
    first = bare(cells[0]) if cells else ""
    return first.startswith(_COMMENT_MARKS) and word_value(first) is None


def filled(cells: Sequence[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return next((i + 1 for i in reversed(range(len(cells))) if bare(cells[i])), 0)


def find_layout(name: str, rows: Sequence[Row], options: LogOptions) -> Layout:
    """The layout, from the first rows of a file."""
    if not any(filled(cells) for _, cells in rows):
        raise ScenarioError(f"{name} is empty.")
    usable = [
        index
        for index, (line, cells) in enumerate(rows)
        if line > (options.header or 0) and filled(cells) and not is_comment(cells)
    ]
    anchor = _anchor([rows[index][1] for index in usable])
    if anchor is None:
        raise ScenarioError(f"{name} has no rows of data: no line below a header holds a number.")
    start = _first_data_row(rows, usable, anchor, options)
    body = [rows[index][1] for index in usable if index >= start][:50]
    width = collections.Counter(map(filled, body)).most_common(1)[0][0]
    above = [row for row in rows[:start] if filled(row[1])]
    headings = _headings(name, above, width, options)
    if not headings:
        width = collections.Counter(map(len, body)).most_common(1)[0][0]
        return Layout([Column(str(index + 1)) for index in range(width)], start, anchor, [])
    return Layout(_columns(headings, max(map(filled, body))), start, anchor, headings)


def _anchor(rows: list[list[str]]) -> int | None:
    """The first column with about as many values as any, judged from the last rows."""
    counts = collections.Counter(
        index for cells in rows[-40:] for index, cell in enumerate(cells[:20]) if is_value(cell)
    )
    if not counts:
        return None
    return min(index for index, count in counts.items() if 2 * count >= max(counts.values()))


def _first_data_row(
    rows: Sequence[Row], usable: list[int], anchor: int, options: LogOptions
) -> int:
    """The first row with a value in the anchor column, unless it is a title above the header."""

    def anchored(index: int) -> bool:
        return anchor < len(rows[index][1]) and is_value(rows[index][1][anchor])

    def is_names(index: int) -> bool:
        cells = rows[index][1]
        return sum(map(_is_text, cells)) >= max(2, filled(rows[usable[-1]][1]) / 2)

    first = next(position for position, index in enumerate(usable) if anchored(index))
    if options.header is None and not any(map(is_names, usable[:first])):
        for position in range(first + 1, min(first + 6, len(usable) - 1)):
            if not anchored(usable[position]) and is_names(usable[position]):
                later = (p for p in range(position, len(usable)) if anchored(usable[p]))
                first = next(later, first)
                break
    # Rows just above with nothing but missing marks and numbers are data too.
    while first > 1 - (options.header is not None) and not any(
        map(_is_text, rows[usable[first - 1]][1])
    ):
        if all(bare(cell) in ("", "-", "--", "---") for cell in rows[usable[first - 1]][1]):
            break
        first -= 1
    return usable[first]


def _is_text(cell: str) -> bool:
    return word_value(cell) is None and not is_value(cell)


def _headings(name: str, above: list[Row], width: int, options: LogOptions) -> list[Row]:
    """The row of names first, then the rows below it."""
    if options.header == 0:
        return []
    if options.header:
        chosen = [row for row in above if row[0] >= options.header]
        if not chosen or chosen[0][0] != options.header:
            raise ScenarioError(f"{name}, line {options.header} is empty. Correct [data] header.")
        return [_uncommented(chosen[0]), *(row for row in chosen[1:] if not is_comment(row[1]))]
    plain = [row for row in above if not is_comment(row[1]) and not _is_rule(row[1])]
    for rows in (plain, [_uncommented(row) for row in above]):
        wide = [i for i, (_, cells) in enumerate(rows) if filled(cells) >= width]
        if wide:
            return rows[_names_row(rows, wide, options) :]
    return plain[-1:]


def _names_row(rows: list[Row], wide: list[int], options: LogOptions) -> int:
    def names_the_time(cells: list[str]) -> bool:
        if options.time:
            return bool(matches(options.time, cells))
        return any(map(is_time_name, cells)) and not any(map(is_stamp, cells))

    if timed := [index for index in wide if names_the_time(rows[index][1])]:
        return timed[-1]
    if filled(rows[-1][1]) == 1 < filled(rows[wide[-1]][1]):
        return wide[0]  # pandas: a row for each level of names, then the name of the index
    worded = [i for i in wide if i == wide[0] or not _is_unit_row(rows[i][1])]
    return next((i for i in reversed(worded) if not any(map(is_value, rows[i][1]))), worded[-1])


def _uncommented(row: Row) -> Row:
    line, cells = row
    if not is_comment(cells):
        return row
    first = bare(cells[0]).lstrip("#/%! ")
    return line, [first, *cells[1:]] if first or bare(cells[0]) == "#" else cells[1:]


def _is_rule(cells: list[str]) -> bool:
    return re.fullmatch(r"[-=+_:\s]*[-=_]{3}[-=+_:\s]*", " ".join(cells)) is not None


def _unbracketed(cell: str) -> str:
    text = bare(cell)
    return text[1:-1].strip() if text[:1] + text[-1:] in ("[]", "()") else text


def _is_unit_row(cells: list[str]) -> bool:
    words = [bare(cell) for cell in cells if bare(cell)]
    if words[0].casefold().rstrip(":") in _UNIT_LABELS:
        return True
    if any(
        word != _unbracketed(word) or is_unit(word, common=True) for word in words if word != "1"
    ):
        return True
    return 2 * sum(is_unit(word) for word in words if not is_number(word)) >= len(words)


def _columns(headings: list[Row], data_width: int) -> list[Column]:
    (_, names), *others = headings
    width = max(filled(names), min(len(names), data_width))
    columns = [Column(" ".join(bare(name).split())) for name in names[:width]]
    has_units = False
    for _, cells in others:
        is_units = not has_units and _is_unit_row(cells)
        has_units |= is_units
        for column, cell in zip(columns, cells, strict=False):
            if is_units and bare(cell).casefold().rstrip(":") not in _UNIT_LABELS:
                column.unit = _unbracketed(cell) or None
            elif bare(cell) and not is_value(cell):
                column.aliases += (bare(cell),)
        if filled(cells) == 1 < width and is_time_name(cells[0]):
            columns[0].header, columns[0].aliases = bare(cells[0]), (columns[0].header,)
    return columns
