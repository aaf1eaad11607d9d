"""Moving points into the feasible set."""

from __future__ import annotations

import numpy as np

from . import algebra
from .constraints import Constraints
from .errors import RunFailure, SetupError
from .model import Array, Model

TOLERANCE = 1e-12  # of a constraint's residual, relative to the terms that it sums
NEWTON_STEPS = 120
INDEPENDENT = 1e-7  # the least singular value of scaled equalities that the metric can act on
MOVABLE = 1e-10  # the same for the length of an inequality's normal
LEAST_FREEDOM = 1e-6  # a state with no variance may still move, as if it had this relative std


class FeasibleSet:
    """Constraints on one model's states, and projections onto them.

    Points are (runs, points, width) with the states first, and are moved in place. `rows`
    (runs, any, width) are those of the belief's covariance, which gives the metric. Each method
    counts the points that it moved in each run, or gives None if it moved none.
    """

    def __init__(self, constraints: Constraints, model: Model) -> None:
        self.names = tuple(model.state_names)
        self.states = states = len(self.names)
        self.scales = np.asarray(model.scales, dtype=float)
        self.lower, self.upper = constraints._box(states)
        matrix, limit = constraints._inequalities(states)
        self.equal, self.target = constraints._equalities(states)
        self.nonlinear = constraints.nonlinear
        self.is_box = not (len(limit) or len(self.target) or self.nonlinear)
        limit = np.concatenate([limit, self.upper, -self.lower])
        bounded = np.isfinite(limit)
        self.matrix = np.concatenate([matrix, np.eye(states), -np.eye(states)])[bounded]
        self.limit = limit[bounded]
        if not self.is_box:
            self._check_not_empty()

    def project(self, points: Array, rows: Array) -> np.ndarray | None:
        """To the nearest feasible points, with each state in units of its standard deviation.

        For bounds alone that is clipping, whatever the units.
        """
        if self.is_box:
            return algebra.clip(points, self.lower, self.upper)
        return self._project(points, rows, correlated=False)

    def project_likeliest(self, points: Array, rows: Array) -> np.ndarray | None:
        """To the nearest feasible points in the metric of the inverse covariance.

        Where a singular covariance cannot reach the set, this is `project`.
        """
        if self.within_bounds(points):
            return None
        return self._project(points, rows, correlated=True)

    def within_bounds(self, points: Array) -> bool:
        """A quick test: true if the constraints are bounds alone, and all points meet them."""
        return self.is_box and algebra.clip(points.copy(), self.lower, self.upper) is None

    def reach(self, points: Array) -> Array:
        """How much (runs, points) of each offset from the first point meets the inequalities."""
        states = points[:, :, : self.states]
        room = np.maximum(self.limit - states[:, :1] @ self.matrix.T, 0)
        needed = (states - states[:, :1]) @ self.matrix.T
        beyond = needed > room
        return np.where(beyond, room / np.where(beyond, needed, 1), 1).min(axis=2, initial=1)

    def _project(self, points: Array, rows: Array, correlated: bool) -> np.ndarray | None:
        states, rows = points[:, :, : self.states], rows[:, :, : self.states]
        outside = self._outside(states) & np.isfinite(states).all(axis=2)
        runs, pending, causes = np.flatnonzero(outside.any(axis=1)), outside.copy(), {}
        if len(runs) and self.nonlinear is None:
            tried = self._onto_one_face(states[runs], rows[runs], correlated)
            done = outside[runs] & np.isfinite(tried).all(axis=2) & ~self._outside(tried)
            states[runs] = np.where(done[:, :, None], tried, states[runs])
            pending[runs] &= ~done
        for run in np.flatnonzero(pending.any(axis=1)):
            metrics = self._metrics(states[run], rows[run], correlated)
            for index in np.flatnonzero(pending[run]):
                point = states[run, index]
                found = (self._nearest(point, metric) for metric in metrics)
                nearest = next((each for each in found if each is not None), None)
                if nearest is None:
                    worst = self.names[np.argmax(np.abs(point) / self.scales)]
                    causes[int(run)] = (worst, "no point near it meets all the constraints.")
                    break
                states[run, index] = nearest
        if causes:
            raise RunFailure(causes)
        algebra.clip(points, self.lower, self.upper)  # bounds hold exactly, not to a tolerance
        return outside.sum(axis=1) if outside.any() else None

    def _outside(self, states: Array) -> np.ndarray:
        size = TOLERANCE * np.abs(states)
        outside = (states @ self.matrix.T - self.limit > size @ np.abs(self.matrix.T)).any(axis=2)
        residual = np.abs(states @ self.equal.T - self.target)
        outside |= (residual > size @ np.abs(self.equal.T)).any(axis=2)
        return outside | (self.nonlinear is not None)

    def _onto_one_face(self, states: Array, rows: Array, correlated: bool) -> Array:
        """All points at once onto the equalities, and then onto the inequality they break most.

        A point that is then feasible is the nearest one, and needs no programme of its own.
        """
        std = np.sqrt((rows**2).sum(axis=1, keepdims=True))
        metric = rows if correlated else std * np.eye(self.states)
        if len(self.target):
            sizes = std @ np.abs(self.equal.T)
            sizes[~(sizes > 0)] = np.inf
            normals = np.nan_to_num(metric @ self.equal.T / sizes)
            left, values, right = np.linalg.svd(normals, full_matrices=False)
            values = np.where(values > INDEPENDENT, values, np.inf)[:, None]
            left = left * np.isfinite(values)
            residual = (self.target - states @ self.equal.T) / sizes
            states = states + (residual @ right.mT / values) @ left.mT @ metric
            metric = metric - left @ (left.mT @ metric)
        if not len(self.limit):
            return states
        normals = self.matrix @ metric.mT
        lengths = np.sqrt((normals**2).sum(axis=2))[:, None]
        lengths[lengths <= MOVABLE * (std @ np.abs(self.matrix.T))] = np.inf
        distances = np.maximum(states @ self.matrix.T - self.limit, 0) / lengths
        worst = np.arange(len(self.limit)) == distances.argmax(axis=2, keepdims=True)
        moved = states - (worst * distances / lengths) @ normals @ metric
        clipped = np.clip(moved, self.lower, self.upper)
        return np.where(
            np.abs(clipped - moved) <= TOLERANCE * np.abs(moved - states), clipped, moved
        )

    def _metrics(self, cloud: Array, rows: Array, correlated: bool) -> list[Array]:
        """The rows along which a point may move, the preferred ones first."""
        std = np.sqrt((rows**2).sum(axis=0))
        size = np.abs(cloud).max(axis=0)
        loose = np.maximum(std, LEAST_FREEDOM * np.where(size + std > 0, size, self.scales))
        return [*([rows] if correlated else []), np.diag(std), np.diag(loose)]

    def _nearest(self, point: Array, metric: Array) -> Array | None:
        """Solve min |z| with x = point + metricᵀz feasible, linearising g(x) = 0 anew each time."""
        if self.nonlinear is None:
            return self._solve(point, metric, self.equal, self.target)
        std = np.sqrt((metric**2).sum(axis=0))
        current, pull, last = point, 1.0, np.inf
        for step in range(NEWTON_STEPS):
            value, jacobian = self._linearised(current, std)
            equal = np.concatenate([self.equal, jacobian])
            target = np.concatenate([self.target, jacobian @ current - value])
            found = self._solve(current + pull * (point - current), metric, equal, target)
            if found is None:
                return None
            moved, current = np.abs(found - current), found
            if (moved <= 1e-9 * std + TOLERANCE * np.abs(found)).all():
                return found
            # Where the surface curves, the full pull towards the point overshoots along it. In
            # the end, landing on the surface matters more than being nearest.
            length = (moved / np.where(std > 0, std, 1)).max()
            pull *= 0 if step > NEWTON_STEPS * 2 // 3 else 0.5 if length > 0.8 * last else 1
            last = length
        return None

    def _linearised(self, point: Array, std: Array) -> tuple[Array, Array]:
        assert self.nonlinear is not None
        limits = np.stack([self.lower, self.upper, self.scales])
        points = algebra.perturb(point[None].copy(), std[None, None], limits, 1e-5, True)
        values = np.array([np.ravel(self.nonlinear(each)) for each in points[0].copy()], float)
        value, transposed = algebra.slopes(points, values[None])
        return value[0], transposed[0].T

    def _solve(self, point: Array, metric: Array, equal: Array, target: Array) -> Array | None:
        """The nearest point that meets the inequalities and these equalities, if there is one."""
        nearest = point
        for attempt in range(6):  # later passes remove the round-off of a long first move
            move = _shortest_move(nearest, metric, self.matrix, self.limit, equal, target)
            if move is None:
                return None
            nearest = np.clip(nearest + move, self.lower, self.upper)
            size = TOLERANCE * (np.abs(nearest) + (attempt > 2) * np.abs(move))
            if (self.matrix @ nearest - self.limit <= np.abs(self.matrix) @ size).all() and (
                np.abs(equal @ nearest - target) <= np.abs(equal) @ size
            ).all():
                return nearest
        return None

    def _check_not_empty(self) -> None:
        from scipy.optimize import linprog

        # In units that make each column and each row of the constraints of size one.
        matrix = np.concatenate([self.matrix, self.equal, -self.equal])
        limit = np.concatenate([self.limit, self.target, -self.target])
        if not len(limit):
            return
        mixed = np.count_nonzero(matrix, axis=1) > 1
        columns = np.abs(matrix[mixed]).max(axis=0, initial=0)
        matrix = matrix / np.where(columns > 0, columns, 1)
        sizes = np.abs(matrix).max(axis=1)
        sizes[sizes == 0] = 1
        answer = linprog(
            np.zeros(self.states), matrix / sizes[:, None], limit / sizes, bounds=(None, None)
        )
        if answer.status == 2:
            raise SetupError("The constraints contradict each other: no state meets them all.")


def _shortest_move(
    point: Array, metric: Array, matrix: Array, limit: Array, equal: Array, target: Array
) -> Array | None:
    """The move metricᵀz of least |z| after which matrix·x ≤ limit and equal·x = target.

    The equalities are solved outright; the inequalities then within their null space, as Lawson
    and Hanson's least-distance problem.
    """
    std = np.sqrt((metric**2).sum(axis=0))
    move = np.zeros(len(point))
    if len(target):
        sizes = np.abs(equal) @ std
        if not np.isfinite(sizes + target).all():
            return None
        sizes[sizes == 0] = np.inf
        left, values, right = np.linalg.svd(equal @ metric.T / sizes[:, None])
        rank = np.count_nonzero(values > INDEPENDENT)
        residual = (target - equal @ point) / sizes
        move = (left[:, :rank].T @ residual / values[:rank]) @ right[:rank] @ metric
        metric = right[rank:] @ metric
    excess = matrix @ (point + move) - limit
    normals = matrix @ metric.T
    lengths = np.sqrt((normals**2).sum(axis=1))
    movable = lengths > MOVABLE * (np.abs(matrix) @ std)
    if not (excess[movable] > 0).any():
        return move
    from scipy.optimize import nnls

    distances = excess[movable] / lengths[movable]
    unit = distances.max()
    system = np.vstack([-(normals[movable] / lengths[movable, None]).T, distances / unit])
    goal = np.zeros(len(system))
    goal[-1] = 1
    try:
        residual = system @ nnls(system, goal, maxiter=30 * system.shape[1])[0] - goal
    except (RuntimeError, ValueError):
        return None
    if residual[-1] > -1e-13:
        return None
    return move - unit * (residual[:-1] / residual[-1]) @ metric
