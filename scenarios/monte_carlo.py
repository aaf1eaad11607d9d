"""Many runs of a simulated experiment, in batches that any number of workers may share."""

from __future__ import annotations

import hashlib
import json
import time
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from pathlib import Path

from estimators import Gaussian
from scenarios.job import Job
from scenarios.progress import Progress
from scenarios.scores import score
from scenarios.simulator import Simulator
from scenarios.study import Study
from scenarios.tally import LISTED, Tally

Spread = Callable[[Job, Iterable[range]], Generator[Study, None, None]]
"""Runs the batches somewhere, and yields their records in order."""

_SIGMA_NUMBERS = 2500  # in all the sigma points of a batch: enough to hide Python's overhead
_TABLE_NUMBERS = 2_000_000  # in a batch's covariances, or its particles: bounds its memory
_SAVE_SECONDS = 1.0


def run_batch(simulator: Simulator, runs: range) -> Study:
    """Simulate these runs, and let every estimator work on the same measurements."""
    study = Study()
    together = [runs] if simulator.batches_runs else [range(run, run + 1) for run in runs]
    for batch in together:
        study.add(_run_together(simulator, batch))
    return study


def _run_together(simulator: Simulator, runs: range) -> Study:
    bench, experiment = simulator.bench, simulator.experiment(runs)
    void = [(runs[place], why) for place, why in sorted(experiment.failures.items())]
    study = Study(len(runs), len(void), void[:LISTED])
    prior = Gaussian(bench.prior.mean + experiment.prior_shift, bench.prior.covariance)
    for name in bench.job.settings.estimators:
        estimator, began = bench.estimator(name), time.process_time()
        estimates = estimator.run(prior, experiment.samples, first_run=runs.start)
        study.seconds[name] = time.process_time() - began
        scores = score(bench, experiment, estimates)
        study.tallies[name] = Tally.of(scores, estimates, runs, experiment.failures)
    return study


def batch_size(job: Job) -> int:
    """Runs to a batch. It follows from the job alone, so that the workers change no round-off."""
    assert job.settings.simulation is not None
    states, rows = len(job.estimated), job.settings.simulation.count + 1
    width = states**2 + len(job.settings.measurements) ** 2
    tables = job.settings.estimators.values()
    cloud = max(getattr(table, key, 1) for table in tables for key in ("members", "particles"))
    largest = max(rows * width, cloud * states)
    return max(1, min(_SIGMA_NUMBERS // (states * (2 * states + 1)), _TABLE_NUMBERS // largest))


def checkpoint_path(job: Job, folder: Path) -> Path:
    """Named after the scenario and its models, so that only the same study takes it up."""
    identity = [job.scenario.document, [fmu.identity for fmu in job.fmus]]
    digest = hashlib.sha256(json.dumps(identity, default=str).encode()).hexdigest()
    return folder / f"checkpoint-{digest[:16]}.npz"


def run_study(
    job: Job, study: Study, spread: Spread, checkpoint: Path | None, progress: Progress
) -> None:
    """Add the runs that `study` lacks, saving it every second and when interrupted."""
    assert job.settings.simulation is not None
    total, size = job.settings.simulation.runs, batch_size(job)
    batches = (range(first, min(first + size, total)) for first in range(study.runs, total, size))
    saved, whole = time.monotonic(), True
    progress("Monte Carlo", study.runs, total)
    try:
        with closing(spread(job, batches)) as records:
            for record in records:
                whole = False  # an interrupt in here leaves the last checkpoint as it is
                study.add(record)
                whole = True
                if checkpoint and time.monotonic() > saved + _SAVE_SECONDS:
                    study.save(checkpoint)
                    saved = time.monotonic()
                progress("Monte Carlo", study.runs, total)
    finally:
        if checkpoint and whole and study.runs:
            study.save(checkpoint)
