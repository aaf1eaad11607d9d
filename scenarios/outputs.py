"""The result tables, and the files that they go to."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.errors import ScenarioError
from scenarios.experiment import Experiment
from scenarios.files import headers
from scenarios.job import Job
from scenarios.record import Outcome, Record, Trace

Columns = dict[str, np.ndarray | Sequence[Any]]


def planned_files(job: Job) -> list[str]:
    """The names of all files that a run of the job may write, figures apart."""
    parts = ("", ".smoothed", ".forecast", ".runs")
    tables = [f"{name}{part}.csv" for name in job.settings.estimators for part in parts]
    simulates = job.settings.simulation or not job.settings.estimators
    return [*tables, *(["simulation.csv"] if simulates else []), "summary.json", "report.html"]


def protect_inputs(job: Job, out: Path) -> None:
    """Refuse to write a result over a log."""
    data = job.settings.data
    logs = (
        [job.scenario.folder / log.path for log in [data, *data.files] if log.path] if data else []
    )
    for name in planned_files(job):
        if (out / name).exists() and any(log.exists() and log.samefile(out / name) for log in logs):
            raise ScenarioError(
                f"The results would overwrite the log {name}. Choose another --out."
            )


def estimator_tables(
    name: str, job: Job, experiment: Experiment, outcome: Outcome
) -> dict[str, Columns]:
    """One estimator's tables, by the stems of their files."""
    stamps = _stamps(job, experiment.stamps)
    tables = {name: filter_columns(job, outcome.filtered, experiment.stamps)}
    if outcome.smoothed:
        tables[f"{name}.smoothed"] = {**_estimates(outcome.smoothed), **stamps}
    if outcome.forecast:
        tables[f"{name}.forecast"] = _estimates(outcome.forecast)
    return tables


def filter_columns(job: Job, trace: Trace, stamps: list[str] | None) -> Columns:
    """The columns of ESTIMATOR.csv, which are also those of a stream."""
    columns, estimates = _estimates(trace), trace.estimates
    for index, sensor in enumerate(job.settings.measurements):
        columns[f"innovation({sensor})"] = estimates.innovation[:, index]
        columns[f"std(innovation({sensor}))"] = estimates.innovation_std[:, index]
    columns |= {f"diagnostic({name})": values for name, values in estimates.diagnostics.items()}
    return columns | _stamps(job, stamps)


def study_tables(record: Record) -> dict[str, Columns]:
    """The simulated experiment, and each estimator's scores run by run."""
    job, experiment = record.job, record.experiment
    tables = {}
    if job.settings.simulation or not record.outcomes:
        samples = experiment.samples
        inputs = zip(job.settings.inputs, samples.inputs.T, strict=True)
        measured = (f"measured({name})" for name in job.settings.measurements)
        tables["simulation"] = {
            "time": experiment.time,
            **{headers(name)[0]: values for name, values in [*experiment.truth.items(), *inputs]},
            **dict(zip(measured, samples.measurements.T, strict=True)),
            **_stamps(job, experiment.stamps),
        }
    for name, tally in record.study.tallies.items() if record.study.runs > 1 else ():
        columns: Columns = {
            key: tally.kept[key] for key in ("run", "log_likelihood", "nees", "nis")
        }
        for key in ("rmse", "mae"):
            names = (f"{key}({variable})" for variable in record.scored.names)
            columns |= dict(zip(names, tally.kept[key].T, strict=True))
        tables[f"{name}.runs"] = columns
    return tables


def _estimates(trace: Trace) -> Columns:
    columns: Columns = {"time": trace.estimates.time}
    for name, course in trace.courses().items():
        columns.update(zip(headers(name), course, strict=True))
    return columns


def _stamps(job: Job, stamps: list[str] | None) -> Columns:
    header = "stamp" if "stamp" not in job.plant.variables else "stamp(log)"
    return {header: stamps} if stamps else {}
