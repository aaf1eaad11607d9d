"""Modelica said another way, with the same meaning, before rumoca sees it."""

import re

from fmus.embedded import clauses
from fmus.embedded.staging import masked

_OUTPUTS = re.compile(r"(?:;|\b(?:algorithm|then|else|loop))\s*\(([^;=]*)\)\s*:=")
_SECOND_ITERATOR = re.compile(r"\bfor\s+\w+\s+in\b[^;]*?,\s*\w+\s+in\b")


def with_current_unit_names(text: str) -> str:
    """The stand-in has the units under the names that they have had since version 4."""
    text = re.sub(
        r"\b(?:Modelica\.SIunits|SIunits|SI)\.Conversions\b(\.NonSIunits\b)?",
        lambda found: "Modelica.Units." + ("NonSI" if found[1] else "Conversions"),
        text,
    )
    text = re.sub(r"\b(SI|SIunits)\.Temp_K\b", r"\1.Temperature", text)
    text = re.sub(r"\bimport\s+Modelica\.SIunits\s*;", "import SIunits = Modelica.Units.SI;", text)
    return re.sub(r"\bModelica\.SIunits\b", "Modelica.Units.SI", text)


def without_skipped_outputs(text: str) -> str:
    """rumoca closes the gap in `(, b) := f(x)`. In `(b, b) := f(x)` the last value stays."""
    code, edits = masked(text), []
    for found in _OUTPUTS.finditer(code):
        following = ""
        for start, end in reversed(clauses.split(code, found.span(1), ",")):
            if code[start:end].strip():
                following = " ".join(code[start:end].split())
            else:
                edits.append(((start, start), following))
    return clauses.edited(text, edits)


def with_nested_constructors(text: str) -> str:
    """rumoca makes a vector of `{e for i in a, j in b}`, which is `{{e for i in a} for j in b}`."""
    code = masked(text)
    if not _SECOND_ITERATOR.search(code):
        return text
    edits: list[clauses.Edit] = []
    for opening in re.finditer(r"\{", code):
        iterating = False
        for token in clauses.outermost(code, *clauses.bracketed(code, opening.start(), "{}")):
            iterating |= token[0] == "for"
            if iterating and token[0] == ",":
                edits += [((opening.start(), opening.start()), "{"), (token.span(), "} for ")]
    return clauses.edited(text, edits)
