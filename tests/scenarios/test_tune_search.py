"""Fits that are hard to find or to judge, against closed forms."""

import itertools

import numpy as np
import pandas
import pytest
from scipy.optimize import least_squares

import cosim
import scenarios
from tests.cosim.quirky import quirky_fmu
from tests.scenarios.test_tune import column, tune

DECAY = """
model Decay
  parameter Real k = 1, x0 = 1, offset = 0.5, idle = 1, p = 2, q = 3;
  Real x(start = x0, fixed = true);
  output Real y = p * q / 6 * x + offset;
equation
  der(x) = -sqrt(k - 0.2) * x;
end Decay;
"""


@pytest.fixture
def decay(tmp_path):
    """y = 3 exp(-t/4) - 1, so k = 0.2625: close to values that break the model."""
    (tmp_path / "Decay.mo").write_text(DECAY)
    time = np.linspace(0, 12, 40)
    y = 3 * np.exp(-time / 4) - 1 + np.random.default_rng(0).normal(0, 0.02, 40)
    scenario = {"model": {"path": tmp_path / "Decay.mo"}, "measurements": {"y": {"std": 0.02}}}
    return scenario, pandas.DataFrame({"time": time, "y": y})


@pytest.mark.parametrize("estimators", [{}, {"ekf": {"kind": "ekf"}}])
def test_parameters_set_the_start_change_sign_and_avoid_breaking_the_model(decay, estimators):
    scenario, log = decay
    marks = ["parameters.k", "parameters.x0", "parameters.offset", "parameters.idle"]
    fit = tune(scenario, {"tune.fit": marks, "estimators": estimators}, data=log)

    def misses(values):
        k, x0, offset = values
        return (x0 * np.exp(-np.sqrt(k - 0.2) * log["time"]) + offset - log["y"]) / 0.02

    best = least_squares(misses, [0.26, 3, -1])
    errors = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)))
    assert np.abs((column(fit, "value")[:3] - best.x) / errors).max() < 0.05
    assert column(fit, "standard_error")[:3] == pytest.approx(errors, rel=0.05)
    idle = fit.summary["fitted"]["parameters.idle"]
    assert (idle["value"], idle["status"]) == (1, "undetermined")


def test_a_parameter_that_starts_at_zero_finds_its_own_size(decay):
    scenario, log = decay
    changes = {"parameters": {"k": 0.2625, "x0": 3e5, "offset": 0.0}, "measurements.y.std": 2000.0}
    fit = tune(scenario, {**changes, "tune.fit": ["parameters.offset"]}, data=log * [1, 1e5])
    mean = 1e5 * np.mean(log["y"] - 3 * np.exp(-log["time"] / 4))
    assert column(fit, "value") == pytest.approx([mean], abs=10)
    assert column(fit, "standard_error") == pytest.approx([2000 / 40**0.5], rel=1e-3)


def test_a_perfect_fit_has_no_noise_and_says_so(decay):
    scenario, log = decay
    fit = tune(scenario, {"parameters.x0": 0.0}, data=log.assign(y=0.5))
    assert fit.summary["fitted"]["measurements.y.std"]["status"] == "near-zero"
    assert "finds no noise" in fit.summary["warnings"][-1]


def test_a_product_does_not_determine_its_factors(decay, tmp_path):
    scenario, log = decay
    changes = {
        "parameters": {"k": 0.26, "offset": -1.0},
        "tune.fit": ["parameters.p", "parameters.q"],
    }
    fit = tune(scenario, changes, data=log, out=tmp_path / "out")
    assert column(fit, "value").prod() == pytest.approx(18, rel=0.02)
    assert "trades off against parameters.q" in fit.summary["fitted"]["parameters.p"]["remark"]
    assert np.isnan(column(fit, "standard_error")).all()
    assert scenarios.load(fit.file).settings.parameters == fit.scenario.settings.parameters


def test_an_fmu_with_hidden_states_is_fitted_by_resimulation(tmp_path):
    """x'' = -k x - x'/2 from x = 1, and y = 2x."""
    time, k = np.linspace(0, 6, 25), 3.0
    speed = np.sqrt(k - 1 / 16)
    y = 2 * np.exp(-time / 4) * (np.cos(speed * time) + np.sin(speed * time) / (4 * speed))
    log = pandas.DataFrame({"time": time, "y": y + np.random.default_rng(0).normal(0, 0.01, 25)})
    scenario = {
        "model": {"path": quirky_fmu(tmp_path, "no-states", interfaces="cs")},
        "inputs": {name: {"value": 0} for name in ("u", "gear", "boost")},
        "measurements": {"y": {"std": 0.1}},
        "tune": {"fit": ["parameters.k", "measurements.y.std"]},
    }
    fit = tune(scenario, data=log)
    assert fit.summary["method"] == "re-simulation"
    assert (np.abs(column(fit, "value") - [k, 0.01]) < 3 * column(fit, "standard_error")).all()
    assert column(fit, "standard_error")[0] < 0.01


def test_an_fmu_that_dies_on_a_candidate_is_loaded_anew(tmp_path, monkeypatch):
    """Observing is made fatal once, as an FMU's own fatal status would be."""
    log = pandas.DataFrame({"time": [0.0, 0.5, 1.0, 1.5], "y": [2.0, 1.4, 0.1, -1.0]})
    scenario = {
        "model": {"path": quirky_fmu(tmp_path)},
        "inputs": {name: {"value": 0} for name in ("u", "gear", "boost")},
        "measurements": {"y": {"std": 0.1}},
        "tune": {"fit": ["parameters.k"]},
    }
    expected, observe, calls = tune(scenario, data=log), cosim.FmuModel.observe, itertools.count()

    def dying(model, *arguments):
        if next(calls) == 6:
            model.close()
            raise cosim.SimulationError("It cannot go on.")
        return observe(model, *arguments)

    monkeypatch.setattr(cosim.FmuModel, "observe", dying)
    assert column(tune(scenario, data=log), "value") == pytest.approx(column(expected, "value"))


@pytest.mark.parametrize("k", [3.0, 27.0])
def test_a_frequency_is_found_across_the_maxima_of_slipped_cycles(tmp_path, k):
    (tmp_path / "Spring.mo").write_text(
        "model Spring parameter Real k = 1; Real x(start = 1, fixed = true), v(fixed = true);\n"
        "equation der(x) = v; der(v) = -k * x; end Spring;"
    )
    time = np.linspace(0, 20, 150)
    x = np.cos(3 * time) + np.random.default_rng(0).normal(0, 0.05, 150)
    scenario = {
        "model": {"path": tmp_path / "Spring.mo"},
        "parameters": {"k": k},
        "measurements": {"x": {"std": 0.1}},
        "tune": {"fit": ["parameters.k", "measurements.x.std"]},
    }
    fit = tune(scenario, data=pandas.DataFrame({"time": time, "x": x}))
    assert column(fit, "value")[0] == pytest.approx(9, abs=0.01)
