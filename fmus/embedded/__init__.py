"""Modelica to FMU with nothing but pip packages and a C compiler.

| Step | Files |
|---|---|
| rumoca flattens the source | `frontend`, `staging`, `complaints` |
| Ways round what it refuses | `detours`, `carried`, `respelling` |
| Guards against its faults | `modifiers`, `records`, `packages`, `pinning`, `folding` |
| Those on calls and connections | `callees`, `lookup`, `wiring` |
| The flat model becomes scalar equations | `equations`, `expressions`, `statements`, `events` |
| They are simplified, sorted and solved | `simplify`, `sorting`, `solving`, `initialisation` |
| They are written as C, with tables | `schedule`, `routines`, `printer`, `tables` |
| The FMI functions and the solvers | `runtime/` |
"""

from collections.abc import Sequence
from pathlib import Path

__all__ = ["compile_fmu"]


def compile_fmu(
    source: Path, name: str, output: Path, *, libraries: Sequence[Path] = ()
) -> tuple[str, ...]:
    """Build the class `name` into an FMI 2 FMU with both interfaces, and return any warnings.

    `source` and each library is a top-level `.mo` file or package folder; nothing else is read.
    Raises `SourceError` for a model that is wrong or beyond this compiler, and `CompilerError`
    if a tool fails.
    """
    from fmus.embedded.pipeline import build  # CasADi and rumoca take a while to load

    return build(Path(source).absolute(), name, Path(output), [Path(each) for each in libraries])
