"""An FMU's shared library: found or compiled, then loaded by fmpy."""

from __future__ import annotations

import contextlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import threading
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from cosim.archive import Unpacked
from cosim.description import Description
from cosim.errors import ModelError
from cosim.plan import Interface

COMPILE_SECONDS = 600

_loading = threading.Lock()  # fmpy enters the library's folder, and stays there if it fails
_compiled: dict[tuple[str, str], bytes] = {}


def unpack(description: Description, interface: Interface) -> Unpacked:
    """The FMU's files, with a library for this machine among them."""
    platform = _platform(description)
    compiling = platform not in description.platforms
    if compiling and not description.sources.files:
        held = f"binaries for {', '.join(description.platforms)} only"
        raise ModelError(
            f"{description.path.name} has {held if description.platforms else 'no binaries'} and "
            f"no sources, but this machine needs {platform}. Export it for {platform}, or with "
            "its source code."
        )
    key = description.sha256, description.claims[interface].identifier
    files = Unpacked(description.path, sources=compiling and key not in _compiled)
    if compiling:
        library = _library(description, interface, files.folder)
        try:
            library.parent.mkdir(parents=True, exist_ok=True)
            if key in _compiled:
                library.write_bytes(_compiled[key])
            else:
                _compile(description, files.folder, library)
                _compiled[key] = library.read_bytes()
        except BaseException:
            files.remove()
            raise
    return files


def load(description: Description, interface: Interface, folder: Path) -> Any:
    """fmpy's object for the library in `folder`, not yet instantiated."""
    library = _library(description, interface, folder)
    if not library.is_file():
        raise ModelError(
            f"{description.path.name} lacks its shared library "
            f"{library.relative_to(folder).as_posix()}. Export it again."
        )
    try:
        with _loading, contextlib.chdir("."):
            return _fmpy_class(description, interface)(
                guid=description.token,
                modelIdentifier=description.claims[interface].identifier,
                unzipDirectory=str(folder),
            )
    except Exception as error:  # fmpy raises plain Exception
        raise ModelError(_load_failure(description, str(error), library)) from error


def _platform(description: Description) -> str:
    import fmpy

    return str(fmpy.platform_tuple if description.fmi_version.startswith("3") else fmpy.platform)


def _library(description: Description, interface: Interface, folder: Path) -> Path:
    import fmpy

    name = description.claims[interface].identifier + fmpy.sharedLibraryExtension
    return Path(folder, "binaries", _platform(description), name)


class _Lenient:
    """A library in which any function can be looked up: exporters leave out those they lack."""

    def __init__(self, library: Any) -> None:
        self._library = library

    def __getattr__(self, name: str) -> Any:
        return getattr(self._library, name, None) or SimpleNamespace()


def _fmpy_class(description: Description, interface: Interface) -> Any:
    kind = "Model" if interface == "model-exchange" else "Slave"
    if description.fmi_version.startswith("3"):
        from fmpy import fmi3

        base = getattr(fmi3, f"FMU3{kind}")
    else:
        from fmpy import fmi2

        base = getattr(fmi2, f"FMU2{kind}")

    def load_functions(self: Any) -> None:
        library, self.dll = self.dll, _Lenient(self.dll)
        base._loadFunctions(self)
        self.dll = library

    return type(base.__name__, (base,), {"_loadFunctions": load_functions})


def _load_failure(description: Description, words: str, library: Path) -> str:
    words = words.replace(f"Failed to load shared library {library}. ", "")
    words = words.replace(str(library), library.name)
    if missing := re.match(r"(\S+): cannot open shared object file", words):
        return (
            f"{description.path.name} needs the shared library {missing[1]}, which this machine "
            "lacks. Install it, or export the FMU with its dependencies included."
        )
    return (
        f"{description.path.name} has a binary that does not load on this machine: {words}. "
        f"Export it for {_platform(description)}, with its dependencies included."
    )


def _compile(description: Description, folder: Path, library: Path) -> None:
    import fmpy

    sources, root = description.sources, folder / "sources"
    files = [(root / name).resolve() for name in sources.files]
    includes = [root, root / "include", *((root / n).resolve() for n in sources.include_folders)]
    if not all(path.is_relative_to(folder) for path in (*files, *includes)):
        raise ModelError(
            f"{description.path.name} names sources outside its archive. Do not trust this file."
        )
    headers = Path(fmpy.__file__).parent / "c-code"
    command = [
        *_compiler(description),
        *("-shared", "-fPIC", "-O2", "-w", "-o", str(library)),
        *(f"-I{path}" for path in (headers, *includes)),
        *(f"-D{name}" for name in (*_definitions(description, root), *sources.definitions)),
        *(str(path) for path in files if path.suffix != ".h"),
        "-lm",
    ]
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=COMPILE_SECONDS
        )
        problem = (done.stderr or "no message") if done.returncode else ""
    except (OSError, subprocess.TimeoutExpired) as error:
        problem = str(error)
    if problem:
        lines = [line for line in problem.splitlines() if "error" in line] or problem.splitlines()
        raise ModelError(
            f"{description.path.name} has no binary for {_platform(description)}, and its sources "
            f"do not compile: {lines[0].replace(f'{root}{os.sep}', '')[:300]}. "
            f"Export it with a binary for {_platform(description)}."
        )


def _definitions(description: Description, root: Path) -> list[str]:
    """FMI has sources prefix their functions, and leaves it to the importer's header to undo it."""
    major = description.fmi_version[0]
    definitions = [f"FMI{major}_OVERRIDE_FUNCTION_PREFIX"]
    if description.from_openmodelica:
        definitions += ["OMC_MINIMAL_RUNTIME=1", "OMC_FMI_RUNTIME=1", "CMINPACK_NO_DLL"]
    for header in root.rglob(f"fmi{major}Functions.h"):
        text = header.read_text("latin-1")
        header.write_text(f"#undef FMI{major}_FUNCTION_PREFIX\n{text}", "latin-1")
    return definitions


def _compiler(description: Description) -> list[str]:
    if command := os.environ.get("CC"):
        return shlex.split(command)
    for name in ("cc", "gcc", "clang"):
        if path := shutil.which(name):
            return [path]
    if find_spec("ziglang"):
        return [sys.executable, "-m", "ziglang", "cc"]
    raise ModelError(
        f"{description.path.name} has sources but no binary for {_platform(description)}, and "
        "this machine has no C compiler. Install one, or run: pip install 'fmukf[zig]'."
    )
