"""The tables of a scenario that has a log."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import cosim
from cosim.errors import listing
from estimators.model import Array
from scenarios import logs
from scenarios.errors import ScenarioError
from scenarios.experiment import measured
from scenarios.job import Job
from scenarios.loading import with_changes
from scenarios.plant import Plant
from scenarios.starter.draft import Draft, figure
from scenarios.starter.pairing import Pair, Pairing
from scenarios.starter.priors import Reading, bounds
from scenarios.starter.series import Series, read_series, sensor_noise
from scenarios.starter.trials import rows_to_try, simulate

_PLAIN = ("model", "data", "inputs", "parameters")


class FromLog:
    """Writes `[data]`, `[inputs]` and `[measurements]`, and keeps what the priors need."""

    def __init__(self, draft: Draft, plant: Plant, log: str) -> None:
        self._draft, self._plant = draft, plant
        self.readings: dict[cosim.Variable, Reading] = {}
        self.least_noise: dict[str, float] = {}
        draft.put("data", "path", log)
        table = self._read()
        columns, given = read_series(table), draft.document()
        settled = [*given.get("parameters", ())]
        for name, entry in [*given.get("inputs", {}).items(), *self._named_sensors().items()]:
            settled += [name, entry.get("column", name)] if isinstance(entry, dict) else []
        pairing, needs_sensor = Pairing(plant, columns, settled), not self._named_sensors()
        inputs = pairing.inputs(needs_sensor)
        self._write_inputs(inputs, settled)
        self.courses = self._simulate()
        sensors, offers = pairing.sensors(inputs, self.courses, needs_sensor)
        if needs_sensor and not sensors:
            raise _nothing_measured(plant, table, columns)
        self._write_sensors(sorted(sensors, key=lambda pair: columns.index(pair.series)))
        self._list_unused(columns, {*settled, *(p.series.name for p in inputs + sensors)}, offers)

    def _read(self) -> logs.Table:
        data = self._draft.scenario("model", "data").settings.data
        assert data is not None
        try:
            table = logs.read_table(data, Path())
        except ScenarioError as error:
            if "[data]" in str(error) and "path" not in str(error):
                error.add_note("Give such a key to `fmukf init` as --set data.KEY=VALUE.")
            raise
        if table.time_column:
            doubted = any("is taken for [data] time" in note for note in table.notes)
            self._draft.put("data", "time", table.time_column, "no name says so" * doubted)
        return table

    def _named_sensors(self) -> dict[str, Any]:
        """The measurements that the user gave with --set."""
        return dict(with_changes({}, self._draft.changes).get("measurements", {}))

    def _write_inputs(self, pairs: Sequence[Pair], settled: Sequence[str]) -> None:
        draft, paired = self._draft, {pair.variable.name: pair for pair in pairs}
        for name in self._plant.inputs:
            variable = self._plant.variables[name]
            if name in paired:
                self._write_pair("inputs", paired[name])
            elif name not in settled:
                low, high = bounds(variable)
                value = variable.start or min(max(0.0, low), high)
                draft.put("inputs", name, {"value": value}, "no column fits, so it is constant")
                draft.describe("inputs", variable)
                draft.warnings.append(
                    f'No column fits the input "{name}", so it is held at {value}.'
                )

    def _write_pair(self, table: str, pair: Pair) -> None:
        draft, column, name = self._draft, pair.series.name, pair.variable.name
        entry, guesses = {"column": column}, []
        if not pair.certain:
            guesses.append(f"column ({pair.why})")
            verb = "drive" if pair.is_input else "measure"
            draft.warnings.append(f'Guessed: the column "{column}" is taken to {verb} "{name}".')
        if unit := pair.series.unit_for(pair.variable):
            entry["unit"] = unit
            guesses.append("unit (from the size of the values)")
            draft.warnings.append(f'Guessed: the column "{column}" is taken to be in {unit}.')
        draft.put(table, name, entry, *guesses)
        draft.describe(table, pair.variable)

    def _simulate(self) -> dict[str, Array]:
        job = Job.of(self._draft.scenario(*_PLAIN))
        samples = measured(job).samples
        self.span = float(np.ptp(samples.time)) or 1.0
        return simulate(job, samples[: 3 * rows_to_try(len(job.states))])[0]

    def _write_sensors(self, pairs: Sequence[Pair]) -> None:
        """The noise is judged from the values as a run would read them, in the model's units."""
        draft = self._draft
        for pair in pairs:
            self._write_pair("measurements", pair)
        for name in self._named_sensors():
            draft.put("measurements", name, {})
        for entry in draft.tables["measurements"].values():
            entry["std"] = 1.0
        job = Job.of(draft.scenario(*_PLAIN, "measurements"))
        experiment = measured(job)
        draft.notes += experiment.notes
        columns = experiment.samples.measurements.T
        for name, values in zip(job.settings.measurements, columns, strict=True):
            if np.isfinite(values).any():
                self._check_level(name, values[np.isfinite(values)][0])
                self._judge_noise(name, values[np.isfinite(values)])

    def _check_level(self, name: str, first: float) -> None:
        variable = self._plant.variables[name]
        low, high = bounds(variable)
        own = self.courses[name][0] if name in self.courses else first
        if not low <= first <= high:
            fault = f"outside the model's range of {low:g} to {high:g}"
        elif 240 < abs(own - first) < 310 and 240 < max(own, first) < 380:
            fault = f"and the model starts it at {own:g}, as if one were in K and the other in °C"
        else:
            return
        self._draft.warnings.append(f'"{name}" first reads {first:g}, {fault}. Check its unit.')

    def _judge_noise(self, name: str, values: Array) -> None:
        std, step = sensor_noise(values)
        reach, source = float(np.ptp(values)), "std (from the scatter between rows)"
        if step:
            source = f"std (from the scatter, and readings in steps of {step:.2g})"
            self.least_noise[name] = figure(step / math.sqrt(12))
        if std < 1e-4 * reach or not std:
            std = 1e-3 * (reach or abs(float(values[0])) or 1.0)
            source = "std (the log shows next to no noise)"
        self._draft.tables["measurements"][name]["std"] = figure(std)
        self._draft.guesses["measurements", name].append(source)
        self.readings[self._plant.variables[name]] = Reading(float(values[0]), std, reach)

    def _list_unused(
        self, columns: Sequence[Series], used: set[str], offers: Sequence[Pair]
    ) -> None:
        draft = self._draft
        for pair in offers:
            entry: Mapping[str, Any] = {"column": pair.series.name, "std": 1.0}
            draft.offer("measurements", pair.variable.name, entry, "perhaps")
        if unused := [series.name for series in columns if series.name not in used]:
            draft.below["data"].append(f"Columns that are not used: {listing(unused, 200)}")
            draft.notes.append(f"Columns that are not used: {listing(unused)}.")


def _nothing_measured(plant: Plant, table: logs.Table, columns: Sequence[Series]) -> ScenarioError:
    faults = [f" {series.fault}" for series in columns if series.fault]
    return ScenarioError(
        f"No column of {table.name} is left that could measure a variable of {plant.label}. It has "
        f"{listing(series.name for series in columns) or 'only the time'}. Name one with "
        f"--set measurements.VARIABLE.column=COLUMN.{''.join(faults[:1])}"
    )
