"""From an FMU's archive to its `Description`, through fmpy's reader."""

from __future__ import annotations

import hashlib
import io
import itertools
import math
import os
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from cosim.archive import entry_name, open_archive, read_xml
from cosim.description import Claims, Description, Experiment, Sources, Value, Variable
from cosim.errors import ModelError
from cosim.plan import Interface, Slot

MAX_STATES = 2_000
MAX_VARIABLES = 1_000_000

_MODEL_XML = "modelDescription.xml"
_BUILD_XML = "sources/buildDescription.xml"
_OUTPUT_ALIAS = "_D_outputAlias_"
_TYPES = {"Real": "real", "Float32": "real", "Float64": "real", "Boolean": "boolean"} | {
    name: name.lower() for name in ("String", "Binary", "Clock")
}


def describe(path: str | os.PathLike[str]) -> Description:
    """Read what an FMI 2 or FMI 3 FMU declares. None of its code runs, and nothing is unpacked."""
    path = Path(path)
    with open_archive(path) as archive:
        files = {name: read_xml(archive, name) for name in (_MODEL_XML, _BUILD_XML)}
        names = [entry_name(entry) for entry in archive.infolist() if not entry.is_dir()]
    if files[_MODEL_XML] is None:
        raise ModelError(
            f"{path} is not an FMU: it has no {_MODEL_XML} at the top of the archive. "
            "Give the .fmu file as its tool exported it."
        )
    try:
        return _description(path, _parse(path, files), names)
    except ModelError:
        raise
    except Exception as error:  # fmpy raises plain Exception, and anything on odd XML
        raise ModelError(
            f"{path} has a {_MODEL_XML} that is not valid FMI: {error}. Export the FMU again."
        ) from error


def _parse(path: Path, files: dict[str, bytes | None]) -> Any:
    from fmpy import read_model_description
    from lxml import etree

    _, root = next(etree.iterparse(io.BytesIO(files[_MODEL_XML] or b""), events=("start",)))
    version = root.get("fmiVersion", "")
    if not version.startswith(("2.", "3.")):
        kind = f"an FMI {version} FMU" if version else "no FMU, since it names no FMI version"
        raise ModelError(f"{path} is {kind}. Export the model with FMI 2 or FMI 3.")
    checked = io.BytesIO()
    with zipfile.ZipFile(checked, "w") as archive:
        for name, content in files.items():
            if content is not None:
                archive.writestr(name, content)
    return read_model_description(checked, validate=False)


def _description(path: Path, model: Any, names: list[str]) -> Description:
    _check_size(path, model)
    fmi3 = model.fmiVersion.startswith("3")
    scalars = {id(source): tuple(_scalars(source, fmi3)) for source in model.modelVariables}
    variables = {variable.name: variable for group in scalars.values() for variable in group}
    rates = [unknown.variable for unknown in model.derivatives]
    if not rates and model.modelExchange is None:
        rates = [v for v in model.modelVariables if v.derivative is not None and not v.alias]
    declared = [state for rate in rates for state in scalars[id(rate.derivative)]]
    states = _name_states(declared, variables)
    claims = _claims(path, model)

    def having(*causalities: str) -> tuple[Variable, ...]:
        return tuple(v for v in variables.values() if v.causality in causalities)

    with path.open("rb") as file:
        sha256 = hashlib.file_digest(file, "sha256").hexdigest()
    folders = [name.split("/") for name in names if name.startswith("binaries/")]
    return Description(
        path=path.absolute(),
        name=model.modelName or path.stem,
        fmi_version=model.fmiVersion,
        tool=model.generationTool or "",
        sha256=sha256,
        interfaces=tuple(claims),
        platforms=tuple(sorted({parts[1] for parts in folders if len(parts) > 2})),
        default_experiment=_experiment(model.defaultExperiment),
        variables=variables,
        states=states,
        inputs=having("input"),
        outputs=having("output"),
        parameters=having("parameter"),
        derivatives=tuple(scalar.slot for rate in rates for scalar in scalars[id(rate)]),
        event_indicators=model.numberOfEventIndicators or 0,
        token=model.guid or "",
        claims=claims,
        sources=_sources(model, names),
    )


def _check_size(path: Path, model: Any) -> None:
    states = sum(math.prod(unknown.variable.shape) for unknown in model.derivatives)
    scalars = sum(abs(math.prod(variable.shape)) for variable in model.modelVariables)
    for count, limit, what in (states, MAX_STATES, "states"), (scalars, MAX_VARIABLES, "variables"):
        if count > limit:
            raise ModelError(
                f"{path} has {count:,} {what}, and the limit is {limit:,}. Export a smaller model."
            )


def _scalars(source: Any, fmi3: bool) -> Iterator[Variable]:
    """The variable itself, or each element of an array in row-major order."""

    def attribute(name: str) -> Any:
        return getattr(source, name) or getattr(source.declaredType, name, None)

    kind = _TYPES.get(source.type, "integer")
    getter = ("Int64" if fmi3 else "Integer") if source.type == "Enumeration" else source.type
    size = math.prod(source.shape)
    if size == 0:
        return
    starts = [source.start] if kind == "string" else (source.start or "").split()
    nominal = abs(_number(attribute("nominal")) or 0.0)
    discrete = kind != "real" or source.variability != "continuous"
    elements = itertools.product(*(range(1, extent + 1) for extent in source.shape))
    for index, element in enumerate(elements):
        yield Variable(
            name=source.name + (f"[{','.join(map(str, element))}]" if element else ""),
            type=kind,
            causality=source.causality,
            variability=source.variability,
            initial=source.initial,
            unit=attribute("unit") or None,
            description=source.description or None,
            start=_value(starts[index % len(starts)], kind) if starts else None,
            nominal=nominal if 0 < nominal < math.inf else None,
            min=_limit(attribute("min")),
            max=_limit(attribute("max")),
            slot=Slot(source.valueReference, getter, size, index, discrete),
        )


def _value(text: str | None, kind: str) -> Value | None:
    if text is None or kind in ("binary", "clock"):
        return None
    if kind == "boolean":
        return text.lower() in ("true", "1")
    if kind == "string":
        return text
    return float(text) if kind == "real" else int(text)


def _number(text: str | float | None) -> float | None:
    return None if text is None else float(text)


def _limit(text: str | None) -> float | None:
    """A bound, unless it is an exporter's way to write infinity."""
    value = _number(text)
    return value if value is not None and abs(value) < 1e59 else None


def _name_states(declared: list[Variable], variables: dict[str, Variable]) -> tuple[Variable, ...]:
    """Give states their users' names in `variables`, and let aliases share their attributes.

    OpenModelica renames a state that is an output, and makes the output a copy of it.
    """
    by_slot: dict[Slot, list[str]] = {}
    for variable in variables.values():
        by_slot.setdefault(variable.slot, []).append(variable.name)
    states = []
    for state in declared:
        aliases = by_slot.get(state.slot, [state.name])
        shown = _shown_name(state.name, variables)
        if shown != state.name:
            copy = variables[shown]
            aliases = [name for name in aliases if name != state.name] + by_slot[copy.slot]
            variables[shown] = _filled(replace(state, name=shown, causality=copy.causality), copy)
            del variables[state.name]
            if rate := variables.pop(f"der({state.name})", None):
                variables[f"der({shown})"] = replace(rate, name=f"der({shown})")
        merged = variables[shown]
        for name in aliases:
            merged = _filled(merged, variables[name])
        for name in aliases:
            variables[name] = replace(_filled(variables[name], merged), slot=state.slot)
        variables[shown] = merged
        states.append(merged)
    return tuple(states)


def _shown_name(name: str, variables: dict[str, Variable]) -> str:
    plain = name.replace(_OUTPUT_ALIAS, "", 1)
    return plain if plain in variables else name


def _filled(variable: Variable, other: Variable) -> Variable:
    names = ("unit", "description", "nominal", "min", "max")
    gaps = {name: getattr(other, name) for name in names if getattr(variable, name) is None}
    return replace(variable, **gaps)


def _claims(path: Path, model: Any) -> dict[Interface, Claims]:
    offered: dict[Interface, Any] = {
        "model-exchange": model.modelExchange,
        "co-simulation": model.coSimulation,
    }
    claims = {
        interface: Claims(
            identifier=flags.modelIdentifier,
            get_set_state=bool(flags.canGetAndSetFMUstate),
            serialises=bool(flags.canSerializeFMUstate),
            completed_steps=bool(getattr(flags, "needsCompletedIntegratorStep", False)),
            variable_step=bool(getattr(flags, "canHandleVariableCommunicationStepSize", True)),
            internal_step=_number(getattr(flags, "fixedInternalStepSize", None)) or None,
        )
        for interface, flags in offered.items()
        if flags is not None
    }
    if not claims:
        raise ModelError(
            f"{path} offers neither Model Exchange nor Co-Simulation. Export it with one of them."
        )
    for claim in claims.values():
        if not claim.identifier or any(mark in claim.identifier for mark in "/\\:"):
            raise ModelError(
                f"{path} has the modelIdentifier {claim.identifier!r}, which is no plain name of "
                "a library. Do not trust this file."
            )
    return claims


def _experiment(source: Any) -> Experiment:
    names = ("startTime", "stopTime", "tolerance", "stepSize")
    return Experiment(*(_number(getattr(source, name, None)) for name in names))


def _sources(model: Any, names: list[str]) -> Sources:
    if not any(name.startswith("sources/") for name in names):
        return Sources()
    sets = model.buildConfigurations[0].sourceFileSets if model.buildConfigurations else []
    if not sets:
        return Sources(("all.c",) if "sources/all.c" in names else ())
    definitions = [item for group in sets for item in group.preprocessorDefinitions]
    return Sources(
        tuple(file for group in sets for file in group.sourceFiles),
        tuple(folder for group in sets for folder in group.includeDirectories),
        tuple(f"{item.name}={item.value or 1}" for item in definitions if not item.optional),
    )
