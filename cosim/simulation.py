"""Straight simulation, for an FMU that cannot be put into a given state."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cosim import trial
from cosim.driver import ExchangeDriver, Place, StepDriver
from cosim.errors import CallError, ModelError
from cosim.instance import Instance
from cosim.integration import Span, integrate_alone
from cosim.plan import Engine
from cosim.probe_steps import StepProbe
from cosim.reference import ReferenceEngine
from cosim.request import Request
from cosim.runner import MakeEngine, Runner
from cosim.substeps import whole_steps
from cosim.trial import Unsound, Verdict, differ, marked
from estimators.model import Array, Batch, Interval

_MAX_SUBSTEPS = 1024
_RAMP_SUBSTEPS = 32


def plan_simulation(request: Request) -> tuple[Instance, Verdict]:
    """An instance to run straight through: Model Exchange where offered, else Co-Simulation."""
    description = request.description
    exchange = "model-exchange" in description.interfaces and request.declared
    instance = Instance(description, "model-exchange" if exchange else description.interfaces[-1])
    try:
        verdict = _exchange(instance, request) if exchange else _steps(instance, request)
    except BaseException:
        instance.close()
        raise
    verdict.findings.append("It is simulated straight through, from its start.")
    return instance, verdict


def _exchange(instance: Instance, request: Request) -> Verdict:
    plan = replace(request.plan("model-exchange"), start="nothing", recover=False)
    driver, parameters = ExchangeDriver(instance, plan), trial.initial_parameters(request)
    try:
        driver.initialise(parameters)
    except CallError as error:
        raise trial.initialisation_failure(request, error) from error
    start = Place(request.start_time, driver.states(), parameters, np.array(request.initial_inputs))
    initial = np.concatenate((start.states, parameters[: len(request.estimated)]))
    scales = trial.known_scales(request, request.states + request.estimated, initial)
    plan = replace(
        plan,
        scales=tuple(np.where(scales > 0, scales, 1.0).tolist()),
        step_events=request.description.claims["model-exchange"].completed_steps,
        outputs_need_derivatives=not plan.derivatives_by_get,
    )
    return Verdict("simulation", plan, initial, start=start, trial=start)


def _steps(instance: Instance, request: Request) -> Verdict:
    probe = StepProbe(instance, request, "simulation")
    probe.amend(states=(), start="restore")
    probe.start = probe.start._replace(states=np.empty(0))
    probe.other = probe.other._replace(states=np.empty(0))
    probe.amend(outputs=(*request.plan("co-simulation").states, *probe.verdict.plan.outputs))
    try:
        probe.find_steps()
    except Unsound as reason:
        raise ModelError(f"{request.description.path.name} cannot be simulated. {reason}") from None
    plan = request.plan("co-simulation")
    probe.amend(states=plan.states, outputs=plan.outputs, start="nothing")
    return probe.verdict


class SimulationRunner(Runner):
    """One trajectory, which goes on from where it is, or begins again at the start time."""

    has_memory = True

    def _start(self, make_engine: MakeEngine) -> Engine:
        self._substeps: int | None = None
        self._now: Place | None = None
        self._failed = False
        engine = make_engine(self.plan)
        assert isinstance(engine, ReferenceEngine)
        self._reference, self._driver = engine, engine.driver
        return engine

    def propagate(self, points: Array, interval: Interval, disturbances: Array | None) -> Batch:
        driver, values = self._driver, np.array(points, dtype=float)
        first, last = np.ravel(interval.inputs_start), np.ravel(interval.inputs_end)
        change = np.where(driver.held, 0.0, last - first)
        place = self._place(points, interval.start, first, disturbances)
        try:
            if isinstance(driver, StepDriver) and interval.end > interval.start:
                substeps = self._count_substeps(driver, interval, bool(change.any()))
            self._go_to(place)
            if interval.end > interval.start:
                if isinstance(driver, ExchangeDriver):
                    integrate_alone(driver, Span(place, interval.end, change), None)
                else:
                    driver.run(*interval[:2], place.inputs, place.inputs + change, substeps)
            values[0, 0, : len(place.states)] = driver.states()
        except CallError as error:
            values[:] = self._fail(error)
        self._now = place._replace(
            time=interval.end, states=values[0, 0, : len(place.states)].copy()
        )
        return marked(values)

    def observe(self, points: Array, time: float, inputs: Array, noise: Array | None) -> Batch:
        place = self._place(points, time, np.ravel(inputs), noise)
        values = np.empty((1, 1, len(self.plan.outputs)))
        try:
            self._go_to(place)
            values[:] = self._driver.outputs()
        except CallError as error:
            values[:] = self._fail(error)
        return marked(values)

    def rewind(self) -> None:
        self._now = None

    def save_memory(self) -> bytes:
        raise ModelError(f"{self.name} is only simulated, so its state cannot be saved.")

    def load_memory(self, memory: bytes) -> None:
        self.save_memory()

    def _place(self, points: Array, time: float, inputs: Array, noise: Array | None) -> Place:
        points = np.asarray(points, dtype=float)
        if points.shape != (1, 1, len(self.plan.scales)):
            raise ModelError(
                f"{self.name} can only be simulated straight through, one point of "
                f"{len(self.plan.scales)} values at a time, and not {points.shape}."
            )
        place = self._driver.place(
            points[0, 0], time, inputs, None if noise is None else noise[0, 0]
        )
        now = self._now
        if time == self.plan.start_time:
            self._failed = False
        elif now is None or abs(time - now.time) > 1e-12 * abs(time):
            raise ModelError(
                f"{self.name} can only be simulated straight through: t = {time:g} is neither its "
                "start time nor the end of the last interval."
            )
        elif not (self._failed or np.array_equal(place.parameters, now.parameters)):
            raise ModelError(
                f"The parameters of {self.name} can only be changed at its start time."
            )
        return place

    def _go_to(self, place: Place) -> None:
        """Write the inputs, after a reset if this is the start."""
        driver, starting = self._driver, place.time == self.plan.start_time
        if self._failed:
            raise CallError(self._reference.last_failure)
        if isinstance(driver, ExchangeDriver):
            if starting:
                driver.initialise(place.parameters)
            own = starting and np.array_equal(place.states, self.verdict.start.states)
            driver.jump(place._replace(states=driver.states()) if own else place)
            return
        known = self.verdict.start if starting or self._now is None else self._now
        if differ(place.states, known.states).any():
            raise ModelError(
                f"The states of {self.name} cannot be written, so it takes no process noise and "
                "no start other than its own. Set its start through its parameters."
            )
        if starting:
            driver.initialise(place.time, place.parameters, place.inputs)
        driver.set_inputs(place.inputs)

    def _count_substeps(self, driver: StepDriver, interval: Interval, ramped: bool) -> int:
        if self.verdict.fixed_step is not None:
            return whole_steps(self.verdict.fixed_step, interval, self.name)
        length = interval.end - interval.start
        if self._substeps is None:
            self._substeps, self._length = self._calibrate(driver, length), length
        count = 1 if self._substeps == 1 else round(self._substeps * length / self._length)
        return max(count, _RAMP_SUBSTEPS if ramped else 1)

    def _calibrate(self, driver: StepDriver, length: float) -> int:
        """The fewest steps that match the most, over a first interval with its inputs moved."""
        place = self.verdict.trial

        def end(count: int) -> Array:
            driver.initialise(place.time, place.parameters, self.verdict.start.inputs)
            driver.set_inputs(place.inputs)
            driver.run(place.time, place.time + length, place.inputs, place.inputs, count)
            return np.concatenate((driver.states(), driver.outputs()))

        finest, count = end(_MAX_SUBSTEPS), 1
        while count < _MAX_SUBSTEPS and differ(end(count), finest, share=self.plan.tolerance).any():
            count *= 4
        return count

    def _fail(self, error: CallError) -> float:
        self._driver.note(error)
        self._reference.last_failure, self._failed = str(error), True
        return np.nan
