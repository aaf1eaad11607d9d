"""A stream between two pipes: lines as they arrive, and rows flushed as they are made."""

from __future__ import annotations

import codecs
import csv
import json
import math
import os
import re
from collections.abc import Iterator
from typing import TextIO

from scenarios.errors import ScenarioError
from scenarios.files import as_text_cell, jsonable
from scenarios.streaming.live_filter import Row

_READ_BYTES = 1 << 16
_LONGEST_LINE = 1 << 24


def arrivals(descriptor: int, encoding: str | None) -> Iterator[list[str]]:
    """The whole lines that have arrived, each time that some have. A last one may lack its end."""
    chunk = os.read(descriptor, _READ_BYTES)
    wide = chunk.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    encoding = encoding or ("utf-16" if wide else "utf-8")
    try:
        decoder = codecs.getincrementaldecoder(encoding)(errors="fmukf-western")
    except LookupError:
        raise ScenarioError(f'[data] encoding: "{encoding}" is no known encoding.') from None
    rest, after_return = "", False
    while chunk:
        text = decoder.decode(chunk)
        *lines, rest = re.split(
            r"\r*\n|\r", rest + (text.removeprefix("\n") if after_return else text)
        )
        after_return = text.endswith("\r")
        if len(rest) > _LONGEST_LINE:
            raise ScenarioError("Standard input holds no lines: 16 MB came without a line end.")
        yield lines
        chunk = os.read(descriptor, _READ_BYTES)
    yield [rest + decoder.decode(b"", final=True)]


def _western(error: UnicodeError) -> tuple[str, int]:
    """A stray byte is taken as Windows writes it, so that a header's °C survives."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("fmukf-western", _western)


class RowWriter:
    """Writes rows as the result file has them, or as JSON lines.

    A stream that is `resumed` adds no second header to a file that it appends to.
    """

    def __init__(self, file: TextIO, as_json: bool, resumed: bool = False) -> None:
        self._file, self._as_json = file, as_json
        self._headed = resumed and file.seekable() and os.fstat(file.fileno()).st_size > 0
        self._csv = csv.writer(file, lineterminator="\n")

    def __call__(self, rows: list[Row]) -> None:
        for row in rows:
            if self._as_json:
                self._file.write(json.dumps(jsonable(row)) + "\n")
            else:
                if not self._headed:
                    self._csv.writerow(map(as_text_cell, row))
                    self._headed = True
                self._csv.writerow(map(_cell, row.values()))
            self._file.flush()  # one write for each row: a kill leaves no half of one


def _cell(value: float | str) -> float | str:
    return as_text_cell(value) if isinstance(value, str) else "" if math.isnan(value) else value
