"""What is to be fitted: the marks of `[tune]`, each with its bounds and its coordinate."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from estimators.model import Array
from scenarios.job import Job
from scenarios.tuning import keys
from scenarios.tuning.keys import Key, dotted
from scenarios.tuning.table import Wish

_FEW = 6  # unmarked noise levels of one kind that are fitted one by one
_REACH = math.log(1e12)  # how far a logarithmic coordinate may go
_UNBOUNDED = 1e30  # some exporters write the largest float for "no bound"


@dataclass(frozen=True)
class Mark:
    """One number to fit. Each of its `keys` is set to the number times that key's weight.

    The search moves a coordinate x, for which a change of 1 is a large one: the number is
    start · exp(x), or with a `unit`, start + unit · x.
    """

    name: str
    keys: Mapping[Key, float]
    start: float
    min: float = -math.inf
    max: float = math.inf
    unit: float | None = None

    @property
    def key(self) -> Key:
        return next(iter(self.keys))

    @property
    def is_factor(self) -> bool:
        return "*" in self.name

    def value(self, x: float) -> float:
        value = self.start * math.exp(x) if self.unit is None else self.start + self.unit * x
        return min(max(value, self.min), self.max)

    def coordinate(self, value: float) -> float:
        if self.unit is not None:
            return (value - self.start) / self.unit
        ratio = value / self.start
        return min(max(math.log(ratio), -_REACH), _REACH) if ratio > 0 else -_REACH

    def slope(self, x: float) -> float:
        """The size of d(value)/dx."""
        return self.unit or abs(self.value(x))

    @property
    def limits(self) -> list[float]:
        """The bounds of x."""
        return sorted([self.coordinate(self.min), self.coordinate(self.max)])


def values_at(marks: Sequence[Mark], point: Array) -> dict[Key, float]:
    """What the scenario's keys are set to at these coordinates."""
    return {
        key: weight * mark.value(x)
        for mark, x in zip(marks, point.tolist(), strict=True)
        for key, weight in mark.keys.items()
    }


class Marker:
    """Turns wishes into marks. `starts` are the model's own, and `step` is the log's usual one."""

    def __init__(
        self, job: Job, starts: Mapping[str, float], scales: Mapping[str, float], step: float
    ) -> None:
        self._job, self._starts, self._scales, self._step = job, starts, scales, step
        self._known = keys.catalogue(job)

    def marks(self, wishes: Sequence[Wish]) -> list[Mark]:
        """A key that is named in full keeps its own bounds, whatever a `*` says."""
        faults, named = [], dict[Key, Wish]()
        for wish in sorted(wishes, key=lambda wish: "*" not in wish.key):
            found = keys.matching(wish.key, self._known)
            named |= dict.fromkeys(found, wish)
            if not found:
                advice = keys.advice(wish.key, self._job, self._known)
                faults.append(f'[tune] fit: "{wish.key}" is no number that can be fitted.{advice}')
            elif wish.together and ("*" not in wish.key or not all(map(keys.is_spread, found))):
                faults.append(
                    f'[tune] fit: together takes noise levels with a *, not "{wish.key}".'
                )
        marks = []
        for wish in wishes if not faults else ():
            own = [key for key, owner in named.items() if owner is wish]
            named = {key: owner for key, owner in named.items() if owner is not wish}
            marks += [self._factor(wish, own)] if wish.together and own else []
            marks += [] if wish.together else [self._single(wish, key) for key in own]
        faults += [
            f'[tune] fit: the bounds of "{mark.name}", with those that the model or the scenario '
            f"gives it, leave no room between {mark.min:g} and {mark.max:g}."
            for mark in marks
            if mark.min >= mark.max
        ]
        if faults:
            raise self._job.scenario.fault(*faults)
        return marks

    def unmarked(self, filtered: bool) -> list[Wish]:
        """What is fitted where nothing is marked: the noise levels that the scenario has."""
        job = self._job
        present = [key for key, value in self._known.items() if value and keys.is_noise(key)]
        if not filtered:
            starts = [("parameters", name, "start") for name in job.settings.estimated_parameters]
            present = [*starts, *(key for key in present if key[0] == "measurements")]
        elif job.settings.simulation:
            present = [key for key in present if key[2] != "disturbance"]
        return list(wishes_for(present))

    def _factor(self, wish: Wish, own: Sequence[Key]) -> Mark:
        low, high = max(wish.min or 0.0, 0.0), math.inf if wish.max is None else wish.max
        weights = {key: self._known[key] or 0.0 for key in own}
        return Mark(wish.key, weights, min(max(1.0, low), high), low, high)

    def _single(self, wish: Wish, key: Key) -> Mark:
        value = self._known[key]
        if key[0] == "estimators":
            low, high = keys.RULE_RANGES[key[2]]
            low = low if wish.min is None else wish.min
            high = high if wish.max is None else wish.max
            return Mark(dotted(key), {key: 1.0}, value or 0.0, low, high, high - low)
        low, high = self._own_bounds(key)
        low = max(low, -math.inf if wish.min is None else wish.min)
        high = min(high, math.inf if wish.max is None else wish.max)
        start = self._starts.get(key[1], 0.0) if value is None else value
        start = min(max(start, low), high)
        size = self._size(key[1], start, high - low)
        if keys.is_spread(key):
            start = start or min(self._faint(key), high)
            return Mark(dotted(key), {key: 1.0}, start, low, high)
        crosses_zero = (low if start > 0 else high) * start < 0
        signed = crosses_zero and math.isfinite(low if start > 0 else high)
        linear = not start or signed or key[0] == "states"
        return Mark(dotted(key), {key: 1.0}, start, low, high, size if linear else None)

    def _own_bounds(self, key: Key) -> tuple[float, float]:
        if keys.is_spread(key):
            return 0.0, math.inf
        variable, entry = self._job.plant.variables[key[1]], self._job.estimated.get(key[1])
        low = -math.inf if variable.min is None or variable.min < -_UNBOUNDED else variable.min
        high = math.inf if variable.max is None or variable.max > _UNBOUNDED else variable.max
        if entry is None:
            return low, high
        return max(low, entry.min + entry.margin), min(high, entry.max - entry.margin)

    def _size(self, name: str, value: float, room: float = math.inf) -> float:
        entry, nominal = self._job.estimated.get(name), self._job.plant.variables[name].nominal
        size = max(
            abs(value), abs(nominal or self._scales.get(name, 0.0)), entry.std if entry else 0
        )
        return min(size or (room if math.isfinite(room) else 1.0), room)

    def _faint(self, key: Key) -> float:
        """Where the search for a noise level starts that the scenario leaves at zero."""
        level = 1e-3 * self._size(key[1], self._starts.get(key[1], 0.0))
        return float(level / np.sqrt(self._step)) if key[2] == "diffusion" else level


def wishes_for(present: Sequence[Key]) -> Iterator[Wish]:
    """These keys one by one, or each kind together where it has many."""
    kinds: dict[tuple[str, str], list[Key]] = {}
    for key in present:
        kinds.setdefault((key[0], key[2]), []).append(key)
    for (table, part), members in kinds.items():
        if len(members) > _FEW and part != "start":
            yield Wish(key=f"{table}.*.{part}", together=True)
        else:
            yield from (Wish(key=dotted(key)) for key in members)
