"""The same hybrid and failing plants, as each Modelica compiler exports them."""

from pathlib import Path

import numpy as np
import pytest

import fmus
from cosim import FmuModel, describe, journal
from tests.cosim.oracles import cloud, held
from tests.cosim.test_memory import follow_estimated_thermostat, follow_sampled, follow_thermostat
from tests.fmus.helpers import needs_omc

SOURCE = Path(__file__).with_name("Quirks.mo")
COMPILERS = ["embedded", pytest.param("openmodelica", marks=needs_omc)]


@pytest.fixture(params=COMPILERS)
def build(request):
    return lambda name: fmus.build(SOURCE, f"Quirks.{name}", compiler=request.param).path


def test_a_state_that_is_an_output_keeps_its_name_and_attributes(build):
    states = {state.name: state for state in describe(build("Tank")).states}
    assert set(states) == {"x", "v"}
    assert (states["x"].unit, states["x"].min, states["x"].nominal) == ("m", 0, 2)


@pytest.mark.parametrize("estimated", [[], ["k"], ["k", "m"]])
def test_branches_dependants_and_failed_assertions(build, engine, estimated):
    points = cloud([1, 0.6, 2, 1], [-1, 1, 2, 1], [4, 0.2, 3, 2], [0.01, 1, 2, 1], [1, 2, 1, 0.8])
    x, v, k, m = points[0].T
    w = (k if estimated else 2) / (m if "m" in estimated else 1)
    above = np.clip(np.log(v / 0.5), 0, 0.5)
    expected = np.array([(np.sqrt(abs(x)) - w / 4) ** 2, v * np.exp(-above - w * (0.5 - above))]).T
    options = {"states": ["x", "v"], "outputs": ["y"], "estimated": estimated, "engine": engine}
    with FmuModel(build("Tank"), **options) as model:
        assert not model.has_memory
        points = points[..., : len(model.state_names)]
        seen = model.observe(points[:, [0, 2, 4]], 0, np.ones(1)).values[0, :, 0]
        values, failed = model.propagate(points, held(0, 0.5, 0))
        assert "the level is negative" in model.last_failure
    np.testing.assert_allclose(seen, [2.5, 8.5, 2.5])
    assert failed[0].tolist() == [False, True, False, True, False]
    np.testing.assert_allclose(values[0, ::2, :2], expected[::2], atol=1e-5)


def test_co_simulation_with_its_own_solver(build):
    with FmuModel(build("Tank"), states=["x", "v"], route="reset") as model:
        moved = model.propagate(cloud([1, 2], [4, 1]), held(0, 0.5, 0)).values[0]
    np.testing.assert_allclose(moved, [[0.25, 2 / np.e**0.5], [2.25, 1 / np.e**0.5]], atol=2e-5)


def test_hysteresis(build, engine):
    with FmuModel(build("Thermostat"), states=["x", "v"], outputs=["y"], engine=engine) as model:
        assert model.has_memory
        follow_thermostat(model, range(3 if engine == "reference" else 40))


def test_hysteresis_with_an_estimated_parameter(build):
    with FmuModel(build("Thermostat"), states=["x", "v"], estimated=["k"]) as model:
        follow_estimated_thermostat(model, range(30))


@pytest.mark.parametrize("step", [0.2, 0.25])
def test_a_sampled_controller_through_a_checkpoint(build, monkeypatch, step):
    monkeypatch.setattr(journal, "_LONG_REPLAY", 12)
    with FmuModel(build("Sampled"), states=["x", "v"], outputs=["y"]) as model:
        reached = follow_sampled(model, range(30), step=step)
        assert model.warnings == ()  # which a replay that grows with the run would bring
        memory = model.save_memory()
    with FmuModel(build("Sampled"), states=["x", "v"], outputs=["y"]) as model:
        model.load_memory(memory)
        follow_sampled(model, range(30, 36), *reached, step=step)
