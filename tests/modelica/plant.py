"""A plant driven through fmpy and SciPy alone, so that these tests judge only the model."""

import tempfile
from functools import cache

import fmpy
import numpy as np
from fmpy.fmi2 import FMU2Model
from scipy.integrate import solve_ivp

import fmus


class Plant:
    def __init__(self, path):
        self.description = fmpy.read_model_description(path)
        self.variables = {v.name: v for v in self.description.modelVariables}
        derivatives = [unknown.variable for unknown in self.description.derivatives]
        self.states = [v.derivative.name for v in derivatives]
        self._derivatives = [v.valueReference for v in derivatives]
        self._folder = tempfile.TemporaryDirectory()
        self._fmu = FMU2Model(
            guid=self.description.guid,
            unzipDirectory=fmpy.extract(path, self._folder.name),
            modelIdentifier=self.description.modelExchange.modelIdentifier,
        )
        self._fmu.instantiate()

    def start(self, values=()):
        """Initialise afresh, with some parameters or inputs changed."""
        self._fmu.reset()
        self._fmu.setupExperiment()
        self.set(values)
        self._fmu.enterInitializationMode()
        self._fmu.exitInitializationMode()
        self._fmu.newDiscreteStates()
        self._fmu.enterContinuousTimeMode()
        return self

    def names(self, causality):
        return [name for name, v in self.variables.items() if v.causality == causality]

    def set(self, values):
        for name, value in dict(values).items():
            self._fmu.setReal([self.variables[name].valueReference], [value])

    def get(self, *names):
        return np.array(self._fmu.getReal([self.variables[n].valueReference for n in names]))

    def __getitem__(self, name):
        return self.get(name)[0]

    def fractions(self, port):
        return self.get(*(f"{port}.x[{i}]" for i in range(1, 8)))

    @property
    def state(self):
        return self.get(*self.states)

    @property
    def nominals(self):
        return np.array([float(self.variables[name].nominal or 1) for name in self.states])

    def rates(self, state=None):
        """The derivatives, after moving to `state`: a vector, or some states by name."""
        if isinstance(state, dict):
            assert set(state) <= set(self.states)
            state = [state.get(name, self[name]) for name in self.states]
        if state is not None:
            vector = np.ctypeslib.as_ctypes(np.array(state, dtype=float))
            self._fmu.setContinuousStates(vector, len(vector))
        return np.array(self._fmu.getReal(self._derivatives))

    def advance(self, duration, integrand=lambda: (), tolerance=1e-9):
        """Simulate with the inputs held. Gives the time integral of `integrand()`."""
        count, extra = len(self.states), np.zeros(len(integrand()))
        solution = solve_ivp(
            lambda _, values: np.r_[self.rates(values[:count]), integrand()],
            (0, duration),
            np.r_[self.state, extra],
            method="LSODA",
            rtol=tolerance,
            atol=tolerance * np.r_[self.nominals, np.abs(integrand()) + 1],
        )
        assert solution.success
        self.rates(solution.y[:count, -1])
        return solution.y[count:, -1]


@cache
def _instance(source, name, compiler):
    return Plant(fmus.build(source, name, compiler=compiler).path)


def started(source, values=(), name=None, compiler="embedded"):
    """The one instance of a model that this process holds, freshly initialised."""
    return _instance(source, name, compiler).start(values)
