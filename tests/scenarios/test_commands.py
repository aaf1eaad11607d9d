"""The `fmukf` command, as a user meets it."""

import hashlib
import json
import subprocess
import sys
import zipfile

import fmpy.validation
import pandas
import pytest

import scenarios
from scenarios.job import Job
from tests.cosim.quirky import quirky_fmu
from tests.scenarios.support import (
    assert_matches,
    environment,
    fmukf,
    read_csv,
    read_summary,
    run,
    tank_oracle,
)


def test_build_inspect_and_run_the_fmu(tank, tmp_path):
    assert fmukf("build", "Tank.mo", "-o", "my tank.fmu", cwd=tmp_path).returncode == 0
    assert fmpy.validation.validate_fmu(str(tmp_path / "my tank.fmu")) == []

    facts = json.loads(fmukf("inspect", "my tank.fmu", "--json", cwd=tmp_path).stdout)
    names = {key: [v["name"] for v in facts[key]] for key in ("states", "inputs", "parameters")}
    assert names == {"states": ["h", "q"], "inputs": ["u"], "parameters": ["a"]}
    assert facts["route"] == "model-exchange"

    done = fmukf("run", "tank.toml", "--model", "my tank.fmu", "--seed", "3", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.splitlines()[-1] == "Report: results/tank/report.html"
    out = tmp_path / "results" / "tank"
    table, summary = read_csv(out / "ekf.csv"), read_summary(out)
    assert list(table)[:5] == ["time", "h", "std(h)", "q", "std(q)"]
    assert_matches(table, "hq", *tank_oracle(tank[1])[:2])
    assert (summary["format"], summary["seed"], summary["model"]["route"]) == (
        1,
        3,
        "model-exchange",
    )
    assert (
        summary["model"]["sha256"]
        == hashlib.sha256((tmp_path / "my tank.fmu").read_bytes()).hexdigest()
    )
    assert (out / "report.html").exists() and list(out.rglob("*.png"))
    # The summary holds all that is needed to repeat the run.
    again = run(summary["scenario"], {"data.path": tmp_path / "log.csv"})
    assert again.table("ekf")["q"].tolist() == table["q"].tolist()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "van-der-poll"], 'Did you mean "van-der-pol"?'),
        (["run", "tank.toml", "--set", "states.h.std"], "--set needs KEY=VALUE"),
        (["run", "tank.toml", "--runs", "5"], "--runs needs [simulation]"),
        (["run", "tank.toml", "--runs", "many"], "--runs"),
        (["run", "tank.toml", "--out", "log.csv"], "results folder"),
        (["run", "tank.toml", "--map", "h=level"], '"level" is not a variable'),
        (["inspect", "log.csv"], "log.csv"),
        (["build", "Missing.mo"], "Missing.mo"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(tank, tmp_path, arguments, message):
    before = set(tmp_path.iterdir())
    done = fmukf(*arguments, cwd=tmp_path)
    assert done.returncode == 2
    assert message in done.stderr
    assert "Traceback" not in done.stderr
    assert set(tmp_path.iterdir()) == before


def test_debug_shows_the_traceback(tmp_path):
    assert "Traceback" in fmukf("list", "nothing", "--debug", cwd=tmp_path).stderr


def test_a_diverged_estimator_exits_with_1_and_the_others_finish(tmp_path):
    (tmp_path / "Root.mo").write_text(
        "model Root Real x(start = 1); Real y = sqrt(x); equation der(x) = 0; end Root;"
    )
    (tmp_path / "log.csv").write_text("time,y\n0,1\n1,-9\n2,1\n3,1\n")
    (tmp_path / "root.toml").write_text(
        'format = 1\nmodel.path = "Root.mo"\ndata.path = "log.csv"\nmeasurements.y.std = 0.01\n'
        'states.x = { start = 1, std = 0.1 }\nestimators.free.kind = "ekf"\n'
        'estimators.gated = { kind = "ekf", gate = 5 }\n'
    )
    done = fmukf("run", "root.toml", "--out", "out", cwd=tmp_path)
    assert done.returncode == 1
    assert 'free: The estimate of "x" diverged at step 2' in done.stderr
    assert read_csv(tmp_path / "out" / "gated.csv")["x"] == pytest.approx([1] * 4)
    entries = read_summary(tmp_path / "out")["estimators"]
    assert (entries["free"]["log_likelihood"], entries["gated"]["diverged"]) == (None, 0)


def test_static_inspection_runs_none_of_the_fmus_code(tmp_path):
    path = tmp_path / "broken.fmu"
    with zipfile.ZipFile(quirky_fmu(tmp_path)) as sound, zipfile.ZipFile(path, "w") as broken:
        for name in sound.namelist():
            broken.writestr(name, b"no code" if name.startswith("binaries") else sound.read(name))
    facts = json.loads(fmukf("inspect", path, "--static", "--json", cwd=tmp_path).stdout)
    assert [state["name"] for state in facts["states"]] == ["x", "v"]
    assert (facts["probed"], facts["findings"]) == (False, [])


def test_help_imports_no_heavy_library():
    code = "import sys, scenarios.cli.execution; print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", code], env=environment(), capture_output=True, text=True
    )
    assert "typer" in done.stdout.split()
    assert not {"numpy", "pydantic", "fmpy", "matplotlib"} & set(done.stdout.split())


def test_list_names_every_bundled_scenario(tmp_path):
    listed = [line.split()[0] for line in fmukf("list", cwd=tmp_path).stdout.splitlines()]
    assert listed == list(scenarios.bundled_scenarios())
    assert {"van-der-pol", "reversible-reaction", "heater"} <= set(listed)


@pytest.mark.parametrize("name", scenarios.bundled_scenarios())
def test_a_copy_of_a_bundled_scenario_fits_its_model_in_every_variant(tmp_path, name):
    copy = tmp_path / "copy.toml"
    copy.write_bytes(scenarios.bundled_scenarios()[name].read_bytes())
    for variant in [None, *scenarios.load(copy).document.get("variants", ())]:
        assert Job.of(scenarios.load(copy, variant=variant)).states


def test_a_log_is_never_overwritten(tank, tmp_path):
    with pytest.raises(scenarios.ScenarioError, match="would overwrite the log"):
        run(tank[0], {"estimators.log.kind": "ekf"}, out=tmp_path)


def test_names_and_stamps_stay_text_in_the_tables(tank, tmp_path):
    frame = pandas.DataFrame({"when": ["2024-03-01 10:00", "2024-03-01 10:01"], "u": 1.0, "y": 2.0})
    changes = {"states": {"=1+1": {"start": 1, "std": 1}}, "model.names": {"=1+1": "h"}}
    run(tank[0], changes, data=frame, out=tmp_path / "out")
    table = read_csv(tmp_path / "out" / "ukf.csv")
    assert list(table)[1:3] == ["'=1+1", "std(=1+1)"]
    assert (table["time"].tolist(), table["stamp"]) == ([0, 60], frame["when"].tolist())
