"""Continuous white noise, carried through the dynamics over one step."""

from __future__ import annotations

import numpy as np

from . import algebra
from ._reference import balanced_norm
from .errors import RunFailure
from .evaluation import Evaluator, Row, some_runs
from .model import Array, Interval, Model
from .results import Repairs

PERTURBATION = 1e-4
SHORTER = 8  # each trial step of a model without derivatives is this much shorter than the last
TRIALS = 8
NEAR_IDENTITY = 0.5


class Diffusion:
    """The covariance ∫ exp(As) W exp(Aᵀs) ds that noise of spectral density W leaves after a step.

    A is the Jacobian of dx/dt, half way between the mean before and after the step; that is exact
    for a linear model. Without derivatives, A = log(Φ)/h from the Jacobian Φ of a step h so short
    that Φ is near the identity. A model with no such step gets the trapezoidal rule.
    """

    def __init__(self, model: Model, density: Array, limits: Array | None = None) -> None:
        states = len(model.state_names)
        self.evaluator = Evaluator(model)
        self.density = density
        self.intensity = np.sqrt(np.diag(density))
        self.has_derivatives = bool(getattr(model, "has_derivatives", False))
        unbounded = [np.full(states, -np.inf), np.full(states, np.inf), model.scales]
        self.limits = np.array(unbounded if limits is None else limits, dtype=float)

    def rows(
        self, before: Array, after: Array, spread: Array, interval: Interval, repairs: Repairs
    ) -> Array:
        """The rows (runs, states, states) of the covariance.

        `before` and `after` are the means (runs, states). `spread` (runs, any, states) are rows
        of the belief's covariance, which size the finite differences.
        """
        duration = interval.end - interval.start
        moved = np.abs(after - before) + self.intensity * duration**0.5
        spread = np.concatenate([spread, moved[:, None]], axis=1)
        if self.has_derivatives:
            transposed = self._jacobian(before, after, spread, interval, repairs)
            integral = algebra.integrate_diffusion(transposed, self.density, duration)
        else:
            integral = self._from_steps(before, spread, interval, repairs)
        return algebra.square_root(integral)

    def _jacobian(
        self, before: Array, after: Array, spread: Array, interval: Interval, repairs: Repairs
    ) -> Array:
        inputs = interval.inputs_start
        if interval.inputs_end is not inputs:
            inputs = (inputs + interval.inputs_end) / 2
        row = Row(interval.start, inputs, before)
        middle = (before + after) / 2
        points = algebra.perturb(middle, spread, self.limits, PERTURBATION, False)
        try:
            rates = self.evaluator.derivatives(points, row, repairs)
        except RunFailure as failure:  # the chord may leave the model's domain, unlike the path
            runs = list(failure.causes)
            middle[runs] = before[runs]
            points = algebra.perturb(middle, spread, self.limits, PERTURBATION, False)
            rates = self.evaluator.derivatives(points, row, repairs)
        return algebra.slopes(points, rates)[1]

    def _from_steps(
        self, mean: Array, spread: Array, interval: Interval, repairs: Repairs
    ) -> Array:
        duration = interval.end - interval.start
        points = algebra.perturb(mean, spread, self.limits, PERTURBATION, False)
        whole = algebra.slopes(points, self.evaluator.propagate(points, interval, repairs))[1]
        integral = (self.density + whole.mT @ self.density @ whole) * (duration / 2)
        runs = np.arange(len(mean))
        for trial in range(1, TRIALS + 1):
            part = _first_part(some_runs(interval, runs), float(SHORTER) ** -trial)
            if not len(runs) or part.end == part.start:
                break
            values = self.evaluator.model.propagate(points[runs], part, None).values
            short = algebra.slopes(points[runs], np.ascontiguousarray(values))[1]
            growth = short - np.eye(mean.shape[1])
            # A model that refuses a short step, or ignores its length, has no more to tell.
            usable = np.isfinite(short).all(axis=(1, 2)) & (short != whole[runs]).any(axis=(1, 2))
            near = usable & (balanced_norm(growth.mT) <= NEAR_IDENTITY)
            if near.any():
                transposed = _logarithm(growth[near]) / (part.end - part.start)
                integral[runs[near]] = algebra.integrate_diffusion(
                    transposed, self.density, duration
                )
            settled = usable | (short == 0).all(axis=(1, 2))
            runs = runs[settled & ~near]
        return integral


def _first_part(interval: Interval, fraction: float) -> Interval:
    start, end, first, last = interval
    return Interval(
        start, start + fraction * (end - start), first, first + fraction * (last - first)
    )


def _logarithm(growth: Array) -> Array:
    """log(I + E) for |E| ≤ 1/2, as 2 artanh(E / (2I + E))."""
    term = np.linalg.solve(2 * np.eye(growth.shape[1]) + growth, growth)
    total, square = term, term @ term
    for order in range(3, 25, 2):
        term = term @ square
        total = total + term / order
    return np.ascontiguousarray(2 * total)
