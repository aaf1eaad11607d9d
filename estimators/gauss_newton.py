"""The likeliest feasible path through a window, by Gauss-Newton steps over a batch of runs."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .beliefs import Factored, widen
from .constraints import Constraints
from .ekf import EKF
from .errors import RunFailure
from .model import Array
from .projection import FeasibleSet
from .results import Repairs
from .subsets import among, count_among
from .window import Linearised, Window

RETREATS = 12  # halvings of a step to where the model fails, before the step is given up
KEPT_PROMISE = 0.25  # a step must bring this share of the better fit that it promised


def path_constraints(ekf: EKF, nodes: int) -> FeasibleSet | None:
    """The constraints on every node [x, v] of a path, as one set over the flattened path."""
    if ekf._feasible is None or ekf.constraints is None:
        return None
    given, states, width = ekf.constraints, ekf._states, ekf._states + ekf._disturbances
    lower, upper, scales = np.tile(ekf._limits[:, :width], nodes)

    def repeated(matrix: Array, side: Array) -> tuple[Array, Array] | None:
        if not len(side):
            return None
        return np.kron(np.eye(nodes), widen(matrix, width)).astype(float), np.tile(side, nodes)

    def nonlinear(path: Array) -> ArrayLike:
        assert given.nonlinear is not None
        return np.ravel([given.nonlinear(node[:states]) for node in path.reshape(nodes, width)])

    constraints = Constraints(
        lower,
        upper,
        inequalities=repeated(*given._inequalities(states)),
        equalities=repeated(*given._equalities(states)),
        nonlinear=nonlinear if given.nonlinear else None,
    )
    layout: Any = SimpleNamespace(state_names=ekf._evaluator.names * nodes, scales=scales)
    return FeasibleSet(constraints, layout)


class GaussNewton:
    """Multiple shooting: each step solves the quadratic programme of the model linearised along
    the path. That is the linear posterior, projected in the metric of its inverse covariance.

    A step is halved if the model fails at its end, or if the outputs there fit much worse than it
    promised. Steps that swing to and fro are damped. Each run stops when it has converged.
    """

    def __init__(
        self, ekf: EKF, window: Window, feasible: FeasibleSet | None, tolerance: float
    ) -> None:
        self.ekf, self.window, self.feasible, self.tolerance = ekf, window, feasible, tolerance
        runs, states = window.arrival_mean.shape
        self.path = window.path.copy()  # the last that was accepted
        self.trial = window.path.copy()
        self.root = np.empty((runs, states, states))
        self.misfit = np.full(runs, np.inf)  # along `path`
        self.allowed = np.full(runs, np.inf)  # along `trial`
        self.move = np.zeros((runs, self.path[0].size))  # in standard deviations
        self.damping = np.ones(runs)
        self.constrained = np.zeros(runs, dtype=bool)
        variances = np.square(ekf._measurement_root[0]).sum(axis=0)
        self.weights = 1 / np.where(variances > 0, variances, np.inf)

    def solve(self, iterations: int, repairs: Repairs) -> Factored:
        """The moments of the last node. `path` is then the best start for the next window."""
        runs = np.arange(len(self.path))
        self._leave_bounds()
        for _ in range(iterations):
            runs = runs[~self._iterate(runs, self._linearise(runs, repairs))]
            if not len(runs):
                break
        repairs.append(count_among("unconverged_windows", np.ones(len(runs)), runs, len(self.path)))
        repairs.append(("constrained_windows", self.constrained))
        return Factored(self.trial[:, -1, : self.ekf._states].copy(), self.root)

    def _leave_bounds(self) -> None:
        """Start a path that lies on a bound with one step by secants.

        On a bound the model is often flat, as a second-order reaction is at zero. Tangents would
        then never see that the measurements favour a path well inside.
        """
        feasible = self.feasible
        if feasible is None:
            return
        flat = self.path.reshape(len(self.path), 1, -1)
        near = 1e-9 * self.window.spread.reshape(flat.shape) @ np.abs(feasible.matrix.T)
        runs = np.flatnonzero((flat @ feasible.matrix.T + near >= feasible.limit).any(axis=(1, 2)))
        while len(runs):
            try:
                target, root = Linearised(self.ekf, self.window.of(runs), [], True).posterior()
                feasible.project_likeliest(target[:, None], root)
            except RunFailure as failure:
                runs = np.delete(runs, list(failure.causes))
            else:
                self.trial[runs] = target.reshape(-1, *self.path.shape[1:])
                return

    def _linearise(self, runs: np.ndarray, repairs: Repairs) -> Linearised:
        """Along the trial paths, each drawn back until the model can be evaluated there."""
        retreats = np.zeros(len(self.path), dtype=int)
        while True:
            retried: Repairs = []
            try:
                with among(runs):
                    window = self.window._replace(path=self.trial).of(runs)
                    linear = Linearised(self.ekf, window, retried)
            except RunFailure as failure:
                failed = np.array(list(failure.causes))
                stuck = failed[(self.trial[failed] == self.path[failed]).all(axis=(1, 2))]
                if len(stuck):
                    raise RunFailure({int(run): failure.causes[run] for run in stuck}) from None
                retreats[failed] += 1
                self._halve(failed)
                given_up = failed[retreats[failed] >= RETREATS]
                self.trial[given_up] = self.path[given_up]
            else:
                repairs += [count_among(*each, runs, len(retreats)) for each in retried]
                repairs.append(("shortened_steps", retreats))
                return linear

    def _iterate(self, runs: np.ndarray, linear: Linearised) -> np.ndarray:
        """Judge the trial paths and set the next ones. Marks the runs that have converged."""
        path = linear.window.path
        misfit = self._misfit(linear, linear.outputs)
        good = ~(misfit > self.allowed[runs])
        self._halve(runs[~good])
        target, root = linear.posterior()
        target[~good] = path[~good].reshape(-1, target.shape[1])
        moved = self._constrain(runs, target, root)
        step = target.reshape(path.shape) - path
        move = self._in_deviations(step, root, linear.window)
        converged = ~(np.abs(move) > self.tolerance).any(axis=1)
        last = self.move[runs]
        swings = (move * last).sum(axis=1) < -0.5 * np.square(last).sum(axis=1)
        damping = np.where(swings, self.damping[runs] / 2, np.minimum(1.5 * self.damping[runs], 1))
        whole = (converged | (damping == 1))[:, None, None]
        trial = np.where(whole, target.reshape(path.shape), path + damping[:, None, None] * step)
        promised = self._misfit(linear, linear.outputs_at(trial))
        allowed = promised + (1 - KEPT_PROMISE) * np.maximum(misfit - promised, 0) + 1
        for table, new in (
            (self.path, path),
            (self.trial, trial),
            (self.root, linear.last_root(root)),
            (self.misfit, misfit),
            (self.allowed, allowed),
            (self.move, move),
            (self.damping, damping),
            (self.constrained, moved),
        ):
            table[runs[good]] = new[good]
        return good & converged

    def _constrain(self, runs: np.ndarray, target: Array, root: Array) -> np.ndarray:
        """Move the flattened paths into the constraints, in place. Marks those that moved."""
        if self.feasible is not None:
            with among(runs):
                if (moved := self.feasible.project_likeliest(target[:, None], root)) is not None:
                    return moved
        return np.zeros(len(runs))

    def _halve(self, runs: np.ndarray) -> None:
        self.trial[runs] = (self.trial[runs] + self.path[runs]) / 2
        self.allowed[runs] = (self.allowed[runs] + self.misfit[runs] + 1) / 2

    def _misfit(self, linear: Linearised, outputs: Array) -> Array:
        terms = self.weights * np.square(linear.window.measurements - outputs)
        return np.nansum(terms.reshape(len(terms), -1), axis=1)

    @staticmethod
    def _in_deviations(step: Array, root: Array, window: Window) -> Array:
        """A step, flattened, over each state's standard deviation or else its round-off."""
        noise = 1e-6 * window.spread + 1e-8 * np.abs(window.path)
        unit = np.sqrt(np.square(root).sum(axis=1)) + noise.reshape(len(root), -1)
        return step.reshape(unit.shape) / np.where(unit > 0, unit, np.inf)
