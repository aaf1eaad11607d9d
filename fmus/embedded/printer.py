"""C statements from the instruction list of a CasADi function.

The code works in place on the instance's one array of values. What depends on parameters alone
is moved out, to be computed only after one of them has changed.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import casadi as ca

from fmus.embedded import symbolic
from fmus.embedded.model import Scalar

_LIBRARY = "sqrt exp log sin cos tan asin acos atan sinh cosh tanh floor ceil fabs"
_FORMATS = {getattr(ca, f"OP_{name.upper()}"): f"{name}({{0}})" for name in _LIBRARY.split()} | {
    ca.OP_ASSIGN: "{0}",
    ca.OP_ADD: "({0} + {1})",
    ca.OP_SUB: "({0} - {1})",
    ca.OP_MUL: "({0}*{1})",
    ca.OP_DIV: "({0}/{1})",
    ca.OP_NEG: "(-{0})",
    ca.OP_INV: "(1.0/{0})",
    ca.OP_TWICE: "(2.0*{0})",
    ca.OP_SQ: "square({0})",
    ca.OP_POW: "pow({0}, {1})",
    ca.OP_CONSTPOW: "pow({0}, {1})",
    ca.OP_ATAN2: "atan2({0}, {1})",
    ca.OP_SIGN: "sign_of({0})",
    ca.OP_FMIN: "smaller({0}, {1})",
    ca.OP_FMAX: "larger({0}, {1})",
    ca.OP_LT: "(double)({0} < {1})",
    ca.OP_LE: "(double)({0} <= {1})",
    ca.OP_EQ: "(double)({0} == {1})",
    ca.OP_NE: "(double)({0} != {1})",
    ca.OP_NOT: "(double)({0} == 0)",
    ca.OP_AND: "(double)({0} != 0 && {1} != 0)",
    ca.OP_OR: "(double)({0} != 0 || {1} != 0)",
    ca.OP_IF_ELSE_ZERO: "({0} != 0 ? {1} : 0.0)",
}
_LONGEST_TERM = 160


class Kind(IntEnum):
    """What a term depends on."""

    CONSTANT = 0
    PARAMETER = 1
    VARIABLE = 2
    SEED = 3  # of a directional derivative


@dataclass(frozen=True)
class Term:
    text: str
    kind: Kind
    compound: bool = False


def literal(value: float) -> str:
    if math.isfinite(value):
        return repr(value) if math.copysign(1, value) > 0 else f"({value!r})"
    return "NAN" if math.isnan(value) else "INFINITY" if value > 0 else "(-INFINITY)"


def quoted(text: str) -> str:
    """A C string that holds any text."""
    plain = (
        chr(byte) if 32 <= byte < 127 and chr(byte) not in '"\\?' else f"\\{byte:03o}"
        for byte in text.encode()
    )
    return f'"{"".join(plain)}"'


class Printer:
    def __init__(self, terms: dict[str, Term], size: int) -> None:
        """`terms` tells where each symbol is kept, and `size` how many values there are."""
        self.terms = terms
        self.size = size
        self.hoisted: dict[str, str] = {}

    def statements(
        self, targets: Sequence[str], values: Sequence[Scalar], *, hoist: bool = False
    ) -> list[str]:
        """Assign the values in order; a later one may read an earlier one's target."""
        outputs = symbolic.column(values)
        symbols = ca.symvar(outputs)
        function = ca.Function("f", [symbolic.column(symbols)], [outputs], {"cse": True})
        program = [
            (
                function.instruction_id(k),
                function.instruction_input(k),
                function.instruction_output(k),
            )
            for k in range(function.n_instructions())
        ]
        uses = _count_uses(program)
        lines: list[str] = []
        work: dict[int, Term] = {}
        for k, (operation, operands, results) in enumerate(program):
            if operation == ca.OP_OUTPUT:
                lines.append(
                    f"{targets[results[1]]} = {self._used(work[operands[0]], hoist).text};"
                )
                continue
            if operation == ca.OP_INPUT:
                term = self.terms[symbols[operands[1]].name()]
            elif operation == ca.OP_CONST:
                term = Term(literal(function.instruction_constant(k)), Kind.CONSTANT)
            else:
                term = self._combined(operation, [work[operand] for operand in operands], hoist)
            if term.compound and (uses[k] > 1 or len(term.text) > _LONGEST_TERM):
                term = self._used(term, hoist)
                if term.compound:
                    lines.append(f"const double t{k} = {term.text};")
                    term = Term(f"t{k}", term.kind)
            work[results[0]] = term
        return lines

    def _combined(self, operation: int, operands: list[Term], hoist: bool) -> Term:
        kind = max(operand.kind for operand in operands)
        texts = [self._used(each, hoist and kind > Kind.PARAMETER).text for each in operands]
        seeds = [each.kind is Kind.SEED for each in operands]
        # A zero seed must stay zero where the slope is infinite, as that of sqrt(x) is at 0.
        if (
            operation == ca.OP_MUL
            and any(seeds)
            and Kind.CONSTANT not in (o.kind for o in operands)
        ):
            return Term("seeded({}, {})".format(*(texts if seeds[0] else texts[::-1])), kind, True)
        if operation == ca.OP_DIV and seeds[0]:
            return Term("seeded({}, 1.0/{})".format(*texts), kind, True)
        return Term(_FORMATS[operation].format(*texts), kind, True)

    def _used(self, term: Term, hoist: bool) -> Term:
        """The term, or the slot that it has been moved to."""
        if not (hoist and term.compound and term.kind <= Kind.PARAMETER):
            return term
        if term.text not in self.hoisted:
            self.hoisted[term.text] = f"v[{self.size}]"
            self.size += 1
        return Term(self.hoisted[term.text], Kind.PARAMETER)


def _count_uses(program: list[tuple[int, Sequence[int], Sequence[int]]]) -> Counter[int]:
    """How often the result of each instruction is read."""
    uses: Counter[int] = Counter()
    writer: dict[int, int] = {}
    for k, (operation, operands, results) in enumerate(program):
        if operation not in (ca.OP_INPUT, ca.OP_CONST):
            uses.update(writer[operand] for operand in operands)
        if operation != ca.OP_OUTPUT:
            writer[results[0]] = k
    return uses
