"""FilterPy's UKF on an FMU through fmpy, as a competent user wires it today."""

from __future__ import annotations

import shutil
from ctypes import c_double
from typing import Any

import fmpy
import numpy as np
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter
from fmpy.simulation import instantiate_fmu
from scipy.integrate import solve_ivp

from benchmarks.cases import TOLERANCE, Case
from estimators.model import Array


class Fmpy:
    """One instance, used for every point. References and buffers are made once."""

    interface = ""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.description = fmpy.read_model_description(case.path)
        variables = self.description.modelVariables
        references = {variable.name: variable.valueReference for variable in variables}
        rates = [unknown.variable for unknown in self.description.derivatives]
        self.states = [rate.derivative.valueReference for rate in rates]
        self.inputs = [v.valueReference for v in variables if v.causality == "input"]
        self.outputs = [references[name] for name in case.outputs]
        self._folder = fmpy.extract(case.path)
        self.fmu: Any = instantiate_fmu(self._folder, self.description, self.interface)
        self.fmu.setupExperiment(tolerance=TOLERANCE, startTime=0.0)
        self.fmu.enterInitializationMode()
        self.fmu.exitInitializationMode()

    def propagate(self, x: Array, step: float, u: list[float]) -> Array:
        raise NotImplementedError

    def observe(self, x: Array) -> Array:
        raise NotImplementedError

    def set_inputs(self, u: list[float]) -> None:
        if u:
            self.fmu.setReal(self.inputs, u)

    def close(self) -> None:
        self.fmu.freeInstance()
        shutil.rmtree(self._folder)


class Lsoda(Fmpy):
    """Model Exchange under `solve_ivp`. The plants are autonomous, so time is never set."""

    interface = "ModelExchange"

    def __init__(self, case: Case, tolerance: float = TOLERANCE) -> None:
        super().__init__(case)
        self.fmu.newDiscreteStates()
        self.fmu.enterContinuousTimeMode()
        self._options = {"method": "LSODA", "rtol": tolerance, "atol": tolerance * case.scales}
        self._size = len(self.states)
        self._x, self._rates = (c_double * self._size)(), (c_double * self._size)()
        self._x_view, self._rates_view = np.asarray(self._x), np.asarray(self._rates)

    def derivatives(self, _time: float, x: Array) -> Array:
        self._x_view[:] = x
        self.fmu.setContinuousStates(self._x, self._size)
        self.fmu.getDerivatives(self._rates, self._size)
        return self._rates_view.copy()

    def propagate(self, x: Array, step: float, u: list[float]) -> Array:
        self.set_inputs(u)
        return solve_ivp(self.derivatives, (0, step), x, **self._options).y[:, -1]

    def observe(self, x: Array) -> Array:
        self._x_view[:] = x
        self.fmu.setContinuousStates(self._x, self._size)
        return np.array(self.fmu.getReal(self.outputs))


class CoSimulation(Fmpy):
    """The FMU's own solver, rolled back for each point where the FMU offers that."""

    interface = "CoSimulation"

    def __init__(self, case: Case, substeps: int = 1) -> None:
        super().__init__(case)
        self.substeps, self._time = substeps, 0.0
        rolls_back = self.description.coSimulation.canGetAndSetFMUstate
        self._saved = self.fmu.getFMUstate() if rolls_back else None

    def propagate(self, x: Array, step: float, u: list[float]) -> Array:
        if self._saved is not None:
            self.fmu.setFMUstate(self._saved)
            self._time = 0.0
        self.set_inputs(u)
        self.fmu.setReal(self.states, x)
        for _ in range(self.substeps):
            self.fmu.doStep(self._time, step / self.substeps)
            self._time += step / self.substeps
        return np.array(self.fmu.getReal(self.states))

    def observe(self, x: Array) -> Array:
        self.fmu.setReal(self.states, x)
        return np.array(self.fmu.getReal(self.outputs))


def filter_runs(plant: Fmpy, case: Case) -> Array:
    """The means (runs, rows, states), one run after another."""
    return np.array([_filter(plant, case, measurements) for measurements in case.measurements])


def _filter(plant: Fmpy, case: Case, measurements: Array) -> list[Array]:
    size = len(case.scales)
    rule = MerweScaledSigmaPoints(size, alpha=1.0, beta=2.0, kappa=0.0)
    ukf = UnscentedKalmanFilter(
        size, len(case.outputs), case.step, plant.observe, plant.propagate, rule
    )
    ukf.x, ukf.P = np.array(case.prior.mean), np.array(case.prior.covariance)
    ukf.Q, ukf.R = np.diag(case.process**2), np.diag(case.sensors**2)
    inputs, means = case.inputs.tolist(), []
    for row, measured in enumerate(measurements):
        if row:
            ukf.predict(u=inputs[row - 1])
        ukf.sigmas_f = rule.sigma_points(ukf.x, ukf.P)  # so that the update sees the process noise
        plant.set_inputs(inputs[row])
        ukf.update(measured)
        means.append(ukf.x.copy())
    return means
