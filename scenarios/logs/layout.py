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
# Stamps that only a date_format can read.
_STAMP_LIKE = re.compile(r"\d{6,8}[ T_-]\d{4,6}|\d{1,4}([^\d\s,;|])\d\d?[^\d\s,;|]\d{1,4}(\D.*)?")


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
    anchors = _anchors([rows[index][1] for index in usable])
    if not anchors:
        raise ScenarioError(f"{name} has no rows of data: no line below a header holds a number.")
    start = usable[_first_data_row([rows[index][1] for index in usable], anchors[0], options)]
    body = [rows[index][1] for index in usable if index >= start][:50]
    width = collections.Counter(map(filled, body)).most_common(1)[0][0]
    headings = _headings(name, [row for row in rows[:start] if filled(row[1])], width, options)
    if not headings:
        width = collections.Counter(map(len, body)).most_common(1)[0][0]
        return Layout([Column(str(index + 1)) for index in range(width)], start, anchors[0], [])
    columns = named_columns(headings, max(map(filled, body)))
    timed = [i for i in anchors if i < len(columns) and is_time_name(columns[i].header)]
    return Layout(columns, start, (timed or anchors)[0], headings)


def _anchors(rows: list[list[str]]) -> list[int]:
    """The columns with about as many values as any, judged from the last run of rows with some."""
    counts: collections.Counter[int] = collections.Counter()
    for cells in reversed(rows[-60:]):
        valued = [index for index, cell in enumerate(cells[:20]) if is_value(cell)]
        if counts and not valued and sum(map(_is_text, cells)) > 1:
            break
        counts.update(valued)
    return sorted(index for index, count in counts.items() if 2 * count >= max(counts.values()))


def _first_data_row(rows: list[list[str]], anchor: int, options: LogOptions) -> int:
    """The first row with a value in the anchor column, unless it is a title above the header."""

    def anchored(cells: list[str]) -> bool:
        return anchor < len(cells) and is_value(cells[anchor])

    def is_names(cells: list[str]) -> bool:
        words = sum(map(_is_text, cells))
        return words >= max(2, filled(rows[-1]) / 2) and not any(map(is_value, cells))

    first = next(index for index, cells in enumerate(rows) if anchored(cells))
    if options.header is None and not any(map(is_names, rows[:first])):
        names = next((i for i, cells in enumerate(rows[: first + 6]) if is_names(cells)), first)
        first = next((i for i in range(names, len(rows)) if anchored(rows[i])), first)
    # Between the header and that row, any with values or marks for missing ones are data too.
    headed = 0 if options.header is not None else 1
    while first > headed and _is_damaged_data(rows[first - 1], rows[first], options):
        if not any(filled(cells) >= filled(rows[first]) for cells in rows[: first - 1]) and headed:
            break
        first -= 1
    return first


def _is_damaged_data(cells: list[str], below: list[str], options: LogOptions) -> bool:
    if _is_rule(cells) or any(is_time_name(cell) for cell in cells):
        return False
    words = [bare(cell) for cell in cells if _is_text(cell) and bare(cell) not in options.missing]
    if not words:
        return any(bare(cell) not in ("", "-") for cell in cells)
    both = sum(is_value(a) and is_value(b) for a, b in zip(cells, below, strict=False))
    return both > 0 and both >= sum(map(is_value, below)) - 1 and not is_unit_row(cells)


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
        return [
            _uncommented(chosen[0], width),
            *(row for row in chosen[1:] if not is_comment(row[1])),
        ]
    plain = [row for row in above if not is_comment(row[1]) and not _is_rule(row[1])]
    for rows in (plain, [_uncommented(row, width) for row in above]):
        wide = [i for i, (_, cells) in enumerate(rows) if filled(cells) >= width]
        if wide:
            names = _names_row(rows, wide, options)
            others = [row for row in rows[:names] if _is_translation(row[1], rows[names][1])]
            return rows[names:] + others
    return plain[-1:]


def _is_translation(cells: list[str], names: list[str]) -> bool:
    """Whether a row above the names is a row of names too, as "t, T" above "Zeit, Temperatur"."""
    return is_time_name(cells[0]) and is_time_name(names[0]) and not any(map(is_value, cells))


def _names_row(rows: list[Row], wide: list[int], options: LogOptions) -> int:
    def names_the_time(cells: list[str]) -> bool:
        if options.time:
            return bool(matches(options.time, cells))
        return any(map(is_time_name, cells)) and not any(map(is_stamp, cells))

    if timed := [index for index in wide if names_the_time(rows[index][1])]:
        return timed[-1]
    if filled(rows[-1][1]) == 1 < filled(rows[wide[-1]][1]):
        return wide[0]  # pandas: a row for each level of names, then the name of the index
    first, *others = [i for i in wide if not any(map(is_value, rows[i][1]))] or wide[-1:]
    return next((i for i in reversed(others) if not is_unit_row(rows[i][1])), first)


def _uncommented(row: Row, width: int) -> Row:
    line, cells = row
    if not is_comment(cells):
        return row
    first = bare(cells[0]).lstrip("#/%! ")
    return line, [first, *cells[1:]] if first or filled(cells) == width else cells[1:]


def _is_rule(cells: list[str]) -> bool:
    return re.fullmatch(r"[-=+_:\s]*[-=_]{3}[-=+_:\s]*", " ".join(cells)) is not None


def _unbracketed(cell: str) -> str:
    text = bare(cell)
    return text[1:-1].strip() if text[:1] + text[-1:] in ("[]", "()") else text


def is_unit_row(cells: list[str]) -> bool:
    words = [bare(cell) for cell in cells if bare(cell) and not is_number(cell)]
    if not words or words[0].casefold().rstrip(":") in _UNIT_LABELS:
        return bool(words)
    if any(word != _unbracketed(word) or is_unit(word, common=True) for word in words):
        return True
    return 2 * sum(map(is_unit, words)) >= len(words)


def named_columns(headings: list[Row], data_width: int) -> list[Column]:
    (names_line, names), *others = headings
    width = max(filled(names), min(len(names), data_width))
    columns = [Column(" ".join(bare(name).split())) for name in names[:width]]
    has_units = False
    for line, cells in others:
        is_units = not has_units and line > names_line and is_unit_row(cells)
        has_units |= is_units
        for column, cell in zip(columns, cells, strict=False):
            if is_units and bare(cell).casefold().rstrip(":") not in _UNIT_LABELS:
                column.unit = _unbracketed(cell) or None
            elif bare(cell) and not is_value(cell):
                column.aliases += (bare(cell),)
        if filled(cells) == 1 < width and is_time_name(cells[0]):
            columns[0].header, columns[0].aliases = bare(cells[0]), (columns[0].header,)
    return columns
