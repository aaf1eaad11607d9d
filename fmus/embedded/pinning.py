"""A guard against a fault in rumoca that would give a wrong model without a word.

With `extends Base(n = 2)` and `Part part(n = n)`, rumoca may size arrays and choose branches in
`part` by the default of `n`, although it binds `part.n` rightly. It is right when given a number.
So we work out such parameters ourselves, and have the model flattened again with their values.
"""

from collections.abc import Iterable
from typing import Any

from fmus.embedded import arrays
from fmus.embedded.declarations import Node, steps
from fmus.embedded.expressions import Interpreter
from fmus.embedded.model import Model
from fmus.embedded.parameters import structural
from fmus.embedded.scope import Scope

Pins = dict[tuple[str, ...], str]
"""Modelica values, by the identifiers of a parameter's name."""


def needed(tree: Node, sources: Iterable[str], model: Model) -> Pins:
    """The structural parameters that a modifier hands down from another of the same name."""
    nodes = tree["variables"]
    paths = {
        _identifiers(name)
        for name in structural(tree, sources)
        if nodes[name]["binding_from_modification"]
        and "Parameter" in nodes[name]["variability"]
        and _identifiers(name)[-1] in _referred_to(nodes[name]["binding"])
    }
    if not paths:
        return {}
    reader = Interpreter(tree, model)
    return {path: _literal(reader, reader.named(".".join(path), Scope())) for path in sorted(paths)}


def modifier(pins: Pins) -> str:
    """`(part(n = 2))`, or nothing."""
    entries = [f"{path[0]} = {value}" for path, value in pins.items() if len(path) == 1]
    for head in dict.fromkeys(path[0] for path in pins if len(path) > 1):
        entries.append(head + modifier({p[1:]: value for p, value in pins.items() if p[0] == head}))
    return f"({', '.join(entries)})" if entries else ""


def _identifiers(name: str) -> tuple[str, ...]:
    return tuple(step for step in steps(name) or [name] if isinstance(step, str))


def _referred_to(node: Any) -> set[str]:
    if isinstance(node, dict) and "VarRef" in node:
        return {_identifiers(node["VarRef"]["name"]["name"])[-1]}
    items = node.values() if isinstance(node, dict) else node if isinstance(node, list) else []
    return {name for item in items for name in _referred_to(item)}


def _literal(reader: Interpreter, value: arrays.Value) -> str:
    if isinstance(value, list):
        return f"{{{', '.join(_literal(reader, item) for item in value)}}}"
    if isinstance(value, tuple):
        return '"{}"'.format("".join(value).replace("\\", "\\\\").replace('"', '\\"'))
    variable = reader.variable(value, Scope(), "a structural parameter that is")
    number = reader.parameters.freeze(value)
    if variable.type == "Enumeration":
        title = reader.tree["variable_type_names"][reader.declarations.owner[variable]]
        literals = (
            name
            for name, ordinal in reader.tree["enum_literal_ordinals"].items()
            if ordinal == number and f".{name.rpartition('.')[0]}".endswith(f".{title}")
        )
        return max(literals, key=lambda name: ("'" not in name, len(name)), default="")
    return {"Boolean": str(bool(number)).lower(), "Integer": f"{number:.0f}"}.get(
        variable.type, repr(number)
    )
