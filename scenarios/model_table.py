"""The `[model]` table: where a model comes from and how it is driven."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from scenarios.tables import Number, Table


class Source(Table):
    """A Modelica file, a package folder, an FMU, or the name of a bundled model."""

    path: str
    name: str | None = None
    compiler: Literal["auto", "openmodelica", "embedded"] = "auto"
    libraries: list[str] = []


class ModelTable(Source):
    tolerance: Annotated[Number, Field(ge=1e-13, le=0.1)] = 1e-6
    route: Literal["auto", "model-exchange", "co-simulation", "reset"] = "auto"
    engine: Literal["auto", "compiled", "reference"] = "auto"
    time_unit: str = "s"
    states: list[str] | dict[str, str] | None = None
    names: dict[str, str] = {}
