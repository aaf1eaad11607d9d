"""What an FMU says: through its logger, and by printing to standard output."""

from __future__ import annotations

import ctypes
import os
import sys
import tempfile
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from cosim import watch

_KEPT_LINES = 12
_LINE_LENGTH = 500
_PRINTED_BYTES = 1 << 16
_STDOUT = 1

_captures: list[int] = []


class Log:
    """The last messages of one instance."""

    def __init__(self) -> None:
        self._lines: deque[str] = deque(maxlen=_KEPT_LINES)
        self._complaints: deque[str] = deque(maxlen=3)

    def add(self, status: int, message: bytes | None) -> None:
        """Take a message from the FMU's logger."""
        line = " ".join((message or b"").decode(errors="replace").split())[:_LINE_LENGTH]
        self._lines.append(line)
        if status > 0 and line not in self._complaints:
            self._complaints.append(line)
        if (record := watch.record()) is not None:
            watch.write_log(record, self._lines)

    def trim(self) -> None:
        """Keep a talkative FMU from filling the disk."""
        if _captures and os.fstat(_captures[-1]).st_size > _PRINTED_BYTES:
            self._complaints.extend(_take_printed())

    def take(self) -> str:
        """The warnings and errors since the last call, after the last lines that were printed."""
        words = " ".join(dict.fromkeys([*_take_printed(), *self._complaints]))
        self._complaints.clear()
        return words


@contextmanager
def contained_output() -> Iterator[None]:
    """Keep what FMUs print away from standard output, while `sys.stdout` still reaches it.

    The last printed lines then show in `FmuModel.last_failure` and in the watch record. This
    redirects the process's file descriptor 1, so enter it once, around the whole job, and take
    `sys.stdout` only afterwards.
    """
    original = sys.stdout
    original.flush()
    _flush_c_streams()
    real, capture = os.dup(_STDOUT), _capture_file()
    os.dup2(capture, _STDOUT)
    _captures.append(capture)
    _buffer_by_line()
    replacement = None
    if _descriptor(original) == _STDOUT:
        buffering = 1 if original.line_buffering or original.isatty() else -1
        sys.stdout = replacement = os.fdopen(
            real, "w", buffering, original.encoding, original.errors, closefd=False
        )
    try:
        yield
    finally:
        _flush_c_streams()
        os.dup2(real, _STDOUT)
        os.close(_captures.pop())
        try:
            if replacement is not None:
                sys.stdout = original
                replacement.close()
        finally:
            os.close(real)


def _descriptor(stream: object) -> int | None:
    with suppress(AttributeError, OSError, ValueError):
        return int(stream.fileno())  # type: ignore[attr-defined]
    return None


def _capture_file() -> int:
    if (place := watch.folder()) is not None:
        return os.open(place / f"{os.getpid()}.printed", os.O_RDWR | os.O_CREAT | os.O_APPEND)
    with tempfile.TemporaryFile("a+b") as file:
        return os.dup(file.fileno())


def _take_printed() -> list[str]:
    if not _captures:
        return []
    _flush_c_streams()
    capture = _captures[-1]
    os.lseek(capture, max(0, os.fstat(capture).st_size - _PRINTED_BYTES), os.SEEK_SET)
    lines = os.read(capture, _PRINTED_BYTES).decode(errors="replace").splitlines()
    os.ftruncate(capture, 0)
    return [" ".join(line.split())[:_LINE_LENGTH] for line in lines if line.strip()][-3:]


def _flush_c_streams() -> None:
    with suppress(OSError):
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)


def _buffer_by_line() -> None:
    """Have C write each line at once, so that a crash does not take the last ones with it."""
    if sys.platform != "win32":
        libc = ctypes.CDLL(None)
        with suppress(ValueError):
            name = "__stdoutp" if sys.platform == "darwin" else "stdout"
            libc.setlinebuf(ctypes.c_void_p.in_dll(libc, name))
