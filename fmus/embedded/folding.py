"""Which parameters rumoca has built into the flat model, so that setting them would do nothing.

It reports array sizes and most if-equations. It is silent on conditional components, subscripts in
`connect`, `fixed = ...`, and the conditions that it folds in when-equations or because a parameter
is final. For these we look at each place in the source where it could have done so: a parameter
named there is built in unless the flat model still refers to it from that place.
"""

import functools
import re
from collections.abc import Iterator
from typing import Any

from fmus import outline
from fmus.embedded import clauses, staging
from fmus.embedded.clauses import Stretch
from fmus.embedded.declarations import Node

Files = dict[int, tuple[str, str]]

_SUBSCRIPT = re.compile(r"\[[^][]*\]")
_NAME = re.compile(rf"(?<![\w.]){outline.IDENTIFIER}(?:(?:\[[^][]*\])?\.{outline.IDENTIFIER})*")
_PLACES = re.compile(
    r"\b(?:if|elseif|in)\b|\b(?:connect|annotation|zeros|ones|fill|identity|linspace)(?=\s*\()|\bfixed\s*="
)
_WITHOUT_EXPRESSIONS = {"span", "source_span", "component_ref", "variability", "instance_relations"}
_ENDS = {"then", "loop", "annotation", ";", ",", ")", "]", "}"}


def structural(tree: Node, files: Files) -> set[str]:
    """The names of the variables whose values rumoca has, or may have, built in."""
    bare = {name: _SUBSCRIPT.sub("", name) for name in tree["variables"]}
    known, reported = set(bare.values()), set()
    for selection in tree.get("parameter_branch_selections", []):
        for scopes in selection["references"]:  # the names that one reference may mean
            names = [_SUBSCRIPT.sub("", name) for name in scopes]
            reported.add(next((name for name in names if name in known), names[0]))
    found = {name for name in bare if bare[name] in reported}
    survey = _Survey(tree, bare)
    for key, (_, text) in files.items():
        found.update(survey.folded(key, staging.masked(staging.in_bytes(text))))
    return found


class _Survey:
    def __init__(self, tree: Node, bare: dict[str, str]) -> None:
        self.nodes = tree["variables"]
        self.bare = bare
        self.by_ending: dict[str, list[str]] = {}
        for name, plain in bare.items():
            parts = outline.split(plain)
            for first in range(len(parts)):
                self.by_ending.setdefault(".".join(parts[first:]), []).append(name)
        self.tree = tree

    @functools.cached_property
    def references(self) -> dict[tuple[int, int], set[str]]:
        """The variables that the flat model refers to, by the place of the reference."""
        found: dict[tuple[int, int], set[str]] = {}
        queue: list[Any] = [self.tree]
        for node in queue:
            if type(node) is dict and "VarRef" in node:
                span, name = node["VarRef"].get("span"), node["VarRef"]["name"]["name"]
                if span:
                    found.setdefault((span["source"], span["start"]), set()).add(
                        _SUBSCRIPT.sub("", name)
                    )
                queue.append(node["VarRef"]["subscripts"])
            elif type(node) is dict:
                queue += (
                    item for key, item in node.items() if item and key not in _WITHOUT_EXPRESSIONS
                )
            elif type(node) is list:
                queue += node
        return found

    def folded(self, source: int, code: str) -> Iterator[str]:
        """Positions in `code` must count bytes, as rumoca's spans do."""
        classes = list(staging.extents(code))
        for start, end in _places(code):
            owner = next((each for each in classes if each[0] <= start < each[1]), (0, 0))
            uses = [
                (found, *self._meanings(found[0], source, owner))
                for found in _NAME.finditer(code, start, end)
            ]
            varying = (names and not any(map(self._is_parameter, names)) for _, names, _ in uses)
            if any(varying) or re.search(r"\btime\b", code[start:end]):
                continue
            for found, names, local in uses:
                left = {
                    name
                    for at in range(*found.span())
                    for name in self.references.get((source, at), ())
                }
                for name in filter(self._is_parameter, names):
                    if self.bare[name] not in left and (
                        local or not left or self.nodes[name]["evaluate"]
                    ):
                        yield name

    def _meanings(self, text: str, source: int, owner: Stretch) -> tuple[list[str], bool]:
        """The variables that a name may stand for, and whether the class itself declares them."""
        ending = _SUBSCRIPT.sub("", text)
        names = self.by_ending.get(ending, [])
        spans = (self.nodes[name]["source_span"] for name in names)
        local = [
            n
            for n, s in zip(names, spans, strict=True)
            if s["source"] == source and owner[0] <= s["start"] < owner[1]
        ]
        return local or names, bool(local)

    def _is_parameter(self, name: str) -> bool:
        return any(kind in self.nodes[name]["variability"] for kind in ("Parameter", "Constant"))


def _places(code: str) -> Iterator[Stretch]:
    """Conditions, ranges, sizes, the subscripts in `connect` and the values of `fixed`."""
    skipped = 0
    for found in _PLACES.finditer(code):
        if found.start() < skipped:
            continue
        if found[0] == "annotation":
            skipped = clauses.bracketed(code, found.end())[1]
        elif found[0] == "connect":
            inside = clauses.bracketed(code, found.end())
            yield from (each.span() for each in _SUBSCRIPT.finditer(code, *inside))
        elif found[0] in ("zeros", "ones", "fill", "identity", "linspace"):
            arguments = clauses.split(code, clauses.bracketed(code, found.end()), ",")
            yield from arguments[{"fill": 1, "linspace": 2}.get(found[0], 0) :]
        else:
            depth = 0
            for token in clauses.outermost(code, found.end(), len(code)):
                if token[0] in _ENDS and not depth:
                    yield found.end(), token.start()
                    break
                depth = token[0] in "([{"
