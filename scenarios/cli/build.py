"""`fmukf build`"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from scenarios.cli import options
from scenarios.cli.terminal import warn


def build(
    source: Annotated[str, Argument(help="A .mo file, a package folder or a bundled name.")],
    name: options.ClassName = None,
    compiler: options.CompilerChoice = options.Compiler.auto,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE.fmu", help="[default: CLASS.fmu in this folder]"),
    ] = None,
    libraries: options.Libraries = None,
    omc: Annotated[
        str | None, Option(metavar="PATH", help="OpenModelica's omc, or its installation folder.")
    ] = None,
    timeout: Annotated[
        float, Option(metavar="SECONDS", min=0.1, help="How long OpenModelica may take.")
    ] = 600.0,
) -> None:
    """Compile a Modelica model to an FMU."""
    import fmus

    built = fmus.build(
        source,
        name,
        compiler=compiler.value,
        output=output or Path(),
        libraries=libraries or (),
        omc=omc,
        timeout=timeout,
    )
    warn(built.warnings)
    how = f"{built.compiler} {built.compiler_version}{', from the cache' if built.cached else ''}"
    print(f"Built {built.name} ({how}): {built.path}")
