"""A crash, a hang or an interrupt loses no estimates, and leaves no litter."""

import re
import shlex
import signal
import subprocess
import time
from pathlib import Path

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


def test_a_second_failure_keeps_the_last_whole_results(folder):
    quirky_fmu(folder).replace(folder / "plant.fmu")
    run(folder / "plant.toml", out=folder / "out")
    quirky_fmu(folder, "fatal").replace(folder / "plant.fmu")
    for _ in range(2):
        with pytest.raises(RuntimeError):
            run(folder / "plant.toml", out=folder / "out")
    assert len(read_csv(folder / "out" / "ukf.csv.old")["x"]) == 60
    assert '"done"' in (folder / "out" / "summary.json.old").read_text()


def test_the_temporary_folder_of_a_killed_command_goes_with_the_next(folder):
    quirky_fmu(folder).replace(folder / "plant.fmu")
    options = {"cwd": folder, "env": environment(TMPDIR=str(folder / "temporary"))}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, "stream", "plant.toml"], **options, **pipes) as process:
        print("time,y\n0,1", file=process.stdin, flush=True)
        process.stdout.readline()
        (scratch,) = (folder / "temporary").iterdir()
        subprocess.run([*COMMAND, "run"], **options, capture_output=True)
        assert scratch.exists()  # it is still in use
        process.kill()
        process.stdout.read()
    subprocess.run([*COMMAND, "run"], **options, capture_output=True)
    assert not scratch.exists()


def test_an_interrupt_during_start_up_shows_no_traceback(folder):
    with subprocess.Popen(
        [*COMMAND, "stream", "van-der-pol"],
        env=environment(TMPDIR=str(folder / "temporary")),
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        while not list(folder.glob("temporary/fmukf-*")) and process.poll() is None:
            time.sleep(0.005)
        process.send_signal(signal.SIGINT)
        assert process.stderr.read() == "Stopped.\n"
    assert process.returncode == 130


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize(
    ("redirection", "status", "said"),
    [("<&- >&-", 0, ""), ("<log.csv >/dev/full", 1, "Error: No space left on device.\n")],
)
def test_closed_and_full_streams(folder, redirection, status, said):
    quirky_fmu(folder).replace(folder / "plant.fmu")
    line = f"{shlex.join(COMMAND)} stream plant.toml {redirection}"
    done = subprocess.run(
        line, shell=True, cwd=folder, env=environment(), capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (status, said)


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
