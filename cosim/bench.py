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


class Bench:
    """Readings of an instance: outputs, derivatives, states, next event and discrete values.

    `agree` allows for the noise of an FMU's own iterations, relative to the largest value seen.
    """

    def __init__(self, instance: Instance, plan: Plan) -> None:
        self.driver = ExchangeDriver(instance, replace(plan, start="nothing", recover=True))
        self.discrete = discrete_variables(instance.description)
        self._discrete = instance.access(variable.slot for variable in self.discrete)
        self._essential = len(plan.states) + len(plan.outputs)
        self._largest = np.zeros(self._essential + len(plan.states) + 1 + len(self.discrete))
        self._share = min(max(plan.tolerance, 1e-9), 1e-6)

    def read(self) -> Array:
        driver = self.driver
        parts = (driver.outputs(), driver.rates(), driver.states(), (driver.next_time,))
        reading = np.concatenate((*parts, self._discrete.read()))
        self._largest = np.fmax(self._largest, np.where(np.isinf(reading), 0, abs(reading)))
        return reading

    def discrete_values(self, reading: Array) -> Array:
        return reading[len(reading) - len(self.discrete) :]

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

    def agree(self, first: Array | None, second: Array | None, *, wholly: bool = True) -> bool:
        """Whether two readings are the same: `wholly`, or in derivatives and outputs."""
        if first is None or second is None:
            return first is second
        apart = differ(first, second, 1e-3 * self._share * self._largest, self._share)
        return not apart[: None if wholly else self._essential].any()

    def agree_in_memory(self, first: Array, second: Array) -> bool:
        """Whether two readings have the same next event, whatever their derivatives."""
        index = len(first) - len(self.discrete) - 1
        return not differ(first[index], second[index])

    def essentials(self, reading: Array) -> Array:
        return reading[: self._essential]
