"""Modelica's built-in functions and operators."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import casadi as ca

from fmus.embedded import arrays, symbolic
from fmus.embedded.arrays import Value
from fmus.embedded.declarations import Node
from fmus.embedded.model import INPUT_RATE, PARAMETERS, Role, Scalar
from fmus.embedded.scope import Scope

if TYPE_CHECKING:
    from fmus.embedded.expressions import Interpreter

_SAME_NAME = "sign sqrt sin cos tan asin acos atan atan2 sinh cosh tanh exp log"
MATHEMATICS: dict[str, Any] = {
    name: symbolic.operation(getattr(ca, f"OP_{name.upper()}"), getattr(ca, name))
    for name in _SAME_NAME.split()
} | {
    "log10": ca.log10,
    "abs": ca.fabs,
    "semilinear": lambda x, above, below: x * symbolic.select(ca.ge(x, 0), above, below),
}


def call(reader: Interpreter, node: Node, scope: Scope) -> Value:
    name, nodes = node["function"], node["args"]
    if name in ("NoEvent", "Smooth"):
        return reader.without_events(nodes[-1], scope)
    if name == "Homotopy":
        return reader.value(nodes[0], scope)
    if name in _ON_VARIABLES:
        places = reader.place(nodes[0], scope)
        return arrays.each(lambda leaf: _ON_VARIABLES[name](reader, leaf, scope), places)
    values = [reader.value(argument, scope) for argument in nodes]
    if name.lower() in MATHEMATICS:
        return arrays.each(MATHEMATICS[name.lower()], *values)
    if name in arrays.FUNCTIONS:
        return arrays.FUNCTIONS[name](*values)
    if name in ("Min", "Max"):
        return _extreme(name, values)
    if name in ("Floor", "Integer", "Ceil", "Div", "Mod", "Rem"):
        return arrays.each(lambda *scalars: _rounded(reader, name, scope, *scalars), *values)
    if name == "Initial":
        return reader.model.initial.symbol
    if name == "Sample" and len(values) == 2:
        return reader.events.sample(values[0], values[1], scope)
    return _sized(reader, name, values, scope)


def _extreme(name: str, values: list[Value]) -> Value:
    function, empty = (ca.fmin, float("inf")) if name == "Min" else (ca.fmax, float("-inf"))
    if len(values) == 2:
        return arrays.each(function, *values)
    return arrays.total(list(arrays.leaves(values)), function, empty)


def _rounded(reader: Interpreter, name: str, scope: Scope, x: Scalar, y: Scalar = 1.0) -> Scalar:
    ratio = symbolic.divide(x, y)
    if name == "Ceil":
        return -reader.events.floor(-ratio, scope)
    if name in ("Div", "Rem"):
        size = reader.events.floor(ca.fabs(ratio), scope)
        whole = size * ca.sign(ratio)
    else:
        whole = reader.events.floor(ratio, scope)
    return x - whole * y if name in ("Mod", "Rem") else whole


def _sized(reader: Interpreter, name: str, values: list[Value], scope: Scope) -> Value:
    """The functions that have sizes for arguments."""

    def sizes(start: int = 0, stop: int | None = None) -> list[int]:
        return [reader.whole(value, scope) for value in values[start:stop]]

    match name:
        case "Zeros" | "Ones":
            return arrays.filled(float(name == "Ones"), sizes())
        case "Fill":
            return arrays.filled(values[0], sizes(1))
        case "Identity":
            return arrays.diagonal([1.0] * sizes()[0])
        case "Linspace":
            (count,) = sizes(2)
            return [values[0] + (values[1] - values[0]) * i / (count - 1) for i in range(count)]
        case "Cat":
            return arrays.concatenate(sizes(0, 1)[0], values[1:])
        case "Size":
            shape = [float(size) for size in arrays.shape(values[0])]
            return reader.pick(shape, values[1:], scope)
    raise reader.model.unsupported(scope.span, f"{name[0].lower()}{name[1:]}()")


def _derivative(reader: Interpreter, value: Scalar, scope: Scope) -> Scalar:
    """By the chain rule, which makes a state of every variable under `der`."""
    model, total = reader.model, 0.0
    for used in model.used_by(value):
        if used.steady:
            continue
        if used.role is Role.INPUT:
            raise model.fault(scope.span, f"der({used.name}): {INPUT_RATE}")
        if used is not model.time and (used.role is not Role.UNKNOWN or not used.declared):
            feature = f"the derivative of {used.name}, which takes index reduction"
            raise model.unsupported(scope.span, feature)
        rate = 1.0 if used is model.time else model.derivative(used).symbol
        total += rate if value.is_symbolic() else ca.densify(ca.jacobian(value, used.symbol)) * rate
    return total


def _previous(reader: Interpreter, value: Scalar, scope: Scope) -> Scalar:
    if all(used.role in PARAMETERS for used in reader.model.used_by(value)):
        return value
    return reader.model.previous(reader.variable(value, scope, "pre() of")).symbol


def _now(reader: Interpreter, value: Scalar, scope: Scope) -> Scalar:
    return scope.assigned.get(reader.variable(value, scope, "edge() or change() of"), value)


_ON_VARIABLES: dict[str, Any] = {
    "Der": _derivative,
    "Pre": _previous,
    "Edge": lambda *at: symbolic.both(_now(*at), symbolic.negation(_previous(*at))),
    "Change": lambda *at: ca.ne(_now(*at), _previous(*at)),
}
