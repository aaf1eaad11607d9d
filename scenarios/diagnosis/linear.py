"""The model near one point, as matrices in scaled coordinates: each state over its size."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from estimators import Batch, Interval
from estimators.diffusion import Diffusion
from estimators.errors import RunFailure
from estimators.model import Array
from scenarios.diagnosis.case import Case

_STEP = 1e-5  # of a finite difference, relative to the state or to its standard deviation
_FINEST = 1e-6  # no sensor resolves less than this share of the sizes of the states


class Local(NamedTuple):
    """The value of f or h, its Jacobian, and the covariance of the noise that it adds."""

    value: Array
    slopes: Array
    noise: Array


class Linearisation:
    """Gives None where the model cannot be evaluated. Rows must be visited in order."""

    def __init__(self, case: Case) -> None:
        bench = case.bench
        self._model, self._noise, self._scales = bench.model, bench.noise, case.scales
        self._samples, self._estimates = case.experiment.samples, case.estimates
        self._linear = np.array([kind == "linear" for kind in self._samples.interpolation], bool)
        density, shaking = self._noise.diffusion, self._noise.disturbance
        self._diffusion = None if density is None else Diffusion(self._model, density)
        self._shaking = np.empty((0, 0)) if shaking is None else shaking
        self._committed = 0
        if self._model.has_memory:
            self._model.rewind()

    def outputs(self, state: Array, row: int) -> Local | None:
        self._catch_up(row)
        time, inputs = float(self._samples.time[row]), self._samples.inputs[row]
        local = self._differences(state, row, lambda x, v: self._model.observe(x, time, inputs, v))
        if local is None:
            return None
        floor = np.square(_FINEST * np.abs(local.slopes).sum(axis=1)) + np.finfo(float).tiny ** 0.5
        given = 0.0 if self._noise.measurement is None else self._noise.measurement
        noise = local.noise + given
        return local._replace(noise=noise + np.diag(np.minimum(floor, _floor_cap(noise))))

    def step(self, state: Array, row: int, later: int) -> Local | None:
        """From one row to a later one, in one step of the model."""
        self._catch_up(row)
        interval, size = self._interval(row, later), len(state)
        if interval.end == interval.start:
            return Local(state, np.eye(size), np.zeros((size, size)))
        local = self._differences(state, row, lambda x, v: self._model.propagate(x, interval, v))
        if local is None:
            return None
        noise = local.noise
        if self._noise.process is not None:
            noise = noise + (later - row) * self._noise.process
        if self._diffusion:
            spread = self._estimates.std[None, None, row]
            try:
                root = self._diffusion.rows(state[None], local.value[None], spread, interval, [])[0]
            except RunFailure:
                return None
            noise = noise + root.T @ root
        if self._model.has_memory:
            self._model.commit(state, interval)
            self._committed = later
        scales = self._scales
        return Local(local.value, local.slopes / scales[:, None], noise / np.outer(scales, scales))

    def _interval(self, row: int, later: int) -> Interval:
        time, inputs = self._samples.time, self._samples.inputs
        last = np.where(self._linear, inputs[later], inputs[row])
        return Interval(float(time[row]), float(time[later]), inputs[row], last)

    def _catch_up(self, row: int) -> None:
        """Bring a model's memory up to the row along the estimates, in at most 100 strides."""
        if not self._model.has_memory or row <= self._committed:
            return
        stride = (row - self._committed) // 100 + 1
        for start in range(self._committed, row, stride):
            interval = self._interval(start, min(start + stride, row))
            if interval.end > interval.start:
                self._model.commit(self._estimates.mean[start], interval)
        self._committed = row

    def _differences(
        self, state: Array, row: int, function: Callable[[Array, Array | None], Batch]
    ) -> Local | None:
        """Central differences over states and disturbances; one-sided where one side fails."""
        size = len(state)
        reach = np.max([np.abs(state), self._estimates.std[row], 1e-2 * self._scales], axis=0)
        steps = np.concatenate([_STEP * reach, 1e-2 * np.sqrt(np.diag(self._shaking))])
        offsets = np.concatenate([np.zeros((1, len(steps))), np.diag(steps), -np.diag(steps)])[None]
        shaken = np.ascontiguousarray(offsets[:, :, size:]) if len(self._shaking) else None
        values = function(state + offsets[:, :, :size], shaken).values[0]
        ahead, behind = values[1 : len(steps) + 1] - values[0], values[0] - values[len(steps) + 1 :]
        change = (ahead + behind) / 2
        if np.isnan(change).any():
            change = np.where(np.isnan(change), np.where(np.isnan(ahead), behind, ahead), change)
            if np.isnan(change).any():
                return None
        slopes = change.T / np.where(steps > 0, steps, 1.0)
        gain = slopes[:, size:]
        return Local(values[0], slopes[:, :size] * self._scales, gain @ self._shaking @ gain.T)


def _floor_cap(noise: Array) -> Array:
    """The floor is for sensors without noise; it must not blunt one that has a little."""
    variance = np.diag(noise)
    return np.where(variance > 0, 1e-6 * variance, np.inf)


def kalman_update(covariance: Array, slopes: Array, noise: Array) -> tuple[Array, Array, Array]:
    """The gain, the covariance after the update (Joseph's form) and that of the innovation."""
    cross = covariance @ slopes.T
    innovation = slopes @ cross + noise
    gain: Array = np.asarray(np.linalg.solve(innovation, cross.T)).T
    rest = np.eye(len(covariance)) - gain @ slopes
    return gain, rest @ covariance @ rest.T + gain @ noise @ gain.T, innovation


def whitener(covariance: Array) -> Array:
    """W with W C Wᵀ = I, for one covariance or a stack, however its units differ."""
    std = np.sqrt(covariance.diagonal(0, -2, -1))
    correlation = covariance / (std[..., :, None] * std[..., None, :])
    root = np.linalg.cholesky(correlation + 1e-12 * np.eye(std.shape[-1]))
    return np.linalg.inv(root) / std[..., None, :]
