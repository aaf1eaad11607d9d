"""The plain engine: every FMI call goes through fmpy's bindings, and SciPy integrates."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from cosim.driver import ExchangeDriver, Place, StepDriver, driver_for
from cosim.errors import CallError
from cosim.instance import Instance
from cosim.integration import Span, integrate_alone, integrate_together
from cosim.plan import Plan
from cosim.trial import marked
from estimators.model import Array, Batch, Interval


class ReferenceEngine:
    """The `Engine` that the compiled one is checked against, and its stand-in where it is absent.

    An evaluation costs some microseconds, and an interval some hundred evaluations a point.
    """

    def __init__(self, instance: Instance, plan: Plan) -> None:
        self.driver = driver_for(instance, plan)
        self.last_failure = ""
        self._explained = False
        self.substeps = 1
        self._count = len(plan.states)
        self._width = self._count + len(plan.estimated)
        self.forget()

    @property
    def evaluations(self) -> int:
        return self.driver.evaluations

    @property
    def events(self) -> int:
        return self.driver.events if isinstance(self.driver, ExchangeDriver) else 0

    def forget(self) -> None:
        self.driver.spoiled = False
        if isinstance(self.driver, ExchangeDriver):
            self.driver.next_time = np.inf
            try:
                self.driver.adopt()
            except CallError as error:
                self._fail(error)

    def propagate(
        self, points: Array, interval: Interval, disturbances: Array | None, snapshot: int | None
    ) -> Batch:
        if not interval.end >= interval.start:
            raise ValueError(
                f"The interval from {interval.start} to {interval.end} runs backwards."
            )
        clouds = self._clouds(points, interval.start, interval.inputs_start, disturbances)
        changes = self._per_run(np.subtract(interval.inputs_end, interval.inputs_start), points)
        values = np.array(points, dtype=float)
        for run, cloud in enumerate(clouds):
            if interval.end > interval.start and cloud:
                change = np.where(self.driver.held, 0.0, changes[run])
                for index, states in enumerate(self._carry(cloud, interval.end, change, snapshot)):
                    if states is None:
                        values[run, index] = np.nan
                    else:
                        values[run, index, : self._count] = states
        return self._batch(values)

    def observe(
        self,
        points: Array,
        time: float,
        inputs: Array,
        disturbances: Array | None,
        snapshot: int | None,
    ) -> Batch:
        clouds = self._clouds(points, time, inputs, disturbances)
        values = np.empty((*np.shape(points)[:2], len(self.driver.plan.outputs)))
        return self._evaluate(clouds, snapshot, self.driver.outputs, values, values.shape[2])

    def derivatives(
        self,
        points: Array,
        time: float,
        inputs: Array,
        disturbances: Array | None,
        snapshot: int | None,
    ) -> Batch:
        clouds = self._clouds(points, time, inputs, disturbances)
        values = np.zeros(np.shape(points))
        return self._evaluate(clouds, snapshot, self.driver.rates, values, self._count)

    def advance(self, state: Array, interval: Interval, snapshot: int | None) -> bool:
        first, last = np.ravel(interval.inputs_start), np.ravel(interval.inputs_end)
        place = self.driver.place(np.asarray(state, dtype=float), interval.start, first)
        change = np.where(self.driver.held, 0.0, last - first)
        states = self._carry_one(place, interval.end, change, snapshot)
        if states is not None and isinstance(self.driver, ExchangeDriver):
            self.driver.enter_event()
        return states is not None and bool(np.isfinite(states).all())

    def _clouds(
        self, points: Array, time: float, inputs: Array, disturbances: Array | None
    ) -> Iterator[list[Place]]:
        points = np.asarray(points, dtype=float)
        if points.ndim != 3 or points.shape[2] != self._width:
            raise ValueError(
                f"The points have the shape {points.shape}, not (runs, points, {self._width})."
            )
        shape = (*points.shape[:2], len(self.driver.plan.disturbances))
        noise = np.zeros(shape) if disturbances is None else np.broadcast_to(disturbances, shape)
        return (
            [self.driver.place(p, time, row, d) for p, d in zip(cloud, draws, strict=True)]
            for cloud, row, draws in zip(points, self._per_run(inputs, points), noise, strict=True)
        )

    def _per_run(self, inputs: Array, points: Array) -> Array:
        count = len(self.driver.plan.inputs)
        if np.shape(inputs) not in ((count,), (1, count), (len(points), count)):
            raise ValueError(f"The inputs have the shape {np.shape(inputs)}, not ({count},).")
        return np.broadcast_to(np.asarray(inputs, dtype=float), (len(points), count))

    def _carry(
        self, cloud: list[Place], end: float, change: Array, snapshot: int | None
    ) -> list[Array | None]:
        driver = self.driver
        shared = self._count > 0 and len(cloud) > 1 and all(map(_is_finite, cloud))
        if shared and isinstance(driver, ExchangeDriver):
            spans = [Span(place, end, change) for place in cloud]
            if (states := integrate_together(driver, spans, snapshot)) is not None:
                return list(states)
        return [self._carry_one(place, end, change, snapshot) for place in cloud]

    def _carry_one(
        self, place: Place, end: float, change: Array, snapshot: int | None
    ) -> Array | None:
        driver = self.driver
        try:
            self._begin(place, snapshot)
            if isinstance(driver, ExchangeDriver):
                return integrate_alone(driver, Span(place, end, change), snapshot)
            driver.run(place.time, end, place.inputs, place.inputs + change, self.substeps)
            return driver.states()
        except CallError as error:
            self._fail(error)
            return None

    def _evaluate(
        self,
        clouds: Iterator[list[Place]],
        snapshot: int | None,
        read: Callable[[], Array],
        values: Array,
        count: int,
    ) -> Batch:
        driver = self.driver
        for run, cloud in enumerate(clouds):
            for index, place in enumerate(cloud):
                try:
                    events = self.events
                    self._begin(place, snapshot)
                    if isinstance(driver, StepDriver):
                        driver.refresh(place.time)
                    elif self.events != events:  # which may have moved the states
                        driver.move(place.time, place.states, place.inputs)
                    values[run, index, :count] = read()
                except CallError as error:
                    self._fail(error)
                    values[run, index] = np.nan
        return self._batch(values)

    def _begin(self, place: Place, snapshot: int | None) -> None:
        if not _is_finite(place):
            raise _NotFinite("A point or its inputs are not finite.")
        self.driver.begin(place, snapshot)

    def _fail(self, error: CallError) -> None:
        if not (self._explained and isinstance(error, _NotFinite)):
            self.last_failure, self._explained = str(error), True
        if not isinstance(error, _NotFinite):
            self.driver.note(error)
            if isinstance(self.driver, ExchangeDriver) and not self.driver.plan.recover:
                self.driver.events += 1

    def _batch(self, values: Array) -> Batch:
        batch = marked(values)
        if batch.failed.any() and not self._explained:
            self.last_failure = "The FMU gave a value that is not finite."
        self._explained = False
        return batch


class _NotFinite(CallError):
    """A point that the FMU is spared."""


def _is_finite(place: Place) -> bool:
    return bool(np.isfinite(np.concatenate(place[1:])).all())
