"""Which column drives which input, and which one measures what."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import cosim
from estimators.model import Array
from scenarios.errors import ScenarioError
from scenarios.plant import Plant
from scenarios.starter.likeness import CLOSE, SAME, Likeness, likeness, plain_likeness
from scenarios.starter.series import Series

_PLAUSIBLE = 0.35


class Pair(NamedTuple):
    """`score` adds what units and values say to the likeness of the names."""

    series: Series
    variable: cosim.Variable
    names: Likeness
    score: float
    evidence: tuple[str, ...] = ()

    @property
    def is_input(self) -> bool:
        return self.variable.causality == "input"

    @property
    def certain(self) -> bool:
        return self.names.score >= SAME

    @property
    def why(self) -> str:
        return (
            ", ".join(filter(None, [self.names.reason, *self.evidence[-1:]])) or "it was left over"
        )


class Pairing:
    """Pairs are taken best first. `taken` are those that the user has settled."""

    def __init__(self, plant: Plant, columns: Sequence[Series], taken: Iterable[str]) -> None:
        description, settled = plant.description, set(taken)
        self._columns = [series for series in columns if series.name not in settled]
        inputs = [v for v in description.inputs if v.numeric and v.name not in settled]
        states = [description.variables[name] for name in plant.states(())]
        shown = {v.name: v for v in (*description.outputs, *states) if v.numeric}
        others = [
            v
            for v in description.variables.values()
            if v.numeric and v.causality == "local" and v.variability in ("continuous", "discrete")
        ]
        self._inputs = inputs
        self._likely = [v for v in shown.values() if v.name not in settled]
        self._others = [v for v in others if v.name not in shown and v.name not in settled]
        self._likely = self._likely or [v for v in self._others[:50] if v.type == "real"]
        self._named = self._by_name()

    def inputs(self, needs_sensor: bool) -> list[Pair]:
        """A leftover column may drive an input that has no default, if a sensor still gets one."""
        pairs = _best_first(self._scored(self._named, {}), _PLAUSIBLE)
        sensors = [pair for pair in pairs if not pair.is_input]
        kept = [
            pair for pair in pairs if pair.is_input or pair.score >= CLOSE or pair is sensors[0]
        ]
        used = {pair.series for pair in kept} | {pair.variable for pair in kept}
        spare = [series for series in self._columns if series not in used and not series.fault]
        idle = [v for v in self._inputs if v not in used and not v.start]
        room = len(spare) - (needs_sensor and not sensors)
        if room == len(idle) or not any(pair.names.score >= CLOSE for pair in kept):
            rest = [(s, v, names) for s, v, names in self._named if s in spare and v in idle]
            kept += _best_first(self._scored(rest, {}), -0.1)[: max(room, 0)]
        return [pair for pair in kept if pair.is_input]

    def sensors(
        self, inputs: Sequence[Pair], courses: Mapping[str, Array], needs_sensor: bool
    ) -> tuple[list[Pair], list[Pair]]:
        """The pairs to use, and those only to suggest. `courses` are of a plain simulation."""
        driving = {pair.series for pair in inputs}
        rest = [n for n in self._named if n[0] not in driving and n[1].causality != "input"]
        pairs = _best_first(self._scored(rest, courses), -np.inf)
        used = [pair for pair in pairs if pair.score >= CLOSE or pair.certain]
        used = used or pairs[: int(needs_sensor)]
        return used, [pair for pair in pairs[len(used) :] if pair.score >= _PLAUSIBLE]

    def _by_name(self) -> list[tuple[Series, cosim.Variable, Likeness]]:
        named = []
        for series in self._columns:
            own = [(v, likeness(series.name, v)) for v in (*self._inputs, *self._likely)]
            own += [
                (v, s) for v in self._others if (s := plain_likeness(series.name, v.name)).score
            ]
            if not series.fault:
                named += [(series, variable, names) for variable, names in own]
            elif not series.values.size and any(s.score >= SAME for _, s in own):
                raise ScenarioError(str(series.fault))
        return named

    def _scored(
        self, named: Iterable[tuple[Series, cosim.Variable, Likeness]], courses: Mapping[str, Array]
    ) -> list[Pair]:
        pairs = []
        for series, variable, names in named:
            likely = variable in self._likely or variable.causality == "input"
            if variable.name in courses:  # what the model computes has no start of its own
                variable = replace(variable, start=float(courses[variable.name][0]))
            values = series.in_unit_of(variable)
            if values is None and names.score < 1:
                continue
            clues = {} if values is None else _clues(series, values, variable, courses)
            score = names.score + sum(clues.values()) + (names.score >= SAME) * 10 * names.score
            score += {"input": 0.03, "output": 0.05}.get(variable.causality, 0.0)
            score -= 0.0 if likely else 0.1
            evidence = tuple(clue for clue, weight in clues.items() if weight > 0.05)
            pairs.append(Pair(series, variable, names, score, evidence))
        return pairs


def _clues(
    series: Series, values: Array, variable: cosim.Variable, courses: Mapping[str, Array]
) -> dict[str, float]:
    """What speaks for the pair, or with a negative weight against it."""
    clues = {}
    known, course = values[np.isfinite(values)], courses.get(variable.name)
    if series.unit and variable.unit:
        clues["the unit fits"] = 0.2
    low = -np.inf if variable.min is None else variable.min
    high = np.inf if variable.max is None else variable.max
    if not low <= np.median(known) <= high or (variable.type != "real" and (known % 1).any()):
        clues["the values are impossible"] = -0.5
    start = variable.start
    if isinstance(start, float) and start:
        near = abs(known[0] - start) <= max(0.2 * abs(start), np.ptp(known) / 2)
        far = not abs(start) / 30 < np.abs(known).max() < 30 * abs(start) + 300
        clues["it starts near the model's value"] = 0.1 if near else -0.1 * far
    if not np.ptp(known):
        clues["it never changes"] = -0.1
    elif series.stepwise:
        clues["it moves in steps"] = 0.12 if variable.causality == "input" else -0.12
    if course is not None:
        clues["it follows the simulated course"] = _agreement(values[: len(course)], course)
    return clues


def _agreement(values: Array, course: Array) -> float:
    """Up to 0.1 for the same shape, and 0.5 more for the same values."""
    known = np.isfinite(values)
    values, course = values[known], course[known]
    if len(values) < 3 or not values.std() or not course.std():
        return 0.0
    misfit = np.sqrt(np.mean((values - course) ** 2)) / values.std()
    shape = max(float(np.corrcoef(values, course)[0, 1]), 0.0)
    return float(0.1 * shape + 0.5 * max(1 - misfit, 0.0) + 0.02 / (1 + misfit))


def _best_first(pairs: Sequence[Pair], least: float) -> list[Pair]:
    """Each column and each variable, under whichever of its names, once at most."""
    taken: list[Pair] = []
    columns, slots = set(), set()
    for pair in sorted(pairs, key=lambda pair: -pair.score):
        if pair.score >= least and pair.series not in columns and pair.variable.slot not in slots:
            taken.append(pair)
            columns.add(pair.series)
            slots.add(pair.variable.slot)
    return taken
