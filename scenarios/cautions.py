"""Things about a run that its user should know, and might not look for."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cosim.errors import listing
from estimators import Divergence
from scenarios.record import Record


def cautions(record: Record) -> Iterator[str]:
    yield from _lost_runs(record)
    yield from _idle_inputs(record)
    if record.outcomes:
        yield from _certain_states(record)
        yield from _silent_sensors(record)
        yield from _outside_declared_range(record)


def _lost_runs(record: Record) -> Iterator[str]:
    study = record.study
    if study.void:
        run, why = study.void_runs[0]
        yield f"{study.void} of {study.runs} runs are void, and in no figure. Run {run}: {why}"
    for name, tally in study.tallies.items():
        if tally.diverged:
            first = Divergence(**tally.divergences[0])
            among = f"{tally.diverged} of {tally.runs} runs diverged, and are in no average. "
            yield f"{name}: {f'{among}Run {first.run}: ' if study.runs > 1 else ''}{first}"


def _idle_inputs(record: Record) -> Iterator[str]:
    plant, settings = record.job.plant, record.job.settings
    idle = [name for name in plant.inputs if name not in {*settings.inputs, *settings.parameters}]
    if idle:
        held = ", ".join(f"{name} = {plant.variables[name].start}" for name in idle)
        yield f"[inputs] leaves out inputs of the model, which keep their start values: {held}."


def _certain_states(record: Record) -> Iterator[str]:
    job = record.job
    if certain := [name for name in job.states if name not in job.settings.states]:
        yield (
            f"[states] leaves out {listing(certain)}: taken to start exactly where the model says, "
            "with no noise. If that is not so, the bands are too narrow."
        )
    elif (
        not any(entry.uncertain for entry in job.estimated.values())
        and not job.settings.disturbances
    ):
        yield "No state has a std, noise or diffusion, so the measurements correct nothing."


def _silent_sensors(record: Record) -> Iterator[str]:
    columns = record.experiment.samples.measurements.T
    for name, values in zip(record.job.settings.measurements, columns, strict=True):
        if np.isnan(values).all():
            yield f'[measurements] "{name}" has no value in any row.'


def _outside_declared_range(record: Record) -> Iterator[str]:
    for name, entry in record.job.estimated.items():
        variable = record.job.plant.variables[name]
        for key, limit, sign in (("min", variable.min, -1), ("max", variable.max, 1)):
            if limit is None or key in entry.model_fields_set:
                continue
            beyond = [
                estimator
                for estimator, outcome in record.outcomes.items()
                if (sign * (outcome.filtered.courses()[name].mean - limit) > 0).any()
            ]
            if beyond:
                yield (
                    f'{", ".join(beyond)}: the estimate of "{name}" passes the model\'s {key}, '
                    f"{limit:g}. To prevent that, give it {key} = {limit:g} in the scenario."
                )
