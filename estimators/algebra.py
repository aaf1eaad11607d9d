"""The arithmetic of Gaussian filters, over a batch of runs.

A covariance is held as *rows*: any matrix A with AᵀA = P. A *root* is such a matrix that is square
and upper triangular. Nothing here subtracts one covariance from another, and every threshold is
relative to its own column, so results are positive semi-definite and free of units.

Arrays hold doubles, with the runs axis first; `noise` and `floor` may have one run for all. Where
`negative` is true, the first row counts with a minus sign: a sigma-point rule's centre term.

The work is done by the compiled `_kernels`, or else by their NumPy twins in `_reference`.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from . import _reference
from ._compression import compress
from .model import Array

try:
    from . import _kernels

    kernels: Any = _kernels
except ImportError:
    kernels = _reference

LARGE = 56  # from this many columns on, BLAS is faster than the kernels' own loops


class Correction(NamedTuple):
    """The outcome of `correct`."""

    mean: Array
    root: Array
    innovation_covariance: Array
    nis: Array
    log_likelihood: Array
    used: np.ndarray  # (runs, outputs)
    events: np.ndarray | None  # (runs, 5): outliers, redundant, indefinite, none used, runaway


def all_finite(mean: Array, matrix: Array) -> bool:
    """Whether a mean and a covariance hold neither NaN nor infinity."""
    return not kernels.any_not_finite(mean, matrix)


def covariance(rows: Array) -> Array:
    """AᵀA, exactly symmetric."""
    runs, _, width = rows.shape
    product = np.empty((runs, width, width))
    (kernels if width < LARGE else _reference).gram(rows, product)
    return product


def square_root(matrix: Array) -> Array:
    """Rows, not triangular, of a positive semi-definite matrix: Cholesky with scaled pivoting."""
    rows = np.empty(matrix.shape)
    kernels.square_root(matrix, rows)
    return rows


def root_of(matrix: Array) -> Array:
    """The root of a positive semi-definite matrix: its Cholesky factor, where it has one."""
    return triangularise(square_root(matrix))[0]


def triangularise(
    rows: Array, noise: Array | None = None, negative: bool = False, floor: Array | None = None
) -> tuple[Array, np.ndarray | None]:
    """The root of rowsᵀ rows + noiseᵀ noise, by modified Gram-Schmidt.

    A column with no more than `floor` (runs, width) of standard deviation of its own gets a row
    of zeros. Where the negative row would make the sum indefinite it is left out, and the second
    result, otherwise None, marks those runs.
    """
    runs, _, width = rows.shape
    if width >= LARGE:
        rows, noise = compress(rows, noise, negative), None
    root, indefinite = np.empty((runs, width, width)), np.empty(runs, dtype=bool)
    any_indefinite = kernels.triangularise(rows, noise, floor, root, indefinite, negative)
    return root, indefinite if any_indefinite else None


def sigma_points(mean: Array, root: Array, spread: float) -> tuple[Array, Array]:
    """The points [m, m + s·row 1, m - s·row 1, m + s·row 2, ...], and each run's spread s.

    A spread below 1 is widened, up to 1, where round-off in a large mean would swamp it.
    """
    runs, width = mean.shape
    points, spreads = np.empty((runs, 2 * width + 1, width)), np.empty(runs)
    kernels.sigma_points(mean, root, points, spreads, spread)
    return points, spreads


def moments(values: Array, spreads: Array, centre: float) -> tuple[Array, Array]:
    """The weighted mean of the images of sigma points, and the rows of their covariance.

    With d the offsets from the first point, w = 1/(2s²) and δ = w Σd, the mean is the first point
    plus δ, and the rows are √|centre| δ and √w (d - mean d). That equals the textbook sums for
    centre = β + α²κ/n, without their cancellation between large weights.
    """
    runs, _, width = values.shape
    mean, rows = np.empty((runs, width)), np.empty(values.shape)
    kernels.moments(values, spreads, mean, rows, centre)
    return mean, rows


def perturb(mean: Array, rows: Array, limits: Array, perturbation: float, central: bool) -> Array:
    """The points of a finite difference, in the order of `sigma_points` if central.

    `limits` (3, width) holds lower bounds, upper bounds and scales. Each step is
    perturbation · max(|mean|, std), at most max(std, perturbation² |mean|), and stays within
    the bounds. The scale stands in only where mean and std are both zero.
    """
    runs, width = mean.shape
    points = np.empty((runs, (2 * width if central else width) + 1, width))
    kernels.perturb(mean, rows, limits, points, perturbation)
    return points


def slopes(points: Array, values: Array) -> tuple[Array, Array]:
    """The value at the centre of `perturb`'s points, and the transposed Jacobian there."""
    runs, _, width = values.shape
    value, transposed = np.empty((runs, width)), np.empty((runs, points.shape[2], width))
    kernels.slopes(points, values, value, transposed)
    return value, transposed


def correct(
    mean: Array,
    rows: Array,
    predicted: Array,
    output_rows: Array,
    noise: Array | None,
    measurements: Array,
    negative: bool = False,
    gate: float = np.inf,
    floor: Array | None = None,
) -> Correction:
    """Condition the states on the measurements that are not NaN.

    With X = rows, Y = output_rows and R = noiseᵀ noise: S = YᵀY + R, K = XᵀY S⁻¹, and the new
    covariance is Joseph's, (X - YKᵀ)ᵀ(X - YKᵀ) + KRKᵀ. Gram-Schmidt on [Y X; noise 0] gives its
    root without forming it or inverting S. A measurement is left out as an outlier beyond `gate`
    standard deviations, and as redundant if it has no more than `floor` of its own.
    """
    runs, width = mean.shape
    outputs = predicted.shape[1]
    if outputs + width >= LARGE:
        joint = compress(np.concatenate([output_rows, rows], axis=2), noise, negative)
        output_rows, rows, noise = joint[:, :, :outputs], joint[:, :, outputs:], None
    results = (
        np.empty((runs, width)),
        np.empty((runs, width, width)),
        np.empty((runs, outputs, outputs)),
        np.empty(runs),
        np.empty(runs),
        np.empty((runs, outputs), dtype=bool),
    )
    events = np.empty((runs, 5))
    eventful = kernels.correct(
        mean,
        rows,
        predicted,
        output_rows,
        noise,
        measurements,
        floor,
        *results,
        events,
        negative,
        gate,
    )
    return Correction(*results, events if eventful else None)


def regress(rows: Array, given: int, floor: Array, negative: bool = False) -> tuple[Array, Array]:
    """The later columns as a linear function of the first `given`, plus an independent rest.

    Gives the transposed gain (runs, given, rest), and the root of the rest's covariance. A given
    column with no more than `floor` (runs, given) of standard deviation of its own has no gain.
    """
    floors = np.zeros((len(rows), rows.shape[2]))
    floors[:, :given] = floor
    root, _ = triangularise(rows, None, negative, floors)
    leading = root[:, :given, :given]
    leading = leading + np.eye(given) * (leading.diagonal(0, 1, 2) == 0)[:, None]
    return np.linalg.solve(leading, root[:, :given, given:]), root[:, given:, given:].copy()


def clip(points: Array, lower: Array, upper: Array) -> np.ndarray | None:
    """Clip the first columns of the points in place. Counts those moved in each run, if any."""
    counts = np.empty(len(points))
    return counts.astype(int) if kernels.clip(points, lower, upper, counts) else None


def integrate_diffusion(transposed: Array, density: Array, duration: float) -> Array:
    """Q = ∫ exp(As) W exp(Aᵀs) ds over the duration, from Aᵀ (runs, n, n) and W (n, n).

    Van Loan's series over a step short enough for it, then Q(2h) = Q(h) + Φ Q(h) Φᵀ up to the
    duration. Unlike his block exponential this never forms exp(-At), so stiffness does no harm.
    """
    integral = np.empty(transposed.shape)
    chosen = kernels if len(density) < LARGE else _reference
    chosen.integrate_diffusion(transposed, density, integral, duration)
    return integral
