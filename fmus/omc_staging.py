"""Stand-ins for paths and class names that omc cannot be trusted with.

omc writes the model's folder and name into C strings, C comments and CMake files as they are, and
insists that a package's folder bears its name. A source that would trip on this is built from a
copy, and a quoted class through a plain one that extends it.
"""

import re
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from fmus import outline
from fmus.fingerprint import files_used
from fmus.source import Source, top_classes

_PLAIN_PATH = re.compile(r"[\w /:.,+@~-]+")


@dataclass(frozen=True)
class Staged:
    """What omc is to load and build, and the user's own path for each copy."""

    source: Source
    libraries: list[Path]
    originals: dict[Path, Path]

    def restore(self, message: str) -> str:
        for copy, original in self.originals.items():
            message = message.replace(copy.as_posix(), str(original))
        return message


def stage(source: Source, libraries: Sequence[Path], folder: Path) -> Staged:
    """Make in `folder` whatever stand-ins are needed, which is mostly none."""
    roots = [*libraries, source.root]
    places = [
        root if _is_plain(root) else _copy(root, roots, folder / f"copy{number}")
        for number, root in enumerate(roots)
    ]
    originals = {place: root for place, root in zip(places, roots, strict=True) if place != root}
    if "'" not in source.name or not outline.is_name(source.name):
        return Staged(Source(places[-1], source.name), places[:-1], originals)
    name = f"{source.identifier}_FMU"
    wrapper = folder / f"{name}.mo"
    wrapper.write_text(f"model {name} extends {source.name}; end {name};\n", encoding="utf-8")
    return Staged(Source(wrapper, name), places, originals)


def _is_plain(root: Path) -> bool:
    named = not root.is_dir() or root.name.split(" ")[0] == _plain_name(root)
    return named and _PLAIN_PATH.fullmatch(root.as_posix()) is not None


def _plain_name(root: Path) -> str:
    names = [name for name in top_classes(root) if "'" not in name]
    return names[0] if names else "Source"


def _copy(root: Path, roots: Sequence[Path], folder: Path) -> Path:
    place = folder / (_plain_name(root) + ("" if root.is_dir() else ".mo"))
    home, new_home = (root, place) if root.is_dir() else (root.parent, folder)
    for file in files_used(root, roots):
        if file.is_relative_to(home):
            copy = place if file == root else new_home / file.relative_to(home)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)
    return place
