"""A route at work: an engine, and whatever must happen around it. Here, for FMUs without memory."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from cosim.audit import Schedule, past_shows, restart_shows
from cosim.bench import Bench
from cosim.driver import StepDriver
from cosim.errors import SimulationError
from cosim.instance import Instance
from cosim.plan import Engine, Plan
from cosim.substeps import Substepper
from cosim.trial import Verdict
from estimators.model import Array, Batch, Interval

MakeEngine = Callable[[Plan], Engine]

_AUDIT_SUBSTEPS = 32


class Runner:
    """The verbs of `estimators.model.HybridModel`, with the states in the FMU's order."""

    has_memory = False

    def __init__(self, instance: Instance, verdict: Verdict, make_engine: MakeEngine) -> None:
        self.instance, self.verdict, self.plan = instance, verdict, verdict.plan
        self.name = instance.description.path.name
        self.engine = self._start(make_engine)

    def _start(self, make_engine: MakeEngine) -> Engine:
        """Initialise the instance, and make the engine."""
        raise NotImplementedError

    def snapshot_at(self, time: float) -> int | None:
        """The saved state from which points start at that time."""
        return None

    def propagate(self, points: Array, interval: Interval, disturbances: Array | None) -> Batch:
        raise NotImplementedError

    def observe(self, points: Array, time: float, inputs: Array, noise: Array | None) -> Batch:
        return self.engine.observe(points, time, inputs, noise, self.snapshot_at(time))

    def derivatives(self, points: Array, time: float, inputs: Array, noise: Array | None) -> Batch:
        return self.engine.derivatives(points, time, inputs, noise, self.snapshot_at(time))

    def commit(self, state: Array, interval: Interval) -> None:
        pass

    def rewind(self) -> None:
        pass

    def save_memory(self) -> bytes:
        return b""

    def load_memory(self, memory: bytes) -> None:
        pass

    def close(self) -> None:
        self.instance.close()


class ExchangeRunner(Runner):
    """Model Exchange without memory. Now and then the instance is compared with a fresh one."""

    def _start(self, make_engine: MakeEngine) -> Engine:
        self._bench = Bench(self.instance, self.plan, 10 * self.verdict.typical)
        driver = self._bench.driver
        driver.initialise(self.verdict.start.parameters)
        self._snapshot = None
        if self.plan.start == "restore":
            driver.enter_event()
            self._snapshot = self.instance.save()
            driver.restore(self._snapshot)
        self._audited = not self.instance.description.from_embedded_compiler and (
            self.verdict.rewinds and self.instance.resets
        )
        self._schedule, self._events = Schedule(), 0
        return make_engine(self.plan)

    def snapshot_at(self, time: float) -> int | None:
        return self._snapshot

    def propagate(self, points: Array, interval: Interval, disturbances: Array | None) -> Batch:
        batch = self.engine.propagate(points, interval, disturbances, self._snapshot)
        if self._audited and (self._schedule.due() or self._eventful()):
            self._audit(points, interval, batch)
        return batch

    def _eventful(self) -> bool:
        return self.verdict.suspect and self.engine.events != self._events

    def _audit(self, points: Array, interval: Interval, batch: Batch) -> None:
        self.instance.log.trim()
        if not batch.failed.size or batch.failed[0, 0]:
            return
        first, last = (np.atleast_2d(inputs)[0] for inputs in interval[2:])
        own = Interval(interval.start, interval.end, first, last)
        centre = np.asarray(points)[:1, :1]
        reached, failed = self.engine.propagate(centre, own, None, self._snapshot)
        driver = self._bench.driver
        place = driver.place(reached[0, 0], interval.end, np.where(driver.held, first, last))
        shows = not failed[0, 0] and past_shows(self._bench, place, own.end - own.start)
        self.engine.forget()
        self._events = self.engine.events
        if shows:
            raise SimulationError(
                f"At t = {interval.end:g}, {self.name} depends on its past as well as on its "
                "states, which the probe could not see. Replace any delay() by a chain of lags, "
                "and export the FMU with its protected discrete variables visible."
            )


class ResetRunner(Runner):
    """Co-Simulation by reset, which carries nothing but the states from one interval to the next.

    Now and then the centre goes straight through the last two intervals, to see that this is all.
    """

    def _start(self, make_engine: MakeEngine) -> Engine:
        start = self.verdict.start
        self._driver = StepDriver(self.instance, self.plan)
        self._driver.initialise(start.time, start.parameters, start.inputs)
        self._schedule = Schedule(always=self.verdict.suspect)
        self._previous: tuple[Array, Interval] | None = None
        engine = make_engine(self.plan)
        self._substepper = Substepper(engine, self.verdict, self.name)
        return engine

    def propagate(self, points: Array, interval: Interval, disturbances: Array | None) -> Batch:
        batch = self._substepper.propagate(points, interval, disturbances, None)
        if interval.end > interval.start and batch.failed.size and not batch.failed[0, 0]:
            centre = np.array(points[0][0], dtype=float)
            if self._schedule.due():
                self._audit(centre, interval)
            self._previous = centre, interval
        return batch

    def _audit(self, centre: Array, interval: Interval) -> None:
        self.instance.log.trim()
        fixed, length = self.verdict.fixed_step, interval.end - interval.start
        if self._previous is not None and self._previous[1].end == interval.start:
            centre, first = self._previous
            lengths = first.end - first.start, length
        else:
            half = length / 2 if fixed is None else fixed * (round(length / fixed) // 2)
            first, lengths = interval, (half, length - half)
        if not lengths[0]:
            return
        count = min(self.engine.substeps, _AUDIT_SUBSTEPS)
        one, two = (count if fixed is None else max(1, round(part / fixed)) for part in lengths)
        place = self._driver.place(centre, first.start, np.atleast_2d(first.inputs_start)[0])
        shows = restart_shows(self._driver, place, lengths, (one, two))
        self.engine.forget()
        if shows:
            raise SimulationError(
                f"At t = {interval.end:g}, {self.name} holds more than its known states, and a "
                "reset loses the rest. Name all its states, or export it with Model Exchange or "
                "with getting and setting of the FMU state."
            )
