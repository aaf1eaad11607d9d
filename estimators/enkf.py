"""The ensemble Kalman filter."""

from __future__ import annotations

import numpy as np

from . import algebra
from .beliefs import widen
from .constraints import Constraints
from .data import Noise
from .ensemble import Cloud, EnsembleFilter, Streams, moments
from .evaluation import Row
from .model import Array, Interval, Model
from .options import check_between, check_count
from .results import Innovation, Repairs

PASSES = 4  # over the inequalities; members that still lie outside are then projected


class EnKF(EnsembleFilter):
    """The ensemble Kalman filter, with perturbed measurements.

    Each member goes through f with noise of its own, and is corrected by

        x += K (y - h(x) - e),    K = cov(x, h) (cov(h, h) + R)⁻¹,

    with its own draw of e and the ensemble's covariances. Before each step the members are spread
    about their mean by the factor `inflation`, which offsets the over-confidence of a small
    ensemble. Members that a correction takes out of the constraints are drawn anew within them, and
    those that the dynamics take out are projected.

    Costs `members` + 1 propagations a step, however many states there are, and tends to the Kalman
    filter on a linear model as 1/√members. Choose it where a UKF would need more points than that.
    """

    def __init__(
        self,
        model: Model,
        noise: Noise,
        *,
        members: int = 100,
        inflation: float = 1.0,
        seed: int = 0,
        constraints: Constraints | None = None,
        gate: float | None = None,
    ) -> None:
        check_count("The number of members", members, 2)
        check_between("The inflation", inflation, 1, 10)
        super().__init__(model, noise, members, seed, constraints, gate)
        self.members, self.inflation = members, inflation

    def _predict(self, belief: Cloud, interval: Interval, repairs: Repairs) -> Cloud:
        streams, states = Streams(self.seed, belief.streams), self._states
        members = self._disturbed(belief, streams, repairs)
        if self.inflation != 1:
            offsets = members[:, :, :states] - belief.mean[:, None]
            members[:, :, :states] += (self.inflation - 1) * offsets
            self._project(members, belief.root, repairs)
        moved = self._parts._evaluator.propagate(_centred(members), interval, repairs)
        members[:, :, :states] = moved[:, 1:]
        return self._arrive(belief, members, belief.weights, interval, streams, repairs)

    def _update(self, belief: Cloud, row: Row, repairs: Repairs) -> tuple[Cloud, Innovation]:
        streams, weights = Streams(self.seed, belief.streams), belief.weights
        members, noise = self._before_update(belief, streams, repairs)
        outputs = self._parts._evaluator.observe(_centred(members), row, repairs)[:, 1:]
        outputs = self._with_known_noise(outputs, members)
        innovation = self._innovation(belief, outputs, weights, noise, row, repairs)
        used, members = innovation.used[:, None], members[:, :, : self._states]
        rows = moments(np.concatenate([used * outputs, members], axis=2), weights)[1]
        rows = np.concatenate([rows, widen(used * noise, rows.shape[2])], axis=1)
        gain = algebra.regress(rows, outputs.shape[2], np.zeros(outputs.shape[2]))[0]
        outputs = outputs + self._noise(streams, noise.shape[1]) @ noise
        members = members + np.where(used, row.measurements[:, None] - outputs, 0) @ gain
        self._truncate(members, weights, streams, repairs)
        return self._cloud(members, weights, streams, repairs), innovation

    def _truncate(self, members: Array, weights: Array, streams: Streams, repairs: Repairs) -> None:
        """Draw anew, in place, the members that broke an inequality aᵀx ≤ b.

        aᵀx comes from the ensemble's Gaussian cut off at b, and x follows by regression. Projection
        would instead pile the members up on the bound, and so claim a certainty that is not there.
        """
        feasible = self._parts._feasible
        if feasible is None or not (redrawn := self._outside(members)).any():
            return
        from scipy.special import log_ndtr, ndtri_exp

        repairs.append(("redrawn_members", redrawn.sum(axis=1)))
        for normal, limit in PASSES * list(zip(feasible.matrix, feasible.limit, strict=True)):
            values = members @ normal
            runs = np.flatnonzero((values > limit).any(axis=1) & (np.ptp(values, axis=1) > 0))
            if not len(runs):
                continue
            values = values[runs, :, None]
            mean, rows = moments(np.concatenate([values, members[runs]], axis=2), weights[runs])
            covariance = rows[:, :, :1].mT @ rows
            centre, std = mean[:, None, :1], np.sqrt(covariance[:, :, :1])
            share = log_ndtr(streams.normal((self.members, 1), runs))
            drawn = centre + std * ndtri_exp(share + log_ndtr((limit - centre) / std))
            wanted = (values > limit) & (std > 1e-9 * np.abs(limit - centre))
            members[runs] += np.where(wanted, (drawn - values) / std**2 * covariance[:, :, 1:], 0)


def _centred(members: Array) -> Array:
    """The members after their mean, towards which one that fails is drawn in."""
    size = members.shape[1]
    centre = members[:, :1] + np.full((1, size), 1 / size) @ (members - members[:, :1])
    return np.concatenate([centre, members], axis=1)
