"""The `[tune]` table: what `fmukf tune` fits, and on which rows. Other commands ignore it."""

from __future__ import annotations

from datetime import date
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from scenarios.tables import Bound, Number, Positive, Table


class Wish(Table):
    """A dotted key to fit. With `*` it stands for many, which `together` scales by one factor."""

    key: str
    min: Bound | None = None
    max: Bound | None = None
    together: bool = False

    @model_validator(mode="after")
    def _bounds_in_order(self) -> Self:
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError(f"leaves no room between min = {self.min:g} and max = {self.max:g}")
        return self


def _as_table(wish: Any) -> Any:
    return {"key": wish} if isinstance(wish, str) else wish


def _moment(value: Any) -> float | str:
    if isinstance(value, bool) or not isinstance(value, int | float | str | date):
        raise ValueError("must be a time, or a stamp as the log writes it")
    return float(value) if isinstance(value, int | float) else str(value)


class Tune(Table):
    fit: list[Annotated[Wish, BeforeValidator(_as_table)]] = []
    estimator: str | None = None
    hold_out: Annotated[Number, Field(ge=0, lt=1)] | None = None
    hold_out_from: Annotated[float | str, PlainValidator(_moment)] | None = None
    horizons: list[Positive] | None = None

    @model_validator(mode="after")
    def _one_split(self) -> Self:
        if self.hold_out is not None and self.hold_out_from is not None:
            raise ValueError("has both hold_out and hold_out_from; keep one")
        return self
