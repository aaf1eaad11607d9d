"""Events, memory and failures in the compiled engine, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cosim.errors import SimulationError
from cosim.plan import Slot
from estimators.model import Interval
from tests.cosim.compiled_rig import INPUT, RATE, TUNABLE, Rig, needs_core

pytestmark = needs_core
NONE = np.empty(0)
both_versions = pytest.mark.parametrize("version", [2, 3])


def bounced(height, end, restitution):
    speed, time = np.sqrt(20 * height), np.sqrt(height / 5)
    if time > end:
        return height - 5 * end**2, -10 * end
    while time + (flight := (speed := speed * restitution) / 5) < end:
        time += flight
    return speed * (end - time) - 5 * (end - time) ** 2, speed - 10 * (end - time)


def regulated(temperature, heating, end):
    while True:
        heating = temperature < 19 or (heating and temperature < 21)
        goal, limit = (30, 21 + 1e-13) if heating else (10, 19 - 1e-13)
        wait = np.log((temperature - goal) / (limit - goal))
        if wait > end:
            return goal + (temperature - goal) * np.exp(-end)
        temperature, end = limit, end - wait


@both_versions
@pytest.mark.parametrize("start", ["restore", "reset"])
def test_each_ball_of_a_cloud_bounces_at_its_own_times(version, start):
    heights = [1.0, 0.6, 3.0, 40.0, 50.0]
    rig = Rig("ball", {RATE: 0.8}, start=start, event_indicators=1, fmi_version=version)
    values = rig.propagate(np.c_[heights, np.zeros(5)], 2.5)
    assert_allclose(values, [bounced(height, 2.5, 0.8) for height in heights], atol=1e-8)


def test_finite_differences_across_a_bounce_are_smooth():
    rig = Rig("ball", {RATE: 0.8}, start="restore", event_indicators=1)
    values = rig.propagate([[1.0, 0], [1 + 1e-7, 0]], 0.8)
    exact = np.subtract(bounced(1 + 1e-7, 0.8, 0.8), bounced(1, 0.8, 0.8))
    assert_allclose(values[1] - values[0], exact, rtol=1e-4)


@pytest.mark.parametrize("restitution", [0.3, 0.8])
def test_a_ball_that_bounces_without_end_fails_and_does_not_fall_through(restitution):
    rig = Rig("ball", {RATE: restitution}, start="restore", event_indicators=1)
    values = rig.propagate([[1.0, 0], [900.0, 0]], 10.0)
    assert_allclose(values, [[np.nan, np.nan], [400, -100]])
    assert "chatter" in rig.engine.last_failure


def test_a_sliding_mode_fails_quickly_and_says_why():
    rig = Rig("friction", event_indicators=1)
    assert_allclose(rig.propagate([[5.0], [0.3], [-4.0]], 1.0)[:, 0], [4, np.nan, -3])
    assert "t = 0.3, events chatter" in rig.engine.last_failure
    assert rig.engine.evaluations < 3000


@pytest.mark.parametrize("sensor_rate", [1, 1e6])
def test_a_thermostats_mode_does_not_leak_between_points(sensor_rate):
    starts = [20.0, 18.0, 20.5, 22.0, 19.2]
    rig = Rig("thermostat", {RATE: sensor_rate}, start="restore", event_indicators=1)
    values = rig.propagate(np.c_[starts, starts], 1.5)
    assert_allclose(values[:, 0], [regulated(start, False, 1.5) for start in starts], atol=2e-5)
    assert_allclose(rig.observe(np.c_[starts, starts]), [20, 118, 20.5, 22, 19.2])


@both_versions
def test_advancing_leaves_the_memory_ready_for_a_snapshot(version):
    rig = Rig("thermostat", start="restore", event_indicators=1, fmi_version=version)
    assert rig.engine.advance(np.array([19.5, 0]), Interval(0, 0.1, NONE, NONE), rig.snapshot)
    rig.save()
    assert_allclose(rig.propagate([[20.0, 0]], 0.15, 0.1)[0, 0], regulated(20, True, 0.05))


@pytest.mark.parametrize("start", ["nothing", "restore"])
def test_a_branch_follows_a_state_that_was_moved(start):
    rig = Rig("valve", event_indicators=1, start=start)
    cloud = np.array([[-1.0], [2.0], [-3.0], [0.5], [4.0]])
    assert_allclose(rig.derivatives(cloud)[:, 0], [-1, -5, -1, -2, -9])
    positive = (cloud + 0.5) * np.exp(-1) - 0.5
    exact = [-1.5, positive[1, 0], -3.5, np.log(2) / 2 - 0.5, positive[4, 0]]
    assert_allclose(rig.propagate(cloud, 0.5)[:, 0], exact, atol=1e-6)
    assert rig.engine.events > 0


def test_a_condition_that_comes_and_goes_within_one_step_is_seen():
    assert_allclose(Rig("window", event_indicators=1).propagate([[0.0], [1]], 1.0), [[0.2], [1.2]])


def test_a_quiet_interval_counts_no_events():
    rig = Rig("valve", event_indicators=1)
    rig.propagate([[5.0], [6.0]], 0.1)
    assert rig.engine.events == 0


@both_versions
def test_each_point_has_its_own_samples(version):
    rig = Rig("sampled", start="restore", time_events=True, fmi_version=version)
    values = rig.propagate([[1.0], [3.0]], 0.45)
    assert_allclose(values[:, 0], np.array([0.9, 2.9]) * 0.9**3 * 0.95)


def test_a_time_event_a_rounding_error_past_the_end_belongs_to_the_interval():
    rig = Rig("sampled", start="restore", time_events=True)
    assert 3 * 0.1 > 0.3
    assert rig.engine.advance(np.ones(1), Interval(0, 0.3, NONE, NONE), rig.snapshot)
    rig.save()
    assert_allclose(rig.observe([[0.0]], 0.3), 100 * 0 - 0.9**3)


@both_versions
def test_a_step_event_is_honoured(version):
    rig = Rig("folded", step_events=True, fmi_version=version)
    assert_allclose(rig.propagate([[0.5], [-2.0]], 1.0), [[-98.5], [-1]])


@pytest.mark.parametrize("start", ["nothing", "restore", "reset"])
@pytest.mark.parametrize("by_get", [False, True])
def test_failed_points_are_marked_and_spoil_no_others(start, by_get):
    rig = Rig("tank", {RATE: 1}, start=start, derivatives_by_get=by_get)
    levels = np.array([-1, 4, 0.01, np.nan, 9, -2, 0.3, np.inf])
    for _ in range(2):
        values = rig.propagate(levels[:, None], 1.0)[:, 0]
        assert_allclose(values[[1, 4, 6]], (np.sqrt(levels[[1, 4, 6]]) - 0.5) ** 2, atol=2e-6)
        assert np.isnan(values[[0, 3, 5, 7]]).all()
        assert not values[2] > 1e-9  # it runs dry, where the FMU may fail
        assert_allclose(rig.observe([[-1.0], [1.0]]) % 100, [np.nan, 1])
    assert "failed at t = 0" in rig.engine.last_failure


def test_a_trial_step_that_fails_is_tried_smaller_with_the_events_so_far_kept():
    rig = Rig("tank", {RATE: 100}, start="restore", event_indicators=1, inputs=(Slot(INPUT),))
    values = rig.propagate([[1.0], [900.0], [6400.0]], 3.0, inputs=[0.01])
    assert_allclose(values, np.full((3, 1), (1.01 / 100) ** 2), rtol=1e-5)
    assert rig.engine.last_failure == ""


def test_a_solution_that_blows_up_fails_alone():
    rig = Rig("runaway")
    assert_allclose(rig.propagate([[2.0], [0.5], [-1.0]], 1.0)[:, 0], [np.nan, 1, -0.5], rtol=1e-5)
    assert "t = 0.5" in rig.engine.last_failure


def test_failures_leave_the_bits_of_later_clouds_alone():
    cloud = [[1.0], [2.0]]
    rig = Rig("tank", {RATE: 1})
    before = rig.propagate(cloud, 1.0)
    rig.propagate([[1.0], [-1.0]], 1.0)
    assert_array_equal(rig.propagate(cloud, 1.0), before)


def test_nothing_follows_a_fatal_error():
    rig = Rig("tank", {TUNABLE: 1})
    for cloud in ([[-1.0]], [[1.0]]):
        with pytest.raises(SimulationError, match=r"fmi2GetDerivatives failed.*fatal"):
            rig.propagate(cloud, 1.0)


def test_a_plan_may_forbid_recovery():
    rig = Rig("tank", recover=False)
    assert np.isnan(rig.propagate([[-1.0], [1.0]], 1.0)).all()
    assert rig.engine.events > 0
