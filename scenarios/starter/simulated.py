"""The tables of a scenario that has no log: a simulated experiment."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

import cosim
from estimators import Samples
from estimators.model import Array
from scenarios.experiment import inputs_at
from scenarios.job import Job
from scenarios.plant import Plant
from scenarios.starter.draft import Draft, figure
from scenarios.starter.priors import Reading, bounds
from scenarios.starter.trials import simulate

_STEPS = 200
_MOST_SENSORS = 20
_PLAIN = ("model", "simulation", "inputs", "parameters")


class FromSimulation:
    """Writes `[simulation]`, `[inputs]` and `[measurements]`, and keeps what the priors need."""

    def __init__(self, draft: Draft, plant: Plant) -> None:
        self._draft, self._plant = draft, plant
        self.readings: dict[cosim.Variable, Reading] = {}
        self.least_noise: dict[str, float] = {}
        draft.above["simulation",] = "With no log, the model is simulated and its sensors are read."
        duration = self._duration()
        for shorter in (1, 10, 100):  # a plant may leave its valid range, driven or left to itself
            for excited in (True, False):
                self.courses, failure = self._try(duration / shorter, excited)
                if not failure:
                    self._write_sensors()
                    return
        self.courses, failure = self._try(duration, False)
        draft.warnings.append(f"The model does not run as it is. Check its inputs. {failure}")
        self._write_sensors()

    def _duration(self) -> float:
        """The model's own experiment, or else five of its slowest time constants."""
        default = self._plant.description.default_experiment
        own = (default.stop_time or 0.0) - (default.start_time or 0.0)
        if own > 0 and (own != 1 or default.step_size not in (None, 0.002)):  # Modelica's defaults
            return own
        with suppress(cosim.ModelError), cosim.FmuModel(self._plant.description.path) as model:
            if model.has_derivatives and len(model.scales):
                steps = 1e-6 * model.scales
                points = model.initial_state + np.vstack([0 * steps, np.diag(steps)])
                inputs = [self._plant.variables[name].start or 0.0 for name in model.input_names]
                rates = model.derivatives(points[None], 0.0, np.array(inputs, dtype=float)).values[
                    0
                ]
                slopes = np.nan_to_num((rates[1:] - rates[0]) / steps[:, None])
                speeds = np.abs(np.linalg.eigvals(slopes))
                if (speeds := speeds[speeds > 1e-7 * speeds.max()]).size:
                    return figure(max(5 / speeds.min(), 20 / speeds.max()), 1)
        return own or 10.0

    def _try(self, duration: float, excited: bool) -> tuple[dict[str, Array], str]:
        draft, default = self._draft, self._plant.description.default_experiment
        step = duration / _STEPS
        if default.step_size and self._plant.description.interfaces == ("co-simulation",):
            step = default.step_size * max(round(step / default.step_size), 1)
        if default.start_time:
            draft.put("simulation", "start", default.start_time)
        draft.put("simulation", "step", figure(step, 12), "the time between samples")
        if "simulation.steps" not in draft.changes:
            draft.put("simulation", "duration", max(duration, step), "the length")
        self._write_inputs((default.start_time or 0.0) + figure(duration / 4, 3), excited)
        job = Job.of(draft.scenario(*_PLAIN))
        assert job.settings.simulation is not None
        time = job.settings.simulation.time()
        self.span = float(np.ptp(time))
        inputs, nothing = np.empty((len(time), 0)), np.empty((len(time), 0))
        kinds = list(job.interpolation().values())
        return simulate(job, Samples(time, nothing, inputs_at(job, time, inputs), kinds))

    def _write_inputs(self, moment: float, excited: bool) -> None:
        """An input with a default keeps it; one without steps up, so that something happens."""
        draft, given = self._draft, self._draft.changes
        for name in self._plant.inputs:
            variable = self._plant.variables[name]
            if any(
                f"{key}.".startswith((f"inputs.{name}.", f"parameters.{name}.")) for key in given
            ):
                continue
            low, high = bounds(variable)
            value = variable.start or min(max(0.0, low), high)
            if variable.start or variable.type != "real" or not excited:
                draft.put("inputs", name, {"value": value}, "constant, at the model's start value")
            else:
                after = min(float(value) + abs(variable.nominal or 1.0), high)
                step = {"at": moment, "before": value, "after": after}
                draft.put("inputs", name, {"step": step}, "a step, to make something happen")
            draft.describe("inputs", variable)

    def _write_sensors(self) -> None:
        plant, draft = self._plant, self._draft
        named = list(draft.document().get("measurements", ()))
        outputs = [v.name for v in plant.description.outputs if v.type == "real"]
        others = [n for n, v in plant.variables.items() if v.variability == "continuous"]
        others = [name for name in others if plant.variables[name].causality == "local"]
        for name in named or outputs[:_MOST_SENSORS] or plant.states(())[:1] or others[:1]:
            course = self.courses.get(name, np.ones(1))
            size = max(float(np.ptp(course)), float(np.abs(course).max()) / 20) or 1.0
            guess = "std" if name in (*named, *outputs) else "that this is measured; std"
            draft.put("measurements", name, {"std": figure(size / 50)}, guess)
            if name in plant.variables:
                draft.describe("measurements", plant.variables[name])
