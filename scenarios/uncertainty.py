"""Covariance matrices from a scenario's standard deviations and correlations."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from estimators import Noise
from estimators.model import Array
from scenarios.loading import Scenario


def covariance(scenario: Scenario, key: str, stds: Mapping[str, float]) -> Array:
    """The covariance of these variables, correlated as `[correlations] key` says."""
    names, std = list(stds), np.array(list(stds.values()), dtype=float)
    upper = _coefficients(getattr(scenario.settings.correlations, key), names, names)
    correlation = np.where(upper != 0, upper, upper.T) + np.eye(len(names))
    if (correlation != correlation.T).any():
        raise scenario.fault(f"[correlations] {key} gives two values for one pair.")
    _check_possible(scenario, key, correlation)
    return correlation * np.outer(std, std)


def noise(
    scenario: Scenario,
    *,
    process: Mapping[str, float],
    diffusion: Mapping[str, float],
    measurement: Mapping[str, float],
    disturbance: Mapping[str, float],
) -> Noise:
    """The noise of a plant, from the standard deviations of its parts."""

    def matrix(key: str, stds: Mapping[str, float]) -> Array | None:
        return covariance(scenario, key, stds) if any(stds.values()) else None

    step, sensors = matrix("noise", process), matrix("measurement", measurement)
    pairs = scenario.settings.correlations.noise_measurement
    cross = None
    if pairs and step is not None and sensors is not None:
        std = np.sqrt(np.outer(np.diag(step), np.diag(sensors)))
        cross = _coefficients(pairs, list(process), list(measurement)) * std
        _check_possible(
            scenario, "noise_measurement", np.block([[step, cross], [cross.T, sensors]])
        )
    return Noise(
        measurement=sensors,
        process=step,
        diffusion=matrix("diffusion", diffusion),
        cross=cross,
        disturbance=matrix("disturbance", disturbance),
    )


def _coefficients(
    pairs: Iterable[tuple[str, str, float]], rows: list[str], columns: list[str]
) -> Array:
    matrix = np.zeros((len(rows), len(columns)))
    for row, column, coefficient in pairs:
        if row in rows and column in columns:
            matrix[rows.index(row), columns.index(column)] = coefficient
    return matrix


def _check_possible(scenario: Scenario, key: str, matrix: Array) -> None:
    std = np.sqrt(np.diag(matrix))
    std = np.where(std > 0, std, 1.0)
    if len(matrix) and np.linalg.eigvalsh(matrix / np.outer(std, std))[0] < -1e-10:
        raise scenario.fault(
            f"[correlations] {key}: these coefficients contradict each other, as no noise can have "
            "them all. Make them smaller."
        )
