"""OpenModelica as a compiler: where it is, and what its answers mean."""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path

from fmus.cache import Compiled
from fmus.errors import CompilerError, SourceError
from fmus.fingerprint import own_code
from fmus.source import Source


def find_omc(given: str | os.PathLike[str] | None) -> tuple[Path | None, list[str]]:
    """The program `given`, else the one in OPENMODELICAHOME, else the one on PATH; and warnings."""
    if given is not None:
        if program := _program_at(given):
            return program, []
        raise SourceError(
            f"{os.fspath(given)} is not OpenModelica. Give the program omc, or the folder that "
            "holds bin/omc."
        )
    home = os.environ.get("OPENMODELICAHOME")
    if home and (program := _program_at(home)):
        return program, []
    warnings = [f"OPENMODELICAHOME is {home}, which holds no bin/omc."] if home else []
    found = shutil.which("omc")
    return (Path(found).absolute() if found else None), warnings


def _program_at(place: str | os.PathLike[str]) -> Path | None:
    path = Path(place).expanduser()
    found = shutil.which(path) or shutil.which("omc", path=path / "bin")
    found = found or shutil.which("omc", path=path)
    return Path(found).absolute() if found else None


class OpenModelica:
    """The reference compiler. One build is one omc process, which ends with it."""

    name = "openmodelica"

    def __init__(self, program: Path, timeout: float) -> None:
        self.program = program
        self.timeout = timeout
        self.home = program.resolve().parent.parent

    def identity(self) -> list[str]:
        """Tell one installation from another by its files, since asking omc takes time."""
        files = [self.program.resolve(), *self.home.glob("lib/*/omc/libOpenModelicaCompiler.*")]
        stamps = [f"{file} {file.stat().st_size} {file.stat().st_mtime_ns}" for file in files]
        here = Path(__file__)
        return [*stamps, own_code(here, *sorted(here.parent.glob("omc_*.py")))]

    def library_folders(self) -> list[Path]:
        """Where `installPackage` puts libraries, and where older installers did."""
        user = Path(os.environ.get("APPDATA") or os.path.expanduser("~"))  # noqa: PTH111
        return [user / ".openmodelica" / "libraries", self.home / "lib" / "omlibrary"]

    def compile(self, source: Source, libraries: Sequence[Path], fmu: Path) -> Compiled:
        raise CompilerError("unfinished")
