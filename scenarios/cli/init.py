"""`fmukf init`"""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from scenarios.cli import options, supervisor
from scenarios.cli.terminal import printable, warn


def init(
    model: options.ModelName,
    log: Annotated[
        str | None,
        Argument(metavar="[LOG]", help="The measurements. Without them, the plant is simulated."),
    ] = None,
    out: Annotated[
        Path | None,
        Option("--out", "-o", metavar="FILE", help="A new file to write. [default: MODEL.toml]"),
    ] = None,
    changes: options.Changes = None,
    name: options.ClassName = None,
    compiler: options.CompilerChoice = options.Compiler.auto,
    libraries: options.Libraries = None,
    timeout: options.Timeout = supervisor.TIMEOUT,
) -> None:
    """Write a first scenario for a model and a log, with each guess marked.

    --set settles what would be guessed, or cannot be: data.day_first=true, inputs.u.column=valve,
    measurements.Ti.column=T_int.
    """
    from scenarios.loading import parse_change
    from scenarios.starter.composing import write_starter

    supervisor.set_timeout(timeout)
    table: dict[str, Any] = {"path": model, "name": name, "libraries": libraries}
    table["compiler"] = compiler.value if compiler != options.Compiler.auto else None
    source = Path(model).absolute()
    stem = source.parent.name if source.name == "package.mo" else source.stem
    file = out or Path(f"{stem}.toml")
    given = {key: value for key, value in table.items() if value}
    draft = write_starter(file, given, log, dict(map(parse_change, changes or ())))
    for note in dict.fromkeys(draft.notes):
        print(f"Note: {printable(note)}")
    warn(draft.warnings)
    quoted = printable(shlex.quote(str(file)))
    print(f"Wrote {printable(str(file))}. Check the lines marked GUESS. Then:")
    print(f"  fmukf run {quoted}\n  fmukf tune {quoted}")
