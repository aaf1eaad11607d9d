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
_LARGEST_WRITTEN_OUT = 4  # of the Jacobians that only the initialisation needs
_LARGEST_KEPT = 2  # of the Jacobians that pass from one solution to the next


class Routines:
    """`values`, `start` and `tangents` are C text; the tables refer to their functions."""

    def __init__(self, schedule: Schedule) -> None:
        self.schedule = schedule
        self.values: list[str] = []
        self.start: list[str] = []
        self.tangents: list[str] = []
        self.tangent_table: list[str] = []
        self.largest_loop = 0
        self._numbers = itertools.count()
        terms = {
            variable.name: Term(
                f"v[{slot}]", Kind.PARAMETER if schedule.is_parametric(variable) else Kind.VARIABLE
            )
            for variable, slot in schedule.slots.items()
        }
        self.printer = Printer(terms, len(schedule.slots))
        self._seeds = {
            variable: self._seed(slot)
            for variable, slot in schedule.slots.items()
            if not variable.discrete
            and variable.role is not Role.CONSTANT
            and variable.name[0] != "$"
        }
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
        lines = self.printer.take_hoisted(Kind.PARAMETER)
        for first in range(0, len(lines), _LONGEST_ROUTINE):
            name = self._define(
                self.values, "hoisted", "double *v", lines[first : first + _LONGEST_ROUTINE]
            )
            place = sum(stage is Stage.PARAMETERS for stage, _ in self.keys)
            self.table.insert(place, f"{{{name}, NULL}}")
            self.tangent_table.insert(place, "NULL")
            self.keys.insert(place, (Stage.PARAMETERS, 0))

    def _routine(self, steps: list[Step], stage: Stage) -> str:
        """Those of the initialisation have the stage KNOWN."""
        hoist = stage > Stage.PARAMETERS
        into = self.start if stage is Stage.KNOWN else self.values
        assignments = {v: value for step in steps for v, value in step.assignments.items()}
        targets = [f"v[{self.schedule.slots[variable]}]" for variable in assignments]
        if steps[0].tears:
            return f"{{NULL, &{self._loop(steps[0], targets, hoist, into)}}}"
        lines = self.printer.statements(targets, list(assignments.values()), hoist=hoist)
        return f"{{{self._define(into, 'assign', 'double *v', lines)}, NULL}}"

    def _loop(self, step: Step, targets: list[str], hoist: bool, into: list[str]) -> str:
        size = len(step.tears)
        self.largest_loop = max(self.largest_loop, size)
        targets = [*targets, *(f"r[{index}]" for index in range(size))]
        values = [*step.assignments.values(), *step.residuals]
        if into is self.start and size > _LARGEST_WRITTEN_OUT:
            lines = self.printer.statements(targets, values) + self._jacobian_by_columns(step)
        else:
            values, jacobian = step.expanded()
            entries = zip(*jacobian.sparsity().get_triplet(), strict=True)
            targets += (f"j[{row * size + column}]" for row, column in entries)
            lines = self.printer.statements(
                targets,
                values + jacobian.nonzeros(),
                hoist=hoist,
                tears={tear.name for tear in step.tears},
            )
        last = next(at for at, line in enumerate(lines) if line.startswith(f"r[{size - 1}] ="))
        lines.insert(last + 1, "if (!j) return;")
        residual = self._define(into, "residual", "double *v, double *r, double *j", lines)
        hints = [hint for tear in step.tears for hint in _hints(tear)]
        fields = ("start", "nominal", "min", "max")
        places = [f"h[{index}].{field}" for index in range(size) for field in fields]
        lines = self.printer.take_hoisted(Kind.VARIABLE) + self.printer.statements(places, hints)
        prepare = self._define(into, "prepare", "double *v, Hint *h", lines)
        slots = ", ".join(str(self.schedule.slots[tear]) for tear in step.tears)
        name = f"loop{next(self._numbers)}"
        keeps = hoist and not step.linear and size <= _LARGEST_KEPT
        kept = self.printer.reserve(size + size * size) if keeps else 0
        into.append(
            f"static const int {name}_slots[] = {{{slots}}};\n"
            f"static const Loop {name} = {{{size}, {int(step.linear)}, {kept}, {name}_slots, "
            f"{residual}, {prepare}, {quoted(listing(step.outputs, 5))}}};\n"
        )
        return name

    def _define(self, into: list[str], purpose: str, arguments: str, lines: list[str]) -> str:
        name = f"{purpose}{next(self._numbers)}"
        body = "".join(f"    {line}\n" for line in lines)
        into.append(f"static void {name}({arguments})\n{{\n{body}}}\n")
        return name

    def _jacobian_by_columns(self, step: Step) -> list[str]:
        """Slower to run than a Jacobian written out, but far quicker to compile."""
        size = len(step.tears)
        seeds = {each: self._seed(index) for index, each in enumerate(step.outputs)}
        targets = [f"d[{size + index}]" for index in range(len(step.assignments))]
        targets += (f"j[{row * size} + k]" for row in range(size))
        return [
            f"double d[{len(seeds)}];",
            f"for (int k = 0; k < {size}; k++) {{",
            f"for (int i = 0; i < {size}; i++) d[i] = i == k;",
            *self._rates(targets, [*step.assignments.values(), *step.residuals], seeds),
            "}",
        ]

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
        lines = self._rates(list(rows), list(rows.values()), self._seeds)
        return self._define(
            self.tangents, "tangent", "const double *v, double *d, double *r", lines
        )

    def _seed(self, index: int) -> ca.SX:
        self.printer.terms[f"$seed{index}"] = Term(f"d[{index}]", Kind.SEED)
        return ca.SX.sym(f"$seed{index}")

    def _rates(
        self, targets: list[str], values: list[Scalar], seeds: dict[Variable, ca.SX]
    ) -> list[str]:
        """Statements for the directional derivatives of some values."""
        outputs = symbolic.column(values)
        used = [each for each in self.schedule.model.used_by(outputs) if each in seeds]
        rates = ca.SX.zeros(len(values))
        if used:
            symbols = symbolic.column([each.symbol for each in used])
            rates = ca.jtimes(outputs, symbols, symbolic.column([seeds[each] for each in used]))
        return self.printer.statements(targets, ca.vertsplit(ca.densify(rates)))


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
