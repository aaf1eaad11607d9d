"""A guard against a fault in rumoca that would give a wrong model without a word.

With `extends Base(n = 2)` and `Part part(n = n)`, rumoca may size arrays and choose branches in
`part` by the default of `n`, although it binds `part.n` rightly. It is right when given a number.
So we work out such parameters ourselves, and have the model flattened again with their values.
"""

import re
from collections.abc import Iterable
from typing import Any

from fmus import outline
from fmus.embedded import arrays
from fmus.embedded.declarations import Node
from fmus.embedded.expressions import Interpreter
from fmus.embedded.model import Model, Role
from fmus.embedded.scope import Scope

Pins = dict[tuple[str, ...], str]
"""Modelica values by the parts of a name, of which an array of components ends in `[]`."""


def needed(tree: Node, structural: Iterable[str], model: Model) -> tuple[Pins, set[str]]:
    """The structural parameters handed down under the same name, and all that they depend on."""
    nodes = tree["variables"]
    names = [
        name
        for name in structural
        if nodes[name]["binding_from_modification"]
        and "Parameter" in nodes[name]["variability"]
        and _parts(name)[-1] in _referred_to(nodes[name]["binding"])
    ]
    if not names:
        return {}, set()
    reader = Interpreter(tree, model)
    pins: Pins = {}
    for name in names:
        value = _literal(reader, reader.named(name, Scope()))
        if pins.setdefault(_parts(name), value) != value:
            feature = f"an array of components whose structure differs, as it does in {name}"
            raise model.unsupported(nodes[name]["source_span"], feature)
    return pins, {reader.declarations.owner[each] for each in model.having(Role.CONSTANT)}


def modifier(pins: Pins, prefix: str = "") -> str:
    """`(part(n = 2), parts(each n = 2))`, or nothing."""
    entries = [f"{path[0]} = {value}" for path, value in pins.items() if len(path) == 1]
    for head in dict.fromkeys(path[0] for path in pins if len(path) > 1):
        inner = {path[1:]: value for path, value in pins.items() if path[0] == head}
        entries.append(head.removesuffix("[]") + modifier(inner, "each " * head.endswith("[]")))
    return f"({', '.join(prefix + entry for entry in entries)})" if entries else ""


def _parts(name: str) -> tuple[str, ...]:
    found = re.findall(rf"({outline.IDENTIFIER})(\[[^][]*\])?", name)
    return tuple(identifier + "[]" * bool(subscripts) for identifier, subscripts in found)


def _referred_to(node: Any) -> set[str]:
    if isinstance(node, dict) and "VarRef" in node:
        return {_parts(node["VarRef"]["name"]["name"])[-1]}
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
