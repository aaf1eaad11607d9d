"""What the two probes share: their verdict, their trial places, and how they compare readings."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Literal

import numpy as np

from cosim.description import Description, Variable
from cosim.driver import Place
from cosim.errors import CallError, ModelError, listing
from cosim.instance import Instance
from cosim.plan import Plan, Slot
from cosim.request import Request
from estimators.model import Array, Batch, Mask

Route = Literal["model-exchange", "co-simulation", "reset", "simulation"]
Memory = Literal["none", "snapshots", "replay"]

_NOWHERE = Place(0.0, np.empty(0), np.empty(0), np.empty(0))


class Unsound(Exception):
    """A route does not work for this FMU. The message is a sentence that says why."""


class HiddenStates(Unsound):
    """The FMU depends on more than its states, which no route can mend."""


class StartFailure(ModelError):
    """The FMU does not get through initialisation."""


@dataclass
class Verdict:
    """How to run an FMU, and what the probe saw."""

    route: Route
    plan: Plan
    initial_state: Array
    start: Place = _NOWHERE
    trial: Place = _NOWHERE
    """A place near the start, off any rest, at which the FMU works."""
    typical: Array | float = 0.0
    """Model Exchange: the size of each output and derivative near the start."""
    stops: list[Place] = field(default_factory=list)
    """Model Exchange: the trial place, then others in as many branches as were found."""
    memory: Memory = "none"
    suspect: bool = False
    """Whether the FMU shows signs of events or discrete memory that the probe could not clear."""
    serialises: bool = False
    rewinds: bool = True
    """Model Exchange: whether time may be set back."""
    writes_parameters: bool = True
    """Whether the estimated parameters take effect, dependants included, without a reset."""
    sources: tuple[int, ...] | None = None
    """As `Request.sources`, for the plan's estimated parameters."""
    fixed_step: float | None = None
    """Co-Simulation: the step whose multiples are the only intervals the FMU can take."""
    inert: list[str] = field(default_factory=list)
    """The outputs that no trial has moved."""
    findings: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def discrete_variables(description: Description) -> list[Variable]:
    """The visible variables that may hold memory, without their aliases."""
    inputs = {variable.slot for variable in description.inputs}
    return list(
        {
            variable.slot: variable
            for variable in description.variables.values()
            if variable.variability == "discrete" and variable.numeric
            if variable.slot not in inputs
        }.values()
    )


def parameter_slots(description: Description, *, free: bool) -> tuple[Slot, ...]:
    """The numeric values that are fixed during a run: the calculated ones, and the `free`."""
    slots = (
        variable.slot
        for variable in description.variables.values()
        if variable.numeric and variable.variability in ("fixed", "tunable")
        if variable.causality != "structuralParameter"
        if free or variable.causality != "parameter"
    )
    return tuple(dict.fromkeys(slots))


def differ(
    first: Array, second: Array, allowance: Array | float = 0.0, share: Array | float = 1e-9
) -> Mask:
    """Where two readings are further apart than `allowance` plus a `share` of their size."""
    with np.errstate(invalid="ignore"):
        near = np.abs(first - second) <= allowance + share * np.minimum(abs(first), abs(second))
    return np.asarray(~(near | (first == second) | (np.isnan(first) & np.isnan(second))))


def marked(values: Array) -> Batch:
    """Values (runs, points, width) as a batch, in which a point with any not finite has failed."""
    failed = np.asarray(~np.isfinite(values).all(axis=2))
    values[failed] = np.nan
    return Batch(values, failed)


def known_scales(request: Request, variables: Sequence[Variable], values: Array) -> Array:
    """The user's scale, the nominal value, or else the value's size; zero where all are lacking.

    A nominal value of one is many exporters' way to give none.
    """
    scales = []
    for variable, value in zip(variables, values, strict=True):
        size = abs(value) if np.isfinite(value) else 0.0
        nominal = variable.nominal if variable.nominal != 1 else None
        scales.append(request.scales.get(variable.slot) or nominal or size)
    return np.array(scales, dtype=float)


def nudged(variables: Sequence[Variable], values: Array, scales: Array, share: float) -> Array:
    """Values moved by uneven amounts near `share` of their scales, inside their bounds."""
    moved = values.copy()
    for index, variable in enumerate(variables):
        if variable.type == "real":
            step = share * (scales[index] or 1.0) * (0.6 + 0.4 * ((index + 1) * 0.618034 % 1))
            inside = (x for x in values[index] + np.array([step, -step]) if within(variable, x))
            moved[index] = next(inside, values[index])
    return moved


def within(variable: Variable, value: float) -> bool:
    above = variable.min is None or value >= variable.min
    return above and (variable.max is None or value <= variable.max)


def nearby(request: Request, start: Place, scales: Array) -> Iterator[Place]:
    """Places off the start in every state and real input, each nearer or on the other side."""
    input_scales = known_scales(request, request.inputs, start.inputs)
    for inputs_too in (True, False):
        for share in (2e-2, -2e-2, 1e-3, -1e-3, 1e-5, -1e-5):
            yield start._replace(
                states=nudged(request.states, start.states, scales, share),
                inputs=nudged(request.inputs, start.inputs, input_scales, abs(share) * inputs_too),
            )


def initial_parameters(request: Request) -> Array:
    return np.array([request.value(variable) for variable in request.parameters])


def changed_parameters(request: Request, place: Place) -> Iterator[tuple[Variable, Place]]:
    """The place with each parameter in turn a little changed."""
    sizes = known_scales(request, request.parameters, place.parameters)
    changed = nudged(request.parameters, place.parameters, sizes, 2e-2)
    sources = np.arange(len(changed))
    sources[: len(request.sources or ())] = request.sources or ()
    for index, variable in enumerate(request.parameters):
        if sources[index] == index:
            parameters = np.where(sources == index, changed[index], place.parameters)
            yield variable, place._replace(parameters=parameters)


def check_settings(instance: Instance, request: Request) -> None:
    """Refuse values that initialisation has overwritten."""
    driven = {variable.slot for variable in request.inputs + request.estimated}
    given = [
        (variable, float(value))
        for variable, value in request.settings
        if variable.numeric and variable.initial != "approx" and variable.slot not in driven
        if variable.variability != "discrete" or variable.causality == "input"
    ]
    if names := overwritten(instance, given):
        raise ModelError(
            f"{request.description.path.name} does not keep the value given to {names} through "
            "initialisation. Set the parameter that it starts from, or drive it as an input."
        )


def overwritten(instance: Instance, given: Iterable[tuple[Variable, float]]) -> str:
    """A listing of the variables that do not hold the values given."""
    pairs = list(given)
    held = instance.access(variable.slot for variable, _ in pairs).read()
    wrong = differ(held, np.array([value for _, value in pairs]), share=1e-6)
    return listing(variable.name for variable, _ in compress(pairs, wrong))


def check_parameters_kept(instance: Instance, request: Request, place: Place) -> None:
    """Just after a reset to `place`: a parameter that initialisation overwrites cannot vary."""
    if names := overwritten(instance, zip(request.parameters, place.parameters, strict=True)):
        raise Unsound(
            f"Initialisation overwrites {names}. Estimate the parameter that it starts from."
        )


def initialisation_failure(request: Request, error: CallError) -> StartFailure:
    return StartFailure(
        f"{request.description.path.name} fails to initialise. {error} Check the parameters, and "
        "the inputs at the start."
    )


def report_parameters(
    verdict: Verdict, request: Request, idle: list[str], indirect: list[str]
) -> None:
    """Put into words which parameters have no effect, and which need a reset."""
    if indirect:
        verdict.findings.append(
            f"A change of {listing(indirect)} is sure to reach its dependants only through "
            "initialisation, so the FMU is reset for each value."
        )
    elif request.parameters:
        verdict.findings.append("A changed parameter reaches its dependants without a reset.")
    verdict.warnings += [
        f'"{name}" has no effect on the states\' motion or on the measured variables near the '
        "start, so the data may not determine it. It may only set a start value, or be compiled in."
        for name in idle
    ]
