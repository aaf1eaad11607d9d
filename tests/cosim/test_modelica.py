"""The same hybrid and failing plants, as each Modelica compiler exports them."""

from pathlib import Path

import numpy as np
import pytest

import fmus
from cosim import FmuModel, describe
from tests.cosim.oracles import cloud, held
from tests.cosim.test_memory import follow_estimated_thermostat, follow_sampled, follow_thermostat

SOURCE = Path(__file__).with_name("Quirks.mo")
COMPILERS = ["embedded", pytest.param("openmodelica", marks=pytest.mark.openmodelica)]


@pytest.fixture(params=COMPILERS)
def build(request):
    return lambda name: fmus.build(SOURCE, f"Quirks.{name}", compiler=request.param).path


def test_a_state_that_is_an_output_keeps_its_name_and_attributes(build):
    states = {state.name: state for state in describe(build("Tank")).states}
    assert set(states) == {"x", "v"}
    assert (states["x"].unit, states["x"].min, states["x"].nominal) == ("m", 0, 2)


@pytest.mark.parametrize("estimated", [[], ["k"]])
def test_branches_dependants_and_failed_assertions(build, engine, estimated):
    points = cloud([1, 0.6, 2], [-1, 1, 2], [4, 0.2, 3], [0.01, 1, 2], [1, 2, 1])
    x, v, w = points[0].T if estimated else (*points[0].T[:2], 2)
    above = np.clip(np.log(v / 0.5), 0, 0.5)
    expected = np.array([(np.sqrt(abs(x)) - w / 4) ** 2, v * np.exp(-above - w * (0.5 - above))]).T
    options = {"states": ["x", "v"], "outputs": ["y"], "estimated": estimated, "engine": engine}
    with FmuModel(build("Tank"), **options) as model:
        assert not model.has_memory
        points = points[..., : len(model.state_names)]
        seen = model.observe(points[:, [0, 2, 4]], 0, np.ones(1)).values[0, :, 0]
        values, failed = model.propagate(points, held(0, 0.5, 0))
        assert model.last_failure
    np.testing.assert_allclose(seen, [2.5, 8.5, 2.5])
    assert failed[0].tolist() == [False, True, False, True, False]
    np.testing.assert_allclose(values[0, ::2, :2], expected[::2], atol=1e-5)


def test_hysteresis(build, engine):
    with FmuModel(build("Thermostat"), states=["x", "v"], outputs=["y"], engine=engine) as model:
        assert model.has_memory
        follow_thermostat(model, range(3 if engine == "reference" else 40))


def test_hysteresis_with_an_estimated_parameter(build):
    with FmuModel(build("Thermostat"), states=["x", "v"], estimated=["k"]) as model:
        follow_estimated_thermostat(model, range(30))


@pytest.mark.parametrize("step", [0.2, 0.25])
def test_a_sampled_controller_through_a_checkpoint(build, step):
    with FmuModel(build("Sampled"), states=["x", "v"], outputs=["y"]) as model:
        reached = follow_sampled(model, range(30), step=step)
        memory = model.save_memory()
    with FmuModel(build("Sampled"), states=["x", "v"], outputs=["y"]) as model:
        model.load_memory(memory)
        follow_sampled(model, range(30, 36), *reached, step=step)
