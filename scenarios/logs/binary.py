"""Logs whose cells have types: DataFrames, Parquet, workbooks and MATLAB files."""

from __future__ import annotations

import datetime as dt
import numbers
import re
import warnings
from collections.abc import Iterator
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from scenarios.errors import ScenarioError
from scenarios.logs.grid import Column, Grid
from scenarios.logs.layout import Row
from scenarios.logs.modelica_table import choose
from scenarios.logs.names import is_time_name, matches
from scenarios.logs.options import LogOptions
from scenarios.logs.rows import gather

if TYPE_CHECKING:
    from pandas import DataFrame

_DESCRIBED_UNIT = re.compile(r"\[([^\[\]|:]+)(?:\|[^\[\]]*)?(?::#[^\]]*)?\]\s*$")


def read_frame(name: str, frame: DataFrame, options: LogOptions) -> Grid:
    """An index that is named, or holds times, comes first; one that numbers the rows is dropped."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise ScenarioError(f"The log must be a pandas DataFrame, not a {type(frame).__name__}.")
    columns = [_frame_column(label, series) for label, series in frame.items()]
    headers = [column.header for column in columns]
    has_time = matches(options.time, headers) if options.time else any(map(is_time_name, headers))
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        if index.name is not None and str(index.name) not in headers:
            columns.insert(0, _frame_column(index.name, index))
        elif index.name is None and not has_time and not _numbers_rows(index):
            columns.insert(0, _frame_column("time", index))
    return Grid(name, columns, np.arange(1, len(frame) + 1))


def _numbers_rows(index: Any) -> bool:
    """Whole numbers may be what is left of 0, 1, 2, ... after filtering, so they are no time."""
    return bool(index.dtype.kind in "iu")


def _frame_column(label: Any, series: Any) -> Column:
    header, *aliases = map(str, label if isinstance(label, tuple) else (label,))
    column = Column(header, aliases=(*aliases, ".".join([header, *aliases])) if aliases else ())
    if series.dtype.kind in "fiub":
        column.stored = series.to_numpy(dtype=float, na_value=np.nan)
    elif series.dtype.kind == "m":
        column.stored = series.to_numpy() / np.timedelta64(1, "s")
        column.unit = "s"
    elif series.dtype.kind == "M":
        column.extend(series.astype(str).fillna("").tolist())
    else:
        cells = series.tolist()
        stored = [isinstance(cell, numbers.Real | np.bool_) for cell in cells]
        column.extend(["" if s else str(cell) for s, cell in zip(stored, cells, strict=True)])
        if any(stored):
            pairs = zip(stored, cells, strict=True)
            column.stored = np.array([cell if s else np.nan for s, cell in pairs], dtype=float)
    return column


def read_parquet(name: str, file: IO[bytes], options: LogOptions) -> Grid:
    import pandas as pd

    try:
        frame = pd.read_parquet(file)
    except ImportError:
        raise ScenarioError(
            f'{name} is Parquet, which needs: pip install "fmukf[parquet]"'
        ) from None
    except (ValueError, OSError, NotImplementedError) as error:
        raise ScenarioError(f"{name} cannot be read as Parquet: {error}") from None
    return read_frame(name, frame, options)


def read_workbook(name: str, file: IO[bytes], options: LogOptions) -> Grid:
    """Formulas give the values that the spreadsheet program last saved for them."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not used
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            for sheet in sheets.values():
                sheet.reset_dimensions()  # some programs declare a wrong size
            candidates = [title for title in sheets if options.sheet or _has_data(sheets[title])]
            title = choose(name, "sheet", options.sheet, candidates)
            grid = gather(name, _sheet_rows(sheets[title]), options, None)
    except ScenarioError:
        raise
    except Exception as error:  # a damaged workbook fails in the zip, XML or style reader alike
        raise ScenarioError(f"{name} cannot be read as an .xlsx workbook: {error}") from error
    for column in grid.columns:
        _restore_numbers(column)
    return grid


# A number stored as such passes through the text stages with this mark, so that it is never taken
# for text with a doubtful decimal mark. The text stages strip it as a blank.
_STORED = "\x00"


def _has_data(sheet: Any) -> bool:
    rows = sheet.iter_rows(max_row=400, values_only=True)
    with_digits = (sum(str(cell).lstrip("-")[:1].isdigit() for cell in row) for row in rows)
    return sheet.sheet_state == "visible" and sum(count > 0 for count in with_digits) > 1


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    width = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
        width = max(width, len(row))
        yield number, [_cell_text(cell) for cell in row] + [""] * (width - len(row))


def _cell_text(cell: Any) -> str:
    if isinstance(cell, dt.timedelta):
        return f"{cell.days} days {(dt.datetime.min + cell % dt.timedelta(days=1)).time()}"
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return f"{cell!r}{_STORED}"
    return "" if cell is None else str(cell)


def _restore_numbers(column: Column) -> None:
    cells = list(column.cells())
    if any(cell.endswith(_STORED) for cell in cells):
        column.stored = np.array([float(c[:-1]) if c.endswith(_STORED) else np.nan for c in cells])
        column.blocks = []
        column.extend(["" if cell.endswith(_STORED) else cell for cell in cells])


def read_mat(name: str, file: IO[bytes], options: LogOptions) -> Grid:
    """A Dymola or OpenModelica result; else vectors of one length; else one matrix."""
    import scipy.io

    try:
        content = scipy.io.loadmat(file, chars_as_strings=False)
        columns = _trajectories(content) if "Aclass" in content else None
    except NotImplementedError:
        raise ScenarioError(f"{name} is a MATLAB 7.3 file. Save it with -v7 instead.") from None
    except Exception as error:  # scipy lets all kinds through from a damaged file
        raise ScenarioError(f"{name} cannot be read as a .mat file: {error}") from error
    columns = columns or _matrices(name, content, options)
    rows = max(len(column.stored) for column in columns if column.stored is not None)
    return Grid(name, columns, np.arange(1, rows + 1))


def _trajectories(content: dict[str, Any]) -> list[Column]:
    """`dataInfo` gives each name a block (1 constant, 2 varying) and a signed place in it."""
    kind = _strings(content["Aclass"])
    transposed = kind[3:4] == ["binTrans"]
    part = {key: np.transpose(value) if transposed else value for key, value in content.items()}
    if "dataInfo" not in part:  # version 1.0
        names = _strings(part["names"])
        return [Column(name, stored=part["data"][:, index]) for index, name in enumerate(names)]
    names, varying = _strings(part["name"]), part["data_2"]
    descriptions = _strings(part["description"]) if "description" in part else []
    descriptions += [""] * (len(names) - len(descriptions))
    columns = []
    for name, description, info in zip(names, descriptions, part["dataInfo"], strict=True):
        block, place, sign = int(info[0]), abs(int(info[1])) - 1, int(np.sign(info[1]))
        if block == 1:
            values = np.broadcast_to(sign * part["data_1"][0, place], len(varying))
        else:
            values = -varying[:, place] if sign < 0 else varying[:, place]
        unit = _DESCRIBED_UNIT.search(description)
        columns.append(Column(name, unit[1] if unit else None, stored=values))
    return columns


def _strings(characters: Any) -> list[str]:
    texts = ["".join(row).rstrip(" \0") for row in characters]
    return [text.encode("latin-1", "replace").decode("utf-8", "replace") for text in texts]


def _matrices(name: str, content: dict[str, Any], options: LogOptions) -> list[Column]:
    arrays = {
        key: value
        for key, value in content.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "fiub" and value.ndim == 2
    }
    vectors = {key: value.ravel() for key, value in arrays.items() if 1 in value.shape}
    length = max(map(len, vectors.values()), default=0)
    if length > 1 and options.table is None:
        return [Column(key, stored=v) for key, v in vectors.items() if len(v) == length]
    tables = [key for key, value in arrays.items() if value.size > 1]
    matrix = arrays[choose(name, "table", options.table, tables)]
    return [Column(str(index + 1), stored=values) for index, values in enumerate(matrix.T)]
