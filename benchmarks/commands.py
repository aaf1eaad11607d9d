"""Whole `fmukf` commands, each in a process of its own: start-up, long logs and two cores."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import cases
from benchmarks.timing import best_of, duration, figure, table
from estimators import Interval

FMUKF = (sys.executable, "-m", "scenarios")

# A process starts with the peak memory of its parent, so the parent must be small.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print("\\n", time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
sys.exit(status != 0)
"""

_LONG_LOG = """format = 1
[model]
path = "van-der-pol"
[data]
path = "log.csv"
time = "time"
[states]
x1 = { start = 1.4, std = 1.0, noise = 0.03 }
x2 = { start = 0.0, std = 1.0, noise = 0.03 }
[measurements]
x1 = { column = "x1", std = 0.03 }
[estimators.ukf]
kind = "ukf"
"""


class Usage(NamedTuple):
    """What a command took, with its child processes. `memory` is the largest one's peak."""

    wall: float
    cpu: float
    memory: float


def run(folder: Path, *command: str) -> Usage:
    """Byte code is kept, as it is in an installation, but apart from the checkout."""
    settings = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(folder / "bytecode")}
    settings["OPENBLAS_NUM_THREADS"] = "1"
    launch = sys.executable, "-S", "-c", _LAUNCHER, *command
    done = subprocess.run(
        launch, cwd=folder, env=os.environ | settings, capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(f"{' '.join(command)} failed:\n{done.stderr}")
    wall, cpu, memory = map(float, done.stdout.splitlines()[-1].split())
    return Usage(wall, cpu, memory * (1 if sys.platform == "darwin" else 1024))


def _wall(folder: Path, *command: str) -> float:
    return run(folder, *command).wall


@contextmanager
def _scratch() -> Iterator[Path]:
    """A folder in which a first command has filled the caches."""
    with tempfile.TemporaryDirectory(prefix="fmukf-benchmark-") as folder:
        run(Path(folder), *FMUKF, "run", "van-der-pol")
        yield Path(folder)


def startup(rounds: int) -> str:
    commands: dict[str, tuple[str, ...]]
    commands = {'`python -c "import numpy"`': (sys.executable, "-c", "import numpy")}
    for arguments in "--help", "run van-der-pol --no-report", "run van-der-pol":
        commands[f"`fmukf {arguments}`"] = (*FMUKF, *arguments.split())
    with _scratch() as folder:
        timers = {name: partial(_wall, folder, *command) for name, command in commands.items()}
        times = best_of(rounds + 2, timers)
    numpy = next(iter(times.values()))
    rows = [[name, duration(wall), figure(wall / numpy)] for name, wall in times.items()]
    return table(["Command", "Wall time", "Over importing NumPy"], rows)


def cores(rounds: int) -> str:
    """With studies long enough that starting up counts for little."""
    rows = []
    for study in "van-der-pol --runs 24000", "sofc-gt --runs 24":
        command = (*FMUKF, "run", *study.split(), "--no-report", "--workers")
        with _scratch() as folder:
            run(folder, *command, "1", "--runs", "1")  # builds the FMU
            timers = {count: partial(_wall, folder, *command, count) for count in "12"}
            one, two = best_of(rounds, timers).values()
        rows.append([f"`fmukf run {study}`", duration(one), duration(two), figure(one / two)])
    return table(["Study, with no report", "One worker", "Two workers", "Gain"], rows)


def _oscillation(rows: int) -> np.ndarray:
    """Times and noisy positions of the oscillator."""
    random, none = np.random.default_rng(0), np.empty(0)
    positions, step = np.empty(rows), Interval(0.0, 0.1, none, none)
    with cases.van_der_pol(1, 1).model() as model:
        state = model.initial_state[None, None]
        for row, noise in enumerate(random.normal(0, 0.03, (rows, 2))):
            positions[row] = state[0, 0, 0]
            state = model.propagate(state, step).values + noise
    return np.c_[np.arange(rows) / 10, positions + random.normal(0, 0.03, rows)]


def length(rounds: int) -> str:
    """Once each, since the longest log takes about a minute."""
    log, rows, before = _oscillation(1_000_000), [], 0.0
    with _scratch() as folder:
        (folder / "long.toml").write_text(_LONG_LOG)
        for count in 10_000, 100_000, 1_000_000:
            np.savetxt(folder / "log.csv", log[:count], "%.1f,%.5f", header="time,x1", comments="")
            usage = run(folder, *FMUKF, "run", "long.toml")
            growth = figure(usage.cpu / before) if before else ""
            rows.append([f"{count:,}", duration(usage.cpu), growth, f"{usage.memory / 1e6:.0f} MB"])
            before = usage.cpu
    return table(["Rows", "CPU time", "Over the row above", "Peak memory"], rows)
