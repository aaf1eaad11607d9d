"""Each misbehaving FMU either gives the right answer on the route that suits it, or is refused."""

import numpy as np
import pytest

from cosim import FmuModel, ModelError, SimulationError, examine
from estimators.model import Interval
from tests.cosim.oracles import cloud, held, oscillator
from tests.cosim.quirky import quirky_fmu

POINTS = cloud([0.7, -0.2], [0.1, 0.4], [-1.5, 2.0])
EXCHANGE, ROLLBACK, RESET = "model-exchange", "co-simulation", "reset"

SOUND = [
    ("", "me cs", EXCHANGE, "takes written states"),
    ("at-rest", "me", EXCHANGE, "no events"),
    ("stale-after-derivatives", "me", EXCHANGE, "stale after getDerivatives"),
    ("strict-time snapshots-in-event-mode", "me", EXCHANGE, "cannot be set back"),
    ("strict-time garbage-restore", "me", EXCHANGE, "cannot be set back"),
    ("no-reset", "me", EXCHANGE, "new instance"),
    ("lazy-reset", "me", EXCHANGE, "new instance"),
    ("crashes-in-terminate", "me", EXCHANGE, "takes written states"),
    ("deaf-exchange", "me cs", ROLLBACK, "is ignored"),
    ("", "cs", ROLLBACK, "is exact"),
    ("at-rest", "cs", ROLLBACK, "is exact"),
    ("euler", "cs", ROLLBACK, "as many steps"),
    ("inner-euler", "cs", ROLLBACK, "as many steps"),
    ("stale-until-step", "cs", ROLLBACK, "only after a step"),
    ("no-reset", "cs", ROLLBACK, "new instance"),
    ("grid", "cs", ROLLBACK, "steps of 0.01"),
    ("one-step-size", "cs", ROLLBACK, "steps of 0.01"),
    ("ignores-step-size", "cs", ROLLBACK, "steps of 0.01"),
    ("no-snapshots", "cs", RESET, "by writing"),
    ("no-snapshots euler stale-until-step", "cs", RESET, "only after a step"),
    ("no-snapshots lazy-reset", "cs", RESET, "new instance"),
    ("garbage-restore", "cs", RESET, "spoils the parameters"),
    ("fatal-rollback", "cs", RESET, "fatal"),
    ("ignores-writes fatal-rollback", "cs", RESET, "reads back but has no effect"),
    ("at-rest ignores-writes", "cs", RESET, "start values"),
    ("loses-half", "cs", RESET, "start values"),
    ("ignores-step-size stale-until-step", "cs", RESET, "start values"),
    ("ignores-writes grid", "cs", RESET, "start values"),
    ("ignores-writes start-by-parameter", "cs", RESET, '"x_start", "v_start"'),
]


def assert_exact(model, w=2.0, steps=((0.0, 0.3), (0.3, 0.5)), ramp=True):
    """Against the closed form, over a held interval and then a ramped one."""
    for (start, end), last in zip(steps, (1.0, -1.0 if ramp else 1.0), strict=True):
        interval = Interval(start, end, np.array([1.0]), np.array([last]))
        seen = model.observe(POINTS, start, interval.inputs_start).values[0, :, 0]
        np.testing.assert_allclose(seen, 2 * POINTS[0, :, 0] + 0.5, atol=1e-7)
        moved = model.propagate(POINTS, interval)
        expected = [oscillator(point, end - start, 1.0, last, w) for point in POINTS[0]]
        np.testing.assert_allclose(moved.values[0], expected, atol=5e-6)
        assert not moved.failed.any()
        model.commit(POINTS[0, 0], interval)


@pytest.mark.parametrize(("words", "interfaces", "route", "finding"), SOUND)
def test_a_sound_route_is_found(tmp_path, engine, words, interfaces, route, finding):
    path = quirky_fmu(tmp_path, words, interfaces=interfaces)
    engine = "auto" if engine == "compiled" else engine
    with FmuModel(path, inputs=["u"], outputs=["y"], parameters={"k": 3}, engine=engine) as model:
        assert model.route == route
        assert finding in " ".join(model.findings)
        assert_exact(model, w=3.0, ramp="steps of" not in " ".join(model.findings))


@pytest.mark.parametrize("route", [EXCHANGE, ROLLBACK, RESET])
def test_fmi_3_arrays_are_scalars_on_every_route(tmp_path, engine, route):
    path = quirky_fmu(tmp_path, version=3)
    with FmuModel(path, inputs=["u"], outputs=["y", "x[2]"], route=route, engine=engine) as model:
        assert model.state_names == ("x[1]", "x[2]")
        np.testing.assert_array_equal(model.observe(POINTS, 0, [0]).values[..., 1], POINTS[..., 1])
        assert_exact(model)


def test_spoiled_parameters_are_written_back_where_rollback_is_asked_for(tmp_path, engine):
    path = quirky_fmu(tmp_path, "garbage-restore stale-dependants")
    options = {"parameters": {"k": 3}, "route": ROLLBACK, "engine": engine}
    with FmuModel(path, inputs=["u"], outputs=["y"], **options) as model:
        assert_exact(model, w=3.0)


@pytest.mark.parametrize(
    ("words", "states", "route"),
    [
        ("no-states", ["x", "v"], ROLLBACK),
        ("no-states no-snapshots", ["x", "v"], RESET),
        ("no-states ignores-writes start-by-parameter", {"x": "x_start", "v": "v_start"}, RESET),
    ],
)
def test_states_can_be_named_where_the_fmu_declares_none(tmp_path, words, states, route):
    path = quirky_fmu(tmp_path, words, interfaces="cs")
    with FmuModel(path, inputs=["u"], outputs=["y"], states=states) as model:
        assert model.route == route
        assert not model.has_derivatives
        assert_exact(model)


@pytest.mark.parametrize(
    ("words", "interfaces", "states", "message"),
    [
        ("ignores-writes no-starts", "cs", None, "export the FMU with Model Exchange"),
        ("deaf-exchange", "me", None, "is ignored"),
        ("no-states", "cs", None, "Name all its states"),
        ("no-states at-rest", "cs", None, "Name all its states"),
        ("no-states", "cs", ["x"], "Name all its states"),
        ("no-states no-snapshots", "cs", ["x"], "Name all its states"),
        ("ignores-step-size stale-until-step no-starts", "cs", None, '"y" does not follow'),
    ],
)
def test_an_fmu_without_a_sound_route_is_refused(tmp_path, words, interfaces, states, message):
    path = quirky_fmu(tmp_path, words, interfaces=interfaces)
    with pytest.raises(ModelError, match=message):
        FmuModel(path, outputs=["y"], states=states)


@pytest.mark.parametrize("words", ["no-states", "no-states no-snapshots"])
def test_a_hidden_state_too_slow_for_the_probe_stops_the_first_step(tmp_path, words):
    path = quirky_fmu(tmp_path, words, interfaces="cs")
    with (
        FmuModel(path, inputs=[], states=["x"], parameters={"rate": 1e-4}) as model,
        pytest.raises((ModelError, SimulationError), match="Name all its states"),
    ):
        model.propagate(cloud([1.0]), held(0, 3000))


def test_a_dependence_on_the_past_stops_the_run(tmp_path, engine):
    with FmuModel(quirky_fmu(tmp_path, "delay"), inputs=[], engine=engine) as model:
        model.propagate(POINTS, held(0, 0.4))
        with pytest.raises(SimulationError, match="depends on its past"):
            model.propagate(POINTS, held(0.4, 0.8))


def test_an_interval_off_the_fmus_own_steps_is_refused(tmp_path):
    with (
        FmuModel(quirky_fmu(tmp_path, "grid", interfaces="cs"), inputs=[]) as model,
        pytest.raises(ModelError, match=r"steps of 0\.01.*no multiple"),
    ):
        model.propagate(POINTS, held(0, 0.025))


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-9])
def test_an_euler_solver_is_substepped_to_the_tolerance(tmp_path, tolerance):
    path = quirky_fmu(tmp_path, "euler", interfaces="cs")
    with FmuModel(path, inputs=[], tolerance=tolerance) as model:
        moved = model.propagate(POINTS, held(0, 1)).values[0]
    assert abs(moved - [oscillator(point, 1.0) for point in POINTS[0]]).max() < 3 * tolerance


@pytest.mark.parametrize("rate", [1e6, 1e-5])
@pytest.mark.parametrize("words", ["me", "cs", "cs euler no-snapshots"])
def test_time_constants_of_microseconds_or_days_are_accepted(tmp_path, words, rate):
    path = quirky_fmu(tmp_path, words, interfaces=words[:2])
    with FmuModel(path, inputs=[], outputs=["y"], parameters={"rate": rate}) as model:
        moved = model.propagate(POINTS, held(0, 0.5 / rate)).values[0]
    np.testing.assert_allclose(moved, [oscillator(point, 0.5) for point in POINTS[0]], atol=5e-6)


def test_examine_gives_the_route_or_the_reasons(tmp_path):
    assert examine(quirky_fmu(tmp_path)).route == EXCHANGE
    refused = examine(quirky_fmu(tmp_path, "ignores-writes no-starts", interfaces="cs"))
    assert refused.route is None
    assert "reads back but has no effect" in " ".join(refused.findings)
    unlicensed = examine(quirky_fmu(tmp_path, "unlicensed"))
    assert unlicensed.route is None
    assert "no licence was found" in unlicensed.findings[0]
