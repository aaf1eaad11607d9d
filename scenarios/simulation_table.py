"""The `[simulation]` table: the true plant of a simulated experiment."""

from __future__ import annotations

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from estimators.model import Array
from scenarios.model_table import ModelTable
from scenarios.sensors import Sensor
from scenarios.signals import Signal
from scenarios.tables import Bound, NonNegative, Number, Positive, Setting, Table, Whole, setting_or

MOST_ROWS = 100_000_000
"""Of a simulation or a forecast."""


class TrueState(Table):
    """A true state, or a true parameter that varies. Noise left out is as the estimators assume."""

    start: Number | None = None
    std: NonNegative = 0.0
    noise: NonNegative | None = None
    diffusion: NonNegative | None = None
    min: Bound = -np.inf
    max: Bound = np.inf
    prior_scatter: NonNegative = 0.0


class ControllerInput(Signal):
    SOURCES: ClassVar[tuple[str, ...]] = ("estimate", "measurement", *Signal.SOURCES)

    estimate: str | None = None
    measurement: str | None = None


class Controller(ModelTable):
    """A model that reads estimates after each row, and sets inputs of the plant until the next."""

    estimator: str | None = None
    parameters: dict[str, Setting] = {}
    inputs: dict[str, ControllerInput] = {}


class Simulation(Table):
    step: Positive
    steps: Annotated[Whole, Field(ge=1)] | None = None
    duration: Positive | None = None
    start: Number = 0.0
    interpolation: Literal["hold", "linear"] = "hold"
    measure_first: bool = True
    score_from: Number | None = None
    runs: Annotated[Whole, Field(ge=1)] = 1
    model: ModelTable | None = None
    parameters: dict[str, Annotated[Setting | TrueState, setting_or(TrueState)]] = {}
    states: dict[str, TrueState] = {}
    sensors: dict[str, Sensor] = {}
    controller: Controller | None = None

    @model_validator(mode="after")
    def _one_length(self) -> Self:
        if (self.steps is None) == (self.duration is None):
            raise ValueError("needs either steps or duration")
        if self.duration is not None and self.duration < self.step:
            raise ValueError("has a duration shorter than its step")
        if (self.steps or (self.duration or 0.0) / self.step) > MOST_ROWS:
            raise ValueError(f"has more than {MOST_ROWS:,} steps")
        if self.step < 1e-14 * abs(self.start):
            raise ValueError("has a step that is lost in the round-off of its start")
        if self.score_from is not None and self.score_from > self.start + self.count * self.step:
            raise ValueError("ends before score_from")
        return self

    @property
    def count(self) -> int:
        """The number of steps; there is one more row."""
        return self.steps or int((self.duration or 0.0) / self.step + 1e-9)

    def time(self) -> Array:
        time = self.start + self.step * np.arange(self.count + 1)
        time[1:][np.abs(time[1:]) < 1e-9 * self.step] = 0.0  # a negative start passes through 0
        return time
