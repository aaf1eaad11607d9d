"""The one way to an FMU: find the source, choose a compiler, ask the cache."""

import os
import platform
import shutil
import sys
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from fmus import cache
from fmus.compilers import Compiler, choose
from fmus.errors import CompilerError, SourceError
from fmus.fingerprint import fingerprint
from fmus.libraries import needed
from fmus.source import Source, locate

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Build:
    """An FMU, and how it came about."""

    path: Path
    """The `output` asked for; without one, a file in the cache, to be read and not changed."""
    name: str
    """The full name of the Modelica class."""
    compiler: str
    """Either "embedded" or "openmodelica"."""
    compiler_version: str
    cached: bool
    """Whether the FMU had been built before."""
    warnings: tuple[str, ...]
    """What the compiler warned of, also when the FMU comes from the cache."""
    sources: tuple[Path, ...]
    """The top-level files and package folders that it was built from, libraries included."""


def build(
    source: PathLike,
    name: str | None = None,
    *,
    compiler: str = "auto",
    output: PathLike | None = None,
    libraries: Sequence[PathLike] = (),
    omc: PathLike | None = None,
    timeout: float = 600.0,
) -> Build:
    """Compile a Modelica model to an FMI 2 FMU with Model Exchange and Co-Simulation.

    Nothing is compiled if the same sources were built the same way before.

    Args:
        source: A `.mo` file, a package folder, or a name from `bundled_models`.
        name: The class, in full or by its last parts. Optional where there is only one model.
        compiler: "openmodelica", "embedded", or "auto" for OpenModelica wherever it is found.
        output: Where to put a copy of the FMU.
        libraries: Files or folders of libraries that are not beside the source, in MODELICAPATH
            or installed with OpenModelica.
        omc: OpenModelica's program or its installation folder, ahead of OPENMODELICAHOME and PATH.
        timeout: Seconds after which OpenModelica is stopped.

    Raises:
        SourceError: The source or an argument is at fault, or the compiler cannot take the model.
        CompilerError: The compiler crashed or ran out of time.
    """
    if isinstance(libraries, str | os.PathLike):
        libraries = [libraries]
    model = locate(source, name)
    tool, warnings = choose(compiler, omc, timeout)
    target = None if output is None else _target(output, model)
    roots, notes = needed(model.root, libraries, tool.library_folders())
    folder, trouble = cache.cache_folder()
    path, made, cached = _through_cache(folder, model, roots, tool)
    if target is not None:
        path = _copy(path, target)
    warnings += [*notes, *trouble, *made.warnings]
    sources = (model.root, *roots)
    return Build(path, model.name, tool.name, made.version, cached, tuple(warnings), sources)


def _through_cache(
    folder: Path, model: Source, libraries: list[Path], tool: Compiler
) -> tuple[Path, cache.Compiled, bool]:
    settings = [model.name, sys.platform, platform.machine(), *tool.identity()]
    key = fingerprint([model.root, *libraries], settings)

    def make(fmu: Path) -> cache.Compiled:
        made = tool.compile(model, libraries, fmu)
        if fingerprint([model.root, *libraries], settings) != key:
            raise CompilerError(f"{model.root} or a library changed during the build. Build again.")
        return made

    path = folder / f"{model.identifier}-{tool.name}-{key}" / f"{model.identifier}.fmu"
    try:
        return path, *cache.fetch(path, make)
    except OSError as error:
        raise CompilerError(f"{model.name} could not be built in {folder}: {error}.") from error


def _target(output: PathLike, model: Source) -> Path:
    target = Path(output).expanduser()
    if target.is_dir():
        return target / f"{model.identifier}.fmu"
    if target.suffix.lower() != ".fmu":
        raise SourceError(f"The output {target} must be a folder that exists, or end in .fmu.")
    return target


def _copy(fmu: Path, target: Path) -> Path:
    """Replace the target in one step, so that an earlier FMU there is never half overwritten."""
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            shutil.copyfile(fmu, partial)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise SourceError(
            f"{target} cannot be written: {error.strerror}. Choose another output."
        ) from error
    return target
