"""A guard against rumoca's making connections that the model does not ask for.

Around a `connect` it works out only Integer arithmetic and comparisons. Beyond that it takes every
branch of an if-equation and every element of an array, without a word. So other conditions and
subscripts are put in its terms, and each gets a tripwire: an empty loop whose range is beyond it,
so that it refuses, in a branch that it enters only if it cannot tell that a thing equals itself.
"""

import re
import zlib
from collections.abc import Iterator

from fmus import outline
from fmus.embedded import clauses
from fmus.embedded.clauses import Clause, Edit, Stretch
from fmus.embedded.staging import masked

TRIPWIRE = "fmukfTripwire"
_SECTION = re.compile(r"\b(initial\s+)?equation\b|'(?:[^'\\\n]|\\.)+'")
_REMAINDER = re.compile(r"(?<![\w.'])(mod|rem)\s*\(")


def guarded(text: str) -> str:
    code = masked(text)
    if not re.search(r"\bconnect\b", code):
        return text
    headers = (each for each in _SECTION.finditer(code) if each[0] == "equation")
    return clauses.edited(text, [edit for each in headers for edit in _Section(text, each).edits()])


class _Section:
    def __init__(self, text: str, header: re.Match[str]) -> None:
        self.text, self.code, self.header = text, header.string, header
        self.mark = zlib.crc32(text.encode())
        self.changes: dict[Stretch, str] = {}
        self.declarations: list[str] = []

    def edits(self) -> Iterator[Edit]:
        around: list[list[Clause]] = []
        for clause in clauses.section(self.code, self.header.end()):
            if clause.keyword in ("if", "for", "when"):
                around.append([clause])
            elif clause.keyword == "elseif" and around:
                around[-1].append(clause)
            elif clause.keyword.startswith("end"):
                around = around[:-1]
            elif re.match(r"connect\s*\(", self.code[slice(*clause.whole)]):
                yield from self._connection(clause, [each for level in around for each in level])
        yield from self.changes.items()
        if self.declarations:
            yield self.header.span(), f"protected {' '.join(self.declarations)} equation"

    def _connection(self, clause: Clause, around: list[Clause]) -> Iterator[Edit]:
        loops = (self.code[slice(*each.inner)] for each in around if each.keyword == "for")
        indices = {word for loop in loops for word in re.findall(r"(\w+)\s+in\b", loop)}
        tests = []
        for each in around:
            if each.keyword in ("if", "elseif"):
                condition = self._plain(each.inner, indices, is_condition=True)
                tests.append(f"({condition}) and not ({condition})")
        for stretch in self._subscripts(clause.inner):
            subscript = self._plain(stretch, indices, is_condition=False)
            tests.append(f"({subscript}) <> ({subscript})")
        start, end = clause.inner
        index = f"{TRIPWIRE}{self.mark}_{start}"
        loop = f"for {index} in 1:max(0, 0) loop {self.code[start:end]}; end for;"
        for test in tests:
            yield (start, start), " ".join(f"if {test} then {loop} end if;".split()) + " "

    def _subscripts(self, stretch: Stretch) -> Iterator[Stretch]:
        """The subscripts and the limits of ranges, apart from numbers."""
        inside = clauses.bracketed(self.code, stretch[0])
        for token in clauses.outermost(self.code, *inside):
            brackets = (
                clauses.bracketed(self.code, token.start(), "[]") if token[0] == "[" else None
            )
            for subscript in clauses.split(self.code, brackets, ",") if brackets else []:
                for part in clauses.split(self.code, subscript, ":"):
                    if not re.fullmatch(r"[\d\s]*", self.code[slice(*part)]):
                        yield part

    def _plain(self, stretch: Stretch, indices: set[str], *, is_condition: bool) -> str:
        """The same in rumoca's terms, as far as we can: it does work out Integer parameters."""
        if stretch not in self.changes:
            new = _without_remainders(self.code[slice(*stretch)])
            words = set(re.findall(outline.IDENTIFIER, new))
            if is_condition and not words & {*indices, "cardinality"}:
                name = f"fmukfCondition{self.mark}_{stretch[0]}"
                condition = " ".join(outline.code(self.text[slice(*stretch)], strings=True).split())
                self.declarations.append(
                    f"parameter Integer {name} = if {condition} then 1 else 0;"
                )
                new = f"{name} == 1"
            self.changes[stretch] = f" {new} "
        return self.changes[stretch]


def _without_remainders(code: str) -> str:
    """`mod` and `rem` by way of `div`, which truncates."""
    found = _REMAINDER.search(code)
    if not found:
        return code
    inside = clauses.bracketed(code, found.start())
    arguments = [_without_remainders(code[a:b]) for a, b in clauses.split(code, inside, ",")]
    if len(arguments) != 2:
        return code
    value, divisor = (f"({each})" for each in arguments)
    value = f"({value} - div({value}, {divisor})*{divisor})"
    if found[1] == "mod":
        value = f"({value} + {divisor} - div({value} + {divisor}, {divisor})*{divisor})"
    return code[: found.start()] + value + _without_remainders(code[inside[1] + 1 :])
