"""The rows within a moving horizon, and the model linearised along a path through them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from . import algebra
from .beliefs import Factored
from .ekf import EKF
from .evaluation import Row
from .model import Array, Interval
from .results import Repairs


class Window(NamedTuple):
    """A Gaussian arrival cost and the stages after it, each an interval and the row at its end.

    `path` has a node [x, v] for the arrival and for each stage. The runs axis is always first.
    """

    arrival_mean: Array  # (runs, states)
    arrival_root: Array  # (runs, states, states)
    path: Array  # (runs, stages + 1, width): where the model is linearised
    spread: Array  # likewise: standard deviations, which size the finite differences
    times: Array  # (runs, stages, 2): start and end, equal where no time passes
    inputs: Array  # (runs, stages, 3, inputs): at the start, at the end, and of the row
    measurements: Array  # (runs, stages, outputs), NaN where not used

    @classmethod
    def empty(cls, arrival: Factored, node: Factored, inputs: int, outputs: int) -> Window:
        runs = len(arrival.mean)
        stages = (np.empty((runs, 0, *shape)) for shape in ((2,), (3, inputs), (outputs,)))
        return cls(arrival.mean, arrival.root, *_as_node(node), *stages)

    @property
    def stages(self) -> int:
        return self.times.shape[1]

    def of(self, runs: np.ndarray) -> Window:
        return Window(*(array[runs] for array in self))

    def part(self, start: int, stop: int) -> Window:
        """Some of the stages, with the same arrival cost."""
        nodes = (array[:, start : stop + 1] for array in self[2:4])
        return Window(*self[:2], *nodes, *(array[:, start:stop] for array in self[4:]))

    def extended(self, interval: Interval, node: Factored) -> Window:
        """With one more stage, in which nothing is measured yet."""
        runs, _, _, count = self.inputs.shape
        inputs = np.empty((runs, 1, 3, count))
        inputs[:, 0, 0] = interval.inputs_start
        inputs[:, 0, 1] = inputs[:, 0, 2] = interval.inputs_end
        times = np.tile(np.array(interval[:2], dtype=float), (runs, 1, 1))
        nothing = np.full((runs, 1, self.measurements.shape[2]), np.nan)
        pairs = zip(self[2:], (*_as_node(node), times, inputs, nothing), strict=True)
        return Window(*self[:2], *(np.concatenate(pair, axis=1) for pair in pairs))

    def measured(self, row: Row) -> Window:
        """With this row as the last stage's."""
        inputs, measurements = self.inputs.copy(), self.measurements.copy()
        inputs[:, -1, 2], measurements[:, -1] = row.inputs, row.measurements
        return self._replace(inputs=inputs, measurements=measurements)

    def stage(self, index: int) -> tuple[Interval, Row]:
        start, end = self.times[0, index].tolist()
        first, last, now = np.ascontiguousarray(self.inputs[:, index].swapaxes(0, 1))
        return Interval(start, end, first, last), Row(end, now, self.measurements[:, index])


def _as_node(node: Factored) -> tuple[Array, Array]:
    return node.mean[:, None], np.sqrt(np.square(node.root).sum(axis=1))[:, None]


class Linearised:
    """All nodes and outputs of a window as affine functions of independent, unit noise.

    The noise is that of the arrival cost, then each stage's disturbance, process and measurement
    noise. Being rows in the sense of `algebra`, any of their covariances may be singular. With
    `wide`, the slopes are secants over a standard deviation.
    """

    def __init__(self, ekf: EKF, window: Window, repairs: Repairs, wide: bool = False) -> None:
        self.ekf, self.window, self.wide = ekf, window, wide
        runs, nodes, width = window.path.shape
        states, outputs, stages = ekf._states, ekf._outputs, window.stages
        process = ekf._step_rows.shape[1] + states * (ekf._diffusion is not None)
        each = ekf._disturbances + process + outputs
        self.mean = np.zeros((runs, nodes, width))
        self.rows = np.zeros((runs, states + stages * each, nodes, width))
        self.outputs = np.empty((runs, stages, outputs))  # on the path
        self.sensitivity = np.empty((runs, stages, width, outputs))
        self.output_rows = np.zeros((runs, self.rows.shape[1], stages, outputs))
        self.floor = np.zeros((runs, stages, outputs))
        self.mean[:, 0, :states] = window.arrival_mean
        self.rows[:, :states, 0, :states] = window.arrival_root
        for stage in range(stages):
            self._add(stage, slice(states + stage * each, states + (stage + 1) * each), repairs)

    def _add(self, stage: int, noise: slice, repairs: Repairs) -> None:
        """Fill in a stage, whose own noise takes the rows `noise`."""
        ekf, states, node = self.ekf, self.ekf._states, stage + 1
        interval, row = self.window.stage(stage)
        own, own_outputs = self.rows[:, noise, node], self.output_rows[:, noise, stage]
        own[:, : ekf._disturbances, states:] = ekf._disturbance_root
        self.mean[:, node, :states] = self.mean[:, stage, :states]
        self.rows[:, : noise.start, node, :states] = self.rows[:, : noise.start, stage, :states]
        stepped = interval.end > interval.start
        if stepped:
            added = self._step(node, interval, repairs)
            place = slice(ekf._disturbances, ekf._disturbances + added.shape[1])
            own[:, place, :states] = added[:, :, :states]
            if ekf._correlated:
                own_outputs[:, place] = added[:, :, own.shape[2] :]
        if not (stepped and ekf._correlated):
            own_outputs[:, own.shape[1] - ekf._outputs :] = ekf._measurement_root
        self._observe(stage, row, repairs)

    def _step(self, node: int, interval: Interval, repairs: Repairs) -> Array:
        """Carry the node across the interval, and give the rows of the noise that this adds."""
        ekf, states = self.ekf, self.ekf._states
        at, spread = (
            np.concatenate([table[:, node - 1, :states], table[:, node, states:]], axis=1)
            for table in (self.window.path, self.window.spread)
        )
        points = self._perturb(at, spread[:, None])
        moved = ekf._evaluator.propagate(points, interval, repairs)
        value, transition = algebra.slopes(points, moved)
        offset = self.mean[:, node] - at
        self.mean[:, node, :states] = value + (offset[:, None] @ transition)[:, 0]
        self.rows[:, :, node, :states] = self.rows[:, :, node] @ transition
        before = Factored(at[:, :states].copy(), spread[:, None, :states].copy())
        return ekf._step_noise(before, value, interval, repairs)

    def _observe(self, stage: int, row: Row, repairs: Repairs) -> None:
        ekf, window, node = self.ekf, self.window, stage + 1
        at = Factored(window.path[:, node].copy(), window.spread[:, None, node].copy())
        points = self._perturb(at.mean, at.root)
        value, sensitivity = algebra.slopes(points, ekf._evaluator.observe(points, row, repairs))
        self.outputs[:, stage], self.sensitivity[:, stage] = value, sensitivity
        self.output_rows[:, :, stage] += self.rows[:, :, node] @ sensitivity
        if (floor := ekf._resolution(at, row)) is not None:
            self.floor[:, stage] = floor

    def _perturb(self, at: Array, spread: Array) -> Array:
        if not self.wide:
            return self.ekf._perturb(at, spread)
        return algebra.perturb(at, spread, self.ekf._limits_of[at.shape[1]], 1.0, True)

    def outputs_at(self, path: Array) -> Array:
        """The outputs (runs, stages, outputs) that the linearisation expects along another path."""
        offsets = (path - self.window.path)[:, 1:, None]
        return self.outputs + (offsets @ self.sensitivity)[:, :, 0]

    def posterior(self) -> tuple[Array, Array]:
        """The likeliest path without constraints, flattened, and the root of its covariance."""
        runs, count = self.rows.shape[:2]
        found = algebra.correct(
            self.mean.reshape(runs, -1),
            self.rows.reshape(runs, count, -1),
            self.outputs_at(self.mean).reshape(runs, -1),
            self.output_rows.reshape(runs, count, -1),
            None,
            np.ascontiguousarray(self.window.measurements).reshape(runs, -1),
            floor=self.floor.reshape(runs, -1),
        )
        return found.mean, found.root

    def last_root(self, root: Array) -> Array:
        """The root for the last node's states alone, from that of the whole path."""
        start = root.shape[2] - self.mean.shape[2]
        return algebra.triangularise(root[:, :, start : start + self.ekf._states].copy())[0]
