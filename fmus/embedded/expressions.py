"""The value of a Modelica expression, as numbers and CasADi expressions."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import casadi as ca

from fmus.embedded import arrays, builtin, statements, symbolic
from fmus.embedded.arrays import Value
from fmus.embedded.declarations import Declarations, Node, steps, variant
from fmus.embedded.events import Events
from fmus.embedded.model import PARAMETERS, Model, Role, Scalar, Variable
from fmus.embedded.parameters import Parameters
from fmus.embedded.scope import Scope

_ELEMENTWISE = {
    "Add": symbolic.plus,
    "AddElem": symbolic.plus,
    "Sub": symbolic.minus,
    "SubElem": symbolic.minus,
    "MulElem": symbolic.times,
    "Div": symbolic.divide,
    "DivElem": symbolic.divide,
    "ExpElem": symbolic.power,
    "And": symbolic.both,
    "Or": symbolic.either,
}
_UNARY = {"Minus": lambda x: -x, "Plus": lambda x: x, "Not": symbolic.negation}


def _has_derivative(node: Any) -> bool:
    if isinstance(node, dict):
        return node.get("function") == "Der" or any(map(_has_derivative, node.values()))
    return isinstance(node, list) and any(map(_has_derivative, node))


class Interpreter:
    """Evaluates rumoca's expression trees. Functions are inlined and loops unrolled."""

    def __init__(self, tree: Node, model: Model) -> None:
        self.tree = tree
        self.model = model
        self.declarations = Declarations(tree, model)
        self.parameters = Parameters(self.declarations, self.value)
        self.events = Events(model)
        self._rules = {
            "Literal": self._literal,
            "VarRef": self._reference,
            "Unary": self._unary,
            "Binary": self._binary,
            "If": self._if,
            "Array": self._array,
            "Range": self._range,
            "ArrayComprehension": self._comprehension,
            "Index": self._index,
            "FieldAccess": self._field_access,
            "StringConversion": self._string,
            "BuiltinCall": lambda node, scope: builtin.call(self, node, scope),
            "FunctionCall": lambda node, scope: statements.call(self, node, scope)[0],
        }

    def value(self, node: Node, scope: Scope) -> Value:
        kind, content = variant(node)
        if kind not in self._rules:
            raise self.model.unsupported(scope.span, f'an expression of the kind "{kind}"')
        try:
            return self._rules[kind](content, scope)
        except arrays.ShapeError as error:
            raise self.model.fault(content.get("span") or scope.span, f"{error}.") from None

    def constant(self, value: Scalar, scope: Scope, purpose: str) -> float:
        """A number needed at build time. The parameters it depends on become constants."""
        if any(used.role not in PARAMETERS for used in self.model.used_by(value)):
            raise self.model.unsupported(scope.span, f"{purpose} that changes during a simulation")
        return self.parameters.freeze(value)

    def whole(self, value: Scalar, scope: Scope, purpose: str = "an array size") -> int:
        return round(self.constant(value, scope, purpose))

    def variable(self, value: Value, scope: Scope, purpose: str) -> Variable:
        if not (isinstance(value, ca.SX) and value.is_symbolic()):
            raise self.model.unsupported(scope.span, f"{purpose} anything but a variable")
        return self.model.variables[value.name()]

    def place(self, node: Node, scope: Scope) -> Value:
        """What a reference names in the model, whatever an algorithm has assigned to it."""
        kind, content = variant(node)
        if kind == "VarRef":
            return self._subscripted(self.named(content["name"], scope), content, scope)
        if kind == "Index":
            return self._subscripted(self.place(content["base"], scope), content, scope)
        if kind == "FieldAccess":
            return self._field(self.place(content["base"], scope), content["field"], scope)
        return self.value(node, scope)

    def target(self, node: Node | str, scope: Scope) -> Value:
        """The variables on the left of an assignment, however rumoca has written them."""
        if isinstance(node, str):
            return self.named(node, scope)
        return self.walk(node["parts"], scope) if "parts" in node else self.place(node, scope)

    def named(self, reference: Node | str, scope: Scope) -> Value:
        """The value of a dotted name."""
        name = reference if isinstance(reference, str) else reference["name"]
        if name in scope.names:
            return scope.names[name]
        path = steps(name)
        if path is None and isinstance(reference, dict) and reference.get("component_ref"):
            return self.walk(reference["component_ref"]["parts"], scope)
        if path and path[0] in scope.names:
            return self._follow(scope.names, path, scope)
        if name in self.parameters.strings:
            return self.parameters.text(name)
        if name in self.declarations.values:
            return self.declarations.values[name]
        if name == "time":
            return self.model.time.symbol
        if name in self.tree["enum_literal_ordinals"]:
            return float(self.tree["enum_literal_ordinals"][name])
        if path is None or path[0] not in self.declarations.root:
            raise self.model.unsupported(scope.span, f"the way in which {name} is referred to")
        return self._follow(self.declarations.root, path, scope)

    def walk(self, parts: list[Node], scope: Scope) -> Value:
        """The value of a name whose parts have subscripts still to be evaluated."""
        value = scope.names if parts[0]["ident"] in scope.names else self.declarations.root
        for part in parts:
            value = self._field(value, part["ident"], scope)
            value = self.pick(value, self.indices(part["subs"], scope), scope)
        return value

    def indices(self, subscripts: list[Node], scope: Scope) -> list[Value]:
        """Each is a scalar, a list of scalars, or None for `:`."""
        found: list[Value] = []
        for kind, content in map(variant, subscripts):
            if kind == "Expr":
                found.append(self.value(content["expr"], scope))
            else:
                found.append(None if kind == "Colon" else float(content["value"]))
        return found

    def pick(self, value: Value, indices: Sequence[Value], scope: Scope) -> Value:
        if not indices:
            return value
        if not isinstance(value, list):
            raise arrays.ShapeError("a scalar has no subscripts")
        index, rest = indices[0], indices[1:]
        if index is None:
            return [self.pick(item, rest, scope) for item in value]
        if isinstance(index, list):
            return [self.pick(value, [each, *rest], scope) for each in index]
        position = self.position(index, len(value), scope)
        if position is not None:
            return self.pick(value[position], rest, scope)
        chosen = self.pick(value[0], rest, scope)
        for count, item in enumerate(value[1:], 2):
            chosen = arrays.choose(ca.eq(index, count), self.pick(item, rest, scope), chosen)
        return chosen

    def position(self, index: Scalar, size: int, scope: Scope) -> int | None:
        """A subscript counted from zero; None if it is known, and checked, only at run time."""
        if not scope.depth and all(used.role in PARAMETERS for used in self.model.used_by(index)):
            index = self.parameters.freeze(index)
        known = symbolic.number(index)
        if known is not None and 1 <= known <= size:
            return round(known) - 1
        if not size or (known is not None and not scope.conditions):
            raise arrays.ShapeError(f"the subscript {index} is outside an array of size {size}")
        inside = symbolic.both(ca.ge(index, 1), ca.le(index, size))
        self.events.check(inside, ("The subscript ", index, f" is outside 1:{size}."), scope)
        return None

    def iterations(self, indices: list[Node], scope: Scope) -> Iterator[dict[str, Value]]:
        """The values of loop indices; the last runs fastest."""
        if not indices:
            yield {}
            return
        name = indices[0].get("name") or indices[0]["ident"]
        for item in self.value(indices[0]["range"], scope):
            for rest in self.iterations(indices[1:], scope.binding({name: item})):
                yield {name: item, **rest}

    def _follow(self, value: Value, path: list[str | int], scope: Scope) -> Value:
        for step in path:
            if isinstance(step, int):
                value = self.pick(value, [float(step)], scope)
            else:
                value = self._field(value, step, scope)
        return value

    def _field(self, value: Value, name: str, scope: Scope) -> Value:
        if isinstance(value, list):
            return [self._field(item, name, scope) for item in value]
        if not isinstance(value, dict) or name not in value:
            raise self.model.unsupported(scope.span, f'the way in which "{name}" is referred to')
        return value[name]

    def _subscripted(self, value: Value, node: Node, scope: Scope) -> Value:
        return self.pick(value, self.indices(node["subscripts"], scope), scope)

    def _literal(self, node: Node, scope: Scope) -> Value:
        kind, value = variant(node["value"])
        return (value,) if kind == "String" else float(value)

    def _reference(self, node: Node, scope: Scope) -> Value:
        value = self.named(node["name"], scope)
        if scope.assigned and node["name"]["name"] not in scope.names:
            value = arrays.each(lambda leaf: self._current(leaf, scope), value)
        return self._subscripted(value, node, scope)

    def _current(self, leaf: Any, scope: Scope) -> Any:
        if isinstance(leaf, ca.SX) and leaf.is_symbolic():
            return scope.assigned.get(self.model.variables[leaf.name()], leaf)
        return leaf

    def _index(self, node: Node, scope: Scope) -> Value:
        return self._subscripted(self.value(node["base"], scope), node, scope)

    def _field_access(self, node: Node, scope: Scope) -> Value:
        return self._field(self.value(node["base"], scope), node["field"], scope)

    def _unary(self, node: Node, scope: Scope) -> Value:
        operator = node["op"].removeprefix("Dot")
        if operator not in _UNARY:
            raise self.model.unsupported(scope.span, f'the operator "{operator}"')
        return arrays.each(_UNARY[operator], self.value(node["rhs"], scope))

    def _binary(self, node: Node, scope: Scope) -> Value:
        operator = node["op"]
        left = self.value(node["lhs"], scope)
        if (operator, symbolic.number(left)) in (("And", 0), ("Or", 1)):
            return left  # as in `i < n and x[i + 1] > 0`
        right = self.value(node["rhs"], scope)
        if isinstance(left, tuple):
            return self._on_strings(operator, left, right, scope)
        if isinstance(left, dict) and operator != "Sub":
            raise self.model.unsupported(scope.span, "operators on records")
        if operator in _ELEMENTWISE:
            return arrays.each(_ELEMENTWISE[operator], left, right)
        if operator == "Mul":
            return arrays.product(left, right)
        if operator == "Exp" and isinstance(left, list):
            factors = [left] * self.whole(right, scope, "a matrix power")
            return arrays.total(factors, arrays.product, arrays.diagonal([1.0] * len(left)))
        if operator == "Exp":
            return symbolic.power(left, right)
        if operator not in Events.RELATIONS:
            raise self.model.unsupported(scope.span, f'the operator "{operator}"')
        return self.events.relation(operator, left, right, scope)

    def _on_strings(self, operator: str, left: tuple, right: tuple, scope: Scope) -> Value:
        if operator == "Add":
            return left + right
        if operator not in ("Eq", "Neq") or not all(isinstance(p, str) for p in left + right):
            raise self.model.unsupported(scope.span, "this comparison of strings")
        return float(("".join(left) == "".join(right)) == (operator == "Eq"))

    def _string(self, node: Node, scope: Scope) -> Value:
        return (self.value(node["value"], scope),)

    def _if(self, node: Node, scope: Scope) -> Value:
        if not node["branches"]:
            return self.value(node["else_branch"], scope)
        (test, branch), *others = node["branches"]
        rest = {**node, "branches": others}
        condition = self.value(test, scope)
        fixed = all(
            used.role in PARAMETERS - {Role.SOLVED} for used in self.model.used_by(condition)
        )
        if fixed and not scope.at_event and _has_derivative(branch) != _has_derivative(rest):
            condition = self.parameters.freeze(condition)  # it may decide what is a state
        if symbolic.number(condition) is None:
            chosen = self.value(branch, scope.under(condition))
            otherwise = self._if(rest, scope.under(symbolic.negation(condition)))
            if arrays.shape(chosen) == arrays.shape(otherwise):
                return arrays.choose(condition, chosen, otherwise)
            return chosen if self.constant(condition, scope, "an array size") else otherwise
        return self.value(branch, scope) if symbolic.number(condition) else self._if(rest, scope)

    def _array(self, node: Node, scope: Scope) -> Value:
        items = [self.value(element, scope) for element in node["elements"]]
        if node["kind"] == "Array":
            return items
        dimension = {"Vertical": 1, "Horizontal": 2}[node["kind"]]
        return arrays.concatenate(dimension, [arrays.as_matrix(item) for item in items])

    def _range(self, node: Node, scope: Scope) -> Value:
        start, step, end = (
            self.constant(self.value(node[key], scope), scope, "a range") if node[key] else 1.0
            for key in ("start", "step", "end")
        )
        if not step:
            raise self.model.fault(scope.span, "a range has a step of zero.")
        count = math.floor((end - start) / step + 1e-12) + 1
        return [start + index * step for index in range(count)]

    def _comprehension(self, node: Node, scope: Scope) -> Value:
        if node["filter"]:
            raise self.model.unsupported(scope.span, "a filter in an array constructor")
        if not node["indices"]:
            return self.value(node["expr"], scope)
        inner = {**node, "indices": node["indices"][:-1]}  # the last index is the first dimension
        rows = self.iterations(node["indices"][-1:], scope)
        return [self._comprehension(inner, scope.binding(names)) for names in rows]

    def without_events(self, node: Node, scope: Scope) -> Value:
        return self.value(node, replace(scope, events=False))
