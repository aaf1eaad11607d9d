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
DWARFED = 1e-6  # a difference below this share of the noise's std is lost in round-off
NOTHING = np.empty(0)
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
        centre = (before + after) / 2 if self.has_derivatives else before
        try:
            return self._resolved(centre, spread, interval, repairs)
        except RunFailure as failure:  # the chord may leave the model's domain, unlike the path
            centre, runs = centre.copy(), list(failure.causes)
            centre[runs] = before[runs]
            return self._resolved(centre, spread, interval, repairs)

    def _resolved(
        self, centre: Array, spread: Array, interval: Interval, repairs: Repairs
    ) -> Array:
        """The rows, taken again with longer differences where the noise dwarfs the first ones.

        A state that is near zero and known exactly has no size until the noise reaches it.
        """
        integrate = self._from_derivatives if self.has_derivatives else self._from_steps
        points = algebra.perturb(centre, spread, self.limits, PERTURBATION, False)
        integral = integrate(points, interval, repairs)
        for _ in range(3):
            steps = points[:, 1:].diagonal(0, 1, 2) - centre
            dwarfed = steps * steps < DWARFED**2 * integral.diagonal(0, 1, 2)
            if not np.count_nonzero(dwarfed):
                break
            runs = dwarfed.any(axis=1)
            wider = np.concatenate([spread, algebra.square_root(integral)], axis=1)
            points[runs] = algebra.perturb(centre, wider, self.limits, PERTURBATION, False)[runs]
            integral = integrate(points, interval, [])
        return algebra.square_root(integral)

    def _from_derivatives(self, points: Array, interval: Interval, repairs: Repairs) -> Array:
        start, end, inputs, last = interval
        if last is not inputs:
            inputs = (inputs + last) / 2
        rates = self.evaluator.derivatives(points, Row(start, inputs, NOTHING), repairs)
        return algebra.integrate_diffusion(
            algebra.slopes(points, rates)[1], self.density, end - start
        )

    def _from_steps(self, points: Array, interval: Interval, repairs: Repairs) -> Array:
        duration = interval.end - interval.start
        whole = algebra.slopes(points, self.evaluator.propagate(points, interval, repairs))[1]
        integral = (self.density + whole.mT @ self.density @ whole) * (duration / 2)
        runs = np.arange(len(points))
        for trial in range(1, TRIALS + 1):
            part = _first_part(some_runs(interval, runs), float(SHORTER) ** -trial)
            if not len(runs) or part.end == part.start:
                break
            values = self.evaluator.model.propagate(points[runs], part, None).values
            short = algebra.slopes(points[runs], np.ascontiguousarray(values))[1]
            growth = short - np.eye(points.shape[2])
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
