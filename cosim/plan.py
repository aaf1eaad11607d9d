"""What an engine must do with one FMU instance, and what an engine answers to.

The probe writes a `Plan`; the compiled engine and the reference engine both follow it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

from estimators.model import Array, Batch, Interval

Interface = Literal["model-exchange", "co-simulation"]
Start = Literal["nothing", "restore", "reset"]


class Slot(NamedTuple):
    """Where one scalar lives in the FMU.

    `type` is the FMI name in the getter: Real, Integer, Boolean or String in FMI 2; Float64,
    Float32, Int8 to UInt64, Boolean or String in FMI 3. An element of an FMI 3 array is number
    `index` of `size`; elements that no slot names keep their values. In Model Exchange a
    `discrete` slot is written in event mode, and any other in continuous-time mode. Discrete
    inputs, and those that are not floating-point, keep their first value over an interval.
    """

    reference: int
    type: str = "Real"
    size: int = 1
    index: int = 0  # type: ignore[assignment]  # hides tuple.index
    discrete: bool = False


class Setting(NamedTuple):
    """A value that the engine writes whenever the FMU may have lost it."""

    slot: Slot
    value: float | str


@dataclass(frozen=True)
class Plan:
    """How to get f and h out of one instance. A point is its `states`, then its `estimated`.

    A point starts in one of three ways:

    - "nothing": the instance has no memory, so writing time and values is enough.
    - "restore": set the FMU state from the snapshot, then write `after_restore`. A Model Exchange
      snapshot is taken in event mode, and a Co-Simulation one between steps.
    - "reset": reset, write `settings`, the estimated parameters and `state_starts`, and
      initialise: Model Exchange at `start_time`, and Co-Simulation at the interval's start with
      the inputs of that time.

    Then come the estimated parameters and the inputs (each with its disturbance added), and the
    states unless `state_starts` has set them: by setContinuousStates in Model Exchange, and
    through their slots in Co-Simulation. In Model Exchange an event iteration follows wherever a
    branch or a discrete value may have changed. `propagate` goes on from the states that it
    leaves; `observe` and `derivatives` stay at the point they were given.

    An instance that an error has spoiled is restored from the snapshot where there is one, and
    is otherwise reset, given `settings` and initialised.
    """

    fmi_version: Literal[2, 3]
    interface: Interface
    start: Start
    states: tuple[Slot, ...]
    """In Model Exchange, in the order of the FMU's own state vector."""
    scales: tuple[float, ...]
    """A typical magnitude of each state and estimated parameter, greater than zero."""
    tolerance: float = 1e-6
    start_time: float = 0.0

    derivatives: tuple[Slot, ...] = ()
    """One for each state, or none where a Co-Simulation FMU has none to show."""
    inputs: tuple[Slot, ...] = ()
    outputs: tuple[Slot, ...] = ()
    estimated: tuple[Slot, ...] = ()
    disturbances: tuple[Setting, ...] = ()
    """Each adds to the input or estimated parameter in its slot, or else to the value given."""

    settings: tuple[Setting, ...] = ()
    """The user's parameters and the initial inputs, written after a reset."""
    after_restore: tuple[Setting, ...] = ()
    """For an FMU whose restore spoils its parameters."""
    state_starts: tuple[Slot, ...] = ()
    """For each state, the variable that sets it when written before initialisation."""

    derivatives_by_get: bool = False
    """Read `derivatives` as variables: getDerivatives may crash or leave the outputs stale."""
    outputs_need_derivatives: bool = False
    """Model Exchange: the outputs follow a write only once getDerivatives has been called."""
    recover: bool = True
    """Whether the engine may reset a spoiled instance. If not, a failure counts in `events`."""
    event_indicators: int = 0
    time_events: bool = False
    """Whether the FMU may announce the time of an event."""
    step_events: bool = False
    """Whether the FMU needs completedIntegratorStep, and so may ask for an event after a step."""
    steps_leave_memory: bool = True
    """Whether that call may store something, as delay() does. If so, and points start from a
    restore or a reset, they cannot share their steps."""

    refresh_step: float | None = None
    """Co-Simulation: where outputs only follow a write after a step, the length of that step."""


class Engine(Protocol):
    """Follows a plan on one instance, built as `Engine(instance, plan)`.

    The instance is initialised when the engine gets it, and in Model Exchange it is in
    continuous-time mode. From then on, others only take, free and serialise its snapshots.
    `snapshot` is the address of the FMU state from which every point starts.

    Arrays have the shapes of `estimators.model.Model`. A point that fails is marked; an instance
    that cannot be recovered raises `SimulationError`.
    """

    substeps: int
    """Co-Simulation: the equal steps of an interval, each with the inputs of its middle."""

    @property
    def events(self) -> int:
        """How many event iterations had a cause: a sign, a time, a step or a discrete input."""
        ...

    def forget(self) -> None:
        """Take up an instance that another has moved, and left as the engine first got it."""
        ...

    @property
    def evaluations(self) -> int:
        """How often the FMU has computed derivatives, outputs, event indicators or a step."""
        ...

    @property
    def last_failure(self) -> str:
        """Why the latest point failed, in the engine's words; empty if none has."""
        ...

    def propagate(
        self, points: Array, interval: Interval, disturbances: Array | None, snapshot: int | None
    ) -> Batch:
        """The points at the interval's end, estimated parameters included."""
        ...

    def observe(
        self,
        points: Array,
        time: float,
        inputs: Array,
        disturbances: Array | None,
        snapshot: int | None,
    ) -> Batch: ...

    def derivatives(
        self,
        points: Array,
        time: float,
        inputs: Array,
        disturbances: Array | None,
        snapshot: int | None,
    ) -> Batch:
        """dx/dt, with zeros for the estimated parameters."""
        ...

    def advance(self, state: Array, interval: Interval, snapshot: int | None) -> bool:
        """Carry one point (states,) to the interval's end, and say whether it got there.

        The instance is left there, ready for a snapshot: in Model Exchange, in event mode.
        """
        ...
