"""Which FMUs there are and how they are connected. No native code runs here."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from cosim.description import Description, Variable
from cosim.errors import ModelError, suggestion
from cosim.units import converter


@dataclass(frozen=True)
class Part:
    """One FMU of a coupled system.

    `step` is the longest time for which it runs on the same inputs; by default the system's.
    The rest are as for `FmuModel`, and `tolerance` too defaults to the system's.
    """

    path: str | os.PathLike[str]
    step: float | None = None
    states: Sequence[str] | Mapping[str, str] | None = None
    tolerance: float | None = None
    route: str = "auto"
    engine: str = "auto"


class Connection(NamedTuple):
    """target = factor * source + offset, which converts the unit. Names are "part.variable"."""

    target: str
    source: str
    factor: float
    offset: float


class Wiring:
    """The variables of all parts under the names "part.variable", as a `Description` has them.

    `inputs` are those that no connection drives. `named` gives states that an FMU leaves out.
    """

    def __init__(
        self,
        parts: Mapping[str, Description],
        connections: Mapping[str, str],
        named: Mapping[str, Iterable[str] | None],
    ) -> None:
        for name in parts:
            if not name or "." in name:
                raise ModelError(
                    f'A part cannot be called "{name}": its name needs to have no dot.'
                )
        self.variables = {
            f"{part}.{name}": replace(variable, name=f"{part}.{name}")
            for part, description in parts.items()
            for name, variable in description.variables.items()
        }

        def every(kind: str) -> tuple[Variable, ...]:
            own = ((part, v) for part, found in parts.items() for v in getattr(found, kind))
            return tuple(self.variables[f"{part}.{variable.name}"] for part, variable in own)

        self.outputs, self.parameters = every("outputs"), every("parameters")
        self.inputs = tuple(v for v in every("inputs") if v.name not in connections)
        self.states = tuple(
            self.variable(f"{part}.{name}")
            for part, description in parts.items()
            for name in named.get(part) or (state.name for state in description.states)
        )
        self.connections: list[Connection] = []
        if faults := list(self._connect(connections, [v.name for v in every("inputs")])):
            raise ModelError("\n".join(faults))

    def variable(self, name: str) -> Variable:
        if name not in self.variables:
            raise ModelError(
                f'"{name}" is not a variable of any part.{suggestion(name, self.variables)}'
            )
        return self.variables[name]

    def _connect(self, connections: Mapping[str, str], inputs: list[str]) -> Iterator[str]:
        """Add the connections, and yield what is wrong with any."""
        for target, source in connections.items():
            try:
                self.connections.append(self._connection(target, source, inputs))
            except ModelError as error:
                yield f'The connection "{target}" = "{source}" cannot be made. {error}'

    def _connection(self, target: str, source: str, inputs: list[str]) -> Connection:
        if target not in inputs:
            swapped = " The input goes on the left." if source in inputs else ""
            raise ModelError(f'"{target}" is not an input.{swapped or suggestion(target, inputs)}')
        taker, giver = self.variables[target], self.variable(source)
        if not (taker.numeric and giver.numeric) or taker.type not in ("real", giver.type):
            raise ModelError(f"The source is {giver.type}, and the input is {taker.type}.")
        if not (taker.unit and giver.unit):
            return Connection(target, source, 1.0, 0.0)
        return Connection(target, source, *converter(giver.unit, taker.unit))


def within(part: str, names: Iterable[str]) -> dict[str, int]:
    """The names that belong to the part, by its own names for them, each with its position."""
    split = (name.partition(".") for name in names)
    return {own: index for index, (owner, _, own) in enumerate(split) if owner == part}
