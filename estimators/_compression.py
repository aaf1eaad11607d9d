"""For large models: many rows replaced by a triangle of the same covariance, at the speed of BLAS.

Gram-Schmidt then has next to nothing left to do, yet still decides what is missing, redundant or
indefinite.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ._reference import stack
from .model import Array

WELL_CONDITIONED = 1e-2  # each column's own share of its std, for Cholesky to lose at most 4 digits


def compress(rows: Array, noise: Array | None, negative: bool) -> Array:
    """Rows with the covariance of these and the noise. A negative first row stays as it is."""
    stacked, kept = stack(rows, noise), int(negative)
    runs, _, width = stacked.shape
    compressed = np.zeros((runs, kept + width, width))
    compressed[:, :kept] = stacked[:, :kept]
    for run in range(runs):
        triangle = _triangle(stacked[run, kept:])
        compressed[run, kept : kept + len(triangle)] = triangle
    return compressed


def _triangle(rows: Array) -> Any:
    """By Cholesky where that is accurate, and else by the slower Householder reflections."""
    product = rows.T @ rows
    variance = product.diagonal().copy()
    if not np.isfinite(variance).all():
        return np.where(np.isfinite(variance), 0.0, np.nan)[None]
    constant = np.flatnonzero(variance == 0)
    product[constant, constant] = 1
    try:
        triangle = np.linalg.cholesky(product).T
    except np.linalg.LinAlgError:
        return np.linalg.qr(rows, mode="r")
    triangle[constant, constant] = 0
    if (triangle.diagonal() >= WELL_CONDITIONED * np.sqrt(variance)).all():
        return triangle
    return np.linalg.qr(rows, mode="r")
