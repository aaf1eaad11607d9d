"""What the ensemble and the particle filter share: random members and their noise."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from . import algebra
from .base import Estimator
from .beliefs import Factored, widen
from .constraints import Constraints
from .data import Gaussian, Noise
from .ekf import EKF
from .evaluation import Row
from .model import Array, Interval, Model
from .options import check_count
from .results import Innovation, Repairs

SALT = 0x656E73  # keeps these streams apart from others that the same seed starts
REDRAWS = 30  # of members of the prior that break the inequalities, before they are projected


class Streams:
    """A random stream for each run. Its whole state is the run's number and its count of draws."""

    def __init__(self, seed: int, state: np.ndarray) -> None:
        self.seed, self.state = seed, state.copy()

    def normal(self, shape: tuple[int, ...], runs: np.ndarray | None = None) -> Array:
        """Standard normal numbers (runs, *shape), for some of the runs or for all."""
        runs = np.arange(len(self.state)) if runs is None else runs
        numbers = np.empty((len(runs), *shape))
        if numbers.size:
            for own, key in zip(
                numbers.reshape(len(runs), -1), self.state[runs].tolist(), strict=True
            ):
                sequence = np.random.SeedSequence(self.seed, spawn_key=(SALT, *key))
                np.random.Generator(np.random.SFC64(sequence)).standard_normal(out=own)
            self.state[runs, 1] += 1
        return numbers


@dataclass(frozen=True)
class Cloud:
    """Weighted members, and the estimate that they give.

    After a prediction a member is [x, v, ē]: with its disturbance, and with as much of the coming
    measurement noise as its process noise reveals, where the model has those. Otherwise it is x.
    """

    members: Array  # (runs, members, width)
    weights: Array  # (runs, members), summing to 1
    streams: np.ndarray  # (runs, 2)
    mean: Array  # (runs, states), within the constraints
    root: Array  # (runs, states, states)
    stepped: bool = False

    @cached_property
    def covariance(self) -> Array:
        return algebra.covariance(self.root)

    def arrays(self) -> dict[str, np.ndarray]:
        names = ("members", "weights", "streams", "mean", "root")
        return {name: getattr(self, name) for name in names}


def moments(values: Array, weights: Array) -> tuple[Array, Array]:
    """The weighted mean, and the rows of the unbiased covariance. Equal values give exact zeros."""
    first = np.take_along_axis(values, weights.argmax(axis=1)[:, None, None], axis=1)
    offsets = values - first
    shift = weights[:, None] @ offsets
    freedom = np.maximum(1 - np.square(weights).sum(axis=1, keepdims=True), 1e-3)
    offsets -= shift
    offsets *= np.sqrt(weights / freedom)[:, :, None]
    return (first + shift)[:, 0], offsets


class EnsembleFilter(Estimator[Cloud]):
    """A filter whose belief is a cloud of random members."""

    def __init__(
        self,
        model: Model,
        noise: Noise,
        size: int,
        seed: int,
        constraints: Constraints | None,
        gate: float | None,
    ) -> None:
        super().__init__(model, noise, constraints=constraints, gate=gate)
        check_count("The seed", seed, 0)
        self.seed, self._size = int(seed), size
        self._parts = parts = EKF(model, noise, constraints=constraints, gate=gate)
        self._states, self._known = parts._states, parts._states + parts._disturbances
        # Rows of the step's noise that leave the states alone are measurement noise and no more.
        self._hidden = ~parts._step_rows[0, :, : self._states].any(axis=1)
        rest = np.ascontiguousarray(parts._step_rows[:, self._hidden, self._known :])
        self._stepped_noise = rest if parts._correlated else parts._measurement_root

    def _begin(self, prior: Gaussian, runs: np.ndarray) -> Cloud:
        """Members of the prior, cut off at the inequalities."""
        streams = Streams(self.seed, np.stack([runs, 0 * runs], axis=1).astype(np.int64))
        root, shape = algebra.root_of(prior.covariance), (self._size, self._states)
        members = prior.mean[:, None] + self._noise(streams, self._states) @ root
        for _ in range(REDRAWS):
            outside = self._outside(members)
            some = np.flatnonzero(outside.any(axis=1))
            fresh = prior.mean[some, None] + streams.normal(shape, some) @ root[some]
            members[some] = np.where(outside[some, :, None], fresh, members[some])
        weights = np.full(members.shape[:2], 1 / self._size)
        return Cloud(members, weights, streams.state, prior.mean, root)

    def _restore(self, arrays: Mapping[str, np.ndarray]) -> Cloud:
        return Cloud(**arrays)  # type: ignore[arg-type]

    def _noise(self, streams: Streams, width: int) -> Array:
        """Unit noise (runs, members, width) whose mean over the members is zero."""
        noise = streams.normal((self._size, width))
        return noise - np.full((1, self._size), 1 / self._size) @ noise

    def _disturbed(self, cloud: Cloud, streams: Streams, repairs: Repairs) -> Array:
        """The members as [x, v], for a fresh draw of v."""
        parts, members = self._parts, cloud.members[:, :, : self._states].copy()
        self._project(members, cloud.root, repairs)  # those of the prior may yet lie outside
        if not parts._disturbances:
            return members
        drawn = self._noise(streams, parts._disturbances) @ parts._disturbance_root
        return np.concatenate([members, drawn], axis=2)

    def _arrive(
        self,
        cloud: Cloud,
        members: Array,
        weights: Array,
        interval: Interval,
        streams: Streams,
        repairs: Repairs,
    ) -> Cloud:
        """The predicted cloud, from members [x, v] that have just been propagated."""
        parts = self._parts
        after = (weights[:, None] @ members)[:, 0]
        rows = parts._step_noise(Factored(cloud.mean, cloud.root), after, interval, repairs)
        rows = np.delete(rows, np.flatnonzero(self._hidden), axis=1)
        members = widen(members, parts._width) + self._noise(streams, rows.shape[1]) @ rows
        return replace(self._cloud(members, weights, streams, repairs), stepped=True)

    def _cloud(self, members: Array, weights: Array, streams: Streams, repairs: Repairs) -> Cloud:
        """The members, moved into the constraints in place, with their moments."""
        states, feasible = self._states, self._parts._feasible
        if feasible is not None and not feasible.within_bounds(members):
            rows = members if feasible.is_box else moments(members, weights)[1]
            self._project(members, algebra.triangularise(rows)[0], repairs)
        mean, rows = moments(members[:, :, :states], weights)
        root = algebra.triangularise(rows)[0]
        self._parts._confine(mean, root, [])
        return Cloud(members, weights, streams.state, mean, root)

    def _project(self, members: Array, rows: Array, repairs: Repairs) -> None:
        feasible = self._parts._feasible
        if feasible is not None and (moved := feasible.project(members, rows)) is not None:
            repairs.append(("projected_points", moved))

    def _outside(self, members: Array) -> np.ndarray:
        """The members (runs, members) that break a bound or an inequality."""
        feasible, outside = self._parts._feasible, np.zeros(members.shape[:2], dtype=bool)
        if feasible is not None:
            for normal, limit in zip(feasible.matrix, feasible.limit, strict=True):
                outside |= members[:, :, : self._states] @ normal > limit
        return outside

    def _before_update(
        self, cloud: Cloud, streams: Streams, repairs: Repairs
    ) -> tuple[Array, Array]:
        """The members to observe, and the rows of the measurement noise that they do not hold."""
        if cloud.stepped:
            return cloud.members, self._stepped_noise
        return self._disturbed(cloud, streams, repairs), self._parts._measurement_root

    def _with_known_noise(self, outputs: Array, members: Array) -> Array:
        return outputs + members[:, :, self._known :] if members.shape[2] > self._known else outputs

    def _innovation(
        self, cloud: Cloud, outputs: Array, weights: Array, noise: Array, row: Row, repairs: Repairs
    ) -> Innovation:
        """The row against the Gaussian with the moments of the members' outputs."""
        predicted, rows = moments(outputs, weights)
        rows, moment = algebra.triangularise(rows)[0], Factored(cloud.mean, cloud.root)
        size = np.abs(predicted) + np.sqrt(np.square(rows).sum(axis=1))
        floor = 1e-11 * size * (np.square(noise).sum(axis=1) == 0)
        unrelated = np.zeros((*rows.shape[:2], self._states))
        gate = self._parts._gate
        found = algebra.correct(
            cloud.mean, unrelated, predicted, rows, noise, row.measurements, False, gate, floor
        )
        return self._parts._conclude(moment, predicted, found, repairs)[1]
