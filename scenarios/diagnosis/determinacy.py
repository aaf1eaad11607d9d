"""Which states and parameters the sensors cannot determine, and in which combinations."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from estimators.model import Array
from scenarios.diagnosis.case import Case
from scenarios.diagnosis.findings import Finding, counted, listed, rounded
from scenarios.diagnosis.information import Information

_NEGLIGIBLE = 0.01  # of a combination's largest term
_MOST_TERMS = 8


def determinacy_findings(case: Case) -> Iterator[Finding]:
    information = Information(case)
    if len(information.parameters):
        yield _parameters(case, information)
    if len(information.states):
        yield _states(case, information)


def _parameters(case: Case, information: Information) -> Finding:
    names = [case.estimates.state_names[index] for index in information.parameters]
    if not len(information.blind_parameters):
        return Finding("identifiability", "ok", f"The data determine {listed(names)}.")
    values = dict(zip(names, information.last[information.parameters], strict=True))
    combinations = _combinations(information.blind_parameters, names, information.spans)
    fixed = len(names) - len(combinations)
    text = (
        f"The {counted(len(names), 'parameter')} {listed(names)} cannot all be determined: the "
        f"data fix {_how_many(fixed)} of them."
        if len(names) > 1
        else f"The parameter {names[0]} cannot be determined from these data."
    )
    leaders = [next(iter(combination)) for combination in combinations]
    return Finding(
        "identifiability",
        "alarm",
        f"{text} {_unnoticed(case, combinations, values)} There the estimates rest on the prior, "
        "and their bands may be too narrow.",
        f"Set {listed(leaders)} to a plain number under `[parameters]`, add a sensor, or use a log "
        "in which the inputs vary more.",
        _involved(combinations),
        {"combinations": combinations},
    )


def _states(case: Case, information: Information) -> Finding:
    names = [case.estimates.state_names[index] for index in information.states]
    sensors = listed(case.sensors) if len(case.sensors) < 4 else f"the {len(case.sensors)} sensors"
    if not len(information.blind_states):
        return Finding("observability", "ok", f"The states are observable from {sensors}.")
    combinations = _combinations(information.blind_states, names, case.scales[information.states])
    seen = len(names) - len(combinations)
    outlook = (
        "Such an error dies away by itself, so the estimates are as good as the model."
        if information.fades
        else "Such an error does not die away within this log."
    )
    return Finding(
        "observability",
        "caution" if information.fades else "alarm",
        f"The states are not observable from {sensors} alone: the data fix "
        f"{_how_many(seen)} of the "
        f"{counted(len(names), 'state')}. {_unnoticed(case, combinations, {})} {outlook}",
        f"Add a sensor under `[measurements]` that responds to "
        f"{listed([next(iter(combination)) for combination in combinations])}, or make sure of "
        "the model and of the `start` of these states.",
        _involved(combinations),
        {"combinations": combinations, "fades": information.fades},
    )


def _how_many(count: int) -> str:
    return f"only {counted(count, 'combination')}" if count else "none"


def _combinations(directions: Array, names: list[str], units: Array) -> list[dict[str, float]]:
    """The same space by sparse changes, in the model's units, each led by a name of its own."""
    rows = directions.copy()
    leaders = []
    for index in range(len(rows)):  # Gauss-Jordan elimination
        leader = int(np.abs(rows[index]).round(6).argmax())
        pivot = rows[index] / rows[index, leader]
        rows -= np.outer(rows[:, leader], pivot)
        rows[index] = pivot
        leaders.append(leader)
    return [
        {
            names[place]: float(row[place] * units[place])
            for place in dict.fromkeys([leader, *np.argsort(-np.abs(row)).tolist()])
            if abs(row[place]) > _NEGLIGIBLE
        }
        for leader, row in sorted(zip(leaders, rows, strict=True), key=lambda pair: pair[0])
    ]


def _involved(combinations: list[dict[str, float]]) -> list[str]:
    return list(dict.fromkeys(name for combination in combinations for name in combination))


def _unnoticed(case: Case, combinations: list[dict[str, float]], values: dict[str, float]) -> str:
    """The simplest combinations, as many as a sentence can carry."""
    simplest = sorted(combinations, key=len)[:3]
    while len(simplest) > 1 and sum(map(len, simplest)) > _MOST_TERMS:
        simplest.pop()
    changes = "; or ".join(_change(case, combination, values) for combination in simplest)
    lead = "The" if len(simplest) == len(combinations) else "For example, the"
    return f"{lead} measurements would look the same {changes}."


def _change(case: Case, combination: dict[str, float], values: dict[str, float]) -> str:
    """A small step along the combination; in percent where every term has a value to go by."""
    leader = next(iter(combination))
    if len(combination) == 1:
        return f"with another value of {leader}"
    if all(abs(values.get(name, 0.0)) > 1e-3 * abs(step) for name, step in combination.items()):
        shares = {name: step / abs(values[name]) for name, step in combination.items()}
        largest = max(map(abs, shares.values()))
        sizes = {name: f"{rounded(10 * abs(share) / largest)}%" for name, share in shares.items()}
    else:
        factor = 10 ** np.floor(np.log10(combination[leader] / 10)) / combination[leader]
        sizes = {name: case.amount(name, abs(step) * factor) for name, step in combination.items()}
    terms = [
        f"{name} {'higher' if step > 0 else 'lower'} by {sizes[name]}"
        for name, step in combination.items()
    ]
    return f"with {listed(terms)}"
