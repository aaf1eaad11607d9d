"""The numbers of a scenario that can be fitted, by their dotted keys."""

from __future__ import annotations

import copy
import re
from collections.abc import Mapping
from typing import Any

from scenarios.errors import suggest
from scenarios.estimator_options import UkfOptions
from scenarios.job import Job
from scenarios.loading import Scenario
from scenarios.schema import Parameter

Key = tuple[str, ...]
"""The way to a number through the scenario's tables, such as ("states", "Tw", "diffusion")."""

PROCESS_NOISE = ("noise", "diffusion", "disturbance")
RULE_RANGES = {"alpha": (0.01, 1.0), "beta": (0.0, 4.0), "kappa": (0.0, 3.0)}

_OF_A_STATE = ("start", "std", "noise", "diffusion")


def dotted(key: Key) -> str:
    return ".".join(key)


def is_model_parameter(key: Key) -> bool:
    return key[0] == "parameters" and key[2:] in ((), ("value",))


def is_spread(key: Key) -> bool:
    """Whether the number is a standard deviation: of some noise, or of the prior."""
    return key[2:] in (("std",), *((kind,) for kind in PROCESS_NOISE))


def is_noise(key: Key) -> bool:
    return is_spread(key) and (key[0] == "measurements" or key[2] != "std")


def catalogue(job: Job) -> dict[Key, float | None]:
    """Every number that can be fitted, with its value; None where the model decides it."""
    settings, found = job.settings, dict[Key, float | None]()
    idle = [name for name in job.plant.inputs if name not in settings.inputs]
    for name in [*job.plant.parameters, *idle]:
        variable, entry = job.plant.variables[name], settings.parameters.get(name)
        if variable.type != "real" or name in job.estimated:
            continue
        value = settings.parameter_values.get(name, variable.start)
        if isinstance(entry, Parameter):
            found["parameters", name, "value"] = float(value or 0.0)
            found["parameters", name, "disturbance"] = entry.disturbance or 0.0
        elif variable.causality in ("parameter", "input") and not isinstance(value, str):
            found["parameters", name] = float(value or 0.0)
    for name, state in job.estimated.items():
        table = "parameters" if name in settings.parameters else "states"
        found |= {(table, name, part): getattr(state, part) for part in _OF_A_STATE}
    for name, source in settings.inputs.items():
        if job.plant.variables[name].type == "real":
            found["inputs", name, "disturbance"] = source.disturbance
    found |= {("measurements", name, "std"): e.std for name, e in settings.measurements.items()}
    for name, options in settings.estimators.items():
        if isinstance(options, UkfOptions) and options.rule == "scaled":
            found |= {("estimators", name, part): getattr(options, part) for part in RULE_RANGES}
    return found


def matching(pattern: str, known: Mapping[Key, float | None]) -> list[Key]:
    """The keys that a dotted key stands for. A `*` passes over noise that is set to zero."""
    plain = pattern.replace('"', "").strip()
    if "*" not in plain:
        return [key for key in known if dotted(key) in (pattern, plain, f"{plain}.value")]
    form = re.compile(".*".join(map(re.escape, plain.split("*"))))
    keys = [key for key in known if form.fullmatch(dotted(key))]
    if plain.endswith("*"):  # "parameters.*" means the parameters, and not what is said of them
        keys = [key for key in keys if key[0] != "parameters" or is_model_parameter(key)]
    return [key for key in keys if known[key] or not is_spread(key)]


def advice(pattern: str, job: Job, known: Mapping[Key, float | None]) -> str:
    """Sentences to append, for a key that matches nothing."""
    table, _, name = pattern.replace('"', "").partition(".")
    if table == "parameters" and name in job.settings.estimated_parameters:
        return (
            f" The filter estimates it. To fit it as a constant, write {name} = a number under "
            f'[parameters]; or fit its prior, "{pattern}.start".'
        )
    if table == "parameters" and name in job.plant.variables:
        return " Only a real parameter that the model does not calculate can be fitted."
    if table == "estimators":
        return ' A UKF with rule = "scaled" has alpha, beta and kappa to fit.'
    if "*" in pattern:
        return " A * passes over noise levels that are zero; name those one by one."
    names = [dotted(key) for key in known]
    return suggest(pattern, [n for n in names if f".{pattern}." in f"{n}."] or names)


def with_values(scenario: Scenario, values: Mapping[Key, Any]) -> Scenario:
    """A copy of the scenario with these keys set."""
    tables = {key[0]: copy.deepcopy(scenario.document.get(key[0], {})) for key in values}
    for key, value in values.items():
        table = tables
        for part in key[:-1]:
            table = table.setdefault(part, {})
        table[key[-1]] = value
    return scenario.changed(tables)
