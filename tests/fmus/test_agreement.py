"""The two compilers make the same thing of every bundled plant."""

import json

import fmpy
import numpy as np
import pytest

import fmus
import scenarios
from tests.fmus.helpers import needs_omc

pytestmark = needs_omc
COMPILERS = ("embedded", "openmodelica")


def excitation(description, stop):
    """Every input keeps its start value for a while, and then takes a step."""
    inputs = [variable for variable in description.modelVariables if variable.causality == "input"]
    if not inputs:
        return None
    signals = np.zeros(4, [("time", float), *((variable.name, float) for variable in inputs)])
    signals["time"] = [0, 0.31 * stop, 0.31 * stop, stop]
    for variable in inputs:
        start = float(variable.start)
        signals[variable.name] = [start] * 2 + [0.99 * start or 0.5] * 2
    return signals


def deviations(plant):
    """For each variable of the plant, the compilers' largest difference over its nominal value.

    A variable that declares no nominal value has 1, or its largest size if that is more.
    """
    paths = [str(fmus.build(plant, compiler=compiler).path) for compiler in COMPILERS]
    ours, theirs = map(fmpy.read_model_description, paths)
    known = {variable.name for variable in theirs.modelVariables}
    states = {unknown.variable.derivative.name for unknown in ours.derivatives}
    assert states | {unknown.variable.name for unknown in ours.outputs} <= known
    variables = [
        variable
        for variable in ours.modelVariables
        if variable.type == "Real" and variable.name in known and variable.derivative is None
    ]
    stop = float(getattr(ours.defaultExperiment, "stopTime", None) or 10)
    first, second = (
        fmpy.simulate_fmu(
            path,
            validate=False,
            fmi_type="ModelExchange",
            stop_time=stop,
            output_interval=stop / 50,
            relative_tolerance=1e-10,
            input=excitation(ours, stop),
            output=[variable.name for variable in variables],
            record_events=False,
        )
        for path in paths
    )
    assert first["time"][-1] == second["time"][-1] == pytest.approx(stop)
    return {
        variable.name: np.abs(first[variable.name] - second[variable.name]).max()
        / float(variable.nominal or max(np.abs(first[variable.name]).max(), 1))
        for variable in variables
    }


@pytest.mark.parametrize("plant", fmus.bundled_models())
def test_every_variable_follows_the_same_trajectory(plant):
    assert {name: gap for name, gap in deviations(plant).items() if not gap < 1e-5} == {}


def run(name, compiler, monkeypatch):
    """Run the scenario as it is, with every model in it built by one compiler."""
    build = fmus.build
    with monkeypatch.context() as patch:
        patch.setattr(fmus, "build", lambda *a, **k: build(*a, **k | {"compiler": compiler}))
        result = scenarios.run(name, runs=1, workers=1)
    assert f'"{compiler}"' in json.dumps(result.summary)
    return result


@pytest.mark.filterwarnings("ignore::scenarios.RunWarning")
@pytest.mark.parametrize("name", scenarios.bundled_scenarios())
def test_a_scenario_gives_the_same_estimates_on_either_fmu(name, monkeypatch):
    first, second = (run(name, compiler, monkeypatch) for compiler in COMPILERS)
    truth, other = (result.table("simulation") for result in (first, second))
    for column, values in truth.items():
        limit = 1e-5 * values.abs().max() + 1e-12
        np.testing.assert_allclose(other[column], values, rtol=0, atol=limit, err_msg=column)
    for key, ours in first.estimates.items():
        gap = np.abs(ours.mean - second.estimates[key].mean)
        assert np.all(gap <= 1e-3 * ours.std + 1e-9 * np.abs(ours.mean).max(axis=-2)), key
