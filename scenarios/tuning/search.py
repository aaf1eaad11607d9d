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
from scenarios.tuning.likelihood import Errors
from scenarios.tuning.objective import Objective, Place, Slopes, change

ITERATIONS = 150

_ENOUGH = 3e-5  # of log-likelihood still to gain
_WORTH = 0.05  # the gain for which a leap is followed up
_LEAST_DAMPING = 0.02  # keeps the search from drifting along what the data leave open
_RADII = (1e-4, 0.7, 2.0)  # the least, the first and the greatest
_FAR = np.log([1e-6, 1e-3, 1e3, 1e6])
_SETS = 24
_CLEARLY = 2.0  # the gain for which values far from the user's are taken
_ROUNDS = 6

OnStep = Callable[[float], object]


class Summit(NamedTuple):
    """Where the search ended. Its objective may have other coordinates than the first one."""

    objective: Objective
    place: Place
    converged: bool


def search(objective: Objective, on_step: OnStep) -> Summit:
    """Climb from the marks' starts, and again wherever a leap from the top finds higher ground."""
    start = objective, _foothold(objective)
    summit = _climb(*(_widened(*start) or start), on_step)
    for _ in range(_ROUNDS):
        higher = _widened(summit.objective, summit.place) or _leap(summit)
        higher = higher or _cross_zero(summit)
        if not higher and summit.objective.likelihood.is_poor(summit.place.errors):
            higher = _by_stages(summit, on_step) or _from_afar(summit, on_step)
        if higher is None:
            break
        summit = _climb(*higher, on_step)
    return summit


def _foothold(objective: Objective) -> Place:
    """The start or, if that breaks the model, a point near it."""
    count = len(objective.marks)
    place = objective.best(np.zeros((1, count)))
    why, scatter = objective.likelihood.failure, np.random.default_rng(0).normal(size=(12, count))
    for reach in (0.5, 1.5, 3.0):
        place = place or objective.best(reach * scatter)
    if place is None:
        raise RunError(
            f"The scenario fails with its own values, and with all that were tried near them. {why}"
        )
    return _with_scaled_noise(objective, place)


def _with_scaled_noise(objective: Objective, place: Place) -> Place:
    """Noise that is far too small would make the first steps chase the misfit of single rows."""
    size, noise = place.errors.misfit, objective.noise
    scaled = size and noise.any() and objective.best([place.point + math.log(size) * noise])
    return scaled if scaled and scaled.score > place.score else place


def _widened(objective: Objective, place: Place) -> tuple[Objective, Place] | None:
    """Larger units for linear marks that need them: a start of 0 tells nothing of the size."""
    if all(mark.unit is None for mark in objective.marks):
        return None
    slopes = objective.slopes(place)
    grip, pull = np.diag(slopes.information), np.abs(slopes.gradient)
    marks, point = list(objective.marks), place.point.copy()
    for index, mark in enumerate(marks):
        if mark.unit and grip[index] > 1e-20:
            need = max(10 / math.sqrt(grip[index]), pull[index] / grip[index], abs(point[index]))
            need = min(need, (mark.max - mark.min) / mark.unit, 1e6)
            if need > 3:
                marks[index] = replace(mark, unit=mark.unit * need)
                point[index] /= need
    if marks == objective.marks:
        return None
    return Objective(objective.likelihood, marks), place._replace(point=point)


def _climb(objective: Objective, place: Place, on_step: OnStep) -> Summit:
    """Up to the top, or to a ridge: going along one takes long and gains nothing that matters."""
    radius, slow = _RADII[1], 0
    for _ in range(ITERATIONS):
        on_step(place.score)
        slopes = objective.slopes(place)
        higher, radius = _step(objective, place, slopes, radius)
        if higher is None:
            return Summit(objective, place, True)
        gain, step = higher.score - place.score, higher.point - place.point
        on_ridge = gain < _WORTH and step @ slopes.information @ step < step @ step
        slow = slow + 1 if on_ridge or gain < 10 * _ENOUGH else 0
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
        step, damping = _damped(gradient, information, room, radius)
        promised = gradient @ step - step @ information @ step / 2
        if promised < _ENOUGH:
            break
        length, trial = float(np.abs(step).max()), objective.best([place.point + step])
        if trial and not 0.6 < (trial.score - place.score) / promised < 1.4:
            amended = _amendments(place, trial, slopes, damping)
            other = objective.best([place.point + each for each in amended])
            trial = other if other and other.score > trial.score else trial
        if trial is None or trial.score <= place.score:
            radius = length / 3
            continue
        share = (trial.score - place.score) / promised
        radius = length / 2 if share < 0.25 else max(radius, 2 * length) if share > 0.6 else radius
        return trial, min(radius, _RADII[2])
    return None, radius


def _amendments(place: Place, trial: Place, slopes: Slopes, damping: float) -> list[Array]:
    """Better steps, where one did not gain what it promised.

    One goes to the top of the parabola through what is now known. The other takes back what the
    errors did beyond their slopes, and so follows a valley that bends (geodesic acceleration).
    """
    step = trial.point - place.point
    length, rise = float(np.abs(step).max()), float(slopes.gradient @ step)
    stretch = rise / max(2 * (rise - trial.score + place.score), rise / 4)
    error, log_std = change(place.errors, trial.errors)
    pull = slopes.error @ (error - step @ slopes.error)
    pull += 2 * slopes.log_std @ (log_std - step @ slopes.log_std)
    back = np.linalg.solve(slopes.information + damping * np.eye(len(step)), pull)
    bent = [step - back] if stretch < 1 and np.abs(back).max() < length else []
    return [min(max(stretch, 0.1), _RADII[2] / length) * step, *bent]


def _damped(
    gradient: Array, information: Array, room: tuple[Array, Array], radius: float
) -> tuple[Array, float]:
    """Levenberg's step within the bounds, and the damping that keeps it within the radius."""
    from scipy.optimize import lsq_linear

    sizes, axes = np.linalg.eigh(information)
    damping = max(_LEAST_DAMPING, 1e-14 * sizes[-1])
    while True:
        roots = np.sqrt(np.maximum(sizes, 0) + damping)
        step = lsq_linear((axes * roots).T, axes.T @ gradient / roots, room, method="bvls").x
        if np.abs(step).max() <= radius:
            return step, damping
        damping *= 2


def _leap(summit: Summit) -> tuple[Objective, Place] | None:
    """Move what has hardly any effect, uphill, to where it would have some.

    The information on a vanishing term falls as its square, or for noise as its fourth power.
    """
    objective, place, _ = summit
    slopes = objective.slopes(place)
    grip, uphill = np.diag(slopes.information), np.sign(slopes.gradient)
    axes, points = np.eye(len(place.point)), []
    for index, mark in enumerate(objective.marks):
        if mark.unit is None and grip[index] < 1:
            reach = uphill[index] * math.log(4 / max(grip[index], 1e-16)) / 2
            reach /= 2 if objective.noise[index] else 1
            leaps = {reach / 2, reach, -2.0, 2.0, -place.point[index]} - {0.0}
            points += [place.point + leap * axes[index] for leap in sorted(leaps)]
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


def _by_stages(summit: Summit, on_step: OnStep) -> tuple[Objective, Place] | None:
    """After a poor fit, start again on ever more of the rows.

    An oscillation at the wrong frequency has a maximum for each cycle that it slips by.
    """
    objective, place, _ = summit
    likelihood, point = objective.likelihood, np.zeros(len(place.point))
    whole = likelihood.evidence
    if objective.noise.all():
        return None
    rows = max(len(whole.time) // 64, 2 * len(point), 8)
    while rows < len(whole.time):
        likelihood.evidence, part = whole.first(rows), Objective(likelihood, objective.marks)
        if start := part.best([np.where(objective.noise, 0.0, point)]):
            point = _climb(part, _with_scaled_noise(part, start), on_step).place.point
        rows *= 3
    likelihood.evidence = whole
    start = objective.best([point])
    other = start and _climb(objective, _with_scaled_noise(objective, start), on_step).place
    return (objective, other) if other and other.score > place.score + _CLEARLY else None


def _from_afar(summit: Summit, on_step: OnStep) -> tuple[Objective, Place] | None:
    """After a poor fit, scale sets of parameters by powers of ten, as a slip in units would."""
    objective, place, _ = summit
    movable = np.array([keys.is_model_parameter(m.key) and not m.unit for m in objective.marks])
    if not movable.any():
        return None
    here = np.where(objective.noise, 0.0, place.point)
    sets = np.random.default_rng(0).random((_SETS, len(here))) < 0.5
    sets = np.unique(np.vstack([sets, np.ones_like(movable)]) & movable, axis=0)
    scaled = Errors.scaled_log_likelihood
    near = objective.best([here])
    far = objective.best([here + move * moved for moved in sets for move in _FAR], by=scaled)
    if far is None or (near and scaled(far.errors) < scaled(near.errors) + _CLEARLY):
        return None
    other = _climb(objective, _with_scaled_noise(objective, far), on_step).place
    return (objective, other) if other.score > place.score + _CLEARLY else None
