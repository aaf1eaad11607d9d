"""Shared by the tests of building."""

import shlex
import sys
import time
from pathlib import Path

import pytest

from fmus.openmodelica import find_omc

DECAY = "model Decay\n  Real x(start = 1, fixed = true);\nequation\n  der(x) = -x;\nend Decay;\n"

needs_omc = [
    pytest.mark.openmodelica,
    pytest.mark.skipif(
        find_omc(None)[0] is None, reason="omc is neither on PATH nor in OPENMODELICAHOME"
    ),
]


def write(folder, files):
    """Make files from {relative path: text}, and return the first."""
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return folder / next(iter(files))


def eventually(condition, seconds=60):
    """Whether the condition comes true; the limit is only there to end a failing test."""
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()


class MockOmc:
    """An installation folder whose bin/omc is mock_omc.py."""

    def __init__(self, home):
        self.home = home
        self.starts = home / "starts"
        command = shlex.join([sys.executable, str(Path(__file__).with_name("mock_omc.py"))])
        starts = shlex.quote(str(self.starts))
        text = f'#!/bin/sh\nMOCK_OMC_STARTS={starts} exec {command} "$@"\n'
        self.program = write(home, {"bin/omc": text, "starts": ""})
        self.program.chmod(0o755)

    def pids(self):
        return [int(line) for line in self.starts.read_text().split()]

    def all_ended(self):
        import psutil

        def ended(pid):
            try:
                return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
            except psutil.NoSuchProcess:
                return True

        return all(ended(pid) for pid in self.pids())
