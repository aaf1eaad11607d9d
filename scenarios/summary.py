"""summary.json: the figures of a run, and what is needed to repeat it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from scenarios.diagnosis import verdict
from scenarios.files import jsonable
from scenarios.record import Record
from scenarios.tally import Tally
from scenarios.versions import versions

FORMAT = 1


def summarise(record: Record) -> dict[str, Any]:
    job, study, experiment = record.job, record.study, record.experiment
    lost = [name for name, tally in study.tallies.items() if tally.diverged == tally.runs]
    others = {"true_plant": job.true_plant, "controller": job.controller}
    return jsonable(
        {
            "format": FORMAT,
            "status": "diverged" if lost else "done",
            "estimators": {name: _estimator(record, name, t) for name, t in study.tallies.items()},
            **({} if record.outcomes else {"open_loop_rmse": _open_loop_rmse(record)}),
            "warnings": record.warnings,
            "notes": record.notes,
            "seed": job.settings.seed,
            "runs": study.runs,
            "shown_run": record.shown_run,
            "void_runs": {
                "count": study.void,
                "first": [{"run": run, "reason": why} for run, why in study.void_runs],
            },
            "data": {"rows": len(experiment.time), "missing": experiment.missing},
            "model": {**job.plant.record(), **record.model},
            **{key: p.record() for key, p in others.items() if p and p.table != job.plant.table},
            "cpu_seconds": study.seconds,
            "versions": versions(),
            "scenario": {k: v for k, v in job.scenario.document.items() if k != "variants"},
        }
    )


def _estimator(record: Record, name: str, tally: Tally) -> dict[str, Any]:
    settings, scored = record.job.settings, record.scored
    states, computed = slice(len(scored.estimated)), slice(len(scored.estimated), None)
    entry: dict[str, Any] = {
        "kind": settings.estimators[name].kind,
        "verdict": verdict(record.findings[name], tally, scored.estimated),
        "log_likelihood": tally.mean("log_likelihood"),
        "prediction_rmse": _named(list(settings.measurements), tally.mean("prediction_rmse")),
        "nis": _consistency(tally, "nis"),
    }
    if scored.estimated:
        entry |= _errors(tally, scored.estimated, states)
        entry["overall_mse"] = {
            "mean": tally.mean("overall_mse"),
            "median": np.median(tally.kept["overall_mse"]) if len(tally.kept["run"]) else None,
            **({"interval": tally.interval("overall_mse")} if tally.runs > 1 else {}),
        }
        entry["coverage"] = _named(scored.estimated, tally.mean("coverage"))
        entry["nees"] = _consistency(tally, "nees")
    if scored.computed:
        entry["outputs"] = _errors(tally, scored.computed, computed)
    return entry | {
        "repairs": tally.repairs,
        "runs": tally.runs,
        "diverged": tally.diverged,
        "divergences": tally.divergences,
    }


def _errors(tally: Tally, names: list[str], part: slice) -> dict[str, Any]:
    keys = ("rmse", "mse", "mae")
    errors = {key: _named(names, tally.mean(key)[part]) for key in keys}
    if tally.runs > 1:
        errors["intervals"] = {key: _named(names, tally.interval(key)[part]) for key in keys}
    return errors


def _consistency(tally: Tally, key: str) -> dict[str, Any]:
    """The mean, what it should be, and the share of rows whose mean over runs is within bounds."""
    rows = tally.count(f"rows.{key}") > 0
    if not rows.any():
        return {"mean": None, "expected": None, "within_bounds": None}
    values, (low, high) = tally.mean(f"rows.{key}")[rows], tally.chi_square_bounds(key)[rows].T
    return {
        "mean": tally.mean(key),
        "expected": tally.mean(f"rows.{key}_freedom")[rows].mean(),
        "within_bounds": np.mean((low <= values) & (values <= high)),
    }


def _open_loop_rmse(record: Record) -> dict[str, Any]:
    experiment, errors = record.experiment, {}
    for name, values in zip(
        record.job.settings.measurements, experiment.samples.measurements.T, strict=True
    ):
        error = (values - experiment.truth[name])[~np.isnan(values)]
        errors[name] = np.sqrt(np.mean(np.square(error))) if len(error) else None
    return errors


def _named(names: Sequence[str], values: np.ndarray) -> dict[str, Any]:
    return dict(zip(names, values, strict=True))
