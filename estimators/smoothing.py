"""The Rauch-Tung-Striebel smoother, extended or unscented as its forward filter is."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from . import algebra
from .beliefs import Factored, Step, widen
from .data import Samples
from .errors import RunFailure
from .model import Array
from .results import Estimates, Repairs
from .track import OnRow, Track

# What is left of a variable once the ones before it are known counts as round-off below these
# shares of its standard deviation and of its mean.
OWN_SPREAD = 1e-10
OWN_SIZE = 1e-14


class _Regressions:
    """For each row and run: a = centre + (b - origin) gain + noise with the root `rest`."""

    def __init__(self, rows: int, runs: int, given: int, width: int) -> None:
        self.origin = np.zeros((rows, runs, given))
        self.centre = np.zeros((rows, runs, width))
        self.gain = np.zeros((rows, runs, given, width))
        self.rest = np.zeros((rows, runs, width, width))

    def fit(self, where: Any, origin: Array, centre: Array, rows: Array, negative: bool) -> None:
        """Keep one regression, from the means of b and a and the rows of [b, a]."""
        given = origin.shape[1]
        std = np.sqrt(np.square(rows[:, :, :given]).sum(axis=1))
        floor = OWN_SPREAD * std + OWN_SIZE * np.abs(origin)
        self.origin[where], self.centre[where] = origin, centre
        self.gain[where], self.rest[where] = algebra.regress(rows, given, floor, negative)

    def apply(self, row: int, mean: Array, root: Array) -> tuple[Array, Array]:
        """The mean and root of a, from those of b."""
        gain = self.gain[row]
        shift = ((mean - self.origin[row])[:, None] @ gain)[:, 0]
        return self.centre[row] + shift, algebra.triangularise(root @ gain, self.rest[row])[0]


class Smoother:
    """x[k|N] = x[k|k] + G (z[k+1|N] - z[k+1|k]), with G the regression of x[k] on z[k+1].

    The covariance is G P[k+1|N] Gᵀ plus what the regression leaves, a sum of squares. The forward
    pass keeps the regressions, so the model is not called again; that takes 3 n² numbers a row.
    Where z is more than x, a second regression gives the smoothed z[k] from the smoothed x[k].
    """

    def __init__(
        self,
        rows: int,
        runs: int,
        states: int,
        width: int,
        confine: Callable[[Array, Array, Repairs], None],
    ) -> None:
        self.states, self.confine = states, confine
        self.stepped = np.zeros(rows, dtype=bool)
        self.means = np.full((rows, runs, states), np.nan)
        self.roots = np.full((rows, runs, states, states), np.nan)
        self.backwards = _Regressions(rows, runs, width, states)
        self.sideways = _Regressions(rows, runs, states, width) if width > states else None

    def run(
        self, track: Track, samples: Samples, covariances: bool, on_row: OnRow | None
    ) -> Estimates:
        """Filter forwards, then smooth backwards. A run that diverged is smoothed up to there."""
        filtered = track._run(samples, covariances, on_row, self._keep)
        with np.errstate(all="ignore"):
            self._sweep()
        covariance = algebra.covariance(self.roots.reshape(-1, self.states, self.states))
        covariance = covariance.reshape(self.roots.shape)

        def shaped(table: Array) -> Array:
            return table.swapaxes(0, 1) if filtered.mean.ndim == 3 else table[:, 0]

        return replace(
            filtered,
            mean=shaped(self.means),
            std=shaped(np.sqrt(covariance.diagonal(0, 2, 3))),
            covariance=shaped(covariance) if covariances else None,
        )

    def _keep(self, where: Any, predicted: Factored | None, updated: Factored) -> None:
        self.means[where], self.roots[where] = updated.mean, updated.root
        if predicted is None or predicted.step is None:
            return
        self.stepped[where if isinstance(where, int) else where[0]] = True
        step = predicted.step
        before, rows = step.before()
        rows = self._joint_rows(step, rows[:, :, : self.states])
        self.backwards.fit(where, step.after, before[:, : self.states], rows, step.negative)
        if self.sideways is not None and updated.joint is not None:
            rows = updated.joint.root
            rows = np.concatenate([rows[:, :, : self.states], rows], axis=2)
            self.sideways.fit(where, updated.mean, updated.joint.mean, rows, False)

    def _joint_rows(self, step: Step, before_rows: Array) -> Array:
        rows = np.concatenate([step.after_rows, before_rows], axis=2)
        if step.noise is None:
            return rows
        noise = widen(step.noise, rows.shape[2])
        return np.concatenate([rows, noise.repeat(len(rows) // len(noise), axis=0)], axis=1)

    def _sweep(self) -> None:
        """Turn the filtered moments into smoothed ones, from the last row to the first."""
        going = ~np.isnan(self.means[:, :, 0])
        for row in range(len(self.means) - 1, 0, -1):
            mean, root = self.means[row], self.roots[row]
            if self.stepped[row]:
                if self.sideways is not None:
                    mean, root = self.sideways.apply(row, mean, root)
                mean, root = self.backwards.apply(row, mean, root)
                try:
                    self.confine(mean, root, [])
                except RunFailure as failure:  # the filtered estimate is feasible, so keep that
                    going[row, list(failure.causes)] = False
            np.copyto(self.means[row - 1], mean, where=going[row, :, None])
            np.copyto(self.roots[row - 1], root, where=going[row, :, None, None])
