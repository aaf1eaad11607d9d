"""What shows from outside the process: crashes, hangs, printing, imports and temporary folders."""

import os
import signal
import subprocess
import sys
import time

import pytest

from cosim import FmuModel, SimulationError, compiled, watch
from tests.cosim.oracles import cloud, held
from tests.cosim.quirky import quirky_fmu
from tests.support import ROOT

RUN = """
import sys, numpy, cosim
from estimators.model import Interval

def run(model, rows=8):
    point, none = model.initial_state[None, None], numpy.empty(0)
    for row in range(rows):
        point = model.propagate(point, Interval(row / 4, (row + 1) / 4, none, none)).values
        print(row, flush=True)

def load(**options):
    return cosim.FmuModel(sys.argv[1], inputs=[], **options)
"""


def start(path, script, **variables):
    return subprocess.Popen(
        [sys.executable, "-c", RUN + script, path],
        cwd=ROOT,
        env=os.environ | {name: str(value) for name, value in variables.items()},
        stdout=subprocess.PIPE,
        text=True,
    )


@pytest.mark.parametrize(
    ("words", "death", "engine"),
    [("segfault", signal.SIGSEGV, "auto"), ("abort chatty", signal.SIGABRT, "reference")],
)
def test_a_crash_leaves_its_time_and_last_words(tmp_path, words, death, engine):
    script = f"with cosim.contained_output(): run(load(engine={engine!r}))"
    process = start(quirky_fmu(tmp_path, words), script, FMUKF_WATCH=tmp_path)
    assert process.communicate(timeout=120)[0].split() == ["0", "1", "2", "3"]
    assert process.returncode == -death
    (record,) = watch.read_all(tmp_path)
    assert (record.pid, record.call) == (process.pid, "fmi2GetDerivatives")
    assert 1 < record.time <= 1.25
    assert record.log[0] == "the pump is running dry."
    assert ("computing the rates" in record.log) == ("chatty" in words)


def test_a_hang_shows_as_a_call_without_heartbeat(tmp_path):
    with start(quirky_fmu(tmp_path, "hang"), "run(load())", FMUKF_WATCH=tmp_path) as process:
        try:
            while process.poll() is None and not any(r.log for r in watch.read_all(tmp_path)):
                time.sleep(0.02)
            (before,) = watch.read_all(tmp_path)
            time.sleep(0.05)
            assert watch.read_all(tmp_path) == [before]
            assert before.call == "fmi2GetDerivatives"
        finally:
            process.kill()


def test_the_record_is_idle_between_calls(tmp_path, monkeypatch, engine):
    monkeypatch.setenv(watch.VARIABLE, str(tmp_path))
    with FmuModel(quirky_fmu(tmp_path), inputs=[], engine=engine) as model:
        (loaded,) = watch.read_all(tmp_path)
        model.propagate(cloud([1, 0]), held(0, 1))
        (stepped,) = watch.read_all(tmp_path)
    assert loaded.call == stepped.call == ""
    assert loaded.heartbeat != stepped.heartbeat


def test_a_fatal_error_ends_the_run_with_the_fmus_words(tmp_path, engine):
    with FmuModel(quirky_fmu(tmp_path, "fatal"), inputs=[], engine=engine) as model:
        with pytest.raises(SimulationError, match=r"fatal.*the pump is running dry"):
            model.propagate(cloud([1, 0]), held(0, 2))
        with pytest.raises(SimulationError):
            model.propagate(cloud([1, 0]), held(0, 0.5))


def test_a_closed_model_says_so(tmp_path, engine):
    model = FmuModel(quirky_fmu(tmp_path), inputs=[], engine=engine)
    model.close()
    model.close()
    with pytest.raises(SimulationError):
        model.propagate(cloud([1, 0]), held(0, 1))


@pytest.mark.skipif(not compiled.available(), reason="the compiled core is not built")
def test_workers_clean_up_their_own_folders_only_and_scipy_stays_unloaded(tmp_path):
    script = """
import multiprocessing, os
kept = load()
def work():
    global own
    own = load()
    run(own, 1)
    kept.close()
worker = multiprocessing.get_context("fork").Process(target=work)
worker.start()
worker.join()
run(kept, 1)
print(len(os.listdir(os.environ["TMPDIR"])), "scipy" in sys.modules)
"""
    folder = tmp_path / "temporary"
    folder.mkdir()
    output, _ = start(quirky_fmu(tmp_path), script, TMPDIR=folder).communicate(timeout=120)
    assert output.split() == ["0", "0", "1", "False"]
    assert not list(folder.iterdir())
