"""One digest of everything that an FMU is made from."""

import hashlib
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from urllib.parse import unquote

from fmus.errors import SourceError
from fmus.source import modelica_files

# Ways in which Modelica code names a file that ends up in the FMU.
_REFERENCES = {
    b"loadResource": re.compile(rb'"((?:modelica://|file://|/|[A-Za-z]:/)[^"\n]+)"'),
    b"Directory": re.compile(rb'Directory\s*=\s*"([^"\n]+)"'),
    b"#include": re.compile(rb'#include\s*\\"([^"\n]+)\\"'),
}
_NATIVE = {".a", ".c", ".dll", ".dylib", ".h", ".lib", ".o", ".so"}
_LARGE = 1 << 16


def fingerprint(roots: Sequence[Path], settings: Iterable[str]) -> str:
    """A digest of the settings, and of the code and resources of files and package folders.

    Code counts by its content and its place in its package, so a copy or a `touch` builds
    nothing anew. Only large resources count by size and time of change instead.
    """
    digest = hashlib.sha256(repr(list(settings)).encode())
    try:
        for root in roots:
            for file, content in _contents(root, roots):
                label = str(file).removeprefix(str(root.parent))
                digest.update(f"{label!r}:{len(content)}:".encode())
                digest.update(content)
    except OSError as error:
        raise SourceError(f"{error.filename} cannot be read: {error.strerror}.") from error
    return digest.hexdigest()[:24]


def own_code(*paths: Path) -> str:
    """A digest of our own generator's files, so that a change in fmukf builds anew."""
    digest = hashlib.sha256()
    for path in paths:
        for file in _files(path):
            digest.update(file.read_bytes())
    return digest.hexdigest()


def files_used(root: Path, roots: Sequence[Path]) -> list[Path]:
    """The code of one of the roots, and the resources that it may refer to."""
    return [file for file, _ in _contents(root, roots)]


def _contents(root: Path, roots: Sequence[Path]) -> Iterator[tuple[Path, bytes]]:
    resources: set[Path] = set()
    for file in modelica_files(root):
        content = file.read_bytes()
        yield file, content
        if file.name == "package.mo":
            resources |= {file.with_suffix(".order"), file.with_suffix(".encoding")}
        if b"external" in content or b"loadResource" in content:
            resources |= {_folder(root) / "Resources", *_references(content, file, roots)}
    for file in sorted({file for resource in resources for file in _files(resource)}):
        status = file.stat()
        stamp = f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}".encode()
        yield file, stamp if status.st_size > _LARGE else file.read_bytes()


def _folder(root: Path) -> Path:
    return root if root.is_dir() else root.parent


def _references(content: bytes, file: Path, roots: Sequence[Path]) -> Iterator[Path]:
    for marker, pattern in _REFERENCES.items():
        for found in pattern.findall(content) if marker in content else ():
            for path in _resolve(unquote(found.decode(errors="replace")), file, roots):
                if path.is_file():
                    yield path
                elif marker == b"Directory":  # it may be a system's, or hold results too
                    near = [*path.glob("*"), *path.glob("*/*")]
                    yield from (each for each in near if each.suffix in _NATIVE and each.is_file())


def _resolve(uri: str, file: Path, roots: Sequence[Path]) -> list[Path]:
    """The paths that a URI may stand for. One too many costs nothing but a look."""
    if not uri.startswith("modelica://"):
        return [file.parent / uri.removeprefix("file://")]
    name, _, rest = uri.removeprefix("modelica://").partition("/")
    packages = name.split(".")[1:]
    depths = range(len(packages) + 1)
    return [_folder(root).joinpath(*packages[:depth], rest) for root in roots for depth in depths]


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path] if path.is_file() else []
    skipped = {"__pycache__", "Images", "Documentation", "Reference"}
    children = [child for child in sorted(path.iterdir()) if child.name not in skipped]
    return [
        file
        for child in children
        if not child.name.startswith(".") and child.suffix != ".fmu"
        for file in _files(child)
    ]
