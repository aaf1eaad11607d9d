"""The `[model]` table: where a model comes from and how it is driven."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from scenarios.tables import Number, Positive, Table


class Source(Table):
    """A Modelica file, a package folder, an FMU, or the name of a bundled model."""

    path: str
    name: str | None = None
    compiler: Literal["auto", "openmodelica", "embedded"] = "auto"
    libraries: list[str] = []


class PartTable(Source):
    """One FMU, and how to drive it. Its `step` is that at which it exchanges values with others."""

    tolerance: Annotated[Number, Field(ge=1e-13, le=0.1)] = 1e-6
    route: Literal["auto", "model-exchange", "co-simulation", "reset"] = "auto"
    engine: Literal["auto", "compiled", "reference"] = "auto"
    states: list[str] | dict[str, str] | None = None
    step: Positive | None = None


class ModelTable(PartTable):
    """One model, or `parts` with their `connections`."""

    path: str = ""
    time_unit: str = "s"
    names: dict[str, str] = {}
    parts: dict[str, PartTable] = {}
    connections: dict[str, str] = {}
    scheme: Literal["gauss-seidel", "jacobi"] = "gauss-seidel"

    @model_validator(mode="after")
    def _one_or_several(self) -> Self:
        if not self.path and not self.parts:
            raise ValueError("needs path")
        if misplaced := self.model_fields_set & (OF_ONE if self.parts else OF_SEVERAL):
            belongs = "belongs to each of its parts" if self.parts else "needs parts to couple"
            raise ValueError(f"has {min(misplaced)}, which {belongs}")
        return self

    def part(self, name: str) -> PartTable:
        """A part's table, with this table's values for the keys that it leaves out."""
        part = self.parts[name]
        shared = {"compiler", "libraries", "tolerance", "route", "engine"} - part.model_fields_set
        return part.model_copy(update={key: getattr(self, key) for key in shared})


OF_ONE = {"path", "name", "states"}
OF_SEVERAL = {"parts", "connections", "scheme", "step"}
