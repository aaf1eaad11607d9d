"""The regularised particle filter."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import algebra
from .constraints import Constraints
from .data import Noise
from .ensemble import Cloud, EnsembleFilter, Streams
from .errors import RunFailure
from .evaluation import Row, When, some_runs
from .model import Array, Interval, Model
from .options import check_between, check_count
from .results import Innovation, Repairs
from .subsets import among
from .tempering import Density, Tempering, effective_size

BLUR = 0.01  # a noise-free output counts as having this share of its predicted spread as noise


class ParticleFilter(EnsembleFilter):
    """A particle filter, regularised so that it survives tiny process noise and a wide prior.

    Particles go through f with noise of their own, and are weighted by p(y | x). A row that would
    leave fewer than half of them effective is taken in by powers p(y | x)^φ that do not. Between
    those the particles are resampled, and set apart by a Metropolis step of `bandwidth` times the
    cloud's spread; by default the best width for a Gaussian kernel, which tends to 0 with more
    particles.

    The prior is cut off at the constraints, and particles that the dynamics carry outside are
    projected. A particle at which the model fails loses its weight. `Estimates.diagnostics` holds
    each row's "effective_particles", and in "particle_log_likelihood" the log of p(y | earlier y)
    that assumes no Gaussian.

    Costs `particles` propagations a step, and tends to the exact posterior as they grow. Choose it
    for a few states whose posterior is far from Gaussian: skewed, cut off, or with several modes.
    """

    def __init__(
        self,
        model: Model,
        noise: Noise,
        *,
        particles: int = 1000,
        bandwidth: float | None = None,
        seed: int = 0,
        constraints: Constraints | None = None,
        gate: float | None = None,
    ) -> None:
        check_count("The number of particles", particles, 10)
        super().__init__(model, noise, particles, seed, constraints, gate)
        if bandwidth is None:
            bandwidth = (4 / (particles * (self._states + 2))) ** (1 / (self._states + 4))
        check_between("The bandwidth", bandwidth, 1e-6, 1)
        self.particles, self.bandwidth = particles, bandwidth

    def _predict(self, belief: Cloud, interval: Interval, repairs: Repairs) -> Cloud:
        streams = Streams(self.seed, belief.streams)
        members = self._disturbed(belief, streams, repairs)
        moved, weights = self._survivors(members, belief.weights, interval, repairs)
        members[:, :, : self._states] = moved
        return self._arrive(belief, members, weights, interval, streams, repairs)

    def _update(self, belief: Cloud, row: Row, repairs: Repairs) -> tuple[Cloud, Innovation]:
        streams = Streams(self.seed, belief.streams)
        members, noise = self._before_update(belief, streams, repairs)
        outputs, weights = self._survivors(members, belief.weights, row, repairs)
        outputs = self._with_known_noise(outputs, members)
        innovation = self._innovation(belief, outputs, weights, noise, row, repairs)
        density = _measurement_density(row, noise, innovation)

        def likelihood(points: Array, stay: Array, runs: np.ndarray) -> Array:
            """Of proposed points. Those outside the constraints are not shown to the model."""
            outside = self._outside(points)
            points = np.where(outside[:, :, None], stay, points)
            values, failed = self._parts._evaluator._observe(points, some_runs(row, runs))
            found = density.log(self._with_known_noise(values, points), runs)
            return np.where(failed | outside, -np.inf, found)

        update = Tempering(members, weights, density.log(outputs), streams, self.bandwidth)
        update.run(likelihood, innovation, repairs)
        diagnostics = {
            "effective_particles": effective_size(update.weights),
            "particle_log_likelihood": update.evidence,
        }
        states = np.ascontiguousarray(update.members[:, :, : self._states])
        cloud = self._cloud(states, update.weights, streams, repairs)
        return cloud, innovation._replace(diagnostics=diagnostics)

    def _survivors(
        self, members: Array, weights: Array, when: When, repairs: Repairs
    ) -> tuple[Array, Array]:
        """f over an interval or h at a row, and the new weights.

        A particle that fails becomes a weightless copy of the heaviest one that does not.
        """
        evaluator: Any = self._parts._evaluator
        verb = "observe" if isinstance(when, Row) else "propagate"
        values, failed = getattr(evaluator, f"_{verb}")(members, when)
        if not failed.any():
            return values, weights
        left = np.where(failed, 0, weights)
        lost = np.flatnonzero(~left.any(axis=1))
        if len(lost):
            first = members[lost, weights[lost].argmax(axis=1), None]
            with among(lost):  # the evaluator names the variable that is to blame
                getattr(evaluator, verb)(first, some_runs(when, lost), [])
            cause = self.model.state_names[0], "the model failed at every particle."
            raise RunFailure(dict.fromkeys(lost.tolist(), cause))
        repairs.append(("failed_particles", (failed & (weights > 0)).sum(axis=1)))
        heaviest = np.take_along_axis(values, left.argmax(axis=1)[:, None, None], axis=1)
        total = np.where(failed.any(axis=1), left.sum(axis=1), 1)
        return np.where(failed[:, :, None], heaviest, values), left / total[:, None]


def _measurement_density(row: Row, noise: Array, innovation: Innovation) -> Density:
    """p(y | outputs) for the measurements that are used."""
    used = innovation.used
    exact = algebra.triangularise(used[:, None] * noise)[0].diagonal(0, 1, 2) == 0
    blur = BLUR * np.sqrt(innovation.covariance.diagonal(0, 1, 2)) * exact
    blurred = used[:, None] * blur[:, None] * np.eye(used.shape[1])
    root = algebra.triangularise(used[:, None] * noise, blurred)[0]
    return Density(np.where(used, row.measurements, 0), root)
