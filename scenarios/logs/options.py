"""The keys of a scenario's [data] table that say how to read one log."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator


class LogOptions(BaseModel):
    """Where a log is, and whatever cannot be told from the file itself."""

    model_config = ConfigDict(extra="forbid")

    path: str | None = Field(default=None, description="The log, relative to the scenario file.")
    time: str | None = Field(
        default=None,
        description="The time column. Default: the one named like a time, else the first.",
    )
    step: float | None = Field(
        default=None,
        gt=0,
        allow_inf_nan=False,
        description="The time between rows, in time_unit, for a log with no time column.",
    )
    time_unit: str | None = Field(
        default=None,
        description="The unit of numeric times and of step. Default: the header's, else the "
        "model's.",
    )
    date_format: str | None = Field(
        default=None,
        description='The layout of the stamps in strptime codes, such as "%y%m%d %H%M".',
    )
    day_first: bool | None = Field(
        default=None, description="Whether 01/02/2024 is 1 February (true) or January 2 (false)."
    )
    timezone: str | None = Field(
        default=None,
        description='The zone of stamps that name none, such as "Europe/Berlin"; "UTC" for a '
        "clock that never changes.",
    )
    sort: bool = Field(
        default=False, description="Put the rows in order of time, whatever their order."
    )
    repeated: Literal["keep", "mean", "last", "spread"] | None = Field(
        default=None,
        description="Rows that share a stamp: keep each (the default), take their mean or the "
        "last, or spread them evenly up to the next stamp.",
    )
    separator: str | None = Field(
        default=None,
        min_length=1,
        max_length=1,
        description='The character between cells; " " for any run of blanks.',
    )
    decimal: Literal[".", ","] | None = Field(
        default=None, description="The decimal mark. The other of the two may then group thousands."
    )
    encoding: str | None = Field(default=None, description='The text encoding, such as "cp1251".')
    header: int | None = Field(
        default=None,
        ge=0,
        strict=True,
        description="The line that holds the column names, counted from 1; 0 if there is none.",
    )
    short_rows: Literal["pad", "skip"] | None = Field(
        default=None,
        description="Rows with too few cells: take their last cells as missing, or skip the rows.",
    )
    missing: list[str | float] = Field(
        default_factory=list, description="More words or numbers that mean a missing value."
    )
    sheet: str | None = Field(default=None, description="The sheet of a workbook that has several.")
    table: str | None = Field(
        default=None,
        description="The table of a Modelica table file or MATLAB file that has several.",
    )

    @model_validator(mode="after")
    def _one_clock(self) -> Self:
        if self.time is not None and self.step is not None:
            raise ValueError("give either time or step, not both")
        return self
