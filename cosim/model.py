"""An FMU as a model for the estimators."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from types import TracebackType

import numpy as np

from cosim import compiled
from cosim.description import Description, Value
from cosim.errors import CallError, ModelError, SimulationError, suggestion
from cosim.instance import Instance
from cosim.memory import SnapshotRunner
from cosim.plan import Engine, Plan
from cosim.probe import NoRoute, choose_route
from cosim.reading import describe
from cosim.reference import ReferenceEngine
from cosim.replay import ReplayRunner
from cosim.request import Request, resolve
from cosim.runner import ExchangeRunner, ResetRunner, Runner
from cosim.simulation import SimulationRunner, plan_simulation
from cosim.trial import Verdict, initialisation_failure
from estimators.model import Array, Batch, Interval

_ENGINES = ("auto", "compiled", "reference")


class FmuModel:
    """An FMI 2 or FMI 3 FMU as f and h over batches of points. Loading it runs its native code.

    A short probe establishes what the FMU really does, and picks a `route`; with no sound one it
    raises `ModelError`. The result is a `Model`, a `ContinuousModel` and a `HybridModel` of
    `estimators.model`. Use it in a `with` block, or `close` it, and from one thread at a time.

    Parameters
    ----------
    outputs
        The variables to observe: any numeric ones, not only the FMU's outputs.
    inputs
        The inputs to drive; by default all. The others keep their start values. Integer and
        Boolean inputs, like discrete real ones, are held over an interval.
    parameters
        Values set before initialisation: of parameters, start values or inputs not driven.
    estimated
        Parameters, or inputs not driven, that follow the states in the state vector.
    disturbances
        The inputs or parameters to which the disturbances are added.
    states
        The states, where the FMU declares none; where it does, their order. A mapping gives for
        each state the parameter that sets its start.
    scales
        Typical magnitudes by name, in place of the FMU's nominal values.
    start_time, initial_inputs
        Where the FMU is initialised. The inputs are in the order of `inputs`, or by name.
    tolerance
        The relative error allowed over an interval.
    route
        "model-exchange", "co-simulation" (state writes and rollback) or "reset" (Co-Simulation,
        initialised anew for each point); "auto" takes the first of these that is sound.
    engine
        "compiled", or "reference" for fmpy and SciPy; "auto" is the compiled one where it is built.
    simulate_only
        Accept an FMU that has no sound route, on the route "simulation". Its `propagate` and
        `observe` then take one point, at `start_time` or at the end of the last interval. Begin
        with `initial_state`, and pass on what `propagate` returns. Each call at `start_time`
        initialises the FMU anew, with the estimated parameters of its point. An FMU that has a
        sound route other than "reset" takes it, and is used alike if each interval is committed.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        outputs: Sequence[str] = (),
        inputs: Sequence[str] | None = None,
        parameters: Mapping[str, Value] | None = None,
        estimated: Sequence[str] = (),
        disturbances: Sequence[str] = (),
        states: Sequence[str] | Mapping[str, str] | None = None,
        scales: Mapping[str, float] | None = None,
        start_time: float = 0.0,
        initial_inputs: Sequence[float] | Array | Mapping[str, float] | None = None,
        tolerance: float = 1e-6,
        route: str = "auto",
        engine: str = "auto",
        simulate_only: bool = False,
    ) -> None:
        if engine not in _ENGINES:
            raise ModelError(f'"{engine}" is not an engine.{suggestion(engine, _ENGINES)}')
        self.description: Description = describe(path)
        request = resolve(
            self.description,
            outputs=outputs,
            inputs=inputs,
            parameters=parameters,
            estimated=estimated,
            disturbances=disturbances,
            states=states,
            scales=scales,
            start_time=start_time,
            initial_inputs=initial_inputs,
            tolerance=tolerance,
        )
        self._instance, self._verdict = _probe(request, route, simulate_only)
        self._engines: list[Engine] = []
        self._said = "", ""
        try:
            self.engine = _choose_engine(engine, self._instance, self._verdict)
            self._runner = _runner_for(self._verdict)(self._instance, self._verdict, self._make)
        except BaseException as error:
            self._instance.close()
            if isinstance(error, CallError):
                raise initialisation_failure(request, error) from error
            raise
        self._instance.log.take()
        self._name_things(request)

    def _name_things(self, request: Request) -> None:
        estimated = tuple(variable.name for variable in request.estimated)
        own = (*(state.name for state in request.states), *estimated)
        self.state_names = request.state_names + estimated
        self.input_names = tuple(variable.name for variable in request.inputs)
        self.output_names = tuple(variable.name for variable in request.outputs)
        self.disturbance_names = tuple(variable.name for variable in request.disturbances)
        self._shown = np.array([own.index(name) for name in self.state_names], dtype=int)
        copies = (self._verdict.sources or ())[len(estimated) :]
        columns = [self.state_names.index(name) for name in (*own, *(estimated[i] for i in copies))]
        self._own = None if own == self.state_names and not copies else np.array(columns)
        self.scales: Array = np.array(self._verdict.plan.scales)[self._shown]
        self.initial_state: Array = self._verdict.initial_state[self._shown]
        self.route: str = self._verdict.route
        self.findings = tuple(self._verdict.findings)
        self.has_memory = self._runner.has_memory
        plan = self._verdict.plan
        exchange = plan.interface == "model-exchange"
        self.has_derivatives = (exchange or bool(plan.derivatives)) and self.route != "simulation"

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the user should know. A run may add to these."""
        return tuple(self._verdict.warnings)

    @property
    def evaluations(self) -> int:
        """How often the FMU has computed derivatives, outputs, event indicators or a step."""
        return sum(engine.evaluations for engine in self._engines)

    @property
    def last_failure(self) -> str:
        """Why the latest point failed, with the FMU's own words; empty if none has."""
        reason = next((engine.last_failure for engine in self._engines if engine.last_failure), "")
        words = self._instance.log.take() or (self._said[1] if reason == self._said[0] else "")
        self._said = reason, words
        return f"{reason} {words}".strip() if reason else ""

    def propagate(
        self, points: Array, interval: Interval, disturbances: Array | None = None
    ) -> Batch:
        """Carry every point from the start of the interval to its end."""
        try:
            if self._own is None:
                return self._runner.propagate(points, interval, disturbances)
            values, failed = self._runner.propagate(self._ordered(points), interval, disturbances)
        except CallError as error:
            raise self._stopped(error) from None
        return Batch(values.take(self._shown, 2), failed)

    def observe(
        self, points: Array, time: float, inputs: Array, disturbances: Array | None = None
    ) -> Batch:
        """Evaluate the outputs at every point."""
        if self._own is not None:
            points = self._ordered(points)
        try:
            return self._runner.observe(points, time, inputs, disturbances)
        except CallError as error:
            raise self._stopped(error) from None

    def derivatives(
        self, points: Array, time: float, inputs: Array, disturbances: Array | None = None
    ) -> Batch:
        """Evaluate dx/dt at every point, where `has_derivatives` is true."""
        if not self.has_derivatives:
            raise ModelError(
                f"{self.description.path.name} gives no derivatives on the route "
                f'"{self.route}". Export it with Model Exchange.'
            )
        try:
            rates, failed = self._runner.derivatives(
                self._ordered(points), time, inputs, disturbances
            )
        except CallError as error:
            raise self._stopped(error) from None
        return Batch(rates if self._own is None else rates.take(self._shown, 2), failed)

    def commit(self, state: Array, interval: Interval) -> None:
        """Accept the step from `state`, so that the memory at the interval's end exists."""
        try:
            self._runner.commit(self._ordered(state), interval)
        except CallError as error:
            raise self._stopped(error) from None

    def rewind(self) -> None:
        """Forget every commit, to start another run."""
        self._runner.rewind()

    def save_memory(self) -> bytes:
        """The committed memory, for a checkpoint."""
        return self._runner.save_memory()

    def load_memory(self, memory: bytes) -> None:
        """Take up what `save_memory` gave, in this process or another."""
        self._runner.load_memory(memory)

    def close(self) -> None:
        """Free the FMU, and remove its temporary folder."""
        self._runner.close()

    def __enter__(self) -> FmuModel:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.close()

    def _stopped(self, error: CallError) -> SimulationError:
        words = self._instance.log.take()
        if error.fatal:
            self._instance.abandon()
        return SimulationError(
            f"{self.description.path.name} cannot go on. {error} {words}".strip()
        )

    def _ordered(self, points: Array) -> Array:
        """The points with their states in the FMU's order, and any copies of parameters."""
        if self._own is None:
            return points
        points = np.asarray(points)
        if points.shape[-1] != len(self._shown):
            raise ValueError(f"The points have {points.shape[-1]} values, not {len(self._shown)}.")
        return points.take(self._own, -1)

    def _make(self, plan: Plan) -> Engine:
        self._engines.append(_make_engine(self.engine, self._instance, plan))
        return self._engines[-1]


def _make_engine(kind: str, instance: Instance, plan: Plan) -> Engine:
    if kind == "compiled":
        return compiled.CompiledEngine(instance.fmu, plan, instance.record)
    return ReferenceEngine(instance, plan)


def _probe(request: Request, route: str, simulate_only: bool) -> tuple[Instance, Verdict]:
    try:
        instance, verdict = choose_route(request, route)
    except NoRoute as refusal:
        if not simulate_only:
            raise
        findings = refusal.findings
    else:
        if not (simulate_only and route == "auto" and verdict.route == "reset"):
            return instance, verdict
        instance.close()  # going straight through cannot lose memory, as a reset might
        findings = ()
    instance, verdict = plan_simulation(request)
    verdict.findings[:0] = findings
    return instance, verdict


def _choose_engine(wanted: str, instance: Instance, verdict: Verdict) -> str:
    obstacle = ""
    if not compiled.available():
        obstacle = "this installation was built without a C compiler"
    elif not instance.resets:
        obstacle = "the FMU cannot be reset"
    elif verdict.route == "simulation":
        obstacle = "the FMU is only simulated"
    if wanted == "compiled" and obstacle:
        raise ModelError(f'The compiled engine cannot run, since {obstacle}. Use "auto".')
    return "reference" if obstacle or wanted == "reference" else "compiled"


def _runner_for(verdict: Verdict) -> type[Runner]:
    if verdict.route == "simulation":
        return SimulationRunner
    if verdict.memory != "none":
        return SnapshotRunner if verdict.memory == "snapshots" else ReplayRunner
    return ResetRunner if verdict.route == "reset" else ExchangeRunner
