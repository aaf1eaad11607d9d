"""What the two compilers have in common, and the choice between them."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

from fmus.cache import Compiled
from fmus.errors import SourceError
from fmus.fingerprint import own_code
from fmus.openmodelica import OpenModelica, find_omc
from fmus.source import Source, suggestion

_CHOICES = ("auto", "openmodelica", "embedded")


class Compiler(Protocol):
    """A way from Modelica to an FMU. Only `compile` may be slow."""

    name: str

    def identity(self) -> list[str]:
        """Everything but the sources that can change the FMU."""

    def library_folders(self) -> list[Path]:
        """Where libraries that belong to this compiler are installed."""

    def compile(self, source: Source, libraries: Sequence[Path], fmu: Path) -> Compiled:
        """Write the FMU."""


class Embedded:
    """rumoca, CasADi and a C compiler, none of which is loaded until there is work for it."""

    name = "embedded"

    def identity(self) -> list[str]:
        generator = own_code(*map(Path(__file__).with_name, ("embedded", "outline.py")))
        return [self._version(), generator, os.environ.get("CC", "")]

    def library_folders(self) -> list[Path]:
        return []

    def compile(self, source: Source, libraries: Sequence[Path], fmu: Path) -> Compiled:
        from fmus.embedded import compile_fmu

        warnings = compile_fmu(source.root, source.name, fmu, libraries=libraries)
        return Compiled(self._version(), warnings)

    def _version(self) -> str:
        from importlib.metadata import version

        return f"rumoca {version('rumoca')}, CasADi {version('casadi')}"


def choose(
    compiler: str, omc: str | os.PathLike[str] | None, timeout: float
) -> tuple[Compiler, list[str]]:
    """The compiler asked for, and a warning if "auto" had to pass over a broken setting."""
    if compiler not in _CHOICES:
        raise SourceError(
            f'The compiler "{compiler}" is none of {", ".join(_CHOICES)}.'
            f"{suggestion(str(compiler), _CHOICES)}"
        )
    if not timeout > 0:
        raise SourceError(f"The timeout is {timeout}: give a number of seconds above zero.")
    if compiler == "embedded":
        return Embedded(), []
    program, warnings = find_omc(omc)
    if program is not None:
        return OpenModelica(program, timeout), warnings
    if compiler == "auto":
        return Embedded(), warnings
    raise SourceError(
        " ".join([*warnings, "OpenModelica was not found."])
        + " Install it from openmodelica.org and put omc on PATH, set OPENMODELICAHOME or give"
        " --omc; or build with --compiler embedded."
    )
