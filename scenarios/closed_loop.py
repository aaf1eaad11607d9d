"""A controller that reads estimates and measurements, and sets the true plant's inputs."""

from __future__ import annotations

import numpy as np

from estimators import Gaussian, Interval
from estimators.model import Array
from scenarios.bench import Bench
from scenarios.job import Job
from scenarios.plant import Loaded
from scenarios.running import Running
from scenarios.simulation_table import Controller


def open_controller(job: Job, table: Controller, time: Array) -> Loaded:
    assert job.controller is not None
    return job.controller.open(
        states=None,
        inputs=list(table.inputs),
        outputs=[entry.controller for entry in job.settings.inputs.values() if entry.controller],
        parameters=table.parameters,
        start_time=float(time[0]),
        initial_inputs=None,
        simulate_only=True,
    )


class Loop:
    """The controller in a batch of runs.

    It takes a row's estimates and measurements, runs on them to the next row, and its outputs
    there set that row's inputs: one row of delay, as in a sampled control system. It begins from
    the prior. A missing measurement, or a diverged estimate, keeps its last value.
    """

    def __init__(
        self,
        bench: Bench,
        table: Controller,
        model: Loaded,
        time: Array,
        runs: range,
        shift: Array,
    ) -> None:
        job, settings = bench.job, bench.job.settings
        assert job.controller is not None
        self._time, self._interpolation = time, list(job.interpolation().values())
        entries = list(enumerate(table.inputs.values()))
        self._signals = {
            slot: e.sample(time) for slot, e in entries if not (e.estimate or e.measurement)
        }
        fed = [
            *(("estimate", n) for n in job.estimated),
            *(("measurement", n) for n in settings.measurements),
        ]
        self._fed = {
            slot: fed.index(
                ("estimate", e.estimate) if e.estimate else ("measurement", e.measurement)
            )
            for slot, e in entries
            if slot not in self._signals
        }
        self.controlled = [
            i for i, entry in enumerate(settings.inputs.values()) if entry.controller
        ]
        prior = Gaussian(bench.prior.mean + shift, bench.prior.covariance)
        self._track = None
        if any(entry.estimate for _, entry in entries):
            estimator = bench.estimator(table.estimator or next(iter(settings.estimators)))
            self._track = estimator.start(prior, first_run=runs.start)
        starts = [float(job.controller.variables[name].start or 0.0) for name in table.inputs]
        self._seen = np.tile(starts, (len(runs), 1))
        self._mean = prior.mean
        self._see(0, np.full((len(runs), len(settings.measurements)), np.nan))
        self.running = Running(model, np.tile(model.initial_state, (len(runs), 1)))

    def command(self, row: int) -> Array:
        """The controlled inputs (runs, controlled) from this row on."""
        now = float(self._time[row])
        if row:
            self.running.advance(Interval(float(self._time[row - 1]), now, self._seen, self._seen))
        return np.nan_to_num(self.running.read(now, self._seen))

    def listen(self, row: int, readings: Array, inputs: Array) -> None:
        """Take in a row's measurements."""
        if self._track:
            step = self._track.step(self._time[row], readings, inputs, self._interpolation)
            self._mean = step.mean[:, 0]
        self._see(row, readings)

    def _see(self, row: int, readings: Array) -> None:
        values = np.concatenate([self._mean, readings], axis=1)
        for slot, signal in self._signals.items():
            self._seen[:, slot] = signal[row]
        for slot, source in self._fed.items():
            fresh = values[:, source]
            self._seen[:, slot] = np.where(np.isnan(fresh), self._seen[:, slot], fresh)
