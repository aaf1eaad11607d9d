"""What the extended and the unscented filter share: noise, the correction, and the smoother."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from . import algebra
from .base import Estimator
from .beliefs import Factored, block_diagonal, widen
from .constraints import Constraints
from .data import Gaussian, Noise, Samples
from .diffusion import Diffusion
from .errors import RunFailure, check_choice
from .evaluation import Evaluator, Row
from .model import Array, Interval, Model
from .projection import FeasibleSet
from .results import Estimates, Innovation, Repairs
from .smoothing import Smoother
from .track import OnRow, Track

RESOLUTION = 1e-11  # of a noise-free output, relative to the terms that make it up


class KalmanFilter(Estimator[Factored]):
    """A filter whose belief is a mean and the triangular root of a covariance.

    Noise that acts on both a step and the row after it is carried from one to the other in a
    joint vector z = [x, v, e]: the disturbances v if there are any, and the measurement noise e
    if it is correlated with the process noise. Usually z is just x.
    """

    _methods: ClassVar[tuple[str, ...]]

    def __init__(
        self,
        model: Model,
        noise: Noise,
        constraints: Constraints | None,
        method: str,
        gate: float | None,
    ) -> None:
        super().__init__(model, noise, constraints=constraints, gate=gate)
        check_choice(f"a constraint method of the {type(self).__name__}", method, self._methods)
        self.method = method
        self._gate = np.inf if gate is None else float(gate)
        self._states = states = len(model.state_names)
        self._outputs = len(model.output_names)
        self._disturbances = 0 if noise.disturbance is None else len(noise.disturbance)
        self._correlated = noise.cross is not None and bool(noise.cross.any())
        self._width = states + self._disturbances + self._correlated * self._outputs
        self._evaluator = Evaluator(model, self._disturbances)
        self._feasible = None
        self._limits = np.tile([[-np.inf], [np.inf], [1.0]], self._width)
        self._limits[2, :states] = model.scales
        if constraints is not None and method != "none":
            self._feasible = FeasibleSet(constraints, model)
            self._limits[:2, :states] = self._feasible.lower, self._feasible.upper
        self._diffusion = None
        if noise.diffusion is not None and noise.diffusion.any():
            self._diffusion = Diffusion(model, noise.diffusion, self._limits[:, :states].copy())
        self._factor_noise(noise)

    def _factor_noise(self, noise: Noise) -> None:
        def root(matrix: Array | None, size: int) -> Array:
            return algebra.root_of((np.zeros((size, size)) if matrix is None else matrix)[None])

        states, outputs = self._states, self._outputs
        self._disturbance_root = root(noise.disturbance, self._disturbances)
        self._measurement_root = root(noise.measurement, outputs)
        self._noise_free = bool((self._measurement_root.diagonal(0, 1, 2) == 0).any())
        step = root(noise.process, states)
        if self._correlated:
            assert noise.cross is not None
            blocks: list[list[Any]] = [
                [noise.process, noise.cross],
                [noise.cross.T, noise.measurement],
            ]
            step = root(np.block(blocks), states + outputs)
        step = np.insert(step, [states] * self._disturbances, 0, axis=2)
        self._step_rows = np.ascontiguousarray(step[:, step[0].any(axis=1)])

    def _begin(self, prior: Gaussian, runs: np.ndarray) -> Factored:
        return Factored(prior.mean, algebra.root_of(prior.covariance))

    def _restore(self, arrays: Mapping[str, np.ndarray]) -> Factored:
        return Factored(arrays["mean"], arrays["root"])

    def _smooth(
        self, track: Track, samples: Samples, covariances: bool, on_row: OnRow | None
    ) -> Estimates:
        track._admit(samples)
        sizes = (len(samples), track._runs or 1, self._states, self._width)
        return Smoother(*sizes, self._confine).run(track, samples, covariances, on_row)

    def _with_disturbances(self, belief: Factored) -> Factored:
        """The belief over [x, v], for a fresh draw of v."""
        if not self._disturbances:
            return belief
        root = block_diagonal(belief.root, self._disturbance_root)
        return Factored(widen(belief.mean, root.shape[2]), root)

    def _advance(self, points: Array, interval: Interval, repairs: Repairs) -> Array:
        """From points [x, v] to points z, but for the additive noise."""
        moved = self._evaluator.propagate(points, interval, repairs)
        if self._width == self._states:
            return moved
        return widen(np.concatenate([moved, points[:, :, self._states :]], axis=2), self._width)

    def _step_noise(
        self, belief: Factored, after: Array, interval: Interval, repairs: Repairs
    ) -> Array:
        """The rows of the noise that one step adds to z, which ends near the mean `after`."""
        if self._diffusion is None:
            return self._step_rows
        after = after[:, : self._states]
        rows = self._diffusion.rows(belief.mean, after, belief.root, interval, repairs)
        rows = widen(rows, self._width)
        if not self._step_rows.size:
            return rows
        return np.concatenate([self._step_rows.repeat(len(rows), axis=0), rows], axis=1)

    def _measure(self, points: Array, row: Row, repairs: Repairs) -> tuple[Array, Array | None]:
        """The outputs at points z, and the rows of the measurement noise if z does not hold it."""
        outputs = self._evaluator.observe(points, row, repairs)
        known = self._states + self._disturbances
        if points.shape[2] == known:
            return outputs, self._measurement_root
        return outputs + points[:, :, known:], None

    def _resolution(self, joint: Factored, row: Row) -> Array | None:
        """The standard deviation (runs, outputs) that is mere round-off in a noise-free output.

        Such an output, once known exactly, seems to vary by that much. Taken at face value, the
        chance correlations of round-off would shrink the variance of other states.
        """
        if not self._noise_free:
            return None
        limits = self._limits[:, : joint.mean.shape[1]].copy()
        points = algebra.perturb(joint.mean, joint.root, limits, 1e-4, False)
        value, transposed = algebra.slopes(points, self._measure(points, row, [])[0])
        size = np.abs(joint.mean) + np.sqrt((joint.root**2).sum(axis=1))
        terms = np.abs(value) + (size[:, :, None] * np.abs(transposed)).sum(axis=1)
        return RESOLUTION * terms * (self._measurement_root.diagonal(0, 1, 2) == 0)

    def _conclude(
        self, joint: Factored, predicted: Array, found: algebra.Correction, repairs: Repairs
    ) -> tuple[Factored, Innovation]:
        """The updated belief, within the constraints. A run that used nothing keeps `joint`."""
        mean, root, covariance, nis, log_likelihood, used, events = found
        if events is not None:
            *counts, idle, runaway = events.T.astype(int)
            if runaway.any():
                raise self._runaway(joint, np.flatnonzero(runaway))
            kinds = ("outliers", "redundant_measurements", "indefinite_covariances")
            repairs += [pair for pair in zip(kinds, counts, strict=True) if pair[1].any()]
            idle = idle > 0
            mean[idle], root[idle] = joint.mean[idle], joint.root[idle]
        belief = self._settle(mean, root, repairs)
        return belief, Innovation(predicted, covariance, nis, log_likelihood, used)

    def _runaway(self, joint: Factored, runs: np.ndarray) -> RunFailure:
        """Blame the state that lies the most standard deviations from zero."""
        mean = joint.mean[:, : self._states]
        std = np.sqrt(joint.covariance.diagonal(0, 1, 2))[:, : self._states]
        worst = (np.abs(mean) / np.where(std > 0, std, np.inf)).argmax(axis=1)
        return RunFailure(
            {
                int(run): (
                    self.model.state_names[worst[run]],
                    f"it has run away to {mean[run, worst[run]]:.3g}, and the predicted outputs "
                    "are a billion times the measured ones. Check the prior and the noise levels.",
                )
                for run in runs
            }
        )

    def _settle(self, mean: Array, root: Array, repairs: Repairs) -> Factored:
        """The belief over x, from the moments of z, with its mean moved into the constraints."""
        if self._feasible is not None:
            self._confine(mean, root, repairs)
        states = self._states
        if mean.shape[1] == states:
            return Factored(mean, root)
        belief = Factored(mean[:, :states].copy(), root[:, :states, :states].copy())
        belief.joint = Factored(mean, root)
        return belief

    def _confine(self, mean: Array, root: Array, repairs: Repairs) -> None:
        """Move a mean into the constraints, in place."""
        feasible = self._feasible
        if feasible is None:
            return
        likeliest = self.method in ("project-estimate", "qp")
        moved = (feasible.project_likeliest if likeliest else feasible.project)(mean[:, None], root)
        if moved is not None:
            repairs.append(("projected_estimates", moved))

    def _joint(self, belief: Factored) -> Factored:
        """The belief over z that an update starts from.

        Without a step before it, v is fresh, and the mean may be a prior's outside the constraints.
        """
        if belief.step is not None:
            return belief.joint or belief
        mean = belief.mean.copy()
        self._confine(mean, belief.root, [])
        return self._with_disturbances(Factored(mean, belief.root))
