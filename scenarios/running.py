"""A model that is simulated straight through: a true plant, a controller, an open-loop run."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from estimators import Interval, Samples
from estimators.model import Array
from scenarios.errors import RunError
from scenarios.job import Job
from scenarios.plant import Loaded


class Running:
    """The states (runs, states) of a batch of runs. A run that fails is noted and reads NaN."""

    def __init__(self, model: Loaded, states: Array) -> None:
        self.model, self.states = model, states
        self.failures: dict[int, str] = {}
        if model.has_memory:
            model.rewind()

    def read(self, time: float, inputs: Array, disturbances: Array | None = None) -> Array:
        """The outputs (runs, outputs)."""
        if len(self.failures) == len(self.states):
            return np.full((len(self.states), len(self.model.output_names)), np.nan)
        values, failed = self.model.observe(self.states[:, None], time, inputs, disturbances)
        self._note(failed, time)
        values[list(self.failures)] = np.nan
        return values[:, 0]

    def advance(self, interval: Interval, disturbances: Array | None = None) -> None:
        if len(self.failures) == len(self.states):
            return  # a model with memory has none for the times after its failure
        values, failed = self.model.propagate(self.states[:, None], interval, disturbances)
        self._note(failed, interval.start)
        if self.failures:
            values[list(self.failures)] = self.model.initial_state  # somewhere cheap to evaluate
        elif self.model.has_memory:
            self.model.commit(self.states[0], interval)
        self.states = values[:, 0]

    def _note(self, failed: np.ndarray, time: float) -> None:
        if failed.any():
            for run in np.flatnonzero(failed).tolist():
                self.failures.setdefault(run, f"at time {time:.10g}: {self.model.last_failure}")


def intervals(
    time: Array, inputs: Array, interpolation: Sequence[str]
) -> Iterator[Interval | None]:
    """For each row, the interval that leads to it, or None where no time passes.

    `inputs` is (rows, inputs) or (rows, runs, inputs), and is read no sooner than needed.
    """
    linear = np.array([kind == "linear" for kind in interpolation], dtype=bool)
    held = not linear.any()
    yield None
    for row in range(1, len(time)):
        start, end, before = float(time[row - 1]), float(time[row]), inputs[row - 1]
        after = before if held else np.where(linear, inputs[row], before)
        yield Interval(start, end, before, after) if end > start else None


def open_loop(model: Loaded, start: Array, samples: Samples) -> Array:
    """The outputs (rows, outputs) of the model from `start`, driven by the samples' inputs."""
    plant = Running(model, np.array(start, dtype=float, ndmin=2))
    outputs = np.empty((len(samples), len(model.output_names)))
    for row, interval in enumerate(intervals(samples.time, samples.inputs, samples.interpolation)):
        if interval:
            plant.advance(interval)
        outputs[row] = plant.read(float(samples.time[row]), samples.inputs[row])[0]
        if plant.failures:
            raise RunError(f"The simulation failed {plant.failures[0]}")
    return outputs


def open_loop_variables(job: Job, samples: Samples) -> tuple[Loaded, dict[str, Array]]:
    """Simulate the scenario's model on a log's inputs, from its start values and with no noise.

    Gives the model, closed, and the course of what is measured, reported, an output or a state.
    """
    settings, plant = job.settings, job.plant
    starts = {name: e.start for name, e in settings.states.items() if e.start is not None}
    shown = [
        *settings.measurements,
        *job.derived,
        *plant.names_of(plant.layout.outputs),
        *job.states,
    ]
    names = [name for name in dict.fromkeys(shown) if plant.variables[name].numeric]
    with plant.open(
        states=job.states if starts else None,
        inputs=list(settings.inputs),
        outputs=names,
        parameters=settings.parameter_values,
        start_time=float(samples.time[0]),
        initial_inputs=samples.inputs[0].tolist(),
        simulate_only=not starts,
    ) as model:
        start = np.array(model.initial_state)
        for name, value in starts.items():
            start[job.states.index(name)] = value
        return model, dict(zip(names, open_loop(model, start, samples).T, strict=True))
