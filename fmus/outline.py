"""What a Modelica file declares, read from its class headers alone.

This is a table of contents and no parser: it finds the class to build and the libraries to load
without starting a compiler. Judging the source is left to the compilers.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from fmus.errors import SourceError

_QUOTED = r"'(?:[^'\\\n]|\\.)+'"
IDENTIFIER = rf"(?:[A-Za-z_][A-Za-z0-9_]*|{_QUOTED})"
_NAME = rf"{IDENTIFIER}(?:\s*\.\s*{IDENTIFIER})*"
_STRING = r'"(?:[^"\\]++|\\[\s\S])*+"'
_LEXEMES = re.compile(rf"{_QUOTED}|{_STRING}|//[^\n]*|/\*[\s\S]*?\*/")
_KINDS = "model|block|class|package|function|record|connector|type|operator"
_HEADERS = re.compile(
    rf"{_QUOTED}"
    rf"|\bend\b\s*(?P<closed>{IDENTIFIER})"
    rf"|\b(?P<partial>partial\s+)?(?:(?:pure|impure|expandable|operator)\s+)*(?P<kind>{_KINDS})\b"
    rf"\s*(?:extends\s+)?(?P<opened>{IDENTIFIER})(?P<short>\s*=)?"
)


@dataclass(frozen=True)
class Declaration:
    """A class, by its full name. It is buildable if a whole model, and not local to another."""

    name: str
    kind: str
    buildable: bool


def read(file: Path) -> str:
    """The text of a file. Bytes that are not UTF-8 matter only to the compilers."""
    try:
        return file.read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise SourceError(f"{file} cannot be read: {error.strerror}.") from error


def code(text: str, *, strings: bool = False) -> str:
    """The text without its comments and, unless asked for, without its strings."""
    kept = "'\"" if strings else "'"
    return _LEXEMES.sub(lambda found: found[0] if found[0][0] in kept else " ", text)


def split(name: str) -> list[str]:
    """The identifiers of a dotted name, whose quoted parts may hold dots themselves."""
    return re.findall(IDENTIFIER, name)


def is_name(text: str) -> bool:
    """Whether the text is one Modelica name and nothing more."""
    return re.fullmatch(rf"{IDENTIFIER}(?:\.{IDENTIFIER})*", text) is not None


def within(text: str) -> list[str]:
    """The packages that a file says it belongs to, outermost first."""
    found = re.match(rf"\s*within\b\s*({_NAME})\s*;", code(text))
    return split(found[1]) if found else []


def declarations(text: str) -> Iterator[Declaration]:
    """Every class that a file declares, in order."""
    prefix = within(text)
    enclosing: list[tuple[str, str]] = []
    for header in _HEADERS.finditer(code(text)):
        if enclosing and header["closed"] == enclosing[-1][0]:
            enclosing.pop()
        elif header["opened"]:
            kind = header["kind"]
            local = any(outer != "package" for _, outer in enclosing)
            whole = kind in ("model", "block", "class") and not header["partial"]
            name = ".".join([*prefix, *(outer for outer, _ in enclosing), header["opened"]])
            label = f"partial {kind}" if header["partial"] else kind
            yield Declaration(name, label, whole and not local)
            if not header["short"]:
                enclosing.append((header["opened"], kind))


def mentions(text: str) -> set[str]:
    """The first identifier of every name in the code: all that could refer to a library."""
    names = re.findall(rf"(?<![\w']){_NAME}", re.sub(r"\s\.", " ", code(text)))
    return {split(name)[0] for name in names}


def uses(text: str) -> dict[str, str | None]:
    """The libraries of a `uses` annotation, each with the version asked for."""
    entry = rf"({IDENTIFIER})\s*\(([^()]*)\)"
    found = re.search(rf"[(,]\s*uses\s*\(((?:\s*{entry}\s*,?)*)\s*\)", code(text, strings=True))
    entries = re.findall(entry, found[1]) if found else []
    return {name: _version_in(arguments) for name, arguments in entries}


def version(text: str) -> str | None:
    """The version that a library gives itself."""
    plain = code(text, strings=True)
    others = r"\b(?:uses|conversion)\s*\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)"
    return _version_in(re.sub(others, "", plain))


def _version_in(text: str) -> str | None:
    found = re.search(r'\bversion\s*=\s*"([^"]*)"', text)
    return found[1] if found else None
