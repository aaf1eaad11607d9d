"""A crash, a hang or an interrupt loses no estimates, and leaves no litter."""

import re
import signal
import subprocess
import time

import pytest

from tests.cosim.quirky import quirky_fmu
from tests.scenarios.support import COMMAND, environment, fmukf, read_csv, read_summary, run

SCENARIO = """
format = 1
[model]
path = "plant.fmu"
[data]
path = "log.csv"
[inputs]
u = { value = 0 }
gear = { value = 0 }
boost = { value = false }
[parameters]
trouble_time = 20.2
[states]
x = { start = 1, std = 0.1, noise = 0.01 }
v = { start = 0, std = 0.1, noise = 0.01 }
[measurements]
y = { std = 0.1 }
[estimators.ukf]
kind = "ukf"
[estimators.ekf]
kind = "ekf"
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "plant.toml").write_text(SCENARIO)
    (tmp_path / "log.csv").write_text(
        "time,y\n" + "".join(f"{k / 2},{0.8**k}\n" for k in range(60))
    )
    (tmp_path / "temporary").mkdir()
    yield tmp_path
    assert list((tmp_path / "temporary").iterdir()) == []


def command(folder, quirk, *arguments, **options):
    quirky_fmu(folder, quirk).replace(folder / "plant.fmu")
    return fmukf(*arguments, cwd=folder, TMPDIR=str(folder / "temporary"), **options)


@pytest.mark.parametrize(
    ("quirk", "words"),
    [("segfault", "SIGSEGV"), ("abort", "SIGABRT"), ("hang", "hangs"), ("fatal", "fatal")],
)
def test_the_estimates_so_far_are_kept(folder, quirk, words):
    quirky_fmu(folder).replace(folder / "plant.fmu")
    run(folder / "plant.toml", out=folder / "out")
    earlier = read_csv(folder / "out" / "ukf.csv")
    done = command(folder, quirk, "run", "plant.toml", "--out", "out", "--timeout", "2")
    assert done.returncode == 1
    assert words in done.stderr
    assert "Traceback" not in done.stderr
    assert 20 <= float(re.search(r"time (\d+(\.\d+)?)", done.stderr)[1]) <= 20.5
    assert "the pump is running dry" in done.stderr  # the FMU's own last words
    kept = read_csv(folder / "out" / "ukf.csv")
    assert kept["time"][-1] == 20
    for name in ("x", "std(x)", "v", "std(v)"):
        assert kept[name] == pytest.approx(earlier[name][:41], rel=1e-12)
    assert read_summary(folder / "out")["status"] == "failed"
    assert not (folder / "out" / "ekf.csv").exists()
    assert len(read_csv(folder / "out" / "ekf.csv.old")["x"]) == 60


def test_a_stream_has_delivered_every_row_before_the_crash(folder):
    done = command(
        folder, "segfault chatty", "stream", "plant.toml", stdin=(folder / "log.csv").read_text()
    )
    assert done.returncode == 1
    assert [line.split(",")[0] for line in done.stdout.splitlines()[1:]] == [
        str(k / 2) for k in range(41)
    ]


def simulated(runs):
    table = f"[simulation]\nstep = 0.5\nsteps = 30\nruns = {runs}"
    return SCENARIO.replace('[data]\npath = "log.csv"', table)


def test_a_worker_that_crashes_ends_the_study_with_a_message(folder):
    # The first run is sound; some later one draws a trouble_time inside the experiment.
    drawn = "[simulation.parameters]\ntrouble_time = { start = 45, std = 12 }\n"
    (folder / "plant.toml").write_text(simulated(2000) + drawn)
    done = command(folder, "segfault", "run", "plant.toml", "--out", "out", "--workers", "2")
    assert done.returncode == 1
    assert "SIGSEGV" in done.stderr
    assert "Traceback" not in done.stderr
    assert len(read_csv(folder / "out" / "ekf.csv")["x"]) == 31


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_study_leaves_its_checkpoint(folder, stop):
    quirky_fmu(folder).replace(folder / "plant.fmu")
    (folder / "plant.toml").write_text(simulated(10**9))
    with subprocess.Popen(
        [*COMMAND, "run", "plant.toml", "--out", "out", "--workers", "2"],
        cwd=folder,
        env=environment(TMPDIR=str(folder / "temporary")),
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        while not list(folder.glob("out/checkpoint-*.npz")) and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(stop)
        assert "The same command resumes the study." in process.stderr.read()
    assert process.returncode == 128 + stop
