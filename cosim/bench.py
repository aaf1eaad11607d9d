"""A Model Exchange instance on the test bench: put it somewhere, and read all that it shows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cosim.driver import ExchangeDriver, Place
from cosim.errors import CallError
from cosim.instance import Instance
from cosim.plan import Plan
from cosim.trial import differ, discrete_variables
from estimators.model import Array

NOISE = 1e-5
"""The relative difference that an FMU's own iterations may cause."""


class Bench:
    """Readings of an instance: outputs, derivatives, states, next event and discrete values.

    The first two are the essentials, and `typical` holds their sizes near the start.
    """

    def __init__(self, instance: Instance, plan: Plan, typical: Array | float = 0.0) -> None:
        self.driver = ExchangeDriver(instance, replace(plan, start="nothing", recover=True))
        self.discrete = discrete_variables(instance.description)
        self._discrete = instance.access(variable.slot for variable in self.discrete)
        self._essential = len(plan.outputs) + len(plan.states)
        self._clock = self._essential + len(plan.states)
        self._allowance = np.zeros(self._clock + 1 + len(self.discrete))
        self._allowance[: self._essential] = NOISE * typical
        self._share = np.full_like(self._allowance, NOISE)
        self._share[self._essential : self._clock + 1] = 1e-12

    def read(self) -> Array:
        driver = self.driver
        parts = (driver.outputs(), driver.rates(), driver.states(), (driver.next_time,))
        return np.concatenate((*parts, self._discrete.read()))

    def discrete_values(self, reading: Array) -> Array:
        return reading[self._clock + 1 :]

    def visit(self, place: Place) -> Array | None:
        """The reading after a jump from wherever the instance stands; None if the FMU fails."""
        try:
            self.driver.begin(place, None)
            return self.read()
        except CallError as error:
            self.driver.note(error)
            return None

    def fresh(self, place: Place) -> Array | None:
        """The reading after a reset and a jump from the start."""
        try:
            self.driver.initialise(place.parameters)
        except CallError as error:
            self.driver.note(error)
            self.driver.spoiled = True
            return None
        return self.visit(place)

    def tour(self, stops: list[Place], parameters: Array) -> Array:
        """The essentials at one stop after another with these parameters, NaN where it fails."""
        readings = (self.visit(stop._replace(parameters=parameters)) for stop in stops)
        failed = np.full(self._essential, np.nan)
        return np.array([failed if r is None else self.essentials(r) for r in readings])

    def agree(self, first: Array | None, second: Array | None, *, wholly: bool = True) -> bool:
        """Whether two readings are the same: `wholly`, or in derivatives and outputs."""
        if first is None or second is None:
            return first is second
        apart = differ(first, second, self._allowance, self._share)
        return not apart[: None if wholly else self._essential].any()

    def agree_on_next_event(self, first: Array, second: Array) -> bool:
        """Whether two readings have the same next event, whatever their derivatives."""
        return not differ(first[self._clock], second[self._clock], share=1e-12)

    def essentials(self, reading: Array) -> Array:
        return reading[: self._essential]
