"""The fast engine: whole batches through the FMU's entry points in one crossing from Python.

The work is done by `cosim._core` (see csrc/engine.h). This module lays a plan out for it.
"""

from __future__ import annotations

import ctypes
from array import array
from collections.abc import Iterable, Sequence
from mmap import mmap
from typing import Any

import numpy as np

from cosim.errors import CallError, SimulationError
from cosim.plan import Plan, Setting, Slot
from estimators.model import Array, Batch, Interval

try:
    from cosim import _core
except ImportError:  # installed without a C compiler
    _core = None  # type: ignore[assignment]

_PROPAGATE, _OBSERVE, _DERIVATIVES, _ADVANCE = range(4)
_CONTINUOUS, _DISCRETE, _ON_RESET = range(3)

# In the order of EntryPoint in csrc/fmi.h: the name in FMI 2, and in FMI 3 where it differs.
_ENTRY_POINTS = (
    ("Reset",),
    ("SetupExperiment",),
    ("EnterInitializationMode",),
    ("ExitInitializationMode",),
    ("SetFMUstate", "SetFMUState"),
    ("EnterEventMode",),
    ("NewDiscreteStates", "UpdateDiscreteStates"),
    ("EnterContinuousTimeMode",),
    ("CompletedIntegratorStep",),
    ("SetTime",),
    ("SetContinuousStates",),
    ("GetContinuousStates",),
    ("GetDerivatives", "GetContinuousStateDerivatives"),
    ("GetEventIndicators",),
    ("DoStep",),
)
_TYPE_CODES = {
    "Real": "d",
    "Float64": "d",
    "Float32": "f",
    "Integer": "i",
    "Boolean": "?",
    "String": "z",
    **{f"Int{8 << power}": code for power, code in enumerate("bhiq")},
    **{f"UInt{8 << power}": code for power, code in enumerate("BHIQ")},
}

_contiguous = np.ascontiguousarray
_FLOAT, _BOOL = np.dtype(np.float64), np.dtype(np.bool_)


def available() -> bool:
    """Whether the compiled core was built with this installation."""
    return _core is not None


class CompiledEngine:
    """The default `Engine`. It calls the entry points of `fmu`, the instance that fmpy made.

    The points of a cloud share one step sequence: an explicit Runge-Kutta pair where that is
    cheaper, and an exponential one, with one Jacobian for all, where the plant is stiff. The GIL is
    released during a batch, and Ctrl-C is answered. `watch` is the record of `cosim.watch`.
    """

    def __init__(self, fmu: Any, plan: Plan, watch: mmap | None = None) -> None:
        self.substeps = 1
        self._fmu, self._component = fmu, fmu.component
        self._outputs = len(plan.outputs)
        self._core = _core.Core(_Layout(fmu, plan).entries(), watch)

    @property
    def evaluations(self) -> int:
        return self._core.counts()[0]

    @property
    def events(self) -> int:
        return self._core.counts()[1]

    @property
    def last_failure(self) -> str:
        reason, call, time, _ = self._core.failure()
        if reason is None:
            return ""
        return f"{call} failed at t = {time:g}." if call else f"At t = {time:g}, {reason}."

    def forget(self) -> None:
        self._core.forget()

    def propagate(
        self, points: Array, interval: Interval, disturbances: Array | None, snapshot: int | None
    ) -> Batch:
        return self._run(_PROPAGATE, points, *interval, disturbances, snapshot)

    def observe(
        self,
        points: Array,
        time: float,
        inputs: Array,
        disturbances: Array | None,
        snapshot: int | None,
    ) -> Batch:
        return self._run(_OBSERVE, points, time, time, inputs, inputs, disturbances, snapshot)

    def derivatives(
        self,
        points: Array,
        time: float,
        inputs: Array,
        disturbances: Array | None,
        snapshot: int | None,
    ) -> Batch:
        return self._run(_DERIVATIVES, points, time, time, inputs, inputs, disturbances, snapshot)

    def advance(self, state: Array, interval: Interval, snapshot: int | None) -> bool:
        point = np.reshape(state, (1, 1, -1))
        return not self._run(_ADVANCE, point, *interval, None, snapshot).failed[0, 0]

    def _run(
        self,
        task: int,
        points: Array,
        start: float,
        end: float,
        inputs_start: Array,
        inputs_end: Array,
        disturbances: Array | None,
        snapshot: int | None,
    ) -> Batch:
        if self._fmu.component != self._component:
            raise CallError("The FMU's instance has been freed.", fatal=True)
        points = _contiguous(points, _FLOAT)
        shape = points.shape[:2]
        if disturbances is not None:
            disturbances = np.broadcast_to(disturbances, (*shape, np.shape(disturbances)[-1]))
            disturbances = _contiguous(disturbances, _FLOAT)
        values = np.empty((*shape, self._outputs) if task == _OBSERVE else points.shape)
        failed = np.empty(shape, _BOOL)
        first, last = _contiguous(inputs_start, _FLOAT), _contiguous(inputs_end, _FLOAT)
        arrays = points, first, last, disturbances, values, failed
        if not self._core.run(task, start, end, snapshot, self.substeps, *arrays):
            raise self._lost()
        return Batch(values, failed)

    def _lost(self) -> SimulationError:
        if self._core.failure()[3]:
            return CallError(f"{self.last_failure} The FMU calls the error fatal.", fatal=True)
        return CallError(f"{self.last_failure} The FMU could not be brought back after that.")


class _Layout:
    """A plan as numbers, bytes and addresses, for csrc/plan.c.

    The knobs of a point are its inputs, its estimated parameters and the other disturbed variables.
    """

    def __init__(self, fmu: Any, plan: Plan) -> None:
        self.fmu, self.plan = fmu, plan
        given = (*plan.inputs, *plan.estimated)
        extras = dict(setting for setting in plan.disturbances if setting.slot not in given)
        self.knobs = (*given, *extras)
        self.knob_defaults = [0.0] * len(given) + [float(value) for value in extras.values()]
        self.timings = [self._timing(column, slot) for column, slot in enumerate(self.knobs)]

    def entries(self) -> dict[str, object]:
        return {**self._numbers(), **self._arrays(), **self._ports()}

    def _timing(self, column: int, slot: Slot) -> int:
        is_parameter = column >= len(self.plan.inputs)
        if is_parameter and self.plan.start == "reset":
            return _ON_RESET
        if self.plan.interface == "co-simulation":
            return _DISCRETE if is_parameter else _CONTINUOUS  # once, or before every step
        return _CONTINUOUS if _is_continuous(slot) else _DISCRETE

    def _numbers(self) -> dict[str, object]:
        plan = self.plan
        stepped = plan.interface == "co-simulation"
        names = (names[-1] if plan.fmi_version == 3 else names[0] for names in _ENTRY_POINTS)
        return {
            "fmi_version": plan.fmi_version,
            "instance": ctypes.cast(self.fmu.component, ctypes.c_void_p).value or 0,
            "entry_points": tuple(map(self._entry_point, names)),
            "co_simulation": stepped,
            "start": ("nothing", "restore", "reset").index(plan.start),
            "derivatives_by_get": plan.derivatives_by_get,
            "outputs_need_derivatives": plan.outputs_need_derivatives,
            "time_events": plan.time_events,
            "step_events": plan.step_events,
            "steps_leave_memory": plan.steps_leave_memory and plan.start != "nothing",
            "recover": plan.recover,
            "states": len(plan.states),
            "estimated": len(plan.estimated),
            "inputs": len(plan.inputs),
            "outputs": len(plan.outputs),
            "disturbances": len(plan.disturbances),
            "knobs": len(self.knobs),
            "indicators": 0 if stepped else plan.event_indicators,
            "setting_count": len(plan.settings),
            "after_restore_count": len(plan.after_restore),
            "tolerance": plan.tolerance,
            "start_time": plan.start_time,
            "refresh_step": -1.0 if plan.refresh_step is None else plan.refresh_step,
        }

    def _arrays(self) -> dict[str, object]:
        plan = self.plan
        return {
            "scales": _doubles(plan.scales),
            "knob_defaults": _doubles(self.knob_defaults),
            "setting_values": _doubles(value for _, value in plan.settings),
            "after_restore_values": _doubles(value for _, value in plan.after_restore),
            "ramped": bytes(map(_is_continuous, self.knobs)),
            "discrete": bytes(self.timings),
            "disturbed_knobs": _indices(self.knobs.index(slot) for slot, _ in plan.disturbances),
        }

    def _ports(self) -> dict[str, object]:
        plan, port = self.plan, self._port
        knobs = list(enumerate(self.knobs))
        settings = [(column, slot) for column, (slot, _) in enumerate(plan.settings)]
        starts = plan.state_starts if plan.interface == "co-simulation" else ()
        return {
            "state_port": port(enumerate(plan.states)),
            "state_start_port": port(enumerate(starts)),
            "derivative_port": port(enumerate(plan.derivatives)),
            "output_port": port(enumerate(plan.outputs)),
            "settings": port(settings, plan.settings),
            "after_restore": port(
                enumerate(s.slot for s in plan.after_restore), plan.after_restore
            ),
            "initial_inputs": port(pair for pair in settings if pair[1] in plan.inputs),
            "initial_knobs": port(knobs[len(plan.inputs) :]),
            "continuous_knobs": port(k for k in knobs if self.timings[k[0]] == _CONTINUOUS),
            "discrete_knobs": port(k for k in knobs if self.timings[k[0]] == _DISCRETE),
        }

    def _port(
        self, slots: Iterable[tuple[int, Slot]], settings: Sequence[Setting] = ()
    ) -> tuple[object, ...]:
        """Slots with their columns in one of our vectors, as one group for each type."""
        kinds: dict[str, list[tuple[int, Slot]]] = {}
        for column, slot in slots:
            kinds.setdefault(slot.type, []).append((column, slot))
        return tuple(self._group(kind, members, settings) for kind, members in kinds.items())

    def _group(
        self, kind: str, members: list[tuple[int, Slot]], settings: Sequence[Setting]
    ) -> tuple[object, ...]:
        offsets: dict[int, int] = {}
        length = 0
        for _, slot in members:
            if slot.reference not in offsets:
                offsets[slot.reference] = length
                length += slot.size
        texts = [str(settings[column].value).encode() for column, _ in members if kind == "String"]
        return (
            "o" if kind == "Boolean" and self.plan.fmi_version == 2 else _TYPE_CODES[kind],
            self._entry_point(f"Get{kind}"),
            self._entry_point(f"Set{kind}"),
            _indices(offsets),
            length,
            _indices(offsets[slot.reference] + slot.index for _, slot in members),
            _indices(column for column, _ in members),
            tuple(texts),
        )

    def _entry_point(self, name: str) -> tuple[str, int]:
        name = f"fmi{self.plan.fmi_version}{name}"
        function = getattr(self.fmu.dll, name, None)
        return name, ctypes.cast(function, ctypes.c_void_p).value or 0 if function else 0


def _is_continuous(slot: Slot) -> bool:
    return not slot.discrete and _TYPE_CODES[slot.type] in "df"


def _doubles(values: Iterable[float | str]) -> bytes:
    return array("d", [0.0 if isinstance(value, str) else value for value in values]).tobytes()


def _indices(values: Iterable[int]) -> bytes:
    return array("I", values).tobytes()
