"""One estimator's run, as the checks see it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimators import Estimates
from estimators.model import Array
from scenarios.bench import Bench
from scenarios.diagnosis.findings import rounded
from scenarios.experiment import Experiment

_TRANSIENT_SHARE = 0.1
_TRANSIENT_ROWS = 200


@dataclass(frozen=True)
class Case:
    name: str
    bench: Bench
    experiment: Experiment
    estimates: Estimates

    @cached_property
    def end(self) -> int:
        """The number of rows before any divergence."""
        stopped = self.estimates.divergences
        return stopped[0].step if stopped else len(self.estimates.time)

    @cached_property
    def settled(self) -> slice:
        """The rows that are judged. Before them, a filter is still leaving its prior behind."""
        measured = np.flatnonzero(~np.isnan(self.estimates.innovation[: self.end]).all(axis=1))
        skipped = min(int(_TRANSIENT_SHARE * len(measured)), _TRANSIENT_ROWS)
        return slice(int(measured[skipped]) if len(measured) else 0, self.end)

    @property
    def sensors(self) -> tuple[str, ...]:
        return self.estimates.output_names

    @cached_property
    def scales(self) -> Array:
        """The size of each state: its nominal value, or more if its estimate or band reach that."""
        mean, std = self.estimates.mean[self.settled], self.estimates.std[: self.end]
        seen = [np.abs(mean).max(axis=0, initial=0), std.max(axis=0, initial=0)]
        return np.max([self.bench.model.scales, self.bench.prior.std, *seen], axis=0)

    def standardised(self, sensor: int) -> Array:
        """A sensor's settled innovations over their expected size; NaN where it has none."""
        estimates, rows = self.estimates, self.settled
        std = estimates.innovation_std[rows, sensor]
        return estimates.innovation[rows, sensor] / np.where(std > 0, std, np.nan)

    def when(self, row: int) -> str:
        """A row's time in words: the log's own stamp, if it has any."""
        if self.experiment.stamps:
            return self.experiment.stamps[row]
        return f"time {self.experiment.time[row]:.8g} {self.bench.job.settings.model.time_unit}"

    def amount(self, name: str, value: float) -> str:
        """A value with the variable's unit."""
        unit = self.bench.job.quantity(name).unit
        return rounded(value) + (f" {unit}" if unit and unit != "1" else "")
