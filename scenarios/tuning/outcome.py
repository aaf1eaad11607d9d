"""The scenario with the fitted values in it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from scenarios.job import Job
from scenarios.tuning import keys
from scenarios.tuning.keys import Key
from scenarios.tuning.precision import Finding

_DIGITS = 7


def rounded(finding: Finding) -> float:
    """The value as the tuned scenario has it, without digits far below its standard error."""
    mark, value, error = finding.mark, finding.value, finding.standard_error
    digits = max(_DIGITS, math.ceil(math.log10(abs(value) / error + 1)) + 4) if error else _DIGITS
    return min(max(float(f"{value:.{digits}g}"), mark.min), mark.max)


def with_findings(job: Job, findings: Sequence[Finding]) -> Job:
    values = {
        key: rounded(finding) if weight == 1 else float(f"{weight * finding.value:.{_DIGITS}g}")
        for finding in findings
        for key, weight in finding.mark.keys.items()
    }
    values |= dict(_truth(job, list(values)))
    return replace(job, scenario=keys.with_values(job.scenario, values))


def _truth(job: Job, fitted: Sequence[Key]) -> Iterator[tuple[Key, float]]:
    """What keeps a simulated plant as it was, where it takes its values from the fitted keys."""
    simulation, plant, known = job.settings.simulation, job.true_plant, keys.catalogue(job)
    if simulation is None:
        return
    for key in fitted:
        table, name, value = key[0], key[1], known[key] or 0.0
        if keys.is_model_parameter(key):
            if name in {*plant.parameters, *plant.inputs} - set(simulation.parameters):
                given, own = name in job.settings.parameter_values, plant.variables[name].start
                yield ("simulation", "parameters", name), value if given else float(own or 0.0)
        elif table == "measurements":
            if getattr(simulation.sensors.get(name), "std", None) is None:
                yield ("simulation", "sensors", name, "std"), value
        elif table == "states" and keys.is_noise(key) and name in plant.variables:
            unsaid = getattr(simulation.states.get(name), key[2], None) is None
            if unsaid and name in plant.states([name]):
                yield ("simulation", "states", name, key[2]), value
