"""A guard against rumoca's mixing up the defaults of packages and functions with their modifiers.

Where `package Water extends Fluid(cp = 4184)` overrides a default, rumoca is right if Water is
named directly or redeclared in a component. In the uses below it may take the other value.
"""

import itertools
import re
from collections.abc import Iterator

from fmus.embedded import clauses
from fmus.embedded.model import Model
from fmus.embedded.staging import in_bytes, masked

_PATH = r"(?:\w+\.)*"
_DERIVED = re.compile(
    rf"\b(redeclare\s+)?(?:package|function)\s+(\w+)\s*(?:=|(?:import[^;]*;\s*)*extends)\s*{_PATH}(\w+)"
)
_DECLARATION = re.compile(r"\b(?:constant|input)\b[^;]*")


def refuse_doubtful(files: dict[int, tuple[str, str]], model: Model) -> None:
    """The standard library is let be: it has these forms in classes that a model never uses."""
    codes = {key: masked(in_bytes(text)) for key, (_, text) in files.items()}
    defaults = {name for code in codes.values() for name in _with_defaults(code)}
    codes = {
        key: code for key, code in codes.items() if not re.match(r"\s*within\s+Modelica\b", code)
    }
    derived = [(key, found) for key, code in codes.items() for found in _DERIVED.finditer(code)]
    overriding = [
        (key, found) for key, found in derived if defaults & _modified(codes[key], found.end())
    ]
    if not overriding:
        return
    names = {found[2] for _, found in overriding}
    for _ in derived:
        names |= {found[2] for _, found in derived if found[3] in names and not found[1]}
    bases = (
        "|".join({found[3] for _, found in overriding if "package" in found[0]} - names) or "(?!)"
    )
    redeclared = "|".join({found[2] for _, found in derived if found[1]}) or "(?!)"
    target = rf"\s*=\s*{_PATH}(?:{'|'.join(names)})\b"
    doubtful = re.compile(
        rf"\bextends\s+[\w.]+\s*\([^;]*?\bredeclare\s+package\s+\w+{target}"
        rf"|\breplaceable\s+package\s+(?:{redeclared}){target}"
        rf"|\bredeclare\s+function\s+\w+{target}"
        rf"|\b(?:{bases})\.\w+\s*\("
    )
    places = [(key, found) for key, found in overriding if found[1] and "package" in found[0]]
    places += ((key, found) for key, code in codes.items() for found in doubtful.finditer(code))
    for key, found in places:
        feature = (
            "this use of a package or function whose defaults are overridden, as rumoca may take "
            "the wrong values (it is right if the base has no defaults)"
        )
        raise model.unsupported({"source": key, "start": found.start()}, feature)


def _with_defaults(code: str) -> Iterator[str]:
    for declaration in _DECLARATION.finditer(code):
        tokens = [
            token[0]
            for token in clauses.outermost(code, *declaration.span())
            if token[0] not in "()[]"
        ]
        yield from (name for name, sign in itertools.pairwise(tokens) if sign == "=")


def _modified(code: str, position: int) -> set[str]:
    """The names in a modification that begins here, if one does."""
    if not code[position:].lstrip().startswith("("):
        return set()
    entries = clauses.split(code, clauses.bracketed(code, position), ",")
    return {
        word
        for entry in entries
        for word in re.findall(r"\w+", code[slice(*entry)].partition("=")[0])
    }
