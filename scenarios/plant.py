"""A scenario's model, built and described, under the names that the scenario uses."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import cosim
import fmus
from cosim.coupling.wiring import Wiring
from scenarios.errors import ScenarioError, suggest
from scenarios.model_table import ModelTable, Source

Loaded: TypeAlias = "cosim.FmuModel | cosim.CoupledModel"


@dataclass(frozen=True)
class Fmu:
    """One FMU file, and where it came from."""

    description: cosim.Description
    build: fmus.Build | None
    bundled: bool = False

    @classmethod
    def of(cls, source: Source, folder: Path) -> Fmu:
        """The FMU that `source` names, compiled first if it is Modelica."""
        path = folder / os.path.expanduser(source.path)  # noqa: PTH111 (leaves an unknown ~name)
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
        return cls(cosim.describe(build.path), build, is_bundled)

    @property
    def identity(self) -> str:
        """Tells this model from others. Checkpoints store it, so no release may change it."""
        if self.build is None:
            return f"FMU {self.description.sha256}"
        if self.bundled:
            return self.build.name
        digest = hashlib.sha256()
        for top in self.build.sources:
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
    fmus: list[Fmu]

    @staticmethod
    def of(table: ModelTable, folder: Path) -> Plant:
        if table.parts:
            return CoupledPlant(table, [Fmu.of(table.part(name), folder) for name in table.parts])
        return Plant(table, [Fmu.of(table, folder)])

    def with_aliases(self, listed: Collection[str]) -> Plant:
        """The same plant, with each state called by whichever of its aliases is `listed`.

        Of several variables that are one and the same, the exporter picks any as the state.
        """
        taken = {*listed, *self.table.names.values(), *(self.table.states or ())}
        free = {self._storage(v): v.name for v in self.layout.states if v.name not in taken}
        names = dict(self.table.names)
        for name in listed:
            if name in self.variables and (
                state := free.pop(self._storage(self.variables[name]), "")
            ):
                names[name] = state
        if names == self.table.names:
            return self
        return replace(self, table=self.table.model_copy(update={"names": names}))

    def _storage(self, variable: cosim.Variable) -> tuple[str, object]:
        return variable.name.partition(".")[0] if self.table.parts else "", variable.slot

    @property
    def fmu(self) -> Fmu:
        """The FMU of a plant that has only one."""
        (only,) = self.fmus
        return only

    @property
    def description(self) -> cosim.Description:
        return self.fmu.description

    @cached_property
    def layout(self) -> cosim.Description | Wiring:
        """The variables, states, inputs, outputs and parameters, by the model's own names."""
        return self.description

    @property
    def label(self) -> str:
        """How messages call the model."""
        return self.fmu.build.name if self.fmu.build else self.description.path.name

    def record(self) -> dict[str, Any]:
        return self.fmu.record()

    def relocated(self, copies: Mapping[str, Path]) -> Plant:
        """The same plant, with each FMU at the path that `copies` gives for its hash."""
        return replace(self, fmus=[fmu.at(copies[fmu.description.sha256]) for fmu in self.fmus])

    @cached_property
    def variables(self) -> dict[str, cosim.Variable]:
        """Every variable by its own name, and by the scenario's where `names` gives another."""
        own = self.layout.variables
        return {**own, **{new: own[old] for new, old in self.table.names.items() if old in own}}

    def names_of(self, variables: Iterable[cosim.Variable]) -> list[str]:
        """The scenario's names for these variables."""
        renamed = {old: new for new, old in self.table.names.items()}
        return [renamed.get(variable.name, variable.name) for variable in variables]

    @property
    def inputs(self) -> list[str]:
        return self.names_of(variable for variable in self.layout.inputs if variable.numeric)

    @property
    def parameters(self) -> list[str]:
        return self.names_of(self.layout.parameters)

    def states(self, listed: Iterable[str]) -> list[str]:
        """The states: first those `listed`, in that order, then the others by name.

        The order shapes sigma points and simulated noise, so it must not be the exporter's.
        Where neither the FMU nor `[model] states` declares any, the listed ones are taken.
        """
        listed = list(listed)
        declared = list(self.table.states or self.names_of(self.layout.states) or listed)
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
    ) -> Loaded:
        """Load the model. The arguments are those of FmuModel, in the scenario's names."""
        table = self.table

        def own(names: Iterable[str]) -> list[str]:
            return [table.names.get(name, name) for name in names]

        def own_keys(values: Mapping[str, Any]) -> dict[str, Any]:
            return dict(zip(own(values), values.values(), strict=True))

        named: Any = own(states) if states else None
        if states and isinstance(table.states, dict):
            named = dict(zip(named, own(table.states[name] for name in states), strict=True))
        return self._load(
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
            simulate_only=simulate_only,
        )

    def _load(self, **options: Any) -> Loaded:
        table = self.table
        return cosim.FmuModel(
            self.description.path, route=table.route, engine=table.engine, **options
        )


class CoupledPlant(Plant):
    """`[model.parts]` with their connections. `fmus` is in the order of the parts."""

    @property
    def _parts(self) -> dict[str, Fmu]:
        return dict(zip(self.table.parts, self.fmus, strict=True))

    @cached_property
    def layout(self) -> Wiring:
        descriptions = {name: fmu.description for name, fmu in self._parts.items()}
        named = {name: part.states for name, part in self.table.parts.items()}
        return Wiring(descriptions, self.table.connections, named)

    @property
    def label(self) -> str:
        return "the coupled model"

    def record(self) -> dict[str, Any]:
        parts = {name: fmu.record() for name, fmu in self._parts.items()}
        joined = {
            key: " + ".join(str(part[key]) for part in parts.values() if part[key]) or None
            for key in self.fmus[0].record()
        }
        return {**joined, "parts": parts}

    def _load(self, **options: Any) -> Loaded:
        table, parts = self.table, {}
        for name, fmu in self._parts.items():
            keys = table.part(name).model_dump(
                include={"step", "states", "tolerance", "route", "engine"}
            )
            parts[name] = cosim.Part(fmu.description.path, **keys)
        return cosim.CoupledModel(
            parts, table.connections, step=table.step, scheme=table.scheme, **options
        )
