"""Estimating parameters of an OpenModelica FMU without a reset, where that can be shown to work.

Its dependent parameters never follow a write, and a reset costs a thousand evaluations and leaks
memory. But most dependants are plain copies, as in `wall(C = C)`, and can be written as well. The
FMU answers to every value reference, the protected ones too, so no dependant can hide.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cosim.bench import Bench
from cosim.description import Variable
from cosim.driver import Place
from cosim.errors import CallError
from cosim.instance import Instance
from cosim.plan import Setting, Slot
from cosim.request import Request
from cosim.trial import Verdict, changed_parameters, differ, within
from estimators.model import Array

_FACTORS = (0.31, 3.1, 0.013, 97.0, -1.0)  # to get past a max() or an if in a dependant
_MOST_REFERENCES = 2**17


def find_copies(instance: Instance, request: Request, verdict: Verdict) -> list[list[Slot]] | None:
    """The copies of each parameter, or None if some dependant is no copy."""
    search = _Search(instance, request, verdict)
    disturbed = [variable.slot for variable in request.disturbances]
    copies = []
    for index, (variable, place) in enumerate(changed_parameters(request, verdict.trial)):
        slots = search.copies(index, variable, place)
        if slots is None or (slots and variable.slot in disturbed):
            return None
        copies.append(slots)
    together = verdict.trial.parameters.copy()
    for index, (_, place) in enumerate(changed_parameters(request, verdict.trial)):
        together[index] = place.parameters[index]
    return copies if search.matches(together, copies) else None  # k m is a copy of k while m is 1


def with_copies(request: Request, copies: list[list[Slot]]) -> Request:
    """The request with every copy among the estimated parameters."""
    estimated, sources = list(request.estimated), list(range(len(request.estimated)))
    for index, (variable, slots) in enumerate(zip(request.estimated, copies, strict=False)):
        estimated += [replace(variable, slot=slot, start=request.value(variable)) for slot in slots]
        sources += [index] * len(slots)
    return replace(request, estimated=tuple(estimated), sources=tuple(sources))


class _Search:
    def __init__(self, instance: Instance, request: Request, verdict: Verdict) -> None:
        self._instance, self._place = instance, verdict.trial
        self._stops = verdict.stops
        self._bench = Bench(instance, verdict.plan)
        self._bench.fresh(self._place)
        self._slots = [
            Slot(reference, kind)
            for kind in ("Real", "Integer", "Boolean")
            for reference in range(self._count(kind))
        ]
        self._everything = instance.access(self._slots)
        reals = [v for v in request.description.variables.values() if v.type == "real"]
        fixed = {v.slot.reference for v in reals if v.variability in ("fixed", "tunable")}
        varying = {v.slot.reference for v in reals} - fixed
        self._writable = [
            slot.type == "Real"
            and slot.reference not in varying
            and slot.reference >= min(fixed, default=_MOST_REFERENCES)
            for slot in self._slots
        ]

    def copies(self, index: int, variable: Variable, changed: Place) -> list[Slot] | None:
        """The parameters that must get the same value, for a write to match a reset."""
        if variable.causality == "input":
            return []
        truth, written = self._read(changed), self._read(self._place, changed)
        if truth is None or written is None:
            return None
        value = changed.parameters[index]
        found = np.flatnonzero((truth == value) & (written != value) & self._writable)
        slots = [self._slots[position] for position in found]
        if not self._acts(changed, [Setting(slot, value) for slot in slots]):
            return None
        for factor in (1.0, *_FACTORS):
            parameters = changed.parameters.copy()
            parameters[index] *= factor
            copies = [slots if other == index else [] for other in range(index + 1)]
            if within(variable, parameters[index]) and not self.matches(parameters, copies):
                return None
        return slots

    def _acts(self, changed: Place, copies: list[Setting]) -> bool:
        """Whether a write has a reset's effect, and some: a table keeps its own parameters."""
        tours = []
        for start, place in (self._place, self._place), (changed, changed), (self._place, changed):
            if self._bench.fresh(start) is None:
                return False
            self._instance.write(copies if start is not place else [])
            tours.append(self._bench.tour(self._stops, place.parameters))
        base, truth, written = tours
        return bool(differ(base, truth).any()) and not differ(written, truth, share=1e-7).any()

    def matches(self, parameters: Array, copies: list[list[Slot]]) -> bool:
        """Whether writing the parameters and their copies leaves every value as a reset does."""
        place = self._place._replace(parameters=parameters)
        if (truth := self._read(place)) is None:
            return True
        pairs = zip(copies, parameters, strict=False)
        written = self._read(self._place, place, [Setting(s, x) for own, x in pairs for s in own])
        return written is not None and not differ(written, truth, 1e-12, 1e-7).any()

    def _read(
        self, start: Place, then: Place | None = None, copies: list[Setting] | None = None
    ) -> Array | None:
        """Every value, after a reset to one place and perhaps a write of another."""
        reading = self._bench.fresh(start)
        if reading is not None and then is not None:
            self._instance.write(copies or [])
            reading = self._bench.visit(then)
        return None if reading is None else self._everything.read()

    def _count(self, kind: str) -> int:
        """How many value references of a type the FMU answers to."""
        low, high = 0, _MOST_REFERENCES
        while low < high:
            middle = (low + high) // 2
            try:
                self._instance.access([Slot(middle, kind)]).read()
                low = middle + 1
            except CallError as error:
                self._bench.driver.note(error)
                high = middle
        return low % _MOST_REFERENCES  # with none of a type, it answers to all
