"""What the compiled engine writes and reads on each route, and its ways in Python."""

import mmap
import signal
import struct
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cosim.errors import SimulationError
from cosim.plan import Setting, Slot
from estimators.model import Interval
from tests.cosim.compiled_rig import FIXED, INPUT, RATE, TUNABLE, Rig, needs_core

pytestmark = needs_core
NONE = np.empty(0)
ENDLESS = np.full((100_000, 3, 2), 2.0), Interval(0.0, 1e4, NONE, NONE), None, None


def lag(start, rate, source, end=1.0):
    return source / rate + (start - source / rate) * np.exp(-rate * end)


@pytest.mark.parametrize(
    ("slot", "start", "gain"),
    [
        (Slot(TUNABLE, discrete=True), "nothing", 1),
        (Slot(TUNABLE, discrete=True), "restore", 1),
        (Slot(FIXED), "reset", 2),
    ],
)
def test_an_estimated_parameter_is_written_when_the_fmu_allows_it(slot, start, gain):
    cloud = np.array([[1.0, 3.0], [2.0, 3.0], [1.0, -4.0]])
    rig = Rig("lag", {RATE: 2}, estimated=(slot,), start=start)
    exact = np.c_[lag(cloud[:, 0], 2, gain * cloud[:, 1]), cloud[:, 1]]
    assert_allclose(rig.propagate(cloud, 1.0), exact, atol=1e-6)
    assert_allclose(
        rig.derivatives(cloud), np.c_[gain * cloud[:, 1] - 2 * cloud[:, 0], np.zeros(3)]
    )


def test_disturbances_add_to_inputs_estimated_parameters_and_other_variables():
    slots = Slot(INPUT), Slot(RATE), Slot(TUNABLE, discrete=True)
    disturbances = tuple(map(Setting, slots, (0, 0, 5)))
    rig = Rig("lag", inputs=slots[:1], estimated=slots[1:2], disturbances=disturbances)
    values = rig.propagate([[1.0, 2]] * 4, 1.0, inputs=[1], disturbances=np.eye(4, 3, -1) / 2)
    exact = lag(1, np.array([2, 2, 2.5, 2]), np.array([6, 6.5, 6, 6.5]))
    assert_allclose(values, np.c_[exact, np.full(4, 2)], atol=2e-6)
    assert_allclose(rig.propagate([[1.0, 2]], 1.0, inputs=[1])[0, 0], exact[0], atol=2e-6)


@pytest.mark.parametrize(
    ("version", "types"), [(2, ("Real", "Integer", "Boolean")), (3, ("Float32", "Int8", "Boolean"))]
)
def test_integer_and_boolean_inputs_are_held_while_real_ones_ramp(version, types):
    inputs = tuple(Slot(INPUT, kind) for kind in types)
    rig = Rig("lag", inputs=inputs, fmi_version=version, outputs=inputs)
    assert_allclose(rig.propagate([[0.0]], 1.0, 0, [1, -3, 1], [2, 7, 0]), [[8.5]], rtol=1e-6)
    read = rig.engine.observe(np.zeros((1, 1, 1)), 0, np.array([0.5, 2.9, 0]), None, None)
    assert_array_equal(read.values, [[[0.5, 3, 0]]])


def test_writing_one_element_of_an_array_keeps_the_others():
    element = Slot(4000, "Float64", size=4, index=1)
    rig = Rig("lag", {RATE: 2}, fmi_version=3, estimated=(element,), outputs=(element,))
    assert_allclose(rig.propagate([[1.0, 3], [1, 5]], 1.0)[:, 0], lag(1, 2, np.r_[3, 5]), rtol=1e-6)
    assert_array_equal(rig.observe([[1.0, 3], [1, 5]]), [3, 5])


def test_settings_follow_a_reset_and_a_restore():
    settings = Setting(Slot(0, "String"), "three"), Setting(Slot(RATE), 2)
    for rig in (
        Rig("lag", start="reset", settings=settings),
        Rig("lag", start="restore", after_restore=settings),
    ):
        assert_allclose(rig.propagate([[1.0]], 1.0), [[lag(1, 2, 5)]], rtol=1e-6)


def test_each_run_may_have_its_own_inputs():
    rig = Rig("lag", inputs=(Slot(INPUT),))
    inputs = np.array([[1.0], [2.0], [np.nan]])
    batch = rig.engine.propagate(
        np.zeros((3, 2, 1)), Interval(0, 1, inputs, 3 * inputs), None, None
    )
    assert_allclose(batch.values[:, 1, 0], [2, 4, np.nan])
    assert_array_equal(batch.failed[:, 0], [False, False, True])


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("route", ["restore", "reset", "reset with starts"])
def test_co_simulation_takes_equal_steps_with_mid_step_inputs(version, route):
    real = "Real" if version == 2 else "Float64"
    rig = Rig(
        "lag",
        fmi_version=version,
        interface="co-simulation",
        start=route.split()[0],
        inputs=(Slot(INPUT, real),),
        estimated=(Slot(RATE, real),),
        state_starts=(Slot(0, real),) if "starts" in route else (),
    )
    rig.engine.substeps = 4
    cloud = np.array([[1.0, 2.0], [5.0, 0.5]])
    exact = cloud[:, 0]
    for middle in (1, 3, 5, 7):
        exact = exact + (middle - cloud[:, 1] * exact) / 4
    assert_allclose(rig.propagate(cloud, 3.0, 2.0, [0], [8]), np.c_[exact, cloud[:, 1]])
    assert_allclose(rig.observe(cloud, 2.0, [10]), [11, 15])


def test_co_simulation_recovers_from_a_failed_step_and_refreshes_outputs():
    rig = Rig("tank", {RATE: 1}, interface="co-simulation", start="restore", refresh_step=1e-3)
    assert_allclose(rig.propagate([[4.0], [-1], [9]], 1.0)[:, 0], [2, np.nan, 6])
    assert "fmi2DoStep failed" in rig.engine.last_failure
    assert_allclose(rig.observe([[4.0]]), 4 - 2e-3)


def test_arrays_of_any_layout_and_type_are_taken():
    rig = Rig("oscillator", {RATE: 1})
    points = np.arange(8).reshape(2, 4).T[None, ::2]
    batch = rig.engine.propagate(points, Interval(0, 1, NONE, NONE), None, None)
    assert_array_equal(batch.values[0], rig.propagate([[0.0, 4], [2, 6]], 1.0))


def test_empty_batches_and_empty_intervals_are_answered():
    rig = Rig("oscillator")
    for shape in (0, 3, 2), (3, 0, 2):
        assert rig.engine.observe(np.empty(shape), 0, NONE, None, None).failed.shape == shape[:2]
    assert_array_equal(rig.propagate([[1.0, 2]], 5.0, 5.0), [[1, 2]])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"points": np.zeros((3, 2))}, "points must have the shape"),
        ({"points": np.zeros((1, 3, 3))}, "points must have the shape"),
        ({"interval": Interval(0, 1, np.ones(1), np.ones(1))}, "inputs must have the shape"),
        ({"interval": Interval(0, 1, np.ones((2, 0)), NONE)}, "inputs must have the shape"),
        ({"interval": Interval(1, 0, NONE, NONE)}, "backwards"),
        ({"interval": Interval(0, np.nan, NONE, NONE)}, "finite"),
        ({"disturbances": np.zeros((1, 3, 1))}, "disturbances must have the shape"),
    ],
)
def test_wrong_arguments_are_refused(change, message):
    good = {"points": np.zeros((1, 3, 2)), "interval": Interval(0, 1, NONE, NONE)}
    with pytest.raises(ValueError, match=message):
        Rig("oscillator").engine.propagate(
            **good | {"disturbances": None, "snapshot": None} | change
        )


def test_a_freed_instance_is_not_called():
    rig = Rig("oscillator")
    rig.component = None
    with pytest.raises(SimulationError, match="freed"):
        rig.observe([[1.0, 2]])


def test_other_threads_run_during_a_batch_and_ctrl_c_ends_it():
    record = mmap.mmap(-1, 128)
    rig = Rig("oscillator", {RATE: 1}, watch=record)
    seen = []

    def interrupt():
        while not struct.unpack_from("=Q", record)[0]:
            pass
        seen.append(record[16:20])
        try:
            rig.observe([[1.0, 2]])
        except RuntimeError as error:
            seen.append(str(error))
        signal.raise_signal(signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    thread = threading.Thread(target=interrupt)
    thread.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            rig.engine.propagate(*ENDLESS)
    finally:
        thread.join()
        signal.signal(signal.SIGINT, previous)
    assert seen == [b"fmi2", "An FMU serves one thread at a time."]
    assert record[16] == 0
    assert_array_equal(
        rig.propagate([[2.0, 0]], 1.0), Rig("oscillator", {RATE: 1}).propagate([[2.0, 0]], 1.0)
    )
