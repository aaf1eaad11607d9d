"""Opens a log and tells its format from its first bytes, whatever its name."""

from __future__ import annotations

import gzip
import io
import os
import zlib
from pathlib import Path
from typing import IO, cast

from scenarios.errors import ScenarioError, suggest
from scenarios.logs import binary
from scenarios.logs.grid import Grid
from scenarios.logs.options import LogOptions
from scenarios.logs.text import read_text


def read_grid(options: LogOptions, folder: Path) -> Grid:
    if not options.path:
        raise ScenarioError("[data] needs a path to the log.")
    name, path = options.path, folder / os.path.expanduser(options.path)  # noqa: PTH111
    try:
        with path.open("rb") as file:
            return _read(name, file if file.seekable() else io.BytesIO(file.read()), options)
    except FileNotFoundError:
        beside = sorted(p.name for p in path.parent.glob("*") if p.suffix == path.suffix)
        raise ScenarioError(
            f'[data] path = "{name}": there is no file {path}.{suggest(path.name, beside)}'
        ) from None
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise ScenarioError(f'[data] path = "{name}" cannot be read: {reason}.') from None


def _read(name: str, file: IO[bytes], options: LogOptions) -> Grid:
    start = file.read(32)
    file.seek(0)
    if start.startswith(b"\x1f\x8b"):
        with gzip.GzipFile(fileobj=file) as unpacked:
            return read_text(name, cast(IO[bytes], unpacked), options)
    if start.startswith(b"PK\x03\x04"):
        return binary.read_workbook(name, file, options)
    if start.startswith(b"PAR1\x15"):
        return binary.read_parquet(name, file, options)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise ScenarioError(f"{name} is an old or a locked workbook. Save it as .xlsx or as CSV.")
    is_version_4 = b"\0\0\0\0" in start[:16] and name.lower().endswith(".mat")
    if is_version_4 or start[20:27] == b"Aclass\0" or b"MAT-file" in start:
        return binary.read_mat(name, file, options)
    return read_text(name, file, options)
