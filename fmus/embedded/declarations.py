"""The declared variables, one scalar each, and the tree of names that leads to them."""

import itertools
import re
from typing import Any

from fmus import outline
from fmus.embedded import arrays
from fmus.embedded.arrays import Value
from fmus.embedded.model import Model, Role, Variable

SWITCH = "fmukfCarrier"
"""Part of the name of the parameters that `detours` adds: false for rumoca, and true for us."""

Node = dict[str, Any]
"""A piece of rumoca's flat model."""

_PART = re.compile(rf"({outline.IDENTIFIER})(?:\[([\d, ]+)\])?")
_PATH = re.compile(rf"{_PART.pattern}(?:\.{_PART.pattern})*")
_BUILT_IN_TYPES = {0: "Real", 1: "Integer", 2: "Boolean", 3: "String"}
_LABELS = {"description": "description", "unit": "unit", "quantity": "quantity"}


def variant(node: Node | str) -> tuple[str, Any]:
    """The tag and the content of one of rumoca's enumerations."""
    return (node, None) if isinstance(node, str) else next(iter(node.items()))


def steps(name: str) -> list[str | int] | None:
    """`a[2].b` as `["a", 2, "b"]`; None if a subscript is not a plain number."""
    if not _PATH.fullmatch(name):
        return None
    return [
        step
        for identifier, indices in _PART.findall(name)
        for step in [identifier, *(int(index) for index in indices.split(",") if index)]
    ]


def reference(name: str) -> Node:
    """The expression that is this variable."""
    return {"VarRef": {"name": {"name": name}, "subscripts": []}}


def identifiers(name: str) -> tuple[str, ...]:
    """`a[2].b` as `("a", "b")`."""
    return tuple(step for step in steps(name) or [name] if isinstance(step, str))


class Declarations:
    """Adds the declared variables to a model, still without their values."""

    def __init__(self, tree: Node, model: Model) -> None:
        self.tree = tree
        self.model = model
        self.scalars: dict[str, list[Variable]] = {}
        self.owner: dict[Variable, str] = {}
        self.values: dict[str, Value] = {}
        branches: dict[Any, Any] = {}
        for name, node in tree["variables"].items():
            self.scalars[name] = self._declare(name, node)
            self.owner |= dict.fromkeys(self.scalars[name], name)
            symbols = (variable.symbol for variable in self.scalars[name])
            value = arrays.each(lambda _: next(symbols), arrays.filled(0, node["dims"]))  # noqa: B023
            self.values[name] = value
            path = steps(name)
            if path is None:
                raise model.unsupported(node["source_span"], f"the variable {name}")
            branch = branches
            for step in path[:-1]:
                branch = branch.setdefault(step, {})
            branch[path[-1]] = value
        self.root = _with_lists(branches)

    def _declare(self, name: str, node: Node) -> list[Variable]:
        kind = self._type(name, node)
        variability, causality = variant(node["variability"])[0], variant(node["causality"])[0]
        exposed = self._is_top_level(name) and not node["is_protected"]
        role = {"Constant": Role.CONSTANT, "Parameter": Role.PARAMETER}.get(variability)
        if role is None:
            free = exposed and causality == "Input"
            role = Role.INPUT if free else Role.UNKNOWN
        if kind == "String" and role not in (Role.CONSTANT, Role.PARAMETER):
            raise self.model.unsupported(node["source_span"], f"String variables, such as {name}")
        labels = {key: node[source] for key, source in _LABELS.items() if node[source]}
        indices = itertools.product(*(range(1, size + 1) for size in node["dims"]))
        return [
            self.model.add(
                Variable(
                    f"{name}[{','.join(map(str, index))}]" if index else name,
                    role,
                    kind,
                    discrete=kind != "Real" or variability == "Discrete",
                    declared=SWITCH not in name,
                    output=exposed and causality == "Output" and role is Role.UNKNOWN,
                    labels=labels,
                    literals=self._literals(name) if kind == "Enumeration" else None,
                    span=node["source_span"],
                )
            )
            for index in indices
        ]

    def _is_top_level(self, name: str) -> bool:
        """Declared in the model itself, or in a connector or record that is."""
        first, *rest = identifiers(name)
        holders = ("top_level_connectors", "top_level_input_components", "record_instances")
        return not rest or any(first in self.tree[key] for key in holders)

    def _type(self, name: str, node: Node) -> str:
        if node["type_id"] in self.tree["enumeration_types"]:
            return "Enumeration"
        canonical = self.tree["effective_types"][str(node["type_id"])]["canonical_type"]
        if canonical not in _BUILT_IN_TYPES:
            title = self.tree["variable_type_names"].get(name)
            feature = f"external objects, or whatever else the {title} {name} is"
            raise self.model.unsupported(node["source_span"], feature)
        return _BUILT_IN_TYPES[canonical]

    def _literals(self, name: str) -> tuple[str, tuple[str, ...]] | None:
        """An enumeration's name and literals, where its name tells them beyond doubt."""
        title = self.tree["variable_type_names"].get(name, "")
        found: dict[int, set[str]] = {}
        for literal, ordinal in self.tree["enum_literal_ordinals"].items():
            owner, _, word = literal.rpartition(".")
            if f".{owner}".endswith(f".{title}"):
                found.setdefault(ordinal, set()).add(word.strip("'"))
        if not found or any(len(words) > 1 for words in found.values()):
            return None
        return title, tuple(min(found[ordinal]) for ordinal in sorted(found))


def _with_lists(branch: Any) -> Value:
    """Turn the dictionaries that stand for arrays of components into lists."""
    if not isinstance(branch, dict):
        return branch
    if branch and all(isinstance(key, int) for key in branch):
        return [_with_lists(branch.get(index, {})) for index in range(1, max(branch) + 1)]
    return {key: _with_lists(item) for key, item in branch.items()}
