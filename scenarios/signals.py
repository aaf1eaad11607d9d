"""Signals of time that drive a model's inputs."""

from __future__ import annotations

from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from estimators.model import Array
from scenarios.tables import Number, Positive, Table


def reached(time: Array, moment: float) -> Array:
    """1 where `time` is at or past `moment`, else 0. Round-off in a time grid does not delay it."""
    return (time >= _just_before(moment)).astype(float)


def _just_before(moment: Array | float) -> Array:
    size = np.abs(moment)
    return moment - np.minimum(1e-12 * size, 1e-6 + 1e-15 * size)  # as for seconds since 1970


class Step(Table):
    at: Number
    before: Number = 0.0
    after: Number

    def __call__(self, time: Array) -> Array:
        return np.where(reached(time, self.at), self.after, self.before)


class Ramp(Table):
    at: Number
    duration: Positive
    before: Number = 0.0
    after: Number

    def __call__(self, time: Array) -> Array:
        return np.interp(time, [self.at, self.at + self.duration], [self.before, self.after])


class Sine(Table):
    amplitude: Number
    period: Positive
    offset: Number = 0.0
    phase: Number = 0.0

    def __call__(self, time: Array) -> Array:
        return self.offset + self.amplitude * np.sin(2 * np.pi * time / self.period + self.phase)


Points = list[tuple[Number, Number]]


class Signal(Table):
    """Exactly one source of values. `table` is linear between its points, `steps` holds them."""

    SOURCES: ClassVar[tuple[str, ...]] = ("value", "step", "ramp", "sine", "table", "steps")

    value: Number | bool | None = None
    step: Step | None = None
    ramp: Ramp | None = None
    sine: Sine | None = None
    table: Points | None = None
    steps: Points | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        given = [key for key in self.SOURCES if getattr(self, key) is not None]
        if len(given) != 1:
            found = f", not {' and '.join(given)}" if given else ""
            raise ValueError(f"needs exactly one of {', '.join(self.SOURCES)}{found}")
        for points in (self.table, self.steps):
            if points is not None and (not points or (np.diff([p[0] for p in points]) <= 0).any()):
                raise ValueError("needs [time, value] pairs whose times increase")
        return self

    @property
    def jumps(self) -> bool:
        """Whether the signal is constant between jumps, and so is held between rows."""
        return self.step is not None or self.steps is not None

    def sample(self, time: Array) -> Array:
        if self.table is not None:
            return np.interp(time, *np.transpose(self.table))
        if self.steps is not None:
            moments, values = np.transpose(self.steps)
            passed = np.searchsorted(_just_before(moments), time, side="right")
            return values[np.maximum(passed - 1, 0)]
        shape = self.step or self.ramp or self.sine
        if shape is not None:
            return shape(time)
        return np.full(len(time), self.value, dtype=float)
