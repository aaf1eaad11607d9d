"""The columns of a log, and what their values tell of themselves."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

import cosim
from cosim.units import converter
from estimators.model import Array
from scenarios import logs
from scenarios.errors import ScenarioError
from scenarios.logs.names import suffix_unit


@dataclass(frozen=True, eq=False)
class Series:
    """One column. `fault` says why it has no values."""

    name: str
    unit: str | None
    values: Array
    fault: ScenarioError | None = None

    @property
    def stepwise(self) -> bool:
        """Whether it mostly stands still, and otherwise jumps, as commands do."""
        moves = np.abs(np.diff(self.values[np.isfinite(self.values)]))
        jumps = moves[moves > 0]
        reach = np.nanmax(self.values) - np.nanmin(self.values)
        return len(jumps) < 0.3 * len(moves) and bool(not jumps.size or jumps.mean() > reach / 8)

    def unit_for(self, variable: cosim.Variable) -> str | None:
        """The unit to assume, where the log gives none and the values cannot be in the model's."""
        if self.unit or ((suffix := suffix_unit(self.name)) and suffix[1]):
            return None
        low, high = np.nanmin(self.values), np.nanmax(self.values)
        start = variable.start if isinstance(variable.start, float) else 0.0
        if variable.unit == "K" and start > 200 and (low < 150 or low < start - 200):
            return "degC"
        if variable.unit == "degC" and 0 < start < 100 and low > 230 and high < 400:
            return "K"
        return None

    def in_unit_of(self, variable: cosim.Variable) -> Array | None:
        """The values in the variable's unit, or None if they measure something else."""
        unit = self.unit or self.unit_for(variable)
        if not unit or not variable.unit:
            return self.values
        try:
            factor, offset = converter(unit, variable.unit)
        except cosim.ModelError:
            return None
        return factor * self.values + offset


def read_series(table: logs.Table) -> list[Series]:
    """Every column but the time. One whose name occurs twice goes by its number."""
    found, names = [], iter(table.columns)
    headers = [column.header for column in table.grid.columns]
    for index, header in enumerate(headers):
        if not header or index in table.time_indices:
            continue
        name = next(names)
        unit, values, fault = table.units[name], np.empty(0), None
        name = f"#{index + 1}" if table.columns.count(name) > 1 else name
        try:
            values = table.values(index)
        except ScenarioError as error:
            fault = error
        if not fault and np.isnan(values).all():
            fault = ScenarioError(f'The column "{name}" of {table.name} has no value in any row.')
        found.append(Series(name, unit, values, fault))
    return found


def sensor_noise(values: Array) -> tuple[float, float]:
    """A sensor's standard deviation, and the step between the values it can give, or else 0.

    A smooth signal all but vanishes from third differences, whose variance is 20 times that of
    white noise. Their median passes over jumps. Rounding to steps q gives at least q/√12.
    """
    values = values[np.isfinite(values)]
    if len(values) < 5:
        return 0.0, 0.0
    step, differences = _resolution(values), np.abs(np.diff(values, 3)) / math.sqrt(20)
    std = 1.4826 * float(np.median(differences))
    if std < step or np.mean(differences < 1e-9 * differences.max()) > 0.4:
        usual = differences[differences <= np.quantile(differences, 0.98)]
        std = float(np.sqrt(np.mean(usual**2)))
    return max(std, step / math.sqrt(12)), step


def _resolution(values: Array) -> float:
    levels = np.unique(values)
    gaps = np.diff(levels)
    if len(gaps) < 2 or len(levels) > len(values) / 2:
        return 0.0
    step = float(np.median(gaps[gaps < 1.5 * np.quantile(gaps, 0.25)]))
    multiples = gaps / step
    regular = (np.abs(multiples - multiples.round()) < 0.15) & (multiples > 0.5)
    return step if regular.mean() > 0.9 else 0.0
