import tomllib
from pathlib import Path

import numpy as np
import pytest

import scenarios
from scenarios.bench import Bench
from scenarios.diagnosis.case import Case
from scenarios.diagnosis.signatures import PULSE, RAMP, STEP, Signatures
from tests.scenarios.diagnosis.support import complaints, finding, findings, heater, run, verdict

SOFC = tomllib.loads((Path(scenarios.__file__).parent / "bundled/sofc-gt.toml").read_text())


def fault_of(fault, sensor="TS", duration=300.0, **tables):
    found = finding(verdict(heater(duration, {sensor: {"fault": fault}}, **tables)), "sensor_fault")
    assert found["variables"] == [sensor]
    return found["details"]


@pytest.mark.parametrize("sensor", ["TS", "TH"])
def test_an_offset_is_found_with_its_time_and_size(sensor):
    details = fault_of({"at": 170, "bias": -0.5}, sensor)
    assert details["kind"] == "offset"
    assert details["time"] == pytest.approx(170, abs=2)
    assert details["size"] == pytest.approx(-0.5, rel=0.15)


def test_an_offset_that_ends():
    details = fault_of({"at": 100, "until": 200, "bias": 0.6})
    assert (details["time"], details["until"]) == pytest.approx((100, 200), abs=2)


def test_an_offset_from_the_start():
    assert fault_of({"at": 0, "bias": 0.5})["from_start"]


def test_an_offset_from_within_the_initial_transient():
    details = fault_of({"at": 22, "bias": 0.5})
    assert (details["time"], details["from_start"]) == (pytest.approx(22, abs=2), False)


def test_an_offset_whose_readings_the_gate_rejects():
    details = fault_of({"at": 170, "bias": 2.0}, estimators={"ekf": {"kind": "ekf", "gate": 4.0}})
    assert (details["time"], details["size"]) == pytest.approx((170, 2.0), abs=0.1)


def test_an_offset_late_in_a_long_log():
    assert fault_of({"at": 4321, "bias": 0.5}, duration=6000.0)["time"] == pytest.approx(
        4321, abs=2
    )


def test_a_drift():
    details = fault_of({"at": 120, "drift": 0.006})
    assert details["kind"] == "drift"
    assert details["time"] == pytest.approx(120, abs=20)
    assert details["size"] == pytest.approx(0.006, rel=0.2)


@pytest.mark.parametrize(("key", "kind"), [("stuck", "stuck"), ("dead", "silent")])
def test_a_sensor_that_sticks_or_stops(key, kind):
    details = fault_of({"at": 170, key: True})
    assert (details["kind"], details["time"]) == (kind, pytest.approx(170, abs=1))


def test_a_sensor_that_turns_noisy():
    scenario = heater()
    log = run(scenario).table("simulation")
    log["TH"], log["TS"] = log["measured(TH)"], log["measured(TS)"]
    log.loc[180:, "TS"] += 0.3 * np.random.default_rng(0).standard_normal(len(log) - 180)
    del scenario["simulation"]
    found = finding(verdict({**scenario, "data": {"time": "time"}}, data=log), "sensor_fault")
    assert (found["variables"], found["details"]["kind"]) == (["TS"], "noise")
    assert found["details"]["time"] == pytest.approx(180, abs=10)


def test_a_lone_outlier_is_no_fault():
    found = verdict(heater(sensors={"TS": {"fault": {"at": 170, "until": 171, "bias": 1.0}}}))
    assert complaints(found) == {"outliers"}
    assert finding(found, "outliers")["details"] == {"count": 1, "time": 170}


def test_a_coarse_sensor_on_a_steady_plant_is_not_stuck():
    scenario = heater(
        sensors={"TS": {"std": 0.01, "resolution": 0.3}}, inputs={"Q1": {"value": 0.0}}
    )
    scenario["states"] = {"TH": {"std": 0.5}, "TS": {"std": 0.2}}
    assert "sensor_fault" not in complaints(verdict(scenario))


def test_a_change_of_the_plant_is_not_blamed_on_a_sensor():
    scenario = heater(inputs={"Q1": {"step": {"at": 150, "before": 0.0, "after": 50.0}}})
    log = run(scenario).table("simulation")
    log["TH"], log["TS"] = log["measured(TH)"], log["measured(TS)"]
    del scenario["simulation"]
    scenario |= {"data": {"time": "time"}, "inputs": {"Q1": {"value": 0.0}}}
    found = verdict(scenario, data=log)
    assert "sensor_fault" not in complaints(found)
    assert finding(found, "upset")["details"]["time"] == pytest.approx(150, abs=2)


def test_signatures_are_what_a_fault_does_to_the_filter():
    scenario = heater(60.0, {"TH": {"dropout": 0.3}, "TS": {"fault": {"at": 20}}})
    record = run(scenario)._record
    clean = record.outcomes["ekf"].filtered.estimates
    faults = {PULSE: {"bias": 1.0, "until": 21}, STEP: {"bias": 1.0}, RAMP: {"drift": 1.0}}
    with Bench(record.job, 0.0, record.experiment.samples.inputs[0]) as bench:
        signatures = Signatures(Case("ekf", bench, record.experiment, clean), range(61), 0)
    for shape, fault in faults.items():
        scenario["simulation"]["sensors"]["TS"] = {"fault": {"at": 20, **fault}}
        change = run(scenario).estimates["ekf"].innovation - clean.innovation
        energy = 0.0
        for values, covariance in zip(change, clean.innovation_covariance, strict=True):
            there = ~np.isnan(values)
            energy += values[there] @ np.linalg.solve(covariance[there][:, there], values[there])
        signature = signatures.signature(shape, 20, 0)
        assert np.square(signature).sum() == pytest.approx(energy, rel=1e-4)
        assert signatures.ratios(signature)[shape, 20, 0] == pytest.approx(energy, rel=1e-4)


def short_sofc(**simulation):
    simulation = {"step": 1.0, "duration": 160.0, **simulation}
    return {**SOFC, "simulation": simulation, "estimators": {"ekf": {"kind": "ekf"}}}


@pytest.mark.parametrize("sensor", SOFC["measurements"])
def test_five_sigma_is_pinned_on_each_sensor_of_the_fuel_cell(sensor):
    fault = {"at": 120, "bias": 5 * SOFC["measurements"][sensor]["std"]}
    found = verdict(short_sofc(sensors={sensor: {"fault": fault}}))
    (blamed,) = findings(found, "sensor_fault")
    assert blamed["variables"] == [sensor]
    assert blamed["details"]["time"] == pytest.approx(120, abs=2)
    assert sensor in found["headline"]


def test_the_sound_fuel_cell_raises_no_alarm():
    assert "alarm" not in {verdict(short_sofc(), seed=seed)["status"] for seed in range(3)}
