import pytest

from tests.scenarios.diagnosis.support import complaints, finding, heater, run, verdict
from tests.support import shared_data

GUESSES = {
    "Ua": {"start": 0.05, "std": 0.02, "min": 0},
    "Ub": {"start": 0.02, "std": 0.01, "min": 1e-4},
    "CH": {"start": 5.0, "std": 1.5, "min": 0.5},
    "CS": {"start": 0.4, "std": 0.15, "min": 0.02},
}


def simulated(names, duration=600.0, **tables):
    parameters = {name: GUESSES[name] for name in names}
    return heater(duration, parameters=parameters, measurements={"TS": {"std": 0.1}}, **tables)


def tclab(names):
    scenario = simulated(names, inputs={"Q1": {"column": "Q1"}})
    del scenario["simulation"]
    scenario["data"] = {
        "path": str(shared_data("tclab/tclab_sine_test_5min_period.csv")),
        "time": "Time",
    }
    scenario["parameters"]["Tamb"] = 22.2
    scenario["measurements"]["TS"]["column"] = "T1"
    return scenario


def transfer_function(Ua, Ub, CH, CS):
    """The coefficients of the denominator of TS / Q1: all that the data can fix."""
    return CH * CS / Ub, CH + CS * (Ua + Ub) / Ub, Ua


@pytest.mark.parametrize("make", [simulated, tclab])
def test_the_four_heater_parameters_cannot_all_be_determined(make):
    result = run(make(GUESSES))
    found = result.summary["estimators"]["ekf"]["verdict"]
    assert "four parameters Ua, Ub, CH and CS cannot all be determined" in found["headline"]
    (change,) = finding(found, "identifiability")["details"]["combinations"]
    assert set(change) == {"Ub", "CH", "CS"}
    last = dict(zip(GUESSES, result.estimates["ekf"].mean[-1, 2:], strict=True))
    step = 0.01 * last["CS"] / change["CS"]
    moved = {name: value + step * change.get(name, 0) for name, value in last.items()}
    assert transfer_function(**moved) == pytest.approx(transfer_function(**last), rel=2e-4)


@pytest.mark.parametrize("make", [simulated, tclab])
@pytest.mark.parametrize("names", [["Ua"], ["Ua", "Ub", "CH"]])
def test_fewer_heater_parameters_can(make, names):
    assert not complaints(verdict(make(names))) & {"identifiability", "observability"}


def test_a_plant_at_rest_tells_nothing_of_its_parameters():
    found = verdict(simulated(["CH"], inputs={"Q1": {"value": 0.0}}))
    assert finding(found, "identifiability")["variables"] == ["CH"]


def test_one_step_late_in_a_long_log_is_enough():
    inputs = {"Q1": {"step": {"at": 4200, "before": 0.0, "after": 80.0}}}
    found = verdict(simulated(["Ua", "Ub"], 5000.0, inputs=inputs))
    assert finding(found, "identifiability")["level"] == "ok"


def test_a_tight_prior_is_no_lack_of_information():
    scenario = simulated([]) | {"parameters": {"Ua": {"start": 0.041705, "std": 1e-7}}}
    assert finding(verdict(scenario), "identifiability")["level"] == "ok"


def test_the_test_house_is_identifiable_and_its_sensor_sound():
    values = {"Ro": 0.02, "Ri": 0.002, "Cw": 1.3e7, "Ci": 1.8e6}
    log = shared_data("armadillo/armadillo_data_H2.csv")
    scenario = {
        "format": 1,
        "model": {"path": "thermal-box"},
        "data": {"path": str(log), "time": "Time", "interpolation": "linear"},
        "inputs": {"T_ext": {"column": "T_ext"}, "P_hea": {"column": "P_hea"}},
        "parameters": {
            name: {"start": x, "std": x / 4, "min": x / 20} for name, x in values.items()
        },
        "states": {"Tw": {"std": 0.1, "diffusion": 1.7736e-3}, "Ti": {"std": 0.1}},
        "measurements": {"Ti": {"column": "T_int", "std": 0.034325}},
        "estimators": {"ukf": {"kind": "ukf"}},
    }
    found = verdict(scenario, "ukf")
    assert not complaints(found) & {"identifiability", "observability", "sensor_fault"}


@pytest.mark.parametrize("nominal", [1e-3, 1e-2])
def test_ph_sees_only_the_difference_of_acid_and_base(nominal):
    scenario = {
        "format": 1,
        "model": {"path": "ph-neutralization", "time_unit": "min"},
        "simulation": {"step": 0.1, "steps": 150},
        "inputs": {"qB": {"sine": {"offset": 0.265, "amplitude": 0.1, "period": 5.0}}},
        "states": {name: {"std": 1e-5, "noise": 1e-6} for name in ("x1", "x2", "x3")},
        "measurements": {"pH": {"std": 0.01}},
        "estimators": {"ekf": {"kind": "ekf"}},
    }
    scenario["states"]["x1"]["nominal"] = nominal
    found = finding(verdict(scenario), "observability")
    assert found["text"].startswith("The states are not observable from pH alone")
    (change,) = found["details"]["combinations"]
    assert change == pytest.approx({"x1": change["x2"], "x2": change["x2"]}, rel=1e-3)
    assert found["details"]["fades"]


def test_the_heater_is_observable_from_its_sensor_unless_they_are_parted():
    assert finding(verdict(simulated([])), "observability")["level"] == "ok"
    parted = simulated([]) | {"parameters": {"Ub": 0.0, "Ua": 0.0}}
    found = finding(verdict(parted), "observability")
    assert (found["level"], found["variables"]) == ("alarm", ["TH"])
