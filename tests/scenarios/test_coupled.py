"""Scenarios with several FMUs."""

import numpy as np
import pytest

from scenarios import ScenarioError
from tests.scenarios.support import assert_matches, run, tank_oracle

HALVES = """
package Halves
  model Upper
    input Real u;
    Real h(start = 1, fixed = true);
    output Real flowOut = 0.5 * h;
  equation
    der(h) = -flowOut + u;
  end Upper;
  model Lower
    input Real flowIn;
    Real q(start = 0, fixed = true);
    Real total = 2 * flowIn + 2 * q;
  equation
    der(q) = flowIn - q;
  end Lower;
end Halves;
"""
COUPLED = {
    "parts": {name.lower(): {"path": "Halves.mo", "name": name} for name in ("Upper", "Lower")},
    "connections": {"lower.flowIn": "upper.flowOut"},
    "names": {"u": "upper.u", "h": "upper.h", "q": "lower.q", "total": "lower.total"},
    "step": 0.02,
}


@pytest.fixture
def scenario(tank, tmp_path):
    (tmp_path / "Halves.mo").write_text(HALVES)
    return tank[0]


def test_a_coupled_system_as_the_estimators_model(scenario, tank, tmp_path):
    result = run(scenario, {"model": COUPLED}, out=tmp_path / "out")
    for name in ("ukf", "ekf"):
        assert_matches(result.table(name), "hq", *tank_oracle(tank[1])[:2])
    assert list(result.summary["model"]["parts"]) == ["upper", "lower"]


def test_a_coupled_system_as_the_true_plant(scenario):
    changes = {"data": None, "inputs.u": {"value": 1}, "simulation": {"step": 0.25, "steps": 20}}
    single = run(scenario, changes, runs=3, workers=1)
    coupled = run(scenario, {**changes, "simulation.model": COUPLED}, runs=3, workers=1)
    np.testing.assert_allclose(coupled.table("ukf.runs"), single.table("ukf.runs"), rtol=1e-3)


def test_keys_of_one_model_and_of_several_do_not_mix(scenario):
    with pytest.raises(ScenarioError, match="has path, which belongs to each of its parts"):
        run(scenario, {"model.parts": COUPLED["parts"]})
    with pytest.raises(ScenarioError, match="has step, which needs parts"):
        run(scenario, {"model.step": 0.1})


def test_the_bundled_loop_holds_a_temperature_that_is_not_measured():
    result = run("heater-control")
    truth = result.table("simulation")
    assert "measured(TH)" not in truth
    assert truth["TH"][350:450].mean() == pytest.approx(45, abs=0.3)
    assert truth["TH"][800:].mean() == pytest.approx(60, abs=0.3)
