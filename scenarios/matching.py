"""Check every name in a scenario against its models, and list all the mismatches."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator

from cosim import ModelError
from scenarios.conversion import factor_and_offset
from scenarios.errors import suggest
from scenarios.plant import Plant
from scenarios.schema import Parameter, Settings
from scenarios.simulation_table import Controller, Simulation, TrueState

Faults = Iterator[str]


def model_mismatches(settings: Settings, plant: Plant) -> Faults:
    """Where the scenario and the estimators' model disagree."""
    states = plant.states(settings.states)
    estimated = states + list(settings.estimated_parameters)
    yield from _own_table("[model]", plant)
    yield from _unknown("[states]", settings.states, plant, "a state", _real_among(plant, states))
    yield from _parameters("[parameters]", settings.parameters, settings.inputs, plant)
    yield from _inputs("[inputs]", settings.inputs, settings.parameters, plant)
    for table, names in (
        ("[measurements]", settings.measurements),
        ("[truth]", settings.truth),
        ("[report] soft_sensors:", settings.report.soft_sensors),
        ("[[constraints]]", [entry.variable for entry in settings.constraints if entry.variable]),
    ):
        yield from _unknown(table, names, plant, "a variable", _numeric(plant))
    varying = [name for name, entry in settings.parameters.items() if isinstance(entry, Parameter)]
    shaken = [name for name, entry in settings.inputs.items() if entry.disturbance]
    for name in varying + shaken:
        if name in plant.variables and plant.variables[name].type != "real":
            yield f'"{name}" is {plant.variables[name].type}; only a real can be uncertain.'
    for constraint in settings.constraints:
        yield from _outside("[[constraints]]", constraint.terms or (), estimated, "estimated")
    yield from _outside("[report] phase:", settings.report.phase or (), estimated, "estimated")
    shown = [*estimated, *settings.measurements, *settings.report.soft_sensors]
    what = "estimated, measured or a soft sensor"
    yield from _outside("[report] variables:", settings.report.variables or (), shown, what)
    yield from _outside("[truth]", set(settings.truth) & set(plant.variables), shown, what)
    yield from _correlations(settings, estimated)
    if settings.estimators and not estimated:
        yield (
            f"{plant.label} declares no states, so there is nothing to estimate. Name them under "
            "[states], or give a parameter a std."
        )


def simulation_mismatches(
    settings: Settings, simulation: Simulation, truth: Plant, plant: Plant
) -> Faults:
    """Where `[simulation]` and the true plant disagree."""
    table = "[simulation.states]"
    states = _real_among(truth, truth.states([*settings.states, *simulation.states]))
    yield from _unknown(table, simulation.states, truth, "a state", states)
    table = "[simulation.parameters]"
    yield from _parameters(table, simulation.parameters, settings.inputs, truth)
    yield from _outside(
        "[simulation.sensors]", simulation.sensors, settings.measurements, "measured"
    )
    for name, entry in [*simulation.states.items(), *simulation.parameters.items()]:
        if isinstance(entry, TrueState) and entry.min > entry.max:
            yield f'[simulation] "{name}" has a min above its max.'
    if simulation.model is not None:
        yield from _own_table("[simulation.model]", truth)
        constants = [*settings.parameter_values, *simulation.parameters]
        yield from _inputs("[inputs]", settings.inputs, constants, truth)
        yield from _unknown(
            "[measurements]", settings.measurements, truth, "a variable", _numeric(truth)
        )
        used = [*settings.inputs, *settings.parameters, *settings.measurements]
        used += [*plant.states(settings.states), *settings.report.soft_sensors]
        yield from _units("[simulation.model]", truth, plant, zip(used, used, strict=True))


def controller_mismatches(
    settings: Settings, controller: Controller, model: Plant, plant: Plant
) -> Faults:
    """Where `[simulation.controller]` and its model disagree."""
    table = "[simulation.controller]"
    estimated = [*plant.states(settings.states), *settings.estimated_parameters]
    yield from _own_table(table, model)
    yield from _inputs(f"{table} inputs:", controller.inputs, controller.parameters, model)
    yield from _parameters(f"{table} parameters:", controller.parameters, controller.inputs, model)
    outputs = [entry.controller for entry in settings.inputs.values() if entry.controller]
    yield from _unknown("[inputs] controller:", outputs, model, "a variable", _numeric(model))
    if not outputs:
        yield f'{table} sets no input. Give one under [inputs] as {{ controller = "its output" }}.'
    entries = controller.inputs.values()
    estimates = [entry.estimate for entry in entries if entry.estimate]
    readings = [entry.measurement for entry in entries if entry.measurement]
    yield from _outside(f"{table} estimate:", estimates, estimated, "estimated")
    yield from _outside(f"{table} measurement:", readings, settings.measurements, "measured")
    if controller.estimator is not None:
        yield from _outside(table, [controller.estimator], settings.estimators, "an estimator")
    elif estimates and len(settings.estimators) != 1:
        yield f"{table} reads estimates, so it needs estimator = the name of one of [estimators]."
    read = [(name, e.estimate or e.measurement) for name, e in controller.inputs.items()]
    driven = [(entry.controller, name) for name, entry in settings.inputs.items()]
    yield from _units(table, model, plant, [*read, *driven])


def _units(
    table: str, other: Plant, plant: Plant, links: Iterable[tuple[str | None, str | None]]
) -> Faults:
    """`links` pair a variable of the `other` model with one of the estimators' model."""
    unit = other.table.time_unit
    if "time_unit" in other.table.model_fields_set and unit != plant.table.time_unit:
        yield f'{table} has time_unit = "{unit}", but all models share the time_unit of [model].'
    for its, ours in links:
        try:
            factor_and_offset(other.variables.get(its or ""), plant.variables.get(ours or ""))
        except ModelError as error:
            yield f'{table} "{its}" does not fit "{ours}" of {plant.label}. {error}'


def _numeric(plant: Plant) -> list[str]:
    return [name for name, variable in plant.variables.items() if variable.numeric]


def _real_among(plant: Plant, names: Collection[str]) -> list[str]:
    """The names that the model has. An FMU that declares no states may have any real as one."""
    declared = plant.layout.states or plant.table.states
    return [
        name
        for name, variable in plant.variables.items()
        if variable.type == "real" and (name in names or not declared)
    ]


def _own_table(table: str, plant: Plant) -> Faults:
    own = plant.layout.variables
    yield from _unknown(f"{table} names:", plant.table.names.values(), plant, "a variable", own)
    yield from _unknown(
        f"{table} states:", plant.table.states or (), plant, "a variable", plant.variables
    )


def _parameters(
    table: str, given: Collection[str], driven: Collection[str], plant: Plant
) -> Faults:
    """An input that nothing drives may be set, or estimated, as a parameter is."""
    idle = [name for name in plant.inputs if name not in driven]
    yield from _unknown(table, given, plant, "a parameter", [*plant.parameters, *idle])


def _inputs(table: str, given: Collection[str], constants: Collection[str], plant: Plant) -> Faults:
    """A start of 0 is what exporters write for an input that has no default."""
    yield from _unknown(table, given, plant, "an input", plant.inputs)
    for name in plant.inputs:
        if name not in given and name not in constants and not plant.variables[name].start:
            yield (
                f'{table} lacks "{name}", an input of {plant.label}. Give it a column, or a '
                "constant: { value = 0 }."
            )


def _unknown(
    table: str, names: Iterable[str], plant: Plant, what: str, valid: Collection[str]
) -> Faults:
    known = set(valid)
    for name in names:
        if name in known or (name in plant.table.names and name not in plant.variables):
            continue  # a name that is mapped to nothing is reported once, under [model] names
        yield f'{table} "{name}" is not {what} of {plant.label}.{_instead(name, plant, valid)}'


def _instead(name: str, plant: Plant, valid: Collection[str]) -> str:
    for kind, names in (
        ("a state; it belongs under [states]", plant.states(())),
        ("an input; it belongs under [inputs]", plant.inputs),
        ("a parameter; it belongs under [parameters]", plant.parameters),
    ):
        if name in names:
            return f" It is {kind}."
    if name in plant.variables and plant.variables[name].variability == "constant":
        return (
            " It is a constant in the FMU, as is any parameter that decides sizes or which "
            "equations hold: change it in the model's source."
        )
    if name in plant.variables:
        return f" The model computes it.{suggest(name, valid)}"
    return suggest(name, valid)


def _outside(table: str, names: Iterable[str], valid: Collection[str], what: str) -> Faults:
    for name in names:
        if name not in valid:
            yield f'{table} "{name}" is not {what}.{suggest(name, valid)}'


def _correlations(settings: Settings, estimated: Collection[str]) -> Faults:
    state = estimated, "estimated"
    sensor = settings.measurements, "measured"
    shaken = settings.disturbances, "given a disturbance"
    sides: dict[str, tuple[tuple[Collection[str], str], ...]]
    sides = {"measurement": (sensor, sensor), "disturbance": (shaken, shaken)}
    sides["noise_measurement"] = state, sensor
    for key, pairs in settings.correlations:
        for first, second, _ in pairs:
            for name, side in zip((first, second), sides.get(key, (state, state)), strict=True):
                yield from _outside(f"[correlations] {key}:", [name], *side)
            if first == second and key != "noise_measurement":
                yield f'[correlations] {key}: "{first}" is paired with itself.'
