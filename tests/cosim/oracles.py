"""Closed forms for the plants of quirky.py, and an exact Kalman filter."""

import numpy as np
from scipy.linalg import expm

from estimators.model import Interval

NO_INPUTS = np.empty(0)


def held(start, end, *inputs):
    return Interval(start, end, np.array(inputs, dtype=float), np.array(inputs, dtype=float))


def cloud(*points):
    return np.array([points], dtype=float)


def oscillator(state, step, first=0.0, last=None, w=2.0):
    """The default plant after a step, with its force going linearly from `first` to `last`."""
    slope = 0.0 if last is None else (last - first) / step
    matrix = np.array([[0, 1, 0, 0], [-w, -0.5, 1, 0], [0, 0, 0, 1], [0, 0, 0, 0]])
    return (expm(matrix * step) @ [*state, first, slope])[:2]


def thermostat(x, on, step, w=2.0):
    """The temperature and the mode after a step."""
    on = x <= 0.8 or (on and x < 1.2)
    while True:
        goal, edge = (w, 1.2) if on else (0.0, 0.8)
        wait = np.log((x - goal) / (edge - goal))
        if wait >= step:
            return goal + (x - goal) * np.exp(-step), on
        x, on, step = edge, not on, step - wait


def sampled(x, level, start, end, w=2.0):
    """The state and the held value at the end, with a sample at each multiple of 0.25."""
    ticks = np.arange(np.floor(start / 0.25 + 1e-9) + 1, np.floor(end / 0.25 + 1e-9) + 1) * 0.25
    for time, tick in [*((time, True) for time in ticks), (end, False)]:
        x = level / w + (x - level / w) * np.exp(-w * (time - start))
        level, start = level + tick * (1 - x) / 2, time
    return x, level


def kalman(system, step, prior, process, measurement, inputs, readings):
    """Means and standard deviations of dx/dt = A x + B u, y = C x + D u, with held inputs."""
    a, b, c, d = (np.atleast_2d(matrix) for matrix in system)
    count = len(a)
    whole = expm(np.block([[a, b], [np.zeros((b.shape[1], count + b.shape[1]))]]) * step)
    transition, gain_of_input = whole[:count, :count], whole[:count, count:]
    mean, covariance = prior
    means, deviations = [], []
    for row, reading in enumerate(readings):
        if row:
            mean = transition @ mean + gain_of_input @ inputs[row - 1]
            covariance = transition @ covariance @ transition.T + process
        gain = covariance @ c.T @ np.linalg.inv(c @ covariance @ c.T + measurement)
        mean = mean + gain @ (reading - c @ mean - d @ inputs[row])
        covariance = covariance - gain @ c @ covariance
        means.append(mean)
        deviations.append(np.sqrt(np.diag(covariance)))
    return np.array(means), np.array(deviations)
