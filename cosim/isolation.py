"""Trials far from the start, made in a forked copy of the process: they may crash the FMU."""

from __future__ import annotations

import faulthandler
import os
import pickle
import select
import signal
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from cosim import watch
from cosim.instance import Instance

PATIENCE_SECONDS = 20.0

Result = TypeVar("Result")


def isolated(instance: Instance, trial: Callable[[], Result], otherwise: Result) -> Result:
    """What `trial` returns, or `otherwise` if it raises, crashes or hangs.

    The instance may or may not have moved: our own FMUs are safe, and not every system can fork.
    """
    if instance.description.from_embedded_compiler or not hasattr(os, "fork"):
        return trial()
    source, sink = os.pipe()
    with warnings.catch_warnings(action="ignore"):  # the copy takes no lock of another thread
        child = os.fork()
    if child == 0:
        try:
            _work(instance, trial, sink)
        finally:
            os._exit(0)
    os.close(sink)
    try:
        with os.fdopen(source, "rb") as pipe:
            if select.select([pipe], [], [], PATIENCE_SECONDS)[0]:
                with suppress(EOFError, pickle.UnpicklingError):
                    return pickle.load(pipe)
        return otherwise
    finally:
        with suppress(ProcessLookupError, ChildProcessError):
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)


def _work(instance: Instance, trial: Callable[[], object], sink: int) -> None:
    import resource

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(int(PATIENCE_SECONDS) + 1)  # in case the parent is gone
    faulthandler.disable()
    os.environ.pop(watch.VARIABLE, None)
    instance.record = None
    silence = os.open(os.devnull, os.O_WRONLY)
    for stream in (1, 2):
        os.dup2(silence, stream)
    with os.fdopen(sink, "wb") as pipe:
        pickle.dump(trial(), pipe)
