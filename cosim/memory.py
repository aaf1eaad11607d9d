"""Discrete memory along the accepted trajectory, kept as the FMU's own saved states."""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterable
from itertools import islice, takewhile
from typing import Generic, TypeVar

import numpy as np

from cosim.audit import Schedule, hidden_states_show
from cosim.driver import ExchangeDriver, driver_for
from cosim.errors import CallError, ModelError, SimulationError
from cosim.plan import Engine
from cosim.probe_steps import UNNAMED_STATES
from cosim.runner import MakeEngine, Runner
from cosim.substeps import Substepper
from cosim.trial import differ
from estimators.model import Array, Batch, Interval

KEPT_TIMES = 1024
"""How many committed times an estimator can look back."""

_HEADER = struct.Struct("<dQ")

Mark = TypeVar("Mark")


class Timeline(Generic[Mark]):
    """What stands for the memory at the start, and at each of the latest committed times."""

    def __init__(self, time: float, mark: Mark, release: Callable[[Mark], None]) -> None:
        self.start, self._release = time, release
        self._marks = {time: mark}
        self._depth = 0

    @property
    def latest(self) -> float:
        return next(reversed(self._marks))

    def find(self, time: float) -> Mark | None:
        if time not in self._marks:
            nearest = min(self._marks, key=lambda known: abs(known - time))
            if abs(nearest - time) > 1e-13 * abs(time):
                return None
            time = nearest
        later = takewhile(lambda known: known > time, reversed(self._marks))
        self._depth = max(self._depth, sum(1 for _ in later))
        return self._marks[time]

    def recent(self) -> list[tuple[float, Mark]]:
        """The commits that a checkpoint needs: as far back as anybody has looked."""
        return list(self._marks.items())[1:][-self._depth - 2 :]

    def add(self, start: float, end: float, mark: Mark) -> None:
        """A commit from an earlier time replaces what followed that time."""
        self.cut(start)
        self._marks[end] = mark
        if len(self._marks) > KEPT_TIMES:
            self._release(self._marks.pop(next(islice(self._marks, 1, None))))

    def take_up(self, marks: list[tuple[float, Mark]]) -> None:
        """Append what `recent` gave."""
        self._marks.update(marks)
        self._depth = max(self._depth, len(marks) - 2)

    def cut(self, time: float) -> None:
        while self.latest > max(time + 1e-13 * abs(time), self.start):
            self._release(self._marks.popitem()[1])

    def clear(self) -> None:
        self.cut(self.start)
        self._depth = 0

    def unknown(self, name: str, time: float) -> SimulationError:
        return SimulationError(
            f"{name} has discrete memory, and none is known at t = {time:g}: it starts at "
            f"{self.start:g} and is committed up to {self.latest:g}. Give the first time as "
            "start_time, and commit each interval before the next."
        )


def pack(kind: bytes, parts: Iterable[tuple[float, bytes]]) -> bytes:
    """Four bytes that name the kind of memory, then each part with a number and its length."""
    return kind + b"".join(_HEADER.pack(number, len(part)) + part for number, part in parts)


def unpack(kind: bytes, memory: bytes, name: str) -> list[tuple[float, bytes]]:
    parts, offset = [], len(kind)
    while memory.startswith(kind) and offset + _HEADER.size <= len(memory):
        number, length = _HEADER.unpack_from(memory, offset)
        offset += _HEADER.size + length
        parts.append((number, memory[offset - length : offset]))
    if not memory.startswith(kind) or offset != len(memory):
        raise ModelError(f"The saved memory was not made by {name} on this route. Start anew.")
    return parts


class SnapshotRunner(Runner):
    """Every point starts from the FMU state that was saved when its time was committed.

    Co-Simulation always goes this way when it rolls back, since its events cannot be seen. An FMU
    that cannot serialise its state is checkpointed as the list of its commits.
    """

    has_memory = True

    def _start(self, make_engine: MakeEngine) -> Engine:
        self._driver = driver_for(self.instance, self.plan)
        self._commits = bytearray()
        self._row = 2 + len(self.plan.scales) + 2 * len(self.plan.inputs)
        self._begin_at(self.plan.start_time)
        engine = make_engine(self.plan)
        stepped = self.plan.interface == "co-simulation"
        self._carrier = Substepper(engine, self.verdict, self.name) if stepped else engine
        self._schedule = Schedule(always=self.verdict.suspect) if stepped else None
        self._searched = not stepped
        return engine

    def snapshot_at(self, time: float) -> int:
        snapshot = self._timeline.find(time)
        if snapshot is not None:
            return snapshot
        harmless = self.plan.interface == "co-simulation" and not self.verdict.suspect
        if not (
            harmless and self.instance.resets and self._timeline.latest == self._timeline.start
        ):
            raise self._timeline.unknown(self.name, time)
        self.instance.forget(self.snapshot_at(self._timeline.start))
        self._begin_at(time)
        self.engine.forget()
        return self.snapshot_at(time)

    def propagate(self, points: Array, interval: Interval, disturbances: Array | None) -> Batch:
        snapshot = self.snapshot_at(interval.start)
        moving = interval.end > interval.start and np.size(points) > 0
        if not (moving and self._schedule is not None and self._schedule.due()):
            return self._carrier.propagate(points, interval, disturbances, snapshot)
        self.instance.log.trim()
        batch = self._carrier.propagate(points, interval, disturbances, snapshot)
        self._audit(np.asarray(points, dtype=float)[:1], interval, snapshot)
        return batch

    def commit(self, state: Array, interval: Interval) -> None:
        if interval.end <= interval.start:
            return
        snapshot, state = self.snapshot_at(interval.start), np.asarray(state, dtype=float)
        if self._carrier is not self.engine:  # which finds the number of substeps
            self._carrier.propagate(state.reshape(1, 1, -1), interval, None, snapshot)
        if not self.engine.advance(state, interval, snapshot):
            raise SimulationError(
                f"{self.name} fails along the estimate from t = {interval.start:g} to "
                f"{interval.end:g}. {self.engine.last_failure} {self.instance.log.take()}".strip()
            )
        self._timeline.add(interval.start, interval.end, self.instance.save())
        if not self.verdict.serialises:
            inputs = np.ravel(interval.inputs_start), np.ravel(interval.inputs_end)
            row = np.concatenate(([interval.start, interval.end], state, *inputs), dtype="<f8")
            self._commits += row.tobytes()

    def rewind(self) -> None:
        self._timeline.clear()
        self._commits.clear()

    def save_memory(self) -> bytes:
        if not self.verdict.serialises:
            return pack(b"COMM", [(0.0, bytes(self._commits))])
        marks = self._timeline.recent()
        return pack(b"STAT", [(time, self.instance.serialise(state)) for time, state in marks])

    def load_memory(self, memory: bytes) -> None:
        parts = unpack(b"STAT" if self.verdict.serialises else b"COMM", memory, self.name)
        self.rewind()
        if self.verdict.serialises:
            try:
                self._timeline.take_up([(t, self.instance.deserialise(part)) for t, part in parts])
            except CallError as error:
                raise ModelError(f"{self.name} refuses the saved memory. {error}") from error
            return
        cuts = np.cumsum((1, 1, len(self.plan.scales), len(self.plan.inputs)))
        for _, part in parts:
            for row in np.frombuffer(part, "<f8").reshape(-1, self._row):
                start, end, state, first, last = np.split(row, cuts)
                self.commit(state, Interval(start.item(), end.item(), first, last))

    def _begin_at(self, time: float) -> None:
        driver, start = self._driver, self.verdict.start
        if isinstance(driver, ExchangeDriver):
            driver.initialise(start.parameters)
            driver.enter_event()
            snapshot = self.instance.save()
            driver.restore(snapshot)
        else:
            driver.initialise(time, start.parameters, start.inputs)
            snapshot = self.instance.save()
        self._timeline = Timeline(time, snapshot, self.instance.forget)

    def _audit(self, cloud: Array, interval: Interval, snapshot: int) -> None:
        """The centre must end alike whichever point went before it."""
        engine, verdict = self.engine, self.verdict
        own = Interval(*interval[:2], *(np.atleast_2d(inputs)[0] for inputs in interval[2:]))
        finest = engine.substeps
        engine.substeps = finest if verdict.fixed_step else min(finest, 16)
        count = cloud.shape[1]
        order = [place for index in {0, count // 2, count - 1} for place in (index, 0)]
        ends = engine.propagate(cloud[:, order], own, None, snapshot).values[0, 1::2]
        noise = 10 * self.plan.tolerance
        if differ(ends, ends[0], noise * np.array(self.plan.scales), noise).any():
            raise SimulationError(
                f"At t = {interval.start:g}, restoring a saved state of {self.name} leaves "
                "something of the last point behind. Export it with Model Exchange."
            )
        if not self._searched:
            self._searched, length = True, interval.end - interval.start
            places = tuple(p._replace(time=interval.start) for p in (verdict.start, verdict.trial))
            engine.substeps = 1
            steps = (verdict.fixed_step,) * 2 if verdict.fixed_step else (length / 4, length)
            if hidden_states_show(self.instance, engine, self.plan, places, steps, snapshot):  # type: ignore[arg-type]
                raise ModelError(f"{self.name} has no sound route. {UNNAMED_STATES}")
