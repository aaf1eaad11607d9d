"""What to tell the user when an FMU takes its process down, or never returns."""

from __future__ import annotations

import os
import signal
import sys
from pathlib import Path

from cosim import watch

_PR_SET_PDEATHSIG = 1


def crash_message(pid: int, status: int, folder: Path | None) -> str:
    """`status` is the exit status of the process, or minus the signal that ended it."""
    if status < 0:
        name = signal.Signals(-status).name
        how = f"crashed ({signal.strsignal(-status) or name}, {name})"
    else:
        how = f"ended the process (exit status {status})"
    record = next((r for r in watch.read_all(folder) if r.pid == pid), None) if folder else None
    if record is None or status == -9:
        killed = " The system may have run out of memory." if status == -9 else ""
        return f"The process that ran the model {how}.{killed}"
    if record.call:
        return f"The FMU {how} at time {record.time:.10g}, in {record.call}.{_last_words(record)}"
    return f"The process that ran the FMU {how} after time {record.time:.10g}.{_last_words(record)}"


def hang_message(record: watch.Record, seconds: float) -> str:
    return (
        f"The FMU hangs at time {record.time:.10g}: {record.call} has not returned for {seconds:g} "
        f"seconds. If it only needs longer, raise --timeout.{_last_words(record)}"
    )


def _last_words(record: watch.Record) -> str:
    if not record.log:
        return " It logged nothing."
    return " Its last log lines:" + "".join(f"\n  {line}" for line in record.log)


def end_with_parent() -> None:
    """Have Linux end this process when its parent does, so that no worker outlives the command."""
    if sys.platform == "linux":
        import ctypes

        parent = os.getppid()
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != parent:
            os._exit(1)
