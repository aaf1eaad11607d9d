"""One loaded FMU of a coupled system, and its places in the system's arrays."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cosim.model import FmuModel
from estimators.model import Array, Batch, Interval


class Places(NamedTuple):
    """Positions in the system's vectors.

    The FMU's inputs are the system's `inputs`, then the signals that it `takes`, of which the
    first `continuous` are real. Its outputs are the signals that it `gives`, then `outputs`.
    """

    states: np.ndarray
    inputs: np.ndarray
    disturbances: np.ndarray
    outputs: np.ndarray
    gives: np.ndarray
    smooth: np.ndarray  # marks those of `gives` that are continuous in time
    takes: np.ndarray
    factors: Array
    offsets: Array
    continuous: int


class Member:
    """Each verb takes the system's arrays, with the `signals` (runs, points, signals) of all.

    A model has one set of inputs for each cloud. So the centre's signals are the inputs, and each
    point's difference from them is a disturbance: the cloud still shares its integrator's steps.
    """

    def __init__(self, name: str, model: FmuModel, step: float | None, places: Places) -> None:
        self.name, self.model, self.step, self.places = name, model, step, places

    def observe(
        self, points: Array, time: float, inputs: Array, signals: Array, noise: Array | None
    ) -> Batch:
        def verb(own: Array, first: Array, _: Array, shaken: Array | None) -> Batch:
            return self.model.observe(own, time, first, shaken)

        return self._call(verb, points, inputs, inputs, signals, noise)

    def derivatives(
        self, points: Array, time: float, inputs: Array, signals: Array, noise: Array | None
    ) -> Batch:
        def verb(own: Array, first: Array, _: Array, shaken: Array | None) -> Batch:
            return self.model.derivatives(own, time, first, shaken)

        return self._call(verb, points, inputs, inputs, signals, noise)

    def propagate(
        self, points: Array, interval: Interval, signals: Array, noise: Array | None
    ) -> Batch:
        """With memory there is one point, and its step is committed, for the next to go on from."""

        def verb(own: Array, first: Array, last: Array, shaken: Array | None) -> Batch:
            step = Interval(interval.start, interval.end, first, last)
            batch = self.model.propagate(own, step, shaken)
            if self.model.has_memory and not batch.failed.any():
                self.model.commit(own[0, 0], Interval(step.start, step.end, first[0], last[0]))
            return batch

        return self._call(verb, points, *interval[2:], signals, noise)

    def _call(
        self,
        verb: Callable[[Array, Array, Array, Array | None], Batch],
        points: Array,
        first: Array,
        last: Array,
        signals: Array,
        noise: Array | None,
    ) -> Batch:
        places, (runs, count, _) = self.places, points.shape
        taken = signals.take(places.takes, 2) * places.factors + places.offsets
        own = points.take(places.states, 2)
        ends = [inputs.take(places.inputs, 1) for inputs in (first, last)]
        shaken = np.zeros((runs, count, len(places.disturbances)))
        if noise is not None:
            shaken = noise.take(places.disturbances, 2)
        discrete = taken[..., places.continuous :]
        if (discrete != discrete[:, :1]).any():  # no disturbance adds to these: one cloud a point
            own, taken, shaken = (
                a.reshape(runs * count, 1, a.shape[2]) for a in (own, taken, shaken)
            )
            ends = [np.repeat(inputs, count, axis=0) for inputs in ends]
        centre = taken[:, 0]
        apart = (taken - centre[:, None])[..., : places.continuous]
        shaken = np.concatenate([shaken, apart], axis=2)
        first, last = (np.concatenate([inputs, centre], axis=1) for inputs in ends)
        values, failed = verb(own, first, last, shaken if shaken.any() else None)
        return Batch(values.reshape(runs, count, values.shape[2]), failed.reshape(runs, count))
