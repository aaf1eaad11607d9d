"""The set in which the states must lie."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .data import as_array
from .errors import SetupError
from .model import Array


class Constraints:
    """lower ≤ x ≤ upper, Ax ≤ b for `inequalities=(A, b)`, Cx = d for `equalities=(C, d)`, and
    g(x) = 0 for `nonlinear=g`.

    A bound is one number or one for each state, infinite where there is none. `margin`, likewise
    one number or one for each state, makes bounds and inequalities strict: they must hold even
    if each state moves by its margin.
    """

    def __init__(
        self,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        inequalities: tuple[ArrayLike, ArrayLike] | None = None,
        equalities: tuple[ArrayLike, ArrayLike] | None = None,
        nonlinear: Callable[[Array], ArrayLike] | None = None,
        margin: ArrayLike = 0.0,
    ) -> None:
        self.lower = _vector(-np.inf if lower is None else lower, "The lower bounds")
        self.upper = _vector(np.inf if upper is None else upper, "The upper bounds")
        self.margin = _vector(margin, "The margins")
        if (self.margin < 0).any() or np.isinf(self.margin).any():
            raise SetupError("A margin must be finite, and 0 or more.")
        self.inequalities = _linear(inequalities, "inequalities")
        self.equalities = _linear(equalities, "equalities")
        self.nonlinear = nonlinear

    def _box(self, states: int) -> tuple[Array, Array]:
        """The bounds of each state, margin included."""
        margin = self.margin * np.ones(states)
        return self.lower + margin, self.upper - margin

    def _inequalities(self, states: int) -> tuple[Array, Array]:
        """A and b, margin included."""
        matrix, limit = self.inequalities or (np.empty((0, states)), np.empty(0))
        return matrix, limit - np.abs(matrix) @ (self.margin * np.ones(states))

    def _equalities(self, states: int) -> tuple[Array, Array]:
        return self.equalities or (np.empty((0, states)), np.empty(0))

    def _check(self, names: tuple[str, ...]) -> None:
        """Refuse constraints that do not fit these states."""
        shapes = {
            "lower bounds": self.lower.shape,
            "upper bounds": self.upper.shape,
            "margins": self.margin.shape,
            "inequalities": self.inequalities[0].shape[1:] if self.inequalities else (),
            "equalities": self.equalities[0].shape[1:] if self.equalities else (),
        }
        for what, shape in shapes.items():
            if shape not in ((), (len(names),)):
                raise SetupError(
                    f"The {what} are for {shape[0]} states, but the model has {len(names)}."
                )
        for name, lower, upper in zip(names, *self._box(len(names)), strict=True):
            if lower > upper or lower == np.inf or upper == -np.inf:
                raise SetupError(
                    f'The bounds of "{name}" leave no room: with the margin, it must be at least '
                    f"{lower:g} and at most {upper:g}."
                )


def _vector(value: ArrayLike, what: str) -> Array:
    vector = as_array(value, what)
    if vector.ndim > 1 or np.isnan(vector).any():
        raise SetupError(f"{what} must be one number or one for each state, and not NaN or None.")
    return vector


def _linear(pair: tuple[ArrayLike, ArrayLike] | None, what: str) -> tuple[Array, Array] | None:
    if pair is None:
        return None
    if len(pair) != 2:
        raise SetupError(f"The {what} must be a pair: a matrix, and its right-hand side.")
    matrix = np.atleast_2d(as_array(pair[0], f"The matrix of the {what}"))
    limit = np.atleast_1d(as_array(pair[1], f"The right-hand side of the {what}"))
    if matrix.ndim != 2 or limit.shape != matrix.shape[:1]:
        raise SetupError(
            f"The {what} need a matrix (rows, states) and a vector (rows,), but have the shapes "
            f"{matrix.shape} and {limit.shape}."
        )
    if not (np.isfinite(matrix).all() and np.isfinite(limit).all()):
        raise SetupError(f"The {what} hold NaN or infinity.")
    return matrix, limit
