"""Studies of many runs: their statistics, workers, checkpoints and clusters."""

import socket
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import pytest
from scipy import stats

import fmus
import scenarios
from scenarios import monte_carlo, tally
from tests.scenarios.support import environment, run

CONSISTENT = {
    "data": None,
    "inputs.u": {"value": 1},
    "simulation": {
        "step": 0.25,
        "steps": 20,
        "states": {"h": {"start": 1.2, "std": 0.5}, "q": {"start": 0.1, "std": 0.3}},
    },
}


def test_an_exact_filter_is_consistent_and_its_intervals_are_students(tank):
    result = run(tank[0], CONSISTENT, runs=1000, workers=1)
    entry = result.summary["estimators"]["ukf"]
    assert entry["nees"]["mean"] == pytest.approx(2, abs=0.1)
    assert entry["nis"]["mean"] == pytest.approx(1, abs=0.05)
    assert min(entry["nees"]["within_bounds"], entry["nis"]["within_bounds"]) >= 0.8
    assert entry["coverage"]["h"] == pytest.approx(0.954, abs=0.01)
    each = result.table("ukf.runs")["rmse(h)"]
    assert entry["rmse"]["h"] == pytest.approx(each.mean())
    interval = stats.t.interval(0.95, 999, each.mean(), stats.sem(each))
    assert entry["intervals"]["rmse"]["h"] == pytest.approx(interval)
    # Two exact filters agree run by run only if they saw the same noise.
    np.testing.assert_allclose(result.table("ekf.runs")["rmse(h)"], each, rtol=1e-3)


def test_the_workers_and_the_number_of_runs_change_no_run(tank):
    one, two = (run(tank[0], CONSISTENT, runs=600, workers=workers) for workers in (1, 2))
    assert one.summary["estimators"] == two.summary["estimators"]
    few = run(tank[0], CONSISTENT, runs=7)
    assert few.table("ukf.runs").equals(one.table("ukf.runs")[:7])
    assert (
        few.table("ukf.runs")["rmse(h)"][0]
        == run(tank[0], CONSISTENT).summary["estimators"]["ukf"]["rmse"]["h"]
    )
    assert not few.table("ukf").equals(run(tank[0], CONSISTENT, seed=1).table("ukf"))


def test_an_interrupted_study_resumes(tank, tmp_path):
    def interrupt(task, done, total):
        if task == "Monte Carlo" and done:
            raise KeyboardInterrupt

    out = tmp_path / "out"
    with pytest.raises(KeyboardInterrupt):
        run(tank[0], CONSISTENT, runs=600, out=out, progress=interrupt)
    assert len(list(out.glob("checkpoint-*.npz"))) == 1
    other = run(tank[0], CONSISTENT, runs=600, out=out, seed=5, workers=1)
    assert other.summary["notes"] == []
    resumed = run(tank[0], CONSISTENT, runs=600, out=out, workers=1)
    assert resumed.summary["notes"] == ["The study resumed after 250 runs."]
    assert resumed.summary["estimators"] == run(tank[0], CONSISTENT, runs=600).summary["estimators"]
    assert not list(out.glob("checkpoint-*"))


def test_only_the_first_runs_keep_scores_of_their_own(tank, monkeypatch):
    monkeypatch.setattr(tally, "KEPT_RUNS", 10)
    result = run(tank[0], CONSISTENT, runs=300, workers=1)
    assert len(result.table("ukf.runs")) == 10
    assert result.summary["estimators"]["ukf"]["runs"] == 300


def test_runs_that_diverge_or_are_void_are_counted(tmp_path):
    (tmp_path / "Blowup.mo").write_text(
        "model Blowup Real x; equation der(x) = x^3 - x; end Blowup;"
    )
    scenario = {
        "model": {"path": tmp_path / "Blowup.mo"},
        "simulation": {
            "step": 3.0,
            "steps": 4,
            "measure_first": False,
            "states": {"x": {"start": 0.0, "std": 0.6, "prior_scatter": 0.8}},
        },
        "states": {"x": {"start": 0.0, "std": 0.1}},
        "measurements": {"x": {"std": 1.0}},
        "estimators": {"ekf": {"kind": "ekf"}},
    }
    with pytest.warns(scenarios.RunWarning) as caught:
        result = scenarios.run(scenario, runs=400, workers=1)
    void, entry = result.summary["void_runs"]["count"], result.summary["estimators"]["ekf"]
    # Whatever starts beyond ±1 escapes in finite time.
    assert stats.binomtest(void, 400, 2 * stats.norm.sf(1 / 0.6)).pvalue > 0.001
    assert stats.binomtest(entry["diverged"], 400 - void, 2 * stats.norm.sf(1 / 0.8)).pvalue > 0.001
    assert len(result.table("ekf.runs")) == 400 - void - entry["diverged"]
    assert entry["divergences"][0]["variable"] == "x"
    assert f"{entry['diverged']} of {400 - void} runs diverged" in str(caught[1].message)


def test_a_cluster_that_loses_a_worker_gives_the_local_numbers(tank, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(monte_carlo, "_SIGMA_NUMBERS", 100)  # many small batches
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    model = tmp_path / "Tank.fmu"
    model.write_bytes(fmus.build(tmp_path / "Tank.mo").path.read_bytes())
    changes = {**CONSISTENT, "model.path": model}
    local = run(tank[0], changes, runs=800, workers=1)

    with ExitStack() as stack:

        def start(*arguments):
            loopback = [
                "--host",
                "127.0.0.1",
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
            ]
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "dask", *arguments, *loopback],
                cwd=tmp_path,
                env=environment(TMPDIR=str(tmp_path)),
                stderr=subprocess.DEVNULL,
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", str(port))
        workers = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        with distributed.Client(address, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        stopped_at = []

        def stop_one(task, done, total):
            if task == "Monte Carlo" and done and not stopped_at:
                stopped_at.append(done)
                workers[0].kill()
                model.unlink()  # the workers have their own copies

        remote = run(tank[0], changes, runs=800, scheduler=address, progress=stop_one)
    assert stopped_at[0] < 800
    assert remote.summary["estimators"] == local.summary["estimators"]
