"""How well the data determine what was fitted: standard errors, or else plain words."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from estimators.model import Array, Mask
from scenarios.tuning import keys
from scenarios.tuning.marks import Mark
from scenarios.tuning.objective import Objective, Place

_FIRM = 1.0  # the information that fixes a direction to within a factor of e
_FLAT = 1e-3  # what less than this counts as
_AS_GOOD = 2.0  # a loss of log-likelihood within the 95% interval
_VANISHED = 0.1  # the loss of log-likelihood below which a value might as well be zero


@dataclass(frozen=True)
class Finding:
    """One mark's value. Only the status "fitted" has a standard error."""

    mark: Mark
    value: float
    status: str = "fitted"
    standard_error: float | None = None
    partners: list[str] = field(default_factory=list)  # with which it is undetermined

    @property
    def remark(self) -> str:
        """What the user should know of it, if anything."""
        if self.status == "undetermined" and self.partners:
            return f"not determined: trades off against {', '.join(self.partners)}"
        return {
            "undetermined": "not determined by the data",
            "at-min": "at its min",
            "at-max": "at its max",
            "near-zero": "cannot be told from zero",
            "learned": "learned by Gaussian-process search",
        }.get(self.status, "")


def examine(objective: Objective, place: Place) -> tuple[list[Finding], Array]:
    """The findings, and the correlations of the marks' errors, NaN where there is none.

    The covariance is the inverse of minus the Hessian, with what is at a bound or at zero held
    there. Fisher's information tells which directions are flat, as it is singular along a curved
    ridge where the Hessian is not; it also stands in for a Hessian that shows no maximum.
    """
    marks, point = objective.marks, place.point
    slopes = objective.slopes(place, exact=True)
    information = slopes.information
    statuses = [_held(objective, place, n, information[n, n]) for n in range(len(marks))]
    free = np.array([status is None for status in statuses])
    covariance, slack = np.zeros((2, len(marks), len(marks)))
    if free.any():
        block = np.ix_(free, free)
        curvature = objective.curvature(place, slopes, free)
        covariance[block], slack[block] = _inverse(information[block], curvature)
    variance, loose = np.diag(covariance), np.diag(slack)
    std = np.sqrt(variance + loose)
    open_ = (std > 1) | ((loose > 4 * variance) & (std > 0.05)) | _belied(objective, place, std)
    open_ &= free
    total = _correlation(covariance + slack, free)
    findings = []
    for n, mark in enumerate(marks):
        value = mark.value(point[n])
        if open_[n]:
            tied = np.flatnonzero(open_ & (np.abs(total[n]) > 0.7))
            partners = [marks[other].name for other in tied if other != n]
            findings.append(Finding(mark, value, "undetermined", partners=partners))
        elif status := statuses[n]:
            findings.append(Finding(mark, value, status))
        else:
            error = mark.slope(point[n]) * float(std[n])
            findings.append(Finding(mark, value, standard_error=error))
    signs = np.array([1.0 if mark.unit else math.copysign(1, mark.start) for mark in marks])
    return findings, _correlation(covariance + slack, free & ~open_) * np.outer(signs, signs)


def _held(objective: Objective, place: Place, index: int, information: float) -> str | None:
    """The status of a mark that has ended at a bound, or has sunk to nothing."""
    mark, x = objective.marks[index], place.point[index]
    near = min(1e-3, 0.01 / math.sqrt(information + 1e-300)) * mark.slope(x)
    for status, bound in (("at-min", mark.min), ("at-max", mark.max)):
        if abs(mark.value(x) - bound) <= near:
            return status
    if not objective.lower[index] + 1e-6 < x < objective.upper[index] - 1e-6:  # the search's reach
        return "near-zero" if x < 0 else "undetermined"
    sunk = keys.is_spread(mark.key) or x < math.log(0.1)
    if mark.unit is None and sunk and information < 1 and mark.min <= 0 <= mark.max:
        lower = objective.best([place.point - 5 * np.eye(len(place.point))[index]])
        if lower and lower.score > place.score - _VANISHED:
            return "near-zero"
    return None


def _belied(objective: Objective, place: Place, std: Array) -> Mask:
    """The marks that the search saw far beyond their standard errors, at a likelihood as good."""
    near = [point for point, score in objective.visited if score > place.score - _AS_GOOD]
    distance = np.abs(np.array([place.point, *near]) - place.point).max(axis=0)
    return (distance > 5 * std) & ~objective.noise


def _inverse(information: Array, curvature: Array | None) -> tuple[Array, Array]:
    """The covariance along the directions that are determined, and a large one along the rest."""
    sizes, axes = np.linalg.eigh(information)
    firm = sizes >= _FIRM
    whitening = axes[:, firm] / np.sqrt(sizes[firm])
    flat = axes[:, ~firm] / np.sqrt(np.maximum(sizes[~firm], _FLAT))
    bend = np.eye(whitening.shape[1])
    if curvature is not None and bend.size:
        observed = whitening.T @ curvature @ whitening
        bend = observed if np.linalg.eigvalsh(observed)[0] > 0.01 else bend
    return whitening @ np.linalg.solve(bend, whitening.T), flat @ flat.T


def _correlation(covariance: Array, among: Mask) -> Array:
    std = np.where(among, np.sqrt(np.diag(covariance)), np.nan)
    return covariance / np.outer(std, std)
