"""The NumPy twins of the compiled kernels: their reference in tests, and their fallback.

Each writes into the arrays it is given. `algebra` says what they compute.
"""

from __future__ import annotations

import numpy as np

from .model import Array

DEPENDENT = 1e-14  # a column's own share of its standard deviation, below which it is round-off
CANCELLED = 1e-12  # the same for a variance from which the negative row was subtracted
EXHAUSTED = 2e-15  # what Cholesky may leave of a variance, as round-off
RUNAWAY = 1e9  # a prediction this many times its measurement plus std has lost the plant
RESOLVED = 2e-8  # spread² ≥ this · |mean|/std keeps round-off in the mean near 1e-8 std
SERIES_RADIUS = 0.25  # with SERIES_TERMS, this makes the diffusion series exact to 1e-13
SERIES_TERMS = 11


def any_not_finite(mean: Array, covariance: Array) -> bool:
    return not (np.isfinite(mean).all() and np.isfinite(covariance).all())


def gram(rows: Array, product: Array) -> None:
    full = rows.mT @ rows
    product[:] = np.triu(full) + np.triu(full, 1).mT


def square_root(matrix: Array, rows: Array) -> None:
    rest, runs = matrix.copy(), np.arange(len(matrix))
    variance = matrix.diagonal(0, 1, 2)
    pending = variance > 0
    for step in range(matrix.shape[1]):
        share = np.where(pending, rest.diagonal(0, 1, 2) / np.where(pending, variance, 1), 0)
        pivot = share.argmax(axis=1)
        alive = ~(share[runs, pivot] <= EXHAUSTED)
        size = np.sqrt(np.where(alive, rest[runs, pivot, pivot], 1))
        rows[:, step] = np.where(pending & alive[:, None], rest[runs, pivot] / size[:, None], 0)
        rest -= rows[:, step, :, None] * rows[:, step, None, :]
        pending[runs, pivot] = False
    rows[~np.isfinite(matrix).all(axis=(1, 2))] = np.nan


def stack(rows: Array, noise: Array | None) -> Array:
    """A copy of the rows, with those of the noise below them and flush left."""
    runs, count, width = rows.shape
    stacked = np.zeros((runs, count + (0 if noise is None else noise.shape[1]), width))
    stacked[:, :count] = rows
    if noise is not None:
        stacked[:, count:, : noise.shape[2]] = noise
    return stacked


def _signs(rows: Array, negative: bool) -> Array:
    signs = np.ones((rows.shape[1], 1))
    signs[:1] = -1 if negative else 1
    return signs


def _eliminate(
    rows: Array, negative: bool, floor: Array | float, columns: int
) -> tuple[Array, np.ndarray]:
    """Gram-Schmidt on the first columns, in place: their rows of the root, and indefinite runs."""
    runs, _, width = rows.shape
    root, indefinite = np.zeros((runs, columns, width)), np.zeros(runs, dtype=bool)
    signs = _signs(rows, negative)
    least = np.maximum(DEPENDENT**2 * (rows[:, :, :columns] ** 2).sum(axis=1), np.square(floor))
    for j in range(columns):
        column = rows[:, :, j : j + 1]
        products = ((signs * column).mT @ rows[:, :, j:])[:, 0]
        pivot = products[:, 0]
        limit = least[:, j] + (CANCELLED * column[:, 0, 0] ** 2 if negative else 0)
        indefinite |= pivot < -limit
        own = ~(pivot <= limit) | np.isinf(pivot)
        products = np.where(own[:, None], products, 0)
        pivot = np.where(own, pivot, 1)[:, None]
        root[:, j, j:] = products / np.sqrt(pivot)
        rows[:, :, j + 1 :] -= column * (products[:, None, 1:] / pivot[:, None])
    return root, indefinite


def triangularise(
    rows: Array,
    noise: Array | None,
    floor: Array | None,
    root: Array,
    indefinite: np.ndarray,
    negative: bool,
) -> bool:
    width, least = rows.shape[2], 0.0 if floor is None else floor
    root[:], indefinite[:] = _eliminate(stack(rows, noise), negative, least, width)
    if indefinite.any():
        stacked = stack(rows, noise)
        stacked[indefinite, 0] = 0
        root[:] = _eliminate(stacked, negative, least, width)[0]
    return bool(indefinite.any())


def sigma_points(mean: Array, root: Array, points: Array, spreads: Array, spread: float) -> None:
    size = np.abs(mean)
    spreads[:] = spread
    if spread < 1:
        std = np.sqrt((root**2).sum(axis=1))
        ratio = (size / np.where(std > 0, std, np.inf)).max(axis=1, initial=0)
        spreads[:] = np.clip(np.sqrt(RESOLVED * ratio), spread, 1)
    offsets = spreads[:, None, None] * root
    # Rounded so that the two points of a pair lie exactly opposite each other.
    offsets = np.copysign((size[:, None] + np.abs(offsets)) - size[:, None], offsets)
    points[:, 0] = mean
    points[:, 1::2] = mean[:, None] + offsets
    points[:, 2::2] = mean[:, None] - offsets


def moments(values: Array, spreads: Array, mean: Array, rows: Array, centre: float) -> None:
    weight = (0.5 / spreads**2)[:, None]
    offsets = values[:, 1:] - values[:, :1]
    total = (offsets[:, ::2] + offsets[:, 1::2]).sum(axis=1)
    mean[:] = values[:, 0] + weight * total
    rows[:, 0] = np.sqrt(abs(centre)) * weight * total
    rows[:, 1:] = np.sqrt(weight)[:, None] * (offsets - total[:, None] / offsets.shape[1])


def perturb(mean: Array, rows: Array, limits: Array, points: Array, perturbation: float) -> None:
    lower, upper, scales = limits
    size, std = np.abs(mean), np.sqrt((rows**2).sum(axis=1))
    step = np.minimum(perturbation * np.maximum(size, std), np.maximum(std, perturbation**2 * size))
    step = np.where(step > 0, step, perturbation * scales)
    above = np.minimum(mean + step, np.maximum(upper, mean))
    below = np.maximum(mean - step, np.minimum(lower, mean))
    axis = np.arange(mean.shape[1])
    points[:] = mean[:, None]
    if points.shape[1] == 2 * len(axis) + 1:
        # At a bound both points lie on one side, which is still second order.
        up, down = above - mean, mean - below
        points[:, 1 + 2 * axis, axis] = np.where(4 * up < down, mean - down / 2, above)
        points[:, 2 + 2 * axis, axis] = np.where(4 * down < up, mean + up / 2, below)
    else:
        points[:, 1 + axis, axis] = np.where(2 * (above - mean) >= mean - below, above, below)


def slopes(points: Array, values: Array, value: Array, transposed: Array) -> None:
    axis = np.arange(points.shape[2])
    central = points.shape[1] == 2 * len(axis) + 1
    first, second = (1 + 2 * axis, 2 + 2 * axis) if central else (1 + axis, 0 * axis)
    a, b = ((points[:, at, axis] - points[:, 0])[:, :, None] for at in (first, second))
    parabola = (a != 0) & (b != 0) & (a != b)
    share = np.where(parabola, b / np.where(parabola, b - a, 1), a != 0)
    value[:] = values[:, 0]
    transposed[:] = share / np.where(a != 0, a, np.inf) * (values[:, first] - values[:, :1])
    transposed += (1 - share) / np.where(b != 0, b, np.inf) * (values[:, second] - values[:, :1])


def correct(
    mean: Array,
    rows: Array,
    predicted: Array,
    output_rows: Array,
    noise: Array | None,
    measurements: Array,
    floor: Array | None,
    new_mean: Array,
    root: Array,
    innovation_covariance: Array,
    nis: Array,
    log_likelihood: Array,
    used: np.ndarray,
    events: Array,
    negative: bool,
    gate: float,
) -> bool:
    outputs, innovation = predicted.shape[1], measurements - predicted
    indefinite = np.zeros(len(mean), dtype=bool)
    for _ in range(2):
        joint = stack(np.concatenate([output_rows, rows], axis=2), noise)
        joint[indefinite, :1] = 0
        seen = joint[:, :, :outputs]
        full = (_signs(joint, negative) * seen).mT @ seen
        innovation_covariance[:] = np.triu(full) + np.triu(full, 1).mT
        variance = full.diagonal(0, 1, 2)
        std = np.sqrt(np.where(variance > 0, variance, np.inf))
        outlier = np.abs(innovation) > gate * std
        offered = ~np.isnan(measurements) & ~outlier
        seen *= offered[:, None]
        top, first = _eliminate(joint, negative, 0.0 if floor is None else floor, outputs)
        root[:], second = _eliminate(joint[:, :, outputs:], negative, 0.0, mean.shape[1])
        found = first | second | (variance < 0).any(axis=1)
        indefinite |= found
        if not found.any():
            break
    used[:] = top.diagonal(0, 1, 2) != 0
    _apply_innovation(top, np.where(used, innovation, 0), mean, new_mean, nis, log_likelihood)
    idle = ~used.any(axis=1)
    nis[idle] = np.nan
    lost = np.abs(predicted) / RUNAWAY > np.abs(measurements) + std
    events.T[:] = outlier.sum(1), (offered & ~used).sum(1), indefinite, idle, lost.sum(1)
    return bool(events.any())


def _apply_innovation(
    top: Array, innovation: Array, mean: Array, new_mean: Array, nis: Array, log_likelihood: Array
) -> None:
    """Move the mean, given the measurements' rows [√S, √S⁻ᵀ YᵀX] of the joint root."""
    outputs = innovation.shape[1]
    shift = np.zeros((len(mean), top.shape[2]))
    nis[:] = log_likelihood[:] = 0
    for j in range(outputs):
        used = top[:, j, j] != 0
        std = np.where(used, top[:, j, j], 1)
        whitened = np.where(used, (innovation[:, j] - shift[:, j]) / std, 0)
        shift += whitened[:, None] * top[:, j]
        nis += whitened**2
        log_likelihood -= np.log(std) + 0.5 * (whitened**2 + used * np.log(2 * np.pi))
    new_mean[:] = mean + shift[:, outputs:]


def clip(points: Array, lower: Array, upper: Array, counts: Array) -> bool:
    states = points[:, :, : len(lower)]
    counts[:] = ((states < lower) | (states > upper)).any(axis=2).sum(axis=1)
    np.clip(states, lower, upper, out=states)
    return bool(counts.any())


def balanced_norm(matrices: Array) -> Array:
    """A norm of each matrix in the units that suit it, after a few power steps on I + |M|."""
    size, weights = np.abs(matrices), np.ones((*matrices.shape[:2], 1))
    for _ in range(4):
        weights = weights + size @ weights
    return ((size @ weights) / weights).max(axis=(1, 2))


def integrate_diffusion(
    transposed: Array, density: Array, integral: Array, duration: float
) -> None:
    norm = balanced_norm(transposed.mT * duration)
    doublings = np.maximum(np.frexp(norm / SERIES_RADIUS)[1], 0)
    step = np.ldexp(duration, -doublings)[:, None, None]
    generator = transposed.mT * step
    growth = power = generator  # Φ - I, which keeps the slow modes that Φ would round away
    total = term = density * step
    for order in range(2, SERIES_TERMS + 2):
        power = generator @ power / order
        half = generator @ term / order
        term = half + half.mT
        growth, total = growth + power, total + term
    for level in range(doublings.max(initial=0)):
        going = (level < doublings)[:, None, None]
        carried = (total + growth @ total).mT
        total = np.where(going, total + (carried + growth @ carried), total)
        growth = np.where(going, 2 * growth + growth @ growth, growth)
    integral[:] = (total + total.mT) / 2
