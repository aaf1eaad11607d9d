"""Write result files so that a reader never sees half of one."""

from __future__ import annotations

import csv
import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from scenarios.errors import RunError, ScenarioError

_ROWS_AT_ONCE = 20_000
_TEXT: dict[str, Any] = {"encoding": "utf-8", "errors": "backslashreplace", "newline": ""}


@contextmanager
def replacing(path: Path, *, binary: bool = False) -> Iterator[IO[Any]]:
    """Write beside `path`, and take its place only once everything is written."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with draft.open("wb") if binary else draft.open("w", **_TEXT) as file:
            yield file
        draft.replace(path)
    except OSError as error:
        raise RunError(f"Cannot write {path}: {error.strerror}.") from error
    finally:
        draft.unlink(missing_ok=True)


def make_folder(folder: Path) -> Path:
    """Create the results folder before the work starts, so that a bad --out costs nothing."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ScenarioError(
            f"Cannot use {folder} as the results folder: {error.strerror}."
        ) from None
    if not os.access(folder, os.W_OK):
        raise ScenarioError(f"The results folder {folder} is not writable.")
    return folder


def headers(name: str) -> tuple[str, str]:
    """The columns of a variable and of its standard deviation. "time" is the table's own."""
    name = "time(model)" if name == "time" else name
    return name, f"std({name})"


def as_text_cell(text: str) -> str:
    """Mark text that a spreadsheet would run as a formula. A signed number is left alone."""
    if not text.lstrip().startswith(("=", "+", "-", "@")) and not text.startswith(("\t", "\r")):
        return text
    try:
        float(text)
    except ValueError:
        return f"'{text}"
    return text


def write_csv(path: Path, columns: Mapping[str, Sequence[Any] | np.ndarray]) -> None:
    """Numbers at full precision, and an empty cell for NaN."""
    rows = len(next(iter(columns.values())))
    with replacing(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(as_text_cell, columns))
        for start in range(0, rows, _ROWS_AT_ONCE):
            cells = [_cells(column[start : start + _ROWS_AT_ONCE]) for column in columns.values()]
            writer.writerows(zip(*cells, strict=True))


def _cells(values: Sequence[Any] | np.ndarray) -> list[Any]:
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "fiu":
        return [as_text_cell(str(value)) for value in values]
    cells = values.tolist()
    for row in np.flatnonzero(np.isnan(values)):
        cells[row] = ""
    return cells


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    with replacing(path) as file:
        json.dump(jsonable(content), file, indent=2, ensure_ascii=False, allow_nan=False)
        file.write("\n")


def jsonable(value: Any) -> Any:
    """Plain Python values, with null for the numbers that JSON lacks."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): jsonable(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(inner) for inner in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)
