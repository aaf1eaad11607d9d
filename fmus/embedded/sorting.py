"""Which equation gives which variable, and in what order."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence

from fmus.embedded.model import Equation, Model, Role, Variable, listing
from fmus.errors import SourceError

Block = dict[Variable, Equation]
"""Equations that must be solved together, by the variables they are matched with."""


class Matching:
    """Grows by augmenting paths, so an equation once matched stays matched."""

    def __init__(self, candidates: dict[Equation, list[Variable]]) -> None:
        self.candidates = candidates
        self.equation_of: dict[Variable, Equation] = {}

    def add(self, equation: Equation) -> bool:
        """Match one more equation, if that is possible."""
        reached_from: dict[Variable, Equation] = {}
        gives: dict[Equation, Variable] = {}
        queue = deque([equation])
        while queue:
            current = queue.popleft()
            for variable in self.candidates[current]:
                if variable in reached_from:
                    continue
                reached_from[variable] = current
                if variable not in self.equation_of:
                    free: Variable | None = variable
                    while free is not None:
                        self.equation_of[free] = reached_from[free]
                        free = gives.get(reached_from[free])
                    return True
                gives[self.equation_of[variable]] = variable
                queue.append(self.equation_of[variable])
        return False

    def add_all(self, equations: Iterable[Equation]) -> list[Equation]:
        """Match as many as possible, and return the rest."""
        ordered = sorted(equations, key=lambda equation: len(self.candidates[equation]))
        return [equation for equation in ordered if not self.add(equation)]


class System:
    """Equations and the unknowns to be found from them."""

    def __init__(
        self, model: Model, equations: Sequence[Equation], unknowns: Sequence[Variable]
    ) -> None:
        self.model = model
        self.unknowns = dict.fromkeys(unknowns)
        self.uses: dict[Equation, list[Variable]] = {}
        self.matching = Matching({})
        self._targets = {equation.target for equation in equations}
        for equation in equations:
            self._register(equation)
        self.surplus = self.matching.add_all(equations)

    @property
    def undetermined(self) -> list[Variable]:
        return [variable for variable in self.unknowns if variable not in self.matching.equation_of]

    def offer(self, equation: Equation) -> bool:
        """Take a further equation if it settles something that is still open."""
        self._register(equation)
        return self.matching.add(equation)

    def blocks(self, goals: Iterable[Variable]) -> Iterator[Block]:
        """The blocks that the goals need, each after those that it needs (Tarjan's algorithm)."""
        equation_of = self.matching.equation_of
        lowest: dict[Variable, int] = {}
        finished = len(self.unknowns)
        pending: list[Variable] = []
        work: list[tuple[Variable, int, Iterator[Variable]]] = []

        def enter(variable: Variable) -> None:
            lowest[variable] = len(pending)
            work.append((variable, len(pending), iter(self.uses[equation_of[variable]])))
            pending.append(variable)

        for goal in goals:
            if goal not in lowest:
                enter(goal)
            while work:
                variable, position, needs = work[-1]
                for need in needs:
                    if need in equation_of and need not in lowest:
                        enter(need)
                        break
                    lowest[variable] = min(lowest[variable], lowest.get(need, finished))
                else:
                    work.pop()
                    if lowest[variable] < position:
                        lowest[work[-1][0]] = min(lowest[work[-1][0]], lowest[variable])
                        continue
                    members, pending[position:] = pending[position:], []
                    lowest.update(dict.fromkeys(members, finished))
                    yield {member: equation_of[member] for member in members}

    def too_few(self) -> list[Variable]:
        """All the variables among which an equation is missing."""
        gives = {equation: variable for variable, equation in self.matching.equation_of.items()}
        users: dict[Variable, list[Equation]] = {}
        for equation in gives:
            for variable in self.matching.candidates[equation]:
                users.setdefault(variable, []).append(equation)
        found = self.undetermined
        seen = set(found)
        for variable in found:
            fresh = [gives[user] for user in users.get(variable, []) if gives[user] not in seen]
            seen.update(fresh)
            found += fresh
        return found

    def too_many(self) -> list[Variable]:
        """All the variables in the equations among which one is too many."""
        equations = list(self.surplus)
        found: dict[Variable, None] = {}
        for equation in equations:
            for variable in [equation.target] if equation.target else self.uses[equation]:
                if variable not in found and variable in self.matching.equation_of:
                    equations.append(self.matching.equation_of[variable])
                found[variable] = None
        unknown = (Role.UNKNOWN, Role.STATE, Role.SOLVED, Role.INPUT)
        return [each for each in found if each in self.unknowns or each.role in unknown]

    def _register(self, equation: Equation) -> None:
        used = self.uses[equation] = self.model.used_by(equation.expression)
        free = [each for each in used if each in self.unknowns and each not in self._targets]
        self.matching.candidates[equation] = [equation.target] if equation.target else free


def simulation(model: Model) -> System:
    """The model's equations, matched with everything but the states."""
    system = System(model, model.equations, model.having(Role.UNKNOWN, Role.DEPENDENT))
    if system.surplus or system.undetermined:
        raise _diagnosis(system)
    return system


def _diagnosis(system: System) -> SourceError:
    model = system.model
    missing = len(system.undetermined) - len(system.surplus)
    span = system.surplus[0].span if system.surplus else system.undetermined[0].span
    if not missing and _has_higher_index(system):
        states = listing(each for each in system.too_many() if each.role is Role.STATE)
        feature = f"index reduction, which this model needs: an equation constrains {states}"
        return model.unsupported(span, feature)
    count = f"{abs(missing)} equation{'s' * (abs(missing) > 1)}"
    verdict = f"unbalanced, with {count} too {'few' if missing > 0 else 'many'}"
    details = []
    if system.undetermined:
        details.append(f"There are too few equations for {listing(system.too_few())}.")
    if system.surplus:
        involved = listing(system.too_many()) or "variables that are given already"
        details.append(f"There are too many for {involved}.")
    verdict = verdict if missing else "structurally singular"
    return model.fault(span, " ".join([f"{model.name} is {verdict}.", *details]))


def _has_higher_index(system: System) -> bool:
    """Whether all is well once a state and its derivative count as one."""
    candidates = {
        equation: free
        + [v.derivative for v in system.uses[equation] if v.role is Role.STATE and v.derivative]
        for equation, free in system.matching.candidates.items()
    }
    return not Matching(candidates).add_all(candidates)
