"""A controller that reads estimates and measurements, and sets the true plant's inputs."""

from __future__ import annotations

import numpy as np

from estimators import Gaussian, Interval
from estimators.model import Array
from scenarios.bench import Bench
from scenarios.conversion import Conversion, factor_and_offset
from scenarios.plant import Loaded
from scenarios.running import Running
from scenarios.simulation_table import Controller


def open_controller(bench: Bench, table: Controller, time: Array) -> Loaded:
    """Initialised on its signals' first values, and on the prior."""
    job = bench.job
    assert job.controller is not None
    prior, first = dict(zip(job.estimated, bench.prior.mean, strict=True)), []
    for name, entry in table.inputs.items():
        variable = job.controller.variables[name]
        if entry.estimate:
            factor, offset = factor_and_offset(job.plant.variables[entry.estimate], variable)
            first.append(prior[entry.estimate] * factor + offset)
        else:
            first.append(float(variable.start or 0) if entry.measurement else entry.sample(time)[0])
    return job.controller.open(
        states=None,
        inputs=list(table.inputs),
        outputs=[entry.controller for entry in job.settings.inputs.values() if entry.controller],
        parameters=table.parameters,
        start_time=float(time[0]),
        initial_inputs=first,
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
                ("estimate", e.estimate) if e.estimate else ("measurement", str(e.measurement))
            )
            for slot, e in entries
            if slot not in self._signals
        }
        self.controlled = [
            i for i, entry in enumerate(settings.inputs.values()) if entry.controller
        ]
        ours, its = job.plant.variables, job.controller.variables
        self._read = Conversion.between(
            (ours.get(entry.estimate or entry.measurement or ""), its[name])
            for name, entry in table.inputs.items()
        )
        self._set = Conversion.between(
            (its[entry.controller], ours[name])
            for name, entry in settings.inputs.items()
            if entry.controller
        )
        prior = Gaussian(bench.prior.mean + shift, bench.prior.covariance)
        self._track = None
        if any(entry.estimate for _, entry in entries):
            estimator = bench.estimator(table.estimator or next(iter(settings.estimators)))
            self._track = estimator.start(prior, first_run=runs.start)
        starts = [float(its[name].start or 0.0) for name in table.inputs]
        self._seen = np.tile(starts, (len(runs), 1))
        self._mean = prior.mean
        self._see(0, np.full((len(runs), len(settings.measurements)), np.nan))
        self.running = Running(model, np.tile(model.initial_state, (len(runs), 1)))

    def command(self, row: int) -> Array:
        """The controlled inputs (runs, controlled) from this row on."""
        now = float(self._time[row])
        if row:
            self.running.advance(Interval(float(self._time[row - 1]), now, self._seen, self._seen))
        return np.nan_to_num(self._set(self.running.read(now, self._seen)))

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
            fresh = values[:, source] * self._read.factors[slot] + self._read.offsets[slot]
            self._seen[:, slot] = np.where(np.isnan(fresh), self._seen[:, slot], fresh)
