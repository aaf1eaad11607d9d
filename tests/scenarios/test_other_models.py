"""True plants and controllers in other units, and FMUs with awkward names or hidden states."""

import zipfile

import numpy as np
import pytest

from scenarios import ScenarioError
from tests.cosim.quirky import quirky_fmu
from tests.scenarios.support import run
from tests.scenarios.test_stream import THERMOSTAT
from tests.support import gemseo_fmu

MODELS = """
package Rooms
  model Kelvin
    parameter Real outside(unit = "K") = 273.15;
    input Real P(unit = "W");
    Real T(unit = "K", start = 283.15, fixed = true);
    Real water(unit = "m", start = 1, fixed = true);
  equation
    der(T) = outside - T + P / 100;
    der(water) = -water;
  end Kelvin;
  model Celsius
    parameter Real outside(unit = "degC") = 0;
    input Real P(unit = "kW");
    Real T(unit = "degC", start = 10, fixed = true);
    Real water(unit = "mm", start = 1000, fixed = true);
  equation
    der(T) = outside - T + 10 * P;
    der(water) = -water;
  end Celsius;
  model Control
    input Real T(unit = "degC"), setpoint;
    Real first "The error at the start";
    output Real P(unit = "kW") = 0.1 * (setpoint - T) + 0.01 * first;
  initial equation
    first = setpoint - T;
  equation
    der(first) = 0;
  end Control;
end Rooms;
"""


@pytest.fixture
def room(tmp_path):
    (tmp_path / "Rooms.mo").write_text(MODELS)
    return {
        "model": {"path": str(tmp_path / "Rooms.mo"), "name": "Kelvin"},
        "simulation": {"step": 0.2, "steps": 10},
        "inputs": {"P": {"value": 500, "disturbance": 50}},
        "parameters": {"outside": 278.15},
        "states": {"T": {"start": 285.15, "std": 2, "noise": 0.1}, "water": {"noise": 0.01}},
        "measurements": {"T": {"std": 0.1}},
        "estimators": {"ekf": {"kind": "ekf"}},
    }


def test_a_true_plant_in_other_units_is_the_same_plant(room):
    other = run(room, {"simulation.model": {**room["model"], "name": "Celsius"}})
    np.testing.assert_allclose(other.table("simulation"), run(room).table("simulation"), rtol=1e-5)


def controlled(room, **more):
    inputs = {"T": {"estimate": "T"}, "setpoint": {"value": 20}}
    controller = {**room["model"], "name": "Control", "inputs": inputs}
    return run(room, {"inputs.P": {"controller": "P"}, "simulation.controller": controller, **more})


def test_a_controller_starts_on_the_prior_and_works_in_its_own_units(room):
    result = controlled(room)
    seen = np.r_[285.15, result.table("ekf")["T"][:-1]] - 273.15
    np.testing.assert_allclose(result.table("simulation")["P"], 100 * (20 - seen) + 10 * 8)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("simulation.controller.inputs.T.estimate", "water", '"T" does not fit "water"'),
        ("simulation.controller.time_unit", "h", "all models share the time_unit"),
        ("inputs.P.interpolation", "linear", "cannot be linear"),
    ],
)
def test_a_loop_that_would_be_wrong_is_refused(room, key, value, message):
    with pytest.raises(ScenarioError, match=message):
        controlled(room, **{key: value})


def quirky(path, states=("x", "v")):
    return {
        "model": {"path": str(path)},
        "simulation": {"step": 0.1, "steps": 8},
        "inputs": {name: {"value": 0} for name in ("u", "gear", "boost")},
        "states": {name: {"std": 0.1, "noise": 0.01} for name in states},
        "measurements": {"y": {"std": 0.1}},
        "estimators": {"ekf": {"kind": "ekf"}},
    }


def test_a_true_plant_with_hidden_states_runs_without_process_noise(tmp_path):
    scenario = quirky(quirky_fmu(tmp_path))
    hidden = quirky_fmu(tmp_path, "no-states no-snapshots", interfaces="cs")
    scenario["states"]["v"] = {}
    result = run(scenario, {"states.v": None, "simulation.model.path": str(hidden)})
    quiet = run(scenario, {"simulation.states.x.noise": 0})
    np.testing.assert_allclose(*(r.table("simulation")["x"] for r in (result, quiet)), atol=1e-3)
    assert any("it has no process noise" in line for line in result.summary["warnings"])


def test_the_same_seed_gives_the_same_diffusion_on_every_route():
    scenario = {
        "model": {"path": str(gemseo_fmu("MassSpringSystem"))},
        "simulation": {"step": 0.1, "steps": 6},
        "states": {name: {"diffusion": 0.01} for name in ("x1", "v1", "x2", "v2")},
    }
    tables = (run(scenario, {"model.route": r}).table("simulation") for r in ("auto", "reset"))
    np.testing.assert_allclose(*tables, atol=1e-5)


def test_a_bound_of_zero_keeps_off_a_divisor(tmp_path):
    scenario = quirky(quirky_fmu(tmp_path))  # its stiffness is k / m
    scenario["simulation"]["parameters"] = {"m": 0.2}
    scenario["parameters"] = {n: {"start": 2, "std": 9, "min": 0} for n in ("m", "idle")}
    result = run(scenario)
    assert result.summary["status"] == "done"
    assert result.table("ekf")["m"].min() == pytest.approx(0.002)
    assert result.summary["notes"] == [
        'The model cannot be evaluated at "m" = 0, so that bound has margin = 0.002.'
    ]
    assert run(scenario, {"parameters.m.margin": 0}).summary["status"] == "diverged"


def test_a_true_plant_that_fails_voids_only_its_run_with_diffusion_too(tmp_path):
    changes = {"states.x.diffusion": 0.01, "simulation.states.x": {"start": 1.5, "std": 1}}
    result = run(quirky(quirky_fmu(tmp_path, "tank")), changes, runs=12, workers=1)
    assert 0 < result.summary["void_runs"]["count"] < 12


def edited(path, old, new):
    with zipfile.ZipFile(path) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    files["modelDescription.xml"] = files["modelDescription.xml"].replace(old, new)
    with zipfile.ZipFile(path.with_name("edited.fmu"), "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path.with_name("edited.fmu")


def test_a_state_may_be_listed_under_its_alias(tmp_path):
    path, end = quirky_fmu(tmp_path), b"</ModelVariables>"
    alias = b'<ScalarVariable name="mass.s" valueReference="0"><Real/></ScalarVariable>'
    table = run(quirky(edited(path, end, alias + end), ["mass.s", "v"])).table("ekf")
    assert table["mass.s"].tolist() == run(quirky(path)).table("ekf")["x"].tolist()


def test_a_state_called_time_leaves_the_time_column_alone(tmp_path):
    path = quirky_fmu(tmp_path)
    result = run(quirky(edited(path, b'name="v"', b'name="time"'), ["x", "time"]))
    usual = run(quirky(path))
    for name in ("ekf", "simulation"):
        np.testing.assert_array_equal(
            result.table(name)[["time", "time(model)"]], usual.table(name)[["time", "v"]]
        )


def test_memory_that_begins_from_another_start_than_the_prior_is_warned_of(tank, tmp_path):
    (tmp_path / "Tank.mo").write_text(THERMOSTAT)
    (warning,) = run(tank[0], {"states.q.start": 0.0}).summary["warnings"]
    assert 'begin from its own start for "h", not' in warning
    assert run(tank[0], {"states.q.start": 0.0, "states.h.start": 1.0}).summary["warnings"] == []
