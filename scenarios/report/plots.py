"""The plots of one run."""

from __future__ import annotations

from typing import Any

import numpy as np

from estimators.model import Array
from scenarios.record import Outcome, Record
from scenarios.report.clock import Clock
from scenarios.report.limits import Limits
from scenarios.report.panel import GREY, INK, RED, Panel, colour, shortened
from scenarios.soft_sensors import Course

_ELLIPSES = 12
_TRUTH: dict[str, Any] = {"color": INK, "linewidth": 0.9, "linestyle": (0, (4, 2)), "zorder": 3}


class RunPlots:
    def __init__(self, record: Record) -> None:
        self.record, self.clock = record, Clock(record)
        self.colours = {name: colour(index) for index, name in enumerate(record.outcomes)}
        self._time, self._truth = record.experiment.time, record.experiment.truth
        self._sensors = list(record.job.settings.measurements)
        # Each line is thinner than the last, so that estimators which agree all stay in view.
        widths = np.linspace(2.2, 0.9, len(record.outcomes)) if len(record.outcomes) > 1 else [1.3]
        self.pens: dict[str, dict[str, Any]] = {
            name: {"color": shade, "linewidth": width}
            for (name, shade), width in zip(self.colours.items(), widths, strict=False)
        }
        self._shade = 0.24 / max(len(record.outcomes), 1) ** 0.75

    def label(self, name: str, prefix: str = "") -> str:
        """For an axis: the name and the unit."""
        unit = self.record.job.quantity(name).unit
        unit = f" [{unit}]" if unit and unit != "1" else ""
        return f"{prefix}{shortened(name, max(30 - len(prefix + unit), 8))}{unit}"

    def estimate(self, name: str) -> Panel:
        """All estimators and their forecasts. A sensor that is not estimated shows predictions."""
        panel = self._with_facts(name, name)
        for estimator, outcome in self.record.outcomes.items():
            course, label = outcome.filtered.courses().get(name), estimator
            if course is None:
                found, index = outcome.filtered.estimates, self._sensors.index(name)
                course = Course(found.predicted[:, index], found.innovation_std[:, index])
                label = f"{estimator}, predicted"
            self._draw(panel, estimator, course, label)
            self._forecast(panel, estimator, outcome, name)
        return panel

    def smoothed(self, name: str) -> Panel:
        panel = self._with_facts(name, f"{name}, smoothed")
        for estimator, outcome in self.record.outcomes.items():
            if outcome.smoothed:
                self._draw(panel, estimator, outcome.smoothed.courses()[name], estimator)
        return panel

    def simulated(self, name: str) -> Panel:
        panel = self.clock.panel(name, self.label(name))
        self._measurements(panel, name)
        panel.line(self._time, self._truth[name], "simulated", color=colour(0))
        return panel

    def error(self, name: str) -> Panel:
        """The estimate less the truth, in the band that the estimator claims around zero."""
        panel = self.clock.panel(f"Error of {name}", self.label(name, "Δ "))
        for estimator, outcome in self.record.outcomes.items():
            mean, std = outcome.filtered.courses()[name]
            error = mean - self._truth[name]
            self._around_zero(panel, estimator, error, std)
            draw = panel.points if np.isnan(self._truth[name]).mean() > 0.5 else panel.line
            draw(self._time, error, estimator, fit=False, **self.pens[estimator])
        return panel

    def innovation(self, name: str) -> Panel:
        panel = self.clock.panel(f"Innovations of {name}", self.label(name, "Δ "))
        index = self._sensors.index(name)
        for estimator, outcome in self.record.outcomes.items():
            found = outcome.filtered.estimates
            values = found.innovation[:, index]
            std = np.where(np.isnan(values), np.nan, found.innovation_std[:, index])
            self._around_zero(panel, estimator, values, std)
            panel.points(self._time, values, estimator, fit=False, **self.pens[estimator])
            if self.record.job.settings.estimators[estimator].gate:
                left_out = np.where(found.used[:, index], np.nan, values)
                cross = {"marker": "x", "markersize": 4, "markeredgewidth": 0.8, "color": RED}
                panel.points(self._time, left_out, "rejected", fit=False, **cross)
        self._faults(panel, name)
        return panel

    def input(self, name: str) -> Panel:
        job = self.record.job
        panel = self.clock.panel(name, self.label(name), height=1.3)
        values = self.record.experiment.samples.inputs[:, list(job.settings.inputs).index(name)]
        held = job.interpolation()[name] == "hold" and len(values) < 1000
        panel.line(self._time, values, drawstyle="steps-post" if held else "default")
        panel.limits.welcome(values, np.inf)
        return panel

    def diagnostic(self, key: str) -> Panel:
        """A figure that some estimators give for each row, with any limit that it should keep."""
        outcomes = self.record.outcomes.items()
        found = {name: o.filtered.estimates.diagnostics.get(key) for name, o in outcomes}
        series = {name: values for name, values in found.items() if values is not None}
        known = np.concatenate([values[np.isfinite(values)] for values in series.values()])
        log = len(known) > 0 and 0 < 100 * known.min() < known.max()
        panel = self.clock.panel(key, key, height=1.5, log=log)
        for name, values in series.items():
            panel.line(self._time, values, name, color=self.colours[name])
            options = self.record.job.settings.estimators[name]
            if limit := getattr(options, "c_max" if key == "c_norm" else key, None):
                style: dict[str, Any] = {"color": self.colours[name], "linestyle": ":"}
                panel.line(self._time[[0, -1]], limit, f"{name}, bound", **style)
        return panel

    def phase(self, across: str, up: str, only: str | None = None) -> Panel:
        """The paths of all estimators, or of `only` that one."""
        panel = Panel(f"{up} against {across}", self.label(across), self.label(up), height=3.4)
        sideways = Limits()
        if across in self._truth and up in self._truth:
            panel.path(self._truth[across], self._truth[up], "truth", **_TRUTH)
            for limits, name in ((sideways, across), (panel.limits, up)):
                limits.fact(self._truth[name][np.isfinite(self._truth[name])])
        for estimator, outcome in self.record.outcomes.items():
            if only not in (None, estimator):
                continue
            found, shade = outcome.filtered.estimates, self.colours[estimator]
            pair = [found.state_names.index(name) for name in (across, up)]
            rows = np.flatnonzero(np.isfinite(found.mean[:, pair]).all(axis=1))
            mean, std = found.mean[:, pair][rows], found.std[:, pair][rows]
            panel.path(
                mean[:, 0],
                mean[:, 1],
                estimator,
                marker="o",
                markevery=[0] * bool(len(rows)),
                **self.pens[estimator],
            )
            for limits, centre, width in zip((sideways, panel.limits), mean.T, std.T, strict=True):
                limits.estimate(centre, 2 * width, stopped=bool(found.divergences))
                limits.welcome(centre[:1], 3.0)
            if found.covariance is not None:
                for row in rows[:: len(rows) // _ELLIPSES + 1]:
                    covariance = found.covariance[row][np.ix_(pair, pair)]
                    panel.ellipse(found.mean[row, pair], covariance, color=shade, alpha=0.45)
        panel.axes.set_xlim(sideways.range())
        return panel

    def _with_facts(self, name: str, title: str) -> Panel:
        panel = self.clock.panel(title, self.label(name))
        self._measurements(panel, name)
        if name in self._truth:
            if np.isnan(self._truth[name]).mean() > 0.5:
                panel.points(self._time, self._truth[name], "truth", color=INK, marker="D")
            else:
                panel.line(self._time, self._truth[name], "truth", **_TRUTH)
        self._faults(panel, name)
        return panel

    def _measurements(self, panel: Panel, name: str) -> None:
        if name in self._sensors:
            values = self.record.experiment.samples.measurements[:, self._sensors.index(name)]
            few = np.count_nonzero(~np.isnan(values)) < 60
            style: dict[str, Any] = {"color": INK, "zorder": 4} if few else {"zorder": 1.5}
            panel.points(self._time, values, "measured", alpha=0.75, **style)

    def _draw(self, panel: Panel, estimator: str, course: Course, label: str) -> None:
        pen, stopped = self.pens[estimator], self._stop(panel, estimator)
        panel.estimate(self._time, *course, label, shade=self._shade, stopped=stopped, **pen)

    def _around_zero(self, panel: Panel, estimator: str, values: Array, std: Array) -> None:
        panel.band(self._time, -2 * std, 2 * std, color=self.colours[estimator], alpha=self._shade)
        there, stopped = np.isfinite(values + std), self._stop(panel, estimator)
        values, std = values[there], std[there]
        panel.limits.estimate(np.zeros_like(std), 2 * std, stopped=stopped)
        panel.limits.fact(values[len(values) // 10 : len(values) // 2 if stopped else None])
        panel.limits.welcome(values, 1.0)

    def _stop(self, panel: Panel, estimator: str) -> bool:
        """Mark where the estimator diverged, if it did."""
        stops = self.record.outcomes[estimator].filtered.estimates.divergences
        for stop in stops:
            panel.moment(stop.time, f"{estimator} diverged", color=self.colours[estimator])
        return bool(stops)

    def _forecast(self, panel: Panel, estimator: str, outcome: Outcome, name: str) -> None:
        if outcome.forecast and (course := outcome.forecast.courses().get(name)):
            time, shade = outcome.forecast.estimates.time, self.colours[estimator]
            if past := outcome.filtered.courses().get(name):
                time = np.append(self._time[-1], time)
                course = Course(*(np.append(a[-1], b) for a, b in zip(past, course, strict=True)))
            panel.estimate(time, *course, color=shade, shade=self._shade, linestyle=":")
            panel.limits.fact(course.mean[np.isfinite(course.mean)])
            for edge in (course.mean - 2 * course.std, course.mean + 2 * course.std):
                panel.limits.welcome(edge[np.isfinite(edge)], 2.0)
            panel.moment(self._time[-1], "forecast begins", color=GREY)

    def _faults(self, panel: Panel, name: str) -> None:
        for findings in self.record.findings.values():
            for finding in findings:
                if finding.check == "sensor_fault" and name in finding.variables:
                    panel.moment(finding.details["time"], "fault suspected", color=RED)
