"""Load the parts of a coupled system, each with its share of what was asked of the whole."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from cosim.coupling.member import Member, Places
from cosim.coupling.wiring import Part, Wiring, within
from cosim.description import Value
from cosim.errors import ModelError
from cosim.model import FmuModel
from estimators.model import Array

T = TypeVar("T")


@dataclass(frozen=True)
class Assembly:
    """The arguments of a `CoupledModel`, with every name known to be a part's."""

    wiring: Wiring
    states: Sequence[str]
    estimated: Sequence[str]
    inputs: Sequence[str]
    outputs: Sequence[str]
    disturbances: Sequence[str]
    parameters: Mapping[str, Value]
    scales: Mapping[str, float]
    start_time: float
    initial_inputs: Array
    step: float | None
    tolerance: float
    simulate_only: bool

    @property
    def signals(self) -> list[str]:
        """The variables that drive connections."""
        return list(dict.fromkeys(connection.source for connection in self.wiring.connections))

    def load(self, name: str, part: Part, signals: Array | None) -> Member:
        """Initialise a part on these signals; without any, on its own start values."""
        variables, sources = self.wiring.variables, self.signals
        own = [c for c in self.wiring.connections if c.target.partition(".")[0] == name]
        own.sort(key=lambda connection: variables[connection.target].type != "real")
        targets = list(within(name, (connection.target for connection in own)))
        states, estimated, inputs, outputs, disturbances, gives = (
            within(name, names)
            for names in (
                self.states,
                self.estimated,
                self.inputs,
                self.outputs,
                self.disturbances,
                sources,
            )
        )
        places = Places(
            states=_indices(
                [*states.values(), *(len(self.states) + i for i in estimated.values())]
            ),
            inputs=_indices(list(inputs.values())),
            disturbances=_indices(list(disturbances.values())),
            outputs=_indices(list(outputs.values())),
            gives=_indices(list(gives.values())),
            smooth=np.array(
                [variables[sources[i]].variability == "continuous" for i in gives.values()],
                dtype=bool,
            ),
            takes=_indices([sources.index(connection.source) for connection in own]),
            factors=np.array([connection.factor for connection in own]),
            offsets=np.array([connection.offset for connection in own]),
            continuous=sum(variables[connection.target].type == "real" for connection in own),
        )
        initial = dict(zip(inputs, self.initial_inputs[places.inputs].tolist(), strict=True))
        if signals is not None:
            taken = signals[places.takes] * places.factors + places.offsets
            initial |= dict(zip(targets, taken.tolist(), strict=True))
        named = part.states if isinstance(part.states, Mapping) else None
        try:
            model = FmuModel(
                part.path,
                states={state: named[state] for state in states} if named else list(states) or None,
                estimated=list(estimated),
                inputs=[*inputs, *targets],
                outputs=[*gives, *outputs],
                disturbances=[*disturbances, *targets[: places.continuous]],
                parameters=_own(name, self.parameters),
                scales=_own(name, self.scales),
                start_time=self.start_time,
                initial_inputs=initial,
                tolerance=part.tolerance or self.tolerance,
                route=part.route,
                engine=part.engine,
                simulate_only=self.simulate_only,
            )
        except ModelError as error:
            raise ModelError(f'The part "{name}": {error}') from error
        return Member(name, model, part.step or self.step, places)


def _indices(positions: list[int]) -> np.ndarray:
    return np.array(positions, dtype=int)


def _own(part: str, values: Mapping[str, T]) -> dict[str, T]:
    return {name: values[f"{part}.{name}"] for name in within(part, values)}
