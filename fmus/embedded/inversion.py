"""Solving one equation for one variable in closed form."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import casadi as ca

from fmus.embedded.model import Scalar
from fmus.embedded.symbolic import divide, minus, plus, sx, times

# The operands in which an operation is linear: all at once, or any one of those listed.
_SUMS = {ca.OP_ADD, ca.OP_SUB, ca.OP_NEG, ca.OP_TWICE}
_PRODUCTS = {ca.OP_MUL: (0, 1), ca.OP_DIV: (0,), ca.OP_IF_ELSE_ZERO: (1,)}

# For `operation(operands) = value`: the first operand, and the second, given the other one.
_INVERSES: dict[int, tuple[Callable[[Any, Any], Scalar], ...]] = {
    ca.OP_ADD: (minus, minus),
    ca.OP_SUB: (plus, lambda value, other: minus(other, value)),
    ca.OP_MUL: (divide, divide),
    ca.OP_DIV: (times, lambda value, other: divide(other, value)),
    ca.OP_NEG: (lambda value, _: -value,),
    ca.OP_TWICE: (lambda value, _: divide(value, 2.0),),
    ca.OP_INV: (lambda value, _: divide(1.0, value),),
    ca.OP_EXP: (lambda value, _: ca.log(value),),
    ca.OP_LOG: (lambda value, _: ca.exp(value),),
}


class Tree:
    """An expression's operations, with the names of the symbols below each.

    Linearity is judged by these, as a derivative would take `x + sign(x)` for linear.
    """

    def __init__(self, value: ca.SX, seen: dict[int, Tree] | None = None) -> None:
        seen = {} if seen is None else seen
        self.value = value
        self.operation = value.op()
        self.operands: list[Tree] = []
        for index in range(0 if value.is_leaf() else value.n_dep()):
            operand = value.dep(index)
            key = operand.element_hash()
            if key not in seen:
                seen[key] = Tree(operand, seen)
            self.operands.append(seen[key])
        own = [value.name()] if self.operation == ca.OP_PARAMETER else []
        self.names: frozenset[str] = frozenset(own).union(*(each.names for each in self.operands))

    def factors(self, name: str) -> frozenset[str] | None:
        """The symbols in the coefficient of `name`; None if it does not occur linearly."""

        @functools.cache
        def below(tree: Tree) -> frozenset[str] | None:
            inside = [each for each in tree.operands if name in each.names]
            if tree.operands and tree.operation not in _SUMS:
                linear = _PRODUCTS.get(tree.operation, ())
                if len(inside) > 1 or tree.operands.index(inside[0]) not in linear:
                    return None
            found = frozenset[str]()
            for operand in tree.operands:
                outside = frozenset() if tree.operation in _SUMS else operand.names
                part = below(operand) if operand in inside else outside
                if part is None:
                    return None
                found |= part
            return found

        return below(self) if name in self.names else frozenset()

    def affine(self, name: str) -> tuple[Scalar, Scalar] | None:
        """`(a, b)` such that the expression is `a*name + b`, if there are such."""

        @functools.cache
        def part(tree: Tree, slope: bool) -> ca.SX:
            if name not in tree.names:
                return sx(0.0) if slope else tree.value
            if not tree.operands:
                return sx(slope)
            operands = [
                part(each, slope) if name in each.names or tree.operation in _SUMS else each.value
                for each in tree.operands
            ]
            return (ca.SX.unary if len(operands) == 1 else ca.SX.binary)(tree.operation, *operands)

        return None if self.factors(name) is None else (part(self, True), part(self, False))


def isolate(residual: ca.SX, symbol: ca.SX) -> Scalar | None:
    """The one solution of `residual = 0`, or None if it takes an iteration."""
    value = sx(0.0)
    while not residual.is_symbolic():
        operands = [residual.dep(index) for index in range(residual.n_dep())]
        inside = [index for index, operand in enumerate(operands) if _occurs(symbol, operand)]
        if len(inside) != 1 or residual.op() not in _INVERSES:
            parts = Tree(residual).affine(symbol.name())
            return None if parts is None else divide(minus(value, parts[1]), parts[0])
        value = _INVERSES[residual.op()][inside[0]](value, operands[inside[0] - 1])
        residual = operands[inside[0]]
    return value


def _occurs(symbol: ca.SX, expression: ca.SX) -> bool:
    if expression.is_leaf():
        return expression.element_hash() == symbol.element_hash()
    return bool(ca.depends_on(expression, symbol))
