"""report.html: the verdict, the plots and the tables of a run, in one page that opens offline.

Another report is made of the same parts: in a `gallery.Gallery`, draw each `panel.Panel` and add
it; put the pictures and any `page.Table` into a `page.Section`; and call `page.write_page`.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from scenarios.progress import Progress
from scenarios.record import Record
from scenarios.report.gallery import Gallery
from scenarios.report.page import write_page
from scenarios.report.sections import Sections

__all__ = ["write_report"]


def write_report(record: Record, summary: dict[str, Any], out: Path, progress: Progress) -> None:
    """Write report.html, and its figures as report-*.png."""
    settings = record.job.settings
    verdicts = {name: entry["verdict"] for name, entry in summary["estimators"].items()}
    with Gallery(out) as gallery, np.errstate(all="ignore"):
        write_page(
            out / "report.html",
            settings.title or record.job.scenario.name,
            list(Sections(record, summary, gallery, progress)),
            description=settings.description,
            facts=_facts(record),
            template="run.html.jinja",
            verdicts=verdicts,
            unfolded=_unfolded(verdicts),
            remark=_remark(record),
            warnings=summary["warnings"],
            notes=summary["notes"],
        )


def _facts(record: Record) -> list[str]:
    job, experiment = record.job, record.experiment
    counts = {
        "state": len(job.states),
        "estimated parameter": len(job.settings.estimated_parameters),
        "sensor": len(job.settings.measurements),
        "row": len(experiment.time),
        "run": record.study.runs if record.study.runs > 1 else 0,
    }
    return [
        job.plant.label,
        *(f"{count:,} {noun}{'s' * (count > 1)}" for noun, count in counts.items() if count),
        "simulated experiment" if job.settings.simulation else "measured log",
        *([f"{experiment.stamps[0]} to {experiment.stamps[-1]}"] if experiment.stamps else []),
    ]


def _unfolded(verdicts: dict[str, dict[str, Any]]) -> list[str]:
    """The verdicts that show their findings at once: one or two, or the gravest of more."""
    ranks = {"alarm": 0, "caution": 1, "ok": 2}
    gravest = sorted(verdicts, key=lambda name: ranks[verdicts[name]["status"]])
    return gravest if len(gravest) <= 2 else gravest[:1]


def _remark(record: Record) -> str:
    if not record.outcomes:
        return (
            "The model was only simulated. To estimate its states, add a table `[estimators.ukf]`."
        )
    if record.study.runs > 1:
        return f"The checks are of run {record.shown_run}, unless they speak of all runs."
    return ""
