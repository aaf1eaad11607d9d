"""Simulated sensors: what stands between a true value and a row of the log."""

from __future__ import annotations

from typing import Annotated

import numpy as np
from pydantic import Field

from estimators.model import Array
from scenarios.signals import reached
from scenarios.tables import NonNegative, Number, Positive, Table


class Fault(Table):
    """From `at` on, the sensor reads gain * value + bias + drift * (time - at), or worse."""

    at: Number
    until: Number | None = None
    bias: Number = 0.0
    gain: Number = 1.0
    drift: Number = 0.0
    stuck: bool = False
    dead: bool = False

    def active(self, time: float) -> bool:
        now = np.asarray(time)
        return bool(reached(now, self.at)) and (self.until is None or not reached(now, self.until))


class Sensor(Table):
    """How the true sensor behaves. `std` defaults to what the estimators are told."""

    std: NonNegative | None = None
    bias: Number = 0.0
    resolution: Positive | None = None
    period: Positive | None = None
    dropout: Annotated[Number, Field(ge=0, le=1)] = 0.0
    fault: Fault | None = None

    @property
    def only_noisy(self) -> bool:
        return self.model_fields_set <= {"std"}


class Channel:
    """One sensor in a batch of runs, read a row at a time."""

    def __init__(self, sensor: Sensor, time: Array) -> None:
        self._sensor = sensor
        self._time = time
        self._last: Array | None = None
        self._due = np.ones(len(time), dtype=bool)
        if sensor.period is not None:
            ticks = np.floor((time - time[0]) / sensor.period + 1e-9)
            self._due[1:] = np.diff(ticks) > 0

    def read(self, row: int, noisy: Array, chance: Array) -> Array:
        """The reading for each run, NaN for none. `chance` is uniform, and decides dropouts."""
        sensor, time = self._sensor, self._time[row]
        reading = noisy + sensor.bias
        fault = sensor.fault if sensor.fault and sensor.fault.active(time) else None
        if fault:
            reading = fault.gain * reading + fault.bias + fault.drift * (time - fault.at)
        if sensor.resolution:
            reading = np.round(reading / sensor.resolution) * sensor.resolution
        if fault and fault.stuck and self._last is not None:
            reading = self._last
        self._last = reading
        silent = not self._due[row] or bool(fault and fault.dead)
        return np.where(silent | (chance < sensor.dropout), np.nan, reading)
