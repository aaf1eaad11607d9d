"""Discrete memory for Model Exchange where no saved state can carry it: reset, and replay.

Memory changes only in events. So the accepted trajectory's events are written down, each with its
time, states and inputs, and repeating them on a fresh instance rebuilds the memory, hidden
variables included. That is needed only after some point has met an event of its own.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cosim.driver import Place
from cosim.errors import CallError, SimulationError
from cosim.integration import EVENT_SLACK, Span, integrate_alone
from cosim.journal import Journal
from cosim.memory import Timeline, pack, unpack
from cosim.plan import Engine
from cosim.runner import MakeEngine, Runner
from estimators.model import Array, Batch, Interval

_ALONE = 1e-3  # points with steps of their own need a tighter tolerance, to differ smoothly

Call = Callable[[Engine, Array, Array | None], Batch]


class _Mark(NamedTuple):
    """The number of events up to a committed time, and where the trajectory then stood."""

    events: int
    place: Place


class ReplayRunner(Runner):
    """A cloud goes through the engine whole if it meets no event, and otherwise point by point."""

    has_memory = True

    def _start(self, make_engine: MakeEngine) -> Engine:
        self._journal = Journal(self.instance, self.verdict)
        self._driver = self._journal.driver
        self._timeline = Timeline(
            self.plan.start_time, _Mark(0, self.verdict.start), lambda _: None
        )
        self._held: tuple[int, bytes] | None = None
        self._driver.initialise(self.verdict.start.parameters)
        tolerance = max(self.plan.tolerance * _ALONE, 1e-12)
        self._precise = make_engine(replace(self.plan, tolerance=tolerance))
        return make_engine(self.plan)

    def propagate(self, points: Array, interval: Interval, disturbances: Array | None) -> Batch:
        def call(engine: Engine, some: Array, noise: Array | None) -> Batch:
            return engine.propagate(some, interval, noise, None)

        self.instance.log.trim()
        return self._run(call, points, interval, disturbances)

    def observe(self, points: Array, time: float, inputs: Array, noise: Array | None) -> Batch:
        def call(engine: Engine, some: Array, own: Array | None) -> Batch:
            return engine.observe(some, time, inputs, own, None)

        return self._run(call, points, Interval(time, time, inputs, inputs), noise)

    def derivatives(self, points: Array, time: float, inputs: Array, noise: Array | None) -> Batch:
        def call(engine: Engine, some: Array, own: Array | None) -> Batch:
            return engine.derivatives(some, time, inputs, own, None)

        return self._run(call, points, Interval(time, time, inputs, inputs), noise)

    def commit(self, state: Array, interval: Interval) -> None:
        if interval.end <= interval.start:
            return
        mark, driver = self._mark(interval.start), self._driver
        first, last = np.ravel(interval.inputs_start), np.ravel(interval.inputs_end)
        place = driver.place(np.asarray(state, dtype=float), interval.start, first)
        span = Span(place, interval.end, np.where(driver.held, 0.0, last - first))
        self._journal.cut(mark.events)
        try:
            states = self._quiet_end(mark, state, interval, place)
            if states is None:
                self._bring(mark, place.parameters)
                self._held = None
                with self._journal.recording():
                    driver.jump(place)
                    states = integrate_alone(driver, span, None)
        except CallError as error:
            driver.note(error)
            raise SimulationError(
                f"{self.name} fails along the estimate from t = {interval.start:g} to "
                f"{interval.end:g}. {error}"
            ) from error
        reached = _Mark(len(self._journal), span.at(span.length, np.array(states)))
        self._timeline.add(interval.start, interval.end, reached)

    def rewind(self) -> None:
        self._timeline.clear()
        self._journal.cut(0)
        self._held = None

    def save_memory(self) -> bytes:
        """The journal's places, then each recent mark's with its number of events."""
        marks = [(mark.events, _flat([mark.place])) for _, mark in self._timeline.recent()]
        return pack(b"EVNT", [(0.0, _flat(self._journal.places())), *marks])

    def load_memory(self, memory: bytes) -> None:
        parts = [(int(n), self._places(part)) for n, part in unpack(b"EVNT", memory, self.name)]
        self.rewind()
        self._journal.take_up(parts[0][1])
        self._timeline.take_up([(place.time, _Mark(n, place)) for n, (place,) in parts[1:]])

    def _places(self, flat: bytes) -> list[Place]:
        cuts = np.cumsum([1, *map(len, self.verdict.start[1:])])
        rows = (
            np.split(row, cuts[:-1]) for row in np.frombuffer(flat, "<f8").reshape(-1, cuts[-1])
        )
        return [Place(time.item(), *values) for time, *values in rows]

    def close(self) -> None:
        self._journal.close()
        super().close()

    def _mark(self, time: float) -> _Mark:
        mark = self._timeline.find(time)
        if mark is None:
            raise self._timeline.unknown(self.name, time)
        return mark

    def _run(self, call: Call, points: Array, interval: Interval, noise: Array | None) -> Batch:
        points = np.asarray(points, dtype=float)
        if points.ndim != 3 or len(points) != 1 or points.shape[2] != len(self.plan.scales):
            raise ValueError(
                f"{self.name} has memory, so the points must have the shape (1, points, "
                f"{len(self.plan.scales)}), and not {points.shape}."
            )
        mark, inputs = self._mark(interval.start), np.ravel(interval.inputs_start)
        places = [
            self._driver.place(
                point, interval.start, inputs, None if noise is None else noise[0, i]
            )
            for i, point in enumerate(points[0])
        ]
        if not places:
            return call(self.engine, points, noise)
        if (whole := self._whole(call, points, noise, mark, interval, places)) is not None:
            return whole
        answers = []
        for index, place in enumerate(places):
            own = None if noise is None else noise[:, index : index + 1]
            point = points[:, index : index + 1]
            try:
                self._bring(mark, place.parameters)
            except CallError as error:  # with parameters that the FMU cannot start from
                self._driver.note(error)
                self._bring(mark, mark.place.parameters)
                point = np.full_like(point, np.nan)
            answers.append(self._watched(call, self._precise, point, own, place))
        return Batch(*(np.concatenate(part, axis=1) for part in zip(*answers, strict=True)))

    def _whole(
        self,
        call: Call,
        points: Array,
        noise: Array | None,
        mark: _Mark,
        interval: Interval,
        places: list[Place],
    ) -> Batch | None:
        """The answer for all points at once, unless any of them changes the memory."""
        first = places[0]
        alike = self.verdict.writes_parameters or all(
            np.array_equal(place.parameters, first.parameters) for place in places
        )
        if not (alike and self.verdict.rewinds and np.isfinite(first.parameters).all()):
            return None
        try:
            self._bring(mark, first.parameters)
        except CallError as error:
            self._driver.note(error)
            return None
        slack = EVENT_SLACK * (interval.end - interval.start)
        if self._driver.next_time <= interval.end + slack or self._switches(first):
            return None
        batch = self._watched(call, self.engine, points, noise, first)
        return None if self._held is None else batch

    def _quiet_end(
        self, mark: _Mark, state: Array, interval: Interval, place: Place
    ) -> Array | None:
        """Where the accepted step ends, if it meets no event."""

        def call(engine: Engine, some: Array, noise: Array | None) -> Batch:
            return engine.propagate(some, interval, noise, None)

        batch = self._whole(call, np.reshape(state, (1, 1, -1)), None, mark, interval, [place])
        return (
            None if batch is None or batch.failed.any() else batch.values[0, 0, : len(place.states)]
        )

    def _switches(self, place: Place) -> bool:
        held = self._driver.held
        return not np.array_equal(place.inputs[held], self._driver.at.inputs[held])

    def _watched(
        self, call: Call, engine: Engine, points: Array, noise: Array | None, place: Place
    ) -> Batch:
        """Let an engine work, and note whether the instance's memory is still the committed one."""
        held, self._held = self._held, None
        engine.forget()
        events = engine.events
        batch = call(engine, points, noise)
        if engine.events == events and self.verdict.rewinds and not self._switches(place):
            self._held = held
        return batch

    def _bring(self, mark: _Mark, parameters: Array) -> None:
        """Put the instance where the trajectory stood, with its memory and these parameters."""
        direct = self.verdict.writes_parameters
        wanted = mark.events, b"" if direct else parameters.tobytes()
        held, self._held = self._held, None
        if held != wanted:
            self._journal.rebuild(mark.events, parameters)
        self._journal.stand_at(mark.place, parameters)
        self._held = wanted


def _flat(places: list[Place]) -> bytes:
    rows = [np.concatenate(([place.time], *place[1:])) for place in places]
    return np.array(rows, dtype="<f8").tobytes()
