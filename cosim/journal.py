"""The events of the accepted trajectory, and their replay on a fresh instance."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from cosim.bench import Bench
from cosim.driver import Place
from cosim.errors import CallError, SimulationError
from cosim.instance import Instance
from cosim.plan import Setting
from cosim.trial import Verdict, differ
from estimators.model import Array

_LAG = 4
_LONG_REPLAY = 1000


class _Event(NamedTuple):
    """Where an event began, and the FMU's reading and states once it was over."""

    place: Place
    reading: Array
    states: Array


class Journal:
    """Replaying every event costs ever more, so it starts from a later base where it can.

    A base is an initialisation between two events, with the discrete variables as start values.
    It is taken only if the `_LAG` events after it then end as they did. Since memory could still
    hide from that, a second instance, the witness, goes through every event without a base.
    """

    def __init__(self, instance: Instance, verdict: Verdict) -> None:
        self._instance, self._verdict = instance, verdict
        self._bench = Bench(instance, verdict.plan, verdict.typical)
        self.driver = self._bench.driver
        self._events: list[_Event] = []
        self._bases: list[int] = []
        self._next_try = 2 * _LAG
        self._witness: Bench | None = None
        self._witnessed = 0
        lenient = instance.description.from_openmodelica
        self._sets_parameters = verdict.writes_parameters or lenient
        self._settable = [
            index
            for index, variable in enumerate(self._bench.discrete)
            if lenient or variable.initial in ("exact", "approx")
        ]
        states = instance.description.states
        self._starts = [i for i, v in enumerate(states) if v.initial in ("exact", "approx")]
        self._modes = np.array([v.type != "real" for v in self._bench.discrete], dtype=bool)

    def __len__(self) -> int:
        return len(self._events)

    def places(self) -> list[Place]:
        return [event.place for event in self._events]

    def cut(self, count: int) -> None:
        """Forget all but the first events."""
        if count < len(self._events):
            del self._events[count:]
            self._bases = [base for base in self._bases if base < count]
            self._next_try = count + 2 * _LAG
            if self._witnessed > count:
                self._witnessed = 0

    @contextmanager
    def recording(self) -> Iterator[None]:
        """Write down the events that the driver meets. The instance is then in no given state."""
        count = len(self._events)
        self.driver.on_event = self._record
        try:
            yield
        except BaseException:
            self.cut(count)
            raise
        finally:
            self.driver.on_event = None
        self._review()

    def take_up(self, places: list[Place]) -> None:
        """Go through the events of a checkpoint."""
        self.driver.initialise(places[0].parameters if places else self._verdict.start.parameters)
        with self.recording():
            for place in places:
                self._repeat(self._bench, place)

    def rebuild(self, count: int, parameters: Array) -> None:
        """Give the instance these parameters, and the memory after the first `count` events."""
        base = next((base for base in reversed(self._bases) if base < count), 0)
        self._replay(base, count, parameters)
        checked = count > 0 and not self._verdict.writes_parameters
        if checked and not self._same_modes(*self._readings(count)):
            raise SimulationError(
                f"The events of {self._instance.description.path.name} up to t = "
                f"{self._events[count - 1].place.time:g} cannot be repeated with other values of "
                "the estimated parameters. Make each a state with der(p) = 0, or an input."
            )

    def stand_at(self, place: Place, parameters: Array) -> None:
        """Move to where the trajectory stood, without an event."""
        if self._verdict.writes_parameters and self.driver.discrete_parameters:
            parameters = self.driver.at.parameters  # the engine changes them, in an event
        elif len(parameters) and self._sets_parameters:
            self.driver.set_parameters(parameters)
        self.driver.move(place.time, place.states, place.inputs)
        self.driver.at = place._replace(parameters=parameters, inputs=self._inputs(place))

    def close(self) -> None:
        if self._witness is not None:
            self._witness.driver.instance.close()

    def _inputs(self, place: Place) -> Array:
        return np.where(self.driver.held, self.driver.at.inputs, place.inputs)

    def _readings(self, count: int) -> tuple[Array, Array]:
        return self._bench.read(), self._events[count - 1].reading

    def _record(self, place: Place) -> None:
        own = Place(place.time, *(np.array(values) for values in place[1:]))
        self._events.append(_Event(own, self._bench.read(), self.driver.states()))

    def _replay(self, base: int, count: int, parameters: Array) -> None:
        if base:
            self._start_after(base, parameters)
        else:
            self.driver.initialise(parameters)
        for event in self._events[base:count]:
            self._repeat(self._bench, event.place)

    def _repeat(self, bench: Bench, place: Place) -> None:
        driver = bench.driver
        direct = bool(len(place.parameters)) and self._sets_parameters
        if direct and not driver.discrete_parameters:
            driver.set_parameters(place.parameters)
        driver.move(place.time, place.states, place.inputs)
        if driver.plan.step_events:
            driver.instance.complete_step()
        driver.at = place
        driver.settle(parameters=direct and driver.discrete_parameters)

    def _start_after(self, base: int, parameters: Array) -> None:
        """Initialise midway between two events, where no sample is due."""
        last, plan = self._events[base - 1], self._verdict.plan
        time = (last.place.time + self._events[base].place.time) / 2
        values = self._bench.discrete_values(last.reading)
        memory = [Setting(self._bench.discrete[i].slot, values[i]) for i in self._settable]
        starts = [
            *memory,
            *(Setting(plan.states[i], last.states[i]) for i in self._starts),
            *map(Setting, plan.inputs, last.place.inputs),
        ]
        self.driver.initialise(parameters, time, starts)
        place = Place(time, last.states, parameters, last.place.inputs)
        self.driver.jump(place)
        if self._instance.description.from_openmodelica:
            # It compiles some start values in, but takes a write, and a read makes that pre().
            self.driver.enter_event()
            self._instance.write(memory)
            self._bench.read()
            self.driver.jump(place)

    def _review(self) -> None:
        count = len(self._events)
        if self._bases:
            self._ask_witness()
        if count < self._next_try:
            return
        events = self._events
        gaps = (
            b for b in range(count - _LAG, 0, -1) if events[b].place.time > events[b - 1].place.time
        )
        base = next(gaps, 0)
        newer = base > (self._bases[-1] if self._bases else 0)
        if newer and self._holds(base):
            self._bases.append(base)
        replayed = count - (self._bases[-1] if self._bases else 0)
        self._next_try = count + max(_LAG // 2, replayed // 2)
        warning = (
            f"{self._instance.description.path.name} has memory that cannot be set, so "
            "each event makes the run slower. Export it with its discrete variables visible, "
            "the protected ones too."
        )
        if replayed > _LONG_REPLAY and warning not in self._verdict.warnings:
            self._verdict.warnings.append(warning)

    def _holds(self, base: int) -> bool:
        try:
            self._start_after(base, self._events[-1].place.parameters)
            lost = differ(*map(self._bench.discrete_values, self._readings(base))).any()
            if lost and not self._verdict.writes_parameters:  # `_same` then passes over reals
                return False
            for event in self._events[base:]:
                self._repeat(self._bench, event.place)
                if not self._same(self._bench, event):
                    return False
        except CallError as error:
            self.driver.note(error)
            return False
        return True

    def _same(self, bench: Bench, event: _Event) -> bool:
        """With parameters that need a reset, dependants differ from event to event."""
        reading = bench.read()
        if self._verdict.writes_parameters:
            return bench.agree(reading, event.reading)
        timely = bench.agree_on_next_event(reading, event.reading)
        return timely and self._same_modes(reading, event.reading)

    def _same_modes(self, first: Array, second: Array) -> bool:
        apart = self._bench.discrete_values(first) != self._bench.discrete_values(second)
        return not apart[self._modes].any()

    def _ask_witness(self) -> None:
        if self._witness is None:
            instance = Instance(self._instance.description, "model-exchange")
            instance.resets = self._instance.resets
            self._witness = Bench(instance, self._verdict.plan, self._verdict.typical)
        if not self._witnessed:
            self._witness.driver.initialise(self._verdict.start.parameters)
        for event in self._events[self._witnessed :]:
            self._repeat(self._witness, event.place)
            self._witnessed += 1
            if not self._same(self._witness, event):
                raise SimulationError(
                    f"At t = {event.place.time:g}, {self._instance.description.path.name} shows "
                    "memory that it does not export. Export it with its protected variables "
                    "visible, or with getting and setting of the FMU state."
                )
