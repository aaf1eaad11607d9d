"""What the user asks of an FMU, checked against its description."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

from cosim.description import Description, Value, Variable
from cosim.errors import ModelError, listing, suggestion
from cosim.plan import Interface, Plan, Setting, Slot
from cosim.reading import MAX_STATES
from estimators.model import Array

Inputs = Sequence[float] | Array | Mapping[str, float]


@dataclass(frozen=True)
class Request:
    """The variables behind the user's names.

    `states` are in the FMU's order where it declares them, and `state_names` in the user's.
    `state_starts` holds the parameter named to set each state, or None.
    """

    description: Description
    states: tuple[Variable, ...]
    state_names: tuple[str, ...]
    state_starts: tuple[Variable | None, ...]
    inputs: tuple[Variable, ...]
    outputs: tuple[Variable, ...]
    estimated: tuple[Variable, ...]
    disturbances: tuple[Variable, ...]
    settings: tuple[tuple[Variable, float | str], ...]
    initial_inputs: tuple[float, ...]
    scales: Mapping[Slot, float]
    start_time: float
    tolerance: float
    sources: tuple[int, ...] | None = None
    """Where copies have joined the estimated: for each, the position of the one that it copies."""

    @property
    def declared(self) -> bool:
        """Whether the states are those that the FMU declares."""
        return _slots(self.states) == _slots(self.description.states)

    @property
    def parameters(self) -> tuple[Variable, ...]:
        """What differs between points apart from states and inputs: estimated, then disturbed."""
        known = _slots(self.estimated + self.inputs)
        return self.estimated + tuple(v for v in self.disturbances if v.slot not in known)

    def value(self, variable: Variable) -> float:
        """A parameter's or input's value, as set or else as exported."""
        given = {setting.slot: value for setting, value in self.settings}
        return float(given.get(variable.slot, variable.start or 0.0))

    def plan(self, interface: Interface) -> Plan:
        """The plan for a well-behaved FMU without memory, for the probe to amend."""
        exchange = interface == "model-exchange"
        inputs = zip(self.inputs, self.initial_inputs, strict=True)
        return Plan(
            fmi_version=3 if self.description.fmi_version.startswith("3") else 2,
            interface=interface,
            start="reset",
            states=_slots(self.states),
            scales=(1.0,) * (len(self.states) + len(self.estimated)),
            tolerance=self.tolerance,
            start_time=self.start_time,
            derivatives=self.description.derivatives if exchange else (),
            inputs=_slots(self.inputs),
            outputs=_slots(self.outputs),
            estimated=_slots(self.estimated),
            disturbances=tuple(Setting(v.slot, self.value(v)) for v in self.disturbances),
            settings=tuple(Setting(v.slot, value) for v, value in (*self.settings, *inputs)),
            derivatives_by_get=self.description.from_openmodelica,
            event_indicators=self.description.event_indicators if exchange else 0,
        )


def resolve(
    description: Description,
    *,
    outputs: Sequence[str] = (),
    inputs: Sequence[str] | None = None,
    parameters: Mapping[str, Value] | None = None,
    estimated: Sequence[str] = (),
    disturbances: Sequence[str] = (),
    states: Sequence[str] | Mapping[str, str] | None = None,
    scales: Mapping[str, float] | None = None,
    start_time: float = 0.0,
    initial_inputs: Inputs | None = None,
    tolerance: float = 1e-6,
) -> Request:
    """Look up every name, or raise a `ModelError` that says what is wrong with one."""
    if not 1e-14 <= tolerance < 1:
        raise ModelError(f"The tolerance is {tolerance!r}. Give one between 1e-14 and 1.")
    if inputs is None:
        inputs = list({v.slot: v.name for v in description.inputs[::-1] if v.numeric}.values())[
            ::-1
        ]
    named = _states(description, states)
    in_order = _in_declared_order(description, named)
    starts = states if isinstance(states, Mapping) else {}
    input_variables = _each(description, inputs, "an input", ("input",))
    settings = tuple(_setting(description, *item) for item in (parameters or {}).items())
    estimated_variables = _each(description, estimated, "estimated", _CHANGEABLE, real=True)
    if twice := [v.name for v in estimated_variables if v.slot in _slots(input_variables + named)]:
        raise ModelError(f"{listing(twice)} cannot be estimated and also be an input or a state.")
    return Request(
        description=description,
        states=in_order,
        state_names=tuple(state.name for state in named),
        state_starts=tuple(_start_parameter(description, starts.get(v.name)) for v in in_order),
        inputs=input_variables,
        outputs=_each(description, outputs, "measured", repeats=True),
        estimated=estimated_variables,
        disturbances=_each(description, disturbances, "disturbed", _CHANGEABLE, real=True),
        settings=settings,
        initial_inputs=_initial_inputs(input_variables, initial_inputs, settings),
        scales={
            description.variable(name).slot: _scale(name, scale)
            for name, scale in (scales or {}).items()
        },
        start_time=_finite("The start time", start_time),
        tolerance=float(tolerance),
    )


_CHANGEABLE = ("parameter", "input")
_CALCULATED = (
    "The FMU calculates it or has it compiled in: use the parameters it is calculated from, or "
    "export it as a free parameter."
)


def _slots(variables: Sequence[Variable]) -> tuple[Slot, ...]:
    return tuple(variable.slot for variable in variables)


def _each(
    description: Description,
    names: Sequence[str],
    role: str,
    causalities: tuple[str, ...] = (),
    *,
    real: bool = False,
    repeats: bool = False,
) -> tuple[Variable, ...]:
    if isinstance(names, str):
        raise ModelError(f'Give a list of names, such as ["{names}"], and not one string.')
    variables = tuple(description.variable(name) for name in names)
    counts = Counter(_slots(variables))
    for variable in variables:
        refusal = f'"{variable.name}" of {description.path.name} cannot be {role}'
        if not variable.numeric or (real and variable.type != "real"):
            raise ModelError(f"{refusal}: its type is {variable.type}, and not real.")
        if causalities and variable.causality not in causalities:
            valid = [v.name for v in description.variables.values() if v.causality in causalities]
            remedy = suggestion(variable.name, valid)
            if variable.variability in ("constant", "fixed", "tunable") and real:
                remedy = f" {_CALCULATED}"
            kinds = " or ".join(causalities)
            raise ModelError(f"{refusal}: it is no {kinds} of the FMU.{remedy}")
        if counts[variable.slot] > 1 and not repeats:
            same = [other.name for other in variables if other.slot == variable.slot]
            raise ModelError(f"{refusal} twice: {listing(same)} are one variable. Keep one.")
    return variables


def _states(
    description: Description, names: Sequence[str] | Mapping[str, str] | None
) -> tuple[Variable, ...]:
    if not names:
        return description.states
    if len(names) > MAX_STATES:
        raise ModelError(f"{len(names):,} states are named, and the limit is {MAX_STATES:,}.")
    states = _each(
        description, list(names) if isinstance(names, Mapping) else names, "a state", real=True
    )
    for state in states:
        if state.causality == "input" or state.variability in ("constant", "fixed", "tunable"):
            raise ModelError(
                f'"{state.name}" of {description.path.name} cannot be a state: the model does not '
                "change it. Estimate it as a parameter instead."
            )
    return states


def _in_declared_order(
    description: Description, named: tuple[Variable, ...]
) -> tuple[Variable, ...]:
    by_slot = {state.slot: state for state in named}
    declared = _slots(description.states)
    if not declared:
        return named
    name = description.path.name
    if extra := [state.name for state in named if state.slot not in declared]:
        valid = suggestion(extra[0], (state.name for state in description.states))
        raise ModelError(f"{listing(extra)} is not among the states that {name} declares.{valid}")
    if missing := [state.name for state in description.states if state.slot not in by_slot]:
        raise ModelError(f"{name} also has the states {listing(missing)}. Name them all.")
    return tuple(by_slot[slot] for slot in declared)


def _start_parameter(description: Description, name: str | None) -> Variable | None:
    return _each(description, [name], "the start of a state", real=True)[0] if name else None


def _setting(description: Description, name: str, value: Value) -> tuple[Variable, float | str]:
    variable = description.variable(name)
    where = f'"{name}" of {description.path.name}'
    if variable.causality == "structuralParameter":
        raise ModelError(f"{where} sets the size of arrays. Export the FMU with the size you need.")
    settable = variable.causality in _CHANGEABLE or variable.initial in ("exact", "approx")
    if not settable or variable.variability == "constant" or variable.type in ("binary", "clock"):
        raise ModelError(f"{where} cannot be set. {_CALCULATED}")
    if isinstance(value, str) != (variable.type == "string"):
        raise ModelError(f"{where} has the type {variable.type}, and cannot be {value!r}.")
    if isinstance(value, str):
        return variable, value
    number = _finite(where, value)
    if variable.type == "boolean" and number not in (0, 1):
        raise ModelError(f"{where} is true or false, and cannot be {value!r}.")
    if variable.type == "integer" and not number.is_integer():
        raise ModelError(f"{where} is a whole number, and cannot be {value!r}.")
    if variable.min is not None and number < variable.min:
        raise ModelError(f"{where} is {number:g}, below its minimum of {variable.min:g}.")
    if variable.max is not None and number > variable.max:
        raise ModelError(f"{where} is {number:g}, above its maximum of {variable.max:g}.")
    return variable, number


def _initial_inputs(
    inputs: tuple[Variable, ...],
    given: Inputs | None,
    settings: tuple[tuple[Variable, float | str], ...],
) -> tuple[float, ...]:
    names = [variable.name for variable in inputs]
    if given is not None and not isinstance(given, Mapping):
        if len(given) != len(names):
            raise ModelError(
                f"{len(given)} initial inputs are given for {len(names)}: {listing(names)}."
            )
        given = dict(zip(names, given, strict=True))
    values = {v.name: v.start or 0.0 for v in inputs} | {v.name: x for v, x in settings}
    for name, value in (given or {}).items():
        if name not in names:
            raise ModelError(f'"{name}" is not among the inputs.{suggestion(name, names)}')
        values[name] = value
    return tuple(_finite(f'The initial value of "{name}"', values[name]) for name in names)


def _scale(name: str, scale: float) -> float:
    if _finite(f'The scale of "{name}"', scale) <= 0:
        raise ModelError(f'The scale of "{name}" is {scale!r}. Give a magnitude above zero.')
    return float(scale)


def _finite(what: str, value: object) -> float:
    number = value.item() if hasattr(value, "item") else value
    if not isinstance(number, Real) or not math.isfinite(number):
        raise ModelError(f"{what} must be a finite number, and is {value!r}.")
    return float(number)
