"""A scenario's model, built and described, under the names that the scenario uses."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import cosim
import fmus
from scenarios.errors import ScenarioError, suggest
from scenarios.model_table import ModelTable, Source


@dataclass(frozen=True)
class Fmu:
    """One FMU file, and where it came from."""

    description: cosim.Description
    build: fmus.Build | None
    source: Path | None = None  # the user's Modelica; None for an FMU and for a bundled model

    @classmethod
    def of(cls, source: Source, folder: Path) -> Fmu:
        """The FMU that `source` names, compiled first if it is Modelica."""
        path = folder / Path(source.path).expanduser()
        if path.suffix.lower() == ".fmu":
            return cls(cosim.describe(path), None)
        bundled = fmus.bundled_models()
        is_bundled = source.path in bundled and not (path / "package.mo").exists()
        if not is_bundled and not path.exists():
            nearby = [file.name for kind in ("*.mo", "*.fmu") for file in path.parent.glob(kind)]
            raise ScenarioError(
                f"There is no model at {path}.{suggest(path.name, [*nearby, *bundled])}"
            )
        libraries = [folder / Path(library).expanduser() for library in source.libraries]
        origin = source.path if is_bundled else path
        build = fmus.build(origin, source.name, compiler=source.compiler, libraries=libraries)
        return cls(cosim.describe(build.path), build, None if is_bundled else path)

    @property
    def identity(self) -> str:
        """Tells this model from others. Checkpoints store it, so no release may change it."""
        if self.build is None:
            return f"FMU {self.description.sha256}"
        if self.source is None:
            return self.build.name
        top = self.source
        while (top.parent / "package.mo").is_file() and top.parent != top:
            top = top.parent
        digest = hashlib.sha256()
        for file in sorted(top.rglob("*.mo")) if top.is_dir() else [top]:
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
        return f"{self.build.name} {digest.hexdigest()}"

    def record(self) -> dict[str, Any]:
        """What identifies this FMU, for repeating a run."""
        description, build = self.description, self.build
        return {
            "name": description.name,
            "sha256": description.sha256,
            "fmi_version": description.fmi_version,
            "tool": description.tool,
            "compiler": build and build.compiler,
            "compiler_version": build and build.compiler_version,
        }

    def at(self, path: Path) -> Fmu:
        """The same FMU, in a copy of its file."""
        return replace(self, description=replace(self.description, path=path))


@dataclass(frozen=True)
class Plant:
    """What `[model]` stands for. Holds no native code, and so can be sent to another process."""

    table: ModelTable
    fmu: Fmu

    @classmethod
    def of(cls, table: ModelTable, folder: Path) -> Plant:
        return cls(table, Fmu.of(table, folder))

    @property
    def description(self) -> cosim.Description:
        return self.fmu.description

    @property
    def label(self) -> str:
        """How messages call the model."""
        return self.fmu.build.name if self.fmu.build else self.description.path.name

    @property
    def fmus(self) -> list[Fmu]:
        return [self.fmu]

    def record(self) -> dict[str, Any]:
        return self.fmu.record()

    def relocated(self, copies: Mapping[str, Path]) -> Plant:
        """The same plant, with each FMU at the path that `copies` gives for its hash."""
        return replace(self, fmu=self.fmu.at(copies[self.description.sha256]))

    @cached_property
    def variables(self) -> dict[str, cosim.Variable]:
        """Every variable by its own name, and by the scenario's where `names` gives another."""
        own = self.description.variables
        return {**own, **{new: own[old] for new, old in self.table.names.items() if old in own}}

    def names_of(self, variables: Iterable[cosim.Variable]) -> list[str]:
        """The scenario's names for these variables."""
        renamed = {old: new for new, old in self.table.names.items()}
        return [renamed.get(variable.name, variable.name) for variable in variables]

    @property
    def inputs(self) -> list[str]:
        return self.names_of(variable for variable in self.description.inputs if variable.numeric)

    @property
    def parameters(self) -> list[str]:
        return self.names_of(self.description.parameters)

    def states(self, listed: Iterable[str]) -> list[str]:
        """The states: first those `listed`, in that order, then the others by name.

        The order shapes sigma points and simulated noise, so it must not be the exporter's.
        Where neither the FMU nor `[model] states` declares any, the listed ones are taken.
        """
        listed = list(listed)
        declared = list(self.table.states or self.names_of(self.description.states) or listed)
        first = [name for name in listed if name in declared]
        return first + sorted(set(declared) - set(first))

    def open(
        self,
        *,
        states: Sequence[str] | None,
        inputs: Sequence[str],
        outputs: Sequence[str],
        parameters: Mapping[str, Any],
        start_time: float,
        initial_inputs: Sequence[float] | None,
        estimated: Sequence[str] = (),
        disturbances: Sequence[str] = (),
        scales: Mapping[str, float] | None = None,
        simulate_only: bool = False,
    ) -> cosim.FmuModel:
        """Load the model. The arguments are those of FmuModel, in the scenario's names."""
        table = self.table

        def own(names: Iterable[str]) -> list[str]:
            return [table.names.get(name, name) for name in names]

        def own_keys(values: Mapping[str, Any]) -> dict[str, Any]:
            return dict(zip(own(values), values.values(), strict=True))

        named: Any = own(states) if states else None
        if states and isinstance(table.states, dict):
            named = dict(zip(named, own(table.states[name] for name in states), strict=True))
        return cosim.FmuModel(
            self.description.path,
            states=named,
            inputs=own(inputs),
            outputs=own(outputs),
            parameters=own_keys(parameters),
            estimated=own(estimated),
            disturbances=own(disturbances),
            scales=own_keys(scales or {}),
            start_time=start_time,
            initial_inputs=initial_inputs,
            tolerance=table.tolerance,
            route=table.route,
            engine=table.engine,
            simulate_only=simulate_only,
        )
