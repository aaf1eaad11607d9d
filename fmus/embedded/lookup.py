"""Which class a name means, from the class headers, `extends` and `import` of the sources alone."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from fmus import outline
from fmus.embedded.staging import BOUNDARY, masked

Name = tuple[str, ...]
Key = TypeVar("Key")

_PATH = rf"\.?{outline.IDENTIFIER}(?:\.{outline.IDENTIFIER})*"
_BASE = re.compile(rf"\bextends\s+({_PATH})")
_TARGET = re.compile(rf"\s*({_PATH})\s*(\()?")
_IMPORT = re.compile(r"\bimport\s+(?:(\w+)\s*=\s*)?([^;]*);")


@dataclass
class Class:
    kind: str = "package"
    replaceable: bool = False
    target: str | None = None
    """What a short definition without modifiers stands for."""
    bases: set[str] = field(default_factory=set)
    """The last part of the name of each."""
    imports: dict[str, str] = field(default_factory=dict)
    wildcards: list[str] = field(default_factory=list)


class Index(Generic[Key]):
    def __init__(self, texts: Mapping[Key, str]) -> None:
        self.classes: dict[Name, Class] = {}
        self.pieces = {key: list(self._read(text)) for key, text in texts.items()}
        """The stretches of code between class boundaries, each after its class and position."""
        self.by_title: dict[str, list[Name]] = {}
        for name in self.classes:
            self.by_title.setdefault(name[-1], []).append(name)

    def find(self, word: str, inside: Name) -> tuple[Name, Name] | None:
        """A full name for a class as seen from within another, and where it is declared."""
        for depth in range(len(inside), 0, -1):
            owner = inside[:depth]
            scope = self.classes.get(owner, Class())
            if declared := self._member(owner, word):
                return (*owner, word), declared
            if word in scope.imports:
                name = tuple(outline.split(scope.imports[word]))
                return name, name
            for package in map(outline.split, scope.wildcards):
                if declared := self._member(tuple(package), word):
                    return (*package, word), declared
        return ((word,), (word,)) if (word,) in self.classes else None

    def class_at(self, key: Key, position: int) -> Name:
        before = (name for name, start, _ in reversed(self.pieces[key]) if start <= position)
        return next(before, ())

    def _member(self, owner: Name, word: str) -> Name | None:
        """The declaration of a class that another has or inherits."""
        family = [owner]
        for name in family:
            if (*name, word) in self.classes:
                return (*name, word)
            for base in sorted(self.classes.get(name, Class()).bases):
                family += (each for each in self.by_title.get(base, []) if each not in family)
        return None

    def _read(self, text: str) -> Iterator[tuple[Name, int, str]]:
        code, position = masked(text), 0
        name = tuple(outline.within(text))
        for found in BOUNDARY.finditer(code):
            if found["opened"]:
                inner = (*name, found["opened"])
                self._declare(inner, found)
                if found["short"]:
                    continue
            elif found["closed"] and name[-1:] == (found["closed"],):
                inner = name[:-1]
            else:
                continue
            if name in self.classes:
                _note(self.classes[name], code[position : found.start()])
            yield name, position, code[position : found.start()]
            name, position = inner, found.end()

    def _declare(self, name: Name, header: re.Match[str]) -> None:
        code = header.string
        if header["short"] and code[: header.start()].rstrip().endswith(("(", ",")):
            return  # a redeclaration in a modifier
        new = self.classes[name] = Class(header["kind"], "replaceable" in header["prefixes"])
        if header["short"] and (target := _TARGET.match(code, header.end())):
            new.bases.add(outline.split(target[1])[-1])
            new.target = None if target[2] else target[1]


def _note(scope: Class, code: str) -> None:
    scope.bases.update(outline.split(base)[-1] for base in _BASE.findall(code))
    for alias, target in _IMPORT.findall(code):
        package, dot, members = "".join(target.split()).rpartition(".")
        if members == "*":
            scope.wildcards.append(package)
        for member in outline.split(members):
            scope.imports[alias or member] = package + dot + member
