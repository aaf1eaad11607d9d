"""The estimation problems that are timed: a plant, a prior, noise levels and a simulated log."""

from __future__ import annotations

import tomllib
from dataclasses import dataclass, field, replace
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

import fmus
from cosim import FmuModel
from estimators import UKF, Gaussian, Interval, Noise, Samples
from estimators.model import Array

TOLERANCE = 1e-6


@dataclass(frozen=True)
class Case:
    """`process` and `sensors` are standard deviations. `measurements` is (runs, rows, outputs)."""

    path: Path
    source: str | None
    outputs: tuple[str, ...]
    step: float
    inputs: Array
    prior: Gaussian
    scales: Array
    process: Array
    sensors: Array
    measurements: Array = field(default_factory=lambda: np.empty((0, 0, 0)))

    @property
    def rows(self) -> int:
        return len(self.inputs)

    @property
    def runs(self) -> int:
        return len(self.measurements)

    def model(self, **options: Any) -> FmuModel:
        return FmuModel(self.path, **{"outputs": self.outputs, **options})

    def problem(self) -> tuple[Noise, Gaussian, Samples]:
        measurements = self.measurements if self.runs > 1 else self.measurements[0]
        return (
            Noise(measurement=self.sensors**2, process=self.process**2),
            self.prior,
            Samples(self.step * np.arange(self.rows), measurements, self.inputs),
        )

    def first(self, runs: int) -> Case:
        return replace(self, measurements=self.measurements[:runs])

    def from_row(self, row: int) -> Case:
        """The later rows, with the prior that a UKF has reached by then."""
        measurements = self.measurements[:, : row + 1].copy()
        measurements[:, row] = np.nan
        before = replace(self, inputs=self.inputs[: row + 1], measurements=measurements)
        noise, prior, samples = before.problem()
        with self.model() as model:
            reached = UKF(model, noise).run(prior, samples)
        assert reached.covariance is not None
        prior = Gaussian(reached.mean[-1], reached.covariance[-1])
        return replace(
            self, prior=prior, inputs=self.inputs[row:], measurements=self.measurements[:, row:]
        )

    def simulated(self, runs: int = 1) -> Case:
        """With measurements of the plant from its own start, under its own noise."""
        random, rows = np.random.default_rng(0), []
        with self.model() as model:
            states = np.tile(model.initial_state, (runs, 1, 1))
            for row, inputs in enumerate(self.inputs):
                time = row * self.step
                rows.append(model.observe(states, time, inputs).values)
                interval = Interval(time, time + self.step, inputs, inputs)
                states = model.propagate(states, interval).values
                states += self.process * random.normal(size=states.shape)
        exact = np.concatenate(rows, axis=1)
        return replace(self, measurements=exact + self.sensors * random.normal(size=exact.shape))


def sofc_gt(rows: int = 100) -> Case:
    """The bundled scenario from where it is scored, 40 rows before its largest load step."""
    scenario = tomllib.loads((files("scenarios") / "bundled/sofc-gt.toml").read_text("utf-8"))
    path, outputs = fmus.build("sofc-gt", compiler="embedded").path, tuple(scenario["measurements"])
    with FmuModel(path) as model:
        inputs = np.tile([variable.start for variable in model.description.inputs], (60 + rows, 1))
        inputs[100:, model.input_names.index("P_load")] = 800
        states, scales = [scenario["states"][name] for name in model.state_names], model.scales
    start, std, process = (np.array([s[key] for s in states]) for key in ("start", "std", "noise"))
    sensors = np.array([sensor["std"] for sensor in scenario["measurements"].values()])
    prior = Gaussian(start, np.diag(std**2))
    case = Case(path, "sofc-gt", outputs, 1.0, inputs, prior, scales, process, sensors)
    return case.simulated().from_row(60)


def mass_spring(rows: int = 200) -> Case:
    """OpenModelica's FMU from gemseo-fmu: 4 states, with both positions measured at 10 Hz."""
    from tests.support import gemseo_fmu

    path, ones = gemseo_fmu("MassSpringSystem"), np.ones(4)
    with FmuModel(path) as model:
        prior, inputs = Gaussian(model.initial_state, np.eye(4) / 4), np.ones((rows, 5))
    return Case(
        path, None, ("x1", "x2"), 0.1, inputs, prior, ones, ones / 100, ones[:2] / 20
    ).simulated()


def van_der_pol(runs: int = 1000, rows: int = 100) -> Case:
    """The bundled oscillator in forward time, with the step and the noise of its scenario."""
    path, ones = fmus.build("van-der-pol", compiler="embedded").path, np.ones(2)
    prior, noise = Gaussian(np.array([1.4, 0.0]), np.eye(2)), np.sqrt(1e-3) * ones
    case = Case(
        path, "van-der-pol", ("x1", "x2"), 0.1, np.empty((rows, 0)), prior, ones, noise, noise
    )
    return case.simulated(runs)


def rod(states: int, rows: int) -> Case:
    """A stiff, nonlinear heat conductor of any size, with every tenth temperature measured."""
    source, name = Path(__file__).with_name("Rods.mo"), f"Rods.Rod{states}"
    path, ones = fmus.build(source, name, compiler="embedded").path, np.ones(states)
    outputs = tuple(f"T[{index}]" for index in range(1, states + 1, 10))
    inputs = 300 + 50 * np.sin(np.arange(rows) / 5)[:, None]
    prior, sensors = Gaussian(300 * ones, np.eye(states)), np.full(len(outputs), 0.1)
    return Case(path, None, outputs, 1.0, inputs, prior, 300 * ones, ones / 10, sensors).simulated()
