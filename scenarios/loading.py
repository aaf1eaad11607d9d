"""Read a scenario: a file, a bundled name or a dictionary, with the user's changes applied."""

from __future__ import annotations

import codecs
import copy
import os
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from scenarios.complaints import complaints
from scenarios.errors import ScenarioError, suggest
from scenarios.library import bundled_scenarios
from scenarios.model_table import OF_SEVERAL
from scenarios.schema import FORMAT, Input, Measurement, Parameter, Settings
from scenarios.sensors import Sensor
from scenarios.simulation_table import ControllerInput, TrueState

Document = dict[str, Any]

_BY_VARIABLE = ("inputs", "measurements", "parameters", "sensors", "states", "truth")
_ENTRY_KEYS = {
    key
    for entry in (ControllerInput, Input, Measurement, Parameter, Sensor, TrueState)
    for key in entry.model_fields
}
_SOURCES = {*Input.SOURCES, *ControllerInput.SOURCES}


@dataclass(frozen=True)
class Scenario:
    """A checked scenario. Make one with `load`; paths in it are relative to `folder`."""

    settings: Settings
    document: Document
    folder: Path
    file: Path | None = None

    @property
    def name(self) -> str:
        return self.file.stem if self.file else "scenario"

    def fault(self, *problems: str) -> ScenarioError:
        """The error for these problems, all at once, under the file's name."""
        return _fault(self.file, problems)

    def changed(self, changes: Mapping[str, Any]) -> Scenario:
        """A copy with new values for dotted keys, such as {"states.Tw.std": 0.2}."""
        return _checked(with_changes(self.document, changes), self.folder, self.file)


ScenarioLike = str | os.PathLike[str] | Mapping[str, Any] | Scenario


def load(
    scenario: ScenarioLike,
    *,
    variant: str | None = None,
    model: str | os.PathLike[str] | None = None,
    changes: Mapping[str, Any] | None = None,
) -> Scenario:
    """Read and check a scenario: a TOML file, a bundled name, or the same tables in a dictionary.

    `variant` applies one of the file's `[variants]`, `model` swaps the model, and `changes` sets
    dotted keys, in that order. Raises ScenarioError, which lists every fault found.
    """
    if isinstance(scenario, Scenario):
        document, folder, file = scenario.document, scenario.folder, scenario.file
    elif isinstance(scenario, Mapping):
        document, folder, file = {"format": FORMAT, **_plain(scenario)}, Path.cwd(), None
    else:
        file = _find(os.fspath(scenario))
        document, folder = _parse(file), file.absolute().parent
    document = copy.deepcopy(document)
    if variant is not None:
        variants = document["variants"] if isinstance(document.get("variants"), dict) else {}
        if not isinstance(variants.get(variant), dict):
            raise _fault(file, [f'there is no [variants] "{variant}".{suggest(variant, variants)}'])
        _merge(document, variants[variant])
    if model is not None:
        _swap_model(document, os.fspath(model))
    return _checked(with_changes(document, changes or {}), folder, file)


def parse_change(text: str) -> tuple[str, Any]:
    """Split KEY=VALUE. The value is read as TOML, or else taken as text."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise ScenarioError(
            f'--set needs KEY=VALUE, such as estimators.ukf.alpha=0.5, not "{text}".'
        )
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        is_number = re.fullmatch(r"\s*[+-]?(\d+\.|\d*\.\d+)([eE][+-]?\d+)?\s*", value)  # .5 and 5.
        return key.strip(), float(value) if is_number else value.strip()


def with_changes(document: Document, changes: Mapping[str, Any]) -> Document:
    """A copy of the document with dotted keys set. None removes a key."""
    document = copy.deepcopy(document)
    for dotted, value in changes.items():
        *tables, last = key_path(document, dotted)
        table = document
        for key in tables:
            inner = table.setdefault(key, {})
            if not isinstance(inner, dict):
                raise ScenarioError(
                    f'Cannot set {dotted}: "{key}" is {inner!r}, not a table. Set it whole.'
                )
            table = inner
        if value is None:
            table.pop(last, None)
        else:
            _make_room(table, tables, last)
            table[last] = _plain(value)
    return document


def _make_room(table: Document, path: Sequence[str], key: str) -> None:
    """Remove the keys that a new one replaces: an input's source, a simulation's length."""
    rivals: set[str] = set()
    if list(path) == ["simulation"] and key in ("steps", "duration"):
        rivals = {"steps", "duration"}
    elif list(path[-2:-1]) == ["inputs"] and key in _SOURCES:
        rivals = _SOURCES if key == "column" else {*_SOURCES, "unit", "file"}
    for rival in rivals - {key}:
        table.pop(rival, None)


def key_path(document: Mapping[str, Any], dotted: str) -> list[str]:
    """The keys that a dotted key stands for. A variable's dots need no quotes, as a rule."""
    pieces = [""]
    quote = ""
    for character in dotted:
        if character == quote or (character in "\"'" and not quote and not pieces[-1]):
            quote = "" if quote else character
        elif character == "." and not quote:
            pieces.append("")
        else:
            pieces[-1] += character
    path: list[str] = []
    table: Any = document
    while pieces:
        known = table if isinstance(table, Mapping) else {}
        spans = range(len(pieces), 0, -1)
        count = next((n for n in spans if ".".join(pieces[:n]) in known), 0)
        if path[-1:] in (["names"], ["connections"]):
            count = len(pieces)
        elif not count and path and path[-1] in _BY_VARIABLE:
            count = min(n for n in spans if n == len(pieces) or pieces[n] in _ENTRY_KEYS)
        count = count or 1
        path.append(".".join(pieces[:count]))
        table, pieces = known.get(path[-1]), pieces[count:]
    return path


def read_text(file: Path) -> str:
    """A text file as editors save it: UTF-8, or UTF-16 with a byte-order mark."""
    raw = file.read_bytes()
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise _fault(file, [f"line {line} is not UTF-8 text. Save the file as UTF-8."]) from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _find(name: str) -> Path:
    bundled = bundled_scenarios()
    if Path(name).is_file() or Path(name).is_fifo():
        return Path(name)
    if name in bundled:
        return bundled[name]
    if Path(name).is_dir():
        inside = [str(path) for path in sorted(Path(name).glob("*.toml"))]
        raise ScenarioError(f'"{name}" is a folder, not a scenario file.{suggest(name, inside)}')
    nearby = [str(path) for path in sorted(Path(name).parent.glob("*.toml"))]
    raise ScenarioError(
        f'"{name}" is neither a scenario file nor a bundled scenario.'
        + suggest(name, [*nearby, *bundled])
    )


def _parse(file: Path) -> Document:
    if file.suffix.lower() in (".mo", ".fmu"):
        raise _fault(file, [f"this is a model. `fmukf init {file}` writes a scenario for it."])
    try:
        text = read_text(file)
        return tomllib.loads(text)
    except OSError as error:
        raise _fault(file, [f"cannot be read: {error.strerror}."]) from None
    except tomllib.TOMLDecodeError as error:
        hint = " Write paths with / or in single quotes." if "\\" in str(error) else ""
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip()[:200] if place else ""
        shown = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in line)
        problem = f"not valid TOML: {error}.{hint}\n  {shown}"
        raise _fault(file, [problem.rstrip()]) from None


def _checked(document: Document, folder: Path, file: Path | None) -> Scenario:
    number = document.get("format")
    if number is None:
        raise _fault(file, [f"the first line should be: format = {FORMAT}"])
    if number != FORMAT or isinstance(number, bool):
        problem = f"format = {number!r}, but this release reads format {FORMAT}."
        newer = isinstance(number, int) and number > FORMAT
        remedy = "A newer file needs a newer fmukf." if newer else f"Write: format = {FORMAT}"
        raise _fault(file, [f"{problem} {remedy}"])
    tables = {key: value for key, value in document.items() if key != "variants"}
    if garbled := list(_garbled_paths(tables)):
        raise _fault(file, garbled)
    try:
        return Scenario(Settings.model_validate(tables), document, folder, file)
    except ValidationError as error:
        raise _fault(file, complaints(error, Settings, tables)) from None


def _garbled_paths(value: Any, keys: tuple[str, ...] = ()) -> Iterator[str]:
    r"""In double quotes, TOML reads a Windows path such as "logs\new.csv" with a line break."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _garbled_paths(inner, (*keys, str(key)))
    elif isinstance(value, list):
        for inner in value:
            yield from _garbled_paths(inner, keys)
    elif keys[-1] in ("path", "libraries") and re.search(r"[\0-\x1f]", str(value)):
        yield (
            f"{'.'.join(keys)} = {value!r} holds a control character. "
            "Write paths with / or in single quotes."
        )


def _fault(file: Path | None, problems: Sequence[str]) -> ScenarioError:
    where = f"{file.name}: " if file else ""
    if len(problems) == 1:
        return ScenarioError(where + problems[0])
    lines = "".join(f"\n  - {problem}" for problem in problems)
    return ScenarioError(f"{where}{len(problems)} problems:{lines}")


def _merge(document: Document, changes: Mapping[str, Any], path: Sequence[str] = ()) -> None:
    for key, value in changes.items():
        _make_room(document, path, key)
        if isinstance(value, dict) and isinstance(document.get(key), dict):
            _merge(document[key], value, [*path, key])
        else:
            document[key] = copy.deepcopy(value)


def _swap_model(document: Document, model: str) -> None:
    table = document.setdefault("model", {})
    if not isinstance(table, dict):
        return  # the schema reports it
    path = Path(model)
    if not _declares(path, table.get("name")):
        table.pop("name", None)
    for key in OF_SEVERAL:
        table.pop(key, None)
    table["path"] = str(path.absolute()) if path.exists() or path.suffix else model


def _declares(path: Path, name: Any) -> bool:
    """Whether a Modelica file or package mentions the class that the scenario names."""
    if not isinstance(name, str):
        return False
    files = path.rglob("*.mo") if (path / "package.mo").is_file() else [path]
    texts = (f.read_text("utf-8", "replace") for f in files if f.suffix == ".mo" and f.is_file())
    return set(name.split(".")) <= {word for text in texts for word in re.findall(r"\w+", text)}


def _plain(value: Any) -> Any:
    """Python values as TOML would give them: paths as text, NumPy values as numbers and lists."""
    if isinstance(value, Mapping):
        return {key: _plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(inner) for inner in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value
