"""The log-likelihood as a function of the marks' coordinates, and its derivatives."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from estimators.model import Array, Mask
from scenarios.tuning import keys
from scenarios.tuning.likelihood import Errors, Likelihood
from scenarios.tuning.marks import Mark, values_at

_FIRST_STEP = 1e-3
_STEPS = (1e-6, 1e-2)


class Place(NamedTuple):
    """A point, and what the model makes of it."""

    point: Array
    errors: Errors
    score: float


class Slopes(NamedTuple):
    """How each cell's error e, in units of its std s, and log s move with each coordinate."""

    error: Array  # (marks, cells)
    log_std: Array  # (marks, cells)
    standardised: Array  # (cells,): z = e / s

    @property
    def gradient(self) -> Array:
        """Of the log-likelihood, -Σ (log s + z²/2)."""
        z = self.standardised
        return -(self.error @ z + self.log_std @ (1 - z * z))

    @property
    def information(self) -> Array:
        """Fisher's: the expected curvature, which needs no second derivatives."""
        return self.error @ self.error.T + 2 * self.log_std @ self.log_std.T


class Objective:
    """Differences are taken over about one standard error, to rise above the integrator's error."""

    def __init__(self, likelihood: Likelihood, marks: Sequence[Mark]) -> None:
        self.likelihood, self.marks = likelihood, list(marks)
        self.lower, self.upper = np.array([mark.limits for mark in marks]).T
        self.noise = np.array([keys.is_noise(mark.key) for mark in marks])
        self.visited: list[tuple[Array, float]] = []  # points, and their scores
        self._steps = np.full(len(marks), _FIRST_STEP)

    def _errors(self, points: Sequence[Array] | Array) -> Iterator[tuple[int, Errors | None]]:
        return self.likelihood.errors([values_at(self.marks, point) for point in points])

    def best(
        self, points: Sequence[Array] | Array, by: Callable[[Errors], float] = Errors.log_likelihood
    ) -> Place | None:
        """The likeliest of the points, moved within bounds; None if all break the model."""
        inside = np.clip(points, self.lower, self.upper)
        places = (Place(inside[n], e, e.log_likelihood()) for n, e in self._errors(inside) if e)
        best = max(places, key=lambda place: by(place.errors), default=None)
        if best:
            self.visited.append((best.point, best.score))
        return best

    def slopes(self, place: Place, *, exact: bool = False) -> Slopes:
        """Central differences. A noise level costs a pass each way, so gets one unless `exact`."""
        point, count = place.point, len(self.marks)
        up = np.minimum(self._steps, self.upper - point)
        down = np.minimum(self._steps, point - self.lower)
        if not exact:
            down[self.noise & (up == self._steps)] = 0.0
        moves = [(i, way[i]) for way in (up, -down) for i in range(count) if way[i]]
        changes, spans = np.zeros((2, count, place.errors.error.size)), np.zeros(count)
        for number, errors in self._errors([point + h * np.eye(count)[i] for i, h in moves]):
            if errors is not None:
                index, step = moves[number]
                changes[:, index] += math.copysign(1, step) * change(place.errors, errors)
                spans[index] += abs(step)
        changes /= np.where(spans > 0, spans, 1.0)[:, None]
        slopes = Slopes(changes[0], changes[1], place.errors.standardised.ravel())
        self._steps = np.clip(1 / np.sqrt(np.diag(slopes.information) + 1), *_STEPS)
        return slopes

    def curvature(self, place: Place, slopes: Slopes, free: Mask) -> Array | None:
        """Minus the Hessian of the log-likelihood in the free coordinates, or None if it fails.

        The chain rule gives most of it from the slopes. The rest is the Hessian of Σ z e/s +
        (1 - z²) log s with z and the divisor held, which bends far less than the likelihood, and so
        allows long differences.
        """
        z, error, log_std = slopes.standardised, slopes.error[free], slopes.log_std[free]
        mixed = (error * z) @ log_std.T
        known = error @ error.T - 2 * (mixed + mixed.T) + 2 * (log_std * z * z) @ log_std.T
        room = np.minimum(self.upper - place.point, place.point - self.lower)
        steps = np.minimum(3 * self._steps, room)[free]
        axes = np.eye(len(free))[free] * steps[:, None]
        rows, columns = np.triu_indices(len(steps))
        moves = axes[rows] + axes[columns] * (rows != columns)[:, None]
        bends = np.zeros(len(moves))
        for number, errors in self._errors(place.point + np.concatenate([moves, -moves])):
            if errors is None:
                return None
            error_change, size_change = change(place.errors, errors)
            bends[number % len(moves)] += error_change @ z + size_change @ (1 - z * z)
        own = bends[rows == columns]
        rest = np.zeros_like(known)
        rest[rows, columns] = rest[columns, rows] = (bends - own[rows] - own[columns]) / 2
        np.fill_diagonal(rest, own)
        return known + rest / np.outer(steps, steps)


def change(before: Errors, after: Errors) -> Array:
    """(2, cells): of the errors in units of their std, and of the log of that."""
    error = (after.error - before.error) * np.exp(-before.log_std)
    return np.array([error.ravel(), (after.log_std - before.log_std).ravel()])
