"""What every table of a scenario file has in common."""

from __future__ import annotations

import math
from sys import float_info
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, WrapValidator

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Bound = Annotated[float, Field(strict=True, ge=-math.inf)]  # may be infinite, but not NaN
Whole = Annotated[int, Field(strict=True)]


class Table(BaseModel):
    """A TOML table with fixed keys: any other key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


def _setting(value: Any) -> float | int | bool | str:
    if isinstance(value, str) or (isinstance(value, int | float) and abs(value) <= float_info.max):
        return value
    raise ValueError("must be a finite number, true or false, or text")


Setting = Annotated[float | int | bool | str, PlainValidator(_setting)]
"""A value that a parameter is set to."""


def setting_or(table: type[Table]) -> WrapValidator:
    """Validate a plain value or a table by its shape, so that an error speaks of one only."""
    return WrapValidator(
        lambda value, _: (
            table.model_validate(value) if isinstance(value, dict | table) else _setting(value)
        )
    )
