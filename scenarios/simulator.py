"""Simulated experiments: run the true plant, and log what its sensors read."""

from __future__ import annotations

from contextlib import ExitStack
from functools import cached_property
from typing import Self

import numpy as np

from estimators import Samples
from scenarios.bench import Bench
from scenarios.closed_loop import Loop, open_controller
from scenarios.experiment import Experiment, inputs_at
from scenarios.job import Job
from scenarios.plant import Loaded
from scenarios.progress import Progress, silent
from scenarios.running import intervals
from scenarios.signals import reached
from scenarios.simulation_table import TrueState
from scenarios.true_plant import Trial, TruePlant


class Simulator:
    """The loaded models of a scenario with `[simulation]`. Close it when done."""

    def __init__(self, job: Job) -> None:
        assert job.settings.simulation is not None
        self.job, self.table = job, job.settings.simulation
        self.time = self.table.time()
        self._inputs = inputs_at(job, self.time, np.empty((len(self.time), 0)))
        with ExitStack() as self._loaded:
            self.plant = TruePlant(job, self.table, self._inputs[0])
            self._loaded.enter_context(self.plant.model)
            self._controller: Loaded | None = None
            if self.table.controller:
                self._controller = open_controller(self.bench, self.table.controller, self.time)
                self._loaded.callback(self._controller.close)
            self._loaded = self._loaded.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._loaded.close()

    @cached_property
    def bench(self) -> Bench:
        """The estimators' side, loaded on first use."""
        return self._loaded.enter_context(Bench(self.job, self.time[0], self._inputs[0]))

    @property
    def warnings(self) -> list[str]:
        """What is to be said of the models other than the estimators'."""
        own = self.plant.model.warnings if self.table.model else ()
        steering = self._controller.warnings if self._controller is not None else ()
        return [
            *self.plant.warnings,
            *(f"The true plant: {warning}" for warning in own),
            *(f"The controller: {warning}" for warning in steering),
        ]

    @property
    def batches_runs(self) -> bool:
        """Whether several runs can be simulated at once: none of the models has memory."""
        models = [self.plant.model, self._controller, self.bench.model]
        return not any(model.has_memory for model in models if model is not None)

    def experiment(self, runs: range, progress: Progress = silent) -> Experiment:
        """Simulate these runs. What a run yields depends on the seed and its number alone."""
        table, time, inputs = self.table, self.time, self._inputs
        trial = Trial(self.plant, runs, self._scatter())
        loop = None
        if table.controller and self._controller is not None:
            loop = Loop(
                self.bench, table.controller, self._controller, time, runs, trial.prior_shift
            )
            inputs = np.repeat(inputs[:, None], len(runs), axis=1)
        truth = np.empty((len(time), len(runs), len(self.plant.outputs)))
        readings = np.empty((len(time), len(runs), len(self.plant.sensors)))
        interpolation = list(self.job.interpolation().values())
        for row, interval in enumerate(intervals(time, inputs, interpolation)):
            if interval:
                trial.advance(row, interval)
            if loop:
                inputs[row][:, loop.controlled] = loop.command(row)
            truth[row], readings[row] = trial.read(row, inputs[row])
            if row == 0 and not table.measure_first:
                readings[row] = np.nan
            if loop:
                loop.listen(row, readings[row], inputs[row])
            if (len(time) - 1 - row) % 1000 == 0:
                progress("simulating", row + 1, len(time))
        failures = {
            run: f"The true plant failed {why}" for run, why in trial.running.failures.items()
        }
        for run, why in loop.running.failures.items() if loop else ():
            failures[run] = f"The controller failed {why}"
        return Experiment(
            Samples(
                time,
                readings.swapaxes(0, 1),
                inputs.swapaxes(0, 1) if loop else inputs,
                interpolation,
            ),
            truth=dict(zip(self.plant.outputs, truth.T, strict=True)),
            scored=self._scored(),
            prior_shift=trial.prior_shift,
            failures=failures,
        )

    def _scatter(self) -> dict[str, float]:
        entries = [*self.table.parameters.items(), *self.table.states.items()]
        given = {name: e.prior_scatter for name, e in entries if isinstance(e, TrueState)}
        return {name: given.get(name, 0.0) for name in self.job.estimated}

    def _scored(self) -> np.ndarray:
        start = self.table.start if self.table.score_from is None else self.table.score_from
        scored = reached(self.time, start) > 0
        scored[0] &= self.table.measure_first
        return scored
