"""f and h through a well-behaved FMU, with both engines, against closed forms."""

import numpy as np
import pytest

from cosim import FmuModel, ModelError
from estimators.model import ContinuousModel, HybridModel, Interval
from tests.cosim.oracles import NO_INPUTS, cloud, held, oscillator
from tests.cosim.quirky import quirky_fmu

ROUTES = ["model-exchange", "co-simulation", "reset"]


@pytest.fixture
def path(tmp_path):
    return quirky_fmu(tmp_path)


def test_the_model_has_every_protocol_and_its_initial_state(path):
    with FmuModel(path, parameters={"x": 0.25, "k": 3}, estimated=["k"]) as model:
        assert isinstance(model, ContinuousModel)
        assert isinstance(model, HybridModel)
        assert model.state_names == ("x", "v", "k")
        assert model.input_names == ("u", "gear", "boost")
        assert not model.has_memory
        np.testing.assert_array_equal(model.initial_state, [0.25, 0, 3])


def test_states_come_in_the_order_asked_for(path):
    with FmuModel(path, states=["v", "x"], inputs=[], outputs=["x"], scales={"v": 7}) as model:
        point = cloud([0.3, 0.9])
        np.testing.assert_array_equal(model.initial_state, [0, 1])
        np.testing.assert_array_equal(model.scales, [7, 1])
        assert model.observe(point, 0, NO_INPUTS).values.item() == 0.9
        np.testing.assert_allclose(model.derivatives(point, 0, NO_INPUTS)[0][0, 0], [-1.95, 0.3])
        moved = model.propagate(point, held(0, 0.5)).values[0, 0]
    np.testing.assert_allclose(moved[::-1], oscillator([0.9, 0.3], 0.5), atol=2e-5)


@pytest.mark.parametrize("route", ROUTES)
def test_integer_and_boolean_inputs_are_held_while_real_ones_ramp(path, engine, route):
    interval = Interval(0.0, 0.5, np.array([1.0, 2, 1]), np.array([0.0, 5, 0]))
    with FmuModel(path, route=route, engine=engine) as model:
        moved = model.propagate(cloud([1, 0], [0, 1]), interval).values[0]
    expected = [oscillator(point, 0.5, 6.0, 5.0) for point in ([1, 0], [0, 1])]
    np.testing.assert_allclose(moved, expected, atol=5e-6)


@pytest.mark.parametrize("route", ROUTES)
def test_each_run_has_its_own_inputs_and_ignores_the_other_runs(tmp_path, engine, route):
    points = np.random.default_rng(1).normal(size=(3, 2, 2)) * [[[1]], [[50]], [[0.01]]]
    forces = np.array([[0.0], [1.0], [-2.0]])
    path = quirky_fmu(tmp_path, "euler")
    with FmuModel(path, inputs=["u"], route=route, engine=engine) as model:
        together = model.propagate(points, Interval(0, 0.4, forces, forces)).values
        alone = model.propagate(points[2:], held(0, 0.4, -2)).values
    np.testing.assert_array_equal(together[2:], alone)
    np.testing.assert_allclose(alone[0, 1], oscillator(points[2, 1], 0.4, -2.0), atol=5e-6)


@pytest.mark.parametrize(
    ("words", "interfaces", "resets"),
    [
        ("", "me", False),
        ("", "cs", False),
        ("stale-dependants", "me", True),
        ("stale-dependants", "cs", True),
        ("stale-dependants openmodelica", "me", True),
        ("stale-dependants fixed-parameters", "me", True),
        ("stale-dependants fixed-parameters no-reset", "me", True),
    ],
)
def test_an_estimated_parameter_reaches_its_dependants(tmp_path, engine, words, interfaces, resets):
    path = quirky_fmu(tmp_path, words, interfaces=interfaces)
    points = cloud([1, 0, 2, 1], [1, 0, 5, 1], [1, 0, 2, 4], [0, 1, 2, 1])
    engine = "auto" if engine == "compiled" else engine
    with FmuModel(path, inputs=[], outputs=["w"], estimated=["k", "m"], engine=engine) as model:
        assert any("reset for each value" in finding for finding in model.findings) == resets
        assert model.warnings == ()
        seen = model.observe(points, 0, NO_INPUTS).values[0, :, 0]
        moved = model.propagate(points, held(0, 0.5)).values[0]
    np.testing.assert_array_equal(seen, [2, 5, 0.5, 2])
    np.testing.assert_array_equal(moved[:, 2:], points[0, :, 2:])
    expected = [oscillator(point[:2], 0.5, w=point[2] / point[3]) for point in points[0]]
    np.testing.assert_allclose(moved[:, :2], expected, atol=5e-6)


@pytest.mark.parametrize("route", ROUTES)
def test_a_parameter_without_effect_is_reported(path, route):
    with FmuModel(path, estimated=["k", "idle"], route=route) as model:
        assert [warning.split()[0] for warning in model.warnings] == ['"idle"']


@pytest.mark.parametrize("words", ["valve", "timer"])
def test_a_parameter_that_acts_in_another_branch_is_not_reported(tmp_path, words):
    with FmuModel(quirky_fmu(tmp_path, words), estimated=["k"]) as model:
        assert model.warnings == ()


@pytest.mark.parametrize("route", ROUTES)
def test_disturbances_add_to_inputs_and_parameters(path, engine, route):
    noise = cloud([0, 0], [0.5, 0], [0, 1.0])
    options = {"disturbances": ["u", "k"], "route": route, "engine": engine}
    with FmuModel(path, inputs=["u"], parameters={"k": 3}, **options) as model:
        moved = model.propagate(cloud([1, 0], [1, 0], [1, 0]), held(0, 0.5, 1), noise).values[0]
    expected = [oscillator([1, 0], 0.5, 1 + force, w=3 + k) for force, k in noise[0]]
    np.testing.assert_allclose(moved, expected, atol=5e-6)


@pytest.mark.parametrize("interfaces", ["me", "cs"])
def test_a_static_fmu_has_only_its_parameters_as_states(tmp_path, engine, interfaces):
    path = quirky_fmu(tmp_path, "static" if interfaces == "me" else "static at-rest")
    route = "auto" if interfaces == "me" else "reset"
    options = {"estimated": ["k"], "parameters": {"rate": 0}, "route": route, "engine": engine}
    with FmuModel(path, inputs=["u"], outputs=["y"], **options) as model:
        points = cloud([2], [3])
        np.testing.assert_array_equal(model.propagate(points, held(0, 1, 4)).values, points)
        seen = model.observe(points, 1, np.array([4.0])).values[0, :, 0]
    assert seen[1] - seen[0] == pytest.approx(4)


def test_a_stiff_plant_takes_few_evaluations(tmp_path, engine):
    with FmuModel(quirky_fmu(tmp_path, "stiff"), inputs=["u"], engine=engine) as model:
        moved = model.propagate(cloud([1, 5], [2, 0]), held(0, 1, 0.5)).values[0]
        assert model.evaluations < 20_000
    np.testing.assert_allclose(
        moved, 0.5 + np.exp(-1) * np.array([[0.5] * 2, [1.5] * 2]), rtol=1e-5
    )


@pytest.mark.parametrize(
    ("words", "route"),
    [("", "model-exchange"), ("stale-dependants", "model-exchange"), ("euler", "co-simulation")],
)
def test_differences_within_a_cloud_are_far_below_the_tolerance(tmp_path, engine, words, route):
    """The tank drains as sqrt(x) = sqrt(x0) - k t / 2, so both slopes are known."""
    path, step = quirky_fmu(tmp_path, f"tank {words}"), 1e-8
    options = {"estimated": ["k"], "tolerance": 1e-5, "route": route, "engine": engine}
    with FmuModel(path, inputs=[], **options) as model:
        points = cloud([1, 0, 2], [1 + step, 0, 2], [1, 0, 2 + step])
        levels = model.propagate(points, held(0, 0.5)).values[0, :, 0]
    np.testing.assert_allclose((levels[1:] - levels[0]) / step, [0.5, -0.25], rtol=2e-4)


@pytest.mark.parametrize("words", ["", "tiny-nominal"])
@pytest.mark.parametrize("route", ["model-exchange", "reset"])
def test_states_twelve_decades_apart_are_equally_accurate(tmp_path, engine, words, route):
    units = np.array([1e3, 1e-9])
    options = {"parameters": {"size": 1e-12, "x": 1e3}, "route": route, "engine": engine}
    with FmuModel(quirky_fmu(tmp_path, f"euler {words}"), inputs=[], **options) as model:
        moved = model.propagate(cloud([1e3, 0], [0, 1e-9]), held(0, 2)).values[0]
        assert route == "reset" or 1e-10 < model.scales[1] < 1e-8
    np.testing.assert_allclose(moved / units, [oscillator(p, 2.0) for p in np.eye(2)], atol=1e-5)


@pytest.mark.parametrize(
    ("words", "route"),
    [
        ("", "model-exchange"),
        ("spoils", "model-exchange"),
        ("nan-is-ok", "model-exchange"),
        ("crashes-outside-get stale-after-derivatives", "model-exchange"),
        ("crashes-outside-get openmodelica euler", "reset"),
        ("spoils", "co-simulation"),
        ("spoils", "reset"),
    ],
)
def test_a_failed_point_is_marked_and_spares_the_others(tmp_path, engine, words, route):
    points = cloud([1, 0], [-1, 0], [4, 0], [0.01, 0], [np.nan, 0], [1, 0])
    path = quirky_fmu(tmp_path, f"tank {words}")
    with FmuModel(path, inputs=["u"], outputs=["der(x)"], route=route, engine=engine) as model:
        assert model.last_failure == ""
        seen = model.observe(points, 0, np.zeros(1))
        assert "nan" in words or "the level is negative" in model.last_failure
        points[0, 3, 0] = -0.01
        moved = model.propagate(points, held(0, 0.5, 0))
        drained = model.propagate(cloud([1, 0], [0.01, 0]), held(0, 0.1, -1))
    assert seen.failed[0].tolist() == [False, True, False, False, True, False]
    assert moved.failed[0].tolist() == [False, True, False, True, True, False]
    assert drained.failed[0].tolist() == [False, True]
    assert np.isnan(moved.values[moved.failed]).all()
    np.testing.assert_allclose(moved.values[~moved.failed, 0], [0.25, 2.25, 0.25], atol=5e-6)


def test_an_fmu_that_starts_on_the_edge_of_its_domain_is_accepted(tmp_path, engine):
    with FmuModel(quirky_fmu(tmp_path, "tank at-rest spoils"), inputs=[], engine=engine) as model:
        moved = model.propagate(cloud([1, 0]), held(0, 0.99)).values
    assert moved[0, 0, 0] == pytest.approx(1e-4, abs=1e-6)


def test_time_may_be_seconds_since_1970(path, engine):
    with FmuModel(path, inputs=[], start_time=1.7e9, engine=engine) as model:
        moved = model.propagate(cloud([1, 0]), held(1.7e9, 1.7e9 + 0.5)).values[0, 0]
    np.testing.assert_allclose(moved, oscillator([1, 0], 0.5), atol=5e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outputs": ["Y"]}, 'not a variable of .*Did you mean "y"'),
        ({"outputs": "y"}, "list of names"),
        ({"inputs": ["k"]}, "cannot be an input"),
        ({"inputs": ["u", "u"]}, "twice"),
        ({"estimated": ["w"]}, "The FMU calculates it"),
        ({"estimated": ["gear"], "inputs": []}, "type is integer"),
        ({"estimated": ["u"]}, "also be an input"),
        ({"parameters": {"w": 1}}, "cannot be set"),
        ({"parameters": {"k": float("nan")}}, "finite number"),
        ({"parameters": {"k": "two"}}, "has the type real"),
        ({"parameters": {"gear": 1.5}}, "whole number"),
        ({"parameters": {"m": -1}}, "fails to initialise.*the mass must be positive"),
        ({"states": ["x"]}, 'also has the states "v"'),
        ({"states": ["x", "v", "y"]}, '"y" is not among the states'),
        ({"scales": {"x": 0}}, "above zero"),
        ({"initial_inputs": [1]}, "1 initial inputs are given for 3"),
        ({"tolerance": 0}, "tolerance"),
        ({"route": "model_exchange"}, 'Did you mean "model-exchange"'),
        ({"engine": "fast"}, "not an engine"),
    ],
)
def test_a_wrong_request_is_explained(path, options, message):
    with pytest.raises(ModelError, match=message):
        FmuModel(path, **options)


def test_a_parameter_that_initialisation_overwrites_is_refused(tmp_path):
    with pytest.raises(ModelError, match='does not keep the value given to "k"'):
        FmuModel(quirky_fmu(tmp_path, "overwrites-parameters"), parameters={"k": 3})


@pytest.mark.parametrize("words", ["no-states", "ignores-writes no-starts", "no-states grid"])
def test_an_fmu_without_a_route_can_still_be_simulated(tmp_path, words):
    path = quirky_fmu(tmp_path, words, interfaces="cs")
    with FmuModel(path, inputs=["u"], outputs=["y"], estimated=["k"], simulate_only=True) as model:
        assert model.route == "simulation"
        for k in (2.0, 5.0):
            point = cloud([*model.initial_state[:-1], k])
            for row in range(4):
                point = model.propagate(point, held(0.2 * row, 0.2 * (row + 1), 1)).values
            seen = model.observe(point, 0.8, np.ones(1)).values.item()
            assert seen == pytest.approx(2 * oscillator([1, 0], 0.8, 1.0, w=k)[0] + 0.5, abs=1e-6)
        with pytest.raises(ModelError, match="neither its start time"):
            model.propagate(point, held(0.4, 0.6, 1))
        with pytest.raises(ModelError, match="one point"):
            model.propagate(np.tile(point, (1, 2, 1)), held(0.8, 1, 1))
