"""The tuned scenario as a file: the user's own text, with other numbers in it."""

from __future__ import annotations

import copy
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import InlineTable, Item

import fmus
from scenarios.loading import Document, Scenario, read_text
from scenarios.tuning.keys import Key

_OUR_REMARK = re.compile(r"\s*# tuned: .*")
_OUR_HEADING = re.compile(r"\A# Tuned by fmukf.*\n")


def tuned_text(scenario: Scenario, folder: Path, heading: str, remarks: Mapping[Key, str]) -> str:
    """The scenario for a file in `folder`. `remarks` go beside the entries that they are about."""
    document = copy.deepcopy(scenario.document)
    for table in [document, *_tables(document.get("variants"))]:
        move_paths(table, scenario.folder, folder)
    original = _OUR_HEADING.sub("", read_text(scenario.file)) if scenario.file else ""
    swapped = document["model"].get("path", "")
    if scenario.file and Path(swapped).is_absolute() and swapped not in original:  # by --model
        document["model"]["path"] = path_from(folder, Path(swapped))
    try:
        edited = tomlkit.parse(original)
        _update(edited, tomllib.loads(original), document, 0)
        _remark(edited, remarks)
        text = tomlkit.dumps(edited)
        if tomllib.loads(text) == document:
            return f"# Tuned by fmukf{plain(heading)}\n{text}"
    except (TOMLKitError, tomllib.TOMLDecodeError):
        pass
    # tomlkit misplaces keys in some layouts, such as tables that are split over the file.
    kept = "".join(f"# {line}\n" for line in original.splitlines())
    return f"# Tuned by fmukf{plain(heading)}\n{tomlkit.dumps(document)}\n# It was:\n{kept}"


def path_from(folder: Path, target: Path) -> str:
    """How a file in `folder` names the target: relatively, unless they share only the root."""
    folder, target = folder.resolve(), target.parent.resolve() / target.name
    if folder.parts[:2] != target.parts[:2]:
        return target.as_posix()
    return Path(os.path.relpath(target, folder)).as_posix()


def _tables(value: Any) -> Iterator[Document]:
    members = (
        value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    )
    return (member for member in members if isinstance(member, dict))


def move_paths(document: Document, old: Path, new: Path) -> None:
    """Keep every relative path pointing where it did."""

    def moved(path: Any) -> Any:
        if not isinstance(path, str) or Path(path).expanduser().is_absolute():
            return path
        return path if old.resolve() == new.resolve() else path_from(new, old / path)

    def models(table: Any) -> Iterator[Document]:
        """A model's table, and those of its parts."""
        if isinstance(table, dict):
            yield table
            for key, inner in table.items():
                if key not in ("names", "states", "parameters", "inputs", "sensors"):
                    yield from (part for one in _tables([inner]) for part in models(one))

    bundled = fmus.bundled_models()
    for model in [*models(document.get("model")), *models(document.get("simulation"))]:
        path = model.get("path")
        if isinstance(path, str) and (path not in bundled or (old / path / "package.mo").exists()):
            model["path"] = moved(path)
        if isinstance(model.get("libraries"), list):
            model["libraries"] = [moved(library) for library in model["libraries"]]
    data = next(_tables([document.get("data")]), {})
    logs = {log["path"] for log in [data, *_tables(data.get("files"))] if "path" in log}
    for log in [data, *_tables(data.get("files"))]:
        log |= {"path": moved(log["path"])} if "path" in log else {}
    for name in ("inputs", "measurements", "truth"):
        for entry in _tables(document.get(name)):
            entry |= {"file": moved(entry["file"])} if entry.get("file") in logs else {}


def _update(table: Any, old: Mapping[str, Any], new: Mapping[str, Any], depth: int) -> None:
    """Edit the table from `old` to `new`, and leave alone whatever is the same in both."""
    for key in old.keys() - new.keys():
        del table[key]
    for key, value in new.items():
        if isinstance(value, dict) and isinstance(old.get(key), dict):
            _update(table[key], old[key], value, depth + 1)
        elif key not in old or old[key] != value:
            table[key] = _item(value, depth + 2 * isinstance(table, InlineTable))


def _item(value: Any, depth: int) -> Any:
    """Tables of variables get headers, and each variable one line."""
    if isinstance(value, list) and depth:
        return _list(value)
    if not isinstance(value, dict):
        return value
    nested = bool(value) and all(isinstance(inner, dict) for inner in value.values())
    table = tomlkit.table() if depth == 0 or (depth == 1 and nested) else tomlkit.inline_table()
    for key, inner in value.items():
        table[key] = _item(inner, depth + 1 + 2 * isinstance(table, InlineTable))
    return table if depth != 1 or isinstance(table, InlineTable) else table.add(tomlkit.nl())


def _list(values: list[Any]) -> Any:
    array = tomlkit.array()
    array.extend(_item(value, 2) for value in values)
    return array


def _remark(document: Any, remarks: Mapping[Key, str]) -> None:
    """Append each remark to the comment on the line that holds its key."""
    lines: dict[Key, tuple[Item, list[str]]] = {}
    for key, remark in remarks.items():
        item, depth = document, 0
        while depth < len(key) and not isinstance(item, InlineTable):
            item, depth = item[key[depth]], depth + 1
        lines.setdefault(key[:depth], (item, []))[1].append(" ".join([*key[depth:][-1:], remark]))
    for item, own in lines.values():
        users = _OUR_REMARK.sub("", item.trivia.comment)
        item.trivia.comment = f"{users}  # tuned: {plain('; '.join(own))}".lstrip()
        item.trivia.comment_ws = item.trivia.comment_ws or "  "


def plain(text: str) -> str:
    """Text from a model or a log, fit for a comment."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
