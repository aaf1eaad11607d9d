"""Working on some of a batch's runs, such as those whose iteration has not yet converged."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from .errors import RunFailure


@contextmanager
def among(runs: np.ndarray) -> Iterator[None]:
    """Renumber a failure among these runs by their places in the whole batch."""
    try:
        yield
    except RunFailure as failure:
        causes = failure.causes.items()
        raise RunFailure({int(runs[place]): cause for place, cause in causes}) from None


def count_among(
    kind: str, counts: np.ndarray, runs: np.ndarray, total: int
) -> tuple[str, np.ndarray]:
    """A repair of the whole batch, from the counts of these runs."""
    spread = np.zeros(total, dtype=int)
    spread[runs] = counts
    return kind, spread
