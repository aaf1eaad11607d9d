"""The mean and covariance of a function of a Gaussian, by sigma points or by linearisation."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from . import algebra
from .data import Gaussian
from .ekf import check_differences
from .errors import SetupError
from .model import Array
from .rules import SigmaRule


def unscented_transform(
    function: Callable[[Array], ArrayLike], belief: Gaussian, rule: SigmaRule | None = None
) -> Gaussian:
    """The moments of function(x) for x ~ belief, from 2n + 1 sigma points.

    The mean is exact up to cubic terms of the function. A negative centre weight that would make
    the covariance indefinite is left out of it.
    """
    mean, root = _factored(belief)
    spread, centre = (rule or SigmaRule())._shape(mean.shape[1], mean.shape[1])
    points, spreads = algebra.sigma_points(mean, root, spread)
    image, rows = algebra.moments(_values(function, points), spreads, centre)
    return _gaussian(image, algebra.triangularise(rows, None, centre < 0)[0], belief)


def linearise(
    function: Callable[[Array], ArrayLike],
    belief: Gaussian,
    *,
    differences: str = "central",
    perturbation: float = 1e-4,
) -> Gaussian:
    """The moments function(m) and J P Jᵀ, with the Jacobian J at the mean m as the EKF takes it."""
    check_differences(differences, perturbation)
    mean, root = _factored(belief)
    limits = np.tile([[-np.inf], [np.inf], [1.0]], mean.shape[1])
    points = algebra.perturb(mean, root, limits, perturbation, differences == "central")
    image, transposed = algebra.slopes(points, _values(function, points))
    return _gaussian(image, root @ transposed, belief)


def _factored(belief: Gaussian) -> tuple[Array, Array]:
    batch = belief._for_runs(belief.runs or 1)
    return batch.mean, algebra.root_of(batch.covariance)


def _values(function: Callable[[Array], ArrayLike], points: Array) -> Array:
    values = np.array([[np.ravel(function(x)) for x in cloud] for cloud in points.copy()], float)
    bad = ~np.isfinite(values).all(axis=2)
    if bad.any():
        raise SetupError(f"The function is not finite at {points[bad][0]}.")
    return values


def _gaussian(mean: Array, rows: Array, like: Gaussian) -> Gaussian:
    runs = 0 if like.runs is None else slice(None)
    return Gaussian._of(mean[runs], algebra.covariance(rows)[runs])
