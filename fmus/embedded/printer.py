"""C statements from the instruction list of a CasADi function.

The code works in place on the instance's one array of values. What depends on parameters alone
is moved out, to be computed only after one of them has changed; so is what
a loop does not change, to be computed once before its iteration.
"""

import math
from collections import Counter
from collections.abc import Collection, Sequence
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
    TEAR = 3  # of the loop that is being written
    SEED = 4  # of a directional derivative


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
        self._hoisted: dict[Kind, dict[str, str]] = {Kind.PARAMETER: {}, Kind.VARIABLE: {}}
        self._highest: Kind | None = None

    def statements(
        self,
        targets: Sequence[str],
        values: Sequence[Scalar],
        *,
        hoist: bool = False,
        tears: Collection[str] = (),
    ) -> list[str]:
        """Assign the values in order; a later one may read an earlier one's target.

        With `hoist`, terms of parameters are moved out; with `tears` too, all terms free of those.
        """
        self._highest = None if not hoist else Kind.VARIABLE if tears else Kind.PARAMETER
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
                lines.append(f"{targets[results[1]]} = {self._moved(work[operands[0]]).text};")
                continue
            if operation == ca.OP_INPUT:
                name = symbols[operands[1]].name()
                term = Term(self.terms[name].text, Kind.TEAR) if name in tears else self.terms[name]
            elif operation == ca.OP_CONST:
                term = Term(literal(function.instruction_constant(k)), Kind.CONSTANT)
            else:
                term = self._combined(operation, [work[operand] for operand in operands])
            if term.compound and (uses[k] > 1 or len(term.text) > _LONGEST_TERM):
                term = self._moved(term)
                if term.compound:
                    lines.append(f"const double t{k} = {term.text};")
                    term = Term(f"t{k}", term.kind)
            work[results[0]] = term
        return lines

    def reserve(self, count: int) -> int:
        """The first of some new slots."""
        self.size += count
        return self.size - count

    def take_hoisted(self, kind: Kind) -> list[str]:
        """The statements for the terms of a kind that have been moved out since the last call."""
        terms, self._hoisted[kind] = self._hoisted[kind], {}
        return [f"{slot} = {text};" for text, slot in terms.items()]

    def _combined(self, operation: int, operands: list[Term]) -> Term:
        # A loop is solved only to round-off, and its iterations wait on each division in turn.
        if operation == ca.OP_DIV and operands[1].kind < operands[0].kind is Kind.TEAR:
            reciprocal = self._combined(ca.OP_INV, operands[1:])
            return self._combined(ca.OP_MUL, [operands[0], reciprocal])
        kind = max(Kind.PARAMETER, *(operand.kind for operand in operands))
        texts = [(self._moved(each) if each.kind < kind else each).text for each in operands]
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

    def _moved(self, term: Term) -> Term:
        """The slot that the term has been moved out to, or the term if it has to stay."""
        if self._highest is None or not term.compound or term.kind > self._highest:
            return term
        slots = self._hoisted[term.kind]
        if term.text not in slots:
            slots[term.text] = f"v[{self.reserve(1)}]"
        return Term(slots[term.text], term.kind)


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
