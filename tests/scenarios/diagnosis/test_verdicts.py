import numpy as np
import pytest
import tomlkit
from typer.testing import CliRunner

import scenarios
from scenarios.cli.app import app
from scenarios.diagnosis import verdicts
from tests.scenarios.diagnosis.support import complaints, finding, heater, run, verdict

ESTIMATORS = {
    "ukf": {"kind": "ukf", "augmented": True},
    "ekf": {"kind": "ekf"},
    "free": {"kind": "ekf", "constraints": "none"},
}


def reaction():
    return {**scenarios.load("reversible-reaction").document, "estimators": ESTIMATORS}


def test_a_right_filter_seldom_raises_an_alarm():
    statuses = [verdict(heater(150.0), seed=seed)["status"] for seed in range(40)]
    assert statuses.count("alarm") <= 2


def test_the_initial_transient_is_allowed_for():
    scenario = heater()
    scenario["states"]["TH"] |= {"start": 22.0, "std": 0.1}
    scenario["states"]["TS"] |= {"start": 20.5, "std": 0.1}
    result = run(scenario)
    assert result.estimates["ekf"].nis[0] > 30
    assert result.summary["estimators"]["ekf"]["verdict"]["status"] == "ok"


@pytest.mark.parametrize(("true_std", "level"), [(0.3, "alarm"), (0.03, "caution")])
def test_a_wrong_noise_level_is_named(true_std, level):
    found = verdict(heater(sensors={"TS": {"std": true_std}}))
    size = finding(found, "innovation_size")
    assert (size["level"], size["variables"]) == (level, ["TS"])
    ratio = size["details"]["nis_ratio_by_sensor"]["TS"]
    assert (
        sorted([1, ratio, 1.1 * (true_std / 0.1) ** 2])[1] == ratio
    )  # the states' share dilutes it
    advice = found["findings"][0]["advice"]
    assert f"{'Raise' if true_std > 0.1 else 'Lower'} `std`" in advice
    assert "fmukf tune" in advice
    assert "sensor_fault" not in complaints(found)


@pytest.mark.parametrize(("gain", "expected"), [(1.0, "evidence"), (1.1, "innovation_bias")])
def test_a_log_without_noise_raises_an_alarm_only_if_the_model_is_wrong(tmp_path, gain, expected):
    (tmp_path / "Lag.mo").write_text(
        "model Lag Real x(start = 0, fixed = true); equation der(x) = 1 - x; end Lag;"
    )
    time = np.arange(100) / 20
    log = np.c_[time, gain * (1 - np.exp(-time))]
    np.savetxt(tmp_path / "log.csv", log, "%.8f", ",", header="time,x", comments="")
    found = verdict(
        {
            "model": {"path": str(tmp_path / "Lag.mo")},
            "data": {"path": str(tmp_path / "log.csv")},
            "states": {"x": {"std": 0.1, "noise": 0.002}},
            "measurements": {"x": {"column": "x", "std": 0.01}},
            "estimators": {"ekf": {"kind": "ekf"}},
        }
    )
    assert expected in complaints(found)
    assert (found["status"] == "alarm") == (gain != 1)


def test_too_little_process_noise_colours_the_innovations():
    scenario = heater(600.0)
    scenario["simulation"]["states"] = {"TH": {"noise": 0.15}}
    found = verdict(scenario)
    assert finding(found, "innovation_whiteness")["details"]["autocorrelation"]["TH"] > 0.5
    assert "sensor_fault" not in complaints(found)


@pytest.mark.parametrize(
    ("true_noise", "true_std", "advice"),
    [
        (0.5, 0.1, "Raise `noise`"),
        (0.05, 1.0, "Raise `std`"),
        (0.05, 0.005, "Lower `std`"),
        (0.0, 0.1, "Lower `noise`"),
    ],
)
def test_size_and_whiteness_agree_on_the_one_wrong_noise_level(true_noise, true_std, advice):
    told = 0.2 if true_noise == 0 else 0.05
    scenario = heater(2000.0, {"TH": {"std": true_std}}, measurements={"TH": {"std": 0.1}})
    scenario["states"]["TH"]["noise"] = told
    scenario["simulation"]["states"] = {"TH": {"noise": true_noise}}
    found = verdict(scenario)
    size, whiteness = (finding(found, f"innovation_{check}") for check in ("size", "whiteness"))
    (given,) = filter(None, [size["advice"], whiteness["advice"]])
    assert advice in given
    assert "wider than they need be" not in size["text"]


def test_a_wrong_parameter_biases_the_innovations():
    scenario = heater(parameters={"Tamb": 23.0}, measurements={"TS": {"std": 0.1}})
    scenario["simulation"]["parameters"] = {"Tamb": 21.0}
    scenario["states"]["TH"]["std"] = scenario["states"]["TS"]["std"] = 3.0
    bias = finding(verdict(scenario), "innovation_bias")
    assert bias["level"] == "alarm"
    assert "below its prediction" in bias["text"]


def test_the_free_ekf_is_confidently_wrong_on_the_reaction():
    result = run(reaction(), runs=10)
    found = {name: entry["verdict"] for name, entry in result.summary["estimators"].items()}
    assert complaints(found["free"]) >= {"truth", "range", "agreement", "study_coverage"}
    assert "sensor_fault" not in complaints(found["free"]) | complaints(found["ekf"])
    assert "repairs" in complaints(found["ekf"])
    assert found["ukf"]["status"] == "ok"


def test_it_is_caught_alone_and_without_the_truth():
    simulated = reaction()
    log = run(simulated).table("simulation")[["time", "measured(p)"]]
    scenario = {key: simulated[key] for key in ("format", "model", "states")} | {
        "data": {"time": "time"},
        "measurements": {"p": {"column": "measured(p)", "std": 0.1}},
        "estimators": {"ekf": ESTIMATORS["free"]},
    }
    found = verdict(scenario, data=log)
    assert found["status"] == "alarm"
    assert "impossible values for pA" in found["headline"]


def test_a_few_rows_do_not_earn_a_clean_verdict():
    assert complaints(verdict(heater(4.0))) == {"evidence"}


def test_a_check_that_fails_leaves_the_run_whole(monkeypatch):
    def broken(case):
        raise np.linalg.LinAlgError("Singular matrix")

    monkeypatch.setattr(verdicts, "fault_findings", broken)
    summary = run(heater(60.0)).summary
    assert summary["status"] == "done"
    headline = summary["estimators"]["ekf"]["verdict"]["headline"]
    assert headline == "The check of the sensors failed: Singular matrix."


def test_the_terminal_ends_with_the_verdict_and_then_the_path(tmp_path):
    (tmp_path / "reaction.toml").write_text(tomlkit.dumps(reaction()))
    arguments = ["run", str(tmp_path / "reaction.toml"), "--out", str(tmp_path), "--no-report"]
    lines = CliRunner().invoke(app, arguments).stdout.splitlines()
    assert lines[-5].startswith("Verdict on ukf: ok.")
    assert lines[-4].startswith("Verdict on ekf, free: alarm. ekf: The innovations")
    assert lines[-3].startswith("Next: ")
    assert lines[-1].endswith(str(tmp_path))
