"""The scenario file, table by table. docs/scenario-file.md gives the meaning of each key."""

from __future__ import annotations

import re
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from scenarios.estimator_options import EstimatorOptions
from scenarios.logs.options import LogOptions
from scenarios.model_table import ModelTable
from scenarios.signals import Signal
from scenarios.simulation_table import Simulation
from scenarios.tables import Bound, NonNegative, Number, Positive, Setting, Table, Whole, setting_or
from scenarios.tuning.table import Tune

FORMAT = 1


class Data(LogOptions):
    interpolation: Literal["hold", "linear"] = "hold"
    files: list[LogOptions] = []


class Column(Table):
    """A column of the log. Its name defaults to the variable's."""

    column: str | None = None
    unit: str | None = None
    file: str | None = None


class Input(Signal, Column):
    SOURCES: ClassVar[tuple[str, ...]] = ("column", "controller", *Signal.SOURCES)

    controller: str | None = None
    interpolation: Literal["hold", "linear"] | None = None
    disturbance: NonNegative = 0.0

    @model_validator(mode="after")
    def _keys_fit_source(self) -> Self:
        if self.column is None and (self.unit or self.file):
            raise ValueError(
                "has unit or file, which belong to a column; give signals in model units"
            )
        if self.controller and self.interpolation == "linear":
            raise ValueError("is set by the controller a row at a time, and so cannot be linear")
        return self


class Measurement(Column):
    std: NonNegative


class State(Table):
    start: Number | None = None
    std: NonNegative = 0.0
    noise: NonNegative = 0.0
    diffusion: NonNegative = 0.0
    min: Bound = -np.inf
    max: Bound = np.inf
    margin: NonNegative = 0.0
    nominal: Positive | None = None

    @model_validator(mode="after")
    def _bounds_in_order(self) -> Self:
        if self.min + self.margin > self.max - self.margin:
            raise ValueError(f"leaves no room between min = {self.min:g} and max = {self.max:g}")
        if self.start is not None and not self.min <= self.start <= self.max:
            raise ValueError(
                f"starts at {self.start:g}, outside its bounds [{self.min:g}, {self.max:g}]"
            )
        return self

    @property
    def uncertain(self) -> bool:
        return bool(self.std or self.noise or self.diffusion)


class Parameter(State):
    """Estimated along with the states; or, with `disturbance`, a fixed value that noise shakes."""

    value: Number | None = None
    disturbance: NonNegative | None = None

    @model_validator(mode="after")
    def _one_purpose(self) -> Self:
        fixed = self.model_fields_set & {"value", "disturbance"}
        if fixed and self.model_fields_set - fixed:
            raise ValueError("mixes value or disturbance with the keys of an estimated parameter")
        if not fixed and "std" not in self.model_fields_set:
            raise ValueError("needs std to be estimated; to set it, give a plain number")
        return self

    @property
    def estimated(self) -> bool:
        return self.value is None and self.disturbance is None


Pairs = list[tuple[str, str, Annotated[Number, Field(ge=-1, le=1)]]]


class Correlations(Table):
    """Correlation coefficients, as [name, name, coefficient]. Pairs left out are uncorrelated."""

    prior: Pairs = []
    noise: Pairs = []
    diffusion: Pairs = []
    measurement: Pairs = []
    disturbance: Pairs = []
    noise_measurement: Pairs = []


class Constraint(Table):
    """A weighted sum of states that is bounded or fixed, or any model variable that is fixed."""

    terms: dict[str, Number] | None = None
    variable: str | None = None
    min: Number | None = None
    max: Number | None = None
    equals: Number | None = None
    margin: NonNegative = 0.0

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if bool(self.terms) == (self.variable is not None):
            raise ValueError("needs either terms or variable")
        if (self.equals is None) == (self.min is None and self.max is None):
            raise ValueError("needs either equals, or min and/or max")
        if self.variable is not None and self.equals is None:
            raise ValueError("can bound only terms; a variable takes equals")
        return self


class Forecast(Table):
    horizon: Positive
    step: Positive | None = None


class Report(Table):
    soft_sensors: list[str] = []
    variables: list[str] | None = None
    phase: tuple[str, str] | None = None


class Settings(Table):
    """A whole scenario file."""

    format: Literal[1]
    title: str = ""
    description: str = ""
    seed: Annotated[Whole, Field(ge=0)] = 0
    model: ModelTable
    data: Data | None = None
    simulation: Simulation | None = None
    inputs: dict[str, Input] = {}
    parameters: dict[str, Annotated[Setting | Parameter, setting_or(Parameter)]] = {}
    states: dict[str, State] = {}
    measurements: dict[str, Measurement] = {}
    truth: dict[str, Column] = {}
    correlations: Correlations = Field(default_factory=Correlations)
    constraints: list[Constraint] = []
    estimators: dict[str, EstimatorOptions] = {}
    forecast: Forecast | None = None
    report: Report = Field(default_factory=Report)
    tune: Tune = Field(default_factory=Tune)

    @property
    def estimated_parameters(self) -> dict[str, Parameter]:
        entries = self.parameters.items()
        return {name: e for name, e in entries if isinstance(e, Parameter) and e.estimated}

    @property
    def parameter_values(self) -> dict[str, Setting]:
        """What the parameters are set to. An estimated one begins at its start."""
        values = {
            name: (entry.start if entry.estimated else entry.value)
            if isinstance(entry, Parameter)
            else entry
            for name, entry in self.parameters.items()
        }
        return {name: value for name, value in values.items() if value is not None}

    @property
    def disturbances(self) -> dict[str, float]:
        """The standard deviation of the noise on each input or parameter that has any."""
        entries = [*self.inputs.items(), *self.parameters.items()]
        return {
            name: entry.disturbance
            for name, entry in entries
            if isinstance(entry, Input | Parameter) and entry.disturbance
        }

    @model_validator(mode="after")
    def _one_experiment(self) -> Self:
        if self.data is not None and self.simulation is not None:
            raise ValueError("has both [data] and [simulation]; keep one")
        if self.simulation is not None:
            if logged := [name for name, entry in self.inputs.items() if entry.column]:
                raise ValueError(f'has no [data] for the column of [inputs] "{logged[0]}"')
            if self.truth:
                raise ValueError("has [truth], which names columns of a log, and no [data]")
        controlled = [name for name, entry in self.inputs.items() if entry.controller]
        if controlled and not (self.simulation and self.simulation.controller):
            raise ValueError(f'has no [simulation.controller] to set [inputs] "{controlled[0]}"')
        return self

    @model_validator(mode="after")
    def _estimators_name_files(self) -> Self:
        taken = {"simulation"}
        for name in self.estimators:
            if not re.fullmatch(r"\w[\w +.,=()-]{0,79}", name) or re.search(
                r"\.(smoothed|forecast|runs|partial)$", name
            ):
                raise ValueError(
                    f'cannot name a result file after the estimator "{name}"; '
                    "use letters, digits, - and _"
                )
            if name.casefold() in taken:
                raise ValueError(f'would write two files called "{name}.csv"; rename the estimator')
            taken.add(name.casefold())
        if self.estimators and not self.measurements:
            raise ValueError("has estimators, and no [measurements] for them to use")
        return self
