"""The measurements that a fit rests on, and the part of them that is held out."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from estimators import Samples
from estimators.model import Array, Mask
from scenarios.errors import RunError
from scenarios.experiment import measured
from scenarios.job import Job
from scenarios.simulator import Simulator

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_RUNS = 20


@dataclass(frozen=True)
class Evidence:
    """Runs of one experiment; a log is one run. The rows from `split` on are held out."""

    time: Array
    measurements: Array  # (runs, rows, sensors)
    inputs: Array  # (runs, rows, inputs)
    interpolation: tuple[str, ...]
    prior_shift: Array  # (runs, states), or (runs, 1) of zeros
    split: int
    stamps: list[str] | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def runs(self) -> int:
        return len(self.measurements)

    @property
    def step(self) -> float:
        """The usual time between rows."""
        steps = np.diff(self.time)
        return float(np.median(steps[steps > 0])) if steps.any() else 1.0

    @property
    def samples(self) -> Samples:
        return Samples(self.time, self.measurements, self.inputs, self.interpolation)

    def first(self, rows: int) -> Evidence:
        """The first rows alone."""
        return replace(
            self,
            time=self.time[:rows],
            measurements=self.measurements[:, :rows],
            inputs=self.inputs[:, :rows],
            split=min(self.split, rows),
        )

    def without(self, cells: Mask) -> Evidence:
        """As if these cells had not been measured."""
        return replace(self, measurements=np.where(cells, np.nan, self.measurements))


def gather(job: Job, frame: DataFrame | None = None) -> Evidence:
    """Read the scenario's log, or simulate its experiment."""
    simulation = job.settings.simulation
    if simulation is None:
        parts = [measured(job, frame)]
    else:
        with Simulator(job) as simulator:
            numbers = range(min(simulation.runs, _MOST_RUNS))
            runs = [simulator.experiment(range(run, run + 1)) for run in numbers]
        parts = [run.only_run() for run in runs if not run.failures]
        if not parts:
            raise RunError(runs[0].failures[0])
    first = parts[0]
    notes = list(first.notes)
    if simulation and simulation.runs > 1:
        notes.append(f"The fit pools {len(parts)} of the {simulation.runs} simulated runs.")
    return Evidence(
        first.time,
        np.stack([part.samples.measurements for part in parts]),
        np.stack([part.samples.inputs for part in parts]),
        first.samples.interpolation,
        np.stack([np.atleast_1d(part.prior_shift) for part in parts]),
        _split(job, first.time, first.stamps),
        first.stamps,
        notes,
    )


def _split(job: Job, time: Array, stamps: list[str] | None) -> int:
    """The first row that is held out."""
    table, fault = job.settings.tune, job.scenario.fault
    moment = table.hold_out_from
    if moment is None:
        return len(time) - round((table.hold_out or 0.0) * len(time))
    if isinstance(moment, str):
        wanted = moment.replace("T", " ")
        rows = (
            n for n, text in enumerate(stamps or ()) if text.replace("T", " ").startswith(wanted)
        )
        row = next(rows, None)
        if row is None:
            span = f"Stamps run from {stamps[0]} to {stamps[-1]}." if stamps else "Give a number."
            raise fault(f'[tune] hold_out_from: no row\'s stamp begins with "{moment}". {span}')
        return row
    if not time[0] < moment <= time[-1]:
        raise fault(
            f"[tune] hold_out_from = {moment:.10g} is outside the rows' times, which run from "
            f"{time[0]:.10g} to {time[-1]:.10g}."
        )
    return int(np.searchsorted(time, moment))
