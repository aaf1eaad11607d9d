"""The door through which every estimator reaches its model: f and h over batches of points."""

from __future__ import annotations

from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]


class Interval(NamedTuple):
    """One step in time. The inputs move linearly from `inputs_start` to `inputs_end`.

    Held inputs have `inputs_end` equal to `inputs_start`. Both have the shape (inputs,), or
    (runs, inputs) where each run has inputs of its own.
    """

    start: float
    end: float
    inputs_start: Array
    inputs_end: Array


class Batch(NamedTuple):
    """A model's answer: `values` (runs, points, width) and a mark (runs, points) on each failure.

    The values of a failed point are NaN; all others are finite.
    """

    values: Array
    failed: Mask


@runtime_checkable
class Model(Protocol):
    """A plant, as x' = f(x, u, v) from one sample to the next and y = h(x, u, v).

    `points` has the shape (runs, points, states). The points of one run form a cloud, such as
    sigma points or perturbations, with its centre first; a model may integrate a cloud with one
    step sequence. What a cloud yields never depends on the other clouds of the batch, nor on
    earlier calls other than `commit`. Estimated parameters are states that f leaves unchanged.

    `disturbances` (runs, points, disturbances) is noise that enters the equations otherwise than
    by addition. It is constant over the interval, and None means zero.
    """

    @property
    def state_names(self) -> tuple[str, ...]: ...

    @property
    def input_names(self) -> tuple[str, ...]: ...

    @property
    def output_names(self) -> tuple[str, ...]: ...

    @property
    def disturbance_names(self) -> tuple[str, ...]: ...

    @property
    def scales(self) -> Array:
        """A typical magnitude of each state, greater than zero."""
        ...

    def propagate(
        self, points: Array, interval: Interval, disturbances: Array | None = None
    ) -> Batch:
        """Carry every point from the start of the interval to its end."""
        ...

    def observe(
        self, points: Array, time: float, inputs: Array, disturbances: Array | None = None
    ) -> Batch:
        """Evaluate the outputs at every point."""
        ...


@runtime_checkable
class ContinuousModel(Model, Protocol):
    """A model that may also give the rate of change of its states."""

    @property
    def has_derivatives(self) -> bool:
        """Whether `derivatives` works. A Co-Simulation FMU, for one, may only step."""
        ...

    def derivatives(
        self, points: Array, time: float, inputs: Array, disturbances: Array | None = None
    ) -> Batch:
        """Evaluate dx/dt at every point."""
        ...


@runtime_checkable
class HybridModel(Model, Protocol):
    """A model that may hold memory beside its states: a thermostat's mode, a sampled controller.

    Every point starts from the memory as it stood at that time along the accepted trajectory.
    While `has_memory` is true, a batch holds one run.
    """

    @property
    def has_memory(self) -> bool: ...

    def commit(self, state: Array, interval: Interval) -> None:
        """Accept the step from `state` (states,), so that the memory at the interval's end exists.

        The memory of recently committed times stays available, for estimators that look back.
        """
        ...

    def rewind(self) -> None:
        """Forget every commit, to start another run."""
        ...

    def save_memory(self) -> bytes:
        """The committed memory, for a checkpoint."""
        ...

    def load_memory(self, memory: bytes) -> None:
        """Take up what `save_memory` gave, in this process or another."""
        ...
