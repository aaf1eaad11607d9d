"""Parameters and attributes: their values, and which parameters a user of the FMU may set."""

import math
from collections.abc import Callable, Iterable

import casadi as ca

from fmus.embedded import arrays, symbolic
from fmus.embedded.arrays import Value
from fmus.embedded.declarations import Declarations, Node
from fmus.embedded.model import PARAMETERS, Equation, Role, Scalar, Variable
from fmus.embedded.scope import Scope

_ATTRIBUTES = {"start": "start", "nominal": "nominal", "min": "minimum", "max": "maximum"}


class Parameters:
    def __init__(
        self, declarations: Declarations, evaluate: Callable[[Node, Scope], Value]
    ) -> None:
        self.declarations = declarations
        self.model = declarations.model
        self.nodes: dict[str, Node] = declarations.tree["variables"]
        self.strings = {
            name
            for name, scalars in declarations.scalars.items()
            if scalars and scalars[0].type == "String"
        }
        self._evaluate = evaluate
        self._bound: set[str] = set()
        self._defaults: dict[Variable, float | None] = {}
        for name, scalars in declarations.scalars.items():
            flags = self.nodes[name]["fixed"]
            for index, variable in enumerate(scalars if flags else []):
                variable.fixed = flags[index % len(flags)]
                if variable.role is Role.PARAMETER and not variable.fixed:
                    variable.role = Role.SOLVED

    def text(self, name: str) -> Value:
        node = self.nodes[name]
        return self._evaluate(node["binding"] or node["start"], Scope(node["source_span"]))

    def read(self) -> None:
        """Give every declared variable its attributes, and every parameter its binding."""
        for name, scalars in self.declarations.scalars.items():
            if name in self.strings:
                texts = arrays.leaves(arrays.spread(self.text(name), self.nodes[name]["dims"]))
                for variable, pieces in zip(scalars, texts, strict=True):
                    self.model.strings[variable.name] = "".join(map(str, pieces))
                    variable.role, variable.binding = Role.CONSTANT, 0.0
                continue
            for key, attribute in _ATTRIBUTES.items():
                if (
                    key == "start"
                    and scalars
                    and scalars[0].role in (Role.CONSTANT, Role.PARAMETER)
                ):
                    continue
                for variable, value in zip(scalars, self.values(name, key), strict=False):
                    if key != "start" or symbolic.number(value) != 0:  # rumoca fills in zeros
                        setattr(variable, attribute, value)
            if scalars and scalars[0].role in PARAMETERS:
                self._bind(name)

    def values(self, name: str, key: str, *, events: bool = False) -> list[Scalar]:
        """An attribute or the binding for each scalar of a declaration, or none at all."""
        node = self.nodes[name]
        if not node[key] or not self.declarations.scalars[name]:
            return []
        value = self._evaluate(node[key], Scope(node["source_span"], events=events))
        try:
            return list(arrays.leaves(arrays.spread(value, node["dims"])))
        except arrays.ShapeError as error:
            raise self.model.fault(node["source_span"], f"for {name}, {error}.") from None

    def default(self, value: Scalar) -> float:
        """The number that an expression of parameters has unless one is set; else NaN."""
        used = self.model.used_by(value)
        if not used:
            return float(value)
        numbers = [self._default(variable) for variable in used]
        return float(ca.evalf(symbolic.substitute([value], [v.symbol for v in used], numbers)[0]))

    def freeze(self, value: Scalar) -> float:
        """The same number, for good: the parameters behind it become constants."""
        result = self.default(value)
        for variable in self.model.used_by(value):
            if variable.role is Role.SOLVED:
                feature = f"a structure that depends on {variable.name}, which has fixed = false"
                raise self.model.unsupported(variable.span, feature)
            if variable.role is not Role.CONSTANT:
                variable.role = Role.CONSTANT
                self.freeze(variable.binding)
        return result

    def settle(self, structural: Iterable[str]) -> None:
        """Decide each parameter's role, and give the dependent ones their equations."""
        for name in structural:
            for variable in self.declarations.scalars[name]:
                if variable.role is Role.PARAMETER:
                    self.freeze(variable.symbol)
        for variable in self.model.having(Role.CONSTANT):
            self.freeze(variable.binding)
        for variable in self.model.having(Role.CONSTANT):
            variable.start = self.default(variable.binding)
        for variable in self.model.having(Role.PARAMETER):
            self._classify(variable)
        for variable in self.model.having(Role.SOLVED):
            if variable.binding is not None:
                residual = variable.symbol - variable.binding
                self.model.initial_equations.append(Equation(residual, variable.span))

    def _classify(self, variable: Variable) -> None:
        used = self.model.used_by(variable.binding)
        if any(each.role not in PARAMETERS for each in used):
            message = (
                f"the parameter {variable.name} is bound to something that is not a parameter."
            )
            raise self.model.fault(variable.span, message)
        default = self._default(variable)
        if any(each.role is not Role.CONSTANT for each in used):
            variable.role = Role.DEPENDENT
            self.model.equations.append(Equation(variable.binding, variable.span, variable))
            return
        variable.start = default
        name = self.declarations.owner[variable]
        if self.nodes[name]["evaluate"] or self.declarations.tree["variable_final_flags"].get(name):
            variable.role = Role.CONSTANT

    def _bind(self, name: str) -> None:
        if name in self._bound:
            return
        self._bound.add(name)
        scalars = self.declarations.scalars[name]
        values = self.values(name, "binding")
        if not values and scalars[0].role is not Role.SOLVED:
            values = self.values(name, "start") or [0.0] * len(scalars)
            self.model.warnings.append(
                f"The parameter {name} has no value: its start value is used."
            )
        for variable, value in zip(scalars, values, strict=False):
            variable.binding = value

    def _default(self, variable: Variable) -> float:
        if variable.role not in PARAMETERS or variable.role is Role.SOLVED:
            return math.nan
        if variable not in self._defaults:
            self._defaults[variable] = None
            self._bind(self.declarations.owner[variable])
            if variable.binding is not None:
                self._defaults[variable] = self.default(variable.binding)
        value = self._defaults[variable]
        if value is None:
            raise self.model.fault(
                variable.span, f"the value of {variable.name} depends on itself."
            )
        return value
