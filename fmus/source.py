"""From what the user typed to the top-level file or package, and the class to build in it."""

import difflib
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from fmus import outline
from fmus.bundled import bundled_library, bundled_models
from fmus.errors import SourceError
from fmus.outline import Declaration


@dataclass(frozen=True)
class Source:
    """A class by its full name, and the top-level `.mo` file or package folder that holds it."""

    root: Path
    name: str

    @property
    def identifier(self) -> str:
        """The class's own name, made safe for a file name, a shell and C."""
        word = re.sub(r"[^A-Za-z0-9_]+", "_", outline.split(self.name)[-1]).strip("_")[:48]
        return word if word[:1].isalpha() else f"Model{word}"


def locate(source: str | os.PathLike[str], name: str | None) -> Source:
    """Find a file, a package folder or a bundled name, and the class meant in it."""
    path = _existing(source)
    if path.name == "package.mo":
        path = path.parent
    root = top_level(path)
    if name is not None and _declares_model(root, name):
        return Source(root, name)
    classes = list(_classes(path))
    if not classes:
        _check_syntax(path)
    return Source(root, _only_model(path, classes) if name is None else _named(path, classes, name))


def main_file(root: Path) -> Path:
    """The file that declares a package folder's class; a file stands for itself."""
    return root / "package.mo" if root.is_dir() else root


def modelica_files(root: Path) -> Iterator[Path]:
    """The `.mo` files of a package and its subpackages, in a fixed order."""
    if not root.is_dir():
        yield root
        return
    for entry in sorted(os.scandir(root), key=lambda entry: entry.name):
        path = Path(entry.path)
        if entry.name.startswith("."):
            continue
        if entry.name.endswith(".mo") and entry.is_file():
            yield path
        elif entry.is_dir() and (path / "package.mo").is_file():
            yield from modelica_files(path)


def top_classes(root: Path) -> list[str]:
    """The names that a top-level file or package folder brings into being."""
    found = outline.declarations(outline.read(main_file(root)))
    return [each.name for each in found if len(outline.split(each.name)) == 1]


def top_level(path: Path) -> Path:
    """Follow a `within` clause up to the outermost package's folder."""
    packages = outline.within(outline.read(main_file(path)))
    root = path
    for _ in packages:
        root = root.parent
        if not (root / "package.mo").is_file():
            raise SourceError(
                f'{main_file(path)} starts with "within {".".join(packages)};", but {root} has no '
                'package.mo. Move the file into that package, or remove the "within" line.'
            )
    return root


def suggestion(wrong: str, valid: Iterable[str]) -> str:
    """A question that offers the nearest valid name, or nothing where none is near."""
    by_spelling = {name.lower(): name for name in valid}
    near = difflib.get_close_matches(wrong.lower(), by_spelling, n=1)
    return f' Did you mean "{by_spelling[near[0]]}"?' if near else ""


def _existing(source: str | os.PathLike[str]) -> Path:
    text = os.fspath(source)
    path = Path(os.path.abspath(os.path.expanduser(text)))  # noqa: PTH100, PTH111 (keeps links)
    if path.is_file() and path.suffix == ".mo":
        return path.resolve()
    if (path / "package.mo").is_file():
        return path.resolve()
    bundled = bundled_models()
    if text in bundled:
        return bundled_library() / "Plants" / f"{outline.split(bundled[text])[-1]}.mo"
    if path.is_dir():
        files = _listing([file.name for file in sorted(path.glob("*.mo"))])
        remedy = f"Give one of its files: {files}." if files else "Give a .mo file or a package."
        raise SourceError(f"{text} is a folder without a package.mo. {remedy}")
    if path.exists():
        raise SourceError(f"{text} is not Modelica source. Give a .mo file or a package folder.")
    beside = [str(Path(text).with_name(file.name)) for file in path.parent.glob("*.mo")]
    remedy = suggestion(text, [*beside, *bundled]) or f" Bundled: {', '.join(bundled)}."
    raise SourceError(f"{text} is not a file, a package folder or a bundled model.{remedy}")


def _classes(path: Path) -> Iterator[Declaration]:
    for file in modelica_files(path):
        yield from outline.declarations(outline.read(file))


def _declares_model(root: Path, name: str) -> bool:
    """Look only in the file where a full name must be, since a library may have thousands."""
    place = root
    for part in outline.split(name)[1:]:
        if not part.startswith("'") and (place / part / "package.mo").is_file():
            place = place / part
        else:
            if not part.startswith("'") and (place / f"{part}.mo").is_file():
                place = place / f"{part}.mo"
            break
    return any(found.name == name and found.buildable for found in _classes(main_file(place)))


def _only_model(path: Path, classes: list[Declaration]) -> str:
    models = [found.name for found in classes if found.buildable]
    if len(models) == 1:
        return models[0]
    _check_syntax(path)
    if not models:
        raise SourceError(f"{path} holds no model that can be built: give a file with a model.")
    raise SourceError(
        f"{path} holds {len(models)} models: {_listing(models)}. "
        'Choose one with --name, or with "name" under [model] in a scenario.'
    )


def _named(path: Path, classes: list[Declaration], name: str) -> str:
    """The class with this full name, or the only one whose name ends like this."""
    matches = [found for found in classes if found.name == name] or [
        found for found in classes if found.name.endswith(f".{name}")
    ]
    models = [found.name for found in matches if found.kind in ("model", "block", "class")]
    if len(models) == 1:
        return models[0]
    if models:
        raise SourceError(f'{path}: "{name}" could be {_listing(models)}. Give the full name.')
    _check_syntax(path)
    models = [found.name for found in classes if found.buildable]
    choices = f" Its models: {_listing(models)}." if models else ""
    if matches:
        raise SourceError(f'{path}: "{name}" is a {matches[0].kind}, not a whole model.{choices}')
    short = {outline.split(model)[-1]: model for model in models}
    remedy = suggestion(name, models if "." in name else short) or choices
    raise SourceError(f'{path} has no class "{name}".{remedy}')


def _check_syntax(path: Path) -> None:
    """A class often seems to be missing only because of a syntax error: report that instead."""
    import rumoca

    file = main_file(path)
    for fault in rumoca.validate_source(outline.read(file), filename=str(file)):
        if fault.rule == "syntax-error":
            found = re.search(r"× ([^\n]*).*?:(\d+):\d+\]", fault.message, re.DOTALL)
            cause, line = found.groups() if found else (fault.message, fault.line)
            raise SourceError(f"{file}:{line}: syntax error: {cause}.")


def _listing(names: list[str], limit: int = 12) -> str:
    more = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + more
