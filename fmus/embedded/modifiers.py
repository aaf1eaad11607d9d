"""Guards against rumoca's losing modifiers without a word.

It ignores `part(sub.k = 2)`, and the first of `sub(k = 2), sub(j = 3)`. These are rewritten into
the nested form, which it gets right; any other that it has lost is refused. And for `sub(k = k)` it
copies the modifier of the outer `k`, so that setting that would leave `sub.k` behind.
"""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from fmus import outline
from fmus.embedded import clauses
from fmus.embedded.clauses import Stretch
from fmus.embedded.declarations import Node, identifiers, reference
from fmus.embedded.model import Model
from fmus.embedded.staging import KINDS, in_bytes, masked

_NAME = rf"{outline.IDENTIFIER}(?:\s*\.\s*{outline.IDENTIFIER})*"
_PART = rf"{outline.IDENTIFIER}(?:\[[^][]*\])?"
_COPIED = ("binding", "start", "min", "max", "nominal")
_VECTOR = re.compile(r"\[([^][,:]+)\]\s*\($")
_ENTRY = re.compile(rf"\s*(each\b)?\s*(final\b)?\s*({_NAME})\s*")
_CLASS = re.compile(rf"\b(?:{KINDS})\s+{outline.IDENTIFIER}\s*$")
_END_OF_CLASS = re.compile(r"end\s+(?!(?:if|for|when|while)\b)")


@dataclass
class _Modifier:
    final: bool = False
    value: Stretch | None = None
    members: dict[tuple[bool, str], "_Modifier"] = field(default_factory=dict)
    """By whether they have `each`, and their name."""
    redeclarations: list[Stretch] = field(default_factory=list)


@dataclass(frozen=True)
class _Site:
    """The inside of a modification's brackets, and the component that it modifies, if one."""

    stretch: Stretch
    component: tuple[str, ...]
    fragile: bool
    """Whether it belongs to a `constrainedby` or to the redeclaration of a class."""


def normalised(text: str) -> str:
    return _Source(text).rewritten((0, len(text)))


def element_by_element(text: str) -> str:
    """rumoca spreads only names and constructors over an array of components, not `fill(1, n)`."""
    source, edits = _Source(text), []
    for site in source.sites((0, len(text))):
        size = _VECTOR.search(source.code, max(site.stretch[0] - 200, 0), site.stretch[0])
        queue = [source.read(site.stretch, _Modifier())] if size else []
        for modifier in queue:
            queue += (member for (each, _), member in modifier.members.items() if not each)
            value = source.code[slice(*modifier.value)].strip() if modifier.value else ""
            if (
                size
                and modifier.value
                and value
                and not re.fullmatch(rf"{_NAME}|\{{.*\}}", value, re.DOTALL)
            ):
                element = f"(cat(1, {value}))[fmukfIndex]"  # a slice cannot be subscripted
                edits.append((modifier.value, f" {{{element} for fmukfIndex in 1:{size[1]}}}"))
    return clauses.edited(text, edits)


class Given:
    """The values that modifiers give anywhere in the source."""

    def __init__(self, files: dict[int, tuple[str, str]]) -> None:
        self.values: dict[int, list[tuple[Stretch, tuple[str, ...], bool]]] = {}
        self.same_name: set[tuple[str, ...]] = set()
        for key, (_, text) in files.items():
            source = _Source(in_bytes(text))
            self.values[key] = list(source.values((0, len(source.text))))
            for value, path, _ in self.values[key]:
                if (source.code[slice(*value)].strip(),) == path[-1:]:
                    self.same_name.add(path)

    def bind_copies(self, tree: Node) -> None:
        """Make each `sub(k = k)` refer to the outer `k` again."""
        nodes, changes = tree["variables"], []
        modified = {
            _end_of(each["binding"]) for each in nodes.values() if each["binding_from_modification"]
        }
        for (name, node), key in itertools.product(nodes.items(), _COPIED):
            if not node[key] or _end_of(node[key]) not in modified:
                continue
            parts = [*re.findall(_PART, name), key][: -1 if key == "binding" else None]
            path = identifiers(".".join(parts))
            outer = [".".join([*parts[:depth], path[-1]]) for depth in range(len(parts) - 1)]
            if _end_of(node[key]) not in (
                _end_of(nodes[each]["binding"]) for each in outer if each in nodes
            ):
                continue
            scopes = (
                each
                for depth, each in enumerate(outer)
                if path[depth:] in self.same_name or path[-1:] in self.same_name
            )
            if source := next((each for each in scopes if each in nodes), None):
                changes.append((node, key, source))
        for node, key, source in changes:
            node[key] = reference(source)

    def rescope_attributes(self, tree: Node, files: dict[int, tuple[str, str]]) -> None:
        """In `part(x(start = k))` rumoca takes `part.k` if both come from one base class."""
        nodes, texts = tree["variables"], {key: text.encode() for key, (_, text) in files.items()}
        for (name, node), key in itertools.product(nodes.items(), _COPIED[1:]):
            references = list(_references(node[key]))
            path = self.path_of(node[key]) if references else ()
            if len(path) < 3 or path != (*identifiers(name), key)[-len(path) :]:
                continue
            scope = re.findall(_PART, name)[: 1 - len(path)]
            for each in references:
                span = each["span"]
                written = texts[span["source"]][span["start"] : span["end"]].decode(
                    errors="replace"
                )
                meant = ".".join([*scope, written])
                if meant in nodes and each["name"]["name"].endswith(f".{written}"):
                    each["name"] = {"name": meant}

    def path_of(self, binding: Node | None) -> tuple[str, ...]:
        """The name as it stands in the modifier that a binding comes from."""
        source, end = _end_of(binding)
        paths = (
            path for (first, last), path, _ in self.values.get(source, []) if first <= end <= last
        )
        return next(paths, ())

    def refuse_lost(self, tree: Node, model: Model) -> None:
        """Refuse a model in which a variable has its default although a modifier says otherwise."""
        nodes = tree["variables"]
        used = {_end_of(node["binding"]) for node in nodes.values()}
        names = [
            identifiers(name) for name in nodes if not nodes[name]["binding_from_modification"]
        ]
        unmodified = {name[first:] for name in names for first in range(len(name))}
        for key, values in self.values.items():
            for (start, end), path, fragile in values:
                if (
                    fragile
                    and path in unmodified
                    and used.isdisjoint((key, at) for at in range(start, end + 1))
                ):
                    feature = f"this way of modifying {'.'.join(path)}, as rumoca would ignore it"
                    raise model.unsupported({"source": key, "start": start}, feature)


def _site(stretch: Stretch, words: list[str]) -> _Site:
    constraining = "constrainedby" in words
    own = words[: words.index("constrainedby")] if constraining else words
    if "extends" in own:
        return _Site(stretch, (), "redeclare" in own and "function" not in own)
    return _Site(stretch, tuple(own[-1:]), constraining)


def _references(node: Any) -> Iterator[Node]:
    if isinstance(node, dict) and node.get("VarRef", {}).get("span"):
        yield node["VarRef"]
    elif isinstance(node, dict | list):
        for item in node.values() if isinstance(node, dict) else node:
            yield from _references(item)


def _end_of(binding: Node | None) -> tuple[int, int]:
    span = next(iter(binding.values())).get("span") if binding else None
    return (span["source"], span["end"]) if span else (0, 0)


class _Source:
    def __init__(self, text: str) -> None:
        self.text = text
        self.code = masked(text)
        self._irregular = False

    def rewritten(self, stretch: Stretch) -> str:
        edits = []
        for site in self.sites(stretch):
            outer, self._irregular = self._irregular, False
            new = self._written(self.read(site.stretch, _Modifier()))
            if self._irregular:
                edits.append(((site.stretch[0] - stretch[0], site.stretch[1] - stretch[0]), new))
            self._irregular |= outer and stretch[0] > 0
        return clauses.edited(self.text[slice(*stretch)], edits)

    def values(
        self, stretch: Stretch, within: tuple[str, ...] = ()
    ) -> Iterator[tuple[Stretch, tuple[str, ...], bool]]:
        """Every modifier's value, the name that it is for, and whether its site is fragile."""
        for site in self.sites(stretch):
            queue = [
                (
                    within + site.component if site.component else (),
                    self.read(site.stretch, _Modifier()),
                )
            ]
            for path, modifier in queue:
                if modifier.value:
                    yield modifier.value, path, site.fragile
                for redeclaration in modifier.redeclarations:
                    yield from self.values(redeclaration, path)
                queue += (((*path, name), each) for (_, name), each in modifier.members.items())

    def sites(self, stretch: Stretch) -> Iterator[_Site]:
        """Round brackets in declarations, other than in a value, a condition or an annotation."""
        in_section = in_value = False
        words: list[str] = []  # of the declaration so far
        for token in clauses.outermost(self.code, *stretch):
            word, at = token[0], token.start()
            if word in ("equation", "algorithm", "public", "protected", "end"):
                closes = word != "end" or _END_OF_CLASS.match(self.code, at)
                in_section = word in ("equation", "algorithm") or (in_section and not closes)
            elif word in ";,":
                in_value, words = False, []
            elif word in ("=", "if", "external"):
                in_value = not _CLASS.search(self.code, max(at - 200, 0), at)
                words += ["extends"] * (not in_value)
            elif word == "(" and not (
                in_section or in_value or {"annotation", "enumeration"} & {*words[-1:]}
            ):
                yield _site(clauses.bracketed(self.code, at), words)
            elif word == "constrainedby" or not (in_value or word in "()[]."):
                in_value = False
                words.append(word)

    def read(self, stretch: Stretch, into: _Modifier) -> _Modifier:
        for start, end in clauses.split(self.code, stretch, ","):
            entry = _ENTRY.match(self.code, start, end)
            if entry is None:
                continue
            if entry[3] in ("redeclare", "replaceable", "break"):
                into.redeclarations.append((start, end))
                continue
            names, modifier = outline.split(entry[3]), into
            self._irregular |= len(names) > 1 or (bool(entry[1]), names[0]) in into.members
            for depth, name in enumerate(names):
                modifier = modifier.members.setdefault(
                    (bool(entry[1]) and not depth, name), _Modifier()
                )
            modifier.final |= bool(entry[2])
            if self.code.startswith("(", entry.end(), end):
                self.read(clauses.bracketed(self.code, entry.end()), modifier)
            sign = next(
                (
                    each
                    for each in clauses.outermost(self.code, start, end)
                    if each[0] in ("=", ":=")
                ),
                None,
            )
            modifier.value = (sign.end(), end) if sign else modifier.value
        return into

    def _written(self, modifier: _Modifier) -> str:
        entries = [self.rewritten(each) for each in modifier.redeclarations]
        for (each, name), member in modifier.members.items():
            inside = self._written(member)
            entry = "each " * each + "final " * member.final + name + f"({inside})" * bool(inside)
            entry += f" ={self.text[slice(*member.value)]}" if member.value else ""
            entries.append(entry)
        return ", ".join(entries)
