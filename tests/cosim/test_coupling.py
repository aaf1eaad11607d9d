"""Coupled FMUs, against the whole that they are parts of."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.linalg import expm

import fmus
from cosim import CoupledModel, FmuModel, ModelError, Part
from estimators import Interval
from tests.cosim.quirky import quirky_fmu
from tests.support import gemseo_fmu

LIBRARY = """
package Parts
  model Lag
    parameter Real gain = 1, feed = 0, offset = 0;
    input Real u(unit = "W");
    Real x(start = 1, fixed = true);
    output Real y(unit = "W") = gain * x + feed * u + offset;
  equation
    der(x) = u - x;
  end Lag;
  model Static
    parameter Real gain = 1, cubic = 0;
    input Real u(unit = "kW");
    output Real y(unit = "kW") = gain * u + cubic * u^3;
    output Boolean high = u > 0.0012;
    output Real length(unit = "m") = u;
  end Static;
  model Steady
    input Real u;
    output Real x;
  initial equation
    der(x) = 0;
  equation
    der(x) = 2 * u - x;
  end Steady;
  model Relay
    input Real u;
    Boolean on(start = true, fixed = true);
    output Real y = if on then 2 else 0;
  equation
    when u > 1.2 then on = false; elsewhen u < 0.8 then on = true; end when;
  end Relay;
end Parts;
"""
RING = {"a.u": "b.y", "b.u": "a.y"}
NONE = np.empty(0)


@pytest.fixture(scope="module")
def fmu(tmp_path_factory):
    source = tmp_path_factory.mktemp("coupling") / "Parts.mo"
    source.write_text(LIBRARY)
    return lambda name: fmus.build(source, name, compiler="embedded").path


def simulate(model, end, rows=1, inputs=NONE):
    state, time = model.initial_state, np.linspace(0, end, rows + 1)
    for start, stop in pairwise(time):
        interval = Interval(start, stop, inputs, inputs)
        following = model.propagate(state[None, None], interval).values[0, 0]
        model.commit(state, interval)
        state = following
    return state


@pytest.mark.parametrize("scheme", ["gauss-seidel", "jacobi"])
@pytest.mark.parametrize(
    ("route", "ratio"), [("model-exchange", 1), ("model-exchange", 3), ("co-simulation", 1)]
)
def test_the_error_is_of_first_order(fmu, scheme, route, ratio):
    exact = expm(np.array([[-1, -2], [1, -1]])) @ [1, 1]

    def error(step):
        parts = {"a": Part(fmu("Lag"), step / ratio, route=route), "b": Part(fmu("Lag"), step)}
        with CoupledModel(parts, RING, scheme=scheme, parameters={"b.gain": -2}) as model:
            return np.linalg.norm(simulate(model, 1.0, rows=2) - exact)

    assert error(0.01) / error(0.005) == pytest.approx(2, rel=0.1)


def test_gauss_seidel_is_of_second_order_along_a_chain(fmu):
    def error(step):
        with CoupledModel(
            {"a": Part(fmu("Lag")), "b": Part(fmu("Lag"))}, {"b.u": "a.y"}, step=step
        ) as model:
            return abs(simulate(model, 1.0, inputs=np.zeros(1))[1] - 2 / np.e)

    assert error(0.1) / error(0.05) == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("scheme", ["gauss-seidel", "jacobi"])
def test_openmodelicas_two_halves_converge_to_their_whole(scheme):
    parts = {
        name: Part(gemseo_fmu(f"MassSpringSubSystem{number}"))
        for name, number in (("a", 1), ("b", 2))
    }
    with FmuModel(gemseo_fmu("MassSpringSystem"), inputs=[], tolerance=1e-9) as whole:
        exact = dict(zip(whole.state_names, simulate(whole, 2.0), strict=True))
    errors = []
    for step in (0.02, 0.002):
        with CoupledModel(
            parts, {"a.x2": "b.x2", "b.x1": "a.x1"}, inputs=[], step=step, scheme=scheme
        ) as model:
            ends = zip(model.state_names, simulate(model, 2.0), strict=True)
            errors.append(max(abs(value - exact[name[2:]]) for name, value in ends))
    assert errors[1] < min(errors[0] / 8, 2e-3)


def test_the_sofc_gt_and_its_controllers_converge_to_the_single_fmu():
    path = {
        name: fmus.build(f"sofc-gt{name}", compiler="embedded").path
        for name in ("", "-process", "-control")
    }
    parts = {"control": Part(path["-control"]), "plant": Part(path["-process"])}
    connections = {f"plant.{name}": f"control.{name}" for name in ("fuelCommand", "blowOffCommand")}
    connections |= {f"control.{name}": f"plant.{name}" for name in ("current", "FU", "T_stack")}
    load = np.array([800.0])
    with FmuModel(path[""], inputs=["P_load"], tolerance=1e-8) as whole:
        exact = dict(zip(whole.state_names, simulate(whole, 10.0, 10, load), strict=True))
    errors = []
    for step in (0.1, 0.01):
        with CoupledModel(parts, connections, inputs=["plant.P_load"], step=step) as model:
            expected = [exact[name.removeprefix("plant.")] for name in model.state_names]
            errors.append(np.max(np.abs(simulate(model, 10.0, 10, load) - expected) / model.scales))
    assert errors[1] < min(errors[0] / 5, 1e-3)


@pytest.mark.parametrize("gain", [0.5, -30.0])
def test_an_algebraic_loop_is_solved_at_every_point_and_units_are_converted(fmu, gain):
    parts = {"a": Part(fmu("Lag")), "b": Part(fmu("Static"))}
    parameters = {"a.feed": 1, "b.gain": gain, "b.cubic": -1e5}
    points = np.array([[[1.0], [2.0], [-3.0]], [[0.5], [0.0], [7.0]]])
    with CoupledModel(parts, RING, parameters=parameters, outputs=["a.y", "b.y"]) as model:
        values, failed = model.observe(points, 0.0, NONE)
        rates = model.derivatives(points, 0.0, NONE).values
        alone = model.observe(points[1:], 0.0, NONE).values
    watts, kilowatts = values[..., 0], values[..., 1]
    assert not failed.any()
    np.testing.assert_allclose(watts, points[..., 0] + gain * watts - 0.1 * watts**3, atol=1e-7)
    np.testing.assert_allclose(rates[..., 0], 1000 * kilowatts - points[..., 0], atol=1e-7)
    assert np.array_equal(alone, values[1:])


@pytest.mark.parametrize(
    ("connections", "options", "message"),
    [
        ({"a.u": "b.length"}, {}, '"a.u" = "b.length" cannot be made'),
        ({"a.y": "b.u"}, {}, "The input goes on the left"),
        ({"a.u": "b.yy"}, {}, 'Did you mean "b.y"'),
        (RING, {"inputs": ["a.u"]}, 'already driven by "b.y"'),
        (
            RING,
            {"parameters": {"a.feed": 1}},
            'algebraic loop through "a.y", "b.y" has no single solution',
        ),
        (RING, {"parameters": {"a.feed": 0.5}, "step": 1.0}, '"a", "b" need the same step'),
        (RING, {"scheme": "jacoby"}, 'Did you mean "jacobi"'),
    ],
)
def test_what_cannot_be_coupled_is_refused_by_name(fmu, connections, options, message):
    parts = {
        "a": Part(fmu("Lag"), step=0.1 if "step" in options else None),
        "b": Part(fmu("Static")),
    }
    with pytest.raises(ModelError, match=message):
        CoupledModel(parts, connections, **options)


def test_a_part_that_starts_at_rest_does_so_on_its_connected_input(fmu):
    parts = {"c": Part(fmu("Steady")), "b": Part(fmu("Steady")), "a": Part(fmu("Lag"))}
    with CoupledModel(parts, {"b.u": "a.y", "c.u": "b.x"}, parameters={"a.gain": 3}) as model:
        assert model.initial_state == pytest.approx([12, 6, 1])


def test_each_point_has_its_own_boolean_signal_into_an_fmi_3_part(fmu, tmp_path):
    parts = {
        "a": Part(fmu("Lag")),
        "b": Part(fmu("Static")),
        "c": Part(quirky_fmu(tmp_path, version=3)),
    }
    with CoupledModel(parts, {"b.u": "a.y", "c.boost": "b.high"}, inputs=[]) as model:
        rates = model.derivatives(np.array([[[1.0, 0, 0], [1.5, 0, 0]]]), 0.0, NONE).values
    assert rates[0, :, 2].tolist() == [0, 3]


def test_memory_neither_leaks_between_points_nor_gets_lost(fmu):
    def relay_loop(x, on, steps):
        for _ in range(steps):
            on = x < 0.8 or (on and x <= 1.2)
            x = 2 * on + (x - 2 * on) * np.exp(-0.05)
        return x, on

    def load():
        return CoupledModel(
            {"b": Part(fmu("Relay")), "a": Part(fmu("Lag"))}, RING, step=0.05, scheme="jacobi"
        )

    first, second = (Interval(start, start + 0.4, NONE, NONE) for start in (0.0, 0.4))
    cloud = np.array([[[1.0], [1.3], [0.1], [1.0]]])
    with load() as model, load() as resumed:
        expected = [relay_loop(x, True, 8)[0] for x in cloud.ravel()]
        assert model.propagate(cloud, first).values.ravel() == pytest.approx(expected, rel=1e-5)
        model.commit(np.ones(1), first)
        assert not relay_loop(1.0, True, 8)[1]
        model.propagate(cloud[:, 2:3], first)  # a look back, which leaves the relay on
        resumed.load_memory(model.save_memory())
        expected = [relay_loop(x, False, 8)[0] for x in cloud.ravel()]
        for either in (model, resumed):
            assert either.propagate(cloud, second).values.ravel() == pytest.approx(
                expected, rel=1e-5
            )


def test_a_part_with_hidden_states_is_simulated_straight_through(fmu, tmp_path):
    hidden = quirky_fmu(tmp_path, "no-states no-snapshots", interfaces="cs")
    parts = {"a": Part(fmu("Lag")), "b": Part(hidden)}
    options = {"inputs": [], "outputs": ["b.x"], "step": 0.01, "simulate_only": True}
    with CoupledModel(parts, {"b.u": "a.y"}, **options) as model:
        position = model.observe(simulate(model, 1.0, rows=4)[None, None], 1.0, NONE).values.item()
    exact = expm(np.array([[-1, 0, 0], [0, 0, 1], [1, -2, -0.5]])) @ [1, 1, 0]
    assert position == pytest.approx(exact[1], abs=1e-3)


def test_restored_memory_reaches_as_far_back_as_an_estimator_has_looked(fmu):
    parts = {"b": Part(fmu("Relay")), "a": Part(fmu("Lag"))}
    steps = [Interval(k / 4, (k + 1) / 4, NONE, NONE) for k in range(7)]
    with (
        CoupledModel(parts, RING, step=0.05) as model,
        CoupledModel(parts, RING, step=0.05) as resumed,
    ):
        for step, state in zip(steps[:6], [1, 1, 1.3, 0.5, 1.3, 0.5], strict=True):
            model.commit(np.array([state]), step)
        cloud = np.ones((1, 1, 1))
        expected = [model.propagate(cloud, step).values.item() for step in steps[3:]]
        assert expected[0] < 1 < expected[1]  # the relay is off at one start, and on at the next
        resumed.load_memory(model.save_memory())
        assert [resumed.propagate(cloud, step).values.item() for step in steps[3:]] == expected


def test_an_interval_of_endless_steps_fails_at_once(fmu):
    with CoupledModel({"a": Part(fmu("Lag"))}, {"a.u": "a.y"}, step=0.05) as model:
        assert model.propagate(np.ones((1, 1, 1)), Interval(0, 1e9, NONE, NONE)).failed.all()
        assert "a million coupling steps" in model.last_failure
