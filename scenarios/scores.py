"""How well an estimator did in each run of a batch."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimators import Estimates
from estimators.model import Array
from scenarios.bench import Bench
from scenarios.experiment import Experiment
from scenarios.job import Job
from scenarios.soft_sensors import at_means


class Scored(NamedTuple):
    """The names whose errors are scored: the estimated ones, and those computed from them."""

    estimated: list[str]
    computed: list[str]

    @classmethod
    def of(cls, job: Job, known: Sequence[str]) -> Scored:
        others = dict.fromkeys([*job.settings.measurements, *job.derived])
        return cls(
            [name for name in job.estimated if name in known],
            [name for name in others if name in known and name not in job.estimated],
        )

    @property
    def names(self) -> list[str]:
        return self.estimated + self.computed


class Scores(NamedTuple):
    """Figures by name: `by_run` are (runs, ...) and `by_row` are (runs, rows, ...). NaN is none."""

    by_run: dict[str, Array]
    by_row: dict[str, Array]


def score(bench: Bench, experiment: Experiment, estimates: Estimates) -> Scores:
    """The scores of one run, or of a batch. A variable that is computed is h of the mean."""
    batched = estimates.mean.ndim == 3

    def runs(array: np.ndarray) -> np.ndarray:
        return array if batched else array[None]

    scored = Scored.of(bench.job, list(experiment.truth))
    places = [list(bench.job.estimated).index(name) for name in scored.estimated]
    mean, std = runs(estimates.mean), runs(estimates.std)[..., places]
    computed = at_means(bench, scored.computed, experiment.samples, mean)
    error = np.concatenate([mean[..., places], computed], axis=2)
    for index, name in enumerate(scored.names):
        error[..., index] -= experiment.truth[name]
    state_error = error[..., : len(places)]
    nees, freedom = np.full((2, *mean.shape[:2]), np.nan)
    if places and estimates.covariance is not None:
        covariance = runs(estimates.covariance)[..., places, :][..., places]
        nees, freedom = _normalised_error(state_error, std, covariance)
    inside = np.where(np.isnan(state_error), np.nan, np.abs(state_error) <= 2 * std)
    nis = runs(estimates.nis)
    used = np.where(np.isnan(nis), np.nan, runs(estimates.used).sum(axis=2))
    squared = np.square(error)

    def over_time(values: Array) -> Array:
        return _mean_over_time(values if experiment.scored.all() else values[:, experiment.scored])

    mse = over_time(squared)
    return Scores(
        by_run={
            "mse": mse,
            "rmse": np.sqrt(mse),
            "mae": over_time(np.abs(error)),
            "overall_mse": _mean_over_time(mse[:, : len(places)]),
            "coverage": over_time(inside),
            "prediction_rmse": np.sqrt(over_time(np.square(runs(estimates.innovation)))),
            "log_likelihood": np.atleast_1d(estimates.log_likelihood),
            "nees": over_time(nees),
            "nis": over_time(nis),
        },
        by_row={
            "squared_error": squared,
            "variance": np.square(std),
            "nees": nees,
            "nees_freedom": freedom,
            "nis": nis,
            "nis_freedom": used,
        },
    )


def _mean_over_time(values: Array) -> Array:
    """The mean along the second axis of the values that are there; NaN where none is."""
    values = np.ascontiguousarray(np.moveaxis(values, 1, -1))
    there = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return np.where(there, values, 0.0).sum(axis=-1) / there.sum(axis=-1)


def _normalised_error(error: Array, std: Array, covariance: Array) -> tuple[Array, Array]:
    """eᵀP⁻¹e and its degrees of freedom, by elimination over the directions with any variance."""
    with np.errstate(invalid="ignore", divide="ignore"):
        inverse = np.where(std > 0, 1 / std, 0.0)
        rest = np.moveaxis(error * inverse, -1, 0).copy()
        correlation = covariance * inverse[..., :, None] * inverse[..., None, :]
        correlation = np.moveaxis(correlation, (-2, -1), (0, 1)).copy()
        total, freedom = np.zeros((2, *error.shape[:-1]))
        for index in range(len(rest)):
            pivot = correlation[index, index]
            weight = np.where(pivot > 1e-12, 1 / pivot, 0.0)
            total += np.square(rest[index]) * weight
            freedom += weight > 0
            later = slice(index + 1, None)
            gain = correlation[later, index] * weight
            rest[later] -= gain * rest[index]
            correlation[later, later] -= gain[:, None] * correlation[index, later]
    none = np.isnan(total) | (freedom == 0)
    return np.where(none, np.nan, total), np.where(none, np.nan, freedom)
