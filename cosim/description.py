"""What an FMU says about itself, in the user's own names. No native code runs here."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from cosim.errors import ModelError, suggestion
from cosim.plan import Interface, Slot

Value = float | int | bool | str


@dataclass(frozen=True)
class Variable:
    """One scalar of the model. Elements of arrays are named from one, as in `x[1]` or `A[1,2]`.

    `type` is "real", "integer", "boolean", "string", "binary" or "clock"; an enumeration is an
    integer. `causality`, `variability` and `initial` are FMI's. What the FMU leaves out is None.
    """

    name: str
    type: str
    causality: str
    variability: str
    initial: str | None
    unit: str | None
    description: str | None
    start: Value | None
    nominal: float | None
    min: float | None
    max: float | None
    slot: Slot = field(repr=False)

    @property
    def numeric(self) -> bool:
        return self.type in ("real", "integer", "boolean")


@dataclass(frozen=True)
class Experiment:
    """The exporter's default experiment."""

    start_time: float | None = None
    stop_time: float | None = None
    tolerance: float | None = None
    step_size: float | None = None


@dataclass(frozen=True)
class Claims:
    """What the FMU claims for one interface. The probe checks whatever matters."""

    identifier: str
    get_set_state: bool
    serialises: bool
    completed_steps: bool
    variable_step: bool
    internal_step: float | None


@dataclass(frozen=True)
class Sources:
    """How to compile an FMU that comes without a binary. Paths are relative to `sources/`."""

    files: tuple[str, ...] = ()
    include_folders: tuple[str, ...] = ()
    definitions: tuple[str, ...] = ()


@dataclass(frozen=True)
class Description:
    """An FMU's variables and claims.

    `interfaces` holds "model-exchange", "co-simulation" or both. `platforms` names the folders
    of binaries. `states` are in the FMU's own order, and `derivatives` go with them.
    """

    path: Path
    name: str
    fmi_version: str
    tool: str
    sha256: str
    interfaces: tuple[Interface, ...]
    platforms: tuple[str, ...]
    default_experiment: Experiment
    variables: Mapping[str, Variable] = field(repr=False)
    states: tuple[Variable, ...] = field(repr=False)
    inputs: tuple[Variable, ...] = field(repr=False)
    outputs: tuple[Variable, ...] = field(repr=False)
    parameters: tuple[Variable, ...] = field(repr=False)
    derivatives: tuple[Slot, ...] = field(repr=False)
    event_indicators: int = field(repr=False)
    token: str = field(repr=False)
    claims: Mapping[Interface, Claims] = field(repr=False)
    sources: Sources = field(repr=False)

    @property
    def from_openmodelica(self) -> bool:
        return "openmodelica" in self.tool.lower()

    @property
    def from_embedded_compiler(self) -> bool:
        return self.tool.lower().startswith("fmukf")

    def variable(self, name: str) -> Variable:
        """The variable of that name, or a `ModelError` that offers the nearest."""
        if name not in self.variables:
            raise ModelError(
                f'"{name}" is not a variable of {self.path.name}.{suggestion(name, self.variables)}'
            )
        return self.variables[name]
