"""Run a command, and turn whatever goes wrong into a message and an exit status."""

from __future__ import annotations

import errno
import os
import sys
import traceback
from typing import Any

import typer

from scenarios.cli import stops
from scenarios.cli.app import app

_OURS = ("cosim.", "estimators.", "fmus.", "scenarios.")
_BAD_PATH = {errno.EACCES, errno.EISDIR, errno.ELOOP, errno.ENAMETOOLONG, errno.ENOTDIR}


def execute(arguments: list[str], debug: bool) -> int:
    for stream in (sys.stdout, sys.stderr):  # a name in another script must not end a run
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        stops.interrupt_once()
        try:
            return _invoke(arguments)
        finally:
            stops.ignore()
    except KeyboardInterrupt as error:
        return _report(error, debug)
    except SystemExit as leaving:  # help and usage errors, which print their own messages
        return int(leaving.code or 0)
    except _Escaped as escaped:
        return _report(escaped.error, debug)


class _Escaped(BaseException):
    """Carries an error past typer, which would word an interrupt or a closed pipe its own way."""

    def __init__(self, error: BaseException) -> None:
        self.error = error


def _invoke(arguments: list[str]) -> int:
    command = typer.main.get_command(app)
    invoke = command.invoke

    def guarded(context: Any) -> None:
        try:
            invoke(context)
            sys.stdout.flush()
        except (KeyboardInterrupt, Exception) as error:
            if type(error).__module__.startswith(("typer", "click")):
                raise
            raise _Escaped(error) from None

    command.invoke = guarded  # type: ignore[method-assign, assignment]
    command.main(arguments or ["--help"], prog_name="fmukf")
    return 0


def _report(error: BaseException, debug: bool) -> int:
    try:
        sys.stdout.flush()
    except OSError:  # it would fail again at the exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if isinstance(error, BrokenPipeError):  # the reader has gone, as with `| head`
        return 1
    if debug:
        traceback.print_exception(error)
    ours = type(error).__module__.startswith(_OURS)
    if isinstance(error, KeyboardInterrupt):
        status, message = 130, "Stopped."
    elif ours:
        status, message = 2 if isinstance(error, ValueError) else 1, f"Error: {error}"
    elif isinstance(error, OSError) and error.strerror:
        where = f"{error.filename}: " if error.filename else ""
        status, message = 2 if error.errno in _BAD_PATH else 1, f"Error: {where}{error.strerror}."
    elif isinstance(error, MemoryError):
        status, message = 1, f"Error: out of memory. {error}"
    else:
        status = 1
        message = f"Error: {type(error).__name__}: {error}\nRun again with --debug to see where."
    print(message, *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)
    return status
