"""Calling the model: noise as part of a point, and points that the model cannot evaluate."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from . import algebra
from .errors import RunFailure, SetupError
from .model import Array, Batch, HybridModel, Interval, Model
from .results import Repairs

# Where a failed point is tried next, as a fraction of its offset from the centre. The mirror
# image serves a centre that lies on the very edge of the model's domain.
RETREATS = (1 / 2, 1 / 4, 1 / 8, 1 / 32, -1.0, -1 / 8, 1 / 512, -1 / 512)


class Row(NamedTuple):
    """One sample: `inputs` (inputs,) or (runs, inputs), and `measurements` (runs, outputs)."""

    time: float
    inputs: Array
    measurements: Array


When = TypeVar("When", Row, Interval)


def some_runs(when: When, runs: np.ndarray) -> When:
    """The row or interval of the chosen runs alone."""
    parts: list[Any] = [np.take(p, runs, axis=0) if np.ndim(p) == 2 else p for p in when]
    return type(when)(*parts)


def memory_of(model: Any, runs: int = 1) -> HybridModel | None:
    """The model, if it holds memory beside its states."""
    if not getattr(model, "has_memory", False):
        return None
    if runs > 1:
        raise SetupError(
            "The model holds memory beside its states, so it follows one run at a time. Start a "
            "track for each run, or give the whole batch to the estimator's `run`."
        )
    return model


def check_finite(mean: Array, covariance: Array, names: Sequence[str]) -> None:
    """Fail the runs whose moments have overflowed."""
    if algebra.all_finite(mean, covariance):
        return
    bad = ~np.isfinite(mean) | ~np.isfinite(covariance.diagonal(0, 1, 2))
    runs = np.flatnonzero(bad.any(axis=1) | ~np.isfinite(covariance).all(axis=(1, 2)))
    reason = "its mean or its variance is no longer finite."
    raise RunFailure({int(run): (names[int(bad[run].argmax())], reason) for run in runs})


class Evaluator:
    """A model's f and h over clouds of points [x, v, ...], with each cloud's centre first.

    The `disturbances` columns after the states go to the model as such; any further ones are
    ignored. A point that fails is drawn in towards the centre and tried again, and its value is
    then extrapolated along that line to where the point stood, so that the cloud keeps its spread.
    """

    def __init__(self, model: Model, disturbances: int = 0) -> None:
        self.model: Any = model
        self.states = len(model.state_names)
        self.names = (*model.state_names, *model.disturbance_names[:disturbances])

    def propagate(self, points: Array, interval: Interval, repairs: Repairs) -> Array:
        """The states (runs, points, states) at the end of the interval."""
        return self._evaluate(self._propagate, points, interval, repairs, "advanced from")

    def observe(self, points: Array, row: Row, repairs: Repairs) -> Array:
        """The outputs (runs, points, outputs)."""
        return self._evaluate(self._observe, points, row, repairs, "observed at")

    def derivatives(self, points: Array, row: Row, repairs: Repairs) -> Array:
        """The rates of change (runs, points, states)."""
        return self._evaluate(self._derivatives, points, row, repairs, "evaluated at")

    def _propagate(self, points: Array, interval: Interval) -> Batch:
        states, disturbances = self._split(points)
        return self.model.propagate(states, interval, disturbances)

    def _observe(self, points: Array, row: Row) -> Batch:
        states, disturbances = self._split(points)
        return self.model.observe(states, row.time, row.inputs, disturbances)

    def _derivatives(self, points: Array, row: Row) -> Batch:
        states, disturbances = self._split(points)
        return self.model.derivatives(states, row.time, row.inputs, disturbances)

    def _split(self, points: Array) -> tuple[Array, Array | None]:
        states, width = self.states, len(self.names)
        if points.shape[2] == states:
            return points, None
        disturbances = points[:, :, states:width].copy() if width > states else None
        return points[:, :, :states].copy(), disturbances

    def _evaluate(
        self,
        call: Callable[[Array, When], Batch],
        points: Array,
        when: When,
        repairs: Repairs,
        verb: str,
    ) -> Array:
        values, failed = call(points, when)
        if not np.count_nonzero(failed):
            return np.ascontiguousarray(values, dtype=float)
        values, failed = np.array(values, dtype=float, order="C"), failed.copy()
        centre, reach = points[:, :1], np.ones(failed.shape)
        for retreat in RETREATS:
            # A cloud is tried again whole, for the model may integrate it with one step sequence.
            runs = np.flatnonzero(failed.any(axis=1) & ~failed[:, 0])
            if not len(runs):
                break
            reach[runs] = np.where(failed[runs], retreat, reach[runs])
            fraction = reach[runs, :, None]
            nearer = centre[runs] + fraction * (points[runs] - centre[runs])
            trial = np.where(fraction == 1, points[runs], nearer)
            answer, failed[runs] = call(trial, some_runs(when, runs))
            stretched = answer[:, :1] + (answer - answer[:, :1]) / fraction
            values[runs] = np.where(fraction == 1, answer, stretched)
        if failed.any():
            words = str(getattr(self.model, "last_failure", "") or "").strip()
            said = f" The model last said: {words}" if words else ""
            causes = {}
            for run in np.flatnonzero(failed.any(axis=1)):
                own = some_runs(when, np.array([run]))
                index = self._culprit(call, points[run], failed[run], own)
                causes[int(run)] = (
                    self.names[index],
                    f"the model cannot be {verb} {'' if failed[run, 0] else 'points around '}"
                    f"the estimate, where {self.names[index]} = {points[run, 0, index]:.6g}. "
                    f"Bounds, with a margin if it is at one, or a narrower prior may keep it in "
                    f"the model's range.{said}",
                )
            raise RunFailure(causes)
        repairs.append(("retried_points", (reach != 1).sum(axis=1)))
        return values

    def _culprit(
        self, call: Callable[[Array, When], Batch], cloud: Array, failed: np.ndarray, when: When
    ) -> int:
        """The variable most to blame: the one that mends the failure by the least change."""
        width = min(len(self.names), cloud.shape[1])
        centre = cloud[0, :width]
        if not np.isfinite(cloud[:, :width]).all():
            return int(np.argmin(np.isfinite(cloud[:, :width]).all(axis=0)))
        offsets = np.abs(cloud[:, :width] - centre)
        if not failed[0]:
            return int(np.argmax(offsets[failed].max(axis=0) / (offsets.max(axis=0) + 1e-300)))
        scales = np.concatenate([self.model.scales, np.ones(width - self.states)])
        for target in (0.9 * centre, 1.1 * centre, centre / 2, -centre, scales, 0 * centre):
            for index in range(width):
                probe = cloud[None, :1].copy()
                probe[0, 0, index] = target[index]
                if not call(probe, when).failed.any():
                    return index
        return int(np.argmax(np.abs(centre) / scales))
