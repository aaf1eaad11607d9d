"""Model Exchange across one interval with SciPy's LSODA, which switches to BDF when stiff."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from cosim.driver import ExchangeDriver, Place
from cosim.errors import CallError
from estimators.model import Array

MAX_STEPS = 200_000
MAX_STATE_EVENTS = 2_000
EVENT_SLACK = 1e-9
"""A time event this close to the interval's end, relative to its length, belongs to it."""

_MAX_RETRIES = 80
_EVENT_CHECKS = 8  # the fewest steps to an interval, so that a brief crossing is not stepped over
_TOGETHER, _ALONE = 1e-2, 1e-4  # LSODA's tolerance, as a share of the plan's

Rates = Callable[[float, Array], Array]


class Span:
    """An interval in its own time, from zero to `length`, with one point's inputs along it."""

    def __init__(self, place: Place, end: float, change: Array) -> None:
        self.place, self.length, self._change = place, end - place.time, change
        self._end = end

    def at(self, elapsed: float, states: Array) -> Place:
        time = self._end if elapsed >= self.length else self.place.time + elapsed
        inputs = self.place.inputs + self._change * (elapsed / self.length)
        return Place(time, states, self.place.parameters, inputs)


def integrate_together(
    driver: ExchangeDriver, spans: Sequence[Span], snapshot: int | None
) -> Array | None:
    """A cloud as one system, so that one step sequence makes its differences smooth.

    Returns the states (points, states), or None as soon as any point meets an event or fails.
    """
    try:
        return _Cloud(driver, spans, snapshot).integrate()
    except _Apart:
        return None
    except CallError as error:
        driver.note(error)
        return None


def integrate_alone(driver: ExchangeDriver, span: Span, snapshot: int | None) -> Array:
    """Carry the point at which the driver stands to the end, through its events.

    Points that go alone have steps of their own, so the tolerance is tighter by `_ALONE`.
    """
    return _Path(driver, span, snapshot).integrate()


class _Apart(Exception):
    """The points of a cloud need steps of their own."""


class _Cloud:
    def __init__(self, driver: ExchangeDriver, spans: Sequence[Span], snapshot: int | None) -> None:
        self._driver, self._spans, self._snapshot = driver, spans, snapshot
        self._length = spans[0].length
        self._shape = len(spans), len(driver.plan.states)

    def integrate(self) -> Array:
        driver, first = self._driver, self._spans[0].place
        states = np.array([span.place.states for span in self._spans])
        driver.begin(first, self._snapshot)
        self._events = driver.events
        due = driver.next_time <= first.time + self._length * (1 + EVENT_SLACK)
        if due or not np.array_equal(driver.states(), first.states):
            raise _Apart
        self._check(0.0, states, completed=False)
        for solver in _steps(driver, self._rates, states, 0.0, self._length, _TOGETHER):
            states = solver.y.reshape(self._shape)
            self._check(solver.t, states, completed=True)
        return states

    def _rates(self, elapsed: float, flat: Array) -> Array:
        rates = np.empty(self._shape)
        for index, states in enumerate(flat.reshape(self._shape)):
            self._visit(self._spans[index].at(elapsed, states))
            rates[index] = self._driver.rates()
        return rates.ravel()

    def _check(self, elapsed: float, cloud: Array, *, completed: bool) -> None:
        driver = self._driver
        stepped = completed and driver.plan.step_events
        if driver.plan.event_indicators or driver.plan.time_events or stepped:
            for span, states in zip(self._spans, cloud, strict=True):
                place = span.at(elapsed, states)
                self._visit(place)
                due = driver.next_time <= place.time
                if due or driver.crossed() or (stepped and driver.instance.complete_step()):
                    raise _Apart

    def _visit(self, place: Place) -> None:
        driver = self._driver
        if not len(place.parameters) or np.array_equal(place.parameters, driver.at.parameters):
            driver.move(place.time, place.states, place.inputs)
            return
        if driver.plan.start == "reset":  # in the centre's branch, for `_check` to compare with
            driver.begin(self._spans[0].place._replace(parameters=place.parameters), None)
            self._events = driver.events
            driver.move(place.time, place.states, place.inputs)
        else:
            driver.jump(place)
        if driver.events != self._events:
            raise _Apart


class _Path:
    def __init__(self, driver: ExchangeDriver, span: Span, snapshot: int | None) -> None:
        self._driver, self._span, self._snapshot = driver, span, snapshot
        self._elapsed, self._states = 0.0, driver.states()
        self._resolution = max(1e-13 * span.length, 2 * math.ulp(span.place.time + span.length))
        self._state_events = self._retries = 0
        self._first_event = driver.events
        self._tried = 0.0

    def integrate(self) -> Array:
        driver, span = self._driver, self._span
        for _ in range(MAX_STEPS):
            due = driver.next_time - span.place.time
            self._advance(min(due, span.length))
            due = driver.next_time - span.place.time
            if due <= min(self._elapsed + EVENT_SLACK * span.length, span.length * 2):
                self._event(span.at(self._elapsed, self._states)._replace(time=driver.next_time))
            elif self._elapsed >= span.length:
                self._move(span.length, self._states)
                driver.at = span.at(span.length, self._states)
                return self._states
        raise CallError(f"More than {MAX_STEPS:,} events came in one interval.")

    def _advance(self, stop: float) -> None:
        """Go to `stop` or to the first event, in shorter stretches where a trial step fails."""
        reach = stop
        while stop - self._elapsed > self._resolution:
            try:
                if self._march(reach):
                    return
                reach = stop
            except CallError as error:
                self._recover(error)
                reach = self._elapsed + (min(self._tried, reach) - self._elapsed) / 4
                if reach - self._elapsed <= self._resolution:
                    raise
        self._elapsed = max(stop, self._elapsed)

    def _march(self, stop: float) -> bool:
        """Integrate to `stop`, and say whether an event came first."""
        driver = self._driver
        states = self._states[np.newaxis]
        for solver in _steps(driver, self._rates, states, self._elapsed, stop, _ALONE):
            elapsed, reached = solver.t, solver.y[: len(self._states)].copy()
            self._move(elapsed, reached)
            if crossed := driver.crossed():
                elapsed, reached = self._locate(solver.dense_output(), elapsed)
            self._elapsed, self._states = elapsed, reached
            asked = driver.plan.step_events and driver.instance.complete_step()
            if crossed or asked:
                self._state_events += 1
                self._event(self._span.at(elapsed, reached))
                return True
        return False

    def _locate(self, curve: Callable[[float], Array], late: float) -> tuple[float, Array]:
        """The first moment past the crossing, by bisection: indicators may be bare signs."""
        early, count, step_end = self._elapsed, len(self._states), late
        while late - early > self._resolution:
            middle = (early + late) / 2
            self._move(middle, curve(middle)[:count])
            early, late = (early, middle) if self._driver.crossed() else (middle, late)
        if self._driver.on_event is not None:  # clear of the edge, for a replay to cross it too
            late = min(late + 0.1 * self._driver.plan.tolerance * self._span.length, step_end)
        states = curve(late)[:count]
        self._move(late, states)
        return late, states

    def _event(self, place: Place) -> None:
        if self._state_events > MAX_STATE_EVENTS:
            raise _GaveUp(
                f"More than {MAX_STATE_EVENTS:,} events came by t = {place.time:g}: the model "
                "chatters. Add hysteresis, or smooth the switch."
            )
        self._driver.move(place.time, place.states, place.inputs)
        self._driver.at = place
        self._driver.settle()
        self._states = self._driver.states()

    def _recover(self, error: CallError) -> None:
        driver = self._driver
        driver.note(error)
        self._retries += 1
        if isinstance(error, _GaveUp) or self._retries > _MAX_RETRIES:
            raise error
        if driver.spoiled and driver.plan.recover:
            if driver.plan.start == "restore" and driver.events != self._first_event:
                raise error  # the snapshot lacks what those events left in the memory
            driver.begin(self._span.at(self._elapsed, self._states), self._snapshot)

    def _move(self, elapsed: float, states: Array) -> None:
        self._tried = elapsed
        place = self._span.at(elapsed, states)
        self._driver.move(place.time, place.states, place.inputs)

    def _rates(self, elapsed: float, states: Array) -> Array:
        self._move(elapsed, states)
        return self._driver.rates()


class _GaveUp(CallError):
    """A failure that shorter steps will not mend."""


def _steps(
    driver: ExchangeDriver, rates: Rates, cloud: Array, start: float, stop: float, share: float
) -> Iterator[Any]:
    """The solver after each accepted step. A failed evaluation raises once its step is over."""
    from scipy.integrate import LSODA

    points, count = cloud.shape
    failures: list[BaseException] = []

    def guarded(elapsed: float, flat: Array) -> Array:  # no exception may pass through LSODA
        if count and not failures:
            try:
                values = rates(elapsed, flat)
                if np.isfinite(values).all():
                    return values
                time = driver.instance.time
                failures.append(CallError(f"A derivative is not finite at t = {time:g}."))
            except BaseException as error:
                failures.append(error)
        return np.zeros_like(flat)

    tolerance = max(driver.plan.tolerance * share, 1e-13)
    watchful = driver.plan.event_indicators or driver.plan.step_events
    solver = LSODA(
        guarded,
        start,
        cloud.ravel() if count else np.zeros(1),
        stop,
        rtol=tolerance,
        atol=tolerance * np.tile(driver.plan.scales[:count], points) if count else 1.0,
        max_step=(stop - start) / _EVENT_CHECKS if watchful else np.inf,
        **({"lband": count - 1, "uband": count - 1} if points > 1 and count else {}),
    )
    for _ in range(MAX_STEPS):
        with warnings.catch_warnings(action="ignore"):
            solver.step()
        if failures:
            raise failures[0]
        if solver.status == "failed" or not np.isfinite(solver.y).all() or not solver.step_size:
            break
        yield solver
        if solver.status == "finished":
            return
    raise _GaveUp(
        f"The integrator makes no headway at t = {driver.instance.time:g}: the solution may grow "
        "without bound."
    )
