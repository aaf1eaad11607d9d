"""Puts the code that `detours` has carried past rumoca's checks back into the flat model."""

import json
from collections.abc import Iterator
from typing import Any

from fmus.embedded.declarations import SWITCH, Node
from fmus.embedded.detours import MARK
from fmus.embedded.model import Span

Carried = tuple[str, list[Node], Span]
"""The kind of a clause, its expressions and its place."""


class MangledError(Exception):
    """A carrier has not come through whole, as within an if-equation."""


def restore(tree: Node) -> None:
    """Turn the carriers in a flat model back into what they carry."""
    for name, node in list(tree["variables"].items()):
        if SWITCH in name and node["binding"]:
            node["binding"] = {"Literal": {"value": {"Boolean": True}}}
        elif SWITCH in name:
            del tree["variables"][name]
    for function in tree["functions"].values():
        if _has_stub(function):
            function["body"] = _unmasked(function["body"][2:])
    for key in (
        "equations",
        "structured_equations",
        "initial_equations",
        "initial_structured_equations",
    ):
        tree[key] = _plain_equations(tree[key])
    for (section, *_), carried in _collect(tree).items():
        ordered = [carried[position] for position in sorted(carried)]
        statements, _ = _block(iter(ordered))
        span = ordered[0][2]
        if section == "when_chains":
            first, *others = (_branch(block, span) for block in statements[0]["When"]["blocks"])
            tree[section].append({"first": first, "else_when": others})
        else:
            tree[section].append({"statements": statements, "span": span})


def _plain_equations(node: Any) -> Any:
    """With the difference of its two sides in the place of each carrier of an equation."""
    if not isinstance(node, dict):
        return [_plain_equations(item) for item in node] if isinstance(node, list) else node
    cargo = _cargo(node) if "If" in node else []
    if cargo and cargo[1]["Literal"]["value"]["String"] == f"{MARK}equal":
        left, right = _unmasked(cargo[2:])
        return {"Binary": {"op": "Sub", "lhs": left, "rhs": right}}
    return {key: _plain_equations(item) for key, item in node.items()}


def _has_stub(function: Node) -> bool:
    if len(function["body"]) < 2 or "Return" not in function["body"][1]:
        return False
    first = function["body"][0]
    call = first.get("Assignment", {}).get("value", {}).get("FunctionCall", {}).get("name")
    callee = call or first.get("FunctionCall", {}).get("comp", {})
    return callee.get("name", "").rpartition(".")[2] == function["name"].rpartition(".")[2]


def _collect(tree: Node) -> dict[tuple[str, ...], dict[int, Carried]]:
    """Take the carriers out, by algorithm or when-equation and by place. rumoca reorders them."""
    groups: dict[tuple[str, ...], dict[int, Carried]] = {}
    for row in tree["equations"]:
        if cargo := _cargo(row["residual"].get("Binary", {}).get("rhs", {})):
            switch, mark, point, *expressions = cargo
            text = mark["Literal"]["value"]["String"].removeprefix(MARK)
            section, start, position, what = text.split(" ", 3)
            group = groups.setdefault(
                (section, start, switch["VarRef"]["name"]["name"], _values(point)), {}
            )
            if int(position) in group:
                raise MangledError
            group[int(position)] = what, _unmasked(expressions), row.get("span")
            row["residual"] = {"Array": {"elements": [], "kind": "Array"}}
    templates = [
        each for each in tree["structured_equations"] if not each["interiors_materialized"]
    ]
    if MARK in json.dumps([tree["equations"], tree["initial_equations"], templates]):
        raise MangledError
    return groups


def _values(array: Node) -> str:
    return str([item.get("Literal", {}).get("value") for item in array["Array"]["elements"]])


def _cargo(node: Node) -> list[Node]:
    """The switch and the expressions of a carrier; nothing for any other expression."""
    try:
        switch, total = node["If"]["branches"][0]
        cargo = []
        while "Binary" in total:
            cargo += total["Binary"]["rhs"]["BuiltinCall"]["args"][0]["Array"]["elements"]
            total = total["Binary"]["lhs"]
    except (KeyError, IndexError):
        return []
    return [switch, *cargo[::-1]] if cargo and _is_switch(switch) else []


def _is_switch(node: Node) -> bool:
    return "VarRef" in node and SWITCH in node["VarRef"]["name"]["name"]


def _unmasked(node: Any) -> Any:
    """With `pre`, `der` and `break` back in their places."""
    if not isinstance(node, dict):
        return [_unmasked(item) for item in node] if isinstance(node, list) else node
    if node.get("If", {}).get("branches") and _is_switch(node["If"]["branches"][0][0]):
        operator = "Pre" if len(node["If"]["branches"]) == 1 else "Der"
        return {"BuiltinCall": {"function": operator, "args": [node["If"]["else_branch"]]}}
    if "Assert" in node and f"{MARK}break" in json.dumps(node):
        return {"Break": {}}
    return {key: _unmasked(item) for key, item in node.items()}


def _block(carried: Iterator[Carried]) -> tuple[list[Node], tuple[str, list[Node]]]:
    """Statements as rumoca writes them, and the clause that ends them."""
    statements: list[Node] = []
    for what, cargo, span in carried:
        if what.startswith(("end", "else")):
            return statements, (what, cargo)
        kind, node = (
            _structure(what, cargo, carried)
            if what in ("if", "when", "while", "for")
            else _statement(what, cargo)
        )
        statements.append({kind: node | {"span": span}})
    return statements, ("end", [])


def _structure(what: str, cargo: list[Node], carried: Iterator) -> tuple[str, Node]:
    if what == "for":
        ranges, names = cargo[: len(cargo) // 2], cargo[len(cargo) // 2 :]
        indices = [
            {"ident": name["VarRef"]["name"]["name"], "range": values}
            for name, values in zip(names, ranges, strict=True)
        ]
        return "For", {"indices": indices, "equations": _block(carried)[0]}
    blocks, otherwise, keyword = [], None, what
    while not keyword.startswith("end"):
        body, following = _block(carried)
        if keyword == "else":
            otherwise = body
        else:
            blocks.append({"cond": cargo[0], "stmts": body})
        keyword, cargo = following
    forms: dict[str, Node] = {
        "if": {"cond_blocks": blocks, "else_block": otherwise},
        "when": {"blocks": blocks},
    }
    return what.title(), forms.get(what, {"block": blocks[0]})


def _statement(what: str, cargo: list[Node]) -> tuple[str, Node]:
    """In the place of a component reference there is its expression."""
    match what:
        case "assign":
            return "Assignment", {"comp": cargo[0], "value": cargo[1]}
        case "reinit":
            return "Reinit", {"variable": cargo[0], "value": cargo[1]}
        case "assert":
            return "Assert", dict(zip(("condition", "message", "level"), cargo, strict=False))
        case "break":
            return "Break", {}
        case "terminate":
            return "FunctionCall", {"comp": {"name": what}, "args": cargo, "outputs": []}
        case "outputs" if "FunctionCall" in cargo[0]:
            call = cargo[0]["FunctionCall"]
            return "FunctionCall", {
                "comp": call["name"],
                "args": call["args"],
                "outputs": cargo[1:],
            }
    raise MangledError(what)


def _branch(block: Node, span: Span) -> Node:
    return {"condition": block["cond"], "equations": _when_body(block["stmts"]), "span": span}


def _when_body(statements: list[Node]) -> list[Node]:
    """The same as rumoca writes it for a when-equation."""
    body = []
    for statement in statements:
        ((kind, node),) = statement.items()
        if kind == "Assignment":
            kind, node = "Assign", node | {"target": node["comp"]}
        elif kind == "Reinit":
            node = node | {"state": node["variable"]}
        elif kind == "For":
            node = node | {"equations": _when_body(node["equations"])}
        elif kind == "If":
            branches = [(each["cond"], _when_body(each["stmts"])) for each in node["cond_blocks"]]
            otherwise = _when_body(node["else_block"] or [])
            kind, node = "Conditional", node | {"branches": branches, "else_branch": otherwise}
        elif kind == "FunctionCall" and node["outputs"]:
            call = {"FunctionCall": {"name": node["comp"], "args": node["args"]}}
            kind, node = "FunctionCallOutputs", node | {"function": call}
        elif kind == "FunctionCall":
            kind, node = "Terminate", node | {"message": node["args"][0]}
        body.append({kind: node})
    return body
