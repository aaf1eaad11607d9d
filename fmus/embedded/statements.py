"""Algorithm sections and functions, run once on symbols. Both sides of a branch are merged."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import casadi as ca

from fmus.embedded import arrays, builtin, symbolic
from fmus.embedded.arrays import Value
from fmus.embedded.declarations import Node, variant
from fmus.embedded.model import Scalar, Variable
from fmus.embedded.scope import Scope

if TYPE_CHECKING:
    from fmus.embedded.expressions import Interpreter

_DEEPEST_CALL = 100
_LONGEST_WHILE = 5000
_MOST_UNCERTAIN_ROUNDS = 100
_NAMED_ARGUMENT = "__rumoca_named_arg__."
# Kept among a scope's names, so that they are merged like any other variable.
_STOPPED, _RETURNED = "$stopped", "$returned"


def call(reader: Interpreter, node: Node, scope: Scope) -> list[Value]:
    """The outputs of a function call."""
    name = node["name"]["name"]
    function = reader.tree["functions"].get(name)
    if function is None:
        raise reader.model.unsupported(scope.span, f"the call of {name}")
    given = dict(_arguments(reader, function, node["args"], scope))
    if function.get("external"):
        return [_external(reader, function, list(given.values()), scope)]
    if scope.depth > _DEEPEST_CALL:
        raise reader.model.unsupported(scope.span, f"recursion of unknown depth, as in {name}")
    return _invoke(reader, function, given, scope)


def _arguments(
    reader: Interpreter, function: Node, nodes: list[Node], scope: Scope
) -> Iterator[tuple[str, Value]]:
    for position, node in enumerate(nodes):
        kind, content = variant(node)
        if kind == "FunctionCall" and content["name"]["name"].startswith(_NAMED_ARGUMENT):
            name, node = content["name"]["name"].removeprefix(_NAMED_ARGUMENT), content["args"][0]
        elif position < len(function["inputs"]):
            name = function["inputs"][position]["name"]
        else:
            raise reader.model.unsupported(scope.span, f"this call of {function['name']}")
        yield name, reader.value(node, scope)


def _external(reader: Interpreter, function: Node, values: list[Value], scope: Scope) -> Value:
    external = function["external"]
    name = external.get("function_name") or function["name"].rpartition(".")[2]
    if external.get("language") != "builtin" or name not in builtin.MATHEMATICS:
        raise reader.model.unsupported(
            scope.span, f"external functions, such as {function['name']}"
        )
    return arrays.each(builtin.MATHEMATICS[name], *values)


def _invoke(reader: Interpreter, function: Node, given: dict[str, Value], outer: Scope) -> list:
    ranks = {each["name"]: len(_declared_sizes(each)) for each in function["inputs"]}
    vectors = [name for name, value in given.items() if len(arrays.shape(value)) > ranks[name]]
    if vectors:  # a function of scalars, applied to each element of arrays
        rows = zip(*(given[name] for name in vectors), strict=True)
        calls = (given | dict(zip(vectors, row, strict=True)) for row in rows)
        return [[_invoke(reader, function, each, outer)[0] for each in calls]]
    scope = replace(outer, names=dict(given), assigned={}, events=False, depth=outer.depth + 1)
    for each in (*function["inputs"], *function["outputs"], *function["locals"]):
        if each["name"] not in given:
            scope.names[each["name"]] = _first_value(reader, each, scope)
    if function.get("is_constructor"):
        return [{each["name"]: scope.names[each["name"]] for each in function["inputs"]}]
    Algorithm(reader).run(function["body"], scope)
    return [scope.names[each["name"]] for each in function["outputs"]]


def _declared_sizes(declaration: Node) -> list:
    return declaration.get("shape_expr") or declaration["effective_type"].get("dimensions") or []


def _first_value(reader: Interpreter, declaration: Node, scope: Scope) -> Value:
    """A function variable's binding. Without one it is NaN, so that using it is an error."""
    if declaration.get("default"):
        return reader.value(declaration["default"], scope)
    sizes = _declared_sizes(declaration)
    if declaration.get("shape_expr"):
        sizes = [
            reader.whole(size, scope) if size is not None else 0
            for size in reader.indices(sizes, scope)
        ]
    element: Value = math.nan
    if declaration.get("type_class") == "Record":
        element = _empty_record(reader, declaration["type_name"], scope)
    return arrays.filled(element, sizes)


def _empty_record(reader: Interpreter, name: str, scope: Scope) -> Value:
    constructor = reader.tree["functions"].get(name)
    if constructor is None:
        raise reader.model.unsupported(scope.span, f"the record {name} in a function")
    return _invoke(reader, constructor, {}, scope)[0]


class Algorithm:
    """Runs statements, changing the `names` and `assigned` of a scope in place."""

    def __init__(self, reader: Interpreter) -> None:
        self.reader = reader

    def run(self, statements: Sequence[Node], scope: Scope) -> None:
        for statement in statements:
            kind, node = variant(statement)
            rule = getattr(self, f"_{kind.lower()}", None)
            if rule is None:
                raise self.reader.model.unsupported(scope.span, f'the statement "{kind}"')
            going = symbolic.negation(scope.names.get(_STOPPED, 0.0))
            here = replace(scope, span=node.get("span") or scope.span)
            self._branch(going, lambda inner: rule(node, inner), lambda _: None, here)  # noqa: B023

    def _branch(
        self,
        condition: Scalar,
        chosen: Callable[[Scope], None],
        otherwise: Callable[[Scope], None],
        scope: Scope,
    ) -> None:
        known = symbolic.number(condition)
        if known is not None:
            (chosen if known else otherwise)(scope)
            return
        first, second = (
            replace(scope.under(test), names=dict(scope.names), assigned=dict(scope.assigned))
            for test in (condition, symbolic.negation(condition))
        )
        chosen(first)
        otherwise(second)
        for name in dict.fromkeys([*first.names, *second.names]):
            values = first.names.get(name, 0.0), second.names.get(name, 0.0)
            scope.names[name] = arrays.choose(condition, *values)
        for variable in scope.assigned:
            values = first.assigned[variable], second.assigned[variable]
            scope.assigned[variable] = symbolic.select(condition, *values)

    def _empty(self, node: Node, scope: Scope) -> None:
        pass

    def _assignment(self, node: Node, scope: Scope) -> None:
        self._store(node["comp"], self.reader.value(node["value"], scope), scope)

    def _functioncall(self, node: Node, scope: Scope) -> None:
        name = node["comp"]["name"]
        if name == "terminate":
            self.reader.events.terminate(self.reader.value(node["args"][0], scope), scope)
        elif name == "assert":
            self._assert(
                dict(zip(("condition", "message", "level"), node["args"], strict=False)), scope
            )
        else:
            results = call(self.reader, {"name": node["comp"], "args": node["args"]}, scope)
            for target, value in zip(node["outputs"], results, strict=False):
                if target:
                    self._store(target, value, scope)

    def _assert(self, node: Node, scope: Scope) -> None:
        assertion(self.reader, node, scope)

    def _reinit(self, node: Node, scope: Scope) -> None:
        states = self.reader.target(node["variable"], scope)
        reinit(self.reader, states, node["value"], scope)

    def _if(self, node: Node, scope: Scope) -> None:
        if not node["cond_blocks"]:
            self.run(node["else_block"] or [], scope)
            return
        block, *others = node["cond_blocks"]
        self._branch(
            self.reader.value(block["cond"], scope),
            lambda inner: self.run(block["stmts"], inner),
            lambda inner: self._if({**node, "cond_blocks": others}, inner),
            scope,
        )

    def _when(self, node: Node, scope: Scope) -> None:
        blocks = node["blocks"]
        triggers = [
            self.reader.events.trigger(self.reader.value(block["cond"], scope), scope)
            for block in blocks
        ]
        free: Scalar = 1.0
        for block, trigger in zip(blocks, triggers, strict=True):
            self._branch(
                symbolic.both(free, trigger),
                lambda inner: self.run(block["stmts"], inner.during(1.0)),  # noqa: B023
                lambda _: None,
                scope,
            )
            free = symbolic.both(free, symbolic.negation(trigger))
        # What follows runs between events too, and must then read these values, not compute them.
        for variable in dict.fromkeys(targets(self.reader, [{"When": node}], scope)):
            kept = self.reader.model.define(
                "when", scope.assigned[variable], scope.span, event=True
            )
            scope.assigned[variable] = kept.symbol

    def _for(self, node: Node, scope: Scope) -> None:
        indices = [index["ident"] for index in node["indices"]]
        shadowed = {name: scope.names[name] for name in indices if name in scope.names}
        for names in self.reader.iterations(node["indices"], scope):
            scope.names.update(names)
            self.run(node["equations"], scope)
        for name in indices:
            scope.names.pop(name, None)
        scope.names.update(shadowed)
        scope.names[_STOPPED] = scope.names.get(_RETURNED, 0.0)

    def _while(self, node: Node, scope: Scope) -> None:
        """Unrolled into nested branches. One that needs more rounds at run time fails there."""
        reader, outside = self.reader, len(scope.conditions)

        def repeat(here: Scope, count: int) -> None:
            going = symbolic.negation(here.names.get(_STOPPED, 0.0))
            if symbolic.number(going) != 0:
                going = symbolic.both(
                    going, reader.value(node["block"]["cond"], replace(here, events=False))
                )
            if count > _LONGEST_WHILE or len(here.conditions) > 1.5 * _MOST_UNCERTAIN_ROUNDS:
                raise reader.model.unsupported(scope.span, "such long or nested while-loops")
            if len(here.conditions) - outside == _MOST_UNCERTAIN_ROUNDS:
                message = f"A while-loop has not ended after {_MOST_UNCERTAIN_ROUNDS} rounds."
                reader.events.check(symbolic.negation(going), (message,), here)
                return

            def again(inner: Scope) -> None:
                self.run(node["block"]["stmts"], inner)
                repeat(inner, count + 1)

            self._branch(going, again, lambda _: None, here)

        repeat(scope, 0)
        scope.names[_STOPPED] = scope.names.get(_RETURNED, 0.0)

    def _break(self, node: Node, scope: Scope) -> None:
        scope.names[_STOPPED] = 1.0

    def _return(self, node: Node, scope: Scope) -> None:
        scope.names[_STOPPED] = scope.names[_RETURNED] = 1.0

    def _store(self, target: Node, value: Value, scope: Scope) -> None:
        parts = target.get("parts")
        if not parts or parts[0]["ident"] not in scope.names:

            def store(place: Scalar, scalar: Scalar) -> None:
                scope.assigned[self.reader.variable(place, scope, "assigning to")] = scalar

            arrays.each(store, self.reader.target(target, scope), value)
            return
        path = [
            s for part in parts for s in (part["ident"], *self.reader.indices(part["subs"], scope))
        ]
        scope.names[path[0]] = self._updated(scope.names[path[0]], path[1:], value, scope)

    def _updated(self, old: Value, path: list[Any], value: Value, scope: Scope) -> Value:
        """A copy of `old` with `value` at the end of a path of fields and subscripts."""
        if not path:
            return value
        step, rest = path[0], path[1:]
        if isinstance(step, str):
            return old | {step: self._updated(old[step], rest, value, scope)}
        if step is None or isinstance(step, list):
            indices = step if step is not None else [index + 1.0 for index in range(len(old))]
            if len(indices) != len(value):
                raise arrays.ShapeError("the two sides of an assignment differ in size")
            for index, item in zip(indices, value, strict=True):
                old = self._updated(old, [index, *rest], item, scope)
            return old
        position = self.reader.position(step, len(old), scope)
        new = list(old)
        for at in range(len(old)) if position is None else [position]:
            changed = self._updated(old[at], rest, value, scope)
            new[at] = arrays.choose(ca.eq(step, at + 1.0), changed, old[at])
        return new


def targets(reader: Interpreter, statements: Sequence[Node], scope: Scope) -> Iterator[Variable]:
    """The model's variables that some statements may assign."""
    for kind, node in map(variant, statements):
        if kind == "For":
            for names in reader.iterations(node["indices"], scope):
                yield from targets(reader, node["equations"], scope.binding(names))
        elif kind in ("Assignment", "FunctionCall"):
            for place in filter(None, node["outputs"] if "outputs" in node else [node["comp"]]):
                for leaf in arrays.leaves(reader.target(place, scope)):
                    yield reader.variable(leaf, scope, "assigning to")
        elif kind in ("If", "When", "While"):
            blocks = node.get("cond_blocks") or node.get("blocks") or [node["block"]]
            for body in [*(block["stmts"] for block in blocks), node.get("else_block") or []]:
                yield from targets(reader, body, scope)


def assertion(reader: Interpreter, node: Node, scope: Scope) -> None:
    """`assert`, as an equation or a statement. Its relations cause no events."""
    quiet = replace(scope, events=False)
    warning = False
    if node.get("level"):
        level = reader.constant(reader.value(node["level"], quiet), scope, "an assertion level")
        warning = level == reader.tree["enum_literal_ordinals"]["AssertionLevel.warning"]
    holds = reader.value(node["condition"], quiet)
    if symbolic.number(holds) != 1:
        message = reader.value(node["message"], quiet.under(symbolic.negation(holds)))
        reader.events.check(holds, message, scope, "WARNING" if warning else "ERROR")


def reinit(reader: Interpreter, states: Value, value: Node, scope: Scope) -> None:
    def one(state: Scalar, new: Scalar) -> None:
        reader.events.reset(reader.variable(state, scope, "reinit() of"), new, scope)

    arrays.each(one, states, reader.value(value, scope))
