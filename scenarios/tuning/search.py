"""The climb to the greatest likelihood: Fisher scoring in a trust region, within bounds."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimators.model import Array
from scenarios.errors import RunError
from scenarios.tuning import keys
from scenarios.tuning.objective import Objective, Place, Slopes

ITERATIONS = 150

_ENOUGH = 3e-5  # of log-likelihood still to gain
_WORTH = 0.05  # the gain for which a leap is followed up
_LEAST_DAMPING = 0.02  # keeps the search from drifting along what the data leave open
_RADII = (1e-4, 0.7, 2.0)  # the least, the first and the greatest
_LEAPS = np.log([1e-3, 1e-1, 1e1, 1e2, 1e4])
_ROUNDS = 4

OnStep = Callable[[float], object]


class Summit(NamedTuple):
    """Where the search ended. Its objective may have other coordinates than the first one."""

    objective: Objective
    place: Place
    converged: bool


def search(objective: Objective, on_step: OnStep) -> Summit:
    """Climb from the marks' starts, and again wherever a leap from the top finds higher ground."""
    summit = _climb(objective, _foothold(objective), on_step)
    for _ in range(_ROUNDS):
        higher = _leap(summit) or _cross_zero(summit)
        if higher is None:
            break
        summit = _climb(*higher, on_step)
    return summit


def _foothold(objective: Objective) -> Place:
    """The start or, if that breaks the model, a point near it; with noise of about the right size.

    Noise that is far too small would make the first steps chase the misfit of single rows.
    """
    count = len(objective.marks)
    place = objective.best(np.zeros((1, count)))
    why, scatter = objective.likelihood.failure, np.random.default_rng(0).normal(size=(12, count))
    for reach in (0.5, 1.5, 3.0):
        place = place or objective.best(reach * scatter)
    if place is None:
        raise RunError(
            f"The scenario fails with its own values, and with all that were tried near them. {why}"
        )
    errors = place.errors
    size = math.sqrt((errors.standardised**2).sum() / max(np.count_nonzero(errors.error), 1))
    noise = np.array([keys.is_noise(mark.key) for mark in objective.marks])
    scaled = size and noise.any() and objective.best([place.point + math.log(size) * noise])
    return scaled if scaled and scaled.score > place.score else place


def _climb(objective: Objective, place: Place, on_step: OnStep) -> Summit:
    radius, slow = _RADII[1], 0
    for _ in range(ITERATIONS):
        on_step(place.score)
        slopes = objective.slopes(place)
        higher, radius = _step(objective, place, slopes, radius)
        if higher is None:
            return Summit(objective, place, True)
        slow = slow + 1 if higher.score - place.score < 10 * _ENOUGH else 0
        place = higher
        if slow == 3:
            return Summit(objective, place, True)
    return Summit(objective, place, False)


def _step(
    objective: Objective, place: Place, slopes: Slopes, radius: float
) -> tuple[Place | None, float]:
    """A higher place, or None at the top; and the radius within which to trust the next step."""
    gradient, information = slopes.gradient, slopes.information
    room = objective.lower - place.point, objective.upper - place.point
    while radius >= _RADII[0]:
        step = _damped(gradient, information, room, radius)
        promised = gradient @ step - step @ information @ step / 2
        if promised < _ENOUGH:
            break
        length, trial = float(np.abs(step).max()), objective.best([place.point + step])
        if trial is None or trial.score <= place.score:
            radius = length / 3
            continue
        share = (trial.score - place.score) / promised
        if not 0.6 < share < 1.4:  # the parabola through what is now known has its top elsewhere
            rise = gradient @ step
            stretch = rise / max(2 * (rise - trial.score + place.score), rise / 4)
            other = objective.best([place.point + min(stretch, _RADII[2] / length) * step])
            trial = other if other and other.score > trial.score else trial
        radius = length / 2 if share < 0.25 else max(radius, 2 * length) if share > 0.6 else radius
        return trial, min(radius, _RADII[2])
    return None, radius


def _damped(gradient: Array, information: Array, room: tuple[Array, Array], radius: float) -> Array:
    """Levenberg's step within the bounds, damped until no coordinate moves beyond the radius."""
    from scipy.optimize import lsq_linear

    sizes, axes = np.linalg.eigh(information)
    damping = max(_LEAST_DAMPING, 1e-14 * sizes[-1])
    while True:
        roots = np.sqrt(np.maximum(sizes, 0) + damping)
        step = lsq_linear((axes * roots).T, axes.T @ gradient / roots, room, method="bvls").x
        if np.abs(step).max() <= radius:
            return np.asarray(step)
        damping *= 2


def _loose(summit: Summit) -> list[int]:
    """The logarithmic marks on which the likelihood hardly depends just here."""
    objective, place, _ = summit
    grip = np.diag(objective.slopes(place).information)
    return [n for n, mark in enumerate(objective.marks) if mark.unit is None and grip[n] < 1]


def _leap(summit: Summit) -> tuple[Objective, Place] | None:
    """Try such marks at other orders of magnitude: far too small a value has no slope to follow."""
    objective, place, _ = summit
    axes, points = np.eye(len(place.point)), []
    for index in _loose(summit):
        leaps = [*_LEAPS, -place.point[index], 1 - place.point[index], -2 - place.point[index]]
        points += [place.point + leap * axes[index] for leap in leaps]
    best = objective.best(points) if points else None
    return (objective, best) if best and best.score > place.score + _WORTH else None


def _cross_zero(summit: Summit) -> tuple[Objective, Place] | None:
    """Let a parameter change its sign if it has sunk towards zero, and no bound forbids that."""
    objective, place, _ = summit
    for index, mark in enumerate(objective.marks):
        if mark.unit is None and mark.min < 0 < mark.max and place.point[index] < math.log(0.02):
            marks, point = list(objective.marks), place.point.copy()
            marks[index] = replace(mark, unit=abs(mark.start))
            linear, points = Objective(objective.likelihood, marks), []
            for share in (1e-3, 1e-2, 1e-1, 1.0):
                point[index] = marks[index].coordinate(-share * mark.start)
                points.append(point.copy())
            best = linear.best(points)
            if best and best.score > place.score + _WORTH:
                return linear, best
    return None
