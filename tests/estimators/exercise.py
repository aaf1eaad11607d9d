"""Calls every kernel. Apart from its test, so that it starts quickly under the sanitizers."""

import numpy as np

from estimators import algebra


def exercise(seed):
    """The results of every kernel, on random shapes with zero, repeated and missing columns."""
    rng = np.random.default_rng(seed)
    runs, n, m = rng.integers(1, 4), rng.integers(1, 24 if seed % 8 == 0 else 6), rng.integers(5)
    mean = rng.normal(size=(runs, n)) * 10.0 ** rng.integers(-1, 3)
    rows = rng.normal(size=(runs, n + 3, n)) * (rng.random(n) > 0.2)
    rows[:, :, -1] = rows[:, :, 0] if seed % 3 == 0 else rows[:, :, -1]
    matrix = algebra.covariance(rows)
    root = algebra.root_of(matrix)
    points, spreads = algebra.sigma_points(mean, root, rng.choice([1e-3, 0.5, 2.0]))
    yield from (matrix, algebra.covariance(algebra.square_root(matrix)), root, points, spreads)

    negative = bool(seed % 2)
    outputs = rng.normal(size=(runs, n + 3, m))
    rows[:, 0] *= rng.choice([0.1, 3])
    noise = rng.normal(size=(rng.choice([1, runs]), rng.integers(4), m)) if seed % 5 else None
    measured = np.where(rng.random((runs, m)) < 0.3, np.nan, 4 * rng.normal(size=(runs, m)))
    predicted = rng.normal(size=(runs, m)) * (1e12 if seed % 7 == 0 else 1)
    floor = rng.random((runs, m)) * 2
    yield from algebra.triangularise(rows, None, negative)
    yield from algebra.correct(mean, rows, predicted, outputs, noise, measured, negative, 2, floor)
    yield from algebra.moments(rng.normal(size=(runs, 2 * n + 1, m)), spreads + 1, -0.3)

    limits = np.stack([mean.min(axis=0), mean.max(axis=0), np.ones(n)])
    for central in (True, False):
        cloud = algebra.perturb(mean, rows, limits, 1e-3, central)
        yield from (cloud, *algebra.slopes(cloud, np.sin(cloud)))
    yield from (algebra.clip(points, limits[0, 1:], limits[1, 1:]), points)
    yield algebra.integrate_diffusion(rng.normal(size=(runs, n, n)), matrix[0], 10.0 ** -(seed % 3))
    yield algebra.all_finite(np.where(seed % 2, np.inf, mean), matrix)
