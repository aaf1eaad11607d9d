"""What an estimator gives back."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np

from .errors import DivergenceError
from .model import Array, Mask, Model

Repairs = list[tuple[str, np.ndarray]]
"""What a step had to mend: it appends a kind, and a count for each run."""


class Innovation(NamedTuple):
    """How one row's measurements compared with their prediction. Each has a runs axis first."""

    predicted: Array  # (runs, outputs), measured or not
    covariance: Array  # (runs, outputs, outputs), measurement noise included
    nis: Array  # (runs,), NaN where no measurement was used
    log_likelihood: Array  # (runs,), 0 where no measurement was used
    used: Mask  # (runs, outputs)
    diagnostics: Mapping[str, Array] | None = None  # the estimator's own figures, each (runs,)


@dataclass(frozen=True)
class Divergence:
    """Where and why one run stopped. `step` counts the rows from 0."""

    run: int
    step: int
    time: float
    variable: str
    reason: str

    def __str__(self) -> str:
        return (
            f'The estimate of "{self.variable}" diverged at step {self.step} '
            f"(time {self.time:.10g}): {self.reason}"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Estimates:
    """One row for each sample. Every array but `time` has a runs axis first iff the input had one.

    The full covariances are None where they were left out. `repairs` counts, by kind, what
    happened in these rows. `divergences` lists the runs that have stopped; their rows are NaN
    from there on. After smoothing, `mean`, `std` and `covariance` draw on all the rows, and the
    rest is the forward filter's. `diagnostics` holds figures that only some estimators have.
    """

    state_names: tuple[str, ...]
    output_names: tuple[str, ...]
    time: Array  # (rows,)
    mean: Array  # (rows, states), after the row's update
    std: Array  # (rows, states)
    covariance: Array | None  # (rows, states, states)
    predicted: Array  # (rows, outputs), before the row's update
    innovation: Array  # (rows, outputs), NaN where not measured
    innovation_std: Array  # (rows, outputs)
    innovation_covariance: Array | None  # (rows, outputs, outputs)
    used: Mask  # (rows, outputs): measured, and neither an outlier nor redundant
    nis: Array  # (rows,), chi-squared with used.sum(-1) degrees of freedom, NaN with none
    log_likelihoods: Array  # (rows,)
    repairs: dict[str, Any]  # an int, or (runs,) of them
    divergences: tuple[Divergence, ...]
    diagnostics: dict[str, Array] = field(default_factory=dict)  # each (rows,)

    @property
    def log_likelihood(self) -> Any:
        """The sum over the rows, a float or (runs,); minus infinity for a run that diverged."""
        total = np.ascontiguousarray(self.log_likelihoods).sum(axis=-1)
        total = np.where(np.isnan(total), -np.inf, total)
        return total if total.ndim else float(total)

    def raise_if_diverged(self) -> None:
        """Raise a DivergenceError for the first run that stopped, if any did."""
        if self.divergences:
            first = self.divergences[0]
            run = f"Run {first.run}: " if self.mean.ndim == 3 else ""
            raise DivergenceError(f"{run}{first}")

    def __repr__(self) -> str:
        runs = f"{len(self.mean)} runs of " if self.mean.ndim == 3 else ""
        stopped = f", {len(self.divergences)} diverged" if self.divergences else ""
        return f"<Estimates of {', '.join(self.state_names)}: {runs}{len(self.time)} rows{stopped}>"


def stack_runs(parts: Sequence[Estimates]) -> Estimates:
    """Join the estimates of single runs along a new runs axis."""
    stacked: dict[str, Any] = {
        entry.name: np.stack([getattr(part, entry.name) for part in parts])
        for entry in fields(Estimates)
        if entry.name != "time" and isinstance(getattr(parts[0], entry.name), np.ndarray)
    }
    absent = np.full(len(parts[0].time), np.nan)
    stacked["diagnostics"] = {
        name: np.stack([part.diagnostics.get(name, absent) for part in parts])
        for name in dict.fromkeys(name for part in parts for name in part.diagnostics)
    }
    kinds = sorted({kind for part in parts for kind in part.repairs})
    return replace(
        parts[0],
        **stacked,
        repairs={kind: np.array([part.repairs.get(kind, 0) for part in parts]) for kind in kinds},
        divergences=tuple(entry for part in parts for entry in part.divergences),
    )


class Recorder:
    """Gathers the rows of a batch of runs, time first, so that each row is one block of memory."""

    def __init__(self, model: Model, rows: int, runs: int, covariances: bool) -> None:
        def table(*shape: int) -> Array:
            return np.full((rows, runs, *shape), np.nan)

        self.names = (tuple(model.state_names), tuple(model.output_names))
        states, outputs = map(len, self.names)
        self.runs, self.covariances = runs, covariances
        self.mean, self.predicted = table(states), table(outputs)
        self.spread = table(states, states) if covariances else table(states)
        self.output_spread = table(outputs, outputs) if covariances else table(outputs)
        self.nis, self.log_likelihoods = table(), table()
        self.used = np.zeros((rows, runs, outputs), dtype=bool)
        self.repairs: dict[str, np.ndarray] = {}
        self.diagnostics: dict[str, Array] = defaultdict(table)

    def write(self, where: Any, mean: Array, covariance: Array, innovation: Innovation) -> None:
        """Keep one row. `where` is the row, or the row and the runs that are still going."""
        self.mean[where] = mean
        self.predicted[where] = innovation.predicted
        self.nis[where] = innovation.nis
        self.log_likelihoods[where] = innovation.log_likelihood
        self.used[where] = innovation.used
        if innovation.diagnostics:
            for name, figure in innovation.diagnostics.items():
                self.diagnostics[name][where] = figure
        if self.covariances:
            self.spread[where] = covariance
            self.output_spread[where] = innovation.covariance
        else:
            self.spread[where] = covariance.diagonal(0, 1, 2)
            self.output_spread[where] = innovation.covariance.diagonal(0, 1, 2)

    def count(self, repairs: Repairs, alive: np.ndarray) -> None:
        """Add one row's repairs to the totals."""
        for kind, counts in repairs:
            if kind not in self.repairs:
                self.repairs[kind] = np.zeros(self.runs, dtype=int)
            self.repairs[kind][alive] += counts

    def estimates(
        self, time: Array, measurements: Array, divergences: Sequence[Divergence], batched: bool
    ) -> Estimates:
        """The result. `measurements` is (rows, runs, outputs)."""

        def shaped(table: np.ndarray) -> Any:
            return table.swapaxes(0, 1) if batched else table[:, 0]

        def std(spread: Array) -> Array:
            return shaped(np.sqrt(spread.diagonal(0, 2, 3) if self.covariances else spread))

        return Estimates(
            *self.names,
            time=time,
            mean=shaped(self.mean),
            std=std(self.spread),
            covariance=shaped(self.spread) if self.covariances else None,
            predicted=shaped(self.predicted),
            innovation=shaped(measurements - self.predicted),
            innovation_std=std(self.output_spread),
            innovation_covariance=shaped(self.output_spread) if self.covariances else None,
            used=shaped(self.used),
            nis=shaped(self.nis),
            log_likelihoods=shaped(self.log_likelihoods),
            repairs={
                kind: counts if batched else int(counts[0])
                for kind, counts in sorted(self.repairs.items())
                if counts.any()
            },
            divergences=tuple(sorted(divergences, key=lambda entry: entry.run)),
            diagnostics={name: shaped(table) for name, table in self.diagnostics.items()},
        )
