"""First guesses of where the states start, and of how much noise shakes them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

import cosim
from estimators.model import Array
from scenarios.starter.draft import Draft, figure

_UNBOUNDED = 1e30
_TEMPERATURES = ("K", "degC")
_TEMPERATURE_SIZE = 30.0  # their zero is arbitrary, so their size tells nothing


class Reading(NamedTuple):
    """What the log says of a measured variable."""

    first: float
    noise: float
    reach: float  # from its least value to its greatest


class Doubt(NamedTuple):
    """Factors on the usual width of the prior, and on the usual process noise."""

    prior: float = 1.0
    noise: float = 1.0


class Priors:
    """`courses` are of a plain simulation, and `span` is the time that it covers."""

    def __init__(
        self,
        states: list[cosim.Variable],
        courses: Mapping[str, Array],
        readings: Mapping[cosim.Variable, Reading],
        span: float,
    ) -> None:
        self._states, self._courses, self._readings, self._span = states, courses, readings, span

    def write(self, draft: Draft, doubt: Doubt) -> None:
        for state in self._states:
            start, std, reach, source = self._guess(state)
            low, high = bounds(state)
            start = min(max(start, low), high)
            room = min(start - low, high - start)
            std = min(std, room / 2) if room > 0 else min(std, (high - low) / 4)
            diffusion = doubt.noise * 0.3 * reach / math.sqrt(self._span)
            entry: dict[str, Any] = {
                "start": min(max(figure(start, _digits(start, std)), low), high),
                "std": figure(doubt.prior * std),
                "diffusion": figure(diffusion),
            }
            entry |= {key: b for key, b in (("min", low), ("max", high)) if math.isfinite(b)}
            draft.put("states", state.name, entry, f"{source}; std; diffusion")
            draft.describe("states", state)

    def _guess(self, state: cosim.Variable) -> tuple[float, float, float, str]:
        """The start, its standard deviation, how far the state is apt to move, and the source."""
        for variable, reading in self._readings.items():
            if variable.slot == state.slot:
                std = max(2 * reading.noise, reading.reach / 50)
                return reading.first, std, max(reading.reach, std), "start (the first reading)"
        start, size = self._own_start(state), self._size(state)
        course = self._courses.get(state.name)
        moved = 0.0 if course is None else float(np.ptp(course))
        for variable, reading in self._readings.items():
            if _alike(state, variable) and abs(start - self._own_start(variable)) <= size / 10:
                shifted = start + reading.first - self._own_start(variable)
                reach = max(reading.reach, 2 * reading.noise)
                return shifted, reach / 4, reach, f"start (like {variable.name})"
        size = size or moved or 1.0
        reach = min(max(moved, size / 30), 3 * size)
        return start, max(size / 10, reach / 4), reach, "start (the model's)"

    def _own_start(self, variable: cosim.Variable) -> float:
        course = self._courses.get(variable.name)
        return float(variable.start or 0.0) if course is None else float(course[0])

    def _size(self, state: cosim.Variable) -> float:
        if state.unit in _TEMPERATURES:
            return _TEMPERATURE_SIZE
        low, high = bounds(state)
        usual = abs(state.nominal or 0.0) or ((high - low) / 10 if high - low < math.inf else 0.0)
        start = abs(self._own_start(state))
        return start if start > 1e-9 * min(usual or 1e-3, 1e3) else usual  # round-off is no size


def bounds(variable: cosim.Variable) -> tuple[float, float]:
    """The model's min and max. Some exporters write the largest float for none."""
    low, high = variable.min, variable.max
    return (
        -math.inf if low is None or low < -_UNBOUNDED else float(low),
        math.inf if high is None or high > _UNBOUNDED else float(high),
    )


def _alike(state: cosim.Variable, other: cosim.Variable) -> bool:
    """Whether both seem to be temperatures, which tend to be near each other."""
    if state.unit or other.unit:
        return state.unit == other.unit and state.unit in _TEMPERATURES
    return all(variable.name.rpartition(".")[2].startswith("T") for variable in (state, other))


def _digits(value: float, std: float) -> int:
    return min(math.ceil(math.log10(abs(value) / std + 1)) + 3, 17) if std else 17
