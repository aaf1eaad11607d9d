"""Each block of equations becomes an assignment, or a loop for Newton's method in few variables."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import casadi as ca
import numpy as np

from fmus.embedded import symbolic
from fmus.embedded.inversion import Tree, isolate
from fmus.embedded.model import PARAMETERS, Equation, Role, Scalar, Variable, listing
from fmus.embedded.sorting import Block, System

# Solving a loop's equations one after another is shooting: each one that combines two of its
# variables may amplify round-off. So the chains are cut, in a linear loop early, as it is free of
# start values there.
_LONGEST_CHAIN = {True: 4, False: 24}
_LARGEST_SEARCH = 80

Guide = dict[Equation, tuple[int, Variable, Scalar]]
"""For equations solved explicitly: their place in the order, their variable and its value."""


@dataclass(eq=False)
class Step:
    """Assignments in order. With `tears`, they are repeated until the `residuals` vanish."""

    assignments: dict[Variable, Scalar]
    inputs: list[Variable]
    event: bool = False
    tears: tuple[Variable, ...] = ()
    residuals: tuple[Scalar, ...] = ()
    linear: bool = False
    sources: tuple[Equation, ...] = ()
    """The equation behind each assignment."""

    @property
    def outputs(self) -> list[Variable]:
        return [*self.tears, *self.assignments]

    def expanded(self) -> tuple[list[Scalar], ca.SX]:
        """The assigned values and residuals in the tear variables alone, and the Jacobian."""
        values = symbolic.column(list(self.assignments.values()))
        residuals = symbolic.column(self.residuals)
        if self.assignments:
            inner = symbolic.column([variable.symbol for variable in self.assignments])
            (values,), (residuals,) = ca.substitute_inplace([inner], [values], [residuals], False)
        jacobian = ca.jacobian(residuals, symbolic.column([tear.symbol for tear in self.tears]))
        return [*values.nonzeros(), *residuals.nonzeros()], jacobian


def solve(
    system: System, block: Block, default: Callable[[Scalar], float], guide: Guide | None = None
) -> Step:
    """`default` gives the value of an expression of parameters.

    The `guide` of an initial problem is how the simulation solves its equations. A loop that
    follows it iterates on the states, whose start values are what a modeller cares for.
    """
    model = system.model
    uses = [used for equation in block.values() for used in system.uses[equation]]
    inputs = [used for used in dict.fromkeys(uses) if used not in block]
    variable, equation = next(iter(block.items()))
    if len(block) == 1:
        explicit = equation.target and variable not in uses
        value = equation.expression if explicit else isolate(equation.residual, variable.symbol)
        if value is not None:
            return Step({variable: value}, inputs, equation.event, sources=(equation,))
    if any(each.role is Role.DEPENDENT for each in block) and all(e.target for e in block.values()):
        raise model.fault(equation.span, f"the values of {listing(block)} depend on each other.")
    if any(
        each.type != "Real"
        or block[each].event
        or (each.discrete and not each.declared and each.role is Role.UNKNOWN)
        for each in block
    ):
        feature = (
            f"an algebraic loop through discrete variables ({listing(block)}); pre() may break it"
        )
        raise model.unsupported(equation.span, feature)
    tearing = _Tearing(system, block)
    step = tearing.step(tearing.greedy(default) if guide is None else tearing.guided(guide), inputs)
    if step.linear and _is_singular(system, step):
        message = (
            f"{model.name} is singular: the equations for {listing(block)} are not independent."
        )
        raise model.fault(equation.span, message)
    return step


class _Tearing:
    """Chooses the equations of a loop that are solved explicitly; the others are its residuals."""

    def __init__(self, system: System, block: Block) -> None:
        self.variables = system.model.variables
        self.block = block
        self.users: dict[Variable, list[Equation]] = {variable: [] for variable in block}
        self.members: dict[Equation, list[Variable]] = {}
        self.solutions: dict[tuple[Equation, Variable], Scalar] = {}
        self.nonlinear: set[Variable] = set()
        self._candidates: list[tuple[Equation, Variable, Tree]] = []
        for equation in block.values():
            used = [*system.uses[equation], *filter(None, [equation.target])]
            self.members[equation] = [each for each in dict.fromkeys(used) if each in block]
            for variable in self.members[equation]:
                self.users[variable].append(equation)

    def guided(self, guide: Guide) -> dict[Equation, Variable]:
        usable = [each for each in self.members if each in guide and guide[each][1] in self.block]
        self.solutions = {(each, guide[each][1]): guide[each][2] for each in usable}
        any(self._analyse(equation) for equation in self.members)  # one nonlinearity tells enough
        return {each: guide[each][1] for each in sorted(usable, key=lambda each: guide[each][0])}

    def greedy(self, default: Callable[[Scalar], float]) -> dict[Equation, Variable]:
        """Guess the variable that has a start value and lets most others follow, and so on."""
        for equation in self.members:
            self._analyse(equation)
        for equation, variable, tree in self._candidates:
            slope, rest = tree.affine(variable.name) or (0.0, 0.0)
            if 0 < abs(default(slope)) < math.inf:
                self.solutions[equation, variable] = symbolic.divide(-rest, slope)
        depths: dict[Variable, int] = {}
        solved: dict[Equation, Variable] = {}
        while len(depths) < len(self.block):
            open_ = [variable for variable in self.block if variable not in depths]
            self._guess(max(open_, key=lambda each: self._merit(each, depths)), depths, solved)
        return solved

    def step(self, solved: dict[Equation, Variable], inputs: list[Variable]) -> Step:
        assignments = {
            variable: self.solutions[each, variable] for each, variable in solved.items()
        }
        return Step(
            assignments,
            inputs,
            tears=tuple(variable for variable in self.block if variable not in assignments),
            residuals=tuple(each.residual for each in self.members if each not in solved),
            linear=not self.nonlinear,
            sources=tuple(solved),
        )

    def _analyse(self, equation: Equation) -> bool:
        """Note what the equation may be solved for, and say whether the loop is nonlinear."""
        tree = Tree(equation.residual)
        for variable in self.members[equation]:
            names = tree.factors(variable.name)
            factors = [self.variables[name] for name in names or ()]
            if names is None or any(factor in self.block for factor in factors):
                self.nonlinear.add(variable)
            elif all(factor.role in PARAMETERS for factor in factors):  # others may pass zero
                self._candidates.append((equation, variable, tree))
        return bool(self.nonlinear)

    def _merit(self, variable: Variable, depths: dict[Variable, int]) -> tuple:
        if len(self.block) <= _LARGEST_SEARCH:
            followers: dict[Equation, Variable] = {}
            self._guess(variable, dict(depths), followers)
            reach = len(followers)
        else:
            reach = sum(self._open(equation, depths) == 2 for equation in self.users[variable])
        has_start = bool(self.nonlinear) and variable.start is not None
        return has_start, reach, variable in self.nonlinear, len(self.users[variable])

    def _open(self, equation: Equation, depths: dict[Variable, int]) -> int:
        return sum(member not in depths for member in self.members[equation])

    def _guess(
        self, tear: Variable, depths: dict[Variable, int], solved: dict[Equation, Variable]
    ) -> None:
        depths[tear] = 0
        known = [tear]
        for variable in known:
            for equation in self.users[variable]:
                known += self._advance(equation, depths, solved)

    def _advance(
        self, equation: Equation, depths: dict[Variable, int], solved: dict[Equation, Variable]
    ) -> list[Variable]:
        """Solve the equation for its last open variable, if it has just one and that is safe."""
        members = self.members[equation]
        open_ = [member for member in members if member not in depths]
        if len(open_) != 1 or (equation, open_[0]) not in self.solutions:
            return []
        depth = max(depths.get(member, 0) for member in members) + (len(members) > 2)
        if depth > _LONGEST_CHAIN[not self.nonlinear]:
            return []
        depths[open_[0]], solved[equation] = depth, open_[0]
        return open_


def _is_singular(system: System, step: Step) -> bool:
    """Whether a linear loop has no unique solution, whatever the values of its coefficients."""
    _, jacobian = step.expanded()
    used = system.model.used_by(jacobian)
    if any(variable.discrete for variable in used):
        return False
    function = ca.Function("jacobian", [symbolic.column([v.symbol for v in used])], [jacobian])
    branches = {ca.OP_IF_ELSE_ZERO, ca.OP_FMIN, ca.OP_FMAX, ca.OP_FLOOR}
    if any(function.instruction_id(k) in branches for k in range(function.n_instructions())):
        return False
    matrix = function(np.random.default_rng(0).uniform(1, 2, len(used))).full()
    if not np.isfinite(matrix).all():
        return False
    for axis in (0, 1):
        matrix /= np.maximum(np.abs(matrix).max(axis, keepdims=True), 1e-300)
    return bool(np.linalg.matrix_rank(matrix) < len(matrix))
