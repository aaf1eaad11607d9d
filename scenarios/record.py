"""Everything that a run found, from which its files, its report and its summary are made."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from estimators import Estimates
from scenarios.diagnosis import Finding
from scenarios.experiment import Experiment
from scenarios.job import Job
from scenarios.scores import Scored
from scenarios.soft_sensors import Course
from scenarios.study import Study


@dataclass(frozen=True)
class Trace:
    """Estimates over some rows, with the soft sensors that follow from them."""

    estimates: Estimates
    soft_sensors: dict[str, Course]

    def courses(self) -> dict[str, Course]:
        estimates = self.estimates
        own = map(Course, estimates.mean.T, estimates.std.T)
        return {**dict(zip(estimates.state_names, own, strict=True)), **self.soft_sensors}


@dataclass(frozen=True)
class Outcome:
    """What one estimator made of the run that is shown."""

    filtered: Trace
    smoothed: Trace | None = None
    forecast: Trace | None = None


@dataclass(frozen=True)
class Record:
    """`experiment` and `outcomes` are of one run, number `shown_run`; `study` is over all runs.

    Without estimators, `experiment.truth` holds the simulated variables. `model` is how the
    model was driven: its route, its engine and what the probe found. `warnings` need the user's
    attention, and `notes` say what was assumed. `findings` is each estimator's diagnosis.
    """

    job: Job
    experiment: Experiment
    outcomes: dict[str, Outcome]
    study: Study
    shown_run: int
    model: dict[str, Any]
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    findings: dict[str, list[Finding]] = field(default_factory=dict)

    @property
    def scored(self) -> Scored:
        """The names along the last axis of the study's errors."""
        return Scored.of(self.job, list(self.experiment.truth))
