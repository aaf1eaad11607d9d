"""Text files: their encoding, their line ends and the separator between their cells."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import IO

from scenarios.errors import ScenarioError
from scenarios.logs.cells import BLANKS, bare, shown
from scenarios.logs.grid import Grid
from scenarios.logs.layout import HEAD_ROWS, Row, filled, is_comment, is_value
from scenarios.logs.modelica_table import is_table_file, read_modelica_table
from scenarios.logs.options import LogOptions
from scenarios.logs.rows import gather

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SEPARATORS = "\t;|, "
_UNCUT = re.compile(r"[-\d.:, ]*\d *[\t;| ] *[-\d.,;|\t ]+")  # "5;21", from 0,5;21,3 cut at commas
_DECLARED = re.compile(r'"?sep=(.)"?')
# Between blanks, a cell may be quoted, be a date with its time, or be a name with its unit.
_SPACED_CELL = re.compile(
    r'"([^"]*)"|((?:\d+[-./]\w+[-./]\d+ )?\d+:\d\d\S*(?: [AP]M\b)?'
    r"|(?i:(?:date|datum) +(?:time|zeit|uhrzeit)\b)"
    r"|[#%]+ +\S+(?: +[\[(][^\])]*[\])]+)?|[^\s\[(]\S*(?: +[\[(][^\])]*[\])]+)?|\[[^\]]*\]|\S+)"
)


def read_text(name: str, file: IO[bytes], options: LogOptions) -> Grid:
    """The grid of a delimited text file or a Modelica table file."""
    encoding = options.encoding or _encoding(file)
    try:
        with _lines(file, encoding, strict=bool(options.encoding)) as lines:
            grid = _read_lines(name, lines, options)
    except LookupError as error:
        if type(error) is not LookupError:
            raise
        raise ScenarioError(f'[data] encoding = "{encoding}" is not a text encoding.') from None
    except UnicodeError as error:
        message = f"{name} is not {encoding} text ({error}). Correct [data] encoding."
        raise ScenarioError(message) from None
    words = "".join(column.header + (column.unit or "") for column in grid.columns)
    if encoding == "cp1252" and not options.encoding and not words.isascii():
        grid.note(
            "the text is not UTF-8 and was read as Windows-1252; [data] encoding sets another."
        )
    return grid


def _encoding(file: IO[bytes]) -> str:
    start = file.read(4096)
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[:200:2].count(0), start[1:200:2].count(0)
    if abs(even - odd) > min(len(start), 200) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    file.seek(0)
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        while block := file.read(1 << 20):
            decoder.decode(block)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def _lines(file: IO[bytes], encoding: str, strict: bool) -> IO[str]:
    file.seek(0)
    doubled = b"\r\r\n" in file.read(1 << 16).replace(b"\0", b"")  # one line end, not two
    file.seek(0)
    errors = "strict" if strict else "replace"
    return io.TextIOWrapper(file, encoding, errors, newline="\n" if doubled else None)


def _read_lines(name: str, lines: IO[str], options: LogOptions) -> Grid:
    head = list(itertools.islice(lines, HEAD_ROWS + (options.header or 0)))
    head[:1] = [line.lstrip("\ufeff") for line in head[:1]]
    if head and re.match(r'\s*[\[{]\s*[{"]', head[0]):
        raise ScenarioError(f"{name} is JSON, which only fmukf stream reads. Save it as CSV.")
    if is_table_file(head):
        return read_modelica_table(name, itertools.chain(head, lines), options)
    if re.search(r"[\x01-\x08\x0e-\x19]", "".join(head[:5])):
        raise ScenarioError(
            f"{name} is neither text nor a workbook, Parquet or .mat file. If it is text, give "
            "its [data] encoding."
        )
    separator = options.separator
    if head and (declared := _DECLARED.fullmatch(head[0].strip("\r\n"))):
        separator, head[0] = separator or declared[1], "\n"
    separator = separator or choose_separator(head[(options.header or 1) - 1 :])
    if separator == " ":
        head = _quote_aligned_names(head)
    rows = split_lines(name, itertools.chain(head, lines), separator)
    return gather(name, rows, options, separator)


def split_lines(name: str, lines: Iterable[str], separator: str) -> Iterator[Row]:
    """The cells of each line, with its number. A quoted cell may span lines."""
    if separator == " ":
        for number, line in enumerate(lines, start=1):
            yield number, _split_at_blanks(line)
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    done = 0
    try:
        for cells in reader:
            if reader.line_num > done + 1 and _swallows_rows(cells, separator):
                raise csv.Error("a quotation mark is not closed")
            yield done + 1, cells
            done = reader.line_num
    except (csv.Error, ValueError) as error:
        if isinstance(error, UnicodeError):
            raise
        reason = "a quotation mark is not closed" if "limit" in str(error) else str(error)
        raise ScenarioError(f"{name}, line {done + 1} cannot be read: {reason}.") from None


def split_line(line: str, separator: str) -> list[str]:
    """The cells of one line on its own."""
    if separator == " ":
        return _split_at_blanks(line)
    try:
        return next(csv.reader([line.rstrip("\r\n")], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        raise ScenarioError(f"{shown(line)} cannot be split into cells.") from None


def _split_at_blanks(line: str) -> list[str]:
    if not re.search(r'[":\[(#%Dd]', line):
        return line.split()
    return [quoted or plain for quoted, plain in _SPACED_CELL.findall(line.strip(BLANKS))]


def _quote_aligned_names(lines: list[str]) -> list[str]:
    """Keep "Room temp" in one piece where wider gaps cut the names to the width of the data."""
    widths = sorted(len(_split_at_blanks(line)) for line in lines[-9:] if bare(line)) or [0]
    width = widths[(len(widths) - 1) // 2]

    def quoted(line: str) -> str:
        names = re.split(r"\s{2,}", line.strip())
        fits = len(names) == width < len(_split_at_blanks(line)) and not any(map(is_value, names))
        return " ".join(f'"{name}"' for name in names) if fits and '"' not in line else line

    return [quoted(line) for line in lines]


def _swallows_rows(cells: list[str], separator: str) -> bool:
    inner = (line for cell in cells for line in cell.split("\n")[1:])
    return any(separator in line and is_value(line.partition(separator)[0]) for line in inner)


def choose_separator(lines: Sequence[str]) -> str:
    """The separator that cuts these lines, or a header alone, into the most regular table."""
    used = [line for line in lines if bare(line) and len(line) < csv.field_size_limit()]
    present = [mark for mark in _SEPARATORS if any(mark in line.strip() for line in used)]
    if len(present) < 2 and present != [" "] and present != [","]:
        return present[0] if present else ","
    # A separator that is absent leaves one column: of decimal commas, or with a blank in its name.
    absent = [mark for mark in ",;" if mark not in present][:1]
    return max(present + absent, key=lambda mark: _regularity(used, mark))


def _regularity(lines: list[str], separator: str) -> tuple[bool, bool, int]:
    """Whether some row of names is as wide as the data, and how much of the data is values."""
    rows = [split_line(line.replace("\r", ""), separator) for line in lines]
    data = [row for row in rows[-12:] if not is_comment(row) and any(map(is_value, row[:20]))]
    if not data:
        return False, False, int(len(rows[-1]) > 1) if rows else 0
    width = sorted(map(len, data))[len(data) // 2]
    least = max(map(filled, data))
    named = any(
        min(least, width) <= len(row) and filled(row) <= width
        for row in rows[:100]
        if not (all if row is rows[0] else any)(map(is_value, row[:2]))
    )
    cells = [cell for row in data for cell in row[:20] if bare(cell)]
    broken = any(_UNCUT.fullmatch(cell) and not is_value(cell) for cell in cells)
    return not broken, named, int(width > 1)
