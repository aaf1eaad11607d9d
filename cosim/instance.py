"""One live FMU instance, with the same verbs for FMI 2 and FMI 3."""

from __future__ import annotations

import ctypes
import math
import sys
import weakref
from collections.abc import Iterable, Sequence
from contextlib import suppress
from ctypes import byref, c_bool, c_double, c_int, c_size_t, c_void_p
from typing import Any

import numpy as np

from cosim import binary, watch
from cosim.access import Access
from cosim.description import Description
from cosim.errors import CallError, ModelError, SimulationError
from cosim.log import Log
from cosim.plan import Interface, Setting, Slot
from estimators.model import Array

_WARNING, _DISCARD, _FATAL = 1, 2, 4
_STATUS = {2: "discard", 3: "error", 4: "fatal", 5: "pending"}
_MAX_EVENT_ITERATIONS = 200
_THREAD_KEYS = 1000  # glibc has 1,024, and OpenModelica takes one for each instance
_COMPLAINTS = ("logStatusWarning", "logStatusDiscard", "logStatusError", "logStatusFatal")

_logs: weakref.WeakValueDictionary[int, Log] = weakref.WeakValueDictionary()
_callbacks: list[Any] = []


class Instance:
    """An FMU, unpacked into its own folder and instantiated for one interface.

    A call that returns more than a warning raises `CallError`, with the FMU's own words. `fmu` is
    fmpy's object. A snapshot is the address of an FMU state.
    """

    def __init__(self, description: Description, interface: Interface) -> None:
        self.description, self.interface = description, interface
        self.fmi3 = description.fmi_version.startswith("3")
        self.log = Log()
        self.record = watch.record()
        self.time = 0.0
        self.resets = True
        """Whether the FMU's reset can be trusted. If not, `restart` instantiates it anew."""
        self.fmu: Any = None
        self._prefix = "fmi3" if self.fmi3 else "fmi2"
        self._functions: dict[str, Any] = {}
        self._snapshots: set[int] = set()
        self._used = self.dead = False
        self._vector: Any = (c_double * len(description.states))()
        self._indicators: Any = (c_double * description.event_indicators)()
        self._vector_view = np.frombuffer(memoryview(self._vector))
        self._flag = c_bool if self.fmi3 else c_int
        self._files = binary.unpack(description, interface)
        try:
            self._enter("load the library")
            self.fmu = binary.load(description, interface, self._files.folder)
            self._instantiate()
            self._files.remove_if_spent()
        except BaseException:
            self.close()
            raise
        finally:
            self._leave()

    def call(self, name: str, *arguments: object) -> None:
        """Call an FMI function, named without its prefix, on this instance."""
        function = self._functions.get(name) or self._look_up(name)
        if self.record is None:
            status = function(self.fmu.component, *arguments)
        else:
            self._enter(self._prefix + name)
            status = function(self.fmu.component, *arguments)
            watch.leave(self.record)
        if status and status != _WARNING:
            raise self._failure(name, status)

    def access(self, slots: Iterable[Slot]) -> Access:
        """A reusable way to read or write these scalars together."""
        return Access(self.call, self.fmi3, tuple(slots))

    def write(self, settings: Sequence[Setting]) -> None:
        """Write values of any type, once."""
        self.access(slot for slot, _ in settings).write([value for _, value in settings])

    def restart(self) -> None:
        """Go back to before initialisation. Snapshots last only while `resets` is true."""
        if self._used and self.resets:
            try:
                self.call("Reset")
            except CallError as error:
                if error.fatal:
                    raise
                self.resets = False
        if self._used and not self.resets:
            self._free()
            self._instantiate()
        self._used = True

    def initialise(self, time: float, tolerance: float, inputs: Sequence[Setting] = ()) -> None:
        """Initialise with what has been written. Model Exchange is then in event mode."""
        self.time, self._used = time, True
        if self.fmi3:
            self.call("EnterInitializationMode", True, tolerance, time, False, 0.0)
        else:
            self.call("SetupExperiment", True, tolerance, time, False, 0.0)
            self.call("EnterInitializationMode")
        if inputs:
            self.write(inputs)
        self.call("ExitInitializationMode")

    def set_time(self, time: float) -> None:
        self.time = time
        self.call("SetTime", time)

    def set_states(self, states: Array) -> None:
        if self._vector:
            self._vector_view[:] = states
            self.call("SetContinuousStates", self._vector, len(self._vector))

    def get_states(self) -> Array:
        return self._get_vector("GetContinuousStates")

    def get_derivatives(self) -> Array:
        return self._get_vector("GetContinuousStateDerivatives" if self.fmi3 else "GetDerivatives")

    def get_indicators(self) -> Array:
        if self._indicators:
            self.call("GetEventIndicators", self._indicators, len(self._indicators))
        return np.frombuffer(self._indicators).copy()

    def enter_event_mode(self) -> None:
        self.call("EnterEventMode")

    def enter_continuous_mode(self) -> None:
        self.call("EnterContinuousTimeMode")

    def iterate_events(self) -> float:
        """Update the discrete states until they settle; return the next event's time, or inf."""
        for _ in range(_MAX_EVENT_ITERATIONS):
            again, terminate, next_time = self._update_discrete_states()
            if terminate:
                raise self._terminated()
            if not again:
                return next_time
        raise CallError(f"The event iteration at t = {self.time:g} does not settle.", spoils=True)

    def complete_step(self) -> bool:
        """Report an accepted integrator step; return whether the FMU asks for an event."""
        event, terminate = self._flag(), self._flag()
        self.call("CompletedIntegratorStep", False, byref(event), byref(terminate))
        if terminate.value:
            raise self._terminated()
        return bool(event.value)

    def do_step(self, time: float, step: float) -> None:
        self.time = time
        if not self.fmi3:
            return self.call("DoStep", time, step, False)
        event, terminate, early, reached = c_bool(), c_bool(), c_bool(), c_double()
        self.call(
            "DoStep",
            time,
            step,
            False,
            byref(event),
            byref(terminate),
            byref(early),
            byref(reached),
        )
        if terminate.value or early.value:
            raise self._terminated()

    def save(self) -> int:
        """Take a snapshot, which lasts until `forget` or `close`."""
        state = c_void_p()
        self.call(self._state_call("Get"), byref(state))
        return self._keep(state)

    def restore(self, snapshot: int) -> None:
        self.call(self._state_call("Set"), snapshot)

    def forget(self, snapshot: int) -> None:
        """Free a snapshot."""
        if snapshot in self._snapshots:
            self._snapshots.remove(snapshot)
            self.call(self._state_call("Free"), byref(c_void_p(snapshot)))

    def serialise(self, snapshot: int) -> bytes:
        size = c_size_t()
        self.call(self._state_call("Serialized") + "Size", snapshot, byref(size))
        content = self._bytes(size.value)
        self.call(self._state_call("Serialize"), snapshot, content, size.value)
        return bytes(content)

    def deserialise(self, content: bytes) -> int:
        state, copy = c_void_p(), self._bytes(len(content))
        ctypes.memmove(copy, content, len(content))
        name = self._state_call("Deserialize" if self.fmi3 else "DeSerialize")
        self.call(name, copy, len(content), byref(state))
        return self._keep(state)

    def close(self) -> None:
        """Free the instance and remove its folder. Closing twice does no harm."""
        if self.fmu is not None and not self.dead:
            self._free()
            if "pythonfmu" not in self.description.tool.lower():  # Python keeps pointers into it
                self.fmu.freeLibrary()
        self.abandon()
        self._files.remove()

    def abandon(self) -> None:
        """Let no call follow, as FMI demands after a fatal error."""
        self.dead = True
        self._functions.clear()
        if self.fmu is not None:
            self.fmu.component = None

    def __del__(self) -> None:
        if hasattr(self, "_files") and not sys.is_finalizing():
            self.close()

    def _instantiate(self) -> None:
        name = self.description.path.name
        if self.description.from_openmodelica and not _has_thread_keys():
            raise SimulationError(
                f"{name} cannot be instantiated again: OpenModelica's FMUs crash after about a "
                "thousand instances in one process. Reuse one FmuModel, or use a new process."
            )
        self._enter(self._prefix + "Instantiate")
        try:
            if self.fmi3:
                add = self.log.add
                self.fmu.instantiate(logMessage=lambda _, status, __, text: add(status, text))
            else:
                self.fmu.instantiate(callbacks=_fmi2_callbacks(self.log))
        except Exception as error:  # fmpy raises plain Exception
            words = self.log.take() or "It gave no reason."
            raise ModelError(f"{name} refused to be instantiated. {words}") from error
        finally:
            self._leave()
        if self.description.from_openmodelica:  # which is otherwise silent about its errors
            self.fmu.setDebugLogging(True, _COMPLAINTS)

    def _free(self) -> None:
        """Without terminate, which some FMUs leak or crash in, and which frees nothing."""
        if self.fmu.component:
            with suppress(CallError):
                for snapshot in tuple(self._snapshots):
                    self.forget(snapshot)
            with suppress(CallError):
                self.call("FreeInstance")
            if self.description.from_openmodelica:
                _release_thread_key(self.fmu.dll)
        self._snapshots.clear()
        self.fmu.component = None

    def _look_up(self, name: str) -> Any:
        if self.dead:
            raise CallError(
                f"{self.description.path.name} is closed, or has failed fatally.", fatal=True
            )
        function = getattr(self.fmu.dll, self._prefix + name, None)
        if function is None:
            raise CallError(f"The FMU's library lacks {self._prefix}{name}.")
        self._functions[name] = function
        return function

    def _failure(self, name: str, status: int) -> CallError:
        if status == _FATAL:
            self.abandon()
        outcome = _STATUS.get(status, f"status {status}")
        message = f"{self._prefix}{name} returned {outcome} at t = {self.time:g}. {self.log.take()}"
        harmless = self.description.from_openmodelica and name == "GetReal"
        spoils = status != _DISCARD and not harmless
        return CallError(message.strip(), spoils=spoils, fatal=status == _FATAL)

    def _terminated(self) -> CallError:
        message = f"The FMU ended its run at t = {self.time:g}. {self.log.take()}"
        return CallError(message.strip(), spoils=True)

    def _update_discrete_states(self) -> tuple[bool, bool, float]:
        if self.fmi3:
            flags, time = [c_bool() for _ in range(5)], c_double()
            self.call("UpdateDiscreteStates", *map(byref, flags), byref(time))
            return flags[0].value, flags[1].value, time.value if flags[4].value else math.inf
        info = sys.modules["fmpy.fmi2"].fmi2EventInfo()
        self.call("NewDiscreteStates", byref(info))
        next_time = info.nextEventTime if info.nextEventTimeDefined else math.inf
        return bool(info.newDiscreteStatesNeeded), bool(info.terminateSimulation), next_time

    def _get_vector(self, name: str) -> Array:
        if self._vector:
            self.call(name, self._vector, len(self._vector))
        return self._vector_view.copy()

    def _state_call(self, verb: str) -> str:
        return verb + ("FMUState" if self.fmi3 else "FMUstate")

    def _keep(self, state: c_void_p) -> int:
        if not state.value:
            raise CallError("The FMU gave no state to keep.")
        self._snapshots.add(state.value)
        return state.value

    def _bytes(self, size: int) -> Any:
        return ((ctypes.c_uint8 if self.fmi3 else ctypes.c_char) * size)()

    def _enter(self, call: str) -> None:
        if self.record is not None:
            watch.enter(self.record, call.encode(), self.time)

    def _leave(self) -> None:
        if self.record is not None:
            watch.leave(self.record)


def _fmi2_callbacks(log: Log) -> Any:
    """fmpy's proxy formats the messages, but serves one logger: each instance brings its key."""
    from fmpy import fmi2
    from fmpy.logging import addLoggerProxy

    if not _callbacks:
        _callbacks.append(fmi2.fmi2CallbackLoggerTYPE(_route_message))
    libc = sys.modules["fmpy"]
    callbacks = fmi2.fmi2CallbackFunctions()
    callbacks.logger = _callbacks[0]
    callbacks.allocateMemory = ctypes.cast(libc.calloc, fmi2.fmi2CallbackAllocateMemoryTYPE)
    callbacks.freeMemory = ctypes.cast(libc.free, fmi2.fmi2CallbackFreeMemoryTYPE)
    callbacks.componentEnvironment = id(log)
    _logs[id(log)] = log
    addLoggerProxy(byref(callbacks))
    return callbacks


def _route_message(key: int, _name: bytes, status: int, _category: bytes, text: bytes) -> None:
    """Some FMUs pass no key, or a pointer of their own; the newest instance then gets the line."""
    log = _logs.get(key) or next(reversed(list(_logs.values())), None)
    if log is not None:
        log.add(status, text)


def _release_thread_key(library: Any) -> None:
    """Do what OpenModelica forgets. No other instance uses this copy of the library."""
    if sys.platform == "linux":
        with suppress(ValueError):
            key = ctypes.c_uint.in_dll(library, "mmc_thread_data_key")
            ctypes.CDLL(None).pthread_key_delete(key)


def _has_thread_keys() -> bool:
    if sys.platform != "linux":
        return True
    libc, key = ctypes.CDLL(None), ctypes.c_uint()
    if libc.pthread_key_create(byref(key), None):
        return False
    libc.pthread_key_delete(key)
    return key.value < _THREAD_KEYS
