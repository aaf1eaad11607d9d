"""Model variables computed from the estimate, with or without their uncertainty."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

import cosim
from estimators import Estimates, Samples, algebra
from estimators.model import Array
from scenarios.bench import Bench
from scenarios.running import intervals

_SPREAD = math.sqrt(3)  # matches the kurtosis of a Gaussian, whatever the number of states


class Course(NamedTuple):
    """One variable's estimate and its standard deviation, row by row."""

    mean: Array
    std: Array


def soft_sensors(
    bench: Bench,
    names: Sequence[str],
    samples: Samples,
    estimates: Estimates,
    past: tuple[Samples, Estimates] | None = None,
) -> dict[str, Course]:
    """The unscented transform of each row's estimate, for one run. NaN where the model fails.

    `past` holds the rows before these, which a model with memory must go through first.
    """
    if not names:
        return {}
    assert estimates.covariance is not None
    model, covariance = bench.observer(names), np.nan_to_num(estimates.covariance)
    mean, std = np.full((2, len(samples), len(names)), np.nan)
    centre = 1 + 3 / estimates.mean.shape[1]  # beta + kappa / n, for beta = 2 and kappa = 3 - n
    log, means = samples, estimates.mean
    if past and model.has_memory:
        log, means = _joined(past[0], samples), np.concatenate([past[1].mean, means])
    for place, state in _replay(model, log, means[None], log.inputs):
        if (row := place - (len(log) - len(samples))) < 0:
            continue
        root = algebra.root_of(covariance[row : row + 1])
        for spread in (_SPREAD, 0.1, 0.001):  # drawn in where the model cannot be evaluated
            points, spreads = algebra.sigma_points(state, root, spread)
            if bench.constraints is not None and spread == _SPREAD:
                points = np.clip(points, bench.constraints.lower, bench.constraints.upper)
            values, failed = model.observe(points, float(samples.time[row]), samples.inputs[row])
            if not failed.any():
                mean[row], rows = algebra.moments(values, spreads, centre)
                std[row] = np.sqrt(np.square(rows[0]).sum(axis=0))
                break
    return {name: Course(mean[:, index], std[:, index]) for index, name in enumerate(names)}


def at_means(bench: Bench, names: Sequence[str], samples: Samples, mean: Array) -> Array:
    """The variables (runs, rows, names) at the means (runs, rows, states); NaN where those are."""
    values = np.full((len(samples), len(mean), len(names)), np.nan)
    if names:
        model = bench.observer(names)
        inputs = samples.inputs.swapaxes(0, 1) if samples.inputs.ndim == 3 else samples.inputs
        gone = np.isnan(mean).any(axis=2)
        for row, state in _replay(model, samples, mean, inputs):
            points = np.where(gone[:, row, None], bench.prior.mean, state)[:, None]
            values[row] = model.observe(points, float(samples.time[row]), inputs[row]).values[:, 0]
        values[gone.T] = np.nan
    return values.swapaxes(0, 1)


def _joined(first: Samples, second: Samples) -> Samples:
    time, measurements, inputs = (
        np.concatenate([getattr(first, key), getattr(second, key)])
        for key in ("time", "measurements", "inputs")
    )
    return Samples(time, measurements, inputs, first.interpolation)


def _replay(
    model: cosim.FmuModel, samples: Samples, mean: Array, inputs: Array
) -> Iterator[tuple[int, Array]]:
    """Each row and its means, while any run has one, with the model's memory brought up to it."""
    if model.has_memory:
        model.rewind()
    alive = ~np.isnan(mean).all(axis=(0, 2))
    for row, interval in enumerate(intervals(samples.time, inputs, samples.interpolation)):
        if not alive[row]:
            return
        if interval and model.has_memory:
            model.commit(mean[0, row - 1], interval)
        yield row, np.ascontiguousarray(mean[:, row])
