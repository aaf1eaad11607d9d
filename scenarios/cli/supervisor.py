"""Run a command in a child process, so that an FMU that crashes or hangs does not take it down.

Parent and child share a scratch folder. The child keeps its temporary files, its record of FMU
calls and its estimates so far there; the parent reads them if need be, and removes the folder.
"""

from __future__ import annotations

import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from cosim import watch
from scenarios.cli import stops
from scenarios.crashes import crash_message, end_with_parent, hang_message

if TYPE_CHECKING:
    from subprocess import Popen

TIMEOUT = 30.0
"""Seconds that one call into an FMU may take."""

_PARENT = "FMUKF_SUPERVISOR"
_POLL_SECONDS = 0.25
_POLLS_TO_STOP = 40


def is_child() -> bool:
    return _PARENT in os.environ


def set_timeout(seconds: float) -> None:
    """In the child: tell the parent how long one call into an FMU may take."""
    if is_child():
        (Path(os.environ[_PARENT]) / "timeout").write_text(repr(seconds))


@contextmanager
def reporting() -> Iterator[Callable[[int], int]]:
    """In the child: keep the FMU's prints aside, and pass on the exit status."""

    def report(status: int) -> int:
        if is_child():
            (Path(os.environ[_PARENT]) / "status").write_text(str(status))
        return status

    if not is_child():
        yield report
        return
    from cosim import contained_output

    end_with_parent()
    with contained_output():
        yield report


def supervise(arguments: list[str]) -> int:
    """In the parent: run the command, and give its exit status."""
    import subprocess

    from scenarios.cli.scratch import scratch_folder

    with scratch_folder() as scratch:
        environment = os.environ | dict.fromkeys([_PARENT, watch.VARIABLE, "TMPDIR"], str(scratch))
        command = [sys.executable, "-P", "-m", "scenarios", *arguments]
        # close_fds: the user may have named an open descriptor, as in <(command).
        child = subprocess.Popen(command, env=environment, close_fds=False)
        watchdog = _Watchdog(child, scratch)
        hang = watchdog.wait()
        if (scratch / "status").exists():
            return watchdog.status(int((scratch / "status").read_text() or 1))
        stopped = "Stopped." if watchdog.stop_signal else None
        _salvage(scratch, hang or stopped or crash_message(child.pid, child.returncode, scratch))
        return watchdog.status(1)


class _Watchdog:
    """Passes on the signals that stop the command, and ends a child whose FMU hangs."""

    def __init__(self, child: Popen[bytes], scratch: Path) -> None:
        self._child, self._scratch = child, scratch
        self._still: dict[int, tuple[int, int]] = {}  # by process: a heartbeat, and polls since
        self.stop_signal = 0
        for number in stops.heeded():
            signal.signal(number, self._pass_on)
        stops.release()

    def _pass_on(self, number: int, _: object) -> None:
        self.stop_signal = number
        if sys.platform != "win32":  # there the console tells every process
            self._child.send_signal(number)

    def status(self, own: int) -> int:
        return 128 + self.stop_signal if self.stop_signal and own else own

    def wait(self) -> str | None:
        """Wait for the child to end. If it had to be ended for a hang, say where it hung."""
        import threading

        waiter = threading.Thread(target=self._child.wait, daemon=True)
        waiter.start()
        hang, stopping = None, 0
        while waiter.is_alive():  # polls are counted, not timed: a suspended command does not hang
            waiter.join(_POLL_SECONDS)
            stopping += bool(self.stop_signal)
            if waiter.is_alive() and ((hang := self._hang()) or stopping > _POLLS_TO_STOP):
                self._child.kill()
                waiter.join()
        return hang

    def _hang(self) -> str | None:
        setting = self._scratch / "timeout"
        timeout = float((setting.exists() and setting.read_text()) or TIMEOUT)
        for record in watch.read_all(self._scratch):
            heartbeat, polls = self._still.get(record.pid, (None, 0))
            polls = polls + 1 if record.call and heartbeat == record.heartbeat else 0
            self._still[record.pid] = record.heartbeat, polls
            if polls * _POLL_SECONDS >= timeout:
                return hang_message(record, timeout)
        return None


def _salvage(scratch: Path, why: str) -> None:
    from scenarios.errors import RunError
    from scenarios.journal import Journal

    restore = "\x1b[?25h\n" if sys.stderr.isatty() else ""  # the progress bar hid the cursor
    print(f"{restore}Error: {why}", file=sys.stderr)
    try:
        if (journal := Journal.recover(scratch)) and (kept := journal.salvage(why)):
            print(kept, file=sys.stderr)
    except (OSError, RunError) as error:
        print(f"The estimates so far could not be kept: {error}", file=sys.stderr)
