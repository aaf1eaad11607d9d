"""Build in the constants, merge variables that are equal or opposite, and find the states."""

from collections import Counter

import casadi as ca

from fmus.embedded import symbolic
from fmus.embedded.model import Equation, Model, Role, Scalar, Variable, listing
from fmus.errors import SourceError

_ATTRIBUTES = ("start", "nominal", "minimum", "maximum")


def simplify(model: Model) -> None:
    constants = model.having(Role.CONSTANT)
    _rewrite(model, constants, [constant.start for constant in constants])
    used = {variable for each in model.equations for variable in model.used_by(each.expression)}
    for variable in model.having(Role.UNKNOWN):
        if variable.derivative in used and not variable.discrete:
            variable.role = Role.STATE
    _Aliases(model).merge()
    _check_derivatives(model)


def resolve(variable: Variable) -> tuple[Variable, int]:
    """The variable that stands for this one, and the sign between the two."""
    return variable.alias or (variable, 1)


def _rewrite(model: Model, variables: list[Variable], values: list[Scalar]) -> None:
    places: list[tuple[object, str]] = [
        *((equation, "expression") for equation in model.equations + model.initial_equations),
        *((variable, key) for variable in model.variables.values() for key in _ATTRIBUTES),
    ]
    places = [place for place in places if isinstance(getattr(*place), ca.SX)]
    old = [getattr(*place) for place in places]
    new = symbolic.substitute(old, [variable.symbol for variable in variables], values)
    for (owner, key), value in zip(places, new, strict=True):
        setattr(owner, key, value)


class _Aliases:
    """Merging them lets a start value or a bound reach the variable that is iterated on."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.kept = {each.target for each in model.equations} | {
            each.state for each in model.resets
        }

    def merge(self) -> None:
        model = self.model
        model.equations = [equation for equation in model.equations if not self._absorbs(equation)]
        groups: dict[Variable, list[Variable]] = {}
        for variable in [each for each in model.variables.values() if each.alias]:
            root, sign = self._root(variable)
            groups.setdefault(root, []).append(variable)
            if variable.derivative and root.role is Role.STATE:
                variable.derivative.alias = model.derivative(root), sign
        for root, members in groups.items():
            if root.role in (Role.UNKNOWN, Role.STATE) and not root.discrete:
                self._inherit(root, members)
        for variable in [each for each in model.variables.values() if each.alias]:
            self._root(variable)
        merged = {each: each.alias for each in model.variables.values() if each.alias}
        _rewrite(model, list(merged), [root.symbol * sign for root, sign in merged.values()])

    def _root(self, variable: Variable) -> tuple[Variable, int]:
        chain = []
        while variable.alias:
            chain.append((variable, variable.alias[1]))
            variable = variable.alias[0]
        sign = 1
        for link, factor in reversed(chain):
            sign *= factor
            link.alias = variable, sign
        return variable, sign

    def _absorbs(self, equation: Equation) -> bool:
        """Whether the equation is `a = b` or `a = -b`, and has been made into an alias."""
        if equation.target and equation.target.role is not Role.DEPENDENT:
            return False
        terms = _signed_symbols(equation.residual, 1, 3)
        if terms is None or len(terms) != 2:
            return False
        (first, one), (second, other) = (
            self._root(self.model.variables[name]) for name, _ in terms
        )
        sign = -one * other * terms[0][1] * terms[1][1]
        if not equation.target:
            first, second = sorted((first, second), key=self._rank)
            if not self._may_become(first, second):
                return False
        elif first is not equation.target:
            return False
        first.alias = second, sign
        return True

    def _is_plain(self, variable: Variable) -> bool:
        continuous = variable.role in (Role.UNKNOWN, Role.STATE) and not variable.discrete
        return (
            continuous and variable.declared and not variable.previous and variable not in self.kept
        )

    def _rank(self, variable: Variable) -> tuple:
        """The higher one stays."""
        state = variable.role is Role.STATE
        return not self._is_plain(variable), state, variable.fixed, -variable.name.count(".")

    def _may_become(self, variable: Variable, root: Variable) -> bool:
        if variable is root or not self._is_plain(variable):
            return False
        if root.role is Role.MEMORY:  # a message should name the variable rather than time
            return False
        if variable.role is Role.STATE:
            return root.role is Role.STATE
        return root.role in (Role.UNKNOWN, Role.STATE) or not variable.fixed

    def _inherit(self, root: Variable, members: list[Variable]) -> None:
        starts = {
            m: m.guess * resolve(m)[1] for m in (root, *members) if m.fixed or m.start is not None
        }
        fixed = [member for member in starts if member.fixed]
        if any(not ca.is_equal(ca.SX(starts[m]), ca.SX(starts[fixed[0]]), 4) for m in fixed):
            raise self._conflict(fixed)
        if fixed:
            root.start, root.fixed = starts[fixed[0]], True
        elif starts and not (root.role is Role.STATE and root in starts):
            # A value that many share comes from their type; the rare one is meant for this place.
            shared = Counter(str(start) for start in starts.values())
            root.start = starts[
                min(starts, key=lambda m: (shared[str(starts[m])], m.name.count(".")))
            ]
        for member in members:
            bounds = [member.minimum, member.maximum]
            if resolve(member)[1] < 0:
                bounds = [None if bound is None else -bound for bound in reversed(bounds)]
            root.minimum = _tighter(ca.fmax, root.minimum, bounds[0])
            root.maximum = _tighter(ca.fmin, root.maximum, bounds[1])
            root.nominal = member.nominal if root.nominal is None else root.nominal

    def _conflict(self, fixed: list[Variable]) -> SourceError:
        return self.model.fault(
            fixed[0].span,
            f"the initialisation is over-determined: {listing(fixed)} are always equal, but have "
            "different start values with fixed = true. Keep one of them.",
        )


def _tighter(function: ca.Function, own: Scalar, other: Scalar) -> Scalar:
    return own if other is None else other if own is None else function(own, other)


def _signed_symbols(node: ca.SX, sign: int, depth: int) -> list[tuple[str, int]] | None:
    """The names and signs in a short sum of nothing but symbols."""
    if node.is_symbolic():
        return [(node.name(), sign)]
    signs = {ca.OP_NEG: (-1,), ca.OP_ADD: (1, 1), ca.OP_SUB: (1, -1)}.get(node.op())
    if signs is None or not depth:
        return None
    terms = []
    for index, factor in enumerate(signs):
        part = _signed_symbols(node.dep(index), sign * factor, depth - 1)
        if part is None:
            return None
        terms += part
    return terms


def _check_derivatives(model: Model) -> None:
    """Drop the derivatives that belong to no state, provided that nothing needs them."""
    spare = {
        variable.derivative: variable
        for variable in model.variables.values()
        if variable.derivative and resolve(variable)[0].role is not Role.STATE
    }
    for equation in model.equations + model.initial_equations if spare else []:
        for used in spare.keys() & model.used_by(equation.expression):
            feature = f"index reduction, which {used.name} needs, as it is not of a state"
            raise model.unsupported(equation.span, feature)
    for derivative in spare:
        del model.variables[derivative.name]
    for reset in model.resets:
        if reset.state.role is not Role.STATE:
            raise model.fault(
                reset.state.span, f"reinit() needs a state, and {reset.state.name} is none."
            )
