"""A scenario in the making: its tables, and what is to be said about them."""

from __future__ import annotations

import copy
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import tomlkit

import cosim
from scenarios.loading import Document, Scenario, load, with_changes
from scenarios.schema import FORMAT
from scenarios.tuning.writing import move_paths, plain

_ORDER = ("model", "data", "simulation", "inputs", "parameters", "states", "measurements")
_HEADED = ("estimators", "simulation", "variants")  # whose own tables get headers
_WIDTH = 100
_PREFACE = (
    "A first scenario, from `fmukf init`. Check each line that has a GUESS. Numbers are in the "
    "model's units, and paths are relative to this file."
)


class Draft:
    """Paths in `tables` are relative to the current folder. The user's `changes` go over them."""

    def __init__(self, changes: Mapping[str, Any]) -> None:
        self.tables: Document = {"format": FORMAT}
        self.changes = changes
        self.above: dict[tuple[str, ...], str] = {}  # a comment above a table or an entry
        self.guesses: dict[tuple[str, ...], list[str]] = defaultdict(list)
        self.below: dict[str, list[str]] = defaultdict(list)  # comments that end a table
        self.warnings: list[str] = []
        self.notes: list[str] = []

    def put(self, table: str, name: str, value: Any, *guesses: str) -> None:
        self.tables.setdefault(table, {})[name] = value
        self.guesses[table, name] = [guess for guess in guesses if guess]

    def offer(self, table: str, name: str, value: Any, remark: str = "") -> None:
        """An entry that is commented out."""
        self.tables.setdefault(table, {})
        self.below[table].append(_entry(name, value) + (f"  # {remark}" if remark else ""))

    def describe(self, table: str, variable: cosim.Variable) -> None:
        if text := about(variable):
            self.above[table, variable.name] = text

    def document(self, *tables: str) -> Document:
        """All of it, or these tables alone."""
        document = with_changes(self.tables, self.changes)
        return {k: v for k, v in document.items() if not tables or k in ("format", *tables)}

    def scenario(self, *tables: str) -> Scenario:
        return load(self.document(*tables))

    def text(self, folder: Path) -> str:
        """The file, for this folder."""
        document = copy.deepcopy(self.document())
        move_paths(document, Path.cwd(), folder)
        tables = {key: value for key, value in document.items() if isinstance(value, dict)}
        lines = _comment(_PREFACE)
        lines += [_entry(key, value) for key, value in document.items() if key not in tables]
        for name in sorted(tables, key=lambda name: [*_ORDER, name].index(name)):
            lines += self._table((name,), tables[name])
        return "\n".join(lines) + "\n"

    def _table(self, path: tuple[str, ...], table: Document) -> Iterator[str]:
        headed = len(path) == 1 and path[0] in _HEADED
        inner = {key: value for key, value in table.items() if headed and isinstance(value, dict)}
        if not inner or len(inner) < len(table):
            yield ""
            yield from _comment(self.above.get(path, ""))
            yield f"[{'.'.join(map(_key, path))}]"
        for key, value in table.items():
            if key not in inner:
                yield from _comment(self.above.get((*path, key), ""))
                guess = "; ".join(self.guesses.get((*path, key), ()))
                yield _entry(key, value) + (f"  # GUESS: {plain(guess)}" if guess else "")
        for line in self.below.get(path[0], ()) if len(path) == 1 else ():
            yield f"# {plain(line)}"
        for key, value in inner.items():
            yield from self._table((*path, key), value)


def about(variable: cosim.Variable) -> str:
    """The model's description and unit."""
    description = textwrap.shorten(variable.description or "", 150, placeholder="...")
    return " ".join(filter(None, [description, variable.unit and f"[{variable.unit}]"]))


def figure(value: float, digits: int = 2) -> float:
    """A guess deserves few digits."""
    return float(f"{value:.{digits}g}")


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(plain(text), _WIDTH - 2)]


def _key(name: str) -> str:
    return tomlkit.key(name).as_string() if name.isascii() and name.isidentifier() else _text(name)


def _text(text: str) -> str:
    """A TOML 1.0 string; tomlkit writes some escapes that only later versions know."""
    letters = (
        f"\\{c}" if c in '"\\' else c if c.isprintable() else f"\\U{ord(c):08x}" for c in text
    )
    return f'"{"".join(letters)}"'


def _entry(name: str, value: Any) -> str:
    line = f"{_key(name)} = {_value(value)}"
    if isinstance(value, list) and len(line) > _WIDTH:
        return "".join([f"{_key(name)} = [\n", *(f"    {_value(v)},\n" for v in value), "]"])
    return line


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_key(key)} = {_value(v)}' for key, v in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return _text(value) if isinstance(value, str) else tomlkit.item(value).as_string()
