"""Modelica's arrays as nested lists, its records as dictionaries, and the operators on them."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from fmus.embedded import symbolic

Value = Any
"""A scalar, a list of values, a dictionary of values, or for a string a tuple of its pieces."""


class ShapeError(Exception):
    """Values that do not fit together; the caller knows where."""


def shape(value: Value) -> list[int]:
    sizes = []
    while isinstance(value, list):
        sizes.append(len(value))
        value = value[0] if value else None
    return sizes


def leaves(value: Value) -> Iterator[Any]:
    """The scalars, with the last index running fastest."""
    if isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from leaves(item)
    else:
        yield value


def each(function: Callable[..., Any], *values: Value) -> Value:
    """Apply a function element by element; a scalar stands for all elements."""
    lengths = {len(value) for value in values if isinstance(value, list)}
    if len(lengths) > 1:
        raise ShapeError(f"arrays of sizes {' and '.join(map(str, sorted(lengths)))} do not match")
    if lengths:
        size = lengths.pop()
        rows = (value if isinstance(value, list) else [value] * size for value in values)
        return [each(function, *items) for items in zip(*rows, strict=True)]
    records = [value for value in values if isinstance(value, dict)]
    if any(record.keys() != records[0].keys() for record in records):
        raise ShapeError("records with different fields do not match")
    if records:
        return {
            key: each(function, *(v[key] if isinstance(v, dict) else v for v in values))
            for key in records[0]
        }
    return function(*values)


def choose(condition: Value, chosen: Value, otherwise: Value) -> Value:
    """`select` for whole values. Of a message that depends on a condition, both are shown."""
    if chosen is otherwise:
        return chosen

    def one(first: Any, second: Any) -> Any:
        if isinstance(first, tuple) and isinstance(second, tuple):
            return (*first, " / ", *second)
        if isinstance(first, tuple) or isinstance(second, tuple):
            return first if isinstance(first, tuple) else second
        return symbolic.select(condition, first, second)

    return each(one, chosen, otherwise)


def filled(value: Value, sizes: Sequence[int]) -> Value:
    return [filled(value, sizes[1:]) for _ in range(sizes[0])] if sizes else value


def spread(value: Value, sizes: list[int]) -> Value:
    """An attribute for a whole array, given for it or, with `each`, for its last dimensions."""
    own = shape(value)
    if own != sizes[len(sizes) - len(own) :] and 0 not in sizes:
        raise ShapeError(f"a value of size {own} does not fit an array of size {sizes}")
    return filled(value, sizes[: len(sizes) - len(own)])


def total(terms: Sequence[Any], function: Any = symbolic.plus, empty: float = 0.0) -> Any:
    return functools.reduce(function, terms) if terms else empty


def product(left: Value, right: Value) -> Value:
    """The operator `*`: by a scalar, or of vectors and matrices."""
    if not (isinstance(left, list) and isinstance(right, list)):
        return each(symbolic.times, left, right)
    if len(shape(left)) > 1:
        return [product(row, right) for row in left]
    if len(shape(right)) > 1:
        return [product(left, items) for items in transpose(right)]
    return total(each(symbolic.times, left, right))


def transpose(matrix: Value) -> Value:
    return [list(items) for items in zip(*matrix, strict=True)]


def diagonal(items: Value) -> Value:
    return [[item if i == j else 0.0 for j in range(len(items))] for i, item in enumerate(items)]


def concatenate(dimension: int, parts: Sequence[Value]) -> Value:
    if dimension == 1:
        return [item for part in parts for item in part]
    if len({len(part) for part in parts}) > 1:
        raise ShapeError("arrays of different sizes cannot be joined")
    return [concatenate(dimension - 1, rows) for rows in zip(*parts, strict=True)]


def as_matrix(value: Value) -> Value:
    """A scalar or a vector as a matrix of one column."""
    rows = value if isinstance(value, list) else [value]
    return [row if isinstance(row, list) else [row] for row in rows]


def _skew(x: Value) -> Value:
    return [[0.0, -x[2], x[1]], [x[2], 0.0, -x[0]], [-x[1], x[0], 0.0]]


def _symmetric(a: Value) -> Value:
    return [[a[min(i, j)][max(i, j)] for j in range(len(a))] for i in range(len(a))]


FUNCTIONS: dict[str, Callable[..., Value]] = {
    "Sum": lambda a: total(list(leaves(a))),
    "Product": lambda a: total(list(leaves(a)), symbolic.times, 1.0),
    "Ndims": lambda a: float(len(shape(a))),
    "Scalar": lambda a: next(leaves(a)),
    "Vector": lambda a: list(leaves(a)),
    "Matrix": lambda a: [[next(leaves(item)) for item in row] for row in as_matrix(a)],
    "Diagonal": diagonal,
    "Transpose": transpose,
    "OuterProduct": lambda a, b: [product(item, b) for item in a],
    "Symmetric": _symmetric,
    "Cross": lambda a, b: product(_skew(a), b),
    "Skew": _skew,
}
