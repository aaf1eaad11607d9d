"""The C functions that evaluate a model, and those for its directional derivatives."""

import itertools
import math
from collections.abc import Iterator, Sequence

import casadi as ca

from fmus.embedded import symbolic
from fmus.embedded.model import Role, Scalar, Variable, listing
from fmus.embedded.printer import Kind, Printer, Term, quoted
from fmus.embedded.schedule import Schedule, Stage
from fmus.embedded.solving import Step

# The time that a C compiler takes grows faster than the length of a function.
_LONGEST_ROUTINE = 80


class Routines:
    """The `values` and `tangents` are C text; the tables refer to their functions."""

    def __init__(self, schedule: Schedule) -> None:
        self.schedule = schedule
        self.values: list[str] = []
        self.tangents: list[str] = []
        self.tangent_table: list[str] = []
        self.largest_loop = 0
        self._seeds: dict[Variable, ca.SX] = {}
        terms = {
            variable.name: Term(
                f"v[{slot}]", Kind.PARAMETER if schedule.is_parametric(variable) else Kind.VARIABLE
            )
            for variable, slot in schedule.slots.items()
        }
        for variable, slot in schedule.slots.items():
            if (
                not variable.discrete
                and variable.role is not Role.CONSTANT
                and "$" not in variable.name
            ):
                self._seeds[variable] = ca.SX.sym(f"$seed{slot}")
                terms[f"$seed{slot}"] = Term(f"d[{slot}]", Kind.SEED)
        self.printer = Printer(terms, len(schedule.slots))
        self.start_table = [
            self._routine(steps, Stage.KNOWN) for steps in _runs(schedule.start.steps)
        ]
        self.table: list[str] = []
        self.keys: list[tuple[Stage, int]] = []
        self._simulation()

    def event_order(self) -> list[int]:
        """The routines that follow the parameters, in the order that they take at an event."""
        ranks = {
            index: (count, stage is not Stage.EVENT, stage)
            for index, (stage, count) in enumerate(self.keys)
            if stage is not Stage.PARAMETERS
        }
        return sorted(ranks, key=lambda index: ranks[index])

    def _simulation(self) -> None:
        schedule = self.schedule

        def key(step: Step) -> tuple[Stage, int]:
            return schedule.stage(step.outputs[0]), schedule.rounds[step]

        for (stage, count), group in itertools.groupby(sorted(schedule.steps, key=key), key):
            for steps in _runs(list(group)):
                self.table.append(self._routine(steps, stage))
                self.tangent_table.append(self._tangent(steps))
                self.keys.append((stage, count))
        lines = [f"{slot} = {text};" for text, slot in self.printer.hoisted.items()]
        for first in range(0, len(lines), _LONGEST_ROUTINE):
            name = _define(
                self.values, "hoisted", "double *v", lines[first : first + _LONGEST_ROUTINE]
            )
            place = sum(stage is Stage.PARAMETERS for stage, _ in self.keys)
            self.table.insert(place, f"{{{name}, NULL}}")
            self.tangent_table.insert(place, "NULL")
            self.keys.insert(place, (Stage.PARAMETERS, 0))

    def _routine(self, steps: list[Step], stage: Stage) -> str:
        hoist = stage > Stage.PARAMETERS
        assignments = {v: value for step in steps for v, value in step.assignments.items()}
        targets = [f"v[{self.schedule.slots[variable]}]" for variable in assignments]
        if steps[0].tears:
            return f"{{NULL, &{self._loop(steps[0], targets, hoist)}}}"
        lines = self.printer.statements(targets, list(assignments.values()), hoist=hoist)
        return f"{{{_define(self.values, 'assign', 'double *v', lines)}, NULL}}"

    def _loop(self, step: Step, targets: list[str], hoist: bool) -> str:
        size = len(step.tears)
        self.largest_loop = max(self.largest_loop, size)
        jacobian = step.jacobian()
        entries = zip(*jacobian.sparsity().get_triplet(), strict=True)
        targets = [
            *targets,
            *(f"r[{i}]" for i in range(size)),
            *(f"j[{i * size + k}]" for i, k in entries),
        ]
        values = [*step.assignments.values(), *step.residuals, *jacobian.nonzeros()]
        lines = self.printer.statements(targets, values, hoist=hoist)
        residual = _define(self.values, "residual", "double *v, double *r, double *j", lines)
        hints = [hint for tear in step.tears for hint in _hints(tear)]
        fields = ("start", "nominal", "min", "max")
        places = [f"h[{index}].{field}" for index in range(size) for field in fields]
        hint = _define(
            self.values, "hints", "const double *v, Hint *h", self.printer.statements(places, hints)
        )
        slots = ", ".join(str(self.schedule.slots[tear]) for tear in step.tears)
        name = f"loop{len(self.values)}"
        self.values.append(
            f"static const int {name}_slots[] = {{{slots}}};\n"
            f"static const Loop {name} = {{{size}, {int(step.linear)}, {name}_slots, {residual}, {hint}, "
            f"{quoted(listing(step.outputs, 5))}}};\n"
        )
        return name

    def _tangent(self, steps: list[Step]) -> str:
        rows = {
            f"d[{self.schedule.slots[variable]}]": value
            for step in steps
            for variable, value in step.assignments.items()
            if variable in self._seeds or step.tears
        }
        rows |= {f"r[{index}]": value for index, value in enumerate(steps[0].residuals)}
        if not rows:
            return "NULL"
        values = symbolic.column(list(rows.values()))
        used = [each for each in self.schedule.model.used_by(values) if each in self._seeds]
        rates = ca.SX.zeros(len(rows))
        if used:
            symbols = symbolic.column([each.symbol for each in used])
            rates = ca.jtimes(
                values, symbols, symbolic.column([self._seeds[each] for each in used])
            )
        lines = self.printer.statements(list(rows), ca.vertsplit(ca.densify(rates)))
        return _define(self.tangents, "tangent", "const double *v, double *d, double *r", lines)


def _hints(tear: Variable) -> list[Scalar]:
    """Start, nominal value and bounds for Newton's method."""
    given = (tear.start, tear.nominal, tear.minimum, tear.maximum)
    defaults = (0.0, 0.0, -math.inf, math.inf)
    return [
        default if value is None else value for value, default in zip(given, defaults, strict=True)
    ]


def _runs(steps: Sequence[Step]) -> Iterator[list[Step]]:
    """Each loop on its own, and the assignments between them in batches."""
    for is_loop, group in itertools.groupby(steps, lambda step: bool(step.tears)):
        run, length = list(group), 1 if is_loop else _LONGEST_ROUTINE
        yield from (run[first : first + length] for first in range(0, len(run), length))


def _define(into: list[str], purpose: str, arguments: str, lines: list[str]) -> str:
    name = f"{purpose}{len(into)}"
    body = "".join(f"    {line}\n" for line in lines)
    into.append(f"static void {name}({arguments})\n{{\n{body}}}\n")
    return name
