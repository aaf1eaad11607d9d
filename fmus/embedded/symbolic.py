"""Operations on scalars that are either numbers or CasADi expressions.

CasADi's own operators spend some 30 µs on choosing among their overloads, which would be most of
a build. These go straight to the operation.
"""

from collections.abc import Callable, Sequence
from typing import Any

import casadi as ca

from fmus.embedded.model import Scalar


def sx(value: Scalar) -> ca.SX:
    return value if isinstance(value, ca.SX) else ca.SX(float(value))


def operation(code: int, on_numbers: Callable[..., float]) -> Callable[..., Scalar]:
    def apply(*operands: Scalar) -> Scalar:
        if not any(isinstance(operand, ca.SX) for operand in operands):
            return on_numbers(*operands)
        return (ca.SX.unary if len(operands) == 1 else ca.SX.binary)(code, *map(sx, operands))

    return apply


plus = operation(ca.OP_ADD, ca.plus)
minus = operation(ca.OP_SUB, ca.minus)
times = operation(ca.OP_MUL, ca.times)
divide = operation(ca.OP_DIV, ca.rdivide)
power = operation(ca.OP_POW, ca.power)


def number(value: Any) -> float | None:
    """The value of a constant, or None for anything else."""
    if isinstance(value, ca.SX):
        return float(value) if value.is_constant() else None
    return float(value) if isinstance(value, float | int) else None


def column(values: Sequence[Scalar]) -> ca.SX:
    return ca.densify(ca.vertcat(ca.SX(0, 1), *map(sx, values)))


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
    return ca.if_else(condition, sx(chosen), sx(otherwise))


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
