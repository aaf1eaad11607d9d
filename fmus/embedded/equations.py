"""From the sections of rumoca's flat model to scalar equations."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

from fmus.embedded import arrays, statements, symbolic
from fmus.embedded.declarations import Node, variant
from fmus.embedded.expressions import Interpreter
from fmus.embedded.model import Equation, Role, Scalar, Variable
from fmus.embedded.scope import Scope

_READ = {
    *("variables", "functions", "when_chains", "model_description"),
    *("equations", "structured_equations", "assert_equations", "algorithms"),
    *("initial_equations", "initial_structured_equations", "initial_assert_equations"),
    "initial_algorithms",
}
_WITHOUT_BEHAVIOUR = {
    *("predefined_string_declaration", "predefined_types", "effective_types", "class_type"),
    *("enumeration_types", "type_ids_by_def_id", "enumeration_type_roots", "is_partial"),
    *("record_instances", "record_types", "variable_type_names", "variable_final_flags"),
    *("parameter_branch_selections", "top_level_connectors", "top_level_input_components"),
    *("enum_literal_ordinals", "instance_relations", "optional_edges"),
}


def read(reader: Interpreter) -> None:
    """Fill the model with all its equations. A section that we do not know is refused."""
    tree, model = reader.tree, reader.model
    for key, content in tree.items():
        if content and key not in _READ | _WITHOUT_BEHAVIOUR:
            raise model.unsupported(None, f'what rumoca calls "{key.replace("_", " ")}"')
    model.description = tree["model_description"] or ""
    reader.parameters.read()
    for chain in tree["when_chains"]:
        _when(reader, [chain["first"], *chain["else_when"]])
    _bindings(reader)
    _section(reader, "", Scope(), model.equations)
    at_start = Scope().during(model.initial.symbol)
    _section(reader, "initial_", at_start, model.initial_equations)
    reader.events.finish()


def _bindings(reader: Interpreter) -> None:
    """`Real y = 2*x`. The binding of a top-level input is only its default."""
    for name, scalars in reader.declarations.scalars.items():
        if not scalars or scalars[0].role not in (Role.UNKNOWN, Role.INPUT):
            continue
        values = reader.parameters.values(name, "binding", events=True)
        for variable, value in zip(scalars, values, strict=False):
            if variable.role is Role.INPUT and not reader.model.used_by(value):
                variable.start = value
            else:
                variable.role = Role.UNKNOWN
                reader.model.equations.append(Equation(variable.symbol - value, variable.span))


def _section(reader: Interpreter, prefix: str, scope: Scope, into: list[Equation]) -> None:
    tree = reader.tree
    for node, here in _rows(
        tree[f"{prefix}equations"], tree[f"{prefix}structured_equations"], scope
    ):
        into += (Equation(residual, here.span) for residual in _residuals(reader, node, here))
    for node in tree[f"{prefix}algorithms"]:
        into += _algorithm(reader, node["statements"], replace(scope, span=node.get("span")))
    for node in tree[f"{prefix}assert_equations"]:
        statements.assertion(reader, node, replace(scope, span=node.get("span")))


def _rows(rows: list[Node], families: list[Node], scope: Scope) -> Iterator[tuple[Node, Scope]]:
    """Each equation's residual.

    Of some for-equations rumoca writes out the first rounds only and fills the rest with
    `der(x[i]) = 0`. Those are taken from the loop's template instead.
    """
    placeholders: set[int] = set()
    for family in families:
        if family["interiors_materialized"]:
            continue
        binders = family["domain"]["binders"]
        names = [binder["display_name"] for binder in binders]
        ranges = [
            range(b["lower"], b["upper"] + (1 if b["step"] > 0 else -1), b["step"]) for b in binders
        ]
        row = family["first_equation_index"]
        for point in itertools.product(*ranges):
            here = scope.binding(dict(zip(names, map(float, point), strict=True)))
            for body in family["template"]["body"]:
                yield body, replace(here, span=family["span"])
            placeholders.update(range(row, row + family["equations_per_point"]))
            row += family["equations_per_point"]
    for row, node in enumerate(rows):
        if row not in placeholders:
            yield node["residual"], replace(scope, span=node.get("span"))


def _residuals(reader: Interpreter, node: Node, scope: Scope) -> list[Scalar]:
    kind, content = variant(node)
    if kind != "Binary" or "Tuple" not in content["lhs"]:
        return list(arrays.leaves(reader.value(node, scope)))
    results = statements.call(reader, content["rhs"]["FunctionCall"], scope)
    pairs = zip(content["lhs"]["Tuple"]["elements"], results, strict=False)
    return [
        residual
        for place, result in pairs
        if variant(place)[0] != "Empty"
        for residual in arrays.leaves(
            arrays.each(symbolic.minus, reader.value(place, scope), result)
        )
    ]


def _algorithm(reader: Interpreter, body: list[Node], scope: Scope) -> list[Equation]:
    """An equation for each variable assigned, which begins at its start or its previous value."""
    model = reader.model
    outputs = list(dict.fromkeys(statements.targets(reader, body, scope)))
    in_whens = set(_assigned_in_whens(reader, body, scope))
    for variable in in_whens:
        variable.discrete = True
    first = {
        v: model.previous(v).symbol if v.discrete and not scope.at_event else v.guess
        for v in outputs
    }
    scope = replace(scope, names={}, assigned=first)
    statements.Algorithm(reader).run(body, scope)
    return [
        Equation(value, scope.span, variable, event=True)
        if variable.discrete and in_whens
        else Equation(variable.symbol - value, scope.span)
        for variable, value in scope.assigned.items()
    ]


def _assigned_in_whens(reader: Interpreter, body: list[Node], scope: Scope) -> Iterator[Variable]:
    for statement in body:
        if "When" in statement:
            yield from statements.targets(reader, [statement], scope)
        elif "For" in statement:
            loop = statement["For"]
            for names in reader.iterations(loop["indices"], scope):
                yield from _assigned_in_whens(reader, loop["equations"], scope.binding(names))


def _when(reader: Interpreter, branches: list[Node]) -> None:
    """`v = if trigger then value else pre(v)` for each variable of a when-equation."""
    model = reader.model
    span = branches[0].get("span")
    # `when time > next then next = ...` can only mean the previous value in its condition.
    own = _when_targets(reader, branches[0]["equations"], Scope(span))
    before = Scope(span, assigned={variable: model.previous(variable).symbol for variable in own})
    cases = []
    free: Scalar = 1.0
    for branch in branches:
        trigger = reader.events.trigger(reader.value(branch["condition"], before), before)
        inside = Scope(span).during(symbolic.both(free, trigger))
        cases.append((trigger, _when_body(reader, branch["equations"], inside)))
        free = symbolic.both(free, symbolic.negation(trigger))
    for variable, value in _merged(reader, cases, {}).items():
        variable.discrete = True
        model.equations.append(Equation(value, span, variable, event=True))


def _when_targets(reader: Interpreter, body: list[Node], scope: Scope) -> list[Variable]:
    names = [node["target"] for kind, node in map(variant, body) if kind == "Assign"]
    places = arrays.leaves([reader.target(name, scope) for name in names])
    return [reader.variable(place, scope, "assigning to") for place in places]


def _when_body(reader: Interpreter, body: list[Node], scope: Scope) -> dict[Variable, Scalar]:
    values: dict[Variable, Scalar] = {}

    def assign(place: Scalar, value: Scalar) -> None:
        variable = reader.variable(place, scope, "assigning to")
        if variable in values:
            raise reader.model.fault(scope.span, f"{variable.name} is given two values at once.")
        values[variable] = value

    for kind, node in map(variant, body):
        scope = replace(scope, span=node.get("span"))
        if kind == "Assign":
            arrays.each(
                assign, reader.target(node["target"], scope), reader.value(node["value"], scope)
            )
        elif kind == "FunctionCallOutputs":
            results = statements.call(reader, node["function"]["FunctionCall"], scope)
            for name, result in zip(node["outputs"], results, strict=False):
                arrays.each(assign, reader.target(name, scope), result)
        elif kind == "Conditional":
            values |= _conditional(reader, node, scope)
        elif kind == "For":
            for names in reader.iterations(node["indices"], scope):
                values |= _when_body(reader, node["equations"], scope.binding(names))
        elif kind == "Reinit":
            statements.reinit(reader, reader.target(node["state"], scope), node["value"], scope)
        elif kind == "Assert":
            statements.assertion(reader, node, scope)
        elif kind == "Terminate":
            reader.events.terminate(reader.value(node["message"], scope), scope)
        else:
            raise reader.model.unsupported(scope.span, f'"{kind}" in a when-equation')
    return values


def _conditional(reader: Interpreter, node: Node, scope: Scope) -> dict[Variable, Scalar]:
    cases = []
    for test, body in node["branches"]:
        condition = reader.value(test, scope)
        cases.append((condition, _when_body(reader, body, scope.under(condition))))
        scope = scope.under(symbolic.negation(condition))
    return _merged(reader, cases, _when_body(reader, node["else_branch"] or [], scope))


def _merged(
    reader: Interpreter,
    cases: list[tuple[Scalar, dict[Variable, Scalar]]],
    otherwise: dict[Variable, Scalar],
) -> dict[Variable, Scalar]:
    """The values of the first case that holds; a variable that it leaves out keeps its own."""
    for condition, values in reversed(cases):
        kept = {v: reader.model.previous(v).symbol for v in [*values, *otherwise]}
        otherwise = {
            v: symbolic.select(condition, values.get(v, old), otherwise.get(v, old))
            for v, old in kept.items()
        }
    return otherwise
