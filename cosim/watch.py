"""A record of what an FMU is doing, which outlives a crash of the process that runs it.

The environment variable FMUKF_WATCH names a folder. Each process that loads an FMU keeps one
memory-mapped file there, and unpacks its FMUs there, so that whoever made the folder can read the
records and remove whatever a crash left behind. Without the variable nothing is written.

The layout, in native byte order: a heartbeat counter (uint64), the simulated time (float64), the
name of the call in progress (48 bytes, NUL-terminated), and the FMU's last log lines (UTF-8).
"""

from __future__ import annotations

import mmap
import os
import struct
from collections.abc import Iterable
from itertools import count
from pathlib import Path
from typing import NamedTuple

VARIABLE = "FMUKF_WATCH"
_HEAD = struct.Struct("=Qd48s")
_CALL = 16
_SIZE = 8192
_PRINTED_LINES = 10

_records: dict[tuple[int, str], mmap.mmap] = {}
_beats = count(1)


class Record(NamedTuple):
    """One process's last sign of life.

    `call` is empty while no FMU is running. An FMU hangs when `call` is not empty and `heartbeat`
    stays the same. `log` holds its last messages, and then the last lines that it printed.
    """

    pid: int
    heartbeat: int
    time: float
    call: str
    log: tuple[str, ...]


def folder() -> Path | None:
    """The watched folder, if somebody watches."""
    name = os.environ.get(VARIABLE)
    return Path(name) if name and Path(name).is_dir() else None


def record() -> mmap.mmap | None:
    """This process's writable record, if somebody watches."""
    place = folder()
    if place is None:
        return None
    key = os.getpid(), str(place)
    if key not in _records:
        with (place / f"{os.getpid()}.record").open("w+b") as file:
            file.truncate(_SIZE)
            _records[key] = mmap.mmap(file.fileno(), _SIZE)
    return _records[key]


def enter(target: mmap.mmap, call: bytes, time: float) -> None:
    """Note that a call into the FMU begins."""
    _HEAD.pack_into(target, 0, next(_beats), time, call)


def leave(target: mmap.mmap) -> None:
    """Note that the call has returned."""
    target[_CALL] = 0


def write_log(target: mmap.mmap, lines: Iterable[str]) -> None:
    """Replace the log lines, keeping the end of what does not fit."""
    room = _SIZE - _HEAD.size
    target[_HEAD.size :] = "\n".join(lines).encode(errors="replace")[-room:].ljust(room, b"\0")


def read_all(place: str | os.PathLike[str]) -> list[Record]:
    """The records of every process that has loaded an FMU, the dead ones included."""
    records = []
    for path in sorted(Path(place).glob("*.record")):
        content = path.read_bytes()
        if len(content) == _SIZE:
            heartbeat, time, call = _HEAD.unpack_from(content)
            log = _text(content[_HEAD.size :]).splitlines() + _printed(path.with_suffix(".printed"))
            records.append(Record(int(path.stem), heartbeat, time, _text(call), tuple(log)))
    return records


def _printed(path: Path) -> list[str]:
    if not path.exists():
        return []
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _SIZE))
        lines = file.read().decode(errors="replace").splitlines()
    return [line.strip() for line in lines if line.strip()][-_PRINTED_LINES:]


def _text(content: bytes) -> str:
    return content.partition(b"\0")[0].decode(errors="replace")
