"""Small operations on scalars that are either numbers or CasADi expressions."""

from collections.abc import Sequence
from typing import Any

import casadi as ca

from fmus.embedded.model import Scalar


def number(value: Any) -> float | None:
    """The value of a constant, or None for anything else."""
    if isinstance(value, ca.SX):
        return float(value) if value.is_constant() else None
    return float(value) if isinstance(value, float | int) else None


def column(values: Sequence[Scalar]) -> ca.SX:
    return ca.densify(ca.vertcat(ca.SX(0, 1), *values))


def substitute(
    values: Sequence[Scalar], symbols: Sequence[ca.SX], replacements: Sequence[Scalar]
) -> list[Scalar]:
    """Replace symbols in many expressions in one pass."""
    if not values or not symbols:
        return list(values)
    return ca.vertsplit(ca.substitute(column(values), column(symbols), column(replacements)))


def select(condition: Scalar, chosen: Scalar, otherwise: Scalar) -> Scalar:
    """`if condition then chosen else otherwise`; a NaN in the other branch does no harm."""
    known = number(condition)
    if known is not None:
        return chosen if known else otherwise
    if chosen is otherwise or (number(chosen) is not None and number(chosen) == number(otherwise)):
        return chosen
    return ca.if_else(condition, ca.SX(chosen), ca.SX(otherwise))


def both(first: Scalar, second: Scalar) -> Scalar:
    if number(second) is not None:
        first, second = second, first
    return ca.logic_and(first, second) if number(first) is None else select(first, second, 0.0)


def either(first: Scalar, second: Scalar) -> Scalar:
    if number(second) is not None:
        first, second = second, first
    return ca.logic_or(first, second) if number(first) is None else select(first, 1.0, second)


def negation(value: Scalar) -> Scalar:
    known = number(value)
    return ca.logic_not(value) if known is None else float(not known)


def affine(expression: ca.SX, symbol: ca.SX) -> tuple[Scalar, Scalar] | None:
    """`(a, b)` such that the expression is `a*symbol + b`, if there are such.

    This follows the operations, as a derivative would take `x + sign(x)` for linear.
    """
    seen: dict[int, tuple[Scalar, Scalar] | None] = {}

    def split(node: ca.SX) -> tuple[Scalar, Scalar] | None:
        key = node.element_hash()
        if key not in seen:
            seen[key] = split_new(node)
        return seen[key]

    def split_new(node: ca.SX) -> tuple[Scalar, Scalar] | None:
        if not depends(node, symbol):
            return 0.0, node
        if node.is_symbolic():
            return 1.0, 0.0
        operation = node.op()
        if operation not in _LINEAR:
            return None
        parts = [split(node.dep(index)) for index in range(node.n_dep())]
        return None if any(part is None for part in parts) else _LINEAR[operation](*parts)

    return split(expression)


def _scaled(by: Any, factor: tuple, term: tuple) -> tuple[Scalar, Scalar] | None:
    if number(factor[0]) != 0:
        return None
    return by(factor[1], ca.SX(term[0])), by(factor[1], ca.SX(term[1]))


_LINEAR: dict[int, Any] = {
    ca.OP_ADD: lambda p, q: (p[0] + q[0], p[1] + q[1]),
    ca.OP_SUB: lambda p, q: (p[0] - q[0], p[1] - q[1]),
    ca.OP_NEG: lambda p: (-p[0], -p[1]),
    ca.OP_TWICE: lambda p: (2 * p[0], 2 * p[1]),
    ca.OP_MUL: lambda p, q: _scaled(ca.times, p, q) or _scaled(ca.times, q, p),
    ca.OP_DIV: lambda p, q: _scaled(lambda by, term: term / by, q, p),
    ca.OP_IF_ELSE_ZERO: lambda p, q: _scaled(ca.if_else_zero, p, q),
}

# For `operation(operands) = value`: the first operand, and the second, given the other one.
_INVERSES: dict[int, Any] = {
    ca.OP_ADD: (lambda value, other: value - other,) * 2,
    ca.OP_SUB: (lambda value, other: value + other, lambda value, other: other - value),
    ca.OP_MUL: (lambda value, other: value / other,) * 2,
    ca.OP_DIV: (lambda value, other: value * other, lambda value, other: other / value),
    ca.OP_NEG: (lambda value, _: -value,),
    ca.OP_TWICE: (lambda value, _: value / 2,),
    ca.OP_INV: (lambda value, _: 1 / value,),
    ca.OP_EXP: (lambda value, _: ca.log(value),),
    ca.OP_LOG: (lambda value, _: ca.exp(value),),
}


def depends(expression: ca.SX, symbol: ca.SX) -> bool:
    """Whether the symbol occurs at all, be it only in a relation."""
    if expression.is_leaf():
        return expression.element_hash() == symbol.element_hash()
    return bool(ca.depends_on(expression, symbol))


def isolate(residual: ca.SX, symbol: ca.SX) -> Scalar | None:
    """The one solution of `residual = 0` in closed form, or None if it takes an iteration."""
    value = ca.SX(0)
    while not residual.is_symbolic():
        operands = [residual.dep(index) for index in range(residual.n_dep())]
        inside = [index for index, operand in enumerate(operands) if depends(operand, symbol)]
        if len(inside) != 1 or residual.op() not in _INVERSES:
            parts = affine(residual, symbol)
            return None if parts is None else (value - parts[1]) / parts[0]
        value = _INVERSES[residual.op()][inside[0]](value, operands[inside[0] - 1])
        residual = operands[inside[0]]
    return value
