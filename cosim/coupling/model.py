"""Coupled FMUs as one model for the estimators."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Self

import numpy as np

from cosim.coupling.assembly import Assembly
from cosim.coupling.exchange import Exchange
from cosim.coupling.history import History
from cosim.coupling.master import SCHEMES, Master
from cosim.coupling.member import Member
from cosim.coupling.wiring import Part, Wiring
from cosim.description import Value
from cosim.errors import ModelError, suggestion
from cosim.reading import describe
from estimators.model import Array, Batch, Interval, Mask

_INITIALISATIONS = 8


class CoupledModel:
    """Several FMUs, of any version and interface, run side by side as one model.

    Every variable is called "part.variable". `connections` maps each connected input to the
    variable that drives it; units are converted, and must be compatible. The parts exchange
    values at both ends of every interval, and within it after at most `step`, or their own
    `Part.step`. In between they run on constant inputs, so the error is of first order in the
    step. `scheme` is "gauss-seidel", in the order of `parts`, or "jacobi". An algebraic loop is
    solved at each exchange. The other arguments, and the attributes, are those of `FmuModel`.
    """

    def __init__(
        self,
        parts: Mapping[str, Part],
        connections: Mapping[str, str],
        *,
        step: float | None = None,
        scheme: str = "gauss-seidel",
        outputs: Sequence[str] = (),
        inputs: Sequence[str] | None = None,
        parameters: Mapping[str, Value] | None = None,
        estimated: Sequence[str] = (),
        disturbances: Sequence[str] = (),
        states: Sequence[str] | None = None,
        scales: Mapping[str, float] | None = None,
        start_time: float = 0.0,
        initial_inputs: Sequence[float] | Array | None = None,
        tolerance: float = 1e-6,
        simulate_only: bool = False,
    ) -> None:
        _check_settings(parts, step, scheme)
        descriptions = {name: describe(part.path) for name, part in parts.items()}
        wiring = Wiring(
            descriptions, connections, {name: part.states for name, part in parts.items()}
        )
        own_states = [state.name for state in wiring.states]
        if states is not None and sorted(states) != sorted(own_states):
            raise ModelError("The states must be those of all parts, in any order.")
        if inputs is None:
            inputs = [v.name for v in wiring.inputs if v.numeric and v.name not in estimated]
        parameters, scales = parameters or {}, scales or {}
        for name in [*outputs, *scales]:
            wiring.variable(name)
        for name in [*inputs, *parameters, *estimated, *disturbances]:
            if wiring.variable(name).name in connections:
                raise ModelError(f'"{name}" is already driven by "{connections[name]}".')
        if initial_inputs is None:
            initial_inputs = [float(wiring.variables[name].start or 0.0) for name in inputs]
        self.state_names = (*(states or own_states), *estimated)
        self.input_names, self.output_names = tuple(inputs), tuple(outputs)
        self.disturbance_names = tuple(disturbances)
        assembly = Assembly(
            wiring,
            states or own_states,
            estimated,
            inputs,
            list(dict.fromkeys(outputs)),
            disturbances,
            parameters,
            scales,
            start_time,
            np.array(initial_inputs, dtype=float),
            step,
            tolerance,
            simulate_only,
        )
        self._repeats = [list(assembly.outputs).index(name) for name in outputs]
        self._members: list[Member] = []
        try:
            self._master = self._initialise(assembly, parts, scheme)
        except BaseException:
            self.close()
            raise
        models = {member.name: member.model for member in self._members}
        self.scales = self._gather(lambda member: member.model.scales)
        self.has_memory = any(model.has_memory for model in models.values())
        self.has_derivatives = all(model.has_derivatives for model in models.values())
        self.route = f"{scheme} coupling"
        self.engine = " and ".join(sorted({model.engine for model in models.values()}))
        self.findings = tuple(
            f"{name}: {line}"
            for name, model in models.items()
            for line in (f'It takes the route "{model.route}".', *model.findings)
        )
        self._history = History(self._master, start_time)

    def _initialise(self, assembly: Assembly, parts: Mapping[str, Part], scheme: str) -> Master:
        """Initialise the parts anew on each other's outputs, until their start states stay put."""
        wiring, members = assembly.wiring, self._members
        members.extend(assembly.load(name, part, None) for name, part in parts.items())
        takers = {connection.source: connection for connection in wiring.connections}.values()
        guess = np.array(
            [(float(wiring.variables[c.target].start or 0) - c.offset) / c.factor for c in takers]
        )
        master = Master(members, assembly.signals, guess, scheme)
        for _ in range(_INITIALISATIONS + len(parts)):
            self.initial_state = state = self._gather(lambda member: member.model.initial_state)
            exchange, failed = master.exchange(
                state[None, None], assembly.start_time, assembly.initial_inputs[None], None
            )
            if failed.any():
                raise ModelError(f"The coupled system cannot start. {master.trouble}")
            master.guess = exchange.signals[0, 0]
            for index, member in enumerate(members):
                if len(member.places.takes):
                    members[index] = assembly.load(member.name, parts[member.name], master.guess)
                    member.model.close()
            again = self._gather(lambda member: member.model.initial_state)
            if np.allclose(again, state, rtol=1e-3 * assembly.tolerance, atol=0):
                return master
        raise ModelError(
            "The coupled system cannot start: its parts' initial states depend on each other in a "
            "loop. Give fixed start values to the states of one of them."
        )

    def _gather(self, of: Callable[[Member], Array]) -> Array:
        whole = np.empty(len(self.state_names))
        for member in self._members:
            whole[member.places.states] = of(member)
        return whole

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(f"{m.name}: {line}" for m in self._members for line in m.model.warnings)

    @property
    def evaluations(self) -> int:
        return sum(member.model.evaluations for member in self._members)

    @property
    def last_failure(self) -> str:
        return self._master.trouble

    def propagate(
        self, points: Array, interval: Interval, disturbances: Array | None = None
    ) -> Batch:
        """Carry every point from the start of the interval to its end."""
        points = np.array(points, dtype=float)
        if interval.end <= interval.start or not points.shape[1]:
            return Batch(points, np.zeros(points.shape[:2], dtype=bool))
        carrier = self._history if self.has_memory else self._master
        return carrier.propagate(points, _for_runs(interval, len(points)), disturbances)

    def observe(
        self, points: Array, time: float, inputs: Array, disturbances: Array | None = None
    ) -> Batch:
        """Evaluate the outputs at every point."""
        exchange, failed = self._exchange(points, time, inputs, disturbances)
        values = np.empty((*failed.shape, len(self._repeats)))
        for member, own in exchange.outputs.items():
            values[..., member.places.outputs] = own[..., len(member.places.gives) :]
        return _marked(values.take(self._repeats, 2), failed)

    def derivatives(
        self, points: Array, time: float, inputs: Array, disturbances: Array | None = None
    ) -> Batch:
        """Evaluate dx/dt at every point, as if the parts exchanged values all the time."""
        exchange, failed = self._exchange(points, time, inputs, disturbances)
        points, values = np.asarray(points, dtype=float), np.empty(np.shape(points))
        inputs = _by_run(inputs, len(points))
        for member in self._members:
            own = member.derivatives(points, time, inputs, exchange.signals, disturbances)
            values[..., member.places.states], failed = own.values, failed | own.failed
        return _marked(values, failed)

    def _exchange(
        self, points: Array, time: float, inputs: Array, noise: Array | None
    ) -> tuple[Exchange, Mask]:
        self._history.bring(time)
        points = np.asarray(points, dtype=float)
        return self._master.exchange(points, time, _by_run(inputs, len(points)), noise)

    def commit(self, state: Array, interval: Interval) -> None:
        """Accept the step from `state`, so that the memory at the interval's end exists."""
        if self.has_memory and interval.end > interval.start:
            self._history.commit(np.array(state, dtype=float), _for_runs(interval, 1))

    def rewind(self) -> None:
        """Forget every commit, to start another run."""
        self._history.rewind()

    def save_memory(self) -> bytes:
        """The committed memory, for a checkpoint."""
        return self._history.save()

    def load_memory(self, memory: bytes) -> None:
        """Take up what `save_memory` gave, in this process or another."""
        self._history.load(memory)

    def close(self) -> None:
        """Free the FMUs, and remove their temporary folders."""
        for member in self._members:
            member.model.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _check_settings(parts: Mapping[str, Part], step: float | None, scheme: str) -> None:
    if not parts:
        raise ModelError("A coupled system needs at least one part.")
    if scheme not in SCHEMES:
        raise ModelError(f'"{scheme}" is not a coupling scheme.{suggestion(scheme, SCHEMES)}')
    for value in (step, *(part.step for part in parts.values())):
        if value is not None and not 0 < value < math.inf:
            raise ModelError(f"A step must be above 0 and finite, not {value}.")


def _by_run(inputs: Array, runs: int) -> Array:
    return np.array(np.broadcast_to(inputs, (runs, np.shape(inputs)[-1])), dtype=float)


def _for_runs(interval: Interval, runs: int) -> Interval:
    start, end, first, last = interval
    return Interval(start, end, _by_run(first, runs), _by_run(last, runs))


def _marked(values: Array, failed: Mask) -> Batch:
    values[failed] = np.nan
    return Batch(values, failed)
