"""Error control for Co-Simulation, where one doStep may be a single Euler step."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cosim.errors import ModelError
from cosim.plan import Engine
from cosim.trial import Verdict, marked
from estimators.model import Array, Batch, Interval

_CALIBRATION = tuple(2**power for power in range(9))
_DOUBLINGS = 10
_ORDER = 4
_FEWEST, _FEWEST_WITH_EVENTS = 8, 128
_GRID_SLACK = 1e-4
_FINE_GRID = 2000


class _Calibration(NamedTuple):
    first: int
    accurate: bool


class Substepper:
    """Carries clouds across an interval in N, 2N, 4N... steps, until two results agree.

    Richardson extrapolation removes the errors of order one to four, so an Euler solver reaches
    1e-6 in some hundred steps and not a hundred thousand. A cloud shares its step counts, which
    keeps its differences smooth. An FMU that controls its own error takes one step, and one with
    a fixed step takes as many as fit.
    """

    def __init__(self, engine: Engine, verdict: Verdict, name: str) -> None:
        self._engine, self._verdict, self._name = engine, verdict, name
        self._tolerance, self._scales = verdict.plan.tolerance, np.array(verdict.plan.scales)
        self._calibrations: dict[int, _Calibration] = {}

    def propagate(
        self, points: Array, interval: Interval, disturbances: Array | None, snapshot: int | None
    ) -> Batch:
        """As `Engine.propagate`. The engine's `substeps` is left at the finest count taken."""
        engine, length = self._engine, interval.end - interval.start
        if self._verdict.fixed_step is not None or length <= 0:
            engine.substeps = whole_steps(self._verdict.fixed_step, interval, self._name)
            return engine.propagate(points, interval, disturbances, snapshot)
        first, accurate = self._calibration(interval, snapshot)
        if accurate and np.array_equal(interval.inputs_start, interval.inputs_end):
            engine.substeps = 1
            return engine.propagate(points, interval, disturbances, snapshot)
        points = np.asarray(points, dtype=float)
        values = np.empty_like(points)
        for run in range(len(points)):
            own = Interval(*interval[:2], *(_of_run(inputs, run) for inputs in interval[2:]))
            noise = None if disturbances is None else disturbances[run : run + 1]
            held = accurate and np.array_equal(own.inputs_start, own.inputs_end)
            values[run] = self._refine(points[run], own, noise, snapshot, first, held)
        return marked(values)

    def _refine(
        self,
        cloud: Array,
        interval: Interval,
        noise: Array | None,
        snapshot: int | None,
        first: int,
        once: bool,
    ) -> Array:
        row: list[Array] = []
        failed_before = np.zeros(len(cloud), dtype=bool)
        for level in range(_DOUBLINGS if not self._verdict.suspect else _DOUBLINGS // 2):
            self._engine.substeps = first << level
            values, failed = self._engine.propagate(cloud[np.newaxis], interval, noise, snapshot)
            if once:
                return values[0]
            if not np.array_equal(failed[0], failed_before):
                row = []
            previous, row, failed_before = row, [values[0]], failed[0]
            for order, coarse in enumerate(previous[:_ORDER], start=1):
                row.append(row[-1] + (row[-1] - coarse) / (2**order - 1))
            allowed = self._allowed(cloud, row[0])
            for fine, coarse in zip(row, previous, strict=False):
                if not (abs(fine - coarse) > allowed).any():
                    return fine
        warning = (
            f"{self._name} does not reach the tolerance in {self._engine.substeps:,} steps to an "
            "interval, which is usual at events. Export it with Model Exchange for more accuracy."
        )
        if warning not in self._verdict.warnings:
            self._verdict.warnings.append(warning)
        return row[0]

    def _allowed(self, before: Array, after: Array) -> Array:
        """Relative to the cloud's own size, where a scale would be too coarse for it."""
        size = np.fmax.reduce(abs(np.concatenate((before, after))), axis=0)
        return self._tolerance * np.maximum(size, 1e-6 * self._scales)

    def _calibration(self, interval: Interval, snapshot: int | None) -> _Calibration:
        """From which count on more steps help: below it, the FMU's own steps may be the finer."""
        key = math.frexp(interval.end - interval.start)[1]
        if key not in self._calibrations:
            _, states, parameters, inputs = self._verdict.trial
            point = np.concatenate((states, parameters))[: len(self._scales)]
            trial = Interval(interval.start, interval.end, inputs, inputs)
            results = []
            for self._engine.substeps in _CALIBRATION:
                results.append(
                    self._engine.propagate(point[None, None], trial, None, snapshot)[0][0]
                )
            ends = np.concatenate(results)
            gaps = (abs(np.diff(ends, axis=0)) / self._allowed(point[None], ends[-1:])).max(
                axis=1, initial=0.0
            )
            accurate = bool(gaps.max() <= 1) and not self._verdict.suspect
            peak = _CALIBRATION[int(np.argmax(np.nan_to_num(gaps)))] if gaps.max() > 1 else 1
            fewest = _FEWEST
            if self._verdict.suspect:  # an event is seen no sooner than at the end of a step
                fewest = _FEWEST_WITH_EVENTS // (4 if gaps.max() <= 1 else 1)
            self._calibrations[key] = _Calibration(1 if accurate else max(peak, fewest), accurate)
        return self._calibrations[key]


def whole_steps(step: float | None, interval: Interval, name: str) -> int:
    """How many of an FMU's own steps make the interval. It must be a whole number of them."""
    length = interval.end - interval.start
    if step is None or length <= 0:
        return 1
    count = round(length / step)
    slack = _GRID_SLACK + 4 * math.ulp(interval.end) / step
    if count >= _FINE_GRID or (count and abs(length / step - count) <= slack):
        return count
    raise ModelError(
        f"{name} advances in steps of {step:g}, and the interval from {interval.start:g} to "
        f"{interval.end:g} is no multiple of that. Resample the data, or export the FMU with Model "
        "Exchange or a step that fits."
    )


def _of_run(inputs: Array, run: int) -> Array:
    inputs = np.asarray(inputs)
    return inputs[run % len(inputs)] if inputs.ndim == 2 else inputs
