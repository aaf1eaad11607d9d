"""The FMU's modelDescription.xml."""

import math
import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from fmus.embedded import symbolic
from fmus.embedded.model import PARAMETERS, Role, Variable
from fmus.embedded.schedule import Schedule
from fmus.embedded.simplify import resolve
from fmus.embedded.tables import GUID_PLACE, nominal_value, start_value

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_LARGEST_INTEGER = 2**31 - 1


def describe(schedule: Schedule, identifier: str, experiment: dict[str, str]) -> str:
    model = schedule.model
    root = Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=model.name,
        guid=GUID_PLACE,
        generationTool="fmukf embedded compiler",
        variableNamingConvention="structured",
        numberOfEventIndicators=str(len(schedule.indicators)),
    )
    if model.description:
        root.set("description", model.description)
    _interfaces(root, identifier, schedule)
    _definitions(root, schedule.published)
    if experiment:
        SubElement(root, "DefaultExperiment", experiment)
    listed = SubElement(root, "ModelVariables")
    index = {variable: str(number) for number, variable in enumerate(schedule.published, 1)}
    state_of = dict(zip(schedule.derivatives, schedule.states, strict=True))
    for reference, variable in enumerate(schedule.published):
        attributes = {"name": variable.name, "valueReference": str(reference)}
        if "description" in variable.labels:
            attributes["description"] = variable.labels["description"]
        scalar = SubElement(listed, "ScalarVariable", attributes | _causality(schedule, variable))
        typed = SubElement(scalar, _type(variable), _values(schedule, variable))
        if variable in state_of:
            typed.set("derivative", index[state_of[variable]])
    _structure(SubElement(root, "ModelStructure"), schedule, index)
    ElementTree.indent(root)
    text = _NOT_XML.sub(" ", ElementTree.tostring(root, encoding="unicode"))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'


def _interfaces(root: Element, identifier: str, schedule: Schedule) -> None:
    both = {
        "modelIdentifier": identifier,
        "canNotUseMemoryManagementFunctions": "true",
        "canGetAndSetFMUstate": "true",
        "canSerializeFMUstate": "true",
        "providesDirectionalDerivative": "true",
    }
    stepping = {"canHandleVariableCommunicationStepSize": "true"}
    exchange = {"completedIntegratorStepNotNeeded": str(not schedule.watches_steps()).lower()}
    for name, attributes in (("ModelExchange", both | exchange), ("CoSimulation", both | stepping)):
        SubElement(
            SubElement(SubElement(root, name, attributes), "SourceFiles"), "File", name="all.c"
        )


def _definitions(root: Element, variables: list[Variable]) -> None:
    units = sorted({v.labels["unit"] for v in variables if "unit" in v.labels and v.type == "Real"})
    if units:
        SubElement(root, "UnitDefinitions").extend(Element("Unit", name=unit) for unit in units)
    enumerations = dict(variable.literals for variable in variables if variable.literals)
    types = SubElement(root, "TypeDefinitions") if enumerations else root
    for name, literals in enumerations.items():
        items = SubElement(SubElement(types, "SimpleType", name=name), "Enumeration")
        items.extend(Element("Item", name=word, value=str(n)) for n, word in enumerate(literals, 1))


def _type(variable: Variable) -> str:
    return "Integer" if variable.type == "Enumeration" and not variable.literals else variable.type


def _has_start(schedule: Schedule, variable: Variable) -> bool:
    given = (Role.CONSTANT, Role.PARAMETER, Role.INPUT)
    return variable.role in given or variable in schedule.start.settable


def _causality(schedule: Schedule, variable: Variable) -> dict[str, str]:
    if variable.role is Role.CONSTANT:
        return {"causality": "local", "variability": "constant"}
    if variable.role in PARAMETERS:
        return {
            "causality": "parameter" if variable.role is Role.PARAMETER else "calculatedParameter",
            "variability": "tunable" if resolve(variable)[0] in schedule.tunable else "fixed",
        }
    causality = "input" if variable.role is Role.INPUT else "output" if variable.output else "local"
    attributes = {
        "causality": causality,
        "variability": "discrete" if variable.discrete else "continuous",
    }
    return attributes | ({"initial": "exact"} if variable in schedule.start.settable else {})


def _values(schedule: Schedule, variable: Variable) -> dict[str, str]:
    """A bound that moves with a parameter is left out, as no one number is right."""
    if variable.type == "String":
        return {"start": schedule.model.strings[variable.name]}
    numbers = {"start": start_value(schedule, variable) if _has_start(schedule, variable) else None}
    if variable.type == "Boolean":
        return {
            key: str(bool(value)).lower() for key, value in numbers.items() if value is not None
        }
    for key, bound in (("min", variable.minimum), ("max", variable.maximum)):
        limit = symbolic.number(bound)
        largest = math.inf if variable.type == "Real" else _LARGEST_INTEGER + 1
        numbers[key] = limit if limit is not None and abs(limit) < largest else None
    if variable.type != "Real":
        declared = {"declaredType": variable.literals[0]} if variable.literals else {}
        return declared | {
            key: str(round(value)) for key, value in numbers.items() if value is not None
        }
    numbers["nominal"] = nominal_value(schedule, variable)
    labels = {key: variable.labels[key] for key in ("quantity", "unit") if key in variable.labels}
    return labels | {
        key: repr(value).replace("inf", "INF")
        for key, value in numbers.items()
        if value is not None
    }


def _structure(parent: Element, schedule: Schedule, index: dict[Variable, str]) -> None:
    knowns = schedule.knowns()
    outputs = [variable for variable in schedule.published if variable.output]
    for name, variables in (("Outputs", outputs), ("Derivatives", schedule.derivatives)):
        section = SubElement(parent, name) if variables else parent
        for variable in variables:
            sources = sorted(
                (index[each] for each in knowns.get(resolve(variable)[0], ())), key=int
            )
            SubElement(section, "Unknown", index=index[variable], dependencies=" ".join(sources))
    initial = {*outputs, *schedule.states, *schedule.derivatives}
    unknowns = [
        Element("Unknown", index=index[variable])
        for variable in schedule.published
        if (variable in initial or variable.role in PARAMETERS)
        and not _has_start(schedule, variable)
    ]
    if unknowns:
        SubElement(parent, "InitialUnknowns").extend(unknowns)
