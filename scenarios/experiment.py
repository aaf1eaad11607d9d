"""What the estimators are shown, and what is known of the truth; here, from a measured log."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from estimators import Samples
from estimators.model import Array, Mask
from scenarios import logs
from scenarios.job import Job
from scenarios.schema import Column, Data
from scenarios.simulation_table import MOST_ROWS

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True)
class Experiment:
    """One run, or a batch of them with a runs axis first on every array but `time` and `scored`.

    `truth` holds the true course of each variable where that is known, and `scored` marks the
    rows whose errors count. `prior_shift` is added to the prior's mean. `failures` says, by its
    place in the batch, why the true plant of a run could not be simulated.
    """

    samples: Samples
    truth: dict[str, Array]
    scored: Mask
    prior_shift: Array | float = 0.0
    failures: dict[int, str] = field(default_factory=dict)
    stamps: list[str] | None = None
    missing: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def time(self) -> Array:
        return self.samples.time

    def only_run(self) -> Experiment:
        """A batch of one, without its runs axis."""
        samples = self.samples
        inputs = samples.inputs[0] if samples.inputs.ndim == 3 else samples.inputs
        return replace(
            self,
            samples=Samples(self.time, samples.measurements[0], inputs, samples.interpolation),
            truth={name: values[0] for name, values in self.truth.items()},
            prior_shift=np.asarray(self.prior_shift)[0],
        )


def channels(job: Job) -> list[logs.Channel]:
    """The columns that the job reads: of the logged inputs, then of the measurements."""
    settings = job.settings
    logged = {name: entry for name, entry in settings.inputs.items() if entry.column}
    return [
        *(_channel(job, "inputs", name, entry) for name, entry in logged.items()),
        *(_channel(job, "measurements", *item) for item in settings.measurements.items()),
    ]


def _channel(job: Job, table: str, name: str, entry: Column) -> logs.Channel:
    role: Literal["input", "measurement"] = "input" if table == "inputs" else "measurement"
    unit = job.plant.variables[name].unit
    column, label = entry.column or name, f"[{table}] {name}"
    filling = job.interpolation()[name] if role == "input" else None
    return logs.Channel(column, role, label, unit, entry.unit, entry.file, filling)


def inputs_at(job: Job, time: Array, logged: Array) -> Array:
    """All inputs (rows, inputs): the signals, and the `logged` columns in their places."""
    inputs = np.empty((len(time), len(job.settings.inputs)))
    columns = iter(logged.T)
    for index, (name, entry) in enumerate(job.settings.inputs.items()):
        if entry.controller:
            inputs[:, index] = job.plant.variables[name].start or 0.0
        else:
            inputs[:, index] = next(columns) if entry.column else entry.sample(time)
    return inputs


def measured(job: Job, frame: DataFrame | None = None) -> Experiment:
    """Read the scenario's logs, or the frame in place of one."""
    settings = job.settings
    data = settings.data or Data()
    if frame is None and not data.path:
        raise job.scenario.fault("needs [data] with the path of a log, or [simulation].")
    used = channels(job)
    log = logs.load(
        [data, *data.files],
        used + [_channel(job, "truth", *item) for item in settings.truth.items()],
        job.scenario.folder,
        interpolation=data.interpolation,
        model_time_unit=settings.model.time_unit,
        frame=frame,
    )
    logged, values, truth = np.split(
        log.values, [len(used) - len(settings.measurements), len(used)], axis=1
    )
    return Experiment(
        Samples(
            log.time, values, inputs_at(job, log.time, logged), [*job.interpolation().values()]
        ),
        truth=dict(zip(settings.truth, truth.T, strict=True)),
        scored=np.ones(len(log.time), dtype=bool),
        stamps=log.stamps,
        missing=log.missing,
        notes=log.notes,
    )


def future(job: Job, samples: Samples) -> Samples | None:
    """The rows of `[forecast]`: signals go on, and other inputs keep their last values."""
    forecast, time = job.settings.forecast, samples.time
    if forecast is None:
        return None
    steps = np.diff(time)
    step = forecast.step or (
        float(np.median(steps[steps > 0])) if steps.any() else forecast.horizon
    )
    if forecast.horizon / step > MOST_ROWS:
        raise job.scenario.fault(
            f"[forecast] has more than {MOST_ROWS:,} steps of {step:g}. Give it a longer step."
        )
    count = max(1, int(np.ceil(forecast.horizon / step - 1e-9)))
    ahead = time[-1] + np.minimum(step * np.arange(1, count + 1), forecast.horizon)
    inputs = np.tile(samples.inputs[-1], (count, 1))
    for index, entry in enumerate(job.settings.inputs.values()):
        if not (entry.column or entry.controller):
            inputs[:, index] = entry.sample(ahead)
    unmeasured = np.full((count, samples.measurements.shape[-1]), np.nan)
    return Samples(ahead, unmeasured, inputs, samples.interpolation)
