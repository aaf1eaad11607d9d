"""Ways round the valid Modelica that rumoca flattens but then refuses.

rumoca hands out its flat model only if its own next step accepts it, and that step refuses loops
and reassignment in algorithms, array elements in when-equations, `der(m*h)` and more. But it
overlooks the dead branch of `if parameter then ...`, and whatever follows a `return`. So the
source is rewritten to carry such code in these places, and `carried` puts it back where it
belongs. None of this is done unless rumoca has refused the source as it is.
"""

import itertools
import re
import zlib
from collections.abc import Iterable, Iterator

from fmus import outline
from fmus.embedded import clauses
from fmus.embedded.clauses import Clause, Edit, Stretch
from fmus.embedded.declarations import SWITCH
from fmus.embedded.staging import BOUNDARY, extents, masked

MARK = "fmukf carries "
_SECTION = re.compile(r"\b(initial\s+)?(equation|algorithm)\b|'(?:[^'\\\n]|\\.)+'")
_REFERENCE = re.compile(
    rf"\s*{outline.IDENTIFIER}(?:\s*\[[^][]*\]|\s*\.\s*{outline.IDENTIFIER})*\s*"
)
_CONSTANT = re.compile(r"\bconstant\s+[\w.]+\s+(\w+)")
_HIDDEN = {"der": "(if {0} then der({1}) else 0.0)"}
_DISGUISES = {
    "pre": "(if {0} then {1} else {1})",
    "der": "(if {0} then {1} elseif {0} then {1} else {1})",
}
_CALL = re.compile(r"\b(?!(?:der|pre)\b)\w+\s*\(")


def rewrite(text: str, names: set[str], sources: Iterable[str], *, everything: bool) -> str:
    """`names` are those that rumoca has complained of, and `sources` all the model's texts.

    With `everything`, plain equations are carried too.
    """
    constants = {name for source in sources for name in _CONSTANT.findall(masked(source))}
    for name in sorted(names & constants):  # the fields of a package's record are not found
        fields = re.finditer(rf"(?<![\w.])((?:\w+\.)*{name})((?:\.\w+)+)", masked(text))
        text = clauses.edited(
            text, [(found.span(), f"(({found[1]}){found[2]})") for found in fields]
        )
    return clauses.edited(text, _Rewriter(text, everything).edits(names))


class _Rewriter:
    def __init__(self, text: str, everything: bool) -> None:
        self.everything = everything
        self.text = text
        self.code = masked(text)
        self.switch = ""
        self.group = ""
        """What is being carried, and where it begins."""
        self.outer: list[list[str]] = []
        """The indices of the for-equations around it, which rumoca unrolls."""
        self.inner: list[list[str]] = []
        """Those of the loops in it, which become variables."""
        self.indices: set[str] = set()

    def edits(self, names: set[str]) -> Iterator[Edit]:
        for header in _SECTION.finditer(self.code):
            owner = self._class_at(header.start()) if header[2] else None
            if owner is not None and owner["kind"] != "function":
                yield from self._section(header)
            elif owner is not None and owner["opened"] in names:
                yield from self._function(owner, header)

    def _class_at(self, position: int) -> re.Match[str] | None:
        starts = (start for start, end in extents(self.code) if start <= position < end)
        return BOUNDARY.match(self.code, next(starts, position))

    def _function(self, owner: re.Match[str], header: re.Match[str]) -> Iterator[Edit]:
        """Begin with `outputs := self(inputs); return;`, which has all the right types."""
        declared: dict[str, list[str]] = {"input": [], "output": []}
        for start, end in clauses.split(self.code, (owner.end(), header.start()), ";"):
            found = re.compile(r"\b(input|output)\s+[\w.]+").search(self.code, start, end)
            for stretch in clauses.split(self.code, (found.end(), end), ",") if found else []:
                words = (token[0] for token in clauses.outermost(self.code, *stretch))
                declared[found[1]].append(next(word for word in words if word not in "[]"))  # type: ignore[index]
        inputs, outputs = (", ".join(declared[key]) for key in ("input", "output"))
        if outputs:
            outputs = f"({outputs})" if "," in outputs else outputs
            yield header.span(), f"algorithm {outputs} := {owner['opened']}({inputs}); return;"
            for clause in clauses.section(self.code, header.end()):
                if self.code[slice(*clause.inner)] == "break":
                    yield clause.inner, f'assert(true, "{MARK}break")'

    def _section(self, header: re.Match[str]) -> Iterator[Edit]:
        self.switch = f"{SWITCH}{zlib.crc32(self.text.encode())}_{header.start()}"
        self.indices = set()
        body = list(clauses.section(self.code, header.end()))
        if header[2] == "algorithm":
            self.group = f"{'initial_' * bool(header[1])}algorithms {header.start()}"
            edits = [(clause.whole, self._carried(clause)) for clause in body]
        else:
            edits = list(self._equations(body))
        if edits:
            indices = "".join(f"Integer {self.switch}_{index}; " for index in sorted(self.indices))
            switch = f"parameter Boolean {self.switch} = false annotation(Evaluate = true);"
            keyword = "equation" if header[2] == "algorithm" else header[0]
            yield from [(header.span(), f"public {indices}{switch} {keyword}"), *edits]

    def _equations(self, body: list[Clause]) -> Iterator[Edit]:
        in_when = False
        for clause in body:
            if clause.keyword == "when":
                self.group, in_when = f"when_chains {clause.whole[0]}", True
            if in_when:
                yield clause.whole, self._carried(clause)
                in_when = clause.keyword != "end when"
            elif clause.keyword == "for":
                self.outer.append([name for name, _ in self._ranges(clause)])
            elif clause.keyword == "end for":
                self.outer.pop()
            elif not clause.keyword:
                yield from self._equation(clause)

    def _ranges(self, clause: Clause) -> Iterator[tuple[str, Stretch]]:
        for start, end in clauses.split(self.code, clause.inner, ","):
            name, *rest = itertools.islice(clauses.outermost(self.code, start, end), 2)
            yield name[0], (rest[0].end() if rest else end, end)

    def _equation(self, clause: Clause) -> Iterator[Edit]:
        """rumoca takes the size of an equation from the arguments of a call on its left."""
        sides = clauses.split(self.code, clause.inner, "=")
        if len(sides) != 2:
            return
        is_tuple = (
            self.code[sides[0][0]] == "("
            and len(clauses.split(self.code, clauses.bracketed(self.code, sides[0][0]), ",")) > 1
        )
        if self.everything and not is_tuple:
            yield clause.whole, self._carrier([f'"{MARK}equal"', *map(self._disguised, sides)])
            return
        left, right = (self._replacing(side, _HIDDEN, of_variables=False) for side in sides)
        if _CALL.search(self.code, *sides[0]):
            yield clause.inner, f"({right}) = {left}"
        elif self.switch in left + right:
            yield clause.inner, f"{left}={right}"

    def _replacing(self, stretch: Stretch, forms: dict[str, str], *, of_variables: bool) -> str:
        """The text with some operators in other forms; unless told, not those of a variable."""
        pieces, position = [], stretch[0]
        for found in re.compile(rf"\b({'|'.join(forms)})\s*\(").finditer(self.code, *stretch):
            start, end = clauses.bracketed(self.code, found.start())
            if found.start() >= position and (
                of_variables or not _REFERENCE.fullmatch(self.code, start, end)
            ):
                new = forms[found[1]].format(self.switch, self.text[start:end])
                pieces += [self.text[position : found.start()], new]
                position = end + 1
        return "".join([*pieces, self.text[position : stretch[1]]])

    def _carried(self, clause: Clause) -> str:
        what, stretches = self._contents(clause)
        cargo = list(map(self._disguised, stretches))
        if what == "for":
            self.inner.append([name for name, _ in self._ranges(clause)])
            self.indices.update(self.inner[-1])
            cargo += self.inner[-1]
        for index in {name for loop in self.inner for name in loop}:
            uses = rf"(?<![\w.']){index}\b"
            new = f"{self.switch}_{index}"
            cargo = [
                clauses.edited(c, ((f.span(), new) for f in re.finditer(uses, masked(c))))
                for c in cargo
            ]
        if what == "end for":
            self.inner.pop()
        point = ", ".join(["0", *(name for loop in self.outer for name in loop)])
        mark = f'"{MARK}{self.group} {clause.whole[0]} {what}"'
        return self._carrier([mark, f"{{{point}}}", *cargo])

    def _carrier(self, cargo: list[str]) -> str:
        """`size({x}, 1)` is an Integer whatever x is."""
        sizes = " + ".join(f"size({{{each}}}, 1)" for each in cargo)
        return f"0 = if {self.switch} then 0.0 + {sizes} else 0.0;"

    def _disguised(self, stretch: Stretch) -> str:
        """rumoca looks for `pre` and `der` even in a dead branch."""
        return self._replacing(stretch, _DISGUISES, of_variables=True)

    def _contents(self, clause: Clause) -> tuple[str, list[Stretch]]:
        """What kind of clause it is, and its expressions."""
        code, keyword = self.code, clause.keyword
        if keyword == "for":
            return keyword, [stretch for _, stretch in self._ranges(clause)]
        if keyword:
            return keyword, [] if keyword == "else" or keyword.startswith("end") else [clause.inner]
        sides = max((clauses.split(code, clause.inner, sign) for sign in (":=", "=")), key=len)
        head = code[slice(*clause.inner)].partition("(")[0].strip()
        if len(sides) == 2 and head:
            return "assign", sides
        if head not in ("", "assert", "reinit", "terminate"):
            return head, []
        items = clauses.split(code, clauses.bracketed(code, clause.inner[0]), ",")
        values = [clauses.split(code, item, "=")[-1] for item in items]
        return (head, values) if head else ("outputs", [sides[-1], *values])
