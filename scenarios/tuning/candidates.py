"""One loaded model for many candidates, each with parameters and a start of its own."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

import cosim
from estimators import Interval
from estimators.model import Array, Batch
from scenarios.errors import ScenarioError
from scenarios.plant import Loaded

_NUDGE = 1.01


class Parameterised:
    """A model whose last `count` states, its fitted parameters, are given as further inputs.

    Each run of a batch can then try other values, and the filter's dimension, and so its sigma
    points, stay those of the scenario.
    """

    def __init__(self, model: Loaded, count: int) -> None:
        self._model = model
        self._states, self._inputs = len(model.state_names) - count, len(model.input_names)
        self.state_names = model.state_names[: self._states]
        self.input_names = model.input_names + model.state_names[self._states :]
        self.output_names, self.disturbance_names = model.output_names, model.disturbance_names
        self.scales = model.scales[: self._states]
        self.initial_state = model.initial_state[: self._states]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._model, name)

    def propagate(
        self, points: Array, interval: Interval, disturbances: Array | None = None
    ) -> Batch:
        whole = self._joined(points, interval.inputs_start)
        values, failed = self._model.propagate(whole, self._own(interval), disturbances)
        return Batch(values[:, :, : self._states], failed)

    def observe(
        self, points: Array, time: float, inputs: Array, disturbances: Array | None = None
    ) -> Batch:
        whole = self._joined(points, inputs)
        return self._model.observe(whole, time, self._driving(inputs), disturbances)

    def derivatives(
        self, points: Array, time: float, inputs: Array, disturbances: Array | None = None
    ) -> Batch:
        whole = self._joined(points, inputs)
        rates, failed = self._model.derivatives(whole, time, self._driving(inputs), disturbances)
        return Batch(rates[:, :, : self._states], failed)

    def commit(self, state: Array, interval: Interval) -> None:
        whole = self._joined(state[None, None], interval.inputs_start)[0, 0]
        self._model.commit(whole, self._own(interval))

    def _joined(self, points: Array, inputs: Array) -> Array:
        whole = np.empty((*points.shape[:2], len(self._model.state_names)))
        whole[:, :, : self._states] = points
        whole[:, :, self._states :] = inputs[..., None, self._inputs :]
        return whole

    def _driving(self, inputs: Array) -> Array:
        return np.ascontiguousarray(inputs[..., : self._inputs])

    def _own(self, interval: Interval) -> Interval:
        start, end, first, last = interval
        return Interval(start, end, self._driving(first), self._driving(last))


class OwnStarts:
    """Where the model starts its states, which may depend on the parameters that are fitted.

    `load(parameters)` initialises the model anew. That is slow, so it is done only for parameters
    that move one of the `free` states: those to which the scenario gives no start.
    """

    def __init__(
        self,
        load: Callable[[Mapping[str, float]], Array],
        usual: Array,
        free: Sequence[int],
        parameters: Mapping[str, float],
    ) -> None:
        self._load, self._usual, self._free = load, usual, list(free)
        self._known: dict[tuple[float, ...], Array] = {}
        self._names: list[str] = []
        if self._free and parameters and self._moves(parameters):
            self._names = [name for name, value in parameters.items() if self._moves({name: value})]

    def __call__(self, parameters: Mapping[str, float]) -> Array:
        """The states' starts; NaN where the model cannot be initialised."""
        if not self._names:
            return self._usual.copy()
        values = tuple(parameters[name] for name in self._names)
        if values not in self._known:
            self._known[values] = self._loaded(dict(zip(self._names, values, strict=True)))
        return self._known[values].copy()

    def _loaded(self, parameters: Mapping[str, float]) -> Array:
        try:
            return np.array(self._load(parameters)[: len(self._usual)])
        except (cosim.ModelError, cosim.SimulationError, ScenarioError):
            return np.full(len(self._usual), np.nan)

    def _moves(self, parameters: Mapping[str, float]) -> bool:
        for factor in (_NUDGE, 1 / _NUDGE):  # a bound may be in the way of one
            nudged = {
                name: value * factor**place or (factor - 1) * place
                for place, (name, value) in enumerate(parameters.items(), 1)
            }
            starts = self._loaded(nudged)
            if np.isfinite(starts).all():
                return bool((starts != self._usual)[self._free].any())
        return True
