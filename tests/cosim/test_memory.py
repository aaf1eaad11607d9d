"""Events, and discrete memory that must neither leak between points nor get lost."""

import numpy as np
import pytest

from cosim import FmuModel, ModelError, SimulationError
from tests.cosim.oracles import NO_INPUTS, cloud, held, sampled, thermostat
from tests.cosim.quirky import quirky_fmu

KEEPERS = [
    ("", "me"),
    ("hidden-mode", "me"),
    ("no-serialising", "me"),
    ("no-snapshots", "me"),
    ("no-snapshots hidden-mode", "me"),
    ("no-snapshots strict-time", "me"),
    ("forgetful-restore", "me"),
    ("garbage-restore", "me"),
    ("openmodelica stale-after-derivatives", "me"),
]


def load(tmp_path, words, interfaces="me", version=2, **options):
    path = quirky_fmu(tmp_path, words, interfaces=interfaces, version=version)
    return FmuModel(path, **{"inputs": [], "outputs": ["y"], **options})


def follow_thermostat(model, rows, x=1.0, on=True, atol=1e-5):
    """The centre stays with the true plant, among points on both sides of both switches."""
    for row in rows:
        interval, offsets = held(0.3 * row, 0.3 * (row + 1)), (0.0, 0.5, 0.01, -0.5, -0.01)
        moved = model.propagate(cloud(*([x + offset, 0] for offset in offsets)), interval)
        expected = [thermostat(x + offset, on, 0.3)[0] for offset in offsets]
        np.testing.assert_allclose(moved.values[0, :, 0], expected, atol=atol)
        model.commit(np.array([x, 0.0]), interval)
        x, on = thermostat(x, on, 0.3)
    return x, on


def follow_estimated_thermostat(model, rows, x=1.0, on=True):
    for row in rows:
        interval, gains = held(0.3 * row, 0.3 * (row + 1)), (2.0 + 0.01 * row, 2.5, 1.6)
        moved = model.propagate(cloud(*([x, 0, k] for k in gains)), interval).values[0]
        np.testing.assert_allclose(
            moved[:, 0], [thermostat(x, on, 0.3, k)[0] for k in gains], atol=1e-5
        )
        model.commit(np.array([x, 0, gains[0]]), interval)
        x, on = thermostat(x, on, 0.3, gains[0])


def follow_sampled(model, rows, x=0.0, level=0.0, step=0.2):
    for row in rows:
        interval, offsets = held(step * row, step * (row + 1)), (0.0, 0.3, -0.3)
        points = cloud(*([x + offset, 0] for offset in offsets))
        seen = model.observe(points, interval.start, NO_INPUTS).values[0, :, 0]
        np.testing.assert_allclose(seen, 2 * points[0, :, 0] + level, atol=1e-5)
        expected = [sampled(x + offset, level, *interval[:2])[0] for offset in offsets]
        np.testing.assert_allclose(
            model.propagate(points, interval)[0][0, :, 0], expected, atol=1e-5
        )
        model.commit(points[0, 0], interval)
        x, level = sampled(x, level, *interval[:2])
    return x, level


@pytest.mark.parametrize("words", ["valve", "valve hidden-mode no-snapshots", "valve openmodelica"])
def test_a_branch_follows_a_moved_state_and_costs_no_memory(tmp_path, engine, words):
    starts = np.array([0.6, 0.2, 2.0, 0.4])
    above = np.clip(np.log(starts / 0.5), 0, 0.5)
    points = np.array([[[x, 0.0]] for x in starts])
    with load(tmp_path, words, engine=engine) as model:
        assert not model.has_memory
        rates = model.derivatives(points, 0.0, NO_INPUTS).values[:, 0, 0]
        moved = model.propagate(points.swapaxes(0, 1), held(0, 0.5)).values[0, :, 0]
    np.testing.assert_allclose(rates, [-0.6, -0.4, -2.0, -0.8])
    np.testing.assert_allclose(moved, starts * np.exp(-above - 2 * (0.5 - above)), atol=2e-6)


@pytest.mark.parametrize("interfaces", ["me", "cs"])
def test_the_probe_outlives_an_fmu_that_aborts_far_from_its_start(tmp_path, interfaces):
    with load(tmp_path, "valve brittle stale-after-derivatives", interfaces) as model:
        moved = model.propagate(cloud([1, 0]), held(0, 0.1)).values
    assert moved[0, 0, 0] == pytest.approx(np.exp(-0.1), rel=1e-5)


def test_a_switch_in_time_costs_no_memory(tmp_path, engine):
    with load(tmp_path, "timer", engine=engine) as model:
        assert not model.has_memory
        for start, end, decay in (0.5, 1.5, 1.5), (2.0, 3.0, 2.0), (0.0, 0.5, 0.5):
            moved = model.propagate(cloud([1, 0], [2, 0]), held(start, end)).values[0, :, 0]
            np.testing.assert_allclose(moved, np.exp(-decay) * np.array([1, 2]), rtol=3e-6)


@pytest.mark.parametrize(("words", "interfaces"), KEEPERS)
def test_hysteresis_neither_leaks_nor_is_lost(tmp_path, engine, words, interfaces):
    with load(tmp_path, f"thermostat {words}", interfaces, engine=engine) as model:
        assert model.has_memory
        follow_thermostat(model, range(4 if engine == "reference" else 20))
        model.rewind()
        follow_thermostat(model, range(2))


@pytest.mark.parametrize(("words", "interfaces"), KEEPERS)
def test_a_sampled_controller_neither_leaks_nor_is_lost(tmp_path, engine, words, interfaces):
    with load(tmp_path, f"sampled {words}", interfaces, engine=engine) as model:
        assert model.has_memory
        follow_sampled(model, range(6 if engine == "reference" else 25))


@pytest.mark.parametrize("words", ["", "no-snapshots"])
def test_samples_on_the_rows_own_times_fire_once_in_fmi_3(tmp_path, engine, words):
    with load(tmp_path, f"sampled {words}", version=3, engine=engine) as model:
        follow_sampled(model, range(12), step=0.25)


@pytest.mark.parametrize("words", ["", "hidden-mode", "euler", "euler hidden-mode"])
def test_co_simulation_keeps_hysteresis_through_rollback(tmp_path, words):
    with load(tmp_path, f"thermostat {words}", "cs", tolerance=1e-4) as model:
        assert model.route == "co-simulation"
        follow_thermostat(model, range(8), atol=0.04 if words == "hidden-mode" else 5e-3)


@pytest.mark.parametrize(
    "words", ["no-snapshots", "no-snapshots hidden-mode", "forgetful-restore hidden-mode"]
)
def test_co_simulation_that_cannot_keep_hysteresis_stops(tmp_path, words):
    with (
        pytest.raises((ModelError, SimulationError), match="Model Exchange"),
        load(tmp_path, f"thermostat {words}", "cs", tolerance=1e-4) as model,
    ):
        follow_thermostat(model, range(8), atol=0.04)


def test_memory_that_a_reset_would_lose_is_kept_in_a_plain_simulation(tmp_path):
    with load(tmp_path, "sampled no-snapshots hidden-mode", "cs", simulate_only=True) as model:
        point = cloud(model.initial_state)
        for row in range(4):
            point = model.propagate(point, held(0.25 * row, 0.25 * (row + 1))).values
    assert point[0, 0, 0] == pytest.approx(sampled(1.0, 0.0, 0, 1)[0], abs=1e-5)


@pytest.mark.parametrize("words", ["", "no-serialising", "no-snapshots"])
def test_memory_goes_through_a_checkpoint(tmp_path, words):
    with load(tmp_path, f"sampled {words}") as model:
        earlier = follow_sampled(model, range(12))
        reached = follow_sampled(model, range(12, 16), *earlier)
        model.observe(cloud([0, 0]), 0.2 * 12, NO_INPUTS)
        memory = model.save_memory()
    with load(tmp_path, f"sampled {words}") as model:
        with pytest.raises(ModelError, match="saved memory"):
            model.load_memory(b"something else altogether")
        model.load_memory(memory)
        seen = model.observe(cloud([0, 0]), 0.2 * 12, NO_INPUTS).values
        assert seen.item() == pytest.approx(earlier[1], abs=1e-5)
        follow_sampled(model, range(16, 22), *reached)


@pytest.mark.parametrize("words", ["", "no-snapshots"])
def test_an_estimator_can_look_back_and_commit_again(tmp_path, words):
    with load(tmp_path, f"sampled {words}") as model:
        earlier = follow_sampled(model, range(3))
        follow_sampled(model, range(3, 16), *earlier)
        follow_sampled(model, range(3, 16), earlier[0] + 0.2, earlier[1])
        with pytest.raises(SimulationError, match="none is known at t = 9"):
            model.propagate(cloud([0, 0]), held(9, 10))


@pytest.mark.parametrize("words", ["", "fixed-parameters stale-dependants"])
def test_a_parameter_is_estimated_beside_hysteresis(tmp_path, engine, words):
    with load(tmp_path, f"thermostat {words}", estimated=["k"], engine=engine) as model:
        follow_estimated_thermostat(model, range(3 if engine == "reference" else 20))


@pytest.mark.parametrize("words", ["", "no-snapshots"])
def test_an_event_can_reset_a_state(tmp_path, engine, words):
    heights = np.array([1.0, 5.0, 0.8])
    flight = np.maximum(0.6 - np.sqrt(heights / 5), 0)
    bounced = 0.8 * np.sqrt(20 * heights) * flight - 5 * flight**2
    with load(tmp_path, f"ball {words}", engine=engine) as model:
        moved = model.propagate(cloud(*([h, 0] for h in heights)), held(0, 0.6)).values[0, :, 0]
    np.testing.assert_allclose(moved, np.where(flight > 0, bounced, heights - 1.8), atol=1e-5)


def test_a_step_event_is_heard(tmp_path, engine):
    with load(tmp_path, "wrap", outputs=["mode"], engine=engine) as model:
        moved = model.propagate(cloud([1.5, 0], [0.5, 0]), held(0, 1)).values[0, :, 0]
        model.commit(np.array([1.5, 0.0]), held(0, 1))
        turns = model.observe(cloud([0.5, 0]), 1.0, NO_INPUTS).values
    np.testing.assert_allclose(moved, [0.5, 1.5], atol=1e-6)
    assert turns.item() == 1
