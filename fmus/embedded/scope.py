"""Where an expression stands, which decides what its names and its relations mean."""

from dataclasses import dataclass, field, replace
from typing import Self

from fmus.embedded import arrays, symbolic
from fmus.embedded.arrays import Value
from fmus.embedded.model import Scalar, Span, Variable


@dataclass
class Scope:
    span: Span = None
    names: dict[str, Value] = field(default_factory=dict)
    """Loop indices, and the variables of a function."""
    assigned: dict[Variable, Scalar] = field(default_factory=dict)
    """The model's variables that stand for something else here, as in an algorithm."""
    conditions: tuple[Scalar, ...] = ()
    """Those of the branches that lead here."""
    events: bool = True
    """Whether relations cause events: not inside noEvent, functions and when-clauses."""
    at_event: bool = False
    """Whether this is evaluated only at events."""
    depth: int = 0
    """Of function calls."""

    @property
    def guard(self) -> Scalar:
        """True whenever this place is reached."""
        return arrays.total(self.conditions, symbolic.both, 1.0)

    def under(self, condition: Scalar) -> Self:
        return replace(self, conditions=(*self.conditions, condition))

    def during(self, trigger: Scalar) -> Self:
        """The body of a when-clause."""
        return replace(self.under(trigger), events=False, at_event=True)

    def binding(self, names: dict[str, Value]) -> Self:
        return replace(self, names=self.names | names)
