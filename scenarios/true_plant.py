"""The true plant of a simulated experiment: its model, its noise and its sensors."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from cosim import ModelError
from estimators import Interval, algebra
from estimators.diffusion import Diffusion
from estimators.errors import RunFailure
from estimators.evaluation import some_runs
from estimators.model import Array
from scenarios import uncertainty
from scenarios.conversion import Conversion, factor_and_offset
from scenarios.job import Job
from scenarios.running import Running
from scenarios.schema import State
from scenarios.sensors import Channel, Sensor
from scenarios.simulation_table import Simulation, TrueState


class TruePlant:
    """The loaded plant. What `[simulation]` leaves unsaid is as the estimators assume.

    An estimated parameter is the exception: its true value is the model's own, and constant.
    Inputs and outputs are in the units of the estimators' model, and all else in the plant's own.
    """

    def __init__(self, job: Job, simulation: Simulation, inputs: Array) -> None:
        self.job, self.time = job, simulation.time()
        self.sensors = {
            name: simulation.sensors.get(name, Sensor()) for name in job.settings.measurements
        }
        self.warnings: list[str] = []
        ours, its = job.plant.variables, job.true_plant.variables
        self.take = Conversion.between((ours[name], its[name]) for name in job.settings.inputs)
        states = self._states(simulation)
        try:
            self._load(simulation, states, inputs)
        except ModelError:
            if simulation.model is None or simulation.states or not states:
                raise
            self._load(simulation, {}, inputs)
            self.warnings.append(
                "The states of the true plant cannot be written, so it has no process noise."
            )
        self.give = Conversion.between((its[name], ours.get(name)) for name in self.outputs)

    def _load(self, simulation: Simulation, states: dict[str, TrueState], inputs: Array) -> None:
        job, settings, plant = self.job, self.job.settings, self.job.true_plant
        varying = {n: e for n, e in simulation.parameters.items() if isinstance(e, TrueState)}
        self.entries = {**states, **varying}
        known = [*self.sensors, *job.estimated, *job.derived]
        if not settings.estimators:
            known += [*plant.names_of(plant.layout.outputs), *self.entries]
        self.outputs = [
            n for n in dict.fromkeys(known) if n in plant.variables and plant.variables[n].numeric
        ]
        self.disturbances = {
            n: std * self._unit(n)[0]
            for n, std in settings.disturbances.items()
            if n in plant.variables
        }
        self.noise = uncertainty.noise(
            job.scenario,
            process={name: entry.noise or 0.0 for name, entry in self.entries.items()},
            diffusion={name: entry.diffusion or 0.0 for name, entry in self.entries.items()},
            measurement={
                name: settings.measurements[name].std if sensor.std is None else sensor.std
                for name, sensor in self.sensors.items()
            },
            disturbance=self.disturbances,
        )
        # A plant whose states are never touched may be one that no estimator could drive.
        untouched = not self.disturbances and not any(map(_touches, self.entries.values()))
        hands_off = untouched and not varying and (simulation.model or not settings.estimators)
        if hands_off:
            self.entries = {}
        self.model = plant.open(
            states=None if hands_off else list(states),
            inputs=list(settings.inputs),
            outputs=self.outputs,
            parameters=self._parameters(simulation),
            estimated=list(varying),
            disturbances=list(self.disturbances),
            scales={
                n: scale * self._unit(n)[0]
                for n, scale in job.scales().items()
                if n in self.entries
            },
            start_time=simulation.start,
            initial_inputs=self.take(inputs).tolist(),
            simulate_only=bool(hands_off),
        )

    def _unit(self, name: str) -> tuple[float, float]:
        """The factor and the offset from the estimators' model to the true plant."""
        job = self.job
        return factor_and_offset(job.plant.variables.get(name), job.true_plant.variables[name])

    def _states(self, simulation: Simulation) -> dict[str, TrueState]:
        job, plant = self.job, self.job.true_plant
        assumed = job.settings.states
        listed = [name for name in [*assumed, *simulation.states] if name in plant.variables]
        states = {}
        for name in plant.states(dict.fromkeys(listed)):
            entry, usual = simulation.states.get(name, TrueState()), assumed.get(name, State())
            unsaid = [key for key in ("noise", "diffusion") if getattr(entry, key) is None]
            factor = self._unit(name)[0] if name in assumed else 1.0
            noise = {key: getattr(usual, key) * factor for key in unsaid}
            states[name] = entry.model_copy(update=noise)
        return states

    def _parameters(self, simulation: Simulation) -> dict[str, Any]:
        settings, plant = self.job.settings, self.job.true_plant
        has = {*plant.parameters, *plant.inputs}
        values: dict[str, Any] = {}
        for name, given in settings.parameter_values.items():
            if name in has and name not in settings.estimated_parameters:
                factor, offset = self._unit(name)
                same = isinstance(given, str) or (factor, offset) == (1, 0)
                values[name] = given if same else float(given) * factor + offset
        for name, entry in simulation.parameters.items():
            value = entry.start if isinstance(entry, TrueState) else entry
            if value is not None:
                values[name] = value
        return values

    def column(self, key: str, default: Array | float = 0.0) -> Array:
        """One key of every state's table, as a vector in the order of the model's states."""
        column = np.zeros(len(self.model.state_names)) + default
        for index, entry in enumerate(self.entries.values()):
            if getattr(entry, key) is not None:
                column[index] = getattr(entry, key)
        return column


def _touches(entry: TrueState) -> bool:
    bounded = np.isfinite([entry.min, entry.max]).any()
    return bool(entry.start is not None or entry.std or entry.noise or entry.diffusion or bounded)


class Trial:
    """A batch of runs of the true plant, a row at a time.

    Each run draws from a random stream of its own, which the seed and its number fix.
    """

    def __init__(self, plant: TruePlant, runs: range, scatter: Mapping[str, float]) -> None:
        noise, rows = plant.noise, len(plant.time)
        states, sensors = len(plant.model.state_names), len(plant.sensors)
        seed = plant.job.settings.seed
        streams = [np.random.default_rng([seed, run, 0x7472757468]) for run in runs]

        def normal(*shape: int) -> Array:
            return np.stack([stream.standard_normal(shape) for stream in streams], axis=-2)

        def coloured(covariance: Array) -> Array:
            """(rows, runs, width), summed in an order that no batch size changes."""
            root = algebra.root_of(covariance[None])[0]
            return np.einsum("tri,ij->trj", normal(rows, len(root)), root, optimize=False)

        start = plant.column("start", plant.model.initial_state) + plant.column("std") * normal(
            states
        )
        self.prior_shift = np.array(list(scatter.values())) * normal(len(scatter))
        joint = np.zeros((states + sensors, states + sensors))
        for block, place in (
            (noise.process, np.s_[:states, :states]),
            (noise.measurement, np.s_[states:, states:]),
            (noise.cross, np.s_[:states, states:]),
            (None if noise.cross is None else noise.cross.T, np.s_[states:, :states]),
        ):
            joint[place] = 0.0 if block is None else block
        self._kicks, self._errors = np.split(coloured(joint), [states], axis=2)
        self._shakes = None if noise.disturbance is None else coloured(noise.disturbance)
        self._diffusion = (
            None if noise.diffusion is None else Diffusion(plant.model, noise.diffusion)
        )
        self._wander = normal(rows, states) if self._diffusion else np.empty(0)
        self._channels = {
            index: (
                Channel(sensor, plant.time),
                np.stack([s.random(rows) for s in streams], axis=1),
            )
            for index, sensor in enumerate(plant.sensors.values())
            if not sensor.only_noisy
        }
        self._time, self._take, self._give = plant.time, plant.take, plant.give
        self._bounds = plant.column("min", -np.inf), plant.column("max", np.inf)
        self._bounded = np.isfinite(self._bounds).any()
        self.running = Running(plant.model, np.clip(start, *self._bounds))

    def advance(self, row: int, interval: Interval) -> None:
        """Take the step that leads to this row."""
        running, before = self.running, self.running.states
        interval = Interval(*interval[:2], self._take(interval[2]), self._take(interval[3]))
        running.advance(interval, self._disturbances(row))
        after = running.states + self._kicks[row]
        if self._diffusion:
            after += self._diffused(self._diffusion, row, before, interval)
        running.states = np.clip(after, *self._bounds) if self._bounded else after

    def read(self, row: int, inputs: Array) -> tuple[Array, Array]:
        """The true values (runs, outputs), and what the sensors make of the first of them."""
        time, shaken = float(self._time[row]), self._disturbances(row)
        truth = self._give(self.running.read(time, self._take(inputs), shaken))
        readings = truth[:, : self._errors.shape[2]] + self._errors[row]
        for index, (channel, chance) in self._channels.items():
            readings[:, index] = channel.read(row, readings[:, index], chance[row])
        return truth, readings

    def _disturbances(self, row: int) -> Array | None:
        return None if self._shakes is None else self._shakes[row][:, None]

    def _diffused(self, diffusion: Diffusion, row: int, before: Array, interval: Interval) -> Array:
        """The noise (runs, states) of one step. A run in which it cannot be found has failed."""
        noise, failures = np.zeros_like(before), self.running.failures
        while len(runs := np.delete(np.arange(len(before)), list(failures))):
            after, spread = self.running.states[runs], np.zeros_like(before[runs, None])
            try:
                root = diffusion.rows(before[runs], after, spread, some_runs(interval, runs), [])
            except RunFailure as failure:
                why = f"at time {interval.start:.10g}: {self.running.model.last_failure}"
                failures |= dict.fromkeys(runs[list(failure.causes)].tolist(), why)
            else:
                root = algebra.triangularise(root)[0]  # unique: round-off reorders no pivots
                noise[runs] = np.einsum("ri,rij->rj", self._wander[row, runs], root, optimize=False)
                break
        return noise
