"""One estimator that takes its rows a few at a time, and gives rows of the result table."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from estimators import DivergenceError, Estimates, Samples
from scenarios.bench import Bench
from scenarios.estimation import renamed
from scenarios.experiment import inputs_at
from scenarios.job import Job
from scenarios.logs import Sample
from scenarios.outputs import filter_columns
from scenarios.record import Trace
from scenarios.soft_sensors import SoftSensors
from scenarios.streaming.checkpoint import Checkpoint, decoded, encoded

Row = dict[str, Any]


def as_samples(job: Job, rows: Sequence[Sample]) -> Samples:
    time, values = np.array([row.time for row in rows]), np.array([row.values for row in rows])
    logged, measurements = np.split(values, [-len(job.settings.measurements)], axis=1)
    inputs = inputs_at(job, time, logged)
    return Samples(time, measurements, inputs, list(job.interpolation().values()))


class LiveFilter:
    """`first` is the time and the inputs of the very first row, where the model is initialised."""

    def __init__(self, job: Job, estimator: str, first: tuple[float, list[float]]) -> None:
        self.job, self.first, self.bench = job, first, Bench(job, *first)
        try:
            self._estimator = self.bench.estimator(estimator)
            self.track = self._estimator.start(self.bench.prior)
            self._sensors = SoftSensors(self.bench, job.derived)
        except BaseException:
            self.bench.close()
            raise
        for line in [*self.bench.warnings, *self.bench.notes]:
            logging.getLogger("fmukf").warning("Note: %s", line)

    def take(self, rows: Sequence[Sample]) -> tuple[list[Row], DivergenceError | None]:
        """The rows' estimates. If the estimator diverges, it is left at the last sound row."""
        samples, before = as_samples(self.job, rows), self.track.save() if len(rows) > 1 else None
        steps, estimates = self.track.steps, self.track.run(samples)
        if not estimates.divergences:
            return self._table(samples, estimates, rows), None
        error = DivergenceError(str(estimates.divergences[0]))
        sound = estimates.divergences[0].step - steps
        if before is None or not sound:
            return [], error
        self.track = self._estimator.resume(before)
        return self.take(rows[:sound])[0], error

    def _table(self, samples: Samples, estimates: Estimates, rows: Sequence[Sample]) -> list[Row]:
        trace = Trace(renamed(self.job, estimates), self._sensors.over(samples, estimates))
        stamps = [row.stamp or "" for row in rows] if rows[0].stamp else None
        columns = filter_columns(self.job, trace, stamps)
        cells = (np.asarray(column).tolist() for column in columns.values())
        return [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]

    def saved(self) -> dict[str, Any]:
        """This filter's part of a checkpoint."""
        arrays = {"track": self.track.save(), "soft_sensors": self._sensors.save()}
        return {"first": self.first, **{key: encoded(value) for key, value in arrays.items()}}

    def resume(self, checkpoint: Checkpoint) -> None:
        self.track = self._estimator.resume(decoded(checkpoint.track))
        self._sensors.load(decoded(checkpoint.soft_sensors))
