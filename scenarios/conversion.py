"""Values that pass from one of a scenario's models to another, whose units may differ."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cosim import Variable
from cosim.units import converter
from estimators.model import Array


def factor_and_offset(source: Variable | None, target: Variable | None) -> tuple[float, float]:
    """If either has no unit, the value passes as it is. Incompatible units raise ModelError."""
    if source and target and source.unit and target.unit:
        return converter(source.unit, target.unit)
    return 1.0, 0.0


class Conversion(NamedTuple):
    """Converts arrays whose last axis holds one value for each pair of variables."""

    factors: Array
    offsets: Array

    @classmethod
    def between(cls, pairs: Iterable[tuple[Variable | None, Variable | None]]) -> Conversion:
        return cls(*np.reshape([factor_and_offset(*pair) for pair in pairs], (-1, 2)).T)

    def __call__(self, values: Array) -> Array:
        return values * self.factors + self.offsets
