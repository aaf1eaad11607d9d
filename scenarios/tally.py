"""Scores summed over runs, in memory that does not grow with their number."""

from __future__ import annotations

import json
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from estimators import Estimates
from estimators.model import Array
from scenarios.scores import Scores

KEPT_RUNS = 10_000
"""The first so many runs keep scores of their own, for medians and for comparing in pairs."""
LISTED = 100
"""The first so many diverged runs are described; all are counted."""


@dataclass
class Tally:
    """One estimator's record. Runs that diverged are counted and listed, and are in no average.

    For each figure, `sums` holds three layers: how many runs have it, its sum, and the sum of its
    squares. `kept` holds the figures of the first runs, by the numbers in `kept["run"]`.
    """

    runs: int = 0
    diverged: int = 0
    divergences: list[dict[str, Any]] = field(default_factory=list)
    repairs: dict[str, int] = field(default_factory=dict)
    sums: dict[str, Array] = field(default_factory=dict)
    kept: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def of(
        cls, scores: Scores, estimates: Estimates, runs: range, void: Collection[int] = ()
    ) -> Tally:
        """The record of one batch. `void` are the places of runs whose true plant failed."""
        numbers = np.array(runs)
        held = ~np.isin(np.arange(len(runs)), list(void))
        divergences = [entry for entry in estimates.divergences if held[entry.run - runs.start]]
        good = held & ~np.isin(numbers, [entry.run for entry in divergences])
        figures = {
            **scores.by_run,
            **{f"rows.{key}": value for key, value in scores.by_row.items()},
        }
        kept = good & (numbers < KEPT_RUNS)
        return cls(
            runs=int(held.sum()),
            diverged=len(divergences),
            divergences=[asdict(entry) for entry in divergences[:LISTED]],
            repairs={
                kind: int(np.atleast_1d(counts)[held].sum())
                for kind, counts in estimates.repairs.items()
            },
            sums={
                key: _layers(value if good.all() else value[good]) for key, value in figures.items()
            },
            kept={
                "run": numbers[kept],
                **{key: value[kept] for key, value in scores.by_run.items()},
            },
        )

    def add(self, other: Tally) -> None:
        """Take in later runs. The order of adding fixes the round-off."""
        self.runs += other.runs
        self.diverged += other.diverged
        self.divergences = (self.divergences + other.divergences)[:LISTED]
        for kind, count in other.repairs.items():
            self.repairs[kind] = self.repairs.get(kind, 0) + count
        for key, layers in other.sums.items():
            self.sums[key] = self.sums[key] + layers if key in self.sums else layers
        for key, values in other.kept.items():
            self.kept[key] = (
                np.concatenate([self.kept[key], values]) if key in self.kept else values
            )

    def count(self, key: str) -> Array:
        return self.sums[key][0]

    def total(self, key: str) -> Array:
        return self.sums[key][1]

    def mean(self, key: str) -> Array:
        """The figure averaged over runs. Those of each row are named "rows.nis" and so on."""
        with np.errstate(invalid="ignore"):
            return self.total(key) / self.count(key)

    def interval(self, key: str) -> Array:
        """The 95% confidence interval (..., 2) of the mean, by Student's t; NaN for one run."""
        from scipy.special import stdtrit

        count, total, squares = self.sums[key]
        with np.errstate(invalid="ignore", divide="ignore"):
            variance = np.maximum(squares - total**2 / count, 0.0) / (count - 1)
            half = stdtrit(count - 1, 0.975) * np.sqrt(variance / count)
        return np.stack([self.mean(key) - half, self.mean(key) + half], axis=-1)

    def chi_square_bounds(self, key: str) -> Array:
        """For "nees" or "nis": the 95% bounds (rows, 2) on each row's mean over runs."""
        from scipy.special import chdtri

        freedom, where = np.unique(self.total(f"rows.{key}_freedom"), return_inverse=True)
        with np.errstate(invalid="ignore", divide="ignore"):
            return (
                chdtri(freedom[:, None], [0.975, 0.025])[where] / self.count(f"rows.{key}")[:, None]
            )

    def to_arrays(self) -> dict[str, np.ndarray]:
        counts = {key: getattr(self, key) for key in ("runs", "diverged", "divergences", "repairs")}
        return {
            "counts": np.array(json.dumps(counts)),
            **{f"sums/{key}": value for key, value in self.sums.items()},
            **{f"kept/{key}": value for key, value in self.kept.items()},
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Tally:
        return cls(
            **json.loads(str(arrays["counts"])),
            sums=under("sums/", arrays),
            kept=under("kept/", arrays),
        )


def under(prefix: str, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The arrays whose names begin with the prefix, by the rest of their names."""
    return {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}


def _layers(values: Array) -> Array:
    there = ~np.isnan(values)
    values = np.where(there, values, 0.0)
    with np.errstate(over="ignore"):
        return np.stack([there.sum(axis=0), values.sum(axis=0), np.square(values).sum(axis=0)])
