"""`tune`: fit a scenario to its measurements, from Python."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.errors import listing
from scenarios.api import RunWarning
from scenarios.errors import ScenarioError
from scenarios.files import jsonable, make_folder, replacing, write_json
from scenarios.job import Job
from scenarios.loading import Scenario, ScenarioLike, load
from scenarios.progress import Progress, silent
from scenarios.tuning.evidence import gather
from scenarios.tuning.keys import PROCESS_NOISE
from scenarios.tuning.outcome import rounded
from scenarios.tuning.precision import Finding
from scenarios.tuning.tuner import Tuner
from scenarios.tuning.writing import tuned_text
from scenarios.versions import versions

if TYPE_CHECKING:
    from pandas import DataFrame

FORMAT = 1


@dataclass(frozen=True)
class Fit:
    """What `tune` gives back.

    `scenario` is the tuned one, ready for `run` or `Stream`. `summary` is what NAME.tuned.json
    holds, and `file` is where the tuned scenario was written, if it was.
    """

    scenario: Scenario
    summary: dict[str, Any]
    file: Path | None


def tune(
    scenario: ScenarioLike,
    *,
    out: str | os.PathLike[str] | None = None,
    data: DataFrame | None = None,
    progress: Progress | None = None,
) -> Fit:
    """Fit what the scenario marks in `[tune] fit`, or else its noise levels, by maximum likelihood.

    Args:
        out: The folder for NAME.tuned.toml and NAME.tuned.json. Without it, nothing is written.
        data: A DataFrame in place of the log in `[data]`.
        progress: Is called with the name of a task, how much of it is done, and its total.

    Values that the data do not determine give a RunWarning. Bad input raises a ValueError that
    names the cause, and a model that fails wherever the search starts a RuntimeError.
    """
    checked = load(scenario)
    file = None if out is None else Path(out) / f"{checked.name}.tuned.toml"
    fit = tune_to(checked, file, data, progress or silent)
    for warning in fit.summary["warnings"]:
        warnings.warn(warning, RunWarning, stacklevel=2)
    return fit


def tune_to(
    scenario: Scenario, file: Path | None, frame: DataFrame | None, progress: Progress
) -> Fit:
    """As `tune`, to a file of the caller's naming, and with the warnings left in the summary."""
    if frame is not None and scenario.settings.simulation:
        raise scenario.fault("is a simulated experiment, and so takes no data.")
    job = Job.of(scenario)
    tuner = Tuner(job, gather(job, frame), progress)
    if file is not None:
        _prepare(scenario, file)
    tuned, findings = tuner.fit()
    summary = jsonable(_summarise(tuner, tuned, findings))
    if file is not None:
        _write(tuned.scenario, file, summary, findings)
    return Fit(tuned.scenario, summary, file)


def _prepare(scenario: Scenario, file: Path) -> None:
    make_folder(file.parent)
    data = scenario.settings.data
    logs = [scenario.folder / log.path for log in [data, *data.files] if log.path] if data else []
    sources = [path for path in [scenario.file, *logs] if path and path.exists()]
    for target in (file, file.with_suffix(".json")):
        if target.exists() and any(target.samefile(source) for source in sources):
            raise ScenarioError(
                f"Tuning would overwrite {target}, its input. Choose another --out."
            )


def _write(tuned: Scenario, file: Path, summary: dict, findings: Sequence[Finding]) -> None:
    source = f" from {tuned.file.name}" if tuned.file else ""
    remarks = {key: _in_brief(finding) for finding in findings for key in finding.mark.keys}
    heading = f"{source}. The figures of the fit are in {file.with_suffix('.json').name}."
    text = tuned_text(tuned, file.parent, heading, remarks)
    if file.is_file() and (earlier := file.read_bytes()) != text.encode():
        with replacing(file.with_name(f"{file.name}.old"), binary=True) as copy:
            copy.write(earlier)  # the user may have edited it
    with replacing(file) as stream:
        stream.write(text)
    write_json(file.with_suffix(".json"), summary)


def _in_brief(finding: Finding) -> str:
    if finding.mark.is_factor:
        return f"scaled by {finding.value:.3g}"
    return finding.remark.partition(":")[0] or f"± {finding.standard_error:.2g}"


def _summarise(tuner: Tuner, tuned: Job, findings: Sequence[Finding]) -> dict[str, Any]:
    evidence, job = tuner.evidence, tuner.job
    before, after = tuner.scores(job), tuner.scores(tuned)
    tuner.check_interpolation(tuned, after[0])
    held = len(evidence.time) - evidence.split
    starts = {mark.name: mark.start for mark in tuner.marks}
    firm = [n for n, finding in enumerate(findings) if finding.standard_error is not None]
    held_out = held and {
        "rows": held,
        "from": evidence.time[evidence.split],
        "stamp": evidence.stamps and evidence.stamps[evidence.split],
        "log_likelihood": {"before": before[1], "after": after[1]},
        "forecasts": tuner.forecasts(tuned),
    }
    return {
        "format": FORMAT,
        "method": "filter" if tuner.filters else "re-simulation",
        "estimator": tuner.estimator if tuner.filters else None,
        "converged": tuner.converged,
        "rows": evidence.split,
        "runs": evidence.runs,
        "log_likelihood": {"before": before[0], "after": after[0]},
        "fitted": {f.mark.name: _entry(f, starts[f.mark.name], job) for f in findings},
        "correlations": {
            findings[row].mark.name: {
                findings[n].mark.name: tuner.correlation[row, n] for n in firm
            }
            for row in firm
        },
        "held_out": held_out or None,
        "warnings": [*tuner.warnings, *_cautions(findings, before, after, bool(held))],
        "notes": tuner.notes,
        "passes": tuner.passes,
        "model": job.plant.record(),
        "seed": job.settings.seed,
        "versions": versions(),
    }


def _entry(finding: Finding, start: float, job: Job) -> dict[str, Any]:
    mark, unit = finding.mark, None
    if not mark.is_factor and mark.key[0] != "estimators":
        unit = job.plant.variables[mark.key[1]].unit
    if unit and mark.key[2:] == ("diffusion",):
        unit = f"{unit}/√{job.settings.model.time_unit}"
    return {
        "start": start,
        "value": rounded(finding),
        "standard_error": finding.standard_error,
        "unit": unit,
        "min": mark.min,
        "max": mark.max,
        "status": finding.status,
        "remark": finding.remark,
    }


Scores = tuple[float | None, float | None]


def _cautions(
    findings: Sequence[Finding], before: Scores, after: Scores, held: bool
) -> Iterator[str]:
    def named(*statuses: str) -> list[str]:
        return [finding.mark.name for finding in findings if finding.status in statuses]

    if names := named("undetermined"):
        yield (
            f"The data do not determine {listing(names)}: other values fit as well. Fix "
            f"{'one of them' if len(names) > 1 else 'it'} from what you know, or measure more."
        )
    if names := named("at-min", "at-max"):
        yield f"At a bound, which the data would pass: {listing(names)}."
    if names := [name for name in named("near-zero") if name.startswith("measurements")]:
        yield (
            f"The fit finds no noise for {listing(names)}, so the filter will trust each reading "
            "fully. If the sensor is known to be worse than that, give its mark a min."
        )
    shaking = [f for f in findings if f.mark.key[-1] in PROCESS_NOISE and len(f.mark.key) == 3]
    if shaking and all(finding.status == "near-zero" for finding in shaking):
        yield (
            f"The fit finds no need for {listing(f.mark.name for f in shaking)}. With no process "
            "noise a filter comes to ignore its sensors: for long runs, give such a mark a min."
        )
    if after[0] is None or (held and after[1] is None):
        rows = "fitted" if after[0] is None else "held-out"
        yield f"The tuned scenario fails on the {rows} rows."
    elif before[1] is not None and after[1] is not None and after[1] < before[1] - 2:
        yield (
            "The held-out rows are less likely after tuning than before. The fit follows "
            "something that does not last: fit fewer numbers, or use a longer log."
        )
