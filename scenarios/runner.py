"""The main job, from a checked scenario to its record and its result files."""

from __future__ import annotations

import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim import watch
from estimators.model import Array
from scenarios.bench import Bench
from scenarios.cautions import cautions
from scenarios.diagnosis import diagnose
from scenarios.errors import RunError
from scenarios.estimation import Estimation, OnRow
from scenarios.experiment import Experiment, measured
from scenarios.files import make_folder, write_csv, write_json
from scenarios.job import Job
from scenarios.journal import Journal
from scenarios.monte_carlo import Spread, checkpoint_path, run_study
from scenarios.outputs import Columns, estimator_tables, planned_files, protect_inputs, study_tables
from scenarios.plant import Loaded
from scenarios.progress import Progress
from scenarios.record import Outcome, Record
from scenarios.result import Result
from scenarios.running import open_loop_variables
from scenarios.scores import score
from scenarios.simulator import Simulator
from scenarios.study import Study
from scenarios.summary import summarise
from scenarios.tally import Tally

if TYPE_CHECKING:
    from pandas import DataFrame

_TRIES = 20  # runs looked through for one whose true plant holds, to show
_REPORTS = 200  # calls of `progress` for one pass through a log


class Runner:
    """Runs one job. Each estimator's tables are written as soon as they exist."""

    def __init__(self, job: Job, out: Path | None, progress: Progress) -> None:
        self._job, self._out, self._progress = job, out, progress
        self._tables: dict[str, Columns] = {}
        self._journal = None
        if out is not None:
            protect_inputs(job, out)
            self._journal = Journal(out, watch.folder(), list(job.estimated), planned_files(job))

    def run(self, frame: DataFrame | None, spread: Spread, report: bool) -> Result:
        try:
            record = self._record(frame, spread)
            return self._conclude(record, report)
        except BaseException as error:
            if self._journal and (kept := self._journal.salvage(str(error) or "Stopped.")):
                error.add_note(kept)
            raise

    def _record(self, frame: DataFrame | None, spread: Spread) -> Record:
        job, simulation = self._job, self._job.settings.simulation
        checkpoint = checkpoint_path(job, self._out) if self._out and simulation else None
        study = Study.load(checkpoint) if checkpoint and checkpoint.exists() else Study()
        with ExitStack() as loaded:
            if simulation:
                simulator = loaded.enter_context(Simulator(job))
                run, experiment = self._first_sound_run(simulator)
                model = simulator.plant.model
            else:
                run, experiment = 0, measured(job, frame)
            if job.settings.estimators:
                first = experiment.time[0], experiment.samples.inputs[0]
                bench = simulator.bench if simulation else loaded.enter_context(Bench(job, *first))
                record = self._estimate(bench, experiment, run)
                model = bench.model
            else:
                if not simulation:
                    model, truth = open_loop_variables(job, experiment.samples)
                    experiment = replace(experiment, truth=truth)
                record = Record(job, experiment, {}, Study(runs=1), run, {})
            record = _with_model(record, model, simulator.warnings if simulation else [])
        if simulation and simulation.runs > 1:
            record = self._study(record, study, spread, checkpoint)
        return replace(record, warnings=[*cautions(record), *record.warnings])

    def _first_sound_run(self, simulator: Simulator) -> tuple[int, Experiment]:
        failures = []
        for run in range(min(simulator.table.runs, _TRIES)):
            experiment = simulator.experiment(range(run, run + 1), self._progress)
            if not experiment.failures:
                return run, experiment.only_run()
            failures.append(experiment.failures[0])
        raise RunError(failures[0])

    def _estimate(self, bench: Bench, experiment: Experiment, run: int) -> Record:
        job, study, outcomes = self._job, Study(runs=1), {}
        estimations = {n: Estimation(bench, n, experiment, run) for n in job.settings.estimators}
        if self._out:
            make_folder(self._out)
        for name, estimation in estimations.items():
            if self._journal:
                self._journal.begin(name, experiment.time)
            began = time.process_time()
            filtered = estimation.filter(self._on_row(name, experiment, self._journal))
            study.seconds[name] = time.process_time() - began
            outcome = Outcome(estimation.trace(filtered), forecast=estimation.forecast(filtered))
            if job.settings.estimators[name].smooth:
                smoothed = estimation.smooth(self._on_row(f"{name}, smoothing", experiment, None))
                outcome = replace(outcome, smoothed=estimation.trace(smoothed))
            outcomes[name] = outcome
            self._write(estimator_tables(name, job, experiment, outcome))
            scores = score(bench, experiment, filtered)
            study.tallies[name] = Tally.of(scores, filtered, range(run, run + 1))
        found = {name: outcome.filtered.estimates for name, outcome in outcomes.items()}
        findings = diagnose(bench, experiment, found)
        remarks = {"warnings": bench.warnings, "notes": bench.notes}
        return Record(job, experiment, outcomes, study, run, {}, findings=findings, **remarks)

    def _on_row(self, task: str, experiment: Experiment, journal: Journal | None) -> OnRow:
        rows, progress = len(experiment.time), self._progress
        stride = rows // _REPORTS + 1

        def on_row(row: int, mean: Array, spread: Array) -> None:
            if journal:
                journal.write(row, mean, spread)
            if (rows - 1 - row) % stride == 0:
                progress(task, row + 1, rows)

        return on_row

    def _study(
        self, record: Record, study: Study, spread: Spread, checkpoint: Path | None
    ) -> Record:
        notes = [f"The study resumed after {study.runs} runs."] if study.runs else []
        try:
            run_study(self._job, study, spread, checkpoint, self._progress)
        except BaseException as error:
            if checkpoint and checkpoint.exists():
                error.add_note("The runs so far are saved. The same command resumes the study.")
            raise
        return replace(record, study=study, notes=record.notes + notes)

    def _conclude(self, record: Record, report: bool) -> Result:
        summary, out = summarise(record), self._out
        if out:
            make_folder(out)
        self._write(study_tables(record))
        if out and self._journal:
            write_json(out / "summary.json", summary)
            self._journal.finish()
            checkpoint_path(self._job, out).unlink(missing_ok=True)
            written = {"summary.json", *(f"{stem}.csv" for stem in self._tables)}
            for name in set(planned_files(self._job)) - written:
                (out / name).unlink(missing_ok=True)  # an earlier run's would pass for this one's
            if report:
                from scenarios.report import write_report

                try:
                    write_report(record, summary, out, self._progress)
                except BaseException as error:
                    error.add_note(f"The results in {out} are whole, apart from the report.")
                    raise
            elif any(out.glob("report-*.png")):
                from scenarios.report.gallery import remove_figures

                remove_figures(out)
        return Result(record, summary, self._tables, out)

    def _write(self, tables: dict[str, Columns]) -> None:
        self._tables |= tables
        if self._out and self._journal:
            for stem, columns in tables.items():
                write_csv(self._out / f"{stem}.csv", columns)
            self._journal.written([f"{stem}.csv" for stem in tables])


def _with_model(record: Record, model: Loaded, others: list[str]) -> Record:
    """Add how the model was driven, and what its compiler and its probe warned of."""
    driven: dict[str, Any] = {
        "route": model.route,
        "engine": model.engine,
        "findings": model.findings,
    }
    built = [warning for fmu in record.job.fmus if fmu.build for warning in fmu.build.warnings]
    warnings = list(dict.fromkeys([*model.warnings, *record.warnings, *others, *built]))
    notes = [*record.experiment.notes, *record.notes]
    return replace(record, model=driven, warnings=warnings, notes=notes)
