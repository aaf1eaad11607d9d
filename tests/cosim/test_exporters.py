"""Both filters against an exact Kalman filter, on FMUs from three exporters and on every route."""

import ctypes
import os
import shutil
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from cosim import FmuModel, ModelError, describe
from estimators import EKF, UKF, Gaussian, Noise, Samples
from tests.cosim.oracles import NO_INPUTS, cloud, held, kalman
from tests.support import gemseo_fmu, package_folder

STEP, ROWS = 0.1, 12
SPRINGS = [[0, 0, -2, 1], [0, 0, 1, -2], [1, 0, 0, 0], [0, 1, 0, 0]], np.zeros((4, 0))
SPRINGS += [[0, 0, 1, 0], [0, 0, 1, -2]], np.zeros((2, 0))
OSCILLATOR = [[0, 1], [-2, -0.5]], [[0], [1]], [[2, 1]], [[0.5]]

PYTHON_PLANT = """
import numpy as np
from pythonfmu3 import *

class {name}(Fmi3SlaveBase, ModelExchange, CoSimulation):
    def __init__(self, **options):
        super().__init__(**options)
        self.time, self.u, self.y = 0.0, 0.0, 0.0
        self.x, self.v, self.dx, self.dv = 1.0, 0.0, 0.0, 0.0
        add, smooth = self.register_variable, dict(variability=Fmi3Variability.continuous)
        add(Float64("time", causality=Fmi3Causality.independent, **smooth))
        for name in "x", "v":
            add(Float64(name, causality=Fmi3Causality.local, initial=Fmi3Initial.exact, **smooth))
        add(Float64("dx", causality=Fmi3Causality.local, derivative=1, **smooth))
        add(Float64("dv", causality=Fmi3Causality.local, derivative=2, **smooth))
        add(Float64("u", causality=Fmi3Causality.input, **smooth))
        add(Float64("y", causality=Fmi3Causality.output, **smooth))

    def get_continuous_state_derivatives(self):
        self.dx, self.dv = self.v, -2 * self.x - 0.5 * self.v + self.u
        {in_derivatives}
        return [self.dx, self.dv]

    def do_step(self, time, step):
        dx, dv = self.get_continuous_state_derivatives()
        self.x, self.v, self.time = self.x + step * dx, self.v + step * dv, time + step
        self.y = 2 * self.x + self.v + 0.5 * self.u
        return True
"""

BUILD_QFMU = """
import pathlib, numpy
from qfmu.model.ss import StateSpace
from qfmu.utils import build_fmu
system = StateSpace(*(numpy.array(matrix, dtype=float) for matrix in {}))
build_fmu(system, pathlib.Path("linear.fmu").absolute(), "linear")
"""


def run_with(package, folder, *arguments):
    if sys.platform != "linux" or not shutil.which("gcc"):
        pytest.skip("these exporters need Linux and gcc")
    environment = os.environ | {"PYTHONPATH": str(package_folder(package))}
    subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, check=True)


def python_fmu(folder, name, in_derivatives):
    (folder / f"{name}.py").write_text(
        PYTHON_PLANT.format(name=name, in_derivatives=in_derivatives)
    )
    run_with(
        "pythonfmu3==0.3.4",
        folder,
        "-m",
        "pythonfmu3",
        "build",
        "-f",
        f"{name}.py",
        "--handle-state",
    )
    return folder / f"{name}.fmu"


@pytest.fixture(scope="module")
def pythonfmu(tmp_path_factory):
    statement = "self.y = 2 * self.x + self.v + 0.5 * self.u"
    return python_fmu(tmp_path_factory.mktemp("pythonfmu"), "Oscillator", statement)


@pytest.fixture(scope="module")
def qfmu(tmp_path_factory):
    folder = tmp_path_factory.mktemp("qfmu")
    run_with("qfmu==0.2.9", folder, "-c", BUILD_QFMU.format(OSCILLATOR))
    return folder / "linear.fmu"


def assert_filters_are_exact(model, system):
    count, outputs, inputs = len(system[0]), len(system[2]), np.shape(system[1])[1]
    random = np.random.default_rng(3)
    forces, readings = random.normal(size=(ROWS, inputs)), random.normal(size=(ROWS, outputs))
    prior = np.linspace(0.5, -0.5, count), 0.25 * np.eye(count)
    process, measurement = 1e-3 * np.eye(count), 0.04 * np.eye(outputs)
    means, deviations = kalman(system, STEP, prior, process, measurement, forces, readings)
    for kind in UKF, EKF:
        estimator = kind(model, Noise(measurement=measurement, process=process))
        found = estimator.run(Gaussian(*prior), Samples(STEP * np.arange(ROWS), readings, forces))
        assert abs((found.mean - means) / deviations).max() < 1e-3
        np.testing.assert_allclose(found.std, deviations, rtol=1e-3)


@pytest.mark.parametrize("route", ["model-exchange", "reset"])
def test_openmodelica_1_21(engine, route):
    options = {"inputs": [], "outputs": ["x1", "der(v2)"], "route": route, "engine": engine}
    with FmuModel(gemseo_fmu("MassSpringSystem"), **options) as model:
        assert model.state_names == ("v1", "v2", "x1", "x2")
        assert_filters_are_exact(model, SPRINGS)


@pytest.mark.parametrize("route", ["model-exchange", "co-simulation", "reset"])
def test_pythonfmu3(pythonfmu, engine, route):
    with FmuModel(pythonfmu, outputs=["y"], route=route, engine=engine) as model:
        assert_filters_are_exact(model, OSCILLATOR)


@pytest.mark.parametrize("route", ["model-exchange", "reset"])
def test_qfmu(qfmu, engine, route):
    with FmuModel(qfmu, outputs=["y1"], route=route, engine=engine) as model:
        assert_filters_are_exact(model, OSCILLATOR)


def test_rollback_is_refused_where_the_state_cannot_be_saved(qfmu):
    for path in qfmu, gemseo_fmu("MassSpringSystem"):
        with pytest.raises(ModelError, match="cannot roll back"):
            FmuModel(path, route="co-simulation")


def test_two_models_of_an_fmu_with_one_global_instance_stay_apart(qfmu):
    with FmuModel(qfmu, outputs=["y1"]) as first, FmuModel(qfmu, route="reset") as second:
        second.propagate(cloud([5, 5]), held(0, 1, 5))
        assert first.observe(cloud([1, 2]), 0, np.ones(1)).values.item() == 4.5


def test_an_input_that_initialisation_overwrites_can_be_estimated_but_not_set(qfmu, engine):
    with FmuModel(qfmu, inputs=[], outputs=["y1"], estimated=["u1"], engine=engine) as model:
        assert model.observe(cloud([0, 0, 3]), 0, NO_INPUTS).values.item() == 1.5
    with pytest.raises(ModelError, match='does not keep the value given to "u1"'):
        FmuModel(qfmu, inputs=[], parameters={"u1": 3})
    with pytest.raises(ModelError, match='overwrites "u1"'):
        FmuModel(qfmu, inputs=[], estimated=["u1"], route="reset")


def test_an_output_that_only_a_step_computes_takes_co_simulation(tmp_path):
    with FmuModel(python_fmu(tmp_path, "Stepper", "pass"), outputs=["y"]) as model:
        assert model.route == "co-simulation"
        assert_filters_are_exact(model, OSCILLATOR)


def test_openmodelica_outputs_are_fresh_after_derivatives(engine):
    path = gemseo_fmu("Mass_Damper")
    with FmuModel(path, outputs=["y"], engine=engine) as model:
        assert "stale after getDerivatives" in " ".join(model.findings)
        for shift in 0.3, -0.7:  # the mass has the length 1, and the wall stands at 1
            point = cloud(model.initial_state + shift)
            model.derivatives(point, 0, np.zeros(1))
            assert model.observe(point, 0, np.zeros(1)).values.item() == pytest.approx(
                0.5 - point[0, 0, 0]
            )


def test_openmodelica_states_that_are_outputs_keep_their_names():
    description = describe(gemseo_fmu("MassSpringSystem"))
    assert not [name for name in description.variables if "_D_" in name]
    assert [(state.name, state.start) for state in description.states][3] == ("x2", 1.0)
    with FmuModel(description.path, inputs=[], parameters={"x1": 0.25}) as model:
        assert model.initial_state[2] == 0.25


def test_an_openmodelica_input_can_be_estimated(engine):
    options = {"inputs": [], "estimated": ["k1"], "engine": engine}
    with FmuModel(gemseo_fmu("MassSpringSystem"), **options) as model:
        rates = model.derivatives(cloud([0, 0, 1, 0, 1], [0, 0, 1, 0, 4]), 0, NO_INPUTS).values
    np.testing.assert_allclose(rates[0, :, 0], [-2, -5])


def test_an_openmodelica_parameter_without_dependants_needs_no_reset(engine):
    options = {"states": ["damper.v_rel", "damper.s_rel"], "outputs": ["mass.a"], "engine": engine}
    with FmuModel(gemseo_fmu("Mass_Damper"), estimated=["mass.m"], **options) as model:
        assert "without a reset" in " ".join(model.findings)
        points = cloud([0, 0.5, 1], [0, 0.5, 4])
        pushed, free = (model.observe(points, 0, np.array([f])).values for f in (2.0, 0.0))
    np.testing.assert_allclose((pushed - free).ravel(), [2, 0.5])


def test_a_switch_in_time_of_openmodelica_has_no_memory():
    with FmuModel(gemseo_fmu("ramp"), outputs=["out"], estimated=["ramp.height"]) as model:
        assert not model.has_memory
        duration, start = (
            model.description.variables[f"ramp.{n}"].start for n in ("duration", "startTime")
        )
        for share in 2.0, 0.25:
            seen = model.observe(cloud([4], [8]), start + share * duration, NO_INPUTS).values
            np.testing.assert_allclose(seen[0, :, 0], min(share, 1) * np.array([4, 8]))


def test_openmodelica_instances_give_their_thread_key_back():
    """Without that, the thousandth instance in a process would crash."""

    def next_key():
        libc, key = ctypes.CDLL(None), ctypes.c_uint()
        libc.pthread_key_create(ctypes.byref(key), None)
        libc.pthread_key_delete(key)
        return key.value

    before = next_key()
    FmuModel(gemseo_fmu("add")).close()
    assert next_key() == before


def test_openmodelica_runs_in_two_threads():

    def work(_):
        with FmuModel(gemseo_fmu("MassSpringSystem"), inputs=[]) as model:
            return model.propagate(np.ones((200, 9, 4)), held(0, 1)).values

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(work, range(2))
    np.testing.assert_array_equal(first, second)


def test_the_sources_of_a_real_fmu_are_compiled(qfmu, tmp_path):
    path = Path(tmp_path, "sources.fmu")
    with zipfile.ZipFile(qfmu) as whole, zipfile.ZipFile(path, "w") as part:
        for name in whole.namelist():
            if not name.startswith("binaries"):
                part.writestr(name, whole.read(name))
    with FmuModel(path, outputs=["y1"]) as model:
        assert_filters_are_exact(model, OSCILLATOR)
