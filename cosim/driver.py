"""The moves of a plan on one instance, one point at a time, in plain Python."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cosim.access import FLOATING
from cosim.errors import CallError
from cosim.instance import Instance
from cosim.plan import Plan, Setting
from estimators.model import Array

_MAX_OVERDUE_EVENTS = 1000


class Place(NamedTuple):
    """Where the FMU is evaluated. `parameters` are the estimated ones, then the disturbed ones."""

    time: float
    states: Array
    parameters: Array
    inputs: Array


class Driver:
    """What both interfaces share. A call that fails raises `CallError`."""

    def __init__(self, instance: Instance, plan: Plan) -> None:
        self.instance, self.plan = instance, plan
        self.evaluations = 0
        self.spoiled = False
        """Whether an error may have left the instance unusable."""
        extras = [s for s in plan.disturbances if s.slot not in plan.estimated + plan.inputs]
        self._parameter_slots = (*plan.estimated, *(slot for slot, _ in extras))
        self._extras = np.array([value for _, value in extras], dtype=float)
        targets = (*self._parameter_slots, *plan.inputs)
        self._disturbed = [targets.index(slot) for slot, _ in plan.disturbances]
        self.held = np.array([s.discrete or s.type not in FLOATING for s in plan.inputs], bool)
        """The inputs that keep their first value over an interval."""
        self._parameters = instance.access(self._parameter_slots)
        self._inputs = instance.access(plan.inputs)
        self._outputs = instance.access(plan.outputs)
        self._derivatives = instance.access(plan.derivatives)
        self._settings = instance.access(slot for slot, _ in plan.settings)
        self._values = [value for _, value in plan.settings]

    def place(
        self, point: Array, time: float, inputs: Array, disturbance: Array | None = None
    ) -> Place:
        """Split a point, and add the disturbance to whatever it enters."""
        count = len(self.plan.states)
        values = np.concatenate((point[count:], self._extras, inputs))
        if disturbance is not None:
            values[self._disturbed] += disturbance
        cut = len(self._parameter_slots)
        return Place(time, point[:count], values[:cut], values[cut:])

    def note(self, error: CallError) -> None:
        """Take note of a failure, and pass on one that nothing may follow."""
        if error.fatal:
            raise error
        self.spoiled |= error.spoils

    def begin(self, place: Place, snapshot: int | None) -> None:
        """Start a point as the plan says."""
        raise NotImplementedError

    def states(self) -> Array:
        raise NotImplementedError

    def rates(self) -> Array:
        raise NotImplementedError

    def outputs(self) -> Array:
        raise NotImplementedError

    def _reset(self, parameters: Array) -> None:
        self.instance.restart()
        self._settings.write(self._values)
        self._parameters.write(parameters)
        self.spoiled = False

    def _restore(self, snapshot: int) -> None:
        self.instance.restore(snapshot)
        if self.plan.after_restore:
            self.instance.write(self.plan.after_restore)
        self.spoiled = False


class ExchangeDriver(Driver):
    """Model Exchange. Between moves the instance is in continuous-time mode."""

    def __init__(self, instance: Instance, plan: Plan) -> None:
        super().__init__(instance, plan)
        self.events = 0
        self.next_time = math.inf
        self.on_event: Callable[[Place], None] | None = None
        """Called after each event, with the place at which it began."""
        pairs = list(zip(plan.inputs, self.held, strict=True))
        self._steady = instance.access(slot for slot, held in pairs if held)
        self._moving = instance.access(slot for slot, held in pairs if not held)
        self._guard = instance.access(plan.derivatives or plan.outputs[:1])
        self.discrete_parameters = any(slot.discrete for slot in self._parameter_slots)
        self.settled_signs: Array | None = None
        self._computed: Array | None = None
        self._in_event = False
        self.at = Place(plan.start_time, np.empty(0), np.empty(0), np.empty(0))
        """The place last written."""

    def initialise(
        self, parameters: Array, time: float | None = None, starts: Sequence[Setting] = ()
    ) -> None:
        """Reset, and initialise at the plan's start unless another time is given."""
        self._reset(parameters)
        if starts:
            self.instance.write(starts)
        inputs = [s for s in (*self.plan.settings, *starts) if s.slot in self.plan.inputs]
        time = self.plan.start_time if time is None else time
        self.instance.initialise(time, self.plan.tolerance, inputs)
        self._leave_event()
        self.adopt()

    def note(self, error: CallError) -> None:
        super().note(error)
        self.spoiled |= self._in_event

    def adopt(self) -> None:
        """Take up an instance that somebody else has moved, in continuous-time mode."""
        self._computed = self.settled_signs = None
        self._in_event = False
        if self.plan.event_indicators:
            self.settled_signs = self.signs()
        inputs = self._inputs.read() if self.held.any() else np.zeros(len(self.held))
        self.at = Place(self.instance.time, self.at.states, self._parameters.read(), inputs)

    def restore(self, snapshot: int) -> None:
        """Go back to a snapshot, which was taken in event mode."""
        if not (self.spoiled or self._in_event):
            self.instance.enter_event_mode()
        self._restore(snapshot)
        self._leave_event()
        self.adopt()

    def begin(self, place: Place, snapshot: int | None) -> None:
        broken = self.spoiled and self.plan.recover
        if snapshot is not None and (broken or self.plan.start == "restore"):
            self.restore(snapshot)
        elif broken or self.plan.start == "reset":
            self.initialise(place.parameters)
        self.jump(place)

    def jump(self, place: Place) -> None:
        """Go to a place with the memory as it is, and let any event happen that this causes."""
        if self._in_event:
            self._leave_event()
        new_parameters = not np.array_equal(place.parameters, self.at.parameters)
        new_inputs = not np.array_equal(place.inputs[self.held], self.at.inputs[self.held])
        if new_parameters and not self.discrete_parameters:
            self._parameters.write(place.parameters)
        self.at = self.at._replace(parameters=np.full_like(place.parameters, np.nan))
        self.move(place.time, place.states, place.inputs)
        changed = new_inputs or self.crossed() or self.next_time <= place.time
        self.at = place
        if changed or (new_parameters and self.discrete_parameters) or self.plan.time_events:
            self.settle(counts=changed, parameters=new_parameters and self.discrete_parameters)

    def move(self, time: float, states: Array, inputs: Array) -> None:
        """Write time, states and continuous inputs, with no event."""
        self._computed = None
        self.instance.set_time(time)
        self.instance.set_states(states)
        if len(self._moving):
            self._moving.write(inputs[~self.held] if len(self._steady) else inputs)

    def set_parameters(self, parameters: Array) -> None:
        """Write the parameters, and nothing else."""
        self._computed = None
        self._parameters.write(parameters)

    def settle(self, *, counts: bool = True, parameters: bool = False) -> None:
        """Run the event iteration at `at`, where the instance must stand."""
        self.events += counts
        for _ in range(_MAX_OVERDUE_EVENTS):
            self.enter_event()
            self._steady.write(self.at.inputs[self.held])
            if parameters:
                self._parameters.write(self.at.parameters)
            if parameters or len(self._steady):
                self._computed = None
                self._compute_safely()
            previous = self.next_time
            self._leave_event()
            if self.next_time > self.at.time:
                break
            if self.next_time == previous:  # an FMU that goes on announcing a past event
                self.next_time = math.inf
                break
        self.settled_signs = self.signs()
        if counts and self.on_event is not None:
            self.on_event(self.at)

    def enter_event(self) -> None:
        self._compute_safely()
        self.instance.enter_event_mode()
        self._in_event = True

    def signs(self) -> Array:
        if self.plan.event_indicators:
            self._compute_safely()
            self.evaluations += 1
        return np.sign(self.instance.get_indicators())

    def crossed(self) -> bool:
        """Whether an event indicator has another sign than after the last event."""
        if not self.plan.event_indicators:
            return False
        return self.settled_signs is None or not np.array_equal(
            self.signs(), self.settled_signs, equal_nan=True
        )

    def states(self) -> Array:
        return self.instance.get_states()

    def rates(self) -> Array:
        self.evaluations += 1
        if self.plan.derivatives_by_get and self.plan.derivatives:
            self._compute_safely()
            assert self._computed is not None
            return self._computed
        return self.instance.get_derivatives()

    def outputs(self) -> Array:
        if self.plan.outputs_need_derivatives:
            self.instance.get_derivatives()
        self.evaluations += 1
        return self._outputs.read()

    def _compute_safely(self) -> None:
        """Have the FMU compute inside the one call in which a failed assertion is no crash."""
        if self.plan.derivatives_by_get and self._computed is None:
            self._computed = self._guard.read()

    def _leave_event(self) -> None:
        self._computed = None
        self.next_time = self.instance.iterate_events()
        self.instance.enter_continuous_mode()
        self._in_event = False


class StepDriver(Driver):
    """Co-Simulation."""

    def __init__(self, instance: Instance, plan: Plan) -> None:
        super().__init__(instance, plan)
        self._states = instance.access(plan.states)
        self._starts = instance.access(plan.state_starts)
        self._guarded = plan.derivatives_by_get and bool(plan.states)

    def initialise(
        self, time: float, parameters: Array, inputs: Array, states: Array | None = None
    ) -> None:
        """Reset and initialise, from `states` where the plan has a way to start from them."""
        self._reset(parameters)
        if states is not None and self.plan.state_starts:
            self._starts.write(states)
        self._inputs.write(inputs)
        settings = list(map(Setting, self.plan.inputs, inputs))
        self.instance.initialise(time, self.plan.tolerance, settings)
        self._inputs.write(inputs)  # some FMUs put their own start values in their place

    def begin(self, place: Place, snapshot: int | None) -> None:
        if self.plan.start == "reset":
            self.initialise(place.time, place.parameters, place.inputs, place.states)
            if not self.plan.state_starts:
                self._states.write(place.states)
        elif snapshot is None:  # as if from a snapshot of the start
            initial = dict(self.plan.settings)
            inputs = np.array([initial[slot] for slot in self.plan.inputs])
            self.initialise(place.time, place.parameters, inputs)
            self._inputs.write(place.inputs)
            self._states.write(place.states)
        else:
            self._restore(snapshot)
            self.jump(place)

    def jump(self, place: Place) -> None:
        """Write a place's values, with the memory and the time as they are."""
        self._parameters.write(place.parameters)
        self._inputs.write(place.inputs)
        self._states.write(place.states)

    def set_inputs(self, inputs: Array) -> None:
        self._inputs.write(inputs)

    def run(self, start: float, end: float, first: Array, last: Array, substeps: int) -> None:
        """Take equal steps, each with the inputs of its middle."""
        slope = np.where(self.held, 0.0, last - first) / substeps
        ramped = slope.any()
        time = start
        for index in range(1, substeps + 1):
            if ramped:
                self._inputs.write(first + (index - 0.5) * slope)
            reached = end if index == substeps else start + (end - start) * index / substeps
            self.step(time, reached - time)
            time = reached

    def step(self, time: float, length: float) -> None:
        if self._guarded:  # a failed assertion is an error here, and a crash in doStep
            self._states.read()
        self.evaluations += 1
        self.instance.do_step(time, length)

    def refresh(self, time: float) -> None:
        """Bring the outputs up to date with what was written."""
        if self.plan.refresh_step is not None:
            self.step(time, self.plan.refresh_step)

    def states(self) -> Array:
        return self._states.read()

    def rates(self) -> Array:
        self.evaluations += 1
        return self._derivatives.read()

    def outputs(self) -> Array:
        self.evaluations += 1
        return self._outputs.read()


def driver_for(instance: Instance, plan: Plan) -> ExchangeDriver | StepDriver:
    kind = ExchangeDriver if plan.interface == "model-exchange" else StepDriver
    return kind(instance, plan)
