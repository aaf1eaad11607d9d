"""Which libraries a source needs, and where they are.

Both compilers are handed the same list, and the cache watches exactly that list.
"""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from fmus import outline
from fmus.bundled import bundled_library
from fmus.errors import SourceError
from fmus.source import main_file, modelica_files, suggestion, top_classes, top_level

Shelf = dict[str, list[Path]]


def needed(
    root: Path, given: Sequence[str | os.PathLike[str]], installed: Sequence[Path]
) -> tuple[list[Path], list[str]]:
    """The libraries that `root` refers to, directly or through others; and any warnings.

    A library is looked for among those `given`, beside the source, in MODELICAPATH, among those
    `installed` with a compiler, and last in fmukf's own. The version in a `uses` annotation
    chooses among several of one name.
    """
    far = [*_modelica_path(), *installed, bundled_library().parent]
    chosen = _given(given, _shelf([root.parent, *far])) if given else {}
    # A given library's companions, such as ModelicaServices, lie beside it.
    beside = dict.fromkeys(path.parent for paths in chosen.values() for path in paths)
    shelf = _shelf([root.parent, *beside, *far]) | chosen
    loaded = dict.fromkeys(top_classes(root), root)
    queue, warnings = [root], []
    for user in queue:
        for name, wanted in _references(user, set(shelf) - set(loaded), user == root).items():
            library = _best(name, shelf[name], wanted)
            if library is None or name in loaded:
                continue
            loaded |= dict.fromkeys(top_classes(library), library)
            queue.append(library)
            warnings += _version_warning(name, library, wanted)
    return queue[1:], warnings


def _modelica_path() -> list[Path]:
    text = os.pathsep.join(
        os.environ.get(key, "") for key in ("MODELICAPATH", "OPENMODELICALIBRARY")
    )
    return [Path(entry).expanduser().absolute() for entry in text.split(os.pathsep) if entry]


def _shelf(folders: Sequence[Path]) -> Shelf:
    """The top-level files and packages in some folders, by name: `Lib 1.2/` is a `Lib`."""
    shelf: Shelf = {}
    for folder in folders:
        for path in _entries(folder):
            shelf.setdefault(re.split(r" |\.mo$", path.name)[0], []).append(path)
    return shelf


def _entries(folder: Path) -> Iterator[Path]:
    if os.path.isfile(folder / "package.mo"):  # noqa: PTH113 (Path.is_file raises if forbidden)
        yield folder
        return
    try:
        paths = sorted(folder.iterdir(), key=_version_order, reverse=True)
    except OSError:
        return
    for path in paths:
        if os.path.isfile(path if path.suffix == ".mo" else path / "package.mo"):  # noqa: PTH113
            yield path


def _version_order(path: Path) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", path.name.partition(" ")[2])]


def _given(given: Sequence[str | os.PathLike[str]], others: Shelf) -> Shelf:
    """Each entry is a library's file or folder, a folder of libraries, or an installed name."""
    shelf: Shelf = {}
    for entry in given:
        text = os.fspath(entry)
        path = Path(text).expanduser().resolve()
        if path.is_file() and path.suffix == ".mo":
            roots = [path.parent if path.name == "package.mo" else path]
        else:
            roots = list(_entries(path)) or others.get(text, [])
        if not roots:
            raise SourceError(
                f'The library "{text}" was not found. Give a .mo file, a package folder, or a '
                f"folder that holds them.{suggestion(text, others)}"
            )
        for root in map(top_level, roots):
            for name in top_classes(root):
                shelf.setdefault(name, []).append(root)
    return shelf


def _references(root: Path, available: set[str], thorough: bool) -> dict[str, str | None]:
    """The available libraries that `root` uses. A library's own `uses` is taken at its word."""
    declared = outline.uses(outline.read(main_file(root)))
    names = available & set(declared)
    if thorough or not declared:
        local: set[str] = set()
        for file in modelica_files(root):
            text = outline.read(file)
            candidates = {name for name in available - names if name in text}
            if candidates:
                names |= candidates & outline.mentions(text)
                local |= {outline.split(each.name)[-1] for each in outline.declarations(text)}
        # A neighbouring file is not what is meant by the name of one of the source's own classes.
        names -= {name for name in local - set(declared) if _is_loose(root, name)}
    return {name: declared.get(name) for name in sorted(names)}


def _is_loose(root: Path, name: str) -> bool:
    return (root.parent / f"{name}.mo").is_file()


def _best(name: str, paths: list[Path], wanted: str | None) -> Path | None:
    """The first library of the wanted version, else of its major version, else of any."""
    paths = [path for path in paths if name in top_classes(path)]
    if wanted and len(paths) > 1:
        versions = {path: _version(path) for path in paths}
        major = wanted.split(".")[0]
        paths.sort(
            key=lambda path: (versions[path] != wanted, versions[path].split(".")[0] != major)
        )
    return paths[0].resolve() if paths else None


def _version(library: Path) -> str:
    return (outline.version(outline.read(main_file(library))) or "").split("+")[0]


def _version_warning(name: str, library: Path, wanted: str | None) -> list[str]:
    found = _version(library) if wanted else ""
    if not wanted or not found or found.split(".")[0] == wanted.split(".")[0]:
        return []
    return [f"The model uses {name} {wanted}, but was built with {found} from {library}."]
