"""The tables of a run's report."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from scenarios.record import Record
from scenarios.report.limits import Limits
from scenarios.report.page import Cell, Table, number, with_std
from scenarios.report.thinning import envelope, extreme_rows
from scenarios.soft_sensors import Course

Summary = dict[str, Any]
Row = list[Cell | str]

_LISTED_RUNS = 10
_SKETCH_BUCKETS = 40


def comparison(summary: Summary) -> Table:
    entries = summary["estimators"]

    def row(title: str, cell: Callable[[dict[str, Any]], Cell | str]) -> Row:
        return [title, *map(cell, entries.values())]

    rows = [
        row("Kind", lambda entry: entry["kind"]),
        row("Verdict", lambda e: Cell(e["verdict"]["status"], mark=e["verdict"]["status"])),
        row("Log-likelihood", lambda entry: number(entry["log_likelihood"], 7)),
        row("NIS / expected", lambda entry: _consistency(entry["nis"])),
    ]
    if all("nees" in entry for entry in entries.values()):
        rows.append(row("NEES / expected", lambda entry: _consistency(entry["nees"])))
    if summary["runs"] > 1:
        rows.append(row("Runs diverged", lambda e: f"{e['diverged']:,} of {e['runs']:,}"))
    rows.append(["CPU seconds", *(f"{summary['cpu_seconds'][name]:.2f}" for name in entries)])
    caption = (
        "A higher log-likelihood is a better fit. NIS and NEES are near 1 if the bands are honest, "
        "and then about 95% of the rows lie within their chi-square bounds. These figures include "
        "the initial transient, which the verdict leaves out."
    )
    return Table("", ["", *entries], rows, caption)


def _consistency(figure: dict[str, Any]) -> Cell:
    if figure["mean"] is None:
        return Cell("–")
    ratio = number(figure["mean"] / figure["expected"], 3)
    return Cell(ratio, f"({figure['within_bounds']:.0%} within)")


def last_estimates(record: Record) -> Table:
    courses = {name: outcome.filtered.courses() for name, outcome in record.outcomes.items()}
    truth, first = record.experiment.truth, next(iter(courses))
    known = any(name in truth for name in courses[first])
    rows: list[Row] = [
        [
            _named(record, name),
            Cell("", sketch=_sketch(record.experiment.time, course)),
            *([number(truth[name][-1] if name in truth else None, 6)] if known else []),
            *(with_std(own[name].mean[-1], own[name].std[-1]) for own in courses.values()),
        ]
        for name, course in courses[first].items()
    ]
    header = ["Variable", f"Course ({first})", *(["Truth"] if known else []), *courses]
    return Table("At the last row", header, rows, "± is one standard deviation.", (0, 1))


def _sketch(time: np.ndarray, course: Course) -> tuple[str, str] | None:
    """The estimate and its band, small enough for a table's cell."""
    there = np.abs(course.mean) + course.std < 1e150
    time, mean, width = time[there], course.mean[there], 2 * course.std[there]
    limits = Limits()
    limits.estimate(mean, width, stopped=not there[-1])
    if (extent := limits.range()) is None or time[0] == time[-1]:
        return None

    def points(x: np.ndarray, y: np.ndarray) -> str:
        across, down = np.interp(x, time[[0, -1]], (0, 100)), np.interp(y, extent, (20, 0))
        return " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(across, down, strict=True))

    x, low, high = envelope(time, mean - width, mean + width, _SKETCH_BUCKETS)
    rows = extreme_rows(time, mean, _SKETCH_BUCKETS)
    return f"{points(x, low)} {points(x[::-1], high[::-1])}", points(time[rows], mean[rows])


def errors(record: Record, summary: Summary, key: str) -> Table:
    """The "rmse", "mse" or "mae" of each variable whose truth is known; the least is in bold."""
    entries, rows = summary["estimators"].values(), []
    for name in record.scored.names:
        parts = [e if name in record.scored.estimated else e["outputs"] for e in entries]
        values = [part[key][name] for part in parts]
        ranges = [part.get("intervals", {}).get(key, {}).get(name) for part in parts]
        rows.append([_named(record, name, squared=key == "mse"), *_ranked(values, ranges)])
    title = {"rmse": "Root mean square", "mse": "Mean square", "mae": "Mean absolute"}[key]
    caption = "Means over runs, with their 95% confidence intervals." if summary["runs"] > 1 else ""
    return Table(f"{title} error", ["Variable", *summary["estimators"]], rows, caption)


def prediction_errors(record: Record, summary: Summary) -> Table:
    entries = summary["estimators"]
    rows = [
        [_named(record, name), *_ranked([e["prediction_rmse"][name] for e in entries.values()])]
        for name in record.job.settings.measurements
    ]
    return Table("Root mean square of the innovations", ["Sensor", *entries], rows)


def open_loop_errors(record: Record, summary: Summary) -> list[Table]:
    rows: list[Row] = [
        [_named(record, n), number(error)] for n, error in summary["open_loop_rmse"].items()
    ]
    return [Table("", ["Sensor", "RMSE against the simulation"], rows)] if rows else []


def _ranked(values: Sequence[float | None], ranges: Sequence[Any] = ()) -> Iterator[Cell]:
    texts = [number(value) for value in values]
    least = number(min((value for value in values if value is not None), default=None))
    for text, interval in zip(texts, ranges or [None] * len(texts), strict=True):
        half = interval and None not in interval and (interval[1] - interval[0]) / 2
        best = text == least and len(set(texts)) > 1
        yield Cell(text, f"± {number(half, 2)}" if half else "", "best" if best else "")


def lost_runs(summary: Summary) -> list[Table]:
    """The runs that are in no average: diverged, or void because the true plant failed."""
    rows: list[Row] = [
        [
            str(stop["run"]),
            f"{name} diverged",
            f"{stop['variable']} at time {stop['time']:.8g}: {stop['reason'].partition('. ')[0]}",
        ]
        for name, entry in summary["estimators"].items()
        for stop in entry["divergences"][:_LISTED_RUNS]
    ]
    void = summary["void_runs"]
    rows += [[str(entry["run"]), "void", entry["reason"]] for entry in void["first"][:_LISTED_RUNS]]
    total = void["count"] + sum(entry["diverged"] for entry in summary["estimators"].values())
    title = "Diverged and void runs" + (f": {len(rows)} of {total:,}" if total > len(rows) else "")
    return [Table(title, ["Run", "Fate", "Cause"], rows, text_columns=(1, 2))] if rows else []


def provenance(summary: Summary) -> Table:
    rows: list[Row] = []
    for key in ("model", "true_plant", "controller"):
        rows += [[f"{key}: {name}", text] for name, text in _flat(summary.get(key, {}))]
    rows += [["seed", str(summary["seed"])]]
    rows += [
        [f"missing cells: {n}", f"{count:,}"]
        for n, count in summary["data"]["missing"].items()
        if count
    ]
    rows += [["versions", ", ".join(f"{name} {text}" for name, text in _flat(summary["versions"]))]]
    return Table("", [], rows, text_columns=(0, 1))


def _flat(value: Any, path: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, list) and all(isinstance(part, str) for part in value):
        value = " ".join(value)
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _flat(inner, f"{path} {key}".lstrip())
    elif value not in (None, ""):
        yield path, str(value)


def _named(record: Record, name: str, *, squared: bool = False) -> Cell:
    unit = record.job.quantity(name).unit
    if not unit or unit == "1":
        return Cell(name)
    return Cell(name, f"({unit})²" if squared else unit)
