"""When each step runs and where each value is kept.

The steps fall into stages, and the runtime evaluates only up to the stage of what is asked for.
"""

from collections.abc import Callable, Iterable, Sequence
from enum import IntEnum

from fmus.embedded import initialisation, solving, sorting
from fmus.embedded.model import PARAMETERS, Model, Role, Scalar, Variable, listing
from fmus.embedded.simplify import resolve
from fmus.embedded.solving import Step


class Stage(IntEnum):
    """The same as in runtime/model.h."""

    KNOWN = 0
    PARAMETERS = 1
    DERIVATIVES = 2
    INDICATORS = 3
    OUTPUTS = 4
    LOOP_OUTPUTS = 5  # behind an algebraic loop that the derivatives do not need
    EVENT = 6


class Schedule:
    """A model ready to be written as C."""

    def __init__(self, model: Model, default: Callable[[Scalar], float]) -> None:
        self.model = model
        self.default = default
        system = sorting.simulation(model)
        # The parameters come first, since the start values of any loop may depend on them.
        goals = sorted(system.unknowns, key=lambda variable: variable.role is not Role.DEPENDENT)
        self.steps = [solving.solve(system, block, default) for block in system.blocks(goals)]
        self.start = initialisation.plan(system, self.steps, default)
        self.states = model.having(Role.STATE)
        self.derivatives = [model.derivative(state) for state in self.states]
        self.indicators = [each for switch in model.switches for each in switch.indicators]
        self.remembered = [each for each in model.variables.values() if each.previous]
        self._refuse_stale_values()
        self._stages = self._assign_stages()
        self.rounds = self._count_rounds()
        first = [model.time, model.initial, *self.states, *self.derivatives, *self.indicators]
        order = dict.fromkeys([*first, *model.having(*Role)])
        self.slots = {variable: slot for slot, variable in enumerate(order)}
        self.published = [
            *(variable for variable in model.variables.values() if variable.declared),
            *self.derivatives,
        ]
        self.tunable = self._tunable()

    def stage(self, variable: Variable) -> Stage:
        return self._stages.get(resolve(variable)[0], Stage.KNOWN)

    def is_parametric(self, variable: Variable) -> bool:
        """Whether only a change of parameters can change it."""
        return variable.role in PARAMETERS or self.stage(variable) is Stage.PARAMETERS

    def watches_steps(self) -> bool:
        """Whether a finished step may show something that derivatives and indicators do not."""
        model = self.model
        late = (
            check.kind != "ERROR" or Stage.DERIVATIVES < self.stage(check.holds) < Stage.EVENT
            for check in model.checks
        )
        timed = model.clocks or any(switch.instant for switch in model.switches)
        return bool(timed or self.remembered or any(late))

    def knowns(self) -> dict[Variable, set[Variable]]:
        """The states and inputs that each variable depends on, at events too."""
        found = {each: {each} for each in self.model.having(Role.STATE, Role.INPUT)}
        links = [(step.outputs, step.inputs) for step in self.steps]
        links += [([switch.held], [switch.live]) for switch in self.model.switches]
        links += [([each.previous], [each]) for each in self.remembered if each.previous]
        growing = True
        while growing:
            growing = False
            for outputs, inputs in links:
                sources = set().union(*(found.get(each, ()) for each in inputs))
                if len(sources) > len(found.get(outputs[0], ())):
                    found.update(dict.fromkeys(outputs, sources))
                    growing = True
        return found

    def _refuse_stale_values(self) -> None:
        stale = {each.previous for each in self.remembered if each.previous and not each.discrete}
        for step in self.steps:
            if not step.event and (used := stale.intersection(step.inputs)):
                message = (
                    f"{listing(used)} of a continuous variable may be used only in a when-clause."
                )
                raise self.model.fault(step.outputs[0].span, message)

    def _assign_stages(self) -> dict[Variable, Stage]:
        model = self.model
        continuous = [step for step in self.steps if not step.event]
        watched = [
            *self.indicators,
            *(each for switch in model.switches for each in (switch.live, switch.instant) if each),
            *(each for clock in model.clocks for each in (clock.start, clock.interval)),
            *(each for each in self.remembered if each.discrete),
        ]
        for_derivatives, for_events = (
            _needed(continuous, goals) for goals in (self.derivatives, watched)
        )
        stages: dict[Variable, Stage] = {}
        for step in self.steps:
            subject = step.outputs[0]
            earliest = max(
                (_earliest_after(each, stages) for each in step.inputs), default=Stage.PARAMETERS
            )
            if step.event:
                stage = Stage.EVENT
            elif earliest is Stage.PARAMETERS:
                stage = earliest
            elif for_derivatives.intersection(step.outputs):
                stage = Stage.DERIVATIVES
            elif for_events.intersection(step.outputs):
                stage = Stage.INDICATORS
            elif step.tears:
                stage = Stage.LOOP_OUTPUTS
            else:  # an assertion is checked as soon as it can be
                stage = max(earliest, Stage.OUTPUTS) if subject.declared else earliest
            stages.update(dict.fromkeys(step.outputs, stage))
        return stages

    def _count_rounds(self) -> dict[Step, int]:
        """How many when-equations in a row lead up to each step; at an event they run by this."""
        counts: dict[Variable, int] = {}
        for step in self.steps:
            count = max((counts.get(each, 0) for each in step.inputs), default=0) + step.event
            counts.update(dict.fromkeys(step.outputs, count))
        return {step: counts[step.outputs[0]] for step in self.steps}

    def _tunable(self) -> set[Variable]:
        """The parameters whose change after initialisation has its whole effect, starts aside."""
        model = self.model
        for_solved = _needed(self.start.steps, model.having(Role.SOLVED))
        for_start = _needed(
            self.start.steps, [v for step in self.start.steps for v in step.outputs]
        )
        unknowns = (each for each in model.variables.values() if each.role is Role.UNKNOWN)
        for_simulation = _needed(self.steps, (resolve(each)[0] for each in unknowns))
        tunable = set(model.having(Role.PARAMETER)) - for_solved - (for_start - for_simulation)
        for step in self.steps:
            if step.outputs[0].role is Role.DEPENDENT and tunable.intersection(step.inputs):
                tunable.update(step.outputs)
        return tunable


def _earliest_after(variable: Variable, stages: dict[Variable, Stage]) -> Stage:
    if variable.role in PARAMETERS:
        return Stage.PARAMETERS
    stage = stages.get(variable, Stage.EVENT)
    return Stage.DERIVATIVES if stage is Stage.EVENT else stage


def _needed(steps: Sequence[Step], goals: Iterable[Variable]) -> set[Variable]:
    """The goals, and all that they are computed from."""
    needed = set(goals)
    for step in reversed(steps):
        if needed.intersection(step.outputs):
            needed.update(step.inputs, step.outputs)
    return needed
