"""The continuous-time extended Kalman filter, and the monitor of its stability theorem."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from . import algebra
from .base import Estimator
from .beliefs import Factored, WithMemory
from .constraints import Constraints
from .data import Gaussian, Noise
from .ekf import EKF
from .errors import SetupError
from .evaluation import Row, check_finite, memory_of, some_runs
from .model import Array, Interval, Model
from .options import check_between
from .results import Innovation, Repairs
from .subsets import among, count_among

DIVISIONS = (2, 4, 8, 16, 32, 64)
DIVISIBLE = 0.01  # how well two half steps must match a whole one, relative to the move


@dataclass(frozen=True)
class _Belief(WithMemory):
    signal: Array  # (runs, outputs): the last row's measurements, NaN where not used
    came_from: tuple[Factored, Interval] | None = None  # set by a prediction

    def arrays(self) -> dict[str, np.ndarray]:
        return {**self.moments.arrays(), "signal": self.signal}


class ContinuousEKF(Estimator[_Belief]):
    """The extended Kalman-Bucy filter, with A and C the Jacobians of dx/dt and h at the estimate:

        dx/dt = f(x, u) + K (y - h(x, u)),    K = P Cᵀ R⁻¹,
        dP/dt = A P + P Aᵀ + Q - P Cᵀ R⁻¹ C P.

    Between two rows Δt apart, y(t) is the line through their measurements, R is the measurement
    covariance times Δt, and Q is the diffusion plus the process covariance over Δt. A measurement
    with none before it is taken in at once, as by the EKF. The estimate is projected onto the
    `constraints` in the metric of P⁻¹.

    The equations are the limit of an EKF whose steps are cut into ever more parts, and are solved
    by extrapolating to that limit until mean and covariance settle to `tolerance`, in standard
    deviations. That is stable however stiff they are, and costs some 7 to 30 EKF steps a row.

    Its error stays bounded, from a small enough start and with small enough noise, as long as
    |C| ≤ c_max and p_min I ≤ P ≤ p_max I (Unbehauen's Theorem 1). `Estimates.diagnostics` holds
    each row's "c_norm", "p_min" and "p_max" in the model's units and, if any bound is given,
    "bounds_broken": 1 where one fails, else 0.

    Choose it to study an observer in continuous time. For a sampled log the EKF is better.
    """

    def __init__(
        self,
        model: Model,
        noise: Noise,
        *,
        c_max: float | None = None,
        p_min: float | None = None,
        p_max: float | None = None,
        tolerance: float = 1e-3,
        differences: str = "central",
        perturbation: float = 1e-4,
        constraints: Constraints | None = None,
        gate: float | None = None,
    ) -> None:
        super().__init__(model, noise, constraints=constraints, gate=gate)
        check_between("The tolerance", tolerance, 1e-10, 1)
        _check_bounds(c_max=c_max, p_min=p_min, p_max=p_max)
        self.c_max, self.p_min, self.p_max, self.tolerance = c_max, p_min, p_max, tolerance

        def ekf(noise: Noise, gate: float | None = None) -> EKF:
            return EKF(
                model,
                noise,
                differences=differences,
                perturbation=perturbation,
                constraints=constraints,
                method="project-estimate",
                gate=gate,
            )

        self._whole = ekf(noise, gate)
        self._divided = {parts: ekf(_divide(noise, parts)) for parts in (1, *DIVISIONS)}

    def _begin(self, prior: Gaussian, runs: np.ndarray) -> _Belief:
        signal = np.full((len(runs), len(self.model.output_names)), np.nan)
        return _Belief(self._whole._begin(prior, runs), signal)

    def _restore(self, arrays: Mapping[str, np.ndarray]) -> _Belief:
        return _Belief(self._whole._restore(arrays), arrays["signal"])

    def _predict(self, belief: _Belief, interval: Interval, repairs: Repairs) -> _Belief:
        signal = belief.signal if belief.came_from is None else belief.signal * np.nan
        predicted = self._whole._predict(belief.moments, interval, repairs)
        check_finite(predicted.mean, predicted.covariance, self.model.state_names)
        return _Belief(predicted, signal, (belief.moments, interval))

    def _update(self, belief: _Belief, row: Row, repairs: Repairs) -> tuple[_Belief, Innovation]:
        """The discrete update gives the innovation, and stands where there is no signal."""
        moments, innovation = self._whole._update(belief.moments, row, repairs)
        row = row._replace(measurements=np.where(innovation.used, row.measurements, np.nan))
        if belief.came_from is not None:
            before, interval = belief.came_from
            moments = Factored(moments.mean.copy(), moments.root.copy())
            wanted = np.isfinite(belief.signal + row.measurements).any(axis=1)
            divisible = self._divisible(before, interval)
            repairs.append(("undivided_steps", wanted & ~divisible))
            runs = np.flatnonzero(wanted & divisible)
            self._solve(_Span(before, interval, belief.signal, row), runs, moments, repairs)
        diagnostics = self._monitor(moments, row)
        return _Belief(moments, row.measurements), innovation._replace(diagnostics=diagnostics)

    def _divisible(self, before: Factored, interval: Interval) -> np.ndarray:
        """The runs for which the model can take part of a step: not a discrete-time one, say."""
        runs = len(before.mean)
        tiny = interval.end - interval.start < 1e-12 * abs(interval.end)
        if tiny or memory_of(self.model):
            return np.zeros(runs, dtype=bool)
        if getattr(self.model, "has_derivatives", False):
            return np.ones(runs, dtype=bool)
        limits = self._whole._limits[:, : before.mean.shape[1]].copy()
        points = halves = algebra.perturb(before.mean, before.root, limits, 0.01, False)
        whole = self.model.propagate(points, interval).values
        for index in range(2):
            moved, failed = self.model.propagate(halves, _part(interval, index, 2))
            halves = np.where(failed[:, :, None], points, moved)
        slack = DIVISIBLE * np.abs(whole - points).max(axis=1, keepdims=True)
        return (np.abs(halves - whole) <= slack + 1e-9 * np.abs(whole)).all(axis=(1, 2))

    def _solve(self, span: _Span, runs: np.ndarray, found: Factored, repairs: Repairs) -> None:
        """Put the solution at the end of the span into these runs of `found` (Aitken-Neville)."""
        table: list[Array] = []  # of the covariance, with the mean as a last row
        for parts in self._divided:
            if not len(runs):
                return
            with among(runs):
                moments = self._sweep(span.of(runs), parts)
            estimate = np.concatenate([moments.covariance, moments.mean[:, None]], axis=1)
            previous, table = table, [estimate]
            for order, coarser in enumerate(previous, start=1):
                table.append(table[-1] + (table[-1] - coarser) / (2**order - 1))
            if not previous:
                continue
            error = _distance(table[-1], previous[-1], estimate)
            settled = error <= self.tolerance
            helped = settled | (error < _distance(estimate, previous[0], estimate))
            best = np.where(helped[:, None, None], table[-1], estimate)
            done = settled | (parts == DIVISIONS[-1])
            repairs.append(count_among("unresolved_steps", done & ~settled, runs, len(found.mean)))
            if done.any():
                with among(runs[done]):
                    last = self._finish(best[done], span.of(runs[done]))
                found.mean[runs[done]], found.root[runs[done]] = last.mean, last.root
            runs, table = runs[~done], [entry[~done] for entry in table]

    def _sweep(self, span: _Span, parts: int) -> Factored:
        """An EKF over the span in so many parts, each with its share of noise and of signal."""
        ekf, moments = self._divided[parts], span.before
        rise = span.row.measurements - span.signal
        for index in range(parts):
            part = _part(span.interval, index, parts)
            # Where a held input jumps at the row, so may an output: the inputs follow the signal.
            share = (index + 1) / parts
            inputs = (1 - share) * span.interval.inputs_start + share * span.row.inputs
            row = Row(part.end, inputs, span.signal + share * rise)
            moments = ekf._update(ekf._predict(moments, part, []), row, [])[0]
        return moments

    def _finish(self, estimate: Array, span: _Span) -> Factored:
        """The extrapolated moments, made feasible, with the measurements that were no signal."""
        ekf = self._divided[1]
        root = algebra.root_of(np.ascontiguousarray(estimate[:, :-1]))
        moments = ekf._settle(estimate[:, -1].copy(), root, [])
        single = np.where(np.isnan(span.signal), span.row.measurements, np.nan)
        if np.isnan(single).all():
            return moments
        return ekf._update(moments, span.row._replace(measurements=single), [])[0]

    def _monitor(self, moments: Factored, row: Row) -> dict[str, Array]:
        ekf = self._whole
        joint = ekf._with_disturbances(moments)
        points = ekf._perturb(joint.mean, joint.root)
        jacobian = algebra.slopes(points, ekf._measure(points, row, [])[0])[1]
        norm = _singular_values(jacobian[:, : moments.mean.shape[1]]).max(axis=1, initial=0)
        variances = _singular_values(moments.root) ** 2
        found = {"c_norm": norm, "p_min": variances[:, -1], "p_max": variances[:, 0]}
        if (self.c_max, self.p_min, self.p_max) != (None, None, None):
            broken = (norm > (self.c_max or math.inf)) | (found["p_max"] > (self.p_max or math.inf))
            found["bounds_broken"] = 1.0 * (broken | (found["p_min"] < (self.p_min or 0)))
        return found


@dataclass(frozen=True)
class _Span:
    """From one row to the next: the belief and the measurements at the first, and the second."""

    before: Factored
    interval: Interval
    signal: Array
    row: Row

    def of(self, runs: np.ndarray) -> _Span:
        before = Factored(self.before.mean[runs], self.before.root[runs])
        interval, row = some_runs(self.interval, runs), some_runs(self.row, runs)
        return _Span(before, interval, self.signal[runs], row)


def _check_bounds(**bounds: float | None) -> None:
    for name, bound in bounds.items():
        if bound is not None and not bound > 0:
            raise SetupError(f"The bound {name} must be above 0, but is {bound}.")
    if (bounds["p_min"] or 0) > (bounds["p_max"] or math.inf):
        raise SetupError("The bound p_min lies above p_max.")


def _divide(noise: Noise, parts: int) -> Noise:
    """The noise of one of so many parts of a step, at the same spectral densities."""

    def times(factor: float, matrix: Array | None) -> Array | None:
        return None if matrix is None else factor * matrix

    return Noise(
        measurement=times(parts, noise.measurement),
        process=times(1 / parts, noise.process),
        diffusion=noise.diffusion,
        cross=noise.cross,
        disturbance=times(parts, noise.disturbance),
    )


def _part(interval: Interval, index: int, parts: int) -> Interval:
    start, end, first, last = interval
    low, high = index / parts, (index + 1) / parts
    stop = end if index + 1 == parts else start + high * (end - start)
    rise = last - first
    return Interval(start + low * (end - start), stop, first + low * rise, first + high * rise)


def _distance(first: Array, second: Array, usual: Array) -> Array:
    """How far apart two estimates are, beyond round-off, in the standard deviations of a third."""
    std = np.sqrt(usual.diagonal(0, 1, 2))
    unit = np.concatenate([std, np.ones((len(std), 1))], axis=1)[:, :, None] * std[:, None]
    excess = np.abs(first - second) - 1e-12 * np.abs(usual)
    return np.where(excess > 0, excess / unit, 0).max(axis=(1, 2))


def _singular_values(matrices: Array) -> Array:
    """Largest first. Overflow is left for the track to report."""
    return np.linalg.svd(np.where(np.isfinite(matrices), matrices, 0), compute_uv=False)
