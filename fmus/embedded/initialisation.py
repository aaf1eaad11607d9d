"""The initial values of states, of pre() and of parameters with fixed = false.

Only the equations that lead to these get code of their own. The rest follows from the code that
runs at any event.
"""

from collections.abc import Callable
from dataclasses import dataclass

from fmus.embedded import solving, symbolic
from fmus.embedded.model import Equation, Model, Role, Scalar, Variable, listing
from fmus.embedded.solving import Step
from fmus.embedded.sorting import System


@dataclass
class Initialisation:
    steps: list[Step]
    settable: set[Variable]
    """The states that simply start from a number, which the importer may replace."""


def plan(
    simulation: System, steps: list[Step], default: Callable[[Scalar], float]
) -> Initialisation:
    """`steps` are those of the simulation."""
    model = simulation.model
    states, solved = model.having(Role.STATE), model.having(Role.SOLVED)
    remembered = {each: each.previous for each in model.variables.values() if each.previous}
    goals = [*states, *solved, *remembered.values()]
    starts = {v: _at_start(v) for v in model.having(Role.STATE, Role.UNKNOWN) if not v.discrete}
    starts |= {v: _at_start(v) for v in remembered if v.discrete}
    forms = _initial_forms(simulation)
    given = [
        *forms.values(),
        *model.initial_equations,
        *(equation for variable, equation in starts.items() if variable.fixed),
        *(
            Equation(v.symbol - pre.symbol, v.span)
            for v, pre in remembered.items()
            if not v.discrete
        ),
    ]
    system = System(model, given, [*simulation.unknowns, *goals])
    optional = [v for v in starts if not v.fixed and (v.discrete or v.role is Role.STATE)]
    for variable in sorted(optional, key=lambda v: (not v.discrete, v.start is None)):
        system.offer(starts[variable])
    _require_balance(model, system)
    settable = {
        state
        for state in states
        if system.matching.equation_of[state] is starts[state] and not model.used_by(state.guess)
    }
    blocks = (block for block in system.blocks(goals) if not settable.issuperset(block))
    explicit = (
        pair for step in steps for pair in zip(step.sources, step.assignments.items(), strict=True)
    )
    guide = {
        forms[equation]: (place, *solution)
        for place, (equation, solution) in enumerate(explicit)
        if model.initial not in simulation.uses[equation]
    }
    return Initialisation([solving.solve(system, b, default, guide) for b in blocks], settable)


def _at_start(variable: Variable) -> Equation:
    subject = variable.previous if variable.discrete and variable.previous else variable
    return Equation(subject.symbol - variable.guess, variable.span)


def _initial_forms(simulation: System) -> dict[Equation, Equation]:
    """With `initial()` true, and free to be solved for any of their variables.

    A when-equation is then `v = pre(v)`, and may give either one.
    """
    model = simulation.model
    changed = [each for each in model.equations if model.initial in simulation.uses[each]]
    values = symbolic.substitute([each.residual for each in changed], [model.initial.symbol], [1.0])
    forms = {
        each: Equation(each.residual, each.span) if each.target else each
        for each in model.equations
    }
    return forms | {
        each: Equation(value, each.span) for each, value in zip(changed, values, strict=True)
    }


def _require_balance(model: Model, system: System) -> None:
    if system.surplus:
        raise model.fault(
            system.surplus[0].span,
            f"the initialisation is over-determined: there are too many conditions for "
            f"{listing(system.too_many()) or 'parameters'}. "
            "Remove an initial equation or a fixed = true.",
        )
    if system.undetermined:
        raise model.fault(
            system.undetermined[0].span,
            f"the initialisation is under-determined: nothing settles {listing(system.too_few())}. "
            "Add an initial equation.",
        )
