"""Model variables computed from the estimate, with or without their uncertainty."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from estimators import Estimates, Samples, algebra
from estimators.model import Array
from scenarios.bench import Bench
from scenarios.plant import Loaded
from scenarios.running import intervals

_SPREAD = math.sqrt(3)  # matches the kurtosis of a Gaussian, whatever the number of states
_LAST = ("time", "inputs", "mean")


class Course(NamedTuple):
    """One variable's estimate and its standard deviation, row by row."""

    mean: Array
    std: Array


class SoftSensors:
    """The unscented transform of each row's estimate, for one run. NaN where the model fails.

    Each call goes on from the rows of the last one, as a model with memory needs.
    """

    def __init__(self, bench: Bench, names: Sequence[str]) -> None:
        self._names = names
        self._model = bench.observer(names) if names else None
        self._last: list[Array] = []  # the time, inputs and mean of the last row, as tables of one
        if self._model and self._model.has_memory:
            self._model.rewind()

    def over(self, samples: Samples, estimates: Estimates) -> dict[str, Course]:
        mean, std = np.full((2, len(samples), len(self._names)), np.nan)
        for row in self._rows(samples, estimates):
            assert estimates.covariance is not None
            state, covariance = estimates.mean[row], estimates.covariance[row]
            mean[row], std[row] = self._at(
                state, covariance, samples.time[row], samples.inputs[row]
            )
        return dict(zip(self._names, map(Course, mean.T, std.T), strict=True))

    def skip(self, samples: Samples, estimates: Estimates) -> None:
        """Go through these rows without evaluating them."""
        deque(self._rows(samples, estimates), maxlen=0)

    def save(self) -> dict[str, np.ndarray]:
        if not (self._model and self._model.has_memory and self._last):
            return {}
        memory = np.frombuffer(self._model.save_memory(), np.uint8)
        return {"memory": memory, **dict(zip(_LAST, self._last, strict=True))}

    def load(self, saved: Mapping[str, np.ndarray]) -> None:
        if self._model and saved:
            self._model.load_memory(saved["memory"].tobytes())
            self._last = [saved[key] for key in _LAST]

    def _rows(self, samples: Samples, estimates: Estimates) -> Iterator[int]:
        if self._model is None:
            return
        tables, earlier = [samples.time, samples.inputs, estimates.mean], bool(self._last)
        if earlier:
            tables = [np.concatenate(pair) for pair in zip(self._last, tables, strict=True)]
        time, inputs, mean = tables
        for row in _replay(self._model, time, inputs, samples.interpolation, mean[None]):
            if row >= earlier:
                yield row - earlier
        self._last = [table[-1:].copy() for table in tables]

    def _at(self, state: Array, covariance: Array, time: float, inputs: Array) -> tuple[Any, Any]:
        assert self._model is not None
        root = algebra.root_of(covariance[None])
        centre = 1 + 3 / len(state)  # beta + kappa / n, for beta = 2 and kappa = 3 - n
        # Points are drawn in where the model cannot be evaluated. Clipping would move the mean.
        for spread in (_SPREAD, 0.1, 0.001):
            points, spreads = algebra.sigma_points(np.array(state, ndmin=2), root, spread)
            values, failed = self._model.observe(points, float(time), inputs)
            if not failed.any():
                mean, rows = algebra.moments(values, spreads, centre)
                return mean[0], np.sqrt(np.square(rows[0]).sum(axis=0))
        return values[0, 0], np.nan


def at_means(bench: Bench, names: Sequence[str], samples: Samples, mean: Array) -> Array:
    """The variables (runs, rows, names) at the means (runs, rows, states); NaN where those are."""
    values = np.full((len(samples), len(mean), len(names)), np.nan)
    if names:
        model = bench.observer(names)
        inputs = samples.inputs.swapaxes(0, 1) if samples.inputs.ndim == 3 else samples.inputs
        gone = np.isnan(mean.sum(axis=2))
        if model.has_memory:
            model.rewind()
        for row in _replay(model, samples.time, inputs, samples.interpolation, mean):
            points = np.where(gone[:, row, None], bench.prior.mean, mean[:, row])[:, None]
            values[row] = model.observe(points, float(samples.time[row]), inputs[row]).values[:, 0]
        values[gone.T] = np.nan
    return values.swapaxes(0, 1)


def _replay(
    model: Loaded, time: Array, inputs: Array, interpolation: Sequence[str], mean: Array
) -> Iterator[int]:
    """Each row, while any run has a mean (runs, rows, states), with the model's memory up to it."""
    alive = np.count_nonzero(~np.isnan(mean), axis=(0, 2))
    for row, interval in enumerate(intervals(time, inputs, interpolation)):
        if not alive[row]:
            return
        if interval and model.has_memory:
            model.commit(mean[0, row - 1], interval)
        yield row
