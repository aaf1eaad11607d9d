"""How well the filter forecasts the held-out rows, beside a forecast of "no change"."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from estimators.model import Array
from scenarios.plant import Loaded
from scenarios.running import intervals
from scenarios.tuning.evidence import Evidence

_MOST_ORIGINS = 300
_USUAL_ROWS = (1, 10, 100)


def forecast_errors(
    model: Loaded,
    evidence: Evidence,
    states: Array,
    sensors: Sequence[str],
    horizons: Sequence[float] | None,
) -> list[dict[str, Any]]:
    """The RMSE of each sensor at each horizon, over forecasts from the held-out rows of one run.

    A forecast simulates from a row's estimate in `states`, on the inputs that were logged. "No
    change" repeats the last measurement. Both are scored at the row nearest to the horizon.
    """
    time, measured, step = evidence.time, evidence.measurements[0], evidence.step
    origins = np.arange(evidence.split - 1, len(time) - 1)
    origins = origins[:: -(-len(origins) // _MOST_ORIGINS)]
    if horizons is None:
        span = time[-1] - time[origins[0]]
        horizons = [rows * step for rows in _USUAL_ROWS if rows == 1 or rows * step <= span / 2]
    targets = np.array([_nearest(time, origins, horizon, step) for horizon in horizons], dtype=int)
    forecasts = _simulate(model, evidence, states, origins, targets.reshape(-1, len(origins)))
    rows = np.arange(len(time))[:, None]
    latest = np.maximum.accumulate(np.where(np.isnan(measured), 0, rows))
    unchanged = np.take_along_axis(measured, latest, axis=0)[origins]
    found = []
    for horizon, target, forecast in zip(horizons, targets, forecasts, strict=True):
        misses = np.array([forecast, unchanged]) - measured[target]
        for index, name in enumerate(sensors):
            scored = misses[:, np.isfinite(misses[:, :, index]).all(axis=0), index]
            if scored.size:
                ours, naive = np.sqrt(np.mean(scored**2, axis=1))
                figures = {"rmse": ours, "no_change_rmse": naive, "forecasts": scored.shape[1]}
                found.append({"sensor": name, "horizon": horizon, **figures})
    return sorted(found, key=lambda entry: sensors.index(entry["sensor"]))


def _nearest(time: Array, origins: np.ndarray, horizon: float, step: float) -> np.ndarray:
    """The row at the horizon from each origin, or -1 where there is none."""
    wanted = time[origins] + horizon
    rows = np.searchsorted(time, wanted - step / 2).clip(max=len(time) - 1)
    return np.where((np.abs(time[rows] - wanted) <= step / 2) & (rows > origins), rows, -1)


def _simulate(
    model: Loaded, evidence: Evidence, states: Array, origins: np.ndarray, targets: Array
) -> Array:
    """The outputs (horizons, origins, sensors) at the targets. Live forecasts move as one batch."""
    time, inputs = evidence.time, evidence.inputs[0]
    forecasts = np.full((*targets.shape, len(model.output_names)), np.nan)
    points, ends = states[origins, None].copy(), targets.max(axis=0, initial=-1)
    for row, interval in enumerate(intervals(time, inputs, evidence.interpolation)):
        live = np.flatnonzero((origins < row) & (row <= ends))
        if interval and len(live):
            points[live], failed = model.propagate(points[live], interval)
            ends[live[failed[:, 0]]] = -1
        horizons, due = np.nonzero((targets == row) & (row <= ends))
        if len(due):
            outputs = model.observe(points[due], float(time[row]), inputs[row]).values
            forecasts[horizons, due] = outputs[:, 0]
    return forecasts
