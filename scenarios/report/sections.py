"""What a run's report shows, section by section."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from scenarios.progress import Progress
from scenarios.record import Record
from scenarios.report import study_plots, tables
from scenarios.report.gallery import Gallery, Picture
from scenarios.report.page import Section
from scenarios.report.panel import Panel
from scenarios.report.plots import RunPlots

MOST_PLOTS = 24
"""In one section, unless `[report] variables` asks for more. The tables hold every variable."""


class Sections:
    """Draws the figures as it goes through the sections."""

    def __init__(
        self, record: Record, summary: tables.Summary, gallery: Gallery, progress: Progress
    ) -> None:
        self._record, self._summary, self._job = record, summary, record.job
        self._gallery, self._progress, self._plots = gallery, progress, RunPlots(record)
        self._sensors = list(record.job.settings.measurements)
        self._chosen = record.job.settings.report.variables

    def __iter__(self) -> Iterator[Section]:
        if self._record.outcomes:
            yield Section("Estimators", tables=[tables.comparison(self._summary)])
            if self._summary["runs"] > 1:
                yield self._study()
            yield self._estimates()
            yield self._smoothed()
            if self._summary["runs"] == 1:
                yield self._errors()
            yield self._innovations()
            yield self._diagnostics()
        else:
            yield self._simulation()
        names, cut = _first(self._job.settings.inputs)
        yield Section("Inputs", cut, pictures=self._each("input", self._plots.input, names))
        yield Section(
            "Provenance",
            "What it takes to repeat this run. The scenario is given with all changes applied.",
            [tables.provenance(self._summary)],
            listing=json.dumps(self._summary["scenario"], indent=2, ensure_ascii=False),
            folded=True,
        )

    def _estimates(self) -> Section:
        names, cut = self._variables([*self._job.estimated, *self._job.derived, *self._sensors])
        pictures = self._each("estimate", self._plots.estimate, names)
        if phase := self._job.settings.report.phase:
            caption = "Dots mark the first row. Ellipses are at two standard deviations."
            crowded = len(self._record.outcomes) > 2
            for only in [*self._record.outcomes] if crowded else [None]:
                panel, name = self._plots.phase(*phase, only), f"phase {only or ''}".strip()
                pictures.append(self._gallery.add(panel, name, caption))
        text = "Bands reach two standard deviations to each side. A wide start may leave the axes."
        if self._summary["runs"] > 1:
            text = f"This is run {self._record.shown_run}. {text}"
        last = tables.last_estimates(self._record)
        return Section("Estimates", f"{text} {cut}", [last], pictures)

    def _smoothed(self) -> Section:
        wanted = any(outcome.smoothed for outcome in self._record.outcomes.values())
        names, cut = self._variables([*self._job.estimated, *self._job.derived] if wanted else [])
        pictures = self._each("smoothed", self._plots.smoothed, names)
        return Section("Smoothed", f"These estimates draw on later rows too. {cut}", [], pictures)

    def _errors(self) -> Section:
        record, reported = self._record, [*self._job.estimated, *self._job.derived]
        names, cut = self._variables(name for name in reported if name in record.experiment.truth)
        return Section(
            "Errors",
            f"The estimate less the truth. An honest band holds it 95% of the time. {cut}",
            [tables.errors(record, self._summary, "rmse")] if record.scored.names else [],
            self._each("error", self._plots.error, names),
        )

    def _study(self) -> Section:
        record, summary = self._record, self._summary
        names, cut = self._variables(record.scored.names)
        panels = {key: study_plots.consistency(self._plots, key) for key in ("nees", "nis")}
        pictures = [self._gallery.add(panel, key) for key, panel in panels.items() if panel]
        pictures += self._each(
            "rms-error", partial(study_plots.error_over_time, self._plots), names
        )
        keys = ("rmse", "mse", "mae") if record.scored.names else ()
        return Section(
            f"All {summary['runs']:,} runs",
            f"Every estimator saw the same noise. A run that diverged is in no average. {cut}",
            [*(tables.errors(record, summary, key) for key in keys), *tables.lost_runs(summary)],
            pictures,
        )

    def _innovations(self) -> Section:
        names, cut = _first(self._sensors, self._suspects())
        return Section(
            "Innovations",
            "Each measurement less its prediction. They should scatter evenly about zero, with no "
            f"pattern, and 95% within the band. Triangles stand for those beyond the axes. {cut}",
            [tables.prediction_errors(self._record, self._summary)],
            self._each("innovation", self._plots.innovation, names),
        )

    def _diagnostics(self) -> Section:
        outcomes = self._record.outcomes.values()
        keys = dict.fromkeys(key for o in outcomes for key in o.filtered.estimates.diagnostics)
        pictures = [self._gallery.add(self._plots.diagnostic(k), f"monitor-{k}") for k in keys]
        return Section("Monitors", "What estimators record of their own working.", [], pictures)

    def _simulation(self) -> Section:
        names, cut = self._variables(self._record.experiment.truth)
        errors = tables.open_loop_errors(self._record, self._summary)
        return Section(
            "Simulation", cut, errors, self._each("simulated", self._plots.simulated, names)
        )

    def _variables(self, available: Iterable[str]) -> tuple[list[str], str]:
        """Those to plot, and a sentence on any that are left out."""
        names = dict.fromkeys(available)
        if self._chosen is not None:
            return [name for name in dict.fromkeys(self._chosen) if name in names], ""
        job = self._job
        favoured = [*job.derived, *job.settings.estimated_parameters, *self._suspects()]
        shown, cut = _first(names, favoured + [n for n in self._sensors if n in job.estimated])
        return shown, cut and f"{cut} Choose others with `variables` under `[report]`."

    def _suspects(self) -> list[str]:
        """What the verdicts name, faulty sensors first."""
        findings = [finding for own in self._record.findings.values() for finding in own]
        findings.sort(key=lambda finding: finding.check != "sensor_fault")
        return [name for finding in findings for name in finding.variables[:3]]

    def _each(self, kind: str, plot: Callable[[str], Panel], names: list[str]) -> list[Picture]:
        pictures = []
        for done, name in enumerate(names, start=1):
            description = self._job.quantity(name).description
            caption = f"{name}: {description}" if description else name
            pictures.append(self._gallery.add(plot(name), f"{kind}-{name}", caption))
            self._progress(f"report, {kind} plots", done, len(names))
        return pictures


def _first(available: Iterable[str], favoured: Iterable[str] = ()) -> tuple[list[str], str]:
    """As many names as a section has room for, in their own order, and a sentence on the rest."""
    names = dict.fromkeys(available)
    kept = list(dict.fromkeys([*(name for name in favoured if name in names), *names]))[:MOST_PLOTS]
    cut = f"{len(kept)} of {len(names):,} are plotted." if len(kept) < len(names) else ""
    return [name for name in names if name in kept], cut
