"""A command's temporary folder, which goes even if the command is killed."""

from __future__ import annotations

import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

_PREFIX, _MARK = "fmukf-", "in-use"


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """It holds a locked mark. Folders whose mark is no longer locked are removed first."""
    for mark in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*/{_MARK}"):
        with suppress(OSError), mark.open("r+b") as file:
            if _lock(file):
                shutil.rmtree(mark.parent)
    with tempfile.TemporaryDirectory(prefix=_PREFIX, ignore_cleanup_errors=True) as name:
        draft = Path(name, "mark")
        with draft.open("wb") as file:
            if _lock(file):
                draft.rename(draft.with_name(_MARK))
            yield Path(name)


def _lock(file: IO[bytes]) -> bool:
    """The lock ends with the process, however that ends."""
    if sys.platform != "win32":
        import fcntl

        with suppress(OSError):
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
    return False
