"""Fewer points that draw the same picture. Every extreme is kept."""

from __future__ import annotations

import numpy as np

from estimators.model import Array

BUCKETS = 900  # about one for each column of pixels


def _starts(x: Array, buckets: int) -> np.ndarray:
    """The first row of each stretch of equal width that has any. `x` does not decrease."""
    return np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], buckets, endpoint=False)))


def extreme_rows(x: Array, y: Array, buckets: int = BUCKETS) -> np.ndarray:
    """The rows to draw: the first, the last, and each stretch's lowest and highest. No NaN."""
    if len(x) <= 2 * buckets:
        return np.arange(len(x))
    starts = _starts(x, buckets)
    rows = [0, len(x) - 1]
    for start, stop in zip(starts, [*starts[1:], len(x)], strict=True):
        rows += [start + y[start:stop].argmin(), start + y[start:stop].argmax()]
    return np.unique(rows)


def envelope(
    x: Array, low: Array, high: Array, buckets: int = BUCKETS
) -> tuple[Array, Array, Array]:
    """A band of few points that covers the given one."""
    if len(x) <= 2 * buckets:
        return x, low, high
    starts = _starts(x, buckets)
    ends = np.append(starts[1:], len(x)) - 1
    return (
        np.column_stack([x[starts], x[ends]]).ravel(),
        np.fmin.reduceat(low, starts).repeat(2),
        np.fmax.reduceat(high, starts).repeat(2),
    )
