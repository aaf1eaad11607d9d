"""A flat Modelica model as scalar variables and equations over CasADi symbols.

Whatever the runtime has to compute is a variable with an equation, be it an event indicator, the
condition of an assertion or the new value of a `reinit`. So one sorting orders all of it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

import casadi as ca

from fmus.errors import SourceError

Scalar = Any
"""A float, or a 1-by-1 `casadi.SX`. Integers, Booleans and enumerations are whole numbers."""
Span = dict[str, int] | None
"""A place in the source, as rumoca gives it."""

USE_OPENMODELICA = "Build this model with OpenModelica (--compiler openmodelica)."
INPUT_RATE = (
    "an FMU is not given the derivative of an input. Make the rate the input and integrate it, or "
    "pass the input through a fast filter."
)


class Role(Enum):
    """Where a variable's value comes from."""

    CONSTANT = auto()  # built into the code
    PARAMETER = auto()  # set from outside
    DEPENDENT = auto()  # a parameter bound to others
    SOLVED = auto()  # a parameter with fixed = false
    INPUT = auto()
    STATE = auto()
    MEMORY = auto()  # written by the runtime: time, pre(), relations between events
    UNKNOWN = auto()


PARAMETERS = frozenset({Role.CONSTANT, Role.PARAMETER, Role.DEPENDENT, Role.SOLVED})


@dataclass(eq=False)
class Variable:
    """One scalar. The attributes from `start` to `maximum` may depend on parameters."""

    name: str
    role: Role = Role.UNKNOWN
    type: str = "Real"
    discrete: bool = False
    declared: bool = False
    output: bool = False
    fixed: bool = False
    start: Scalar = None
    nominal: Scalar = None
    minimum: Scalar = None
    maximum: Scalar = None
    binding: Scalar = None
    labels: dict[str, str] = field(default_factory=dict)
    literals: tuple[str, tuple[str, ...]] | None = None
    span: Span = None
    derivative: Variable | None = None
    previous: Variable | None = None
    alias: tuple[Variable, int] | None = None

    def __post_init__(self) -> None:
        self.symbol = ca.SX.sym(self.name)

    @property
    def guess(self) -> Scalar:
        """The start value, which is zero where none is given."""
        return 0.0 if self.start is None else self.start

    @property
    def steady(self) -> bool:
        """Whether it changes only at events."""
        return self.discrete or self.role in PARAMETERS


@dataclass(eq=False)
class Equation:
    """`target = expression`, or without a target `0 = expression`."""

    expression: Scalar
    span: Span = None
    target: Variable | None = None
    event: bool = False
    """Whether it holds only at events, its target keeping its value in between."""

    @property
    def residual(self) -> ca.SX:
        value = self.expression if isinstance(self.expression, ca.SX) else ca.SX(self.expression)
        return ca.SX.binary(ca.OP_SUB, self.target.symbol, value) if self.target else value


@dataclass(eq=False)
class Switch:
    """A relation or a rounding, `held` between events, at which it takes its `live` value."""

    held: Variable
    live: Variable
    indicators: list[Variable] = field(default_factory=list)
    instant: Variable | None = None


@dataclass(eq=False)
class Clock:
    """`sample(start, interval)`: `active` at its ticks, of which those up to `done` are past."""

    active: Variable
    done: Variable
    start: Variable
    interval: Variable


@dataclass(eq=False)
class Check:
    """An `assert` or a `terminate`: the message is due when `holds` is false."""

    holds: Variable
    kind: str
    message: list[str | Variable]


@dataclass(eq=False)
class Reset:
    """`reinit(state, value)`, done when `due`."""

    due: Variable
    state: Variable
    value: Variable


class Model:
    """Everything that is known of the model, filled in and then simplified step by step."""

    def __init__(self, name: str, locate: Callable[[Span], str]) -> None:
        self.name = name
        self.locate = locate
        self.description = ""
        self.variables: dict[str, Variable] = {}
        self.strings: dict[str, str] = {}
        self.equations: list[Equation] = []
        self.initial_equations: list[Equation] = []
        self.switches: list[Switch] = []
        self.clocks: list[Clock] = []
        self.checks: list[Check] = []
        self.resets: list[Reset] = []
        self.warnings: list[str] = []
        self.time = self.add(Variable("time", Role.MEMORY))
        self.initial = self.add(Variable("initial()", Role.MEMORY, discrete=True))

    def add(self, variable: Variable) -> Variable:
        self.variables[variable.name] = variable
        return variable

    def hidden(
        self, purpose: str, role: Role = Role.UNKNOWN, *, discrete: bool = False
    ) -> Variable:
        """A variable of the compiler's own, under a name that Modelica cannot have."""
        return self.add(Variable(f"${purpose}{len(self.variables)}", role, discrete=discrete))

    def define(self, purpose: str, value: Scalar, span: Span, *, event: bool = False) -> Variable:
        """A hidden variable with its equation."""
        variable = self.hidden(purpose, discrete=event)
        self.equations.append(Equation(value, span, variable, event))
        return variable

    def derivative(self, variable: Variable) -> Variable:
        if variable.derivative is None:
            variable.derivative = self.add(Variable(f"der({variable.name})", span=variable.span))
        return variable.derivative

    def previous(self, variable: Variable) -> Variable:
        if variable.previous is None:
            name = f"pre({variable.name})"
            variable.previous = self.add(Variable(name, Role.MEMORY, variable.type, discrete=True))
        return variable.previous

    def having(self, *roles: Role) -> list[Variable]:
        """The variables of some roles, without those that are aliases of others."""
        return [each for each in self.variables.values() if each.role in roles and not each.alias]

    def used_by(self, expression: Scalar) -> list[Variable]:
        if not isinstance(expression, ca.SX):
            return []
        if expression.is_scalar(True) and expression.is_leaf():
            return [self.variables[expression.name()]] if expression.is_symbolic() else []
        return [self.variables[symbol.name()] for symbol in ca.symvar(expression)]

    def fault(self, span: Span, message: str) -> SourceError:
        """The model is wrong."""
        return SourceError(f"{self.locate(span)}: {message}")

    def unsupported(self, span: Span, feature: str) -> SourceError:
        """The model may be right, but is beyond this compiler."""
        message = f"the embedded compiler does not support {feature}. {USE_OPENMODELICA}"
        return self.fault(span, message)


def listing(variables: Iterable[Variable], limit: int = 10) -> str:
    """Names for a message, without the compiler's own."""
    names = list(dict.fromkeys(each.name for each in variables if "$" not in each.name))
    more = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + more
