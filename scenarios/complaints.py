"""Turn pydantic's validation errors into sentences about the user's file."""

from __future__ import annotations

import typing
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import Any

from pydantic import BaseModel, ValidationError

from scenarios.errors import suggest


def complaints(error: ValidationError, root: type[BaseModel], document: Mapping) -> list[str]:
    """One sentence for each fault: the table, the key, and what to do."""
    found: dict[tuple[str | int, ...], str] = {}
    for fault in error.errors():
        path = _keys_in(document, fault["loc"], keep_last=fault["type"] == "missing")
        found.setdefault(tuple(path), _sentence(fault, path, root, document))
    return list(found.values())


def place(path: Sequence[str | int]) -> str:
    """A key as the file shows it: [states] Ti.std, or [simulation] step."""
    if not path:
        return "the scenario"
    rest = "".join(
        f"[{key + 1}]" if isinstance(key, int) else f'."{key}"' if "." in key else f".{key}"
        for key in path[1:]
    )
    return f"[{path[0]}] {rest.removeprefix('.')}".rstrip() if rest else str(path[0])


def _keys_in(document: Any, location: Sequence[str | int], keep_last: bool) -> list[str | int]:
    """The part of an error's location that is keys of the file, less pydantic's own labels."""
    path = []
    for position, key in enumerate(location):
        if key in _keys_of(document):
            document = document[key]
            path.append(key)
        elif keep_last and position == len(location) - 1:
            path.append(key)
    return path


def _keys_of(value: Any) -> Container[Any]:
    if isinstance(value, list):
        return range(len(value))
    return value if isinstance(value, Mapping) else ()


def _sentence(fault: Any, path: list, root: type[BaseModel], document: Mapping) -> str:
    kind, value, context = fault["type"], fault["input"], fault.get("ctx", {})
    if kind == "extra_forbidden":
        where = f"{_table(path[:-1])} has" if path[:-1] else "there is"
        hint = suggest(path[-1], _valid_keys(root, path[:-1], document))
        if isinstance(value, Mapping) and len(path) == 3:
            hint = f' A dotted name needs quotes: "{path[1]}.{path[2]}" = {{ ... }}.'
        return f'{where} no key "{path[-1]}".{hint}'
    if kind == "missing":
        lacking = "another value" if isinstance(path[-1], int) else path[-1]
        return f"{_table(path[:-1])} needs {lacking}."
    if kind == "union_tag_not_found":
        return f'{_table(path)} needs a kind, such as kind = "ukf".'
    if kind == "union_tag_invalid":
        kinds = context["expected_tags"].replace("'", "").split(", ")
        tag = context["tag"]
        return f'{_table(path)} has the unknown kind "{tag}".{suggest(tag, kinds)}'
    if kind == "value_error":
        return f"{_table(path)} {str(context['error']).rstrip('.')}."
    if kind in ("model_type", "dict_type", "model_attributes_type"):
        return f"{_table(path)} should be a table, not {value!r}."
    wanted = fault["msg"].removeprefix("Input ").replace("a valid ", "a ")
    return f"{place(path)} {wanted.replace('a integer', 'a whole number')}, not {value!r}."


def _table(path: Sequence[str | int]) -> str:
    return f"[{path[0]}]" if len(path) == 1 else place(path)


def _valid_keys(root: type[BaseModel], path: Sequence[str | int], document: Any) -> list[str]:
    """The keys of the table at `path`, found by walking the schema beside the document."""
    types: list[Any] = [root]
    for key in path:
        document = document[key]
        types = [inner for outer in types for inner in _members(_child(outer, key))]
    tables = [table for table in types if _is_table(table)]
    same_kind = [
        table
        for table in tables
        if "kind" in table.model_fields
        and document.get("kind") in typing.get_args(table.model_fields["kind"].annotation)
    ]
    return [key for table in same_kind or tables for key in table.model_fields]


def _is_table(annotation: Any) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, BaseModel)


def _child(annotation: Any, key: str | int) -> Any:
    if typing.get_origin(annotation) in (dict, list):
        return typing.get_args(annotation)[-1]
    if _is_table(annotation) and key in annotation.model_fields:
        return annotation.model_fields[key].annotation
    return None


def _members(annotation: Any) -> Iterator[Any]:
    """The alternatives of a union, without Annotated wrappers."""
    if typing.get_origin(annotation) in (None, dict, list):
        yield annotation
    else:
        for member in typing.get_args(annotation):
            yield from _members(member)
